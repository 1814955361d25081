"""The local step of processes that are given by their rates, each by itself.

It is Heun's method, of second order, which takes two evaluations. Their difference shows whether the
process is stiff over the step. It is then solved to a tolerance by Rodas3 (`implicit/tableaus.py`), a
linearly implicit method, on a Jacobian from differences.
"""

import math
from typing import NamedTuple

from ...jit.kernels import Span, inline, kernel
from ...jit.lanes import copy, fill, magnitude
from ...jit.team import Team, stopped
from ...methods.control import resize
from .tables import DIRECTION, ProcessBlock, Processes, evaluate, length_of, user_time

STATES = 9
"""The workspace has so many states of a block, and then the Jacobians of a stiff one."""
_STIFF, _STIFF_UNCHECKED = 1.6, 0.8
"""Heun's step stands if it changes each rate by less than the first share, for it is stable up to 2.
Within a fixed step, whose error nobody checks, the second holds."""
_SLIGHT = 0.05
"""A rate near zero is compared with the others of its process, if its change moves its entry by less than this."""
_NEARBY = 1e-3
"""Far from the start the rates may agree again by chance. So where nothing else checks the step, they are
also compared this share of the way along."""
_DIFFERENCE = 1.5e-8
"""The root of the rounding error."""
_BELOW_OWN, _BELOW_LARGEST = 1e-3, 1e-9
"""An entry is followed down to these shares of its own start, and of the largest in its process."""
_FIRST_LIVES = 1e3
"""A first substep spans at most so many lives. The jump in a longer one would lose digits of the totals."""
_OVERSHOOTS = 2.0
"""Only with a pivot above this can Rodas3 take what decays past zero."""
_MOST_SUBSTEPS = 100_000


@kernel
def local_step(
    p: Processes, team: Team, block: ProcessBlock, t: float, h: float, values: Span, out: Span
) -> None:
    """From `values` into `out`, over the kernel's times from t to t + h."""
    length = length_of(block)
    first = p.work[:length]
    second = p.work[length:]
    doubts = p.work[2 * length :]
    signed_h = p.constants[DIRECTION] * h
    evaluate(p, block, user_time(p, t), values, first)
    fill(doubts[: block.processes], 0.0)
    if p.memory.strict:
        _compare_rates(p, block, t, h, _NEARBY, values, out)
    _compare_rates(p, block, t, h, 1.0, values, out)
    for i in range(length):
        out[i] = values[i] + 0.5 * signed_h * (first[i] + second[i])
    stiff = False
    for i in range(block.processes):
        stiff |= doubts[i] > 0.0
    if stiff:
        _take_stiff(p, team, block, t, h, values, out)


@inline
def _compare_rates(
    p: Processes, block: ProcessBlock, t: float, h: float, share: float, values: Span, point: Span
) -> None:
    """Find the second rates, at a share of Euler's step. Mark the processes that are stiff."""
    n = block.processes
    length = length_of(block)
    first = p.work[:length]
    second = p.work[length:]
    doubts = p.work[2 * length :]
    size = p.work[2 * length + n :]
    allowed = share * (_STIFF_UNCHECKED if p.memory.strict else _STIFF)
    reach = share * p.constants[DIRECTION] * h
    for i in range(length):
        point[i] = values[i] + reach * first[i]
    evaluate(p, block, user_time(p, t + share * h), point, second)
    lowest = p.work[2 * length + 2 * n :]
    fill(size[: 2 * n], 0.0)
    for column in range(block.family.touched):
        for i in range(n):
            size[i] += abs(first[column * n + i])
            lowest[i] = min(lowest[i], values[column * n + i])
    for column in range(block.family.touched):
        for i in range(n):
            at = column * n + i
            change = abs(second[at] - first[at])
            mild = change <= allowed * abs(first[at])
            slight = abs(h) * change <= _SLIGHT * share * abs(values[at])
            mild |= slight & (change * block.family.touched <= allowed * size[i])
            # A rate that saturates looks mild up to where it has used up an amount, and beyond.
            mild &= (point[at] >= 0.0) | (lowest[i] < 0.0) | (p.memory.strict == 0)
            doubts[i] += 0.0 if mild else 1.0


class _Stiff(NamedTuple):
    """States of the processes that share substeps."""

    y: Span
    point: Span
    rates: Span
    drift: Span  # df/dt
    floors: Span  # of the tolerances
    stages: Span  # four
    factors: Span  # rows x columns x processes


@kernel
def _take_stiff(
    p: Processes, team: Team, block: ProcessBlock, t: float, h: float, values: Span, out: Span
) -> None:
    """Replace the results of the processes that are marked. A plain function takes its block as a whole."""
    n = block.processes
    count = min(block.family.stiff_block, n)
    doubts = p.work[2 * length_of(block) :]
    free = p.work[3 * length_of(block) :]
    k = block.family.touched * count
    s = _Stiff(
        free[:k],
        free[k:],
        free[2 * k :],
        free[3 * k :],
        free[4 * k :],
        free[5 * k :],
        free[9 * k :],
    )
    for start in range(0, n, count):
        if count == n or doubts[start] > 0.0:
            for column in range(block.family.touched):
                copy(values[column * n + start :][:count], s.y[column * count :])
            solved = _solve(
                p, team, ProcessBlock(block.family, block.first + start, count, 1), t, h, s
            )
            for column in range(block.family.touched):
                for i in range(count):
                    if doubts[start + i] > 0.0:
                        out[column * n + start + i] = (
                            s.y[column * count + i] if solved else math.nan
                        )


@kernel
def _solve(p: Processes, team: Team, block: ProcessBlock, t: float, span: float, s: _Stiff) -> bool:
    """Advance `s.y`, and return whether that has worked."""
    for i in range(len(s.y)):
        s.floors[i] = _BELOW_OWN * abs(s.y[i])
    done = 0.0
    h = 1.0  # these two are shares of the span, which is negative in a step back
    for _ in range(_MOST_SUBSTEPS):
        h = min(h, 1.0 - done)
        lives = _linearize(p, block, t + done * span, h * span, s)
        error = math.inf
        if lives < (math.inf if done else _FIRST_LIVES):
            error = _rodas3(p, block, t + done * span, h * span, s)
        if error <= 1.0:
            _move_on(block, p.memory.local_rtol if lives > _OVERSHOOTS else 0.0, s)
            if h == 1.0 - done:
                return True
            done += h
        h *= resize(error, 3.0, 10.0)
        if h < 1e-30 + 1e-15 * done or p.memory.fault or stopped(team):
            break
    return False


@inline
def _largest(block: ProcessBlock, x: Span, process: int) -> float:
    found = 0.0
    for column in range(block.family.touched):
        found = max(found, abs(x[column * block.processes + process]))
    return found


@kernel
def _linearize(p: Processes, block: ProcessBlock, t: float, h: float, s: _Stiff) -> float:
    """Factor I - h J / 2, and return its largest pivot; or infinity if a mode grows too fast for the step."""
    m = block.family.touched
    n = block.processes
    now = user_time(p, t)
    gamma = 0.5 * p.constants[DIRECTION] * h
    evaluate(p, block, now, s.y, s.rates)
    for column in range(m):
        copy(s.y, s.point)
        for i in range(n):
            at = column * n + i
            size = abs(s.y[at]) + 1e-4 * _largest(block, s.y, i)
            s.point[at] += _DIFFERENCE * (size if size > 1e-280 else 1e-4)
        evaluate(p, block, now, s.point, s.drift)
        for row in range(m):
            for i in range(n):
                moved = s.point[column * n + i] - s.y[column * n + i]
                slope = (s.drift[row * n + i] - s.rates[row * n + i]) / moved
                s.factors[(row * m + column) * n + i] = (row == column) - gamma * slope
    later = now + _DIFFERENCE * max(abs(gamma), abs(now))
    evaluate(p, block, later, s.y, s.drift)
    for i in range(m * n):
        s.drift[i] = (s.drift[i] - s.rates[i]) / (later - now)
    largest = 0.0
    for pivot in range(m):
        for i in range(n):
            diagonal = s.factors[(pivot * m + pivot) * n + i]
            followed = diagonal > 0.0 or _largest(block, s.rates, i) == 0.0
            largest = max(largest, diagonal if followed else math.inf)
            for row in range(pivot + 1, m):
                ratio = s.factors[(row * m + pivot) * n + i] / diagonal
                s.factors[(row * m + pivot) * n + i] = ratio
                for column in range(pivot + 1, m):
                    above = s.factors[(pivot * m + column) * n + i]
                    s.factors[(row * m + column) * n + i] -= ratio * above
    return largest


@kernel
def _divide(block: ProcessBlock, factors: Span, x: Span) -> None:
    m = block.family.touched
    n = block.processes
    for i in range(n):
        for row in range(m):
            for column in range(row):
                x[row * n + i] -= factors[(row * m + column) * n + i] * x[column * n + i]
        for row in range(m - 1, -1, -1):
            for column in range(row + 1, m):
                x[row * n + i] -= factors[(row * m + column) * n + i] * x[column * n + i]
            x[row * n + i] /= factors[(row * m + row) * n + i]


@kernel
def _rodas3(p: Processes, block: ProcessBlock, t: float, length: float, s: _Stiff) -> float:
    """After `_linearize`: one step from `s.y` into `s.point`. Returns its error, in tolerances."""
    k = len(s.y)
    h = p.constants[DIRECTION] * length
    end = user_time(p, t + length)
    a, b, c, d = s.stages, s.stages[k:], s.stages[2 * k :], s.stages[3 * k :]
    for i in range(k):
        a[i] = 0.5 * h * (s.rates[i] + 0.5 * h * s.drift[i])
    _divide(block, s.factors, a)
    for i in range(k):
        b[i] = 0.5 * (h * (s.rates[i] + 1.5 * h * s.drift[i]) + 4.0 * a[i])
        s.point[i] = s.y[i] + 2.0 * a[i]
    _divide(block, s.factors, b)
    evaluate(p, block, end, s.point, c)
    for i in range(k):
        c[i] = 0.5 * (h * c[i] + a[i] - b[i])
    _divide(block, s.factors, c)
    for i in range(k):
        s.point[i] += c[i]
    evaluate(p, block, end, s.point, d)
    for i in range(k):
        d[i] = 0.5 * (h * d[i] + a[i] - b[i] - (8 / 3) * c[i])
    _divide(block, s.factors, d)
    for i in range(k):
        s.point[i] += d[i]
    worst = 0.0
    for i in range(k):
        largest = _largest(block, s.point, i % block.processes)
        size = max(abs(s.y[i]), abs(s.point[i])) + s.floors[i] + _BELOW_LARGEST * largest
        worst = max(worst, magnitude(d[i] / (p.memory.local_rtol * size + 1e-300)))
    return worst


@inline
def _move_on(block: ProcessBlock, rtol: float, s: _Stiff) -> None:
    """To `s.point`. If an entry has decayed past zero by about rtol, its process stops that much short."""
    n = block.processes
    for i in range(n):
        short = 0.0
        for at in range(i, len(s.y), n):
            if s.y[at] > 0.0 > s.point[at] >= -10.0 * rtol * (s.y[at] + s.floors[at]):
                short = max(short, s.point[at] / (s.point[at] - s.y[at]))
        for at in range(i, len(s.y), n):
            new = s.point[at] + short * (s.y[at] - s.point[at])
            s.y[at] = 0.0 if s.y[at] > 0.0 > new >= -1e-15 * s.y[at] else new
