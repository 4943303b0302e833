import numpy as np
import pytest

from sardgeo.core.equation.flow import Flow, integrate
from sardgeo.core.equation.yearly import YearlySteps
from tests.maps import TRUTH, H

THETA = np.array(list(TRUTH.values()))


def differences(run, theta):
    steps = np.diag(1e-4 * np.abs(theta))
    return np.column_stack([(run(theta + e) - run(theta - e)) / (2 * e.sum()) for e in steps])


def test_sensitivities_equal_differences_of_runs(town_model):
    data = town_model._data
    (period,) = data.periods

    def run(theta, **options):
        flow = Flow(data.space.volumes, data.forces(period, H), theta)
        return integrate(flow, period.start, [5], tolerance=1e-6, **options)[0]

    expected = differences(lambda theta: run(theta)[:, 0], THETA)
    found = run(THETA, sensitivities=True)[:, 1:]
    assert np.all(np.abs(found - expected).max(axis=0) < 1e-4 * np.abs(expected).max(axis=0))


def test_yearly_steps_have_exact_sensitivities(town_model):
    data = town_model._data
    (period,) = data.periods
    steps = YearlySteps(data.calculus(period, "gfd"), data.forces(period, H), period.start)
    theta = np.r_[THETA, THETA[2:] / 2]
    expected = differences(lambda each: steps.run(each, period.start, [3], 0.0)[0], theta)
    assert steps.linearised(theta, period.start, [3], 0.0)[0][:, 1:] == pytest.approx(
        expected, abs=1e-6
    )
