"""RODAS4, for eight small systems at once, each with its own time and step.

It is the stiffly accurate Rosenbrock method of order 4 in Hairer and Wanner, Solving Ordinary
Differential Equations II, section VI.4. It has no iteration, so all lanes do the same work.
"""

import math
from typing import NamedTuple

from ..rates.problem import Problem, audit_traces, enter, linearize, settle, slope
from ..rates.sparse import substitute
from ..rates.traces import Audit, Traces
from ..runs import control
from ..runtime.jit import Entry, Real, Span, inline, kernel
from ..runtime.job import Job, end_of, fetch, marks_of, write
from ..runtime.lanes import WIDTH, fill, floats, lane, larger, like, magnitude, smaller, some, where
from ..runtime.team import Team, next_task, stopped

_AUDIT = 8
"""The tries between two audits of the traces."""
_GAMMA = 0.25
_TIMES = (0.0, 0.386, 0.21, 0.63, 1.0, 1.0)
_DRIFTS = (0.25, -0.1043, 0.1035, -0.03620000000000023, 0.0, 0.0)
_LAST = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
# The lower triangles, row after row.
# fmt: off
_A = (
    1.544,
    0.9466785280815826, 0.2557011698983284,
    3.314825187068521, 2.896124015972201, 0.9986419139977817,
    *_LAST,
    *_LAST, 1.0,
)
_C = (
    -5.6688,
    -2.430093356833875, -0.2063599157091915,
    -0.1073529058151375, -9.594562251023355, -20.47028614809616,
    7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160,
    8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
    -6.058818238834054,
)
_BEND = (
    10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
    1.025137723295662,
)
_TWIST = (
    -0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
    -6.594389125716872,
)
# fmt: on


class Stages(NamedTuple):
    """Room for states, in lanes."""

    y: Span
    new: Span
    f: Span
    between: Span
    traces: Traces
    weight: Span  # one over the tolerance
    bend: Span
    twist: Span
    u: Span  # six states
    # The rest have one element each.
    t: Span
    h: Span
    stop: Span  # the next time to land on
    due: Span  # the time of the next output


class Tolerance(NamedTuple):
    rtol: float
    tightness: Real  # see control.tighter,
    blur: Real  # and control.blur


@inline
def _norm(x: Span, weight: Span) -> Real:
    worst = like(x, 0.0)
    for i in range(len(weight)):
        worst = larger(worst, magnitude(x[i] * weight[i]))
    return worst


@kernel
def _attempt(
    problem: Problem, team: Team, w: Stages, t: Real, h: Real, last: Real, tolerance: Tolerance
) -> Real:
    """Step from w.y to w.new, and return the error in tolerances. No time is after `last`."""
    net, n, y, new, f = problem.network, len(w.y), w.y, w.new, w.f
    linearize(problem, team, t, y, _GAMMA * h)
    drift = net.jacobian[len(net.lu) :]
    for stage in range(6):
        u = w.u[stage * n : (stage + 1) * n]
        for i in range(n):
            new[i], u[i] = y[i], like(y, 0.0)
        for j in range(stage):
            a, c = _A[stage * (stage - 1) // 2 + j], _GAMMA * _C[stage * (stage - 1) // 2 + j]
            for i in range(n):
                new[i] += a * w.u[j * n + i]
                u[i] += c * w.u[j * n + i]
        slope(problem, team, smaller(t + _TIMES[stage] * h, last), new, f)
        for i in range(len(drift)):
            f[i] += _DRIFTS[stage] * h * drift[i]
        for i in range(n):
            u[i] += _GAMMA * h * f[i]
        substitute(net.pattern, net.lu, u)
    for i in range(n):
        new[i] += w.u[5 * n + i]
        blurred, most = tolerance.blur * abs(new[i] - y[i]), tolerance.tightness * w.traces.atol[i]
        atol = control.absolute_tolerance(most, w.traces.fine[i], blurred)
        w.weight[i] = 1.0 / (atol + tolerance.rtol * larger(abs(y[i]), abs(new[i])))
    undershoot = settle(problem, team, smaller(t + h, last), y, new, w.weight, 0.0)
    return larger(_norm(w.u[5 * n :], w.weight), undershoot)


@kernel
def _interpolate(w: Stages, theta: Real) -> None:
    for i in range(len(w.y)):
        curve = (1.0 - theta) * (w.bend[i] + theta * w.twist[i])
        w.between[i] = w.y[i] + theta * (w.new[i] - w.y[i] + curve)
        w.between[i] = where(theta >= 1.0, w.new[i], w.between[i])


@kernel
def _error_between(problem: Problem, team: Team, w: Stages, t: Real, h: Real) -> Real:
    """Fit the dense output, and return its error.

    A stiff species is right at the end of a step of any length, but not on the way there. So the
    curve is put back into the equations, and what they miss by is turned into an error.
    """
    net, n = problem.network, len(w.y)
    for j in range(5):
        bend, twist = _BEND[j], _TWIST[j]
        for i in range(n):
            w.bend[i] = where(j > 0, w.bend[i], 0.0) + bend * w.u[j * n + i]
            w.twist[i] = where(j > 0, w.twist[i], 0.0) + twist * w.u[j * n + i]
    _interpolate(w, like(t, 0.25))
    slope(problem, team, t + 0.25 * h, w.between, w.f)
    for i in range(n):
        tangent = w.new[i] - w.y[i] + 0.5 * w.bend[i] + 0.3125 * w.twist[i]
        w.f[i] = _GAMMA * (h * w.f[i] - tangent)
    substitute(net.pattern, net.lu, w.f)
    return 0.5 * _norm(w.f, w.weight)


@kernel
def _first_step(problem: Problem, team: Team, w: Stages, t: Real, rtol: float) -> Real:
    slope(problem, team, t, w.y, w.f)
    for i in range(len(w.y)):
        w.weight[i] = 1.0 / (w.traces.atol[i] + rtol * abs(w.y[i]))
    return 1e3 / smaller(_norm(w.f, w.weight), 1e200)


@kernel
def _culprit(w: Stages, copy_: int) -> int:
    """The species with the largest error, or the first whose slope w.f is not finite."""
    worst, found, n = -1.0, 0, len(w.y)
    for i in range(n):
        if not math.isfinite(lane(w.f[i], copy_)):
            return i
        if lane(magnitude(w.u[5 * n + i] * w.weight[i]), copy_) > worst:
            worst, found = lane(magnitude(w.u[5 * n + i] * w.weight[i]), copy_), i
    return found


@kernel
def _due(job: Job, first: int, w: Stages, until: Real) -> Real:
    """The time of each lane's next output, if that is not after `until`; else infinity."""
    due = floats(w.due)
    for i in range(WIDTH):
        due[i] = math.inf
        if first + i < job.members:
            done = job.reports[first + i].written
            if done < len(job.times) and job.times[done] <= lane(until, i):
                due[i] = job.times[done]
    return w.due[0]


@kernel
def _run_lanes(job: Job, problem: Problem, w: Stages, team: Team, first: int) -> None:
    start, end = job.times[0], end_of(job)
    times, stops, copies = floats(w.t), floats(w.stop), min(WIDTH, job.members - first)
    w.t[0], w.stop[0] = like(w.y, start), like(w.y, start)
    w.h[0] = smaller(_first_step(problem, team, w, w.t[0], job.rtol), 1e-3 * (end - start))
    most, tightness = like(w.y, 20.0), like(w.y, 1.0)
    for i in range(copies, WIDTH):
        times[i] = end
    marks = marks_of(job, first, copies)
    audited, tries, misses = like(w.y, start), 0, w.u[5 * len(w.y) :]
    if len(marks):
        audit = Audit(audited, like(w.y, 0.0), job.trace_rtol, tightness, False, misses, marks)
        audit_traces(problem, team, audit, w.y, w.traces)
    while some(w.t[0] < end) and not stopped(team):
        for i in range(copies):
            if stops[i] <= times[i] < end:
                times[i], stops[i] = control.next_stop(job, first + i, times[i])
        t, stop = w.t[0], w.stop[0]
        wanted = control.representable(t, w.h[0])
        h = where(t < end, where(t + 1.05 * wanted >= stop, stop - t, wanted), 0.0)
        arrival = where(h == stop - t, stop, t + h)
        tolerance = Tolerance(job.rtol, tightness, control.blur(t, h, end - start))
        error = _attempt(problem, team, w, t, h, arrival, tolerance)
        inside = (error <= 1.0) & (larger(_due(job, first, w, arrival), t) < arrival)
        if some(inside):
            error = where(inside, larger(error, _error_between(problem, team, w, t, h)), error)
        accepted = (error <= 1.0) & (t < end)
        due = _due(job, first, w, where(accepted, arrival, -math.inf))
        while some(due < math.inf):
            _interpolate(w, where(due < arrival, larger((due - t) / h, 0.0), 1.0))
            for i in range(len(w.y)):
                w.between[i] = where(due <= t, w.y[i], w.between[i])
                w.f[i] = smaller(w.y[i], w.new[i])
            settle(problem, team, smaller(due, arrival), w.f, w.between, w.weight, -1.0)
            for i in range(copies):
                if lane(due, i) < math.inf:
                    write(job, first + i, w.between, i, 0, len(job.keep))
                    job.reports[first + i].written += 1
            due = _due(job, first, w, where(accepted, arrival, -math.inf))

        w.t[0] = where(accepted, arrival, t)
        w.h[0] = h * smaller(control.resize(error, 4.0, 20.0), most)
        w.h[0] = where(accepted & (h < wanted), larger(w.h[0], wanted), w.h[0])
        most = where(accepted, like(most, 20.0), 1.0)
        for i in range(copies):
            if lane(t, i) < end:
                report, wanted_next = job.reports[first + i], floats(w.h)[i]
                if control.count_step(report, times[i], wanted_next, lane(accepted, i), start, end):
                    slope(problem, team, t + 1e-9 * (end - t), w.y, w.f)  # a law may fail ahead
                    report.culprit, times[i] = _culprit(w, i), end
                elif job.watch >= 0 and lane(accepted, i):
                    rise = lane(w.new[job.watch] - w.y[job.watch], i)
                    control.track_peak(report, lane(t, i), lane(h, i), rise)
        tightness = where(accepted, control.tighter(job, t, tightness), tightness)
        for i in range(len(w.y)):
            w.y[i] = where(accepted, w.new[i], w.y[i])
        t, tries = where(accepted, arrival, t), tries + 1
        landed = some(accepted & (arrival == stop))
        if len(marks) and (landed or tries % _AUDIT == 0):
            span = larger(t - audited, 0.0)
            audit = Audit(t, span, job.trace_rtol, tightness, not landed, misses, marks)
            audit_traces(problem, team, audit, w.y, w.traces)
            audited = t


@Entry
def integrate(job: Job, problem: Problem, w: Stages, team: Team) -> None:
    first = WIDTH * next_task(team, -1)
    while first < job.members and not stopped(team):
        enter(problem, job, first)
        fetch(job, job.states, first, w.y)
        fetch(job, job.atol, first, w.traces.atol)
        fetch(job, job.fine, first, w.traces.fine)
        fill(w.traces.errors, like(w.y, 0.0))
        _run_lanes(job, problem, w, team, first)
        first = WIDTH * next_task(team, 0)


@kernel
def advance(
    problem: Problem, team: Team, w: Stages, t: float, span: float, last: float, rtol: float
) -> int:
    """Take w.y from t to t + span. Returns the species at fault if that fails, else -1."""
    done, h = like(w.y, 0.0), like(w.y, span)
    for _ in range(100_000):
        h = smaller(h, span - done)
        tolerance = Tolerance(rtol, like(h, 1.0), control.blur(t + done, h, span))
        error = _attempt(problem, team, w, t + done, h, like(h, last), tolerance)
        accepted = (error <= 1.0) & (done < span)
        for i in range(len(w.y)):
            w.y[i] = where(accepted, w.new[i], w.y[i])
        done = where(accepted, where(h == span - done, span, done + h), done)
        h *= control.resize(error, 4.0, 6.0)
        if not some(done < span) or stopped(team):
            return -1
        if some((done < span) & (h < 1e-40 * span + 1e-16 * done)):
            break
    slope(problem, team, t + done + 1e-9 * span, w.y, w.f)
    stuck = 0
    while lane(done, stuck) >= span:
        stuck += 1
    return _culprit(w, stuck)
