"""The loop that takes every method through time: it accepts steps, saves, finds switches and stops.

Times and steps are `Real`s. With states in lanes it advances eight members, each at its own pace, and a
lane that finishes takes the next. No lane's result depends on what the others hold.
"""

import math
from typing import NamedTuple

from ..equations.rates.problem import Problem, complete_start, enter, follow_amounts
from ..equations.switches.state import Switches
from ..execution.job import NO_MEMBER, Job, end_of, fetch
from ..execution.reports import CRAWLING, STALLED, STEP_LIMIT
from ..jit.kernels import Entry, inline, kernel
from ..jit.lanes import (
    Mask,
    floor,
    is_nan,
    lane,
    larger,
    like,
    smaller,
    some,
    vectors,
    where,
    width,
    with_lane,
)
from ..jit.team import Team, highest, next_task, part, stopped, wait
from . import audits, control, outputs, switching
from .stepper import (
    Proposal,
    Step,
    StepperArrays,
    Workspace,
    attempt,
    begin,
    blame,
    check_state,
    member_in,
    restart,
    worst_entry,
)

_STRETCH = 1.01
"""A step may be this much longer than wanted to land on a stop, and so leave no sliver."""
_ROUNDED = 1 + 1e-6
"""But longer than the user's longest step only by this, which covers the rounding of many such steps."""


class Integrator(NamedTuple):
    """What one thread works with."""

    stepper: StepperArrays
    workspace: Workspace
    switches: Switches | None


@Entry
def integrate(job: Job, problem: Problem, own: Integrator, team: Team) -> None:
    w = own.workspace
    clock = w.clock
    clock.members = clock.t = clock.stop = 0.0
    clock.untaken = 0
    clock.due = math.inf
    while not stopped(team):
        _drop_failed(job, problem, own, team)
        at_a_stop = some(clock.t >= clock.stop)
        if at_a_stop:
            _pass_stops(job, own, team)
            while _fill_idle_lanes(job, problem, own, team):
                _drop_failed(job, problem, own, team)
                _pass_stops(job, own, team)
            if not some(clock.due < math.inf):
                return
        follow_amounts(problem, w.y, w.traces, job.tolerances.step_rtol, clock.tightness)
        if at_a_stop:
            _set_length(job, problem, own, team)
        step = _next_step(job, own)
        proposal = attempt(own.stepper, job, problem, team, w, step)
        clock.wanted = proposal.next_h
        accepted = (proposal.error <= 1.0) & (step.h > 0.0)
        if some(accepted):
            accepted = _accept(job, problem, own, team, step, proposal, accepted)
        if team.rank == 0:
            _count_step(job, w, step, accepted)


@inline
def _count_step(job: Job, w: Workspace, step: Step, accepted: Mask) -> None:
    clock = w.clock
    for i in range(width(w.y)):
        if lane(step.h, i) > 0.0:
            report = job.reports[member_in(w, i)]
            t = lane(clock.t, i)
            control.count_step(job, report, t, lane(clock.wanted, i), lane(accepted, i))


@inline
def _next_member(team: Team, w: Workspace) -> int:
    """A task has one for each lane, so that two threads seldom write to the same cache line."""
    clock = w.clock
    lanes = width(w.y)
    if clock.untaken % lanes == 0:
        clock.untaken = lanes * next_task(team, clock.untaken // lanes - 1)
    clock.untaken += 1
    return clock.untaken - 1


@kernel
def _fill_idle_lanes(job: Job, problem: Problem, own: Integrator, team: Team) -> bool:
    """Give each lane that has finished the next member. Returns whether any has got one."""
    w = own.workspace
    clock = w.clock
    idle = clock.due == math.inf
    for i in range(width(w.y)):
        if lane(idle, i):
            member = _next_member(team, w)
            if member < job.members:
                clock.members = with_lane(clock.members, i, member)
                clock.due = with_lane(clock.due, i, job.times[0])
    wait(team)
    if not some(idle & (clock.due < math.inf)):
        return False
    _load(job, problem, own, team, idle)
    return True


@inline
def _load(job: Job, problem: Problem, own: Integrator, team: Team, idle: Mask) -> None:
    """Take on the members of these lanes, and fire the events of their start.

    A lane that has got none takes an earlier one again, so that it works on sensible numbers.
    """
    w = own.workspace
    clock = w.clock
    enter(problem, job, clock.members)
    if team.rank == 0:
        members = where(idle, clock.members, NO_MEMBER)
        fetch(job.states, members, w.y[: job.size])
        complete_start(problem, w.y)
        if job.stepping.dt == 0.0:  # a huge run at a fixed step is spared this memory
            fetch(job.tolerances.atol, members, w.traces.atol[: job.size])
            fetch(job.tolerances.fine, members, w.traces.fine[: job.size])
            for i in range(len(w.y)):
                w.traces.errors[i] = where(idle, 0.0, w.traces.errors[i])
    begin(own.stepper, problem, team, w)
    wait(team)
    start = control.past_an_instant(job, switching.set_out(own.switches, job, problem, w))
    clock.t = where(idle, start, clock.t)
    clock.stop = where(idle, start, clock.stop)
    clock.audited = where(idle, start, clock.audited)
    clock.written = where(idle, 0.0, clock.written)
    clock.wanted = where(idle, control.longest_first_step(job), clock.wanted)
    clock.restarted = where(idle, math.nan, clock.restarted)
    clock.tightness = where(idle, 1.0, clock.tightness)
    audits.audit(job, problem, team, w, w.y, clock.t, idle & (clock.due < math.inf), False)


@kernel
def _pass_stops(job: Job, own: Integrator, team: Team) -> None:
    """Go past any jump in a law, and find the next time to land on.

    It saves the outputs that no step has covered: at the start, at an event and after `until`.
    """
    w = own.workspace
    clock = w.clock
    arrived = (clock.t >= clock.stop) & (clock.due < math.inf)
    for i in range(width(w.y)):
        if lane(arrived, i):
            resumed, stop = control.next_stop(job, member_in(w, i), lane(clock.t, i))
            if resumed > lane(clock.t, i):
                clock.restarted = with_lane(clock.restarted, i, math.nan)
            clock.t = with_lane(clock.t, i, resumed)
            clock.stop = with_lane(clock.stop, i, stop)
    while some(clock.due <= clock.t) and not stopped(team):
        outputs.save(job, team, w, w.y, clock.due <= clock.t)
    if not w.interpolates:
        change = larger(switching.next_change(own.switches), clock.t + 2.3e-16 * abs(clock.t))
        clock.stop = smaller(smaller(clock.stop, clock.due), change)
    clock.stop = where(clock.due < math.inf, clock.stop, math.inf)


@kernel
def _set_length(job: Job, problem: Problem, own: Integrator, team: Team) -> None:
    """Of the first step after a stop."""
    clock = own.workspace.clock
    fresh = is_nan(clock.restarted)
    if job.stepping.dt > 0.0:
        steps = (clock.stop - clock.t) / job.stepping.dt * (
            1 - 1e-12
        ) - 1e-9  # rounding must not add one
        clock.wanted = (clock.stop - clock.t) / larger(-floor(-steps), 1.0)
    elif some(fresh):
        first = restart(own.stepper, job, problem, team, own.workspace, _next_step(job, own))
        clock.wanted = where(fresh, first, clock.wanted)
    clock.restarted = where(fresh, clock.t, clock.restarted)


@inline
def _next_step(job: Job, own: Integrator) -> Step:
    """Its length is 0 in a lane that has finished."""
    clock = own.workspace.clock
    t = clock.t
    h = control.representable(t, smaller(clock.wanted, job.stepping.longest))
    if job.stepping.dt > 0.0:  # equal steps to the stop, whatever the rounding of the time has done
        h = (clock.stop - t) / larger(floor((clock.stop - t) / clock.wanted + 0.5), 1.0)
    landing = t + smaller(_STRETCH * h, _ROUNDED * job.stepping.longest) >= clock.stop
    h = where(clock.due < math.inf, where(landing, clock.stop - t, h), 0.0)
    end = where(landing, clock.stop, t + h)
    dense = (clock.due < end) | switching.reads_step(own.switches, end)
    resolution = control.resolution(t, h, end_of(job) - job.times[0])
    rtol = job.tolerances.step_rtol
    return Step(t, h, end, clock.wanted, dense, rtol, clock.tightness, resolution)


@inline
def _accept(
    job: Job,
    problem: Problem,
    own: Integrator,
    team: Team,
    step: Step,
    proposal: Proposal,
    accepted: Mask,
) -> Mask:
    """Go to the end of the step, or to a switch within it. Returns where any of it stands."""
    w = own.workspace
    clock = w.clock
    reached = switching.follow(own.switches, job, problem, team, w, step, proposal.degree, accepted)
    if reached.retry:
        clock.stop = reached.t
        clock.wanted = step.wanted
        if w.interpolates:  # such a stepper may have put the step into its history
            clock.restarted = math.nan
            _set_length(job, problem, own, team)
        return accepted & False
    check_state(own.stepper, job, w)
    if job.stepping.watch >= 0:
        for i in range(width(w.y)):
            if lane(accepted, i) and not reached.cut:
                rise = lane(w.new[job.stepping.watch] - w.y[job.stepping.watch], i)
                report = job.reports[member_in(w, i)]
                control.track_peak(report, lane(step.t, i), lane(step.h, i), rise)
    if not w.in_place:
        for i in range(*part(team, len(vectors(w.y)))):
            vectors(w.y)[i] = where(accepted, vectors(w.new)[i], vectors(w.y)[i])
        wait(team)
    clock.t = where(accepted, reached.t, step.t)
    if reached.cut:
        clock.stop = clock.t
        clock.restarted = math.nan
        clock.tightness = 1.0
    else:
        tighter = control.tighter(job, step.t, clock.tightness)
        clock.tightness = where(accepted, tighter, clock.tightness)
        audits.audit_if_due(job, problem, team, w, accepted, proposal.linearized)
    return accepted


@inline
def _drop_failed(job: Job, problem: Problem, own: Integrator, team: Team) -> None:
    """End the members whose reports say so. All threads of a team come to the same answer."""
    clock = own.workspace.clock
    status = like(clock.t, 0.0)
    if team.rank == 0:
        for i in range(width(own.workspace.y)):
            status = with_lane(status, i, job.reports[member_in(own.workspace, i)].status)
    failed = (highest(team, status) > 0.0) & (clock.due < math.inf)
    if some(failed):
        _record_failure(job, problem, own, team, failed)
        clock.due = where(failed, math.inf, clock.due)
        clock.stop = where(failed, clock.t, clock.stop)


@kernel
def _record_failure(job: Job, problem: Problem, own: Integrator, team: Team, failed: Mask) -> None:
    """Leave the last state after the outputs, for `plans/causes.py`, and name the culprit of a stall."""
    w = own.workspace
    blame(own.stepper, job, problem, team, w)
    outputs.save(job, team, w, w.y, failed)
    if team.rank == 0:
        for i in range(width(w.y)):
            if lane(failed, i):
                report = job.reports[member_in(w, i)]
                report.written -= 1
                if report.status in (STALLED, CRAWLING, STEP_LIMIT):
                    report.culprit = worst_entry(w.spare, w.weight, i)
