"""What the methods ask of a list of processes: a sweep through their subsets, or the sum of their rates."""

# `Processes` answers the generic kernels itself, and lacks the fields that their defaults read.
# mypy: disable-error-code="arg-type"

import math
from typing import NamedTuple

from ...equations.rates import problem as rates
from ...execution.job import Job, row
from ...execution.reports import FUNCTION_FAILED, Report
from ...jit.kernels import Entry, Real, Span, inline, kernel
from ...jit.lanes import copy, fill
from ...jit.team import Team, finish_task, next_task, share, stopped, wait, wait_for_tasks
from ...methods.splitting import problem as flows
from ...methods.splitting.flows import Substep
from .local import local_step
from .tables import (
    DIRECTION,
    ProcessBlock,
    Processes,
    Subset,
    check_finite,
    entries_of,
    evaluate,
    gather,
    length_of,
    scatter,
    user_time,
)

_FIXED_RTOL = 1e-4
"""Of a stiff local step within a fixed one, whose own error is as a rule far larger."""
_NUDGE = 0.01
"""The share by which an entry is moved to see how soon it forgets. It is far above the error of a local step."""


@rates.enter.register(Processes)
def _enter(p: Processes, job: Job, member: Real) -> None:
    copy(row(job.constants, len(p.constants), member), p.constants)
    fixed = job.tolerances.step_rtol == 0.0
    p.memory.fault = p.memory.regrown = 0
    p.memory.strict = fixed
    p.memory.local_rtol = _FIXED_RTOL if fixed else 0.1 * job.tolerances.step_rtol
    fill(p.peaks, 0.0)
    for number in range(len(p.kinds)):
        p.kinds[number].scale = 0.0
        p.kinds[number].signed = 0


@inline
def report_fault(report: Report, fault: int) -> None:
    if fault:
        report.event = fault
        report.status = FUNCTION_FAILED


@inline
def _advance(
    p: Processes, team: Team, block: ProcessBlock, t: float, h: float, values: Span, out: Span
) -> None:
    moment = user_time(p, t) if block.family.has_rates else p.constants[DIRECTION] * h
    if block.family.has_rates:
        local_step(p, team, block, t, h, values, out)
    else:
        evaluate(p, block, moment, values, out)
    check_finite(p, block, moment, values, out)


@kernel
def _take_turn(p: Processes, team: Team, subset: Subset, t: float, h: float, x: Span) -> None:
    """A team shares the blocks. Those of a small subset all go to one member, which needs no barrier."""
    family = p.families[subset.family]
    blocks = (subset.stop - subset.first + family.block - 1) // family.block
    if blocks > 1:
        wait(team)
    for number in range(*share(team, 0, blocks)):
        first = subset.first + number * family.block
        block = ProcessBlock(
            family, first, min(family.block, subset.stop - first), len(x) // p.size
        )
        gather(p, block, x, p.values)
        _advance(p, team, block, t, h, p.values, p.out)
        scatter(p, block, p.out, x)
    if blocks > 1:
        wait(team)


@flows.sweep.register(Processes)
def _sweep(p: Processes, team: Team, step: Substep, x: Span, strang: bool) -> None:
    last = len(p.subsets) - 1
    half = 0.5 * step.h
    for number in range(last + 1):
        h = half if strang and number < last else step.h
        _take_turn(p, team, p.subsets[number], step.t, h, x)
    if strang:
        for number in range(last - 1, -1, -1):
            _take_turn(p, team, p.subsets[number], step.t + half, half, x)
    wait(team)


@rates.slope.register(Processes)
def _slope(p: Processes, team: Team, t: Real, y: Span, f: Span) -> None:
    """By the kernel's time, for a team of one. Exact flows add nothing."""
    fill(f, 0.0)
    now = user_time(p, t)
    direction = p.constants[DIRECTION]
    for number in range(len(p.summed)):
        family = p.summed[number]
        for first in range(0, family.count, family.block):
            block = ProcessBlock(family, first, min(family.block, family.count - first), 1)
            gather(p, block, y, p.values)
            evaluate(p, block, now, p.values, p.out)
            check_finite(p, block, now, p.values, p.out)
            for column in range(family.touched):
                entries = entries_of(p, block, column)
                added = p.out[column * block.processes :]
                for i in range(block.processes):
                    f[entries[i]] += direction * added[i]


@Entry
def sum_rates(job: Job, p: Processes, team: Team, t: float, y: Span, f: Span) -> None:
    """For the first member of the job."""
    rates.enter(p, job, 0.0)
    rates.slope(p, team, t, y, f)
    report_fault(job.reports[0], p.memory.fault)


@kernel
def retentions(
    p: Processes, team: Team, t: float, h: float, y: Span, least: Span, second: Span
) -> None:
    """For each entry, the share of a small change in it that outlasts a local step of h.

    `least` gets that of its quickest process, and `second` that of the next.
    """
    fill(least, 1.0)
    fill(second, 1.0)
    for number in range(len(p.families)):
        family = p.families[number]
        for first in range(0, family.count, family.block):
            block = ProcessBlock(family, first, min(family.block, family.count - first), 1)
            n = block.processes
            plain = p.out[length_of(block) :]
            gather(p, block, y, p.values)
            _advance(p, team, block, t, h, p.values, plain)
            for column in range(family.touched):
                entries = entries_of(p, block, column)
                own = p.values[column * n :]
                for i in range(n):
                    own[i] += _NUDGE * (abs(own[i]) + abs(plain[column * n + i])) + 1e-30
                _advance(p, team, block, t, h, p.values, p.out)
                for i in range(n):
                    entry = entries[i]
                    kept = (p.out[column * n + i] - plain[column * n + i]) / (own[i] - y[entry])
                    if not math.isnan(kept):
                        second[entry] = min(second[entry], max(least[entry], kept))
                        least[entry] = min(least[entry], kept)
                    own[i] = y[entry]


class Sweeps(NamedTuple):
    """A fixed step."""

    strang: bool
    weights: Span  # the share of dt of each sweep
    together: int  # cells, that one call of a function takes


@Entry
def sweep_cells(job: Job, p: Processes, sweeps: Sweeps, team: Team) -> None:
    """In place, on the job's outputs. Each task has a report."""
    task = next_task(team, -1)
    tasks = len(job.reports)
    while task < tasks and not stopped(team):
        first = task * sweeps.together
        x = job.out[first * job.size : (first + sweeps.together) * job.size]
        rates.enter(p, job, first)
        t = 0.0
        for i in range(len(sweeps.weights)):
            h = sweeps.weights[i] * job.stepping.dt
            flows.sweep(p, team, Substep(t, h, t + h), x, sweeps.strang)
            t += h
        report_fault(job.reports[task], p.memory.fault)
        finish_task(team)
        task = next_task(team, task)
    wait_for_tasks(team, tasks)
