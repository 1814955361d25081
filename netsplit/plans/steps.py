"""One step of a plan for the rows of a plain array, which is what `ns.stepper` takes."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..equations.switches.stops import switching_times
from ..execution.driver import Resources
from ..execution.job import NOTHING, Job, Stepping, Tolerances
from ..execution.reports import Report, worst_competition
from ..methods.partitions.subsets import Partition, partition_for
from ..methods.splitting.blocks import blocks_of
from ..methods.splitting.cell_solver import CellSolver
from ..methods.splitting.solver import Splitting
from ..methods.splitting.stepping import Scheme
from ..model import cells, writing
from ..model.arguments import is_number
from ..model.cells import Advance, Parameters
from ..model.errors import ModelError, SolverError
from ..model.expressions import TIME
from ..model.frozen import cached_lately
from ..model.model import Model
from ..systems.gas.mechanism import Mechanism
from ..systems.system import System
from .cells import GasStates, States
from .checks import Call
from .options import RTOL, Options
from .plan import Plan

LOOK_EVERY = 64
"""A look for competing reactions costs about as much as a step, so it is made in one call of so many,"""
LONGER = 1.25
"""and in any whose dt is this much longer than all that have had a look."""
_OF_GROUPS = Tolerances(RTOL)


class ReactionSteps:
    """The plan of a model or a gas, and its steps. For the implicit method, all is one subset."""

    reversible = False

    def __init__(
        self, model: Model, method: str, partition: Partition | None, threads: int | None
    ) -> None:
        if events := [repr(writing.event(event)) for event in model._definition.events]:
            raise ModelError(
                f"a stepper cannot take a model with events, and this one has {writing.some_of(events, 3)}. "
                "One step cannot know what has fired before: use simulate, or make the change in your own loop"
            )
        if method == "implicit" and partition is not None:
            raise ModelError(
                "partition is for 'lie' and 'strang', and has no meaning for 'implicit'"
            )
        self.partition = None if method == "implicit" else partition_for(model, partition, model)
        if isinstance(model, Mechanism):
            self.states: States = GasStates(model)
        else:
            self.states = States(model, self.partition is None or blocks_of(self.partition).linear)
        self.names = self.states.names
        self.plan = Plan(self.states.system, model, None, Options(method, partition=self.partition))
        self.resources = Resources(threads, False, None)

    def subsets(self) -> list[list[int]]:
        if self.partition is None:
            return [list(range(len(self.states.system.kinetics.factors)))]
        return self.partition.subsets

    def as_cells(self, given: ArrayLike) -> np.ndarray:
        return cells.as_cells("x", given, self.names)

    def advance(self, strang: bool, weights: Sequence[float], subset: int | None) -> Advance:
        """With a `subset`, that one alone advances."""
        if self.partition is None:
            return CheckedStep(self, None, weights)
        scheme = Scheme(strang, math.inf)
        splitting = dataclasses.replace(self.plan.splitting, scheme=scheme, subset=subset)
        kind = CheckedStep if _needs_the_loop(self.states.system) else FixedStep
        return kind(self, splitting, weights)


def _needs_the_loop(system: System) -> bool:
    """Whether a switch or a pulse can divide a step, or a state differs from its amounts by more than constants."""
    definition = system.definition
    derived = any(name in definition.index for name in definition.formulas)
    timed = len(switching_times(system.program).code) > 0
    return bool(definition.sizes_change or derived or timed or system.program.law_holds)


class CheckedStep:
    """A run of the plan from each cell: the implicit step, and splitting that has to find switches."""

    def __init__(
        self, steps: ReactionSteps, splitting: Splitting | None, weights: Sequence[float]
    ) -> None:
        self.states = steps.states
        self.plan = steps.plan
        self.resources = steps.resources
        self.splitting = splitting
        self.ends = np.append(np.cumsum([0, *weights[:-1]]), 1)
        definition = self.states.system.definition
        self.timed = TIME in definition.needs([*definition.in_use, *definition.formulas])

    def __call__(self, x: np.ndarray, dt: float, time: float, parameters: Parameters) -> np.ndarray:
        states = self.states
        start = time if self.timed else 0.0  # adding a time would round dt
        x = states.checked(x)
        batch = states.batch(x, start, parameters)
        if dt == 0:
            return x.copy()
        if start + dt == start:
            raise ModelError(f"dt = {dt:g} is too short to add to a time of {time:g}")
        call = Call(batch, start + dt * self.ends, self.resources)
        plan = self.plan
        if self.splitting is None:
            plan = plan.suited_to(batch)
            run = plan.run(call)
        else:
            states.refuse_negative_rates(batch)
            longest = float(np.diff(call.times).max())
            scheme = self.splitting.scheme._replace(dt=longest)
            solver = dataclasses.replace(self.splitting, scheme=scheme)
            run = plan.run(call, _at_fixed_steps(plan.job(call), longest), solver)
        if run.job.reports["status"].any():
            states.doubt(x)
            plan.result(run)  # raises the SolverError
        new = np.array(states.end(plan.observer, run.job, batch), order="C").reshape(x.shape)
        states.doubt(new)
        return new


def _at_fixed_steps(job: Job, dt: float) -> Job:
    tolerances = job.tolerances._replace(marks=job.tolerances.marks[:, :0], tightest=1.0)
    return job._replace(stepping=job.stepping._replace(dt=dt, longest=dt), tolerances=tolerances)


class _Values(NamedTuple):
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
    """The sweeps of Lie or Strang, straight from the rows of x. Nothing can call for a second run."""

    def __init__(
        self, steps: ReactionSteps, splitting: Splitting, weights: Sequence[float]
    ) -> None:
        self.steps = steps
        self.states = states = steps.states
        self.system = states.system
        grouped = splitting.has_groups()
        unsigned = states.entries[states.amounts]
        self.solver = CellSolver(self.system, splitting, tuple(weights), unsigned, grouped)
        self.looks = _Looks(competing=splitting.subset is not None)  # a subset has no competitors

    def __call__(self, x: np.ndarray, dt: float, time: float, parameters: Parameters) -> np.ndarray:
        system = self.system
        values = self._own_values if parameters is None else self._values(x.shape[:-1], parameters)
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
        self.steps.plan.execute(self.solver, job, self.steps.resources)
        if job.reports["status"][0]:
            self.states.checked(x)
            if not np.isfinite(new).all():
                self._explain_failure(x, dt, time, parameters)
        if look:
            self._warn(job, new, dt)
        return np.divide(new, sizes, out=new) if amounts is not x else new

    def _explain_failure(
        self, x: np.ndarray, dt: float, time: float, parameters: Parameters
    ) -> None:
        """Raise the error that a run gives for the same step, which names the cell and the cause."""
        solver = self.solver
        CheckedStep(self.steps, solver.splitting, solver.weights)(x, dt, time, parameters)
        raise SolverError("the step has given a value that is not finite", time)

    def _warn(self, job: Job, new: np.ndarray, dt: float) -> None:
        if (competition := worst_competition(job.reports))["rate"]:
            self.solver.splitting.warn_of_competition(competition, dt, "use method='implicit'")
            self.looks.competing = True
        self.looks.doubtful = self.looks.doubtful or self.states.doubt(new)

    @functools.cached_property
    def _own_values(self) -> _Values:
        return self._for_cells((), None)

    def _values(self, shape: tuple[int, ...], parameters: Parameters) -> _Values:
        if type(parameters) is dict and all(map(is_number, parameters.values())):
            return self._for_numbers(tuple(parameters.items()))
        return self._for_cells(shape, parameters)

    @cached_lately
    def _for_numbers(self, numbers: tuple[tuple[str, object], ...]) -> _Values:
        """To work these out takes several times as long as the step of a small model."""
        return self._for_cells((), dict(numbers))

    def _for_cells(self, shape: tuple[int, ...], parameters: Parameters) -> _Values:
        batch = self.states.start(shape, parameters)
        self.states.refuse_negative_rates(batch)
        for_atol = self.system.scale.program.values(batch.start) if self.solver.grouped else NOTHING
        return _Values(batch.constants, batch.sizes, for_atol)
