import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb

from sardgeo import SardError
from sardgeo.outputs.maps.atlas import atlas
from sardgeo.outputs.maps.classes import classify
from sardgeo.outputs.numerals import numeral, shortest

HEAVY = np.random.default_rng(0).standard_cauchy(5000)


def blueness(colour):
    red, _, blue = to_rgb(colour)
    return blue - red


@given(st.lists(st.floats(-1e30, 1e30, width=64) | st.just(np.nan), min_size=1), st.booleans())
def test_every_finite_value_lies_within_its_class(values, signed):
    values = np.array(values)
    classes = classify(values, signed=signed)
    assert len(classes.labels()) == len(classes.colours)
    for value, number in zip(values, classes.of(values), strict=True):
        if np.isnan(value):
            assert number == -1
        else:
            assert classes.edges[number] <= value <= classes.edges[number + 1]


@pytest.mark.parametrize("values", [HEAVY, HEAVY + 6, HEAVY - 6, abs(HEAVY), -abs(HEAVY)])
def test_gains_are_never_red_and_losses_never_blue(values):
    classes = classify(values, signed=True)
    hues = np.array([blueness(colour) for colour in classes.colours])[classes.of(values)]
    assert (hues * np.sign(values) > -0.01).all()
    assert np.bincount(classes.of(values)).max() < 0.35 * values.size


def test_two_sided_limits_mirror_about_zero_and_are_round():
    inner = np.array(classify(HEAVY).edges[1:-1])
    assert inner.tolist() == (-inner[::-1]).tolist()
    assert all(float(f"{limit:.2g}") == limit for limit in inner)


def test_a_force_with_no_effect_is_colourless():
    [colour] = classify(np.zeros(9), signed=True).colours
    assert abs(blueness(colour)) < 0.01


@pytest.mark.slow
def test_breaks_may_be_given_or_named():
    values = np.arange(71.0)
    assert classify(values, breaks=[50, 5]).edges == (0, 5, 50, 70)
    assert classify(values, breaks="equal_interval").edges == tuple(range(0, 71, 10))
    with pytest.raises(SardError, match="fisher_jenks"):
        classify(values, breaks="nonsense")


def test_numerals():
    numbers = [1234.56, -0.012345, 9.9999e-7, -0.0, 0.99999, np.nan]
    assert [numeral(each) for each in numbers] == ["1,235", "−0.0123", "1.00e−6", "0", "1.00", ""]
    assert [shortest(each) for each in (0.07 * 100, 12.5, 2e-5)] == ["7", "12.5", "2e−5"]


def test_growth_is_classed_by_what_was_observed_and_a_fitted_loss_stands_apart():
    observed = np.linspace(0.01, 0.03, 100)
    results = pd.DataFrame({"g_obs": observed, "g_fit": np.r_[-0.01, np.full(99, 0.02)]})
    classes = atlas(results, None, {})[0].classes
    assert classes.edges == (-0.01, 0, *classify(observed, signed=True).edges[1:])
