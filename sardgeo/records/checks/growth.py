"""Checks of the growth that a fit gives from the start alone, against that observed."""

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.records import thresholds
from sardgeo.records.checks.check import Check, not_applicable
from sardgeo.records.record import Record
from sardgeo.records.sard_record import SardRecord

GROWTH, TOTAL = "Better than a constant", "Fitted total"


def against_a_constant(fit: Record) -> Check:
    """The best constant is the median for absolute misses, and the mean for squared ones."""
    observed, fitted, _ = fit.compared_growth
    known = np.isfinite(observed) & np.isfinite(fitted)
    if known.sum() < max(thresholds.FEWEST_RUN * np.isfinite(observed).sum(), 2):
        finding = "Run from the first date, the fit blows up or leaves most units with nothing."
        return Check(GROWTH, False, finding, failure="The fit cannot be run", decisive=True)
    if isinstance(fit, SardRecord) and not fit.contributors:
        return not_applicable(GROWTH, "the model has no force and no covariate.")
    misses = (observed - fitted)[known]
    miss, constant = np.abs(misses).mean(), _spread(observed[known])
    ok = bool(miss < constant and fit.rsquared_growth > 0)
    finding = (
        f"Run from the first date, the fit misses a unit's growth by {100 * miss:.3g} points a "
        f"year on average, and the median rate for all by {100 * constant:.3g}. Its R2 of growth "
        f"is {fit.rsquared_growth:.3g}."
    )
    # Relocation's forces are found apart from the common rate, so an error in that spares them.
    spared = _relocates(fit) and bool(_spread(misses) < constant)
    if not ok:
        finding += (
            " The forces do tell faster units from slower ones, but the largest or most extreme "
            "units grew otherwise."
            if spared
            else " One rate for all units does better."
        )
    failure = "One growth rate for all units fits better"
    failure = "The fit misses the largest or most extreme units" if spared else failure
    return Check(GROWTH, ok, finding, failure=failure, decisive=not spared)


def total(fit: SardRecord) -> Check:
    if _relocates(fit) and fit.is_estimated:
        return not_applicable(TOTAL, "relocation takes the total's growth from the data.")
    data, is_run = fit.data, fit.spec.form.integrated
    ends = data.stack("end") - data.stack("tau") * fit.resid if is_run else fit.fitted_end
    fitted = np.array([part.sum() for part in data.split(ends * data.space.areas[data.units])])
    if not np.isfinite(fitted).all():
        return not_applicable(TOTAL, "the fit cannot be run to the last date.")
    start, end = data.totals.T
    allowed = thresholds.OF_THE_TOTAL * end + thresholds.OF_ITS_GROWTH * np.abs(end - start)
    excess = np.abs(fitted - end) / allowed
    k = int(excess.argmax())
    when = f" in the period to {data.periods[k].label}" if len(data.periods) > 1 else ""
    finding = (
        f"The fitted total changes by {fitted[k] / start[k] - 1:+.1%}{when}, and the observed one "
        f"by {end[k] / start[k] - 1:+.1%}."
    )
    if not (ok := bool(excess[k] < 1)):
        finding += (
            " The fit misses the largest units, and so would its forecasts. method='relocation' "
            "keeps the total."
        )
    failure = "The fitted total is not the observed one"
    return Check(TOTAL, ok, finding, urgent=is_run, failure=failure, decisive=True)


def _relocates(fit: Record) -> bool:
    return isinstance(fit, SardRecord) and fit.spec.form.relocates


def _spread(values: Floats) -> float:
    return float(np.abs(values - np.median(values)).mean())
