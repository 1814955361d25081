"""An ensemble of runs: where they start, how they are shared out, and their summary."""

import dataclasses
from collections.abc import Callable

import numpy as np
import xarray as xr

from ..model.arguments import Named
from ..model.errors import ModelError, warn
from ..model.frozen import cached_last
from ..partitioning.subsets import Partition
from ..runs import driver
from ..runs.batch import Batch
from ..runs.driver import Resources, Threads, Worker, Workload
from ..runs.inputs import Grid
from ..runs.progress import progress_bar
from ..runs.results import Attributes, Observer, Race, result_of, worst_race
from ..runs.system import System
from ..runtime.job import Job, Report
from . import ensemble
from .channels import Channels

SLAB = 1 << 23
"""A summary keeps about this many numbers at a time."""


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

    def workload(self, job: Job) -> Workload:
        return Workload(job.members)

    def workers(self, job: Job, threads: Threads) -> list[Worker]:
        channels, workers = channels_of(self.system, self.partition), []
        for _ in range(threads.number):
            exact, symmetric = channels.exact(), self.method == "leap"
            leaps = None if self.method == "ssa" else channels.leaps(self.tau or 0.0, symmetric)
            room = ensemble.Ensemble(exact, leaps, self.seed, len(self.runs), self.runs.start)
            workers.append(Worker(ensemble.run, channels.with_room(job), room))
        return workers

    def solve(
        self,
        observer: Observer,
        batch: Batch,
        times: np.ndarray,
        resources: Resources,
        summary: bool,
    ) -> xr.DataArray:
        """`batch` must have been through `as_counts`."""
        system, points, races = self.system, batch.grid.members, []
        attrs: Attributes = {"method": self.method, "seed": self.seed, "runs": len(self.runs)}
        attrs |= {} if self.tau is None else {"tau": self.tau}

        def some_runs(runs: range, progress: bool | None) -> xr.DataArray:
            def each(rows: np.ndarray) -> np.ndarray:
                return np.repeat(rows, len(runs), axis=0) if len(rows) > 1 else rows

            out, states = observer.blank(points * len(runs), len(times)), each(batch.amounts)
            constants, sampler = each(batch.constants), dataclasses.replace(self, runs=runs)
            job = Job(len(out), system.size, times, states, constants, observer.keep, out)
            job = driver.run(sampler, job, resources._replace(progress=progress))
            races.append(worst_race(job))
            labels = {"run": xr.Variable("run", np.arange(runs.start, runs.stop))}
            grid = Grid(batch.grid.sizes | {"run": len(runs)}, batch.grid.coords | labels, {})
            known = {k: each(np.asarray(v)) if np.ndim(v) else v for k, v in batch.start.items()}
            return result_of(observer, job, grid, known, attrs)

        each_run = len(times) * len(observer.keep) + Report.dtype.itemsize // 8
        slab = max(SLAB // (points * each_run), 4)
        if summary:
            result = _summarize(some_runs, len(self.runs), slab, resources.progress)
        else:
            result = some_runs(self.runs, resources.progress)
        if (race := max(races)).rate:
            self._warn_of(race)
        return result

    def _warn_of(self, race: Race) -> None:
        model, what = self.system.model, "diffusion"
        order = channels_of(self.system, self.partition).order
        if race.first < len(order):
            what = f"reaction {order[race.first]} ({model.reactions[order[race.first]]})"
        warn(
            f"tau = {self.tau:g} is too long for {what}: a molecule of {model.species[race.species]!r} "
            f"lasts only {1 / race.rate:.2g}. Use tau < {0.4 / race.rate:.1e}, or method='leap' without tau"
        )


def as_counts(system: System, batch: Batch, initial: Named | None) -> Batch:
    """The batch with a row of whole numbers for each state."""
    amounts = system.states(batch.amounts)
    counts = np.round(amounts)
    odd = (abs(amounts - counts) > 1e-9 + 1e-14 * counts) | (counts >= 2.0**62)
    for entry in np.flatnonzero(odd):
        place = system.place(int(entry) % system.size)
        if place.species not in system.definition.formulas:
            raise ModelError(
                f"{place} starts at {amounts.flat[entry]}, but a count must be a whole number below 2**62"
            )
    for name, count in initial.items() if isinstance(initial, dict) else ():
        if isinstance(count, int | np.integer) and int(float(count)) != count:
            raise ModelError(
                f"{name!r} starts at {count}, but above 2**53 a starting count must be exact as a float"
            )
    return dataclasses.replace(batch, amounts=counts.astype(np.int64))


def _summarize(
    some_runs: Callable[[range, bool | None], xr.DataArray],
    runs: int,
    size: int,
    progress: bool | None,
) -> xr.DataArray:
    """Means and sums of squared deviations are merged slab by slab (Chan, Golub and LeVeque)."""
    mean, squares, steps = xr.DataArray(0.0), xr.DataArray(0.0), 0
    with progress_bar(progress if runs > size else False) as show:
        for done in range(0, runs, size):
            count = min(size, runs - done)
            slab = some_runs(range(done, done + count), False if runs > size else progress)
            shift = slab.mean("run") - mean
            squares = squares + slab.var("run") * count + shift**2 * (done * count / (done + count))
            mean, steps = mean + shift * (count / (done + count)), steps + slab.attrs["steps"]
            show((done + count) / runs)
    both = xr.concat([mean, (squares / runs) ** 0.5], "statistic")
    both = both.assign_coords(statistic=["mean", "std"])
    return both.transpose(..., "statistic").assign_attrs(slab.attrs, steps=steps)
