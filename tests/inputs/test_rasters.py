import geopandas as gpd
import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from scipy.io import netcdf_file

import sardgeo as sg
from sardgeo.inputs import limits

pytestmark = pytest.mark.filterwarnings("error::sardgeo.errors.SardWarning")
EARTH_KM2 = 510_065_621.724


@pytest.fixture
def tif(tmp_path):
    def save(cells, west=500e3, north=5030e3, size=1000, crs=32632, nodata=None, scale=1, up=-1):
        cells = np.asarray(cells)
        bands = cells.reshape(-1, *cells.shape[-2:])
        path = tmp_path / f"r{len(list(tmp_path.iterdir()))}.tif"
        transform = rasterio.Affine(size, 0, west, 0, up * size, north)
        count, height, width = bands.shape
        with rasterio.open(
            path,
            "w",
            "GTiff",
            width,
            height,
            count,
            crs and f"EPSG:{crs}",
            transform,
            cells.dtype,
            nodata,
        ) as file:
            file.write(bands)
            file.scales = [scale] * count
        return path

    return save


def boxes(*corners, crs=4326):
    return gpd.GeoDataFrame(geometry=[shapely.box(*each) for each in corners], crs=crs)


def true_km2(shape, crs):
    outline = gpd.GeoSeries([shapely.segmentize(shape, shape.length / 4000)], crs=crs).to_crs(4326)
    return abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline[0])[0]) / 1e6


@pytest.mark.parametrize("crs", [32632, 4326])
def test_the_mean_of_a_slope_is_its_height_at_the_centre(towns, tif, crs):
    slope = np.add.outer(3 * np.arange(29.5, 0, -1), np.arange(0.5, 40))
    units = towns.set_geometry(towns.segmentize(500)).to_crs(crs).set_axis(range(24, 0, -2))
    heights = sg.mean_elevation(units, tif((2 * slope).astype("int16"), scale=0.5))
    expected = (towns.centroid.x - 500e3) / 1000 + 3 * (towns.centroid.y - 5000e3) / 1000
    np.testing.assert_allclose(heights, expected, atol=2e-3)
    assert heights.index.equals(units.index)


def test_a_raster_stored_from_the_south(towns, tif):
    cells = np.arange(12.0).reshape(3, 4)
    assert list(sg.mean_elevation(towns, tif(cells, north=5000e3, size=10e3, up=1))) == list(
        range(12)
    )


def test_no_data_is_left_out_and_reported(towns, tif):
    cells = np.full((30, 40), 7.0)
    cells[20:, :15] = -9999
    with pytest.raises(sg.SardError, match="Set nodata=-9999"):
        sg.mean_elevation(towns, tif(cells))
    for raster, options in [(tif(cells, nodata=-9999), {}), (tif(cells), {"nodata": -9999})]:
        with pytest.warns(sg.SardWarning) as caught:
            heights = sg.mean_elevation(towns, raster, id="code", **options)
        np.testing.assert_array_equal(heights, [np.nan] + [7] * 11)
        assert "(01001), which are left empty" in str(caught[0].message)
        assert "10% of the area of 1 unit (01002)" in str(caught[1].message)


def test_cells_in_degrees_count_by_their_true_area(tif):
    raster = tif([[1.0], [0.0]], west=0, north=80, size=40, crs=4326)
    unit = boxes((0, 0, 40, 80))
    north, whole = true_km2(shapely.box(0, 40, 40, 80), 4326), true_km2(unit.geometry[0], 4326)
    summed = sg.from_raster({"v": raster}, unit, values="density")
    assert summed["km2"].item() == pytest.approx(whole, rel=1e-6)
    assert summed["v"].item() == pytest.approx(north / whole, rel=1e-6)
    assert sg.mean_elevation(unit, raster).item() == pytest.approx(north / whole, rel=1e-6)


def test_the_cells_of_the_globe_add_up_to_the_earth(tif):
    grid = sg.from_raster([tif(np.ones((18, 36)), -180, 90, 10, 4326)], values="total")
    assert grid["km2"].sum() == pytest.approx(EARTH_KM2, rel=1e-10)


@pytest.mark.parametrize(
    ("crs", "west", "north"), [(3857, 1e6, 8e6), (2263, 1e6, 2e5), (3413, -1500, 1500)]
)
def test_projected_cells_have_their_true_area(tif, crs, west, north):
    grid = sg.from_raster({"v": tif(np.ones((3, 3)), west, north, 1000, crs)}, values="total")
    outline = shapely.box(west, north - 3000, west + 3000, north)
    assert grid["km2"].sum() == pytest.approx(true_km2(outline, crs), rel=1e-6)


def test_totals_are_conserved_in_polygons_that_cut_cells(tif):
    cells = np.random.default_rng(0).random((2, 30, 40))
    frame = shapely.box(500e3, 5000e3, 540e3, 5030e3)
    seeds = shapely.multipoints(
        np.random.default_rng(1).random((20, 2)) * [40e3, 30e3] + [500e3, 5000e3]
    )
    shapes = shapely.intersection(
        shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=frame)), frame
    )
    path = tif(cells)
    units = gpd.GeoDataFrame(geometry=shapes, crs=32632)
    summed = sg.from_raster({2012: (path, 1), 2020: (path, 2)}, units, values="total")
    np.testing.assert_allclose(summed[["2012", "2020"]].sum(), cells.sum(axis=(1, 2)), rtol=1e-6)


@pytest.mark.parametrize("west", [-180, 0])
def test_a_polygon_across_the_date_line(tif, west):
    raster = tif(np.ones((2, 360)), west, 1, 1, 4326)
    units = boxes((178, -1, 183, 1), (-3, -1, 1, 1))
    assert list(sg.from_raster({"v": raster}, units, values="total")["v"]) == [10, 8]
    projected = units.head(1).segmentize(0.1).to_crs(3832).to_frame("geometry")
    assert sg.from_raster({"v": raster}, projected, values="total")["v"].item() == pytest.approx(10)


def test_a_gap_at_one_date_does_not_pass_for_growth(towns, tif):
    cloudy = np.ones((30, 40))
    cloudy[-1, :5] = np.nan
    rasters = {"a": tif(cloudy), "b": tif(np.ones((30, 40)))}
    for options in ({"units": towns}, {"coarsen": 10}):
        filled = sg.from_raster(rasters, values="total", fill=0, **options)
        assert filled[["a", "b"]].sum().tolist() == [1195, 1200]
    with pytest.warns(sg.SardWarning, match=r"5 cell\(s\) have data in only some"):
        assert sg.from_raster(rasters, values="total", coarsen=10)["b"].sum() == 1195
    with pytest.warns(sg.SardWarning, match=r"1 unit \(0\) have data in only some"):
        summed = sg.from_raster(rasters, towns, values="total")
    assert summed.loc[0, ["a", "b"]].tolist() == [95, 95]
    assert summed.loc[0, "km2"] == pytest.approx(95 / 0.9996**2, rel=1e-5)
    with pytest.warns(sg.SardWarning, match="can pass for growth"):
        sg.from_raster([tif(cloudy), tif(np.ones((3, 4)), size=10e3)], towns, values="total")


def test_a_grid_has_a_point_for_each_cell_with_data(tif):
    rasters = {"a": tif([[1, np.nan], [np.nan, 4]]), "b": tif([[5, np.nan], [7, 8]])}
    grid = sg.from_raster(rasters, values="total")
    np.testing.assert_array_equal(grid[["a", "b"]], [[1, 5], [np.nan, 7], [4, 8]])
    centres = grid.get_coordinates().to_numpy() - [500e3, 5030e3]
    assert centres.tolist() == [[500, -500], [500, -1500], [1500, -1500]]
    assert grid.crs == "EPSG:32632"
    cut = sg.from_raster(rasters, values="total", bounds=(501e3, 5000e3, 600e3, 5029e3))
    assert cut["b"].tolist() == [8]


@pytest.mark.parametrize("values", ["total", "density"])
def test_coarsening_conserves_area_and_amount(tif, monkeypatch, values):
    monkeypatch.setattr("sardgeo.inputs.rasters.grid._CELLS_AT_ONCE", 40)
    cells = np.random.default_rng(0).random((10, 11))
    cells[4, 4] = np.nan
    rasters = {"v": tif(cells, 0, 70, 2, 4326)}
    fine, coarse = (sg.from_raster(rasters, values=values, coarsen=size) for size in (1, 3))
    amounts = [
        (each["v"] * (each["km2"] if values == "density" else 1)).sum() for each in (fine, coarse)
    ]
    assert (len(fine), len(coarse)) == (109, 16)
    assert coarse["km2"].sum() == pytest.approx(fine["km2"].sum(), rel=1e-12)
    assert amounts[1] == pytest.approx(amounts[0], rel=1e-12)
    assert sorted(set(coarse.geometry.y)) == [49, 55, 61, 67]


def test_refusals_name_the_cause(towns, tif, write, monkeypatch):
    one = np.ones((3, 4))
    for rasters, options, message in [
        ([tif(one)], {"values": "sum"}, "total, density"),
        ([tif(one), tif(one, west=0)], {}, "differ in CRS, extent or cell size"),
        ([tif(one, crs=None)], {}, "where on Earth"),
        ([tif([one, one])], {}, "2 bands"),
        ([write("text", "text.tif")], {}, "cannot be read as a raster"),
        ({"km2": tif(one)}, {}, "a name of its own"),
        ([tif(one)], {"bounds": (7, 44, 9, 46)}, "hold no cell"),
        ([tif(one)], {"coarsen": 0.5}, "whole number"),
        ([tif(one, west=0)], {"units": towns}, "no data in any unit"),
        ([tif(one)], {"units": towns.assign(km2=1)}, "'km2' already"),
        ({"lit": tif(one)}, {"units": towns.assign(lit=1)}, "'lit' already"),
        ([tif(one)], {"units": towns.set_geometry(towns.centroid)}, "must be polygons"),
    ]:
        with pytest.raises(sg.SardError, match=message):
            sg.from_raster(rasters, **{"values": "total"} | options)
    for limit in ("MAX_UNITS", "MAX_GRID_CELLS"):
        monkeypatch.setattr(limits, limit, 11)
        with pytest.raises(sg.SardError, match="limit is 11.*coarsen"):
            sg.from_raster([tif(one)], values="total")


@pytest.mark.parametrize("west", [0, -180, -0.5, -180.5])
@pytest.mark.parametrize("columns", [360, 361])
def test_a_world_raster_is_the_same_wherever_its_seam_is(tif, west, columns):
    longitudes = west + 0.5 + np.arange(columns)
    path = tif(np.tile(np.floor(longitudes) % 360 + 1, (4, 1)), west, 44, 1, 4326)
    assert sg.from_raster({"n": path}, values="total")["n"].sum() == 4 * 360 * 361 / 2
    for left, right in ((-9, 4), (351, 364), (170, 190), (170, -170)):
        edges = (left + west % 1, 40, right + west % 1, 44)
        centres = np.arange(left, left + (right - left) % 360) + west % 1 + 0.5
        expected = np.floor(centres) % 360 + 1
        cells = sg.from_raster({"n": path}, values="total", bounds=edges)
        assert list(cells.geometry.x) == 4 * list(centres)
        assert list(cells["n"]) == 4 * list(expected)
        coarse = sg.from_raster({"n": path}, values="total", bounds=edges, coarsen=2)
        area = boxes((centres[0] - 0.5, 40, centres[-1] + 0.5, 44))
        summed = sg.from_raster({"n": path}, area, values="total")
        assert [coarse["n"].sum(), summed["n"].sum()] == pytest.approx([4 * expected.sum()] * 2)


def test_bounds_in_the_other_turn_of_a_regional_raster(tif):
    path = tif(np.arange(1.0, 21)[None], 250, 41, 1, 4326)
    cells = sg.from_raster({"n": path}, values="total", bounds=(-120, 40, -107, 41))
    assert (list(cells.geometry.x), list(cells["n"])) == ([-109.5, -108.5, -107.5], [1, 2, 3])


@pytest.mark.parametrize(
    ("mark", "kind"),
    [
        *[(-(2**31), "int32"), (2**31 - 1, "int32"), (2**32 - 1, "uint32"), (65535, "uint16")],
        *[(65535, "float32"), (32767, "int16"), (255, "uint8"), (-200, "int16"), (-200, "float32")],
        *[(-999.9, "float32"), (-999.9, "float64"), (-999, "int16"), (99999, "int32")],
    ],
)
def test_an_undeclared_mark_for_no_data_is_never_summed(tif, towns, mark, kind):
    cells = np.full((30, 40), 4, dtype=kind)
    cells[-1, 0] = mark
    path = tif(cells)
    for units in (towns, None):
        with pytest.raises(sg.SardError, match=f"Set nodata={mark}\\. "):
            sg.from_raster({"n": path}, units, values="total")
        assert sg.from_raster({"n": path}, units, values="total", nodata=mark)["n"].sum() == 4796
    kept = sg.from_raster({"n": path}, values="total", nodata=np.nan)
    assert kept["n"].sum() == pytest.approx(4796 + mark)


def test_land_below_the_sea_is_no_mark_but_a_lone_deep_value_is_pointed_out(tif, towns):
    slope = np.tile(np.arange(-200, 200, 10), (30, 1)).astype("int16")
    assert sg.mean_elevation(towns, tif(slope))[0] == -155
    with pytest.warns(sg.SardWarning, match="-500.*count as values"):
        sg.mean_elevation(towns, tif(np.where(slope < 0, -500, slope)))


def test_a_variable_of_a_netcdf_file(tmp_path):
    path = tmp_path / "grid.nc"
    people = np.arange(1.0, 25).reshape(2, 3, 4)
    with netcdf_file(path, "w") as file:
        for name, values, unit in (
            ("time", [0, 3653], "days since 2010-01-01"),
            ("lat", [40.5, 41.5, 42.5], "degrees_north"),
            ("lon", [0.5, 1.5, 2.5, 3.5], "degrees_east"),
        ):
            file.createDimension(name, len(values))
            file.createVariable(name, "d", (name,))[:] = values
            file.variables[name].units = unit
        file.createVariable("people", "d", ("time", "lat", "lon"))[:] = people
        file.createVariable("height", "d", ("lat", "lon"))[:] = 10 * people[0]
    south = boxes((0, 40, 4, 41))
    dates = {"2010": (path, "people", 1), "2020": (path, "people", 2)}
    assert sg.from_raster(dates, south, values="total").loc[0, list(dates)].tolist() == [10, 58]
    for raster in ((path, "height"), f'NETCDF:"{path}":height'):
        assert sg.mean_elevation(south, raster).item() == pytest.approx(25)
        assert sg.from_raster(raster, values="total")["height"].sum() == 780
    with pytest.raises(sg.SardError, match="has the variables .*people"):
        sg.mean_elevation(south, path)
    with pytest.raises(sg.SardError, match="2 bands, for time from 0 to 3653.*'people', 1"):
        sg.mean_elevation(south, (path, "people"))
