"""A model on a graph as a system. Its state lists the species of one node after another."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..model.arguments import numbers
from ..model.arrays import ints
from ..model.errors import ModelError, unknown
from ..model.frozen import cached
from ..rates import conservation
from ..runs.inputs import Grid
from ..runs.system import Place, System
from ..runtime.job import Job
from .graphs import OnGraph


class GraphSystem(System):
    node_labels: pd.Index
    tightest = 1.0  # ahead of a front, amounts fall off without limit

    def __init__(self, graph: OnGraph, counting: bool) -> None:
        super().__init__(graph.model, counting)
        self.graph, self.node_labels, self.nodes = graph, graph.nodes, len(graph.nodes)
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

    def grid(self, values: Mapping[str, object], taken: tuple[str, ...] = ()) -> Grid:
        placed = {name: self._on_nodes(name, value) for name, value in values.items()}
        return super().grid(placed, ("node",))

    def _on_nodes(self, name: str, value: object) -> xr.DataArray:
        """With any dimension "node" in the graph's order."""
        labels = self.node_labels
        if isinstance(value, Mapping | pd.Series):
            own = self.model.parameters if name in self.model.parameters else self.model.initial
            filled = np.full(self.nodes, own[name])
            items = dict(value.items())
            filled[self._places(name, list(items))] = numbers(repr(name), list(items.values()))
            value = filled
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
        if "node" in value.indexes and not value.indexes["node"].equals(labels):
            value = value.isel(node=np.argsort(self._places(name, list(value.indexes["node"]))))
        return value.drop_vars("node", errors="ignore")

    def _places(self, name: str, labels: list[object]) -> np.ndarray:
        places = self.node_labels.get_indexer(pd.Index(labels, object, tupleize_cols=False))
        for i in np.flatnonzero(places < 0)[:1]:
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
        amounts = out.reshape(*out.shape[:2], self.nodes, out.shape[2] // self.nodes)
        whole = np.array_equal(job.keep[: amounts.shape[3]], range(self.width))
        if whole and not self.kinetics.counting and self.fastest * np.ptp(job.times) > 100:
            self._rebalance(amounts)
        return amounts

    def _rebalance(self, amounts: np.ndarray) -> None:
        """Undo the rounding of very fast diffusion, in the invariants of each component."""
        weights, pieces = conservation.invariants(self.kinetics.change), self.pieces()
        if weights is None:
            return
        weights = np.c_[weights, np.eye(self.width)[:, abs(self.kinetics.change).sum(axis=1) == 0]]
        gather = sparse.csr_array((np.ones(self.nodes), (pieces, np.arange(self.nodes))))
        for run in amounts.swapaxes(0, 1) if weights.size else ():
            start = gather @ run[0] @ weights
            for state in run[1:]:
                totals = gather @ state
                drift = totals @ weights - start
                sizes = abs(totals) @ abs(weights)
                off = ((abs(drift) > 1e-13 * sizes) & (abs(drift) < 1e-6 * sizes)).any(axis=1)
                if off.any() and state.min() >= 0:
                    gram = weights.T * totals[off, None] @ weights
                    totals[off] = (weights @ np.linalg.pinv(gram) @ drift[off, :, None])[..., 0]
                    state -= state * (totals * off[:, None])[pieces]
