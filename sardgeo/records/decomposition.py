"""Growth, observed and fitted, and each term's part in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.equation import BlowUp, Run
from sardgeo.core.equation.forces import GROUPS
from sardgeo.core.estimation.group_effects import GroupEstimate
from sardgeo.core.estimation.log_growth import continuing_growth
from sardgeo.data.observations import Observations, log_growth
from sardgeo.errors import name_units, warn
from sardgeo.records.forward import FittedEquation, log_slopes
from sardgeo.runtime.progress import progress


@dataclass(frozen=True)
class Ends:
    """Where the runs from each period's start end: stacked, with derivatives in θ if asked."""

    fitted: Floats
    without: dict[str, Floats]


def run_ends(
    fitted: FittedEquation, left_out: Sequence[str | None], *, sensitivities: bool = False
) -> list[Floats]:
    """The stacked end states without each of the labelled terms in turn; for None, with all."""
    found: list[list[Floats]] = [[] for _ in left_out]
    periods = list(zip(fitted.data.periods, fitted.additions, strict=True))
    with progress("Running the model", total=len(left_out) * len(periods)) as bar:
        for period, addition in periods:
            equation = fitted.on(period)
            theta, run = (
                equation.vector(fitted.values),
                Run(period.start, [period.tau], addition, sensitivities),
            )
            for label, ends in zip(left_out, found, strict=True):
                mask = np.ones(len(theta)) if label is None else equation.without(label)
                try:
                    (end,) = equation.solve(theta * mask, run)
                except BlowUp as error:
                    warn(f"Some fitted growth and contributions are empty. {error}")
                    end = np.full((len(period.start), 1 + len(mask) * sensitivities), np.nan)
                ends.append(end * np.r_[1, mask][: end.shape[1]])
                bar.update()
    return [np.vstack(ends) for ends in found]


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
    fitted: FittedEquation, ends: Ends, covariance: Floats, groups: GroupEstimate | None
) -> dict[str, Floats]:
    """Standard errors of `g_fit` and of each contribution, from the coefficients' covariance."""
    data, jacobian = fitted.data, fitted.jacobian
    whole, years = log_slopes(ends.fitted), data.stack("tau")[:, None]
    slopes = {"g_fit": whole}
    slopes |= {f"g_{label}": whole - log_slopes(end) for label, end in ends.without.items()}
    errors = {}
    for name, stacked in slopes.items():
        slope = np.column_stack([data.by_unit(column) for column in (stacked / years).T]) @ jacobian
        own: Floats | float = 0.0
        if groups is not None and data.groups is not None and name in ("g_fit", f"g_{GROUPS}"):
            slope, own = (
                slope + groups.slopes[data.groups.codes],
                groups.variances[data.groups.codes],
            )
        errors[name] = np.sqrt(
            np.maximum(np.einsum("ij,ij->i", slope @ covariance, slope), 0) + own
        )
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

    `groups` is on the input's rows.
    """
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
    table = table.assign(**{name: np.bincount(codes, each) for name, each in amounts.items()})
    return table.set_axis(pd.Index(names, name=groups.name))


def growth_misses(data: Observations, observed: Floats, fitted: Floats) -> tuple[float, float]:
    """The mean absolute errors of fitted growth, by unit, and of each period's uniform growth."""
    areas = data.space.areas
    rates = [continuing_growth(p.start, p.end, areas[p.units]) / p.tau for p in data.periods]
    uniform = data.by_unit(np.repeat(rates, [len(period.units) for period in data.periods]))
    errors = np.abs(observed - np.array([fitted, uniform]))
    errors = errors[:, np.isfinite(errors).all(axis=0)]
    return (errors[0].mean(), errors[1].mean()) if errors.size else (np.nan, np.nan)
