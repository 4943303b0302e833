"""A backtest's table as the command prints it."""

import textwrap

import pandas as pd

from sardgeo.forecasting.forecasters.rules import CONSTANT_SHARES, UNIFORM
from sardgeo.studies.backtest.scores import SIZE_CLASSES

_MEASURES = ["mape", "ratio", "median_ape", "misplaced", "coverage", "width"]
_BY_SIZE = {f"coverage_{size}": size for size in SIZE_CLASSES}
_KEY = (
    "mape, median_ape: mean and median absolute error, in per cent. ratio: mape over that of "
    f"constant shares ({CONSTANT_SHARES}, or {UNIFORM}). misplaced: the absolute errors in per "
    "cent of the total. coverage: how often the 90% intervals held. width: their median width, in "
    "per cent of the true value."
)


def backtest_summary(table: pd.DataFrame) -> str:
    """A ranking for each horizon, or for a rolled panel one over all its origins and horizons."""
    table = table[table["model"] != UNIFORM]
    table = table.assign(forecast=table["model"] + table["local_growth"].map(_local))
    if "origin" not in table:
        parts = [
            f"After {years:g} years\n{_ranking(part)}" for years, part in table.groupby("years")
        ]
    else:
        tests, years = table.groupby(["origin", "years"]), table["years"]
        origins = ", ".join(f"{each:g}" for each in table["origin"].unique())
        ahead = " to ".join(dict.fromkeys(f"{each:g}" for each in (years.min(), years.max())))
        title = f"Means over {tests.ngroups} tests, from {origins}, and {ahead} years ahead"
        firsts = (table["mape"] == tests["mape"].transform("min")).groupby(table["forecast"]).sum()
        parts = [f"{title}\n{_ranking(table, firsts)}"]
    if len(sized := table[table["coverage"].notna()]):
        held = sized.groupby("forecast", sort=False)[list(_BY_SIZE)].mean()
        parts.append(
            "How often the intervals held, by fifth of units from the smallest, and in the largest "
            f"hundredth\n{_text(held.rename(columns=_BY_SIZE), 2)}"
        )
    notes = table[table["note"] != ""].drop_duplicates(["forecast", "note"])
    lines = [*(notes["forecast"] + ": " + notes["note"]), _KEY]
    return "\n\n".join([*parts, "\n".join(textwrap.fill(line, 100) for line in lines)])


def _local(has_local_growth: bool) -> str:
    return " + local growth" * has_local_growth


def _ranking(table: pd.DataFrame, firsts: pd.Series | None = None) -> str:
    """By the ratio, which stays fair to a forecast that could not be made in every test."""
    groups = table.groupby("forecast", sort=False)
    means = groups[_MEASURES].mean().sort_values("ratio", kind="stable")
    if firsts is not None:
        means = means.assign(tests=groups["mape"].count(), best_in=firsts)
    return _text(means, 3)


def _text(table: pd.DataFrame, decimals: int) -> str:
    table = table.rename_axis(None)
    return table.to_string(float_format=f"{{:.{decimals}f}}".format, na_rep="")
