"""Every method and benchmark gives the numbers and columns of each release. Additions are free."""

import numpy as np
import pytest

from tests.release.answers import CASES
from tests.release.record import of_every_release

ANSWERS = of_every_release("answers")
# A closed form moves only by rounding. An optimiser may stop elsewhere within its tolerance.
CLOSED_FORM, ITERATED = 1e-6, 1e-3
OF_A_STANDARD_ERROR = {CLOSED_FORM: 1e-6, ITERATED: 0.005}
# A contribution is a difference of two growth rates, and has their rounding however small it is.
OF_A_YEARLY_RATE = 1e-10
OF_A_LOG_LIKELIHOOD = 1e-3
# They have groups of two or nine units, whose rates the release's forecasts carried on in full.
WITH_SMALL_GROUPS = (
    "relocation, 5 dates, fixed effects",
    "ols with covariates",
    "trajectory with covariates",
)


def differences(old, new, tolerance, path=()):
    """Where `new` lacks or contradicts something in `old`. None holds a name alone."""
    if isinstance(old, dict):
        for key, value in old.items():
            if key not in new:
                yield f"{(*path, key)} is gone"
            elif key == "criteria":
                yield from _beyond(value, new[key], dict.fromkeys(value, OF_A_LOG_LIKELIHOOD), path)
            elif key in ("params", "structural"):
                errors = old["bse" if key == "params" else "structural_bse"]
                margins = {
                    name: OF_A_STANDARD_ERROR[tolerance] * error for name, error in errors.items()
                }
                yield from _beyond(value, new[key], margins, (*path, key))
            else:
                yield from differences(value, new[key], tolerance, (*path, key))
    elif isinstance(old, float | list):
        margin = tolerance * np.max(np.nan_to_num(np.abs(old)))
        margin = max(margin, OF_A_YEARLY_RATE * path[-1].startswith("g_"))
        same_shape = np.shape(old) == np.shape(new)
        if not (same_shape and np.allclose(new, old, rtol=0, atol=margin, equal_nan=True)):
            yield f"{path} was {old} and is {new}"
    elif old is not None and old != new:
        yield f"{path} was {old!r} and is {new!r}"


def _beyond(old, new, margins, path):
    for name, value in old.items():
        # Two periods give the trend no standard error.
        margin = np.nan_to_num(margins[name], nan=ITERATED * abs(value))
        if not abs(new.get(name, np.nan) - value) <= margin:
            yield f"{(*path, name)} was {value} and is {new.get(name)}"


def without_corrections(case):
    answers = ANSWERS[case]
    if case in WITH_SMALL_GROUPS:
        return answers | {k: dict.fromkeys(v) for k, v in answers.items() if "forecast" in k}
    # The sample's Durbin model is near a unit root, where the released errors were too small.
    if "impacts" not in answers.get("durbin", {}):
        return answers
    impacts = {k: v for k, v in answers["durbin"]["impacts"].items() if not k.endswith("_se")}
    return answers | {"durbin": answers["durbin"] | {"impacts": impacts}}


def tolerance_of(case):
    iterated = any(word in case for word in ("ml", "trajectory", "benchmarks", "relocation"))
    return ITERATED if iterated else CLOSED_FORM


@pytest.mark.slow
@pytest.mark.parametrize("case", ANSWERS)
def test_the_answers_are_the_released_ones(case):
    found = list(differences(without_corrections(case), CASES[case](), tolerance_of(case)))
    assert not found, "\n".join(found)


def test_the_comparison_allows_additions_and_nothing_else():
    old = {"table": {"g": [1.0, np.nan], "note": None}, "scheme": "gfd"}
    table = old["table"]
    assert not list(differences(old, old | {"table": table | {"more": [2.0]}}, CLOSED_FORM))
    for changed in (
        {"g": [1.0, np.nan]},
        table | {"g": [1.00001, np.nan]},
        table | {"g": [1.0, 0]},
    ):
        assert list(differences(old, old | {"table": changed}, CLOSED_FORM))
    assert list(differences(old, old | {"scheme": "volumes"}, CLOSED_FORM))
