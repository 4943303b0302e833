"""What if: the fitted equation with other parameters, surfaces or starting levels."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, name_units, suggest
from sardgeo.results.forward import Equation, log_growth
from sardgeo.results.structural import TREND
from sardgeo.simulation.parameters import refuse_negative_diffusion
from sardgeo.space.columns import numbers
from sardgeo.validation import finite_number


def compare_runs(
    baseline: Equation,
    structural: pd.Series,
    years: float,
    params: Mapping[str, float] | None,
    topography: Any,
    start_factor: Any,
) -> dict[str, Floats]:
    """By unit."""
    if params is None and topography is None and start_factor is None:
        raise SardError(
            "A scenario must change something. Give params, topography or start_factor."
        )
    data, last = baseline.data, baseline.data.periods[-1]
    changed = replace(
        baseline,
        theta=_theta(baseline, structural, {} if params is None else params),
        heights=None if topography is None else _heights(data, topography),
    )
    factors = np.ones(len(data.space))
    if start_factor is not None:
        factors = _updated(data, factors, start_factor, "start_factor", signed=False)
    before, after = (
        each.on(last).densities(each.theta, start, [years], each.future_source)[0]
        for each, start in ((baseline, last.end), (changed, last.end * factors[last.units]))
    )
    columns = {"y_baseline": before, "y_scenario": after, "y_difference": after - before}
    columns["g_difference"] = log_growth(before, after, years)
    return {name: data.widen(values, last) for name, values in columns.items()}


def _theta(equation: Equation, structural: pd.Series, params: Mapping[str, float]) -> Floats:
    theta = dict(zip(equation.names, equation.theta, strict=True))
    known = [name for name in theta if not name.startswith("rho_")]
    if not hasattr(params, "keys"):
        raise SardError("params must map names to values, such as {'gamma_A': 0}.")
    for name, value in dict(params).items():
        if name == TREND and name in structural:
            if value != structural[name]:
                raise SardError("A run does not extend alpha's trend. Change alpha instead.")
            continue
        if name not in known:
            raise SardError(f"{name!r} is not a parameter of this fit. {suggest(name, known)}")
        value = finite_number(name, value)
        if name == "alpha":
            # With time effects the run has α's mean, and `structural` its value at the first date.
            value += theta[name] - structural[name]
        if name == "gamma_D":
            refuse_negative_diffusion(value)
        # A ρ is its γ's echo within the interval, so the two change together.
        if (rho := name.replace("gamma_", "rho_", 1)) != name and rho in theta and theta[name]:
            theta[rho] *= value / theta[name]
        theta[name] = value
    return np.array(list(theta.values()))


def _heights(data: Observations, topography: Any) -> dict[str, Floats]:
    heights = dict(data.heights)
    if not heights:
        raise SardError("This fit has no topography to change. Give the model one.")
    if not isinstance(topography, Mapping):
        if len(heights) > 1:
            raise SardError(f"Say which topography changes: {{{next(iter(heights))!r}: values}}.")
        topography = dict.fromkeys(heights, topography)
    for name, values in topography.items():
        if (name := str(name)) not in heights:
            raise SardError(f"{name!r} is not a topography of this fit. {suggest(name, heights)}")
        heights[name] = _updated(data, heights[name], values, "topography", signed=True)
    return heights


def _updated(data: Observations, old: Floats, new: Any, argument: str, *, signed: bool) -> Floats:
    """`new` is a number, a column's name, or a Series on all or part of the input's index."""
    frame = data.frame
    if isinstance(new, pd.Series):
        if not new.index.equals(frame.index):
            if (unknown := ~new.index.isin(frame.index) | new.index.duplicated()).any():
                raise SardError(
                    f"`{argument}` repeats, or the input's index lacks, "
                    f"{name_units(new.index[unknown])}. Index it as the model's frame is indexed."
                )
            new = new.reindex(frame.index)
        frame, new = new.to_frame(argument), argument
    elif not isinstance(new, str):
        if np.ndim(new):
            raise SardError(f"`{argument}` must be a Series, so that units are matched by index.")
        frame, new = pd.DataFrame({argument: finite_number(argument, new)}, frame.index), argument
    values = numbers(frame, new, data.ids, argument, signed=signed)[data.rows]
    return np.where(np.isnan(values), old, values)
