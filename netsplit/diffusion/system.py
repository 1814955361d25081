"""A model on a graph as a system. Its state lists the species of one node after another."""

from collections.abc import Callable, Collection, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..model.arguments import numbers
from ..model.arrays import first_true, ints
from ..model.errors import ModelError, unknown, warn
from ..model.expressions import TIME
from ..model.frozen import cached
from ..runs.batch import Batch
from ..runs.inputs import Grid, make_grid
from ..runs.system import Place, System
from ..runtime.job import Job
from .graphs import OnGraph


class GraphSystem(System):
    node_labels: pd.Index
    tightest = 1.0  # ahead of a front, amounts fall off without limit

    def __init__(self, graph: OnGraph, counting: bool) -> None:
        super().__init__(graph.model, counting)
        self.graph = graph
        self.node_labels = graph.nodes
        self.nodes = len(graph.nodes)
        self.drain = graph._inflow.sum(axis=0).astype(float)  # the weights out of each node
        self.fastest = float(self.drain.max() * graph._diffusion.max(initial=0))  # to empty one
        if self.size >= 2**31:
            raise ModelError(
                f"{self.width:,} species on {self.nodes:,} nodes is more than 2^31 amounts"
            )

    def __reduce__(self) -> tuple[Callable[..., System], tuple[object, ...]]:
        return GraphSystem, (self.graph, self.kinetics.counting)

    def diffusion(self) -> np.ndarray:
        return self.graph._diffusion

    def edges(self) -> sparse.csr_array:
        return self.graph.adjacency

    @cached
    def pieces(self) -> np.ndarray:
        """The connected component of each node."""
        return ints(connected_components(self.graph._inflow, directed=False)[1])

    def mobility(self, batch: Batch) -> np.ndarray:
        """Diffusion evens out concentrations: a molecule leaves a small compartment sooner.

        The factor is the mean size in the connected component over the node's own.
        """
        definition = self.definition
        sizes = batch.sizes
        moving = {
            s: v
            for s, v in definition.compartments.items()
            if self.diffusion()[definition.index[s]]
        }
        for name, place in moving.items():
            needs = definition.needs([place])
            uneven = any(np.shape(batch.start[n])[1:] > (1,) for n in needs)
            if any(n in definition.index for n in needs) or (TIME in needs and uneven):
                warn(
                    f"{name!r} diffuses as if {place!r} kept the proportions between nodes that it "
                    "has at the start, which holds only if it grows alike on all"
                )
        sizes = np.where(self.diffusion() > 0, sizes, 1.0)
        if (sizes == sizes[:, :1]).all():
            return np.zeros(0)
        if (entry := first_true(~(sizes > 0))) is not None:
            raise ModelError(
                f"{self.place(entry % self.size)} diffuses, so its compartment must have a positive size"
            )
        pieces = self.pieces()
        means = sparse.csr_array((1 / np.bincount(pieces)[pieces], (pieces, range(self.nodes))))
        return self.states(np.array([(means @ own)[pieces] / own for own in sizes]))

    def grid(self, values: Mapping[str, object], unlabelled: Collection[str] = ()) -> Grid:
        placed = dict(values)
        gaps = {}
        for name, value in values.items():
            if isinstance(value, Mapping | pd.Series):
                items = list(value.items())
                places = self._places(name, [label for label, _ in items])
                given = numbers(repr(name), [number for _, number in items])
                if given.ndim > 1:
                    raise ModelError(f"{name!r} must have one number for each node that it names")
                gaps[name] = np.full((1, self.nodes), np.nan)
                gaps[name][0, places] = given
                placed[name] = 0.0
        placed = {name: self._on_nodes(name, value) for name, value in placed.items()}
        grid = make_grid(placed, ("node", *("run",) * self.kinetics.counting), unlabelled)
        grid.values |= gaps
        return grid

    def _on_nodes(self, name: str, value: object) -> xr.DataArray:
        """With any dimension "node" in the graph's order."""
        labels = self.node_labels
        if not isinstance(value, xr.DataArray):
            value = numbers(repr(name), value)
            if value.ndim > 1:
                raise ModelError(
                    f"{name!r} has {value.ndim} dimensions; name them with a DataArray"
                )
            value = xr.DataArray(value, dims=["node"][: value.ndim])
        if value.sizes.get("node", self.nodes) != self.nodes:
            raise ModelError(
                f"{name!r} has {value.sizes['node']} values for {self.nodes} nodes; "
                "to scan it, give a DataArray with a dimension of another name"
            )
        for dim, index in value.indexes.items() if "node" not in value.dims else ():
            if (
                len(index) == self.nodes > 1
                and index.dtype.kind in "OU"
                and index.isin(labels).all()
            ):
                remedy = f"to give each node its value, use .rename({{{dim!r}: 'node'}})"
                warn(f"{name!r} is scanned along {dim!r}; {remedy}", UserWarning)
        if "node" in value.indexes and not value.indexes["node"].equals(labels):
            value = value.isel(node=np.argsort(self._places(name, list(value.indexes["node"]))))
        return value.drop_vars("node", errors="ignore")

    def _places(self, name: str, labels: list[object]) -> np.ndarray:
        places = self.node_labels.get_indexer(pd.Index(labels, object, tupleize_cols=False))
        if (i := first_true(places < 0)) is not None:
            raise unknown(f"node in {name!r}:", labels[i], map(str, self.node_labels))
        if len(np.unique(places)) < len(places):
            raise ModelError(f"{name!r} has a node more than once")
        return places

    def entries(self, species: np.ndarray) -> np.ndarray:
        return ints(np.arange(0, self.size, self.width, dtype=np.int32)[:, None] + species)

    def place(self, entry: int) -> Place:
        node, species = divmod(entry, self.width)
        (label,) = self.node_labels[[node]].tolist()
        return Place(self.definition.species[species], f" on node {label!r}")

    def amounts(self, job: Job, out: np.ndarray) -> np.ndarray:
        return out.reshape(*out.shape[:2], self.nodes, out.shape[2] // self.nodes)
