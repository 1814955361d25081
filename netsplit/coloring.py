"""Conflicts between nodes, held as lists of resources, and their colorings."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .arrays import columns_of, ints
from .kernels import coloring


def lists(matrix: sparse.sparray) -> coloring.Lists:
    """The rows of a CSR matrix, or the columns of a CSC one."""
    return coloring.Lists(ints(matrix.indptr), ints(matrix.indices))


class Conflicts(NamedTuple):
    """Two nodes conflict if one avoids a resource that the other claims (resources x nodes)."""

    avoid: sparse.csc_array
    claim: sparse.csc_array

    def adjacency(self) -> sparse.csr_array:
        """The graph itself. A hub makes it dense, so it is never built in order to color it."""
        matrix = sparse.csr_array(self.avoid.T.astype(bool) @ self.claim.astype(bool))
        return sparse.csr_array(sparse.triu(matrix, 1) + sparse.tril(matrix, -1))

    def _palette(self) -> coloring.Palette:
        resources = self.claim.shape[0]
        # A color is at most the node's degree, so only busy nodes claim words past the first.
        busy = self._degrees() >= 64
        size = 1 << int(1.3 * np.diff(self.claim.indptr)[busy].sum() + 2).bit_length()
        return coloring.Palette(
            *(np.zeros(n, np.int64) for n in (resources, resources, size, size))
        )

    def _crowds(self) -> np.ndarray:
        return np.bincount(self.claim.indices, minlength=self.claim.shape[0])

    def _degrees(self) -> np.ndarray:
        """An upper bound on each node's degree."""
        return self.avoid.T.astype(bool) @ self._crowds()

    def first_fit(self) -> np.ndarray:
        colors = np.empty(self.avoid.shape[1], np.int32)
        coloring.first_fit(lists(self.avoid), lists(self.claim), self._palette(), colors)
        return colors

    def dsatur(self) -> np.ndarray:
        avoiders, size = self.avoid.tocsr(), self.avoid.shape[1]
        crowds = np.diff(avoiders.indptr)
        # The nodes of a hub go first: each sees all the others' colors in the end.
        hubs = self.avoid.T.astype(bool) @ np.where(crowds > coloring.CROWD, crowds, 0)
        degrees = self._degrees() - np.diff(self.avoid.indptr)
        nodes = np.lexsort((-degrees, -hubs))
        place = np.argsort(nodes)
        queue = coloring.Queue(nodes, place, (hubs.astype(np.int64) << 32) + size - place)
        colors = np.full(size, -1, np.int32)
        sides = lists(self.avoid), lists(self.claim), lists(avoiders)
        coloring.dsatur(*sides, self._palette(), queue, colors)
        return colors

    def clash(self, colors: np.ndarray) -> tuple[int, int, int] | None:
        """Two nodes of one color that conflict, and the resource between them."""
        keys, nodes = [], []
        for matrix in self:
            nodes.append(columns_of(matrix))
            keys.append(
                matrix.indices.astype(np.int64) * (colors.max(initial=0) + 1) + colors[nodes[-1]]
            )
        order = np.argsort(keys[1])
        claimed = keys[1][order]
        first, last = np.searchsorted(claimed, keys[0]), np.searchsorted(claimed, keys[0], "right")
        found = np.flatnonzero(last > first)
        for ends in (first[found], last[found] - 1):
            others = nodes[1][order[ends]]
            for i in np.flatnonzero(others != nodes[0][found])[:1]:
                return int(nodes[0][found[i]]), int(others[i]), int(self.avoid.indices[found[i]])
        return None

    def lower_bound(self) -> int:
        """The size of a clique: the largest in a small graph, else that around one resource."""
        size = self.avoid.shape[1]
        if 0 < size <= 64:
            import networkx

            return networkx.max_weight_clique(networkx.Graph(self.adjacency()), weight=None)[1]
        avoid, claim = self.avoid.astype(bool), self.claim.astype(bool)
        both = avoid.multiply(claim).sum(axis=1)
        cliques = both + (avoid.sum(axis=1) > both) + (claim.sum(axis=1) > both)
        return int(cliques.max(initial=min(size, 1)))


class Matchings(NamedTuple):
    """Pairs of neighbours, sorted so that no two in a matching share a node."""

    starts: np.ndarray
    ends: np.ndarray  # pairs x 2
    weights: np.ndarray  # pairs x 2, there and back; or one row, if all pairs have the same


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
    return Matchings(starts, ends[order], weights.view(float).reshape(-1, 2))
