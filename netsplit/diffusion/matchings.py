"""The paper's subsets of edges: a coloring in which no two edges of a color share a node."""

import numpy as np
from scipy import sparse

from ..model.arrays import ints
from ..partitioning.conflicts import Conflicts
from .exchange import Matchings, Pair, Weights


def match_edges(inflow: sparse.csr_array, singly: bool) -> Matchings:
    """Color the edges of a graph that has the weight of u -> v at [v, u]."""
    # Both directions of an edge are one pair: one is the real part, and the other the imaginary.
    pairs = sparse.coo_array(
        sparse.tril(inflow, format="csc").T + 1j * sparse.triu(inflow, format="csr")
    )
    ends, weights = np.c_[pairs.row, pairs.col].astype(np.int32, copy=False), pairs.data
    colors = np.arange(len(ends), dtype=np.int32)
    if not singly:
        # With the edges of hubs first, a scale-free graph needs no more colors than its top degree.
        degree = np.bincount(ends.ravel(), minlength=1)
        rank = ints(np.argsort(np.argsort(-degree, kind="stable")))
        order = np.argsort(np.minimum(rank[ends[:, 0]], rank[ends[:, 1]]), kind="stable")
        arrays = np.ones(ends.size, bool), ends[order].ravel(), ints(2 * np.arange(len(ends) + 1))
        touches = sparse.csc_array(arrays, (inflow.shape[0], len(ends)))
        colors[order] = Conflicts(touches, touches).first_fit()
    order = np.argsort(colors.astype(np.min_scalar_type(colors.max(initial=0))), kind="stable")
    weights = weights[:1].copy() if (weights == weights[:1]).all() else weights[order]
    starts = ints(np.append(0, np.cumsum(np.bincount(colors))))
    return Matchings(starts, Pair.view(ends[order]), Weights.view(weights))
