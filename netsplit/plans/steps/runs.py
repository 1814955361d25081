"""A step as a run of the plan from each cell, with all its checks. It takes any model, and explains a failure."""

import dataclasses
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ...execution.driver import Resources
from ...execution.job import Job
from ...execution.reports import LOST_TRACE
from ...methods.implicit.cells import solver_for_cells
from ...methods.solver import Solver
from ...methods.splitting.solver import Splitting
from ...model.errors import ModelError, SolverError
from ...model.expressions import TIME
from ...model.frozen import cached
from ..checks import Call
from ..plan import Plan
from .states import CellValues, States, as_key, of_some

React: TypeAlias = Callable[[np.ndarray, float, float, CellValues], np.ndarray]
"""From cells with no undershoot, dt, the time and the parameters to a new array."""

_NEGLIGIBLE = 1e-100
_FOLLOWED = 1e-190
_LEAST_SCALE = 1e-40
"""The default atol stops at the first share of a cell's largest amount, and a trace is followed to the
second. Both stop falling at a largest amount of the third: see `equations/rates/traces.py`."""
_AGREED = 10.0
"""Tolerances, by which two runs may differ that take other steps."""


class RunStep:
    """By the implicit solver or by `splitting`. That takes a fixed step for each of the `weights`, if it has any."""

    def __init__(
        self,
        states: States,
        plan: Plan,
        resources: Resources,
        splitting: Splitting | None,
        weights: tuple[float, ...] = (),
    ) -> None:
        self.states = states
        self.plan = plan
        self.resources = resources
        self.splitting = splitting
        self.weights = weights
        self.ends = np.append(np.cumsum([0, *weights[:-1]]), 1)
        definition = states.system.definition
        self.timed = TIME in definition.needs([*definition.in_use, *definition.formulas])

    def start_of(self, dt: float, time: float) -> float:
        """The time to count from. Unless the model reads it, that is 0, since adding it would round dt."""
        if dt > (longest := self.states.longest_step):
            raise ModelError(
                f"dt is {dt:g}, but rounding spoils a step of more than {longest:g} s. "
                "For the equilibrium, use steady_state"
            )
        if not self.timed:
            return 0.0
        if time + dt == time:
            raise ModelError(f"dt = {dt:g} is too short to add to a time of {time:g}")
        return time

    @cached
    def implicit_solver(self, plan: Plan) -> Solver:
        return solver_for_cells(plan.rates(self.states.positive), plan.options.rtol)

    def __call__(self, x: np.ndarray, dt: float, time: float, values: CellValues) -> np.ndarray:
        states = self.states
        states.check(x)
        start = self.start_of(dt, time)
        batch = states.batch(x, start, values)
        call = Call(batch, start + dt * self.ends, self.resources)
        plan, job, solver = self._prepare(call)
        run = plan.run(call, job, solver)
        new = np.array(states.end(plan.observer, run.job, batch), order="C").reshape(
            job.members, -1
        )
        status = run.job.reports["status"]
        if (failed := status.nonzero()[0]).size:
            rows = x.reshape(new.shape)[failed]
            lost = (status[failed] == LOST_TRACE).all()
            ends = self._past_underflow(rows, dt, time, of_some(values, failed)) if lost else None
            if ends is None:
                states.doubt(x)
                plan.result(run)  # raises the SolverError
            new[failed] = ends
        # A ramp, a group or a search for peaks is for all members, but no cell may depend on another.
        shared = run.solver != solver or (plan is not self.plan and as_key(values) is None)
        if shared and job.members > 1:
            for i, row in enumerate(x.reshape(job.members, 1, -1)):
                new[i] = self(row, dt, time, of_some(values, slice(i, i + 1)))[0]
        states.doubt(new)
        return new.reshape(x.shape)

    def _past_underflow(
        self, rows: np.ndarray, dt: float, time: float, values: CellValues
    ) -> np.ndarray | None:
        """The ends of cells with amounts that are too small to follow, as far ahead of a front.

        Those are carried along unchanged, if even the least amount that can be followed stays
        negligible in their place. Otherwise the result is None.
        """
        scale = np.maximum(rows.max(axis=1, keepdims=True), _LEAST_SCALE)
        tiny = np.where((0 < rows) & (rows < _FOLLOWED * scale), rows, 0.0)
        if not tiny.any(axis=1).all():
            return None
        try:
            without = self(rows - tiny, dt, time, values)
            raised = self(np.where(tiny > 0, _FOLLOWED * scale, rows), dt, time, values)
        except SolverError:
            return None
        close = np.isclose(raised, without, _AGREED * self.plan.options.rtol, _NEGLIGIBLE * scale)
        return without + tiny if close.all() else None

    def _prepare(self, call: Call) -> tuple[Plan, Job, Solver]:
        if self.splitting is not None:
            self.states.refuse_negative_rates(call.batch)
        if self.splitting is None or not self.weights:
            plan = self.plan.suited_to(call.batch)
            solver = plan.splitting if self.splitting else self.implicit_solver(plan)
            return plan, plan.job(call), solver
        longest = float(np.diff(call.times).max())
        scheme = self.splitting.scheme._replace(dt=longest)
        job = _at_fixed_steps(self.plan.job(call), longest)
        return self.plan, job, dataclasses.replace(self.splitting, scheme=scheme)


def _at_fixed_steps(job: Job, dt: float) -> Job:
    tolerances = job.tolerances._replace(marks=job.tolerances.marks[:, :0], tightest=1.0)
    return job._replace(stepping=job.stepping._replace(dt=dt, longest=dt), tolerances=tolerances)
