"""A model's regression as dense matrices, recovered through the public interface alone."""

from dataclasses import dataclass
from functools import cache

import numpy as np

import sardgeo as sg
from tests.maps import towns

H = {"h_a": 20, "h_r": 45}
TAU = 5


def densities(count, seed=0, noise=0.01):
    frame = towns(count, seed, noise)
    return frame.assign(a=frame["a"] / frame["km2"], b=frame["b"] / frame["km2"])


def model_of(frame, start="a", end="b", tau=TAU, **options):
    return sg.SARD(
        frame, start=start, end=end, tau=tau, values="density", topography="height", **options
    )


def regressors(model, start):
    """The constant, the level and each force's term."""
    fit = model.fit("naive", **H)
    table = fit.to_frame()
    return np.column_stack([np.ones(len(start)), start, *(table[f"x_{f}"] for f in fit.forces)])


def lagged_change(model, forces):
    """M_j Δy, as columns: with ρ_j = 1 and nothing else, the fitted value is just that."""
    fits = [model.evaluate({f"rho_{force}": 1.0}, **H) for force in forces]
    return np.column_stack([fit.fittedvalues for fit in fits])


@dataclass(frozen=True)
class Regression:
    """(I − Σ ρ_j lags[j]) change = x β + ε."""

    model: sg.SARD
    change: np.ndarray
    x: np.ndarray
    lags: np.ndarray

    @property
    def columns(self):
        return np.hstack([self.x, (self.lags @ self.change).T])


@cache
def small_regression(forces="AD", count=64):
    """The lags depend on the start alone, so moving one unit's end shows one of their columns."""
    frame = densities(count)
    model = model_of(frame, forces=forces)
    base = lagged_change(model, forces)
    moved = [
        lagged_change(model_of(frame.assign(b=frame["b"] + TAU * step), forces=forces), forces)
        for step in np.eye(count)
    ]
    change = (frame["b"] - frame["a"]).to_numpy() / TAU
    return Regression(model, change, regressors(model, frame["a"]), (np.array(moved) - base).T)


def leverages(columns):
    return np.einsum("ij,ji->i", columns, np.linalg.pinv(columns))


def assert_same_covariance(found, expected, tolerance):
    """Each entry, as a share of the product of the two standard errors."""
    scale = np.outer(*[np.sqrt(np.diag(expected))] * 2)
    np.testing.assert_allclose(np.asarray(found) / scale, expected / scale, rtol=0, atol=tolerance)
