"""From edges, and what their file says of them, to a graph."""

import dataclasses
from collections import Counter
from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple

from ...execution import machine
from ...model.errors import ModelError

if TYPE_CHECKING:
    import networkx


class Edge(NamedTuple):
    source: Hashable
    target: Hashable
    data: dict[str, object]


@dataclasses.dataclass
class Declared:
    directed: bool | None = None
    simple: bool = False  # whether an undirected edge is one edge, even if it is listed both ways
    bipartite: bool = False  # whether the first and the second node are numbered apart
    sizes: tuple[int, int] = (0, 0)  # how far they are numbered, from 1


TWO_WAY = "undirected", "mutual"


def kind_of(edge: Edge) -> str:
    """What its column "Type" says, as Gephi writes that."""
    return next(
        (str(v).casefold() for k, v in edge.data.items() if str(k).casefold() == "type"), ""
    )


def graph_of(
    edges: list[Edge], declared: Declared, directed: bool | None, source: str
) -> "networkx.Graph":
    import networkx

    if 400 * sum(declared.sizes[: 1 + declared.bipartite]) > machine.memory():
        raise ModelError(
            f"{source} declares {max(declared.sizes):,} nodes, too many for the memory"
        )
    nodes: dict[Hashable, dict[str, int]] = {}
    if declared.bipartite:
        for side, size in enumerate(declared.sizes):
            for label in *range(1, size + 1), *(edge[side] for edge in edges):
                nodes[f"{'LR'[side]}{label}"] = {"bipartite": side}
        edges = [Edge(f"L{u}", f"R{v}", data) for u, v, data in edges]
    else:
        nodes = {label: {} for label in range(1, max(declared.sizes) + 1)}
    pairs = {(u, v) for u, v, _ in edges}
    directed = declared.directed if directed is None else directed
    if directed is None:
        kinds = set(map(kind_of, edges))
        both_ways = any(u != v and (v, u) in pairs for u, v in pairs)
        directed = "directed" in kinds or (kinds.isdisjoint(TWO_WAY) and both_ways)
    if directed:
        two_way = (edge for edge in edges if kind_of(edge) in TWO_WAY and edge[0] != edge[1])
        edges = [*edges, *(Edge(v, u, dict(data)) for u, v, data in two_way)]
        pairs = {(u, v) for u, v, _ in edges}
    if declared.simple and not directed:
        edges = _without_mirrors(edges)
    repeated = len(pairs if directed else set(map(frozenset, pairs))) < len(edges)
    if directed:
        graph = networkx.MultiDiGraph() if repeated else networkx.DiGraph()
    else:
        graph = networkx.MultiGraph() if repeated else networkx.Graph()
    graph.add_nodes_from(nodes.items())
    graph.add_edges_from(edges)
    return graph


def _without_mirrors(edges: list[Edge]) -> list[Edge]:
    kept = []
    unmatched = Counter[Hashable]()
    for u, v, data in edges:
        values = tuple(map(str, data.values()))
        if u != v and unmatched[v, u, values]:
            unmatched[v, u, values] -= 1
        else:
            unmatched[u, v, values] += 1
            kept.append(Edge(u, v, data))
    return kept
