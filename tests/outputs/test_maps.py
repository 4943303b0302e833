import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from matplotlib.colors import to_hex

import sardgeo as sg
from sardgeo.outputs.maps.classes import NO_DATA, classify
from sardgeo.outputs.maps.outlines import Outlines


def colours_at(ax, points):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    across, up = ax.transData.transform(shapely.get_coordinates(points)).astype(int).T
    return [to_hex(pixel / 255) for pixel in pixels[up, across]]


def expected_colours(values, scale):
    classes = classify(np.asarray(scale), signed=True)
    return [[*classes.colours, NO_DATA][number] for number in classes.of(values.to_numpy())]


@pytest.mark.parametrize("as_points", [False, True])
def test_each_unit_has_its_class_colour_and_no_data_is_grey(squares, as_points):
    frame = squares.set_geometry(squares.centroid) if as_points else squares
    ax = sg.plot_map(frame, "g_A")
    off_centre = squares.centroid.translate(3500, -3500)
    assert colours_at(ax, off_centre) == expected_colours(squares["g_A"], squares["g_A"])
    legend = ax.figure.axes[-1]
    assert legend.get_xlabel() == "points of growth a year"
    *_, greatest, grey = (label.get_text() for label in legend.get_xticklabels())
    assert float(greatest) == pytest.approx(100 * squares["g_A"].max(), rel=0.05)
    assert grey == "no data"


def test_forces_share_one_scale(squares):
    first, second, _ = sg.plot_comparison(squares).axes
    for ax, column in ((first, "g_A"), (second, "g_D")):
        expected = expected_colours(squares[column], squares[["g_A", "g_D"]])
        assert colours_at(ax, squares.centroid) == expected


def test_models_are_matched_by_index(squares):
    first, second, _ = sg.plot_comparison({"a": squares, "b": squares[::-1]}, "g_A").axes
    assert colours_at(first, squares.centroid) == colours_at(second, squares.centroid)


def test_a_hole_stays_empty_whichever_way_its_ring_runs(squares):
    outer = squares.geometry[0]
    holed = shapely.Polygon(outer.exterior, [outer.buffer(-2000).exterior.reverse()])
    squares.loc[0, "geometry"] = shapely.GeometryCollection([holed, outer.boundary])
    squares.loc[1, "geometry"] = None
    assert colours_at(sg.plot_map(squares, "g_A"), [outer.centroid]) == ["#ffffff"]


@pytest.mark.parametrize("crs", [32632, 4326, 3857, "+proj=utm +zone=32 +datum=WGS84 +units=ft"])
def test_the_scale_is_true_in_any_crs(squares, crs):
    outlines = Outlines.of(squares.to_crs(crs).geometry)
    low, high = outlines.bounds
    assert (high - low) * outlines.metres == pytest.approx([100e3, 100e3], rel=0.015)


def test_a_country_across_the_date_line_is_in_one_piece():
    shapes = gpd.GeoSeries([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)], crs=4326)
    outlines = Outlines.of(shapes)
    assert np.ptp(outlines.xy[:, 0]) * outlines.metres == pytest.approx(222.6e3, rel=0.01)


def test_scattered_points_are_squares_of_their_area():
    points = gpd.GeoSeries.from_xy([5e5, 5.1e5, 5.37e5], [0, 7e3, 2e3], crs=32632)
    corners = Outlines.of(points, area=np.array([1.0, 4, 9])).xy.reshape(3, 5, 2)
    assert shapely.area(shapely.polygons(corners)) == pytest.approx([1e6, 4e6, 9e6], rel=0.01)


def test_draws_on_given_axes_and_keeps_dollars_as_text(squares):
    _, ax = plt.subplots()
    frame = squares.rename(columns={"y_start": r"$\nonsense$"})
    assert sg.plot_map(frame, r"$\nonsense$", ax=ax, highlight=squares["g_A"] > 0.05) is ax
    ax.figure.canvas.draw()
    assert ax.get_title() == r"$\nonsense$"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: sg.plot_map(f, "g_a"), "Did you mean 'g_A'"),
        (lambda f: sg.plot_map(f.assign(t="x"), "t"), "does not hold numbers"),
        (lambda f: sg.plot_map(f.drop(columns="geometry"), "g_A"), "needs a GeoDataFrame"),
        (lambda f: sg.plot_map(f.set_crs(None, allow_override=True), "g_A"), "CRS"),
        (lambda f: sg.plot_map(f, "g_A", crs=4326), "not projected"),
        (lambda f: sg.plot_map(f, "g_A", cmap="nonsense"), "not a colour map"),
        (lambda f: sg.plot_map(f, "g_A", highlight=[1]), "true and false"),
        (lambda f: sg.plot_comparison(f, ["g_A", "y_start"]), "not in the same units"),
        (lambda f: sg.plot_comparison(f, titles=["one"]), "2 different titles"),
        (lambda f: sg.plot_comparison({"a": f, "b": f.to_crs(4326)}, "g_A"), "different units"),
    ],
)
def test_bad_input(squares, call, message):
    with pytest.raises(sg.SardError, match=message):
        call(squares)
