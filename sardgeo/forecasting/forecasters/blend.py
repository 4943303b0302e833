"""The forecast of a relocation fit: its forces, local trends and own trends, all fading."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sardgeo.core.arrays import Floats
from sardgeo.data.period import log_growth
from sardgeo.errors import SardError
from sardgeo.forecasting import learning
from sardgeo.forecasting.features import lasting_years
from sardgeo.forecasting.forecasters.run import EquationRun, coefficient_errors, tails_of_estimates
from sardgeo.forecasting.history import History, total_change, total_rates, total_variance
from sardgeo.forecasting.outlook import Outlook
from sardgeo.forecasting.settings import Settings, settings_of
from sardgeo.forecasting.spread import ErrorScales
from sardgeo.forecasting.trends import Trends
from sardgeo.forecasting.uncertainty import Source, Student, shared_nearby, unshared
from sardgeo.records.sard_record import SardRecord


@dataclass(frozen=True, eq=False)
class Lessons:
    """All that the blend takes from a fit's past, whatever the horizon."""

    past: History
    trends: list[Trends]
    """Of each memory."""
    weights: Floats
    width: float = 1.0
    """The factor on the default intervals."""

    @classmethod
    def of(cls, fit: SardRecord, settings: Settings) -> "Lessons":
        past = fit.remembered(("history", settings.small_group), lambda: History.of(fit))
        trends = learning.trends_of(past, settings)
        if (how := settings.learning) is None:
            return cls(past, trends, learning.weights_by_last_third(fit, past, settings))
        trials = list(learning.trials_of(past, settings, how))
        weights = learning.learnt_weights(trials, learning.default_weights(settings), how.doubt)
        width = learning.learnt_width(trials, weights, settings.spread.freedom, how.doubt_of_widths)
        return cls(past, trends, weights, width)

    def leads(self, carried: Floats, ceiling: float) -> Floats:
        """Each unit's log change less the median unit's, after each number of carried years."""
        rates = np.hstack([each.parts for each in self.trends]) @ self.weights
        leads, limit = np.outer(carried, rates - np.median(rates)), np.log(ceiling)
        return leads if limit == np.inf else limit * np.tanh(leads / limit)


class Blend(EquationRun):
    """Without local growth it is the equation's run, whose distance from the blend is an error."""

    @property
    def lessons(self) -> Lessons:
        settings = settings_of(self.fit)
        return self.fit.remembered(settings, lambda: Lessons.of(self.fit, settings))

    def outlook(self, years: Floats, *, errors: bool = False) -> Outlook:
        if not self.local_growth and not errors:
            return super().outlook(years)
        settings = settings_of(self.fit)
        half_life = settings.half_life if self.half_life is None else self.half_life
        carried = lasting_years(years, half_life)
        levels = self.start * np.exp(self.lessons.leads(carried, settings.ceiling))
        levels *= (self._total(years, settings) / levels.sum(axis=1))[:, None]
        sources = self._sources(years, carried, settings) if errors else []
        if not self.local_growth:
            blend, levels = levels, EquationRun(self.data, self.fit).outlook(years).levels
            gaps = np.nan_to_num([log_growth(*pair, 1) for pair in zip(blend, levels, strict=True)])
            sources.append(Source([sparse.csr_array(gap[:, None]) for gap in gaps]))
        return Outlook(years, self.start, levels, sources, half_life)

    def _total(self, years: Floats, settings: Settings) -> Floats:
        past, rates = self.lessons.past, total_rates(self.data)
        # Their mean is the equation's, which may have been given.
        rates = rates + past.common - np.average(rates, weights=past.taus)
        if not (grown := total_change(rates, past.taus, years, settings.total)).max() < 230:
            raise SardError(
                f"The total blows up within {years.max():g} years. Ask for a shorter forecast."
            )
        return self.start.sum() * np.exp(grown)

    def _sources(self, years: Floats, carried: Floats, settings: Settings) -> list[Source]:
        fit, lessons, spread = self.fit, self.lessons, settings.spread
        fit.require_intervals()
        space, span, tails = lessons.past.space, self.data.span, Student(spread.freedom)
        scales = [ErrorScales.of(lessons.trends, spread, each) for each in years]
        near, far = np.array([(each.near, each.far) for each in scales]).T
        of_itself = settings.total.error * lessons.past.common * span
        common = far**2 + (of_itself * (years / span) ** spread.widening) ** 2
        if self.data.is_panel:
            common = (common + total_variance(self.data, years)) / 2
        patterns = [
            (shared_nearby(space.xy, spread.near_widths * space.width, lessons.width), near),
            (shared_nearby(space.xy, spread.far_widths * space.width, lessons.width), far),
            (np.ones((len(space), 1)), np.sqrt(common)),
        ]
        forces = carried * sum(memory.weights.forces for memory in settings.memories)
        coefficients = fit.remembered("errors of the forces' growth", self._rate_errors)
        return [
            Source([unshared(lessons.width * each.own) for each in scales], tails, spread.widening),
            *(Source.growing(*each, tails, spread.widening) for each in patterns),
            Source.growing(coefficients, forces, tails_of_estimates(fit)),
            Source.growing(self.doubt_of_groups, forces),
        ]

    def _rate_errors(self) -> Floats:
        """What the coefficients' errors do to the forces' yearly growth, less that of the total."""
        tau, equation = self.data.periods[-1].tau, self.fit.equation
        (state,) = equation.ahead([tau], sensitivities=True)
        errors = coefficient_errors(self.fit, equation, state) / tau
        return errors - np.average(errors, axis=0, weights=state[:, 0] * self.areas)
