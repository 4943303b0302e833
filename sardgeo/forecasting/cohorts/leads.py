"""How much faster each place's cohorts grew than the map's, and how much of that is not luck."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sardgeo.core.arrays import Floats, Mask
from sardgeo.forecasting.cohorts.settings import CohortSettings
from sardgeo.forecasting.features import OUTLIER, Neighbours, Variance, Walk

_NEIGHBOURS = 8
_REACHES = (3, 10)
# In places' worth of evidence: the pull of the density terms' coefficients towards zero.
_RIDGE = 10.0
# A twentieth of Poisson's. Smoothed estimates can show less, but no real place has so little.
_LEAST_NOISE = 0.05


@dataclass(frozen=True, eq=False)
class Ground:
    """Where the places lie."""

    xy: Floats
    areas: Floats

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(self.xy)

    def terms(self, people: Floats) -> Floats:
        """The relocation equation's, of own density and of the surroundings', and log size."""
        people = people + 0.5
        own = _standard(np.log(people / self.areas))
        walks = [Walk(self.neighbours, widths) for widths in _REACHES]
        around = [_standard(np.log((walk @ people) / (walk @ self.areas))) for walk in walks]
        return np.column_stack([np.ones(len(own)), own, own**2, *around, _standard(np.log(people))])


@dataclass(frozen=True, eq=False)
class Leads:
    """Arrays are places by bands of sex and age: logs of a cohort's change over the map's."""

    by_density: Floats
    nearby: Floats
    own: Floats
    """What those two leave. Zero for a place that was not observed."""
    sizes: Floats
    """What the map's rates would have made of each cohort."""
    lasting: Floats
    noise: Floats
    """By band, the variance of `own` is lasting + noise / size."""
    known: Mask

    @classmethod
    def of(
        cls, leads: Floats, sizes: Floats, known: Mask, terms: Floats, ground: Ground
    ) -> "Leads":
        fitted = np.tile(np.median(leads[known], axis=0), (len(leads), 1))
        for _ in range(2):
            lasting, noise = _variances(leads - fitted, sizes, known)
            weights, tamed = _robust(leads - fitted, lasting + noise / sizes, known)
            fitted = np.column_stack(
                [
                    _regressed(terms, *pair)
                    for pair in zip((fitted + tamed).T, weights.T, strict=True)
                ]
            )
        weights, tamed = _robust(leads - fitted, lasting + noise / sizes, known)
        others = ground.neighbours.nearest(_NEIGHBOURS).T
        near = sum((weights * tamed)[each] for each in others)
        near = near / np.maximum(sum(weights[each] for each in others), 1e-300)
        slopes = (weights * near * tamed).sum(0) / np.maximum((weights * near**2).sum(0), 1e-300)
        near = near * slopes.clip(0, 1)
        own = (leads - fitted - near) * known[:, None]
        return cls(fitted, near, own, sizes, *_variances(own, sizes, known), known)

    @property
    def spread(self) -> Floats:
        """By band, the standard deviation among places that is not chance."""
        return np.sqrt(self.lasting + self.by_density.var(axis=0) + self.nearby.var(axis=0))

    def carried_on(self, sexes: int, noise_share: float, how: CohortSettings) -> Floats:
        """`noise_share` is what is left of the noise in a mean of several periods."""
        covariance = self._covariance(sexes, how)
        noise, own = how.noise * noise_share * self.noise / self.sizes, np.empty(self.own.shape)
        # All of a place's bands are weighed together: where parents came, children did too.
        for part in np.array_split(np.arange(len(own)), len(own) // 2000 + 1):
            whole = covariance + noise[part, :, None] * np.eye(len(covariance))
            own[part] = np.linalg.solve(whole, self.own[part, :, None])[..., 0] @ covariance
        # Efron and Morris's limit: a lead far beyond chance, as a college's, is not shrunk away.
        reach = how.furthest_shrink * np.sqrt(self.noise / self.sizes)
        own = own.clip(self.own - reach, self.own + reach)
        leads, weights = how.density * self.by_density + self.nearby + own, self.sizes.sum(axis=0)
        growing = covariance @ weights
        return leads - (1 - how.level) * np.outer(leads @ weights / (growing @ weights), growing)

    def _covariance(self, sexes: int, how: CohortSettings) -> Floats:
        """Of the lasting parts."""
        variance = (self.lasting + self.noise / self.sizes)[self.known]
        scores = (self.own[self.known] / np.sqrt(variance)).clip(-OUTLIER, OUTLIER)
        signal = np.sqrt(self.lasting / variance)
        seen = (scores * signal).T @ (scores * signal) / ((signal**2).T @ signal**2)
        seen = (seen / max(np.mean(scores**2), 1e-12)).clip(-1, 1)
        bands = np.arange(len(seen) // sexes)
        assumed = np.kron(0.8 + 0.2 * np.eye(sexes), 0.5 ** np.abs(bands[:, None] - bands))
        mixed = seen + how.few_places / (how.few_places + len(scores)) * (assumed - seen)
        np.fill_diagonal(mixed, 1)
        values, vectors = np.linalg.eigh(mixed)
        deviations = np.sqrt(self.lasting)
        return (vectors * np.maximum(values, 0.1)) @ vectors.T * np.outer(deviations, deviations)


def _variances(errors: Floats, sizes: Floats, known: Mask) -> tuple[Floats, Floats]:
    pairs = zip(errors.T, sizes.T, strict=True)
    found = [Variance.fit(each, size, known, _LEAST_NOISE / size) for each, size in pairs]
    noise = np.array([each.noise[0] for each in found]) * sizes[0]
    # On a small map the lasting part can come out as zero.
    least = 0.1 * noise / np.median(sizes[known], axis=0)
    return np.maximum([each.lasting for each in found], least), noise


def _robust(errors: Floats, variance: Floats, known: Mask) -> tuple[Floats, Floats]:
    """Their weights, and the errors with wild ones cut back."""
    limit = OUTLIER * np.sqrt(variance)
    return known[:, None] / variance, errors.clip(-limit, limit)


def _regressed(terms: Floats, values: Floats, weights: Floats) -> Floats:
    ridge = _RIDGE * weights.mean() * np.diag(np.arange(terms.shape[1]) > 0)
    return terms @ np.linalg.solve(
        (terms.T * weights) @ terms + ridge, (terms.T * weights) @ values
    )


def _standard(values: Floats) -> Floats:
    return ((values - values.mean()) / max(values.std(), 1e-6)).clip(-OUTLIER, OUTLIER)
