"""The equation solved on a grid of square cells.

This solver makes the truth against which the estimators are tested, so it shares no stencil
and no kernel code with them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sardgeo.errors import SardError
from sardgeo.runtime.memory import require_memory
from sardgeo.simulation.grid_flux import MARGIN, reallocation
from sardgeo.simulation.grid_relocation import relocate
from sardgeo.simulation.grid_setup import Field, GridSetup, Topography, set_up_grid
from sardgeo.simulation.stepper import Rate, integrate
from sardgeo.validation import check_times, positive_number

_WORKING_ARRAYS = 30


def simulate_grid(
    start: ArrayLike,
    *,
    params: Mapping[str, Any],
    times: ArrayLike,
    cell_size: float,
    h_a: float | None = None,
    h_r: float | None = None,
    h_m: float | None = None,
    topography: Topography = None,
    covariates: Mapping[str, ArrayLike] | None = None,
    boundary: str = "walls",
    mask: ArrayLike | None = None,
    tolerance: float = 1e-4,
) -> Field:
    """Run the equation forward on a grid of square cells.

    The forces conserve the total to rounding, densities stay at or above zero, and the error is
    of second order in space and time.

    Parameters
    ----------
    start
        The mean density in each cell at time 0, as an array of rows and columns.
    params
        The parameters, named like a fit's `structural`. Those that you leave out are zero.
        `alpha` may be a number, an array like `start`, or a function of time that returns either.
        `y_star` is relocation's typical density y* as a multiple of the mean density over land, and
        by default it is that of `start`.
    times
        The times at which to report the densities, counted from the start.
    cell_size, h_a, h_r
        A cell's side and the two bandwidths, in the parameters' unit of length, which is km for
        those of a fit.
    h_m
        How far moves reach, or `numpy.inf` for anywhere. Give it to run the relocation equation.
    topography
        An array like `start`, or a mapping of names to such arrays, whose coefficients are then
        `gamma_S[name]`.
    covariates
        A mapping of names to arrays like `start`. Each adds to the growth rate, with the
        coefficient `beta[name]`.
    boundary : {"walls", "torus"}
        Whether nothing crosses the edges, or opposite edges meet.
    mask
        An array that is True on land. The coast is then a wall, and other cells come back as NaN.
    tolerance
        The relative error allowed to a step of first order, which sets the length of the steps.
        The step that is taken is of second order, and far more exact.

    Returns
    -------
    numpy.ndarray
        The densities, with the shape (times, rows, columns).

    Examples
    --------
    A peak spreads out, and the total stays as it was:

    >>> import numpy as np
    >>> import sardgeo as sg
    >>> start = np.ones((20, 20))
    >>> start[8:12, 8:12] = 5
    >>> (end,) = sg.simulate_grid(start, params={"gamma_D": 1}, times=[4], cell_size=1)
    >>> print(end.max().round(), end.sum().round(6), start.sum())
    2.0 464.0 464.0
    """
    stops = check_times(times)
    tolerance = positive_number("tolerance", tolerance)
    setup = set_up_grid(
        start,
        params,
        cell_size=cell_size,
        h_a=h_a,
        h_r=h_r,
        h_m=h_m,
        topography=topography,
        covariates=covariates,
        boundary=boundary,
        mask=mask,
    )
    require_memory(
        setup.start.nbytes * (stops.size + _WORKING_ARRAYS),
        f"Keeping {stops.size:,} snapshots of {setup.start.size:,} cells",
        "Ask for fewer times or use larger cells.",
    )
    if setup.parameters.relocates:
        return relocate(setup, stops, tolerance)
    snapshots = np.empty((stops.size, *setup.start.shape))
    taken = 0
    # Nothing else would show the stepper a brief pulse of α, or a ripple too small to err on.
    longest_step = stops[-1] / (100 if callable(setup.parameters.alpha) else 10)
    steps = integrate(_rate_of_change(setup), setup.start, stops, tolerance, longest_step)
    for time, density in steps:
        _refuse_collapse(setup, time, density)
        if time == stops[taken]:
            snapshots[taken] = np.where(setup.land, density, np.nan)
            taken += 1
    return snapshots


def _rate_of_change(setup: GridSetup) -> Rate:
    parameters, shape = setup.parameters, setup.start.shape
    land = setup.with_margin(setup.land, MARGIN)
    framed_density, framed_potential = np.zeros((2, *land.shape))
    varies = callable(parameters.alpha)
    steady_source = parameters.alpha_at(0.0, shape) * setup.land
    has_source = varies or steady_source.any()
    growth = parameters.phi + setup.growth if setup.growth.any() else parameters.phi
    grows, decay = np.any(growth), max(-np.min(growth), 0.0)

    def rate(time: float, density: Field) -> tuple[Field, float]:
        _fill(framed_density, density, setup.periodic)
        _fill(framed_potential, setup.potential(density), setup.periodic)
        change, emptying = reallocation(
            framed_density, framed_potential, land, parameters.diffusivity, setup.cell_size
        )
        if grows:
            change += growth * density
        if has_source:
            change += parameters.alpha_at(time, shape) * setup.land if varies else steady_source
        return change, emptying + decay

    return rate


def _fill(frame: Field, values: Field, periodic: bool) -> None:
    """`GridSetup.with_margin`, without new memory."""
    frame[MARGIN:-MARGIN, MARGIN:-MARGIN] = values
    if periodic:
        for lines, size in ((frame, values.shape[0]), (frame.T, values.shape[1])):
            for line in (*range(-MARGIN, 0), *range(size, size + MARGIN)):
                lines[MARGIN + line] = lines[MARGIN + line % size]


def _refuse_collapse(setup: GridSetup, time: float, density: Field) -> None:
    """Stop once attraction has drawn a peak into so few cells that only the grid limits it."""
    if not any(gamma < 0 for gamma, _ in setup.parameters.interactions) or not setup.start.any():
        return
    row, column = np.unravel_index(density.argmax(), density.shape)
    peak = density[row, column]
    if peak * setup.start.sum() <= 10 * setup.start.max() * density.sum():
        return
    around = setup.with_margin(density, 2)[row : row + 5, column : column + 5]
    if peak > 0.2 * around.sum():
        raise SardError(
            f"The density blows up at time {time:.4g}: aggregation has drawn a peak into a cell "
            f"or two, at row {row}, column {column}. Raise gamma_D, weaken the aggregation, use "
            "smaller cells or ask for earlier times."
        )
