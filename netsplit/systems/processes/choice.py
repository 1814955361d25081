"""Which method takes the next step of the user's processes.

The cheapest depends on the hubs and on the state, and can change during a run. So now and then
another method tries a step, of the length at which it would just pay, and takes over if it does.
"""

from typing import NamedTuple

from ...execution.job import Job, end_of
from ...jit.kernels import Span, inline, kernel
from ...jit.records import Struct, Table
from ...methods.explicit import chebyshev, runge_kutta
from ...methods.stepper import Step

RUNGE_KUTTA, CHEBYSHEV, SPLITTING = METHODS = range(3)
"""Of the explicit two, the first is the cheaper where accuracy sets the step, and the second where stability does."""
_GAIN = 1.2
"""Another method must be so many times as quick to take over."""
PATIENCE = 3
"""Steps before a method's first try. Each further try waits twice as long."""
CHEBYSHEV_TRIES = 40
"""That method gets several. Its first short steps must damp what the former has left in the fast modes."""
_WORTH_A_TRY = 10.0
"""There is none unless the rest of the run is longer than so many such steps."""
_STABLE = 3.3
"""Dormand and Prince's step is stable up to this over the fastest rate. Beyond, it is seldom worth a try."""
_OUTDATED = 4
"""It gets one all the same once it is so many times overdue, since that rate may be out of date."""


class Candidate(Struct, ints=int):
    """One of the `METHODS`, for one thread."""

    cost: float  # of a step, in evaluations of all rates; infinite if it may not be used
    wait: int  # steps, between its next two tries
    due: int  # the step of the next


class Choice(Struct, ints=int):
    method: int  # of the next step
    on_trial: int  # how many tries it has left to show that it pays, or 0
    former: int  # the method to go back to otherwise,
    former_h: float  # with its length,
    former_pace: float  # and that over its cost
    has_slope: int  # whether the first stage is that of the present state
    steps: int
    rejections: int
    has_failed: int  # whether the last try has
    longest: float  # for splitting, by the last look,
    look_age: int  # so many steps ago
    at_rest: int  # whether nothing moves any more, so that the longest need not hold
    fastest: float  # the rate of the fastest mode, or 0 if it is not known,
    mode_age: int  # as of so many steps ago
    work: float  # since the last survey, in evaluations of all rates
    last_h: float  # of the last step if it was split, or else 0
    surveyed: float  # the time at the last survey


class ProcessStepper(NamedTuple):
    strang: bool
    has_rates: bool  # whether any process does, and so may read the time
    most_work: float  # a run gives up if stiffness would cost more evaluations than this
    pair: runge_kutta.EmbeddedPair
    stages: Span
    mode: Span  # a state: the fastest, for `chebyshev`
    middle: Span  # a state, of a split step,
    curvature: Span  # and the second derivative in the last
    candidates: Table[Candidate]  # these two are this thread's own
    choice: Choice


@inline
def step_cost(own: ProcessStepper, h: float) -> float:
    """Of a step of this length by the present method."""
    if own.choice.method == CHEBYSHEV:
        return float(chebyshev.stages_for(h, own.choice.fastest))
    return own.candidates[own.choice.method].cost


@kernel
def choose_next(own: ProcessStepper, job: Job, step: Step, accepted: bool, next_h: float) -> float:
    """Choose the method of the next step, and return its length. `next_h` is that for the same method."""
    choice = own.choice
    if choice.on_trial:
        pays = accepted and step.h / step_cost(own, step.h) > choice.former_pace
        unneeded = choice.method == CHEBYSHEV and choice.former_h * choice.fastest < 0.5 * _STABLE
        choice.on_trial = 0 if pays else choice.on_trial - 1
        if pays or (choice.on_trial and not unneeded):
            return next_h
        choice.on_trial = 0
        choice.method = choice.former
        return choice.former_h
    length = min(next_h, job.stepping.longest)
    pace = length / step_cost(own, length)
    settled = accepted and length < 1.5 * step.h  # and no longer growing from a cautious start
    for method in range(len(own.candidates) - 1, -1, -1):
        other = own.candidates[method]
        paying = _GAIN * pace * other.cost
        worth = _WORTH_A_TRY * paying < end_of(job) - step.end and paying <= job.stepping.longest
        if method == RUNGE_KUTTA and paying * choice.fastest >= _STABLE:
            worth &= choice.steps >= _OUTDATED * other.due
        if method != choice.method and settled and worth and choice.steps >= other.due:
            other.wait *= 2
            other.due = choice.steps + other.wait
            left = own.candidates[choice.method]
            left.due = max(left.due, choice.steps + PATIENCE)
            choice.former = choice.method
            choice.former_h = next_h
            choice.method = method
            choice.former_pace = pace
            choice.on_trial = CHEBYSHEV_TRIES if method == CHEBYSHEV else 1
            return paying
    return next_h
