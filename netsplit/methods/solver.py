"""A method, set up for a system: what a plan and the driver need to run a job with it."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import ClassVar

import numpy as np

from ..equations.rates.traces import Traces
from ..execution.driver import Worker
from ..execution.job import Job
from ..execution.threads import Threads, Workload
from ..jit.lanes import LANES, WIDTH, zeros
from ..systems.system import Attributes, System
from .loop import Integrator, integrate
from .stepper import Clock, StepperArrays, Workspace
from .tolerances import Accuracy, for_steps


@dataclasses.dataclass(frozen=True)
class Solver:
    """It is small, and equal to any other that does the same. Its tables are in its workers."""

    system: System

    def workload(self, job: Job) -> Workload:
        """How the job can be shared among threads."""
        return Workload(job.members)

    def workers(self, job: Job, threads: Threads) -> list[Worker]:
        """One for each thread."""
        raise NotImplementedError

    def key(self, job: Job, threads: int | None) -> Hashable:
        """All that the workers depend on, if so many threads are wanted. A job with the same can use them."""
        shapes = job.members, job.constants.shape, job.diffusion.mobility.shape
        return self, threads, shapes, job.tolerances.rtol

    def for_steps(self, job: Job, given_atol: bool, following: bool) -> Job:
        """The job as the kernel gets it: see `tolerances.for_steps`."""
        return job

    def review(self, job: Job) -> None:
        """Warn of anything doubtful in a finished job."""

    def attributes(self) -> Attributes:
        """For the result: the `method`, and whatever else says what ran."""
        raise NotImplementedError


@dataclasses.dataclass(frozen=True)
class LoopSolver(Solver):
    """One that runs the loop with a stepper. Subclasses supply all that raises `NotImplementedError`."""

    degree: ClassVar[int] = 3  # the highest of its interpolant
    interpolates: ClassVar[bool] = True  # these two are as in `Workspace`
    audit_every: ClassVar[int] = 8
    wide: ClassVar[bool] = False  # whether it takes eight members at once

    def accuracy(self) -> Accuracy:
        raise NotImplementedError

    def for_steps(self, job: Job, given_atol: bool, following: bool) -> Job:
        return for_steps(job, self.accuracy(), given_atol, following)

    def problems(self, job: Job, threads: Threads) -> Sequence[object]:
        """The tables of the system, for each thread."""
        raise NotImplementedError

    def constants(self, problem: object) -> np.ndarray:
        """Where the laws of one of those read them."""
        raise NotImplementedError

    def stepper(self, job: Job, size: int, shared: StepperArrays | None) -> StepperArrays:
        """For one thread, and states of this size. One of a team has the states of the `shared` one."""
        raise NotImplementedError

    def workload(self, job: Job) -> Workload:
        return Workload(-(-job.members // WIDTH) if self.wide else job.members)

    def workspace(self, job: Job) -> Workspace:
        return new_workspace(job.size, self)

    def workers(self, job: Job, threads: Threads) -> list[Worker]:
        workers = []
        shared = None
        for problem in self.problems(job, threads):
            w = shared.workspace._replace(clock=Clock.new()) if shared else self.workspace(job)
            stepper = self.stepper(job, len(w.y), shared.stepper if shared else None)
            own = Integrator(stepper, w, self.system.switches(self.constants(problem)))
            workers.append(Worker(integrate, problem, own))
            shared = own if threads.together else None
        return workers


def new_states(count: int, size: int, wide: bool) -> np.ndarray:
    """So many in one array, each of whole vectors: see `stepper.stacked`."""
    return zeros(count * (size if wide else size + -size % WIDTH), wide)


def new_workspace(size: int, solver: LoopSolver | type[LoopSolver]) -> Workspace:
    wide = solver.wide
    names = "y", "new", "error", "weight", "between", "spare"
    return Workspace(
        **{name: zeros(size, wide) for name in names},
        bends=new_states(solver.degree - 1, size, wide),
        traces=Traces(*(zeros(size, wide) for _ in Traces._fields)),
        clock=Clock.new(LANES if wide else float),
        positive=False,
        interpolates=solver.interpolates,
        in_place=False,
        audit_every=solver.audit_every,
    )
