"""Which forecaster a fit and the user's options call for."""

from sardgeo.errors import SardError, warn
from sardgeo.forecasting.forecasters.base import Forecaster
from sardgeo.forecasting.forecasters.blend import Blend
from sardgeo.forecasting.forecasters.repetition import Repetition
from sardgeo.forecasting.forecasters.run import EquationRun
from sardgeo.records.benchmark_record import BenchmarkRecord
from sardgeo.records.record import Record
from sardgeo.records.sard_record import SardRecord
from sardgeo.validation import positive_number


def forecaster_of(
    fit: Record,
    local_growth: bool = False,
    half_life: float | None = None,
    level: float | None = None,
) -> Forecaster:
    """The `level` is only checked against the other options."""
    half_life = None if half_life is None else positive_number("half_life", half_life)
    if isinstance(fit, SardRecord):
        if not local_growth and level is None and half_life is not None:
            warn("The half-life is not used: nothing fades in a forecast without local growth.")
        kind = Blend if fit.spec.form.relocates else EquationRun
        return kind(fit.data, fit, local_growth, half_life)
    assert isinstance(fit, BenchmarkRecord)
    if local_growth or level is not None or half_life is not None:
        raise SardError("A benchmark's forecast has no local growth or interval. Leave them out.")
    return Repetition(fit.data, fit)
