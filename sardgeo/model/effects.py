"""What unit effects ask of an estimate: a mean to report, and a correction of its bias."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.forces import ALPHA
from sardgeo.core.estimation.design import Design, Estimate
from sardgeo.core.estimation.projection import Projection
from sardgeo.data.observations import Observations
from sardgeo.model.estimators.given import LAMBDA


def with_mean_effect(estimate: Estimate, design: Design) -> Estimate:
    """With the mean of the unit effects, α, as its first coefficient."""
    assert estimate.projection is not None
    size = len(estimate.coefficients)
    means = design.columns.mean(axis=0)
    lift = np.vstack([-np.pad(means, (0, size - len(means))), np.eye(size)])
    classical = lift @ estimate.classical @ lift.T
    classical[0, 0] += (
        estimate.resid @ estimate.resid / (len(design) - design.absorbed) / len(design)
    )
    return replace(
        estimate,
        names=[ALPHA, *estimate.names],
        coefficients=np.r_[np.mean(estimate.effects), estimate.coefficients],
        classical=classical,
        influence=estimate.influence @ lift.T,
        mutual=lift @ estimate.mutual @ lift.T if np.ndim(estimate.mutual) else 0.0,
        projection=Projection(
            estimate.projection.basis, lift @ estimate.projection.to_coefficients
        ),
    )


def jackknifed(
    estimate: Estimate,
    design: Design,
    data: Observations,
    fit: Callable[[Observations], Estimate],
    bounds: Mapping[str, tuple[float, float]],
) -> Estimate:
    """Twice the estimate less the mean of the two halves' (Dhaene and Jochmans).

    Time effects, unit effects and residuals follow the corrected slopes. The likelihood stays
    that of the uncorrected fit. Coefficients stay within any `bounds` that they have.
    """
    slopes = [name for name in design.names if name not in data.time_names]
    own = [design.names.index(name) for name in slopes]
    times = [design.names.index(name) for name in data.time_names]
    change, scores = estimate.coefficients[own], estimate.influence[:, own]
    variance, converged = np.zeros((len(own), len(own))), estimate.converged
    middle, row = len(data.periods) // 2, 0
    for periods in (data.periods[:middle], data.periods[middle:]):
        half = fit(replace(data, periods=periods))
        theirs, weight = (
            [half.names.index(name) for name in slopes],
            len(periods) / len(data.periods),
        )
        change -= weight * half.coefficients[theirs]
        scores[row : (row := row + len(half.resid))] -= weight * half.influence[:, theirs]
        variance += weight**2 * half.classical[np.ix_(theirs, theirs)]
        converged &= half.converged
    for k, name in enumerate(slopes):
        room = np.subtract(bounds.get(name, (-np.inf, np.inf)), estimate.by_name[name])
        change[k] = np.clip(change[k], *room)

    columns = design.within(design.columns) / estimate.sd[:, None]
    follow = np.eye(len(estimate.coefficients))[:, own]
    follow[times] = -np.linalg.lstsq(columns[:, times], columns[:, own])[0]
    moved = design.columns @ (follow @ change)[: len(design.names)]
    resid = estimate.resid - design.within(moved)
    coefficients = estimate.coefficients + follow @ change
    extra = variance - estimate.classical[np.ix_(own, own)]
    return replace(
        estimate,
        coefficients=coefficients,
        classical=estimate.classical + follow @ extra @ follow.T,
        influence=estimate.influence + scores @ follow.T,
        resid=resid,
        innovations=_filtered(resid, estimate, design, data),
        effects=estimate.effects - (moved - design.within(moved)),
        converged=converged,
        regression=None,
    )


def _filtered(resid: Floats, estimate: Estimate, design: Design, data: Observations) -> Floats:
    if estimate.rings is None:
        return resid
    scaled, weights = resid / estimate.sd, estimate.rings.weights
    parts = zip(data.periods, data.split(scaled), strict=True)
    lagged = np.concatenate([weights[p.units][:, p.units] @ part for p, part in parts])
    return design.within(scaled - estimate.by_name[LAMBDA] * lagged) * estimate.sd
