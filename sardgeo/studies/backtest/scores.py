"""How far forecasts were from what happened."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.data.observations import Observations
from sardgeo.data.observing import warn_of_other_years
from sardgeo.errors import SardError, collect_warnings, name_units, warn
from sardgeo.forecasting.forecast import Forecast
from sardgeo.forecasting.making import has_intervals, make_forecast
from sardgeo.forecasting.regions import Regions, Totals
from sardgeo.records.record import Record
from sardgeo.records.sard_record import SardRecord
from sardgeo.space.columns import as_density, numbers
from sardgeo.studies.backtest.rules import UNIFORM, rules_of_thumb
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
        level = numbers(data.frame, name, data.ids, "later")[data.rows]
        truth = as_density(level, data.space.areas, options.values)
        if not (scored := known & (truth > 0)).any():
            raise SardError(f"Column {name!r} has no value above zero to score. Choose another.")
        if not scored.all():
            warn(
                f"The score for {name!r} leaves out {name_units(data.names(~scored))} with a level "
                "that is zero or missing."
            )
        truths[years] = np.where(scored, truth, np.nan)
    return truths


def score_fit(name: str, fit: Record, truths: Truths, *, match_total: bool) -> Iterator[Row]:
    """A row for each horizon; for SARD, one without local growth and one with it."""
    level = LEVEL if has_intervals(fit) else None
    for years, truth in truths.items():
        for local in (False, True) if isinstance(fit, SardRecord) else (False,):
            row = {"years": years, "model": name, "local_growth": local, "variance": fit.variance}
            row["note"] = "" if fit.converged else "The fit did not converge."
            try:
                with collect_warnings(silent=True):
                    forecast = make_forecast(fit, years, local, level)
                row |= score(forecast, truth, match_total=match_total)
            except SardError as error:
                row["note"] = str(error)
            yield row


def score(forecast: Forecast, truth: Floats, *, match_total: bool) -> dict[str, float]:
    """Errors and widths are in per cent. Units are classed by their size at the last date."""
    last = forecast.data.periods[-1]
    truth, areas = truth[last.units], forecast.areas
    scored = np.isfinite(truth)
    if match_total:
        parts = Regions(np.where(scored, 0, 1), pd.Index(["the units scored", "the rest"]))
        amounts = parts.sums(np.where(scored, truth, forecast.density) * areas)
        forecast = forecast.held_to(Totals(parts, amounts))
    levels = {name: values[scored] for name, values in forecast.with_limits().items()}
    sizes, truth, areas = (last.end * areas)[scored], truth[scored], areas[scored]
    misses = np.abs(levels["forecast"] - truth)
    row = {"mape": 100 * np.mean(misses / truth), "median_ape": 100 * np.median(misses / truth)}
    row["misplaced"] = 100 * (areas @ misses) / (areas @ truth)
    if forecast.margins is not None:
        held = (levels["lower"] <= truth) & (truth <= levels["upper"])
        widths = 100 * (levels["upper"] - levels["lower"]) / truth
        row |= {"coverage": held.mean(), "width": np.median(widths)}
        order = np.argsort(sizes, kind="stable")
        classes = [*np.array_split(order, 5), order[-max(len(order) // 100, 1) :]]
        for size, units in zip(SIZE_CLASSES, classes, strict=True):
            if len(units):
                row[f"coverage_{size}"] = held[units].mean()
                row[f"width_{size}"] = np.median(widths[units])
    return row


def ranked(
    data: Observations, truths: Truths, rows: Iterable[Row], *, match_total: bool
) -> pd.DataFrame:
    """Those rows and the rules of thumb, best first at each horizon."""
    rules = [
        {"years": years, "model": name, "local_growth": False, "note": ""}
        | score(forecast, truth, match_total=match_total)
        for years, truth in truths.items()
        for name, forecast in rules_of_thumb(data, years).items()
    ]
    table = pd.DataFrame([*rules, *rows]).reindex(columns=[*MAIN_COLUMNS, *SIZE_COLUMNS])
    uniform = table[table["model"] == UNIFORM].set_index("years")["mape"]
    table["ratio"] = table["mape"] / table["years"].map(uniform)
    table["rank"] = table.groupby("years")["mape"].rank(method="min").astype("Int64")
    table["variance"] = table["variance"].fillna("")
    return table.sort_values(["years", "mape"], kind="stable", ignore_index=True)
