"""The whole network as one node: which implicit method takes it, and the room that it works in."""

from collections.abc import Hashable, Sequence

import numpy as np

from ..model.frozen import cached, cached_last
from ..rates.equations import Equations, Subnetwork
from ..rates.network import Network
from ..rates.problem import Problem, WellMixed
from ..rates.sparse import Matrix
from ..rates.traces import Traces
from ..runs import driver
from ..runs.batch import Batch
from ..runs.driver import Resources, Threads, Worker, Workload
from ..runs.frames import Attributes
from ..runs.inputs import Grid
from ..runs.regrowth import follow_traces
from ..runs.system import System
from ..runtime.job import Job
from ..runtime.lanes import WIDTH, zeros
from . import bdf, krylov, rosenbrock, switching  # noqa: F401 (it registers its kernels)
from .rosenbrock import Stages

SMALL = 200
"""A batch of systems with up to this many unknowns runs eight at a time, unless they have switches."""
MARGINS = {"rosenbrock": 0.2, "small": 0.003, "large": 0.1, "sliding": 0.0006}
"""The errors of many steps add up, above all in oscillators, so each gets only this much of rtol."""
EFFORT = 30.0
"""Exact factors are used if they cost at most this many Jacobians."""


class Implicit:
    """For a well-mixed network. A gas and a graph supply their own `problems`."""

    careful = False  # see `Network`

    def __init__(self, system: System, batch: Batch, given_atol: bool) -> None:
        self.system, self.positive, self.given_atol = system, batch.positive, given_atol
        many = batch.grid.members >= 4 and not system.program.switched
        self.in_lanes = many and system.size <= SMALL and self.exact()

    def exact(self) -> bool:
        """Whether the linear systems are solved by exact factors, or else by GMRES."""
        return whole_network(self.system).tables.exact

    def problems(self, job: Job, count: int) -> Sequence[Problem]:
        return [WellMixed(self.network(self.in_lanes)) for _ in range(count)]

    def network(self, wide: bool) -> Network:
        return (
            whole_network(self.system).network(wide, self.positive)._replace(careful=self.careful)
        )

    def varied(self, names: frozenset[str]) -> tuple[Problem, Matrix]:
        """A problem with slopes by the constants that read these names, and its `slope_terms`."""
        whole, terms = varied_network(self.system, names)
        return WellMixed(whole.network(False, self.positive)), terms

    def unknowns(self, job: Job) -> int:
        return job.size

    def kind(self) -> Hashable:
        """Solvers of one system and one kind can use the same workers."""
        return self.positive, self.in_lanes, self.careful, self.system.program

    def constants(self, problem: Problem) -> np.ndarray:
        """Where its laws read them."""
        return problem.network.coefficients.constant_registers()

    def workload(self, job: Job) -> Workload:
        return Workload(-(-job.members // WIDTH) if self.in_lanes else job.members)

    def workers(self, job: Job, threads: Threads) -> list[Worker]:
        problems = self.problems(job, threads.number)
        if self.in_lanes:
            return [Worker(rosenbrock.integrate, p, new_stages(job.size)) for p in problems]
        workers, shared = [], None
        for problem in problems:
            history = _history(self.unknowns(job), self.exact(), shared)
            switches = self.system.switches(self.constants(problem))
            sliding = bool(self.system.definition.ramps)
            workers.append(
                Worker(bdf.integrate, problem, history._replace(switches=switches, sliding=sliding))
            )
            shared = history if threads.together else None
        return workers

    def tightened(self, job: Job) -> Job:
        """With the tolerances of a step."""
        size = "small" if job.size <= SMALL else "large"
        size = "sliding" if self.system.definition.ramps else size
        margin = MARGINS["rosenbrock" if self.in_lanes else size]
        atol = job.atol * margin if self.given_atol else job.atol
        # RODAS4 is far better than its estimate, so it can be trusted further down.
        trusted = job.trace_rtol * (10 if self.in_lanes else 1)
        return job._replace(
            rtol=max(margin * job.rtol, 1e-14), atol=atol, fine=atol, trace_rtol=trusted
        )

    def shelf(self, job: Job, resources: Resources) -> driver.Shelf:
        """Where the worker of a brief run waits for the next."""
        shapes = job.members, job.constants.shape, job.mobility.shape
        return _shelf(self.system, self.kind(), shapes, resources.threads)

    def run(self, job: Job, resources: Resources) -> Job:
        return driver.run_again(self, job, resources, self.shelf(job, resources))

    def solve(self, job: Job, grid: Grid, resources: Resources) -> tuple[Job, Attributes]:
        job = follow_traces(
            self.system, grid, self.tightened(job), lambda j: self.run(j, resources)
        )
        return job, self.attributes()

    def attributes(self) -> Attributes:
        return {
            "solver": "rosenbrock" if self.in_lanes else "bdf-lu" if self.exact() else "bdf-gmres"
        }


@cached
def whole_network(system: System) -> Subnetwork:
    reactions = np.arange(len(system.kinetics.factors))
    return Subnetwork(system.equations, reactions, EFFORT, closed=system.node_labels is None)


@cached_last
def varied_network(system: System, names: frozenset[str]) -> tuple[Subnetwork, Matrix]:
    reactions = np.arange(len(system.kinetics.factors))
    effort = np.inf if whole_network(system).tables.exact else 0
    whole = Subnetwork(Equations(system.kinetics, names), reactions, effort, closed=True)
    return whole, whole.tables.slope_terms(system.kinetics.orders, whole.sloped, whole.by)


@cached_last
def _shelf(system: System, *key: Hashable) -> driver.Shelf:
    return driver.Shelf()


def new_stages(size: int) -> Stages:
    lengths = dict.fromkeys(Stages._fields, size) | dict(u=6 * size, t=1, h=1, stop=1, due=1)
    room = {name: zeros(length, wide=True) for name, length in lengths.items() if name != "traces"}
    return Stages(**room, traces=Traces(*(zeros(size, wide=True) for _ in Traces._fields)))


def _history(size: int, exact: bool, shared: bdf.History | None) -> bdf.History:
    """Room for one thread. The members of a team have the states of a `shared` one."""
    stride, depth = -(-size // WIDTH) * WIDTH, krylov.DEPTH
    if shared is None:
        states = dict.fromkeys(("y", "memory", "correction", "f", "weight"), size)
        room = {name: zeros(n) for name, n in dict(states, differences=8 * stride).items()}
        traces = Traces(*(zeros(size) for _ in Traces._fields))
        shared = bdf.History(
            **room, traces=traces, formula=zeros(0), krylov=None, switches=None, sliding=False
        )
    if exact:
        return shared._replace(formula=zeros(36))
    basis = shared.krylov.basis if shared.krylov else zeros((depth + 1) * stride)
    directions = shared.krylov.directions if shared.krylov else zeros(depth * stride)
    own = (zeros(n * (depth + 1)) for n in (depth, 1, 1, 1, 1, 1))
    return shared._replace(formula=zeros(36), krylov=krylov.Krylov(basis, directions, *own))
