"""Linear regression with Student's t or normal errors, whose scale is a power of a size."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import betaln

from sardgeo.core.arrays import Floats, Mask, Matrix, dense, scale_rows
from sardgeo.core.estimation.group_effects import Absorber, GroupEffects
from sardgeo.core.estimation.projection import Projection

TAILS = {"student": 4.0, "normal": np.inf}
"""The degrees of freedom of each."""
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
    freedom: float = TAILS["student"]
    _latest: dict[Scale, Floats | float] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, sizes: Floats | None, rounding: Floats, tails: str = "student") -> "StudentErrors":
        """From the rows' sizes, if the scale is a power of them, and their rounding's variance."""
        logs = None if sizes is None else np.log(sizes) - np.log(sizes).mean()
        # Plain least squares weights no row, however its figures are rounded.
        if not (is_rounded := rounding > 0).any() or (sizes is None and tails == "normal"):
            return cls(logs, None, TAILS[tails])
        least = np.sort(rounding[is_rounded])[:_EQUALLY_EXACT][-1]
        return cls(logs, _PER_ROUNDING * np.maximum(rounding, least) * is_rounded, TAILS[tails])

    def scales(self, scale: Scale) -> Floats | float:
        own = self._own_scales(scale)
        return own if self.floors is None else np.sqrt(own**2 + self.floors)

    def llf(self, resid: Floats, scale: Scale) -> float:
        scales, freedom = self.scales(scale), self.freedom
        squares = (resid / scales) ** 2
        level = scale.level if self.floors is None else np.log(scales).mean()
        if freedom == np.inf:
            return float(-len(resid) * (level + np.log(2 * np.pi) / 2) - squares.sum() / 2)
        constant = level + betaln(freedom / 2, 0.5) + np.log(freedom) / 2
        return float(-len(resid) * constant - (freedom + 1) / 2 * np.log1p(squares / freedom).sum())

    def first_scale(self, resid: Floats) -> Scale:
        # Ties hold the median near zero, and under the floors a scale so small could not rise.
        median = np.median(np.abs(resid)) if self.floors is None else 0
        typical = median or np.mean(np.abs(resid))
        return Scale(float(np.log(max(typical, _SMALLEST_SCALE))))

    def improved(self, resid: Floats, scale: Scale) -> Scale:
        """One Newton step. The likelihood is concave in the logs of the scales."""
        standardised = resid / self.scales(scale)
        pull = weights(standardised, self.freedom) * standardised**2
        score, information = pull - 1, 2 * pull * (1 - pull / (self.freedom + 1))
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


def weights(standardised: Floats, freedom: float) -> Floats:
    """What each row counts for in the least squares that solve the likelihood's equations."""
    if freedom == np.inf:
        return np.ones(len(standardised))
    return (freedom + 1) / (freedom + standardised**2)


def curvature(standardised: Floats, freedom: float) -> float:
    """The mean second derivative of minus the log density."""
    own = weights(standardised, freedom)
    return float(np.mean(own - 2 * (own * standardised) ** 2 / (freedom + 1)))


@dataclass(frozen=True)
class StudentFit:
    coefficients: Floats
    group_values: Floats
    resid: Floats
    scale: Scale
    llf: float


def student_regression(
    response: Floats,
    columns: Matrix,
    names: Sequence[str],
    errors: StudentErrors,
    groups: GroupEffects | None = None,
    scale: Scale | None = None,
    tolerance: float = 1e-5,
    instruments: Matrix | None = None,
) -> StudentFit:
    """By reweighted least squares from coefficients of zero, which outliers cannot have moved.

    With `instruments`, one for each column, it is those that the weighted residuals are clear of.
    """
    if isinstance(columns, np.ndarray):
        columns = np.asfortranarray(columns)  # Weighting the rows is then several times as fast.
    _require_full_rank(columns, names, groups)
    coefficients = np.zeros(columns.shape[1])
    values = np.zeros(0 if groups is None else len(groups.masses))
    resid, scale, llf = response, scale or errors.first_scale(response), -np.inf
    for _ in range(_MAX_ITERATIONS):
        scales = errors.scales(scale)
        roots = np.sqrt(weights(resid / scales, errors.freedom)) / scales
        absorber = None if groups is None else groups.weighted(roots)
        weighted = _scaled(columns, roots)
        against = weighted if instruments is None else _scaled(instruments, roots)
        left = resid * roots if absorber is None else absorber.residuals(resid * roots)
        normal = _products(against, weighted, absorber)
        norms = np.sqrt(np.abs(np.diag(normal)))
        step = np.linalg.solve(normal / norms / norms[:, None], against.T @ left / norms)
        coefficients = coefficients + step / norms
        resid = response - columns @ coefficients
        if groups is not None and absorber is not None:
            values = absorber.coefficients(resid * roots)
            resid = resid - groups.columns() @ values
        scale = errors.improved(resid, scale)
        before, llf = llf, errors.llf(resid, scale)
        if abs(llf - before) < tolerance:
            break
    return StudentFit(coefficients, values, resid, scale, llf)


@dataclass(frozen=True, eq=False)
class Regression:
    """A fit near its optimum, as a linear regression of its residuals in the rows `used`."""

    used: Mask
    resid: Floats
    columns: Matrix
    names: Sequence[str]
    errors: StudentErrors
    scale: Scale
    groups: GroupEffects | None
    instruments: Matrix | None

    def change_with(self, errors: StudentErrors) -> dict[str, float]:
        """How far each coefficient would move if the errors were modelled like these."""
        found = student_regression(
            self.resid, self.columns, self.names, errors, self.groups, None, 0.02, self.instruments
        )
        return dict(zip(self.names, found.coefficients.tolist(), strict=True))


def _scaled(columns: Matrix, factors: Floats) -> Matrix:
    if isinstance(columns, np.ndarray):
        return columns * factors[:, None]
    return scale_rows(columns, factors)


def _products(left: Matrix, right: Matrix, absorber: Absorber | None) -> Floats:
    """Those of the columns once the groups are projected out, which would make them dense."""
    found = dense(left.T @ right)
    if absorber is None:
        return found
    sums = dense(absorber.columns.T @ right)
    others = sums if left is right else dense(absorber.columns.T @ left)
    return found - others.T @ absorber.inverse(sums)


def _require_full_rank(columns: Matrix, names: Sequence[str], groups: GroupEffects | None) -> None:
    absorber = None if groups is None else groups.weighted(np.ones(columns.shape[0]))
    norms = np.sqrt(np.maximum((columns * columns).sum(axis=0), 1e-150))
    gram = _products(columns, columns, absorber) / norms / norms[:, None]
    if not np.linalg.eigvalsh(gram)[0] > 1e-10:
        plain = dense(columns) if absorber is None else absorber.residuals(dense(columns))
        Projection.of(plain, names)  # It names the column that repeats the others.
