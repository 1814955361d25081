"""Dormand and Prince's Runge-Kutta pair, for rates that are known only as a function. It is for a team of one.

Its last stage is at the end of its step, and so serves as the first of the next.
"""

from typing import NamedTuple

import numpy as np

from ...equations.rates.problem import Problem, slope
from ...jit.kernels import Span, kernel
from ...jit.lanes import WIDTH, copy, spread, vectors
from ...jit.team import Team
from ..stepper import Step, Workspace, norm, weigh

DEGREE = 4
"""Of the interpolant."""


STAGES = 7
ORDER = 5.0
"""The power of h in the estimate of the error."""
_MARGIN = 2.0
"""The factor on that estimate which gives a result about the error that splitting does."""


class EmbeddedPair(NamedTuple):
    times: Span  # of each stage, as a share of the step
    a: Span  # the lower triangle, row after row. Its last row makes the step
    errors: Span  # the weight of each stage in the estimate,
    bends: Span  # and in what the interpolant has beyond Hermite's cubic


# fmt: off
DORMAND_PRINCE = EmbeddedPair(
    times=np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1]),
    a=np.array([
        1 / 5,
        3 / 40, 9 / 40,
        44 / 45, -56 / 15, 32 / 9,
        19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729,
        9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656,
        35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84,
    ]),
    errors=np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40]),
    bends=np.array([
        -12715105075 / 11282082432, 0, 87487479700 / 32700410799, -10690763975 / 1880347072,
        701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423,
    ]),
)
"""Of order 5 (1980), with the interpolant in Hairer, Nørsett and Wanner, section II.6."""
# fmt: on


@kernel
def slope_of(stages: Span, number: int, w: Workspace) -> Span:
    return stages[number * WIDTH * len(vectors(w.y)) :][: len(w.y)]


@kernel
def _combine(weights: Span, h: float, stages: Span, out: Span) -> None:
    n = len(vectors(out))
    for i in range(n):
        total = spread(0.0)
        for j in range(len(weights)):
            total += weights[j] * vectors(stages)[j * n + i]
        vectors(out)[i] = h * total


@kernel
def try_step(
    pair: EmbeddedPair, stages: Span, problem: Problem, team: Team, w: Workspace, step: Step
) -> float:
    """The first of the `stages` must be the slope at the start. Returns the error, in tolerances."""
    n = len(vectors(w.y))
    for stage in range(1, STAGES):
        row = stage * (stage - 1) // 2
        _combine(pair.a[row : row + stage], step.h, stages, w.new)
        for i in range(n):
            vectors(w.new)[i] += vectors(w.y)[i]
        t = step.t + pair.times[stage] * step.h if pair.times[stage] < 1.0 else step.end
        slope(problem, team, t, w.new, slope_of(stages, stage, w))
    _combine(pair.errors, step.h, stages, w.error)
    weigh(team, w, step, w.new)
    return _MARGIN * norm(team, w.error, w.weight)


@kernel
def finish_step(bends: Span, stages: Span, w: Workspace, step: Step) -> None:
    """Once it is accepted: fill in `w.bends` if they are read, and pass on the last slope.

    `bends` are as in a `EmbeddedPair`. With none, the interpolant is Hermite's cubic.
    """
    n = len(vectors(w.y))
    last = slope_of(stages, STAGES - 1, w)
    if step.dense:
        _combine(bends, step.h, stages, w.spare)
        for i in range(n):
            change = vectors(w.new)[i] - vectors(w.y)[i]
            at_start = change - step.h * vectors(stages)[i]
            at_end = step.h * vectors(last)[i] - change
            vectors(w.bends)[i] = at_start
            vectors(w.bends)[n + i] = at_end - at_start - vectors(w.spare)[i]
            vectors(w.bends)[2 * n + i] = vectors(w.spare)[i]
    copy(last, stages)
