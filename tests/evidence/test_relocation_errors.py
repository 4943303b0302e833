"""Smaller runs of benchmarks.relocation_errors."""

import pytest

from benchmarks import relocation_errors

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def country():
    return relocation_errors.simulated(units=500, cell_size=1)


def test_intervals_hold_with_heavy_tails_and_spatial_correlation(country):
    found = relocation_errors.coverage(country, draws=40, kinds=("conley", "robust"))
    assert found.loc["conley"].mean() >= 0.9
    assert found.loc["robust"].mean() < 0.8


def test_they_hold_round_a_dominant_city(data_folder):
    found = relocation_errors.coverage(relocation_errors.CASES["Lazio"](), draws=40).loc["conley"]
    assert found.mean() >= 0.9
    assert found["phi"] >= 0.85


def test_noise_in_the_start_raises_diffusion_and_lowers_crowding(country):
    found = relocation_errors.bias(country, sizes=(0.02, 0.05), draws=4)
    assert 0 < found["gamma_D"][0.02] < found["gamma_D"][0.05]
    assert 0 > found["gamma_C"][0.02] > found["gamma_C"][0.05]
