"""The tables of `links` and `multigrid`: a graph, and coarser ones made by merging its nodes in pairs.

The pairs are chosen as in Y. Notay, Electron. Trans. Numer. Anal. 37 (2010) 123.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...equations.rates.sparse import Matrix
from ...jit.lanes import WIDTH
from ...jit.records import Table
from ...methods.partitions.conflicts import color_in_order
from ...model.arrays import ints
from .links import Level, Links, NodeRange
from .nodes import Aggregate

_FEWEST = 16
"""Nodes. GMRES needs no help on fewer."""
_SHRINKING = 0.75
"""A coarser graph must have at most this share of the edges. One with short paths, such as a random
graph, keeps nearly all, and there the mean node is help enough."""
_STRONG = 0.25
"""Nodes merge only along an edge with this share of the weight of the heaviest at one of them."""
_LONGEST_RUN = 256
"""Nodes, so that threads can share a long line."""


class Hierarchy(NamedTuple):
    links: Links
    pairs: Table[Aggregate]
    parents: list[np.ndarray]  # of the nodes of each level but the last, within the next


def hierarchy(inflow: sparse.csr_array, species: int, coarsen: bool) -> Hierarchy:
    """For a graph that has the weight of u -> v at [v, u]."""
    graphs = [inflow]
    parents = []
    pairs = [np.asarray(Aggregate.table(inflow.shape[0]))]
    conductances = inflow
    sizes = np.ones(inflow.shape[0])
    first = 0
    while coarsen and len(sizes) > _FEWEST:
        u, v = _match(conductances, sizes)
        parent = np.empty(len(sizes), np.int32)
        parent[u] = parent[v] = np.arange(len(u))
        merged = _merged(conductances, parent, u, v)
        if not merged.nnz < _SHRINKING * conductances.nnz:
            break
        totals = np.bincount(parent, sizes)
        pairs.append(np.asarray(Aggregate.table(u=first + u, v=first + v, share=sizes[u] / totals)))
        parents.append(parent)
        graphs.append(sparse.csr_array(sparse.diags_array(1 / totals) @ merged).sorted_indices())
        first += _padded(len(sizes))
        conductances = merged
        sizes = totals
    return Hierarchy(_links(graphs, species), Aggregate.view(_joined(pairs)), parents)


def with_aggregates(held: np.ndarray, parents: Sequence[np.ndarray]) -> np.ndarray:
    """Nodes x species, on all levels. An aggregate is held where either half is."""
    levels = [held]
    if len(held):
        for parent in parents:
            levels.append(np.zeros((parent.max() + 1, held.shape[1]), bool))
            np.logical_or.at(levels[-1], parent, levels[-2])
    return _joined(levels)


def _padded(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


def _joined(levels: Sequence[np.ndarray]) -> np.ndarray:
    """The rows of all levels, with zeros between so that each starts a block."""
    firsts = np.cumsum([0, *(_padded(len(rows)) for rows in levels)])
    joined = np.zeros((firsts[-1], *levels[0].shape[1:]), levels[0].dtype)
    for first, rows in zip(firsts, levels, strict=False):
        joined[first : first + len(rows)] = rows
    return joined


def _match(conductances: sparse.csr_array, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The halves of each aggregate, which are the same node if it finds no partner.

    The edges that level their two ends soonest go first.
    """
    edges = sparse.triu(conductances, format="csr").tocoo()
    u, v, weights = edges.row, edges.col, edges.data
    heaviest = conductances.max(axis=1).toarray().ravel()
    rates = (weights * (1 / sizes[u] + 1 / sizes[v])).astype(np.float32)  # rounding breaks no tie
    order = np.argsort(-rates, kind="stable")
    order = order[(weights >= _STRONG * np.minimum(heaviest[u], heaviest[v]))[order]]
    order = order[color_in_order(np.c_[u[order], v[order]]) == 0]
    partners = np.arange(len(sizes))
    partners[u[order]] = v[order]
    leaders = np.delete(np.arange(len(sizes)), v[order])
    return leaders, partners[leaders]


def _merged(
    conductances: sparse.csr_array, parent: np.ndarray, u: np.ndarray, v: np.ndarray
) -> sparse.csr_array:
    """The conductances between the aggregates.

    Edges side by side add up. Where a neighbour touches one half alone, the flow must also cross half
    of the edge within, whose resistance is added. On a lattice this gives the coarser lattice.
    """
    nodes = np.arange(len(parent))
    members = sparse.csr_array((np.ones(len(parent)), (nodes, parent)))
    between = sparse.csr_array(members.T @ conductances @ members)
    between -= sparse.diags_array(between.diagonal())
    resistances = between.power(-1)
    inner = conductances[u, v]
    sides = np.zeros(len(parent))
    sides[u] = np.sqrt(0.5 / np.where(inner > 0, inner, np.inf))
    sides[v] = -sides[u]
    across = members.T @ sparse.diags_array(sides) @ conductances @ members
    added = (across * resistances).power(2)
    return sparse.csr_array((resistances + added + added.T).power(-1))


def _links(graphs: Sequence[sparse.csr_array], species: int) -> Links:
    """With no `rates` yet."""
    gains = [own.sum(axis=1).astype(float) for own in graphs]
    drains = [graphs[0].sum(axis=0).astype(float), *gains[1:]]
    heads = [_heads_of_runs(own, drain) for own, drain in zip(graphs, drains, strict=True)]
    counts = np.array([own.shape[0] for own in graphs])
    firsts = np.cumsum([0, *map(_padded, counts[:-1])])
    run_bounds = np.cumsum([0, *map(len, heads)])
    levels = Level.table(
        first=firsts,
        stop=firsts + counts,
        first_run=run_bounds[:-1],
        stop_run=run_bounds[1:],
        heaviest=[drain.max() for drain in drains],
    )
    rows = [own[head] for own, head in zip(graphs, heads, strict=True)]
    runs = NodeRange.table(
        first=np.concatenate([first + head for first, head in zip(firsts, heads, strict=True)]),
        nodes=np.concatenate([np.diff(h, append=n) for h, n in zip(heads, counts, strict=True)]),
    )
    starts = np.cumsum(np.concatenate([[0], *(np.diff(own.indptr) for own in rows)]))
    columns = np.concatenate([own.indices + int(n) for own, n in zip(rows, firsts, strict=True)])
    values = np.concatenate([own.data for own in rows])
    inflow = Matrix(ints(starts), ints(columns), np.zeros(0) if (values == 1).all() else values)
    return Links(levels, runs, inflow, _joined(gains), _joined(drains), species, np.zeros(0))


def _heads_of_runs(inflow: sparse.csr_array, drain: np.ndarray) -> np.ndarray:
    """The nodes whose edges are not those of the node before, moved on by one."""
    degrees = np.diff(inflow.indptr)
    follows = np.append(False, (np.diff(degrees) == 0) & (np.diff(drain) == 0))
    follows[::_LONGEST_RUN] = False
    nodes = np.flatnonzero(follows)
    own = inflow[nodes]
    before = inflow[nodes - 1]
    differs = (own.indices != before.indices + 1) | (own.data != before.data)
    follows[np.repeat(nodes, degrees[nodes])[differs]] = False
    return np.flatnonzero(~follows)
