"""One step of Lie or Strang for each row of an array, by the sweep that `simulate` uses."""

import math
from typing import NamedTuple

from ...execution.job import Job, load_rows, store_rows
from ...execution.reports import BAD_CELL, Report
from ...jit.kernels import Entry, Span, inline
from ...jit.lanes import counting_from, smaller, width
from ...jit.records import Table
from ...jit.team import Team, alone, finish_task, next_task, wait, wait_for_tasks
from ..stepper import is_finite
from .flows import Substep
from .problem import Splittable, begin, enter, fastest_loss, sweep


class Cells(NamedTuple):
    """How to step them, and one thread's workspace."""

    strang: bool
    weights: Span  # the share of dt of each sweep
    per_task: int  # cells
    state: Span


@inline
def _advance(job: Job, problem: Splittable, w: Cells, team: Team, looks: Table[Report]) -> None:
    """`looks` has one report if reactions that compete are looked for, and otherwise none."""
    t = job.times[0]
    dt = job.stepping.dt
    longest = 0.0
    end = t + dt
    for i in range(len(w.weights)):
        longest = max(longest, w.weights[i] * dt)
    if len(looks):
        fastest_loss(problem, team, t, longest, w.state, looks[0])
    wait(team)
    for i in range(len(w.weights)):
        sweep(problem, team, Substep(t, w.weights[i] * dt, end), w.state, w.strang)
        t += w.weights[i] * dt
    if len(looks):  # again, for what the step has made
        fastest_loss(problem, team, end, longest, w.state, looks[0])


@Entry
def step_cells(job: Job, problem: Splittable, w: Cells, team: Team) -> None:
    """The rows of the job's states and of its outputs both have the entries that it keeps.

    A report for each cell would cost more than its step. So the first has the status of all, and if
    there are more, each task looks for reactions that compete, and has one for that.
    """
    task = next_task(team, -1)
    tasks = math.ceil(job.members / w.per_task)
    while task < tasks:
        stop = min((task + 1) * w.per_task, job.members)
        looks = job.reports[min(task + 1, len(job.reports)) : task + 2]
        for first in range(task * w.per_task, stop, width(w.state)):
            enter(problem, job, smaller(counting_from(first, w.state), job.members - 1))
            if team.rank == 0:
                load_rows(job.states, first, job.keep, w.state)
                begin(problem, w.state)
            _advance(job, problem, w, team, looks)
            if team.rank == 0:
                store_rows(w.state, job.keep, job.out, first)
                if not is_finite(alone(team), w.state):
                    job.reports[0].status = BAD_CELL
        finish_task(team)
        task = next_task(team, task)
    wait_for_tasks(team, tasks)
