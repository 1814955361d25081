"""From a finished job to the labelled array that the user gets."""

import json

import numpy as np
import xarray as xr

from ..equations.switches.curves import NEGLIGIBLE
from ..execution.job import Job
from ..model.recorded import FORMAT, WAITING, Setup
from ..systems.grid import Grid
from ..systems.system import Attributes
from ..systems.waiting import waiting_texts
from .failures import Cause, failure, warn_of_grazing
from .observer import Observer


def _summary(setup: Setup) -> Attributes:
    """For a reader of the attributes. A run that goes on reads the setup itself."""
    attrs: Attributes = {"format": FORMAT}
    if setup.parameters:
        attrs["parameters"] = json.dumps(setup.parameters)
    return attrs


def result_of(
    observer: Observer,
    job: Job,
    grid: Grid,
    constants: np.ndarray,
    attrs: Attributes,
    setup: Setup,
    cause: Cause | None = None,
) -> xr.DataArray:
    """The result of a job. If any member failed, it is raised inside a SolverError.

    The constants are the observer's.
    """
    system = observer.system
    out = job.out.swapaxes(0, 1)
    times = job.times
    failed = job.reports["status"].nonzero()[0]
    if len(failed):
        written = job.reports["written"]
        times = times[: written.max()]
        out = out[: written.max()].astype(float)
        missing = np.arange(len(times))[:, None] >= written
        out[missing] = np.nan
    coords = dict(grid.coords)
    clocks = times[:, None]
    if system.program.switched:
        out[(NEGLIGIBLE < out) & (out < 0)] = 0
        warn_of_grazing(system, job, grid)
    if job.slots:
        texts = waiting_texts(job, system.definition)[: len(times)]
        coords[WAITING] = xr.Variable(
            ("time", *grid.sizes), texts.reshape(-1, *grid.sizes.values())
        )
    if system.program.definition.until is not None:
        stops = job.reports["stopped"].copy()
        coords["stopped_at"] = xr.Variable(tuple(grid.sizes), stops.reshape([*grid.sizes.values()]))
        clocks = np.fmin(clocks, stops)
    for name, (array, units) in system.coordinates(job, out).items():
        dims = ("time",) * (array.ndim - 1) + tuple(grid.sizes)
        array = array.reshape(array.shape[:-1] + tuple(grid.sizes.values()))
        coords[name] = xr.Variable(dims, array, {"units": units} if units else {})
    values = observer.values(system.amounts(job, out), clocks, constants)
    if len(failed):
        values[missing] = np.nan
    attrs = attrs | _summary(setup) | {"steps": sum(job.reports["steps"].tolist())}
    result = observer.label(values, times, grid.sizes, coords, attrs, setup)
    if len(failed):
        raise failure(system, job, grid, failed, result, cause)
    return result
