"""An adaptive time stepper that keeps densities non-negative.

It is the second-order strong-stability-preserving Runge–Kutta method with six stages (Spiteri
and Ruuth, 2002). A step is an average of forward Euler substeps, so it conserves and stays
positive whenever they do, and five of its six evaluations advance the clock.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from sardgeo.errors import SardError, warn
from sardgeo.runtime.compiled import compiled
from sardgeo.runtime.progress import progress

Field = NDArray[np.float64]
# (time, density) -> the rate of change, and a bound on the rate at which any cell empties.
Rate = Callable[[float, Field], tuple[Field, float]]

_SUBSTEPS = 5
_HEADROOM = 0.9
_MOST_STEPS = 1e7
_OVERFLOW = 1e100


def integrate(
    rate: Rate, start: Field, times: Field, tolerance: float, longest_step: float
) -> Iterator[tuple[float, Field]]:
    """Yield the time and density at 0 and after each step. Steps land on each of `times`."""
    time, density, wanted = 0.0, start, np.inf
    yield time, density
    ran_dry = False
    with progress("Simulating", total=100) as bar:
        for stop in times:
            while time < stop:
                change, emptying = rate(time, density)
                require_progress(time, times[-1], emptying / _SUBSTEPS)
                stable = _HEADROOM * _SUBSTEPS / emptying if emptying else np.inf
                step = min(wanted, stable, longest_step)
                while True:
                    last = step >= stop - time
                    step = min(step, stop - time)
                    after, error, floored = _attempt(rate, time, density, change, step)
                    factor = np.clip(_HEADROOM * np.sqrt(tolerance / max(error, 1e-300)), 0.2, 1e3)
                    if error <= tolerance:
                        break
                    step *= factor
                    if time + step == time:
                        raise blow_up(time)
                time, density, wanted = stop if last else time + step, after, step * factor
                if density.max() > _OVERFLOW:
                    raise blow_up(time)
                if floored and not ran_dry:
                    ran_dry = True
                    warn(
                        "A negative alpha emptied some places. They were held at zero, so the "
                        "total falls by less than alpha alone implies."
                    )
                bar.update(int(100 * time / times[-1]) - bar.n)
                yield time, density


def _attempt(
    rate: Rate, time: float, start: Field, change: Field, step: float
) -> tuple[Field, float, bool]:
    """The density a step later, its relative error, and whether a sink had to be cut short."""
    substep = step / _SUBSTEPS
    stage, floored = start.copy(), False
    with np.errstate(over="ignore", invalid="ignore"):
        for done in range(1, _SUBSTEPS + 1):
            floored |= _euler(stage, change, substep)
            change, emptying = rate(time + done * substep, stage)
            if not substep * emptying <= 1:
                return start, np.inf, False
        floor = max(stage.mean(), start.mean(), np.finfo(float).tiny)
    error = _average(stage, start, change, substep, floor)
    return stage, error, floored


@compiled(nogil=True)
def _euler(stage: Field, change: Field, substep: float) -> bool:
    """Advance in place. Say whether any cell would have gone below zero."""
    values, rates, below = stage.ravel(), change.ravel(), False
    for k in range(len(values)):
        value = values[k] + substep * rates[k]
        below |= value < -1e-12 * values[k] - 1e-290
        values[k] = max(value, 0.0)
    return below


@compiled(nogil=True, error_model="numpy")
def _average(stage: Field, start: Field, change: Field, substep: float, floor: float) -> float:
    """Turn the first-order result in `stage` into the second-order one; give their largest gap."""
    values, starts, rates, error = stage.ravel(), start.ravel(), change.ravel(), 0.0
    for k in range(len(values)):
        onward = values[k] + substep * rates[k]
        after = max(starts[k] + (onward - starts[k]) * (_SUBSTEPS / (_SUBSTEPS + 1)), 0.0)
        if values[k] == 0 and onward < 0:  # emptied by a sink
            after = 0.0
        gap = abs(after - values[k]) / (after + floor)
        error = max(error, gap if np.isfinite(gap) else np.inf)
        values[k] = after
    return error


def require_progress(time: float, end: float, steps_per_time: float) -> None:
    steps = (end - time) * steps_per_time
    if not steps <= _MOST_STEPS:
        raise SardError(
            f"At time {time:.4g} the flows are so fast that reaching {end:g} would take "
            f"{steps:.1e} steps: the run blows up. Check that the parameters, the density and "
            "the cell size share their units, or use larger cells or a shorter time."
        )


def blow_up(time: float) -> SardError:
    return SardError(
        f"The density blows up at time {time:.4g}. Check the size and units of the parameters "
        "(phi = 0.02 is 2% a year), or ask for earlier times."
    )
