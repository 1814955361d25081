"""A plan: all that a call needs, apart from its numbers.

Every verb finds the plan of its system and its options, and runs that. A plan is kept with its
system, so the next call of a fit finds the same one.
"""

import functools

import numpy as np
import xarray as xr

from ..equations.rates.traces import FOLLOW
from ..execution import driver, executors
from ..execution.driver import IdleWorkers, Resources
from ..execution.job import Job, afresh, rows_for, some_members
from ..methods.choice import choose
from ..methods.explicit.solver import is_polynomial
from ..methods.implicit.solver import Rates
from ..methods.partitions.subsets import Partition, partition_for
from ..methods.solver import Solver
from ..methods.splitting.solver import Splitting, scheme_for
from ..methods.stochastic.counts import first_draws
from ..methods.stochastic.solver import Sampler
from ..model.errors import ModelError, warn
from ..model.frozen import cached, cached_lately
from ..model.model import Model
from ..systems.batch import Batch
from ..systems.system import Attributes, System
from . import checks
from .checks import Call, Run
from .jobs import integration_job
from .labels import Labels
from .observer import Observer
from .options import Options
from .poles import refuse_poles
from .results import result_of
from .systems import RATES, SPLITTING

MOST_RUNS = 40
"""Of one call. Traces take up to eight, and each of the rest adds a ramp or a group."""


class Plan:
    """A system, its solvers and their workers, and the labels of its results.

    `model` is the user's own, which the system may have added to. Several threads may run a plan at once.
    """

    def __init__(
        self, system: System, model: Model, observe: tuple[str, ...] | None, options: Options
    ) -> None:
        self.system = system
        self.model = model
        self.observe = observe
        self.options = options
        self.observer = Observer(system, observe)
        self.labels = Labels(system, self.observer.names)
        self.workers = IdleWorkers()

    def run(
        self,
        call: Call,
        job: Job | None = None,
        solver: Solver | None = None,
        members: np.ndarray | None = None,
        ramps: frozenset[int] = frozenset(),
    ) -> Run:
        """Run a call, and again any members that a check asks for.

        A caller may bring its own job, for these `members` of the call's batch, its own solver, and
        the `ramps` that an earlier run has needed.
        """
        job = self.job(call) if job is None else afresh(job)
        run = Run(call, self.options, job, solver or self.solver(call.batch, job), members)
        if ramps:
            run.add_ramps(ramps)
        self.execute(run.solver, run.for_steps(run.job, False), call.resources)
        for _ in range(MOST_RUNS - 1):
            if (again := checks.revise(run)) is None:
                break
            for some, following in run.regrowth.by_tolerance(again):
                self._run_again(run, some, following)
        run.job = run.regrowth.conclude(run.solver.system, run.job)
        run.solver.review(run.job)
        return run

    def _run_again(self, run: Run, members: np.ndarray, following: bool) -> None:
        some = run.job if len(members) == run.job.members else some_members(run.job, members)
        some = afresh(some._replace(out=np.empty((len(members), *some.out.shape[1:]))))
        some.tolerances.marks[...] &= FOLLOW
        self.execute(run.solver, run.for_steps(some, following), run.call.resources)
        run.regrowth.merge(run.job, members, some)

    def execute(self, solver: Solver, job: Job, resources: Resources) -> None:
        """Fill in a job, once and with no check."""
        if resources.executor is None:
            driver.run(solver, job, resources, self.workers)
        else:
            executors.spread(solver, job, resources, resources.executor)

    def result(self, run: Run, attrs: Attributes | None = None) -> xr.DataArray:
        """Its labelled outputs. If any member has failed, they are raised inside a SolverError."""
        job = run.job
        batch = run.call.batch
        attrs = attrs or self.attributes(job, run.attributes())
        if "grouped" in attrs and self.options.partition is not None:
            reason = "slide or are too short-lived for this partition"
            warn(f"{attrs['grouped']} {reason}, so their reactions were made a group", UserWarning)
        if job.stepping.stop_count > 1 and not job.reports["status"].all():
            refuse_poles(self.system, job, batch)
        constants = self.observer.constants(batch.start)
        if run.members is not None:
            constants = rows_for(constants, run.members)
        return result_of(run, self.observer, constants, self.labels, attrs)

    def attributes(self, job: Job, own: Attributes) -> Attributes:
        """Of a result of the rate equations. `own` has the method, and what else the solver says."""
        options = self.options
        attrs = {"method": own["method"]}
        if options.dt:
            attrs["dt"] = options.dt
        if not options.fixed:
            atol = job.tolerances.atol
            attrs["rtol"] = options.rtol
            attrs["atol"] = atol.item(atol.argmin()) if atol.size else np.inf
        return {**attrs, **self.system.attributes(), **own}

    def job(self, call: Call) -> Job:
        return integration_job(self.observer, call.batch, call.times, self.options)

    def solver(self, batch: Batch, job: Job) -> Solver:
        """For the rate equations."""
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

    def sampler(self, batch: Batch) -> Sampler:
        method, tau, *_ = self.options
        draws = first_draws(self.system, batch)
        rounded = batch.setup.size is not None
        return Sampler(self.system, self.partition, method, tau, draws, rounded)

    @cached
    def rates(self, positive: bool) -> Rates:
        return RATES[type(self.system)](self.system, positive)

    @functools.cached_property
    def partition(self) -> Partition | None:
        """If the method takes subsets in turn."""
        if self.options.method == "ssa":
            return None
        return partition_for(self.model, self.options.partition, self.system.model)

    @functools.cached_property
    def splitting(self) -> Splitting:
        options = self.options
        assert self.partition is not None
        scheme = scheme_for(options.method == "strang", options.dt, options.refine)
        return SPLITTING[type(self.system)](self.system, self.partition, scheme)

    def suited_to(self, batch: Batch) -> "Plan":
        """This, unless the batch's values can give a law a peak that the model's own cannot."""
        peaks = self.system.program.peaks
        if peaks and peaks.are_missed(batch.start):
            return plan_for(self.system.wary, self.model, self.observe, self.options)
        return self

    def held_to(self, rtol: float) -> "Plan":
        atol = self.options.atol and self.options.atol * rtol / self.options.rtol
        options = self.options._replace(rtol=rtol, atol=atol)
        return plan_for(self.system, self.model, self.observe, options)


plan_for = cached_lately(Plan)
