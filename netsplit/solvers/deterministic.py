"""`simulate`: the rate equations, by splitting or implicitly."""

import dataclasses
import warnings
from typing import Any

import numpy as np
import xarray as xr

from ..errors import ModelError, doubt, one_of, positive, whole
from ..kernels import bdf, krylov, rosenbrock, splitting
from ..kernels import job as jobs
from ..kernels.job import Job
from ..kernels.lanes import WIDTH, zeros
from ..partitioning import Partition
from ..partitioning import partition as find_partition
from . import driver, inputs
from .driver import Crew
from .results import Observer, blank_reports, result_of
from .setup import Setup, stages
from .systems import partition_for, setup_of

SMALL = 200
"""A batch of systems with up to this many unknowns runs eight at a time."""
MARGINS = {"rosenbrock": 0.2, "small": 0.003, "large": 0.1}
"""The errors of many steps add up, above all in oscillators, so each gets only this much of rtol."""


@dataclasses.dataclass(frozen=True)
class Implicit:
    system: Any
    in_lanes: bool
    positive: bool

    def __call__(self, job: Job, threads: int | None) -> Crew:
        setup = setup_of(self.system)
        if self.in_lanes:
            count = driver.batch_threads(threads, -(-job.members // WIDTH))
            systems = setup.implicit_systems(job, count, True, self.positive)
            return Crew(rosenbrock.integrate, [(system, stages(job.size)) for system in systems])
        count, together = _crew_size(setup, None, job, threads)
        stride = -(-job.size // WIDTH) * WIDTH
        arguments: list[tuple[Any, ...]] = []
        for system in setup.implicit_systems(job, count, False, self.positive):
            if not arguments or not together:
                names = "y", "memory", "correction", "f", "atol", "weight"
                states = {name: zeros(job.size) for name in names} | {
                    "differences": zeros(8 * stride)
                }
                basis, directions = (
                    zeros((krylov.DEPTH + 1) * stride * (not setup.exact)) for _ in range(2)
                )
            gmres = (
                None
                if setup.exact
                else krylov.Krylov(basis, directions, zeros((krylov.DEPTH + 4) ** 2))
            )
            arguments.append((system, bdf.History(small=zeros(36), krylov=gmres, **states)))
        return Crew(bdf.integrate, arguments, together)


@dataclasses.dataclass(frozen=True)
class Splitting:
    system: Any
    partition: Partition
    stepping: tuple[Any, ...]  # the settings of splitting.Stepping
    rtol: float

    def __call__(self, job: Job, threads: int | None) -> Crew:
        setup = setup_of(self.system)
        arguments: list[tuple[Any, ...]] = []
        count, together = _crew_size(setup, self.partition, job, threads)
        for system in setup.splitting_systems(job, self.partition, count, self.rtol, together):
            if not arguments or not together:
                work = splitting.Stepping(*self.stepping, *(zeros(job.size) for _ in range(4)))
            arguments.append((system, work))
        return Crew(splitting.integrate, arguments, together)


def _crew_size(
    setup: Setup, partition: Partition | None, job: Job, threads: int | None
) -> tuple[int, bool]:
    """How many threads, and whether they share each member."""
    work = setup.team_work(partition)
    if work and (job.members == 1 or setup.nodes > 1):
        return driver.team_threads(threads, work), True
    return driver.batch_threads(threads, job.members), False


def simulate(
    system: Any,
    times: Any,
    *,
    initial: Any = None,
    parameters: Any = None,
    observe: Any = None,
    method: str = "auto",
    dt: float | None = None,
    rtol: float = 1e-6,
    atol: float | None = None,
    partition: Partition | None = None,
    refine: tuple[int, int, float] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> xr.DataArray:
    """Solve the rate equations.

    Parameters
    ----------
    system : Model, or the result of `reactor` or `on_graph`
    times : float or array
        An end time, for 101 outputs from 0; or increasing times, of which the first is the start.
    initial, parameters : mapping, optional
        Values by name, in place of the model's. An array scans: it adds a dimension of that name,
        and DataArrays on one dimension pair up. On a graph, an array or a dict gives each node its
        value. `initial` may also be one state of an earlier result.
    observe : list of str, optional
        The names or expressions to keep. The default is every species.
    method : {"auto", "implicit", "strang", "lie"}
        "auto" is "strang" if `dt` or `partition` is given, and otherwise "implicit".
    dt : float, optional
        The step of Lie or Strang, shortened just enough to land on the output times. Without it
        they adapt to the tolerances.
    rtol, atol : float
        The tolerances on each step. `atol` defaults to the model's own scale.
    partition : Partition, optional
        For Lie and Strang. The default is first-fit.
    refine : (n_s, levels, epsilon), optional
        The paper's refinement of `dt`: take it in n_s substeps, and double them until two of at
        most `levels` levels agree to epsilon * dt ** order.
    threads : int, optional
        The default is as many as pay. The result does not depend on it.
    progress : bool, optional
        By default a bar appears on long runs, in a terminal or a notebook.
    executor : dask.distributed.Client or concurrent.futures.Executor, optional
        Where to run the members of a scan or a batch.

    Returns
    -------
    xarray.DataArray
        With the dimensions time and species, and then any others. `attrs` say what ran.

    Raises
    ------
    SolverError
        If the run cannot go on. It holds the time, the species at fault and the result so far.

    Examples
    --------
    >>> import netsplit as ns
    >>> decay = ns.parse("A -> B @ k \\n k = 1 \\n A = 100")
    >>> result = simulate(decay, 2, parameters={"k": [0.5, 1]})
    >>> result.sel(species="A", time=2).round(2).values
    array([36.79, 13.53])
    """
    setup, times = setup_of(system), inputs.output_times(times)
    one_of("method", method, ("auto", "implicit", "strang", "lie"))
    rtol, atol = positive("rtol", rtol), None if atol is None else positive("atol", atol)
    threads = None if threads is None else whole("threads", threads)
    if not 1e-14 <= rtol < 1:
        raise ModelError(f"rtol must be at least 1e-14 and below 1, not {rtol}")
    options = {"dt": dt, "partition": partition, "refine": refine}
    splits = [name for name, value in options.items() if value is not None]
    if method == "implicit" and splits:
        raise ModelError(
            f"{splits[0]} is for 'lie' and 'strang', and has no meaning for 'implicit'"
        )
    method = method if method != "auto" else "strang" if splits else "implicit"
    observer = Observer(setup, inputs.observables(observe, setup.definition))
    batch = setup.batch(system, times[0], initial, parameters)
    members, keep = batch.grid.members, setup.keep(observer.species)
    out = observer.blank(members, len(times), len(keep))
    stops = setup.clockwork.table(batch.constants, times[0], times[-1])
    job = Job(
        members=members,
        size=setup.size,
        times=times,
        states=setup.states(batch),
        constants=batch.constants,
        keep=keep,
        out=out,
        reports=None,
        stops=stops,
        stop_count=stops.shape[1],
        rtol=rtol,
        atol=setup.atol(batch, times, stops, rtol, atol),
        tightest=setup.tightest if atol is None and batch.positive and setup.elementary else 1.0,
        watch=setup.watch,
    )

    def run(solver: driver.Solver, job: Job) -> Job:
        job = job._replace(reports=blank_reports(members, times[0]))
        return driver.run(solver, job, threads, progress, executor)

    attrs: dict[str, Any] = {
        "method": method,
        "rtol": rtol,
        "atol": float(job.atol.min(initial=np.inf)),
    }
    if method == "implicit":
        small = setup.size <= SMALL
        in_lanes = small and members >= 4 and setup.exact
        margin = MARGINS["rosenbrock" if in_lanes else "small" if small else "large"]
        job = job._replace(
            rtol=max(margin * rtol, 1e-14), atol=job.atol * margin if atol else job.atol
        )
        attrs["solver"] = "rosenbrock" if in_lanes else "bdf-lu" if setup.exact else "bdf-gmres"
        job = run(Implicit(system, in_lanes, batch.positive), job)
    else:
        if not batch.positive and setup.kinetics.elementary().any():
            raise ModelError(
                "exact flows need amounts and rates that are not negative; use method='implicit'"
            )
        stepping = _stepping(method == "strang", dt, refine, times, setup)
        job, attrs = _split(system, partition, stepping, job, run, attrs)
    return result_of(observer, job, batch, attrs)


def _stepping(
    strang: bool, dt: Any, refine: Any, times: np.ndarray, setup: Setup
) -> tuple[Any, ...]:
    if dt is None and refine is not None:
        raise ModelError("refine divides a fixed step, so it needs dt")
    if dt is None:
        return strang, 0.0, 1, 2, 0.0, 1e6 if setup.can_group else 1e9
    if (times[-1] - times[0]) / positive("dt", dt) > 1e15:
        raise ModelError(f"dt = {dt} is too short to add to times of {times[-1]}")
    if refine is None:
        return strang, float(dt), 1, 1, 0.0, 0.0
    if np.shape(refine) != (3,) or whole("the levels of refine", refine[1]) > 30:
        raise ModelError(
            f"refine must be (n_s, levels, epsilon) with at most 30 levels, not {refine!r}"
        )
    counts = whole("the n_s of refine", refine[0]), int(refine[1])
    return strang, float(dt), *counts, positive("the epsilon of refine", refine[2]), 0.0


def _split(
    system: Any, given: Any, stepping: Any, job: Job, run: Any, attrs: dict[str, Any]
) -> tuple[Job, dict[str, Any]]:
    setup, rtol = setup_of(system), job.rtol
    strang, dt, *_ = stepping
    partition = partition_for(setup, given)
    grouped: list[str] = []
    if not dt:
        # The errors of many short steps add up, so each is held to less than rtol.
        job = job._replace(rtol=max(rtol * min(1, 100 * rtol) ** (0.5 if strang else 1), 1e-13))
    while True:
        job = run(Splitting(system, partition, stepping, rtol), job)
        stiff = job.reports[job.reports[:, jobs.STATUS] == jobs.TOO_STIFF, jobs.CULPRIT]
        names = sorted({setup.name(int(entry))[0] for entry in stiff} - set(grouped))
        if not names or not setup.can_group or len(grouped) > 20:
            break
        grouped += names
        partition = _with_groups(setup, partition, names)
    if grouped and given is not None:
        message = f"{', '.join(grouped)} are too short-lived for this partition, so their reactions were made a group"
        warnings.warn(message, stacklevel=3)
    race = job.reports[job.reports[:, jobs.RACE_RATE].argmax()]
    if race[jobs.RACE_RATE]:
        first, second = (int(race[column]) for column in (jobs.RACE_FIRST, jobs.RACE_SECOND))
        doubt(
            f"reactions {first} ({setup.model.reactions[first]}) and {second} "
            f"({setup.model.reactions[second]}) compete for {setup.definition.species[int(race[jobs.RACE_SPECIES])]!r} "
            f"faster than dt = {dt:g} can follow, so the first in order takes too much. Use dt < "
            f"{0.1 / race[jobs.RACE_RATE]:.1e}, put them in one of the partition's groups, or leave out dt"
        )
    attrs = {"method": attrs["method"], "dt": dt} if dt else attrs
    return job, attrs | {"subsets": len(partition)} | (
        {"grouped": ", ".join(grouped)} if grouped else {}
    )


def _with_groups(setup: Setup, partition: Partition, names: list[str]) -> Partition:
    """The paper's remedy: all the reactions of each of these species become one node."""
    kinetics, nodes = setup.kinetics, partition._nodes.copy()
    touches = kinetics.touches().tocsr()
    for name in names:
        joined = nodes[touches[[setup.definition.index[name]]].indices]
        nodes[np.isin(nodes, joined)] = joined[0]
    groups = [np.flatnonzero(nodes == node) for node in np.flatnonzero(np.bincount(nodes) > 1)]
    return find_partition(setup.model, mapping=partition.mapping, groups=groups)
