"""An ensemble of runs by one plan: all at once, or in slabs of which only a summary is kept."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from ..execution.job import Streams
from ..execution.progress import progress_bar
from ..execution.reports import Report, worst_competition
from ..model.errors import SolverError, warn
from ..systems.grid import Grid
from ..systems.system import Attributes
from .checks import Call
from .jobs import sampling_job
from .plan import Plan

SLAB = 1 << 23
"""A summary keeps about this many numbers at a time."""
COARSE = 0.01
"""Rounding to this share of the mean waiting time changes a rate by a few parts in a million."""


def sample_runs(
    plan: Plan, call: Call, seed: int, runs: int, attrs: Attributes, summary: bool
) -> xr.DataArray:
    """So many for each point of a scan. The batch must have been through `as_counts`."""
    batch = call.batch
    times = call.times
    sampler = plan.sampler(batch)
    points = math.prod(size for dim, size in batch.grid.sizes.items() if dim != "run")
    competitions = []

    def some_runs(some: range, progress: bool | None) -> xr.DataArray:
        plan.observer.check_memory(points * len(some), len(times))
        grid, members = _with_runs(batch.grid, points, some)
        streams = Streams(seed, len(some), some.start)
        job = sampling_job(plan.observer, batch, times, members, streams, summary)
        resources = call.resources._replace(progress=progress)
        own = Call(dataclasses.replace(batch, grid=grid), times, resources)
        run = plan.run(own, job, sampler, members)
        competitions.append(worst_competition(run.job.reports).copy())
        return plan.result(run, attrs)

    if summary:
        each_run = len(times) * len(plan.observer.keep) + Report.dtype.itemsize // 8
        slab = max(SLAB // (points * each_run), 4)
        result = _summarize(some_runs, runs, slab, call.resources.progress)
    else:
        result = some_runs(range(runs), call.resources.progress)
    if (worst := max(competitions, key=lambda competition: competition["rate"]))["rate"]:
        sampler.warn_of_competition(worst)
    if not plan.system.autonomous:
        _refuse_coarse_times(times, int(result.attrs["steps"]) / (points * runs))
    return result


def _with_runs(grid: Grid, points: int, runs: range) -> tuple[Grid, np.ndarray]:
    """The grid of these runs, and the member of the given one that each of its own starts as."""
    part = slice(runs.start, runs.stop)
    coords = {"run": xr.Variable("run", np.arange(runs.start, runs.stop))}
    coords |= {k: c.isel(run=part) if "run" in c.dims else c for k, c in grid.coords.items()}
    members = np.arange(grid.members).reshape(points, -1)
    members = members[:, part] if members.shape[1] > 1 else members.repeat(len(runs), axis=1)
    return Grid(grid.sizes | {"run": len(runs)}, coords, grid.values), members.ravel()


def _refuse_coarse_times(times: np.ndarray, steps: float) -> None:
    """For so many steps in each run. Waiting times are rounded to the spacing of the floats."""
    spacing = np.spacing(abs(times).max())
    wait = np.ptp(times) / max(steps, 1)
    if spacing > COARSE * wait:
        raise SolverError(
            f"events come every {wait:.1e}, but times near {times[0]:g} are rounded to {spacing:.1e}, "
            "which biases them. Count the time from the start of the run",
            float(times[0]),
        )


def _summarize(
    some_runs: Callable[[range, bool | None], xr.DataArray],
    runs: int,
    size: int,
    progress: bool | None,
) -> xr.DataArray:
    """Means and sums of squared deviations are merged slab by slab (Chan, Golub and LeVeque)."""
    mean = xr.DataArray(0.0)
    squares = xr.DataArray(0.0)
    steps = 0
    stops = []
    with progress_bar(progress if runs > size else False) as show:
        for done in range(0, runs, size):
            count = min(size, runs - done)
            slab = some_runs(range(done, done + count), False if runs > size else progress)
            with np.errstate(all="ignore"):
                shift = slab.mean("run", skipna=False) - mean
                spread = slab.var("run", skipna=False)
                squares = squares + spread * count + shift**2 * (done * count / (done + count))
                mean = mean + shift * (count / (done + count))
            if "stopped_at" in slab.coords:
                stops.append(slab.stopped_at.variable)
            steps += int(slab.attrs["steps"])
            show((done + count) / runs)
    if len(lost := np.argwhere(~np.isfinite(mean.values))):
        time = mean.time.values[lost[0, 0]]
        name = str(mean.species.values[lost[0, 1]])
        warn(
            f"{name!r} is not a finite number in some runs, first at time {time:g}, so it has no mean "
            "there. Say with if(...) what it should be in those runs, or leave out summary"
        )
    both = xr.concat([mean, (squares / runs) ** 0.5], "statistic").rename(slab.name)
    both = both.assign_coords(statistic=["mean", "std"])
    if stops:
        times = xr.Variable.concat(stops, "run")
        moments = [times.mean("run", skipna=False), times.std("run", skipna=False)]
        both = both.assign_coords(stopped_at=xr.Variable.concat(moments, "statistic"))
    return both.transpose(..., "statistic").assign_attrs(slab.attrs, steps=steps)
