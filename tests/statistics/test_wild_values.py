"""A likelihood that one wild value has taken over is given up, and the fit says why."""

import pytest

import sardgeo as sg
from tests.maps import H, model_of, towns


@pytest.mark.slow
@pytest.mark.parametrize("date", ["a", "b"])
@pytest.mark.parametrize("unit", [10, 100])
def test_one_value_a_thousand_times_too_large(date, unit):
    frame = towns(150)
    frame.loc[unit, date] *= 1000
    model = model_of(frame)
    for method in ("ml-white", "ml"):
        with pytest.warns(sg.SardWarning, match="one unit holds over 99.9%"):
            assert not model.fit(method, **H).converged


@pytest.mark.slow
def test_one_value_in_the_middle_of_a_panel():
    frame = towns(150)
    frame["c"] = frame["b"] * (frame["b"] / frame["a"]) ** 0.5
    frame.loc[10, "b"] *= 1000
    model = sg.PanelSARD(frame, periods={0: "a", 5: "b", 10: "c"}, values="total")
    with pytest.warns(sg.SardWarning, match="one unit holds over 99.9%"):
        assert not model.fit("ml-white", **H).converged


@pytest.mark.slow
def test_two_wild_values_drive_the_lags_beyond_sense():
    frame = towns(150)
    frame.loc[[20, 120], "a"] *= 1000
    with pytest.warns(sg.SardWarning, match="lags swamp the change"):
        assert not model_of(frame).fit("ml-white", **H).converged
