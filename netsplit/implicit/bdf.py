"""Backward differences of orders 1 to 5, for one system, on one thread or on a team.

These are the numerical differentiation formulas of Shampine and Reichelt, SIAM J. Sci. Comput. 18
(1997) 1. A step costs about one evaluation of the rates, and many steps share one factorization.
"""

import math
from typing import NamedTuple

from ..rates.problem import Problem, audit_traces, conserve, enter, linearize, settle, slope
from ..rates.traces import Audit, Traces
from ..runs import control
from ..runtime.jit import Entry, Span, generic, inline, kernel
from ..runtime.job import Job, end_of, fetch, marks_of, write, write_state
from ..runtime.lanes import fill, magnitude, smaller, spread, vectors, where
from ..runtime.team import Team, highest, next_task, part, stopped, wait
from ..switches.room import Switches, is_watched
from .krylov import Krylov, blend, forget, norm, solve, state

_AGE = 20
"""The most steps that share factors, or an audit of the traces."""
_HARMONIC = tuple(sum(1 / j for j in range(1, order + 1)) + 0.0 for order in range(7))
_KAPPA = (0.0, -0.185, -1 / 9, -0.0823, -0.0415, 0.0, 0.0)
_ALPHA = tuple((1 - kappa) * total for kappa, total in zip(_KAPPA, _HARMONIC, strict=True))
_ERROR = tuple(_KAPPA[order] * _HARMONIC[order] + 1 / (order + 1) for order in range(7))
_INVERSE = tuple(1 / max(order, 1) for order in range(7))
_BINOMIAL = tuple((-1.0) ** k * math.comb(n, k) for n in range(6) for k in range(6))


class History(NamedTuple):
    differences: Span  # eight states: y and its backward differences at the current step
    y: Span
    memory: Span  # the part of the formula that the past gives
    correction: Span  # y minus its prediction
    f: Span
    traces: Traces
    weight: Span
    formula: Span  # this thread's own: up to 6 x 6 coefficients
    krylov: Krylov | None  # None if the factors are exact
    switches: Switches | None
    sliding: (
        bool  # whether a law has a ramp, whose slope changes too fast for steps to share factors
    )


class Taken(NamedTuple):
    """A step that has been accepted."""

    member: int
    start: float
    end: float
    h: float
    order: int
    written: int  # outputs before it
    audited: float  # the time of the last audit
    tightness: float


@inline
def _difference(w: History, order: int) -> Span:
    return state(w.differences, order, len(w.y))


@inline
def _next_weight(weight: float, order: int, s: float) -> float:
    """That of a backward difference in the value s steps ahead, from that of the order below."""
    return weight * ((s + (order - 1)) * _INVERSE[order])


@kernel
def _rescale(team: Team, w: History, order: int, factor: float) -> None:
    """Rewrite the differences for a step `factor` times as long."""
    fill(w.formula, 0.0)
    for back in range(1, order + 1):
        weight = 1.0
        for old in range(1, order + 1):
            weight = _next_weight(weight, old, -back * factor)
            for new in range(back, old + 1):
                w.formula[6 * new + old] += _BINOMIAL[6 * new + back] * weight
    table, stride = vectors(w.differences), len(vectors(w.y))
    low, high = part(team, stride)
    for i in range(low, high):
        for new in range(1, order + 1):
            value = spread(0.0)
            for old in range(new, order + 1):
                value += w.formula[6 * new + old] * table[old * stride + i]
            table[new * stride + i] = value


@kernel
def _predict(team: Team, w: History, order: int, rtol: float, tight: float, blur: float) -> None:
    table, stride = vectors(w.differences), len(vectors(w.y))
    for j in range(1, order + 1):
        w.formula[j] = _HARMONIC[j] / _ALPHA[order]
    low, high = part(team, stride)
    for i in range(low, high):
        ahead, memory = spread(0.0), spread(0.0)
        for j in range(order, 0, -1):
            ahead += table[j * stride + i]
            memory += w.formula[j] * table[j * stride + i]
        vectors(w.y)[i], vectors(w.memory)[i] = table[i] + ahead, memory
        blurred = blur * (abs(ahead) + abs(vectors(w.correction)[i]))  # of the last try
        atol, fine = tight * vectors(w.traces.atol)[i], vectors(w.traces.fine)[i]
        vectors(w.correction)[i] = spread(0.0)
        tolerance = control.absolute_tolerance(atol, fine, blurred) + rtol * abs(table[i])
        vectors(w.weight)[i] = where(tolerance > 0.0, 1.0 / tolerance, 0.0)
    wait(team)


@kernel
def _correct(
    problem: Problem, team: Team, w: History, t: float, gamma: float, factored: float, rate: float
) -> float:
    """Newton's iteration. Returns its rate of convergence, or -1 if it failed.

    With `factored` negative there are no factors, and it is a plain fixed-point iteration.
    """
    f, y, correction = vectors(w.f), vectors(w.y), vectors(w.correction)
    low, high = part(team, len(f))
    # Factors for another gamma are right for slow species, and off by its ratio for stiff ones.
    damping, last = 2.0 / (1.0 + gamma / factored) if factored > 0.0 else 1.0, 0.0
    for iteration in range(4):
        slope(problem, team, t, w.y, w.f)
        for i in range(low, high):
            f[i] = damping * (gamma * f[i] - vectors(w.memory)[i] - correction[i])
        if factored > 0.0 and not solve(w.krylov, problem, team, factored, w.f, w.weight):
            break
        for i in range(low, high):
            y[i], correction[i] = y[i] + f[i], correction[i] + f[i]
        change = norm(team, w.f, w.weight)
        if iteration > 0:
            rate = max(0.3 * rate, change / last)
        if change * min(1.0, max(rate, abs(1.0 - damping))) <= 0.4:
            return rate
        if not change < ((2.0 if factored > 0.0 else 0.3) * last if iteration > 0 else math.inf):
            break
        last = change
    return -1.0


@kernel
def _commit(team: Team, w: History, order: int) -> None:
    """Make y the newest point. `memory` is left negative wherever either end of the step is."""
    table, stride = vectors(w.differences), len(vectors(w.y))
    low, high = part(team, stride)
    for i in range(low, high):
        value = vectors(w.correction)[i]
        table[(order + 2) * stride + i] = value - table[(order + 1) * stride + i]
        table[(order + 1) * stride + i] = value
        for j in range(order, 0, -1):
            value += table[j * stride + i]
            table[j * stride + i] = value
        vectors(w.memory)[i] = smaller(table[i], vectors(w.y)[i])
        table[i] = vectors(w.y)[i]


@kernel
def _interpolate(team: Team, w: History, order: int, s: float) -> None:
    table, stride = vectors(w.differences), len(vectors(w.y))
    weight = w.formula[0] = 1.0
    for j in range(1, order + 1):
        weight = w.formula[j] = _next_weight(weight, j, s)
    low, high = part(team, stride)
    for i in range(low, high):
        value = spread(0.0)
        for j in range(order, -1, -1):
            value += w.formula[j] * table[j * stride + i]
        vectors(w.y)[i] = value
    wait(team)


@kernel
def _restart(
    problem: Problem, team: Team, w: History, t: float, longest: float, rtol: float
) -> float:
    """Forget the past, and return a first step."""
    _predict(team, w, 0, rtol, 1.0, 0.0)
    slope(problem, team, t, w.y, w.f)
    h = control.representable(t, min(10.0 / min(norm(team, w.f, w.weight), 1e200), longest))
    blend(team, h, w.f, 0.0, w.y, _difference(w, 1))
    return h


@kernel
def _best_order(team: Team, w: History, order: int, error: float, most: int) -> tuple[int, float]:
    if order > most:
        return order - 1, 0.8
    best, factor = order, control.resize(1.5 * error, order + 1.0, 10.0)
    for other in range(max(order - 1, 1), min(order + 1, most) + 1):
        if other != order:
            error = _ERROR[other] * norm(team, _difference(w, other + 1), w.weight)
            own = control.resize(2.0 * error, other + 1.0, 10.0)
            best, factor = (other, own) if own > factor else (best, factor)
    return best, factor


@kernel
def _worst_entry(x: Span, weight: Span) -> int:
    found = 0
    for i in range(len(x)):
        if magnitude(x[i] * weight[i]) > magnitude(x[found] * weight[found]):
            found = i
    return found


@kernel
def _audit(problem: Problem, team: Team, w: History, audit: Audit) -> None:
    if len(audit.marks):
        wait(team)
        audit_traces(problem, team, audit, _difference(w, 0), w.traces)


@kernel
def write_outputs(
    job: Job, problem: Problem, team: Team, w: History, step: Taken, written: int, before: float
) -> int:
    """Those within the step, up to a time that is left out. Returns how many are then written."""
    while written < len(job.times) and not stopped(team):
        time = job.times[written]
        if time > step.end or time >= before:
            break
        _interpolate(team, w, step.order, max((time - step.end) / step.h, -1.0))
        settle(problem, team, time, w.memory, w.y, w.weight, -1.0)
        write_state(job, team, step.member, w.y)
        written += 1
    return written


@generic
def complete_start(problem: Problem, y: Span) -> None:
    """Fill in whatever a state holds beyond that of the job."""


@generic
def follow_amounts(problem: Problem, y: Span, w: Traces, rtol: float, tightness: float) -> None:
    """Set the tolerances of those entries, for a step from y."""


@generic
def set_out(s: Switches | None, job: Job, problem: Problem, member: int, y: Span) -> float:
    """The time to go on from: the end, if the run has stopped, or NaN if it has failed."""
    return job.times[0]


@generic
def allow_rounding(
    s: Switches | None, problem: Problem, team: Team, w: History, gamma: float, steps: float
) -> None:
    """Widen the tolerances of a step on a ramp. The time is as long as so many `steps`."""


@generic
def follow_step(
    s: Switches | None, job: Job, problem: Problem, team: Team, w: History, step: Taken
) -> tuple[float, int, bool]:
    """Write its outputs. Returns that time again, their count, and whether the step was cut short."""
    return step.end, write_outputs(job, problem, team, w, step, step.written, math.inf), False


@kernel
def _run(job: Job, problem: Problem, w: History, team: Team, member: int) -> None:
    report, now = job.reports[member], _difference(w, 0)
    start, end = job.times[0], end_of(job)
    t, written, fresh = set_out(w.switches, job, problem, member, now), 0, True
    stop, h, factor, factored, rate = start, 0.0, 1.0, 0.0, 1.0
    order, steady, age, failures, tightness = 1, 0, 0, 0, 1.0
    stiff, began, audited, unaudited, running = w.sliding, start, start, 0, 0
    marks, restarts = marks_of(job, member, 1), 0
    _audit(problem, team, w, Audit(t, 0.0, job.trace_rtol, 1.0, False, w.correction, marks))
    while True:
        while fresh and written < len(job.times) and job.times[written] <= t:
            write_state(job, team, member, now)
            written += 1
        if not t < end:
            return
        follow_amounts(problem, now, w.traces, job.rtol, tightness)
        if fresh or t >= stop:
            resumed, stop = control.next_stop(job, member, t)
            if fresh or resumed != t:
                tightness, fresh = 1.0 if fresh else tightness, False
                t, began, order, steady, factor, factored = resumed, resumed, 1, 0, 1.0, 0.0
                h = _restart(problem, team, w, t, 1e-3 * (end - start), job.rtol)
                restarts += 1
        landing = t + 1.01 * factor * h >= stop
        if landing or factor != 1.0:
            wanted = stop - t if landing else control.representable(t, factor * h)
            _rescale(team, w, order, wanted / h)
            h, factor, steady = wanted, 1.0, 0
        arrival, gamma = stop if landing else t + h, h / _ALPHA[order]

        starting = order <= 2 and not w.sliding
        rtol = control.rtol_with_restarts(job, t, restarts) if starting else job.rtol
        _predict(team, w, order, rtol, tightness, control.blur(t, h, end - start))
        if not 0.75 * factored < gamma < 1.3 * factored or age >= (1 if w.sliding else _AGE):
            if stiff:
                linearize(problem, team, arrival, w.y, gamma)
            factored, rate, age = gamma, 1.0, 0
        if w.sliding:
            allow_rounding(w.switches, problem, team, w, factored, abs(t) / h)
        rate = _correct(problem, team, w, arrival, gamma, factored if stiff else -1.0, rate)
        error = math.inf
        if not stiff and rate < 0.0:  # until now, no linear algebra was needed
            stiff, age = True, 1
        if rate >= 0.0:
            conserve(problem, w.y, w.correction)
            error = _ERROR[order] * norm(team, w.correction, w.weight)
        if error <= 1.0:
            error = max(error, settle(problem, team, arrival, now, w.y, w.weight, 0.5))

        if error <= 1.0:
            if job.watch >= 0:
                control.track_peak(report, t, h, w.y[job.watch] - now[job.watch])
            _commit(team, w, order)
            tightness = control.tighter(job, t, tightness)
            step = Taken(member, t, arrival, h, order, written, audited, tightness)
            t = arrival
            if is_watched(w.switches) or job.times[written] <= t:
                t, written, fresh = follow_step(w.switches, job, problem, team, w, step)
            steady, age, failures, running = steady + 1, age + 1, 0, 0 if fresh else running + 1
            if t != t:
                return
            if steady > order:
                # A state can ring round a ramp. Orders above 2 would keep that up for ever.
                rings = w.sliding and running > 20_000 and h < 1e-4 * (t - began)
                best, factor = _best_order(team, w, order, error, 2 if rings else 5)
                order, factor = (order, 1.0) if 0.9 < factor < 1.15 else (best, factor)
            audited, unaudited = (t, 0) if fresh else (audited, unaudited + (len(marks) > 0))
            # Implicit steps can cross the whole rise of a trace, so their audits go by time too.
            due = stiff and (unaudited >= _AGE or t - began > 8.0 * (audited - began))
            if unaudited and (due or landing or unaudited >= 2 * _AGE):
                stale = stiff and not landing
                audit = Audit(t, t - audited, job.trace_rtol, tightness, stale, w.correction, marks)
                _audit(problem, team, w, audit)
                audited, unaudited = t, 0
        elif rate < 0.0:
            factor, factored = 1.0 if age > 0 else 0.25, 0.0
        else:
            factor, failures = max(0.2, control.resize(1.5 * error, order + 1.0, 0.9)), failures + 1
            order = max(order - (failures > 1), 1)

        status = 0
        if team.rank == 0:
            status = control.count_step(report, t, h * factor, error <= 1.0, start, end)
        if highest(team, float(status)) > 0.0 or stopped(team):
            slope(problem, team, t + 1e-9 * (end - t), now, w.f)  # a law may fail just ahead
            report.culprit = _worst_entry(w.f, w.weight)
            if team.rank == 0 and written < len(job.times):
                write(job, member, now, 0, 0, len(job.keep))  # for `runs/causes.py`
            return


@Entry
def integrate(job: Job, problem: Problem, w: History, team: Team) -> None:
    member = next_task(team, -1)
    while member < job.members and not stopped(team):
        enter(problem, job, member)
        if team.rank == 0:
            fetch(job, job.states, member, w.differences[: job.size])
            fetch(job, job.atol, member, w.traces.atol[: job.size])
            fetch(job, job.fine, member, w.traces.fine[: job.size])
            complete_start(problem, _difference(w, 0))
            fill(w.traces.errors, 0.0)
        forget(w.krylov)
        _run(job, problem, w, team, member)
        wait(team)
        member = next_task(team, member)
