"""The blend's scores on dates that the fit never saw, and its weights tuned without each country.

Usage: python -m benchmarks.forecast

Every forecast is held to the true later total. The main cases are fitted with the default search,
whose results are kept in benchmarks/bandwidths.json, and the further ones at fixed bandwidths.
Only the sampled futures are random, and they are seeded.
"""

import json
import sys
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import sardgeo as sg
from benchmarks import forecast_cases as cases
from benchmarks.real_data import TEN_CASES, Case, fixed_bandwidths
from sardgeo.forecasting.features import lasting_years
from sardgeo.forecasting.forecasters.choice import forecaster_of
from sardgeo.forecasting.forecasters.rules import DEMOGRAPHERS, RULES, USUAL_BASE
from sardgeo.forecasting.learning import default_weights
from sardgeo.forecasting.regions import Regions
from sardgeo.forecasting.settings import BEFORE_SETTINGS_WERE_STORED, CURRENT, Weights
from sardgeo.forecasting.totals import Totals
from sardgeo.records.sard_record import SardRecord
from sardgeo.results.base import record_of
from sardgeo.studies.backtest.scores import SIZE_CLASSES, Matching, score

SEARCHES = Path(__file__).with_name("bandwidths.json")
MAIN = {"Yearly": cases.YEARLY, "Two dates": TEN_CASES, "Censuses": cases.CENSUSES}
FURTHER = {
    "Further yearly": cases.FURTHER_YEARLY,
    "Further two dates": cases.FURTHER_TWO_DATES,
    "Further censuses": cases.FURTHER_CENSUSES,
}
# The tuning minimises the mean error plus so much of the share misplaced, each over 0.1.0's.
MISPLACED_WEIGHT = 0.3
DRAWS = 400


@dataclass(frozen=True, eq=False)
class Sample:
    case: Case
    fit: SardRecord
    importance: float = 1.0

    @classmethod
    def fixed(cls, case, importance=1.0, **options):
        model = case.model(**options)
        reaches = {} if options.get("forces") == "" else fixed_bandwidths(model)
        return cls(case, record_of(model.fit("relocation", **reaches)), importance)

    @classmethod
    def searched(cls, case, importance=1.0):
        known = json.loads(SEARCHES.read_text()) if SEARCHES.exists() else {}
        fit = record_of(case.model().fit("relocation", **known.get(str(case), {})))
        SEARCHES.write_text(json.dumps(known | {str(case): dict(fit.spec.bandwidths)}))
        return cls(case, fit, importance)

    @cached_property
    def truth(self):
        return self.case.units[self.case.columns[-1]].to_numpy(float)[self.fit.data.rows]

    def blend(self, settings=CURRENT):
        return forecaster_of(self.fit.changed(forecast_settings=settings.stored()), True)

    def score(self, forecaster):
        density = self.truth / self.fit.data.space.areas
        return score(forecaster, self.case.years, density, Matching())

    @cached_property
    def earlier(self):
        """The scores of release 0.1.0's settings."""
        return self.score(self.blend(BEFORE_SETTINGS_WERE_STORED))

    @cached_property
    def parts(self):
        parts = np.hstack([each.parts for each in self.blend().lessons.trends])
        return parts * lasting_years(self.case.years, CURRENT.half_life)

    def loss(self, weights):
        """With its gradient, before the panel learns anything."""
        guess = self.blend().start * np.exp(self.parts @ weights)
        guess *= self.truth.sum() / guess.sum()
        errors = guess / self.truth - 1
        counts = 100 / len(errors) / self.earlier["mape"]
        counts += 100 * MISPLACED_WEIGHT * self.truth / self.truth.sum() / self.earlier["misplaced"]
        sizes = np.sqrt(errors**2 + 1e-6)
        pull = counts * errors / sizes * (errors + 1)
        return np.r_[counts @ sizes, (pull - pull.sum() * guess / guess.sum()) @ self.parts]


def tuned(samples):
    """The settings with the best weights. Those that are shipped as zero stay so."""
    free = default_weights(CURRENT) != 0

    def whole(values):
        weights = np.zeros(len(free))
        weights[free] = values
        return weights

    def loss(values):
        losses = [each.loss(whole(values)) for each in samples]
        mean = np.average(losses, axis=0, weights=[each.importance for each in samples])
        return mean[0] + 1e-4 * values @ values, mean[1:][free] + 2e-4 * values

    best = whole(minimize(loss, np.zeros(free.sum()), jac=True, method="L-BFGS-B").x)
    pairs = zip(CURRENT.memories, best.reshape(len(CURRENT.memories), -1), strict=True)
    return replace(CURRENT, memories=tuple(replace(m, weights=Weights(*w)) for m, w in pairs))


def case_scores(sample):
    """With the shipped settings. Errors are in per cent, and ratios are to constant shares'."""
    case, data, blend = sample.case, sample.fit.data, sample.blend()
    ours, rules = (
        sample.score(blend),
        {k: sample.score(RULES[k](data, USUAL_BASE)) for k in DEMOGRAPHERS},
    )
    shares = rules.pop("CSP")
    row = {"median": ours["median_ape"], "mean": ours["mape"], "0.1.0": sample.earlier["mape"]}
    row["of 0.1.0"], row["ratio"] = ours["mape"] / row["0.1.0"], ours["mape"] / shares["mape"]
    row |= {name: rule["mape"] / shares["mape"] for name, rule in rules.items()}
    row["misplaced"] = ours["misplaced"] / shares["misplaced"]
    row["CSP-MEX misplaced"] = rules["CSP-MEX"]["misplaced"] / shares["misplaced"]
    row |= {"coverage": ours["coverage"], "0.1.0's": sample.earlier["coverage"]}
    row |= {size: ours[f"coverage_{size}"] for size in SIZE_CLASSES}
    regions = Regions.of(data, cases.REGIONS.get(case.source, "region"))
    free = blend.after(case.years, errors=True)
    held = free.held_to(Totals.of(data, sample.truth.sum(), None))
    if len(regions) > 1:
        row["regions"] = _share_within(regions.sums(sample.truth), *held.by(regions).interval(0.9))
    row["total"] = _share_within(sample.truth.sum(), *free.by(Regions.of(data, None)).interval(0.9))
    seen = np.quantile(data.observed_growth, [0.001, 0.999])
    growth = np.log(blend.after(50).levels / blend.start) / 50
    return row | {"beyond at 50": 1 - _share_within(growth, *seen)}


def futures_within(sample):
    """How many sampled futures lie within the 90% intervals, for units and for regions."""
    case, data = sample.case, sample.fit.data
    held = sample.blend().after(case.years, errors=True)
    held = held.held_to(Totals.of(data, sample.truth.sum(), None))
    regions = Regions.of(data, cases.REGIONS.get(case.source, "region"))
    return {
        f"futures of {name}": _share_within(each.sample(DRAWS, seed=0), *each.interval(0.9))
        for name, each in (("units", held), ("regions", held.by(regions)))
    }


def _share_within(values, lower, upper):
    return float(np.mean((lower <= values) & (values <= upper)))


def samples_by_group():
    """A main case counts for most in the tuning, and a single region for least."""
    found = {}
    for title, group in (MAIN | FURTHER).items():
        print(title, file=sys.stderr)
        found[title] = [
            Sample.searched(case, 2.5)
            if title in MAIN
            else Sample.fixed(case, 1 if case.region is None else 0.5)
            for case in group
        ]
    return found


def main():
    groups = samples_by_group()
    samples = [each for group in groups.values() for each in group]
    without = {
        country: tuned([each for each in samples if each.case.country != country])
        for country in sorted({each.case.country for each in samples})
    }
    weights = {"shipped": CURRENT, "tuned on all": tuned(samples)} | without
    print(pd.DataFrame({k: default_weights(v) for k, v in weights.items()}).T.round(2).to_string())
    tables = {}
    for title, group in groups.items():
        rows = []
        for each in group:
            row, left_out = case_scores(each), each.score(each.blend(without[each.case.country]))
            row["left out: median"], row["left out: mean"] = (
                left_out["median_ape"],
                left_out["mape"],
            )
            row["left out: of 0.1.0"] = left_out["mape"] / row["0.1.0"]
            row["left out: ratio"] = left_out["mape"] * row["ratio"] / row["mean"]
            rows.append(row | (futures_within(each) if title in MAIN else {}))
            if title == "Two dates":
                plain = Sample.fixed(each.case, forces="", topography=None)
                rows[-1]["no forces"] = (
                    plain.score(plain.blend())["mape"] * row["ratio"] / row["mean"]
                )
        tables[title] = table = pd.DataFrame(rows, [str(each.case) for each in group])
        if title == "Censuses":
            pairs = [str(replace(each.case, dates=each.case.dates[-3:])) for each in group]
            table["of two dates"] = table["mean"] / tables["Two dates"]["mean"][pairs].to_numpy()
        shown = pd.concat([table, table.mean().to_frame("mean").T])
        print(f"\n{title}", shown.round(3).to_string(), sep="\n", flush=True)
    print(
        "\nMain cases", pd.concat([tables[k] for k in MAIN]).mean().round(3).to_string(), sep="\n"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", sg.SardWarning)
    main()
