"""Where in a step of the rate equations the first switch changes, on any node."""

import math
from typing import NamedTuple

from ...execution.job import Job, row
from ...jit.kernels import Span, kernel
from ...jit.lanes import is_nan
from ..rates import laws
from .curves import CROSSED, Curve, from_entry, time_at, value_at
from .search import SwitchSide, bounds, first_change, is_closed, margin, sample
from .state import Switches, Watch, first_shown, visit

_NOISY = 6
"""After so many flips in a row, a switch ignores what is within the tolerance."""
_DENSE = 1000
"""After so many changes, a floor in a law is let go while its steps are not clear of each other:
that is, while they are below some millionths of its argument. The error control then takes over."""
_GRAZING = 1e-3
"""An event is in doubt if the tolerance can move it by this share of the time that has passed,"""
_ILL_CONDITIONED = 300.0
"""and by so many times the rtol of a step. A loose tolerance moves any event by a few."""


class Crossing(NamedTuple):
    before: float  # since the start of the step; infinite if nothing changes
    after: float
    closed: bool
    time: float
    shown: float  # see `Watch`


@kernel
def _measure_band(s: Switches, side: SwitchSide, c: Curve, atol: Span, watch: Watch) -> None:
    """An amount that stays as it is has no error. If none moves in this step, the last band stands."""
    p = s.probe
    inputs = laws.inputs_of(s.probe.formulas, side.number)
    for k in range(len(inputs)):
        i = inputs[k]
        error = atol[i] + s.timer.rtol * abs(c.before[i])
        error = error if c.before[i] != c.after[i] else 0.0
        p.low[i] = c.before[i] - error
        p.high[i] = c.before[i] + error
    p.low[p.size + laws.CLOCK] = p.high[p.size + laws.CLOCK] = c.start
    bounds(p, side.number)
    band = margin(p, side, p.high, p.low) - margin(p, side, p.low, p.high)
    watch.band = band if 0.0 < band < math.inf else watch.band


@kernel
def _follow(
    s: Switches, j: int, c: Curve, u: float, atol: Span, watch: Watch
) -> tuple[float, float]:
    """`first_change` for a switch that flows, with regard to how it has behaved."""
    p = s.probe
    switch = s.probe.switches[j]
    clear = s.timer.clear
    value = p.low[switch.held]
    if switch.operation == laws.FLOOR and watch.total > _DENSE and not switch.fires:
        _measure_band(s, SwitchSide(j, watch.previous, 0.0), c, atol, watch)
        watch.free = clear * watch.band > 1.0
        if watch.free and is_nan(value):
            return math.inf, math.inf
    if switch.mirrored and value == 1.0 and not switch.fires:
        # Go on until the mirror turns true: a law may have no value between.
        return math.inf, math.inf
    side = SwitchSide(j, value, 0.0)
    if watch.flips:
        _measure_band(s, side, c, atol, watch)
        if watch.band == 0.0 or sample(p, side, c, 0.0)[1] > clear * watch.band:
            watch.flips = 0
    noisy = watch.flips >= _NOISY and not watch.forced
    before, after = first_change(p, SwitchSide(j, value, watch.band * noisy), c, u)
    if watch.flips and sample(p, side, c, min(after, c.length) / 2)[1] > clear * watch.band:
        watch.flips = 0
    if after < math.inf:
        _measure_band(s, side, c, atol, watch)
    return before, after


@kernel
def find(s: Switches, job: Job, member: int, curve: Curve, u: float) -> Crossing:
    """From u on. What is due at a known time counts too."""
    p = s.probe
    timer = s.timer
    count = len(s.probe.switches)
    found = Crossing(math.inf, math.inf, False, math.inf, math.inf)
    timer.grazed = 0
    if timer.shown <= curve.end:
        time = max(min(timer.due, curve.end), curve.start)
        due = curve.length if time == curve.end else min(max(time - curve.start, u), curve.length)
        found = Crossing(due, due, False, time, timer.shown)
    if len(s.flowing):
        for node in range(s.nodes):
            visit(s, node)
            c = from_entry(curve, node * p.size)
            atol = row(job.tolerances.fine, job.size, member)[node * p.size :]
            for k in range(len(s.flowing)):
                j = s.flowing[k]
                switch = p.switches[j]
                watch = s.watches[node * count + j]
                before, after = _follow(s, j, c, u, atol, watch)
                if after < found.after:
                    side = SwitchSide(j, p.low[switch.held], 0.0)
                    time = time_at(c, after)
                    closed = is_closed(p, side)
                    shown = min(first_shown(job, time, closed), timer.shown)
                    found = Crossing(before, after, closed, time, shown)
                    timer.grazed = 0
                    share = max(_GRAZING, _ILL_CONDITIONED * timer.rtol)
                    margin_of_time = share * (c.end - job.times[0])
                    if switch.fires and c.length > margin_of_time:
                        first = sample(p, side, c, max(after - margin_of_time, 0.0))[1]
                        last = sample(p, side, c, min(after + margin_of_time, c.length))[1]
                        timer.grazed = 0.0 <= first and max(first, -last) < watch.band
    return found


@kernel
def state_at(curve: Curve, found: Crossing, y: Span) -> None:
    """An amount that runs out just there is left at zero, or as close below as makes no difference."""
    for i in range(len(y)):
        value = value_at(curve, i, found.after)
        if value < 0.0 <= value_at(curve, i, found.before):
            value = 0.0 if found.closed else CROSSED
        y[i] = value
