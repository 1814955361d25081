"""Switches and events for Lie and Strang.

Their steps have no curve, so a parabola is drawn through the middle of each. Where that shows a change,
the step is taken again, only so far, until the parabola is as good as the step.
"""

import math

from ..runs import control
from ..runtime.jit import Span, kernel
from ..runtime.job import UNBOUNDED, Job, end_of, row
from ..runtime.team import Team
from ..switches import crossing, firing
from ..switches.curves import Curve
from ..switches.room import Switches, onward_time
from . import stepping
from .flows import Step
from .problem import Splittable
from .stepping import Stepping

_SHARE = 0.003
"""The tolerances of the job are the user's, of which a single step gets about this much."""


@stepping.next_due.register(Switches)
def _next_due(s: Switches) -> float:
    return s.timer.due


@stepping.arrive.register(Switches)
def _arrive(s: Switches, job: Job, member: int, t: float, x: Span, first: bool) -> float:
    report, start, end = job.reports[member], job.times[0], end_of(job)
    if first:
        firing.begin(s, job, member, _SHARE)
    firing.arrive(s, job, member, t, x)
    if not report.status:  # an arrival counts as a try, so that a run of nothing else ends
        control.count_step(report, t, end - start, False, start, end)
    return onward_time(s, job, member)


@kernel
def _is_close(job: Job, member: int, c: Curve, u: float) -> bool:
    """Whether u is so near the end of the curve, or that so straight, that it is right there."""
    atol, close = row(job.atol, job.size, member), True
    for i in range(job.size):
        tolerance = 1e-4 * (atol[i] + job.rtol * abs(c.before[i]))
        close &= (1.0 - u / c.length) * abs(c.bends[i]) <= tolerance
    return close


@stepping.land.register(Switches)
def _land(
    s: Switches, job: Job, problem: Splittable, team: Team, w: Stepping, member: int, step: Step
) -> float:
    (t, h, last), cut, x, bends = step, math.inf, w.x, w.coarse
    while len(s.flowing):
        stepping.assign(team, x, bends)
        stepping.cross(problem, team, w, Step(t, h / 2, last), w.scheme.substeps, bends)
        for i in range(job.size):
            bends[i] = 4.0 * ((x[i] - bends[i]) + (w.fine[i] - bends[i]))
        end = last if t + h * (1.0 + 1e-9) >= last and h == step.h else min(t + h, last)
        curve = Curve(t, end, h, x, w.fine, bends, 2, 0, False)
        found = crossing.find(s, job, member, curve, 0.0)
        if found.after == math.inf:
            break
        if h < 1e-12 * step.h or _is_close(job, member, curve, found.after):
            crossing.state_at(curve, found, w.fine)
            cut = found.time
            break
        h = max(found.after, h / 16)
        cut = min(t + h, last)
        stepping.refine(job, problem, team, w, Step(t, h, last))
    for i in range(0 if w.signed else job.size):
        if w.fine[i] < -row(job.atol, job.size, member)[i] and s.moving[i % len(s.moving)]:
            report = job.reports[member]
            report.status, report.culprit, report.detail = UNBOUNDED, i, -math.inf
            return t
    return cut
