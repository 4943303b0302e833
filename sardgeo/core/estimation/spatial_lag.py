"""The spatial lag model, y = ρWy + Xβ + ε, for a W that is symmetric but for its row sums."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from sardgeo.core.arrays import Floats, Sparse, scale_rows
from sardgeo.core.estimation.design import Design, Estimate
from sardgeo.core.estimation.least_squares import least_squares
from sardgeo.core.estimation.likelihood.concentrated import ConcentratedLikelihood, solve_scaled
from sardgeo.core.estimation.likelihood.maximization import refine_unimodal, surrogate_modes
from sardgeo.core.estimation.likelihood.newton import Mode
from sardgeo.core.estimation.likelihood.objective import Likelihood
from sardgeo.core.estimation.likelihood.sandwich import estimate_at
from sardgeo.core.logdet.determinants import StackedDeterminant
from sardgeo.core.logdet.krylov import draw_probes, log_and_solve
from sardgeo.core.logdet.symmetric_determinant import SymmetricDeterminant
from sardgeo.errors import SardError

_SMALL_MAP = 2000
_PROBES = 16


@dataclass(frozen=True, eq=False)
class RowWeights:
    """Symmetric links, with each row scaled to sum to one. An island's row stays empty."""

    links: Sparse

    @cached_property
    def sums(self) -> Floats:
        return self.links.sum(axis=1)

    @cached_property
    def matrix(self) -> Sparse:
        return scale_rows(self.links, 1 / np.where(self.sums > 0, self.sums, 1))

    @cached_property
    def symmetric(self) -> Sparse:
        """It has the same eigenvalues as `matrix`."""
        roots = np.sqrt(np.where(self.sums > 0, self.sums, 1))
        matrix = scale_rows(self.links, 1 / roots)
        matrix.data /= roots[matrix.indices]
        return matrix

    def solve(self, rho: float, columns: Floats, tolerance: float = 1e-10) -> Floats:
        """(I − ρW)⁻¹ columns."""
        return log_and_solve(rho * aslinearoperator(self.matrix), columns, tolerance)[1]

    def asymmetry(self, rho: float) -> float:
        """tr(G'G) − tr(G²) for G = W(I − ρW)⁻¹: a small part of ρ's information.

        On a large map it is probed, as a multiple of the known value at ρ = 0.
        """
        matrix, n = self.matrix, len(self.sums)
        if n <= _SMALL_MAP:
            g = np.linalg.solve(np.eye(n) - rho * matrix.toarray(), matrix.toarray())
            return float(np.sum((g - g.T) ** 2) / 2)
        probes, sums = draw_probes(n, _PROBES), np.where(self.sums > 0, self.sums, 1)[:, None]
        both = np.hstack([probes, probes / sums])  # G' = D G D⁻¹, with D the links' row sums.

        def probed(values: Floats) -> float:
            forward, backward = np.hsplit(matrix @ values, 2)
            return float(np.sum((forward - sums * backward) ** 2) / 2 / _PROBES)

        known = matrix.data @ matrix.data - self.symmetric.data @ self.symmetric.data
        return known * probed(self.solve(rho, both, 1e-3)) / max(probed(both), 1e-300)


@dataclass(frozen=True)
class LagEstimate:
    estimate: Estimate
    trace: float
    """Of G = W(I − ρW)⁻¹, per row."""
    trace_slope: float
    """Its derivative in ρ."""


class SpatialLag:
    """The log-determinant of one W for each period, shared by the designs that use them."""

    def __init__(self, weights: Sequence[RowWeights], *, screening: bool = False) -> None:
        self.weights = list(weights)
        effort = (8, 16) if screening else (8, 30)
        blocks = {w: SymmetricDeterminant(w.symmetric, "auto", *effort) for w in set(weights)}
        for w, block in blocks.items():
            if not block.exact and not screening:
                blocks[w] = SymmetricDeterminant(w.symmetric, "auto")
        self._determinant = StackedDeterminant([blocks[w] for w in weights])

    def largest_llf(self, design: Design, *, exact: bool) -> tuple[float, int]:
        """And how many powers its variance has. Unless `exact`, it is good to a few points."""
        likelihood, modes = self._explore(design)
        if not modes:
            return np.nan, 0
        llf = refine_unimodal(likelihood, modes[0], thorough=False).llf if exact else modes[0].value
        return llf, len(modes[0].theta) - 1

    def _explore(self, design: Design) -> tuple[Likelihood, list[Mode]]:
        powers = np.empty(0) if design.variance_terms is None else least_squares(design).powers
        likelihood = Likelihood(ConcentratedLikelihood(design, len(powers)), [self._determinant])
        return likelihood, surrogate_modes(likelihood, [np.r_[0, powers]])

    def fit(self, design: Design) -> LagEstimate:
        """With constant variance, classical errors are from the expected information."""
        likelihood, modes = self._explore(design)
        if not modes:
            raise SardError("The spatial lag model has no finite likelihood. Try another cut-off.")
        maximum = refine_unimodal(likelihood, modes[0], thorough=len(design) <= _SMALL_MAP)
        estimate, n, rho = estimate_at(likelihood, maximum), len(design), float(maximum.theta[0])
        # At the maximum the determinant's slope cancels that of the squares.
        scaled = estimate.resid / estimate.sd
        trace = float(design.lagged[:, 0] / estimate.sd @ scaled / np.mean(scaled**2))
        square = -float(maximum.curvature[0, 0])
        if design.variance_terms is not None:
            return LagEstimate(estimate, trace / n, square / n)
        means = np.split(
            design.response - rho * design.lagged[:, 0] - estimate.resid,
            np.cumsum([len(w.sums) for w in self.weights])[:-1],
        )
        pairs = zip(self.weights, means, strict=True)
        expected = np.concatenate([w.matrix @ w.solve(rho, mean[:, None]) for w, mean in pairs])
        columns = design.whitened(np.hstack([design.regressors, expected]), np.ones(n))
        information = columns.T @ columns / np.mean(estimate.resid**2)
        asymmetry = {w: w.asymmetry(rho) for w in set(self.weights)}
        information[-1, -1] += 2 * square + sum(map(asymmetry.__getitem__, self.weights))
        information[-1, -1] -= 2 * trace**2 / n
        classical = solve_scaled(information, np.eye(len(information))) * n / (n - design.absorbed)
        return LagEstimate(replace(estimate, classical=classical), trace / n, square / n)
