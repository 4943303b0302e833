import esda
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from libpysal.graph import Graph
from scipy import sparse

from sardgeo import SardError
from sardgeo.diagnostics.moran import correlogram, local_moran

SIDE = 9
CELLS = np.indices((SIDE, SIDE)).reshape(2, -1).T
STEPS = np.abs(CELLS[:, None] - CELLS).max(axis=2)
RINGS = [sparse.csr_array((order == STEPS).astype(float)) for order in (1, 2, 7)]
SLOPE = 0.3 * CELLS[:, 0] + np.random.default_rng(0).normal(size=SIDE**2)


@pytest.mark.parametrize("order", range(3))
def test_equals_esda_on_the_units_that_have_a_value_and_a_neighbour(order):
    values = SLOPE.copy()
    values[[3, 40]] = np.nan
    links = RINGS[order]
    kept = np.isfinite(values) & (links @ np.isfinite(values) > 0)
    graph = Graph.from_sparse(links[kept][:, kept])
    row = correlogram(values, RINGS, permutations=1999).iloc[order]
    truth = esda.Moran(values[kept], graph, permutations=0)
    assert row[["I", "expected", "n"]].tolist() == pytest.approx([truth.I, truth.EI, kept.sum()])
    assert row["upper"] - row["lower"] == pytest.approx(2 * 1.96 * truth.seI_rand, rel=0.1)
    local = local_moran(values, RINGS)[:, order]
    assert local[kept] == pytest.approx(esda.Moran_Local(values[kept], graph, permutations=0).Is)
    assert np.isnan(local[~kept]).all()


def test_an_island_changes_nothing():
    rings = [sparse.block_diag([ring, sparse.csr_array((1, 1))], format="csr") for ring in RINGS]
    with_island = correlogram(np.append(SLOPE, 1e6), rings)
    assert with_island["I"].tolist() == pytest.approx(correlogram(SLOPE, RINGS)["I"].tolist())


@pytest.mark.parametrize(
    ("values", "ring"),
    [
        (np.full(SIDE**2, 0.1), RINGS[0]),
        (np.full(SIDE**2, np.nan), RINGS[0]),
        (SLOPE, sparse.csr_array((SIDE**2, SIDE**2))),
    ],
)
def test_an_undefined_statistic_is_empty_and_never_significant(values, ring):
    assert correlogram(values, [ring]).drop(columns="n").isna().all(axis=None)
    assert np.isnan(local_moran(values, [ring])).all()


@pytest.mark.slow
def test_rejects_noise_one_time_in_twenty_and_agrees_with_its_band():
    random = np.random.default_rng(1)
    rejected = []
    for seed in range(600):
        noise = random.standard_t(3, SIDE**2)
        row = correlogram(noise, RINGS[:1], permutations=39, seed=seed).iloc[0]
        rejected.append(row["p_value"] <= 0.05)
        assert rejected[-1] == (not row["lower"] <= row["I"] <= row["upper"])
    assert np.mean(rejected) == pytest.approx(0.05, abs=0.025)


def test_finds_both_signs_and_repeats_with_its_seed():
    table = correlogram(SLOPE, RINGS, seed=4)
    assert table["I"][1] > table["upper"][1]
    assert table["I"][3] < table["lower"][3]
    assert table.equals(correlogram(SLOPE, RINGS, seed=4))
    assert not table.equals(correlogram(SLOPE, RINGS, seed=5))


@given(st.integers(-150, 150), st.floats(-100, 100), st.permutations(range(SIDE**2)))
def test_units_of_measure_and_row_order_do_not_matter(power, shift, rows):
    moved = local_moran((SLOPE[rows] + shift) * 10.0**power, [RINGS[1][rows][:, rows]])
    assert moved == pytest.approx(local_moran(SLOPE, RINGS[1:2])[rows], abs=1e-9)


@pytest.mark.parametrize("permutations", [-1, 10, 99.5])
def test_refuses_permutations_that_give_no_band(permutations):
    with pytest.raises(SardError, match="at least 39"):
        correlogram(SLOPE, RINGS, permutations=permutations)
