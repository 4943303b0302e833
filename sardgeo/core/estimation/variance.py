"""Error variance as a power of the level, and of the area if the data ask for it."""

import numpy as np

from sardgeo.core.arrays import Floats

# Independent people give a level's power of 1 and shocks to whole units 2. The limits leave
# room round these, and stop units that never change from taking all the weight.
POWER_LIMITS = ((-1.0, 3.0), (-3.0, 3.0))
FLOOR_QUANTILE = 0.001
_MAX_STEPS = 60
_SMALLEST_STEP = 1e-7


def variance_terms(density: Floats, areas: Floats) -> Floats:
    """The logs of the level, floored for empty units, and of the area if it varies."""
    floor = np.quantile(density[density > 0], FLOOR_QUANTILE)
    terms = np.log([np.maximum(density, floor), areas]).T
    return terms if terms[:, 1].std() > 0.05 else terms[:, :1]


def centred(terms: Floats | None, count: int, n: int) -> Floats:
    """The first `count` terms, centred so that the standard deviations' geometric mean is one."""
    return np.empty((n, 0)) if terms is None else terms[:, :count] - terms[:, :count].mean(axis=0)


def relative_sd(terms: Floats | None, powers: Floats, n: int) -> Floats:
    return np.exp(centred(terms, len(powers), n) @ powers / 2)


def estimate_powers(resid: Floats, terms: Floats) -> Floats:
    """The most likely powers. The area's is kept if it earns its place by Schwarz's criterion."""
    n = len(resid)
    log_squares = np.log(np.maximum(resid**2, np.finfo(float).tiny))

    def fit(count: int) -> tuple[float, Floats]:
        cost, powers = _minimise(log_squares, centred(terms, count, n).T.copy())
        return n * cost + count * np.log(n), powers

    return min((fit(count + 1) for count in range(terms.shape[1])), key=lambda each: each[0])[1]


def _minimise(log_squares: Floats, terms: Floats) -> tuple[float, Floats]:
    """ln Σ exp(log_squares − powers · terms), which is convex, by Newton's method within limits.

    A search calls this thousands of times, and a general optimiser's overhead would be most of it.
    """
    low, high = np.array(POWER_LIMITS[: len(terms)]).T

    def cost_at(powers: Floats) -> tuple[float, Floats]:
        scaled = log_squares - powers @ terms
        weights = np.exp(scaled - (largest := scaled.max()))
        return float(largest + np.log(total := weights.sum())), weights / total

    powers = np.zeros(len(terms))
    cost, shares = cost_at(powers)
    for _ in range(_MAX_STEPS):
        mean = terms @ shares  # Minus the gradient.
        hessian = (terms * shares) @ terms.T - np.outer(mean, mean) + 1e-12 * np.eye(len(terms))
        free = ~(((powers <= low) & (mean < 0)) | ((powers >= high) & (mean > 0)))
        step = np.zeros(len(terms))
        step[free] = np.linalg.solve(hessian[np.ix_(free, free)], mean[free])
        step /= max(np.abs(step).max(), 1.0)
        while np.abs(step).max() > _SMALLEST_STEP:
            trial = np.clip(powers + step, low, high)
            if (found := cost_at(trial))[0] <= cost:
                break
            step /= 2
        else:
            break
        powers, (cost, shares) = trial, found
    return cost, powers
