import numpy as np
import pandas as pd
import pytest

import sardgeo as sg
from benchmarks import ages as benchmark
from benchmarks.real_data import Case
from sardgeo.forecasting.cohorts.pull import pull_by_age
from sardgeo.projections.projection import plan_of
from tests.projections.cohorts import PULL, at, lived, with_totals
from tests.projections.conftest import census, fit_of, known

BANDS = {"children": (5, 14), "old": (75, None)}
KEYS = ["id", "year", "age", "sex"]


@pytest.fixture(scope="module")
def people():
    return lived(census())


@pytest.fixture(scope="module")
def towns(people):
    return with_totals(census(), people)


@pytest.fixture(scope="module")
def fit(towns):
    return fit_of(towns)


@pytest.fixture
def ages(people):
    return at(people, 2010, 2015, 2020)


@pytest.fixture(scope="module")
def plan(fit, people):
    return sg.project(fit, [2023, 2030], ages=at(people, 2010, 2015, 2020))


def official_ages(people, towns, year=2030, **groups):
    rows = at(people, year, **groups).assign(
        side=lambda t: t["id"].map(towns.set_index("code")["side"])
    )
    return rows.groupby(["side", "year", "age", "sex"], as_index=False).agg(total=("people", "sum"))


def error_of(plan, people):
    """In five-year groups, as a share of everyone."""
    table = plan.table(ages={age: (age, age + 4) for age in range(0, 75, 5)}).query("year == 2030")
    truth = at(people, 2030).groupby(["id", "age"])["people"].sum()
    return (table.set_index(["id", "age"])["total"] - truth).abs().sum() / truth.sum()


def test_ages_start_from_the_census_and_add_up_to_every_total(plan, ages):
    table = plan.table(ages=True)
    assert list(table) == ["id", "variant", "year", "age", "sex", "total", "lower", "upper"]
    assert table["age"].dtype.kind == "i"
    base = table.merge(ages, on=KEYS)
    assert len(base) == 120 * 18 * 2
    for name in ("total", "lower", "upper"):
        np.testing.assert_allclose(base[name], base["people"], atol=1e-8)
    later = table[table["year"] > 2020]
    assert (
        (later["lower"] >= 0)
        & (later["lower"] < later["total"])
        & (later["total"] < later["upper"])
    ).all()
    for by in (None, "strip"):
        sums = plan.table(by, ages=True).groupby([by or "id", "year"])["total"].sum()
        np.testing.assert_allclose(
            sums, plan.table(by).set_index([by or "id", "year"])["total"][sums.index]
        )


def test_bands_are_sums_of_groups_and_surer_than_their_parts(plan):
    groups = plan.table(ages=True).query("5 <= age < 15").groupby(["id", "year"], sort=False)
    parts, band = (
        groups[["total", "upper"]].sum(),
        plan.table(ages=BANDS).query("age == 'children'"),
    )
    assert "sex" not in band
    np.testing.assert_allclose(band["total"], parts["total"])
    assert (band["upper"].to_numpy() < parts["upper"])[band["year"].to_numpy() > 2020].all()


def test_a_band_of_everyone_has_the_interval_of_the_total(plan):
    for by in (None, "strip"):
        band, whole = plan.table(by, ages={"all": (0, None)}), plan.table(by)
        np.testing.assert_allclose(
            band[["total", "lower", "upper"]], whole[["total", "lower", "upper"]], rtol=1e-6
        )


def test_intervals_hold_the_true_future_and_the_chance_of_decline_is_fair(plan, people):
    table = plan.table(ages=True, chance=True).merge(at(people, 2030), on=KEYS)
    assert 0.85 < table["people"].between(table["lower"], table["upper"]).mean() < 0.97
    before = table[["id", "age", "sex"]].merge(at(people, 2020))["people"]
    fell = (table["people"] < before).groupby(
        pd.cut(table["chance_of_decline"], [0, 0.2, 0.8, 1]), observed=True
    )
    low, middle, high = fell.mean()
    assert low < 0.15 < 0.4 < middle < 0.6 < 0.85 < high


def test_the_cohorts_set_the_total(plan, people):
    truth = people.query("year == 2030")["people"].sum()
    assert plan.table().query("year == 2030")["total"].sum() == pytest.approx(truth, rel=0.01)
    assert "the map's own cohorts set it" in " ".join(str(plan).split())


@pytest.mark.slow
def test_more_dates_help_and_odd_gaps_and_uneven_groups_cost_little(fit, plan, people):
    def error(ages):
        return error_of(sg.project(fit, 2030, ages=ages), people)

    two, three = error(at(people, 2015, 2020)), error_of(plan, people)
    assert error(at(people, 2000, 2005, 2010, 2015, 2020)) < three < two
    singles = at(people, 2009, 2020, width=1, top=100)
    firsts = np.array([0, 3, 6, 10, 15, 18, 20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 75])
    uneven = singles.assign(age=firsts[np.searchsorted(firsts, singles["age"], side="right") - 1])
    assert error(uneven.groupby(KEYS, as_index=False).sum()) < 1.1 * error(singles)


@pytest.mark.slow
def test_official_ages_are_met_and_have_no_error_of_their_own(fit, ages, people, towns):
    official = official_ages(people, towns, width=10, top=80)
    plan = sg.project(fit, [2025, 2030], ages=ages, totals=official, by="side")
    tens = {age: (age, age + 9 if age < 80 else None) for age in range(0, 90, 10)}
    table = plan.table("side", ages=tens).query("year == 2030")
    wanted = official.groupby(["side", "age"])["total"].sum()
    for name in ("total", "lower", "upper"):
        np.testing.assert_allclose(table[name], wanted, rtol=1e-6)
    assert "In the totals, ages are read as the 9 groups" in " ".join(str(plan).split())
    finer = plan.table("side", ages={"a": (0, 4)}).query("year == 2030")
    assert (finer["upper"] > 1.001 * finer["total"]).all()
    between = plan.table("side", ages=True).merge(
        official_ages(people, towns, 2025), on=["side", *KEYS[1:]]
    )
    assert (between["total_x"] / between["total_y"] - 1).abs().mean() < 0.015


@pytest.mark.slow
def test_official_ages_in_one_variant_and_year_leave_the_rest_free(fit, ages, people, towns):
    official = official_ages(people, towns).assign(variant="aged")
    plain = official.groupby("side", as_index=False)["total"].sum()
    rest = [plain.assign(year=2040, variant="aged"), plain.assign(year=2040, variant="plain")]
    plan = sg.project(fit, [2030, 2040], ages=ages, totals=pd.concat([official, *rest]), by="side")
    table = plan.table("side", ages=BANDS).query("year > 2020")
    is_certain = (table["variant"] == "aged") & (table["year"] == 2030)
    assert ((table["upper"] == table["total"]) == is_certain).all()


@pytest.mark.slow
def test_totals_by_sex_alone(fit, ages):
    totals = pd.DataFrame({"year": 2030, "sex": ["f", "m"], "total": [330_000, 290_000]})
    table = sg.project(fit, 2030, ages=ages, totals=totals).table(ages=True).query("year == 2030")
    np.testing.assert_allclose(table.groupby("sex")["total"].sum(), totals["total"])


def test_totals_by_age_without_ages_are_added_up(fit, people, towns):
    official = official_ages(people, towns)
    with pytest.warns(sg.SardWarning, match="only added up"):
        plan = sg.project(fit, 2030, totals=official, by="side")
    sums = plan.table("side").query("year == 2030")["total"]
    np.testing.assert_allclose(sums, official.groupby("side")["total"].sum())


@pytest.mark.slow
def test_the_people_of_a_scheme_are_young_and_then_grow_older(fit, ages, towns):
    place, years = towns["code"].iloc[0], [2022, 2060]
    bands = {"young": (18, 39), "middle": (50, 74), "old": (75, None)}
    with_it, without = (
        sg.project(fit, years, ages=ages, developments=each)
        .table(ages=bands)
        .set_index(["id", "year", "age"])
        for each in (known((place, "add", 3000, 2022)), None)
    )
    gain = (with_it["total"] - without["total"]).unstack()
    assert gain.drop(place).abs().to_numpy().max() < 1e-4
    soon, late = gain.loc[(place, 2022)] / 3000, gain.loc[(place, 2060)] / 3000
    assert soon["young"] > 0.5 > 0.03 > soon["old"] >= 0
    assert late["middle"] > 2 * soon["middle"]


@pytest.mark.slow
def test_an_empty_place_can_be_built_on(towns, people):
    empty = towns["code"].iloc[0]
    people = people.assign(people=people["people"] * (people["id"] != empty))
    with pytest.warns(sg.SardWarning):
        fit = fit_of(with_totals(towns, people))
    plan = sg.project(
        fit,
        [2025, 2040],
        ages=at(people, 2010, 2020),
        developments=known((empty, "add", 900, 2040, 2030)),
    )
    table = plan.table(ages=True, chance=True).query("year > 2020")
    assert np.isfinite(table.select_dtypes("number")).all().all()
    assert table[table["id"] == empty].groupby("year")["total"].sum().tolist() == pytest.approx(
        [0, 900]
    )


@pytest.mark.slow
def test_ages_older_than_the_base_year_are_carried_forward(fit, people):
    with pytest.warns(sg.SardWarning, match="The last ages are of 2016"):
        plan = sg.project(fit, 2030, ages=at(people, 2006, 2016, width=1))
    then, now = (at(people, year, width=1) for year in (2016, 2020))
    base, stale = plan.table(ages=True).merge(now, on=KEYS), then["people"] - now["people"]
    assert (base["total"] - base["people"]).abs().mean() < 0.6 * np.abs(stale).mean()
    assert 0.83 < base["people"].between(base["lower"], base["upper"]).mean() < 0.96
    assert base["total"].sum() == pytest.approx(base["people"].sum())


@pytest.mark.slow
def test_the_order_of_rows_does_not_matter_and_the_table_is_not_changed(fit, plan, ages):
    shuffled = ages.sample(frac=1, random_state=0).rename(columns={"id": "code"})
    before = shuffled.copy()
    found = sg.project(fit, [2023, 2030], ages=shuffled).table(ages=BANDS)
    pd.testing.assert_frame_equal(found, plan.table(ages=BANDS))
    pd.testing.assert_frame_equal(shuffled, before)


@pytest.mark.slow
def test_a_place_without_ages_takes_its_neighbours_and_is_named(fit, ages, towns):
    place = towns["code"].iloc[3]
    with pytest.warns(sg.SardWarning, match=f"no ages in 2020 for 1 unit.*Town {place}"):
        plan = sg.project(fit, 2030, ages=ages[ages["id"] != place])
    own = plan.table(ages=True).query("id == @place").groupby("year")["total"].sum()
    np.testing.assert_allclose(own, plan.table().query("id == @place")["total"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.query("year == 2020"), "two dates or more up to 2020.*only 2020"),
        (lambda t: t.query("sex == 'F'"), "do not add up to the total for 120 units"),
        (
            lambda t: t.assign(people=t["people"] * np.where(t["id"] == t["id"].iloc[0], 1.5, 1)),
            "for 1 unit.*Those of Town",
        ),
        (lambda t: t.assign(id="x" + t["id"]), "No id in `ages`"),
        (lambda t: at(t, 2010, 2020, width=20, top=40), "3 groups, the last from 40"),
        (lambda t: t.drop(columns="people"), "no column 'people'"),
        (lambda t: t.assign(year=t["year"] - 2000), "calendar years"),
        (lambda t: pd.concat([t, t[:1]]), "several rows"),
        (lambda t: t.to_dict(), "must be a table"),
    ],
)
def test_bad_ages_are_refused(fit, ages, change, message):
    with pytest.raises(sg.SardError, match=message):
        sg.project(fit, 2030, ages=change(ages))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(sex=t["sex"].map({"F": "women", "M": "men"})), "the same names"),
        (
            lambda t: pd.concat(
                [t.query("side == 'east'"), t[-1:].assign(age=None, sex=None, total=3e5)]
            ),
            "no ages for 1 region",
        ),
        (lambda t: pd.concat([t, t[-1:].assign(age=None, sex=None)]), "Remove one of them"),
        (lambda t: t.query("side == 'east' or sex == 'F'"), "'F' but not 'M' for west in"),
        (
            lambda t: pd.concat([t, t.query("sex == 'M'").assign(year=t["year"] + 1)]),
            "'M' but not 'F' for east in",
        ),
    ],
)
def test_bad_totals_by_age_are_refused(fit, ages, people, towns, change, message):
    with pytest.raises(sg.SardError, match=message):
        sg.project(fit, 2030, ages=ages, totals=change(official_ages(people, towns)), by="side")


@pytest.mark.parametrize(
    ("bands", "message"),
    [
        ({"a": (90, None)}, "cuts into the oldest group, 85 and over"),
        ({"a": (65, 85)}, "cuts into"),
        ({"a": (9, 5)}, "last age of the band 'a'"),
        ({"a": 5}, "first and last ages"),
        ("old", "True for the input's groups"),
    ],
)
def test_bad_bands_are_refused(plan, bands, message):
    with pytest.raises(sg.SardError, match=message):
        plan.table(ages=bands)


def test_at_a_date_that_the_model_lacks_one_place_may_be_far_but_not_most(fit, people, towns):
    ages = at(people, 2005, 2020)
    early, place = ages["year"] == 2005, ages["id"] == towns["code"].iloc[0]
    with pytest.warns(sg.SardWarning, match="In 2005, the ages do not add up .* for 1 unit"):
        sg.project(fit, 2030, ages=ages.assign(people=ages["people"] / (1 + 2 * (early & place))))
    with pytest.raises(sg.SardError, match="In 2005, the ages do not add up"):
        sg.project(fit, 2030, ages=ages.assign(people=ages["people"] / (1 + early)))


@pytest.mark.slow
def test_a_college_keeps_its_students(towns, people):
    college, is_student = towns["code"].iloc[5], people["age"].between(19, 23)
    people = people.assign(people=people["people"] + 400 * (is_student & (people["id"] == college)))
    plan = sg.project(fit_of(with_totals(towns, people)), 2030, ages=at(people, 2010, 2015, 2020))
    table = plan.table(ages={20: (20, 24), 30: (30, 34)}).query("id == @college and year == 2030")
    truth = (
        at(people, 2030).query("id == @college and age in (20, 30)").groupby("age")["people"].sum()
    )
    np.testing.assert_allclose(table["total"], truth, rtol=0.25)


def test_a_projection_without_ages_says_so(fit):
    with pytest.raises(sg.SardError, match="has no ages"):
        sg.project(fit, 2030).table(ages=True)


def test_the_backtest_scores_what_an_earlier_projection_would_have_said(plan, towns, people):
    scores = plan.backtest.set_index("model")
    assert scores["age_error"].dropna().idxmin() == "projection"
    assert set(scores["age_error"].dropna().index) == {"projection", "HP", "HP-MEX"}
    fit = plan_of(plan, "").fit
    model = sg.SARD(towns, start="pop_2010", end="pop_2015", tau=5, values="total", id="code")
    earlier = model.fit("relocation", **dict(fit.spec.bandwidths.items()))
    table = sg.project(earlier, 2020, ages=at(people, 2010, 2015)).table(ages=BANDS)
    truth = people.query("year == 2020 and age >= 75").groupby("id")["people"].sum()
    old = table.query("year == 2020 and age == 'old'").set_index("id")
    own = scores.loc["projection"]
    assert own["old_error"] == pytest.approx(
        100 * (old["total"] / truth - 1).abs().mean(), rel=1e-3
    )
    assert own["old_coverage"] == truth[old.index].between(old["lower"], old["upper"]).mean()
    miss = old["total"].sum() / truth.sum() - 1
    said = f"Their sum was {abs(miss):.1%} too {'high' if miss > 0 else 'low'}."
    assert plan_of(plan, "").trial.about_ages.endswith(said)


@pytest.mark.slow
@pytest.mark.parametrize("pull", [PULL, 0])
def test_the_pull_of_dense_places_is_found_at_its_ages_alone(towns, pull):
    people = lived(census(), 2020, pull)
    towns = with_totals(towns, people)
    plan = sg.project(fit_of(towns), 2030, ages=at(people, 2015, 2020))
    found = pull_by_age(plan_of(plan, "").ages.cohorts, 0.99).set_index("age")
    density, made = (
        np.log(towns["pop_2015"] / towns.area),
        np.log(census()["pop_2010"] / towns.area),
    )
    contrast = (
        made[density >= density.quantile(0.9)].mean() - made[density <= density.median()].mean()
    )
    # Of the five years in which a cohort came to be 20 to 24, it spent 3.8 at the ages of the pull.
    assert found["lower"][20] < pull * contrast * 3.8 / 5 < found["upper"][20]
    assert (found["lower"][20] > 0) == (pull > 0)
    assert (found["lower"] * found["upper"] < 0)[found.index >= 50].all()


@pytest.mark.slow
def test_real_countries_beat_hamilton_and_perry_with_intervals_that_hold(data_folder):
    table = benchmark.table_of(benchmark.SIX_CASES)
    cases, mean = table[:-1], table.loc["mean"]
    assert mean["age / HP-MEX"] < 0.82
    assert cases["age / HP-MEX"].max() < 1
    assert mean[["children / HP-MEX", "old / HP-MEX", "totals / no ages"]].max() <= 1
    assert cases.filter(like=", ").stack().between(0.83, 0.96).all()
    assert 0.83 < benchmark.held_for_regions(benchmark.SIX_CASES[2:]) < 0.96
    singles, groups = benchmark.groups_against_single_years()
    assert groups < 1.1 * singles


@pytest.mark.slow
def test_the_old_give_way_to_a_total_as_little_as_those_of_sixty(data_folder):
    case = benchmark.SIX_CASES[3]
    ages = benchmark.ages_of("norway").query("year in (2006, 2016)")
    totals = pd.DataFrame({"variant": ["low", "high"], "year": 2026, "total": [5.4e6, 5.9e6]})
    plan = sg.project(benchmark.fitted(case), 2026, ages=ages, totals=totals)
    table = plan.table(ages={"sixty": (60, 69), "old": (85, None)}).query("year == 2026")
    sums = table.pivot_table("total", "age", "variant", "sum", observed=True)
    gains = sums["high"] / sums["low"] - 1
    # The two live in somewhat different places. Counting their deaths would give 1.8 times as much.
    assert gains["old"] == pytest.approx(gains["sixty"], rel=0.1)
    assert gains["old"] < 0.6 * (5.9 / 5.4 - 1)


@pytest.mark.slow
def test_the_benchmark_scores_what_users_get(data_folder):
    case, ages = Case("norway", (2011, 2016, 2026)), benchmark.ages_of("norway")
    truth = benchmark.in_groups(ages.query("year == 2026"), top=80)
    totals = truth.groupby(["year", "age"], as_index=False).agg(total=("people", "sum"))
    plan = sg.project(
        benchmark.fitted(case), 2026, totals=totals, ages=ages.query("year in (2011, 2016)")
    )
    bands = {age: (age, age + 4 if age < 80 else None) for age in range(0, 85, 5)}
    both = (
        plan.table(ages=bands).astype({"age": int}).merge(truth, how="left").query("year == 2026")
    )
    sums = (
        both.assign(gap=(both["total"] - both["people"]).abs())
        .groupby("id")[["gap", "people"]]
        .sum()
    )
    assert 100 * (sums["gap"] / sums["people"]).mean() == pytest.approx(
        benchmark.scores(case)["ours"]
    )


@pytest.mark.slow
def test_a_band_that_cuts_the_groups_is_uncertain_even_in_the_base_year(data_folder):
    case, ages = Case("norway", (2009, 2016, 2026)), benchmark.ages_of("norway")
    given = benchmark.in_groups(ages.query("year in (2009, 2016)"))
    bands = {1: (1, 5), 6: (6, 12), 13: (13, 15), 16: (16, 18), 19: (19, 66), 67: (67, None)}
    table = sg.project(benchmark.fitted(case), 2018, ages=given).table(ages=bands)
    firsts = pd.cut(ages["age"], [*bands, 200], right=False, labels=list(bands)).astype(object)
    truth = ages.assign(age=firsts).groupby(["id", "year", "age"], as_index=False)["people"].sum()
    both = table.astype({"age": int}).merge(truth)
    held = both["people"].between(both["lower"], both["upper"]).groupby(both["year"]).mean()
    assert held.index.tolist() == [2016, 2018]
    assert held.between(0.83, 0.96).all()
