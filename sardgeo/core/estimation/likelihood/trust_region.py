"""Ascent of the true likelihood from one point, by a trust region on a corrected surrogate."""

import numpy as np
from scipy.signal import find_peaks

from sardgeo.core.arrays import Floats
from sardgeo.core.estimation.likelihood.concentrated import solve_scaled
from sardgeo.core.estimation.likelihood.newton import Mode, is_near, maximize
from sardgeo.core.estimation.likelihood.objective import Likelihood, Maximum
from sardgeo.core.logdet.surrogates import Expansion, Surrogate

# In log-likelihood: the predicted gain at which the ascent ends, with exact and probed
# determinants; and how far below the best a mode may seem and yet be worth a look.
TOLERANCE = 5e-3
_PROBED_TOLERANCE = 0.3
RIVAL_MARGIN = 10.0
# In standard errors: how far a local surrogate holds, and the grid of a line search.
LOCAL_DISTANCE = 12.0
_LINE = np.linspace(-8, 8, 81)
_MAX_STEPS = 25
_RESTARTS = 8


class LocalModel:
    """The likelihood near `theta`, where its true value and gradient are known.

    The model is the residual part, plus the determinants' surrogates, plus a quadratic
    correction that makes it agree with the truth at `theta`.
    """

    theta: Floats
    llf: float
    _correction: Expansion
    _surrogates: list[Surrogate]

    def __init__(self, likelihood: Likelihood, theta: Floats) -> None:
        self._likelihood = likelihood
        self._radius = 3 * LOCAL_DISTANCE
        self._rebuild_at(theta)

    def distance(self, theta: Floats) -> float:
        return float(np.linalg.norm((theta - self.theta) / self._scale))

    def attracts(self, theta: Floats) -> bool:
        """Whether that point has been searched from here, or the model ascends from it to here."""
        if self.distance(theta) < LOCAL_DISTANCE:
            return True
        if self.distance(theta) > 4 * LOCAL_DISTANCE:
            return False
        return self.distance(maximize(self._model, theta, self._scale, initial_radius=1).theta) < 1

    def next_point(self) -> Floats:
        return self._propose(across_poles=False).theta

    def ascend(self, budget: int, *, across_poles: bool = False) -> int:
        """Step until the model predicts no gain, and return the number of steps tried.

        It stops short once the likelihood's count of evaluations reaches `budget`.
        """
        for steps in range(_MAX_STEPS):
            if self._likelihood.evaluations >= budget:
                return steps
            proposal = self._propose(across_poles=across_poles and not self._noise)
            is_slow = steps % 4 == (1 if self._noise else 3)
            if is_slow and proposal.value - self.llf > 10 * self._tolerance:
                self.measure_curvature()
                proposal = self._propose(across_poles=False)
            across_poles, gain = False, proposal.value - self.llf
            if not gain > self._tolerance:
                return steps
            theta, distance = proposal.theta, self.distance(proposal.theta)
            if not self._likelihood.trial(theta)[0] > self.llf - self._noise:
                self._radius = distance / (2 * gain**0.25)
            elif distance > LOCAL_DISTANCE and not self._noise:
                self._radius, across_poles = max(self._radius, distance), True
                self._rebuild_at(theta)
            else:
                self._radius *= 2
                self._move_to(theta)
        return _MAX_STEPS

    def ascend_freely(self, *, thorough: bool) -> None:
        """Take whole steps to the model's maximum, which is safe where no pole is near."""
        for _ in range(_MAX_STEPS):
            theta = maximize(self._model, self.theta, self._scale, initial_radius=0.5).theta
            distance = self.distance(theta)
            if distance < 1e-3:
                return self.measure_curvature()
            self._move_to(theta)
            if distance < 0.5 and not thorough:
                break
        return None

    def measure_curvature(self) -> None:
        """Difference the true gradient. The surrogate holds the poles, so its error is smooth."""
        hessian = np.zeros_like(self._correction.hessian)
        for (determinant, part), near in zip(self._likelihood.terms, self._surrogates, strict=True):
            if (known := determinant.hessian(self.theta[part])) is not None:
                hessian[part, part] = known - near(self.theta[part]).hessian
                continue
            for j in range(part.start, part.stop):
                moved = self.theta.copy()
                # Towards zero, and so away from the pole of an error model.
                step = -np.copysign(self._scale[j], moved[j]) * 1e-4
                moved[j] += step
                slope = determinant.evaluate(moved[part]).gradient - near(moved[part]).gradient
                hessian[part, j] = (slope - self._correction.gradient[part]) / step
                self._likelihood.tick()
        self._correction = self._correction._replace(hessian=(hessian + hessian.T) / 2)

    def maximum(self) -> Maximum:
        """After a last step on the model alone: so near, it is good to five decimals."""
        scale = self._scale
        proposal = maximize(self._model, self.theta, scale, initial_radius=0.1)
        is_near_enough = proposal.value - self.llf <= 4 * self._tolerance
        theta, llf = (proposal.theta, proposal.value) if is_near_enough else (self.theta, self.llf)
        _, gradient, hessian = self._model(theta)
        is_concave = np.linalg.eigvalsh(hessian * scale * scale[:, None])[-1] < 0
        is_stationary = -gradient @ solve_scaled(hessian, gradient) < TOLERANCE
        converged = bool(is_near_enough and is_concave and is_stationary)
        curvature = self._likelihood.determinant_part(theta, self._surrogates).hessian
        return Maximum(theta, llf, converged, self._found, curvature + self._correction.hessian)

    @property
    def _noise(self) -> float:
        """A probed gradient is not quite the slope of the probed value; allow for that."""
        return sum(each.noise for each in self._found)

    @property
    def _tolerance(self) -> float:
        return _PROBED_TOLERANCE if self._noise else TOLERANCE

    def _rebuild_at(self, theta: Floats) -> None:
        terms = self._likelihood.terms
        self._surrogates = [determinant.local_surrogate(theta[part]) for determinant, part in terms]
        self._correct_at(theta, np.zeros((len(theta), len(theta))))

    def _correct_at(self, theta: Floats, curvature: Floats) -> None:
        likelihood = self._likelihood
        found = [determinant.evaluate(theta[part]) for determinant, part in likelihood.terms]
        logdet = sum(each.value for each in found)
        self.theta, self.llf = theta, likelihood.residual_part(theta).value + logdet
        self._found, self._scale = found, likelihood.standard_errors(theta)
        surrogate = likelihood.determinant_part(theta, self._surrogates)
        slope = np.concatenate([each.gradient for each in found])
        self._correction = Expansion(
            logdet - surrogate.value,
            np.pad(slope, (0, len(theta) - len(slope))) - surrogate.gradient,
            curvature,
        )

    def _move_to(self, theta: Floats) -> None:
        """Learn the correction's curvature along the way, by a symmetric rank-one update."""
        before, move = self._correction, theta - self.theta
        self._correct_at(theta, before.hessian.copy())
        if self._noise:
            return
        missed = self._correction.gradient - before.gradient - before.hessian @ move
        for part in self._likelihood.parts:
            miss, step, scale = missed[part], move[part], self._scale[part]
            if abs(miss @ step) > 0.3 * np.linalg.norm(miss * scale) * np.linalg.norm(step / scale):
                self._correction.hessian[part, part] += np.outer(miss, miss) / (miss @ step)

    def _model(self, theta: Floats) -> Expansion:
        step, (value, gradient, hessian) = theta - self.theta, self._correction
        correction = Expansion(
            float(value + step @ (gradient + hessian @ step / 2)),
            gradient + hessian @ step,
            hessian,
        )
        surrogate = self._likelihood.determinant_part(theta, self._surrogates)
        return self._likelihood.residual_part(theta).plus(surrogate).plus(correction)

    def _penalized(self, theta: Floats) -> Expansion:
        """The model less (distance / radius)⁴: a trust region with a soft edge."""
        metric = 1 / (self._scale * self._radius) ** 2
        slope = metric * (theta - self.theta)
        square = float(slope @ (theta - self.theta))
        hessian = -4 * square * np.diag(metric) - 8 * np.outer(slope, slope)
        return self._model(theta).plus(Expansion(-(square**2), -4 * square * slope, hessian))

    def _propose(self, *, across_poles: bool) -> Mode:
        first = 10.0 if across_poles else 0.5
        modes = [maximize(self._penalized, self.theta, self._scale, initial_radius=first)]
        best = modes[0]
        while across_poles:
            for start in self._starts_across_poles(best):
                found = maximize(self._penalized, start, self._scale, modes, initial_radius=0.3)
                if not is_near(found.theta, modes, self._scale):
                    modes.append(found)
            searched, best = best, max(modes, key=lambda mode: mode.value)
            if best is searched:
                break
        return best

    def _starts_across_poles(self, mode: Mode) -> list[Floats]:
        """The other local maxima along each ρ, with the rest of θ at its best for that ρ."""
        residual_part = self._likelihood.residual_part(mode.theta)
        covariance = solve_scaled(-residual_part.hessian, np.eye(len(mode.theta)))
        lags, surrogate = self._likelihood.parts[0], self._surrogates[0]
        here = surrogate(mode.theta[lags])
        starts = []
        for j in range(lags.stop if lags.stop > 1 else 0):
            if not covariance[j, j] > 0:
                continue
            moves = np.outer(_LINE, covariance[j] / np.sqrt(covariance[j, j]))
            gains = np.array([surrogate.value((mode.theta + move)[lags]) for move in moves])
            # At a mode the smooth terms' slope cancels the surrogate's.
            gains -= here.value + moves[:, lags] @ here.gradient + _LINE**2 / 2
            peaks = find_peaks(gains, height=-RIVAL_MARGIN)[0]
            starts += [(gains[k], mode.theta + moves[k]) for k in peaks if abs(_LINE[k]) > 0.2]
        return [start for _, start in sorted(starts, key=lambda each: -each[0])[:_RESTARTS]]
