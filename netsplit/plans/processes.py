"""The plan of a list of the user's processes: its jobs, the checks of their runs, and their failures."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr

from ..equations.rates.readouts import BELOW_LARGEST, BELOW_SMALLEST
from ..execution import driver
from ..execution.driver import IdleWorkers, Resources
from ..execution.job import Job, Stepping, Tolerances, afresh, some_members
from ..execution.reports import (
    CRAWLING,
    FUNCTION_FAILED,
    LOST_TRACE,
    MESSAGES,
    STALLED,
    TOO_STIFF,
    Report,
)
from ..methods.tolerances import for_steps
from ..model.algebra import Value
from ..model.arrays import ints
from ..model.errors import ModelError, SolverError, unknown
from ..model.frozen import cached_lately
from ..systems.processes.families import Families, Replaced, numbers_of, size_of
from ..systems.processes.functions import FAULTS, NotFinite
from ..systems.processes.implicit import solve_implicitly
from ..systems.processes.process import Process
from ..systems.processes.solver import ProcessSolver
from ..systems.processes.tables import DIRECTION, NUMBERS, ORIGIN, SEEN, UNSEEN
from ..systems.system import Attributes
from .jobs import check_steps
from .observer import check_room
from .options import Options

_DEEPEST = 1e-280
"""The floor of an amount that has been seen to fade and come back."""
_ROUNDING = 1e-14
"""Among values of either sign, one that is zero may show this share of the largest as noise."""
_FIXED_INSTEAD = ". If a function jumps or is random, name method='strang' for a fixed step"
_REASONS = {
    STALLED: MESSAGES[STALLED] + _FIXED_INSTEAD,
    CRAWLING: "{name} keeps the steps too short ever to finish. If it is at zero but for rounding, "
    "give atol" + _FIXED_INSTEAD,
    TOO_STIFF: "{name} is changed so fast that the steps are too short ever to finish. Give all processes "
    "by their rates and name no method; or make one process of the fast ones that touch it",
    FUNCTION_FAILED: "a function has failed or was interrupted, but not when it was called again",
}


class ProcessPlan:
    """Several threads may run it at once."""

    def __init__(self, processes: Sequence[Process]) -> None:
        self.processes = processes
        self.size = size_of(processes)
        self.workers = IdleWorkers()
        self.named = {
            name: value
            for process in processes
            for name, value in zip(process._names, process.constants, strict=False)
        }

    def check_method(self, method: str) -> None:
        flows = [process for process in self.processes if not process._has_rates]
        if flows and method in ("explicit", "implicit"):
            raise ModelError(
                f"method={method!r} needs rates, and {flows[0]._title} is an exact flow"
            )

    def check_size(self, what: str, shape: tuple[int, ...]) -> None:
        """Of a state along the last axis. Entries that no process touches may follow the last that one does."""
        if not shape or shape[-1] < max(self.size, 1):
            process = max(self.processes, key=lambda one: one.touches.max(initial=-1))
            number = process.touches.argmax() // process.touches.shape[1] if self.size else 0
            raise ModelError(
                f"{what} has the shape {shape}, but process {number} of {process._title} touches the "
                f"entry {self.size - 1} of its last axis"
            )

    def by_name(self, parameters: object) -> dict[str, object]:
        """With the names checked."""
        if parameters is None:
            return {}
        if not hasattr(parameters, "items"):
            raise ModelError(
                f"parameters must map names to values, not be a {type(parameters).__name__}"
            )
        given = dict(parameters.items())
        if given and not self.named:
            raise ModelError(
                "these processes have no parameters; name their constants, as in constants={'k': 1}"
            )
        if strange := given.keys() - self.named.keys():
            raise unknown("name in parameters:", min(strange, key=str), self.named)
        return given

    def families(self, replaced: Replaced) -> Families:
        if any(values is not None for values in replaced.values()):
            return Families(self.processes, replaced)
        kept = self._kept_families(frozenset(replaced))
        if not kept or kept[-1].is_stale():
            kept[:] = [Families(self.processes, replaced)]
        return kept[-1]

    @cached_lately
    def _kept_families(self, replaced: frozenset[str]) -> list[Families]:
        return []

    def constants(self, values: Mapping[str, Value], start: float, backwards: bool) -> np.ndarray:
        """A row for each member, or one for all. `values` are numbers, or columns."""
        rows = max(
            (len(value) for value in values.values() if isinstance(value, np.ndarray)), default=1
        )
        own = [number for process in self.processes for number in numbers_of(process)]
        table = np.tile([*[0.0] * NUMBERS, *own], (rows, 1))
        table[:, ORIGIN] = start
        table[:, DIRECTION] = -1 if backwards else 1
        first = NUMBERS
        for process in self.processes:
            for place, name in enumerate(process._names, first):
                if name in values:
                    table[:, place] = np.ravel(values[name])
            first += len(process.constants)
        return table

    def job(
        self, states: np.ndarray, spans: np.ndarray, constants: np.ndarray, options: Options
    ) -> Job:
        """With outputs so long after the start. The states have a row for each member, or one for all."""
        members = max(len(states), len(constants))
        size = states.shape[1]
        dt = options.dt
        check_steps(dt, 0.0, spans[-1])
        check_room(members, len(spans), size, 0, "ask for fewer `times`")
        if options.atol is None and not options.fixed:
            constants = np.repeat(constants, members // len(constants), axis=0)
            constants[:, UNSEEN], constants[:, SEEN] = _floors(states, options.rtol)
        atol = np.full((1, size), options.atol or 0.0)
        return Job(
            members,
            size,
            spans,
            states,
            constants,
            ints(np.arange(size)),
            np.empty((members, len(spans), size)),
            Report.table(members),
            Stepping(spans[-1:], 1, dt or np.inf, dt if dt and options.fixed else 0.0),
            Tolerances(options.rtol, 0.0, atol, atol),
        )

    def run(
        self, families: Families, job: Job, options: Options, resources: Resources
    ) -> Attributes:
        """Fill in the job, and return what ran."""
        solver = ProcessSolver(families, options.method, options.fixed)
        if not options.fixed:
            job = for_steps(job, solver.accuracy(), options.atol is not None, False)
        status = job.reports["status"]
        if options.method == "implicit":
            status[:] = TOO_STIFF
        else:
            driver.run(solver, job, resources, self.workers)
        if len(regrown := np.flatnonzero(status == LOST_TRACE)):
            again = some_members(job, regrown)
            again = afresh(again._replace(out=job.out[regrown], constants=job.constants[regrown]))
            again.constants[:, SEEN] = _DEEPEST
            driver.run(solver, again, resources, self.workers)
            job.out[regrown] = again.out
            np.asarray(job.reports)[regrown] = again.reports
        stiff = (status == TOO_STIFF) & (
            families.all_rates and options.method in ("auto", "implicit")
        )
        for member in np.flatnonzero(stiff).tolist():
            solve_implicitly(families, job, member)
        return _what_ran(job, stiff, options)


def plan_of_processes(processes: Sequence[Process]) -> ProcessPlan:
    return _kept_plan(processes[0], tuple(processes))


@cached_lately
def _kept_plan(first: Process, processes: tuple[Process, ...]) -> ProcessPlan:
    return ProcessPlan(processes)


def _floors(states: np.ndarray, rtol: float) -> tuple[np.ndarray, np.ndarray]:
    """How far down rtol holds, as for a model: before an entry has risen above the first, and afterwards."""
    sizes = abs(states)
    most = sizes.max(axis=1)
    most[most == 0] = BELOW_LARGEST
    least = sizes.min(axis=1, where=sizes > 0, initial=np.inf).clip(1e-100 * most, most)
    noise = np.where(states.min(axis=1) < 0, _ROUNDING / rtol * most, 0)
    unseen = np.maximum(BELOW_SMALLEST * least, noise).clip(_DEEPEST)
    return unseen, np.minimum(unseen, np.maximum(BELOW_LARGEST * most, noise))


def _what_ran(job: Job, implicit: np.ndarray, options: Options) -> Attributes:
    """The `method` is the one that took most steps, and the `solver` lists all."""
    steps = job.reports["steps"]
    split = int((steps if options.fixed else job.reports["split"]).sum())
    stabilised = int(job.reports["stabilised"].sum())
    summed = int(steps[~implicit].sum()) - split
    by_radau = int(steps[implicit].sum())
    splitting = "lie" if options.method == "lie" else "strang"
    methods = {splitting: split, "explicit": summed, "implicit": by_radau}
    solvers = {
        splitting: split,
        "dopri5": summed - stabilised,
        "rkc": stabilised,
        "radau": by_radau,
    }
    return {
        "method": max(methods, key=methods.__getitem__),
        "solver": ", ".join(f"{name} ({count})" for name, count in solvers.items() if count),
        "steps": int(steps.sum()),
    }


def raise_failure(
    job: Job,
    name_of: Callable[[int], object],
    place_of: Callable[[int, int], str],
    result: xr.DataArray | None,
) -> None:
    """For the first report that has failed, if one has.

    `name_of` an entry is its label. `place_of` a report and a cell of its call is words such as " in cell 2".
    """
    failed = np.flatnonzero(job.reports["status"])
    if not len(failed):
        return
    fault, *_ = [FAULTS.pop(number, None) for number in job.reports["event"][failed].tolist()]
    report = job.reports[failed[:1]]
    constants = job.constants[0]
    time = float(constants[ORIGIN] + constants[DIRECTION] * report["time"].item())
    if isinstance(fault, NotFinite):
        name = name_of(fault.entry)
        reason = f"{fault.what}{place_of(failed[0], fault.cell)} {fault.happened}"
    elif fault is not None:
        raise fault
    else:
        status = report["status"].item()
        name = name_of(report["culprit"].item())
        entry = f"the entry {name!r}{place_of(failed[0], 0)}"
        reason = _REASONS.get(status, MESSAGES[status]).format(name=entry)
    raise SolverError(f"at time {time:.9g}, {reason}", time, str(name), result)
