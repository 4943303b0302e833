import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from matplotlib.colors import to_hex, to_rgb
from matplotlib_scalebar.scalebar import ScaleBar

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


def test_a_hole_has_no_data_whichever_way_its_ring_runs(squares):
    outer = squares.geometry[0]
    holed = shapely.Polygon(outer.exterior, [outer.buffer(-2000).exterior.reverse()])
    squares.loc[0, "geometry"] = shapely.GeometryCollection([holed, outer.boundary])
    squares.loc[1, "geometry"] = None
    assert colours_at(sg.plot_map(squares, "g_A"), [outer.centroid]) == [NO_DATA]


@pytest.mark.parametrize("as_points", [False, True])
def test_enclosed_gaps_are_grey_and_their_rims_are_no_border(squares, as_points):
    """Two gaps touch at a corner, one holds an island, and a bay is open to the sea."""
    enclosed, bay = [11, 22, 45, 46, 47, 55, 57, 65, 66, 67], 90
    frame = squares.set_geometry(squares.centroid) if as_points else squares
    frame = frame.assign(g_A=0.0).drop([*enclosed, bay])
    ax = sg.plot_map(frame, "g_A")
    colours = colours_at(ax, squares.centroid)
    assert [row for row, colour in enumerate(colours) if colour == NO_DATA] == enclosed
    assert ax.figure.axes[-1].get_xticklabels()[-1].get_text() == "no data"
    outlines = Outlines.of(frame.geometry)
    borders = outlines.borders((frame.index < 30).astype(int), outlines.gaps)
    lines = shapely.union_all(list(map(shapely.LineString, borders.to_polygons(closed_only=False))))
    # The coast, and the border less the side of the gap that lies on it.
    assert lines.length == pytest.approx(400e3 + 90e3)
    assert Outlines.of(squares.geometry).gaps is None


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


def scale_bar_text(ax):
    (bar,) = (each for each in ax.get_children() if isinstance(each, ScaleBar))
    return bar.scale_formatter(bar.fixed_value, "m"), bar.fixed_value


def test_a_continent_s_scale_bar_is_in_km():
    frame = gpd.GeoDataFrame({"v": [1.0]}, geometry=[shapely.box(-125, 25, -67, 49)], crs=4326)
    assert scale_bar_text(sg.plot_map(frame, "v")) == ("1,000 km", 1e6)


def test_the_frame_is_that_of_the_units_with_results(squares):
    squares.loc[7, "geometry"] = shapely.box(9e5, 2e6, 9.1e5, 2.1e6)
    ax = sg.plot_map(squares, "g_A")
    assert max(np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())) < 110e3


def test_regions_are_outlined_and_places_labelled(squares):
    frame = squares.assign(side=squares.index // 50, town=[f"${n}" for n in range(100)])
    ax = sg.plot_map(frame, "y_start", region="side", places=["$12", 99], name="town")
    (borders,) = (each.get_path() for each in ax.patches if each.get_zorder() == 0.75)
    lines = shapely.union_all(
        [shapely.LineString(xy) for xy in borders.to_polygons(closed_only=False)]
    )
    assert lines.length == pytest.approx(500e3)
    assert [text.get_text() for text in ax.texts] == ["$12", "$99"]
    for text, row in zip(ax.texts, (12, 99), strict=True):
        assert squares.geometry[row].contains(shapely.Point(text.xy))


def test_many_cells_are_painted_as_one_picture_with_the_same_colours(squares, monkeypatch):
    monkeypatch.setattr("sardgeo.outputs.maps.basemap._MOST_SQUARES_DRAWN", 10)
    monkeypatch.setattr("sardgeo.outputs.maps.basemap._PICTURE_SIDE", 200)
    ax = sg.plot_map(squares.set_geometry(squares.centroid).drop(55), "g_A")
    expected = expected_colours(squares["g_A"].drop(55), squares["g_A"].drop(55))
    expected.insert(55, NO_DATA)
    assert len(ax.images) == 1
    assert colours_at(ax, squares.centroid.translate(3500, -3500)) == expected


@pytest.mark.parametrize("column", ["g_difference", "y_difference", "total_difference", "g_A"])
@pytest.mark.parametrize("changed", [0, 4])
@pytest.mark.parametrize("least", [-1, 0.1])
def test_ripples_are_not_coloured(squares, column, changed, least):
    values = 1e-7 * np.random.default_rng(0).uniform(least, 1, 100)
    values[:changed] = 0.01 * np.arange(1, changed + 1)
    frame = squares.assign(y_baseline=1.0, total_baseline=1.0, **{column: values})
    colours = colours_at(sg.plot_map(frame, column), squares.centroid)
    (neutral,) = set(colours[changed:])
    assert min(to_rgb(neutral)) > 0.95
    assert neutral not in colours[:changed]


def test_a_fit_s_clusters_and_amounts_can_be_mapped(people):
    legend = sg.plot_map(people, "moran_cluster", places=["Alefield"]).figure.axes[-1]
    assert [label.get_text() for label in legend.get_xticklabels()][::4] == ["low-low", "high-high"]
    assert sg.plot_map(people, "change_A", unit="people").figure.axes[-1].get_xlabel() == "people"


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


def test_the_scale_bar_of_a_small_panel_keeps_its_line(squares):
    figure = sg.plot_comparison(squares.cx[:, :5_025_000], ["g_A", "g_D"], ncols=2)
    (bar,) = (each for each in figure.axes[0].get_children() if isinstance(each, ScaleBar))
    for dpi in range(72, 112, 8):
        figure.set_dpi(dpi)
        figure.canvas.draw()
        assert bar.width_fraction * figure.axes[0].bbox.height > 0.99
