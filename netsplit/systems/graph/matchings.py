"""The paper's subsets of edges: a coloring in which no two edges of a color share a node."""

import numpy as np
from scipy import sparse

from ...methods.partitions.conflicts import color_rows
from ...model.arrays import ints
from .exchange import Matchings, Pair, Weights


def match_edges(inflow: sparse.csr_array, singly: bool) -> Matchings:
    """Color the edges of a graph that has the weight of u -> v at [v, u]."""
    # Both directions of an edge are one pair: one is the real part, and the other the imaginary.
    pairs = sparse.coo_array(
        sparse.tril(inflow, format="csc").T + 1j * sparse.triu(inflow, format="csr")
    )
    ends = np.c_[pairs.row, pairs.col].astype(np.int32, copy=False)
    weights = pairs.data
    colors = np.arange(len(ends), dtype=np.int32) if singly else color_rows(ends)
    order = np.argsort(colors.astype(np.min_scalar_type(colors.max(initial=0))), kind="stable")
    weights = weights[:1].copy() if (weights == weights[:1]).all() else weights[order]
    starts = ints(np.append(0, np.cumsum(np.bincount(colors))))
    return Matchings(starts, Pair.view(ends[order]), Weights.view(weights))
