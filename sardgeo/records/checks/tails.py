"""Whether a covariate's mean effect differs from its effect in a typical unit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from sardgeo.core.estimation.student import TAILS, StudentErrors
from sardgeo.errors import in_a_list
from sardgeo.records import thresholds
from sardgeo.records.checks.check import Check
from sardgeo.records.record import Record, errors_of

NAME = "Mean and typical effects"
_SHOWN = 3


def check(fit: Record) -> Iterator[Check]:
    if (linear := fit.estimate.linear) is None or not fit.converged:
        return
    is_student = fit.tails == "student"
    errors = StudentErrors(None, None, TAILS["normal"])
    errors = errors if is_student else replace(linear.errors, freedom=TAILS["student"])
    names = [name for name, each in fit.coefficients.items() if each.is_covariate]
    own = fit.params[names]
    other = own + pd.Series(fit.remembered(NAME, lambda: linear.change_with(errors)))[names]
    typical, mean = (own, other) if is_student else (other, own)
    gaps = (mean - typical).abs() / fit.by_name(errors_of(fit.estimate.classical), "")[names]
    is_large = (mean - typical).abs() > thresholds.UNEVEN_SHARE * np.maximum(
        mean.abs(), typical.abs()
    )
    if not len(uneven := gaps[is_large & (gaps > thresholds.UNEVEN_ERRORS)].nlargest(len(names))):
        yield Check(NAME, True, "No covariate's mean effect is far from that in a typical unit.")
        return
    listed = [
        f"{name} is about {typical[name]:.2g} in a typical unit and {mean[name]:.2g} on average"
        for name in uneven.index[:_SHOWN]
    ]
    listed += [f"{len(uneven) - _SHOWN} more differ so"] * (len(uneven) > _SHOWN)
    remedy = (
        "This fit gives the typical effect, as Student's t discounts the units that were hit "
        "hardest. For the mean over units, use tails='normal' with variance='constant'."
        if is_student
        else "This fit gives the mean, which rests on the units that were hit hardest. Student's "
        "t, the default of `tails`, gives the typical effect."
    )
    finding = f"An effect is uneven: {in_a_list(listed)}. {remedy}"
    failure = "A mean effect differs from the typical one"
    yield Check(NAME, False, finding, True, tuple(uneven.index), failure=failure)
