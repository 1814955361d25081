"""Saving states at the output times."""

import math

from ..equations.rates.problem import Problem, settle
from ..execution.job import Job
from ..jit.kernels import Real, Span, kernel
from ..jit.lanes import (
    Mask,
    floats,
    lane,
    larger,
    smaller,
    some,
    spread,
    vectors,
    where,
    width,
    with_lane,
)
from ..jit.team import Team, part, share, stopped, wait
from .stepper import Step, Workspace, member_in


@kernel
def save(job: Job, team: Team, w: Workspace, state: Span, wanted: Mask) -> None:
    """Make this state the next output of the lanes that are wanted."""
    clock = w.clock
    lanes = width(state)
    for i in range(lanes):
        if lane(wanted, i):
            member = member_in(w, i)
            count = int(lane(clock.written, i))
            out = job.out[(member * len(job.times) + count) * len(job.keep) :]
            for column in range(*share(team, 0, len(job.keep))):
                out[column] = floats(state)[job.keep[column] * lanes + i]
            count += 1
            job.reports[member].written = count
            due = job.times[count] if count < len(job.times) else math.inf
            clock.due = with_lane(clock.due, i, due)
            clock.written = with_lane(clock.written, i, count)
    wait(team)


@kernel
def interpolate(team: Team, w: Workspace, degree: int, theta: Real) -> None:
    """Into `between`, as `curves.value_at` does. `spare` is left negative wherever either end is."""
    stride = len(vectors(w.y))
    for i in range(*part(team, stride)):
        before = vectors(w.y)[i]
        after = vectors(w.new)[i]
        bend = spread(0.0)
        for j in range(degree - 2, -1, -1):
            bend = vectors(w.bends)[j * stride + i] + theta * bend
        value = before + theta * (after - before + (theta - 1.0) * bend)
        vectors(w.between)[i] = where(theta < 1.0, value, after)
        vectors(w.spare)[i] = smaller(before, after)
    wait(team)


@kernel
def save_within(
    job: Job, problem: Problem, team: Team, w: Workspace, step: Step, degree: int, before: Real
) -> None:
    """The outputs of an accepted step, up to a time that is left out."""
    while w.interpolates:
        due = w.clock.due
        wanted = (due <= step.end) & (due < before)
        if not some(wanted) or stopped(team):
            return
        interpolate(
            team, w, degree, where(due < step.end, larger((due - step.t) / step.h, 0.0), 1.0)
        )
        settle(problem, team, smaller(due, step.end), w.spare, w.between, w.weight, -1.0)
        save(job, team, w, w.between, wanted)
