"""Gillespie's direct method, for a small network: all propensities at once, eight at a time.

It has no branch that the processor cannot predict, which up to a few dozen reactions makes it
quicker than `rejection`.
"""

from typing import NamedTuple

from ...equations.switches.state import is_watched
from ...execution.job import Job
from ...execution.reports import OVERFLOW, Report
from ...jit.kernels import Real, Span, inline, kernel
from ...jit.lanes import WIDTH, bits, count, lane, magnitude, running_sum, spread, vectors
from . import events, random, windows
from .events import Events

MOST = 96
"""The rejection method is quicker on more reactions than this."""


class Direct(NamedTuple):
    """Reaction j has the propensity k[j] first[j] second[j]. Each list fills whole vectors."""

    shifts: Span  # for each reaction, what it adds to `first` and then to `second`
    varied: Span  # the reactions of any other form, whose k is worked out again after each event
    k: Span
    sure: Span  # the share of k that its law is sure to reach
    first: Span
    second: Span
    sums: Span  # of the propensities of each lane, over the vectors so far
    fired: Span  # how often, since the counts were last brought up to date


@kernel
def tally(e: Events, w: Direct, report: Report) -> None:
    """Bring the counts up to date."""
    for j in range(e.reactions):
        events.apply(e, 0, j, w.fired[j])
        report.steps += w.fired[j]
        w.fired[j] = 0


@kernel
def finish(e: Events, w: Direct, report: Report) -> None:
    tally(e, w, report)
    for species in range(e.width - 1):
        if e.x[species] > events.LIMIT:
            events.fail(report, OVERFLOW, species, e.clock.now, 0.0)


@kernel
def _vary(e: Events, w: Direct, t: float) -> None:
    for i in range(len(w.varied)):
        j = w.varied[i]
        k = events.coefficient(e, 0, j, t)
        w.first[j] = events.ways(e, j, e.x)
        w.second[j] = 1.0
        w.k[j] = min(magnitude(k), events.TOP_RATE)
        w.sure[j] = 1.0 if 0.0 <= k < events.TOP_RATE else 0.0


@kernel
def load(e: Events, w: Direct, t: float) -> None:
    for j in range(e.reactions):
        row = e.rows[j]
        if row.law >= 0:
            events.bound_law(e, 0, j, t)
        w.first[j] = e.x[row.first]
        w.second[j] = e.x[row.second] - row.taken
        w.k[j] = min(magnitude(e.k[j].high), events.TOP_RATE)
        w.sure[j] = e.k[j].low / w.k[j] if w.k[j] < events.TOP_RATE else 0.0
    _vary(e, w, t)


@windows.follow_window.register(Direct)
@windows.follow_draws.register(Direct)
def _follow(w: Direct, e: Events, t: float) -> None:
    load(e, w, t)


@inline
def _add_up(w: Direct, last: int) -> tuple[Real, Real]:
    """Follow the `last` event. Returns each lane's total propensity, and their running sum."""
    k = vectors(w.k)
    first = vectors(w.first)
    second = vectors(w.second)
    shifts = vectors(w.shifts)[2 * last * len(k) :]
    total = spread(0.0)
    for v in range(len(k)):
        a = first[v] + shifts[v]
        b = second[v] + shifts[len(k) + v]
        total += k[v] * a * b
        first[v] = a
        second[v] = b
        vectors(w.sums)[v] = total
    return total, running_sum(total)


@kernel
def run(job: Job, e: Events, w: Direct, member: int, candidates: int) -> None:
    """Try this many candidates, or until the last output is written."""
    report = job.reports[member]
    sums = vectors(w.sums)
    t = e.clock.now
    j = e.reactions
    none = e.reactions
    pause = windows.next_pause(job, e, member, t)
    e.clock.evaluations = 0
    load(e, w, t)
    for _ in range(candidates):
        own, running = _add_up(w, j)
        total = lane(running, WIDTH - 1)
        j = none
        wait, pick = random.pair(e.stream)
        t += wait / total
        if t >= pause:
            tally(e, w, report)
            t, pause, stands = windows.catch_up(job, e, w, member, t)
            if events.is_over(job, report) or e.clock.paused:
                break
            if not stands:
                continue

        u = pick * total
        passed = count(running <= u)
        rest = u - (running - own)
        place = passed
        for v in range(len(sums) - 1):
            place += WIDTH * (bits(sums[v] <= rest) >> passed & 1)
        if passed == WIDTH or not w.k[place] * w.first[place] * w.second[place] > 0.0:
            continue  # rounding has landed between two reactions
        j = place
        loose = False
        needed = random.uniform(e.stream) if len(e.timed) > 0 else 0.0
        if not needed < w.sure[j]:
            k = events.coefficient(e, 0, j, t)
            if not 0.0 <= k <= 1.000001 * w.k[j]:  # a bound is itself rounded
                events.refuse(e, report, 0, j, t, k * w.first[j] * w.second[j])
                break
            j = j if needed * w.k[j] < k else none
            loose = windows.too_loose(e)
        w.fired[j] += 1
        if len(w.varied):
            tally(e, w, report)
            _vary(e, w, t)
        if is_watched(e.switches) and e.alerting[j]:
            tally(e, w, report)
            for p in events.changes_of(e, j):
                events.notice(e.switches, e, 0, e.changes[p].species, t)
            if e.clock.paused:
                break
        if loose:
            tally(e, w, report)
            windows.open_window(w, e, t, 0.25)
            j = none
            pause = windows.next_pause(job, e, member, t)
    e.clock.now = t
    finish(e, w, report)
