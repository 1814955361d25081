"""One step of Lie or Strang for each row of an array, by the sweep that `simulate` uses."""

import math
from typing import NamedTuple

from ...execution.job import Job, load_rows, store_rows
from ...execution.reports import BAD_CELL, Report
from ...jit.kernels import Entry, Span, inline, kernel
from ...jit.lanes import larger, some, spread, vectors, width
from ...jit.records import Table
from ...jit.team import Team, finish_task, next_task, wait, wait_for_tasks
from .flows import Substep
from .problem import Splittable, begin, enter, fastest_loss, sweep


class Cells(NamedTuple):
    """How to step them, and one thread's workspace."""

    strang: bool
    weights: Span  # the share of dt of each sweep
    least: Span  # like the state: 0 for an amount, and otherwise -inf
    per_task: int  # cells
    state: Span


@kernel
def _clip(w: Cells) -> bool:
    """Raise each entry to its least. Returns whether that changed any, or any is not finite."""
    state = vectors(w.state)
    least = vectors(w.least)
    change = spread(0.0)
    for i in range(len(state)):
        raised = larger(state[i], least[i])
        change += raised - state[i]
        state[i] = raised
    return some(change != 0.0)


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
            enter(problem, job, first)
            doubtful = False
            if team.rank == 0:
                load_rows(job.states, first, job.keep, w.state)
                doubtful = _clip(w)
                begin(problem, w.state)
            _advance(job, problem, w, team, looks)
            if team.rank == 0:
                store_rows(w.state, job.keep, job.out, first)
                doubtful |= _clip(w)
            if doubtful:
                job.reports[0].status = BAD_CELL
        finish_task(team)
        task = next_task(team, task)
    wait_for_tasks(team, tasks)
