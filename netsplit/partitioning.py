"""Reactions as the nodes of a graph, and subsets of them that can advance at once."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from . import writing
from .coloring import Conflicts
from .errors import ModelError, one_of
from .kinetics import kinetics_of
from .model import Frozen, Model, kept

if TYPE_CHECKING:
    import networkx

Groups = Iterable[Iterable[int]] | None
MAX_EDGES = 20_000_000


def _model_of(system: Any) -> Model:
    model = getattr(system, "model", system)
    if not isinstance(model, Model):
        raise ModelError(f"expected a model, not {type(system).__name__}; see parse and load")
    return model


def _labels(what: str, lists: Any, count: int) -> np.ndarray:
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
    for j in members[(members < 0) | (members >= count)][:1]:
        raise ModelError(f"{what} has the reaction {j}, but they count from 0 to {count - 1}")
    for j in np.flatnonzero(np.bincount(members) > 1)[:1]:
        raise ModelError(f"{what} has the reaction {j} more than once")
    labels = np.full(count, -1, np.int32)
    labels[members] = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return labels


def _joined(model: Model, pairs: bool | None) -> np.ndarray:
    """The reactions that are one node with their reverse, given the user's `pairs`."""
    if pairs is not None and not isinstance(pairs, bool | np.bool_):
        raise ModelError(f"pairs must be True or False, not {pairs!r}")
    every = model._definition.pairs
    return every if (model._paired if pairs is None else pairs) else every[:0]


def _alike(model: Model, colors: np.ndarray) -> np.ndarray:
    """The reactions that have the color of their reverse."""
    every = model._definition.pairs
    return every[colors[every] == colors[every + 1]]


def _nodes(model: Model, groups: Groups, pairs: np.ndarray) -> np.ndarray:
    """The node of each reaction. Each of `pairs` is one node with its reverse, as is each group."""
    count = len(kinetics_of(model).factors)
    if groups is None and not len(pairs):
        return np.arange(count, dtype=np.int32)
    labels = _labels("groups", [] if groups is None else groups, count)
    members = np.flatnonzero(labels >= 0)
    ends = np.append(pairs, members), np.append(pairs + 1, count + labels[members])
    links = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(2 * count, 2 * count))
    return connected_components(links, directed=False)[1][:count]


def _conflicts(model: Model, nodes: np.ndarray, mapping: str) -> Conflicts:
    one_of("mapping", mapping, ("shared", "causal"))
    kinetics = kinetics_of(model)
    moving = ~kinetics.definition.fixed[:, None]
    reads, writes = kinetics.reads() != 0, kinetics.change != 0
    if not moving.all():
        reads = sparse.csc_array(reads.multiply(moving))
        reads.eliminate_zeros()
    if len(nodes) and nodes.max() + 1 < len(nodes):
        merge = sparse.csc_array((np.ones(len(nodes), bool), (np.arange(len(nodes)), nodes)))
        reads, writes = reads @ merge, writes @ merge
    if mapping == "shared":
        touches = sparse.csc_array(reads + writes)
        return Conflicts(touches, touches)
    return Conflicts(
        *(sparse.vstack(two, format="csc") for two in ([reads, writes], [writes, reads]))
    )


def _adjacency(conflicts: Conflicts, purpose: str) -> sparse.csr_array:
    edges = np.sum(np.bincount(conflicts.claim.indices).astype(float) ** 2)
    if edges > MAX_EDGES:
        raise ModelError(
            f"{purpose} needs the reaction graph itself, and hub species give it up to "
            f"{edges:.1e} edges (the limit is {MAX_EDGES:.0e}); 'first-fit' and 'dsatur' do not"
        )
    return conflicts.adjacency()


class Partition(Frozen):
    """Subsets S_1 ... S_K of a model's reactions, with no conflict inside any of them.

    Call the class to check subsets of your own, or `partition` to find some.

    Parameters
    ----------
    model : Model
    subsets : lists of int
        Every reaction once, counting from 0. They are advanced in this order. The two directions
        of a reversible reaction are one node if they are in the same subset.
    mapping, groups
        As for `partition`.

    Examples
    --------
    >>> import netsplit as ns
    >>> chain = ns.parse("A -> B @ 1 \\n B -> C @ 1 \\n C -> D @ 1")
    >>> len(Partition(chain, [[1], [0, 2]]))
    2
    """

    model: Model
    mapping: str
    _colors: np.ndarray
    _nodes: np.ndarray

    def __init__(
        self, model: Model, subsets: Any, *, mapping: str = "shared", groups: Groups = None
    ) -> None:
        model = _model_of(model)
        colors = _labels("subsets", subsets, len(kinetics_of(model).factors))
        if len(missing := np.flatnonzero(colors < 0)):
            raise ModelError(
                f"subsets leaves out these reactions: {writing.some_of(missing.tolist())}"
            )
        nodes = _nodes(model, groups, _alike(model, colors))
        first = np.unique(nodes, return_index=True)[1]
        for j in np.flatnonzero(colors != colors[first][nodes])[:1]:
            raise ModelError(
                f"reactions {first[nodes[j]]} and {j} are one group, but in two subsets"
            )
        if clash := _conflicts(model, nodes, mapping).clash(colors[first]):
            one, other = sorted(first[list(clash[:2])])
            raise ModelError(
                f"subset {colors[one]} holds reactions {one} and {other}, which conflict over "
                f"{model.species[clash[2] % len(model.species)]!r} under mapping={mapping!r}"
            )
        vars(self).update(model=model, mapping=mapping, _colors=colors, _nodes=nodes)

    def __len__(self) -> int:
        return int(self._colors.max(initial=-1)) + 1

    def __iter__(self) -> Iterator[list[int]]:
        return iter(self.subsets)

    @property
    def subsets(self) -> list[list[int]]:
        """The reactions of each subset, in a new list."""
        order = np.argsort(self._colors, kind="stable")
        return [
            part.tolist() for part in np.split(order, np.cumsum(np.bincount(self._colors)))[:-1]
        ]

    @property
    @kept
    def lower_bound(self) -> int:
        """No partition has fewer subsets: this many nodes all conflict with each other."""
        return _conflicts(self.model, self._nodes, self.mapping).lower_bound()

    def __repr__(self) -> str:
        return f"<Partition of {len(self._colors):,} reactions into {len(self):,} subsets>"

    def _repr_html_(self) -> str:
        subsets = (np.flatnonzero(self._colors == k) for k in range(len(self)))
        rows = ((k, writing.some_of(subset)) for k, subset in enumerate(subsets))
        return writing.table(repr(self)[1:-1], ["subset", "reactions"], rows, len(self))


def partition(
    model: Model,
    *,
    strategy: str = "first-fit",
    mapping: str = "shared",
    groups: Groups = None,
    pairs: bool | None = None,
) -> Partition:
    """Color the reaction graph.

    Parameters
    ----------
    model : Model
    strategy : {"first-fit", "dsatur", "diffusion-map", "single"}
        First-fit takes the reactions in order, and gives the paper's S(0). DSATUR takes the most
        constrained first. The diffusion map refines S(0) into S(p). "single" makes a subset of
        each node, which is plain Lie splitting.
    mapping : {"shared", "causal"}
        Two reactions conflict if they share a species (the paper's f), or only if one changes a
        species that the other's rate reads (f*). Fixed species cause no conflict.
    groups : lists of int, optional
        Reactions to treat as one node, solved together by the implicit solver.
    pairs : bool, optional
        Whether the two directions of a reversible reaction are one node, whose flow leaves its
        equilibrium where it is. By default they are for `<->`, and as in the paper they are not
        for a gas mechanism. A reactor that is given no partition takes its reactions in pairs.

    Examples
    --------
    >>> import netsplit as ns
    >>> p53 = ns.examples.p53()
    >>> len(partition(p53)), len(partition(p53, strategy="dsatur", mapping="causal"))
    (11, 7)
    """
    one_of("strategy", strategy, ("first-fit", "dsatur", "diffusion-map", "single"))
    model = _model_of(model)
    nodes = _nodes(model, groups, _joined(model, pairs))
    conflicts = _conflicts(model, nodes, mapping)
    if strategy == "single":
        colors = np.arange(conflicts.avoid.shape[1])
    else:
        colors = conflicts.dsatur() if strategy == "dsatur" else conflicts.first_fit()
    if strategy == "diffusion-map" and len(nodes):
        from .diffusion_maps import refine

        colors = refine(model, nodes, colors, _adjacency(conflicts, "the diffusion map"))
    found = object.__new__(Partition)
    vars(found).update(model=model, mapping=mapping, _colors=colors[nodes], _nodes=nodes)
    return found


def reaction_graph(
    model: Model, *, mapping: str = "shared", pairs: bool | None = None
) -> "networkx.Graph":
    """The graph of conflicts, as a networkx graph to look at.

    A node is a reaction's number, with its text as the attribute "reaction". A reversible pair that
    is one node has the number of its forward direction. The options are those of `partition`.

    Examples
    --------
    >>> import netsplit as ns
    >>> list(reaction_graph(ns.parse("A -> B @ 1 \\n B -> C @ 1 \\n C -> D @ 1")).edges)
    [(0, 1), (1, 2)]
    """
    model = _model_of(model)
    return _graph(model, mapping, _joined(model, pairs))


def colored_graph(found: Partition) -> "networkx.Graph":
    """The graph that a partition colors."""
    return _graph(found.model, found.mapping, _alike(found.model, found._colors))


def _graph(model: Model, mapping: str, pairs: np.ndarray) -> "networkx.Graph":
    import networkx

    nodes = _nodes(model, None, pairs)
    rows, columns = _adjacency(_conflicts(model, nodes, mapping), "reaction_graph").nonzero()
    first = np.unique(nodes, return_index=True)[1]
    texts = [*model.reactions, *(f"{name}'" for name in model._definition.drifts)]
    graph = networkx.Graph()
    graph.add_nodes_from((j, {"reaction": texts[j]}) for j in first.tolist())
    graph.add_edges_from(zip(first[rows].tolist(), first[columns].tolist(), strict=True))
    return graph
