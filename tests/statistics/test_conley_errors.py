"""Conley's errors, against a jackknife that refits once for every place of the disc."""

from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import eigh

from tests.statistics.dense import TAU, H, assert_same_covariance, densities, model_of, regressors

KM = 21


@pytest.fixture(scope="module")
def case():
    """Errors that are correlated over about the width of the disc."""
    frame = densities(300, noise=0.002)
    xy = frame.centroid.get_coordinates().to_numpy()
    frame["b"] *= 1 + 0.02 * np.sin(xy[:, 0] / 9) * np.sin(xy[:, 1] / 11)
    model = model_of(frame)
    fit = model.fit("naive", cov_type="conley", conley_km=KM, **H)
    return fit, regressors(model, frame["a"]), (frame["b"] - frame["a"]).to_numpy() / TAU, xy


def discs(xy, diameter):
    """Who is in each disc. A disc is 37 squares of a grid with seven to the diameter."""
    squares = (xy - xy.min(axis=0)) // (diameter / 7)
    centres = product(range(-3, int(squares.max()) + 4), repeat=2)
    held = np.array([np.hypot(*(squares - centre).T) <= 3.5 for centre in centres])
    return held[held.any(axis=1)]


def jackknife(x, y, xy, diameter):
    whole = np.linalg.lstsq(x, y)[0]
    moves = np.array([np.linalg.lstsq(x[~out], y[~out])[0] - whole for out in discs(xy, diameter)])
    return moves.T @ moves / 37


@pytest.mark.slow
def test_the_jackknife_is_widened_by_what_half_the_distance_misses(case):
    fit, x, y, xy = case
    wide, narrow = (jackknife(x, y, xy, diameter) for diameter in (KM, KM / 2))
    # Richardson's extrapolation, 2 wide − narrow, in the directions in which it adds variance.
    ratios, axes = eigh(narrow, wide)
    expected = wide + wide @ axes * np.maximum(1 - ratios, 0) @ axes.T @ wide
    assert_same_covariance(fit.cov_params(), expected, 1e-6)
    assert np.all(np.diag(expected) > 1.1 * np.diag(wide))


def test_intervals_have_satterthwaites_degrees_of_freedom(case):
    fit, x, _, xy = case
    shares = discs(xy, KM) @ np.linalg.pinv(x).T ** 2
    # Discs overlap. The integral of the squared overlap of two is 1 − 16 / 3π² of a disc.
    freedom = shares.sum(axis=0) ** 2 / (shares**2).sum(axis=0) / 37 / (1 - 16 / (3 * np.pi**2))
    multiples = (fit.conf_int()["upper"] - fit.params) / fit.bse
    assert multiples.to_numpy() == pytest.approx(stats.t.isf(0.025, freedom), rel=1e-3)
    assert fit.pvalues.to_numpy() == pytest.approx(
        2 * stats.t.sf(fit.tvalues.abs(), freedom), rel=0.01
    )


def test_a_bootstrap_of_blocks_has_the_spread_of_refits_on_resampled_blocks(case):
    fit, x, y, xy = case
    blocks = np.unique((xy - xy.min(axis=0)) // 17, axis=0, return_inverse=True)[1]
    rng, draws = np.random.default_rng(0), []
    for _ in range(1000):
        times = rng.multinomial(blocks.max() + 1, np.full(blocks.max() + 1, 1 / (blocks.max() + 1)))
        rows = np.repeat(np.arange(len(y)), times[blocks])
        draws.append(np.linalg.lstsq(x[rows], y[rows])[0])
    # Each interquartile range, from 1,000 draws, has an error of 3.7%.
    ratios = stats.iqr(fit.bootstrap(1000, block_km=17), axis=0) / stats.iqr(draws, axis=0)
    assert ratios == pytest.approx(1, abs=0.16)
