"""Stencils, kernels, volumes and forces against closed forms."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from sardgeo.core.equation.terms import Density
from sardgeo.core.operators.distances import Points
from sardgeo.core.operators.kernels import PAPER_KERNEL
from sardgeo.core.operators.raster_kernel import RasterKernel
from sardgeo.core.operators.stencils import star_stencils
from sardgeo.space.borders import moments
from sardgeo.space.lattice import LatticeSpace
from tests.maps import equation_of, polygons, space_of


@given(st.integers(0, 10**6), st.sampled_from([1e-3, 1, 1e3]))
def test_stars_are_exact_on_quadratics(seed, scale):
    rng = np.random.default_rng(seed)
    (x, y), (a, b, c, d, e) = rng.random((2, 80)), rng.normal(size=5)
    values = 3 + a * x + b * y + c * x * x + d * y * y + e * x * y
    stars = star_stencils(np.c_[x, y] * scale, 20)
    assert stars.d_x @ values * scale == pytest.approx(a + 2 * c * x + e * y, abs=1e-7)
    assert stars.d_y @ values * scale == pytest.approx(b + 2 * d * y + e * x, abs=1e-7)
    assert stars.laplacian @ values * scale**2 == pytest.approx(2 * (c + d), abs=1e-6)


def test_stars_on_a_torus_are_of_second_order():
    def error(side):
        xy = LatticeSpace.torus(side).xy
        wave = np.sin(2 * np.pi * xy[:, 0]) * np.cos(2 * np.pi * xy[:, 1])
        return np.abs(
            star_stencils(xy, 20, period=1.0).laplacian @ wave + 8 * np.pi**2 * wave
        ).max()

    assert np.log2(error(24) / error(48)) == pytest.approx(2, abs=0.1)


def test_a_star_on_a_line_is_reported_and_not_solved():
    stars = star_stencils(np.c_[np.arange(50.0), 2 * np.arange(50.0)], 20)
    assert stars.singular.all()
    assert stars.laplacian.nnz == 0


def test_a_star_along_a_road_is_enlarged_until_it_is_exact():
    rng = np.random.default_rng(0)
    xy = np.vstack([np.c_[np.linspace(0.49, 0.51, 25), np.full(25, 0.5)], rng.random((150, 2))])
    stars = star_stencils(xy, 20)
    assert stars.enlarged[:25].all()
    assert not stars.singular.any()
    assert stars.laplacian @ (xy[:, 1] ** 2) == pytest.approx(2)


def test_units_with_the_same_centre_have_sound_stars():
    xy = np.random.default_rng(0).random((60, 2))
    xy[1] = xy[0]
    assert star_stencils(xy, 20).laplacian @ (xy**2).sum(axis=1) == pytest.approx(4)


@pytest.mark.parametrize("h", [0.15, 45.0])
def test_the_kernel_integrates_to_one(h):
    assert quad(lambda d: 2 * np.pi * d * PAPER_KERNEL(np.array(d), h), 0, h)[0] == pytest.approx(1)


@pytest.mark.parametrize(("distance", "radius"), [(0, 3), (0, 14), (2, 3), (6, 1), (9, 3), (12, 3)])
def test_disc_means_equal_a_fine_sum(distance, radius):
    x, y = np.mgrid[-1:1:1501j, -1:1:1501j] * radius
    expected = PAPER_KERNEL(np.hypot(x - distance, y), 10)[np.hypot(x, y) <= radius].mean()
    found = PAPER_KERNEL.disc_means(np.array([distance], float), np.array([radius], float), 10.0)
    assert found[0] == pytest.approx(expected, rel=3e-3)


def test_kernel_rows_sum_to_the_share_on_land():
    space, _ = space_of(polygons(400))
    sums, edge = space.kernel(15) @ np.ones(400), np.minimum(space.xy, 100 - space.xy)
    assert sums[edge.min(axis=1) > 16] == pytest.approx(1, abs=1e-3)
    assert sums[(edge.min(axis=1) < 2) & (edge.max(axis=1) > 16)] == pytest.approx(0.59, abs=0.08)


def test_the_fft_kernel_equals_the_sparse_one():
    rng = np.random.default_rng(0)
    row, column = np.nonzero(rng.random((30, 40)) < 0.8)
    ones, values = np.ones(len(row)), rng.random(len(row))
    by_fft = RasterKernel.build(PAPER_KERNEL, row, column, 2 * ones, ones, 9)
    matrix = PAPER_KERNEL.disc_matrix(Points(np.c_[2.0 * column, row]), 2 * ones, 9)
    offsets = np.hypot(*(np.mgrid[-12:13, -12:13].reshape(2, -1).T * [1.0, 2.0]).T)
    whole = 2 * PAPER_KERNEL.disc_means(offsets, np.full(625, np.sqrt(2 / np.pi)), 9.0).sum()
    assert by_fft @ values == pytest.approx(matrix @ values / whole)
    assert by_fft[np.arange(len(row))] @ values == pytest.approx(by_fft @ values)


def test_the_fft_kernel_of_narrowing_cells_has_the_right_transpose():
    row, column = np.divmod(np.arange(900), 30)
    found = RasterKernel.build(PAPER_KERNEL, row, column, 1 + row / 60, np.ones(900), 6)
    a, b = np.random.default_rng(0).random((2, 900))
    assert a @ (found @ b) == pytest.approx((found.T @ a) @ b)
    assert (found @ np.ones(900))[15 * 30 + 15] == pytest.approx(1)


@pytest.mark.parametrize("scheme", ["gfd", "volumes"])
def test_each_lag_is_the_derivative_of_its_regressor(town_model, scheme):
    data = town_model._data
    (period,) = data.periods
    calculus, step = data.calculus(period, scheme), np.random.default_rng(0).normal(size=220)
    for force in equation_of(town_model).terms:
        above, below = (
            force.rate(Density(calculus, period.start + e * step)) for e in (1e-5, -1e-5)
        )
        lag = force.jacobian(Density(calculus, period.start))
        assert lag @ step == pytest.approx((above - below) / 2e-5, abs=1e-9)
        assert lag.formed() @ step == pytest.approx(lag @ step)
        assert lag.transposed_times(step) == pytest.approx(lag.formed().T @ step)


def test_every_force_sums_to_zero_on_volumes(town_model):
    data = town_model._data
    state = Density(data.calculus(data.periods[0], "volumes"), data.periods[0].start)
    for force in equation_of(town_model).forces:
        moved = force.rate(state) * data.space.areas
        assert abs(moved.sum()) < 1e-13 * np.abs(moved).sum()


@pytest.mark.parametrize("wiggle", [0, 0.6])
def test_fluxes_are_right_for_quadratics_across_skew_and_wiggly_borders(wiggle):
    bent = shapely.transform(
        shapely.segmentize(polygons(300), 0.2), lambda xy: xy + wiggle * np.sin(xy[:, ::-1] * 1.3)
    )
    space, _ = space_of(bent)
    shape = moments(space.shapes)
    (x, y), inertia = shape.centres.T, shape.inertia
    means = 3 * x + x * x + inertia[:, 0, 0] + x * y + inertia[:, 0, 1]
    inland = np.minimum(space.xy, 100 - space.xy).min(axis=1) > 10
    assert (space.volumes.calculus.laplacian @ means)[inland] == pytest.approx(2, rel=0.01)
