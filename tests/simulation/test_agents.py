import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sardgeo import SardError, simulate_agents, simulate_grid


@pytest.mark.slow
def test_free_agents_drift_downhill_and_spread_as_brownian_motion():
    start = np.zeros((41, 61))
    start[20, 30] = 1
    run = simulate_agents(
        start,
        agents=20_000,
        params={"gamma_S": 3, "gamma_D": 2, "phi": 0.1},
        topography=np.tile(2.0 * np.arange(61), (41, 1)),
        times=[0, 4],
        cell_size=2,
    )
    moved = run.positions[1] - run.positions[0]
    assert moved.mean(axis=0) == pytest.approx([-12, 0], abs=4 * np.sqrt(16 / 20_000))
    assert moved.var(axis=0) == pytest.approx(16, rel=4 * np.sqrt(2 / 20_000))
    assert run.densities.sum(axis=(1, 2)) == pytest.approx([1, np.exp(0.4)])


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["walls", "torus", "island"])
def test_the_agents_density_approaches_the_grid_solvers(boundary):
    y, x = (np.indices((64, 64)) + 0.5) / 64
    start = 0.3 + 4 * np.exp(-((x - 0.35) ** 2 + (y - 0.3) ** 2) / 0.04)
    case = {
        "params": {"gamma_S": 0.01, "gamma_A": -0.006, "gamma_R": 0.02, "gamma_D": 0.008},
        "topography": np.sin(2 * np.pi * x),
        "times": 0.5,
        "cell_size": 1 / 64,
        "h_a": 0.2,
        "h_r": 0.4,
        "boundary": boundary.replace("island", "walls"),
        "mask": np.hypot(x - 0.5, y - 0.5) < (0.45 if boundary == "island" else 1),
    }
    truth = simulate_grid(start, **case)

    def gap(density):
        blocks = np.nansum((density - truth).reshape(8, 8, 8, 8), axis=(1, 3))
        return np.abs(blocks).sum() / np.nansum(truth)

    counts = np.array([1_000, 16_000, 256_000])
    gaps = [gap(simulate_agents(start, agents=count, **case).densities) for count in counts]
    # Sampling alone leaves at most √(2 · blocks / (π · agents)) on average.
    assert (gaps < 1.3 * np.sqrt(2 * 64 / np.pi / counts)).all()
    for force in case["params"]:
        without = case | {"params": case["params"] | {force: 0.3 * case["params"][force]}}
        assert gap(simulate_grid(start, **without)) > 2 * gaps[-1]


@pytest.mark.slow
@given(st.integers(0, 10**6), st.sampled_from(["walls", "torus"]))
def test_agents_never_leave_their_land(seed, boundary):
    rng = np.random.default_rng(seed)
    land = rng.random((7, 5)) < 0.7
    land[1, 1], land[[2, 6]] = True, False
    start = np.ones((7, 5))
    start[2:] = 0
    run = simulate_agents(
        start,
        agents=50,
        params={"gamma_D": 5},
        times=10,
        cell_size=1,
        mask=land,
        boundary=boundary,
        seed=seed,
    )
    assert np.nansum(run.densities[0, :2]) == pytest.approx(land[:2].sum())


@pytest.mark.slow
def test_the_seed_fixes_the_run():
    def run(seed):
        case = {"params": {"gamma_D": 1, "gamma_A": -1}, "h_a": 4, "times": 1, "cell_size": 1}
        return simulate_agents(np.ones((8, 8)), agents=9, seed=seed, **case).positions

    assert np.array_equal(run(1), run(1))
    assert not np.allclose(run(1), run(2))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"params": {"alpha": 1}}, "alpha must be zero"),
        ({"params": {"gamma_D": -1}}, "ill-posed"),
        ({"params": {"gamma_D": 1e12}}, "share their units"),
        ({"params": {"phi": 1e3}}, "blows up"),
        ({"start": np.zeros((2, 2))}, "nowhere to place"),
        ({"agents": 2.5}, "whole number"),
        ({"agents": 10**13}, "GB of memory"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"max_step": 0}, "max_step must be above zero"),
    ],
)
def test_bad_input_is_refused(changes, message):
    arguments = {"start": np.ones((3, 3)), "agents": 5, "params": {}, "times": 1, "cell_size": 1}
    with pytest.raises(SardError, match=message):
        simulate_agents(**arguments | changes)
