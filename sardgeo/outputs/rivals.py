"""Which fits may be ranked against each other, and which may share a map."""

import numpy as np

from sardgeo.outputs.names import Fit
from sardgeo.results.base import record_of


def same_data(first: Fit, other: Fit) -> bool:
    """Whether they explain the same change of the same quantity in the same units."""
    one, two = (
        np.sort([data.stack("start"), data.stack("change")])
        for data in (record_of(first).data, record_of(other).data)
    )
    margin = 1e-6 * np.abs(one).mean(axis=1, keepdims=True)
    return one.shape == two.shape and np.allclose(one, two, atol=margin)


def same_likelihood(first: Fit, other: Fit) -> bool:
    """A fit of log growth leaves out empty units, and instruments change what is given."""
    one, two = (record_of(fit).data.options.earlier for fit in (first, other))
    return same_data(first, other) and first.nobs == other.nobs and one == two


def is_on_the_map_of(first: Fit, other: Fit) -> bool:
    """Whether the other's rows are among the first's, under the same index."""
    one, two = record_of(first).data, record_of(other).data
    rows = np.arange(len(one.frame))
    if not two.frame.index.equals(one.frame.index):
        if not one.frame.index.is_unique:
            return False
        rows = one.frame.index.get_indexer(two.frame.index)
    if (rows < 0).any():
        return False
    # Two samples that are both numbered from 0 share an index, and no place.
    if one.options.id is not None and one.ids[rows].equals(two.ids):
        return True
    if one.frame.crs != two.frame.crs:
        return two.frame.index.equals(one.frame.index)
    ours, theirs = one.frame.geometry.array[rows], two.frame.geometry.array
    return bool((ours == theirs)[~theirs.isna()].all())
