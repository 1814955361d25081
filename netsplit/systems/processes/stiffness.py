"""Looks for fast processes: those that compete for an entry, and those that keep a run from ever ending."""

# `Processes` answers the generic kernels itself, and lacks the fields that their defaults read.
# mypy: disable-error-code="arg-type"

import math

from ...execution.job import Job, end_of
from ...execution.reports import TOO_STIFF, Report, fail
from ...jit.kernels import inline, kernel
from ...jit.lanes import copy
from ...jit.team import Team
from ...methods.splitting.flows import Substep
from ...methods.splitting.problem import sweep
from ...methods.stepper import Step, Workspace, norm
from .choice import SPLITTING, Choice, ProcessStepper, step_cost
from .sweeps import retentions
from .tables import Processes

_LOOK_EVERY = 16
"""Steps of splitting between two looks for processes that compete. A look costs half a step."""
_SHARED_LIVES = 1.5
"""No step is longer than this, in the life of an entry under its second quickest process. Doubling
cannot see that the first in order takes what the two should share."""
SURVEY = 3000
"""After so many evaluations of all rates, a run sees whether it will ever end."""
_UNDER_WAY = 0.3
"""One that has just gained this share of its time is still speeding up."""
_FAST, _STEPS_TO_A_LIFE = 0.75, 10.0
"""A process holds splitting back if it leaves less than that share of a change after so many steps."""
_UNSTABLE = 2.0
"""Stability holds an explicit method back if its step is longer than this over the fastest rate."""


@kernel
def is_too_long(choice: Choice, p: Processes, team: Team, w: Workspace, step: Step) -> bool:
    """For processes that compete. It looks anew from time to time, and before it says so."""
    due = choice.steps == 0 or choice.look_age >= _LOOK_EVERY or step.h > 1.1 * choice.longest
    if due or choice.on_trial:
        h = 0.25 * step.h
        retentions(p, team, step.t, h, w.y, w.spare, w.between)
        kept = 1.0
        for i in range(len(w.y)):
            kept = min(kept, w.between[i])
        choice.longest = _SHARED_LIVES * h / -math.log(max(kept, 0.01)) if kept < 1.0 else math.inf
        choice.look_age = 0
    return step.h > 1.1 * choice.longest


@inline
def _is_at_rest(
    own: ProcessStepper, job: Job, p: Processes, team: Team, w: Workspace, step: Step
) -> bool:
    """Whether one sweep over all the rest of the run moves no entry by its tolerance."""
    copy(w.y, w.new)
    sweep(p, team, Substep(step.t, end_of(job) - step.t, end_of(job)), w.new, own.strang)
    for i in range(len(w.y)):
        w.spare[i] = w.new[i] - w.y[i]
    return norm(team, w.spare, w.weight) <= 1.0


@kernel
def survey(
    own: ProcessStepper,
    job: Job,
    p: Processes,
    team: Team,
    w: Workspace,
    step: Step,
    report: Report,
) -> None:
    """Give up if the last tries have gained too little of the time, and stiffness is the cause."""
    gained = step.t - own.choice.surveyed
    usual = gained * step_cost(own, step.h) / own.choice.work
    own.choice.surveyed = step.t
    own.choice.work = 0.0
    if own.choice.method == SPLITTING and step.h > 0.5 * own.choice.longest:
        own.choice.at_rest = _is_at_rest(own, job, p, team, w, step)
        if own.choice.at_rest:
            return None
    if gained * own.most_work > SURVEY * (end_of(job) - step.t) or gained > _UNDER_WAY * step.t:
        return None
    h = max(step.h, usual)
    splits = own.choice.method == SPLITTING
    retentions(p, team, step.t, _STEPS_TO_A_LIFE * h, w.y, w.spare, w.between)
    quickest = 0
    for i in range(len(w.y)):
        quickest = i if w.spare[i] < w.spare[quickest] else quickest
    stiff = w.spare[quickest] < _FAST if splits else h * own.choice.fastest > _UNSTABLE
    if stiff and step.h < job.stepping.longest:
        fail(report, TOO_STIFF, quickest, 0.0)
    return None
