"""Which code of a table means which unit."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable

import pandas as pd

from sardgeo.errors import SardError, name_units, warn
from sardgeo.inputs.names import codes_of, fold, key_column, option

_CODE_WITH_NAME = re.compile(r"(\w*\d\w*)[ :\-–].*[^\W\d].*|.+ [(\[](\w*\d\w*)[)\]]")


def unit_codes(units: pd.DataFrame, id: str, what: str = "the boundaries") -> pd.Series:
    """The code of each unit, as text, from a column or the index. Each must be its own."""
    if not isinstance(units, pd.DataFrame):
        raise SardError(f"A DataFrame is needed for {what}, not a {type(units).__name__}.")
    codes = codes_of(key_column(units, id, what))
    if (blank := codes == "").any():
        raise SardError(f"In {what}, {id!r} is empty for {name_units(units.index[blank])}.")
    if (repeated := codes.duplicated()).any():
        raise SardError(
            f"There are several rows in {what} for {name_units(codes[repeated].unique())}. "
            f"Merge them with {option('dissolve')} as they are read, or choose another column."
        )
    return codes


def match_codes(keys: Iterable[str], codes: Iterable[str]) -> dict[str, str]:
    """Map each key that means exactly one of `codes` to that code.

    Tried in turn: the key as it is; without regard to case and spaces; the code in a cell such
    as '28079 Madrid'; and with the leading zeros that one side has lost.
    """
    codes = list(dict.fromkeys(codes))
    exact, folded, unpadded = set(codes), _grouped(codes, fold), _grouped(codes, _unpadded)
    matches, mended = {}, []
    for key in dict.fromkeys(keys):
        if key in exact:
            matches[key] = key
            continue
        code = _code_in(fold(key))
        found = folded.get(fold(key)) or folded.get(code)
        if not found and code.isalnum():
            # Had both sides kept zeros, as in 02 and 002, they would be different codes.
            found = [
                each
                for each in unpadded.get(_unpadded(code), [])
                if not min(each, code, key=len).startswith("0")
            ]
            mended += [key] * len(found)
        if found and len(found) > 1:
            raise SardError(
                f"The code {key!r} could mean {' or '.join(map(repr, found))}. "
                "Write the codes in full, and store them as text."
            )
        if found:
            matches[key] = found[0]
    if mended:
        warn(
            f"Leading zeros were lost on one side for {name_units(mended)}. They are matched all "
            f"the same: {mended[0]} is taken to be {matches[mended[0]]}."
        )
    return matches


def _grouped(codes: list[str], form: Callable[[str], str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for code in codes:
        groups[form(code)].append(code)
    return groups


def _unpadded(code: str) -> str:
    return fold(code).lstrip("0")


def _code_in(key: str) -> str:
    """The code in '28079 Madrid', 'Madrid (28079)' or '28079.0'."""
    if parts := _CODE_WITH_NAME.fullmatch(key):
        return parts[1] or parts[2]
    return key.removesuffix(".0")
