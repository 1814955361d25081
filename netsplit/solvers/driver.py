"""The one loop that runs every solver: on threads or an executor, with progress and Ctrl-C.

A kernel runs a job from start to end without the GIL. Python only watches its reports, and raises
a flag if the user interrupts.
"""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..errors import ModelError, whole
from ..kernels.jit import Entry
from ..kernels.job import COLUMNS, STATUS, TIME, Job
from ..kernels.team import FUSE, SIGNALS, SLABS, STOP, Team
from . import machine

PATIENCE = 2.0
"""Seconds before a progress bar appears by itself."""
BRIEF = 0.015
"""Seconds within which a run is brief."""


class Crew(NamedTuple):
    """A kernel, and the arguments that each thread gives it between the job and the team."""

    entry: Entry
    arguments: list[tuple[Any, ...]]
    together: bool = False  # whether the threads share each member, or take different ones


class Solver(Protocol):
    """It is pickled to reach the workers of an executor."""

    def __call__(self, job: Job, threads: int | None) -> Crew: ...


Shelf = dict[Hashable, tuple[Crew, int]]


class Where(NamedTuple):
    threads: int | None
    progress: bool | None
    executor: Any


def where(threads: Any, progress: bool | None, executor: Any) -> Where:
    """The user's arguments, checked."""
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"executor must be a Dask client or an Executor, not {executor!r}")
    return Where(None if threads is None else whole("threads", threads), progress, executor)


def batch_threads(threads: int | None, tasks: int) -> int:
    return 1 if tasks == 1 else min(threads or machine.cores(), tasks)


def team_threads(threads: int | None, work: float) -> int:
    """Threads that meet often pay only if each has enough `work`, in units of what pays."""
    return min(threads or (min(machine.cores(), int(work)) if work >= 2 else 1), SLABS)


@contextlib.contextmanager
def progress_bar(progress: bool | None) -> Iterator[Callable[[float], None]]:
    bars: list[Any] = []
    began = time.monotonic()
    watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)

    def show(fraction: float) -> None:
        if not bars and (
            progress or (progress is None and watched and time.monotonic() > began + PATIENCE)
        ):
            from tqdm.auto import tqdm

            form = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            bars.append(tqdm(total=1.0, bar_format=form, leave=bool(progress)))
        for bar in bars:
            bar.update(min(max(fraction, bar.n), 1.0) - bar.n)

    try:
        yield show
        if progress:
            show(1.0)
    finally:
        for bar in bars:
            bar.close()


def run(solver: Solver, job: Job, where: Where) -> Job:
    """The job with its outputs and reports filled in."""
    job = _with_reports(job)
    if where.executor is None:
        _on_threads(solver(job, where.threads), job, where.progress)
    else:
        _spread(solver, job, where)
    return job


def run_again(solver: Solver, job: Job, where: Where, shelf: Shelf, key: Hashable) -> Job:
    """`run`, for jobs that may come by the thousand. Those with one key can use the same crew.

    On a small model, making a crew and a thread takes longer than the run. So a brief run leaves
    its crew on the shelf, and the next tries it in the caller's thread. Ctrl-C cannot reach it
    there, so it gets a fuse, and starts again on a thread if that burns down.
    """
    if where.executor is not None or where.progress:
        return run(solver, job, where)
    job, (crew, fuse) = _with_reports(job), shelf.pop(key, (None, 0))
    if crew is not None:
        signals, (call,) = _calls(crew, job, fuse)
        call()
        job = _with_reports(job) if signals[STOP] else job
    if crew is None or signals[STOP]:
        began, crew = time.perf_counter(), solver(job, where.threads)
        fuse = 20 * _on_threads(crew, job, where.progress)
        if time.perf_counter() > began + BRIEF or len(crew.arguments) > 1:
            return job
    if not job.reports[:, STATUS].any():
        shelf.clear()
        shelf[key] = crew, fuse
    return job


def _with_reports(job: Job) -> Job:
    reports = np.zeros((job.members, COLUMNS))
    reports[:, TIME] = job.times[0]
    return job._replace(reports=reports)


def _calls(crew: Crew, job: Job, fuse: int) -> tuple[np.ndarray, list[Callable[[], None]]]:
    """The signals that the threads share, and the call that each makes."""
    size, signals, calls = len(crew.arguments), np.zeros(SIGNALS, np.int64), []
    signals[FUSE], partial = fuse if size == 1 else 0, np.zeros((size, 2 * SLABS))
    for rank, own in enumerate(crew.arguments):
        alone = Team(0, 1, signals, partial[rank])
        team = Team(rank, size, signals, partial[0]) if crew.together else alone
        calls.append(crew.entry.bind(job, *own, team))
    return signals, calls


def _on_threads(crew: Crew, job: Job, progress: bool | None) -> int:
    """Returns how much of a fuse a single thread has burnt."""
    signals, calls = _calls(crew, job, 2**62)
    errors: list[BaseException] = []

    def work(call: Callable[[], None], done: threading.Event) -> None:
        try:
            call()
        except BaseException as error:
            errors.append(error)
            signals[STOP] = 1
        finally:
            done.set()

    finished = [threading.Event() for _ in calls]
    try:
        for call, done in zip(calls, finished, strict=True):
            threading.Thread(target=work, args=(call, done), daemon=True).start()
        with progress_bar(progress) as show:
            for done in finished:
                while not done.wait(0.1):
                    show((job.reports[:, TIME].mean() - job.times[0]) / np.ptp(job.times))
    finally:
        signals[STOP] = 1  # after Ctrl-C the threads end by themselves, and they hold their arrays
    if errors:
        raise errors[0]
    return 2**62 - int(signals[FUSE])


def _spread(solver: Solver, job: Job, where: Where) -> None:
    """Run chunks of the members wherever an executor likes."""
    threads, progress, executor = where
    size = min(8 * -(-job.members // 512), max(8, 2**27 // max(job.out[0].nbytes, 1)))
    chunks, futures = [slice(i, i + size) for i in range(0, job.members, size)], []
    try:
        for chunk in chunks:
            tables = {name: getattr(job, name) for name in ("states", "constants", "stops", "atol")}
            tables = {name: rows[chunk] if len(rows) > 1 else rows for name, rows in tables.items()}
            out = job.out[chunk]
            piece = job._replace(**tables, members=len(out), first=job.first + chunk.start)
            piece = piece._replace(out=(out.shape, out.dtype), reports=None)
            futures.append(executor.submit(_Chunk(solver, piece, threads)))
        with progress_bar(progress) as show:
            for count, (chunk, future) in enumerate(zip(chunks, futures, strict=True), 1):
                job.out[chunk], job.reports[chunk] = future.result()
                show(count / len(chunks))
    finally:
        for future in futures:
            if not future.done():
                future.cancel()


class _Chunk:
    """A task that an executor has no reason to look inside."""

    def __init__(self, solver: Solver, job: Job, threads: int | None) -> None:
        self.solver, self.job, self.threads = solver, job, threads

    def __call__(self) -> tuple[np.ndarray, np.ndarray]:
        job = self.job._replace(out=np.empty(*self.job.out))
        job = run(self.solver, job, Where(self.threads or 1, False, None))
        return job.out, job.reports
