"""The tables that a graph gives the implicit solver and the splitting."""

from collections.abc import Sequence

import numpy as np

from ..implicit.solver import Implicit, whole_network
from ..model.arrays import ints
from ..model.frozen import cached
from ..rates.sparse import Matrix
from ..rates.traces import Traces
from ..runs.driver import Threads, Workload
from ..runtime.job import Job
from ..runtime.lanes import WIDTH, zeros
from ..runtime.team import SLABS
from ..splitting.solver import Splitting
from .exchange import GraphFlows
from .graphs import matchings_of
from .nodes import Graph, Links, Nodes
from .system import GraphSystem


def _workload(system: GraphSystem) -> Workload:
    """The threads share every member, and take those one after another."""
    return Workload(1, (system.size + system.graph._inflow.nnz) / 10_000)


def _nodes(system: GraphSystem, job: Job) -> Nodes:
    constants = zeros(job.constants[0].size * (job.constants.shape[1] > 1))
    return Nodes(system.nodes, system.width, system.diffusion(), constants)


@cached
def _links(system: GraphSystem) -> Links:
    inflow = system.graph._inflow
    values = np.zeros(0) if (inflow.data == 1).all() else inflow.data
    gain = inflow.sum(axis=1).astype(float)
    balanced = bool(np.allclose(gain, system.drain, rtol=0.05, atol=0))
    matrix = Matrix(ints(inflow.indptr), ints(inflow.indices), values)
    return Links(matrix, gain, system.drain, balanced)


class GraphImplicit(Implicit):
    system: GraphSystem

    def exact(self) -> bool:
        return False

    def workload(self, job: Job) -> Workload:
        return _workload(self.system)

    def problems(self, job: Job, count: int) -> Sequence[Graph]:
        system, width, whole = self.system, self.system.width, whole_network(self.system)
        nodes, pools = _nodes(system, job), (system.pieces().max() + 1) * width
        lus = zeros((-(-system.nodes // WIDTH) + 1) * len(whole.tables.pattern.columns), wide=True)
        even, sums = np.zeros(width, bool), zeros(SLABS * width)
        shared = nodes, _links(system), system.pieces(), lus, even, sums, zeros(pools), zeros(pools)

        def own() -> Graph:
            block, second, third, *traces = (zeros(width, True) for _ in range(6))
            network = whole.network(True, self.positive)
            return Graph(*shared, network, block, second, third, Traces(*traces))

        return [own() for _ in range(count)]


class GraphSplitting(Splitting):
    system: GraphSystem

    def workload(self, job: Job) -> Workload:
        return _workload(self.system)

    def problems(self, job: Job, threads: Threads) -> Sequence[GraphFlows]:
        system, width, nodes = self.system, self.system.width, _nodes(self.system, job)
        single, tiled, copies = self.blocks(), self.blocks(), 1
        if len(single.slots) and not len(single.implicit) and not len(nodes.constants):
            tiled, copies = single.repeated(min(-(-system.nodes // WIDTH), 300 // width + 1))
        strips = zeros(system.nodes * -(-width // WIDTH) * (width > WIDTH), True)
        return [
            GraphFlows(
                nodes=nodes,
                flows=single.with_room(system.equations.coefficients(single.slots, True), groups),
                tiled=tiled.with_room(system.equations.coefficients(tiled.slots, True), groups),
                matchings=matchings_of(system.graph),
                limited=system.graph._flux == "limited",
                fastest=system.fastest * bool(len(single.slots)),
                strips=strips,
                block=zeros(copies * width, True),
            )
            for groups in (self.groups(job) for _ in range(threads.number))
        ]
