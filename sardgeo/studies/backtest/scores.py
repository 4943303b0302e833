"""How far forecasts were from what happened."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats, Integers, Mask
from sardgeo.data.given import quantity
from sardgeo.data.observations import Observations
from sardgeo.data.observing import warn_of_other_years
from sardgeo.errors import SardError, collect_warnings, name_units, warn
from sardgeo.forecasting.forecasters.base import Forecaster
from sardgeo.forecasting.forecasters.choice import forecaster_of
from sardgeo.forecasting.forecasters.rules import RULES, UNIFORM
from sardgeo.forecasting.regions import Regions
from sardgeo.forecasting.totals import Totals
from sardgeo.records.record import Record
from sardgeo.records.sard_record import SardRecord
from sardgeo.space.columns import as_density
from sardgeo.validation import positive_number

Row: TypeAlias = dict[str, Any]
Truths: TypeAlias = Mapping[float, Floats]

LEVEL = 0.9
SIZE_CLASSES = ("1", "2", "3", "4", "5", "largest")
"""The fifths of the units from the smallest up, and the largest hundredth."""
MAIN_COLUMNS = ["years", "rank", "model", "local_growth", "mape", "ratio", "coverage", "note"]
MAIN_COLUMNS += ["median_ape", "misplaced", "width", "variance"]
SIZE_COLUMNS = [f"{measure}_{size}" for measure in ("coverage", "width") for size in SIZE_CLASSES]
_FURTHEST = 500


@dataclass(frozen=True)
class Matching:
    """Which true totals a forecast is told, so that only its pattern is judged."""

    total: bool = True
    by: Hashable | None = None
    ages: bool = False
    """Whether it is also told those of each age."""

    def __post_init__(self) -> None:
        if self.by is not None and not self.total:
            raise SardError(
                "`by` names the regions whose true totals each forecast is held to, and "
                "match_total is off. Leave one of them out."
            )

    def totals(self, data: Observations, levels: Floats, truth: Floats) -> Totals | None:
        """The units that cannot be scored stand apart, and keep their forecast."""
        if not self.total:
            return None
        regions, scored = Regions.of(data, self.by), np.isfinite(truth)
        names = pd.Index([*regions.names, "the rest"], tupleize_cols=False)
        parts = Regions(np.where(scored, regions.codes, len(regions)), names)
        return Totals(parts, parts.sums(np.where(scored, truth, levels)))


def later_densities(data: Observations, later: Mapping[float, Hashable]) -> dict[float, Floats]:
    """By unit, with NaN for the units that cannot be scored."""
    if not isinstance(later, Mapping) or not later:
        raise SardError("`later` must map years after the last date to columns: {5: 'inc_2019'}.")
    options, (start, end) = data.options, data.first_and_last
    fitted = options.dates.values()
    known = (start > 0) & (end > 0)
    truths = {}
    for years, name in later.items():
        if str(name) in map(str, fitted):
            raise SardError(f"Column {name!r} is one of the dates fitted. Predict a later one.")
        if (years := positive_number("The years in `later`", years)) > _FURTHEST:
            raise SardError(
                f"{years:g} years ahead is too far. Give the years after the last date fitted, not "
                f"the calendar year: {{5: {name!r}}}."
            )
        warn_of_other_years({0: list(fitted)[-1], years: name})
        level = quantity(data.frame, name, data.ids, "later", options)[data.rows]
        truth = as_density(level, data.space.areas, options.values) + data.background
        if not (scored := known & (truth > 0)).any():
            raise SardError(f"Column {name!r} has no value above zero to score. Choose another.")
        if not scored.all():
            warn(
                f"The score for {name!r} leaves out {name_units(data.names(~scored))} with a level "
                "that is zero or missing."
            )
        truths[years] = np.where(scored, truth, np.nan)
    return truths


def score_fit(name: str, fit: Record, truths: Truths, matching: Matching) -> Iterator[Row]:
    """A row for each horizon; for SARD, one without local growth and one with it."""
    for years, truth in truths.items():
        for local in (False, True) if isinstance(fit, SardRecord) else (False,):
            row = {"years": years, "model": name, "local_growth": local, "variance": fit.variance}
            row["note"] = "" if fit.converged else "The fit did not converge."
            try:
                row |= score(forecaster_of(fit, local), years, truth, matching)
            except SardError as error:
                row["note"] = str(error)
            yield row


@dataclass(frozen=True, eq=False)
class Outcome:
    """A forecast beside what happened, over the units that can be scored."""

    levels: Mapping[str, Floats]
    """The `forecast`, and its `lower` and `upper` limits if it has them."""
    truth: Floats
    sizes: Floats
    """At the last date fitted."""
    units: Integers
    """Their numbers among those that were forecast."""

    @classmethod
    def of(
        cls, forecaster: Forecaster, years: float, truth: Floats, matching: Matching
    ) -> "Outcome":
        """`truth` has the densities by unit."""
        with collect_warnings(silent=True):
            outlook = forecaster.after(years, errors=forecaster.has_errors)
        truth = truth[forecaster.data.periods[-1].units] * forecaster.areas
        scored = np.isfinite(truth)
        outlook = outlook.held_to(matching.totals(forecaster.data, outlook.levels, truth))
        limits = outlook.with_limits(LEVEL if outlook.sources else None)
        levels = {name: values[0, scored] for name, values in limits.items()}
        return cls(levels, truth[scored], outlook.start[scored], np.flatnonzero(scored))

    @property
    def errors(self) -> Floats:
        """Absolute, in per cent."""
        return 100 * np.abs(self.levels["forecast"] / self.truth - 1)

    @property
    def held(self) -> Mask:
        return (self.levels["lower"] <= self.truth) & (self.truth <= self.levels["upper"])

    def scores(self) -> dict[str, float]:
        """Errors and widths are in per cent."""
        row = {"mape": np.mean(self.errors), "median_ape": np.median(self.errors)}
        row["misplaced"] = np.average(self.errors, weights=self.truth)
        if "lower" in self.levels:
            widths = 100 * (self.levels["upper"] - self.levels["lower"]) / self.truth
            row |= {"coverage": self.held.mean(), "width": np.median(widths)}
            order = np.argsort(self.sizes, kind="stable")
            classes = [*np.array_split(order, 5), order[-max(len(order) // 100, 1) :]]
            for size, units in zip(SIZE_CLASSES, classes, strict=True):
                if len(units):
                    row[f"coverage_{size}"] = self.held[units].mean()
                    row[f"width_{size}"] = np.median(widths[units])
        return {name: float(value) for name, value in row.items()}


def score(
    forecaster: Forecaster, years: float, truth: Floats, matching: Matching
) -> dict[str, float]:
    return Outcome.of(forecaster, years, truth, matching).scores()


def ranked(
    data: Observations, truths: Truths, rows: Iterable[Row], matching: Matching
) -> pd.DataFrame:
    """Those rows and the rules of thumb, best first at each horizon."""
    rules = [
        {"years": years, "model": name, "local_growth": False, "note": ""}
        | score(rule(data), years, truth, matching)
        for years, truth in truths.items()
        for name, rule in RULES.items()
    ]
    table = pd.DataFrame([*rules, *rows]).reindex(columns=[*MAIN_COLUMNS, *SIZE_COLUMNS])
    uniform = table[table["model"] == UNIFORM].set_index("years")["mape"]
    table["ratio"] = table["mape"] / table["years"].map(uniform)
    table["rank"] = table.groupby("years")["mape"].rank(method="min").astype("Int64")
    table["variance"] = [each if isinstance(each, str) else "" for each in table["variance"]]
    return table.sort_values(["years", "mape"], kind="stable", ignore_index=True)
