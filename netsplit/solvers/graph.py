"""A model on a graph, made ready for the solvers."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arguments import numbers
from ..arrays import ints
from ..errors import ModelError, unknown
from ..graph import OnGraph, matchings_of
from ..kernels import exchange
from ..kernels import graph as kernels
from ..kernels.job import Job
from ..kernels.lanes import WIDTH, zeros
from ..kernels.sparse import Matrix
from ..kernels.team import SLABS
from ..partitioning import Partition
from . import conservation, inputs
from .blocks import blocks_of
from .setup import Setup


class GraphSetup(Setup):
    tightest = 1.0  # ahead of a front, amounts fall off without limit
    exact = False

    def __init__(self, system: OnGraph, counting: bool = False) -> None:
        super().__init__(system.model, counting)
        self.system, self.node_labels, self.nodes = system, system.nodes, len(system.nodes)
        self.count, self.size = self.size, self.size * self.nodes
        self.diffusion, self.drain = system._diffusion, system._inflow.sum(axis=0).astype(float)
        self._fastest = float(self.drain.max() * self.diffusion.max(initial=0))  # to empty a node
        if self.size >= 2**31:
            raise ModelError(
                f"{self.count:,} species on {self.nodes:,} nodes is more than 2^31 amounts"
            )

    def grid(self, values: dict[str, Any]) -> inputs.Grid:
        values = {name: self._on_nodes(name, value) for name, value in values.items()}
        return inputs.make_grid(values, ("run", "node") if self.counting else ("node",))

    def _on_nodes(self, name: str, value: Any) -> Any:
        """A number, or a DataArray whose "node" dimension is in the graph's order."""
        labels = self.node_labels
        if isinstance(value, Mapping | pd.Series):
            model = self.model
            filled = np.full(
                self.nodes,
                model.parameters[name] if name in model.parameters else model.initial[name],
            )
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

    def _places(self, name: str, labels: list[Any]) -> np.ndarray:
        places = self.node_labels.get_indexer(pd.Index(labels, object, tupleize_cols=False))
        for i in np.flatnonzero(places < 0)[:1]:
            raise unknown(f"node in {name!r}:", labels[i], map(str, self.node_labels))
        if len(np.unique(places)) < len(places):
            raise ModelError(f"{name!r} has a node more than once")
        return places

    def _nodes(self, batch_constants: np.ndarray) -> kernels.Nodes:
        varying = batch_constants.shape[1] > 1
        return kernels.Nodes(
            self.nodes, self.count, self.diffusion, zeros(batch_constants[0].size * varying)
        )

    @functools.cached_property
    def _links(self) -> dict[str, Any]:
        """The fields of a Graph that describe its edges."""
        inflow = self.system._inflow
        values = np.zeros(0) if (inflow.data == 1).all() else inflow.data
        gain = inflow.sum(axis=1).astype(float)
        return {
            "inflow": Matrix(ints(inflow.indptr), ints(inflow.indices), values),
            "gain": gain,
            "drain": self.drain,
            "balanced": bool(np.allclose(gain, self.drain, rtol=0.05, atol=0)),
            "pieces": ints(connected_components(inflow, directed=False)[1]),
        }

    def implicit_systems(self, job: Job, threads: int, wide: bool, positive: bool) -> list[Any]:
        nets = super().implicit_systems(job, threads, True, positive)
        shared = {
            "nodes": self._nodes(job.constants),
            "lus": zeros((-(-self.nodes // WIDTH) + 1) * len(nets[0].lu), wide=True),
            "even": np.zeros(self.count, bool),
            "sums": zeros(SLABS * self.count),
            "debts": zeros(2 * (self._links["pieces"].max() + 1) * self.count),
            **self._links,
        }
        return [
            kernels.Graph(network=net, block=zeros(3 * self.count, True), **shared) for net in nets
        ]

    def splitting_systems(
        self, job: Job, partition: Partition, threads: int, rtol: float
    ) -> list[Any]:
        nodes, matchings = self._nodes(job.constants), matchings_of(self.system)
        single = tiled = blocks_of(partition)
        copies, systems = 1, []
        if len(single.slots) and not len(single.implicit) and not len(nodes.constants):
            tiled, copies = single.repeated(min(-(-self.nodes // WIDTH), 300 // self.count + 1))
        limited, fastest = self.system._flux == "limited", self._fastest * bool(len(single.slots))
        strips = zeros(self.nodes * -(-self.count // WIDTH) * (self.count > WIDTH), True)
        for _ in range(threads):
            groups, block = self.groups(partition, rtol), zeros(copies * self.count, True)
            flows = (b.flows(self.coefficients(b.slots, True), groups) for b in (single, tiled))
            systems.append(
                exchange.GraphFlows._make(
                    [nodes, *flows, *matchings, limited, fastest, strips, block]
                )
            )
        return systems

    def team_work(self, partition: Partition | None) -> float:
        return (self.size + self.system._inflow.nnz) / 10_000

    def outflow(self) -> sparse.csr_array:
        return self.system.adjacency

    def keep(self, species: np.ndarray) -> np.ndarray:
        return ints(np.arange(0, self.size, self.count, dtype=np.int32)[:, None] + species)

    def name(self, entry: int) -> tuple[str, str]:
        node, species = divmod(entry, self.count)
        (label,) = self.node_labels[[node]].tolist()
        return self.definition.species[species], f" on node {label!r}"

    def unpack(self, job: Job, out: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        amounts = out.reshape(*out.shape[:2], self.nodes, out.shape[2] // self.nodes).swapaxes(0, 1)
        whole = np.array_equal(job.keep[: amounts.shape[3]], range(self.count))
        if whole and not self.counting and self._fastest * np.ptp(job.times) > 100:
            self._rebalance(amounts)
        return amounts, {}

    def _rebalance(self, amounts: np.ndarray) -> None:
        """Undo the rounding of very fast diffusion, in the invariants of each component."""
        weights, pieces = conservation.invariants(self.kinetics.change), self._links["pieces"]
        if weights is None:
            return
        weights = np.c_[weights, np.eye(self.count)[:, abs(self.kinetics.change).sum(axis=1) == 0]]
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
