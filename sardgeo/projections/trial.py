"""A projection's test on the map's own past, beside the demographers' rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.bandwidths import Bandwidths
from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, collect_warnings, in_a_list, warn
from sardgeo.forecasting.cohorts.census import USUAL_BANDS, Census, ages_in_words
from sardgeo.forecasting.cohorts.rules import HP, HP_MEX
from sardgeo.forecasting.forecasters.by_age import AgeForecaster, age_forecasters
from sardgeo.forecasting.forecasters.choice import forecaster_of
from sardgeo.forecasting.forecasters.rules import CONSTANT_SHARES, DEMOGRAPHERS, RULES, USUAL_BASE
from sardgeo.projections.ages.table import AgeTable
from sardgeo.projections.bandwidths import usual_bandwidths
from sardgeo.projections.places import Places
from sardgeo.records.sard_record import SardRecord
from sardgeo.studies.backtest.age_scores import AgeOutcome
from sardgeo.studies.backtest.scores import LEVEL, Matching, Outcome

OURS = "projection"
# Classes of size end at the round numbers nearest to these shares of the places.
_SIZE_SHARES, _FEWEST_IN_A_CLASS = (1 / 3, 2 / 3, 0.95), 10


@dataclass(frozen=True, eq=False)
class Trial:
    origin: float
    year: float
    matching: Matching
    table: pd.DataFrame
    """As `backtest` gives it, for the projection and the rules."""
    by_size: pd.DataFrame
    """For each class of size its `places`, its `coverage`, and each forecast's median error."""
    total_miss: float
    """How far the extrapolated total was above the true one, as a share of that."""
    band_misses: Mapping[str, float]
    """The same for the sum of each usual band of ages, if those were tested."""

    @classmethod
    def of(
        cls,
        fit: SardRecord,
        places: Places,
        base: float,
        horizon: float,
        matching: Matching,
        ages: AgeTable | None,
    ) -> "Trial | None":
        """From the date that is as near that horizon before the last one as the dates allow.

        A date from which the ages can be tested too comes before any other.
        """
        data = fit.data
        if len(data.periods) < 2:
            return None
        gaps = data.span - np.array([period.begins for period in data.periods[1:]])
        censuses = [] if ages is None else ages.censuses
        dated = [each.year for each in censuses[1:]]
        has_ages = np.isin(base - gaps, dated) & (base in dated)
        count = int(np.lexsort([np.abs(gaps - horizon), ~has_ages])[0]) + 1
        censuses = censuses if has_ages.any() else []
        try:
            with collect_warnings(silent=True):
                return cls._from(
                    fit, count, base, float(gaps[count - 1]), matching, censuses, places
                )
        except SardError as error:
            warn(f"The projection could not be tested on the map's past. {error}")
            return None

    @classmethod
    def _from(
        cls,
        fit: SardRecord,
        count: int,
        base: float,
        years: float,
        matching: Matching,
        censuses: Sequence[Census],
        places: Places,
    ) -> "Trial":
        (early, units), spec = _until(fit.data, count), fit.spec
        if fit.search is not None:
            # Searched bandwidths have seen the last date.
            usual = usual_bandwidths(early)
            fixed = {name: usual.get(name, km) for name, km in spec.bandwidths.items()}
            spec = replace(spec, bandwidths=Bandwidths(fixed))
        refitted = fit.refit(early, spec).changed(forecast_settings=fit.forecast_settings)
        truth = fit.data.first_and_last[1][units]
        truth = np.where((truth > 0) & (early.first_and_last[1] > 0), truth, np.nan)
        ours = forecaster_of(refitted, local_growth=True)
        rivals = {OURS: ours} | {name: RULES[name](early, USUAL_BASE) for name in DEMOGRAPHERS}
        own = pd.Index(places.rows).get_indexer(early.rows[early.periods[-1].units])
        censuses = [each.of_places(own) for each in censuses]
        if earlier := [each for each in censuses if each.year <= base - years]:
            rivals |= age_forecasters(ours, earlier, OURS)
        outcomes = {name: Outcome.of(each, years, truth, matching) for name, each in rivals.items()}
        rows = {name: {"model": name} | each.scores() for name, each in outcomes.items()}
        by_age = {
            name: AgeOutcome.of(each, years, outcomes[name], censuses[-1], matching)
            for name, each in rivals.items()
            if isinstance(each, AgeForecaster)
        }
        rows |= {name: rows[name] | each.scores() for name, each in by_age.items()}
        table = pd.DataFrame(list(rows.values()))
        table.insert(2, "ratio", table["mape"] / outcomes[CONSTANT_SHARES].scores()["mape"])
        table.insert(0, "rank", table["mape"].rank(method="min").astype(int))
        table.insert(0, "years", years)
        table.insert(0, "origin", base - years)
        table = table.sort_values("rank", kind="stable")
        free = Outcome.of(rivals[OURS], years, truth, Matching(total=False))
        miss = float(free.levels["forecast"].sum() / free.truth.sum() - 1)
        bands = by_age[OURS].bands if by_age else {}
        misses = {k: float(v["forecast"].sum() / v["truth"].sum() - 1) for k, v in bands.items()}
        table = table.reset_index(drop=True)
        return cls(base - years, base, matching, table, _by_size(outcomes), miss, misses)

    @property
    def sentence(self) -> str:
        """How far off it was for places of each size."""
        sizes = [
            f"{error:.{error < 10:d}f}% for {size}" for size, error in self.by_size[OURS].items()
        ]
        told = "the true total" + (
            "" if self.matching.by is None else f" of each {self.matching.by}"
        )
        return (
            f"Made in {self.origin:g} for {self.year:g}, with "
            f"{told if self.matching.total else 'an extrapolated total'}, this projection would "
            f"typically have been off by {in_a_list(sizes)}."
        )

    @property
    def against_the_rules(self) -> str:
        errors = self.table.set_index("model")["mape"]
        best = errors.drop(OURS).idxmin()
        other = f"{errors[CONSTANT_SHARES]:.1f}% for constant shares and " * (
            best != CONSTANT_SHARES
        )
        name = "constant shares" if best == CONSTANT_SHARES else best
        held = self.table.set_index("model")["coverage"][OURS]
        return (
            f"Its mean error was {errors[OURS]:.1f}%, against {other}{errors[best]:.1f}% for "
            f"{name}, the best of the demographers' rules. Its {LEVEL:.0%} intervals held for "
            f"{held:.0%} of the places."
        )

    @property
    def has_ages(self) -> bool:
        return "age_error" in self.table

    @property
    def about_ages(self) -> str:
        ours, hp, mex = (self.table.set_index("model").loc[name] for name in (OURS, HP, HP_MEX))

        def against(score: str) -> str:
            return f"{ours[score]:.1f}%, against {min(hp[score], mex[score]):.1f}%"

        told = ", and told the true total of each age" * self.matching.ages
        texts = [
            f"Made in {self.origin:g} for {self.year:g}{told}, a place's five-year groups were off "
            f"in all by {against('age_error')} for the better form of Hamilton and Perry's method."
        ]
        for name, band in USUAL_BANDS.items():
            texts.append(
                f"The ages {ages_in_words(*band)} were off by {against(f'{name}_error')}, and "
                f"their intervals held for {ours[f'{name}_coverage']:.0%} of the places."
            )
            if not self.matching.ages:
                miss = self.band_misses[name]
                texts.append(f"Their sum was {abs(miss):.1%} too {'high' if miss > 0 else 'low'}.")
        return " ".join(texts)

    @property
    def is_beaten(self) -> bool:
        return bool(self.table["model"].iloc[0] != OURS)


def _until(data: Observations, count: int) -> tuple[Observations, np.ndarray]:
    """The first so many periods, and the units that they have."""
    units = np.unique(np.concatenate([period.units for period in data.periods[:count]]))
    options = data.options.until(data.periods[count - 1].date)
    if count == 1:
        options = replace(options, effects=None)
    known = {k: np.nan_to_num(x) for k, x in data.covariates_in(data.periods[count]).items()}
    early = replace(data, periods=data.periods[:count], options=options, covariates=known)
    return early.of_units(units), units


def _by_size(outcomes: dict[str, Outcome]) -> pd.DataFrame:
    ours = outcomes[OURS]
    limits = _round_limits(ours.sizes)
    texts = [f"{limit:,.10g}" for limit in limits]
    names = ["all places"]
    if limits:
        between = [f"{low} to {high}" for low, high in pairwise(texts)]
        names = [f"places of under {texts[0]}", *between, f"{texts[-1]} or more"]
    classes = np.digitize(ours.sizes, limits)
    errors = pd.DataFrame({name: each.errors for name, each in outcomes.items()})
    table = errors.groupby(classes).median()
    table.insert(0, "places", np.bincount(classes))
    table["coverage"] = pd.Series(ours.held).groupby(classes).mean()
    return table.set_axis(pd.Index(names, name="size"))


def _round_limits(sizes: Floats) -> list[float]:
    limits: list[float] = []
    for quantile in np.quantile(sizes, _SIZE_SHARES):
        steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(quantile))
        limit = float(steps[np.argmin(np.abs(np.log(steps / quantile)))])
        below = np.sum((sizes < limit) & (sizes >= max(limits, default=0)))
        if min(below, np.sum(sizes >= limit)) >= _FEWEST_IN_A_CLASS:
            limits.append(limit)
    return limits
