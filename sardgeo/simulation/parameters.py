"""The checked parameters of a forward run, common to every solver."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sardgeo.core.equation.bandwidths import Bandwidths
from sardgeo.core.equation.coefficients import Coefficient, Kind, read_coefficient
from sardgeo.core.equation.forces import (
    ALPHA,
    FORCES,
    MOVES,
    PHI,
    TREND,
    Y_STAR,
    Setting,
    build_terms,
    every_bandwidth,
    forces_of,
)
from sardgeo.core.equation.terms import Diffusion, Drift, Term
from sardgeo.errors import SardError, suggest
from sardgeo.validation import as_numbers, finite_number, named_values, positive_number


@dataclass(frozen=True)
class Parameters:
    """The coefficients of the `terms`, which here have no operators. Absent ones are zero."""

    alpha: float | NDArray[np.float64] | Callable[[float], ArrayLike]
    terms: Sequence[Term]
    values: Mapping[str, float]
    """Of every term but α."""
    bandwidths: Bandwidths
    """Of the forces that act."""
    y_star: float | None = None
    """Relocation's y*, as a multiple of the mean density. None stands for the start's own."""

    @property
    def phi(self) -> float:
        return self.values[PHI]

    @property
    def acting(self) -> str:
        """The letters of the forces whose coefficients are not zero."""
        acting = (t.coefficient.letter for t in self.terms if t.is_force and self.values[t.name])
        return "".join(dict.fromkeys(acting))

    @property
    def slopes(self) -> list[float]:
        """The coefficient of each topography, in their order."""
        drifts = (term for term in self.terms if isinstance(term, Drift))
        return [self.values[term.name] for term in drifts if term.height is not None]

    @property
    def diffusivity(self) -> float:
        return sum(self.values[term.name] for term in self.terms if isinstance(term, Diffusion))

    @property
    def interactions(self) -> list[tuple[float, float]]:
        """The coefficient and bandwidth of each force that acts through a kernel."""
        reaches = ((term, term.force.bandwidth) for term in self.terms if term.is_force)
        return [
            (self.values[term.name], self.bandwidths[reach.name])
            for term, reach in reaches
            if reach is not None and self.values[term.name]
        ]

    @property
    def relocates(self) -> bool:
        return MOVES.name in self.bandwidths

    def alpha_at(self, time: float, shape: tuple[int, ...]) -> NDArray[np.float64]:
        """α at this time, as a read-only array with one value for each place."""
        values = as_numbers(ALPHA, self.alpha(time) if callable(self.alpha) else self.alpha)
        if values.shape not in ((), shape):
            raise SardError(
                f"alpha has shape {values.shape}. Give one number, or one for each place: {shape}."
            )
        if not np.isfinite(values).all():
            raise SardError(f"alpha is not finite everywhere at time {time:g}. Fill in its gaps.")
        return np.broadcast_to(values, shape)


def check_parameters(
    params: Mapping[str, Any],
    bandwidths: Mapping[str, float | None],
    *,
    topographies: Iterable[object] = (),
    covariates: Iterable[str] = (),
) -> Parameters:
    """Read a mapping named like a fit's `structural`. A reach of moves asks for relocation.

    `alpha` may be a number, an array over space, or a function of time that returns either.
    `alpha_trend` adds that much to it each year. A topography's coefficient is `gamma_S[name]`,
    or `gamma_S` when there is only one.
    """
    given, relocates = named_values("params", params), bandwidths.get(MOVES.name) is not None
    heights, columns = (dict.fromkeys(map(str, k), np.empty(0)) for k in (topographies, covariates))
    terms = build_terms(Setting(forces_of(relocates=relocates), relocates, {}, heights, columns))
    slopes = [term.name for term in terms if term.is_force and term.force.of_topography]
    given = under_own_names(given, terms)
    y_star = positive_number(Y_STAR, given.pop(Y_STAR)) if relocates and Y_STAR in given else None
    known = [term.name for term in terms]
    for name in given:
        if name not in known and (relocates or name != TREND):
            _refuse_unknown(name, given[name], known, slopes)
    alpha = given.pop(ALPHA, 0.0)
    if not callable(alpha):
        alpha = as_numbers(ALPHA, alpha) if np.ndim(alpha) else finite_number(ALPHA, alpha)
    numbers = {name: finite_number(name, value) for name, value in given.items()}
    values = {name: numbers.get(name, 0.0) for name in known if name != ALPHA}
    for term in terms:
        term.require_in_bounds(values.get(term.name, 0.0))
    if numbers.get(TREND):
        alpha = partial(_with_trend, alpha, numbers[TREND])
    return Parameters(alpha, terms, values, _bandwidths(bandwidths, terms, values), y_star)


def under_own_names(params: Mapping[str, Any], terms: Iterable[Term]) -> dict[str, Any]:
    """The only topography's coefficient may also be given with its column, as `gamma_S[name]`."""
    sole = [term.coefficient for term in terms if term.coefficient.is_sole]
    names = {replace(c, is_sole=False).name: c.name for c in sole if c.name not in params}
    return {names.get(name, name): value for name, value in params.items()}


def covariates_of(params: Mapping[str, Any]) -> list[str]:
    """The columns that the parameters name as `beta[column]`."""
    named = (read_coefficient(str(name)) for name in params)
    return [str(each.column) for each in named if each is not None and each.is_covariate]


def _with_trend(alpha: Any, trend: float, time: float) -> NDArray[np.float64]:
    return as_numbers(ALPHA, alpha(time) if callable(alpha) else alpha) + trend * time


def _bandwidths(
    given: Mapping[str, float | None], terms: Sequence[Term], values: Mapping[str, float]
) -> Bandwidths:
    known = every_bandwidth()
    for name in given.keys() - known.keys():
        raise SardError(f"{name!r} is not an option of a run. {suggest(name, known)}")
    km = {name: known[name].checked(value) for name, value in given.items() if value is not None}
    used = {MOVES.name}
    for term in terms:
        if term.is_force and values[term.name] and (reach := term.force.bandwidth):
            if reach.name not in km:
                raise SardError(
                    f"{term.name} is not zero, so it needs its bandwidth. Give {reach.name}."
                )
            used.add(reach.name)
    return Bandwidths({name: h for name, h in km.items() if name in used})


def _is_relocations(coefficient: Coefficient) -> bool:
    if coefficient.is_force:
        return not coefficient.force.acts(relocates=False)
    return coefficient.kind is Kind.TYPICAL_DENSITY


def _refuse_unknown(name: str, value: Any, known: list[str], slopes: list[str]) -> None:
    meant = read_coefficient(name)
    force = meant.force if meant is not None and meant.is_force else None
    if force is not None and force.of_topography and not slopes:
        if finite_number(name, value):
            raise SardError(f"{name} is not zero, but there is no topography. Give topography.")
    elif force is not None and force.of_topography:
        raise SardError(f"{name} fits none of the topographies. Use only {', '.join(slopes)}.")
    elif meant is not None and ALPHA in known and _is_relocations(meant):
        raise SardError(
            f"{name}, of {meant.title}, belongs to the relocation equation. Run that with "
            f"sardgeo.simulate and {MOVES.name}, the reach of moves: numpy.inf for anywhere."
        )
    elif name in (ALPHA, TREND):
        raise SardError(
            f"With {MOVES.name} the equation is that of relocation, which has no {name}."
        )
    elif meant is not None and meant.is_correction:
        raise SardError(
            f"{name} belongs to the regression, not the equation. Pass a fit's `structural`, "
            "not its `params`."
        )
    else:
        absent = [k for k, force in FORCES.items() if force.of_topography and not slopes]
        offered = [*known, *(Coefficient(Kind.FORCE, letter).name for letter in absent)]
        offered += [] if ALPHA in known else [Y_STAR]
        raise SardError(f"{name!r} is not a parameter. {suggest(name, offered)}")
