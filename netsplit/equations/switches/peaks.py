"""Where a smooth function of the state peaks within a step, unseen by the samples at its ends.

As in `search`, interval arithmetic rules out most of the step, and the rest is halved. The solver then
takes the step again, as far as the peak, where its own error control sees it.
"""

import math

from ...jit.kernels import kernel
from ..rates import laws
from .curves import Curve, from_entry, time_at
from .search import Probe, bounds_between, value_within
from .state import Switches, visit

_OF_CHANGE = 0.5
_OF_SIZE = 0.05
"""A value is hidden if it lies beyond those at the ends by these shares of their difference and of their
size together. `pulses` allows as much to a function of the time."""
_ROUNDING = 1e-12
"""The share of its terms that is noise in a difference."""
_FINEST = 2.0**-40
"""The shortest stretch, as a share of the step. Nearer to a point where a law is 0 / 0, it is noise."""
_MOST_STRETCHES = 300
"""Enough to close in on a peak from both sides. More are needed only where the bounds are loose."""


@kernel
def _highest(p: Probe, formula: int, c: Curve) -> float:
    """How far into the step the value lies furthest out, to a factor of two; or infinity."""
    first = value_within(p, formula, c, 0.0)
    last = value_within(p, formula, c, c.length)
    allowed = _OF_CHANGE * abs(last - first) + _OF_SIZE * max(abs(first), abs(last)) + 1e-290
    code = laws.code_of(p.formulas, formula)
    operation = code[len(code) - 1].operation
    if operation == laws.ADD or operation == laws.SUB:
        allowed += _ROUNDING * abs(p.low[code[len(code) - 1].a])
    least = min(first, last)
    most = max(first, last)
    found = math.inf
    u = 0.0
    width = c.length
    for _ in range(_MOST_STRETCHES):
        if u >= c.length:
            break
        v = min(u + width, c.length)
        low, high = bounds_between(p, formula, c, u, v)
        if max(high - most, least - low) > allowed and v - u > _FINEST * c.length:
            middle = u / 2 + v / 2
            value = value_within(p, formula, c, middle)
            beyond = max(value - most, least - value)
            if beyond > allowed:
                found = middle
                allowed = 2.0 * beyond
            width = middle - u
        else:
            width = 2.0 * (v - u)
            u = v
    return found


@kernel
def first_peak(s: Switches, curve: Curve) -> float:
    """Its time, on any node; or infinity."""
    time = math.inf
    for node in range(s.nodes):
        visit(s, node)
        c = from_entry(curve, node * s.probe.size)
        for k in range(len(s.peaking)):
            moment = time_at(c, _highest(s.probe, s.peaking[k], c))
            if c.start < moment < c.end:
                time = min(time, moment)
    return time
