"""A model on every node of a graph, with its species diffusing along the edges."""

from __future__ import annotations  # so that help shows the types by their short names

from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ...model import writing
from ...model.arguments import Named, numbers
from ...model.arrays import first_true, ints
from ...model.errors import ModelError, one_of, warn
from ...model.expressions import Expr, write
from ...model.frozen import Frozen, cached
from ...model.model import Model
from ..gas.mechanism import Mechanism
from .exchange import Matchings
from .lattices import Lattice, adjacency_of, indices_of
from .matchings import match_edges
from .placing import Placing
from .settings import read_diffusion, read_fixed

if TYPE_CHECKING:
    import networkx


class OnGraph(Frozen):
    """A reaction-diffusion system. `on_graph` makes one.

    Attributes
    ----------
    model : Model
        The reactions of each node.
    nodes : pandas.Index
        The labels of the nodes, in the order of every array. On a lattice they are its indices.
    """

    model: Model
    nodes: pd.Index
    _placing: Placing
    _inflow: sparse.csr_array  # the weight of u -> v is at [v, u]
    _diffusion: dict[str, Expr]  # of the species that move
    _fixed: dict[str, np.ndarray]  # a value for each node, or NaN
    _flux: str
    _strategy: str

    def __init__(self, **fields: object) -> None:
        vars(self).update(fields)

    def _with_model(self, model: Model) -> OnGraph:
        return OnGraph(**self.__getstate__() | {"model": model})

    @property
    def adjacency(self) -> sparse.csr_array:
        """The weight of u -> v at [u, v], with parallel edges summed and self-loops left out."""
        return sparse.csr_array(self._inflow.T)

    @property
    def matchings(self) -> list[np.ndarray]:
        """The paper's subsets of edges: for each, the positions of its pairs of nodes."""
        found = matchings_of(self)
        return np.split(np.c_[found.pairs["u"], found.pairs["v"]], found.starts[1:])[:-1]

    def __repr__(self) -> str:
        return f"<{repr(self.model)[1:-1]} on {len(self.nodes):,} nodes>"

    def _repr_html_(self) -> str:
        species = self.model.species
        rows = ((name, write(self._diffusion.get(name, 0.0))) for name in species)
        return writing.table(repr(self)[1:-1], ["species", "diffusion"], rows, len(species))


def on_graph(
    model: Model,
    graph: networkx.Graph | Lattice | sparse.sparray | np.ndarray,
    *,
    diffusion: Named,
    fixed: Named | None = None,
    weight: str | None = "weight",
    flux: str = "exact",
    strategy: str = "first-fit",
) -> OnGraph:
    """Put a model on every node of a graph, to `simulate` or `sample`.

    An edge u -> v of weight w moves D w x[u] to v per unit time. An undirected edge goes both ways.

    Parameters
    ----------
    model : Model
        The reactions of each node.
    graph : networkx graph, Lattice or matrix
        A matrix may be sparse, and has the weight of u -> v at [u, v].
    diffusion : mapping
        D for each species that moves: a number, or an expression of parameters such as "2 * D".
    fixed : mapping, optional
        For a species, the values at which it is held on some nodes, whatever `initial` says: a dict
        by node, or an array with NaN where it is free. It still reacts there, and diffuses from there.
    weight : str or None
        The attribute of an edge that holds w. An edge without it has 1, as all do with None.
    flux : {"exact", "limited"}
        How Lie and Strang exchange between two neighbours: by the exact solution, or by the
        paper's explicit flux, limited to what is there. The latter is of first order only.
    strategy : {"first-fit", "single"}
        How they order the edges: in matchings, or one by one as in plain Lie splitting.

    Examples
    --------
    >>> import networkx, netsplit as ns
    >>> system = on_graph(ns.parse("A -> @ 0"), networkx.path_graph("xyz"), diffusion={"A": 1})
    >>> result = ns.simulate(system, 100, initial={"A": {"x": 3}})
    >>> result.sel(species="A", time=100).round(3).values
    array([1., 1., 1.])
    """
    if not isinstance(model, Model) or isinstance(model, Mechanism):
        raise ModelError("on_graph takes a model from parse or load, and not a gas mechanism")
    one_of("flux", flux, ("exact", "limited"))
    one_of("strategy", strategy, ("first-fit", "single"))
    if not isinstance(weight, Hashable):
        raise ModelError(
            f"weight must be the name of an attribute, or None, not {repr(weight)[:80]}"
        )
    definition = model._definition
    rates = read_diffusion(diffusion, definition)
    grid = graph if isinstance(graph, Lattice) else None
    if grid and (taken := grid.coords.keys() & definition.parameters):
        raise ModelError(
            f"the parameter {min(taken)!r} has the name of an axis of the lattice; rename it"
        )
    nodes, source, target, weights = _edges(graph, weight)
    if (i := first_true(~(np.isfinite(weights) & (weights >= 0)))) is not None:
        edge = tuple(nodes[[source[i], target[i]]].tolist())
        raise ModelError(
            f"the edge {edge} has the weight {weights[i]}; it must be finite and not negative"
        )
    if not len(nodes):
        raise ModelError("the graph has no nodes")
    used = (source != target) & (weights > 0)
    ends = ints(target[used]), ints(source[used])
    inflow = sparse.csr_array((weights[used], ends), (len(nodes), len(nodes)))
    placing = Placing(nodes, grid)
    return OnGraph(
        model=model,
        nodes=nodes,
        _placing=placing,
        _inflow=inflow,
        _diffusion=rates,
        _fixed=read_fixed(fixed, definition, placing),
        _flux=flux,
        _strategy=strategy,
    )


class _Edges(NamedTuple):
    """An undirected edge is there in both directions."""

    nodes: pd.Index
    source: np.ndarray
    target: np.ndarray
    weights: np.ndarray


def _edges(
    graph: networkx.Graph | Lattice | sparse.sparray | np.ndarray, weight: str | None
) -> _Edges:
    if isinstance(graph, Lattice):
        if weight != "weight":
            raise ModelError("weight has no meaning for a lattice, whose spacing sets its weights")
        return _edges(adjacency_of(graph), weight)._replace(nodes=indices_of(graph))
    if sparse.issparse(graph) or isinstance(graph, np.ndarray):
        if graph.ndim != 2 or graph.shape[0] != graph.shape[1] or graph.dtype.kind not in "biuf":
            raise ModelError(
                f"an adjacency matrix must be square and real, not {graph.dtype} {graph.shape}"
            )
        if weight not in ("weight", None):
            raise ModelError(f"a matrix has no attribute {weight!r}; its entries are the weights")
        matrix = sparse.coo_array(graph if sparse.issparse(graph) else numbers("the graph", graph))
        weights = (matrix.data if weight else matrix.data != 0).astype(float, copy=False)
        return _Edges(pd.RangeIndex(graph.shape[0]), matrix.row, matrix.col, weights)
    if not hasattr(graph, "is_directed"):
        raise ModelError(
            f"expected a networkx graph, a lattice or a sparse matrix, not {type(graph).__name__}; see load_graph"
        )
    place = {node: i for i, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    present = {key for *_, data in edges for key in data}
    if weight is not None and weight not in present and edges:
        if weight != "weight" or any(str(key).casefold() == weight for key in present):
            raise ModelError(
                f"no edge has the attribute {weight!r}; they have {sorted(map(str, present))}"
            )
        _warn_of_unused_numbers(edge[2] for edge in edges)
    weights = np.ones(len(edges))
    if weight in present:
        for i, (u, v, data) in enumerate(edges):
            try:
                weights[i] = data.get(weight, 1)
            except (TypeError, ValueError):
                raise ModelError(
                    f"the edge {(u, v)} has the weight {data[weight]!r}, not a number"
                ) from None
    source, target = ints([(place[u], place[v]) for u, v, _ in edges]).reshape(-1, 2).T
    if not graph.is_directed():
        source, target = np.r_[source, target], np.r_[target, source]
        weights = np.tile(weights, 2)
    labels = list(graph)
    plain = all(isinstance(label, int | np.integer) for label in labels)
    nodes = pd.Index(labels, None if plain else object, tupleize_cols=False)
    return _Edges(nodes, source, target, weights)


def _warn_of_unused_numbers(attributes: Iterable[Mapping[str, object]]) -> None:
    """For edges that have no weight: one of their other attributes may be meant as it."""
    numeric = {
        str(name)
        for own in attributes
        for name, value in own.items()
        if isinstance(value, Real) and not isinstance(value, bool) and value != 1
    }
    if names := sorted(numeric - {"id", "key"}):
        warn(
            f"no edge has a 'weight', so each counts as 1, and their {writing.some_of(names, 4)} is "
            f"not used. Pass weight={names[0]!r} to use it, or weight=None if that is meant",
            UserWarning,
        )


@cached
def matchings_of(system: OnGraph) -> Matchings:
    return match_edges(system._inflow, system._strategy == "single")
