"""When a fit has left all sense, whatever its optimiser says."""

from collections.abc import Mapping

import numpy as np

from sardgeo.core.equation.forces import PHI
from sardgeo.data.observations import Observations
from sardgeo.data.period import log_growth
from sardgeo.data.specification import Specification

# How far, as factors over a period, common growth may lie below and above that of nine units in
# ten. It is low wherever levels return to a mean, so that side has more room.
_BELOW, _ABOVE = 10.0, 3.0


def why_senseless(
    data: Observations, spec: Specification, coefficients: Mapping[str, float]
) -> str | None:
    """None unless the common growth is like no unit's."""
    rates = log_growth(data.stack("start"), data.stack("end"), data.stack("tau"))
    # With unit effects φ measures how fast a unit returns to its own trend, not how fast it grows.
    if data.options.has_unit_effects or np.isnan(rates).all():
        return None
    low, high = np.nanquantile(rates, [0.05, 0.95])
    phi, tau = coefficients[PHI], data.tau
    if spec.form.integrated:
        is_sensible = -np.log(_BELOW) + low * tau < phi * tau < np.log(_ABOVE) + high * tau
    else:
        is_sensible = -1 < 1 + phi * tau < _ABOVE * np.exp(high * tau)
    if is_sensible:
        return None
    return (
        f"The fit has left all sense: its common growth, phi, is {phi:.3g} a year, while nine "
        f"units in ten grew at rates from {low:.3g} to {high:.3g}. A few extreme values usually "
        "cause this. Look for them with `sardgeo check`, and mend them or leave them out."
    )
