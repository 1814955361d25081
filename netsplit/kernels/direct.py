"""Gillespie's direct method, for a small network: all propensities at once, eight at a time.

It has no branch that the processor cannot predict, which up to a few dozen reactions makes it
quicker than the rejection method of `ssa`. A law that reads the time is replaced by its bound, and
its events are thinned.
"""

import math
from typing import NamedTuple

from . import events, random
from . import job as jobs
from .events import FIRST, LAW, NOW, ROW, SECOND, TAKEN, WINDOW_END, Events
from .jit import Span, inline, kernel
from .lanes import WIDTH, bits, count, lane, magnitude, running_sum, spread, vectors

MOST = 96
"""The rejection method is quicker on more reactions than this."""


class Direct(NamedTuple):
    """Reaction j has the propensity k[j] first[j] second[j]. Each list fills whole vectors."""

    shifts: Span  # for each reaction, what it adds to `first` and then to `second`
    k: Span
    sure: Span  # the share of k that its law is sure to reach
    first: Span
    second: Span
    sums: Span  # of the propensities of each lane, over the vectors so far
    fired: Span  # how often, since the counts were last brought up to date


@kernel
def _tally(e: Events, w: Direct, report: Span) -> None:
    """Bring the counts up to date."""
    for j in range(e.reactions):
        events.apply(e, j, e.x, w.fired[j])
        report[jobs.STEPS] += w.fired[j]
        w.fired[j] = 0


@kernel
def _load(e: Events, w: Direct, t: float) -> None:
    for j in range(e.reactions):
        row = e.rows[ROW * j :]
        if row[LAW] >= 0:
            events.bound_law(e, 0, j, t)
        w.first[j], w.second[j] = e.x[row[FIRST]], e.x[row[SECOND]] - row[TAKEN]
        w.k[j] = min(magnitude(e.k[2 * j + 1]), events.FASTEST)
        w.sure[j] = e.k[2 * j] / w.k[j] if w.k[j] < events.FASTEST else 0.0


@inline
def _add_up(w: Direct, last: int) -> tuple[Span, Span]:
    """Follow the `last` event. Returns each lane's total propensity, and their running sum."""
    k, first, second = vectors(w.k), vectors(w.first), vectors(w.second)
    shifts, total = vectors(w.shifts)[2 * last * len(k) :], spread(0.0)
    for v in range(len(k)):
        a, b = first[v] + shifts[v], second[v] + shifts[len(k) + v]
        total += k[v] * a * b
        first[v], second[v], vectors(w.sums)[v] = a, b, total
    return total, running_sum(total)


@kernel
def run(job: jobs.Job, e: Events, w: Direct, member: int, candidates: int) -> None:
    """Try this many candidates, or until the last output is written."""
    report, sums = job.reports[member * jobs.COLUMNS :], vectors(w.sums)
    t, doubts, j, none = e.clock[NOW], 0, e.reactions, e.reactions
    output, barrier = events.record(job, e, member, t), events.barrier(e)
    _load(e, w, t)
    for _ in range(candidates):
        own, running = _add_up(w, j)
        total, j = lane(running, WIDTH - 1), none
        t += (random.exponential(e.stream) + 1e-300) / total
        if t >= output or t >= barrier:
            _tally(e, w, report)
            output = events.record(job, e, member, min(t, barrier))
            if output == math.inf:
                break
            if t >= barrier:
                t = barrier
                if t >= e.clock[WINDOW_END]:
                    events.open_window(e, t, 2.0)
                    doubts = 0
                events.redraw(e, t, report)
                if report[jobs.STATUS]:
                    break
                _load(e, w, t)
                barrier = events.barrier(e)
                continue

        u = random.uniform(e.stream) * total
        passed, rest = count(running <= u), u - (running - own)
        place = passed
        for v in range(len(sums) - 1):
            place += WIDTH * (bits(sums[v] <= rest) >> passed & 1)
        if passed == WIDTH or not w.k[place] * w.first[place] * w.second[place] > 0.0:
            continue  # rounding has landed between two reactions
        j, needed = place, random.uniform(e.stream) if len(e.timed) > 0 else 0.0
        if not needed < w.sure[j]:
            k = events.coefficient(e, 0, j, t)
            if not 0.0 <= k <= 1.000001 * w.k[j]:  # a bound is itself rounded
                events.refuse(e, report, 0, j, t, k * w.first[j] * w.second[j])
                break
            j, doubts = j if needed * w.k[j] < k else none, doubts + 1
        w.fired[j] += 1
        if doubts > 8 + 2 * len(e.timed):  # the window is too long to bound well
            _tally(e, w, report)
            events.open_window(e, t, 0.25)
            _load(e, w, t)
            doubts, j, barrier = 0, none, events.barrier(e)
    _tally(e, w, report)
    e.clock[NOW] = t
    for species in range(e.width - 1):
        if e.x[species] > events.LIMIT:
            events.fail(report, jobs.OVERFLOW, species, t, 0.0)
