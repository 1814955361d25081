"""An ensemble of runs: where they start, how they are shared out, and their summary."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from ...execution import driver
from ...execution.driver import Resources, Threads, Worker, Workload
from ...execution.job import BAD_RATE, Competition, Job, Report, worst_competition
from ...execution.progress import progress_bar
from ...jit.records import Table
from ...model.errors import SolverError, warn
from ...model.frozen import cached_last
from ...plans.observer import Observer
from ...plans.results import result_of
from ...systems.batch import Batch
from ...systems.grid import Grid
from ...systems.system import Attributes, System
from ...systems.waiting import with_room
from ..partitions.subsets import Partition
from . import direct_batched, ensemble, random, switching  # noqa: F401 (it registers its kernels)
from .channels import Channels

SLAB = 1 << 23
"""A summary keeps about this many numbers at a time."""
COARSE = 0.01
"""Rounding to this share of the mean waiting time changes a rate by a few parts in a million."""


@cached_last
def channels_of(system: System, partition: Partition | None) -> Channels:
    if partition is None:
        return Channels(system, np.arange(len(system.kinetics.factors)))
    return Channels(system, np.argsort(partition._colors, kind="stable"))


@dataclasses.dataclass(frozen=True)
class Sampler:
    system: System
    partition: Partition | None
    method: str
    tau: float | None
    seed: int
    runs: range  # of each point of a scan
    first_draws: tuple[int, ...]
    rounded: bool  # whether the amounts that events set are

    def workload(self, job: Job) -> Workload:
        return Workload(job.members)

    def workers(self, job: Job, threads: Threads) -> list[Worker]:
        channels = channels_of(self.system, self.partition)
        workers = []
        runs = random.Streams(self.seed, len(self.runs), self.runs.start)
        lanes = channels.lanes_for(job, threads.number) if self.method == "ssa" else 0
        for _ in range(threads.number):
            problem = channels.with_workspace(job, self.first_draws, self.rounded)
            if lanes:
                workers.append(
                    Worker(direct_batched.run, problem, channels.side_by_side(runs, lanes))
                )
            elif self.method == "ssa":
                workers.append(
                    Worker(
                        ensemble.run, problem, ensemble.Ensemble(channels.alone(job), None, runs)
                    )
                )
            else:
                leaps = channels.leaps(self.tau or 0.0, symmetric=self.method == "leap")
                workers.append(
                    Worker(ensemble.run, problem, ensemble.Ensemble(channels.exact(), leaps, runs))
                )
        return workers

    def solve(
        self,
        observer: Observer,
        batch: Batch,
        times: np.ndarray,
        attrs: Attributes,
        resources: Resources,
        summary: bool,
    ) -> xr.DataArray:
        """`batch` must have been through `as_counts`. It may have a member for each run."""
        system = self.system
        grid = batch.grid
        competitions = []
        sizes = {dim: size for dim, size in grid.sizes.items() if dim != "run"}
        points = math.prod(sizes.values())
        diffusion = system.diffusion(batch)
        mobility = system.mobility(batch)
        all_constants = system.constants(batch)
        observed = observer.constants(batch.start)
        if not summary:
            observer.check_memory(points * len(self.runs), len(times))
        coords = dict(grid.coords)

        def some_runs(runs: range, progress: bool | None) -> xr.DataArray:
            part = slice(runs.start, runs.stop)

            def each(rows: np.ndarray) -> np.ndarray:
                if len(rows) < 2:
                    return rows
                table = rows.reshape(points, -1, *rows.shape[1:])
                table = np.broadcast_to(table, (points, len(self.runs), *rows.shape[1:]))[:, part]
                return np.ascontiguousarray(table).reshape(points * len(runs), *rows.shape[1:])

            out = observer.blank(points * len(runs), len(times))
            states = each(batch.amounts)
            constants = each(all_constants)
            sampler = dataclasses.replace(self, runs=runs)
            job = Job(len(out), system.size, times, states, constants, observer.keep, out)
            job = job._replace(diffusion=each(diffusion), mobility=each(mobility))
            job = job._replace(continued=batch.continued, autonomous=system.autonomous)
            waiting = None if batch.waiting is None else each(batch.waiting)
            if waiting is not None or not summary:
                job = with_room(job, system.definition, system.nodes, waiting)
            job = driver.run(sampler, job, resources._replace(progress=progress))
            self._number_as_the_model_does(job.reports)
            competitions.append(worst_competition(job.reports))
            labels = {k: c.isel(run=part) if "run" in c.dims else c for k, c in coords.items()}
            labels = {"run": xr.Variable("run", np.arange(runs.start, runs.stop))} | labels
            own = Grid(sizes | {"run": len(runs)}, labels, {})
            return result_of(observer, job, own, each(observed), attrs, batch.setup)

        each_run = len(times) * len(observer.keep) + Report.dtype.itemsize // 8
        slab = max(SLAB // (points * each_run), 4)
        if summary:
            result = _summarize(some_runs, len(self.runs), slab, resources.progress)
        else:
            result = some_runs(self.runs, resources.progress)
        if (competition := max(competitions)).rate:
            self._warn_of(competition)
        if not system.autonomous:
            _refuse_coarse_times(times, int(result.attrs["steps"]) / (points * len(self.runs)))
        return result

    def _number_as_the_model_does(self, reports: Table[Report]) -> None:
        """The kernels number a reaction that is at fault by its place in their own order."""
        order = channels_of(self.system, self.partition).order
        numbers = reports["event"]
        faulty = (reports["status"] == BAD_RATE) & (numbers < len(order))
        numbers[faulty] = order[numbers[faulty]]

    def _warn_of(self, competition: Competition) -> None:
        model = self.system.model
        what = "diffusion"
        order = channels_of(self.system, self.partition).order
        if competition.first < len(order):
            what = (
                f"reaction {order[competition.first]} ({model.reactions[order[competition.first]]})"
            )
        warn(
            f"tau = {self.tau:g} is too long for {what}: a molecule of {model.species[competition.species]!r} "
            f"lasts only {1 / competition.rate:.2g}. Use tau < {0.4 / competition.rate:.1e}, "
            "or method='leap' without tau"
        )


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
