import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, signal, special

from sardgeo import SardError, SardWarning, simulate_grid
from sardgeo.simulation.grid_kernel import KernelPotential, kernel_weights


def centres(cells):
    line = (np.arange(cells) + 0.5) / cells
    return np.meshgrid(line, line)


def gaussian(x, y, variance, east=0.5):
    return np.exp(-((x - east) ** 2 + (y - 0.5) ** 2) / (2 * variance)) / (2 * np.pi * variance)


def kernel_transform(wavenumber, bandwidth):
    def ring(r):
        return r * special.j0(wavenumber * bandwidth * r) / (r + 1) ** 2

    return integrate.quad(ring, 0, 1)[0] / (np.log(2) - 0.5)


def orders(errors):
    return np.log2(np.divide(errors[:-1], errors[1:]))


def test_diffusion_approaches_the_heat_kernel_at_second_order():
    errors = []
    for cells in (64, 128, 256):
        x, y = centres(cells)
        (end,) = simulate_grid(
            gaussian(x, y, 0.003), params={"gamma_D": 0.001}, times=1, cell_size=1 / cells
        )
        errors.append(np.abs(end - gaussian(x, y, 0.005)).max() / end.max())
    assert orders(errors) == pytest.approx(2, abs=0.1)
    assert errors[-1] < 1e-3


def test_a_slope_carries_a_town_downhill_without_smearing_it():
    x, y = centres(128)
    (end,) = simulate_grid(
        gaussian(x, y, 0.003, east=0.6),
        params={"gamma_S": 0.2},
        topography=x,
        times=1,
        cell_size=1 / 128,
    )
    assert np.average(x, weights=end) == pytest.approx(0.4, abs=1e-5)
    # First-order upwinding would add 0.2 / 128 to this variance, half as much again.
    assert np.average((x - 0.4) ** 2, weights=end) == pytest.approx(0.003, rel=1e-3)


def test_growth_is_exponential_and_of_second_order_in_time():
    def error(tolerance):
        (end,) = simulate_grid(
            [[2.0]], params={"alpha": 0.3, "phi": 0.1}, times=20, cell_size=1, tolerance=tolerance
        )
        return abs(end[0, 0] / (5 * np.exp(2) - 3) - 1)

    # A quarter of the tolerance halves the step.
    errors = [error(tolerance) for tolerance in (1e-4, 1e-4 / 4, 1e-4 / 16)]
    assert orders(errors) == pytest.approx(2, abs=0.1)
    assert errors[0] < 2e-4


def test_alpha_varies_over_space_and_time():
    x, _ = centres(4)
    times = [0, 1, 2.5, 2 * np.pi]
    params = {"alpha": lambda time: x * np.sin(time)}
    run = simulate_grid(np.ones((4, 4)), params=params, times=times, cell_size=1, tolerance=1e-5)
    assert run == pytest.approx(1 + np.multiply.outer(1 - np.cos(times), x), abs=1e-3)


def test_a_late_pulse_of_alpha_is_not_stepped_over():
    params = {"alpha": lambda time: float(31 <= time < 33)}
    (end,) = simulate_grid([[1.0]], params=params, times=100, cell_size=1)
    assert end[0, 0] == pytest.approx(3, rel=1e-2)


@pytest.mark.parametrize("island", [False, True])
def test_the_steady_state_on_two_topographies_is_boltzmanns(island):
    errors = []
    for cells in (16, 32):
        x, y = centres(cells)
        land = np.hypot(x - 0.5, y - 0.5) < (0.45 if island else 1)
        (end,) = simulate_grid(
            np.ones_like(x),
            params={"gamma_S[hill]": 0.5, "gamma_S[road]": -1, "gamma_D": 1},
            topography={"hill": np.sin(5 * x), "road": y**2},
            mask=land,
            times=1.5,
            cell_size=1 / cells,
        )
        steady = np.exp(y**2 - 0.5 * np.sin(5 * x))[land]
        errors.append(np.abs(end[land] * steady.mean() / steady - 1).max())
        assert np.isnan(end[~land]).all()
    assert orders(errors) > 1.7
    assert errors[-1] < 1e-3


@pytest.mark.parametrize("waves", [(1, 0), (2, 1)])
@pytest.mark.parametrize(("gamma_a", "gamma_r"), [(-0.01, 0), (0, 0.02), (-0.01, 0.02)])
def test_a_fourier_mode_grows_at_its_linear_rate(waves, gamma_a, gamma_r):
    x, y = centres(128)
    mode = np.cos(2 * np.pi * (waves[0] * x + waves[1] * y))
    (end,) = simulate_grid(
        2 + 1e-4 * mode,
        params={"gamma_A": gamma_a, "gamma_R": gamma_r},
        h_a=0.15,
        h_r=0.4,
        times=0.2,
        cell_size=1 / 128,
        boundary="torus",
    )
    k = 2 * np.pi * np.hypot(*waves)
    rate = -2 * k**2 * (gamma_a * kernel_transform(k, 0.15) + gamma_r * kernel_transform(k, 0.4))
    assert np.log(2e4 * (end * mode).mean()) / 0.2 == pytest.approx(rate, rel=5e-3)


@pytest.mark.parametrize("boundary", ["walls", "torus"])
@pytest.mark.slow
def test_all_forces_together_converge_at_second_order(boundary):
    def run(cells):
        x, y = centres(cells)
        (end,) = simulate_grid(
            0.5 + gaussian(x, y, 0.01, east=0.45) / 5,
            params={"gamma_S": 0.003, "gamma_A": -0.005, "gamma_R": 0.005, "gamma_D": 0.005},
            topography=np.cos(2 * np.pi * x),
            h_a=0.15,
            h_r=0.4,
            times=0.5,
            cell_size=1 / cells,
            boundary=boundary,
        )
        return end.reshape(16, cells // 16, 16, -1).mean(axis=(1, 3))

    gaps = np.abs(np.diff([run(cells) for cells in (64, 128, 256)], axis=0)).mean(axis=(1, 2))
    assert orders(gaps) == pytest.approx(2, abs=0.2)


@given(st.integers(0, 10**6), st.sampled_from(["walls", "torus"]), st.sampled_from([0, 0.3]))
def test_mass_is_conserved_and_stays_non_negative_on_rough_ground(seed, boundary, gamma_d):
    rng = np.random.default_rng(seed)
    shape = rng.integers(3, 12, 2)
    start = rng.lognormal(0, 1, shape) * (rng.random(shape) < 0.6)
    land = rng.random(shape) < 0.8
    land[0, 0] = True
    before = start.copy()
    run = simulate_grid(
        start,
        params={"gamma_S": 1, "gamma_A": -1, "gamma_R": 2, "gamma_D": gamma_d},
        topography=rng.random(shape),
        h_a=4,
        h_r=6,
        times=[0, 0.3, 1],
        cell_size=1,
        boundary=boundary,
        mask=land,
        tolerance=1e-2,
    )
    assert np.nansum(run, axis=(1, 2)) == pytest.approx(start[land].sum(), rel=1e-13)
    assert np.nanmin(run) >= 0
    assert np.array_equal(start, before)


@pytest.mark.parametrize("radius", [4, 7.3, 40])
def test_the_kernel_integrates_to_one(radius):
    assert kernel_weights(radius, (42, 42)).sum() == pytest.approx(1, abs=3e-4)


def test_walled_convolution_equals_the_direct_sum():
    density = np.random.default_rng(0).random((7, 19))
    direct = signal.convolve2d(density, 3 * kernel_weights(9, (11, 11)), mode="same")
    assert KernelPotential([(3, 4.5)], (7, 19), 0.5, False)(density) == pytest.approx(direct)


def test_a_sink_stops_at_zero_and_says_so():
    with pytest.warns(SardWarning, match="held at zero"):
        (end,) = simulate_grid([[1.0, 5.0]], params={"alpha": -1}, times=2, cell_size=1)
    assert end[0] == pytest.approx([0, 3])


def test_a_sink_may_empty_the_whole_grid():
    with pytest.warns(SardWarning, match="held at zero"):
        assert not simulate_grid([[1.0]], params={"alpha": -1}, times=2, cell_size=1).any()


def test_collapse_under_aggregation_stops_the_run():
    x, y = centres(40)
    with pytest.raises(SardError, match="blows up at time .* Raise gamma_D"):
        simulate_grid(
            gaussian(x, y, 0.01), params={"gamma_A": -0.01}, h_a=0.3, times=20, cell_size=1 / 40
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"params": {"phi": 50}, "times": 100, "tolerance": 0.1}, "blows up at time"),
        ({"params": {"gamma_D": 1e12}}, "share their units"),
        ({"params": {"gamma_D": -1}}, "ill-posed"),
        ({"params": {"gama_D": 1}}, "Did you mean 'gamma_D'"),
        ({"params": {"rho_D": 1}}, "structural"),
        ({"params": {"phi": np.nan}}, "phi must be one finite number"),
        ({"params": {"phi": "fast"}}, "only numbers"),
        ({"params": [1, 2]}, "map names to values"),
        ({"params": {"alpha": np.ones(3)}}, "alpha has shape"),
        ({"params": {"alpha": lambda time: np.nan}}, "alpha is not finite"),
        ({"params": {"gamma_A": -1}}, "Give h_a"),
        ({"params": {"gamma_R": 1}, "h_r": -2}, "h_r must be above zero"),
        ({"params": {"gamma_R": 1}, "h_r": 0.5}, "less than one cell"),
        ({"params": {"gamma_R": 1}, "h_r": 5000}, "beyond the whole grid"),
        ({"params": {"gamma_S": 1}}, "no topography"),
        ({"params": {"gamma_S": 1}, "topography": dict.fromkeys("ab", np.eye(3))}, r"gamma_S\[a\]"),
        ({"topography": np.eye(2)}, "must agree"),
        ({"times": [2, 1]}, "must rise"),
        ({"times": [-1]}, "0 or more"),
        ({"times": []}, "list of numbers"),
        ({"start": np.ones(3)}, "rows and columns"),
        ({"start": -np.eye(3)}, "negative in 3 of the cells"),
        ({"start": np.ma.masked_equal(np.eye(3), 1)}, "leave them out with mask"),
        ({"mask": np.zeros((3, 3))}, "some land"),
        ({"boundary": "open"}, "walls, torus"),
        ({"cell_size": 0}, "cell_size must be above zero"),
    ],
)
def test_bad_input_is_refused(changes, message):
    arguments = {"start": np.ones((3, 3)), "params": {}, "times": 1, "cell_size": 1}
    with pytest.raises(SardError, match=message):
        simulate_grid(**arguments | changes)


def test_a_bandwidth_of_few_cells_is_warned_of():
    with pytest.warns(SardWarning, match="spans only 2.0 cells"):
        simulate_grid(np.ones((5, 5)), params={"gamma_R": 1}, h_r=2, times=0, cell_size=1)
