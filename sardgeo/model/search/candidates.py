"""The distances that a search tries."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import TypeAlias

import numpy as np

from sardgeo.core.equation.bandwidths import Bandwidth, Bandwidths
from sardgeo.data.observations import Observations
from sardgeo.data.specification import Specification
from sardgeo.errors import SardError, collect_warnings
from sardgeo.model.specifying import with_bandwidths
from sardgeo.validation import listed

Distances: TypeAlias = float | Iterable[float] | None

_MOST_PAIRS_OF_UNITS = 2.5e7
_LARGE_MAP = 20_000
_SHORT_GRID = 6


def candidates(
    data: Observations, spec: Specification, given: Mapping[str, object]
) -> list[Bandwidths]:
    """Every combination that keeps the bandwidths in order. The last bandwidth varies slowest."""
    needed, axes = spec.needed_bandwidths, {}
    for each in needed:
        values = (
            default_grid(data, spec, each) if given[each.name] is None else listed(given[each.name])
        )
        axes[each.name] = sorted({each.checked(value) for value in values})
        if not axes[each.name]:
            raise SardError(f"{each.name} lists no bandwidth. Give some, in km, or leave it out.")
    ordered = [(each.name, each.below) for each in needed if each.below in axes]
    for near, far in ordered:
        # A default grid makes way for a bandwidth that was given.
        if given[far] is None and given[near] is not None and axes[near][-1] >= axes[far][-1]:
            axes[far] = [axes[near][-1] * factor for factor in (1.5, 2, 2.5, 3, 4)]
        if given[near] is None and given[far] is not None and axes[near][0] >= axes[far][0]:
            axes[near] = [axes[far][0] * factor for factor in (0.5, 0.75)]
    every = [
        Bandwidths(dict(zip(axes, values[::-1], strict=True)))
        for values in product(*reversed(axes.values()))
    ]
    found = [km for km in every if all(km[near] < km[far] for near, far in ordered)]
    if len(every) == 1 or not found:
        with collect_warnings(silent=True):
            with_bandwidths(data, spec, every[0])
    return found


def default_grid(data: Observations, spec: Specification, bandwidth: Bandwidth) -> list[float]:
    if not spec.form.relocates:
        return default_distances(data, bandwidth.multiples, bandwidth.paper_km)
    multiples = bandwidth.relocation_multiples or bandwidth.multiples
    distances = data.conventions.distances(data.space, multiples, ())
    return [
        d
        for k, d in enumerate(distances)
        if d <= widest(data) or d == np.inf or (k < 3 and not bandwidth.may_be_infinite)
    ]


def widest(data: Observations) -> float:
    """A wider kernel leaves no contrast across the map, or across its focus."""
    return min(data.space.points.extent, data.map.points.extent / 3)


def may_try(data: Observations, spec: Specification, distance: float) -> bool:
    """Whether a default grid may grow to this distance. The paper's own grid never grows."""
    return spec.form.relocates or (data.conventions.is_physical and _is_affordable(data, distance))


def default_distances(
    data: Observations, multiples: Sequence[float], paper_km: Sequence[float]
) -> list[float]:
    """For operators that store every pair of units within the distance."""
    space = data.space
    if not data.conventions.is_physical:
        return data.conventions.distances(space, multiples, paper_km)
    if len(space) > _LARGE_MAP and len(multiples) > _SHORT_GRID:
        multiples = multiples[:: 2 if len(space) < 5 * _LARGE_MAP else 3]
    distances = data.conventions.distances(space, multiples, paper_km)
    return [d for k, d in enumerate(distances) if k < 3 or _is_affordable(data, d)]


def _is_affordable(data: Observations, distance: float) -> bool:
    """It leaves room for contrast across the map, and its pairs of units fit a laptop."""
    pairs = data.space.points.mean_neighbours(distance) * len(data.space)
    return distance <= widest(data) and pairs <= _MOST_PAIRS_OF_UNITS
