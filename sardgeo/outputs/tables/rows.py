"""The rows of the table of estimates: its coefficients, how each fit was made, and its measures."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sardgeo.core.equation.coefficients import Coefficient, Kind
from sardgeo.core.equation.forces import every_bandwidth
from sardgeo.data.options import PERIOD
from sardgeo.outputs.numerals import fixed, numeral, shortest
from sardgeo.records.record import Record

# Coefficients go by family, in the paper's order, and within a family as the fits have them.
_FAMILIES = (
    Kind.SOURCE,
    Kind.GROWTH,
    Kind.FORCE,
    Kind.COVARIATE,
    "neighbours' terms",
    Kind.NEIGHBOURS_CHANGE,
    Kind.SPATIAL_ERROR,
)
MEASURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "nobs": ("N", partial(fixed, decimals=0)),
    "llf": ("Log-likelihood", partial(fixed, decimals=1)),
    "aicc": ("AICc", partial(fixed, decimals=1)),
    "mse": ("MSE", numeral),
    "prsquared": ("Pseudo-R²", partial(fixed, decimals=4)),
    "rsquared_growth": ("R² of growth", partial(fixed, decimals=4)),
}
_UNIT = "unit"


@dataclass(frozen=True)
class Row:
    """Only its `symbol` and its numbers are set as mathematics: the rest may be a user's text."""

    text: str
    cells: Sequence[str]
    symbol: str = ""
    """What comes before the text, such as gamma_A."""
    are_numbers: bool = False
    errors: Sequence[str] = ()
    names: Sequence[str] = ()
    """What else a user may call it, the most exact first."""

    @property
    def label(self) -> str:
        return self.symbol + self.text

    @property
    def keys(self) -> list[str]:
        return [self.label, *self.names]


def ordered_coefficients(records: Sequence[Record]) -> dict[str, Coefficient]:
    """Those of all the fits. One that varies follows its pooled form, with its dates rising."""
    known = {name: each for record in records for name, each in record.coefficients.items()}
    sets = list(dict.fromkeys(map(set_name, known.values())))
    dates = {period.label: period.date for each in records for period in each.data.periods}

    def place(name: str) -> tuple[int, int, float]:
        each = known[name]
        date = -np.inf if each.group is None else dates.get(each.group, np.inf)
        return _family(each), sets.index(set_name(each)), date

    return {name: known[name] for name in sorted(known, key=place)}


def set_name(coefficient: Coefficient) -> str:
    """What it is called together with those of the other groups or periods."""
    return Kind.TIME.stem if coefficient.kind is Kind.TIME else coefficient.pooled.name


def symbol_of(coefficient: Coefficient) -> str:
    """The start of its name, which holds no text of a user's."""
    if coefficient.kind is Kind.TIME:
        return ""
    return replace(coefficient, column=None, group=None).name


def measure_rows(values: Mapping[str, Sequence[float]]) -> Iterator[Row]:
    for name, (label, show) in MEASURES.items():
        yield Row(label, [*map(show, values[name])], are_numbers=True, names=[name])
    symbols = {name: each.symbol for name, each in every_bandwidth().items()}
    for name in filter(values.__contains__, distance_names()):
        cells = ["anywhere" if km == np.inf else shortest(km) for km in values[name]]
        text = " (km)" if name in symbols else "Cut-off (km)"
        yield Row(text, cells, symbols.get(name, ""), are_numbers=True, names=[name])


def distance_names() -> list[str]:
    return [*every_bandwidth(), "cutoff"]


def method_rows(records: Sequence[Record], called: Callable[[str], str]) -> Iterator[Row]:
    """A row is there only if it says something. `called` gives a column's name in print."""
    effects = list(map(_effects, records))
    sets = dict.fromkeys(each for own in effects for each in own)
    for parts in sorted(sets, key=lambda each: (each != (_UNIT,), len(each))):
        cells = ["yes" if parts in own else "no" for own in effects]
        text = f"Fixed effects: {' × '.join(map(called, parts))}"
        yield Row(text, cells, names=[f"Fixed effects: {' × '.join(parts)}", "fixed_effects"])
    if any(references := [each.data.varying.reference or "" for each in records]):
        yield Row("Reference period", [*map(called, references)])
    yield Row("Standard errors", [each.errors.title for each in records])
    if any(clusters := list(map(clusters_of, records))):
        yield Row("Clustered by", [called(each[0]) if each else "" for each in clusters])
        counts = [fixed(each[1], 0) if each else "" for each in clusters]
        yield Row("Clusters", counts, are_numbers=True, names=["clusters"])
    if any(reaches := [each.errors.conley_km for each in records]):
        cells = [numeral(km) if km else "" for km in reaches]
        yield Row("Conley distance (km)", cells, are_numbers=True)
    if any(each.variance != "constant" for each in records):
        yield Row("Error variance", [each.variance for each in records])
    if len({each.tails for each in records}) > 1:
        words = {"student": "Student's t"}
        yield Row("Tails", [words.get(each.tails, each.tails) for each in records])


def clusters_of(record: Record) -> tuple[str, int] | None:
    """What its errors are clustered by, and how many clusters they count."""
    if record.errors.cov_type == "cluster":
        return str(record.errors.cluster), int(np.min(record.covariance.freedom)) + 1
    if record.errors.cov_type == "robust" and record.data.is_panel:
        return _UNIT, len(np.unique(record.data.units[np.isfinite(record.estimate.standardised)]))
    return None


def _effects(record: Record) -> list[tuple[str, ...]]:
    """Each set that was fitted, by the columns that it crosses."""
    data = record.data
    found: list[tuple[str, ...]] = [(_UNIT,)] * data.options.has_unit_effects
    if data.time_effects or any(each.by_period for each in data.group_sets):
        found.append((PERIOD,))
    for groups in data.group_sets:
        if not groups.are_units:
            name = groups.names.name
            parts = [str(name)] if name in data.frame else str(name).split(":")
            crossed = [each for each in parts if each != PERIOD or len(parts) == 1]
            found.append((*crossed, *[PERIOD] * groups.by_period))
    return found


def _family(coefficient: Coefficient) -> int:
    kind: Kind | str = coefficient.kind
    if coefficient.is_lag:
        kind = Kind.NEIGHBOURS_CHANGE if kind is Kind.FORCE else "neighbours' terms"
    return _FAMILIES.index(kind if kind in _FAMILIES else Kind.GROWTH)
