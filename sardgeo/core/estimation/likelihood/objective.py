"""The log-likelihood as a cheap part, from the residuals, plus dear log-determinants."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from sardgeo.core.arrays import Floats
from sardgeo.core.estimation.likelihood.concentrated import ConcentratedLikelihood
from sardgeo.core.estimation.variance import POWER_LIMITS
from sardgeo.core.logdet.determinants import Determinant, Evaluation
from sardgeo.core.logdet.surrogates import Expansion, Surrogate


@dataclass(frozen=True)
class Maximum:
    theta: Floats
    llf: float
    converged: bool
    determinants: Sequence[Evaluation]
    curvature: Floats
    """The determinants' Hessian in θ."""
    degenerate: bool = False
    """The lags' coefficients have run off to where the model means nothing."""


class Likelihood:
    """`tick` is called at each dear step, and `evaluations` counts those of the determinants."""

    def __init__(
        self,
        concentrated: ConcentratedLikelihood,
        determinants: Sequence[Determinant],
        tick: Callable[[], object] = lambda: None,
    ) -> None:
        self.concentrated, self.determinants, self.tick = concentrated, determinants, tick
        ends = np.cumsum([0, *(each.size for each in determinants)])
        self.parts = [slice(*pair) for pair in pairwise(ends)]
        self.terms = list(zip(determinants, self.parts, strict=True))
        self.evaluations = 0

    def standard_errors(self, theta: Floats) -> Floats:
        """Rough ones, in which the optimiser measures every distance."""
        return self.concentrated.typical_steps(theta)

    def residual_part(self, theta: Floats) -> Expansion:
        powers = theta[self.parts[-1].stop :]
        low, high = np.reshape(POWER_LIMITS[: len(powers)], (-1, 2)).T
        if np.any((powers < low - 1) | (powers > high + 1)):
            return Expansion(-np.inf, 0 * theta, np.eye(len(theta)))
        return self.concentrated.profile(theta)

    def surrogate(self, theta: Floats) -> Expansion:
        """The log-likelihood with each determinant's global surrogate."""
        return self.residual_part(theta).plus(self.determinant_part(theta))

    def determinant_part(
        self, theta: Floats, surrogates: Sequence[Surrogate] | None = None
    ) -> Expansion:
        """The sum of these surrogates, or else the global ones, as a function of the whole of θ."""
        surrogates = surrogates or [each.surrogate for each in self.determinants]
        found = [each(theta[part]) for each, part in zip(surrogates, self.parts, strict=True)]
        rest = len(theta) - self.parts[-1].stop
        return Expansion(
            sum(each.value for each in found),
            np.concatenate([*(each.gradient for each in found), np.zeros(rest)]),
            block_diag(*(each.hessian for each in found), np.zeros((rest, rest))),
        )

    def trial(self, theta: Floats) -> tuple[float, list[Evaluation]]:
        """The true log-likelihood, and the determinants, perhaps without their gradients."""
        self.evaluations += 1
        self.tick()
        found = [determinant.trial(theta[part]) for determinant, part in self.terms]
        return self.residual_part(theta).value + sum(each.value for each in found), found
