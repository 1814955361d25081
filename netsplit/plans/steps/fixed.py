"""The sweeps of Lie or Strang, straight from the rows of an array. Nothing can call for a second run."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ...execution.job import NOTHING, Job, Stepping, Tolerances
from ...execution.reports import Report, worst_competition
from ...methods.splitting.cell_solver import CellSolver
from ...methods.splitting.solver import Splitting
from ...model.algebra import Value
from ...model.errors import SolverError
from ...model.frozen import cached_lately
from ..options import RTOL
from .runs import RunStep
from .states import CellValues, as_key

LOOK_EVERY = 64
"""A look for competing reactions costs about as much as a step, so it is made in one call of so many,"""
LONGER = 1.25
"""and in any whose dt is this much longer than all that have had a look."""
_OF_GROUPS = Tolerances(RTOL)


class _Constants(NamedTuple):
    """What follows from the parameters, as in a `Batch`."""

    constants: np.ndarray
    sizes: np.ndarray
    for_atol: np.ndarray  # the constants of the system's `scale`, if it has groups


@dataclasses.dataclass
class _Looks:
    """When to look for what costs time to find. Each kind of warning is given once."""

    calls: int = 0
    longest: float = 0.0
    competing: bool = False
    doubtful: bool = False

    def due(self, dt: float) -> bool:
        call = self.calls
        self.calls = self.calls + 1
        early = call < LOOK_EVERY and call.bit_count() == 1
        if call % LOOK_EVERY and not early and dt <= LONGER * self.longest:
            return False
        self.longest = max(self.longest, dt)
        return True


class FixedStep:
    def __init__(self, runs: RunStep, splitting: Splitting) -> None:
        self.runs = runs
        self.states = runs.states
        self.system = runs.states.system
        self.solver = CellSolver(self.system, splitting, runs.weights, splitting.has_groups())
        self.looks = _Looks(competing=splitting.subset is not None)  # a subset has no competitors

    def __call__(self, x: np.ndarray, dt: float, time: float, given: CellValues) -> np.ndarray:
        system = self.system
        key = as_key(given)
        values = self._for_cells(x.shape[:-1], given) if key is None else self._for_numbers(key)
        count = x.size // x.shape[-1]
        amounts = x
        if system.definition.compartments:
            sizes = values.sizes.reshape((*x.shape[:-1], -1) if len(values.sizes) > 1 else -1)
            amounts = x * sizes
        tolerances = _OF_GROUPS
        if self.solver.grouped:  # as in `simulate`, the default atol follows each cell
            rows = amounts.reshape(-1, 1, system.size)
            span = np.array([0.0, dt])
            atol = system.scale.atol(rows, values.sizes, values.for_atol, span, RTOL, NOTHING)
            tolerances = Tolerances(RTOL, 0.0, atol, atol)
        look = self.looks.due(dt)
        surveys = self.solver.tasks(count) if look and not self.looks.competing else 0
        new = np.empty(x.shape)
        job = Job(
            count,
            system.size,
            np.array([time]),
            amounts,
            values.constants,
            self.states.entries,
            new,
            Report.table(1 + surveys),
            Stepping(NOTHING, 0, dt, dt),
            tolerances,
        )
        self.runs.plan.execute(self.solver, job, self.runs.resources)
        if job.reports["status"][0]:
            self.runs(x, dt, time, given)  # raises the error that names the cell and the cause
            raise SolverError("the step has given a value that is not finite", time)
        if look:
            self._warn(job, new, dt)
        return np.divide(new, sizes, out=new) if amounts is not x else new

    def _warn(self, job: Job, new: np.ndarray, dt: float) -> None:
        if (competition := worst_competition(job.reports))["rate"]:
            self.solver.splitting.warn_of_competition(competition, dt)
            self.looks.competing = True
        self.looks.doubtful = self.looks.doubtful or self.states.doubt(new)

    @cached_lately
    def _for_numbers(self, numbers: tuple[tuple[str, Value], ...]) -> _Constants:
        """To work these out takes several times as long as the step of a small model."""
        return self._for_cells((), dict(numbers))

    def _for_cells(self, shape: tuple[int, ...], given: CellValues) -> _Constants:
        batch = self.states.start(shape, given)
        self.states.refuse_negative_rates(batch)
        for_atol = self.system.scale.program.values(batch.start) if self.solver.grouped else NOTHING
        return _Constants(batch.constants, batch.sizes, for_atol)
