"""An estimate from coefficients that were given."""

from collections.abc import Mapping, Sequence

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.coefficients import Coefficient, Kind
from sardgeo.core.equation.forces import ALPHA
from sardgeo.core.estimation.design import Design, Estimate, gaussian_llf
from sardgeo.core.estimation.variance import estimate_powers, relative_sd
from sardgeo.data.specification import Specification
from sardgeo.errors import SardError, suggest

LAMBDA = Coefficient(Kind.SPATIAL_ERROR).name


def require_known(given: Mapping[str, float], names: Sequence[str]) -> None:
    for name in given:
        if name not in names:
            raise SardError(f"{name!r} is not a parameter here. {suggest(name, names)}")


def estimate_of(
    design: Design,
    spec: Specification,
    given: Mapping[str, float],
    resid: Floats,
    *,
    lacks_alpha: bool,
) -> Estimate:
    """Fixed effects and the variance are fitted to the `resid` that the coefficients leave.

    A design with unit effects has no column for α. If the residuals `lacks_alpha`, it is taken out.
    """
    has_effects, alpha = design.unit_effects is not None, given.get(ALPHA, 0.0)
    names = [*[ALPHA] * has_effects, *design.names, *[LAMBDA] * spec.form.spatial_error]
    require_known(given, names)
    effects: Floats | float = 0.0
    if has_effects:
        resid = resid - alpha * lacks_alpha
        effects = resid - design.within(resid) - resid.mean()
        resid, effects = resid - effects, effects + alpha
    terms, left, groups = design.variance_terms, resid, None
    powers, sd = np.empty(0), np.ones(len(resid))
    for _ in range(1 if design.groups is None or terms is None else 20):
        if design.groups is not None:
            resid = design.whitened(left, 1 / sd) * sd
            groups = design.group_estimate(left, resid, 1 / sd)
        powers = np.empty(0) if terms is None else estimate_powers(resid, terms)
        sd = relative_sd(terms, powers, len(resid))
    return Estimate(
        names=names,
        coefficients=np.array([given.get(name, 0.0) for name in names]),
        classical=np.full((len(names),) * 2, np.nan),
        influence=np.empty((len(resid), 0)),
        projection=None,
        resid=resid,
        innovations=resid,
        llf=gaussian_llf(resid / sd),
        n_parameters=len(names) + len(powers) + design.absorbed - has_effects + 1,
        sd=sd,
        powers=powers,
        effects=effects,
        groups=groups,
    )
