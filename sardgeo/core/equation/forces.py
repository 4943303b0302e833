"""The forces that an equation has, with their bandwidths and their terms."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from sardgeo.core.arrays import Floats, Integers
from sardgeo.core.equation.bandwidths import Bandwidth
from sardgeo.core.equation.coefficients import Coefficient, Kind, of_covariate, of_topographies
from sardgeo.core.equation.table import FORCES, Force
from sardgeo.core.equation.terms import Diffusion, Drift, Growth, Source, Term
from sardgeo.core.operators.lags import Convolution

ALPHA, PHI, TREND = (Coefficient(kind).name for kind in (Kind.SOURCE, Kind.GROWTH, Kind.TREND))
Y_STAR = Coefficient(Kind.TYPICAL_DENSITY).name
GROUPS = Coefficient(Kind.GROUPS).label
MOVES = Bandwidth("h_m", "moves", multiples=(5, 15, 40, np.inf), may_be_infinite=True)

Kernels: TypeAlias = Callable[[float], Convolution]
"""Gives the kernel of a bandwidth."""
Parts: TypeAlias = Mapping[str, Mapping[str, Floats | None]]
"""For the name of each coefficient that varies, its groups, each with `Term.confined`'s where."""


def forces_of(*, relocates: bool) -> str:
    """The letters of all the forces that an equation has."""
    return "".join(letter for letter, force in FORCES.items() if force.acts(relocates=relocates))


def bandwidths_of(letters: str, *, relocates: bool) -> list[Bandwidth]:
    own = [each for letter in letters if (each := FORCES[letter].bandwidth)]
    return [*own, MOVES] if relocates and letters else own


def every_bandwidth() -> dict[str, Bandwidth]:
    return {each.name: each for each in bandwidths_of("".join(FORCES), relocates=True)}


@dataclass(frozen=True, eq=False)
class Setting:
    """All that an equation needs beside its units and its coefficients."""

    forces: str
    """Their letters."""
    relocates: bool
    bandwidths: Mapping[str, float] = field(default_factory=dict)
    heights: Mapping[str, Floats] = field(default_factory=dict)
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    """Each less its mean, weighted by mass, so that φ stays the common growth."""
    typical: float = np.nan
    """Relocation's y*, as a multiple of the mean density, so that it grows with the total."""
    parts: Parts = field(default_factory=dict)

    def on(self, units: Integers) -> "Setting":
        return replace(
            self,
            heights={name: values[units] for name, values in self.heights.items()},
            covariates={name: values[units] for name, values in self.covariates.items()},
            parts=mapped_parts(self.parts, lambda where: where[units]),
        )


def mapped_parts(parts: Parts, change: Callable[[Floats], Floats]) -> Parts:
    return {
        name: {group: None if where is None else change(where) for group, where in own.items()}
        for name, own in parts.items()
    }


def build_terms(setting: Setting, kernels: Kernels | None = None) -> tuple[Term, ...]:
    """α unless the equation relocates, φ, the forces in the table's order, the covariates.

    Without `kernels` the terms describe their coefficients, and are not to be run.
    """
    terms: list[Term] = [] if setting.relocates else [Source(coefficient=Coefficient(Kind.SOURCE))]
    terms.append(Growth(coefficient=Coefficient(Kind.GROWTH)))
    for letter, force in FORCES.items():
        if letter in setting.forces:
            terms += _terms_of(letter, force, setting, kernels)
    for column, values in setting.covariates.items():
        terms.append(Growth(coefficient=of_covariate(column), profile=values))
    return tuple(each for term in terms for each in _split(term, setting.parts))


def _split(term: Term, parts: Parts) -> list[Term]:
    if term.name not in parts:
        return [term]
    return [term.confined(group, where) for group, where in parts[term.name].items()]


def group_term(rates: Floats) -> Growth:
    """The growth rate of each unit's group. Its coefficient is one."""
    return Growth(coefficient=Coefficient(Kind.GROUPS), profile=rates)


def _terms_of(letter: str, force: Force, setting: Setting, kernels: Kernels | None) -> list[Term]:
    plain = Coefficient(Kind.FORCE, letter)
    if (response := force.cost if setting.relocates else force.potential) is None:
        return [Diffusion(coefficient=plain)]
    surfaces: dict[Coefficient, Floats | None] = {plain: None}
    if force.of_topography:
        coefficients = of_topographies(setting.heights, letter)
        surfaces = dict(zip(coefficients, setting.heights.values(), strict=True))
    kernel = None
    if force.bandwidth is not None and kernels is not None:
        kernel = partial(kernels, setting.bandwidths.get(force.bandwidth.name, np.nan))
    return [
        Drift(coefficient=coefficient, response=response, height=height, make_kernel=kernel)
        for coefficient, height in surfaces.items()
    ]
