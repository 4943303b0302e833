"""Made-up maps whose growth has known parts, so that a forecast's response to each can be read."""

from dataclasses import dataclass
from functools import cache

import geopandas as gpd
import numpy as np
import shapely

import sardgeo as sg
from benchmarks.countries import PLANE
from sardgeo.forecasting.forecasters.choice import forecaster_of
from sardgeo.results.base import record_of

ACROSS, DOWN = 100, 6
COUNT = ACROSS * DOWN
X, Y = np.divmod(np.arange(COUNT), DOWN)
_RANDOM = np.random.default_rng(0)
SIZES = _RANDOM.lognormal(7, 1.5, COUNT)
RANKS = (SIZES.argsort().argsort() + 0.5) / COUNT
SMALL, MIDDLE, LARGE = RANKS < 0.25, abs(RANKS - 0.5) < 0.15, RANKS > 0.93
SUN, OWN, OTHER = _RANDOM.normal(size=(3, COUNT))
NOISE = _RANDOM.normal(size=(20, COUNT)) * np.sqrt(np.median(SIZES) / SIZES)
GROUPS = _RANDOM.permutation(np.repeat(np.arange(21), [20] * 15 + [50] * 6))
"""Fifteen of twenty units and six of fifty, scattered over the map."""


def wave(widths):
    """A regional pattern that repeats after so many units."""
    return np.sin(2 * np.pi * X / widths)


@dataclass(frozen=True)
class World:
    fit: object

    @classmethod
    def of(cls, rates, tau, method="relocation", common=0.01, widths=1.0, **options):
        """`rates` has each period's growth, in points a year. The model has no forces."""
        changes = tau * (np.atleast_2d(rates) / 100 + np.reshape(common, (-1, 1)))
        levels = SIZES * np.exp(np.vstack([np.zeros(COUNT), changes.cumsum(axis=0)]))
        columns = {f"t{k}": level for k, level in enumerate(levels)}
        edges = np.r_[0, np.cumsum(np.broadcast_to(widths, ACROSS))]
        side = np.diff(edges)[X]
        shapes = shapely.box(edges[X], (Y - 3) * side, edges[X + 1], (Y - 2) * side)
        frame = gpd.GeoDataFrame(
            columns | {"sun": SUN, "group": GROUPS}, geometry=shapes, crs=PLANE
        )
        options |= {"values": "total", "forces": ""}
        model = (
            sg.SARD(frame, start="t0", end="t1", tau=tau, **options)
            if len(levels) == 2
            else sg.PanelSARD(frame, periods={tau * k: t for k, t in enumerate(columns)}, **options)
        )
        return cls(record_of(model.fit(method)))

    def outlook(self, settings, years, errors=False, local_growth=True):
        fit = self.fit.changed(forecast_settings=settings.stored())
        return forecaster_of(fit, local_growth).after(years, errors=errors)

    def growth(self, settings, years=1, **options):
        """In points a year, in the order of the arrays above."""
        outlook = self.outlook(settings, years, **options)
        return self._ordered(100 * np.log(outlook.levels[0] / outlook.start) / years)

    def margins(self, settings, years=10, level=0.9):
        """Half of each unit's interval, in per cent."""
        outlook = self.outlook(settings, years, errors=True)
        return self._ordered(100 * np.log(outlook.interval(level)[1] / outlook.levels)[0])

    def correlation(self, settings, apart):
        """Of the errors of units so many widths apart, less the error of the total."""
        sources = self.outlook(settings, 10, errors=True).sources[:3]
        rows = np.hstack([self._ordered(each.loadings[0].toarray()) for each in sources])
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        return np.mean((rows[: -apart * DOWN] * rows[apart * DOWN :]).sum(axis=1))

    def _ordered(self, values):
        return values[np.argsort(self.fit.data.rows)]


def slope(growth, part, units=slice(None)):
    return np.polyfit(part[units], growth[units], 1)[0]


@cache
def two_dates(method="relocation"):
    """A covariate, regional patterns of three sizes, trends of the units' own, and noise."""
    rates = 0.5 * (SUN + wave(10) + wave(25) + wave(100) + OWN + NOISE[0])
    return World.of(rates, 10, method, covariates="sun")


@cache
def with_a_jump():
    """The largest unit grew by ten points a year more than its trend."""
    return World.of(0.5 * (wave(25) + OWN + NOISE[0]) + 10 * (RANKS.max() == RANKS), 10)


@cache
def unrelated():
    """Neighbours' growth is hardly alike."""
    return World.of(0.5 * wave(25) + OWN + 0.3 * NOISE[0], 10)


@cache
def without_own_trends():
    return World.of(wave(100) + 0.5 * NOISE[0], 10)


@cache
def city_and_outback():
    """The last third of the map has units thirty times as wide, in which a pattern repeats."""
    widths = np.where(np.arange(ACROSS) < 66, 1, 30)
    return World.of(0.5 * (wave(25) + 0.5 * OWN + 2 * NOISE[0]), 10, widths=widths)


@cache
def in_groups():
    """They have no rate of their own."""
    return World.of(0.5 * (OWN + NOISE[0]), 10, fixed_effects="group")


@cache
def censuses():
    """Over a century, a regional pattern gave way to another, and the sun stopped mattering."""
    patterns = [5 * wave(100), *[SUN] * 3, 2 * wave(50)]
    rates = [0.3 * (OWN + NOISE[k] + pattern) for k, pattern in enumerate(patterns)]
    return World.of(rates, 20, covariates="sun", common=[0.02, 0.02, 0.02, 0.02, 0.0])


@cache
def yearly():
    """Units' own trends changed four years ago, and the total stopped growing two years ago."""
    rates = [0.5 * (wave(25) + (OTHER if k >= 8 else OWN)) + NOISE[k] for k in range(12)]
    return World.of(rates, 1, common=[0.02] * 10 + [0.0] * 2)


@cache
def reversing():
    """Twenty years of small shocks, in which each unit's own trend reverses every five."""
    return World.of(
        [0.5 * wave(25) + (-1) ** (k // 5) * OWN + 0.3 * NOISE[k] for k in range(20)], 1
    )


@cache
def reversing_censuses():
    """The same, counted every ten years."""
    return World.of([0.5 * wave(25) + (-1) ** k * OWN + 0.3 * NOISE[k] for k in range(4)], 10)


@cache
def calming():
    """Twenty years, of which the last ten were far calmer than the first."""
    rates = [0.3 * (wave(25) + OWN) + (3 if k < 10 else 0.3) * NOISE[k] for k in range(20)]
    return World.of(rates, 1)
