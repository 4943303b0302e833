from itertools import permutations

import numpy as np
import pytest
from libpysal.weights import lat2SW, lat2W
from scipy import sparse, stats

from sardgeo.diagnostics.clusters import KINDS, local_clusters, local_tests

SIDE = 30
LINKS = sparse.csr_array(lat2SW(SIDE, SIDE, "queen")).astype(float)
X, Y = np.indices((SIDE, SIDE)).reshape(2, -1)
SAME_SIZE = np.ones(SIDE**2)


def test_p_values_are_those_of_conditional_permutations():
    random = np.random.default_rng(0)
    scores = stats.norm.ppf(random.permutation(np.arange(1, SIDE**2 + 1)) / (SIDE**2 + 1))
    p_values, _ = local_tests(scores, LINKS)
    for unit in (0, 45, 400, int(p_values.argmin())):
        neighbours, others = LINKS[[unit]].indices, np.delete(scores, unit)
        draws = random.choice(others, (40_000, len(neighbours))).mean(axis=1)
        beyond = np.abs(draws - others.mean()) >= abs(scores[neighbours].mean() - others.mean())
        assert p_values[unit] == pytest.approx(beyond.mean(), rel=0.03, abs=1e-3)


def test_z_has_the_moments_of_every_conditional_permutation():
    """On so small a map, a factor of n / (n − 1) is an eighth."""
    from esda import Moran_Local

    scores = np.array([2.1, 1.4, -0.3, 0.9, 0.2, -1.1, -0.6, -1.9])
    links = sparse.csr_array(lat2SW(2, 4, "queen")).astype(float)
    dense = links.toarray() / links.toarray().sum(axis=1, keepdims=True)
    centred, expected = scores - scores.mean(), []
    statistic = Moran_Local(scores, lat2W(2, 4, rook=False), permutations=0).Is
    for unit, weights in enumerate(dense):
        others = np.array(list(permutations(np.delete(centred, unit))))
        draws = 7 * centred[unit] * (others @ np.delete(weights, unit)) / (centred @ centred)
        assert draws[0] == pytest.approx(statistic[unit])
        expected.append(2 * stats.norm.sf(abs(draws[0] - draws.mean()) / draws.std()))
    assert local_tests(scores, links)[0] == pytest.approx(expected, rel=1e-6)


def test_planted_clusters_are_found_and_named():
    high, low = np.hypot(X - 7, Y - 7), np.hypot(X - 22, Y - 20)
    values = np.random.default_rng(0).normal(size=SIDE**2) + 4.0 * (high < 4) - 4.0 * (low < 4)
    values[high == 0], values[3] = -5, np.nan
    kinds = np.array([*KINDS, None])[local_clusters(values, LINKS, SAME_SIZE)]
    assert set(kinds[(high > 0) & (high < 2.5)]) == {"high-high"}
    assert set(kinds[low < 2.5]) == {"low-low"}
    assert (kinds[high == 0], kinds[3]) == ("low-high", None)
    assert np.mean(kinds[(high > 6) & (low > 6)] == "not significant") > 0.99


def test_noise_gives_no_clusters_even_with_heavy_tails_and_small_units_together():
    sizes, found = np.exp(X / 4), 0
    for seed in range(40):
        values = np.random.default_rng(seed).standard_t(2, SIDE**2) / np.sqrt(sizes)
        found += (local_clusters(values, LINKS, sizes) != KINDS.index("not significant")).any()
    # At a rate of 5%, more than 6 of 40 has a chance of 0.3%.
    assert found <= 6


def test_rounding_error_has_no_clusters():
    assert set(local_clusters(1e-14 * X, LINKS, SAME_SIZE)) == {KINDS.index("not significant")}
