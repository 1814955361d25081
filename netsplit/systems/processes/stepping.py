"""The steps of the user's processes: by splitting, or by an explicit method on the sum of their rates."""

# `Processes` answers the generic kernels itself, and lacks the fields that their defaults read.
# mypy: disable-error-code="arg-type"

import math

from ...equations.rates import problem as rates
from ...equations.rates.traces import Audit, Traces
from ...execution.job import Job, end_of
from ...execution.reports import LOST_TRACE, NOT_REPEATABLE, Report, fail
from ...jit.kernels import Span, inline, kernel
from ...jit.lanes import copy, larger, largest_lane, magnitude, some, spread, vectors, where
from ...jit.team import Team, highest
from ...methods.explicit import chebyshev, runge_kutta
from ...methods.splitting.flows import Substep
from ...methods.splitting.problem import sweep
from ...methods.splitting.stepping import GROWTH, doubling_error
from ...methods.stepper import (
    Proposal,
    Step,
    Workspace,
    assign,
    attempt,
    begin,
    blame,
    member_in,
    next_length,
    restart,
)
from .choice import (
    CHEBYSHEV,
    CHEBYSHEV_TRIES,
    PATIENCE,
    RUNGE_KUTTA,
    SPLITTING,
    ProcessStepper,
    choose_next,
    step_cost,
)
from .stiffness import SURVEY, is_too_long, survey
from .sweeps import report_fault
from .tables import Processes

_FIRST_STEP = 0.0103
"""The share of a run that is tried first. It is not a round one, which a period might divide."""
_MANY_STEPS = 100.0
"""Errors that last, as in a phase, add up. So later steps are held to less."""
_MODE_LASTS = 10
"""Steps, after which the fastest rate is found again. So it is after a step that fails."""


@rates.settle.register(Processes)
def _settle(
    p: Processes, team: Team, t: float, before: Span, y: Span, weight: Span, slack: float
) -> float:
    """Nothing says that an entry cannot be negative."""
    return 0.0


@rates.audit_traces.register(Processes)
def _audit_traces(p: Processes, team: Team, audit: Audit, y: Span, w: Traces) -> None:
    """`follow_amounts` has done that."""


@begin.register(ProcessStepper)
def _begin(own: ProcessStepper, p: Processes, team: Team, w: Workspace) -> None:
    choice = own.choice
    choice.method = RUNGE_KUTTA if own.candidates[RUNGE_KUTTA].cost < math.inf else SPLITTING
    for method in range(len(own.candidates)):
        own.candidates[method].wait = own.candidates[method].due = PATIENCE
    choice.on_trial = choice.has_slope = choice.has_failed = 0
    choice.at_rest = choice.steps = choice.rejections = choice.look_age = 0
    choice.last_h = choice.surveyed = choice.fastest = choice.work = 0.0
    choice.longest = math.inf


@restart.register(ProcessStepper)
def _restart(
    own: ProcessStepper, job: Job, p: Processes, team: Team, w: Workspace, step: Step
) -> float:
    """A function that fails at the very start says so now. Exact flows first try the whole way."""
    if own.choice.method != SPLITTING:
        p.memory.strict = 1
        rates.slope(p, team, step.t, w.y, runge_kutta.slope_of(own.stages, 0, w))
        p.memory.strict = 0
        own.choice.has_slope = 1
    else:
        _find_fault(p, team, w, step.t, 1e-6 * step.wanted)
    return (_FIRST_STEP if own.has_rates else 1.0) * (w.clock.stop - step.t)


@blame.register(ProcessStepper)
def _blame(own: ProcessStepper, job: Job, p: Processes, team: Team, w: Workspace) -> None:
    """A function that gives no finite value just ahead, or else the entry with the largest error."""
    report = job.reports[member_in(w, 0)]
    if job.stepping.dt == 0.0 and team.size == 1 and p.memory.fault == 0:
        _find_fault(p, team, w, w.clock.t, 1e-9 * (end_of(job) - w.clock.t))
        report.event = p.memory.fault
    assign(team, w.error, w.spare)


@kernel
def _find_fault(p: Processes, team: Team, w: Workspace, t: float, h: float) -> None:
    p.memory.strict = 1
    assign(team, w.y, w.spare)
    sweep(p, team, Substep(t, h, t + h), w.spare, False)
    p.memory.strict = 0


@attempt.register(ProcessStepper)
def _attempt(
    own: ProcessStepper, job: Job, p: Processes, team: Team, w: Workspace, step: Step
) -> Proposal:
    report = job.reports[member_in(w, 0)]
    if job.stepping.dt > 0.0:
        assign(team, w.y, w.new)
        sweep(p, team, Substep(step.t, step.h, step.end), w.new, own.strang)
        proposal = Proposal(0.0, step.wanted, 1, False)
    else:
        proposal = _controlled(own, job, p, team, w, step, report)
    fault = int(highest(team, float(p.memory.fault)))
    if team.rank == 0:
        report_fault(report, fault)
    return Proposal(math.inf, step.h, 1, False) if fault else proposal


@inline
def _controlled(
    own: ProcessStepper,
    job: Job,
    p: Processes,
    team: Team,
    w: Workspace,
    step: Step,
    report: Report,
) -> Proposal:
    choice = own.choice
    if p.memory.regrown:
        fail(report, LOST_TRACE, 0, 0.0)
    if choice.work > SURVEY:
        survey(own, job, p, team, w, step, report)
    splits = choice.method == SPLITTING
    if p.memory.fault or report.status:
        return Proposal(math.inf, step.h, 1, False)
    if splits and not choice.at_rest and is_too_long(choice, p, team, w, step):
        return Proposal(math.inf, choose_next(own, job, step, False, choice.longest), 1, False)
    if not splits:
        _prepare_explicit(own, p, team, w, step)
    choice.work += step_cost(own, step.h)
    estimate = _estimate(own, p, team, w, step)
    error = estimate * math.sqrt(max(choice.steps / _MANY_STEPS, 1.0))
    accepted = error <= 1.0
    choice.has_failed = not accepted
    choice.rejections += not accepted
    # A random function shows in the first step, or else only in those that fail, as an event does.
    is_power_of_two = choice.rejections & (choice.rejections - 1) == 0
    if choice.steps == 0 if accepted else is_power_of_two:
        if not _repeats(own, p, team, w, step, estimate):
            fail(report, NOT_REPEATABLE, 0, 0.0)
    if splits:
        next_h = next_length(step, error, 3.0 if own.strang else 2.0, GROWTH)
        next_h = next_h if choice.at_rest else min(next_h, choice.longest)
    elif choice.method == CHEBYSHEV:
        next_h = next_length(step, error, chebyshev.ORDER, GROWTH)
        next_h = min(next_h, chebyshev.longest_step(choice.fastest))
        choice.mode_age += 1
    else:
        next_h = next_length(step, error, runge_kutta.ORDER, 2.0 * GROWTH)
    if accepted:
        _finish(own, w, step, report)
    degree = 2 if splits else runge_kutta.DEGREE
    return Proposal(error, choose_next(own, job, step, accepted, next_h), degree, False)


@inline
def _prepare_explicit(
    own: ProcessStepper, p: Processes, team: Team, w: Workspace, step: Step
) -> None:
    choice = own.choice
    if not choice.has_slope:
        rates.slope(p, team, step.t, w.y, runge_kutta.slope_of(own.stages, 0, w))
        choice.has_slope = 1
    doubted = choice.on_trial == CHEBYSHEV_TRIES or (choice.has_failed and not choice.on_trial)
    if choice.method == CHEBYSHEV and (doubted or choice.mode_age >= _MODE_LASTS):
        if doubted or choice.fastest == 0.0:
            copy(w.error, own.mode)  # the errors of an explicit method lie mostly in that mode
        choice.fastest = chebyshev.fastest_rate(p, team, w, step.t, own.stages, own.mode)
        choice.mode_age = 0


@kernel
def _estimate(own: ProcessStepper, p: Processes, team: Team, w: Workspace, step: Step) -> float:
    """Take the step, and return its error in tolerances."""
    if own.choice.method == RUNGE_KUTTA:
        return runge_kutta.try_step(own.pair, own.stages, p, team, w, step)
    if own.choice.method == CHEBYSHEV:
        count = chebyshev.stages_for(step.h, own.choice.fastest)
        return chebyshev.try_step(count, own.stages, p, team, w, step)
    error = doubling_error(p, team, w, step, own.strang, own.middle)
    if own.strang and error <= 1.0:
        _extrapolate(w, own.middle)
    return max(error, _fit_parabola(own, w, step)) if error <= 1.0 else error


@kernel
def _repeats(
    own: ProcessStepper, p: Processes, team: Team, w: Workspace, step: Step, estimate: float
) -> bool:
    """Whether the step comes out the same again. For an explicit method, its last slope shows that."""
    if own.choice.method == SPLITTING:
        return _estimate(own, p, team, w, step) == estimate
    last = runge_kutta.slope_of(own.stages, runge_kutta.STAGES - 1, w)
    rates.slope(p, team, step.end, w.new, w.spare)
    for i in range(len(w.y)):
        if abs(w.spare[i] - last[i]) > 0.0:
            return False
    return True


@inline
def _extrapolate(w: Workspace, middle: Span) -> None:
    """Richardson's rule. It is left out if it would make the first negative entry."""
    signed = crossed = spread(0.0)
    for i in range(len(vectors(w.y))):
        new = vectors(w.new)[i]
        signed = where(new < 0.0, 1.0, signed)
        crossed = where(new + vectors(w.error)[i] * (1 / 3) < 0.0, 1.0, crossed)
    if some(signed > 0.0) or not some(crossed > 0.0):
        for i in range(len(vectors(w.y))):
            vectors(w.new)[i] += vectors(w.error)[i] * (1 / 3)
            vectors(middle)[i] += vectors(w.error)[i] * (1 / 6)


@inline
def _fit_parabola(own: ProcessStepper, w: Workspace, step: Step) -> float:
    """Through the middle of a split step. Returns its error in tolerances, or 0 if no output reads it.

    That is h³ / 125 times the third derivative, which the change of the second from the last step gives.
    """
    last_h = own.choice.last_h
    worst = spread(0.0)
    for i in range(len(vectors(w.y))):
        middle = vectors(own.middle)[i]
        bend = 2.0 * ((vectors(w.y)[i] - middle) + (vectors(w.new)[i] - middle))
        vectors(w.bends)[i] = bend
        change = 2.0 * bend - (step.h**2 if last_h > 0.0 else 0.0) * vectors(own.curvature)[i]
        worst = larger(worst, magnitude(change * vectors(w.weight)[i]))
    return largest_lane(worst) * step.h / (0.5 * (step.h + last_h)) / 125.0 if step.dense else 0.0


@inline
def _finish(own: ProcessStepper, w: Workspace, step: Step, report: Report) -> None:
    """After a step that is accepted."""
    choice = own.choice
    choice.steps += 1
    if choice.method == SPLITTING:
        for i in range(len(vectors(w.y))):
            vectors(own.curvature)[i] = vectors(w.bends)[i] * (2.0 / step.h / step.h)
        choice.has_slope = 0
        choice.look_age += 1
        choice.last_h = step.h
        report.split += 1
    else:
        bends = own.pair.bends[: runge_kutta.STAGES if choice.method == RUNGE_KUTTA else 0]
        runge_kutta.finish_step(bends, own.stages, w, step)
        choice.last_h = 0.0
        report.stabilised += choice.method == CHEBYSHEV
