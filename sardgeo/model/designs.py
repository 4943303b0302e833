"""The regression and the trajectory problem that a model's observations make."""

from collections.abc import Callable

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.forces import State
from sardgeo.core.estimation.design import Design
from sardgeo.core.estimation.trajectory import Leg, Trajectory
from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, name_units, warn
from sardgeo.model.specification import Specification
from sardgeo.runtime.memory import require_memory

_BYTES_PER_ROW = 4000


def regression(data: Observations, spec: Specification, *, lagged: bool = True) -> Design:
    """The columns are the constant, unless units have effects, the level, the forces, the times."""
    rows = len(data.units)
    require_memory(
        rows * _BYTES_PER_ROW,
        f"A fit of {rows:,} observations",
        "Merge units or cells, use fewer dates, or fit a part of the map.",
    )
    terms, lags = [], []
    for period in data.periods:
        state = State(data.calculus(period, spec.scheme), period.start)
        forces = data.forces(period, spec.bandwidths)
        terms.append(np.column_stack([period.start, *(f.regressor(state) for f in forces)]))
        if lagged:
            own = [force.lag(state) for force in forces]
            lags.append(
                own
                if np.isclose(period.lag_scale, 1)
                else [lag.scaled(period.lag_scale) for lag in own]
            )
    labels = [force.label for force in forces]
    return with_effects(
        data,
        np.vstack(terms),
        ["phi", *(f"gamma_{label}" for label in labels)],
        lags=lags,
        lag_names=[f"rho_{label}" for label in labels if lagged],
        variance=spec.variance,
    )


def with_effects(
    data: Observations,
    terms: Floats,
    names: list[str],
    *,
    lags: list,
    lag_names: list[str],
    variance: str = "constant",
) -> Design:
    """The design with these terms, and with the constant or a panel's effects."""
    constant = ["alpha"] if data.groups is None else []
    return Design(
        response=data.response,
        regressors=np.hstack([np.ones((len(terms), len(constant))), terms, data.time_columns()]),
        names=[*constant, *names, *data.time_names, *lag_names],
        lags=lags,
        variance_terms=data.variance_terms(variance),
        groups=data.groups,
        controls=len(data.time_names),
    )


def trajectory(
    data: Observations, spec: Specification, design: Design, tick: Callable[[], object]
) -> Trajectory:
    legs = [
        Leg(data.space_of(p).volumes, data.forces(p, spec.bandwidths), p.start, p.end, p.tau)
        for p in data.periods
    ]
    return Trajectory(
        legs, design.names, design.variance_terms, data.groups, data.time_effects, tick
    )


def report_units_without_flows(data: Observations, scheme: str) -> None:
    singular, cut_off = np.zeros((2, len(data.space)), dtype=bool)
    for period in data.periods:
        space = data.space_of(period)
        if scheme == "gfd":
            stars = space.stars(data.options["star_size"], in_degrees=data.as_paper)
            singular[period.units] |= stars.singular
            cut_off[period.units] |= stars.isolated
        else:
            linked = np.r_[space.volumes.first, space.volumes.second]
            cut_off[period.units] |= np.bincount(linked, minlength=len(space)) == 0
    apart = "on a land mass too small for a star" if scheme == "gfd" else "with no shared border"
    for units, cause in ((singular, "with neighbours almost on a line"), (cut_off, apart)):
        problem = f"No flows can be worked out for {name_units(data.names(units))} {cause}."
        if units.mean() > 0.5:
            raise SardError(
                f"{problem} That is most of the map. Use units that tile an area, or their centres "
                "as points with an `area`."
            )
        if units.any():
            warn(f"{problem} Such units stay in the fit, with common growth alone.")
