"""Growth, observed and fitted, and each force's part in it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.flow import BlowUp
from sardgeo.data.observations import Observations
from sardgeo.errors import name_units, warn
from sardgeo.results.forward import Equation, Stepper, log_growth, log_slopes
from sardgeo.runtime.progress import progress


@dataclass(frozen=True)
class Ends:
    """Where the runs from each period's start end: stacked, with derivatives in θ if asked."""

    fitted: Floats
    without: dict[str, Floats]


def run_ends(equation: Equation, labels: Sequence[str], *, linearised: bool = False) -> Ends:
    """With every force, and without each of the `labels` in turn."""
    masks = [np.ones(len(equation.theta)), *map(equation.without, labels)]
    found: list[list[Floats]] = [[] for _ in masks]
    periods = list(zip(equation.data.periods, equation.sources, strict=True))
    with progress("Running the model", total=len(masks) * len(periods)) as bar:
        for period, source in periods:
            run = equation.on(period)
            stepper: Stepper = run.linearised if linearised else run.densities
            for mask, ends in zip(masks, found, strict=True):
                try:
                    (end,) = stepper(equation.theta * mask, period.start, [period.tau], source)
                except BlowUp as error:
                    warn(f"Some fitted growth and contributions are empty. {error}")
                    end = np.full((len(period.start), 1 + len(mask) * linearised), np.nan)
                end = end.reshape(len(end), -1)
                ends.append(end * np.r_[1, mask][: end.shape[1]])
                bar.update()
    fitted, *others = map(np.vstack, found)
    return Ends(fitted, dict(zip(labels, others, strict=True)))


def growth_columns(data: Observations, ends: Ends) -> dict[str, Floats]:
    """By unit: `g_obs`, `g_fit`, and for each force the growth that is lost without it."""
    start, years, fitted = data.stack("start"), data.stack("tau"), ends.fitted[:, 0]
    stacked = {"g_obs": log_growth(start, data.stack("end"), years)}
    stacked["g_fit"] = log_growth(start, fitted, years)
    for label, end in ends.without.items():
        stacked[f"g_{label}"] = stacked["g_fit"] - log_growth(start, end[:, 0], years)
    columns = {name: data.by_unit(values) for name, values in stacked.items()}
    ran = [values for values in columns.values() if not np.isnan(values).all()]
    if (undefined := np.isnan(ran).any(axis=0)).any():
        warn(
            f"Growth is undefined for {name_units(data.names(undefined))}, whose observed or "
            "fitted level is zero. Those values are empty."
        )
    miss, uniform = growth_misses(data, columns["g_obs"], columns["g_fit"])
    if miss > uniform and not data.as_paper:
        warn(
            f"Run from the first date, the fitted equation misses a unit's growth by "
            f"{100 * miss:.3g} points a year on average, and uniform growth by only "
            f"{100 * uniform:.3g}. Distrust its contributions and forecasts."
        )
    return columns


def growth_errors(data: Observations, ends: Ends, covariance: Floats) -> dict[str, Floats]:
    """Standard errors of `g_fit` and of each contribution, from the covariance of θ."""
    fitted, years = log_slopes(ends.fitted), data.stack("tau")[:, None]
    slopes = {"g_fit": fitted}
    slopes |= {f"g_{label}": fitted - log_slopes(end) for label, end in ends.without.items()}
    errors = {}
    for name, stacked in slopes.items():
        slope = np.column_stack([data.by_unit(column) for column in (stacked / years).T])
        errors[name] = np.sqrt(np.maximum(np.einsum("ij,ij->i", slope @ covariance, slope), 0))
    return errors


def group_growth(data: Observations, ends: Ends, groups: pd.Series) -> pd.DataFrame:
    """The same growth rates for the total of each group. `groups` is on the input's rows."""
    levels = {"start": data.stack("start"), "obs": data.stack("end"), "fit": ends.fitted[:, 0]}
    levels |= {label: end[:, 0] for label, end in ends.without.items()}
    totals = pd.DataFrame(levels).mul(data.space.areas[data.units], axis=0)
    codes, names = pd.factorize(groups.iloc[data.rows], sort=True, use_na_sentinel=False)
    keys = [codes[data.units], data.stack("begins"), data.stack("tau")]
    sums = totals.groupby(keys).sum(min_count=1)
    logs = np.log(sums.where(sums > 0))
    years = sums.index.to_frame()[2].groupby(level=0).sum()
    changes = {f"g_{name}": logs[name] - logs["start"] for name in ("obs", "fit")}
    changes |= {f"g_{label}": logs["fit"] - logs[label] for label in ends.without}
    table = pd.DataFrame(changes).groupby(level=0).agg(lambda each: each.sum(skipna=False))
    table = table.div(years, axis=0)
    table.insert(0, "units", np.bincount(codes))
    # In a panel, the units seen at both ends, so that the two totals are of the same places.
    both = np.column_stack(data.first_and_last) * data.space.areas[:, None]
    both[np.isnan(both).any(axis=1)] = 0
    table.insert(1, "total_start", np.bincount(codes, both[:, 0]))
    table.insert(2, "total_end", np.bincount(codes, both[:, 1]))
    return table.set_axis(pd.Index(names, name=groups.name))


def growth_misses(data: Observations, observed: Floats, fitted: Floats) -> tuple[float, float]:
    """The mean absolute errors of fitted growth, by unit, and of each period's uniform growth."""
    start, end = data.totals.T
    rates = log_growth(start, end, np.array([period.tau for period in data.periods]))
    uniform = data.by_unit(np.repeat(rates, [len(period.units) for period in data.periods]))
    errors = np.abs(observed - np.array([fitted, uniform]))
    errors = errors[:, np.isfinite(errors).all(axis=0)]
    return (errors[0].mean(), errors[1].mean()) if errors.size else (np.nan, np.nan)
