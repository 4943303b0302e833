from dataclasses import replace

import numpy as np
import pytest

from sardgeo.core.equation.equation import Equation, Run
from sardgeo.core.equation.yearly import YearlySteps
from tests.maps import TRUTH, equation_of, model_of, sensitivities_match_differences

VALUES = TRUTH | {"beta[height]": 0.02}


@pytest.fixture(scope="module")
def model(_towns):
    return model_of(_towns, covariates="height")


@pytest.mark.slow
def test_sensitivities_equal_differences_of_runs(model):
    equation = equation_of(model)
    equation = replace(equation, movement=replace(equation.movement, tolerance=1e-6))
    run = Run(model._data.periods[0].start, [5])
    assert sensitivities_match_differences(equation, equation.vector(VALUES), run, 1e-4)


def test_yearly_steps_have_exact_sensitivities(model):
    data = model._data
    (period,) = data.periods
    steps = YearlySteps(lambda: data.calculus(period, "gfd"), period.start)
    equation = Equation(equation_of(model).terms, steps, lagged=True)
    lags = {force.lag_name: TRUTH[force.name] / 2 for force in equation.forces}
    theta, run = equation.vector(VALUES | lags), Run(period.start, [3])
    assert np.all(theta != 0)
    assert sensitivities_match_differences(equation, theta, run, 1e-6)
