"""What is looked for in a run, and may call for another.

A check changes the solver or the job of a `Run`, and returns the members to run again, or None if it
finds nothing. `Plan.run` has the one loop that repeats runs.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..execution.driver import Resources
from ..execution.job import Job, rows_for
from ..execution.reports import RESTARTING, SLIDING, TOO_STIFF
from ..methods.choice import choose
from ..methods.implicit.solver import BdfSolver, RateSolver, RosenbrockSolver
from ..methods.solver import Solver
from ..methods.splitting.solver import Splitting
from ..methods.tolerances import with_ramp_widths
from ..systems.batch import Batch
from ..systems.system import Attributes
from .options import Options
from .regrowth import Regrowth


class Call(NamedTuple):
    """The numbers that a plan is run with, and where to run it."""

    batch: Batch
    times: np.ndarray
    resources: Resources


class Run:
    """A job and its solver, as they are revised. The job has the user's tolerances."""

    def __init__(
        self, call: Call, options: Options, job: Job, solver: Solver, members: np.ndarray | None
    ) -> None:
        self.call = call
        self.options = options
        self.job = job
        self.solver = solver
        self.members = members  # of the batch, that the job has; None for all
        self.regrowth = Regrowth()
        self.began_with = ""  # the solver that has handed over, if one has

    def for_steps(self, job: Job, following: bool) -> Job:
        """The job, or some of its members, with the tolerances of a step."""
        return self.solver.for_steps(job, self.options.atol is not None, following)

    def attributes(self) -> Attributes:
        attrs = self.solver.attributes()
        if self.began_with:
            attrs["solver"] = f"{self.began_with}, then {attrs['solver']}"
        return attrs

    def make_implicit(self) -> bool:
        """Returns whether the solver was an explicit one."""
        solver = self.solver
        if not isinstance(solver, RateSolver) or solver.method == "implicit":
            return False
        self.began_with = solver.name
        self.solver = choose(solver.rates, self.job, "implicit")
        return True

    def add_ramps(self, ramps: frozenset[int]) -> None:
        """In place of these switches. The search for traces starts again."""
        job = self.job
        system = self.solver.system.on_ramps(ramps)
        constants = system.constants(self.call.batch.for_program(system.program))
        if self.members is not None:
            constants = rows_for(constants, self.members)
        atol = job.tolerances.atol
        given_atol = self.options.atol is not None
        constants = with_ramp_widths(system, constants, self.options.rtol, atol, given_atol)
        tolerances = job.tolerances._replace(fine=atol, marks=np.zeros_like(job.tolerances.marks))
        self.job = job._replace(constants=constants, tolerances=tolerances)
        self.regrowth.reset()
        self.make_implicit()
        if isinstance(self.solver, RateSolver):
            self.solver = BdfSolver(system, dataclasses.replace(self.solver.rates, system=system))
        elif isinstance(self.solver, Splitting):
            self.solver = self.solver.on_ramps(system)


def sliding(run: Run) -> np.ndarray | None:
    """A switch that the state slides along becomes a ramp, for all members."""
    reports = run.job.reports
    known = run.solver.system.definition.ramps
    found = known.union(reports["event"][reports["status"] == SLIDING].tolist())
    if found == known:
        return None
    run.add_ramps(found)
    return np.arange(run.job.members)


def stiffness(run: Run) -> np.ndarray | None:
    """An explicit method leaves what it cannot finish to an implicit one. Splitting makes a group."""
    status = run.job.reports["status"]
    solver = run.solver
    if not isinstance(solver, Splitting):
        return np.flatnonzero(status) if run.make_implicit() else None
    culprits = run.job.reports["culprit"][status == TOO_STIFF].tolist()
    names = {solver.system.place(entry).species for entry in culprits} - set(solver.grouped)
    if not names or not solver.can_group:
        return None
    run.solver = solver.with_groups(sorted(names))
    return np.arange(run.job.members)


def restarts(run: Run) -> np.ndarray | None:
    """Backward differences leave a run with very many events or jumps to a method with no history."""
    members = np.flatnonzero(run.job.reports["status"] == RESTARTING)
    if not len(members) or not isinstance(run.solver, BdfSolver):
        return None
    run.solver = RosenbrockSolver(run.solver.system, run.solver.rates)
    return members


def traces(run: Run) -> np.ndarray | None:
    """An amount below the tolerance that can grow again is followed further down."""
    run.job, members = run.regrowth.revise(run.solver.system, run.job)
    if members is not None:
        run.make_implicit()  # only a Jacobian shows whether that is far enough
    return members


def revise(run: Run) -> np.ndarray | None:
    """Apply the first check that finds something, and return the members that it wants run again."""
    if np.count_nonzero(run.job.reports["status"]):
        for check in sliding, stiffness, restarts:
            if (members := check(run)) is not None:
                return members
    return traces(run)
