"""One fixed step for the rows of an array, set up for a system."""

import dataclasses
import math
from collections.abc import Hashable

import numpy as np

from ...execution.driver import Worker
from ...execution.job import Job
from ...execution.threads import Threads, Workload, choose_threads
from ...jit.lanes import WIDTH, zeros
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
    unsigned: np.ndarray  # the entries that are amounts
    grouped: bool  # whether some nodes have no exact flow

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
        cells = job.members
        busy = math.inf if self.grouped else cells * len(self.system.kinetics.factors) / PER_THREAD
        shared = 0.0
        if cells == 1 and not self._is_wide(cells):
            shared = self.splitting.workload(job).shared
        return Workload(self.tasks(cells), shared, busy, bounded=True)

    def key(self, job: Job, threads: int | None) -> Hashable:
        """A solver that refines its grid has another number of cells at each call."""
        if job.members == 1:
            return self, threads
        return self, self._is_wide(job.members), choose_threads(self.workload(job), threads)

    def workers(self, job: Job, threads: Threads) -> list[Worker]:
        wide = self._is_wide(job.members)
        if threads.together:
            problems = self.splitting.parts(job, threads)
            states = [zeros(job.size)] * threads.number
        else:
            problems = [self.splitting.problem(job, wide) for _ in range(threads.number)]
            states = [zeros(job.size, wide) for _ in problems]
        least = zeros(job.size, wide)
        signed = np.setdiff1d(range(job.size), self.unsigned)
        least.view(float).reshape(job.size, -1)[signed] = -np.inf
        how = (
            self.splitting.scheme.strang,
            np.array(self.weights),
            least,
            self._per_task(job.members),
        )
        return [
            Worker(step_cells, problem, Cells(*how, state))
            for problem, state in zip(problems, states, strict=True)
        ]
