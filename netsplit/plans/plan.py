"""A call of the rate equations: it is prepared, run, checked and labelled.

All that does not depend on its numbers is `Prepared`, and kept for the next call, as in a fit.
"""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Self

import numpy as np
import xarray as xr

from ..equations.rates.traces import FOLLOW
from ..execution import driver
from ..execution.driver import Resources, some_members
from ..execution.job import CRAWLING, STALLED, Job
from ..methods.choice import choose
from ..methods.explicit.solver import is_polynomial
from ..methods.implicit.solver import BdfSolver, Rates
from ..methods.partitions.mapping import model_of
from ..methods.partitions.subsets import partition_for
from ..methods.solver import LoopSolver
from ..methods.splitting.solver import Splitting, scheme_for
from ..methods.tolerances import for_steps
from ..model.algebra import Value
from ..model.errors import ModelError, warn
from ..model.expressions import symbols_of
from ..model.frozen import cached, cached_lately
from ..systems.batch import Batch, make_batch
from ..systems.gas.system import GasSystem
from ..systems.system import Attributes, System
from . import checks
from .additions import Additions
from .causes import cause_of_stall
from .checks import Run
from .jobs import integration_job, with_times
from .observer import Observer
from .options import Options
from .poles import refuse_poles
from .results import result_of
from .systems import RATES, SPLITTING, Subject, describe

MOST_RUNS = 40
"""Of one call. Traces take up to eight, and each of the rest adds a ramp or a group."""
_SPARE_STEPS = 100_000
"""A run that looks for the cause of a failure gets so many more, since a stall itself takes thousands."""


class Prepared:
    """The system, what is kept of its states, and the tables of its solvers."""

    def __init__(
        self,
        subject: Subject,
        additions: Additions,
        observe: tuple[str, ...] | None,
        options: Options,
    ) -> None:
        self.subject = subject
        self.additions = additions
        self.observe = observe
        self.options = options
        self.system = describe(subject, False, additions)
        self.observer = Observer(self.system, observe)
        self.read = frozenset(symbols_of((self.observer.trees or {}).values() if observe else ()))
        if additions.observed:  # a value for what is then fixed is not a slip
            self.read |= model_of(subject)._definition.in_use

    def with_ramps(self, ramps: frozenset[int]) -> System:
        return describe(self.subject, False, self.additions._replace(ramps=ramps))

    @cached
    def rates(self, positive: bool) -> Rates:
        return RATES[type(self.system)](self.system, positive)

    @functools.cached_property
    def splitting(self) -> Splitting:
        options = self.options
        subsets = partition_for(model_of(self.subject), options.partition, self.system.model)
        scheme = scheme_for(options.method == "strang", options.dt, options.refine)
        return SPLITTING[type(self.system)](self.system, subsets, scheme)

    def solver(self, batch: Batch, job: Job) -> LoopSolver:
        method = self.options.method
        if self.options.splits:
            if not batch.positive and self.system.kinetics.elementary().any():
                raise ModelError(
                    "exact flows need amounts and rates that are not negative; use method='implicit'"
                )
            return self.splitting
        if method == "explicit" and not (is_polynomial(self.system) and batch.positive):
            raise ModelError(
                "method='explicit' takes only well-mixed mass action, with no negative amount and "
                "with rate constants that only events change; use method='auto'"
            )
        return choose(self.rates(batch.positive), job, method)


prepare = cached_lately(Prepared)


@dataclasses.dataclass
class Simulation:
    """A prepared call with its numbers. An analysis runs variations of it."""

    prepared: Prepared
    times: np.ndarray
    batch: Batch
    resources: Resources

    def __post_init__(self) -> None:
        """Other values than the model's own may give a law a peak that must be looked for."""
        old = self.prepared
        if (peaks := old.system.program.peaks) and peaks.are_missed(self.batch.start):
            additions = old.additions._replace(wary=True)
            self.prepared = prepare(old.subject, additions, old.observe, old.options)

    @property
    def system(self) -> System:
        return self.prepared.system

    @property
    def options(self) -> Options:
        return self.prepared.options

    def starting_from(self, values: Mapping[str, Value]) -> Self:
        """With these values too. Any name that is defined by one of them follows it."""
        old = self.batch
        given = {name: old.start[name] for name in old.grid.values} | dict(values)
        grid = dataclasses.replace(old.grid, values=given)
        new = make_batch(self.system.kinetics, self.system.program, grid, self.times[0], False)
        new = dataclasses.replace(
            new, grid=old.grid, setup=old.setup, continued=old.continued, waiting=old.waiting
        )
        return dataclasses.replace(self, batch=new)

    def held_to(self, rtol: float) -> Self:
        old = self.prepared
        atol = old.options.atol and old.options.atol * rtol / old.options.rtol
        options = old.options._replace(rtol=rtol, atol=atol)
        prepared = prepare(old.subject, old.additions, old.observe, options)
        return dataclasses.replace(self, prepared=prepared)

    def job(self) -> Job:
        _, dt, rtol, atol, _, _ = self.options
        fixed = self.options.fixed
        observer = self.prepared.observer
        return integration_job(observer, self.batch, self.times, dt, fixed, rtol, atol)

    def begin(self, job: Job, solver: LoopSolver, rows: np.ndarray | None = None) -> Run:
        """`rows` are the members of the batch that the job has, if not all."""
        options = self.options
        given_atol = options.atol is not None
        return Run(
            job, solver, self.batch, self.prepared.with_ramps, options.rtol, given_atol, rows
        )

    def run(self) -> xr.DataArray:
        job = self.job()
        return self.result(self.solve(self.begin(job, self.prepared.solver(self.batch, job))))

    def solve(self, run: Run) -> Run:
        """Run a job, and again any members that a check asks for."""
        done = self._run_once(run, run.job)
        run.job = run.job._replace(reports=done.reports, marks=done.marks, waiting=done.waiting)
        for _ in range(MOST_RUNS - 1):
            if (members := checks.revise(run)) is None:
                break
            some = some_members(run.job, members)
            out = np.empty((len(members), *run.job.out.shape[1:]))
            done = self._run_once(run, some._replace(out=out, marks=some.marks & FOLLOW))
            run.regrowth.merge(run.job, members, done)
        run.job = run.regrowth.conclude(run.solver.system, run.job)
        run.solver.review(run.job)
        return run

    def _run_once(self, run: Run, job: Job) -> Job:
        solver = run.solver
        job = for_steps(job, solver.accuracy(), run.given_atol, run.regrowth.following)
        cache = driver.worker_cache(solver.system, solver.cache_key(job), job, self.resources)
        return driver.run(solver, job, self.resources, cache)

    def result(self, run: Run, own: Attributes | None = None) -> xr.DataArray:
        """`own` says what ran, in place of the solver's attributes."""
        job = run.job
        options = self.options
        own = own or run.attributes()
        if "grouped" in own and options.partition is not None:
            reason = "slide or are too short-lived for this partition"
            warn(f"{own['grouped']} {reason}, so their reactions were made a group", UserWarning)
        if job.stop_count > 1 and not job.reports["status"].all():
            refuse_poles(self.system, job, self.batch)
        steps = {"dt": options.dt} if options.dt else {}
        if not options.fixed:
            steps |= {"rtol": options.rtol, "atol": least(job.atol)}
        attrs = {"method": own["method"], **steps, **self.system.attributes(), **own}
        observer = self.prepared.observer
        constants = observer.constants(self.batch.start)
        cause = functools.partial(self._cause, run)
        return result_of(observer, job, self.batch.grid, constants, attrs, self.batch.setup, cause)

    def _cause(self, run: Run, member: int, time: float, steps: int) -> str | None:
        """Why a member stalled at this time. It is run again by BDF, which leaves its last state."""
        system = run.solver.system
        job = some_members(run.job, np.array([member]))
        if isinstance(system, GasSystem):
            last = run.job.out[member, min(run.job.reports["written"][member], len(job.times) - 1)]
            return system.cause_of_stall(job.states[0], last)
        if system.equations.elementary and job.autonomous:
            return None
        start = self.times[0]
        end = time + max(0.1 * (time - start), 1e-3 * np.ptp(self.times), np.spacing(abs(time)))
        try:
            job = with_times(system, job, np.array([start, end]))
        except ModelError:  # a search for a steady state can pass more switches than one run can
            return None
        job = job._replace(
            dt=0.0, fine=job.atol, marks=job.marks[:0], step_limit=2 * steps + _SPARE_STEPS
        )
        solver = BdfSolver(system, RATES[type(system)](system, self.batch.positive))
        job = for_steps(job, solver.accuracy(), run.given_atol, False)
        job = driver.run(solver, job, Resources(1, False, None))
        status, time, entry = (job.reports[name].item() for name in ("status", "time", "culprit"))
        if status not in (STALLED, CRAWLING):
            return None
        shape = self.batch.grid.members, system.nodes
        place = member, entry // system.width
        values = {name: np.broadcast_to(v, shape)[place] for name, v in self.batch.start.items()}
        return cause_of_stall(system, values, job.out[0], np.array([start, time]), entry)


def least(atol: np.ndarray) -> float:
    return atol.item(atol.argmin()) if atol.size else np.inf
