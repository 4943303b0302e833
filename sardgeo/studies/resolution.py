"""Are the units fine enough for this fit? Simulate its equation, sum to them, and refit."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.coefficients import of_covariate
from sardgeo.core.equation.forces import FORCES, Y_STAR
from sardgeo.data.observations import Observations
from sardgeo.data.specification import Errors
from sardgeo.errors import SardError, collect_warnings, warn
from sardgeo.model.specifying import only_in_growth
from sardgeo.records.sard_record import SardRecord
from sardgeo.results.base import record_of
from sardgeo.results.sard import SARDResults
from sardgeo.runtime.memory import require_memory
from sardgeo.simulation.grid import simulate_grid
from sardgeo.simulation.overlay import Grid, Overlay
from sardgeo.validation import positive_number

_CELLS_PER_WIDTH = 6
_BLUR = 0.4
_MOST_CELLS = 3e6
_BYTES_PER_CELL = 400


def check_resolution(fit: SARDResults, *, cell_size: float | None = None) -> pd.DataFrame:
    """Measure the bias that the size of the units and the length of the periods give a fit.

    The first date and the topography are spread smoothly over a fine grid, and the fit's own
    equation is run on it. The result is summed to the units and fitted in the same way. The
    simulation has no noise and no detail finer than the units, so the real bias may be larger.

    Parameters
    ----------
    fit
        A fit of SARD under the metric conventions.
    cell_size
        The side of the grid's cells, in km. By default it is a sixth of the width of a unit, or
        more on a very large map.

    Returns
    -------
    pandas.DataFrame
        A row for each parameter. `truth` is the fit's own estimate, from which the data were
        simulated, and `estimate` is what the second fit found. `bias` is their difference,
        `relative_bias` is its ratio to the truth, and `bias_in_errors` is its ratio to the fit's
        standard error.

    Examples
    --------
    >>> import sardgeo as sg
    >>> towns = sg.load_example().query("region == 'Valdessia'")
    >>> model = sg.SARD(towns, start="pop_2010", end="pop_2020", tau=10, values="total")
    >>> fit = model.fit("relocation", h_a=12, h_r=42, h_m="anywhere")
    >>> list(sg.check_resolution(fit))
    ['truth', 'estimate', 'bias', 'relative_bias', 'bias_in_errors']
    """
    if not isinstance(fit, SARDResults):
        raise SardError("check_resolution takes a fit of SARD, such as model.fit('trajectory').")
    record = record_of(fit)
    if not record.data.conventions.is_physical:
        raise SardError(
            "check_resolution runs the equation in km, and under the paper's conventions its "
            "parameters have no physical units. Fit with conventions='metric'."
        )
    if record.data.whole is not None or record.data.options.earlier is not None:
        raise SardError(
            "check_resolution simulates the units from their start alone. Check a fit without "
            "`focus` and `earlier`."
        )
    if (feature := only_in_growth(record.data)) is not None:
        raise SardError(
            f"check_resolution runs one equation over the whole map and time, so it cannot take "
            f"{feature}. Check a fit without."
        )
    equation = record.equation
    truth = pd.Series({k: v for k, v in equation.values.items() if k in record.structural})
    simulated = _simulated(record, truth, equation.group_rates, cell_size)
    with collect_warnings(silent=True):
        refit = record.refit(simulated, replace(record.spec, errors=Errors("classical")))
        estimate = pd.Series(refit.equation_as_fitted.values)[truth.index]
    if not refit.converged:
        warn("The fit of the simulated data did not converge, so these biases are rough.")
    bias = estimate - truth
    table = {"truth": truth, "estimate": estimate, "bias": bias}
    table["relative_bias"] = bias / truth.where(truth != 0)
    table["bias_in_errors"] = bias / fit.structural_bse[truth.index]
    return pd.DataFrame(table).rename_axis("parameter")


def _simulated(
    fit: SardRecord, truth: pd.Series, group_rates: Floats | None, cell_size: float | None
) -> Observations:
    data, space = fit.data, fit.data.space
    shapes = space.outlines
    if cell_size is None:
        box = np.prod(np.ptp(space.xy, axis=0))
        cell_size = max(space.width / _CELLS_PER_WIDTH, float(np.sqrt(box / _MOST_CELLS)))
    if positive_number("cell_size", cell_size) > space.width / 2:
        raise SardError(
            f"Cells of {cell_size:.3g} km are too coarse to test units {space.width:.3g} km wide. "
            f"Give a cell_size of {space.width / 4:.2g} or less, or check a part of the map."
        )
    grid = Grid.covering(shapes, cell_size)
    require_memory(
        _BYTES_PER_CELL * grid.shape[0] * grid.shape[1], "The fine grid", "Use a larger cell_size."
    )
    overlay = Overlay(shapes, grid)
    land = overlay.cover >= 0.5
    land.flat[overlay.areas.argmax(axis=1)] = True
    weights = overlay.means(land.astype(float))

    def means(values: Floats) -> Floats:
        return overlay.means(np.where(land, values, 0)) / weights

    def surface(values: Floats, *, signed: bool = False) -> Floats:
        # Matching every unit's mean leaves ripples finer than a unit, which no fit could follow.
        rough, width = (
            overlay.to_smooth_grid(values, signed=signed),
            _BLUR * space.width / cell_size,
        )
        weight = np.maximum(gaussian_filter(overlay.cover, width), 1e-12)
        return gaussian_filter(rough * overlay.cover, width) / weight

    earliest = pd.Series(data.stack("start")).groupby(data.units).first().to_numpy()
    heights = {k: surface(v, signed=True) for k, v in data.heights.items()}
    covariates = {k: surface(v, signed=True) for k, v in data.covariates.items()}
    params, fields = truth.to_dict(), dict(covariates)
    if data.given_y_star is not None:
        # Otherwise the grid and the second fit each work it out from their start, as the fit did.
        params[Y_STAR] = data.given_y_star
    if group_rates is not None:
        # To the grid they are one more covariate, under a name that no column of the model has.
        name = f"{list(covariates)} groups"
        params[of_covariate(name).name], fields[name] = 1.0, overlay.to_grid(group_rates)
    km = fit.spec.bandwidths
    slopes = any(FORCES[letter].of_topography for letter in fit.spec.forces)
    levels = simulate_grid(
        surface(earliest),
        params=params,
        times=[0, *(period.begins + period.tau for period in data.periods)],
        cell_size=cell_size,
        topography=heights if slopes and heights else None,
        covariates=fields,
        mask=land,
        h_a=km.get("h_a"),
        h_r=km.get("h_r"),
        h_m=km.get("h_m", np.inf if fit.spec.form.relocates else None),
    )
    periods = [
        replace(
            period, start=means(levels[k])[period.units], end=means(levels[k + 1])[period.units]
        )
        for k, period in enumerate(data.periods)
    ]
    return replace(
        data,
        periods=periods,
        heights={k: means(v) for k, v in heights.items()},
        covariates={k: means(v) for k, v in covariates.items()},
        notes=(),
    )
