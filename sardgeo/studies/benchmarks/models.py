"""The benchmarks that explain the change in density, as the paper's do."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.forces import ALPHA, topography_labels
from sardgeo.core.equation.terms import Density
from sardgeo.core.estimation.design import Design, Estimate
from sardgeo.core.estimation.spatial_lag import RowWeights
from sardgeo.core.operators.lags import Lag
from sardgeo.data.observations import Observations, Period
from sardgeo.model.designs import with_effects
from sardgeo.studies.benchmarks.weights import InverseSquares


@dataclass(frozen=True)
class Benchmark:
    rescaled: ClassVar[bool] = True
    constant: ClassVar[str] = ALPHA

    label: str
    heights: bool = False
    slopes: bool = False
    """Whether it has SARD's topography term."""
    neighbours_terms: bool = False
    neighbours_change: bool = False

    @property
    def has_weights(self) -> bool:
        return self.neighbours_terms or self.neighbours_change

    def usable(self, data: Observations) -> Observations:
        """The observations that enter its likelihood."""
        return data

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
        return with_effects(
            data,
            *self._stacked_terms(data, weights),
            lags=[[Lag(each.matrix)] for each in weights if self.neighbours_change],
            lag_names=["rho"] if self.neighbours_change else [],
            variance=variance,
        )

    def described(
        self, estimate: Estimate, design: Design, data: Observations
    ) -> tuple[Estimate, float | None]:
        """The estimate on all the `data`, and the null likelihood if it has its own."""
        return estimate, None

    def expected_change(
        self,
        data: Observations,
        estimate: Estimate,
        cutoff: float | None,
        density: Floats,
        number: int | None,
    ) -> Floats:
        """The reduced form, from that density. `number` is the period's, or None after the last."""
        period = data.periods[-1 if number is None else number]
        common, groups = self._effects(data, estimate, number)
        return self._reduced(data, estimate, cutoff, period, density, common + groups * density)

    def _stacked_terms(
        self, data: Observations, weights: list[RowWeights]
    ) -> tuple[Floats, list[str]]:
        found = [
            self.terms(data, period, period.start, weights[k] if weights else None)
            for k, period in enumerate(data.periods)
        ]
        return np.vstack([np.column_stack(list(terms.values())) for terms in found]), list(found[0])

    def _effects(
        self, data: Observations, estimate: Estimate, number: int | None
    ) -> tuple[Floats, Floats]:
        """For the period's units: the constant with time and unit effects, and group rates."""
        params, k = estimate.by_name, -1 if number is None else number
        units = data.periods[k].units
        times = np.array([params.get(f"time[{p.label}]", 0.0) for p in data.periods])
        time = times @ [p.tau / data.span for p in data.periods] if number is None else times[k]
        common, groups = np.full(len(units), params[self.constant]), np.zeros(len(units))
        if data.unit_effects is not None:
            common = data.split(np.asarray(estimate.effects))[k]
        if data.groups is not None and estimate.groups is not None:
            groups = estimate.groups.values[data.groups.codes[units]]
        return common + time, groups

    def _reduced(
        self,
        data: Observations,
        estimate: Estimate,
        cutoff: float | None,
        period: Period,
        density: Floats,
        effects: Floats,
    ) -> Floats:
        params = estimate.by_name
        weights = InverseSquares(data.space, cutoff).within(cutoff, [period])[0] if cutoff else None
        terms = self.terms(data, period, density, weights)
        total = effects + sum(params[name] * term for name, term in terms.items())
        if weights is None or "rho" not in params:
            return total
        return weights.solve(params["rho"], total[:, None])[:, 0]
