"""How far forecasts of ages were from a later census."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats, Mask
from sardgeo.forecasting.cohorts.census import USUAL_BANDS, Census, grouped, no_narrower, within
from sardgeo.forecasting.cohorts.errors import AgeErrors
from sardgeo.forecasting.cohorts.holding import AgeTotals, held
from sardgeo.forecasting.forecasters.by_age import AgeForecaster
from sardgeo.forecasting.regions import Regions
from sardgeo.studies.backtest.scores import LEVEL, Matching, Outcome

# The groups that are scored are of five years, up to this age.
_OLDEST = 80


@dataclass(frozen=True, eq=False)
class AgeOutcome:
    """Over the units that can be scored, with the sexes together."""

    errors: Floats
    """The absolute errors of a unit's groups, added up, in per cent of its true total."""
    bands: dict[str, dict[str, Floats]]
    """For the usual bands, the `forecast`, the `truth`, and any `lower` and `upper` limits."""
    sizes: Floats

    @classmethod
    def of(
        cls,
        forecaster: AgeForecaster,
        years: float,
        totals: Outcome,
        later: Census,
        matching: Matching,
    ) -> "AgeOutcome":
        truth = later.single_years(forecaster.cohorts.start).sum(axis=1)[totals.units]
        known = truth.sum(axis=1) > 0
        truth, units, top = truth[known], totals.units[known], truth.shape[1] - 1
        levels = {name: values[known] for name, values in totals.levels.items()}
        firsts, by_age = no_narrower(later.firsts[later.firsts <= top], 5, _OLDEST), None
        if matching.ages:
            regions = Regions.of(forecaster.data, matching.by)
            regions = replace(regions, codes=regions.codes[units])
            sums = regions.sums(grouped(truth, firsts).T)
            sums *= regions.sums(levels["forecast"]) / np.maximum(sums.sum(axis=0), 1e-300)
            by_age = AgeTotals(regions, firsts, sums.T[:, None])
        people, bending = forecaster.people(years)
        people = held(people[units], bending, levels["forecast"], by_age)

        members = within([(min(a, top), b) for a, b in USUAL_BANDS.values()], top)
        figures = {"forecast": members @ people.sum(axis=1).T, "truth": members @ truth.T}
        if "lower" in levels:
            errors = AgeErrors(forecaster.cohorts, years, np.tile(members, people.shape[1]))
            each = Regions(np.arange(len(units)), pd.Index(units))
            _, figures["lower"], figures["upper"] = errors.limits(
                people, each, (levels["lower"], levels["upper"]), by_age, LEVEL
            )
        gaps = np.abs(grouped(people.sum(axis=1) - truth, firsts)).sum(axis=1)
        bands = {name: {k: v[i] for k, v in figures.items()} for i, name in enumerate(USUAL_BANDS)}
        return cls(100 * gaps / truth.sum(axis=1), bands, totals.sizes[known])

    def held(self, band: str) -> Mask:
        figures = self.bands[band]
        return (figures["lower"] <= figures["truth"]) & (figures["truth"] <= figures["upper"])

    def scores(self) -> dict[str, float]:
        """A band's error is the mean over the units that have someone in it, in per cent."""
        row = {"age_error": self.errors.mean()}
        for name, figures in self.bands.items():
            forecast, truth = (figures[k][figures["truth"] > 0] for k in ("forecast", "truth"))
            row[f"{name}_error"] = 100 * np.mean(np.abs(forecast / truth - 1))
        row |= {f"{k}_coverage": self.held(k).mean() for k, v in self.bands.items() if "lower" in v}
        return {name: float(value) for name, value in row.items()}
