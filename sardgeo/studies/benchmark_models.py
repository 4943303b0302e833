"""The benchmarks' regressions, and their weights."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from sardgeo.core.arrays import Floats, Sparse
from sardgeo.core.equation.forces import topography_labels
from sardgeo.core.equation.terms import Density
from sardgeo.core.estimation.design import Design, Estimate
from sardgeo.core.estimation.spatial_lag import RowWeights
from sardgeo.core.operators.lags import Lag
from sardgeo.data.observations import Observations, Period
from sardgeo.model.designs import with_effects


@dataclass(frozen=True)
class Benchmark:
    label: str
    heights: bool = False
    slopes: bool = False
    """Whether it has SARD's topography term."""
    neighbours_terms: bool = False
    neighbours_change: bool = False

    @property
    def has_weights(self) -> bool:
        return self.neighbours_terms or self.neighbours_change

    def terms(
        self, data: Observations, period: Period, density: Floats, weights: RowWeights | None
    ) -> dict[str, Floats]:
        labels = topography_labels(list(data.heights))
        heights = {k: v[period.units] for k, v in zip(labels, data.heights.values(), strict=True)}
        terms = {"phi": density}
        fixed = heights if data.unit_effects is None else {}  # Unit effects absorb them.
        if self.heights:
            terms |= {f"beta_{label}": height for label, height in fixed.items()}
        if self.slopes:
            state = Density(data.calculus(period, "gfd"), density)
            terms |= {f"gamma_{label}": state.drift_down(each) for label, each in heights.items()}
        covariates = {k: x[period.units] * density for k, x in data.covariates.items()}
        terms |= {f"beta[{name}]": values for name, values in covariates.items()}
        if self.neighbours_terms and weights is not None:
            lagged = {"y": density} | fixed
            terms |= {f"theta_{label}": weights.matrix @ each for label, each in lagged.items()}
            terms |= {f"theta[{name}]": weights.matrix @ each for name, each in covariates.items()}
        return terms

    def design(self, data: Observations, weights: list[RowWeights], variance: str) -> Design:
        """`weights` has those of each period, or is empty for a model that has none."""
        found = [
            self.terms(data, period, period.start, weights[k] if weights else None)
            for k, period in enumerate(data.periods)
        ]
        return with_effects(
            data,
            np.vstack([np.column_stack(list(terms.values())) for terms in found]),
            list(found[0]),
            lags=[[Lag(each.matrix)] for each in weights if self.neighbours_change],
            lag_names=["rho"] if self.neighbours_change else [],
            variance=variance,
        )


BENCHMARKS = {
    "income_lag": Benchmark("Income lag"),
    "alt_income_lag": Benchmark("Income lag (with height)", heights=True),
    "s_income_lag": Benchmark("Income lag (with S)", slopes=True),
    "slx": Benchmark("SLX", heights=True, neighbours_terms=True),
    "lag": Benchmark("Spatial Lag", heights=True, neighbours_change=True),
    "durbin": Benchmark(
        "Spatial Durbin", heights=True, neighbours_terms=True, neighbours_change=True
    ),
}
NEED_HEIGHTS = ("alt_income_lag", "s_income_lag")


def default_benchmarks(data: Observations) -> list[str]:
    if not data.heights:
        return [name for name in BENCHMARKS if name not in NEED_HEIGHTS]
    # Unit effects absorb a height, which would leave that model the same as the plain one.
    return [name for name in BENCHMARKS if data.unit_effects is None or name != "alt_income_lag"]


class InverseSquares:
    """1 / d² between units, found once for the largest cut-off and cut down for the others."""

    def __init__(self, data: Observations, largest: float) -> None:
        self._data, points = data, data.space.points
        points.require_room(largest, "The cut-off")
        # Units with the same centre count as very close, not infinitely so.
        closest = data.space.width / 1000
        self._links = points.matrix(
            (i[i != j], j[i != j], np.maximum(d[i != j], closest) ** -2.0)
            for i, j, d in points.pairs(largest * (1 + 1e-9))
        )

    def within(self, cutoff: float) -> list[RowWeights]:
        """The weights of each period."""
        links: Sparse = self._links
        if not (kept := links.data >= (cutoff * (1 + 1e-9)) ** -2.0).all():
            places = np.flatnonzero(kept)
            starts = np.searchsorted(places, links.indptr).astype(np.int32)
            links = csr_array((links.data[places], links.indices[places], starts), links.shape)
        sets = {period.units.tobytes(): period.units for period in self._data.periods}
        found = {
            key: RowWeights(links if len(units) == links.shape[0] else links[units][:, units])
            for key, units in sets.items()
        }
        return [found[period.units.tobytes()] for period in self._data.periods]


@dataclass(frozen=True, eq=False)
class ExpectedChange:
    """The reduced form of a fitted benchmark."""

    data: Observations
    benchmark: Benchmark
    cutoff: float | None
    estimate: Estimate

    def __call__(self, density: Floats, number: int | None) -> Floats:
        """In the period of that number, or with None after the last, with the mean time effect."""
        data, params, k = self.data, self.estimate.by_name, -1 if number is None else number
        period = data.periods[k]
        weights = InverseSquares(data, self.cutoff).within(self.cutoff)[k] if self.cutoff else None
        times = np.array([params.get(f"time[{p.label}]", 0.0) for p in data.periods])
        change = (
            times[k] if number is not None else times @ [p.tau / data.span for p in data.periods]
        )
        if data.unit_effects is None:
            change += params["alpha"]
        else:
            change += data.split(np.asarray(self.estimate.effects))[k]
        if data.groups is not None and self.estimate.groups is not None:
            change += self.estimate.groups.values[data.groups.codes[period.units]] * density
        terms = self.benchmark.terms(data, period, density, weights)
        change = change + sum(params[name] * term for name, term in terms.items())
        if weights is None or "rho" not in params:
            return change
        return weights.solve(params["rho"], change[:, None])[:, 0]
