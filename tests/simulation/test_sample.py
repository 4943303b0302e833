import runpy
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pandas.testing import assert_frame_equal

import sardgeo as sg

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "sample_shapefiles"


@pytest.fixture(scope="module")
def sample():
    return gpd.read_file(FOLDER / "municipalities.shp")


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(ROOT / "scripts" / "make_sample.py")


def test_the_sample_is_a_small_clean_map_with_an_island(sample):
    assert len(sample) == sample["code"].nunique() == sample["name"].nunique() == 1200
    assert shapely.coverage_is_valid(sample.geometry.array)
    assert len(sample.union_all().geoms) == 2
    assert sum(path.stat().st_size for path in FOLDER.iterdir()) < 2e6


def test_the_readme_gives_the_scripts_parameters(script):
    income = [*script["TRUTH"].values(), script["H_A"], script["H_R"]]
    people = [*script["PEOPLE_TRUTH"].values(), *script["PEOPLE_REACHES"].values()]
    for values in (income, people):
        row = " | ".join(map(str, values)).replace("-", "−")
        assert f"| {row} |" in (FOLDER / "README.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_ages_add_up_and_the_young_move_to_dense_places(sample):
    ages, towns = sg.load_example("ages"), sample.set_index("code")
    totals = ages.pivot_table("people", "id", "year", aggfunc="sum").add_prefix("pop_")
    np.testing.assert_array_equal(totals, towns[totals.columns])
    density = towns["pop_2010"] / towns.area
    is_dense = ages["id"].map(density > density.median())
    people = ages.groupby([is_dense, "year", "age"])["people"].sum()
    young = people[:, 2020, 20] / people[:, 2015, 15]
    parents = people[:, 2020, 35] / people[:, 2015, 30]
    assert young[True] > 1 > young[False]
    assert parents[True] < parents[False]


def test_the_script_makes_the_committed_ages(sample, script):
    committed = pd.read_csv(FOLDER / "ages.csv", dtype={"code": str})
    made = script["make_ages"](sample)
    assert_frame_equal(made, committed, check_dtype=False)


@pytest.mark.slow
def test_the_script_makes_the_committed_sample(sample, script):
    made = script["make_sample"]()
    assert_frame_equal(
        made.drop(columns="geometry"), sample.drop(columns="geometry"), check_dtype=False, atol=2e-4
    )
    assert made.hausdorff_distance(sample).max() < 0.1
