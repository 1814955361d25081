"""The job that a kernel gets. Its times and its tolerances are read from nowhere else."""

import numpy as np

from ..equations.switches.stops import switching_times
from ..execution.job import Job
from ..model.errors import ModelError
from ..systems.batch import Batch
from ..systems.system import System
from ..systems.waiting import with_room
from .observer import Observer

_LEAST_ATOL = 1e-140
"""Its square is still a float."""


def integration_job(
    observer: Observer,
    batch: Batch,
    times: np.ndarray,
    dt: float | None,
    fixed: bool,
    rtol: float,
    atol: float | None,
) -> Job:
    """For the rate equations. `dt` is the longest step, or the `fixed` one. `atol` is the user's, if any."""
    system = observer.system
    members = batch.grid.members
    out = observer.blank(members, len(times))
    if dt and np.ptp(times) / dt > 1e15:
        raise ModelError(f"dt = {dt} is too short to add to times of {times[-1]}")
    stops = switching_times(system.program).table(batch.constants, times[0], times[-1])
    if atol is None:
        rows = system.default_atol(batch, times, rtol, stops)
    else:  # that of a job is on amounts, and the user's on what a result shows
        rows = system.states(np.maximum(atol * abs(batch.sizes), _LEAST_ATOL))
    watched = atol is None and not fixed
    tightens = watched and batch.positive and system.equations.elementary
    job = Job(
        members=members,
        size=system.size,
        times=times,
        states=system.states(batch.amounts),
        constants=system.constants(batch),
        continued=batch.continued,
        autonomous=system.autonomous,
        keep=observer.keep,
        out=out,
        diffusion=system.diffusion(batch),
        mobility=system.mobility(batch),
        stops=stops,
        stop_count=stops.shape[1],
        longest=dt or np.inf,
        dt=dt if dt and fixed else 0.0,
        rtol=rtol,
        atol=rows,
        fine=rows,
        tightest=system.tightest if tightens else 1.0,
        marks=np.zeros((members, system.size if watched else 0), np.int16),
        watch=system.watch,
    )
    return with_room(job, system.definition, system.nodes, batch.waiting)


def with_times(system: System, job: Job, times: np.ndarray) -> Job:
    """The same members over other times, with their whole states as outputs, and no list of what waits."""
    stops = switching_times(system.program).table(job.constants, times[0], times[-1])
    return job._replace(
        times=times,
        stops=stops,
        stop_count=stops.shape[1],
        waiting=job.waiting[:, :1].copy() if job.slots else job.waiting,
        keep=np.arange(job.size, dtype=np.int32),
        out=np.full((job.members, len(times), job.size), np.nan),
    )
