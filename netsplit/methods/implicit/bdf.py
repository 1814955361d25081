"""Backward differences of orders 1 to 5, for one system, on one thread or on a team.

These are the numerical differentiation formulas of Shampine and Reichelt, SIAM J. Sci. Comput. 18
(1997) 1. A step costs about one evaluation of the rates, and many steps share one factorization.
"""

import math
from typing import NamedTuple

from ...equations.rates.problem import Problem, conserve, linearize, settle, slope
from ...execution.job import Job, end_of
from ...execution.reports import RESTARTING
from ...jit.kernels import Span, inline, kernel
from ...jit.lanes import fill, larger, spread, vectors
from ...jit.records import Struct
from ...jit.team import Team, part, wait
from .. import control
from ..stepper import (
    Proposal,
    Step,
    Workspace,
    attempt,
    begin,
    member_in,
    norm,
    restart,
    weigh,
    weight_of,
)
from .krylov import Krylov, blend, forget, solve, state

MOST = 5
"""The highest order. Above it the formulas are too unstable."""
_HARMONIC = tuple(sum(1 / j for j in range(1, order + 1)) + 0.0 for order in range(7))
_KAPPA = (0.0, -0.185, -1 / 9, -0.0823, -0.0415, 0.0, 0.0)
_ALPHA = tuple((1 - kappa) * total for kappa, total in zip(_KAPPA, _HARMONIC, strict=True))
_ERROR = tuple(_KAPPA[order] * _HARMONIC[order] + 1 / (order + 1) for order in range(7))
_INVERSE = tuple(1 / max(order, 1) for order in range(7))
_BINOMIAL = tuple((-1.0) ** k * math.comb(n, k) for n in range(6) for k in range(6))
# fmt: off
_BENDS = (
    1 / 2, 1 / 6, 2 / 24, 6 / 120,
    0.0,   1 / 6, 3 / 24, 11 / 120,
    0.0,   0.0,   1 / 24, 6 / 120,
    0.0,   0.0,   0.0,    1 / 120,
)
"""The weights of the differences 2 to 5 in each of `Workspace.bends`."""
# fmt: on

_AGE = 20
"""The most steps that share factors, as in CVODE."""
_LEAST_RATIO, _MOST_RATIO = 0.75, 1.3
"""Factors serve a gamma that is between these multiples of their own."""
_ITERATIONS, _CONVERGED = 4, 0.4
"""Newton's iteration must come within this many tolerances of its limit in so many turns."""
_KEEP_FROM, _KEEP_TO = 0.9, 1.15
"""A step keeps its length if it would change by a factor between these, which saves new factors."""
_RINGING_STEPS, _RINGING_SHARE = 20_000, 1e-4
"""A state rings round a ramp if, after so many steps, one covers less than this share of their time."""
_RESTARTS, _SAMPLE = 200, 20
"""The errors of up to so many restarts, all to one side, stay within the user's tolerance. Their number
is foreseen from their rate, once there have been the second many."""


class History(Struct):
    h: float  # that the differences are for
    order: int
    steps_at_this_order: int  # and at this length
    failures_in_a_row: int
    stiff: int  # whether a fixed-point iteration has failed; until then no linear algebra is needed
    factored: float  # the gamma of the factors,
    jacobian_age: int  # in steps
    convergence: float  # the rate of Newton's iteration with them
    restarts: int
    steps_since_restart: int


class Bdf(NamedTuple):
    differences: Span  # eight states: from the second on, the backward differences of y
    past: Span  # the part of the formula that they give
    f: Span
    hands_over: bool  # whether to end a run with very many restarts, for another method to take
    sliding: bool  # whether a law has a ramp, whose slope changes too fast to share factors
    unread: Span  # then, whether no switch reads each species
    # The rest is this thread's own.
    history: History
    formula: Span  # up to 6 x 6 coefficients
    krylov: Krylov | None  # None if the factors are exact


@begin.register(Bdf)
def _begin(bdf: Bdf, problem: Problem, team: Team, w: Workspace) -> None:
    bdf.history.stiff = bdf.sliding
    bdf.history.restarts = 0
    forget(bdf.krylov)


@restart.register(Bdf)
def _restart(bdf: Bdf, job: Job, problem: Problem, team: Team, w: Workspace, step: Step) -> float:
    """The first step is of order 1, so it moves no entry by more than ten tolerances."""
    history = bdf.history
    weigh(team, w, step, w.y)
    slope(problem, team, step.t, w.y, bdf.f)
    speed = min(norm(team, bdf.f, w.weight), 1e200)
    history.h = min(10.0 / speed, control.longest_first_step(job))
    history.order = 1
    history.steps_at_this_order = history.steps_since_restart = history.failures_in_a_row = 0
    history.factored = 0.0
    history.restarts += 1
    if bdf.hands_over and _foreseen_restarts(history, job, step.t) > _RESTARTS:
        job.reports[member_in(w, 0)].status = RESTARTING
    blend(team, history.h, bdf.f, 0.0, w.y, _difference(bdf, 1))
    blend(team, 0.0, w.weight, 0.0, w.weight, w.error)
    return history.h


@attempt.register(Bdf)
def _attempt(
    bdf: Bdf, job: Job, problem: Problem, team: Team, w: Workspace, step: Step
) -> Proposal:
    """`w.error` is the correction: the new state minus its prediction."""
    history = bdf.history
    order = history.order
    if abs(step.h - history.h) > 1e-12 * step.h:  # by more than the rounding of the time
        _rescale(team, bdf, step.h / history.h)
        history.h = step.h
        history.steps_at_this_order = 0
    gamma = history.h / _ALPHA[order]
    _predict(team, bdf, w, step, _share_of_tolerance(bdf, job, step))
    _update_factors(bdf, problem, team, w, step, gamma)
    if not _correct(bdf, problem, team, w, step.end, gamma):
        again = history.jacobian_age > 0 or not history.stiff  # with a new Jacobian
        history.stiff = True
        history.factored = 0.0
        return Proposal(math.inf, step.h * (1.0 if again else 0.25), order, False)

    conserve(problem, w.new, w.error)
    error = _ERROR[order] * norm(team, w.error, w.weight)
    if error <= 1.0:
        error = max(error, settle(problem, team, step.end, w.y, w.new, w.weight, 0.5))
    if not error <= 1.0:
        history.failures_in_a_row += 1
        history.order = max(order - (history.failures_in_a_row > 1), 1)
        factor = max(0.2, control.resize(1.5 * error, order + 1.0, 0.9))
        return Proposal(error, step.h * factor, order, False)

    _commit(team, bdf, w, step.dense)
    history.steps_at_this_order += 1
    history.steps_since_restart += 1
    history.jacobian_age += 1
    history.failures_in_a_row = 0
    factor = (
        _change_order(team, bdf, w, step, error) if history.steps_at_this_order > order else 1.0
    )
    return Proposal(error, history.h * factor, order, history.stiff > 0)


@inline
def _difference(bdf: Bdf, order: int) -> Span:
    return state(bdf.differences, order, len(bdf.f))


@inline
def _foreseen_restarts(history: History, job: Job, t: float) -> float:
    if history.restarts < _SAMPLE:
        return history.restarts
    return history.restarts * (end_of(job) - job.times[0]) / max(t - job.times[0], 1e-300)


@inline
def _share_of_tolerance(bdf: Bdf, job: Job, step: Step) -> float:
    """The steps of low order after a restart err to the same side at every turn of a cycle.

    So all restarts share one tolerance.
    """
    if bdf.history.order > 2 or bdf.sliding:
        return 1.0
    share = _RESTARTS / _foreseen_restarts(bdf.history, job, step.t)
    return min(1.0, max(share, 1e-14 / step.rtol))


@kernel
def _rescale(team: Team, bdf: Bdf, factor: float) -> None:
    """Rewrite the differences for a step `factor` times as long."""
    order = bdf.history.order
    fill(bdf.formula, 0.0)
    for back in range(1, order + 1):
        weight = 1.0  # of a difference, in the value so many new steps back
        for old in range(1, order + 1):
            weight *= (old - 1 - back * factor) * _INVERSE[old]
            for new in range(back, old + 1):
                bdf.formula[6 * new + old] += _BINOMIAL[6 * new + back] * weight
    table = vectors(bdf.differences)
    stride = len(vectors(bdf.f))
    for i in range(*part(team, stride)):
        for new in range(1, order + 1):
            value = spread(0.0)
            for old in range(new, order + 1):
                value += bdf.formula[6 * new + old] * table[old * stride + i]
            table[new * stride + i] = value


@kernel
def _predict(team: Team, bdf: Bdf, w: Workspace, step: Step, share: float) -> None:
    order = bdf.history.order
    table = vectors(bdf.differences)
    stride = len(vectors(w.y))
    inverse = 1.0 / _ALPHA[order]
    for i in range(*part(team, stride)):
        ahead = past = spread(0.0)
        for j in range(order, 0, -1):
            ahead += table[j * stride + i]
            past += _HARMONIC[j] * table[j * stride + i]
        y = vectors(w.y)[i]
        vectors(w.new)[i] = y + ahead
        vectors(bdf.past)[i] = past * inverse
        change = abs(ahead) + abs(vectors(w.error)[i])  # with the correction of the last try
        size = larger(abs(y), abs(y + ahead))
        vectors(w.weight)[i] = weight_of(w, step, i, share * size, change)
        vectors(w.error)[i] = spread(0.0)
    wait(team)


@inline
def _update_factors(
    bdf: Bdf, problem: Problem, team: Team, w: Workspace, step: Step, gamma: float
) -> None:
    history = bdf.history
    near = _LEAST_RATIO * history.factored < gamma < _MOST_RATIO * history.factored
    if not near or history.jacobian_age >= (1 if bdf.sliding else _AGE):
        if history.stiff:
            linearize(problem, team, step.end, w.new, gamma, w.weight)
        history.factored = gamma
        history.convergence = 1.0
        history.jacobian_age = 0
    if bdf.sliding:
        _allow_rounding(bdf, problem, team, w, abs(step.t) / step.h)


@kernel
def _allow_rounding(bdf: Bdf, problem: Problem, team: Team, w: Workspace, steps: float) -> None:
    """A ramp magnifies the last digits of its condition. No step can beat what they do to each amount.

    What no switch reads may also rise from zero as abruptly as the time can resolve: see
    `control.resolution`. The time is as long as so many `steps`.
    """
    change = _difference(bdf, 1)
    for i in range(len(w.y)):
        if bdf.unread[i % len(bdf.unread)]:
            w.weight[i] /= 1.0 + w.weight[i] * 1e-13 * steps * abs(change[i])
        uneven = 1.0 + 0.618 * i % 1.0  # so that it does not cancel in A - B
        bdf.f[i] = 1e-15 * uneven * (abs(w.new[i]) + min(steps, 1e6) * abs(change[i]))
    if solve(bdf.krylov, problem, team, bdf.history.factored, bdf.f, w.weight):
        for i in range(len(w.y)):
            w.weight[i] /= 1.0 + w.weight[i] * abs(bdf.f[i]) if math.isfinite(bdf.f[i]) else 1.0


@kernel
def _correct(bdf: Bdf, problem: Problem, team: Team, w: Workspace, t: float, gamma: float) -> bool:
    """Newton's iteration, or a fixed-point iteration if nothing is stiff. Returns whether it converged."""
    history = bdf.history
    f = vectors(bdf.f)
    correction = vectors(w.error)
    low, high = part(team, len(f))
    # Factors for another gamma are right for slow species, and off by its ratio for stiff ones.
    damping = 2.0 / (1.0 + gamma / history.factored) if history.stiff else 1.0
    last = math.inf
    for iteration in range(_ITERATIONS):
        slope(problem, team, t, w.new, bdf.f)
        for i in range(low, high):
            f[i] = damping * (gamma * f[i] - vectors(bdf.past)[i] - correction[i])
        if history.stiff and not solve(
            bdf.krylov, problem, team, history.factored, bdf.f, w.weight
        ):
            return False
        for i in range(low, high):
            vectors(w.new)[i] += f[i]
            correction[i] += f[i]
        change = norm(team, bdf.f, w.weight)
        if iteration > 0:
            history.convergence = max(0.3 * history.convergence, change / last)
        if change * min(1.0, max(history.convergence, abs(1.0 - damping))) <= _CONVERGED:
            return True
        if not change < (2.0 if history.stiff else 0.3) * last:
            return False
        last = change
    return False


@kernel
def _commit(team: Team, bdf: Bdf, w: Workspace, dense: bool) -> None:
    """Make the new state the latest point of the differences."""
    order = bdf.history.order
    table = vectors(bdf.differences)
    stride = len(vectors(w.y))
    for i in range(*part(team, stride)):
        value = vectors(w.error)[i]
        table[(order + 2) * stride + i] = value - table[(order + 1) * stride + i]
        table[(order + 1) * stride + i] = value
        for j in range(order, 0, -1):
            value += table[j * stride + i]
            table[j * stride + i] = value
        if dense:
            for power in range(order - 1):
                bend = spread(0.0)
                for j in range(power, order - 1):
                    bend += _BENDS[4 * power + j] * table[(j + 2) * stride + i]
                vectors(w.bends)[power * stride + i] = bend


@kernel
def _change_order(team: Team, bdf: Bdf, w: Workspace, step: Step, error: float) -> float:
    """To the one that allows the longest step. Returns the factor on the step."""
    history = bdf.history
    order = history.order
    most = MOST
    if bdf.sliding and history.steps_since_restart > _RINGING_STEPS:
        if step.h < _RINGING_SHARE * (step.t - w.clock.restarted):
            most = 2  # higher orders would keep up the ringing for ever
    if order > most:
        history.order -= 1
        return 0.8
    best = order
    factor = control.resize(1.5 * error, order + 1.0, 10.0)
    for other in range(max(order - 1, 1), min(order + 1, most) + 1):
        if other != order:
            estimate = _ERROR[other] * norm(team, _difference(bdf, other + 1), w.weight)
            own = control.resize(2.0 * estimate, other + 1.0, 10.0)
            if own > factor:
                best = other
                factor = own
    if _KEEP_FROM < factor < _KEEP_TO:
        return 1.0
    history.order = best
    return factor
