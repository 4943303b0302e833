"""The benchmarks that explain the change in density, as the paper's do."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.coefficients import Coefficient, Kind, of_covariate, of_topographies
from sardgeo.core.equation.forces import ALPHA
from sardgeo.core.equation.terms import Density
from sardgeo.core.estimation.design import Design, Estimate
from sardgeo.core.estimation.spatial_lag import RowWeights
from sardgeo.core.operators.lags import Lag
from sardgeo.data.observations import Observations
from sardgeo.data.period import Period
from sardgeo.model.designs import with_effects
from sardgeo.records.benchmark_record import RHO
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

    def as_fitted(self, data: Observations) -> Observations:
        return data

    def usable(self, data: Observations) -> Observations:
        """The observations that enter its likelihood."""
        return data

    def terms(
        self, data: Observations, period: Period, density: Floats, weights: RowWeights | None
    ) -> dict[Coefficient, Floats]:
        heights = [values[period.units] for values in data.heights.values()]
        level = {Coefficient(Kind.GROWTH): density}
        fixed = dict(zip(of_topographies(data.heights, kind=Kind.HEIGHT), heights, strict=True))
        if data.unit_effects is not None:  # They would absorb the heights.
            fixed = {}
        terms = level | (fixed if self.heights else {})
        if self.slopes:
            state = Density(data.calculus(period, "gfd"), density)
            drifts = map(state.drift_down, heights)
            terms |= dict(zip(of_topographies(data.heights), drifts, strict=True))
        covariates = {
            of_covariate(name): x[period.units] * density for name, x in data.covariates.items()
        }
        return terms | covariates | self._lagged(level | fixed | covariates, weights)

    def coefficients(self, data: Observations, weights: list[RowWeights]) -> list[Coefficient]:
        """Those of the `terms`."""
        return _in_order(self._terms_by_period(data, weights))

    def design(self, data: Observations, weights: list[RowWeights], variance: str) -> Design:
        """`weights` has those of each period, or is empty for a model that has none."""
        return with_effects(
            data,
            *self._stacked_terms(data, weights),
            lags=[[Lag(each.matrix)] for each in weights if self.neighbours_change],
            lag_names=[RHO] if self.neighbours_change else [],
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

    def _lagged(
        self, terms: dict[Coefficient, Floats], weights: RowWeights | None
    ) -> dict[Coefficient, Floats]:
        if not self.neighbours_terms or weights is None:
            return {}
        return {each.lag: weights.matrix @ values for each, values in terms.items()}

    def _terms_by_period(
        self, data: Observations, weights: list[RowWeights]
    ) -> list[dict[Coefficient, Floats]]:
        return [
            self.terms(data, period, period.start, weights[k] if weights else None)
            for k, period in enumerate(data.periods)
        ]

    def _stacked_terms(
        self, data: Observations, weights: list[RowWeights]
    ) -> tuple[Floats, list[str]]:
        found = self._terms_by_period(data, weights)
        places = {each: k for k, each in enumerate(_in_order(found))}
        columns = np.zeros((len(data.units), len(places)))
        for rows, terms in zip(data.split(columns), found, strict=True):
            rows[:, [places[each] for each in terms]] = np.column_stack(list(terms.values()))
        return columns, [each.name for each in places]

    def _effects(
        self, data: Observations, estimate: Estimate, number: int | None
    ) -> tuple[Floats, Floats]:
        """For the period's units: the constant with time and unit effects, and group rates."""
        params, k = estimate.by_name, -1 if number is None else number
        units = data.periods[k].units
        times = np.array([params.get(p.effect.name, 0.0) for p in data.periods])
        time = times @ [p.tau / data.span for p in data.periods] if number is None else times[k]
        common, groups = np.full(len(units), params[self.constant]), np.zeros(len(units))
        if data.unit_effects is not None:
            common = data.split(np.asarray(estimate.effects))[k]
        if data.group_effects is not None and estimate.groups is not None:
            rates = data.group_effects.members @ estimate.groups.values
            groups = data.by_unit(rates)[units] if number is None else data.split(rates)[k]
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
        total = effects + sum(params[each.name] * term for each, term in terms.items())
        if weights is None or RHO not in params:
            return total
        return weights.solve(params[RHO], total[:, None])[:, 0]


def _in_order(periods: Sequence[Iterable[Coefficient]]) -> list[Coefficient]:
    """Each once, with the lags last and those of a coefficient that varies together."""
    found = list(dict.fromkeys(each for own in periods for each in own))
    pooled = list(dict.fromkeys(each.pooled for each in found))
    return sorted(found, key=lambda each: (each.is_lag, pooled.index(each.pooled)))
