"""The forces that move a density about. Each has a regressor and a lag matrix."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from sardgeo.core.arrays import Floats, Sparse
from sardgeo.core.operators.calculus import Calculus
from sardgeo.core.operators.lags import Convolution, Lag


@dataclass(frozen=True, eq=False)
class State:
    """A density, with the operators that act on it."""

    calculus: Calculus
    density: Floats

    @cached_property
    def weighted_laplacian(self) -> Sparse:
        return self.calculus.weighted_laplacian(self.density)

    def drift_down(self, potential: Floats) -> Floats:
        """div(y ∇potential)."""
        flux = (self.calculus.carry @ self.density) * (self.calculus.gradient @ potential)
        return self.calculus.divergence @ flux


class Force(Protocol):
    @property
    def label(self) -> str: ...

    @property
    def expected_sign(self) -> int:
        """The sign that theory gives its coefficient."""

    @property
    def diffusivity(self) -> float:
        """Its share of ∇²y."""

    def potential(self, density: Floats) -> Floats:
        """The field that the density drifts down."""

    @property
    def kernel(self) -> Convolution | None:
        """The derivative of that field with respect to the density, if it has one."""

    def regressor(self, state: State) -> Floats:
        """Its term of the equation."""

    def lag(self, state: State) -> Lag:
        """The derivative of its regressor with respect to the density."""


@dataclass(frozen=True, eq=False)
class Topography:
    """Drift down a fixed surface."""

    label: str
    height: Floats
    expected_sign: int = 1
    diffusivity: float = 0.0
    kernel: None = None

    def potential(self, density: Floats) -> Floats:
        return self.height

    def regressor(self, state: State) -> Floats:
        return state.drift_down(self.height)

    def lag(self, state: State) -> Lag:
        return Lag(state.calculus.drift(self.height))


@dataclass(frozen=True, eq=False)
class Interaction:
    """Drift down the smoothed density: repulsion, or with a negative coefficient aggregation."""

    label: str
    kernel: Convolution
    expected_sign: int
    diffusivity: float = 0.0

    def potential(self, density: Floats) -> Floats:
        return self.kernel @ density

    def regressor(self, state: State) -> Floats:
        return state.drift_down(self.potential(state.density))

    def lag(self, state: State) -> Lag:
        return Lag(
            state.calculus.drift(self.potential(state.density)),
            state.weighted_laplacian,
            self.kernel,
        )


@dataclass(frozen=True, eq=False)
class Diffusion:
    label: str
    expected_sign: int = 1
    diffusivity: float = 1.0
    kernel: None = None

    def potential(self, density: Floats) -> Floats:
        return np.zeros_like(density)

    def regressor(self, state: State) -> Floats:
        return state.calculus.laplacian @ state.density

    def lag(self, state: State) -> Lag:
        return Lag(state.calculus.laplacian)


@dataclass(frozen=True)
class Setting:
    """What the forces are made from."""

    heights: Mapping[str, Floats]
    bandwidths: Mapping[str, float | None]
    kernel: Callable[[float], Convolution]


@dataclass(frozen=True)
class Kind:
    """One letter of `forces`."""

    name: str
    build: Callable[[str, Setting], list[Force]]
    bandwidth: str | None = None
    """The argument that gives its bandwidth."""


def _topographies(letter: str, setting: Setting) -> list[Force]:
    several = len(setting.heights) > 1
    return [
        Topography(f"{letter}[{name}]" if several else letter, height)
        for name, height in setting.heights.items()
    ]


def _interaction(expected_sign: int) -> Callable[[str, Setting], list[Force]]:
    def build(letter: str, setting: Setting) -> list[Force]:
        h = setting.bandwidths[str(KINDS[letter].bandwidth)]
        return [] if h is None else [Interaction(letter, setting.kernel(h), expected_sign)]

    return build


KINDS = {
    "S": Kind("topography", _topographies),
    "A": Kind("aggregation", _interaction(-1), bandwidth="h_a"),
    "R": Kind("repulsion", _interaction(+1), bandwidth="h_r"),
    "D": Kind("diffusion", lambda letter, _: [Diffusion(letter)]),
}


def build_forces(letters: str, setting: Setting) -> list[Force]:
    return [
        force
        for letter, kind in KINDS.items()
        if letter in letters
        for force in kind.build(letter, setting)
    ]
