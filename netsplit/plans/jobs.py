"""The job that a kernel gets. Its times and its tolerances are read from nowhere else."""

import numpy as np

from ..equations.switches.stops import switching_times
from ..execution.job import Diffusion, EventState, Job, Stepping, Streams, Tolerances, rows_for
from ..execution.reports import Report
from ..model.errors import ModelError
from ..systems.batch import Batch
from ..systems.system import System
from ..systems.waiting import waiting_tables
from .observer import Observer
from .options import Options

_LEAST_ATOL = 1e-140
"""Its square is still a float."""
_MOST_STEPS = 1e15
"""With more, a step is lost in the rounding of the time."""


def integration_job(observer: Observer, batch: Batch, times: np.ndarray, options: Options) -> Job:
    """For the rate equations."""
    system = observer.system
    members = batch.grid.members
    out = observer.blank(members, len(times))
    _, dt, rtol, given_atol, _, _ = options
    fixed = options.fixed
    start = times.item(0)
    end = times.item(-1)
    check_steps(dt, start, end)
    stops = switching_times(system.program).table(batch.constants, start, end)
    if given_atol is None:
        atol = system.default_atol(batch, times, rtol, stops)
    else:  # that of a job is on amounts, and the user's on what a result shows
        atol = system.states(np.maximum(given_atol * abs(batch.sizes), _LEAST_ATOL))
    watches_traces = given_atol is None and not fixed
    tightens = watches_traces and batch.positive and system.equations.elementary
    tightest = system.tightest if tightens else 1.0
    marks = np.zeros((members, system.size if watches_traces else 0), np.int16)
    return Job(
        members,
        system.size,
        times,
        system.states(batch.amounts),
        system.constants(batch),
        observer.keep,
        out,
        Report.table(members, time=start),
        Stepping(stops, stops.shape[1], dt or np.inf, dt if dt and fixed else 0.0, system.watch),
        Tolerances(rtol, 0.0, atol, atol, tightest, marks),
        _event_state(system, batch.continued, batch.waiting, members, len(times)),
        system.diffusion(batch),
        system.autonomous,
    )


def check_steps(dt: float | None, start: float, end: float) -> None:
    if dt and (end - start) / dt > _MOST_STEPS:
        raise ModelError(f"dt = {dt} is too short to add to times of {end}")


def sampling_job(
    observer: Observer,
    batch: Batch,
    times: np.ndarray,
    members: np.ndarray,
    streams: Streams,
    summary: bool,
) -> Job:
    """With a run from each of these members of a batch of counts. A `summary` lists no events that wait."""
    system = observer.system
    waiting = None if batch.waiting is None else rows_for(batch.waiting, members)
    events = EventState(batch.continued)
    if waiting is not None or not summary:
        events = _event_state(system, batch.continued, waiting, len(members), len(times))
    return Job(
        members=len(members),
        size=system.size,
        times=times,
        states=rows_for(batch.amounts, members),
        constants=rows_for(system.constants(batch), members),
        keep=observer.keep,
        out=observer.blank(len(members), len(times)),
        reports=Report.table(0),  # the plan supplies them
        events=events,
        diffusion=Diffusion._make(rows_for(table, members) for table in system.diffusion(batch)),
        autonomous=system.autonomous,
        streams=streams,
    )


def _event_state(
    system: System, continued: bool, waiting: np.ndarray | None, members: int, outputs: int
) -> EventState:
    if not system.definition.delayed:
        return EventState(continued)
    tables = waiting_tables(system.definition, system.nodes, members, outputs, waiting)
    return EventState(continued, *tables)


def with_times(system: System, job: Job, times: np.ndarray) -> Job:
    """The same members over other times, with their whole states as outputs, and no list of what waits."""
    stops = switching_times(system.program).table(job.constants, times[0], times[-1])
    events = job.events
    return job._replace(
        times=times,
        keep=np.arange(job.size, dtype=np.int32),
        out=np.full((job.members, len(times), job.size), np.nan),
        stepping=job.stepping._replace(stops=stops, stop_count=stops.shape[1]),
        events=events._replace(waiting=events.waiting[:, :1].copy()) if events.slots else events,
    )
