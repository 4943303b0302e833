"""Backtests of totals alone: how much the recent periods should count in the total's own path.

Usage: python -m benchmarks.totals

Each country and each of its regions is one series. Every date with two periods before it is an
origin, and every later date within twenty years is predicted. Nothing here is random.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.forecast_cases import REGIONS
from benchmarks.real_data import units_of
from sardgeo.forecasting.history import total_change
from sardgeo.forecasting.settings import CURRENT

SERIES = {
    "france": ("france", "pop", 1),
    "italy": ("italy", "inc", 1),
    "us, censuses": ("us", "pop", 1),
    "us, incomes": ("us", "inc", 1),
    "us": ("us yearly", "pop", 1),
    **{name: (name, "pop", 1) for name in ("australia", "sweden", "norway")},
    **{f"{name}, five-yearly": (name, "pop", 5) for name in ("australia", "sweden")},
}
MOST_YEARS, MOST_PAST = 20, 35


def totals(source, quantity, step):
    """Logs, by date and series."""
    units = units_of(source)
    levels = units.filter(regex=f"^{quantity}_").iloc[:, ::step].dropna()
    sums = levels.groupby(units[REGIONS.get(source, "region")]).sum()
    sums.loc["all"] = sums.sum()
    return np.array([int(name[-4:]) for name in sums]), np.log(sums.to_numpy(float).T)


def error(dates, logs, path):
    """The mean absolute error of yearly growth, in points."""
    misses = []
    for origin in range(2, len(dates) - 1):
        first = min(np.searchsorted(dates, dates[origin] - MOST_PAST), origin - 2)
        taus, years = np.diff(dates[first : origin + 1]), dates[origin + 1 :] - dates[origin]
        rates, years = (
            np.diff(logs[first : origin + 1], axis=0).T / taus,
            years[years <= MOST_YEARS],
        )
        found = np.array([total_change(each, taus, years, path) for each in rates]).T
        truth = logs[origin + 1 : origin + 1 + len(years)] - logs[origin]
        misses += list(np.abs(found - truth).mean(axis=1) / years)
    return 100 * np.mean(misses)


def main():
    series = {name: totals(*each) for name, each in SERIES.items()}
    mean_rate = replace(CURRENT.total, recent=0)
    paths = {"shipped": CURRENT.total}
    for memory, recent, half_life in product((1, 2, 5), (0.5, 0.75, 1), (5, 10, 25)):
        path = replace(CURRENT.total, memory=memory, recent=recent, half_life=half_life)
        paths[f"memory {memory}, weight {recent}, half-life {half_life}"] = path
    table = pd.DataFrame(
        {
            name: {key: error(*each, path) for key, path in paths.items()}
            for name, each in series.items()
        }
    ) / [error(*each, mean_rate) for each in series.values()]
    print("Errors over those of the mean past rate")
    print(table.assign(mean=table.mean(axis=1)).round(3).to_string())


if __name__ == "__main__":
    main()
