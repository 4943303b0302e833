import numpy as np
import pytest
import shapely

import sardgeo as sg
from sardgeo.inputs.checks.units import check_units


def listed(findings):
    return list(zip(findings["check"], findings["unit"], strict=True))


@pytest.mark.parametrize("crs", [32632, 4326])
def test_sound_data_have_no_findings(towns, crs):
    towns = towns.assign(a=np.arange(10.0, 22), b=np.arange(11.0, 23), km2=100).to_crs(crs)
    findings = check_units(towns, dates=["a", "b"], values="total", area="km2", h_a=11, h_r=30)
    assert findings.empty
    assert len(findings.attrs["checks"]) == 10
    assert findings.attrs["median_km"] == 10


@pytest.mark.parametrize("crs", [32632, 4326])
def test_each_fault_of_shape_is_found_and_measured(towns, crs):
    shapes = towns.geometry.to_numpy().copy()
    shapes[0] = shapely.box(500e3, 5000e3, 510e3, 5010e3) - shapely.box(
        502e3, 5002e3, 504e3, 5003e3
    )
    shapes[1] = shapes[1] - shapely.box(512e3, 5002e3, 518e3, 5002.01e3)
    shapes[2] = shapes[2] | shapely.box(529e3, 5002e3, 531e3, 5007e3)
    shapes[8] = shapely.box(400e3, 5000e3, 410e3, 5010e3)
    shapes[9] = None
    shapes[11] = shapely.Polygon(
        [(530e3, 5020e3), (540e3, 5020e3), (532e3, 5030e3), (538e3, 5030e3)]
    )
    findings = check_units(towns.set_geometry(shapes, crs=32632).to_crs(crs), id="code", h_a=50)
    assert findings[["check", "unit", "detail"]].to_numpy().tolist() == [
        ["bad geometry", "01010", "has no shape, or one without any area"],
        ["bad geometry", "01012", "self-intersection"],
        ["island", "01009", "touches no other unit"],
        ["gap", "01002", "a sliver 10 m wide"],
        ["hole", "01001", "2 km² in no unit"],
        ["overlap", "01003, 01004", "share 5 km², 5.0% of the smaller"],
        ["size", "01009", "the nearest centre is 100.1 km off, and h_a is 50 km"],
    ]
    assert findings.to_crs(32632).area[5] == pytest.approx(5e6, rel=1e-2)


def test_borders_that_almost_touch_are_a_gap_and_make_no_island(towns):
    pair = towns.head(2).set_geometry([towns.geometry[0], towns.translate(3, 0)[1]], crs=32632)
    findings = check_units(pair, id="code")
    assert listed(findings) == [("gap", "01001, 01002")]
    assert findings["detail"][0].startswith("3 m apart")


def test_missing_values_can_make_an_island(towns):
    findings = check_units(towns.head(4).assign(a=[1, np.nan, 1, 1]), id="code", dates=["a"])
    assert listed(findings) == [("island", "01001"), ("missing value", "01002")]


def test_a_unit_listed_twice_overlaps_itself(towns):
    findings = check_units(towns.iloc[[0, 1, 1]].reset_index())
    assert listed(findings) == [("overlap", "1, 2")]
    assert "100.0%" in findings["detail"][0]


def test_each_fault_of_value_is_found(towns):
    towns = towns.assign(a=np.linspace(10, 12, 12), km2=100.0, height=1.0)
    towns["b"] = 1.1 * towns["a"]
    towns.loc[0, "a"] = np.nan
    towns.loc[1, "height"] = np.inf
    towns.loc[2, "b"] = -99
    towns.loc[3, "b"] *= 2
    towns.loc[4, ["a", "b"]] *= 1000
    towns.loc[5, "km2"] = 140
    findings = check_units(
        towns.iloc[::-1],
        id="code",
        dates=["a", "b"],
        values="total",
        area="km2",
        topography="height",
    )
    assert listed(findings) == [
        ("missing value", "01002"),
        ("missing value", "01001"),
        ("not positive", "01003"),
        ("outlier", "01004"),
        ("outlier", "01005"),
        ("outlier", "01005"),
        ("area", "01006"),
    ]
    assert findings["detail"][3].startswith("×2 from a to b")


def test_points_get_the_checks_that_apply(towns):
    findings = check_units(towns.set_geometry(towns.centroid), h_a=9)
    assert findings.attrs["checks"] == ["bad geometry", "size"]
    assert list(findings["check"]) == ["size"] * 12


@pytest.mark.parametrize(
    ("options", "message"),
    [({"h_a": 0}, "--h-a"), ({"dates": ["code"]}, "holds text"), ({"area": "km"}, "no column")],
)
def test_refusals(towns, options, message):
    with pytest.raises(sg.SardError, match=message):
        check_units(towns, **options)


@pytest.mark.slow
def test_italy(italy):
    findings = check_units(italy, id="id", dates=["inc_2008", "inc_2012"])
    counts = findings["check"].value_counts()
    assert counts["bad geometry"] == 5
    assert list(findings["unit"][findings["check"] == "missing value"]) == ["111099"]
