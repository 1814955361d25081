"""The one loop that runs every solver: on threads or an executor, with progress and Ctrl-C.

A kernel runs a job from start to end without the GIL. Python only watches its reports, and raises
a flag if the user interrupts.
"""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..errors import ModelError
from ..kernels.jit import Entry
from ..kernels.job import TIME, Job
from ..kernels.team import SIGNALS, SLABS, STOP, Team
from . import machine

PATIENCE = 2.0
"""Seconds before a progress bar appears by itself."""


class Crew(NamedTuple):
    """A kernel, and the arguments that each thread gives it between the job and the team."""

    entry: Entry
    arguments: list[tuple[Any, ...]]
    together: bool = False  # whether the threads share each member, or take different ones


class Solver(Protocol):
    """It is pickled to reach the workers of an executor."""

    def __call__(self, job: Job, threads: int | None) -> Crew: ...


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


def run(
    solver: Solver, job: Job, threads: int | None, progress: bool | None, executor: Any = None
) -> Job:
    """Fill in the job's outputs and reports."""
    if executor is not None:
        return _spread(solver, job, threads, progress, executor)
    crew = solver(job, threads)
    size, signals = len(crew.arguments), np.zeros(SIGNALS, np.int64)
    partial = np.zeros((1 if crew.together else size, 2 * SLABS))
    teams = [
        Team(rank, size, signals, partial[0])
        if crew.together
        else Team(0, 1, signals, partial[rank])
        for rank in range(size)
    ]
    calls = [
        crew.entry.bind(job, *own, team) for own, team in zip(crew.arguments, teams, strict=True)
    ]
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
    return job


def _spread(
    solver: Solver, job: Job, threads: int | None, progress: bool | None, executor: Any
) -> Job:
    """`run`, in chunks of members that an executor takes where it likes."""
    if not hasattr(executor, "submit"):
        raise ModelError(f"executor must be a Dask client or an Executor, not {executor!r}")
    size = min(8 * -(-job.members // 512), max(8, 2**27 // max(job.out[0].nbytes, 1)))
    chunks, futures = [slice(i, i + size) for i in range(0, job.members, size)], []
    try:
        for chunk in chunks:
            tables = {name: getattr(job, name) for name in ("states", "constants", "stops", "atol")}
            tables = {name: rows[chunk] if len(rows) > 1 else rows for name, rows in tables.items()}
            out = job.out[chunk]
            piece = job._replace(
                **tables,
                members=len(out),
                first=job.first + chunk.start,
                out=(out.shape, out.dtype),
                reports=job.reports[chunk],
            )
            futures.append(executor.submit(_Chunk(solver, piece, threads)))
        with progress_bar(progress) as show:
            for count, (chunk, future) in enumerate(zip(chunks, futures, strict=True), 1):
                job.out[chunk], job.reports[chunk] = future.result()
                show(count / len(chunks))
    finally:
        for future in futures:
            if not future.done():
                future.cancel()
    return job


class _Chunk:
    """A task that an executor has no reason to look inside."""

    def __init__(self, solver: Solver, job: Job, threads: int | None) -> None:
        self.solver, self.job, self.threads = solver, job, threads

    def __call__(self) -> tuple[np.ndarray, np.ndarray]:
        job = self.job._replace(out=np.empty(*self.job.out), reports=self.job.reports.copy())
        run(self.solver, job, self.threads or 1, False)
        return job.out, job.reports
