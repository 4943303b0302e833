"""The forecast of any fit, from the options that users give."""

import numpy as np

from sardgeo.errors import SardError, warn
from sardgeo.forecasting.blend import blended_forecast
from sardgeo.forecasting.forecast import Forecast
from sardgeo.forecasting.runs import run_forecast
from sardgeo.records.benchmark_record import BenchmarkRecord
from sardgeo.records.record import Record
from sardgeo.records.sard_record import SardRecord
from sardgeo.validation import positive_number, share


def make_forecast(
    fit: Record,
    years: float,
    local_growth: bool = False,
    level: float | None = None,
    half_life: float | None = None,
) -> Forecast:
    years = positive_number("years", years)
    level = None if level is None else share("level", level)
    half_life = None if half_life is None else positive_number("half_life", half_life)
    if isinstance(fit, SardRecord):
        is_plain = not local_growth and level is None
        if is_plain and half_life is not None:
            warn("The half-life is not used: nothing fades in a forecast without local growth.")
        make = blended_forecast if fit.spec.form.relocates and not is_plain else run_forecast
        return make(fit, years, local_growth, level, half_life)
    assert isinstance(fit, BenchmarkRecord)
    if local_growth or level is not None or half_life is not None:
        raise SardError("A benchmark's forecast has no local growth or interval. Leave them out.")
    return _repeated(fit, years)


def has_intervals(fit: Record) -> bool:
    return isinstance(fit, SardRecord) and fit.is_estimated and fit.data.unit_effects is None


def _repeated(fit: BenchmarkRecord, years: float) -> Forecast:
    data = fit.data
    density = data.periods[-1].end
    for begun in np.arange(0, years, data.tau):
        density = np.maximum(density + min(data.tau, years - begun) * fit.change(density, None), 0)
    return Forecast(data, years, density)
