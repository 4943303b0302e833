"""Between libpysal's graphs, which know units by id, and matrices in the space's order."""

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import W

from sardgeo.core.arrays import Integers, Sparse, assemble
from sardgeo.errors import SardError, name_units
from sardgeo.space.contiguity import symmetric


def to_graph(matrix: Sparse, rows: Integers, ids: pd.Index) -> Graph:
    """The graph of the units at `rows` of the input, in the input's order."""
    order = np.argsort(rows)
    ordered = matrix[order][:, order].astype(float).sorted_indices()
    return Graph.from_sparse(ordered, ids=ids[rows[order]])


def from_graph(graph: object, ids: pd.Index) -> Sparse:
    """Which of the units are neighbours in the user's graph. Its weights are not used."""
    if isinstance(graph, W):
        graph = Graph.from_W(graph)
    if not isinstance(graph, Graph):
        raise SardError(
            f"`contiguity` must be a libpysal Graph or W, not a {type(graph).__name__}: its "
            "units are matched by id."
        )
    if (absent := ~ids.isin(graph.unique_ids)).any():
        raise SardError(
            f"`contiguity` lacks {name_units(ids[absent])}; its own ids begin with "
            f"{graph.unique_ids[:3].tolist()}. Build it from the frame indexed by the model's `id`."
        )
    links = graph.adjacency[graph.adjacency != 0].index
    i, j = (ids.get_indexer(links.get_level_values(level)) for level in (0, 1))
    known = (i >= 0) & (j >= 0)
    return symmetric(assemble(np.ones(known.sum()), i[known], j[known], (len(ids), len(ids))))
