"""A projection with ages, for the tests of its files and its report."""

import numpy as np
import pandas as pd

import sardgeo as sg
from tests.projections.conftest import DATES, known

AWKWARD = "=1+1 </script>&\"'[x]"
BANDS = {"young": (0, 17), AWKWARD: (6, 12), "adults": (18, 66), "retired": (67, None)}
LABELS = ["Young (0–17)", f"{AWKWARD} (6–12)", "Adults (18–66)", "Retired (67 and over)"]
FIVES, UNEVEN = np.arange(0, 90, 5), np.array([0, 3, 6, 15, 20, 30, 45, 60])
SEXES = np.array([1, 1, 0.002])


def ages_of(frame, firsts=FIVES, sexes=("female", "male")):
    """Whole people who add up to the totals. Large towns are younger, and all grow older."""
    rng, tables = np.random.default_rng(0), []
    widths = np.diff(firsts, append=firsts[-1] + 8)
    for year, column in DATES.items():
        for code, total in frame.set_index("code")[column].dropna().items():
            shares = widths * np.exp(-((firsts / (year - 1935 - np.log(total))) ** 4))
            shares = np.outer(shares, SEXES[: len(sexes)]).ravel()
            index = pd.MultiIndex.from_product(
                [[code], [year], firsts, sexes], names=["id", "year", "age", "sex"]
            )
            people = rng.multinomial(int(total), shares / shares.sum())
            tables.append(index.to_frame(index=False).assign(people=people))
    return pd.concat(tables, ignore_index=True).dropna(axis=1)


def aged_plan(frame, fit):
    """With a scheme, and with totals by side, sex and ten years of age, which it also gives."""
    ages = ages_of(frame)
    now = ages.query("year == 2020").join(frame.set_index("code")["side"], on="id")
    now = now.groupby(["side", now["age"] // 10 * 10, "sex"])["people"].sum()
    now = now.reset_index(name="total")
    totals = pd.concat(
        now.assign(variant=name, year=year, total=(now["total"] * factor).round().astype(int))
        for name, rate in {"low": -0.004, "high": 0.006}.items()
        for year in (2030, 2040)
        for factor in [(1 + rate + (now["age"] - 35) / 5000) ** (year - 2020)]
    )
    scheme = known(("0003", "add", 3000, 2035))
    plan = sg.project(fit, [2030, 2040], totals=totals, by="side", developments=scheme, ages=ages)
    return plan, totals
