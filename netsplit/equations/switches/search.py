"""The first moment in a step at which a switch changes.

A switch is one comparison or one floor. Samples could miss two changes close together, so a stretch is
passed only if interval arithmetic shows that the switch keeps its value. Any other is halved.
"""

import math
from typing import NamedTuple

from ...jit.kernels import Entry, Span, inline, kernel
from ...jit.lanes import is_nan
from ...jit.records import Struct, Table
from ..rates import laws
from .curves import Curve, level, range_of, time_at, value_at

IDLE, BENDS, JUMPS = range(3)
_LENIENT_AFTER = 500
_MOST_STRETCHES = 100_000
"""After so many stretches, a search accepts any slack that shrinks; and then it says how far it has come."""


class Switch(Struct):
    operation: int
    a: int  # the registers of its operands,
    b: int
    held: int  # and of the constant that holds it
    acts: int  # what it does to the rates: IDLE, BENDS or JUMPS
    fires: int  # whether the condition of an event reads it
    flows: int  # whether it reads an amount that changes between events
    mirrored: int  # whether it is a < b, and b < a is a switch too


class Probe(NamedTuple):
    size: int  # the number of species
    formulas: laws.Formulas  # first that of each switch
    switches: Table[Switch]
    low: Span  # registers
    high: Span


class SwitchSide(NamedTuple):
    """Where a switch is."""

    number: int
    value: float
    band: float  # how far its operands may stray beyond


@inline
def margin(p: Probe, side: SwitchSide, low: Span, high: Span) -> float:
    """How far the operands are from changing it: at least; or at most, with the bounds swapped."""
    switch = p.switches[side.number]
    a, b = (switch.a, switch.b) if side.value == 0.0 else (switch.b, switch.a)
    if switch.operation == laws.LESS:
        return low[a] - high[b]
    if switch.operation == laws.FLOOR:
        return min(low[switch.a] - side.value, side.value + 1.0 - high[switch.a])
    return math.nan


@inline
def is_closed(p: Probe, side: SwitchSide) -> bool:
    """Whether it changes at its threshold, as `time >= 5` does, and not just beyond, like `time > 5`."""
    return side.value != 0.0 or p.switches[side.number].operation != laws.LESS


@inline
def same(a: float, b: float) -> bool:
    return a == b or (is_nan(a) and is_nan(b))


@inline
def result(p: Probe, formula: int) -> float:
    """From the amounts and the time that are in the registers."""
    laws.run(laws.code_of(p.formulas, formula), p.formulas.data, p.low)
    return p.low[p.formulas.rows[formula].output]


@inline
def bounds(p: Probe, formula: int) -> tuple[float, float]:
    laws.enclose(laws.code_of(p.formulas, formula), p.formulas.data, p.low, p.high)
    return p.low[p.formulas.rows[formula].output], p.high[p.formulas.rows[formula].output]


@kernel
def evaluate(p: Probe, formula: int, t: float, y: Span) -> float:
    inputs = laws.inputs_of(p.formulas, formula)
    for k in range(len(inputs)):
        p.low[inputs[k]] = y[inputs[k]]
    p.low[p.size + laws.CLOCK] = t
    return result(p, formula)


@inline
def value_within(p: Probe, formula: int, c: Curve, u: float) -> float:
    inputs = laws.inputs_of(p.formulas, formula)
    for k in range(len(inputs)):
        p.low[inputs[k]] = value_at(c, inputs[k], u)
    p.low[p.size + laws.CLOCK] = time_at(c, u)
    return result(p, formula)


@inline
def bounds_between(p: Probe, formula: int, c: Curve, u: float, v: float) -> tuple[float, float]:
    inputs = laws.inputs_of(p.formulas, formula)
    clock = p.size + laws.CLOCK
    for k in range(len(inputs)):
        p.low[inputs[k]], p.high[inputs[k]] = range_of(c, inputs[k], u, v)
    p.low[clock] = time_at(c, u)
    p.high[clock] = time_at(c, v)
    return bounds(p, formula)


@kernel
def sample(p: Probe, side: SwitchSide, c: Curve, u: float) -> tuple[bool, float]:
    """Whether the switch has changed at u, and its margin."""
    value = value_within(p, side.number, c, u)
    distance = margin(p, side, p.low, p.low)
    return not (same(value, side.value) or distance > -side.band), distance


@kernel
def _enclose(p: Probe, side: SwitchSide, c: Curve, u: float, v: float) -> tuple[bool, float, float]:
    """Whether the switch surely keeps its value from u to v, and the bounds on its margin."""
    low, high = bounds_between(p, side.number, c, u, v)
    least = margin(p, side, p.low, p.high)
    most = margin(p, side, p.high, p.low)
    return (same(low, side.value) and same(high, side.value)) or least > -side.band, least, most


@kernel
def _may_jump(p: Probe, side: SwitchSide) -> bool:
    """Whether an operand of the switch may jump in the stretch last enclosed, as `mod(time, p)` does.

    An inner switch that is held cannot.
    """
    code = laws.code_of(p.formulas, side.number)
    jumps = False
    for k in range(len(code) - 1):
        operation = code[k].operation
        out = code[k].out
        if operation == laws.HOLD:
            return False
        stepwise = laws.LESS <= operation <= laws.EQUAL or operation in (laws.FLOOR, laws.PIECE)
        jumps |= stepwise and p.low[out] < p.high[out]
    return jumps


@kernel
def first_change(p: Probe, side: SwitchSide, c: Curve, u: float) -> tuple[float, float]:
    """The last moment before the switch changes, from u on, and the first after; or infinities.

    Bounds on A - B are loose by as much as A and B move, however still the difference is. Such slack
    is the same above and below, and halves with the stretch. Where it does, and the margin is nearly
    straight, the stretch is passed too. Three samples of a wave can lie on a line by chance, so the
    bounds must have narrowed as well, with no jump between them.
    """
    if u < c.length and _enclose(p, side, c, u, c.length)[0]:  # as in nearly every step
        return math.inf, math.inf
    finest = c.length * (1e-18 if c.degree else 1e-30)
    limit = c.length
    width = c.length
    least = finest
    slack = math.nan
    known = False
    span = math.nan  # of the bounds, before the last halving
    for tries in range(_MOST_STRETCHES):
        if u >= limit:
            return (u, u) if known else (math.inf, math.inf)
        v = min(u + width if u + width > u else u * (1.0 + 2.3e-16), limit)
        middle = u / 2 + v / 2
        narrow = not u < middle < v or v - u < least
        narrow |= c.degree == 0 and not time_at(c, u) < time_at(c, middle) < time_at(c, v)
        changed, last = (True, 0.0) if known and v == limit else sample(p, side, c, v)
        if changed:
            if narrow:
                return u, v
            limit = v
            width = middle - u
            slack = math.nan
            known = True
            continue
        sure, low, high = _enclose(p, side, c, u, v)
        if sure:
            least = finest if v - u > 1e3 * least else least
        elif narrow:
            least = min(2.0 * least, c.length / 64)
        else:
            smooth = high - low < 0.75 * span and not (c.degree == 0 and _may_jump(p, side))
            first = sample(p, side, c, u)[1]
            centre = sample(p, side, c, middle)[1]
            below = min(first, centre, last) - low
            above = high - max(first, centre, last)
            straight = min(first, centre, last) + side.band >= 2.0 * abs(first - 2 * centre + last)
            plain = (below > 0.3 * slack and above > 0.3 * below) or tries > _LENIENT_AFTER
            if not (smooth and straight and plain and below < 0.6 * slack):
                width = middle - u
                slack = below
                span = high - low
                continue
        width = (limit - v) / 2 if known and sure else 4.0 * (v - u)
        u = v
        slack = math.nan
    return u, u


@Entry
def all_changes(p: Probe, start: float, end: float, found: Span) -> None:
    """For switches of the time alone: the times on either side of each change, after their number."""
    count = 0
    for j in range(len(p.switches)):
        t = start
        until = end
        while t < end and count + 2 < len(found):
            curve = level(t, until, p.low)
            before, after = first_change(
                p, SwitchSide(j, evaluate(p, j, t, p.low), 0.0), curve, 0.0
            )
            if after == math.inf:
                t = until
                until = end
                continue
            t = time_at(curve, before)
            until = time_at(curve, after)
            # From a negative start, the search was too coarse for a change near zero.
            if not (t < t / 2 + until / 2 < until and until - t > 1e-30 * (end - start)):
                found[count + 1] = t
                found[count + 2] = until
                t = until
                until = end
                count = count + 2
    found[0] = count
