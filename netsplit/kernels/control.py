"""The control of steps, which every solver of the rate equations shares."""

import math

from .elementary import exp, log
from .jit import Real, Span, inline, kernel
from .job import (
    CRAWLING,
    LAST_SLOPE,
    LAST_TIME,
    MARK,
    OLDER_SLOPE,
    OLDER_TIME,
    PEAK,
    PEAK_TIME,
    REJECTED,
    STALLED,
    STATUS,
    STEPS,
    TIME,
    TINY,
    Job,
    row,
)
from .lanes import larger, smaller, where

_WINDOW = 200_000
"""A run must gain some ground in every so many steps."""


@inline
def _is_jump(t: float, stop: float, job: Job) -> bool:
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
    while low < len(stops) - 1 and _is_jump(t, stops[low], job):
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
    report[TINY] = report[TINY] + 1 if h <= 1e-14 * abs(t) else 0
    if report[TINY] > 500 or not h > 1e-300:
        report[STATUS] = STALLED
    elif int(report[STEPS] + report[REJECTED]) % _WINDOW == 0:
        gained = t - start - report[MARK]
        if gained < 0.2 * (t - start) and gained < 2e-4 * (end - t):
            report[STATUS] = CRAWLING
        report[MARK] = t - start
    return int(report[STATUS])


@kernel
def track_peak(report: Span, t: float, h: float, rise: float) -> None:
    """Follow the steepest rise, given that in the step from t. A parabola places it between steps."""
    slope, middle = rise / h, t + h / 2
    last, when = report[LAST_SLOPE], report[LAST_TIME]
    if slope > report[PEAK]:
        report[PEAK], report[PEAK_TIME] = slope, middle
    elif last == report[PEAK] and last > 0.0 and report[STEPS] > 2:
        before = (last - report[OLDER_SLOPE]) / (when - report[OLDER_TIME])
        after = (slope - last) / (middle - when)
        vertex = (when + report[OLDER_TIME]) / 2
        vertex += before / (before - after) * (middle - report[OLDER_TIME]) / 2
        report[PEAK_TIME] = vertex if math.isfinite(vertex) else when
    report[OLDER_SLOPE], report[OLDER_TIME] = last, when
    report[LAST_SLOPE], report[LAST_TIME] = slope, middle
