"""`sample`: reactions as random events, exactly or in leaps."""

import dataclasses
import secrets
from typing import Any

import numpy as np
import xarray as xr

from ..errors import ModelError, doubt, one_of, positive, whole
from ..kernels import ensemble
from ..kernels import job as jobs
from ..model import kept
from ..partitioning import Partition
from . import driver, inputs
from .batch import Batch
from .channels import Channels
from .results import Observer, result_of, worst_race
from .setup import Setup
from .systems import partition_for, setup_of

SLAB = 1 << 23
"""A summary keeps about this many numbers at a time."""


@kept
def _channels(system: Any, partition: Partition | None) -> Channels:
    setup = setup_of(system, counting=True)
    return Channels(setup, _order(setup, partition))


def _order(setup: Setup, partition: Partition | None) -> np.ndarray:
    if partition is None:
        return np.arange(len(setup.kinetics.factors))
    return np.argsort(partition._colors, kind="stable")


@dataclasses.dataclass(frozen=True)
class Sampler:
    system: Any
    partition: Partition | None
    method: str
    tau: float | None
    seeding: tuple[int, int, int]

    def __call__(self, job: jobs.Job, threads: int | None) -> driver.Crew:
        channels = _channels(self.system, self.partition)
        count = driver.batch_threads(threads, job.members)
        arguments = [
            (*channels.arguments(job, self.tau, self.method), self.seeding) for _ in range(count)
        ]
        return driver.Crew(ensemble.run, arguments)


def sample(
    system: Any,
    times: Any,
    *,
    runs: int = 1,
    method: str = "ssa",
    tau: float | None = None,
    seed: int | None = None,
    initial: Any = None,
    parameters: Any = None,
    observe: Any = None,
    summary: bool = False,
    partition: Partition | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> xr.DataArray:
    """Sample paths of the counts of molecules.

    `2 A -> ... @ k` has the propensity k A (A - 1), so one constant serves `simulate` and `sample`.
    Some simulators halve that, and the paper's α is 2 k. A law after `;` is the propensity as
    written, but no reaction fires without its reactants.

    Parameters
    ----------
    system : Model, or the result of `on_graph`
    times, initial, parameters, observe, partition, threads, progress, executor
        As for `simulate`. Species in `initial` and in the result are counts, also in a compartment.
    runs : int
        The size of the ensemble.
    method : {"ssa", "leap", "poisson"}
        "ssa" is exact. "leap" draws each reaction from its own law, in a symmetric order.
        "poisson" is the paper's bounded Poisson leap.
    tau : float, optional
        The length of a leap. Without it "leap" chooses, and takes exact events where those are
        cheaper.
    seed : int, optional
        It fixes each run, whatever the number of runs or threads. `attrs["seed"]` has the one used.
    summary : bool
        Keep only the mean and the standard deviation, along "statistic" in place of "run".

    Examples
    --------
    >>> import netsplit as ns
    >>> pair = ns.parse("2 A -> B @ 1 \\n A = 3")
    >>> sample(pair, 1000, runs=2, seed=0).sel(time=1000).values.tolist()
    [[1, 1], [1, 1]]
    """
    setup, times = setup_of(system, counting=True), inputs.output_times(times)
    one_of("method", method, ("ssa", "leap", "poisson"))
    runs, tau = whole("runs", runs), None if tau is None else positive("tau", tau)
    where = driver.where(threads, progress, executor)
    seed = secrets.randbits(31) if seed is None else whole("seed", seed, 0)  # netCDF 3 has 32 bits
    if seed >= 2**63:
        raise ModelError(f"seed must be below 2**63, not {seed}")
    if method == "ssa" and (tau is not None or partition is not None):
        raise ModelError(
            "tau and partition are for 'leap' and 'poisson', and have no meaning for 'ssa'"
        )
    if method == "poisson" and tau is None:
        raise ModelError("method='poisson' needs tau; 'leap' can choose its own")
    partition = None if method == "ssa" else partition_for(setup, partition)
    _channels(system, partition)
    observer = Observer(setup, inputs.observables(observe, setup.definition))
    batch = setup.batch(system, times[0], initial, parameters)
    states = _counts(setup, batch, initial)
    keep = setup.keep(observer.species)
    points = batch.grid.members
    attrs = {"method": method, "seed": seed, "runs": runs} | ({} if tau is None else {"tau": tau})
    races = []

    def some_runs(first: int, count: int, progress: bool | None) -> xr.DataArray:
        def each(rows: Any) -> Any:
            return np.repeat(rows, count, axis=0) if np.ndim(rows) and len(rows) > 1 else rows

        out = observer.blank(points * count, len(times), len(keep), np.int64)
        job = jobs.Job(len(out), setup.size, times, each(states), each(batch.constants), keep, out)
        sampler = Sampler(system, partition, method, tau, (seed, count, first))
        job = driver.run(sampler, job, where._replace(progress=progress))
        races.append(worst_race(job.reports))
        labels = {"run": xr.Variable("run", np.arange(first, first + count))}
        grid = inputs.Grid(batch.grid.sizes | {"run": count}, batch.grid.coords | labels, {})
        start: Any = {name: each(value) for name, value in batch.start.items()}
        return result_of(observer, job, dataclasses.replace(batch, grid=grid, start=start), attrs)

    slab = max(SLAB // (points * (len(times) * len(keep) + jobs.COLUMNS)), 4)
    result = (
        _summarize(some_runs, runs, slab, progress) if summary else some_runs(0, runs, progress)
    )
    rate, species, channel, _ = max(races)
    if rate:
        order, what = _order(setup, partition), "diffusion"
        if channel < len(order):
            what = f"reaction {order[channel]} ({setup.model.reactions[order[channel]]})"
        doubt(
            f"tau = {tau:g} is too long for {what}: a molecule of {setup.model.species[species]!r} "
            f"lasts only {1 / rate:.2g}. Use tau < {0.4 / rate:.1e}, or method='leap' without tau"
        )
    return result


def _counts(setup: Setup, batch: Batch, initial: Any) -> np.ndarray:
    amounts = setup.states(batch)
    counts = np.round(amounts)
    odd = (abs(amounts - counts) > 1e-9 + 1e-14 * counts) | (counts >= 2.0**62)
    for entry in np.flatnonzero(odd):
        name, place = setup.name(int(entry) % setup.size)
        if name not in setup.definition.formulas:
            raise ModelError(
                f"{name!r}{place} starts at {amounts.flat[entry]}, but a count must be a whole number below 2**62"
            )
    for name, count in initial.items() if isinstance(initial, dict) else ():
        if isinstance(count, int | np.integer) and int(float(count)) != count:
            raise ModelError(
                f"{name!r} starts at {count}, but above 2**53 a starting count must be exact as a float"
            )
    return counts.astype(np.int64)


def _summarize(some_runs: Any, runs: int, size: int, progress: bool | None) -> xr.DataArray:
    """Means and sums of squared deviations are merged slab by slab (Chan, Golub and LeVeque)."""
    mean: Any = 0.0
    squares, steps = 0.0, 0
    with driver.progress_bar(progress if runs > size else False) as show:
        for done in range(0, runs, size):
            count = min(size, runs - done)
            slab = some_runs(done, count, False if runs > size else progress)
            shift = slab.mean("run") - mean
            squares = squares + slab.var("run") * count + shift**2 * (done * count / (done + count))
            mean, steps = mean + shift * (count / (done + count)), steps + slab.attrs["steps"]
            show((done + count) / runs)
    both = xr.concat([mean, (squares / runs) ** 0.5], "statistic").assign_coords(
        statistic=["mean", "std"]
    )
    return both.transpose(..., "statistic").assign_attrs(slab.attrs, steps=steps)
