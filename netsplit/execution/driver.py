"""What runs the kernel of every solver: on threads or an executor, with progress and Ctrl-C.

A kernel runs a job from start to end without the GIL. Python only watches its reports, and raises
a flag if the user interrupts.
"""

import functools
import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Executor
from typing import NamedTuple, Protocol

import numpy as np

from ..jit.kernels import Entry
from ..jit.records import Table, layout_of
from ..jit.team import BUDGET, SIGNALS, SLABS, STOP, Team
from ..model.frozen import cached
from . import machine
from .job import Job, Report
from .progress import progress_bar

BRIEF = 0.015
"""Seconds within which a run is brief."""


class Resources(NamedTuple):
    threads: int | None
    progress: bool | None
    executor: Executor | None


class Workload(NamedTuple):
    tasks: int  # that can run independently
    shared: float = 0.0  # how many threads one task can keep busy, or 0 if they cannot share it


class Threads(NamedTuple):
    number: int
    together: bool  # whether they share each task, or take different ones


class Worker(NamedTuple):
    """One thread calls `kernel(job, problem, workspace, team)`."""

    kernel: Entry
    problem: object
    workspace: object


class Solver(Protocol):
    """It is pickled to reach the processes of an executor."""

    def workload(self, job: Job) -> Workload: ...
    def workers(self, job: Job, threads: Threads) -> list[Worker]: ...


def choose_threads(work: Workload, wanted: int | None) -> Threads:
    """Threads that share a task meet often, so they pay only if each has enough to do."""
    if work.tasks > 1:
        return Threads(min(wanted or machine.cores(), work.tasks), False)
    if not work.shared:
        return Threads(1, False)
    paying = min(machine.cores(), int(work.shared)) if work.shared >= 2 else 1
    return Threads(min(wanted or paying, SLABS), True)


class WorkerCache(list["Pool"]):
    """Workers for jobs of one shape, which may come by the thousand.

    On a small model, making a worker and a thread takes longer than the run. So a brief run leaves
    its worker here, and the next tries it in the caller's thread. Ctrl-C cannot reach it there, so it
    gets a budget of steps.
    """

    def try_here(self, job: Job) -> bool:
        """Returns whether there was a worker, and it finished within the budget."""
        try:
            pool = self.pop()
        except IndexError:
            return False
        finished = pool.try_here(job)
        if finished and not np.count_nonzero(job.reports["status"]):
            self.append(pool)
        return finished


def worker_cache(owner: object, key: Hashable, job: Job, resources: Resources) -> WorkerCache:
    """The one for solvers with this key, kept with their system. That for None is always empty."""
    if key is None or resources.progress:
        return WorkerCache()
    shapes = job.members, job.constants.shape, job.mobility.shape
    return _worker_cache(owner, key, shapes, resources.threads)


def _new_cache(owner: object, *key: Hashable) -> WorkerCache:
    return WorkerCache()


_worker_cache = cached(_new_cache, most=2)  # a call may need two solvers


def run(solver: Solver, job: Job, resources: Resources, cache: WorkerCache | None = None) -> Job:
    """The job with its outputs and reports filled in."""
    if cache and resources.executor is None and cache.try_here(tried := _with_reports(job)):
        return tried
    job = _with_reports(job)
    if resources.executor is not None:
        _spread(solver, job, resources, resources.executor)
        return job
    pool = Pool(solver, job, resources.threads)
    began = time.perf_counter()
    pool.run(job, resources.progress)
    if cache is not None and time.perf_counter() < began + BRIEF and pool.threads.number == 1:
        cache[:] = [] if job.reports["status"].any() else [pool]
    return job


def _with_reports(job: Job) -> Job:
    reports = Report.table(job.members, time=job.times[0])
    return job._replace(reports=reports, marks=job.marks.copy(), waiting=job.waiting.copy())


class Pool:
    """The workers of a job, which may serve another of the same shape."""

    def __init__(self, solver: Solver, job: Job, wanted: int | None) -> None:
        size, together = self.threads = choose_threads(solver.workload(job), wanted)
        self.signals = np.zeros(SIGNALS, np.int64)
        partial = np.zeros((size, 2 * SLABS))
        self.calls = list[tuple[Callable[..., None], object, object, Team]]()
        self.budget = 0
        for rank, (kernel, problem, workspace) in enumerate(solver.workers(job, self.threads)):
            place = (rank, size) if together else (0, 1)
            team = Team(*place, self.signals, partial[0 if together else rank])
            compiled = kernel.compiled(*map(layout_of, (job, problem, workspace, team)))
            self.calls.append((compiled, problem, workspace, team))

    def try_here(self, job: Job) -> bool:
        """Run in this thread, and return whether that finished within the budget."""
        self.signals.fill(0)
        self.signals[BUDGET] = self.budget
        ((compiled, problem, workspace, team),) = self.calls
        origin = _origin(job)
        compiled(_counted_from(origin, job), problem, workspace, team)
        _add_to_times(job.reports, origin)
        return not self.signals[STOP]

    def run(self, job: Job, progress: bool | None) -> None:
        """Run on new threads. A single one sets the budget, at many times what it has used."""
        signals = self.signals
        errors = list[BaseException]()
        origin = _origin(job)
        job = _counted_from(origin, job)
        signals[BUDGET] = unlimited = 2**62 * (self.threads.number == 1)

        def work(call: Callable[[], None], done: threading.Event) -> None:
            try:
                call()
            except BaseException as error:
                errors.append(error)
                signals[STOP] = 1
            finally:
                done.set()

        calls = {functools.partial(c, job, *rest): threading.Event() for c, *rest in self.calls}
        try:
            for call, done in calls.items():
                threading.Thread(target=work, args=(call, done), daemon=True).start()
            with progress_bar(progress) as show:
                for done in calls.values():
                    while not done.wait(0.1):
                        show((job.reports["time"].mean() - job.times[0]) / np.ptp(job.times))
        finally:
            signals[STOP] = 1  # after Ctrl-C the threads end by themselves, holding their arrays
        if errors:
            raise errors[0]
        _add_to_times(job.reports, origin)
        self.budget = 20 * (unlimited - int(signals[BUDGET]))


def _origin(job: Job) -> float:
    """The time that a kernel counts from. Far from zero, as in Unix time, a short step would be lost.

    Times within a factor of two of each other have an exact difference.
    """
    if not job.autonomous:
        return 0.0
    start = job.times.item(0)
    return start if abs(start) > 2 * (job.times.item(-1) - start) else 0.0


def _counted_from(origin: float, job: Job) -> Job:
    if not origin:
        return job
    job.reports["time"][:] = 0
    return job._replace(times=job.times - origin, stops=job.stops - origin)


def _add_to_times(reports: Table[Report], origin: float) -> None:
    if origin:
        for name in ("time", "peak_time", "doubted", "stopped"):
            reports[name][:] += origin


def some_members(job: Job, members: slice | np.ndarray) -> Job:
    """A job of these alone, with no array for its outputs yet."""
    names = (
        "states",
        "constants",
        "diffusion",
        "mobility",
        "stops",
        "atol",
        "fine",
        "marks",
        "seeds",
        "waiting",
    )
    tables = {name: getattr(job, name) for name in names}
    tables = {name: rows[members] if len(rows) > 1 else rows for name, rows in tables.items()}
    count = len(np.arange(job.members)[members])
    return job._replace(**tables, members=count, out=job.out[:0], reports=job.reports[:0])


def _spread(solver: Solver, job: Job, resources: Resources, executor: Executor) -> None:
    """Run chunks of the members wherever an executor likes."""
    size = min(8 * -(-job.members // 512), max(8, 2**27 // max(job.out[0].nbytes, 1)))
    chunks = [slice(i, i + size) for i in range(0, job.members, size)]
    futures = []
    try:
        for chunk in chunks:
            piece = some_members(job, chunk)._replace(first=job.first + chunk.start)
            futures.append(executor.submit(_Task(solver, piece, resources.threads)))
        with progress_bar(resources.progress) as show:
            for count, (chunk, future) in enumerate(zip(chunks, futures, strict=True), 1):
                tables = job.out, np.asarray(job.reports), job.marks, job.waiting
                for table, part in zip(tables, future.result(), strict=True):
                    table[chunk] = part
                show(count / len(chunks))
    finally:
        for future in futures:
            if not future.done():
                future.cancel()


class _Task:
    """A task that an executor has no reason to look inside. Its job comes with no array for its outputs."""

    def __init__(self, solver: Solver, job: Job, threads: int | None) -> None:
        self.solver = solver
        self.job = job
        self.threads = threads

    def __call__(self) -> tuple[np.ndarray, ...]:
        out = np.empty((self.job.members, *self.job.out.shape[1:]), self.job.out.dtype)
        resources = Resources(self.threads or 1, progress=False, executor=None)
        job = run(self.solver, self.job._replace(out=out), resources)
        return job.out, np.asarray(job.reports), job.marks, job.waiting
