"""Resampling units, or blocks of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sardgeo.core.arrays import Floats, Integers
from sardgeo.core.estimation.covariance import own_influence
from sardgeo.core.estimation.design import Estimate
from sardgeo.core.estimation.least_squares import reweighted
from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, warn
from sardgeo.runtime.parallel import map_tasks
from sardgeo.validation import positive_number, whole_number

_DRAWS_PER_TASK = 25
_FEWEST_BLOCKS = 8


@dataclass(frozen=True)
class _Sample:
    estimate: Estimate
    clusters: Integers


def resample(
    estimate: Estimate,
    data: Observations,
    draws: int,
    seed: int | None,
    block_km: float | None,
    n_jobs: int,
) -> Floats:
    draws = whole_number("draws", draws, least=1)
    entropy = None if seed is None else whole_number("seed", seed, least=0)
    seeds = np.random.SeedSequence(entropy).spawn(draws)
    tasks = [seeds[k : k + _DRAWS_PER_TASK] for k in range(0, draws, _DRAWS_PER_TASK)]
    sample = _Sample(estimate, _clusters(data, block_km)[data.units])
    parts = map_tasks(_draw, tasks, shared=sample, n_jobs=n_jobs, description="Bootstrap")
    found = np.vstack(list(parts))
    if failed := int(np.isnan(found).any(axis=1).sum()):
        warn(f"In {failed} of {draws} draws a term could not be estimated. Their rows are empty.")
    return found


def _clusters(data: Observations, block_km: float | None) -> Integers:
    if block_km is None:
        return np.arange(len(data.space))
    xy = data.space.xy
    squares = np.floor((xy - xy.min(axis=0)) / positive_number("block_km", block_km))
    clusters = np.unique(squares, axis=0, return_inverse=True)[1].ravel()
    if clusters.max() + 1 < _FEWEST_BLOCKS:
        raise SardError(
            f"block_km={block_km:g} cuts the map into only {clusters.max() + 1} blocks, too few to "
            f"resample. Use about {data.space.points.extent / 10:.2g} km."
        )
    return clusters


def _draw(sample: _Sample, seeds: Sequence[np.random.SeedSequence]) -> Floats:
    estimate, count = sample.estimate, int(sample.clusters.max()) + 1
    scores = own_influence(estimate)
    if estimate.regression is not None:
        design, instruments = estimate.regression
        columns = [estimate.names.index(name) for name in design.names]
        whole = reweighted(design, instruments, 1 / estimate.sd**2)
    found = np.empty((len(seeds), len(estimate.coefficients)))
    for row, seed in zip(found, seeds, strict=True):
        picks = np.random.default_rng(seed).integers(count, size=count)
        times = np.bincount(picks, minlength=count)[sample.clusters]
        row[:] = (times - 1) @ scores
        if estimate.regression is not None:
            try:
                row[columns] = reweighted(design, instruments, times / estimate.sd**2) - whole
            except SardError:
                row[:] = np.nan
    return estimate.coefficients + found
