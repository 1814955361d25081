"""The tables that a graph gives the implicit solver and the splitting."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from scipy import sparse

from ..implicit.solver import Rates, whole_network
from ..model.arrays import ints
from ..model.errors import warn
from ..model.frozen import cached, cached_last
from ..partitioning.subsets import Partition
from ..rates import conservation
from ..rates.invariants import Invariants
from ..rates.problem import Problem
from ..rates.sparse import Matrix
from ..rates.tables import invariants_of
from ..rates.traces import Traces
from ..runs.driver import Threads, Workload
from ..runtime.job import Job
from ..runtime.lanes import WIDTH, zeros
from ..runtime.team import SLABS
from ..splitting.blocks import Blocks, blocks_of
from ..splitting.problem import Splittable
from ..splitting.solver import Splitting
from . import balance  # noqa: F401 (it registers its kernels)
from .exchange import GraphFlows
from .graphs import matchings_of
from .nodes import Graph, Links, Nodes
from .system import GraphSystem


def _workload(system: GraphSystem) -> Workload:
    """The threads share every member, and take those one after another. Switches need a single one."""
    return Workload(
        1, 0 if system.program.switched else (system.size + system.graph._inflow.nnz) / 10_000
    )


def _nodes(system: GraphSystem, job: Job) -> Nodes:
    constants = zeros(
        job.constants[0].size * (job.constants.shape[1] > 1 or system.program.switched)
    )
    return Nodes(
        system.nodes, system.width, system.diffusion(), constants, zeros(job.mobility[:1].size)
    )


@cached
def _links(system: GraphSystem) -> Links:
    inflow = system.graph._inflow
    values = np.zeros(0) if (inflow.data == 1).all() else inflow.data
    gain = inflow.sum(axis=1).astype(float)
    balanced = bool(np.allclose(gain, system.drain, rtol=0.05, atol=0))
    matrix = Matrix(ints(inflow.indptr), ints(inflow.indices), values)
    return Links(matrix, gain, system.drain, balanced, system.fastest)


@cached
def _kept(system: GraphSystem) -> Invariants:
    """Those of the reactions, and each species that only diffuses."""
    change = system.kinetics.change
    weights = conservation.invariants(change)
    if weights is not None:
        weights = np.c_[
            weights,
            sparse.eye_array(system.width, format="csc")[:, abs(change).sum(axis=1) == 0].toarray(),
        ]
    return invariants_of(weights, system.width)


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
        links = _links(system)
        if len(nodes.mobility):
            links = links._replace(balanced=False)
        lus = zeros((-(-system.nodes // WIDTH) + 1) * len(whole.tables.pattern.columns), wide=True)
        even = np.zeros(width, bool)
        sums = zeros(SLABS * width)
        pools = zeros(pieces * width), zeros(pieces * width)
        shared = nodes, links, system.pieces(), lus, even, sums, *pools, zeros(len(nodes.mobility))

        def own() -> Graph:
            block, second, third, *traces = (zeros(width, True) for _ in range(6))
            network = self.network(True)
            invariants = _kept(system).with_workspace(False)
            totals = zeros(pieces * len(invariants.totals))
            return Graph(
                *shared,
                network,
                block,
                second,
                third,
                Traces(*traces),
                invariants,
                totals,
                np.zeros(1, bool),
            )

        return [own() for _ in range(count)]


@cached_last
def _blocks_on(system: GraphSystem, partition: Partition) -> Blocks:
    return blocks_of(partition).with_diffusion(partition, system.diffusion() > 0)


@cached
def _net_outflow(system: GraphSystem) -> np.ndarray:
    """Of each node: the weights out of it, less those of the edges back."""
    inflow = system.graph._inflow
    return (inflow - inflow.T).maximum(0).sum(axis=0)


def _warn_of_one_way_edges(system: GraphSystem, dt: float) -> None:
    """By the graph alone, whether or not anything reaches such a node."""
    node = int(_net_outflow(system).argmax())
    species = int(system.diffusion().argmax())
    if (rate := _net_outflow(system)[node] * system.diffusion()[species]) * dt > 1:
        warn(
            f"one-way edges take {system.place(node * system.width + species)} away faster than "
            f"dt = {dt:g} can follow, so the first edge or reaction in order gets too much of it. "
            f"Use dt < {0.1 / rate:.1e}, or leave out dt",
            UserWarning,
        )


class GraphSplitting(Splitting):
    system: GraphSystem

    def review(self, job: Job) -> None:
        if (dt := self.scheme.dt) and self.system.width:
            finest = dt / (self.scheme.substeps << (self.scheme.levels - 1))
            _warn_of_one_way_edges(self.system, min(finest, np.diff(job.times).max()))
        super().review(job)

    def workload(self, job: Job) -> Workload:
        return _workload(self.system)

    def own_constants(self, problem: Splittable) -> np.ndarray:
        return cast(GraphFlows, problem).nodes.constants

    def parts(self, job: Job, threads: Threads) -> Sequence[GraphFlows]:
        system = self.system
        width = self.system.width
        nodes = _nodes(self.system, job)
        single = _blocks_on(system, self.partition)
        tiled = self.blocks()
        copies = 1
        if len(single.slots) and not len(single.implicit) and not len(nodes.constants):
            tiled, copies = single.repeated(min(-(-system.nodes // WIDTH), 300 // width + 1))
        strips = zeros(system.nodes * -(-width // WIDTH) * (width > WIDTH), True)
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
                fastest=system.fastest * job.mobility.max(initial=1.0) * bool(len(single.slots)),
                drain=system.drain,
                leaving=zeros(width, True),
                strips=strips,
                block=zeros(copies * width, True),
            )
            for groups in (self.groups(job) for _ in range(threads.number))
        ]
