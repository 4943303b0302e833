"""A fit repeated on data that have its start, its common growth and its noise, but no forces."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.table import ALL_FORCES, Joint
from sardgeo.core.estimation.student import StudentErrors, student_regression
from sardgeo.data.observations import Observations
from sardgeo.data.rounding import rounded_like, rounding_variance
from sardgeo.errors import SardError, collect_warnings, warn
from sardgeo.records.joint import in_any_group, joint_sets
from sardgeo.records.sard_record import SardRecord
from sardgeo.records.thresholds import FEWEST_DRAWS, LEVEL
from sardgeo.runtime.parallel import map_tasks
from sardgeo.validation import whole_number

DRAWN = "placebo_t"
"""The key, in the table's `attrs`, of each coefficient's t in every draw."""
_ROUNDS_FOR_ALPHA = 4
_LEAST_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class WithoutForces:
    """The observed growth, as what needs no force and each unit's deviation from that."""

    data: Observations
    deviations: Floats
    """Stacked, in logs over the period. Zero where a level is zero."""

    @classmethod
    def of(cls, fit: SardRecord) -> "WithoutForces":
        return cls(fit.data, _deviations(fit.data, with_alpha=not fit.spec.form.relocates))

    def draw(self, rng: np.random.Generator) -> Observations:
        """With the deviations reversed in a random half of some blocks of neighbours.

        A unit has one sign in all its periods, and each period starts where the last one ended.
        Coarsely rounded data give rounded draws, so that their fits weight the units alike.
        """
        data, periods = self.data, []
        is_reversed, carried = self._reversed(rng), np.ones(len(data.space))
        earlier = carried.copy()
        for period, deviations in zip(data.periods, data.split(self.deviations), strict=True):
            start, before = period.start * carried[period.units], carried.copy()
            if period.earlier is not None:
                period = replace(period, earlier=period.earlier * earlier[period.units])
            logs = -2 * deviations * is_reversed[period.units]
            carried[period.units] *= np.exp(rounded_like(data, period, logs, rng))
            periods.append(replace(period, start=start, end=period.end * carried[period.units]))
            earlier = before
        return replace(data, periods=periods)

    def _reversed(self, rng: np.random.Generator) -> Floats:
        """A block is the units nearest to one of √N random ones, so it has about √N units."""
        xy, period = self.data.space.xy, self.data.space.points.period
        xy = xy % period if period else xy
        centres = rng.choice(len(xy), max(round(np.sqrt(len(xy))), 12), replace=False)
        blocks = KDTree(xy[centres], boxsize=period).query(xy)[1]
        return rng.integers(2, size=len(centres))[blocks].astype(float)


def run_placebo(fit: SardRecord, draws: int, seed: int | None, n_jobs: int = 1) -> pd.DataFrame:
    fit.require_estimated("A placebo")
    draws = whole_number("draws", draws, least=1)
    entropy = None if seed is None else whole_number("seed", seed, least=0)
    if not fit.forces:
        raise SardError(
            "The model has no forces for a placebo to test. Leave `forces` out, or name a "
            "treatment to `move`."
        )
    seeds = np.random.SeedSequence(entropy).spawn(draws)
    shared = (fit, WithoutForces.of(fit))
    found = list(map_tasks(_refit, seeds, shared=shared, n_jobs=n_jobs, description="Placebo"))
    fitted = [each for each in found if each is not None]
    if not fitted:
        raise SardError(
            f"None of the {draws} placebos could be fitted. See the fit's own warnings and "
            "`diagnostics()`, or use method='relocation'."
        )
    if len(fitted) < draws:
        warn(f"{draws - len(fitted)} of {draws} placebos did not converge, and are left out.")
    if len(fitted) < FEWEST_DRAWS:
        warn(
            f"With {len(fitted)} placebos no p-value can reach {LEVEL}, which takes "
            f"{FEWEST_DRAWS}. Ask for more draws, such as 99."
        )
    table = _table(fit, *np.stack([each[0] for each in fitted], axis=1))
    beaten = (~(np.array([each[1] for each in fitted]) < _joint_statistics(fit))).sum(axis=0)
    for (joint, names), count in zip(joint_sets(fit).items(), beaten, strict=True):
        table.loc[names, joint_column(joint)] = (1 + count) / (1 + len(fitted))
    return table


def joint_column(joint: Joint) -> str:
    """That of a placebo's table which has this set's p-value, in the rows of its forces."""
    return "all_p_value" if joint == ALL_FORCES else "joint_p_value"


def _joint_statistics(fit: SardRecord) -> Floats:
    return np.array([in_any_group(fit, names).statistic for names in joint_sets(fit).values()])


def with_placebo(fit: SardRecord, placebo: pd.DataFrame) -> SardRecord:
    """The record with its placebo, which its summary and its verdict then use."""
    return fit.changed(placebo=checked(fit, placebo).copy())


def checked(fit: SardRecord, placebo: object) -> pd.DataFrame:
    if not isinstance(placebo, pd.DataFrame) or not {"t", "p_value", "draws"} <= set(placebo):
        raise SardError("`placebo` must be the table that fit.placebo(draws, seed=...) returns.")
    own = fit.tvalues[[force.name for force in fit.forces]]
    if set(placebo.index) != set(own.index) or not np.allclose(
        placebo["t"][own.index], own, rtol=1e-3, atol=1e-3, equal_nan=True
    ):
        raise SardError("That placebo is of another fit. Run placebo() on this one.")
    return placebo


def _table(fit: SardRecord, ts: Floats, pvalues: Floats) -> pd.DataFrame:
    names = [force.name for force in fit.forces]
    t, sizes = fit.tvalues[names].to_numpy(), np.abs(ts)
    # A draw with no standard error counts against the force.
    beaten = (~(sizes < np.abs(t))).sum(axis=0)
    columns = {
        "estimate": fit.params[names].to_numpy(),
        "t": t,
        "p_value": np.where(np.isnan(t), np.nan, (1 + beaten) / (1 + len(ts))),
        "median_abs_t": pd.DataFrame(sizes).median().to_numpy(),
        "critical_abs_t": pd.DataFrame(sizes).quantile(1 - LEVEL).to_numpy(),
        "share_significant": (pvalues < LEVEL).mean(axis=0),
        "draws": len(ts),
    }
    table = pd.DataFrame(columns, pd.Index(names, name="parameter"))
    table.attrs[DRAWN] = dict(zip(names, ts.T.tolist(), strict=True))
    return table


def _refit(
    shared: tuple[SardRecord, WithoutForces], seed: np.random.SeedSequence
) -> tuple[Floats, Floats] | None:
    """The forces' t statistics over their p-values, and the joint statistics."""
    fit, null = shared
    try:
        with collect_warnings(silent=True):
            found = fit.refit(null.draw(np.random.default_rng(seed)), fit.spec)
            table = pd.DataFrame([found.tvalues, found.pvalues])
    except (SardError, np.linalg.LinAlgError):
        return None
    singles = table[[force.name for force in fit.forces]].to_numpy()
    return (singles, _joint_statistics(found)) if found.converged else None


def _deviations(data: Observations, *, with_alpha: bool) -> Floats:
    """From a t regression of log growth on the periods, covariates and groups, and perhaps α."""
    start, end, years = data.stack("start"), data.stack("end"), data.stack("tau")
    used = (start > 0) & (end > 0)
    deviations = np.zeros(len(used))
    if not used.any():
        return deviations
    start, end, years, units = start[used], end[used], years[used], data.units[used]
    period = np.unique(data.stack("begins")[used], return_inverse=True)[1]
    periods = (period[:, None] == np.arange(period.max() + 1)).astype(float)
    covariates = data.covariate_columns()
    columns = np.column_stack([periods, *(values[used] for values in covariates.values())])
    names = [*["common growth"] * periods.shape[1], *(each.name for each in covariates)]
    errors = StudentErrors.of(start * data.space.areas[units], rounding_variance(data)[used])
    groups = data.group_effects and data.group_effects.in_rates(used)
    growth = np.log(end / start) / years
    found = student_regression(growth - np.median(growth), columns, names, errors, groups)
    rates, alpha, resid = growth - found.resid, 0.0, found.resid
    for _ in range(_ROUNDS_FOR_ALPHA * with_alpha):
        slope = np.exp(resid * years) / end
        step = student_regression(resid, np.c_[columns, slope], [*names, "alpha"], errors, groups)
        rates = rates + resid - step.resid - step.coefficients[-1] * slope
        grown, alpha = start * np.exp(rates * years), alpha + step.coefficients[-1]
        resid = np.log(end / np.maximum(grown + alpha * years, _LEAST_SHARE * grown)) / years
    deviations[used] = resid * years
    return deviations
