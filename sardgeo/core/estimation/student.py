"""Linear regression with Student's t errors, whose scale is a power of a size."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import betaln

from sardgeo.core.arrays import Floats, column_norms
from sardgeo.core.estimation.group_effects import GroupEffects
from sardgeo.core.estimation.projection import Projection

FREEDOM = 4.0
# Of the variance. Independent people give −1; the limits leave room round that and round 0.
POWER_LIMITS = (-2.0, 1.0)
# Of rounding's variance. With less, a move of one step passes for an outlier; with more, the floors
# crowd out the units' own scale. On four countries' maps, 95% intervals held 88% to 99% with this.
_PER_ROUNDING = 2.0
# So many of the least rounded rows share one floor. A fit could pass through fewer exactly.
_EQUALLY_EXACT = 15
_SMALLEST_SCALE = 1e-12
_MAX_ITERATIONS = 100


@dataclass(frozen=True)
class Scale:
    """Row i's own scale is exp(level + power · log_size_i / 2)."""

    level: float
    power: float = 0.0


@dataclass(frozen=True, eq=False)
class StudentErrors:
    log_sizes: Floats | None
    """Centred. Without them the scale is the same for every row."""
    floors: Floats | None = None
    """What each row adds to its squared scale, however well the rows fit."""
    _latest: dict[Scale, Floats | float] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, sizes: Floats | None, rounding: Floats) -> "StudentErrors":
        """From the rows' sizes, if the scale is a power of them, and their rounding's variance."""
        logs = None if sizes is None else np.log(sizes) - np.log(sizes).mean()
        if not (is_rounded := rounding > 0).any():
            return cls(logs)
        least = np.sort(rounding[is_rounded])[:_EQUALLY_EXACT][-1]
        return cls(logs, _PER_ROUNDING * np.maximum(rounding, least) * is_rounded)

    def scales(self, scale: Scale) -> Floats | float:
        own = self._own_scales(scale)
        return own if self.floors is None else np.sqrt(own**2 + self.floors)

    def llf(self, resid: Floats, scale: Scale) -> float:
        scales = self.scales(scale)
        tails = np.log1p((resid / scales) ** 2 / FREEDOM).sum()
        level = scale.level if self.floors is None else np.log(scales).mean()
        constant = level + betaln(FREEDOM / 2, 0.5) + np.log(FREEDOM) / 2
        return float(-len(resid) * constant - (FREEDOM + 1) / 2 * tails)

    def first_scale(self, resid: Floats) -> Scale:
        # Ties hold the median near zero, and under the floors a scale so small could not rise.
        median = np.median(np.abs(resid)) if self.floors is None else 0
        typical = median or np.mean(np.abs(resid))
        return Scale(float(np.log(max(typical, _SMALLEST_SCALE))))

    def improved(self, resid: Floats, scale: Scale) -> Scale:
        """One Newton step. The likelihood is concave in the logs of the scales."""
        squares = (resid / self.scales(scale)) ** 2
        share = squares / (FREEDOM + squares)
        score, information = (FREEDOM + 1) * share - 1, 2 * (FREEDOM + 1) * share * (1 - share)
        if self.floors is not None:
            # Only a part of each scale can move. Its bend counts where it shortens the step.
            part = (self._own_scales(scale) / self.scales(scale)) ** 2
            information = part * (part * information + 2 * (1 - part) * np.maximum(-score, 0))
            score = part * score
        level_step, power_step = score.sum() / (information.sum() + 1e-9), 0.0
        if self.log_sizes is not None:
            mean = information @ self.log_sizes / (information.sum() + 1e-9)
            tilt = (self.log_sizes - mean) / 2
            power_step = np.clip(score @ tilt / (information @ tilt**2 + 1e-9), -0.5, 0.5)
            power_step = np.clip(scale.power + power_step, *POWER_LIMITS) - scale.power
            level_step -= power_step * mean / 2
        level = max(scale.level + np.clip(level_step, -1, 1), np.log(_SMALLEST_SCALE))
        return Scale(float(level), float(scale.power + power_step))

    def _own_scales(self, scale: Scale) -> Floats | float:
        """The latest are kept: each step of a regression asks for the same ones three times."""
        if (found := self._latest.get(scale)) is None:
            tilt = 0.0 if self.log_sizes is None else scale.power / 2 * self.log_sizes
            self._latest.clear()
            found = self._latest[scale] = np.exp(scale.level + tilt)
        return found


def weights(standardised: Floats) -> Floats:
    """What each row counts for in the least squares that solve the likelihood's equations."""
    return (FREEDOM + 1) / (FREEDOM + standardised**2)


def curvature(standardised: Floats) -> float:
    """The mean second derivative of minus the log density."""
    squares = standardised**2
    return float(np.mean((FREEDOM + 1) * (FREEDOM - squares) / (FREEDOM + squares) ** 2))


@dataclass(frozen=True)
class StudentFit:
    coefficients: Floats
    group_values: Floats
    resid: Floats
    scale: Scale
    llf: float


def student_regression(
    response: Floats,
    columns: Floats,
    names: Sequence[str],
    errors: StudentErrors,
    groups: GroupEffects | None = None,
    scale: Scale | None = None,
    tolerance: float = 1e-5,
    instruments: Floats | None = None,
) -> StudentFit:
    """By reweighted least squares from coefficients of zero, which outliers cannot have moved.

    With `instruments`, one for each column, it is those that the weighted residuals are clear of.
    """
    columns = np.asfortranarray(columns)  # Weighting the rows is then several times as fast.
    plain = (
        columns if groups is None else groups.weighted(np.ones(len(response))).residuals(columns)
    )
    gram = plain.T @ plain / np.outer(*[column_norms(plain)] * 2)
    if not np.linalg.eigvalsh(gram)[0] > 1e-12:
        Projection.of(plain, names)  # It names the column that repeats the others.
    coefficients = np.zeros(columns.shape[1])
    values = np.zeros(0 if groups is None else len(groups.masses))
    resid, scale, llf = response, scale or errors.first_scale(response), -np.inf
    for _ in range(_MAX_ITERATIONS):
        scales = errors.scales(scale)
        roots = np.sqrt(weights(resid / scales)) / scales
        weighted = columns * roots[:, None]
        if groups is not None:
            absorber = groups.weighted(roots)
            weighted = absorber.residuals(weighted)
        against = weighted if instruments is None else instruments * roots[:, None]
        if groups is not None and instruments is not None:
            against = absorber.residuals(against)
        normal = against.T @ weighted
        norms = np.sqrt(np.abs(np.diag(normal)))
        step = np.linalg.solve(normal / norms / norms[:, None], resid * roots @ against / norms)
        coefficients = coefficients + step / norms
        resid = response - columns @ coefficients
        if groups is not None:
            values = absorber.coefficients(resid * roots)
            resid = resid - groups.loadings * values[groups.groups]
        scale = errors.improved(resid, scale)
        before, llf = llf, errors.llf(resid, scale)
        if abs(llf - before) < tolerance:
            break
    return StudentFit(coefficients, values, resid, scale, llf)
