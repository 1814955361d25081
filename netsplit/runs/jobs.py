"""The job that a kernel gets. Its times and its tolerances are read from nowhere else."""

import numpy as np

from ..runtime.job import Job
from ..switches.stops import switching_times
from .batch import Batch
from .results import Observer
from .system import System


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
        constants=system.constants(batch),
        continued=batch.continued,
        autonomous=system.autonomous,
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
    rows = given_atol(system, atol, batch.sizes) if atol else system.default_atol(batch, job)
    if ramps := system.program.ramps:  # their widths are some 70 times what a step may err by
        floors = rows.reshape(len(rows), system.nodes, -1)[..., list(ramps.floors)]
        constants = np.repeat(job.constants, max(len(rows) // len(job.constants), 1), axis=0)
        columns = np.array([ramps.share, *ramps.floors.values()]) - system.program.first_constant
        constants[..., columns[0]] = max(0.04 * rtol, 1e-12)
        constants[..., columns[1:]] = floors * (100 if atol is None else 0.04)
        job = job._replace(constants=constants)
    return job._replace(atol=rows, fine=rows)


def given_atol(system: System, atol: float, sizes: np.ndarray) -> np.ndarray:
    """That of a job is on amounts, and the user's on what a result shows."""
    return system.states(np.maximum(atol * abs(sizes), 1e-140))
