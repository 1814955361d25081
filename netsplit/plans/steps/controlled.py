"""The default step: the first run of a plan, on jobs whose arrays are kept from call to call.

A cell that needs more than that run goes to a `RunStep`, which starts with the same one.
"""

import numpy as np

from ...execution.driver import take_one
from ...model.algebra import Value
from ...model.errors import ModelError, SolverError
from ...model.frozen import cached
from ..checks import Call
from ..regrowth import has_doubts, is_clear
from .runs import RunStep
from .states import CellValues, as_key, of_some

_NUMBERS = 2**17
_LEAST_CELLS = 1024
"""A job has cells with about so many numbers, which stay in the cache and spare a large grid most of the
memory. But it has enough cells that lanes and threads are seldom idle at its end."""
_MOST_KINDS = 4
"""Of jobs that are kept, by their cells and their values. Each may hold some tens of megabytes."""
_NO_CELLS = np.zeros(0, int)


class _Slab:
    """A job for so many cells with the same values, and views of it. One thread uses it at a time."""

    def __init__(self, runs: RunStep, rows: np.ndarray, values: CellValues) -> None:
        self.runs = runs
        plan = runs.plan
        batch = runs.states.batch(rows, 0.0, values)
        self.is_plain = plan.suited_to(batch) is plan and not plan.system.program.switched
        self.solver = runs.implicit_solver(plan)
        job = plan.job(Call(batch, np.array([0.0, 1.0]), runs.resources))
        job = job._replace(stepping=job.stepping._replace(watch=-1))
        given_atol = plan.options.atol is not None
        self.job = self.solver.for_steps(job, given_atol, False)
        self.keep_atol = None if given_atol else runs.states.atol_keeper(self.job, batch)
        self.sizes = batch.sizes[:, 0]
        self.ends = job.out[:, -1]
        self.status = job.reports["status"]
        self.report_bytes = np.asarray(job.reports).view(np.uint8)

    def step(self, rows: np.ndarray, start: float, dt: float, new: np.ndarray) -> np.ndarray:
        """Into `new`. Returns the cells that need more than this."""
        if not self.is_plain:
            return np.arange(len(rows))
        job = self.job
        runs = self.runs
        marks = job.tolerances.marks
        job.times[0] = start
        job.times[1] = job.stepping.stops[0, 0] = start + dt
        runs.states.load(rows, self.sizes, job.states)
        self.report_bytes.fill(0)
        if self.keep_atol:
            self.keep_atol()
            marks.fill(0)
        runs.plan.execute(self.solver, job, runs.resources)
        runs.states.unload(self.ends, self.sizes, new)
        if not np.count_nonzero(self.status) and is_clear(runs.plan.system, marks):
            return _NO_CELLS
        return np.flatnonzero(has_doubts(runs.plan.system, marks) | (self.status != 0))


class ControlledStep:
    def __init__(self, runs: RunStep) -> None:
        self.runs = runs
        self.per_slab = max(_NUMBERS // runs.states.system.size, _LEAST_CELLS)

    def __call__(self, x: np.ndarray, dt: float, time: float, values: CellValues) -> np.ndarray:
        rows = x.reshape(-1, x.shape[-1])
        new = np.empty(rows.shape)
        try:
            if len(rows) <= self.per_slab:
                self._step(rows, dt, time, values, new)
            else:
                for first in range(0, len(rows), self.per_slab):
                    some = slice(first, first + self.per_slab)
                    self._step(rows[some], dt, time, of_some(values, some), new[some])
        except (ModelError, SolverError):
            pass  # the error is raised again below, where it names the cell by its place in x
        else:
            self.runs.states.doubt(new)
            return new.reshape(x.shape)
        return self.runs(x, dt, time, values)

    def _step(
        self, rows: np.ndarray, dt: float, time: float, values: CellValues, new: np.ndarray
    ) -> None:
        key = as_key(values)
        idle = [] if key is None else _idle_slabs(self, len(rows), key)
        slab = take_one(idle) or _Slab(self.runs, rows, values)
        unsettled = slab.step(rows, self.runs.start_of(dt, time), dt, new)
        idle.append(slab)
        if len(unsettled):
            new[unsettled] = self.runs(rows[unsettled], dt, time, of_some(values, unsettled))


def _no_slabs(
    step: ControlledStep, cells: int, values: tuple[tuple[str, Value], ...]
) -> list[_Slab]:
    return []


_idle_slabs = cached(_no_slabs, most=_MOST_KINDS)
"""Callers on several threads each take their own."""
