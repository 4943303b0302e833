"""The relocation equation solved on a grid of square cells.

It makes the truth against which the estimator is tested, so the equation is written out again
here, with a kernel and a time stepper of its own.
"""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

from sardgeo.errors import SardError
from sardgeo.simulation.grid_kernel import KernelPotential
from sardgeo.simulation.grid_setup import Field, GridSetup

_MOST_EVALUATIONS = 5000


def relocate(setup: GridSetup, times: Field, tolerance: float) -> Field:
    """The densities at the times, with NaN off the land."""
    first, inhabited = setup.start, setup.start > 0
    if not inhabited.any():
        raise SardError("start is zero everywhere, so there is nothing to move.")
    growth, evaluations = _growth_rate(setup), 0

    def density_of(logs: Field) -> Field:
        density = np.zeros(first.shape)
        density[inhabited] = first[inhabited] * np.exp(logs)
        return density

    def rate(time: float, logs: Field) -> Field:
        nonlocal evaluations
        if (evaluations := evaluations + 1) > _MOST_EVALUATIONS or np.abs(logs).max() > 200:
            raise SardError(
                f"The run blows up at time {time:.4g}. The relocation equation's coefficients are "
                "rates, so 0.01 is 1% a year. Check their size."
            )
        return growth(density_of(logs))[inhabited]

    logs = np.zeros((inhabited.sum(), len(times)))
    if times[-1] > 0:
        span, error = (0, times[-1]), tolerance / 100
        logs = solve_ivp(
            rate, span, logs[:, 0], t_eval=times, first_step=times[-1] / 4, rtol=error, atol=error
        ).y
    return np.where(setup.land, [density_of(each) for each in logs.T], np.nan)


def _growth_rate(setup: GridSetup) -> Callable[[Field], Field]:
    values, reaches, first = setup.parameters.values, setup.parameters.bandwidths, setup.start
    kernels = {
        name: KernelPotential([(1.0, h)], first.shape, setup.cell_size, setup.periodic)
        for name, h in reaches.items()
        if h < np.inf
    }

    def log(density: Field) -> Field:
        return np.log(np.maximum(density, 1e-14 * density.max()))

    def mean(field: Field, density: Field) -> float:
        return float(np.vdot(field, density) / density.sum())

    # y* over the sum of the cells. The sea has no part in the mean density.
    if (y_star := setup.parameters.y_star) is None:
        typical_share = np.exp(mean(log(first), first)) / first.sum()
    else:
        typical_share = y_star / setup.land.sum()

    def rate(y: Field) -> Field:
        cost = setup.relief + values["gamma_D"] * log(y)
        cost += values["gamma_C"] * np.log1p(y / (typical_share * y.sum()))
        for name, reach in (("gamma_A", "h_a"), ("gamma_R", "h_r")):
            if values[name]:
                cost += values[name] * log(kernels[reach](y))
        moves = mean(cost, y) - cost
        if (within := kernels.get("h_m")) is not None:
            q = np.exp(-log(within(y)) / 2)
            moves = q * (within(y * q * cost).copy() - cost * within(y * q))
        return values["phi"] + setup.growth - mean(setup.growth, y) + moves

    return rate
