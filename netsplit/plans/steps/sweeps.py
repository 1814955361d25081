"""A step of Lie or Strang with all that can be prepared for it made once."""

import dataclasses
import functools
import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...equations.switches.stops import switching_times
from ...execution import threads
from ...execution.driver import Threads
from ...execution.job import Job, Report, worst_competition
from ...jit.lanes import WIDTH, zeros
from ...jit.records import layout_of
from ...jit.team import ALONE, NOTICE
from ...methods.splitting.cells import Cells, step_cells
from ...methods.splitting.problem import Splittable
from ...model.arguments import is_number
from ...model.expressions import TIME
from ...model.frozen import cached_lately
from ...systems.system import Parameters, System
from ..options import RTOL
from .solving import Solving

WIDE = 250
"""Cells go eight at a time if there is one for every so many species. Empty lanes then cost little."""
PER_THREAD = 10_000
"""Reactions times cells. They take some 80 µs, which is about as long as a thread takes to wake."""
PER_TASK = 500
"""Likewise: these take far longer than to claim a task."""
LOOK_EVERY = 64
"""A look for competing reactions costs about as much as a step, so it is made in one call of so many,"""
LONGER = 1.25
"""and in any whose dt is this much longer than all that have had a look."""
_NONE = np.zeros(0)


def can_prepare(system: System) -> bool:
    """Whether no switch or pulse can divide a step, and a state differs from its amounts by constants."""
    definition = system.definition
    sizes = definition.needs(definition.compartments.values())
    moving = any(name == TIME or name in definition.index for name in sizes)
    derived = any(name in definition.index for name in definition.formulas)
    timed = len(switching_times(system.program).code) > 0
    return not (moving or derived or timed or system.program.law_holds)


class _Plan(NamedTuple):
    """For one shape of x, and one set of parameters."""

    job: Job
    sizes: np.ndarray | None  # of the compartments
    scale: (
        tuple[np.ndarray, np.ndarray] | None
    )  # sizes and constants, if groups need a default atol
    threads: Threads
    wide: bool


class _Worker(NamedTuple):
    kernel: Callable[..., None]
    problem: Splittable
    cells: Cells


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


class Sweeps:
    """It gives the results of `solving`, which it calls to say why a step has failed."""

    def __init__(self, solving: Solving) -> None:
        self.solving = solving
        self.states = solving.states
        system = solving.states.system
        self.solver = solving.splitting(math.inf)
        self.reactions = max(len(system.kinetics.factors), 1)
        self.looks = _Looks(competing=solving.subset is not None)  # a subset has no competitors
        # Callers on several threads each take their own workers from here.
        self.idle: defaultdict[tuple[Threads, bool], list[list[_Worker]]] = defaultdict(list)

    def __call__(self, x: np.ndarray, dt: float, time: float, parameters: Parameters) -> np.ndarray:
        if parameters is None:
            plan = self._kept_plan(x.shape[:-1], ())
        elif type(parameters) is dict and all(map(is_number, parameters.values())):
            plan = self._kept_plan(x.shape[:-1], tuple(parameters.items()))
        else:
            plan = self._plan(x.shape[:-1], parameters)
        amounts = x if plan.sizes is None else x * plan.sizes
        new = np.empty(x.shape)
        job = plan.job
        if plan.scale is not None:  # as in `simulate`, it follows each cell
            rows = amounts.reshape(-1, 1, job.size)
            atol = self.states.system.scale().atol(
                rows, *plan.scale, np.array([0.0, dt]), RTOL, _NONE
            )
            job = job._replace(atol=atol, fine=atol)
        idle = self.idle[plan.threads, plan.wide]
        look = self.looks.due(dt)
        try:
            workers = idle.pop()
        except IndexError:
            workers = self._workers(plan)
        step = amounts, new, time, dt, look and not self.looks.competing
        calls = [functools.partial(kernel, job, *own, *step) for kernel, *own in workers]
        if threads.run(calls, plan.threads.together)[NOTICE]:
            self.states.checked(x)
            if not np.isfinite(new).all():
                return self.solving(x, dt, time, parameters)
        if look:
            self._warn(workers, new, dt)
        idle.append(workers)
        return new if plan.sizes is None else np.divide(new, plan.sizes, out=new)

    def _warn(self, workers: list[_Worker], new: np.ndarray, dt: float) -> None:
        competition = max(worst_competition(worker.cells.report) for worker in workers)
        if competition.rate and not self.looks.competing:
            self.solver.warn_of_competition(competition, dt, "use method='implicit'")
            self.looks.competing = True
        self.looks.doubtful = self.looks.doubtful or self.states.doubt(new)

    @cached_lately
    def _kept_plan(self, shape: tuple[int, ...], numbers: tuple[tuple[str, object], ...]) -> _Plan:
        return self._plan(shape, dict(numbers))

    def _plan(self, shape: tuple[int, ...], parameters: Parameters) -> _Plan:
        system = self.states.system
        count = math.prod(shape)
        batch = self.states.start(shape, parameters)
        self.states.refuse_negative_rates(batch)
        job = Job(count, system.size, _NONE, _NONE, batch.constants, _NONE, _NONE, rtol=RTOL)
        sizes = scale = None
        if system.definition.compartments:
            sizes = batch.sizes.reshape((*shape, -1) if len(batch.sizes) > 1 else -1)
        if self.solver.can_group and len(self.solver.blocks().implicit):
            scale = batch.sizes, system.scale().program.values(batch.start)
        wide = scale is None and system.size <= WIDE * min(count, WIDTH)
        tasks = math.ceil(count / self._per_task(wide))
        busy = count * self.reactions / PER_THREAD
        shared = self.solver.workload(job).shared if count == 1 and not wide else 0
        team = threads.threads_for(tasks, math.inf if scale else busy, shared, self.solving.threads)
        return _Plan(job, sizes, scale, team, wide)

    def _per_task(self, wide: bool) -> int:
        lanes = WIDTH if wide else 1
        return lanes * math.ceil(PER_TASK / (lanes * self.reactions))

    def _workers(self, plan: _Plan) -> list[_Worker]:
        number, together = plan.threads
        job = plan.job
        states = self.states
        if together:
            problems = self.solver.parts(job, plan.threads)
        else:
            problems = [self.solver.problem(job, plan.wide) for _ in range(number)]
        least = zeros(job.size, plan.wide)
        workers = list[_Worker]()
        signed = np.setdiff1d(range(job.size), states.entries[states.amounts])
        least.view(float).reshape(job.size, -1)[signed] = -np.inf
        per_task = self._per_task(plan.wide)
        how = self.solving.strang, self.solving.weights, states.entries, least, per_task
        for problem in problems:
            state = workers[0].cells.state if together and workers else zeros(job.size, plan.wide)
            cells = Cells(*how, state, Report.table(1))
            examples = job, problem, cells, _NONE, _NONE, 0.0, 0.0, False, ALONE
            workers.append(_Worker(step_cells.compiled(*map(layout_of, examples)), problem, cells))
        return workers
