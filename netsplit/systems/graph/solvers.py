"""The tables that a graph gives the implicit solver and the splitting."""

import functools
from collections.abc import Hashable, Sequence
from typing import cast

import numpy as np
from scipy import sparse

from ...equations.rates import conservation
from ...equations.rates.equations import Subnetwork
from ...equations.rates.invariants import Invariants
from ...equations.rates.problem import Problem
from ...equations.rates.tables import invariants_of
from ...equations.rates.traces import Traces
from ...execution.job import Job
from ...execution.threads import Threads, Workload
from ...jit.lanes import WIDTH, zeros
from ...jit.team import SLABS
from ...methods.implicit.solver import Rates, whole_network
from ...methods.splitting.problem import Splittable
from ...methods.splitting.solver import Splitting
from ...model.arrays import ints
from ...model.errors import warn
from ...model.frozen import cached
from . import balance, multigrid  # noqa: F401 (they register their kernels)
from .coarsening import Hierarchy, hierarchy, with_aggregates
from .exchange import Boundary, GraphFlows
from .graphs import matchings_of
from .nodes import Coarse, Graph, Nodes
from .system import GraphSystem

_PER_THREAD = 10_000
"""Amounts and edges. With fewer, a thread loses more at the barriers than it gains."""


def _workload(system: GraphSystem) -> Workload:
    """The threads share every member, and take those one after another. Switches need a single one."""
    if system.program.switched:
        return Workload(1)
    return Workload(1, (system.size + system.graph._inflow.nnz) / _PER_THREAD)


def _nodes(system: GraphSystem, job: Job) -> Nodes:
    by_node = job.constants.shape[1] > 1 or system.program.switched
    constants = zeros(job.constants[0].size if by_node else 0)
    held = system.held().ravel().astype(float)
    mobility = zeros(job.diffusion.mobility[:1].size)
    return Nodes(system.nodes, system.width, held, zeros(system.width), constants, mobility)


@cached
def _hierarchy(system: GraphSystem, coarsen: bool) -> Hierarchy:
    return hierarchy(system.graph._inflow, system.width, coarsen)


def _is_balanced(system: GraphSystem) -> bool:
    """Whether about as much flows into each node as out, so that a uniform state stays so."""
    return bool(np.allclose(system.graph._inflow.sum(axis=1), system.drain, rtol=0.05, atol=0))


def _coarse(tables: Hierarchy, nodes: Nodes) -> Coarse:
    count = len(tables.pairs) if tables.parents else 0
    usable, *states = (zeros(count * nodes.species) for _ in range(4))
    constants = zeros(count * len(nodes.constants) // nodes.total)
    return Coarse(tables.pairs, usable, constants, *states)


def _kept(system: GraphSystem) -> Invariants:
    """Those of the reactions, and each species that only diffuses. A held species has a source."""
    sources = sparse.eye_array(system.width, format="csc")[:, system.held().any(axis=0)]
    change = sparse.hstack([system.kinetics.change, sources], "csc")
    weights = conservation.invariants(change)
    if weights is not None:
        weights = np.c_[
            weights,
            sparse.eye_array(system.width, format="csc")[:, abs(change).sum(axis=1) == 0].toarray(),
        ]
    found = invariants_of(weights, system.width)
    # Differential equations hide their totals, and an event takes them anew from an unrestored state.
    hidden = system.definition.drifts or system.definition.events
    return found._replace(known=False) if hidden else found


class GraphRates(Rates):
    system: GraphSystem

    def exact(self) -> bool:
        return False

    def workload(self, tasks: Workload) -> Workload:
        return _workload(self.system)

    def constants(self, problem: Problem) -> np.ndarray:
        return cast(Graph, problem).nodes.constants

    def problems(self, job: Job, count: int, wide: bool) -> Sequence[Graph]:
        system = self.system
        width = self.system.width
        whole = whole_network(self.system)
        nodes = _nodes(system, job)
        pieces = system.pieces().max() + 1
        balanced = _is_balanced(system) and not len(nodes.mobility)
        tables = _hierarchy(system, balanced and bool(system.diffusion_laws))
        held = with_aggregates(system.held(), tables.parents)
        nodes = nodes._replace(held=held.ravel().astype(float))
        entries = len(whole.tables.pattern.columns)
        shared = functools.partial(
            Graph,
            nodes=nodes,
            links=tables.links._replace(rates=zeros(len(tables.pairs) * width)),
            coarse=_coarse(tables, nodes),
            has_mean=balanced and not len(held),
            connected=bool(pieces == 1),
            pieces=system.pieces(),
            lus=zeros(len(tables.pairs) // WIDTH * entries, wide=True),
            sums=zeros(SLABS * width),
            lacking=zeros(pieces * width),
            present=zeros(pieces * width),
            mobile=zeros(len(nodes.mobility)),
        )

        kept = _kept(system)

        def own() -> Graph:
            invariants = kept.with_workspace(False)
            return shared(
                network=self.network(True)._replace(held=zeros(width if len(held) else 0, True)),
                block=zeros(width, True),
                second=zeros(width, True),
                third=zeros(width, True),
                traces=Traces(*(zeros(width, True) for _ in Traces._fields)),
                mean_lu=zeros(entries, True),
                usable=np.zeros(width, bool),
                depth=np.zeros(1, int),
                invariants=invariants,
                totals=zeros(pieces * len(invariants.totals)),
                fast=np.zeros(1, bool),
            )

        return [own() for _ in range(count)]


def _boundary_nodes(system: GraphSystem) -> np.ndarray:
    changed = abs(system.kinetics.change).sum(axis=1) > 0
    return ints(np.flatnonzero(system.held()[:, changed].any(axis=1)))


def _one_group(system: GraphSystem) -> Subnetwork:
    reactions = np.arange(len(system.kinetics.factors))
    return Subnetwork(system.equations, reactions, np.inf, closed=False)


@cached
def _net_outflow(system: GraphSystem) -> np.ndarray:
    """Of each node: the weights out of it, less those of the edges back."""
    inflow = system.graph._inflow
    return (inflow - inflow.T).maximum(0).sum(axis=0)


def _warn_of_one_way_edges(system: GraphSystem, diffusion: np.ndarray, dt: float) -> None:
    """By the graph alone, whether or not anything reaches such a node."""
    node = int(_net_outflow(system).argmax())
    species = int(diffusion.argmax())
    if (rate := _net_outflow(system)[node] * diffusion[species]) * dt > 1:
        warn(
            f"one-way edges take {system.place(node * system.width + species)} away faster than "
            f"dt = {dt:g} can follow, so the first edge or reaction in order gets too much of it. "
            f"Use dt < {0.1 / rate:.1e}, or name no method and no partition",
            UserWarning,
        )


class GraphSplitting(Splitting):
    system: GraphSystem

    def review(self, job: Job) -> None:
        if (dt := self.scheme.dt) and self.system.width:
            finest = dt / (self.scheme.substeps << (self.scheme.levels - 1))
            longest = min(finest, np.diff(job.times).max())
            _warn_of_one_way_edges(self.system, job.diffusion.rates.max(axis=0), longest)
        super().review(job)

    def workload(self, job: Job) -> Workload:
        return _workload(self.system)

    def key(self, job: Job, threads: int | None) -> Hashable:
        return super().key(job, threads), float(job.diffusion.mobility.max(initial=1.0))

    def own_constants(self, problem: Splittable) -> np.ndarray:
        return cast(GraphFlows, problem).nodes.constants

    def has_tolerances(self) -> bool:
        return super().has_tolerances() or len(_boundary_nodes(self.system)) > 0

    def _boundary(
        self, job: Job, nodes: Nodes, shared: tuple[np.ndarray, np.ndarray]
    ) -> Boundary | None:
        """For one thread. All have the `shared` memory for the states and the constants."""
        numbers = _boundary_nodes(self.system)
        if not len(numbers):
            return None
        whole = _one_group(self.system)
        groups = self.implicit_nodes(job, whole, np.zeros(len(whole.slots), np.int32))
        network = groups.network._replace(held=zeros(nodes.species, True))
        held = self.system.held()[numbers].ravel().astype(float)
        own = nodes._replace(total=len(numbers), held=held, constants=shared[1])
        return Boundary(numbers, own, shared[0], groups._replace(network=network))

    def parts(self, job: Job, threads: Threads) -> Sequence[GraphFlows]:
        system = self.system
        width = self.system.width
        nodes = _nodes(self.system, job)
        single = self.blocks().with_diffusion(self.partition, system.diffusing())
        tiled = self.blocks()
        copies = 1
        if len(single.slots) and not len(single.implicit) and not len(nodes.constants):
            tiled, copies = single.repeated(min(-(-system.nodes // WIDTH), 300 // width + 1))
        heaviest = float(system.drain.max() * job.diffusion.mobility.max(initial=1.0))
        numbers = _boundary_nodes(system)
        states = (
            zeros(len(numbers) * width),
            zeros(len(numbers) * len(nodes.constants) // system.nodes),
        )
        strips = zeros(system.nodes * -(-width // WIDTH) if width > WIDTH else 0, True)
        return [
            GraphFlows(
                nodes=nodes,
                flows=single.with_workspace(
                    system.equations.coefficients(single.slots, True), groups
                ),
                tiled=tiled.with_workspace(
                    system.equations.coefficients(tiled.slots, True), groups
                ),
                matchings=matchings_of(system.graph),
                limited=system.graph._flux == "limited",
                boundary=self._boundary(job, nodes, states),
                heaviest=heaviest if len(single.slots) else 0.0,
                drain=system.drain,
                leaving=zeros(width, True),
                strips=strips,
                block=zeros(copies * width, True),
            )
            for groups in (self.groups(job) for _ in range(threads.number))
        ]
