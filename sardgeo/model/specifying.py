"""From the arguments of a fit to a checked specification."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from sardgeo.core.equation.bandwidths import Bandwidths
from sardgeo.core.equation.forces import FORCES, MOVES, every_bandwidth, forces_of
from sardgeo.core.estimation.student import TAILS
from sardgeo.core.logdet.determinants import MODES
from sardgeo.data.observations import Observations
from sardgeo.data.specification import (
    COV_TYPES,
    SPATIAL_COV_TYPES,
    VARIANCES,
    Errors,
    Specification,
)
from sardgeo.errors import SardError, name_units, require_choice, suggest, warn
from sardgeo.model.methods import METHODS
from sardgeo.space.building import require_on_the_map
from sardgeo.validation import positive_number

_FEW_CLUSTERS = 20


def specify(
    data: Observations,
    method: str,
    *,
    scheme: str | None = None,
    variance: str | None = None,
    cov_type: str | None = None,
    conley_km: float | None = None,
    cluster: Hashable | None = None,
    logdet: str = "auto",
    tails: str | None = None,
) -> Specification:
    """With the method's own default for each choice left out, and no bandwidths yet."""
    require_choice("method", method, METHODS)
    own = METHODS[method]
    if (refusal := why_not(data, method)) is not None:
        raise SardError(refusal)
    if scheme is not None:
        require_choice("scheme", scheme, ("gfd", "volumes"))
        if scheme not in own.schemes:
            way = f"Use scheme={own.schemes[0]!r}, its default." if own.schemes else "Leave it out."
            raise SardError(f"method={method!r} cannot use scheme={scheme!r}. {way}")
    variance = own.variance if variance is None else variance
    require_choice("variance", variance, VARIANCES)
    require_choice("logdet", logdet, MODES)
    if tails is not None:
        require_choice("tails", tails, TAILS)
        if not own.form.relocates:
            raise SardError(
                f"method={method!r} cannot take `tails`: its errors are always normal. Leave it "
                "out, or use method='relocation'."
            )
    errors = specify_errors(
        data, cov_type, conley_km, cluster, own.cov_type or data.conventions.cov_type
    )
    forces = data.options.forces
    forces = forces_of(relocates=own.form.relocates) if forces is None else forces
    scheme = scheme or next(iter(own.schemes), None)
    return Specification(
        method, own.form, forces, scheme, variance, errors, logdet, tails=tails or "student"
    )


def only_in_growth(data: Observations) -> str | None:
    """What the model has that only a fit of growth rates can take, if anything."""
    if data.varying.by:
        return "`varying`"
    if data.changing:
        return "`covariates` that change"
    if any(each.are_units for each in data.group_sets):
        return "unit effects in the growth rate"
    if not data.has_plain_effects:
        return "several sets of `fixed_effects`, or groups crossed with the periods"
    return None


def why_not(data: Observations, method: str) -> str | None:
    """Why this model cannot be fitted by the method at all; None if it can."""
    form = METHODS[method].form
    if form.integrated and not data.conventions.is_physical:
        return (
            f"method={method!r} integrates the equation in km. Use conventions='metric', which is "
            "the default."
        )
    for name, value in {"focus": data.options.focus, "earlier": data.options.earlier}.items():
        if value is not None and not form.relocates:
            return f"method={method!r} cannot take `{name}`. Use method='relocation'."
    if not form.relocates and (feature := only_in_growth(data)) is not None:
        return f"method={method!r} cannot take {feature}. Use method='relocation'."
    for letter in data.options.forces or "":
        if not FORCES[letter].acts(relocates=form.relocates):
            others = [
                repr(name)
                for name, each in METHODS.items()
                if FORCES[letter].acts(relocates=each.form.relocates)
            ]
            return (
                f"method={method!r} has no force {letter} ({FORCES[letter].title}). Leave it out "
                f"of `forces`, or use the method {' or '.join(others)}."
            )
    return None


def specify_errors(
    data: Observations,
    cov_type: str | None,
    conley_km: float | None,
    cluster: Hashable | None,
    default: str,
) -> Errors:
    if cov_type is None:
        implied = (
            "conley" if conley_km is not None and default not in SPATIAL_COV_TYPES else default
        )
        cov_type = implied if cluster is None else "cluster"
    require_choice("cov_type", cov_type, COV_TYPES)
    if conley_km is not None and cov_type not in SPATIAL_COV_TYPES:
        raise SardError(
            f"conley_km is for cov_type='conley' or 'bartlett', not {cov_type!r}. Give both."
        )
    if cluster is not None and cov_type != "cluster":
        raise SardError(f"`cluster` is for cov_type='cluster', not {cov_type!r}. Give both.")
    if cov_type == "cluster":
        _check_clusters(data, cluster)
    distance = _conley_distance(data, conley_km) if cov_type in SPATIAL_COV_TYPES else None
    return Errors(cov_type, distance, cluster)


def given_bandwidths(spec: Specification, given: Mapping[str, object]) -> dict[str, object]:
    """What was given for each bandwidth that the fit needs. An absent force's is ignored."""
    known = every_bandwidth()
    for name in given.keys() - known.keys():
        raise SardError(f"{name!r} is not an option of a fit. {suggest(name, [*known, *_OPTIONS])}")
    if given.get(MOVES.name) is not None and not spec.form.relocates:
        raise SardError(
            f"{MOVES.name} is the reach of moves in method='relocation', and {spec.method!r} has "
            "none. Leave it out, or use that method."
        )
    return {each.name: given.get(each.name) for each in spec.needed_bandwidths}


def with_bandwidths(
    data: Observations, spec: Specification, given: Mapping[str, object]
) -> Specification:
    """With these bandwidths, checked against the map."""
    given, needed = (
        given_bandwidths(spec, given),
        {each.name: each for each in spec.needed_bandwidths},
    )
    km = {name: each.checked(given[name]) for name, each in needed.items()}
    for name, each in needed.items():
        if each.below in km and km[name] >= km[each.below]:
            raise SardError(
                f"{name} = {km[name]:g} km is not below {each.below} = {km[each.below]:g} km. "
                f"{each.subject.capitalize()} acts over a shorter distance than "
                f"{needed[each.below].subject}: make {name} the smaller."
            )
    finite = {name: h for name, h in km.items() if h < np.inf}
    for name, h in finite.items():
        require_on_the_map(data.map, name, h)
    for name, h in finite.items():
        check_neighbours(data, name, h, warn_of_few=not spec.form.relocates)
    return replace(spec, bandwidths=Bandwidths(km))


def check_neighbours(
    data: Observations, name: str, distance: float, *, warn_of_few: bool = True
) -> None:
    nearest = data.space.points.nearest_distance
    alone = nearest > distance * (1 + 1e-9)
    if alone.mean() > 0.5:
        raise SardError(
            f"Within {name} = {distance:g} km most units have no neighbour: "
            f"{name_units(data.names(alone))}. Distances are in km, and centres here are typically "
            f"{np.median(nearest):.3g} km apart. Use a larger `{name}`."
        )
    if alone.any() and warn_of_few:
        warn(
            f"Within {name} = {distance:g} km there is no neighbour for "
            f"{name_units(data.names(alone))}. A larger `{name}` would reach them."
        )


_OPTIONS = ("method", "scheme", "variance", "cov_type", "conley_km", "cluster", "logdet", "tails")


def _conley_distance(data: Observations, given: float | None) -> float:
    # A recipe repeats the default, which on a small map may lie outside the range for a choice.
    if given is None or (distance := positive_number("conley_km", given)) == data.default_conley_km:
        return data.default_conley_km
    space = data.space
    if not space.width <= distance <= space.points.full_extent / 2:
        raise SardError(
            f"conley_km = {distance:g} must lie between a unit's width, {space.width:.3g} km, and "
            f"half the map, {space.points.full_extent / 2:.3g} km. Leave it out for the default."
        )
    return distance


def _check_clusters(data: Observations, cluster: Hashable | None) -> None:
    if cluster is None:
        raise SardError("cov_type='cluster' needs the column of clusters. Name it with `cluster`.")
    count = int((codes := data.clusters(cluster)).max()) + 1
    if count < 2:
        raise SardError(f"Column {cluster!r} (`cluster`) has one value. Errors need many clusters.")
    for name, groups in data.varying.by.items():
        if groups and (lone := pd.Series(codes).groupby(groups.codes).nunique() == 1).any():
            raise SardError(
                f"{name} varies by {groups.names.name!r}, and all of "
                f"{groups.labels[int(lone.idxmax())]!r} is in one cluster of {cluster!r}, so its "
                "standard error there would be near zero. Use cov_type='conley', or smaller "
                "clusters."
            )
    if count < _FEW_CLUSTERS:
        warn(
            f"Column {cluster!r} makes only {count} clusters. With fewer than {_FEW_CLUSTERS}, "
            "clustered errors are often too small; compare cov_type='conley'."
        )
