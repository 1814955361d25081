"""From a finished run to the labelled array that the user gets."""

import functools

import numpy as np
import xarray as xr

from ..equations.switches.curves import NEGLIGIBLE
from ..model.recorded import FORMAT
from ..systems.system import Attributes
from ..systems.waiting import waiting_texts
from .causes import cause_of_stall
from .checks import Run
from .failures import failure, warn_of_grazing
from .labels import Labels
from .observer import Observer


def result_of(
    run: Run, observer: Observer, constants: np.ndarray, labels: Labels, attrs: Attributes
) -> xr.DataArray:
    """If any member has failed, the result is raised inside a SolverError. The constants are the observer's."""
    system = observer.system
    job = run.job
    grid = run.call.batch.grid
    setup, parameters = run.call.batch.setup.texts()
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
        if np.count_nonzero(negative := out < 0):
            out[negative & (NEGLIGIBLE < out)] = 0
        warn_of_grazing(system, job, grid)
    waiting = waiting_texts(job, system.definition)[: len(times)] if job.events.slots else None
    if system.program.definition.until is not None:
        stops = job.reports["firings"]["stopped"].copy()
        coords["stopped_at"] = xr.Variable(tuple(grid.sizes), stops.reshape([*grid.sizes.values()]))
        clocks = np.fmin(clocks, stops)
    for name, (array, units) in system.coordinates(job, out).items():
        dims = tuple(grid.sizes) if array.ndim == 1 else ("time", *grid.sizes)
        array = array.reshape(array.shape[:-1] + tuple(grid.sizes.values()))
        coords[name] = xr.Variable(dims, array, {"units": units} if units else {})
    values = observer.values(system.amounts(job, out), clocks, constants)
    if len(failed):
        values[missing] = np.nan
    result = labels.attach(values, times, grid.sizes, coords, setup, waiting)
    attrs = {**attrs, "format": FORMAT}
    if parameters:  # for a reader; a run that goes on reads the setup itself
        attrs["parameters"] = parameters
    attrs["steps"] = sum(job.reports["steps"].tolist())
    result.variable.attrs = attrs
    if len(failed):
        raise failure(system, job, grid, failed, result, functools.partial(cause_of_stall, run))
    return result
