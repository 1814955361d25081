"""A partition, sorted into the blocks that the splitting kernel advances."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..kernels import flows
from ..kernels.lanes import zeros
from ..kernels.network import Coefficients
from ..kinetics import Kinetics, columns_of, kinetics_of, ranges
from ..model import kept
from ..partitioning import Partition
from .tables import factors_of, ints, monomials

REGION = 1 << 15
"""Nodes are sorted by region of this many species before shape, so that a thread's are close."""


class _Entries(NamedTuple):
    """The columns of the exact nodes' rows, node after node."""

    sizes: np.ndarray  # nodes x (reactants that change, other factors, other changes)
    species: np.ndarray
    nu: np.ndarray


def _sort_nodes(kinetics: Kinetics, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first reaction of each node that has an exact flow, and its reverse or -1."""
    sizes, elementary = np.bincount(nodes)[nodes], kinetics.elementary()
    reverse = np.full(len(nodes), -1, np.int32)
    twos = np.flatnonzero((sizes == 2) & elementary & (kinetics.orders.sum(axis=0) <= 2))
    twos = twos[np.argsort(nodes[twos], kind="stable")]
    found = np.flatnonzero(nodes[twos[:-1]] == nodes[twos[1:]])
    one, other = twos[found], twos[found + 1]
    undone = abs(kinetics.change[:, one] + kinetics.change[:, other]).sum(axis=0) == 0
    reverse[one[undone]] = other[undone]
    first = ints(np.flatnonzero((reverse >= 0) | ((sizes == 1) & elementary)))
    return first, reverse[first]


def _entries(kinetics: Kinetics, first: np.ndarray, reverse: np.ndarray) -> _Entries:
    count, paired = len(first), reverse >= 0
    species, starts = factors_of(kinetics.orders)
    change = kinetics.change[:, first]
    parts = []  # of node, role, species and nu
    for which, nodes in ((first, np.arange(count)), (reverse[paired], np.flatnonzero(paired))):
        sizes = np.diff(starts)[which]
        node, factor = np.repeat(ints(nodes), sizes), species[ranges(starts[which], sizes)]
        nu = change[factor, node] if len(node) else np.zeros(0)
        role = (nu == 0) & ~paired[node] if which is first else np.ones(len(node), bool)
        parts.append((node, role.astype(np.int8), factor, nu))
    # The closed forms of orders 1 and 2 give their reactants' new amounts themselves.
    node, role = parts[0][:2]
    own = (np.bincount(node[role == 0], minlength=count) <= 2) & ~paired
    node = columns_of(change)
    other = ~own[node]
    if change.nnz:
        other |= kinetics.orders[change.indices, first[node]] == 0
    parts.append(
        (node[other], np.full(other.sum(), 2, np.int8), change.indices[other], change.data[other])
    )
    node, role, species, nu = map(np.concatenate, zip(*parts, strict=True))
    key = 3 * node + role
    order = np.argsort(key, kind="stable")
    sizes = np.bincount(key, minlength=3 * count).reshape(count, 3).astype(np.int32)
    return _Entries(sizes, species[order], nu[order])


def _losses(kinetics: Kinetics, nodes: np.ndarray, slots: np.ndarray) -> flows.Losses:
    size = kinetics.change.shape[0]
    touches = sparse.csr_array((kinetics.change != 0) + (kinetics.reads() != 0))
    # The nodes that touch a species are one if the first of them is also the last.
    busy = np.flatnonzero(np.diff(touches.indptr))
    ends = [
        f.reduceat(nodes[touches.indices], touches.indptr[busy]) for f in (np.minimum, np.maximum)
    ]
    contested = np.zeros(size, bool)
    contested[busy] = ends[0] != ends[1]
    del touches
    species, starts = factors_of(kinetics.orders)
    reactions = np.repeat(np.arange(len(nodes), dtype=np.int32), np.diff(starts))
    nu = kinetics.change[species, reactions] if len(species) else np.zeros(0)
    chosen = np.flatnonzero(contested[species] & (nu < 0))
    chosen = chosen[
        np.argsort(species[chosen].astype(np.int64) * len(nodes) + nodes[reactions[chosen]])
    ]
    reactions = reactions[chosen]
    terms = monomials(kinetics.orders, reactions, chosen - starts[reactions], slots[reactions])
    first = np.append(0, np.cumsum(np.bincount(species[chosen], minlength=size)))
    return flows.Losses(terms, nu[chosen], reactions, ints(nodes[reactions]), ints(first), None)


@dataclasses.dataclass(frozen=True)
class Blocks:
    slots: np.ndarray  # the reaction in each slot of k, or -1
    implicit: np.ndarray  # the reactions with no exact flow
    arrays: tuple[Any, ...]  # from `exact` to `nu` of Flows
    columns: int  # of room
    losses: flows.Losses
    linear: bool  # whether all exact flows are of order 0 or 1
    apart: bool  # whether the nodes of a subset all write to different species

    def flows(self, coefficients: Coefficients, groups: Any = None) -> flows.Flows:
        """The blocks with room to work in, for one thread."""
        wide = coefficients.k.dtype != float
        losses = self.losses._replace(values=zeros(len(self.losses.counts), wide))
        room = zeros(self.columns * flows.STRIDE, wide)
        return flows.Flows(coefficients, *self.arrays, room, losses, groups)  # type: ignore[call-arg]


@kept
def blocks_of(partition: Partition) -> Blocks:
    kinetics, colors = kinetics_of(partition.model), partition._colors
    first, reverse = _sort_nodes(kinetics, partition._nodes)
    sizes, species, nu = _entries(kinetics, first, reverse)
    widths = sizes.sum(axis=1, dtype=np.int32)
    starts = np.cumsum(widths, dtype=np.int32) - widths
    kinds = np.where(reverse >= 0, flows.PAIR, np.minimum(sizes[:, 0], flows.HIGHER)).astype(
        np.int8
    )

    # Nodes of one shape have the same fingerprint: a sum of its numbers with random weights.
    weights = np.random.default_rng(0).normal(size=widths.max(initial=0) + 4)
    node = np.repeat(np.arange(len(first), dtype=np.int32), widths)
    shapes = np.bincount(node, nu * weights[4:][ranges(0 * widths, widths)], len(first))
    shapes = shapes + kinds * weights[3] + sum(sizes[:, c] * weights[c] for c in range(3))
    del node
    leading = np.append(species, 0)[starts].astype(np.int64)
    size, shapes = kinetics.change.shape[0], np.unique(shapes, return_inverse=True)[1]
    runs = (colors[first] * np.int64(size // REGION + 1) + leading // REGION) * (
        shapes.max(initial=0) + 1
    ) + shapes
    order = np.argsort(runs * REGION + leading % REGION)
    new = np.diff(runs[order], prepend=-1) != 0
    del runs, shapes, leading
    place = np.arange(len(order))
    heads = np.flatnonzero((place - np.maximum.accumulate(place * new)) % flows.BLOCK == 0)

    lead, offsets = order[heads], np.cumsum(widths[order]) - widths[order]
    table = np.c_[
        kinds[lead],
        np.diff(heads, append=len(order)),
        heads,
        offsets[heads],
        np.cumsum(widths[lead]) - widths[lead],
        sizes[lead].cumsum(axis=1),
    ]
    subsets = np.searchsorted(colors[first[lead]], np.arange(len(partition) + 1))
    species, nu = (
        species[ranges(starts[order], widths[order])],
        nu[ranges(starts[lead], widths[lead])],
    )
    slots = np.append(first[order], reverse[order]) if (reverse >= 0).any() else first[order]
    slot_of = np.full(len(colors), -1, np.int32)
    slot_of[slots[slots >= 0]] = np.flatnonzero(slots >= 0)
    implicit = np.flatnonzero(slot_of < 0)
    slot_of[implicit] = len(slots) + np.arange(len(implicit))
    return Blocks(
        np.append(slots, ints(implicit)),
        implicit,
        (len(first), ints(subsets), ints(table), ints(species), nu),
        max(6, sizes[:, 0].max(initial=0) + 1),
        _losses(kinetics, partition._nodes, slot_of),
        bool(np.all(kinds <= flows.FIRST)),
        partition.mapping == "shared",
    )
