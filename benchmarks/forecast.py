"""Forecast dates that the fit never saw. Nothing here is random.

Usage: python -m benchmarks.forecast [relocation] [italy] [france]

`relocation` scores that method on the ten real cases and on further ones, and tunes its weights
again without each country. `italy` and `france` score the other methods and the benchmarks.
"""

import sys
import warnings
from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import sardgeo as sg
from benchmarks.real_data import (
    BANDWIDTHS,
    TEN_CASES,
    Case,
    fixed_bandwidths,
    france,
    italy,
    units_of,
)
from sardgeo.forecasting.forecasters.blend import Weights, lasting_years
from sardgeo.forecasting.forecasters.rules import DEMOGRAPHERS, UNIFORM
from sardgeo.forecasting.trends import Trends, trends_of
from sardgeo.results.base import record_of
from sardgeo.studies.backtest.scores import SIZE_COLUMNS
from sardgeo.studies.backtest.trust import track_record

REGIONS = {"italy": "province", "france": "department", "us": "state"}
# The tuning minimises the mean error plus so much of the share misplaced, each over CSP's.
MISPLACED_WEIGHT = 0.3


@dataclass(frozen=True)
class FurtherCase(Case):
    """Of any quantity, on a whole country or on the region that has this rank by its units."""

    quantity: str = "pop"
    region: int | None = None

    def __str__(self):
        return f"{super().__str__()} {self.quantity}" + " (a region)" * (self.region is not None)

    @property
    def columns(self):
        return [f"{self.quantity}_{year}" for year in self.dates]

    @property
    def units(self):
        frame = super().units
        if self.region is None:
            return frame
        names = units_of(self.country)["region"].value_counts().index
        return frame[frame["region"] == names[self.region]]


US_DECADES = [(1970, 1978, 1988), (1978, 1988, 1998), (1988, 1998, 2008), (1998, 2008, 2018)]
FRENCH_REGIONS = {
    1: (2006, 2011, 2021), 2: (1921, 1931, 1936), 4: (1975, 1982, 1990), 5: (1990, 2006, 2021),
    7: (1962, 1975, 1990), 8: (1999, 2011, 2021), 9: (1982, 1999, 2011), 11: (1891, 1901, 1911),
}  # fmt: skip
ITALIAN_DATES = [(2008, 2011, 2014), (2011, 2015, 2019), (2008, 2016, 2020)]
FURTHER_CASES = [
    *(FurtherCase("us", dates, "inc") for dates in [*US_DECADES, (1978, 1998, 2018)]),
    *(FurtherCase("us", dates) for dates in US_DECADES[1:3]),
    *(FurtherCase("italy", dates, "inc") for dates in ITALIAN_DATES),
    *(FurtherCase("italy", (2008, 2014, 2019), "inc", rank) for rank in (0, 3, 6)),
    *(FurtherCase("france", dates, "pop", rank) for rank, dates in FRENCH_REGIONS.items()),
]


def case_scores(case, fit):
    """With the shipped defaults and the true total. Errors are over those of constant shares."""
    years, later, by = case.dates[2] - case.dates[1], case.columns[2], REGIONS[case.country]
    table = track_record({"fit": fit}, {years: later}).table
    ours, rules = table[table["local_growth"]].iloc[0], table.set_index("model")
    row = {"ratio": ours["ratio"], **rules["ratio"][list(DEMOGRAPHERS[1:])]}
    row["misplaced"] = ours["misplaced"] / rules["misplaced"]["CSP"]
    row["CSP-MEX misplaced"] = rules["misplaced"]["CSP-MEX"] / rules["misplaced"]["CSP"]
    row |= ours[["coverage", *SIZE_COLUMNS]].to_dict()
    truth = case.units.iloc[record_of(fit).data.rows].groupby(by)[later].sum()
    sums = fit.forecast_regions(years, by, local_growth=True, level=0.9, total=truth.sum())
    row["regions' coverage"] = truth.between(sums["total_lower"], sums["total_upper"]).mean()
    assert np.isclose(sums["total_forecast"].sum(), truth.sum(), rtol=1e-12)
    seen = np.quantile(record_of(fit).data.observed_growth, [0.001, 0.999])
    growth = fit.forecast(50, local_growth=True)["g_forecast"].iloc[record_of(fit).data.rows]
    row["beyond at 50"] = (~growth.between(*seen)).sum()
    return row


@dataclass(frozen=True)
class Sample:
    """What a fit's forecast needs, to be scored with other weights."""

    case: Case
    trends: Trends
    last: np.ndarray
    truth: np.ndarray

    @classmethod
    def of(cls, case, fit):
        record = record_of(fit)
        levels = case.units[case.columns[1:]].to_numpy(float)[record.data.rows]
        return cls(case, trends_of(record), *levels.T)

    def ratios(self, weights):
        """Of the mean error and of the share misplaced."""
        years = lasting_years(self.case.dates[2] - self.case.dates[1])
        blend = self.last * np.exp(years * weights.parts(self.trends).sum(axis=1))
        return self._errors(blend) / self._errors(self.last)

    def _errors(self, guess):
        misses = np.abs(guess * (self.truth.sum() / guess.sum()) - self.truth)
        return np.array([np.mean(misses / self.truth), misses.sum()])


def tuned(samples):
    def loss(logs):
        ratios = [each.ratios(Weights(*np.exp(logs))) for each in samples]
        return np.mean(ratios, axis=0) @ [1, MISPLACED_WEIGHT]

    start = np.log(astuple(Weights(0.5, 0.5, 0.5, 0.5, 3.0)))
    return Weights(*np.exp(minimize(loss, start, options={"eps": 1e-4, "gtol": 3e-4}).x))


def fixed_fit(case):
    model = case.model()
    return model.fit("relocation", **fixed_bandwidths(model))


def measured(cases, fit_of):
    """Each case's scores, and its sample."""
    found = []
    for case in cases:
        fit = fit_of(case)
        found.append((case_scores(case, fit), Sample.of(case, fit)))
        print(f"{case}: {found[-1][0]['ratio']:.3f}", file=sys.stderr)
    return found


def report(title, found, without):
    """`without` has the weights tuned without each country."""
    rows = [
        row | {"country left out": sample.ratios(without[sample.case.country])[0]}
        for row, sample in found
    ]
    table = pd.DataFrame(rows, [str(sample.case) for _, sample in found])
    table.loc["mean"] = table.mean()
    print(f"\n{title}", table.round(3).to_string(), sep="\n", flush=True)


def relocation():
    ten, further = measured(TEN_CASES, fixed_fit), measured(FURTHER_CASES, fixed_fit)
    samples = [sample for _, sample in ten + further]
    print("Shipped:", Weights(), "\nTuned on all:", np.round(astuple(tuned(samples)), 2))
    without = {name: tuned([s for s in samples if s.case.country != name]) for name in REGIONS}
    for name, weights in without.items():
        print(f"Tuned without {name}:", np.round(astuple(weights), 2))
    report("Fixed bandwidths", ten, without)
    report("Further cases", further, without)
    for title, options in (("No forces", {"forces": "", "topography": None}), ("Searched", {})):
        found = measured(TEN_CASES, lambda case, o=options: case.model(**o).fit("relocation"))
        report(title, found, without)


CASES = {
    "italy": (italy, {"end": "inc_2014", "tau": 6}, {5: "inc_2019"}),
    "france": (france, {"end": "pop_2011", "tau": 5}, {5: "pop_2016", 10: "pop_2021"}),
}


def scores(name, models=None):
    build, early, later = CASES[name]
    return sg.backtest(build(**early), later, which=models, **BANDWIDTHS)


def without_forces(name, table):
    """The fitted α and φ with every γ at zero, scored in the same way."""
    build, early, later = CASES[name]
    model = build(**early)
    kept = model.fit("trajectory", **BANDWIDTHS).params[["alpha", "phi"]]
    plain = model.evaluate(kept, method="trajectory", **BANDWIDTHS)
    uniform = table[table["model"] == UNIFORM].set_index("years")["mape"]
    rows = []
    for years, column in later.items():
        for local in (False, True):
            frame = plain.forecast(years, local_growth=local)
            units = plain.to_frame()
            frame = frame[(frame[column] > 0) & (units["y_start"] > 0) & (units["y_end"] > 0)]
            totals = frame["y_forecast"] / units["y_end"] * frame[early["end"]]
            totals *= frame[column].sum() / totals.sum()
            mape = 100 * (totals / frame[column] - 1).abs().mean()
            row = {"years": years, "model": "no forces", "local_growth": local, "mape": mape}
            rows.append(row | {"ratio": mape / uniform[years]})
    return pd.DataFrame(rows)


def other_methods(name):
    found = scores(name, None if name == "italy" else ["trajectory"])
    found = pd.concat([found, without_forces(name, found)])
    shown = ["years", "model", "local_growth", "variance", "mape", "ratio", "coverage"]
    print(name, found[shown].round(3).to_string(index=False), sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sg.SardWarning)
    for part in sys.argv[1:] or ["relocation", *CASES]:
        relocation() if part == "relocation" else other_methods(part)
