"""Error variance as a power of the level, and of the area if the data ask for it."""

import numpy as np
from scipy.optimize import minimize

from sardgeo.core.arrays import Floats

# Independent people give a level's power of 1 and shocks to whole units 2. The limits leave
# room round these, and stop units that never change from taking all the weight.
POWER_LIMITS = ((-1.0, 3.0), (-3.0, 3.0))
FLOOR_QUANTILE = 0.001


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
        z = np.asfortranarray(centred(terms, count, n))

        def cost(powers: Floats) -> tuple[float, Floats]:
            scaled = log_squares - z @ powers
            weights = np.exp(scaled - (largest := scaled.max()))
            return largest + np.log(weights.sum()), -(weights @ z) / weights.sum()

        found = minimize(cost, np.zeros(count), jac=True, bounds=POWER_LIMITS[:count], tol=1e-13)
        return n * found.fun + count * np.log(n), found.x

    return min((fit(count + 1) for count in range(terms.shape[1])), key=lambda each: each[0])[1]
