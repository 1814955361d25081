"""The implicit solver of a step for many cells. It is chosen by the system alone, and never by the cells."""

import dataclasses
from collections.abc import Hashable

import numpy as np

from ...equations.rates.laws import COS, SIN, TAN
from ...execution.job import Job
from ...execution.threads import Threads, Workload, choose_threads
from ...jit.lanes import WIDTH
from ...model.frozen import cached_last
from ..stepper import StepperArrays
from ..tolerances import Accuracy
from .rosenbrock import Rosenbrock
from .solver import (
    BdfSolver,
    Rates,
    RateSolver,
    RosenbrockInLanes,
    RosenbrockSolver,
    new_rosenbrock,
)
from .tableaus import RODAS3, RODAS4P

_LOOSE = 1e-3
"""From this rtol up, the cheaper steps of Rodas3 outweigh the higher order of RODAS4P,"""
_CHEAP_FACTORS = 10_000
"""unless the factors have more entries than this. They then take most of a step, whatever its stages."""
_OF_RODAS3 = Accuracy(1.0, 2.5)
_PER_THREAD = 20_000
"""Reactions times cells. One step of these takes some 300 µs, several times as long as to wake a thread."""


def solver_for_cells(rates: Rates, rtol: float) -> RateSolver:
    """BDF starts each step at order 1, so it gets only what Rosenbrock's method cannot take."""
    system = rates.system
    if not (rates.exact() and system.has_exact_jacobian()):
        return BdfSolver(system, rates)
    if system.program.switched:
        return RosenbrockSolver(system, rates)
    # Over a whole step, the few samples of a law that is periodic, or reads the time, may agree by chance.
    periodic = np.isin(system.program.code["operation"], (SIN, COS, TAN)).any()
    to_the_end = system.autonomous and not periodic
    cheap = rtol >= _LOOSE and len(rates.tables().pattern.columns) <= _CHEAP_FACTORS
    return RosenbrockOnCells(system, rates, to_the_end, to_the_end and cheap)


@dataclasses.dataclass(frozen=True)
class RosenbrockOnCells(RosenbrockInLanes):
    """For jobs with no output between the start and the end. Even one cell is in a lane, to round alike."""

    to_the_end: bool  # see `Rosenbrock`
    by_rodas3: bool

    # Each step keeps its own solver, so identity will do, and it is far quicker.
    __hash__ = object.__hash__
    __eq__ = object.__eq__

    def accuracy(self) -> Accuracy:
        return _OF_RODAS3 if self.by_rodas3 else super().accuracy()

    def stepper(self, job: Job, size: int, shared: StepperArrays | None) -> Rosenbrock:
        return new_rosenbrock(size, True, RODAS3 if self.by_rodas3 else RODAS4P, self.to_the_end)

    def workload(self, job: Job) -> Workload:
        return self._of(job.members)

    def _of(self, cells: int) -> Workload:
        busy = cells * len(self.system.kinetics.factors) / _PER_THREAD
        return Workload(-(-cells // WIDTH), busy=busy)

    def key(self, job: Job, threads: int | None) -> Hashable:
        """Not the number of cells itself, which changes from call to call if a grid is refined."""
        return self, self._threads(job.members, threads)

    @cached_last
    def _threads(self, cells: int, wanted: int | None) -> Threads:
        return choose_threads(self._of(cells), wanted)
