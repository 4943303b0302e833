"""The sources of a forecast's error: which units each one reaches, and how heavy its tails are."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Protocol

import numpy as np
from scipy import sparse, stats

from sardgeo.core.arrays import Floats, Sparse, assemble, scale_rows


class Tails(Protocol):
    """A symmetric error, drawn as a normal one times a stretch that a whole future shares."""

    def margin(self, level: float) -> float:
        """Half the interval of this level."""

    def stretch(self, turbulence: Floats) -> Floats:
        """For futures that are more turbulent than these shares of all futures."""


@dataclass(frozen=True)
class Student:
    freedom: float = np.inf

    def margin(self, level: float) -> float:
        return float(stats.t.isf((1 - level) / 2, self.freedom))

    def stretch(self, turbulence: Floats) -> Floats:
        if self.freedom == np.inf:
            return np.ones(len(turbulence))
        return np.sqrt(self.freedom / stats.chi2.isf(turbulence, self.freedom))


@dataclass(frozen=True, eq=False)
class Observed:
    """The tails of past errors. Draws come from the Student's t that is most like them."""

    sizes: Floats

    def margin(self, level: float) -> float:
        return float(np.quantile(self.sizes, level))

    def stretch(self, turbulence: Floats) -> Floats:
        nearest = self._nearest
        return nearest.stretch(turbulence) * self.margin(0.9) / nearest.margin(0.9)

    @cached_property
    def _nearest(self) -> Student:
        ours = self.margin(0.5) / self.margin(0.9)
        rivals = map(Student, np.geomspace(1, 100, 40))
        return min(rivals, key=lambda each: abs(each.margin(0.5) / each.margin(0.9) - ours))


NORMAL = Student()


@dataclass(frozen=True, eq=False)
class Source:
    """Independent shocks, and what each does to the log of every unit."""

    loadings: Sequence[Sparse]
    """For each horizon, units by shocks."""
    tails: Tails = NORMAL
    hurst: float = 1.0
    """Ties the horizons: 1 if a shock is a wrong trend, and 0.5 if it is a sum of yearly noise."""

    @classmethod
    def growing(
        cls, pattern: Sparse | Floats, scales: Floats, tails: Tails = NORMAL, hurst: float = 1.0
    ) -> "Source":
        """The same pattern of units by shocks, times a scale for each horizon."""
        matrix = sparse.csr_array(pattern)
        return cls([scale * matrix for scale in scales], tails, hurst)

    def links(self, years: Floats) -> Floats:
        """R, where R R' correlates a shock's horizons as in a fractional Brownian motion."""
        power = years**self.hurst
        apart = np.abs(years - years[:, None]) ** self.hurst
        return root_of((power**2 + power[:, None] ** 2 - apart**2) / (2 * np.outer(power, power)))


def unshared(scales: Floats) -> Sparse:
    """A shock of its own for each unit."""
    return sparse.diags_array(scales, format="csr")


def shared_nearby(xy: Floats, reach: float, scales: Floats | float) -> Sparse:
    """Shocks on a grid that give each unit its scale, and are shared within about the reach.

    Two units' errors are correlated by about 0.5 at half the reach, and 0.05 at the reach.
    """
    position = (xy - xy.min(axis=0)) / (reach / 2) + 1.5
    nearest = np.floor(position).astype(np.int64)
    offset = position - nearest
    splines = [(1 - offset) ** 2 / 2, 0.5 + offset * (1 - offset), offset**2 / 2]
    across = nearest[:, 1].max() + 3
    pairs = list(product(range(3), repeat=2))
    cells = np.concatenate([(nearest[:, 0] + i) * across + nearest[:, 1] + j for i, j in pairs])
    weights = np.array([splines[i][:, 0] * splines[j][:, 1] for i, j in pairs])
    used, columns = np.unique(cells, return_inverse=True)
    rows = np.tile(np.arange(len(xy)), len(pairs))
    matrix = assemble(weights.ravel(), rows, columns, (len(xy), len(used)))
    return scale_rows(matrix, scales / np.linalg.norm(weights, axis=0))


def root_of(covariance: Floats) -> Floats:
    """R with R R' = the covariance, whose entries may differ by many orders of magnitude."""
    scales = np.sqrt(np.abs(np.diag(covariance)))
    scales = np.where(scales > 0, scales, 1.0)
    if not np.isfinite(covariance).all():
        return np.full(covariance.shape, np.nan)
    values, vectors = np.linalg.eigh(covariance / scales / scales[:, None])
    return scales[:, None] * vectors * np.sqrt(np.maximum(values, 0))
