"""Marks for no data that a raster uses without declaring them."""

import re

import numpy as np

from sardgeo.errors import SardError, warn
from sardgeo.inputs.names import option

_NEVER_REAL = (-9999, -99999, -32767, -32768, -(2**31), -(2**31) + 1, 2**31 - 1, 2**32 - 1)
# These may be real, and count as marks only if no other value comes near.
_SUSPECT = (-200, -8888, -88888, 32767, 65534, 65535)
_NINES = re.compile(r"(-99|9999)9*(\.9+)?")
_DEEP = -88


class Extremes:
    """The two lowest and the two highest of the values seen so far."""

    def __init__(self, dtype: str, is_packed: bool) -> None:
        self._values = np.empty(0)
        top = np.iinfo(dtype).max if np.dtype(dtype).kind in "iu" else 0
        # Packed values and bytes are often stretched over the whole range of their type.
        self._never_real = (*_NEVER_REAL, *([top] if top > 255 and not is_packed else []))
        self._suspect = (*_SUSPECT, *([top] if top else []))

    def add(self, values: np.ndarray) -> None:
        values = values[~np.isnan(values)]
        if values.size:
            low, high = values.min(), values.max()
            inner = values[values > low].min(initial=high), values[values < high].max(initial=low)
            seen = np.unique([*self._values, low, high, *inner])
            self._values = np.union1d(seen[:2], seen[-2:])

    def refuse_marks(self, name: str, *, are_amounts: bool) -> None:
        """Amounts, unlike heights, are not expected below zero."""
        if not self._values.size:
            return
        low, high = self._values[[0, -1]]
        second_low = min(self._values[1:], default=0)
        second_high = max(self._values[:-1], default=0)
        ends = ((low, low < 0 and second_low > low / 4), (high, second_high < high / 2))
        for value, stands_apart in ends:
            is_suspect = _is_among(value, self._suspect) or _NINES.fullmatch(_shown(value))
            if _is_among(value, self._never_real) or (stands_apart and is_suspect):
                raise SardError(_doubt(name, value))
        if (low <= _DEEP and ends[0][1]) or (are_amounts and low in (-1, -9) and second_low >= 0):
            warn(f"{_doubt(name, low)} As it is, they count as values.")


def _is_among(value: float, marks: tuple[int, ...]) -> bool:
    return bool(np.isclose(value, marks, rtol=1e-7, atol=0).any())


def _shown(value: float) -> str:
    """Without the digits that single precision adds to -999.9."""
    return f"{value:.0f}" if value == round(value) else f"{value:.7g}"


def _doubt(name: str, value: float) -> str:
    return (
        f"{name} has cells of {_shown(value)}, which looks like a mark for no data that the file "
        f"does not declare. Set nodata={_shown(value)}. If they are real values, give "
        f"{option('nodata')} as nan."
    )
