"""The methods for the user's processes, set up for a list of them."""

import dataclasses
import math
from collections.abc import Hashable

import numpy as np

from ...execution.driver import Worker
from ...execution.job import Job
from ...execution.threads import Threads, Workload, choose_threads
from ...jit.lanes import zeros
from ...methods.explicit.runge_kutta import DEGREE, DORMAND_PRINCE, STAGES
from ...methods.loop import Integrator, integrate
from ...methods.solver import LoopSolver, new_states, new_workspace
from ...methods.stepper import Clock
from ...methods.tolerances import Accuracy
from . import floors, stepping  # noqa: F401 (they register kernels)
from .choice import Candidate, Choice, ProcessStepper
from .families import Families, coloring
from .sweeps import Sweeps, sweep_cells

_PER_THREAD = 5000
"""Processes times cells. Those of a cheap flow take about as long as a thread takes to wake.
Threads that share one cell pass it between their caches, so each subset needs as many."""
_MOST_WORK = 1e7
"""A run that stiffness holds back gives up if it would take more evaluations of all rates than this,"""
_IMPLICIT_RUN = 1e8
"""or would take longer than the implicit method, which takes about as long as the rates of so many processes."""
_SHORT_CHEBYSHEV = 3.0
"""The cost of its first try. Its further steps cost as many evaluations as they have stages."""
_SPLIT_STEP = 13.0
"""In evaluations of all rates: three sweeps, there and back, of two each, and their passes over the state."""
_PLAIN_CALL, _COMPILED_CALL = 2000, 10
"""To call a function takes as long as its work on so many processes."""
_TOGETHER = 2**18
"""A plain function gets cells with about so many entries at a time."""


def _workload(families: Families, tasks: int, cells: int, fixed: bool) -> Workload:
    """Plain functions hold the GIL, so more threads would gain nothing."""
    if not families.compiled:
        return Workload(tasks, busy=1.0)
    per_subset = families.count / (len(families.subsets) + len(families.members))
    shared = per_subset / _PER_THREAD if fixed else 0.0
    return Workload(tasks, shared, cells * families.count / _PER_THREAD)


def _splitting_cost(families: Families) -> float:
    """A sweep calls a function for each of its subsets, and the sum of the rates only once."""
    plain = [family for family in families.members if not family.compiled]
    subsets = sum(len(coloring(family.process)[1]) - 1 for family in plain)
    work = families.count + 1
    return _SPLIT_STEP * (work + _PLAIN_CALL * subsets) / (work + _PLAIN_CALL * len(plain))


def _before_implicit(families: Families, size: int) -> float:
    """How many evaluations are worth more than a run of the implicit method, whose factors may fill in."""
    calls = sum(_COMPILED_CALL if one.compiled else _PLAIN_CALL for one in families.members)
    return _IMPLICIT_RUN / (families.count + calls) + size**2


class _Shape(LoopSolver):
    """Of the loop's workspace."""

    degree = DEGREE


@dataclasses.dataclass(frozen=True)
class ProcessSolver:
    """For the loop. The method is one of "auto", "explicit", "strang" and "lie"."""

    families: Families
    method: str
    fixed: bool  # whether dt is the step itself

    def accuracy(self) -> Accuracy:
        return Accuracy(2.0, 0.6) if self.method == "lie" else Accuracy(1.0, 2.0)

    def workload(self, job: Job) -> Workload:
        work = _workload(self.families, job.members, job.members, self.fixed)
        return work._replace(busy=math.inf) if self.families.compiled else work

    def key(self, job: Job, threads: int | None) -> Hashable:
        return self, job.size, choose_threads(self.workload(job), threads)

    def workers(self, job: Job, threads: Threads) -> list[Worker]:
        workers = []
        shared = None
        for _ in range(threads.number):
            w = shared._replace(clock=Clock.new()) if shared else new_workspace(job.size, _Shape)
            w = w._replace(interpolates=not self.fixed)
            own = Integrator(self._stepper(job), w, None)
            workers.append(Worker(integrate, self.families.problem(job.size), own))
            shared = w if threads.together else None
        return workers

    def _stepper(self, job: Job) -> ProcessStepper:
        families = self.families
        may_sum = families.all_rates and self.method in ("auto", "explicit")
        hands_over = may_sum and self.method == "auto"
        costs = [STAGES - 1, _SHORT_CHEBYSHEV] if may_sum else [math.inf, math.inf]
        costs.append(math.inf if self.method == "explicit" else _splitting_cost(families))
        return ProcessStepper(
            strang=self.method != "lie",
            has_rates=families.has_rates,
            most_work=_before_implicit(families, job.size) if hands_over else _MOST_WORK,
            pair=DORMAND_PRINCE,
            stages=new_states(STAGES if may_sum else 0, job.size, False),
            mode=zeros(job.size),
            middle=zeros(job.size),
            curvature=zeros(job.size),
            candidates=Candidate.table(cost=costs),
            choice=Choice.new(),
        )


@dataclasses.dataclass(frozen=True)
class SweepSolver:
    """For one fixed step of a stepper. Its job has a report for each task."""

    families: Families
    strang: bool
    weights: tuple[float, ...]
    subset: int | None
    together: int  # see `Sweeps`

    def workload(self, job: Job) -> Workload:
        work = _workload(self.families, len(job.reports), job.members, True)
        return work._replace(bounded=True)

    def key(self, job: Job, threads: int | None) -> Hashable:
        return self, job.size, choose_threads(self.workload(job), threads)

    def workers(self, job: Job, threads: Threads) -> list[Worker]:
        sweeps = Sweeps(self.strang, np.array(self.weights), self.together)
        return [
            Worker(sweep_cells, self.families.problem(job.size, self.together, self.subset), sweeps)
            for _ in range(threads.number)
        ]


def cells_together(families: Families, cells: int, size: int) -> int:
    """A call of a plain function costs more than its work, so it takes many cells where it can."""
    if families.compiled or families.has_rates:
        return 1
    return min(cells, 1 + _TOGETHER // max(size, families.count))
