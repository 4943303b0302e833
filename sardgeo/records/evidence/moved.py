"""A treatment's effect among those that copies of its sites show elsewhere on the map.

The real treatment stays in the model, so the copies' effects do not depend on its own. The effects
that the test does not reject are then an interval round the estimate (Conley and Taber).
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from sardgeo.core.arrays import Floats, Integers, Mask, Sparse, assemble, group_sums
from sardgeo.core.equation.coefficients import Coefficient, Kind, of_covariate
from sardgeo.core.estimation.added_columns import AddedColumns
from sardgeo.core.estimation.student import Regression
from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, in_a_list, suggest, warn
from sardgeo.records.benchmark_record import BenchmarkRecord
from sardgeo.records.record import Record
from sardgeo.records.thresholds import FEWEST_DRAWS, LEVEL, MOST_TREATED
from sardgeo.records.treatment import doses, ever_treated
from sardgeo.runtime.progress import progress
from sardgeo.runtime.threads import blas_threads
from sardgeo.space.sites import Sites
from sardgeo.validation import listed, whole_number

EFFECTS = "placebo_effects"
"""The key, in the table's `attrs`, of each coefficient's effect in every draw."""
MOVED_COLUMNS = frozenset({"covariate", "estimate", "p_value", "lower", "upper", "draws"})
USUAL_DRAWS = 199


def run_moved_placebo(
    fit: Record, move: Hashable | Iterable[Hashable], draws: int, seed: int | None
) -> pd.DataFrame:
    fit.require_estimated("A placebo")
    draws = whole_number("draws", draws, least=1)
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, least=0))
    data = fit.data
    moved = Moved.of(data, move)
    linear, lags = _as_regression(fit)
    coefficients = [
        each
        for name in moved.names
        for each in fit.coefficients.values()
        if each.kind is Kind.COVARIATE and each.column == name
    ]
    columns = _Columns(data, coefficients, linear.used, lags)
    copies = moved.sites.copies(draws, _kinds(data), moved.rings, rng)
    with blas_threads():
        added = AddedColumns(linear)
        found = [added.fit(columns.at(*next(copies))) for _ in progress("Placebo", range(draws))]
    errors = added.own_errors[[list(linear.names).index(each.name) for each in coefficients]]
    # A copy whose units are smaller, or fill more of a group, is noisier. Each is put on one scale.
    effects = np.array([values / own for values, own in found]) * errors
    largest = max(sum(map(len, party)) for party in moved.sites.parties)
    return _table(fit, coefficients, effects, largest / len(data.space))


def is_moved(table: object) -> bool:
    return isinstance(table, pd.DataFrame) and set(table) >= MOVED_COLUMNS


def checked_moved(fit: Record, table: pd.DataFrame) -> pd.DataFrame:
    if not np.allclose(table["estimate"], fit.params.reindex(table.index), rtol=1e-6, atol=0):
        raise SardError("That placebo is of another fit. Run placebo() on this one.")
    return table


@dataclass(frozen=True, eq=False)
class Moved:
    names: list[str]
    """The covariates, with the treatment first."""
    sites: Sites
    rings: Mask
    """By unit: where one that is a band of distance from the sites is not zero."""

    @classmethod
    def of(cls, data: Observations, move: Hashable | Iterable[Hashable]) -> "Moved":
        """One name brings its rings with it. A list is all that moves."""
        names = list(dict.fromkeys(map(str, listed(move))))
        marked = {name: ever_treated(data, name) for name in data.covariates}
        if not names:
            raise SardError("`move` lists no covariate. Name the one that marks the treated units.")
        for name in names:
            if name not in marked:
                remedy = suggest(name, marked) if marked else "Give it among the `covariates`."
                raise SardError(
                    f"`move` names {name!r}, which is no covariate of this fit. {remedy}"
                )
        sites = _sites(data, names[:1], marked[names[0]])
        if len(names) == 1 and not pd.api.types.is_list_like(move):
            names += [k for k, where in marked.items() if k != names[0] and sites.is_ring(where)]
        elif others := [name for name in names[1:] if not sites.is_ring(marked[name])]:
            own = [names[0], *others]
            sites = _sites(data, own, np.logical_or.reduce([marked[name] for name in own]))
        return cls(names, sites, np.logical_or.reduce([marked[name] for name in names]))


def _sites(data: Observations, names: list[str], treated: Mask) -> Sites:
    if not 0 < treated.mean() <= MOST_TREATED:
        raise SardError(
            f"{in_a_list([repr(name) for name in names])} cannot be moved, being other than zero "
            f"in {treated.sum():,} of {len(treated):,} units: copies need room among the rest. "
            f"Move a treatment that is zero in at least {1 - MOST_TREATED:.0%} of them, or rely on "
            "the standard errors."
        )
    return Sites(data.space, np.flatnonzero(treated))


def _as_regression(fit: Record) -> tuple[Regression, Sequence[Sparse]]:
    """With each period's W, if the model has the neighbours' covariates."""
    if not fit.converged:
        raise SardError("The fit did not converge, so it has no effect to test. See its warnings.")
    if fit.estimate.linear is not None:
        return fit.estimate.linear, ()
    if isinstance(fit, BenchmarkRecord) and fit.as_regression is not None:
        return fit.as_regression(fit)
    raise SardError(
        f"`move` needs a fit of growth rates, and {fit.method!r} is not one. Use "
        "method='relocation', or the benchmark 'growth' or 'growth_durbin'."
    )


def _kinds(data: Observations) -> Floats:
    """By unit, its density when it is first seen and its area, as logs."""
    first = np.unique(data.units, return_index=True)[1]
    start = group_sums(data.stack("start")[first], data.units[first], len(data.space))
    density = np.maximum(start, start[start > 0].min())
    return np.log(np.c_[density, data.space.areas])


class _Columns:
    """Those of the moved coefficients, when each copy takes the doses of its real unit."""

    def __init__(
        self,
        data: Observations,
        coefficients: list[Coefficient],
        used: Mask,
        lags: Sequence[Sparse],
    ) -> None:
        self._lags, self._used, self._count = lags, used, len(coefficients)
        self._is_lag = np.array([each.is_lag for each in coefficients])
        self._periods = []
        for period, kept in zip(data.periods, data.split(used), strict=True):
            parts, acting = data.varying.parts(period.label), {}
            for k, each in enumerate(coefficients):
                own = parts.get(of_covariate(str(each.column)).name, {})
                if each.group is None or each.group in own:
                    where = own.get(str(each.group))
                    acting[k] = doses(data, str(each.column), period) * (
                        1 if where is None else where
                    )
            rows = np.full(len(data.space), -1)
            rows[period.units[kept]] = np.arange(kept.sum())
            values = np.reshape(list(acting.values()), (len(acting), len(rows))).T
            self._periods.append((rows, np.array(list(acting), dtype=int), values))

    def at(self, sources: Integers, copies: Integers) -> Sparse:
        blocks = []
        for k, (rows, numbers, values) in enumerate(self._periods):
            own = values[sources] * (rows[copies] >= 0)[:, None]
            i, j = np.nonzero(own)
            block = assemble(own[i, j], rows[copies[i]], numbers[j], (rows.max() + 1, self._count))
            if self._lags:
                lagged = self._lags[k] @ block.multiply(self._is_lag).tocsr()
                block = block.multiply(~self._is_lag).tocsr() + lagged
            blocks.append(block)
        return sparse.vstack(blocks, format="csr")


def _period_of(data: Observations, each: Coefficient) -> float:
    """Its last date, or NaN if the coefficient is not that of one period."""
    if each.group is None or data.varying.by[of_covariate(str(each.column)).name] is not None:
        return np.nan
    return float(each.group)


def _table(
    fit: Record, coefficients: list[Coefficient], effects: Floats, least: float
) -> pd.DataFrame:
    """No p-value is below `least`, the share of the map that a site takes, however many draws."""
    names = pd.Index([each.name for each in coefficients], name="parameter")
    estimate, sizes = fit.params[names].to_numpy(), np.abs(effects)
    draws = np.isfinite(sizes).sum(axis=0)
    allowed = np.floor(LEVEL * (draws + 1) + 1e-9).astype(int) * (least <= LEVEL)
    largest = -np.sort(-sizes, axis=0)[allowed - 1, np.arange(len(names))]
    margin = np.where(allowed > 0, largest, np.inf)
    if least > LEVEL:
        warn(
            f"The map has room for only {int(1 / least)} sites as large as the largest, so no "
            f"p-value can reach {LEVEL} and the intervals have no ends. Use a larger map."
        )
    elif draws.min() < FEWEST_DRAWS:
        warn(
            f"With {draws.min()} placebos no p-value can reach {LEVEL}, which takes "
            f"{FEWEST_DRAWS}, and the interval has no ends. Ask for more draws, such as 199."
        )
    p_values = (1 + (sizes >= np.abs(estimate)).sum(axis=0)) / (1 + draws)
    columns = {
        "covariate": [each.column for each in coefficients],
        "estimate": estimate,
        "p_value": np.maximum(p_values, least),
        "lower": estimate - margin,
        "upper": estimate + margin,
        "draws": draws,
    }
    table = pd.DataFrame(columns, names)
    # The real effect counts in the spread too, or it alone could not be too large for it.
    squares = pd.DataFrame(np.c_[estimate, effects.T] ** 2, names)
    joint = squares.div(squares.mean(axis=1), axis=0).groupby(table["covariate"]).mean()
    beaten = joint.ge(joint[0], axis=0).sum(axis=1) / joint.count(axis=1)
    table["joint_p_value"] = np.maximum(table["covariate"].map(beaten), least)
    if np.isfinite(periods := [_period_of(fit.data, each) for each in coefficients]).any():
        table["period"] = periods
    table.attrs[EFFECTS] = dict(zip(names, effects.T.tolist(), strict=True))
    return table
