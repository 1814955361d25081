"""The steps of a list of the user's processes."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...execution import driver
from ...execution.driver import Resources
from ...execution.job import NOTHING, Job, Stepping
from ...execution.reports import Report
from ...model import cells
from ...model.arguments import as_floats, numbers
from ...model.cells import Advance, Parameters
from ...model.definition import Texts
from ...model.errors import ModelError
from ...systems.processes.families import Families, coloring
from ...systems.processes.process import Process
from ...systems.processes.solver import SweepSolver, cells_together
from ..options import Options
from ..processes import plan_of_processes, raise_failure
from .states import CellValues

_name = "x[{}]".format


def names_of(size: int) -> Texts:
    return Texts(size, _name)


class ProcessSteps:
    reversible = True

    def __init__(self, processes: Sequence[Process], options: Options, threads: int | None) -> None:
        self.plan = plan_of_processes(processes)
        self.plan.check_method(options.method)
        self.options = options
        self.resources = Resources(threads, False, None)
        self.names: Sequence[str] = names_of(self.plan.size)

    def subsets(self) -> list[list[int]]:
        """The processes of each subset, counted through the families in their order."""
        found = []
        before = 0
        for order, starts in map(coloring, self.plan.processes):
            found += [
                (before + order[slice(*ends)]).tolist() for ends in itertools.pairwise(starts)
            ]
            before += len(order)
        return found

    def as_cells(self, given: ArrayLike) -> np.ndarray:
        x = as_floats("x", given)
        self.plan.check_size("x", x.shape)
        return x

    def controlled(self) -> Advance:
        return self._controlled

    def fixed(self, strang: bool, weights: Sequence[float], subset: int | None) -> Advance:
        return functools.partial(self._fixed, strang, tuple(weights), subset)

    def _controlled(
        self, x: np.ndarray, dt: float, time: float, parameters: Parameters
    ) -> np.ndarray:
        families, values = self._read(x, parameters)
        if dt == 0:
            return x.copy()
        constants = self.plan.constants(values, time, dt < 0)
        rows = x.reshape(-1, x.shape[-1])
        job = self.plan.job(rows, np.array([0, abs(dt)]), constants, self.options)
        self.plan.run(families, job, self.options, self.resources)
        raise_failure(job, _name, lambda member, _: _in_cell(x, member), None)
        return job.out[:, -1].reshape(x.shape).copy()

    def _fixed(
        self,
        strang: bool,
        weights: tuple[float, ...],
        subset: int | None,
        x: np.ndarray,
        dt: float,
        time: float,
        parameters: Parameters,
    ) -> np.ndarray:
        families, values = self._read(x, parameters)
        constants = self.plan.constants(values, time, dt < 0)
        new = x.copy()
        count = x.size // x.shape[-1]
        together = cells_together(families, count, x.shape[-1]) if len(constants) == 1 else 1
        reports = Report.table(-(-count // together))
        stepping = Stepping(NOTHING, 0, abs(dt), abs(dt))
        job = Job(count, x.shape[-1], NOTHING, NOTHING, constants, NOTHING, new, reports, stepping)
        solver = SweepSolver(families, strang, weights, subset, together)
        driver.run(solver, job, self.resources, self.plan.workers)
        raise_failure(job, _name, lambda task, cell: _in_cell(x, task * together + cell), None)
        return new

    def _read(self, x: np.ndarray, parameters: Parameters) -> tuple[Families, CellValues]:
        """The tables, with any constants that are given for each process; and those given for each cell."""
        cells.finite(x, names_of(x.shape[-1]))
        values = CellValues()
        replaced: dict[str, np.ndarray | None] = {}
        for name, value in self.plan.by_name(parameters).items():
            array = numbers(repr(name), value)
            if self._is_by_process(name, array.shape, x.shape[:-1]):
                replaced[name] = array.ravel()
            else:
                replaced[name] = None
                values[name] = (
                    np.broadcast_to(array, x.shape[:-1]).reshape(-1, 1) if array.ndim else array[()]
                )
        return self.plan.families(replaced), values

    def _is_by_process(self, name: str, shape: tuple[int, ...], of_cells: tuple[int, ...]) -> bool:
        """An array that fits the cells is for those, as for a model. Axes of length 1 can say otherwise."""
        pairs = zip(shape[::-1], of_cells[::-1], strict=False)
        if len(shape) <= len(of_cells) and all(own in (1, size) for own, size in pairs):
            return False
        counts = {len(one.touches) for one in self.plan.processes if name in one._names}
        if counts == {shape[-1]} and set(shape[:-1]) <= {1}:
            return True
        raise ModelError(
            f"{name!r} has the shape {shape}, but must be a number, fit the cells of x, which have the "
            f"shape {of_cells}, or have a value for each of its {' or '.join(map(str, sorted(counts)))} processes"
        )


def _in_cell(x: np.ndarray, cell: int) -> str:
    return (
        cells.in_cell(np.ravel(np.unravel_index(cell, x.shape[:-1])).tolist()) if x.ndim > 1 else ""
    )
