"""The control of steps, which every solver of the rate equations shares."""

import math

from ..runtime.elementary import exp, log
from ..runtime.jit import Real, inline, kernel
from ..runtime.job import CRAWLING, STALLED, TIRED, Job, Report, end_of, row
from ..runtime.lanes import larger, smaller, where

_RESOLUTION = 4e-15
"""A step of this share of the time is some 20 spacings of its floats. Shorter ones are lost in rounding."""
_WINDOW = 200_000
"""A run must gain some ground in every so many steps."""
_RESTARTS = 200
"""The errors of up to so many restarts, all to one side, stay within the user's tolerance."""


@inline
def _is_jump(t: float, stop: float, job: Job) -> bool:
    """Whether two stops are the two sides of a switch in time, with nothing to integrate between."""
    return stop - t <= 4.5e-16 * abs(stop) + 1e-30 * (end_of(job) - job.times[0])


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
def representable(t: Real, h: Real) -> Real:
    """The nearest step that the time can take exactly, unless it is too short for that."""
    return where(h > _RESOLUTION * abs(t), (t + h) - t, h)


@inline
def rtol_with_restarts(job: Job, t: float, restarts: int) -> float:
    """For the steps of low order after a restart, which err to the same side at every turn of a cycle.

    So all restarts share one tolerance. Their number is foreseen from their rate, once there are some.
    """
    if restarts < _RESTARTS // 10:
        return job.rtol
    foreseen = restarts * (end_of(job) - job.times[0]) / max(t - job.times[0], 1e-300)
    return min(job.rtol, max(job.rtol * _RESTARTS / foreseen, 1e-14))


@inline
def tighter(job: Job, t: Real, factor: Real) -> Real:
    """The factor on atol for the next step.

    Relative accuracy is dear while species are still rising from zero, and cheap afterwards.
    """
    start, end = job.times[0], end_of(job)
    return where(t > start + 0.01 * (end - start), larger(0.5 * factor, job.tightest), factor)


@inline
def blur(t: Real, h: Real, span: float) -> Real:
    """The share of a step's change that is lost in the rounding of its time, in a run of this span.

    A trace is allowed that much error, or the onset of a supply could never be stepped over.
    """
    return 1e-13 * (abs(t) + 1e-9 * span) / larger(h, 1e-300)


@inline
def absolute_tolerance(atol: Real, fine: Real, blurred: Real) -> Real:
    """Of one entry in one step: `fine`, or the `blurred` part of its change, but at most `atol`."""
    return smaller(larger(fine, blurred), atol)


@kernel
def count_step(report: Report, t: float, h: float, accepted: bool, start: float, end: float) -> int:
    """Record a try at a step, and return the status: a run that gets nowhere must end."""
    report.time = t
    report.steps += accepted
    report.rejected += not accepted
    shortest = max(1e-14 * min(abs(t), t - start), _RESOLUTION * abs(t))
    report.tiny = report.tiny + 1 if h <= shortest else 0
    if report.tiny > 3000 or not h > 1e-300:
        report.status = STALLED
    elif report.steps + report.rejected == report.patience and t < end:
        report.status = TIRED
    elif (report.steps + report.rejected) % _WINDOW == 0:
        gained = t - start - report.gained
        if gained < 0.2 * (t - start) and gained < 2e-4 * (end - t):
            report.status = CRAWLING
        report.gained = t - start
    return report.status


@kernel
def track_peak(report: Report, t: float, h: float, rise: float) -> None:
    """Follow the steepest rise, given that in the step from t. A parabola places it between steps."""
    slope, middle = rise / h, t + h / 2
    last, when = report.last_slope, report.last_time
    if slope > report.peak:
        report.peak, report.peak_time = slope, middle
    elif last == report.peak and last > 0.0 and report.steps > 2:
        before = (last - report.older_slope) / (when - report.older_time)
        after = (slope - last) / (middle - when)
        vertex = (when + report.older_time) / 2
        vertex += before / (before - after) * (middle - report.older_time) / 2
        report.peak_time = vertex if math.isfinite(vertex) else when
    report.older_slope, report.older_time = last, when
    report.last_slope, report.last_time = slope, middle
