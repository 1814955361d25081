"""Lie and Strang as a stepper: at a fixed step, refined by levels, or adapted to a tolerance."""

import math
from typing import NamedTuple

from ...equations.rates import problem as rates
from ...equations.rates.traces import Audit, Traces, mark_faded
from ...execution.job import Job, end_of, row
from ...execution.reports import TOO_STIFF, UNBOUNDED, Report, fail
from ...jit.kernels import Real, Span, inline, kernel
from ...jit.lanes import fill, larger, largest_lane, magnitude, some, spread, vectors, where
from ...jit.records import Struct
from ...jit.team import Team, highest, part, stopped, wait
from ..stepper import (
    Proposal,
    Step,
    Workspace,
    assign,
    attempt,
    begin,
    blame,
    check_state,
    is_finite,
    member_in,
    next_length,
    norm,
    restart,
    weigh,
    worst_entry,
)
from . import problem as flows
from .flows import Substep
from .problem import Splittable, fastest_loss, sweep

GROWTH = 5.0
"""The most that an adaptive step grows by."""
_SURVEY = 500
"""In so many tries, an adaptive run sees whether short lives hold it back."""
_LOOK_EVERY = 64
"""A look for competing reactions costs about a step, so at a fixed step the looks thin out to this."""


class Scheme(NamedTuple):
    strang: bool
    dt: float = 0.0  # 0 to adapt
    substeps: int = 1  # the paper's n_s
    levels: int = 1  # its ℓ
    tolerance: float = 0.0  # on the disagreement of two levels, at a fixed step


class Split(NamedTuple):
    """A system in subsets, as the loop's problem."""

    parts: Splittable


class SweepMemory(Struct, ints=int):
    steps: int  # that have been proposed as right
    loss: float  # the fastest rate of loss, at the last look,
    loss_age: int  # so many steps ago
    surveyed: float  # the time covered at the last survey


class Sweeper(NamedTuple):
    scheme: Scheme
    most_steps: float  # an adaptive run gives up if stiffness would cost more than this
    loss_lasts: int  # steps: among many species the fastest loss changes slowly
    curved: bool  # whether switches read the state within a step
    unsigned: Span  # whether a law with a switch must not take each species below zero; or empty
    memory: SweepMemory  # this thread's own


@rates.enter.register(Split)
def _enter(problem: Split, job: Job, member: Real) -> None:
    flows.enter(problem.parts, job, member)


@rates.rebase.register(Split)
def _rebase(problem: Split, y: Span) -> None:
    """The flows keep every invariant by themselves."""


@rates.settle.register(Split)
def _settle(
    problem: Split, team: Team, t: float, before: Span, y: Span, weight: Span, slack: float
) -> float:
    """Nor do they leave anything to lift."""
    return 0.0


@rates.audit_traces.register(Split)
def _audit_traces(problem: Split, team: Team, audit: Audit, y: Span, w: Traces) -> None:
    if team.rank == 0:
        mark_faded(audit, y, w)
    wait(team)


@begin.register(Sweeper)
def _begin(sweeper: Sweeper, problem: Split, team: Team, w: Workspace) -> None:
    sweeper.memory.steps = sweeper.memory.loss_age = 0
    sweeper.memory.surveyed = 0.0
    if team.rank == 0:
        flows.begin(problem.parts, w.y)


@restart.register(Sweeper)
def _restart(
    sweeper: Sweeper, job: Job, problem: Split, team: Team, w: Workspace, step: Step
) -> float:
    """A reaction must be seen to outrun diffusion, so no life is shorter than the first step."""
    report = job.reports[member_in(w, 0)]
    loss = highest(team, fastest_loss(problem.parts, team, step.t, 1e-300, w.y, report))
    sweeper.memory.loss_age = 0
    return min(step.wanted * (1.0 if sweeper.memory.steps else 1e-3), 1.0 / loss)


@attempt.register(Sweeper)
def _attempt(
    sweeper: Sweeper, job: Job, problem: Split, team: Team, w: Workspace, step: Step
) -> Proposal:
    report = job.reports[member_in(w, 0)]
    if sweeper.scheme.dt > 0.0:
        error = _fixed(sweeper, problem.parts, team, w, step, report)
        next_h = step.wanted
    else:
        error, next_h = _adaptive(sweeper, job, problem.parts, team, w, step, report)
    sweeper.memory.steps += error <= 1.0
    if not (sweeper.curved and error <= 1.0):
        return Proposal(error, next_h, 1, False)
    # A step has no curve of its own, so a parabola is drawn through its middle.
    _cross(sweeper, problem.parts, team, w, step, 0.5, sweeper.scheme.substeps, w.bends)
    for i in range(len(w.y)):
        w.bends[i] = 2.0 * ((w.y[i] - w.bends[i]) + (w.new[i] - w.bends[i]))
    return Proposal(error, next_h, 2, False)


@check_state.register(Sweeper)
def _check_state(sweeper: Sweeper, job: Job, w: Workspace) -> None:
    report = job.reports[member_in(w, 0)]
    atol = row(job.tolerances.atol, job.size, member_in(w, 0))
    if len(sweeper.unsigned):
        for i in range(job.size):
            if w.new[i] < -atol[i] and sweeper.unsigned[i % len(sweeper.unsigned)]:
                return fail(report, UNBOUNDED, i, -math.inf)
    return None


@blame.register(Sweeper)
def _blame(sweeper: Sweeper, job: Job, problem: Split, team: Team, w: Workspace) -> None:
    """The largest amount."""
    assign(team, w.new, w.spare)
    fill(w.weight, 1.0)
    wait(team)


@kernel
def _cross(
    sweeper: Sweeper,
    parts: Splittable,
    team: Team,
    w: Workspace,
    step: Step,
    share: float,
    count: int,
    x: Span,
) -> None:
    """Take `w.y` through a share of the step in so many sweeps, into x."""
    if not w.in_place:
        assign(team, w.y, x)
    h = share * step.h / count
    for done in range(count):
        sweep(parts, team, Substep(step.t + done * h, h, step.end), x, sweeper.scheme.strang)
        if done + 1 < count and stopped(team):
            return


@inline
def _fixed(
    sweeper: Sweeper, parts: Splittable, team: Team, w: Workspace, step: Step, report: Report
) -> float:
    """The paper's refinement halves the substeps until two levels agree. The step stands in any case."""
    scheme = sweeper.scheme
    number = sweeper.memory.steps
    if number % _LOOK_EVERY == 0 or number == 1 or (number >= 8 and number & (number - 1) == 0):
        finest = step.h / (scheme.substeps << (scheme.levels - 1))
        fastest_loss(parts, team, step.t, finest, w.y, report)
        wait(team)
    count = scheme.substeps
    _cross(sweeper, parts, team, w, step, 1.0, count, w.new)
    for _ in range(scheme.levels - 1):
        assign(team, w.new, w.error)
        count *= 2
        _cross(sweeper, parts, team, w, step, 1.0, count, w.new)
        if _disagreement(team, w) <= scheme.tolerance:
            break
    if team.rank == 0:
        report.steps += count - 1  # the loop counts one
    if is_finite(team, w.new):
        return 0.0
    if team.rank == 0:
        fill(w.weight, 1.0)
        culprit = worst_entry(w.new, w.weight, 0)
        fail(report, UNBOUNDED, culprit, w.new[culprit])
    return math.inf


@kernel
def _disagreement(team: Team, w: Workspace) -> float:
    """Of the coarser level, in `w.error`, and the finer, over the largest amount."""
    worst = spread(0.0)
    largest = spread(1e-300)
    for i in range(*part(team, len(vectors(w.y)))):
        fine = vectors(w.new)[i]
        worst = larger(worst, magnitude(fine - vectors(w.error)[i]))
        largest = larger(largest, larger(abs(fine), abs(vectors(w.y)[i])))
    return highest(team, largest_lane(worst)) / highest(team, largest_lane(largest))


@kernel
def doubling_error(
    parts: Splittable, team: Team, w: Workspace, step: Step, strang: bool, middle: Span
) -> float:
    """Of the paper's adaptive step: two halves into `w.new`, less the whole. It is in tolerances.

    `middle` gets the state between the halves, unless it is empty.
    """
    half = step.h / 2
    assign(team, w.y, w.error)
    sweep(parts, team, Substep(step.t, step.h, step.end), w.error, strang)
    assign(team, w.y, w.new)
    sweep(parts, team, Substep(step.t, half, step.end), w.new, strang)
    if len(middle):
        assign(team, w.new, middle)
    sweep(parts, team, Substep(step.t + half, half, step.end), w.new, strang)
    for i in range(*part(team, len(vectors(w.y)))):
        vectors(w.error)[i] = vectors(w.new)[i] - vectors(w.error)[i]
    weigh(team, w, step, w.new)
    return norm(team, w.error, w.weight)


@kernel
def _adaptive(
    sweeper: Sweeper,
    job: Job,
    parts: Splittable,
    team: Team,
    w: Workspace,
    step: Step,
    report: Report,
) -> tuple[float, float]:
    """By step doubling. Returns the error and the next step.

    Doubling is blind to a species that outlives neither a step nor its halves, so no half is that long.
    """
    memory = sweeper.memory
    strang = sweeper.scheme.strang
    if memory.loss_age % sweeper.loss_lasts == 0:
        memory.loss = highest(team, fastest_loss(parts, team, step.t, 0.0, w.y, report))
    longest = (2.0 if strang else 1.0) / memory.loss
    if team.rank == 0 and report.tries % _SURVEY == _SURVEY - 1:
        _survey(sweeper, job, step, report)
    if step.h > 1.5 * longest:  # the loss has grown since the step was chosen
        return math.inf, longest
    error = doubling_error(parts, team, w, step, strang, w.y[:0])
    if strang and error <= 1.0 and not _extrapolate(team, w):
        error = 2.0
    memory.loss_age = memory.loss_age + 1 if error <= 1.0 else 0
    return error, min(next_length(step, error, 3.0 if strang else 2.0, GROWTH), longest)


@kernel
def _survey(sweeper: Sweeper, job: Job, step: Step, report: Report) -> None:
    """Give up if the run is stiff, and the last tries have gained too little of the time."""
    memory = sweeper.memory
    done = step.t - job.times[0]
    left = end_of(job) - step.t
    enough = min(0.3 * done, _SURVEY * left / sweeper.most_steps)
    stiff = memory.loss * left > 1e3 and memory.loss * step.h > 1e-5
    if stiff and done - memory.surveyed < enough:
        fail(report, TOO_STIFF, report.competition.fastest, memory.loss)
    memory.surveyed = done


@kernel
def _extrapolate(team: Team, w: Workspace) -> bool:
    """Richardson's rule takes the leading error out of `w.new`, and keeps every linear total.

    Returns False if it makes an amount negative. One that is lost in rounding just stays as it was.
    """
    new = vectors(w.new)
    short = spread(0.0)
    for i in range(*part(team, len(new))):
        better = new[i] + vectors(w.error)[i] * (1 / 3)
        crossed = (better < 0.0) & (new[i] >= 0.0)
        short = where(crossed & (new[i] - better > 1e-9 * vectors(w.traces.atol)[i]), 1.0, short)
        new[i] = where(crossed, new[i], better)
    return highest(team, 1.0 if some(short > 0.0) else 0.0) == 0.0
