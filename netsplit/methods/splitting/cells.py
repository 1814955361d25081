"""One step of Lie or Strang for each row of an array, by the sweep that `simulate` uses."""

import math
from typing import NamedTuple

from ...execution.job import Job, Report, load_rows, store_rows
from ...jit.kernels import Entry, Span, inline, kernel
from ...jit.lanes import larger, some, spread, vectors, width
from ...jit.records import Table
from ...jit.team import NOTICE, Team, finish_task, next_task, wait, wait_for_tasks
from .flows import Substep
from .problem import Splittable, begin, enter, fastest_loss, sweep


class Cells(NamedTuple):
    """How to step them, and one thread's workspace."""

    strang: bool
    weights: Span  # the share of dt of each sweep
    entries: Span  # of the state, for each column of a row
    least: Span  # like the state: 0 for an amount, and otherwise -inf
    per_task: int  # cells
    state: Span
    report: Table[Report]  # one, for the reactions that compete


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
def _advance(problem: Splittable, w: Cells, team: Team, t: float, dt: float, look: bool) -> None:
    longest = 0.0
    end = t + dt
    for i in range(len(w.weights)):
        longest = max(longest, w.weights[i] * dt)
    if look:
        fastest_loss(problem, team, t, longest, w.state, w.report[0])
    wait(team)
    for i in range(len(w.weights)):
        sweep(problem, team, Substep(t, w.weights[i] * dt, end), w.state, w.strang)
        t += w.weights[i] * dt
    if look:  # again, for what the step has made
        fastest_loss(problem, team, end, longest, w.state, w.report[0])


@Entry
def step_cells(
    job: Job,
    problem: Splittable,
    w: Cells,
    x: Span,
    out: Span,
    t: float,
    dt: float,
    look: bool,
    team: Team,
) -> None:
    """From x into out. It gives NOTICE if an amount was negative, or a number is not finite."""
    task = next_task(team, -1)
    tasks = math.ceil(job.members / w.per_task)
    while task < tasks:
        stop = min((task + 1) * w.per_task, job.members)
        for first in range(task * w.per_task, stop, width(w.state)):
            enter(problem, job, first)
            doubtful = False
            if team.rank == 0:
                load_rows(x, first, w.entries, w.state)
                doubtful = _clip(w)
                begin(problem, w.state)
            _advance(problem, w, team, t, dt, look)
            if team.rank == 0:
                store_rows(w.state, w.entries, out, first)
                doubtful |= _clip(w)
            if doubtful:
                team.signals[NOTICE] = 1
        finish_task(team)
        task = next_task(team, task)
    wait_for_tasks(team, tasks)
