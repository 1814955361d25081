"""The loop that takes every method through time: it accepts steps, saves, finds switches and stops.

Times and steps are `Real`s. With states in lanes it advances eight members, each at its own pace.
"""

import math
from typing import NamedTuple

from ..equations.rates.problem import Problem, complete_start, enter, follow_amounts
from ..equations.switches.state import Switches
from ..execution.job import Job, end_of, fetch
from ..execution.reports import CRAWLING, STALLED, STEP_LIMIT
from ..jit.kernels import Entry, inline, kernel
from ..jit.lanes import (
    Mask,
    fill,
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
    lanes = width(own.workspace.y)
    task = next_task(team, -1)
    while task * lanes < job.members and not stopped(team):
        _load(job, problem, own, team, task * lanes)
        _run(job, problem, own, team)
        wait(team)
        task = next_task(team, task)


@kernel
def _run(job: Job, problem: Problem, own: Integrator, team: Team) -> None:
    w = own.workspace
    clock = w.clock
    while not stopped(team):
        _drop_failed(job, problem, own, team)
        follow_amounts(problem, w.y, w.traces, job.tolerances.step_rtol, clock.tightness)
        if some(clock.t >= clock.stop):
            _pass_stops(job, own, team)
            if not some(clock.due < math.inf):
                return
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
            report = job.reports[clock.member + i]
            t = lane(clock.t, i)
            control.count_step(job, report, t, lane(clock.wanted, i), lane(accepted, i))


@kernel
def _load(job: Job, problem: Problem, own: Integrator, team: Team, member: int) -> None:
    """Take on a member, or one for each lane, and fire the events of its start."""
    w = own.workspace
    clock = w.clock
    enter(problem, job, member)
    if team.rank == 0:
        fetch(job, job.states, member, w.y[: job.size])
        complete_start(problem, w.y)
        if job.stepping.dt == 0.0:  # a huge run at a fixed step is spared this memory
            fetch(job, job.tolerances.atol, member, w.traces.atol[: job.size])
            fetch(job, job.tolerances.fine, member, w.traces.fine[: job.size])
            fill(w.traces.errors, like(w.y, 0.0))
    begin(own.stepper, problem, team, w)
    wait(team)
    clock.member = member
    clock.written = 0.0
    for i in range(width(w.y)):
        clock.due = with_lane(clock.due, i, job.times[0] if member + i < job.members else math.inf)
    clock.t = switching.set_out(own.switches, job, problem, w)
    clock.stop = clock.audited = clock.t
    clock.wanted = control.longest_first_step(job)
    clock.restarted = math.nan
    clock.tightness = 1.0
    audits.audit(job, problem, team, w, w.y, clock.t, False)


@kernel
def _pass_stops(job: Job, own: Integrator, team: Team) -> None:
    """Go past any jump in a law, and find the next time to land on.

    It saves the outputs that no step has covered: at the start, at an event and after `until`.
    """
    w = own.workspace
    clock = w.clock
    for i in range(min(width(w.y), job.members - clock.member)):
        resumed, stop = control.next_stop(job, clock.member + i, lane(clock.t, i))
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
                report = job.reports[clock.member + i]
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
        audits.audit_if_due(job, problem, team, w, proposal.linearized)
    return accepted


@inline
def _drop_failed(job: Job, problem: Problem, own: Integrator, team: Team) -> None:
    """End the members whose reports say so. All threads of a team come to the same answer."""
    clock = own.workspace.clock
    status = like(clock.t, 0.0)
    if team.rank == 0:
        for i in range(min(width(own.workspace.y), job.members - clock.member)):
            status = with_lane(status, i, job.reports[clock.member + i].status)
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
                report = job.reports[w.clock.member + i]
                report.written -= 1
                if report.status in (STALLED, CRAWLING, STEP_LIMIT):
                    report.culprit = worst_entry(w.spare, w.weight, i)
