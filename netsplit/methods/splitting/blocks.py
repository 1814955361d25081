"""A partition, sorted into the blocks that the splitting kernel advances."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ...equations.rates.network import Coefficients
from ...equations.rates.tables import factors_of, monomials
from ...jit.lanes import zeros
from ...jit.records import Table
from ...model.arrays import columns_of, ints, ranges
from ...model.frozen import cached
from ...model.kinetics import Kinetics, kinetics_of
from ..partitions.subsets import Partition
from . import flows

REGION = 1 << 12
CHUNK = 1 << 16
"""Nodes are sorted by species, then by shape within each region of so many, so that a thread's
species are close together. They are handled in chunks, to bound the memory that takes."""


class _Entries(NamedTuple):
    """The columns of the exact nodes' rows, node after node."""

    sizes: np.ndarray  # nodes x (reactants that change, other factors, other changes)
    species: np.ndarray
    nu: np.ndarray


class _Chunk(NamedTuple):
    """Some nodes as blocks."""

    table: Table[flows.Block]
    species: np.ndarray
    nu: np.ndarray
    first: np.ndarray  # the nodes in order,
    reverse: np.ndarray  # and their reverses
    subset: np.ndarray  # of each block


def sort_nodes(
    nodes: np.ndarray, kinetics: Kinetics, pairable: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The first reaction of each node that has a flow of its own, and its reverse or -1.

    Two reactions that undo each other have one if both are `pairable`.
    """
    sizes = np.bincount(nodes)[nodes]
    elementary = kinetics.elementary()
    reverse = np.full(len(nodes), -1, np.int32)
    twos = np.flatnonzero((sizes == 2) & elementary & pairable)
    twos = twos[np.argsort(nodes[twos], kind="stable")]
    found = np.flatnonzero(nodes[twos[:-1]] == nodes[twos[1:]])
    one = twos[found]
    other = twos[found + 1]
    undone = abs(kinetics.change[:, one] + kinetics.change[:, other]).sum(axis=0) == 0
    reverse[one[undone]] = other[undone]
    first = ints(np.flatnonzero((reverse >= 0) | ((sizes == 1) & elementary)))
    return first, reverse[first]


def _entries(kinetics: Kinetics, first: np.ndarray, reverse: np.ndarray) -> _Entries:
    count = len(first)
    paired = reverse >= 0
    orders = kinetics.orders[:, np.append(first, reverse[paired])]
    change = kinetics.change[:, first]
    species, starts = factors_of(orders)
    column = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    node = np.append(np.arange(count), np.flatnonzero(paired))[column]
    nu = change[species, node] if len(node) else np.zeros(0)
    role = np.where(paired[node], column >= count, nu == 0).astype(int)
    # The closed forms of orders 1 and 2 give their reactants' new amounts themselves.
    own = (np.bincount(node[role == 0], minlength=count) <= 2) & ~paired
    changer = columns_of(change)
    other = ~own[changer] | (orders[change.indices, changer] == 0 if change.nnz else False)
    node = np.append(node, changer[other])
    role = np.append(role, np.full(other.sum(), 2))
    species = np.append(species, change.indices[other])
    nu = np.append(nu, change.data[other])
    key = 3 * node + role
    order = np.argsort(key, kind="stable")
    sizes = np.bincount(key, minlength=3 * count).reshape(count, 3).astype(np.int32)
    return _Entries(sizes, species[order], nu[order])


def _contested(kinetics: Kinetics, nodes: np.ndarray) -> np.ndarray:
    """Whether two nodes touch each species."""
    size = kinetics.change.shape[0]
    touches = kinetics.touches()
    node = nodes[columns_of(touches)]
    some_node = np.zeros(size, np.int32)
    some_node[touches.indices] = node
    contested = np.zeros(size, bool)
    contested[touches.indices[some_node[touches.indices] != node]] = True
    return contested


def losses_of(
    kinetics: Kinetics, nodes: np.ndarray, slots: np.ndarray, diffusing: np.ndarray | bool = False
) -> flows.Losses:
    """`slots` has the slot of k of each reaction."""
    contested = _contested(kinetics, nodes)
    species, starts = factors_of(kinetics.orders)
    reactions = np.repeat(np.arange(len(nodes), dtype=np.int32), np.diff(starts))
    nu = kinetics.change[species, reactions] if len(species) else np.zeros(0)
    chosen = ints(np.flatnonzero((contested | diffusing)[species] & (nu < 0)))
    chosen = chosen[np.lexsort((nodes[reactions[chosen]], species[chosen]))]
    species = species[chosen]
    reactions = reactions[chosen]
    nu = nu[chosen]
    first = ints(np.searchsorted(species, np.arange(len(contested) + 1, dtype=np.int32)))
    terms = monomials(kinetics.orders, reactions, chosen - starts[reactions], slots[reactions])
    return flows.Losses(terms, nu, reactions, ints(nodes[reactions]), first, zeros(0), contested)


@dataclasses.dataclass(frozen=True)
class Blocks:
    slots: np.ndarray  # the reaction in each slot of k, or -1
    implicit: np.ndarray  # the reactions with no exact flow
    exact: int  # these five are as in Flows
    subsets: np.ndarray
    table: Table[flows.Block]
    species: np.ndarray
    nu: np.ndarray
    losses: flows.Losses
    linear: bool  # whether all exact flows are of order 0 or 1

    def with_workspace(
        self, coefficients: Coefficients, groups: flows.Groups | None = None
    ) -> flows.Flows:
        """The blocks with workspace to work in, for one thread."""
        wide = coefficients.k.dtype != float
        losses = self.losses._replace(values=zeros(len(self.losses.counts), wide))
        workspace = zeros((self.table["factors"].max(initial=0) + 2) * flows.STRIDE, wide)
        shared = self.exact, self.subsets, self.table, self.species, self.nu
        return flows.Flows(coefficients, *shared, workspace, losses, groups)

    def with_diffusion(self, partition: Partition, diffusing: np.ndarray) -> "Blocks":
        """With the losses of these species too."""
        slot_of = ints(np.argsort(self.slots, kind="stable")[np.count_nonzero(self.slots < 0) :])
        losses = losses_of(kinetics_of(partition.model), partition._nodes, slot_of, diffusing)
        return dataclasses.replace(self, losses=losses)

    def repeated(self, most: int) -> tuple["Blocks", int]:
        """The blocks of up to `most` copies of the network, one after another, and how many.

        Blocks of a few nodes spend their time starting and stopping. Copies fill them up.
        """
        table = self.table.copy()
        sizes = self.table["size"]
        copies = int(min(most, flows.BLOCK // sizes.max(initial=1)))
        shifts = (len(self.losses.starts) - 1) * np.arange(copies)[:, None]
        rows = zip(table["first_species"], sizes * table["columns"], strict=True)
        tiled = [shifts + self.species[first : first + length] for first, length in rows]
        items = ranges(np.repeat(table["first_k"], copies), np.repeat(sizes, copies))
        slots = self.slots.reshape(-1, max(self.exact, 1))[:, items].ravel()
        for name in "size", "first_k", "first_species":
            table[name][:] *= copies
        species = ints(np.concatenate([*map(np.ravel, tiled), np.zeros(flows.AHEAD)]))
        exact = self.exact * copies
        tiles = dataclasses.replace(self, slots=slots, exact=exact, table=table, species=species)
        return tiles, copies


def only(whole: flows.Flows, subset: int) -> flows.Flows:
    """With one subset, which becomes the first."""
    if groups := whole.groups:
        groups = groups._replace(subset=groups.subset - subset, present=groups.present[subset:])
    return whole._replace(subsets=whole.subsets[subset : subset + 2], groups=groups)


def _chunk(
    kinetics: Kinetics, first: np.ndarray, reverse: np.ndarray, colors: np.ndarray
) -> _Chunk:
    sizes, species, nu = _entries(kinetics, first, reverse)
    widths = sizes.sum(axis=1)
    place = np.arange(len(first))
    starts = np.cumsum(widths) - widths
    kinds = np.where(reverse >= 0, flows.PAIR, np.minimum(sizes[:, 0], flows.HIGHER))
    # Nodes of one shape have the same fingerprint: a sum of its numbers with random weights.
    weights = np.random.default_rng(0).normal(size=widths.max(initial=0) + 4)
    terms = nu * weights[4:][ranges(0 * widths, widths)]
    shapes = np.bincount(np.repeat(place, widths), terms, len(first)) + kinds * weights[3]
    keys = np.array([shapes + (sizes * weights[:3]).sum(axis=1), place // REGION, colors])
    order = np.lexsort(keys)
    new = (np.diff(keys[:, order], prepend=np.nan) != 0).any(axis=0)
    heads = np.flatnonzero((place - np.maximum.accumulate(place * new)) % flows.BLOCK == 0)
    lead = order[heads]
    ends = dict(zip(("changing", "factors", "columns"), sizes[lead].cumsum(axis=1).T, strict=True))
    table = flows.Block.table(kind=kinds[lead], size=np.diff(heads, append=len(order)), **ends)
    species = species[ranges(starts[order], widths[order])]
    nu = nu[ranges(starts[lead], widths[lead])]
    return _Chunk(table, ints(species), nu, first[order], reverse[order], colors[lead])


@cached
def blocks_of(partition: Partition) -> Blocks:
    """A pair of order three or more has no closed form, and is left to the implicit solver."""
    kinetics = kinetics_of(partition.model)
    colors = partition._colors
    first, reverse = sort_nodes(partition._nodes, kinetics, kinetics.orders.sum(axis=0) <= 2)
    leading = np.append(kinetics.orders.indices, np.int32(0))[kinetics.orders.indptr[first]]
    order = np.argsort(colors[first] * np.int64(kinetics.orders.shape[0]) + leading)
    parts = (order[start : start + CHUNK] for start in range(0, max(len(order), 1), CHUNK))
    chunks = [_chunk(kinetics, first[part], reverse[part], colors[first[part]]) for part in parts]
    table, species, nu, first, reverse, subset = map(np.concatenate, zip(*chunks, strict=True))
    del chunks, leading, order
    sizes = table["size"]
    columns = table["columns"]
    spans = dict(first_k=sizes, first_species=sizes * columns, first_nu=columns)
    for name, lengths in spans.items():
        table[name] = np.cumsum(lengths) - lengths
    subsets = np.searchsorted(subset, np.arange(len(partition) + 1))

    slots = np.append(first, reverse) if (reverse >= 0).any() else first
    slot_of = np.full(len(colors), -1, np.int32)
    slot_of[slots[slots >= 0]] = np.flatnonzero(slots >= 0)
    implicit = np.flatnonzero(slot_of < 0)
    slot_of[implicit] = len(slots) + np.arange(len(implicit))
    return Blocks(
        slots=np.append(slots, ints(implicit)),
        implicit=implicit,
        exact=len(first),
        subsets=ints(subsets),
        table=flows.Block.view(table),
        species=np.pad(species, (0, flows.AHEAD)),
        nu=nu,
        losses=losses_of(kinetics, partition._nodes, slot_of),
        linear=bool(np.all(table["kind"] <= flows.FIRST)),
    )
