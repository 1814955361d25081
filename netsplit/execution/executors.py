"""The members of a job in chunks, on a Dask cluster or any other executor."""

import math
from concurrent.futures import Executor

import numpy as np

from ..jit.lanes import WIDTH
from . import driver
from .driver import IdleWorkers, Resources, WorkerSource
from .job import Job, afresh, some_members
from .progress import progress_bar

_CHUNKS = 64
"""So many keep a cluster evenly busy. Each is a whole number of vectors."""
_CHUNK_BYTES = 2**27
"""But the outputs of one are about this large at most, since they are sent in one piece."""


def spread(solver: WorkerSource, job: Job, resources: Resources, executor: Executor) -> None:
    """As `driver.run`. The solver is pickled to reach the executor's processes."""
    even = WIDTH * math.ceil(job.members / (WIDTH * _CHUNKS))
    size = min(even, max(WIDTH, _CHUNK_BYTES // max(job.out[0].nbytes, 1)))
    chunks = [slice(i, i + size) for i in range(0, job.members, size)]
    futures = []
    try:
        for chunk in chunks:
            streams = job.streams._replace(first_member=chunk.start)
            piece = some_members(job, chunk)._replace(streams=streams)
            futures.append(executor.submit(_RemoteJob(solver, piece, resources.threads)))
        with progress_bar(resources.progress) as show:
            for count, (chunk, future) in enumerate(zip(chunks, futures, strict=True), 1):
                for table, part in zip(_filled_in(job), future.result(), strict=True):
                    table[chunk] = part
                show(count / len(chunks))
    finally:
        for future in futures:
            if not future.done():
                future.cancel()


def _filled_in(job: Job) -> tuple[np.ndarray, ...]:
    return job.out, np.asarray(job.reports), job.tolerances.marks, job.events.waiting


class _RemoteJob:
    """A task that an executor has no reason to look inside. Its job comes with no array for its outputs."""

    def __init__(self, solver: WorkerSource, job: Job, threads: int | None) -> None:
        self.solver = solver
        self.job = job
        self.threads = threads

    def __call__(self) -> tuple[np.ndarray, ...]:
        out = np.empty((self.job.members, *self.job.out.shape[1:]), self.job.out.dtype)
        job = afresh(self.job._replace(out=out))
        driver.run(self.solver, job, Resources(self.threads or 1, False, None), IdleWorkers())
        return _filled_in(job)
