"""Lie and Strang in time: at a fixed step, refined by levels, or adapted to a tolerance."""

import math
from typing import Any, NamedTuple

from . import control
from . import job as jobs
from .jit import Entry, Span, inline, kernel
from .job import COLUMNS, CULPRIT, DETAIL, FASTEST, REJECTED, STATUS, STEPS, TIME, Job
from .lanes import larger, largest_lane, magnitude, some, spread, vectors
from .problem import enter, fastest_loss, sweep
from .team import Team, highest, next_task, part, stopped, wait


class Stepping(NamedTuple):
    strang: bool
    dt: float  # 0 to adapt
    substeps: int  # the paper's n_s
    levels: int  # its ℓ
    epsilon: float
    patience: float  # an adaptive run gives up if stiffness would cost more steps than this
    x: Span
    coarse: Span
    fine: Span
    atol: Span


@kernel
def _assign(team: Team, source: Span, target: Span) -> None:
    low, high = part(team, len(vectors(source)))
    for i in range(low, high):
        vectors(target)[i] = vectors(source)[i]
    wait(team)


@kernel
def _is_finite(team: Team, x: Span) -> bool:
    low, high = part(team, len(vectors(x)))
    zero = spread(0.0)
    for i in range(low, high):
        zero += 0.0 * vectors(x)[i]
    return highest(team, 1.0 if some(zero != 0.0) else 0.0) == 0.0


@kernel
def _disagreement(team: Team, w: Stepping, rtol: float) -> float:
    """In tolerances: of each species when adapting, but of the whole state in the paper's levels."""
    coarse, fine, worst, largest = vectors(w.coarse), vectors(w.fine), spread(0.0), spread(1e-300)
    low, high = part(team, len(fine))
    for i in range(low, high):
        gap, size = magnitude(fine[i] - coarse[i]), larger(abs(fine[i]), abs(vectors(w.x)[i]))
        tolerance = spread(rtol) if w.dt > 0.0 else vectors(w.atol)[i] + rtol * size + 1e-300
        worst, largest = larger(worst, magnitude(gap / tolerance)), larger(largest, size)
    scale = highest(team, largest_lane(largest)) if w.dt > 0.0 else 1.0
    return highest(team, largest_lane(worst)) / scale


@kernel
def _cross(system: Any, team: Team, strang: bool, clock: Any, steps: int, x: Span) -> None:
    t, h, last = clock
    for step in range(steps):
        sweep(system, team, t + step * h / steps, h / steps, last, x, strang)
        if stopped(team):
            return


@kernel
def _refine(system: Any, team: Team, w: Stepping, clock: Any, rtol: float) -> tuple[float, int]:
    """Halve the substeps until two levels agree. Returns their last disagreement, and the count."""
    error, steps = math.inf, w.substeps
    _assign(team, w.x, w.fine)
    _cross(system, team, w.strang, clock, steps, w.fine)
    for _ in range(w.levels - 1):
        _assign(team, w.fine, w.coarse)
        _assign(team, w.x, w.fine)
        steps *= 2
        _cross(system, team, w.strang, clock, steps, w.fine)
        error = _disagreement(team, w, rtol)
        if error <= 1.0:
            break
    return error, steps


@inline
def _fail(report: Span, status: int, x: Span) -> None:
    culprit = 0
    for i in range(len(x)):
        culprit = i if magnitude(x[i]) > magnitude(x[culprit]) else culprit
    report[STATUS], report[CULPRIT], report[DETAIL] = status, culprit, x[culprit]


@kernel
def _fixed(job: Job, system: Any, w: Stepping, team: Team, report: Span, clock: Any) -> bool:
    """Cross an interval in `count` equal steps."""
    start, target, taken, count = clock
    h = (target - start) / count
    for step in range(count):
        t, steps, before = start + step * h, w.substeps, w.x[max(job.watch, 0)]
        # A look for races costs about a step, so looks thin out as the run goes on.
        number = taken + step
        if number % 64 == 0 or (number >= 8 and number & (number - 1) == 0) or number == 1:
            fastest_loss(system, team, t, h / (w.substeps << (w.levels - 1)), w.x, report)
        wait(team)
        if w.levels == 1:
            _cross(system, team, w.strang, (t, h, target), steps, w.x)
        else:
            tolerance = w.epsilon * w.dt ** (2 if w.strang else 1)
            steps = _refine(system, team, w, (t, h, target), tolerance)[1]
            _assign(team, w.fine, w.x)
        if not _is_finite(team, w.x):
            _fail(report, jobs.UNBOUNDED, w.x)
            return False
        if team.rank == 0:
            report[TIME], report[STEPS] = t + h, report[STEPS] + steps
            if job.watch >= 0:
                control.track_peak(report, t, h, w.x[job.watch] - before)
        if stopped(team):
            return False
    return True


@kernel
def _adaptive(job: Job, system: Any, w: Stepping, team: Team, report: Span, clock: Any) -> float:
    """Cross an interval by step doubling. Returns the next step, or 0 on failure.

    Doubling is blind to a species that does not outlive either step, so no step is that long.
    """
    t, target, wanted = clock
    start, end = job.times[0], job.times[len(job.times) - 1]
    while t < target:
        loss = highest(team, fastest_loss(system, team, t, 0.0, w.x, report))
        wanted = min(wanted, 1.0 / loss)
        h = target - t if t + 1.01 * wanted >= target else wanted
        error = _refine(system, team, w, (t, h, target), job.rtol)[0]
        if error <= 1.0:
            if job.watch >= 0:
                control.track_peak(report, t, h, w.fine[job.watch] - w.x[job.watch])
            _assign(team, w.fine, w.x)
            t = target if h == target - t else t + h
        grown = h * control.resize(error, 3.0 if w.strang else 2.0, 5.0)
        wanted = max(grown, wanted) if error <= 1.0 and h < wanted else grown
        status = 0
        if team.rank == 0:
            status = control.count_step(report, t, wanted, error <= 1.0, start, end)
            if int(report[STEPS] + report[REJECTED]) % 500 == 0:
                enough = min(0.3 * (t - start), 500 * (end - t) / w.patience)
                if (
                    t - start - report[DETAIL] < enough
                    and loss * (end - t) > 1e3
                    and loss * h > 1e-5
                ):
                    status = jobs.TOO_STIFF
                report[DETAIL] = t - start
        status = int(highest(team, float(status)))
        if status or stopped(team):
            _fail(report, status, w.fine)
            if status == jobs.TOO_STIFF:
                report[CULPRIT], report[DETAIL] = report[FASTEST], loss
            return 0.0
    return wanted


@Entry
def integrate(job: Job, system: Any, w: Stepping, team: Team) -> None:
    member = next_task(team, -1)
    while member < job.members and not stopped(team):
        report, t, taken = job.reports[member * COLUMNS :], job.times[0], 0
        h = 1e-6 * (job.times[len(job.times) - 1] - t)
        enter(system, job, member)
        if team.rank == 0:
            jobs.fetch(job, job.states, member, w.x)
            jobs.fetch(job, job.atol, member, w.atol[: 0 if w.dt else job.size])
        for output in range(len(job.times)):
            while t < job.times[output] and h > 0.0:
                t, stop = control.next_stop(job, member, t)
                target = max(t, min(stop, job.times[output]))
                if w.dt == 0.0:
                    h = _adaptive(job, system, w, team, report, (t, target, h))
                elif target > t:
                    count = max(1, math.ceil((target - t) / w.dt * (1 - 1e-12) - 1e-9))
                    if not _fixed(job, system, w, team, report, (t, target, taken, count)):
                        h = 0.0
                    taken += count
                t = target
            if h > 0.0:
                jobs.write_state(job, team, member, w.x)
        wait(team)
        member = next_task(team, member)
