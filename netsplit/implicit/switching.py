"""Switches and events for the backward differences, whose own polynomial is the curve of a step."""

import math

from ..rates.problem import Problem, audit_traces, rebase
from ..rates.traces import Audit
from ..runtime.jit import Span, kernel
from ..runtime.job import Job, marks_of
from ..runtime.lanes import WIDTH, copy, vectors
from ..runtime.team import Team
from ..switches import crossing, firing
from ..switches.curves import Curve
from ..switches.room import Switches, has_stopped, onward_time
from . import bdf
from .bdf import History, Taken
from .krylov import solve


@kernel
def _go_on(s: Switches, job: Job, problem: Problem, member: int, y: Span) -> float:
    """From the state y, which events may have changed."""
    copy(y, s.state)
    rebase(problem, y)
    return onward_time(s, job, member)


@bdf.set_out.register(Switches)
def _set_out(s: Switches, job: Job, problem: Problem, member: int, y: Span) -> float:
    firing.begin(s, job, member, 1.0)
    firing.arrive(s, job, member, job.times[0], y)
    return _go_on(s, job, problem, member, y)


@bdf.allow_rounding.register(Switches)
def _allow_rounding(
    s: Switches, problem: Problem, team: Team, w: History, gamma: float, steps: float
) -> None:
    """A ramp magnifies the last digits of its condition. No step can beat what they do to each amount.

    What no switch reads may also rise from zero as abruptly as the time can resolve: see `control.blur`.
    """
    change = w.differences[WIDTH * len(vectors(w.y)) :]
    for i in range(len(w.y)):
        species = i % s.probe.size
        if s.readers.starts[species] == s.readers.starts[species + 1]:
            w.weight[i] /= 1.0 + w.weight[i] * 1e-13 * steps * abs(change[i])
        uneven = 1.0 + 0.618 * i % 1.0  # so that it does not cancel in A - B
        w.f[i] = 1e-15 * uneven * (abs(w.y[i]) + min(steps, 1e6) * abs(change[i]))
    if solve(w.krylov, problem, team, gamma, w.f, w.weight):
        for i in range(len(w.y)):
            w.weight[i] /= 1.0 + w.weight[i] * abs(w.f[i]) if math.isfinite(w.f[i]) else 1.0


@bdf.follow_step.register(Switches)
def _follow_step(
    s: Switches, job: Job, problem: Problem, team: Team, w: History, step: Taken
) -> tuple[float, int, bool]:
    """The search goes on within the step until something changes the state or the rates."""
    member, written, stride, u = step.member, step.written, WIDTH * len(vectors(w.y)), 0.0
    now, bends = w.differences[: job.size], w.differences[2 * stride :]
    positive = problem.network.positive
    curve = Curve(step.start, step.end, step.h, s.state, now, bends, step.order, stride, positive)
    for _ in range(1000):
        found = crossing.find(s, job, member, curve, u)
        written = bdf.write_outputs(job, problem, team, w, step, written, found.shown)
        if found.after == math.inf:
            copy(now, s.state)
            return step.end, written, False
        crossing.state_at(curve, found, w.y)
        copy(w.y, w.f)
        if firing.arrive(s, job, member, found.time, w.y) or has_stopped(job, member):
            break
        u = found.after
    marks, span = marks_of(job, member, 1), s.timer.now - step.audited
    if len(marks):
        audit = Audit(s.timer.now, span, job.trace_rtol, step.tightness, False, w.correction, marks)
        audit_traces(problem, team, audit, w.f, w.traces)
    for i in range(job.size):
        if w.y[i] == 0.0 != w.f[i]:  # what an event has removed leaves no trace
            w.traces.errors[i] = 0.0
    copy(w.y, now)
    return _go_on(s, job, problem, member, now), written, True
