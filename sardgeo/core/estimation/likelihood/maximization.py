"""Maximum likelihood with few factorisations.

The likelihood has poles and several modes. They are explored from many starts with sketched
determinants, which cost milliseconds. The best are then refined with the true determinants:
each true value and gradient corrects the sketch, and the corrected sketch proposes the next
point. The answer is a stationary point of the true likelihood.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import find_peaks

from sardgeo.core.arrays import Floats
from sardgeo.core.estimation.likelihood.concentrated import ConcentratedLikelihood, solve_scaled
from sardgeo.core.estimation.likelihood.newton import Mode, find_modes, is_near, maximize
from sardgeo.core.estimation.variance import POWER_LIMITS
from sardgeo.core.logdet.determinants import Determinant, Evaluation, Sketch
from sardgeo.core.logdet.sketches import Expansion

_MAX_MOVES = 25
_SETTLED_GAIN = 5e-3
_PROBED_GAIN = 0.3
_RIVAL_MARGIN = 10.0
_MAX_REFINED = 3
# Distances in θ are in standard errors.
_SURVEYED_DISTANCE = 12.0
_SCAN = np.linspace(-8, 8, 81)
_NEARBY_STARTS = 8


@dataclass(frozen=True)
class Maximum:
    theta: Floats
    llf: float
    converged: bool
    determinants: Sequence[Evaluation]
    curvature: Floats
    """The determinants' Hessian in θ."""


class Likelihood:
    def __init__(
        self,
        concentrated: ConcentratedLikelihood,
        determinants: Sequence[Determinant],
        tick: Callable[[], object] = lambda: None,
    ) -> None:
        self.concentrated, self.determinants, self.tick = concentrated, determinants, tick
        ends = np.cumsum([0, *(each.size for each in determinants)])
        self.parts = [slice(*pair) for pair in pairwise(ends)]
        self._limits = np.reshape(POWER_LIMITS[: concentrated.terms.shape[1]], (-1, 2))
        self._sketches: list[Sketch] = [each.sketch for each in determinants]

    def explore(self, starts: Sequence[Floats]) -> list[Mode]:
        """The distinct modes of the sketched likelihood, best first."""
        self.tick()
        return find_modes(
            lambda theta: self.data_part(theta).plus(self.joined(self._sketches, theta)),
            starts,
            self.concentrated.typical_steps(starts[0]),
        )

    def at_sketch(self, mode: Mode) -> Maximum:
        """A mode as it stands, for screening."""
        curvature = self.joined(self._sketches, mode.theta).hessian
        return Maximum(mode.theta, mode.value, False, (), curvature)

    def refine(self, modes: Sequence[Mode], *, curvature: bool) -> Maximum:
        """The true maximum near the best mode, or near a rival that the sketch undervalued."""
        anchors: list[LocalModel] = []
        for mode in modes:
            if anchors:
                margin = _RIVAL_MARGIN + abs(modes[0].value - anchors[0].llf)
                if mode.value < modes[0].value - margin or len(anchors) == _MAX_REFINED:
                    break
                if any(each.draws_in(mode.theta) for each in anchors):
                    continue
            anchor = LocalModel(self, mode.theta)
            if any(each.distance(anchor.next_point()) < _SURVEYED_DISTANCE / 2 for each in anchors):
                break  # The sketch's other modes are its own.
            anchor.settle(look_round=True)
            anchors.append(anchor)
        best = max(anchors, key=lambda anchor: anchor.llf)
        for _ in range(3 * curvature):
            best.measure_curvature()
            if not best.settle():
                break
        return best.last_step()

    def polish(self, mode: Mode, *, thorough: bool) -> Maximum:
        """The true maximum of a likelihood with one mode, which the sketch has nearly found."""
        anchor = LocalModel(self, mode.theta)
        anchor.approach(thorough=thorough)
        return anchor.last_step()

    def data_part(self, theta: Floats) -> Expansion:
        powers = theta[self.concentrated.n_spatial :]
        if np.any((powers < self._limits[:, 0] - 1) | (powers > self._limits[:, 1] + 1)):
            return Expansion(-np.inf, 0 * theta, np.eye(len(theta)))
        return self.concentrated.profile(theta)

    def joined(self, sketches: Sequence[Sketch], theta: Floats) -> Expansion:
        """The sum of the determinants, as a function of the whole of θ."""
        found = [sketch(theta[part]) for sketch, part in zip(sketches, self.parts, strict=True)]
        rest = len(theta) - self.concentrated.n_spatial
        return Expansion(
            sum(each.value for each in found),
            np.concatenate([*(each.gradient for each in found), np.zeros(rest)]),
            block_diag(*(each.hessian for each in found), np.zeros((rest, rest))),
        )


class LocalModel:
    """A point where the true determinants are known, with sketches corrected to meet them."""

    _error: Expansion

    def __init__(self, likelihood: Likelihood, theta: Floats) -> None:
        self._likelihood = likelihood
        self._terms = list(zip(likelihood.determinants, likelihood.parts, strict=True))
        self._reach = 3 * _SURVEYED_DISTANCE
        self._survey(theta)

    def distance(self, theta: Floats) -> float:
        return float(np.linalg.norm((theta - self.theta) / self._steps))

    def draws_in(self, theta: Floats) -> bool:
        """Whether that point was surveyed from here, or the corrected sketch leads here."""
        if self.distance(theta) < _SURVEYED_DISTANCE:
            return True
        if self.distance(theta) > 4 * _SURVEYED_DISTANCE:
            return False
        return (
            self.distance(maximize(self._corrected, theta, self._steps, initial_radius=1).theta) < 1
        )

    def next_point(self) -> Floats:
        return self._propose(look_round=False).theta

    def settle(self, *, look_round: bool = False) -> int:
        """Move uphill until the corrected sketch promises no more. Count the moves."""
        for moves in range(_MAX_MOVES):
            proposal = self._propose(look_round=look_round and not self._noise)
            is_slow = moves % 4 == (1 if self._noise else 3)
            if is_slow and proposal.value - self.llf > 10 * self._settled_gain:
                self.measure_curvature()
                proposal = self._propose(look_round=False)
            look_round, gain = False, proposal.value - self.llf
            if not gain > self._settled_gain:
                return moves
            theta, distance = proposal.theta, self.distance(proposal.theta)
            found = [determinant.evaluate(theta[part]) for determinant, part in self._terms]
            self._likelihood.tick()
            if not self._llf_of(theta, found) > self.llf - self._noise:
                self._reach = distance / (2 * gain**0.25)
            elif distance > _SURVEYED_DISTANCE and not self._noise:
                self._reach, look_round = max(self._reach, distance), True
                self._survey(theta)
            else:
                self._reach *= 2
                self._move(theta, found)
        return _MAX_MOVES

    def approach(self, *, thorough: bool) -> None:
        """Step to the corrected sketch's peak; each step also shows the error's curvature."""
        for _ in range(_MAX_MOVES):
            theta = maximize(self._corrected, self.theta, self._steps, initial_radius=0.5).theta
            distance = self.distance(theta)
            if distance < 1e-3:
                return self.measure_curvature()
            self._move(theta, [each.evaluate(theta[part]) for each, part in self._terms])
            if distance < 0.5 and not thorough:
                break
        return None

    def measure_curvature(self) -> None:
        """Difference the true gradient. The sketch holds the poles, so the rest is smooth."""
        hessian = np.zeros_like(self._error.hessian)
        for (determinant, part), sketch in zip(self._terms, self._sketches, strict=True):
            if (known := determinant.hessian(self.theta[part])) is not None:
                hessian[part, part] = known - sketch(self.theta[part]).hessian
                continue
            for j in range(part.start, part.stop):
                moved = self.theta.copy()
                # Towards zero, and so away from the pole of an error model.
                step = -np.copysign(self._steps[j], moved[j]) * 1e-4
                moved[j] += step
                slope = determinant.evaluate(moved[part]).gradient - sketch(moved[part]).gradient
                hessian[part, j] = (slope - self._error.gradient[part]) / step
                self._likelihood.tick()
        self._error = self._error._replace(hessian=(hessian + hessian.T) / 2)

    def last_step(self) -> Maximum:
        """So close to the anchor, the corrected sketch is the likelihood to five decimals."""
        steps = self._steps
        proposal = maximize(self._corrected, self.theta, steps, initial_radius=0.1)
        settled = proposal.value - self.llf <= 4 * self._settled_gain
        theta, llf = (proposal.theta, proposal.value) if settled else (self.theta, self.llf)
        _, gradient, hessian = self._corrected(theta)
        peaked = np.linalg.eigvalsh(hessian * steps * steps[:, None])[-1] < 0
        level = -gradient @ solve_scaled(hessian, gradient) < _SETTLED_GAIN
        curvature = self._likelihood.joined(self._sketches, theta).hessian + self._error.hessian
        return Maximum(theta, llf, bool(settled and peaked and level), self._found, curvature)

    @property
    def _noise(self) -> float:
        """A probed gradient is not quite the slope of the probed value; allow for that."""
        return sum(each.jitter for each in self._found)

    @property
    def _settled_gain(self) -> float:
        return _PROBED_GAIN if self._noise else _SETTLED_GAIN

    def _llf_of(self, theta: Floats, found: Sequence[Evaluation]) -> float:
        return self._likelihood.data_part(theta).value + sum(each.value for each in found)

    def _survey(self, theta: Floats) -> None:
        surveys = [determinant.survey(theta[part]) for determinant, part in self._terms]
        self._likelihood.tick()
        self._sketches = [sketch for _, sketch in surveys]
        self._stand_at(theta, [found for found, _ in surveys], np.zeros((len(theta), len(theta))))

    def _stand_at(self, theta: Floats, found: Sequence[Evaluation], curvature: Floats) -> None:
        self.theta, self.llf, self._found = theta, self._llf_of(theta, found), found
        self._steps = self._likelihood.concentrated.typical_steps(theta)
        sketch = self._likelihood.joined(self._sketches, theta)
        slope = np.concatenate([each.gradient for each in found])
        self._error = Expansion(
            sum(each.value for each in found) - sketch.value,
            np.pad(slope, (0, len(theta) - len(slope))) - sketch.gradient,
            curvature,
        )

    def _move(self, theta: Floats, found: Sequence[Evaluation]) -> None:
        """Learn the error's curvature along the way, by a symmetric rank-one update."""
        before, move = self._error, theta - self.theta
        self._stand_at(theta, found, before.hessian.copy())
        if self._noise:
            return
        missed = self._error.gradient - before.gradient - before.hessian @ move
        for _, part in self._terms:
            miss, step, scale = missed[part], move[part], self._steps[part]
            if abs(miss @ step) > 0.3 * np.linalg.norm(miss * scale) * np.linalg.norm(step / scale):
                self._error.hessian[part, part] += np.outer(miss, miss) / (miss @ step)

    def _corrected(self, theta: Floats) -> Expansion:
        step, (value, gradient, hessian) = theta - self.theta, self._error
        error = Expansion(
            float(value + step @ (gradient + hessian @ step / 2)),
            gradient + hessian @ step,
            hessian,
        )
        sketch = self._likelihood.joined(self._sketches, theta)
        return self._likelihood.data_part(theta).plus(sketch).plus(error)

    def _penalized(self, theta: Floats) -> Expansion:
        """Less (distance / reach)⁴, which keeps a proposal where the correction holds."""
        metric = 1 / (self._steps * self._reach) ** 2
        pull = metric * (theta - self.theta)
        square = float(pull @ (theta - self.theta))
        hessian = -4 * square * np.diag(metric) - 8 * np.outer(pull, pull)
        return self._corrected(theta).plus(Expansion(-(square**2), -4 * square * pull, hessian))

    def _propose(self, *, look_round: bool) -> Mode:
        stride = 10.0 if look_round else 0.5
        modes = [maximize(self._penalized, self.theta, self._steps, initial_radius=stride)]
        best = modes[0]
        while look_round:
            for start in self._ridges_round(best):
                found = maximize(self._penalized, start, self._steps, modes, initial_radius=0.3)
                if not is_near(found.theta, modes, self._steps):
                    modes.append(found)
            searched, best = best, max(modes, key=lambda mode: mode.value)
            if best is searched:
                break
        return best

    def _ridges_round(self, mode: Mode) -> list[Floats]:
        """High points beyond the ditches, along each ρ with the rest following it."""
        data = self._likelihood.data_part(mode.theta)
        covariance = solve_scaled(-data.hessian, np.eye(len(mode.theta)))
        lags, sketch = self._likelihood.parts[0], self._sketches[0]
        here = sketch(mode.theta[lags])
        ridges = []
        for j in range(lags.stop if lags.stop > 1 else 0):
            if not covariance[j, j] > 0:
                continue
            moves = np.outer(_SCAN, covariance[j] / np.sqrt(covariance[j, j]))
            heights = np.array([sketch((mode.theta + move)[lags]).value for move in moves])
            # At a mode the smooth terms' slope cancels the sketch's.
            heights -= here.value + moves[:, lags] @ here.gradient + _SCAN**2 / 2
            peaks = find_peaks(heights, height=-_RIVAL_MARGIN)[0]
            ridges += [(heights[k], mode.theta + moves[k]) for k in peaks if abs(_SCAN[k]) > 0.2]
        return [start for _, start in sorted(ridges, key=lambda each: -each[0])[:_NEARBY_STARTS]]
