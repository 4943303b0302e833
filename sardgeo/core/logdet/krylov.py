"""Krylov spaces of random probes: traces and solves from matrix products alone."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from sardgeo.core.arrays import Floats, Sparse

SEED = 20240719
_MAX_STEPS = 150
_BASIS_BYTES = 2e9


def draw_probes(n: int, count: int) -> Floats:
    """Columns of random signs; the same ones at every call, so that errors cancel in searches."""
    return np.random.default_rng(SEED).integers(2, size=(count, n)).T.copy() * 2.0 - 1.0


@dataclass(frozen=True)
class ProbeMean:
    """Averages over probes, adjusted by statistics of them whose true means are zero."""

    weights: Floats
    residual_maker: Floats

    @classmethod
    def controlled_by(cls, controls: Floats) -> "ProbeMean":
        count = len(controls)
        sd = controls.std(axis=0)
        useful = np.flatnonzero(sd > 0)[: count // 4]
        basis = np.column_stack([np.ones(count), controls[:, useful] / sd[useful]])
        solver = np.linalg.pinv(basis, rcond=1e-8)
        return cls(solver[0], np.eye(count) - basis @ solver)

    def covariance(self, samples: Floats) -> Floats:
        """Of the mean of `samples`, which has a row per probe."""
        residuals = self.residual_maker @ samples
        freedom = np.trace(self.residual_maker)
        return residuals.T @ residuals / freedom * (self.weights @ self.weights)


def log_and_solve(
    operator: LinearOperator, probes: Floats, tolerance: float
) -> tuple[Floats, Floats, bool]:
    """z' log|I − B| z and (I − B)⁻¹z for each probe z, and whether all of them converged.

    Arnoldi's method finds outlying eigenvalues first, so unlike a power series it holds
    beyond a pole.
    """
    n, count = probes.shape
    width = int(np.clip(_BASIS_BYTES / (8 * n * _MAX_STEPS), 2, 8))
    parts = [
        _arnoldi(operator, probes[:, start : start + width], tolerance)
        for start in range(0, count, width)
    ]
    logs, solutions, converged = zip(*parts, strict=True)
    return np.concatenate(logs), np.hstack(solutions), all(converged)


def _arnoldi(
    operator: LinearOperator, probes: Floats, tolerance: float
) -> tuple[Floats, Floats, bool]:
    n, count = probes.shape
    limit = min(_MAX_STEPS, n)
    lengths = np.linalg.norm(probes, axis=0)
    basis = np.empty((count, limit + 1, n))  # Pages are only claimed as the steps reach them.
    hessenberg = np.zeros((count, limit + 1, limit))
    basis[:, 0] = (probes / lengths).T
    for steps in range(1, limit + 1):
        new = np.ascontiguousarray((operator @ np.ascontiguousarray(basis[:, steps - 1].T)).T)
        for probe in range(count):
            known = basis[probe, :steps]
            hessenberg[probe, :steps, steps - 1] = overlap = known @ new[probe]
            new[probe] -= overlap @ known
        hessenberg[:, steps, steps - 1] = length = np.linalg.norm(new, axis=1)
        basis[:, steps] = new / np.maximum(length, np.finfo(float).tiny)[:, None]
        small = np.eye(steps) - hessenberg[:, :steps, :steps]
        solution = np.linalg.solve(small, np.eye(steps, 1))[..., 0]
        if converged := bool(np.all(np.abs(length * solution[:, -1]) < tolerance)):
            break
    values, vectors = np.linalg.eig(small)
    weights = vectors[:, 0] * np.linalg.solve(vectors, np.eye(steps, 1))[..., 0]
    # The real part of the trace is log|det| on any branch; this one is cut away from the
    # real axis's eigenvalues.
    logs = np.where(values.imag == 0, np.log(np.abs(values)), np.log(values + 0j))
    solutions = (solution[:, None] @ basis[:, :steps])[:, 0].T * lengths
    return (weights * logs).sum(axis=1).real * lengths**2, solutions, converged


def lanczos_spectra(matrix: Sparse, probes: Floats, steps: int) -> tuple[Floats, Floats]:
    """Nodes and weights, a row per probe, with z' f(W) z ≈ Σ weight · f(node). W is symmetric."""
    lengths = np.linalg.norm(probes, axis=0)
    current, previous = probes / lengths, np.zeros_like(probes)
    diagonal, beside = np.zeros((2, steps + 1, probes.shape[1]))
    for step in range(steps):
        new = matrix @ current - beside[step] * previous
        diagonal[step] = np.einsum("ij,ij->j", new, current)
        new -= diagonal[step] * current
        length = np.sqrt(np.einsum("ij,ij->j", new, new))
        exhausted = length <= 1e-10 * np.maximum(np.abs(diagonal[step]), beside[step])
        beside[step + 1] = np.where(exhausted, 0.0, length)
        previous, current = current, new / np.where(exhausted, np.inf, length)
    solved = [
        eigh_tridiagonal(d[:steps], b[1:steps], lapack_driver="stev")
        for d, b in zip(diagonal.T, beside.T, strict=True)
    ]
    nodes = np.array([values for values, _ in solved])
    return nodes, np.array([vectors[0] ** 2 for _, vectors in solved]) * lengths[:, None] ** 2


def largest_real_eigenvalue(operator: LinearOperator) -> float:
    """Above one, a pole of (I − B)⁻¹ lies between zero and B. NaN if none stands out."""
    n = operator.shape[0]
    if n <= 400:
        values = np.linalg.eigvals(operator @ np.eye(n))
    else:
        start = np.random.default_rng(SEED).standard_normal(n)
        if not np.any(operator @ start):
            return 0.0
        restarts = int(np.clip(200_000 // n, 1, 12))
        try:
            values = eigs(operator, 4, which="LR", v0=start, ncv=24, tol=1e-4, maxiter=restarts)[0]
        except ArpackNoConvergence as partial:
            values = partial.eigenvalues
    real = values.real[np.abs(values.imag) <= 1e-8 * np.abs(values)]
    return float(real.max()) if len(real) else np.nan
