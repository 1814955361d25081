"""A model on a graph as a system. Its state lists the species of one node after another."""

import dataclasses
from collections.abc import Callable, Collection, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...execution.job import Diffusion, Job
from ...model.algebra import evaluate
from ...model.arrays import first_true, ints
from ...model.errors import ModelError, warn
from ...model.expressions import write
from ...model.frozen import cached
from ...model.model import Model
from ..batch import Batch
from ..grid import Grid, make_grid
from ..system import Place, System
from .graphs import OnGraph
from .settings import check_constant
from .sizes import holding_concentrations, keeps_proportions

_TO_SCAN = "; to scan it, give a DataArray with a dimension of another name"


class GraphSystem(System):
    node_labels: pd.Index
    tightest = 1.0  # ahead of a front, amounts fall off without limit

    def __init__(self, graph: OnGraph, counting: bool) -> None:
        as_run, self._added = holding_concentrations(graph)
        if self._added and counting:
            raise ModelError(
                "fixed holds a concentration in a compartment that changes its size, which no count "
                "of molecules can do; use simulate"
            )
        super().__init__(as_run.model, counting)
        self.graph = graph
        self.node_labels = graph.nodes
        self.nodes = len(graph.nodes)
        self.drain = graph._inflow.sum(axis=0).astype(float)  # the weights out of each node
        self.node_axes = graph._placing.axes
        self.diffusion_laws = graph._diffusion
        check_constant(graph._diffusion, self.definition)  # an input makes a parameter change
        if self.size >= 2**31:
            raise ModelError(
                f"{self.width:,} species on {self.nodes:,} nodes is more than 2^31 amounts"
            )

    def __reduce__(self) -> tuple[Callable[..., System], tuple[object, ...]]:
        return GraphSystem, (self.graph, self.kinetics.counting)

    def with_definition(self, ramps: frozenset[int], wary: bool) -> "GraphSystem":
        model = Model(dataclasses.replace(self.graph.model._definition, ramps=ramps, wary=wary))
        return GraphSystem(self.graph._with_model(model), False)

    def diffusion(self, batch: Batch) -> Diffusion:
        return Diffusion(self._diffusion_rates(batch), self._mobility(batch))

    def _diffusion_rates(self, batch: Batch) -> np.ndarray:
        rates = {
            name: np.array(evaluate(tree, batch.start), float, ndmin=2)
            for name, tree in self.diffusion_laws.items()
        }
        table = np.zeros((max(map(len, rates.values()), default=1), self.width))
        for name, rate in rates.items():
            what = f"the diffusion rate of {name!r}, {write(self.diffusion_laws[name])},"
            if (entry := first_true(~(np.isfinite(rate) & (rate >= 0)))) is not None:
                where = batch.grid.prefix(entry // rate.shape[1]) if len(rate) > 1 else ""
                raise ModelError(
                    f"{where}{what} is {rate.flat[entry]}; it must be finite and not negative"
                )
            if (rate != rate[:, :1]).any():
                raise ModelError(
                    f"{what} differs between nodes; give the edges weights instead{_TO_SCAN}"
                )
            table[:, self.definition.index[name]] = rate[:, 0]
        return table

    @cached
    def held(self) -> np.ndarray:
        held = np.zeros((self.nodes if self.graph._fixed else 0, self.width), bool)
        for name, row in self.graph._fixed.items():
            held[:, self.definition.index[name]] = ~np.isnan(row)
        return held

    def edges(self) -> sparse.csr_array:
        return self.graph.adjacency

    @cached
    def pieces(self) -> np.ndarray:
        """The connected component of each node."""
        return ints(connected_components(self.graph._inflow, directed=False)[1])

    def _mobility(self, batch: Batch) -> np.ndarray:
        """Diffusion evens out concentrations: a molecule leaves a small compartment sooner.

        The factor is the mean size in the connected component over the node's own.
        """
        compartments = self.graph.model._definition.compartments
        for name in filter(compartments.__contains__, self.diffusion_laws):
            if not keeps_proportions(
                self.graph, compartments[name], batch.start, self.kinetics.counting
            ):
                raise ModelError(
                    f"{name!r} diffuses, so its compartment {compartments[name]!r} must change by the "
                    "same factor on all nodes, and here it need not"
                )
        sizes = batch.sizes
        sizes = np.where(self.diffusing(), sizes, 1.0)
        if (sizes == sizes[:, :1]).all():
            return np.zeros(0)
        if self._added:
            raise ModelError(
                "fixed holds a concentration in a compartment that changes its size, so what diffuses "
                "must have the same size of compartment on all nodes"
            )
        if (entry := first_true(~(sizes > 0))) is not None:
            raise ModelError(
                f"{self.place(entry % self.size)} diffuses, so its compartment must have a positive size"
            )
        pieces = self.pieces()
        means = sparse.csr_array((1 / np.bincount(pieces)[pieces], (pieces, range(self.nodes))))
        return self.states(np.array([(means @ own)[pieces] / own for own in sizes]))

    def grid(
        self,
        values: Mapping[str, object],
        unlabelled: Collection[str] = (),
        gaps: Collection[str] = (),
    ) -> Grid:
        placing = self.graph._placing
        arrays = {}
        partial = {}
        for name, value in values.items():
            if isinstance(value, Mapping | pd.Series):
                partial[name] = placing.by_node(repr(name), value)[None]
                self._warn_of_held_nodes(name, partial[name][0])
                value = 0.0
            array = placing.read(repr(name), value, name in gaps)
            if self._is_scan(name, array):
                array = xr.DataArray(array, {name: array}, name)
            arrays[name] = placing.on_nodes(repr(name), array, _TO_SCAN)
        grid = make_grid(arrays, ("node", *self.ensemble_axes), unlabelled, gaps)
        grid.values |= partial
        grid.held = self.graph._fixed | self._added
        return grid

    def _is_scan(self, name: str, value: np.ndarray | xr.DataArray) -> bool:
        """What sets a diffusion rate cannot differ between nodes, so a list of it is a scan."""
        if isinstance(value, xr.DataArray) or value.ndim != 1 or len(value) == self.nodes:
            return False
        return name in self.definition.needs(self.diffusion_laws.values())

    def _warn_of_held_nodes(self, name: str, given: np.ndarray) -> None:
        """Those that the user has named, with other values. An array must have all nodes."""
        if (node := first_true(abs(given - self.graph._fixed.get(name, np.nan)) > 0)) is not None:
            place = self.place(node * self.width + self.definition.index[name])
            warn(f"{place} is fixed, so its value in initial has no effect", UserWarning)

    def entries(self, species: np.ndarray) -> np.ndarray:
        return ints(np.arange(0, self.size, self.width, dtype=np.int32)[:, None] + species)

    def place(self, entry: int) -> Place:
        node, species = divmod(entry, self.width)
        (label,) = self.node_labels[[node]].tolist()
        return Place(self.definition.species[species], f" on node {label!r}")

    def amounts(self, job: Job, out: np.ndarray) -> np.ndarray:
        return out.reshape(*out.shape[:2], self.nodes, out.shape[2] // self.nodes)
