"""The linear systems of a Newton iteration: by the exact factors, or else by GMRES.

GMRES must not lose mass. Where a network's invariants are known, they are restored afterwards. A
well-mixed one is then preconditioned from the left, which stops soonest. Otherwise the residual is
added to the answer: an invariant sees only the I of I - gamma J, so that sum conserves exactly, however
early the iteration stopped. That costs iterations, since the next step magnifies the residual.
"""

import math
from typing import NamedTuple

from ...equations.rates.network import from_the_left
from ...equations.rates.problem import Problem, divide, precondition, restores_outputs
from ...jit.kernels import Span, generic, inline, kernel
from ...jit.lanes import add_lanes, fill, spread, vectors, where
from ...jit.team import Team, part, share, slab_start, slabs, total, wait
from ..stepper import norm

DEPTH = 16
TOLERANCE = 0.02
"""On the root mean square of the residual, in the step's own tolerances,"""
_WORST = 0.15
"""and on its largest entry, which is what the step is judged by. On a graph that is at a hub."""
_GIVE_UP = 10.0
"""A solution that misses those by this factor is of no use to Newton's iteration."""


class Krylov(NamedTuple):
    basis: Span  # DEPTH + 1 states
    directions: Span  # DEPTH states
    # The rest is this thread's own.
    hessenberg: Span  # in columns of DEPTH + 1
    cosines: Span
    sines: Span
    solution: Span  # in terms of the basis
    memory: Span  # the last gamma, the share by which P alone missed then, and its worst so far


@inline
def state(stack: Span, index: int, size: int) -> Span:
    """One of the states in a stack. Each starts on a cache line."""
    start = index * ((size + 7) // 8 * 8)
    return stack[start : start + size]


@kernel
def _dot(team: Team, first: Span, second: Span, weight: Span) -> float:
    a = vectors(first)
    b = vectors(second)
    w = vectors(weight)
    low, high = share(team, 0, slabs(len(w)))
    for slab in range(low, high):
        subtotal = spread(0.0)
        for i in range(slab_start(len(w), slab), slab_start(len(w), slab + 1)):
            subtotal += where(w[i] > 0.0, (a[i] * w[i]) * (b[i] * w[i]), 0.0)
        team.partial[slab] = add_lanes(subtotal)
    return total(team, len(w)) / max(len(weight), 1)


@kernel
def blend(team: Team, a: float, x: Span, b: float, y: Span, out: Span) -> None:
    """out = a x + b y, on this member's part."""
    u = vectors(x)
    v = vectors(y)
    result = vectors(out)
    low, high = part(team, len(result))
    for i in range(low, high):
        result[i] = a * u[i] + b * v[i]


@generic
def solve(
    krylov: Krylov | None, problem: Problem, team: Team, gamma: float, b: Span, weight: Span
) -> bool:
    """Replace b by the solution of (I - gamma J) x = b, and return whether that worked."""
    divide(problem, b)
    return True


@generic
def forget(krylov: Krylov | None) -> None:
    """So that no run depends on the one before it."""


@forget.register(Krylov)
def _forget(krylov: Krylov) -> None:
    fill(krylov.memory, 0.0)


@inline
def _is_trusted(krylov: Krylov, problem: Problem, gamma: float, size: float) -> bool:
    """Whether the preconditioner alone will do, as on a network that is only a little stiff.

    On one that is very stiff it can be close in one direction and far off in the next.
    """
    last = krylov.memory[0]
    miss = krylov.memory[1]
    worst = krylov.memory[2]
    from_left = problem.network.invariants.known and not problem.network.careful
    return from_left and last == gamma and miss * max(size, 5.0) < 0.1 and worst < 0.1


@inline
def _is_solved(team: Team, size: float, residual: Span, weight: Span, slack: float) -> bool:
    return abs(size) <= slack * TOLERANCE and norm(team, residual, weight) <= slack * _WORST


@solve.register(Krylov)
def _gmres(
    krylov: Krylov, problem: Problem, team: Team, gamma: float, b: Span, weight: Span
) -> bool:
    from_the_left(problem.network, b)
    n = len(b)
    stride = DEPTH + 1
    h = krylov.hessenberg
    cosine = krylov.cosines
    sine = krylov.sines
    g = krylov.solution
    g[0] = math.sqrt(_dot(team, b, b, weight))
    if not 0.0 < g[0] < math.inf:
        return g[0] == 0.0
    if _is_trusted(krylov, problem, gamma, g[0]):
        return True
    blend(team, 1.0 / g[0], b, 0.0, b, state(krylov.basis, 0, n))
    m = 0
    while m == 0 or (m < DEPTH and not _is_solved(team, g[m], b, weight, 1.0)):
        new = state(krylov.basis, m + 1, n)
        column = h[m * stride :]
        wait(team)
        direction = state(krylov.directions, m, n)
        precondition(problem, team, gamma, state(krylov.basis, m, n), direction, new)
        for j in range(m + 1):
            column[j] = _dot(team, new, state(krylov.basis, j, n), weight)
            blend(team, 1.0, new, -column[j], state(krylov.basis, j, n), new)
        length = math.sqrt(_dot(team, new, new, weight))
        if m == 0:
            miss = math.hypot(column[0] - 1.0, length)
            krylov.memory[0] = gamma
            krylov.memory[1] = miss
            krylov.memory[2] = max(krylov.memory[2], miss)
        blend(team, 1.0 / length if length > 0.0 else 0.0, new, 0.0, new, new)
        for j in range(m):
            upper = column[j]
            lower = column[j + 1]
            column[j] = cosine[j] * upper + sine[j] * lower
            column[j + 1] = cosine[j] * lower - sine[j] * upper
        radius = math.sqrt(column[m] ** 2 + length**2)
        cosine[m] = column[m] / radius
        sine[m] = length / radius
        column[m] = radius
        g[m], g[m + 1] = cosine[m] * g[m], -sine[m] * g[m]
        blend(team, sine[m] ** 2, b, cosine[m] * g[m + 1], new, b)  # the residual
        m += 1
    solved = m < DEPTH or _is_solved(team, g[m], b, weight, _GIVE_UP)
    for j in range(m - 1, -1, -1):
        for later in range(j + 1, m):
            g[j] -= h[later * stride + j] * g[later]
        g[j] /= h[j * stride + j]
    vast = problem.network.careful and not problem.network.invariants.known
    if vast or restores_outputs(problem):  # a vast step would magnify the residual beyond repair
        blend(team, 0.0, b, 0.0, b, b)
    for j in range(m):
        blend(team, 1.0, b, g[j], state(krylov.directions, j, n), b)
    return solved
