"""The Runge-Kutta-Chebyshev method of second order (Sommeijer, Shampine and Verwer, 1997).

It is explicit, but s stages are stable up to a step of 0.65 s² over the fastest rate, if the fast modes
decay without oscillating. So do those of a graph with hubs. It has the stages of `runge_kutta`, with the
slope at the start in the first and that at the end in the last, and is for a team of one.
"""

import math

from ...equations.rates.problem import Problem, slope
from ...jit.kernels import Span, inline, kernel
from ...jit.lanes import add_lanes, copy, spread, vectors
from ...jit.team import Team
from ..stepper import Step, Workspace, norm, weigh
from .runge_kutta import STAGES, slope_of

ORDER = 3.0
"""The power of h in the estimate of the error."""
_DAMPING = 2 / 13
_SQUARES = 1.54
"""So many times the step times the fastest rate is the square of the stages that it needs."""
_MOST_STAGES = 200
"""Rounding errors grow as the square of their number."""
_SAFETY = 1.2
"""On the fastest rate, which the power method approaches from below."""
_MARGIN = 0.25
"""The estimate is of the result itself, so its errors add up. It is held to rtol ** 1.5 over this."""


@inline
def stages_for(h: float, fastest: float) -> int:
    return max(2, 1 + int(math.sqrt(min(1.0 + _SQUARES * h * fastest, _MOST_STAGES**2))))


@inline
def longest_step(fastest: float) -> float:
    return (_MOST_STAGES**2 - 1) / (_SQUARES * fastest)


@inline
def _length(x: Span) -> float:
    total = spread(0.0)
    for i in range(len(vectors(x))):
        total += vectors(x)[i] * vectors(x)[i]
    return math.sqrt(add_lanes(total))


@kernel
def fastest_rate(
    problem: Problem, team: Team, w: Workspace, t: float, stages: Span, mode: Span
) -> float:
    """The spectral radius of the Jacobian at `w.y`, by the power method on differences.

    `mode` is a guess of the fastest one, and is improved.
    """
    at_start = slope_of(stages, 0, w)
    nudge = 1e-8 * _length(w.y) + 1e-150
    rate = 0.0
    for _ in range(20):
        size = _length(mode)
        if not 0.0 < size < math.inf:
            return _SAFETY * rate
        for i in range(len(vectors(w.y))):
            vectors(w.spare)[i] = vectors(w.y)[i] + nudge / size * vectors(mode)[i]
        slope(problem, team, t, w.spare, mode)
        for i in range(len(vectors(w.y))):
            vectors(mode)[i] -= vectors(at_start)[i]
        before = rate
        rate = max(rate, _length(mode) / nudge)
        if rate <= 1.02 * before:
            break
    return _SAFETY * rate


@inline
def _raised(
    w0: float, last: tuple[float, float, float], older: tuple[float, float, float]
) -> tuple[float, float, float]:
    """Chebyshev's next polynomial at w0, with its first two derivatives."""
    return (
        2.0 * w0 * last[0] - older[0],
        2.0 * (w0 * last[1] + last[0]) - older[1],
        2.0 * (w0 * last[2] + 2.0 * last[1]) - older[2],
    )


@kernel
def try_step(
    count: int, stages: Span, problem: Problem, team: Team, w: Workspace, step: Step
) -> float:
    """In so many stages. Returns the error, in tolerances."""
    w0 = 1.0 + _DAMPING / count**2
    older, last = (1.0, 0.0, 0.0), (w0, 1.0, 0.0)
    for _ in range(1, count):
        older, last = last, _raised(w0, last, older)
    w1 = last[1] / last[2]
    y = vectors(w.y)
    new = vectors(w.new)
    first = vectors(slope_of(stages, 0, w))
    before = vectors(slope_of(stages, 1, w))
    latest = slope_of(stages, STAGES - 1, w)
    older, last = (1.0, 0.0, 0.0), (w0, 1.0, 0.0)
    b_older = b_last = 0.25 / w0**2
    copy(y, before)
    for i in range(len(y)):
        new[i] = y[i] + b_last * w1 * step.h * first[i]
    for _ in range(1, count):
        slope(problem, team, step.t + b_last * w1 * last[1] * step.h, w.new, latest)
        at_start = 1.0 - b_last * last[0]
        older, last = last, _raised(w0, last, older)
        b = last[2] / last[1] ** 2
        mu = 2.0 * w0 * b / b_last
        nu = -b / b_older
        for i in range(len(y)):
            change = mu * w1 / w0 * step.h * (vectors(latest)[i] - at_start * first[i])
            value = y[i] + mu * (new[i] - y[i]) + nu * (before[i] - y[i]) + change
            before[i] = new[i]
            new[i] = value
        b_older, b_last = b_last, b
    slope(problem, team, step.end, w.new, latest)
    for i in range(len(y)):
        vectors(w.error)[i] = 0.8 * (y[i] - new[i]) + 0.4 * step.h * (first[i] + vectors(latest)[i])
    weigh(team, w, step, w.new)
    return max(_MARGIN / math.sqrt(step.rtol), 1.0) * norm(team, w.error, w.weight)
