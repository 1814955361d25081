"""What both exact methods do between candidates: outputs, draws, and bounds on laws in time.

A law that reads the time is replaced by its bound over a window, and its events are thinned. A window
that runs its course is followed by a longer one; one whose bounds are too loose, by a shorter one.
"""

import math
from typing import TypeAlias

from ...execution.job import Job
from ...jit.kernels import generic, inline, kernel
from . import events
from .events import Events

Exact: TypeAlias = tuple[object, ...]
"""The tables of an exact method. Each registers how they follow the changes below."""


@generic
def follow_window(exact: Exact, e: Events, t: float) -> None:
    """Bound the laws that read the time, from t to the end of the window."""


@generic
def follow_draws(exact: Exact, e: Events, t: float) -> None:
    """Take on the counts that have been drawn."""


@kernel
def open_window(exact: Exact, e: Events, t: float, factor: float) -> None:
    """Start a window this many times as long as the last."""
    e.clock.window = max(factor * e.clock.window, 4e-16 * abs(t), 1e-300)
    e.clock.evaluations = 0
    e.clock.window_end = t + e.clock.window if len(e.timed) > 0 else math.inf
    follow_window(exact, e, t)


@inline
def too_loose(e: Events) -> bool:
    """Count a law that had to be evaluated, and return whether the window should be cut short."""
    e.clock.evaluations += 1
    return e.clock.evaluations > 8 + 2 * e.nodes * len(e.timed)


@kernel
def next_pause(job: Job, e: Events, member: int, t: float) -> float:
    """Write the outputs up to t. Returns the time of the next, or of a barrier before it."""
    return min(events.record(job, e, member, t), events.barrier(e))


@kernel
def catch_up(job: Job, e: Events, exact: Exact, member: int, t: float) -> tuple[float, float, bool]:
    """Deal with a pause that the candidate at t has passed. The counts must be up to date.

    Returns the time to go on from, the next pause, and whether the candidate stands. Past a
    barrier it does not, since the rates that it was drawn from have changed.
    """
    report = job.reports[member]
    barrier = events.barrier(e)
    output = events.record(job, e, member, min(t, barrier))
    if t < barrier or output == math.inf:
        return t, min(output, barrier), output < math.inf
    if barrier >= e.clock.window_end:
        open_window(exact, e, barrier, 2.0)
    if barrier >= e.clock.next_draw:
        events.redraw(e, barrier, report)
        follow_draws(exact, e, barrier)
    e.clock.paused |= barrier >= e.clock.next_event
    return barrier, min(output, events.barrier(e)), False
