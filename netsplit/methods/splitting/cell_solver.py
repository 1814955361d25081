"""One fixed step for the rows of an array, set up for a system."""

import dataclasses
import math
from collections.abc import Hashable

import numpy as np

from ...execution.driver import Worker
from ...execution.job import Job
from ...execution.threads import Threads, Workload, choose_threads
from ...jit.lanes import WIDTH, zeros
from ...model.frozen import cached_last
from ..solver import Solver
from .cells import Cells, step_cells
from .solver import Splitting

WIDE = 250
"""Cells go eight at a time if there is one for every so many species. Empty lanes then cost little."""
PER_THREAD = 10_000
"""Reactions times cells. They take some 80 µs, which is about as long as a thread takes to wake."""
PER_TASK = 500
"""Likewise: these take far longer than to claim a task."""


@dataclasses.dataclass(frozen=True)
class CellSolver(Solver):
    splitting: Splitting
    weights: tuple[float, ...]  # the share of dt of each sweep
    grouped: bool  # whether some nodes have no exact flow

    # Each step keeps its own solver, so identity will do, and it is far quicker.
    __hash__ = object.__hash__
    __eq__ = object.__eq__

    def _is_wide(self, cells: int) -> bool:
        return not self.grouped and self.system.size <= WIDE * min(cells, WIDTH)

    def _per_task(self, cells: int) -> int:
        lanes = WIDTH if self._is_wide(cells) else 1
        return lanes * math.ceil(PER_TASK / (lanes * max(len(self.system.kinetics.factors), 1)))

    def tasks(self, cells: int) -> int:
        return math.ceil(cells / self._per_task(cells))

    def workload(self, job: Job) -> Workload:
        if job.members == 1 and not self._is_wide(1):
            return Workload(1, self.splitting.workload(job).shared, bounded=True)
        return self._of_many(job.members)

    def _of_many(self, cells: int) -> Workload:
        busy = math.inf if self.grouped else cells * len(self.system.kinetics.factors) / PER_THREAD
        return Workload(self.tasks(cells), busy=busy, bounded=True)

    def key(self, job: Job, threads: int | None) -> Hashable:
        return self._key(job.members, threads)

    @cached_last
    def _key(self, cells: int, threads: int | None) -> Hashable:
        """Not the number of cells itself: a solver that refines its grid has another at each call."""
        return self, cells == 1, self._is_wide(cells), choose_threads(self._of_many(cells), threads)

    def workers(self, job: Job, threads: Threads) -> list[Worker]:
        wide = self._is_wide(job.members)
        if threads.together:
            problems = self.splitting.parts(job, threads)
            states = [zeros(job.size)] * threads.number
        else:
            problems = [self.splitting.problem(job, wide) for _ in range(threads.number)]
            states = [zeros(job.size, wide) for _ in problems]
        strang = self.splitting.scheme.strang
        weights = np.array(self.weights)
        per_task = self._per_task(job.members)
        return [
            Worker(step_cells, problem, Cells(strang, weights, per_task, state))
            for problem, state in zip(problems, states, strict=True)
        ]
