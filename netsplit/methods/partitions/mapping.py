"""The paper's mapping: a model's reactions as the nodes of a graph of conflicts."""

from __future__ import annotations  # so that help shows the types by their short names

from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...model.arrays import first_true
from ...model.errors import ModelError, one_of
from ...model.kinetics import kinetics_of
from ...model.model import Model
from .conflicts import Conflicts

if TYPE_CHECKING:
    import networkx

ReactionLists: TypeAlias = Iterable[Iterable[int]]
MAX_EDGES = 20_000_000


def model_of(system: object) -> Model:
    model = getattr(system, "model", system)
    if not isinstance(model, Model):
        raise ModelError(f"expected a model, not {type(system).__name__}; see parse and load")
    return model


def labels_of(what: str, lists: ReactionLists, count: int) -> np.ndarray:
    """Which list each reaction is in, or -1."""
    try:
        parts = [np.array(part if isinstance(part, np.ndarray) else list(part)) for part in lists]
    except (TypeError, ValueError):
        raise ModelError(
            f"{what} must be lists of reaction numbers, such as [[0, 2], [1]]"
        ) from None
    for number, part in enumerate(parts):
        if part.ndim != 1 or not part.size or part.dtype.kind not in "iu":
            raise ModelError(f"{what}[{number}] must be a list of one or more reaction numbers")
    members = np.concatenate([np.zeros(0, int), *parts], dtype=int)
    if len(outside := members[(members < 0) | (members >= count)]):
        raise ModelError(
            f"{what} has the reaction {outside[0]}, but they count from 0 to {count - 1}"
        )
    if (j := first_true(np.bincount(members) > 1)) is not None:
        raise ModelError(f"{what} has the reaction {j} more than once")
    labels = np.full(count, -1, np.int32)
    labels[members] = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return labels


def joined(model: Model, pairs: bool | None) -> np.ndarray:
    """The reactions that are one node with their reverse, given the user's `pairs`."""
    if pairs is not None and not isinstance(pairs, bool | np.bool_):
        raise ModelError(f"pairs must be True or False, not {pairs!r}")
    every = model._definition.pairs
    return every if (model._paired if pairs is None else pairs) else every[:0]


def alike(model: Model, colors: np.ndarray) -> np.ndarray:
    """The reactions that have the color of their reverse."""
    every = model._definition.pairs
    return every[colors[every] == colors[every + 1]]


def nodes_of(model: Model, groups: ReactionLists | None, pairs: np.ndarray) -> np.ndarray:
    """The node of each reaction. Each of `pairs` is one node with its reverse, as is each group."""
    count = len(kinetics_of(model).factors)
    if groups is None and not len(pairs):
        return np.arange(count, dtype=np.int32)
    labels = labels_of("groups", [] if groups is None else groups, count)
    members = np.flatnonzero(labels >= 0)
    ends = np.append(pairs, members), np.append(pairs + 1, count + labels[members])
    links = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(2 * count, 2 * count))
    return connected_components(links, directed=False)[1][:count]


def conflicts_of(model: Model, nodes: np.ndarray, mapping: str) -> Conflicts:
    one_of("mapping", mapping, ("shared", "causal"))
    kinetics = kinetics_of(model)
    moving = ~kinetics.definition.fixed[:, None]
    reads = kinetics.reads() != 0
    writes = kinetics.change != 0
    if not moving.all():
        reads = sparse.csc_array(reads.multiply(moving))
        reads.eliminate_zeros()
    if len(nodes) and nodes.max() + 1 < len(nodes):
        merge = sparse.csc_array((np.ones(len(nodes), bool), (np.arange(len(nodes)), nodes)))
        reads = reads @ merge
        writes = writes @ merge
    if mapping == "shared":
        touches = sparse.csc_array(reads + writes)
        return Conflicts(touches, touches)
    avoid = sparse.vstack([reads, writes], "csc")
    claim = sparse.vstack([writes, reads], "csc")
    return Conflicts(avoid, claim)


def adjacency(conflicts: Conflicts, purpose: str) -> sparse.csr_array:
    edges = np.sum(np.bincount(conflicts.claim.indices).astype(float) ** 2)
    if edges > MAX_EDGES:
        raise ModelError(
            f"{purpose} needs the reaction graph itself, and hub species give it up to "
            f"{edges:.1e} edges (the limit is {MAX_EDGES:.0e}); 'first-fit' and 'dsatur' do not"
        )
    return conflicts.adjacency()


def reaction_graph(
    model: Model, *, mapping: str = "shared", pairs: bool | None = None
) -> networkx.Graph:
    """The graph of conflicts, as a networkx graph to look at.

    A node is a reaction's number, with its text as the attribute "reaction". A reversible pair that
    is one node has the number of its forward direction.

    Parameters
    ----------
    model, mapping, pairs
        As for `partition`.

    Examples
    --------
    >>> import netsplit as ns
    >>> list(reaction_graph(ns.parse("A -> B @ 1 \\n B -> C @ 1 \\n C -> D @ 1")).edges)
    [(0, 1), (1, 2)]
    """
    model = model_of(model)
    return as_networkx(model, mapping, joined(model, pairs))


def as_networkx(model: Model, mapping: str, pairs: np.ndarray) -> networkx.Graph:
    import networkx

    nodes = nodes_of(model, None, pairs)
    rows, columns = adjacency(conflicts_of(model, nodes, mapping), "reaction_graph").nonzero()
    first = np.unique(nodes, return_index=True)[1]
    texts = [*model.reactions, *(f"{name}'" for name in model._definition.drifts)]
    graph = networkx.Graph()
    graph.add_nodes_from((j, {"reaction": texts[j]}) for j in first.tolist())
    graph.add_edges_from(zip(first[rows].tolist(), first[columns].tolist(), strict=True))
    return graph
