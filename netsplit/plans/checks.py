"""What is looked for in a run, and may call for another.

A check changes the solver or the job of a `Run`, and returns the members to run again, or None if it
finds nothing. `Simulation.solve` has the one loop that repeats runs.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from ..execution.job import RESTARTING, SLIDING, TOO_STIFF, Job
from ..methods.choice import choose
from ..methods.implicit.solver import BdfSolver, RateSolver, RosenbrockSolver
from ..methods.solver import LoopSolver
from ..methods.splitting.solver import Splitting
from ..methods.tolerances import with_ramp_widths
from ..systems.batch import Batch
from ..systems.system import Attributes, System
from .regrowth import Regrowth


@dataclasses.dataclass
class Run:
    """A job and its solver, as they are revised. The job has the user's tolerances."""

    job: Job
    solver: LoopSolver
    batch: Batch
    with_ramps: Callable[[frozenset[int]], System]
    rtol: float  # of the call, which sets the width of a ramp
    given_atol: bool
    rows: np.ndarray | None = None  # the members of the batch that the job has, if not all
    regrowth: Regrowth = dataclasses.field(default_factory=Regrowth)
    began_with: str = ""  # the solver that has handed over, if one has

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
        system = self.with_ramps(ramps)
        constants = system.constants(self.batch.for_program(system.program))
        if self.rows is not None and len(constants) > 1:
            constants = constants[self.rows]
        constants = with_ramp_widths(system, constants, self.rtol, job.atol, self.given_atol)
        self.job = job._replace(constants=constants, fine=job.atol, marks=np.zeros_like(job.marks))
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
    """As the first check that finds something says."""
    failed = np.count_nonzero(run.job.reports["status"])
    for check in (sliding, stiffness, restarts, traces) if failed else (traces,):
        if (members := check(run)) is not None:
            return members
    return None
