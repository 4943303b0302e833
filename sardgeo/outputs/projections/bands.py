"""The bands of ages that a projection's files show, and what they are called."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sardgeo.errors import SardError
from sardgeo.forecasting.cohorts.census import Band, ages_in_words
from sardgeo.outputs.names import free_name
from sardgeo.projections.ages.bands import checked_band

_WORKING_AGE, _OLD_AGE = 15, 65
_ADULT, _EARLIEST_OLD_AGE = 20, 60


@dataclass(frozen=True)
class NamedBand:
    name: str
    first: int
    last: int | None

    @property
    def ages(self) -> str:
        return ages_in_words(self.first, self.last)

    @property
    def label(self) -> str:
        is_repeated = self.name.strip().replace("-", "–") in ("", self.ages)
        return self.ages if is_repeated else f"{self.name} ({self.ages})"

    @property
    def key(self) -> str:
        """For the names of columns: `old_65_plus`."""
        return re.sub(r"\W+", "_", self.label.replace(" and over", " plus")).strip("_")


def chosen_bands(given: Mapping[str, Band] | None, top: int) -> list[NamedBand]:
    """The user's, with the usual band of children or of the old if they have none such."""
    old_age = min(_OLD_AGE, top)
    usual = [
        NamedBand("children", 0, _WORKING_AGE - 1),
        NamedBand("working age", _WORKING_AGE, old_age - 1),
        NamedBand("old", old_age, None),
    ]
    if given is None:
        return usual
    if not isinstance(given, Mapping) or not given:
        raise SardError(
            "`ages` names bands by their first and last ages, as in {'primary': (5, 9), 'old': "
            "(75, None)}. Leave it out for children, those of working age and the old."
        )
    bands = [NamedBand(str(name), *checked_band(name, band, top)) for name, band in given.items()]
    for band, own in zip((usual[0], usual[-1]), _children_and_old(bands, top), strict=True):
        if not own:
            name = free_name(band.name, (each.name for each in bands))
            bands.append(NamedBand(name, band.first, band.last))
    return bands


def children_and_old(bands: Sequence[NamedBand], top: int) -> list[int]:
    """The numbers of the widest band of each kind."""
    widths = [(top if each.last is None else each.last) - each.first for each in bands]
    return [max(kind, key=widths.__getitem__) for kind in _children_and_old(bands, top)]


def _children_and_old(bands: Sequence[NamedBand], top: int) -> tuple[list[int], list[int]]:
    return (
        [k for k, each in enumerate(bands) if each.last is not None and each.last < _ADULT],
        [k for k, each in enumerate(bands) if each.first >= min(_EARLIEST_OLD_AGE, top)],
    )
