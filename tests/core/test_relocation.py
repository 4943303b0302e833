from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.signal import fftconvolve

from sardgeo.core.equation.coefficients import Coefficient, Kind
from sardgeo.core.equation.equation import BlowUp, Run
from sardgeo.core.equation.relocation import Relocation
from sardgeo.core.equation.terms import Drift
from sardgeo.core.operators.footprints import Footprints
from sardgeo.core.operators.gridded_kernel import GriddedKernel
from sardgeo.core.operators.kernels import PAPER_KERNEL, Kernel
from sardgeo.core.operators.raster_kernel import RasterKernel
from sardgeo.simulation.grid_kernel import kernel_weights
from sardgeo.simulation.overlay import Grid, Overlay
from sardgeo.space.borders import Segments
from tests.maps import H, equation_of, model_of, polygons, sensitivities_match_differences, space_of

VALUES = {"phi": 0.01, "gamma_S": 0.02, "gamma_A": -0.03, "gamma_R": 0.02, "gamma_D": -0.01}
VALUES |= {"gamma_C": 0.04, "beta[km2]": 0.0005}


@pytest.fixture(scope="module")
def model(_towns):
    return model_of(_towns, covariates="km2")


def relocation(model, h_m):
    return equation_of(model, "relocation", H | {"h_m": h_m})


def footprints(shapes, size):
    parts, owner = shapely.get_parts(shapes, return_index=True)
    sides = Segments.of(parts)
    return Footprints.of_outlines(sides.start, sides.end, sides.owner, owner, size)


@pytest.mark.parametrize("h_m", [25, np.inf])
def test_sensitivities_equal_differences(model, h_m):
    equation, run = relocation(model, h_m), Run(model._data.periods[0].start, [20])
    assert sensitivities_match_differences(equation, equation.vector(VALUES), run, 1e-7)


@pytest.mark.parametrize("h_m", [25, np.inf])
def test_a_run_equals_the_equation_written_out_densely(model, h_m):
    data = model._data
    areas, first, x = data.space.areas, data.periods[0].start, data.covariates["km2"]
    K = {h: data.space.symmetric_kernel(h) @ np.eye(220) for h in (15, 35, 25)}
    typical = np.exp(np.average(np.log(first), weights=first * areas))

    def rate(_, logs):
        y = np.exp(logs)
        c = 0.02 * data.heights["height"] - 0.03 * np.log(K[15] @ y) + 0.02 * np.log(K[35] @ y)
        c += -0.01 * logs + 0.04 * np.log1p(y / (typical * (areas @ y) / (areas @ first)))
        q = (K[25] @ y) ** -0.5
        near = q * (K[25] @ (y * q * c) - c * (K[25] @ (y * q)))
        moves = near if h_m == 25 else np.average(c, weights=y * areas) - c
        return 0.01 + 0.0005 * (x - np.average(x, weights=y * areas)) + moves

    expected = solve_ivp(rate, (0, 30), np.log(first), rtol=1e-10, atol=1e-10).y[:, -1]
    equation = relocation(model, h_m)
    (found,) = equation.solve(equation.vector(VALUES), Run(first, [30]))
    assert np.abs(expected - np.log(first)).max() > 1
    assert np.log(found[:, 0]) == pytest.approx(expected, abs=1e-3)


@given(st.integers(0, 10**6), st.sampled_from([12.0, 40.0, np.inf]))
def test_mass_is_conserved_and_empty_units_stay_empty(model, seed, h_m):
    rng, areas, equation = (
        np.random.default_rng(seed),
        model._data.space.areas,
        relocation(model, h_m),
    )
    start = rng.lognormal(0, 2, 220) * (rng.random(220) < 0.9)
    theta = equation.vector({name: rng.uniform(-1, 1) * value for name, value in VALUES.items()})
    (end,) = equation.solve(theta, Run(start, [7]))
    growth = np.exp(7 * theta[equation.names.index("phi")])
    assert areas @ end[:, 0] == pytest.approx(growth * areas @ start, rel=1e-13)
    assert np.array_equal(end[:, 0] > 0, start > 0)


def test_a_shrinking_reach_approaches_the_local_flow_at_second_order():
    side = 400
    row, column = np.divmod(np.arange(side**2), side)
    x, z, cell = (column + 0.5) / side, (row + 0.5) / side, np.full(side**2, 1 / side)
    density, cost = np.exp(np.sin(5 * x) + z), np.cos(4 * x) + np.sin(3 * z)
    # div(y ∇c) / y = ∇²c + ∇ln y · ∇c
    flow = (
        -16 * np.cos(4 * x)
        - 9 * np.sin(3 * z)
        - 20 * np.cos(5 * x) * np.sin(4 * x)
        + 3 * np.cos(3 * z)
    )
    inland, errors = (np.abs(x - 0.5) < 0.15) & (np.abs(z - 0.5) < 0.15), []
    for h in (0.08, 0.04, 0.02):
        kernel = RasterKernel.build(PAPER_KERNEL, row, column, cell, cell, h)
        movement = Relocation(cell**2, 1.0, lambda kernel=kernel: kernel)
        moves = movement.growth_from(
            Drift(coefficient=Coefficient(Kind.FORCE, "S"), height=cost), density
        )
        middle = side * (side + 1) // 2
        variance = (kernel @ (x - x[middle]) ** 2)[middle]
        assert variance == pytest.approx(PAPER_KERNEL.variance * h**2, rel=0.01)
        errors.append(np.abs(moves / (variance / 2) - flow)[inland].max())
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(2, abs=0.15)


def test_forces_that_have_left_all_sense_are_refused(model):
    equation = relocation(model, np.inf)
    with pytest.raises(BlowUp, match="0.01 is 1%"):
        equation.solve(equation.vector({"gamma_A": -50}), Run(model._data.periods[0].start, [10]))


def test_footprints_are_the_exact_overlaps():
    holed = shapely.box(101, 3, 120, 30) - shapely.Point(110, 12).buffer(4)
    islands = shapely.MultiPolygon([shapely.box(130, 0, 133, 2.5), shapely.box(140, 40, 142.5, 45)])
    shapes = np.array([*polygons(30), holed, islands])
    found = footprints(shapes, 2.5)
    x, y = found.column * 2.5, found.row * 2.5
    overlaps = shapely.area(
        shapely.intersection(shapes[:, None], shapely.box(x, y, x + 2.5, y + 2.5))
    )
    assert found.shares.toarray() == pytest.approx(
        overlaps / shapely.area(shapes)[:, None], abs=1e-9
    )


@pytest.mark.slow
@pytest.mark.parametrize("h", [8.0, 15.0, 50.0, 120.0])
def test_the_gridded_kernel_is_within_its_stated_error_of_a_fine_grid(h):
    space, _ = space_of(polygons(400))
    density = np.random.default_rng(0).lognormal(0, 1, 400)
    overlay = Overlay(space.shapes, Grid.covering(space.shapes, 0.25))
    reach = (int(h / 0.25) + 2,) * 2
    expected = overlay.means(
        fftconvolve(overlay.to_grid(density), kernel_weights(h / 0.25, reach), "same")
    )
    errors = np.abs(space.symmetric_kernel(h) @ density / expected - 1)
    assert errors.mean() < 0.01
    assert errors.max() < 0.06


@pytest.mark.slow
def test_the_gridded_kernel_is_symmetric_and_the_same_stored_or_not():
    near, far = polygons(150), shapely.transform(polygons(20, side=30), lambda xy: xy + 4000)
    shapes = np.r_[near, far]
    areas = shapely.area(shapes)
    kernel = GriddedKernel.build(PAPER_KERNEL, footprints(shapes, 2.0), areas, 45.0)
    dense = kernel @ np.eye(170)
    assert areas[:, None] * dense == pytest.approx((areas[:, None] * dense).T, abs=1e-12)
    assert kernel[np.arange(170)].toarray() == pytest.approx(dense, abs=1e-14)
    assert kernel.T @ np.eye(170) == pytest.approx(dense.T, abs=1e-14)
    assert kernel.T[np.arange(170)].toarray() == pytest.approx(dense.T, abs=1e-14)
    assert np.abs(dense[:150, 150:]).max() < 1e-14
    assert kernel.nnz < 10_000  # The ocean between has no cells.


@pytest.mark.slow
@pytest.mark.parametrize("h", [3.0, 9.0, 40.0])
def test_a_giant_units_stored_rows_equal_the_transform(h):
    """Its rows of cells are of every length, up to many times the kernel's width."""
    giant = shapely.Polygon([(-1, -20), (-1, 300), (-400, 90)])
    shapes = np.r_[polygons(40), [giant]]
    kernel = GriddedKernel.build(PAPER_KERNEL, footprints(shapes, 1.5), shapely.area(shapes), h)
    assert kernel[np.arange(41)].toarray() == pytest.approx(kernel @ np.eye(41), abs=1e-11)


def test_the_kernels_shape_stands_in_one_place():
    space, _ = space_of(polygons(900))
    flat = replace(space, kernel_shape=Kernel(np.ones_like, support=0.8))
    centre = np.hypot(*(space.xy - 50).T).argmin()
    squares = ((space.xy - space.xy[centre]) ** 2).sum(axis=1)
    for kernel in (flat.kernel(40), flat.centre_kernel(40), flat.symmetric_kernel(40)):
        assert (kernel @ squares)[centre] == pytest.approx(32**2 / 2, rel=0.04)
