"""Lie and Strang in time: at a fixed step, refined by levels, or adapted to a tolerance."""

import math
from typing import NamedTuple

from ..rates.traces import Traces, mark_faded
from ..runs import control
from ..runtime.jit import Entry, Span, generic, inline, kernel
from ..runtime.job import TOO_STIFF, UNBOUNDED, Job, Report, end_of, fetch, marks_of, write_state
from ..runtime.lanes import larger, largest_lane, magnitude, some, spread, vectors, where
from ..runtime.team import Team, highest, next_task, part, stopped, wait
from ..switches.room import Switches, is_watched
from .flows import Step
from .problem import Splittable, begin, enter, fastest_loss, sweep


class Scheme(NamedTuple):
    strang: bool
    dt: float = 0.0  # 0 to adapt
    substeps: int = 1  # the paper's n_s
    levels: int = 1  # its ℓ
    tolerance: float = 0.0  # on the disagreement of two levels
    extrapolates: bool = False  # from the two, to fourth order


class Look(NamedTuple):
    """For the fastest loss. It costs about a step, and among many species it changes slowly."""

    loss: float
    age: int  # in steps


class Stepping(NamedTuple):
    scheme: Scheme
    most_steps: float  # an adaptive run gives up if stiffness would cost more than this
    x: Span
    coarse: Span
    fine: Span
    traces: Traces
    switches: Switches | None
    signed: bool  # whether the exact flows can take negative amounts: they are all linear


@generic
def next_due(s: Switches | None) -> float:
    """These three are for systems with switches: see `switching`."""
    return math.inf


@generic
def land(
    s: Switches | None,
    job: Job,
    problem: Splittable,
    team: Team,
    w: Stepping,
    member: int,
    step: Step,
) -> float:
    """Cut short the step from `x` to `fine`, if need be. Returns its new end, or else infinity."""
    return math.inf


@generic
def arrive(s: Switches | None, job: Job, member: int, t: float, x: Span, first: bool) -> float:
    """The time to go on from: the end, if the run has stopped, or NaN if it has failed."""
    return t


@kernel
def assign(team: Team, source: Span, target: Span) -> None:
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
def _disagreement(team: Team, w: Stepping, blur: float) -> float:
    """In tolerances: of each species when adapting, but of the whole state in the paper's levels."""
    coarse, fine, worst, largest = vectors(w.coarse), vectors(w.fine), spread(0.0), spread(1e-300)
    (low, high), rtol, fixed = part(team, len(fine)), w.scheme.tolerance, w.scheme.dt > 0.0
    for i in range(low, high):
        gap, size = magnitude(fine[i] - coarse[i]), larger(abs(fine[i]), abs(vectors(w.x)[i]))
        tolerance = spread(rtol)
        if not fixed:
            atol, finest = vectors(w.traces.atol)[i], vectors(w.traces.fine)[i]
            blurred = blur * abs(fine[i] - vectors(w.x)[i])
            tolerance = control.absolute_tolerance(atol, finest, blurred) + rtol * size + 1e-300
        worst, largest = larger(worst, magnitude(gap / tolerance)), larger(largest, size)
    scale = highest(team, largest_lane(largest)) if fixed else 1.0
    return highest(team, largest_lane(worst)) / scale


@kernel
def _extrapolate(team: Team, w: Stepping) -> bool:
    """Richardson's rule takes the leading error out of `fine`, and keeps every linear total.

    Returns False if it makes an amount negative. One that is lost in rounding just stays as it was.
    """
    coarse, fine, short = vectors(w.coarse), vectors(w.fine), spread(0.0)
    low, high = part(team, len(fine))
    for i in range(low, high):
        better = fine[i] + (fine[i] - coarse[i]) * (1 / 3)
        crossed = (better < 0.0) & (fine[i] >= 0.0)
        short = where(crossed & (fine[i] - better > 1e-9 * vectors(w.traces.atol)[i]), 1.0, short)
        fine[i] = where(crossed, fine[i], better)
    return highest(team, 1.0 if some(short > 0.0) else 0.0) == 0.0


@kernel
def cross(problem: Splittable, team: Team, w: Stepping, step: Step, parts: int, x: Span) -> None:
    for done in range(parts):
        substep = Step(step.t + done * step.h / parts, step.h / parts, step.last)
        sweep(problem, team, substep, x, w.scheme.strang)
        if stopped(team):
            return


@kernel
def refine(job: Job, problem: Splittable, team: Team, w: Stepping, step: Step) -> tuple[float, int]:
    """Halve the substeps until two levels agree. Returns their last disagreement, and the count."""
    error, steps = math.inf, w.scheme.substeps
    assign(team, w.x, w.fine)
    cross(problem, team, w, step, steps, w.fine)
    for _ in range(w.scheme.levels - 1):
        assign(team, w.fine, w.coarse)
        assign(team, w.x, w.fine)
        steps *= 2
        cross(problem, team, w, step, steps, w.fine)
        error = _disagreement(team, w, control.blur(step.t, step.h, end_of(job) - job.times[0]))
        if error <= 1.0:
            break
    if w.scheme.extrapolates and error <= 1.0 and not _extrapolate(team, w):
        error = 2.0
    return error, steps


@inline
def _fail(report: Report, status: int, x: Span) -> None:
    culprit = 0
    for i in range(len(x)):
        culprit = i if magnitude(x[i]) > magnitude(x[culprit]) else culprit
    report.status, report.culprit, report.detail = status, culprit, x[culprit]


@kernel
def _fixed(
    job: Job, problem: Splittable, w: Stepping, team: Team, member: int, first: Step, span: range
) -> float:
    """Take equal steps up to `first.last`, or to a switch. Returns the time reached, or NaN on failure.

    The `span` numbers the steps from the start of the run.
    """
    report, h, target = job.reports[member], first.h, first.last
    for number in span:
        t = first.t + (number - span.start) * h
        steps, before = w.scheme.substeps, w.x[max(job.watch, 0)]
        # A look for races costs about a step, so looks thin out as the run goes on.
        if number % 64 == 0 or (number >= 8 and number & (number - 1) == 0) or number == 1:
            finest = h / (w.scheme.substeps << (w.scheme.levels - 1))
            fastest_loss(problem, team, t, finest, w.x, report)
        wait(team)
        cut = math.inf
        if w.scheme.levels == 1 and not is_watched(w.switches):
            cross(problem, team, w, Step(t, h, target), steps, w.x)
        else:
            _, steps = refine(job, problem, team, w, Step(t, h, target))
            if not is_watched(w.switches) or _is_finite(team, w.fine):
                cut = land(w.switches, job, problem, team, w, member, Step(t, h, target))
            assign(team, w.fine, w.x)
        if not _is_finite(team, w.x):
            _fail(report, UNBOUNDED, w.x)
            return math.nan
        if cut < math.inf:
            report.steps += steps
            return cut
        if team.rank == 0:
            report.time, report.steps = t + h, report.steps + steps
            if job.watch >= 0:
                control.track_peak(report, t, h, w.x[job.watch] - before)
        if stopped(team):
            return math.nan
    return target


@kernel
def _adaptive(
    job: Job, problem: Splittable, w: Stepping, team: Team, member: int, first: Step, look: Look
) -> tuple[float, float, Look]:
    """The same by step doubling. It also returns the next step.

    Doubling is blind to a species that outlives neither a step nor its halves, so no half is that long.
    """
    (t, wanted, target), (loss, age) = first, look
    lasting = 4 if job.size > 1000 and not is_watched(w.switches) else 1
    report, start, end = job.reports[member], job.times[0], end_of(job)
    cut = math.inf
    while t < target and cut == math.inf:
        if age % lasting == 0:
            loss = highest(team, fastest_loss(problem, team, t, 0.0, w.x, report))
        wanted = control.representable(t, min(wanted, (2.0 if w.scheme.strang else 1.0) / loss))
        h = target - t if t + 1.01 * wanted >= target else wanted
        error, _ = refine(job, problem, team, w, Step(t, h, target))
        age = age + 1 if error <= 1.0 else 0
        if error <= 1.0:
            if job.watch >= 0:
                control.track_peak(report, t, h, w.fine[job.watch] - w.x[job.watch])
            cut = land(w.switches, job, problem, team, w, member, Step(t, h, target))
            if cut < math.inf and report.status:
                return math.nan, 0.0, look
            assign(team, w.fine, w.x)
            t = min(cut, target if h == target - t else t + h)
        grown = h * control.resize(error, 3.0 if w.scheme.strang else 2.0, 5.0)
        wanted = max(grown, wanted) if error <= 1.0 and h < wanted else grown
        status = 0
        if team.rank == 0:
            if report.steps % 4 == 0 or t == end:
                late = t > start + 0.01 * (end - start)
                mark_faded(job.trace_rtol, w.x, w.traces, marks_of(job, member, 1), late)
            status = control.count_step(report, t, wanted, error <= 1.0, start, end)
            if (report.steps + report.rejected) % 500 == 0:
                enough = min(0.3 * (t - start), 500 * (end - t) / w.most_steps)
                stiff = loss * (end - t) > 1e3 and loss * h > 1e-5
                if stiff and t - start - report.detail < enough:
                    status = TOO_STIFF
                report.detail = t - start
        status = int(highest(team, float(status)))
        if status or stopped(team):
            _fail(report, status, w.fine)
            if status == TOO_STIFF:
                report.culprit, report.detail = report.fastest, loss
            return math.nan, 0.0, look
    return t, wanted, Look(loss, age)


@inline
def _shortest_life(
    job: Job, problem: Splittable, w: Stepping, team: Team, member: int, t: float
) -> float:
    """The longest step from the start or from an event: a reaction must be seen to outrun diffusion."""
    wait(team)
    return 1.0 / highest(team, fastest_loss(problem, team, t, 1e-300, w.x, job.reports[member]))


@Entry
def integrate(job: Job, problem: Splittable, w: Stepping, team: Team) -> None:
    member = next_task(team, -1)
    while member < job.members and not stopped(team):
        t, taken, look = job.times[0], 0, Look(0.0, 0)
        h, fired = 1e-6 * (end_of(job) - t), -1
        enter(problem, job, member)
        if team.rank == 0:
            fetch(job, job.states, member, w.x)
            begin(problem, w.x)
            fetch(job, job.atol, member, w.traces.atol[: 0 if w.scheme.dt else job.size])
            fetch(job, job.fine, member, w.traces.fine[: 0 if w.scheme.dt else job.size])
            mark_faded(job.trace_rtol, w.x, w.traces, marks_of(job, member, 1), False)
        t = arrive(w.switches, job, member, t, w.x, True)
        for output in range(len(job.times)):
            while t < job.times[output]:
                t, stop = control.next_stop(job, member, t)
                target = max(t, min(stop, job.times[output], next_due(w.switches)))
                if w.scheme.dt == 0.0:
                    if job.reports[member].fired > fired:
                        fired = job.reports[member].fired
                        h = min(h, _shortest_life(job, problem, w, team, member, t))
                    t, h, look = _adaptive(job, problem, w, team, member, Step(t, h, target), look)
                elif target > t:
                    count = max(1, math.ceil((target - t) / w.scheme.dt * (1 - 1e-12) - 1e-9))
                    first = Step(t, (target - t) / count, target)
                    span = range(taken, taken + count)
                    t, taken = _fixed(job, problem, w, team, member, first, span), taken + count
                if t == t and not (is_watched(w.switches) and job.reports[member].status):
                    t = arrive(w.switches, job, member, t, w.x, False)
                else:
                    t = math.nan
            if t == t:
                write_state(job, team, member, w.x)
        wait(team)
        member = next_task(team, member)
