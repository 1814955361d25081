"""Where a smooth function of the time does more than its samples show.

A solver only samples the rates, and a pulse can hide between any two samples. Interval arithmetic
bounds a law over a whole stretch of time, so bisection can find what samples would miss.
"""

import math
from typing import NamedTuple

from ...jit.kernels import Entry, Span, kernel
from ...jit.lanes import copy, is_nan, larger, smaller
from ...jit.records import Table
from ..rates import laws


class Sampling(NamedTuple):
    """Registers, for one stretch of time. The first five come with their constants."""

    first: Span
    middle: Span
    last: Span
    bottom: Span
    top: Span
    seen: Span  # the largest finite size so far
    slack: Span  # bounds on a difference are loose by the size of its terms
    read: Span  # whether the rest of the program reads each,
    used: Span  # and whether it counts in this stretch: those of a branch that is not taken do not


@kernel
def _find_used(code: Table[laws.Instruction], w: Sampling) -> bool:
    """Returns whether a sine or a cosine that counts goes through more than two radians."""
    copy(w.read, w.used)
    swings = False
    for p in range(len(code) - 1, -1, -1):
        operation = code[p].operation
        out = code[p].out
        a = code[p].a
        if w.used[out]:
            every = operation != laws.SELECT
            w.used[a] = 1
            w.used[code[p].b] |= every or w.bottom[a] != 0.0 or w.top[a] != 0.0
            w.used[code[p].c] |= every or not w.bottom[a] * w.top[a] > 0.0
            is_wave = operation == laws.SIN or operation == laws.COS
            swings |= is_wave and w.top[a] - w.bottom[a] > 2
            is_sum = operation == laws.ADD or operation == laws.SUB
            w.slack[out] = 0.02 * w.seen[a] if is_sum else 0.0
    return swings


@kernel
def _judge(
    code: Table[laws.Instruction], data: Span, w: Sampling, low: float, high: float
) -> tuple[bool, bool]:
    """Whether something may hide between the samples, and whether the middle one is a peak."""
    for k in range(3):
        registers = w.first if k == 0 else w.middle if k == 1 else w.last
        registers[laws.CLOCK] = low if k == 0 else low / 2 + high / 2 if k == 1 else high
        laws.run(code, data, registers)
        for i in range(len(registers)):
            w.seen[i] = larger(w.seen[i], abs(registers[i]) if math.isfinite(registers[i]) else 0.0)
    w.bottom[laws.CLOCK] = low
    w.top[laws.CLOCK] = high
    laws.enclose(code, data, w.bottom, w.top)
    hidden = _find_used(code, w)
    peaked = False
    for i in range(len(w.used)):
        first = w.first[i]
        middle = w.middle[i]
        last = w.last[i]
        if w.used[i] and not (is_nan(first) or is_nan(middle) or is_nan(last)):
            least = smaller(first, last)
            most = larger(first, last)
            peaked |= not least <= middle <= most
            least = smaller(least, middle)
            most = larger(most, middle)
            allowed = 0.5 * (most - least) + 0.05 * (w.seen[i] + w.slack[i]) + 1e-290
            hidden |= w.top[i] - most > allowed or least - w.bottom[i] > allowed
    return hidden, peaked


@Entry
def all_pulses(
    code: Table[laws.Instruction], data: Span, w: Sampling, edges: Span, queue: Span, found: Span
) -> None:
    """The times to land on between these edges, after their number. Long stretches go first."""
    count = 0
    head = 0
    tail = 2 * len(edges) - 2
    span = edges[len(edges) - 1] - edges[0]
    for k in range(tail):
        queue[k] = edges[(k + 1) // 2]
    while head < tail and count + 1 < len(found):
        low = queue[head]
        high = queue[head + 1]
        head = head + 2
        middle = low / 2 + high / 2
        if low < middle < high:
            hidden, peaked = _judge(code, data, w, low, high)
            if hidden or peaked:
                found[count + 1] = middle
                count = count + 1
            if hidden and high - low > 1e-30 * span:
                queue[tail] = low
                queue[tail + 1] = middle
                queue[tail + 2] = middle
                queue[tail + 3] = high
                tail = tail + 4
    found[0] = count
