"""The control of steps: where to land, how long to make the next, and when a run is getting nowhere."""

import math

from ..execution.job import Job, end_of, row
from ..execution.reports import CRAWLING, STALLED, STEP_LIMIT, Report
from ..jit.elementary import exp, log
from ..jit.kernels import Real, inline, kernel
from ..jit.lanes import Mask, larger, smaller, where

_RESOLUTION = 4e-15
"""A step of this share of the time is some 20 spacings of its floats. Shorter ones are lost in rounding."""
_INSTANT = 1e-280
"""No rate changes anything in so short a time, and the steps within it would underflow."""
_TINY_STEPS = 3000
"""A run has stalled after so many such steps in a row. An abrupt onset takes a few hundred."""
_WINDOW = 200_000
_GAIN_ON_DONE = 0.2
_GAIN_ON_LEFT = 2e-4
"""In every so many tries, a run must gain the first share of the time that it has covered, or the second
of what is left. Otherwise it would need over a billion steps."""
_SAFETY, _LEAST_FACTOR = 0.9, 0.1
"""The usual ones (Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, II.4)."""
_UNDER_WAY = 0.01
"""The share of a run after which its species have mostly risen from zero."""


@inline
def _is_jump(t: float, stop: float, job: Job) -> bool:
    """Whether two stops are the two sides of a switch in time, with nothing to integrate between."""
    return stop - t <= 4.5e-16 * abs(stop) + 1e-30 * (end_of(job) - job.times[0])


@kernel
def next_stop(job: Job, member: int, t: float) -> tuple[float, float]:
    """The time to go on from, which is past any switch at t, and the next time to land on."""
    stops = row(job.stepping.stops, job.stepping.stop_count, member)
    low = 0
    high = len(stops) - 1
    while low < high:
        middle = (low + high) // 2
        if stops[middle] <= t:
            low = middle + 1
        else:
            high = middle
    while low < len(stops) - 1 and _is_jump(t, stops[low], job):
        t = stops[low]
        low += 1
    return t, stops[low]


@inline
def past_an_instant(job: Job, t: float) -> float:
    """The time that a run sets out from: t, or its end if the whole run is an `_INSTANT`."""
    return end_of(job) if end_of(job) - job.times[0] < _INSTANT else t


@inline
def longest_first_step(job: Job) -> float:
    """A start at rest says nothing of what is to come."""
    return 1e-3 * (end_of(job) - job.times[0])


@inline
def resize(error: Real, order: float, most: Real) -> Real:
    """The factor on a step whose error, in tolerances, goes as its length to this order."""
    factor = _SAFETY * exp(-log(smaller(larger(error, 1e-100), 1e100)) / order)
    return smaller(larger(factor, _LEAST_FACTOR), most)


@inline
def representable(t: Real, h: Real) -> Real:
    """The nearest step that the time can take exactly, unless it is too short for that."""
    return where(h > _RESOLUTION * abs(t), (t + h) - t, h)


@inline
def is_under_way(job: Job, t: Real) -> Mask:
    return t > job.times[0] + _UNDER_WAY * (end_of(job) - job.times[0])


@inline
def tighter(job: Job, t: Real, factor: Real) -> Real:
    """The factor on atol for the next step.

    Relative accuracy is dear while species are still rising from zero, and cheap afterwards.
    """
    return where(is_under_way(job, t), larger(0.5 * factor, job.tolerances.tightest), factor)


@inline
def resolution(t: Real, h: Real, span: float) -> Real:
    """The share of a step's change that is lost in the rounding of its time, in a run of this span.

    A trace is allowed that much error, or the onset of a supply could never be stepped over.
    """
    return 1e-13 * (abs(t) + 1e-9 * span) / larger(h, 1e-300)


@kernel
def count_step(job: Job, report: Report, t: float, next_h: float, accepted: bool) -> None:
    """Record a try at a step. A run that gets nowhere must end."""
    if report.status:
        return
    done = t - job.times[0]
    report.time = t
    report.steps += accepted
    report.tries += 1
    shortest = max(1e-14 * min(abs(t), done), _RESOLUTION * abs(t))
    report.headway.tiny = report.headway.tiny + 1 if next_h <= shortest else 0
    if report.headway.tiny > _TINY_STEPS or not next_h > 1e-300:
        report.status = STALLED
    elif report.tries == job.stepping.limit and t < end_of(job):
        report.status = STEP_LIMIT
    elif report.tries % _WINDOW == 0:
        gained = done - report.headway.gained
        needed = min(_GAIN_ON_DONE * done, _GAIN_ON_LEFT * (end_of(job) - t))
        as_asked = 0.1 * _WINDOW * job.stepping.longest < gained
        if gained < needed and not as_asked:
            report.status = CRAWLING
        report.headway.gained = done


@kernel
def track_peak(report: Report, t: float, h: float, rise: float) -> None:
    """Follow the steepest rise, given that in the step from t. A parabola places it between steps."""
    slope = rise / h
    middle = t + h / 2
    seen = report.rise
    last = seen.last_slope
    when = seen.last_time
    if slope > seen.peak:
        seen.peak = slope
        seen.peak_time = middle
    elif last == seen.peak and last > 0.0 and report.steps > 2:
        before = (last - seen.older_slope) / (when - seen.older_time)
        after = (slope - last) / (middle - when)
        vertex = (when + seen.older_time) / 2
        vertex += before / (before - after) * (middle - seen.older_time) / 2
        seen.peak_time = vertex if math.isfinite(vertex) else when
    seen.older_slope = last
    seen.older_time = when
    seen.last_slope = slope
    seen.last_time = middle
