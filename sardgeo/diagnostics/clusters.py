"""Clusters of like values among neighbours, by esda's local Moran, corrected for many tests.

A correction for thousands of tests needs p-values far smaller than permutations can give in
good time. So the values are replaced by their normal scores. The mean of a unit's neighbours is
then normal under conditional randomisation, and esda's exact moments give the p-value.
"""

import warnings

import numpy as np
from libpysal.graph import Graph
from scipy import sparse, stats

from sardgeo.core.arrays import Floats, Integers

KINDS = ("low-low", "low-high", "not significant", "high-low", "high-high")
"""The unit's own value, then its neighbours'."""
FALSE_DISCOVERY_RATE = 0.05
_OF_QUADRANT = np.array([KINDS.index(k) for k in ("high-high", "low-high", "low-low", "high-low")])
_NONE = KINDS.index("not significant")
_FEWEST_UNITS = 10


def local_clusters(values: Floats, links: sparse.csr_array, sizes: Floats) -> Integers:
    """Each unit's place in `KINDS`; −1 if it has no value, or no neighbour with one.

    High and low are against the median. Values of small units scatter more, and small units lie
    together, so each is first divided by the scatter that is usual at its size.
    """
    kinds = np.full(len(values), -1)
    known = np.isfinite(values) & (sizes > 0)
    members = known & (links @ known.astype(float) > 0)
    if members.sum() < _FEWEST_UNITS:
        return kinds
    kinds[members] = _NONE
    deviations = values[members] - np.median(values[members])
    if np.mean(np.abs(deviations) > 1e-10) < 0.5:
        return kinds
    ranks = stats.rankdata(deviations / _usual_scatter(deviations, sizes[members]))
    p_values, quadrants = local_tests(
        stats.norm.ppf(ranks / (len(ranks) + 1)), links[members][:, members]
    )
    found = stats.false_discovery_control(p_values) <= FALSE_DISCOVERY_RATE
    kinds[members] = np.where(found, _OF_QUADRANT[quadrants - 1], _NONE)
    return kinds


def local_tests(scores: Floats, links: sparse.csr_array) -> tuple[Floats, Integers]:
    """Each unit's two-sided p-value, and its quadrant as esda numbers them."""
    # esda takes seconds to import, and changes the filters of warnings when it runs.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        from esda import Moran_Local

        shares = sparse.csr_array(sparse.diags_array(1 / links.sum(axis=1)) @ links)
        graph = Graph(Graph.from_sparse(shares).adjacency, transformation="R", is_sorted=True)
        local = Moran_Local(scores, graph, permutations=0)
        # esda scales the statistic by n − 1, and its moments by n.
        statistic = local.Is * len(scores) / (len(scores) - 1)
        z = (statistic - local.EIc) / np.sqrt(local.VIc)
    return 2 * stats.norm.sf(np.abs(np.where(np.isfinite(z), z, 0))), np.asarray(local.q)


def _usual_scatter(deviations: Floats, sizes: Floats) -> Floats:
    """A power of the size, fitted to the absolute deviations."""
    terms = np.column_stack([np.ones(len(sizes)), np.log(sizes)])
    logs = np.log(np.abs(deviations) + 0.01 * np.median(np.abs(deviations)))
    return np.exp(terms @ np.linalg.lstsq(terms, logs)[0])
