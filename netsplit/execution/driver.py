"""What runs the kernel of every solver, with progress and Ctrl-C.

A kernel runs a job from start to end without the GIL. Python only watches its reports, and raises
a flag if the user interrupts.
"""

import functools
import time
from collections.abc import Hashable
from concurrent.futures import Executor
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..jit.kernels import Entry
from ..jit.records import layout_of
from ..jit.team import ALONE, BUDGET, STOP
from . import threads
from .job import Job
from .progress import progress_bar
from .reports import Report, move_times
from .threads import Threads, Workload

T = TypeVar("T")
BRIEF = 0.015
"""Seconds. After a run within this time, the next is not worth waking a thread for."""
_MARGIN = 20
"""It gets so many times the steps of that run, which Ctrl-C can wait for."""
_UNLIMITED = 2**62
"""A budget that no run uses up."""
_SMALL = 20_000
_SHORT = 0.1
"""Workers are kept if a state has at most so many entries, or their run took at most so many seconds.
Others would hold much memory, and save little of a run."""
_MOST_KINDS = 8
"""Of workers that are kept. One call may need several solvers."""


class Resources(NamedTuple):
    threads: int | None
    progress: bool | None
    executor: Executor | None


class Worker(NamedTuple):
    """One thread calls `kernel(job, problem, workspace, team)`."""

    kernel: Entry
    problem: object
    workspace: object


class WorkerSource(Protocol):
    """What the driver asks of a solver. `methods/solver.py` says what each means."""

    def workload(self, job: Job) -> Workload: ...
    def workers(self, job: Job, threads: Threads) -> list[Worker]: ...
    def key(self, job: Job, threads: int | None) -> Hashable: ...


class Workers:
    """Those of one job, compiled. They can serve any other that has the same key."""

    def __init__(self, solver: WorkerSource, job: Job, wanted: int | None) -> None:
        work = solver.workload(job)
        self.bounded = work.bounded
        self.threads = threads.choose_threads(work, wanted)
        self.seconds = 0.0  # of the last watched run
        self.budget = 0  # of steps, if the last run on the pool was brief
        self.calls = [
            (kernel.compiled(*map(layout_of, (job, problem, workspace, ALONE))), problem, workspace)
            for kernel, problem, workspace in solver.workers(job, self.threads)
        ]
        self.teams = threads.new_teams(self.threads)

    def run_alone(self, job: Job) -> bool:
        """With one worker, in the caller's thread. Returns whether it has finished within any budget."""
        ((kernel, problem, workspace),) = self.calls
        (team,) = self.teams
        team.signals.fill(0)
        team.signals[BUDGET] = self.budget
        kernel(job, problem, workspace, team)
        return not team.signals[STOP]

    def run_on_pool(self, job: Job, budget: int, watch: threads.Task | None) -> int:
        """Returns what is left of the budget, which is not counted if it is 0."""
        teams = threads.new_teams(self.threads)  # a thread that came late may still read the last
        signals = teams[0].signals
        signals[BUDGET] = budget
        tasks = [
            functools.partial(kernel, job, problem, workspace, team)
            for (kernel, problem, workspace), team in zip(self.calls, teams, strict=True)
        ]
        threads.run(tasks, signals, watch)
        return int(signals[BUDGET])


class IdleWorkers(dict[Hashable, list[Workers]]):
    """By their keys. Callers on several threads each take their own."""

    def __missing__(self, key: Hashable) -> list[Workers]:
        if len(self) >= _MOST_KINDS:
            self.clear()
        return self.setdefault(key, [])


def take_one(idle: list[T]) -> T | None:
    """If there is one. Another thread may take the last at any moment."""
    try:
        return idle.pop()
    except IndexError:
        return None


def run(solver: WorkerSource, job: Job, resources: Resources, idle: IdleWorkers) -> None:
    """Fill in the job's outputs and its reports, which must be new."""
    origin = _origin(job) if job.autonomous else 0.0
    if origin:
        stepping = job.stepping._replace(stops=job.stepping.stops - origin)
        job = job._replace(times=job.times - origin, stepping=stepping)
        job.reports["time"][:] = 0
    alike = idle[solver.key(job, resources.threads)]
    workers = take_one(alike) or Workers(solver, job, resources.threads)
    if workers.bounded and workers.threads.number == 1:
        workers.run_alone(job)
    elif workers.bounded:
        workers.run_on_pool(job, 0, None)
    elif not workers.budget or resources.progress:
        _run_watched(workers, job, resources.progress)
    elif not _try_here(workers, job):
        workers = Workers(solver, job, resources.threads)  # the others stopped in mid-step
        _run_watched(workers, job, resources.progress)
    if job.size <= _SMALL or workers.seconds <= _SHORT:
        alike.append(workers)
    if origin:
        move_times(job.reports, origin)


def _try_here(workers: Workers, job: Job) -> bool:
    """In the caller's thread, where Ctrl-C cannot reach it. If the budget runs out, the job is reset."""
    marks = job.tolerances.marks.copy()
    if workers.run_alone(job):
        return True
    job.tolerances.marks[...] = marks
    np.asarray(job.reports)[:] = Report.table(1, time=job.times[0])
    return False


def _run_watched(workers: Workers, job: Job, progress: bool | None) -> None:
    """A single thread counts its steps, so that a brief run can set the budget of the next."""
    counted = workers.threads.number == 1
    began = time.perf_counter()
    with progress_bar(progress) as show:

        def watch() -> None:
            show((job.reports["time"].mean() - job.times[0]) / np.ptp(job.times))

        left = workers.run_on_pool(job, _UNLIMITED if counted else 0, watch)
    workers.seconds = time.perf_counter() - began
    workers.budget = 0
    if counted and workers.seconds < BRIEF:
        workers.budget = _MARGIN * (_UNLIMITED - left)


def _origin(job: Job) -> float:
    """The time that a kernel counts from. Far from zero, as in Unix time, a short step would be lost.

    Times within a factor of two of each other have an exact difference.
    """
    start = job.times.item(0)
    return start if abs(start) > 2 * (job.times.item(-1) - start) else 0.0
