"""The checked parameters and times of a forward run, common to every solver."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sardgeo.errors import SardError, suggest
from sardgeo.validation import as_numbers, finite_number, positive_number

_PLAIN_NAMES = ("alpha", "phi", "gamma_A", "gamma_R", "gamma_D")


@dataclass(frozen=True)
class Parameters:
    """The equation's coefficients. A bandwidth is None where its force is absent."""

    alpha: float | NDArray[np.float64] | Callable[[float], ArrayLike]
    phi: float
    gamma_S: tuple[float, ...]  # one for each topography, in their order
    gamma_A: float
    gamma_R: float
    gamma_D: float
    h_a: float | None
    h_r: float | None

    @property
    def interactions(self) -> list[tuple[float, float]]:
        """The coefficient and bandwidth of each kernel force that acts."""
        pairs = ((self.gamma_A, self.h_a), (self.gamma_R, self.h_r))
        return [(gamma, bandwidth) for gamma, bandwidth in pairs if bandwidth is not None]

    def alpha_at(self, time: float, shape: tuple[int, ...]) -> NDArray[np.float64]:
        """α at this time, as a read-only array with one value for each place."""
        values = as_numbers("alpha", self.alpha(time) if callable(self.alpha) else self.alpha)
        if values.shape not in ((), shape):
            raise SardError(
                f"alpha has shape {values.shape}. Give one number, or one for each place: {shape}."
            )
        if not np.isfinite(values).all():
            raise SardError(f"alpha is not finite everywhere at time {time:g}. Fill in its gaps.")
        return np.broadcast_to(values, shape)


def check_parameters(
    params: Mapping[str, Any],
    *,
    h_a: float | None = None,
    h_r: float | None = None,
    topographies: Iterable[object] = (),
) -> Parameters:
    """Read a mapping named like a fit's `structural`, in which absent names are zero.

    `alpha` may be a number, an array over space, or a function of time that returns either.
    `alpha_trend` adds that much to it each year. A topography's coefficient is `gamma_S[name]`,
    or `gamma_S` when there is only one.
    """
    if not hasattr(params, "keys"):
        raise SardError("params must map names to values, such as {'phi': 0.01, 'gamma_D': 0.5}.")
    given = dict(params)
    slopes = [f"gamma_S[{name}]" for name in topographies]
    if len(slopes) == 1 and slopes[0] not in given:
        slopes = ["gamma_S"]
    for name in given:
        if name not in (*_PLAIN_NAMES, "alpha_trend", *slopes):
            _refuse_unknown(str(name), given[name], slopes)
    alpha = given.pop("alpha", 0.0)
    if not callable(alpha):
        alpha = as_numbers("alpha", alpha) if np.ndim(alpha) else finite_number("alpha", alpha)
    number = {name: finite_number(name, value) for name, value in given.items()}
    phi, gamma_a, gamma_r, gamma_d = (number.get(name, 0.0) for name in _PLAIN_NAMES[1:])
    refuse_negative_diffusion(gamma_d)
    if number.get("alpha_trend"):
        alpha = partial(_with_trend, alpha, number["alpha_trend"])
    return Parameters(
        alpha=alpha,
        phi=phi,
        gamma_S=tuple(number.get(name, 0.0) for name in slopes),
        gamma_A=gamma_a,
        gamma_R=gamma_r,
        gamma_D=gamma_d,
        h_a=_bandwidth("h_a", h_a, "gamma_A", gamma_a),
        h_r=_bandwidth("h_r", h_r, "gamma_R", gamma_r),
    )


def refuse_negative_diffusion(gamma_d: float) -> None:
    if gamma_d < 0:
        raise SardError(
            f"gamma_D = {gamma_d:g} is negative, which makes the equation ill-posed: the finest "
            "ripples grow fastest, without limit. Set gamma_D to zero or more."
        )


def _with_trend(alpha: Any, trend: float, time: float) -> NDArray[np.float64]:
    return as_numbers("alpha", alpha(time) if callable(alpha) else alpha) + trend * time


def _bandwidth(name: str, value: float | None, force: str, gamma: float) -> float | None:
    if value is None and gamma:
        raise SardError(f"{force} is not zero, so it needs its bandwidth. Give {name}.")
    bandwidth = None if value is None else positive_number(name, value)
    return bandwidth if gamma else None


def _refuse_unknown(name: str, value: Any, slopes: list[str]) -> None:
    if name.startswith("gamma_S") and not slopes:
        if finite_number(name, value):
            raise SardError(f"{name} is not zero, but there is no topography. Give topography.")
    elif name.startswith("gamma_S"):
        raise SardError(f"{name} fits none of the topographies. Use only {', '.join(slopes)}.")
    elif name.startswith("rho_") or name == "lambda":
        raise SardError(
            f"{name} belongs to the regression, not the equation. Pass a fit's `structural`, "
            "not its `params`."
        )
    else:
        known = (*_PLAIN_NAMES, *(slopes or ["gamma_S"]))
        raise SardError(f"{name!r} is not a parameter. {suggest(name, known)}")
