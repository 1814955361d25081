"""Conflicts between nodes, held as lists of resources, and their colorings."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...equations.rates.tables import lists
from ...model.arrays import columns_of, first_true, ints
from . import coloring


class Clash(NamedTuple):
    one: int
    other: int
    resource: int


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
        sizes = resources, resources, size, size
        return coloring.Palette._make(np.zeros(n, np.int64) for n in sizes)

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
        avoiders = self.avoid.tocsr()
        size = self.avoid.shape[1]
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

    def clash(self, colors: np.ndarray) -> Clash | None:
        """Two nodes of one color that conflict, and the resource between them."""
        count = colors.max(initial=0) + 1
        avoiders = columns_of(self.avoid)
        claimers = columns_of(self.claim)
        avoided = self.avoid.indices.astype(np.int64) * count + colors[avoiders]
        claimed = self.claim.indices.astype(np.int64) * count + colors[claimers]
        order = np.argsort(claimed)
        first, last = (np.searchsorted(claimed[order], avoided, side) for side in ("left", "right"))
        found = np.flatnonzero(last > first)
        for ends in (first[found], last[found] - 1):
            ones = avoiders[found]
            others = claimers[order[ends]]
            if (i := first_true(others != ones)) is not None:
                return Clash(int(ones[i]), int(others[i]), int(self.avoid.indices[found[i]]))
        return None

    def lower_bound(self) -> int:
        """The size of a clique: the largest in a small graph, else that around one resource."""
        size = self.avoid.shape[1]
        if 0 < size <= 64:
            import networkx

            return networkx.max_weight_clique(networkx.Graph(self.adjacency()), weight=None)[1]
        avoid = self.avoid.astype(bool)
        claim = self.claim.astype(bool)
        both = avoid.multiply(claim).sum(axis=1)
        cliques = both + (avoid.sum(axis=1) > both) + (claim.sum(axis=1) > both)
        return int(cliques.max(initial=min(size, 1)))


def color_rows(touches: np.ndarray) -> np.ndarray:
    """A color for each row of indices, such that no two rows of one color share an index.

    With the edges of hubs first, a scale-free graph needs no more colors than its top degree.
    """
    degree = np.bincount(touches.ravel(), minlength=1)
    rank = ints(np.argsort(np.argsort(-degree, kind="stable")))
    order = np.argsort(functools.reduce(np.minimum, (rank[c] for c in touches.T)), kind="stable")
    colors = np.empty(len(touches), np.int32)
    colors[order] = color_in_order(touches[order])
    return colors


def color_in_order(touches: np.ndarray) -> np.ndarray:
    """The same by first-fit, with the rows as they come."""
    count, width = touches.shape
    arrays = np.ones(touches.size, bool), touches.ravel(), ints(width * np.arange(count + 1))
    matrix = sparse.csc_array(arrays, (touches.max(initial=0) + 1, count))
    return Conflicts(matrix, matrix).first_fit()
