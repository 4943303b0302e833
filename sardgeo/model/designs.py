"""The regression that a model's observations make."""

from collections.abc import Sequence

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.forces import ALPHA
from sardgeo.core.equation.terms import Density
from sardgeo.core.estimation.design import Design
from sardgeo.core.operators.lags import Lag
from sardgeo.data.observations import Observations
from sardgeo.data.specification import Specification
from sardgeo.errors import SardError, name_units, warn
from sardgeo.runtime.memory import require_memory

_BYTES_PER_ROW = 4000


def regression(data: Observations, spec: Specification) -> Design:
    """The columns are the equation's terms and the times, then any lags."""
    rows = len(data.units)
    require_memory(
        rows * _BYTES_PER_ROW,
        f"A fit of {rows:,} observations",
        "Merge units or cells, use fewer dates, or fit a part of the map.",
    )
    columns, lags = [], []
    for period in data.periods:
        equation = data.equation(period, spec)
        density = Density(data.calculus(period, spec.scheme), period.start)
        terms = [term for term in equation.terms if term.name != ALPHA]
        columns.append(np.column_stack([term.rate(density) for term in terms]))
        if spec.form.lagged and equation.forces:
            own, scale = [force.jacobian(density) for force in equation.forces], period.lag_scale
            lags.append(own if np.isclose(scale, 1) else [lag.scaled(scale) for lag in own])
    return with_effects(
        data,
        np.vstack(columns),
        [term.name for term in terms],
        lags=lags,
        lag_names=[force.lag_name for force in equation.forces if lags],
        variance=spec.variance,
    )


def force_columns(data: Observations, spec: Specification, design: Design) -> Floats:
    forces = data.equation(data.periods[-1], spec).forces
    return design.regressors[:, [design.names.index(force.name) for force in forces]]


def with_effects(
    data: Observations,
    terms: Floats,
    names: list[str],
    *,
    lags: Sequence[Sequence[Lag]],
    lag_names: list[str],
    variance: str = "constant",
) -> Design:
    """The design with these terms, the last of them the covariates, and a constant or effects."""
    constant = [ALPHA] if data.unit_effects is None else []
    return Design(
        response=data.response,
        regressors=np.hstack([np.ones((len(terms), len(constant))), terms, data.time_columns()]),
        names=[*constant, *names, *data.time_names, *lag_names],
        lags=lags,
        variance_terms=data.variance_terms(variance),
        unit_effects=data.unit_effects,
        groups=data.group_effects,
        controls=len(data.covariates) + len(data.time_names),
    )


def report_units_without_flows(data: Observations, spec: Specification) -> None:
    if not spec.forces:
        return
    scheme = spec.scheme
    singular, cut_off = np.zeros((2, len(data.space)), dtype=bool)
    for period in data.periods:
        space = data.space_of(period)
        if scheme == "gfd":
            stars = data.conventions.stars(space, data.options.star_size)
            singular[period.units] |= stars.singular
            cut_off[period.units] |= stars.isolated
        else:
            linked = np.r_[space.volumes.first, space.volumes.second]
            cut_off[period.units] |= np.bincount(linked, minlength=len(space)) == 0
    apart = "on an island of too few units" if scheme == "gfd" else "with no shared border"
    for units, cause in ((singular, "with neighbours almost on a line"), (cut_off, apart)):
        problem = f"No flows can be worked out for {name_units(data.names(units))} {cause}."
        if units.mean() > 0.5:
            raise SardError(
                f"{problem} That is most of the map. Use units that tile an area, or their centres "
                "as points with an `area`."
            )
        if units.any():
            warn(f"{problem} Such units stay in the fit, with common growth alone.")
