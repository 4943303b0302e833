"""The one smoother and the one split of variance, which every forecaster's trends come from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import KDTree
from scipy.special import exprel
from scipy.stats import chi2, median_abs_deviation

from sardgeo.core.arrays import Floats, Integers, Mask, Sparse, assemble
from sardgeo.core.operators.lags import Convolution

OUTLIER = 3.0
"""In standard deviations: the most that one unit's growth counts for in others' forecasts."""
_NEIGHBOURS = 8
_SIZE_CLASSES, _FEWEST_IN_A_CLASS = 10, 15
_MEDIAN_SQUARE = round(chi2.median(1), 3)
# Huber's limit for a squared error in variances, and the mean of a normal one under it.
_LARGEST_SQUARE, _MEAN_SQUARE = 2.25, 0.7785
_PASSES = 12


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Each unit's nearest ones. Steps among them are short in a city and long in the outback."""

    xy: Floats

    def nearest(self, count: int) -> Integers:
        return self._nearest[:, 1 : 1 + count]

    def spread(self, values: Floats, steps: int) -> Floats:
        """Each step takes the mean of a unit and its neighbours. n² steps reach 2n widths."""
        for _ in range(steps):
            values = self._step @ values
        return values

    @cached_property
    def _nearest(self) -> Integers:
        return KDTree(self.xy).query(self.xy, min(_NEIGHBOURS + 1, len(self.xy)))[1]

    @cached_property
    def _step(self) -> Sparse:
        (count, each), columns = self._nearest.shape, self._nearest.ravel()
        rows = np.repeat(np.arange(count), each)
        return assemble(np.full(len(rows), 1 / each), rows, columns, (count, count))


@dataclass(frozen=True, eq=False)
class Walk:
    """A kernel whose reach is in widths of the units nearby."""

    neighbours: Neighbours
    widths: float

    def __matmul__(self, values: Floats) -> Floats:
        return self.neighbours.spread(values, round((self.widths / 2) ** 2))


def local_mean(
    kernel: Convolution | Walk, values: Floats, weights: Floats, otherwise: Floats | float = 0.0
) -> Floats:
    sums = kernel @ np.column_stack([weights * values, weights])
    reached = sums[:, 1] > 1e-9 * sums[:, 1].max()
    return np.where(reached, sums[:, 0] / np.where(reached, sums[:, 1], 1), otherwise)


@dataclass(frozen=True, eq=False)
class Variance:
    lasting: float
    """The part that is the same whatever a unit's size."""
    noise: Floats
    """By unit, the part that falls with size."""

    @classmethod
    def split(cls, errors: Floats, sizes: Floats, known: Mask, least: Floats | float) -> "Variance":
        """Fit lasting + noise / size by the medians of classes of size, which outliers leave be.

        No noise is below `least`: rounded figures tie, and their medians would say nothing.
        """
        squares, seen = errors[known] ** 2, sizes[known]
        count = min(_SIZE_CLASSES, max(len(seen) // _FEWEST_IN_A_CLASS, 1))
        classes = np.array_split(np.argsort(seen), count)
        spread = np.array([np.median(squares[each]) for each in classes]) / _MEDIAN_SQUARE
        spread = np.maximum(spread, max(1e-3 * np.mean(squares), 1e-24))
        inverse = np.array([np.median(seen) / np.median(seen[each]) for each in classes])
        lasting, noise = nnls(np.column_stack([1 / spread, inverse / spread]), np.ones(count))[0]
        return cls(float(lasting), np.maximum(noise * np.median(seen) / sizes, least))

    @classmethod
    def fit(cls, errors: Floats, sizes: Floats, known: Mask, least: Floats | float) -> "Variance":
        """The same, refined by Huber's method, as medians are too rough on a small map."""
        found = cls.split(errors, sizes, known, least)
        columns = np.column_stack([np.ones(len(sizes)), np.median(sizes[known]) / sizes])
        for _ in range(_PASSES):
            variance = found.whole[known]
            squares = np.minimum(errors[known] ** 2 / variance, _LARGEST_SQUARE) / _MEAN_SQUARE
            unit = np.median(variance)
            best = unit * nnls(columns[known] * (unit / variance)[:, None], squares + 1e-6)[0]
            noise = np.maximum((found.noise + best[1] * columns[:, 1]) / 2, least)
            found = cls(float(found.lasting + best[0]) / 2, noise)
        return found

    @property
    def whole(self) -> Floats:
        return self.lasting + self.noise

    def tamed(self, errors: Floats, deviations: float = OUTLIER) -> Floats:
        limit = deviations * np.sqrt(self.whole)
        return np.clip(errors, -limit, limit)


def covariance_with_neighbours(xy: Floats, rates: Floats) -> float:
    limit = OUTLIER * median_abs_deviation(rates, scale="normal")
    tamed = np.clip(rates - np.median(rates), -limit, limit)
    tamed -= tamed.mean()
    return max(float(np.mean(tamed[:, None] * tamed[Neighbours(xy).nearest(4)])), 0.0)


def lasting_years(years: Floats, half_life: float) -> Floats:
    """What a fading rate adds up to over the years, for each unit that it starts at."""
    return years * exprel(-np.log(2) * years / half_life)


def recency(taus: Floats, half_life: float) -> Floats:
    """The weights of periods that follow each other: their lengths, halved as they age."""
    ages = taus.sum() - np.cumsum(taus) + taus / 2
    return taus * 0.5 ** ((ages - ages[-1]) / half_life)
