"""What the loop asks of a stepper, and the workspace that they share.

A stepper is a NamedTuple of its own arrays, for which `attempt` is registered. The other functions have
defaults that suit a Runge-Kutta method. Its class in Python is a `solver.Solver`.
"""

from typing import NamedTuple, TypeAlias

from ..equations.rates.problem import Problem, slope
from ..equations.rates.traces import Traces
from ..execution.job import Job, end_of
from ..jit.kernels import Real, Span, generic, inline, kernel
from ..jit.lanes import (
    Mask,
    lane,
    larger,
    largest_of,
    magnitude,
    smaller,
    some,
    spread,
    vectors,
    where,
)
from ..jit.records import Struct
from ..jit.team import Team, highest, part, wait
from . import control

StepperArrays: TypeAlias = tuple[object, ...]

_FIRST_CHANGE = 1e3
"""A first step moves no entry by more than so many tolerances. At the usual rtol that is a thousandth
of its value, which even a method of low order can follow."""
_JUST_AHEAD = 1e-9
"""A law at fault may be finite where the run has stalled, and fail this share of the run later."""


class Clock(Struct):
    """Where the loop is. Each thread has its own, whose floats are `Real`s."""

    t: Real
    stop: Real  # the next time to land on
    wanted: Real  # the length that the stepper has asked for
    tightness: Real  # the factor on atol: see `control.tighter`
    restarted: Real  # when the stepper last was, or NaN if it must be
    written: Real  # outputs so far,
    due: Real  # and the time of the next; infinity once the run is over
    audited: Real  # the time of the last audit of the traces,
    unaudited: Real  # and the steps since
    members: Real  # the one in each lane,
    untaken: int  # and the next of this thread's task


class Workspace(NamedTuple):
    """States, in floats for one member or in lanes for eight. The members of a team share them."""

    y: Span  # at the start of the step
    new: Span  # at its end
    bends: Span  # the interpolant between the two: see `Curve`
    error: Span  # what the estimate of the step's error was made from
    weight: Span  # one over the tolerance
    traces: Traces
    between: Span  # these two are free for any function to use
    spare: Span
    clock: Clock
    positive: bool  # whether any negative amount is an error of the step
    interpolates: bool  # if not, steps land on the outputs, and on the switches that they cross
    in_place: bool  # whether `new` is the same memory as `y`
    audit_every: int  # steps, between two audits of the traces


class Step(NamedTuple):
    t: Real
    h: Real
    end: Real  # t + h, or exactly the time to land on
    wanted: Real  # as in `Clock`
    dense: Mask  # whether the interpolant will be read
    rtol: float
    tightness: Real  # as in `Clock`
    resolution: Real  # see `control.resolution`


class Proposal(NamedTuple):
    error: Real  # in tolerances; the step is accepted if it is at most 1
    next_h: Real
    degree: int  # of the interpolant
    linearized: bool  # whether the problem holds a recent Jacobian


@generic
def attempt(
    stepper: StepperArrays, job: Job, problem: Problem, team: Team, w: Workspace, step: Step
) -> Proposal:
    """Step from `w.y`, and fill in `w.new`, `w.error`, `w.weight` and, if it is dense, `w.bends`.

    The next step starts at `w.new` if this one is accepted, unless `restart` comes first.
    A stepper that cannot go on says so in the member's report.
    """
    raise NotImplementedError


@generic
def begin(stepper: StepperArrays, problem: Problem, team: Team, w: Workspace) -> None:
    """Forget the last member. The next starts at `w.y`. A stepper in lanes does this in `restart`."""


@generic
def restart(
    stepper: StepperArrays, job: Job, problem: Problem, team: Team, w: Workspace, step: Step
) -> Real:
    """The length of the first step from `w.y`: at the start, after an event, or past a jump in a law.

    It is for the lanes whose `restarted` is NaN. The others go on as they were.
    """
    return cautious_length(problem, team, w, step)


@inline
def cautious_length(problem: Problem, team: Team, w: Workspace, step: Step) -> Real:
    weigh(team, w, step, w.y)
    slope(problem, team, step.t, w.y, w.spare)
    speed = smaller(norm(team, w.spare, w.weight), 1e200)
    return smaller(step.wanted, _FIRST_CHANGE / speed)


@generic
def check_state(stepper: StepperArrays, job: Job, w: Workspace) -> None:
    """Report a state `w.new` that cannot be stepped from, once any switch has cut the step to it."""


@generic
def blame(stepper: StepperArrays, job: Job, problem: Problem, team: Team, w: Workspace) -> None:
    """For a run that has stalled: make the entry at fault the largest of `w.spare`, in tolerances."""
    t = w.clock.t
    slope(problem, team, t + _JUST_AHEAD * (end_of(job) - t), w.y, w.spare)


@inline
def member_in(w: Workspace, in_lane: int) -> int:
    return int(lane(w.clock.members, in_lane))


@inline
def stacked(stack: Span, index: int, like_this: Span) -> Span:
    """One of several states in an array, as vectors."""
    stride = len(vectors(like_this))
    return vectors(stack)[index * stride : (index + 1) * stride]


@inline
def weight_of(w: Workspace, step: Step, i: int, size: Real, change: Real) -> Real:
    """Of the vector i of a state, whose amounts have this size and change so much in the step."""
    atol = step.tightness * vectors(w.traces.atol)[i]
    unresolved = step.resolution * change
    tolerance = smaller(larger(vectors(w.traces.fine)[i], unresolved), atol) + step.rtol * size
    # Only the lanes past the end of a state have no weight, so an infinite amount must keep some.
    return where(tolerance > 0.0, 1.0 / smaller(tolerance, 1e300), 0.0)


@kernel
def weigh(team: Team, w: Workspace, step: Step, new: Span) -> None:
    """Fill in `w.weight`, for a step from `w.y` to `new`."""
    for i in range(*part(team, len(vectors(new)))):
        before = vectors(w.y)[i]
        after = vectors(new)[i]
        size = larger(abs(before), abs(after))
        vectors(w.weight)[i] = weight_of(w, step, i, size, abs(after - before))
    wait(team)


@kernel
def norm(team: Team, x: Span, weight: Span) -> Real:
    """The largest entry in tolerances. Unlike a mean, it stays the same as idle species are added."""
    worst = spread(0.0)
    for i in range(*part(team, len(vectors(x)))):
        own = vectors(weight)[i]
        worst = larger(worst, where(own > 0.0, magnitude(vectors(x)[i] * own), 0.0))
    return highest(team, largest_of(x, worst))


@kernel
def is_finite(team: Team, x: Span) -> bool:
    zero = spread(0.0)
    for i in range(*part(team, len(vectors(x)))):
        zero += 0.0 * vectors(x)[i]
    return highest(team, 1.0 if some(zero != 0.0) else 0.0) == 0.0


@kernel
def worst_entry(x: Span, weight: Span, in_lane: int) -> int:
    """The place of the `norm`, or of the first entry that is not finite."""
    found = 0
    for i in range(len(x)):
        if lane(magnitude(x[i] * weight[i]) > magnitude(x[found] * weight[found]), in_lane):
            found = i
    return found


@inline
def next_length(step: Step, error: Real, order: float, most: Real) -> Real:
    """For a method whose estimate goes as h to this order, and which grows h by `most` at most."""
    h = step.h * control.resize(error, order, most)
    shortened = (error <= 1.0) & (step.h < step.wanted)  # to land, and not for its error
    return where(shortened, larger(h, step.wanted), h)


@kernel
def assign(team: Team, source: Span, target: Span) -> None:
    for i in range(*part(team, len(vectors(source)))):
        vectors(target)[i] = vectors(source)[i]
    wait(team)
