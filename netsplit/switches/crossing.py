"""Where in a step of the rate equations the first switch changes, on any node."""

import math
from typing import NamedTuple

from ..rates import laws
from ..runtime.jit import Span, kernel
from ..runtime.job import Job, row
from .curves import CROSSED, Curve, from_entry, time_at, value_at
from .room import Switches, first_shown, visit
from .search import Side, bounds, first_change, margin, sample

_NOISY = 6
"""After so many flips in a row, a switch ignores what is within the tolerance."""
_DENSE = 1000
"""After so many changes, a floor in a law is let go while its steps are not clear of each other."""


class Crossing(NamedTuple):
    before: float  # since the start of the step; infinite if nothing changes
    after: float
    closed: bool
    time: float
    shown: float  # see `Watch`


@kernel
def _band(s: Switches, side: Side, c: Curve, atol: Span) -> float:
    p, inputs = s.probe, laws.inputs_of(s.probe.formulas, side.number)
    for k in range(len(inputs)):
        i = inputs[k]
        error = (s.timer.share * atol[i] + s.timer.rtol * abs(c.before[i])) * (
            c.before[i] != c.after[i]
        )
        p.low[i], p.high[i] = c.before[i] - error, c.before[i] + error
    p.low[p.size + laws.CLOCK] = p.high[p.size + laws.CLOCK] = c.start
    bounds(p, side.number)
    band = margin(p, side, p.high, p.low) - margin(p, side, p.low, p.high)
    return band if band < math.inf else 0.0


@kernel
def find(s: Switches, job: Job, member: int, curve: Curve, u: float) -> Crossing:
    """From u on. What is due at a known time counts too."""
    p, timer, count = s.probe, s.timer, len(s.probe.switches)
    found, timer.grazed = Crossing(math.inf, math.inf, False, math.inf, math.inf), 0
    if timer.shown <= curve.end:
        time = max(min(timer.due, curve.end), curve.start)
        due = curve.length if time == curve.end else min(max(time - curve.start, u), curve.length)
        found = Crossing(due, due, False, time, timer.shown)
    for node in range(s.nodes if len(s.flowing) else 0):
        visit(s, node)
        c, atol = from_entry(curve, node * p.size), row(job.fine, job.size, member)[node * p.size :]
        for k in range(len(s.flowing)):
            j = s.flowing[k]
            switch, watch = p.switches[j], s.watches[node * count + j]
            side = Side(j, p.low[switch.held], 0.0)
            dense = switch.operation == laws.FLOOR and watch.total > _DENSE and not switch.fires
            if watch.flips or dense:
                watch.band = _band(s, Side(j, watch.previous, 0.0) if dense else side, c, atol)
                watch.free = dense and timer.clear * watch.band > 1.0
                if not 0.0 < watch.band or sample(p, side, c, 0.0)[1] > timer.clear * watch.band:
                    watch.flips = 0
                if watch.free and side.value != side.value:
                    continue
            if switch.mirrored and side.value == 1.0 and not switch.fires:
                continue  # go on to where the mirror turns true: a law may have no value between
            side = Side(j, side.value, watch.band if watch.flips >= _NOISY else 0.0)
            before, after = first_change(p, side, c, u)
            if (
                watch.flips
                and sample(p, side, c, min(after, c.length) / 2)[1] > timer.clear * watch.band
            ):
                watch.flips = 0
            if after < found.after:
                closed, time = side.value != 0.0 or switch.operation != laws.LESS, time_at(c, after)
                shown = min(first_shown(job, time, closed), timer.shown)
                found, timer.grazed = Crossing(before, after, closed, time, shown), 0
                if switch.fires and c.length > 1e-3 * (c.end - job.times[0]):
                    first, last = sample(p, side, c, 0.0)[1], sample(p, side, c, c.length)[1]
                    timer.grazed = 0.0 < first and max(first, -last) < _band(s, side, c, atol)
    return found


@kernel
def state_at(curve: Curve, found: Crossing, y: Span) -> None:
    """An amount that runs out just there is left at zero, or as close below as makes no difference."""
    for i in range(len(y)):
        value = value_at(curve, i, found.after)
        if value < 0.0 <= value_at(curve, i, found.before):
            value = 0.0 if found.closed else CROSSED
        y[i] = value
