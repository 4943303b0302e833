"""Labels of age are read by their numbers and by how their amounts add up."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from sardgeo.data.age_labels import tidy_ages
from sardgeo.errors import SardError, SardWarning

PLACES = ["a", "b", "c", "d"]
SINGLE = np.random.default_rng(0).poisson(
    np.outer([40, 300, 90, 1200], np.exp(-((np.arange(110) / 80) ** 5)))
)
FIVES = list(range(0, 90, 5))


def between(first, stop=None):
    return SINGLE[:, first:stop].sum(axis=1).astype(float)


def grouped(starts):
    return [between(a, b) for a, b in zip(starts, [*starts[1:], None], strict=True)]


def table(labels, starts, extra=(), year=2020):
    columns = [*zip(labels, grouped(starts), strict=True), *dict(extra).items()]
    rows = [
        (place, year, label, values[at])
        for label, values in columns
        for at, place in enumerate(PLACES)
    ]
    return pd.DataFrame(rows, columns=["id", "year", "age", "people"])


def fives(form="{}-{}", first=None, last="85+"):
    labels = [form.format(age, age + 4) for age in FIVES[:-1]]
    return [first or labels[0], *labels[1:], last]


def tidy(rows):
    return tidy_ages(rows, ["id", "year"], "people", "ages")


def assert_read(rows, starts):
    before = rows.copy()
    result, reading = tidy(rows.sample(frac=1, random_state=1))
    wide = result.pivot(index="age", columns="id", values="people")
    assert list(wide.index) == list(starts)
    np.testing.assert_allclose(wide, grouped(list(starts)))
    pd.testing.assert_frame_equal(rows, before)
    return reading


GERMAN = [0, 3, 6, 10, 15, 18, 20, 25, 40, 65, 75]
SPELLINGS = {
    "hyphens": (fives(), FIVES),
    "dashes": (fives("{}–{}", last="85 and over"), FIVES),
    "padded": (fives(" {:02}-{:02}", last="85 y mas"), FIVES),
    "words": (fives("{} to {} years", "Under 5 years", "85 years and over"), FIVES),
    "Eurostat": (fives("Y{}-{}", "Y_LT5", "Y_GE85"), FIVES),
    "Korean": (fives("{}~{}세", last="85세 이상"), FIVES),
    "Finnish": (fives("{} - {}", "- 4", "85 -"), FIVES),
    "British": (fives("Aged {} to {}", "Aged 4 and under", "Over 84"), FIVES),
    "columns": (fives("age_{}_{}", last="age_85_plus"), FIVES),
    "footnote": (fives(last="85 and over1)"), FIVES),
    "closed": (fives(last="85-120"), FIVES),
    "intervals": ([f"[{a}, {a + 5})" for a in FIVES[:-1]] + ["[85, inf)"], FIVES),
    "first years": (FIVES, FIVES),
    "floats": ([float(age) for age in FIVES], FIVES),
    "named first years": ([f"age{age}" for age in FIVES], FIVES),
    "uneven first years": ([0, 1, 5, 15, 18, 20, 30, 65], [0, 1, 5, 15, 18, 20, 30, 65]),
    "infants": (["0", "1-4", *fives()[1:]], [0, 1, *FIVES[1:]]),
    "German": (
        ["unter 3 Jahre"]
        + [f"{a} bis unter {b} Jahre" for a, b in pairwise(GERMAN[1:])]
        + ["75 Jahre und mehr"],
        GERMAN,
    ),
    "Norwegian": ([f"{a} år" for a in range(105)] + ["105 år eller eldre"], list(range(106))),
    "plural": (
        ["Under 1 year", "1 year", *(f"{a} years" for a in range(2, 100)), "100 -"],
        list(range(101)),
    ),
    "mixed": (
        ["Under 18", "18 and 19 years", "20 years", "21 years", "22 to 64 years", "65 and over"],
        [0, 18, 20, 21, 22, 65],
    ),
    "two": (["Under 15", "15 and over"], [0, 15]),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_labels_are_read_in_any_language_and_order(name):
    labels, starts = SPELLINGS[name]
    assert_read(table(labels, starts), starts)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hyphens", "words", "Eurostat", "German", "Norwegian", "mixed"])
def test_totals_subtotals_and_averages_are_left_out(name):
    labels, starts = SPELLINGS[name]
    extra = {
        "Yhteensä": between(0),
        "Y_GE65": between(65),
        "Under 65": between(0, 65),
        "16 years and over": between(16),
        "Y20-64": between(20, 65),
        "Mediana": (SINGLE.cumsum(axis=1) < between(0)[:, None] / 2).sum(axis=1),
        "Ratio": np.array([96.2, 99.1, 101.3, 94.0]),
    }
    reading = assert_read(table(labels, starts, extra), starts)
    assert "'Yhteensä'" in reading
    assert "'Mediana'" in reading.split("medians")[1]


def test_the_reading_shows_what_the_ends_were_taken_for():
    assert tidy(table(*SPELLINGS["Eurostat"], {"TOTAL": between(0)}))[1] == (
        "Ages are read as the 18 groups 0–4 ('Y_LT5'), 5–9 ('Y5-9'), …, 80–84 and 85+ "
        "('Y_GE85'). Left out as sums: 'TOTAL'."
    )


@pytest.mark.parametrize("has_total", [True, False])
def test_those_of_unknown_age_are_shared_out(has_total):
    unknown = np.array([0.0, 210, 7, 900])
    extra = {"Uoppgitt": unknown} | ({999: between(0) + unknown} if has_total else {})
    with pytest.warns(SardWarning, match="'Uoppgitt'.*unknown age.*3 cases"):
        result, _ = tidy(table(fives(), FIVES, extra))
    wide = result.pivot(index="age", columns="id", values="people")
    np.testing.assert_allclose(wide, grouped(FIVES) * (1 + unknown / between(0)))


def test_a_count_that_the_total_does_not_need_is_not_shared_out():
    assert_read(table(fives(), FIVES, {"All": between(0), "Pupils": between(6, 16)}), FIVES)


def changed(old, new):
    return table([new if label == old else label for label in fives()], FIVES)


def without(rows, label):
    return rows[rows["age"] != label]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (changed("5-9", "5-10"), "'5-10' and '10-14' overlap"),
        (changed("5-9", "4-9"), "'0-4' and '4-9' overlap"),
        (table(fives(), FIVES, {"3-7": between(3, 8)}), "'3-7' and '0-4' overlap"),
        (table(fives(), FIVES, {"65+": between(50)}), r"'65\+' and '65-69' overlap"),
        (without(table(fives(), FIVES), "10-14"), "ages 10–14, after '5-9' and before '15-19'"),
        (without(table(fives(), FIVES), "0-4"), "ages 0–4, before '5-9'"),
        (without(table(fives(), FIVES), "85+"), r"ages 85\+, after '80-84'"),
        (without(table(FIVES, FIVES), 15), "ages 15–19, after '10' and before '20'"),
        (without(table(*SPELLINGS["Norwegian"]), "40 år"), "ages 40, after '39 år'"),
        (without(table(*SPELLINGS["Norwegian"]), "0 år"), "ages 0, before '1 år'"),
        (without(table(*SPELLINGS["infants"]), "1-4"), "ages 1–4"),
        (without(table(*SPELLINGS["German"]), "3 bis unter 6 Jahre"), "gap"),
        (changed("5-9", "0-4"), "several rows.*'0-4'.*a 2020"),
        (table(["young", "old"], [0, 65]), "no label gives an age"),
        (table(["Y_LT15", "Y_GE15"], [0, 15]), "which of .* is the younger"),
        (table(fives(), FIVES, {"Adults": between(18)}), "'Adults' gives no age"),
        (table(fives(), FIVES).assign(people=-9), "below zero"),
        (table(fives(), FIVES).drop(columns="age"), "no column 'age'"),
    ],
)
def test_faults_are_refused_by_name(rows, message):
    with pytest.raises(SardError, match=message):
        tidy(rows)


def test_years_may_have_groups_of_their_own():
    rows = pd.concat([table(*SPELLINGS["German"], year=2010), table(fives(), FIVES)])
    result, reading = tidy(rows)
    assert result.groupby("year")["age"].unique().map(list).tolist() == [GERMAN, FIVES]
    assert "in 2010; and as the 18 groups" in reading


def test_absent_rows_are_zero():
    rows = table(fives(), FIVES)
    result, _ = tidy(rows[(rows["id"] != "a") | (rows["age"] != "85+")])
    assert result.query("id == 'a' and age == 85")["people"].tolist() == [0]


def hidden(rows, labels, place="b"):
    return rows.assign(people=rows["people"].mask((rows["id"] == place) & rows["age"].isin(labels)))


def test_a_suppressed_figure_is_refused_unless_a_sum_gives_it():
    with pytest.raises(SardError, match=r"'80-84' are missing in 1 case \(b 2020\)"):
        tidy(hidden(table(fives(), FIVES), ["80-84"]))
    with pytest.warns(SardWarning, match="lacks some ages"):
        assert_read(hidden(table(fives(), FIVES, {"All": between(0)}), ["80-84"]), FIVES)


@pytest.mark.parametrize("is_absent", [True, False])
def test_a_place_with_only_a_wider_group_keeps_its_people(is_absent):
    rows = hidden(table(fives(), FIVES, {"75+": between(75)}), ["75-79", "80-84", "85+"])
    with pytest.warns(SardWarning, match=r"lacks some ages of 1 case \(b 2020\)"):
        result, _ = tidy(rows.dropna() if is_absent else rows)
    np.testing.assert_allclose(result.groupby("id")["people"].sum(), between(0))


def test_a_place_without_figures_is_left_out_with_a_note():
    with pytest.warns(SardWarning, match=r"no figures by age for 1 case \(b 2020\)"):
        result, _ = tidy(hidden(table(fives(), FIVES, {"All": between(0)}), fives()))
    assert set(result["id"]) == {"a", "c", "d"}


def test_groups_that_miss_their_total_are_noted():
    with pytest.warns(SardWarning, match=r"do not add up to 'All' in 1 case \(b 2020\)"):
        tidy(table(fives(), FIVES, {"All": between(0) + np.array([0, 4000, 0, 0])}))


def test_first_years_of_wider_groups_in_one_place_are_noted():
    single, five = table(range(86), list(range(86))), table(FIVES, FIVES)
    with pytest.warns(SardWarning, match=r"no rows for most ages of 1 case \(b 2020\)"):
        tidy(pd.concat([single[single["id"] != "b"], five[five["id"] == "b"]]))


def by_sex(shares, year=2020):
    rows = table(fives(), FIVES, {"All": between(0)}, year)
    return pd.concat(
        rows.assign(sex=sex, people=rows["people"] * share) for sex, share in shares.items()
    )


@pytest.mark.parametrize("both", ["Begge", None])
def test_both_sexes_together_are_dropped(both):
    rows = pd.concat([by_sex({"M": 0.48, both: 1, "K": 0.52}), by_sex({both: 1}, 2010)])
    result, _ = tidy(rows)
    assert set(result.query("year == 2020")["sex"]) == {"M", "K"}
    assert all(sex is None for sex in result.query("year == 2010")["sex"])
    np.testing.assert_allclose(result.groupby("year")["people"].sum(), SINGLE.sum())


@pytest.mark.parametrize(
    "shares", [{"All": 1, "F": 0.51}, {None: 0.5, "F": 0.5}, {"All": 1, "F": 0.4, "M": 0.4}]
)
def test_sexes_that_would_count_people_twice_are_refused(shares):
    with pytest.raises(SardError, match="the sexes are"):
        tidy(by_sex(shares))


def test_a_few_of_a_third_sex_do_not_make_women_the_sum_of_the_others():
    shares = {"Men": 0.497, "Women": 0.5, "Other": 0.003}
    for rows in (by_sex(shares), by_sex(shares | {"All": 1})):
        sums = tidy(rows)[0].groupby("sex")["people"].sum()
        assert (sums / SINGLE.sum()).to_dict() == pytest.approx(shares)


def test_a_slip_in_a_label_makes_no_third_sex():
    rows = by_sex({"Men": 0.48, "Women": 0.52})
    is_slip = (rows["id"] == "a") & (rows["sex"] == "Men")
    result, _ = tidy(rows.assign(sex=rows["sex"].mask(is_slip, "MEN.")))
    assert result["sex"].nunique() == 2
    with pytest.raises(SardError, match=r"'Mne'.*1 case \(a 2020\)"):
        tidy(rows.assign(sex=rows["sex"].mask(is_slip, "Mne")))


def test_a_place_with_only_both_sexes_together_is_refused():
    rows = by_sex({"M": 0.48, "T": 1, "K": 0.52})
    with pytest.raises(SardError, match=r"missing in 1 case \(b 2020\)"):
        tidy(rows[(rows["id"] != "b") | (rows["sex"] == "T")])


def test_keys_may_be_none():
    rows = table(fives(), FIVES).rename(columns={"id": "variant"}).assign(region=None)
    result, _ = tidy_ages(rows, ["region", "variant", "year"], "people", "totals")
    assert list(result) == ["region", "variant", "year", "age", "sex", "people"]
    assert result["region"].isna().all()
    assert result["people"].sum() == SINGLE.sum()
