"""Growth, observed and fitted, and each term's part in it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats, Integers, Mask, assemble, group_sums
from sardgeo.core.equation.equation import BlowUp, Equation, Run
from sardgeo.core.equation.forces import GROUPS
from sardgeo.core.estimation.group_effects import GroupEstimate
from sardgeo.core.estimation.log_growth import continuing_growth
from sardgeo.data.observations import Observations
from sardgeo.data.observing import amount, known_totals
from sardgeo.data.period import Period, log_growth
from sardgeo.errors import name_units, warn
from sardgeo.records.forward import FittedEquation, log_slopes
from sardgeo.runtime.progress import progress
from sardgeo.space.columns import display_names


@dataclass(frozen=True)
class Ends:
    """Where the runs from each period's start end: stacked, as states."""

    fitted: Floats
    without: dict[str, Floats]


def run_ends(fitted: FittedEquation, left_out: Sequence[str | None]) -> list[Floats]:
    """The stacked end states without each of the labelled terms in turn; for None, with all."""
    found = [ends for _, _, ends in _runs(fitted, left_out, sensitivities=False)]
    return [np.vstack(ends) for ends in zip(*found, strict=True)]


def _runs(
    fitted: FittedEquation, left_out: Sequence[str | None], *, sensitivities: bool
) -> Iterator[tuple[Period, Equation, list[Floats]]]:
    periods = list(zip(fitted.data.periods, fitted.additions, strict=True))
    with progress("Running the model", total=len(left_out) * len(periods)) as bar:
        for period, addition in periods:
            equation, ends = fitted.on(period), []
            theta = equation.vector(fitted.values)
            run = Run(period.start, [period.tau], addition, sensitivities)
            for label in left_out:
                mask = np.ones(len(theta)) if label is None else equation.without(label)
                try:
                    (end,) = equation.solve(theta * mask, run)
                except BlowUp as error:
                    warn(f"Some fitted growth and contributions are empty. {error}")
                    end = np.full((len(period.start), 1 + len(mask) * sensitivities), np.nan)
                ends.append(end * np.r_[1, mask][: end.shape[1]])
                bar.update()
            yield period, equation, ends


def growth_columns(data: Observations, ends: Ends) -> dict[str, Floats]:
    """By unit: `g_obs`, `g_fit`, and for each term the growth that is lost without it."""
    start, years, fitted = data.stack("start"), data.stack("tau"), ends.fitted[:, 0]
    stacked = {"g_obs": log_growth(start, data.stack("end"), years)}
    stacked["g_fit"] = log_growth(start, fitted, years)
    for label, end in ends.without.items():
        stacked[f"g_{label}"] = stacked["g_fit"] - log_growth(start, end[:, 0], years)
    columns = {name: data.by_unit(values) for name, values in stacked.items()}
    ran = [values for values in columns.values() if not np.isnan(values).all()]
    if len(undefined := np.flatnonzero(np.isnan(ran).any(axis=0))):
        warn(
            f"Growth is undefined for {name_units(data.names(undefined))}, whose observed or "
            "fitted level is zero. Those values are empty."
        )
    miss, uniform = growth_misses(data, columns["g_obs"], columns["g_fit"])
    if miss > uniform and data.conventions.is_physical:
        warn(
            f"Run from the first date, the fitted equation misses a unit's growth by "
            f"{100 * miss:.3g} points a year on average, and uniform growth by only "
            f"{100 * uniform:.3g}. Distrust its contributions and forecasts."
        )
    return columns


def growth_errors(
    fitted: FittedEquation, labels: Sequence[str], covariance: Floats, groups: GroupEstimate | None
) -> dict[str, Floats]:
    """Standard errors of `g_fit` and of each contribution, from the coefficients' covariance."""
    data, names = fitted.data, ["g_fit", *(f"g_{label}" for label in labels)]
    years = np.bincount(data.units, data.stack("tau"), len(data.space))
    slopes = np.zeros((len(names), len(years), len(covariance)))
    for period, equation, ends in _runs(fitted, [None, *labels], sensitivities=True):
        whole, jacobian = log_slopes(ends[0]), fitted.jacobian_of(equation)
        own = [whole, *(whole - log_slopes(end) for end in ends[1:])]
        slopes[:, period.units] += own @ jacobian / years[period.units, None]
    errors = {}
    for name, slope in zip(names, slopes, strict=True):
        variances: Floats | float = 0.0
        if groups is not None and data.group_effects and name in ("g_fit", f"g_{GROUPS}"):
            members, rows = data.group_effects.members, np.arange(len(data.units))
            weights = data.stack("tau") / years[data.units]
            shares = assemble(weights, data.units, rows, (len(years), len(rows))) @ members
            slope, variances = slope + shares @ groups.slopes, shares.power(2) @ groups.variances
        from_slopes = np.maximum(np.einsum("ij,ij->i", slope @ covariance, slope), 0)
        errors[name] = np.where(years > 0, np.sqrt(from_slopes + variances), np.nan)
    return errors


def amounts_moved(data: Observations, ends: Ends) -> dict[str, Floats]:
    """By unit, over all periods: the change of its total, and each term's part in it."""
    start, fitted = data.stack("start"), ends.fitted[:, 0]
    changes = {"obs": data.stack("end") - start, "fit": fitted - start}
    changes |= {label: fitted - end[:, 0] for label, end in ends.without.items()}
    return {
        f"change_{name}": np.bincount(data.units, change, len(data.space)) * data.space.areas
        for name, change in changes.items()
    }


def group_growth(
    data: Observations, ends: Ends, groups: pd.Series, amounts: Mapping[str, Floats]
) -> pd.DataFrame:
    """The same growth rates for each group's total, and its sums of the `amounts` by unit.

    `groups` is on the input's rows. The two totals count every value of their dates, even those
    that no period uses, and `change_left_out` is what that adds to their difference.
    """
    known, periods = known_totals(data), np.bincount(data.rows[data.units], minlength=len(groups))
    rows = np.flatnonzero(np.isfinite(known).any(axis=1))
    codes = np.full(len(groups), -1)
    codes[rows], names = pd.factorize(groups.iloc[rows], sort=True, use_na_sentinel=False)
    first, last = np.nan_to_num(known[:, [0, -1]]).T
    is_partial = periods < len(data.periods)

    def sums(by_row: Floats) -> Floats:
        return group_sums(by_row[rows], codes[rows], len(names))

    table = _rates_of_sums(data, ends, codes[data.rows]).reindex(range(len(names)))
    table.insert(0, "units", np.bincount(codes[data.rows], minlength=len(names)))
    table.insert(1, "total_start", sums(first))
    table.insert(2, "total_end", sums(last))
    for name, values in amounts.items():
        table[name] = np.bincount(codes[data.rows], values, len(names))
    if amounts:
        unseen = last - first
        unseen[data.rows] -= amounts["change_obs"]
        table["change_left_out"] = sums(unseen * is_partial)
    if is_partial.any():
        _warn_of_gaps(data, known, is_partial, groups)
    return table.set_axis(pd.Index(names, name=groups.name))


def _rates_of_sums(data: Observations, ends: Ends, codes: Integers) -> pd.DataFrame:
    """For each of the units' codes. In each period, the sum is of the units that it has."""
    levels = {"start": data.stack("start"), "obs": data.stack("end"), "fit": ends.fitted[:, 0]}
    levels |= {label: end[:, 0] for label, end in ends.without.items()}
    totals = pd.DataFrame(levels).mul(data.space.areas[data.units], axis=0)
    keys = [codes[data.units], data.stack("begins"), data.stack("tau")]
    sums = totals.groupby(keys).sum(min_count=1)
    logs = np.log(sums.where(sums > 0))
    years = sums.index.to_frame()[2].groupby(level=0).sum()
    changes = {f"g_{name}": logs[name] - logs["start"] for name in ("obs", "fit")}
    changes |= {f"g_{label}": logs["fit"] - logs[label] for label in ends.without}
    table = pd.DataFrame(changes).groupby(level=0).agg(lambda each: each.sum(skipna=False))
    return table.div(years, axis=0)


def _warn_of_gaps(data: Observations, known: Floats, is_partial: Mask, groups: pd.Series) -> None:
    def named(rows: Mask, sizes: Floats) -> str:
        largest = np.flatnonzero(rows)[np.argsort(-sizes[rows], kind="stable")]
        return name_units(display_names(data.frame, data.ids, data.options.name, largest))

    earliest = pd.DataFrame(known).bfill(axis=1).iloc[:, 0].to_numpy()
    latest = pd.DataFrame(known).ffill(axis=1).iloc[:, -1].to_numpy()
    message = (
        f"Summed by {groups.name!r}, the growth rates and changes leave out some or all of the "
        f"time for {named(is_partial, latest)}."
    )
    if held := np.nansum(latest[is_partial]):
        parts = pd.DataFrame({"out": latest * is_partial, "all": latest})
        parts = parts.groupby(groups.to_numpy(), dropna=False, sort=False).sum()
        worst = parts.nlargest(1, "out")
        message += (
            f" When last known they held {amount(held)}, or {100 * held / parts['all'].sum():.3g}% "
            f"of the whole and {100 * (worst['out'] / worst['all']).iloc[0]:.3g}% of "
            f"{worst.index[0]}."
        )
    dates = list(data.options.dates.values())
    for name, k, nearest in (("total_start", 0, earliest), ("total_end", -1, latest)):
        if (lacking := np.isnan(known[:, k])).any():
            message += f" {name} lacks {named(lacking, nearest)} with no total in {dates[k]!r}"
            size = np.nansum(nearest[lacking])
            message += f", which had {amount(size)} at the nearest date known." if size else "."
    warn(
        f"{message} The totals count every value that is known, and among the amounts "
        "change_left_out is their difference less change_obs. Fill in the missing values to count "
        "those units throughout."
    )


def growth_misses(data: Observations, observed: Floats, fitted: Floats) -> tuple[float, float]:
    """The mean absolute errors of fitted growth, by unit, and of each period's uniform growth."""
    areas = data.space.areas
    rates = [continuing_growth(p.start, p.end, areas[p.units]) / p.tau for p in data.periods]
    uniform = data.by_unit(np.repeat(rates, [len(period.units) for period in data.periods]))
    errors = np.abs(observed - np.array([fitted, uniform]))
    errors = errors[:, np.isfinite(errors).all(axis=0)]
    return (errors[0].mean(), errors[1].mean()) if errors.size else (np.nan, np.nan)
