"""Projections of ages beside Hamilton and Perry's, on the United States and Norway.

    python -m benchmarks.ages [six | others | groups | colleges | whole | leslie]

Every method is held to the map's true total for each age, and sees nothing else of the later date.
Nothing here is random.
"""

import sys
import warnings
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import sardgeo as sg
from benchmarks.real_data import FOLDER, Case, fixed_bandwidths
from sardgeo.forecasting.cohorts.census import USUAL_BANDS, Census
from sardgeo.forecasting.cohorts.rules import HP, HP_MEX
from sardgeo.forecasting.forecasters.by_age import age_forecasters
from sardgeo.forecasting.forecasters.choice import forecaster_of
from sardgeo.projections.ages.table import checked_ages
from sardgeo.projections.places import Places
from sardgeo.results.base import record_of
from sardgeo.studies.backtest.age_scores import AgeOutcome
from sardgeo.studies.backtest.scores import Matching, Outcome, later_densities

US, OURS, TOLD = "us yearly", "ours", Matching(ages=True)
SIX_CASES = [
    Case(US, (1990, 2000, 2010)),
    Case(US, (1990, 2000, 2020)),
    Case(US, (2005, 2010, 2020)),
    Case("norway", (2006, 2016, 2026)),
    Case("norway", (2006, 2011, 2026)),
    Case("norway", (2011, 2016, 2026)),
]
# More dates, other gaps, short horizons, and maps of one state.
OTHER_CASES = [
    Case(US, (1985, 1990, 1995, 2000, 2010)),
    Case(US, (1990, 1995, 2000, 2005, 2010, 2020)),
    Case(US, (1985, 1995, 2005)),
    Case(US, (1985, 1990, 2015)),
    Case(US, (2000, 2010, 2015)),
    *(Case(US, (1990, 2000, 2010), region=rank) for rank in (0, 1, 8, 24)),
    Case("norway", (2006, 2011, 2016, 2026)),
    Case("norway", (2006, 2012, 2019)),
    Case("norway", (2009, 2016, 2026)),
    Case("norway", (2010, 2021, 2026)),
    Case("norway", (2013, 2016, 2026)),
]


@cache
def ages_of(country):
    return pd.read_parquet(FOLDER / country / "ages.parquet")


def in_groups(ages, width=5, top=85):
    keys = [name for name in ages if name != "people"]
    ages = ages.assign(age=np.minimum(ages["age"] // width * width, top))
    return ages.groupby(keys, as_index=False, observed=True)["people"].sum()


@cache
def fitted(case):
    model = case.model()
    return model.fit("relocation", **fixed_bandwidths(model))


@cache
def censuses(case, coarse=False):
    """Those that are fitted, and the later one."""
    fit, ages = record_of(fitted(case)), ages_of(case.country)
    ages = ages[ages["year"].isin(case.dates) & ages["id"].isin(case.units["id"])]
    past, places = ages[ages["year"] < case.dates[-1]], Places.of(fit.data)
    table = checked_ages(in_groups(past) if coarse else past, places, case.dates[-2])
    later = ages[ages["year"] == case.dates[-1]].pivot_table("people", "id", "age", "sum")
    people = later.loc[fit.data.ids[places.rows]].to_numpy(float)[:, None]
    return table.censuses, Census(case.dates[-1], later.columns.to_numpy(int), people)


def outcomes(case, coarse=False):
    """Of the totals and of the ages, by method, and of the totals without ages."""
    fit, (past, later) = record_of(fitted(case)), censuses(case, coarse)
    truth = later_densities(fit.data, {case.years: case.columns[-1]})[case.years]
    blend = forecaster_of(fit, local_growth=True)
    found = {}
    for name, each in age_forecasters(blend, past, OURS).items():
        totals = Outcome.of(each, case.years, truth, TOLD)
        found[name] = totals, AgeOutcome.of(each, case.years, totals, later, TOLD)
    return found, Outcome.of(blend, case.years, truth, TOLD)


def scores(case):
    found, without = outcomes(case)
    errors = {name: ages.scores() for name, (_, ages) in found.items()}
    row = {name: errors[name]["age_error"] for name in (HP, HP_MEX, OURS)}
    for name in ("age", *USUAL_BANDS):
        row[f"{name} / HP-MEX"] = errors[OURS][f"{name}_error"] / errors[HP_MEX][f"{name}_error"]
    totals, ages = found[OURS]
    row["totals / no ages"] = totals.errors.mean() / without.errors.mean()
    thirds = np.array_split(np.argsort(ages.sizes, kind="stable"), 3)
    for band in USUAL_BANDS:
        for size, units in zip(("small", "middle", "large"), thirds, strict=True):
            row[f"{band}, {size}"] = ages.held(band)[units].mean()
    return row


def name_of(case):
    return str(case).replace("a region", str(case.units["region"].iloc[0]))


def table_of(cases):
    table = pd.DataFrame(map(scores, cases), index=map(name_of, cases))
    table.loc["mean"] = table.mean()
    return table


def groups_against_single_years():
    case = Case("norway", (2009, 2016, 2026))
    return [outcomes(case, coarse)[0][OURS][1].errors.mean() for coarse in (False, True)]


def projected(case, bands, by=None, told=True):
    """As users get it, beside the `truth`, for the last date. It may be told the map's ages."""
    ages, year = ages_of(case.country), case.dates[-1]
    ages = ages[ages["id"].isin(case.units["id"])]
    later, past = ages[ages["year"] == year], ages[ages["year"].isin(case.dates[:-1])]
    totals = later.groupby(["year", "age"], as_index=False).agg(total=("people", "sum"))
    plan = sg.project(fitted(case), year, ages=past, totals=totals if told else None)
    later = later.merge(case.units[["id", "region"]])
    truth = pd.concat(
        later[later["age"].between(first, last or np.inf)].assign(age=name)
        for name, (first, last) in bands.items()
    )
    truth = truth.groupby([by or "id", "year", "age"], as_index=False).agg(truth=("people", "sum"))
    table = plan.table(by, ages=bands).merge(truth)
    return table.assign(held=table["truth"].between(table["lower"], table["upper"]))


def held_for_regions(cases=SIX_CASES):
    return pd.concat(projected(case, USUAL_BANDS, "region") for case in cases)["held"].mean()


def colleges(case=SIX_CASES[1]):
    ages = ages_of(case.country)
    before = ages[ages["year"] == case.dates[-2]].pivot_table("people", "id", "age", "sum")
    share = before[20] / before.sum(axis=1)
    table = projected(case, {"students": (20, 24)}).set_index("id")
    table = table[share[table.index] > share.quantile(0.97)]
    miss = (table["total"] / table["truth"] - 1).median()
    return pd.Series({"median miss": miss, "held": table["held"].mean()})


def whole_maps(cases=(SIX_CASES[0], OTHER_CASES[0], SIX_CASES[3], OTHER_CASES[9])):
    bands = {"0-4": (0, 4), "5-14": (5, 14), "15-74": (15, 74), "75+": (75, None)}
    sums = [
        projected(case, bands, told=False).groupby("age")[["total", "truth"]].sum()
        for case in cases
    ]
    misses = [100 * (each["total"] / each["truth"] - 1) for each in sums]
    return pd.DataFrame(misses, index=map(name_of, cases))[list(bands)]


def leslie_matrix(growth, top=100):
    """Gompertz deaths, and births around the age of 30, scaled to give that yearly growth."""
    ages = np.arange(top + 1)
    survival = np.exp(-(5e-4 + 3e-5 * np.exp(0.095 * ages)))
    matrix = np.diag(survival[:-1], -1)
    matrix[-1, -1] = survival[-1]
    stable = np.r_[1, np.cumprod(survival[:-1] / (1 + growth))]
    stable[-1] /= 1 - survival[-1] / (1 + growth)
    births = np.clip(1 - ((ages - 30) / 14) ** 2, 0, None)
    matrix[0] = births * (1 + growth) / (births @ stable)
    return matrix, stable / stable.sum()


def gaps_from_leslie(growth=0.008, gap=10, width=1, top=100, years=(3, 20, 40)):
    """By year and age, for a stable population that is alike in every unit."""
    matrix, stable = leslie_matrix(growth)
    x, y = (2000.0 * each.ravel() for each in np.mgrid[:6, :6])
    squares = gpd.GeoSeries(shapely.box(x, y, x + 2000, y + 2000), crs=3035).translate(4e6, 3e6)
    sizes, dates = 20_000.0 * (1 + np.arange(36) % 7), (2020 - gap, 2020)

    def people(year):
        cells = np.outer(sizes, np.linalg.matrix_power(matrix, year - dates[0]) @ stable)
        index = pd.MultiIndex.from_product(
            [range(36), [year], range(101)], names=["id", "year", "age"]
        )
        return in_groups(index.to_frame(index=False).assign(people=cells.ravel()), width, top)

    totals = {f"pop_{year}": people(year).groupby("id")["people"].sum() for year in dates}
    frame = gpd.GeoDataFrame(totals, geometry=squares).reset_index(names="id")
    start, end = totals
    model = sg.SARD(frame, start=start, end=end, tau=gap, values="total", id="id", forces="")
    ahead = [2020 + each for each in years]
    plan = sg.project(model, ahead, ages=pd.concat(map(people, dates)))
    both = plan.table(ages=True).merge(pd.concat(map(people, ahead)), on=["id", "year", "age"])
    return (both["total"] / both["people"] - 1).groupby([both["year"], both["age"]]).max()


def main(parts):
    warnings.simplefilter("ignore", sg.SardWarning)
    for name, cases in {"six": SIX_CASES, "others": OTHER_CASES}.items():
        if name in parts:
            table = table_of(cases).round(3)
            print(table.iloc[:, :7].to_string(), "\n\nHow often the 90% intervals held:")
            print(table.iloc[:, 7:].to_string(), end="\n\n")
    if "six" in parts:
        print(f"For states and Norway's counties they held {held_for_regions():.0%} of the time.")
    if "groups" in parts:
        singles, groups = groups_against_single_years()
        print(
            f"Norway 2009-2016, 2026: {singles:.2f}% from single years, {groups:.2f}% from groups"
        )
    if "colleges" in parts:
        print("Ages 20-24 in the 3% of counties with most of them:", colleges().round(2).to_dict())
    if "whole" in parts:
        print("The whole map with no totals given, in per cent too many:")
        print(whole_maps().round(1).to_string())
    if "leslie" in parts:
        for gap, width, top in [(10, 1, 100), (7, 1, 100), (10, 5, 85), (6, 5, 85), (11, 10, 80)]:
            found = gaps_from_leslie(gap=gap, width=width, top=top).abs().max()
            print(f"Leslie, {gap} years apart in groups of {width}: off by {found:.2%} at most")


if __name__ == "__main__":
    main(sys.argv[1:] or ["six", "others", "groups", "colleges", "whole", "leslie"])
