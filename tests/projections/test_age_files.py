"""The files of a projection with ages."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sardgeo as sg
from sardgeo.forecasting.regions import Regions
from sardgeo.outputs.projections.bands import chosen_bands
from sardgeo.outputs.projections.rounding import largest_remainders, whole_parts
from tests.projections.aged import BANDS, aged_plan, ages_of

FIGURES, DATE = ["total", "lower", "upper"], ["variant", "year"]


@pytest.fixture(scope="module")
def written(_frame, fit, tmp_path_factory):
    plan, totals = aged_plan(_frame, fit)
    folder = tmp_path_factory.mktemp("ages") / "out"
    return sg.write_projection(plan, folder, region="strip", ages=BANDS), plan, totals


@pytest.fixture(scope="module")
def groups(written, _frame):
    table = pd.read_csv(written[0] / "projection_ages.csv", dtype={"id": str})
    return table.join(_frame.set_index("code")[["side", "strip"]], on="id")


@given(st.integers(0, 10_000), st.sampled_from([0.05, 1, 1000]))
def test_whole_parts_keep_each_place_s_total_and_each_region_s_running_sums(seed, size):
    rng = np.random.default_rng(seed)
    parts = rng.exponential(size, (8, 25)) * (rng.random((8, 25)) < 0.7)
    regions, ends = Regions(rng.integers(0, 6, 25), pd.RangeIndex(6)), parts.cumsum(axis=0)
    totals = largest_remainders(ends[-1], regions)
    whole = whole_parts(ends[:-1], totals, regions, regions.sums(ends[:-1]))
    assert ((whole % 1 == 0) & (whole >= 0)).all()
    assert (whole.sum(axis=0) == totals).all()
    assert (regions.sums(whole.cumsum(axis=0)) == regions.sums(ends).round()).all()
    assert np.abs(whole.cumsum(axis=0) - ends).max() < 2


def test_the_groups_are_whole_and_meet_the_census_the_places_and_the_official_ages(
    written, groups, frame
):
    folder, plan, totals = written
    exact, keys = plan.table(ages=True), ["id", *DATE, "age", "sex"]
    assert groups[keys].to_numpy().tolist() == exact[keys].to_numpy().tolist()
    assert (groups.dtypes[FIGURES] == "int64").all()
    assert (groups[FIGURES] - exact[FIGURES]).abs().max(axis=None) < 2
    assert (groups["lower"].le(groups["total"]) & groups["total"].le(groups["upper"])).all()
    assert (groups["last_age"] - groups["age"]).fillna(groups["age"]).unique().tolist() == [4, 85]

    places = pd.read_csv(folder / "projection.csv", dtype={"id": str})
    sums = groups.groupby(["id", *DATE], sort=False)["total"].sum()
    assert sums.tolist() == places["total"].tolist()
    counted = groups.merge(ages_of(frame), on=["id", "year", "age", "sex"])
    assert len(counted) == 2 * 120 * 36
    assert counted["total"].equals(counted["people"])
    keys = ["side", *DATE, "age", "sex"]
    met = groups.assign(age=groups["age"] // 10 * 10).groupby(keys)["total"].sum()
    assert met[pd.MultiIndex.from_frame(totals[keys])].tolist() == totals["total"].tolist()


def test_bands_are_the_user_s_with_children_and_the_old_where_they_lack_them():
    def labels(given, top=85):
        return [each.label for each in chosen_bands(given, top)]

    assert labels(None) == ["children (0–14)", "working age (15–64)", "old (65 and over)"]
    assert labels(None, 60)[1:] == ["working age (15–59)", "old (60 and over)"]
    assert labels({"6-12": (6, 12), 80: [80, None]}) == ["6–12", "80 (80 and over)"]
    assert labels({"Old": (20, 20)}) == ["Old (20)", "children (0–14)", "old_1 (65 and over)"]


def test_bands_that_cannot_be_shown_are_refused_and_nothing_is_written(written, fit, tmp_path):
    for plan, ages, message in [
        (sg.project(fit, 2030), BANDS, "has no ages"),
        (written[1], True, "names bands by their first and last ages"),
        (written[1], {"oldest": (90, None)}, "cuts into the oldest group"),
    ]:
        with pytest.raises(sg.SardError, match=message):
            sg.write_projection(plan, tmp_path / "out", ages=ages)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_the_file_of_ages_is_replaced_only_if_a_projection_wrote_it(written, fit, tmp_path):
    plain, file = sg.project(fit, 2030), tmp_path / "projection_ages.csv"
    file.write_text("mine")
    sg.write_projection(plain, tmp_path)
    with pytest.raises(sg.SardError, match=r"projection_ages\.csv, which no projection wrote"):
        sg.write_projection(written[1], tmp_path)
    assert file.read_text() == "mine"
    file.unlink()
    sg.write_projection(written[1], tmp_path)
    assert file.name in json.loads((tmp_path / "projection.json").read_text())["files"]
    sg.write_projection(plain, tmp_path)
    assert not file.exists()
