"""What every solver is asked, what it reports, and the step control that they share."""

import math
from typing import NamedTuple

import numpy as np

from .jit import Real, Span, inline, kernel
from .lanes import exp, floats, larger, log, smaller, where, width
from .team import Team, share, wait

# The columns of a report.
STATUS, TIME, CULPRIT, STEPS, REJECTED, WRITTEN, DETAIL, _TINY, _MARK = range(9)
PEAK, PEAK_TIME, LAST_SLOPE, _LAST_TIME, _OLDER_SLOPE, _OLDER_TIME = range(9, 15)
RACE_RATE, RACE_FIRST, RACE_SECOND, RACE_SPECIES, FASTEST = range(15, 20)
COLUMNS = 24
# Its statuses.
FINE, STALLED, CRAWLING, UNBOUNDED, TOO_STIFF, BAD_RATE, BAD_DRAW, OVERFLOW, ENDLESS = range(9)

_WINDOW = 200_000


class Job(NamedTuple):
    """A batch of independent members. A table with a single row serves them all."""

    members: int
    size: int  # of a state
    times: Span
    states: Span  # members x size
    constants: Span  # members x constants
    keep: Span  # the entries of a state to write
    out: Span  # members x times x keep
    reports: Span  # members x COLUMNS
    first: int = 0  # the number of the first member, if the job is a chunk of a larger one
    # The rest is for the rate equations only.
    stops: Span = np.zeros(0)  # members x stop_count: times to land on, up to the last output
    stop_count: int = 0
    rtol: float = 0.0
    atol: Span = np.zeros(0)  # members x size
    tightest: float = 1.0  # the least that atol is multiplied by: see `tighter`
    watch: int = -1  # the entry whose steepest rise is wanted


@inline
def row(table: Span, size: int, member: int) -> Span:
    start = member * size if len(table) > size else 0
    return table[start : start + size]


@kernel
def fetch(job: Job, table: Span, member: int, target: Span) -> None:
    """Copy a member's row to `target`. Further lanes get the members after it."""
    flat, wide = floats(target), width(target)
    for lane in range(wide):
        source = row(table, len(target), min(member + lane, job.members - 1))
        for i in range(len(source)):
            flat[i * wide + lane] = source[i]


@kernel
def write(job: Job, member: int, state: Span, lane: int, first: int, last: int) -> None:
    """Store keep[first:last] of one lane as the member's next output."""
    flat, wide = floats(state), width(state)
    done = int(job.reports[member * COLUMNS + WRITTEN])
    out = job.out[(member * len(job.times) + done) * len(job.keep) :]
    for i in range(first, last):
        out[i] = flat[job.keep[i] * wide + lane]


@kernel
def write_state(job: Job, team: Team, member: int, y: Span) -> None:
    low, high = share(team, 0, len(job.keep))
    wait(team)
    write(job, member, y, 0, low, high)
    wait(team)
    if team.rank == 0:
        job.reports[member * COLUMNS + WRITTEN] += 1


@inline
def is_jump(t: float, stop: float, job: Job) -> bool:
    """Whether two stops are the two sides of a switch in time, with nothing to integrate between."""
    return stop - t <= 4.5e-16 * abs(stop) + 1e-30 * (job.times[len(job.times) - 1] - job.times[0])


@kernel
def next_stop(job: Job, member: int, t: float) -> tuple[float, float]:
    """The time to go on from, which is past any switch at t, and the next time to land on."""
    stops = row(job.stops, job.stop_count, member)
    low, high = 0, len(stops) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if stops[middle] <= t else (low, middle)
    while low < len(stops) - 1 and is_jump(t, stops[low], job):
        t, low = stops[low], low + 1
    return t, stops[low]


@inline
def resize(error: Real, order: float, most: float) -> Real:
    """The factor on a step whose error, in tolerances, goes as its length to this order."""
    factor = 0.9 * exp(-log(smaller(larger(error, 1e-100), 1e100)) / order)
    return smaller(larger(factor, 0.1), most)


@inline
def tighter(job: Job, t: Real, factor: Real) -> Real:
    """The factor on atol for the next step.

    Relative accuracy is dear while species are still rising from zero, and cheap afterwards.
    """
    start, end = job.times[0], job.times[len(job.times) - 1]
    return where(t > start + 0.01 * (end - start), larger(0.5 * factor, job.tightest), factor)


@kernel
def count_step(report: Span, t: float, h: float, accepted: bool, start: float, end: float) -> int:
    """Record a try at a step, and return the status: a run that gets nowhere must end."""
    report[TIME] = t
    report[STEPS if accepted else REJECTED] += 1
    report[_TINY] = report[_TINY] + 1 if h <= 1e-14 * abs(t) else 0
    if report[_TINY] > 500 or not h > 1e-300:
        report[STATUS] = STALLED
    elif int(report[STEPS] + report[REJECTED]) % _WINDOW == 0:
        gained = t - start - report[_MARK]
        if gained < 0.2 * (t - start) and gained < 2e-4 * (end - t):
            report[STATUS] = CRAWLING
        report[_MARK] = t - start
    return int(report[STATUS])


@kernel
def track_peak(report: Span, t: float, h: float, rise: float) -> None:
    """Follow the steepest rise, given that in the step from t. A parabola places it between steps."""
    slope, middle = rise / h, t + h / 2
    last, when = report[LAST_SLOPE], report[_LAST_TIME]
    if slope > report[PEAK]:
        report[PEAK], report[PEAK_TIME] = slope, middle
    elif last == report[PEAK] and last > 0.0 and report[STEPS] > 2:
        before = (last - report[_OLDER_SLOPE]) / (when - report[_OLDER_TIME])
        after = (slope - last) / (middle - when)
        vertex = (when + report[_OLDER_TIME]) / 2
        vertex += before / (before - after) * (middle - report[_OLDER_TIME]) / 2
        report[PEAK_TIME] = vertex if math.isfinite(vertex) else when
    report[_OLDER_SLOPE], report[_OLDER_TIME] = last, when
    report[LAST_SLOPE], report[_LAST_TIME] = slope, middle
