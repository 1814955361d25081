"""How the loop meets switches and events. For a system with none, only the defaults are compiled."""

import math
from typing import NamedTuple

from ..equations.rates.problem import Problem, rebase
from ..equations.switches import crossing, firing, peaks
from ..equations.switches.curves import Curve
from ..equations.switches.state import Switches, has_stopped
from ..execution.job import Job, end_of, row
from ..jit.kernels import Real, Span, generic, inline, kernel
from ..jit.lanes import WIDTH, Mask, copy, vectors, where
from ..jit.team import Team
from . import audits
from .outputs import save_within
from .stepper import Step, Workspace, member_in

_IDLE_CHANGES = 1000
"""A step is cut after so many switches that change nothing, so that the loop can see Ctrl-C."""
_STRAIGHT = 1e-3
"""Without an interpolant, a parabola places a switch once it bends by this share of the tolerance."""
_SHORTEST_RETRY = 1 / 16
"""Until then the step is taken again, only as far as the switch, but to no less than this share."""


class Reached(NamedTuple):
    """How far an accepted step stands. `w.new` has the state there."""

    t: Real
    cut: bool  # whether the state or the rates have changed, or the run has ended
    retry: bool  # whether none of it stands, and the next step is to land on t


@generic
def set_out(s: Switches | None, job: Job, problem: Problem, w: Workspace) -> float:
    """Fire the events of the start, in `w.y`. Returns the time to go on from."""
    return job.times[0]


@generic
def next_change(s: Switches | None) -> float:
    """When the time alone will next change something."""
    return math.inf


@generic
def reads_step(s: Switches | None, end: Real) -> bool:
    """Whether a switch may change in a step up to this time."""
    return False


@generic
def follow(
    s: Switches | None,
    job: Job,
    problem: Problem,
    team: Team,
    w: Workspace,
    step: Step,
    degree: int,
    accepted: Mask,
) -> Reached:
    """Go through a step, saving its outputs, until something changes the state or the rates."""
    save_within(job, problem, team, w, step, degree, where(accepted, math.inf, -math.inf))
    return Reached(step.end, False, False)


@kernel
def _onward_time(s: Switches, job: Job, problem: Problem, member: int, y: Span) -> float:
    """After events, which may have changed the state y or ended the run."""
    rebase(problem, y)
    return end_of(job) if has_stopped(job, member) else min(s.timer.now, end_of(job))


@set_out.register(Switches)
def _set_out(s: Switches, job: Job, problem: Problem, w: Workspace) -> float:
    member = member_in(w, 0)
    firing.begin(s, job, member)
    firing.arrive(s, job, member, job.times[0], w.y)
    if job.reports[member].status:  # an event has failed before the timer was set
        return job.times[0]
    return _onward_time(s, job, problem, member, w.y)


@next_change.register(Switches)
def _next_change(s: Switches) -> float:
    return s.timer.due


@reads_step.register(Switches)
def _reads_step(s: Switches, end: float) -> bool:
    return len(s.flowing) > 0 or len(s.peaking) > 0 or s.timer.shown <= end


@inline
def _is_placed(job: Job, member: int, step: Step, c: Curve, u: float) -> bool:
    """Whether u is so near the end of a parabola, or that so straight, that it is right there."""
    atol = row(job.tolerances.atol, job.size, member)
    close = True
    if c.degree > 1:
        for i in range(job.size):
            tolerance = atol[i] + step.rtol * abs(c.before[i])
            close &= (1.0 - u / c.length) * abs(c.bends[i]) <= _STRAIGHT * tolerance
    return close or step.t + u >= step.end or step.h < 1e-12 * abs(step.end)


@follow.register(Switches)
def _follow(
    s: Switches,
    job: Job,
    problem: Problem,
    team: Team,
    w: Workspace,
    step: Step,
    degree: int,
    accepted: bool,
) -> Reached:
    member = member_in(w, 0)
    stride = WIDTH * len(vectors(w.y))
    ends = w.y[: job.size], w.new[: job.size]
    curve = Curve(step.t, step.end, step.h, *ends, w.bends, degree, stride, w.positive)
    peak = peaks.first_peak(s, curve) if len(s.peaking) > 0 and job.stepping.dt == 0.0 else math.inf
    if peak < math.inf:
        return Reached(peak, False, True)
    searched = 0.0
    for _ in range(_IDLE_CHANGES):
        found = crossing.find(s, job, member, curve, searched)
        save_within(job, problem, team, w, step, degree, found.shown)
        if found.after == math.inf:
            return Reached(step.end, False, False)
        if not (w.interpolates or _is_placed(job, member, step, curve, found.after)):
            return Reached(step.t + max(found.after, _SHORTEST_RETRY * step.h), False, True)
        crossing.state_at(curve, found, w.between)
        copy(w.between, w.spare)
        changed = firing.arrive(s, job, member, found.time, w.between)
        if changed or has_stopped(job, member) or not w.interpolates:
            break
        searched = found.after
    audits.audit(job, problem, team, w, w.spare, s.timer.now, True, False)
    for i in range(job.size):
        if w.between[i] == 0.0 != w.spare[i]:  # what an event has removed leaves no trace
            w.traces.errors[i] = 0.0
    copy(w.between, w.new)
    return Reached(_onward_time(s, job, problem, member, w.new), True, False)
