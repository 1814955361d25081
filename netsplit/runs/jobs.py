"""The job that a kernel gets. Its times and its tolerances are read from nowhere else."""

import numpy as np

from ..runtime.job import Job
from .batch import Batch
from .results import Observer
from .stops import switching_times


def integration_job(
    observer: Observer, batch: Batch, times: np.ndarray, rtol: float, atol: float | None
) -> Job:
    """For the rate equations. `atol` is the user's, if there is one."""
    system, members = observer.system, batch.grid.members
    out = observer.blank(members, len(times))
    stops = switching_times(system.program).table(batch.constants, times[0], times[-1])
    tightens = atol is None and batch.positive and system.equations.elementary
    job = Job(
        members=members,
        size=system.size,
        times=times,
        states=system.states(batch.amounts),
        constants=batch.constants,
        keep=observer.keep,
        out=out,
        mobility=system.mobility(batch),
        stops=stops,
        stop_count=stops.shape[1],
        rtol=rtol,
        tightest=system.tightest if tightens else 1.0,
        trace_rtol=rtol if atol is None else 0.0,
        watch=system.watch,
    )
    each = np.maximum((atol or system.default_atol(batch, job)) * np.abs(batch.sizes), 1e-140)
    rows = system.states(np.array(each, ndmin=3))
    return job._replace(atol=rows, fine=rows)
