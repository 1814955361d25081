"""A Rosenbrock method, for one small system or for eight at once. `tableaus` has its coefficients.

It has no iteration, so all lanes do the same work, and no history, so it goes on at full order after
an event.
"""

import math
from typing import NamedTuple

from ...equations.rates.network import Network, note_vast
from ...equations.rates.problem import Problem, find_jacobian, settle, slope, slope_at_jacobian
from ...equations.rates.sparse import factorize, substitute
from ...execution.job import Job
from ...jit.kernels import Real, Span, inline, kernel
from ...jit.lanes import (
    Mask,
    copy,
    is_nan,
    lane,
    larger,
    like,
    smaller,
    some,
    spread,
    sqrt,
    vectors,
    where,
)
from ...jit.team import Team, stopped
from .. import control
from ..outputs import interpolate
from ..stepper import (
    Proposal,
    Step,
    Workspace,
    attempt,
    cautious_length,
    next_length,
    norm,
    restart,
    stacked,
    weigh,
    worst_entry,
)

_GROWTH = 20.0
"""The most that a step grows by. Species that rise from zero need many decades of steps."""
_RETREAT = 0.3
"""The factor on a first step that fails again. While species settle, its error hardly falls with its length."""
_MANY_STEPS = 100.0
"""Errors that last, as in the phase of an oscillation, add up. So later steps to one end are held to less."""
_STRONG_FEEDBACK = 2.0
"""Negative feedback multiplies a pivot by one plus the gain of its loop. To oscillate takes a gain above 1."""
_AT_REST = 0.1
"""A species that changes by less than this share in a step is not one whose growth the step has missed."""


class Tableau(NamedTuple):
    order: float  # the power of h in the estimate of the error
    gamma: float
    times: Span  # of each stage, as a share of the step. One at 0 has the point of the first
    drifts: Span  # the weight of df/dt in each
    a: Span  # two lower triangles, row after row: the weights of earlier stages in the point,
    c: Span  # and in the right-hand side
    bends: Span  # their weights in the two `Workspace.bends`, or nothing if it has no interpolant


class Rosenbrock(NamedTuple):
    tableau: Tableau
    to_the_end: bool  # whether only the end of a job is wanted: see `_error_at_the_end`
    stages: Span  # a state for each but the last, which is the estimate of the error
    growth: Span  # one element: the most that the next step may grow by
    taken: Span  # and another: the steps since the last restart


@restart.register(Rosenbrock)
def _restart(
    method: Rosenbrock, job: Job, problem: Problem, team: Team, w: Workspace, step: Step
) -> Real:
    fresh = is_nan(w.clock.restarted)
    method.growth[0] = where(fresh, _GROWTH, method.growth[0])
    method.taken[0] = where(fresh, 0.0, method.taken[0])
    if method.to_the_end:  # a short job often takes one step
        return w.clock.stop - step.t
    return cautious_length(problem, team, w, step)


@attempt.register(Rosenbrock)
def _attempt(
    method: Rosenbrock, job: Job, problem: Problem, team: Team, w: Workspace, step: Step
) -> Proposal:
    _solve_stages(method, problem, team, w, step)
    if method.to_the_end:
        error = _error_at_the_end(problem.network, team, w, step, method.tableau.gamma * step.h)
        error *= sqrt(larger(method.taken[0] / _MANY_STEPS, 1.0))
    else:
        error = norm(team, w.error, w.weight)
    error = _with_undershoot(problem, team, w, step, error)
    degree = 1
    if len(method.tableau.bends):
        degree = 3
        _fit_curve(method, w)
        inside = step.dense & (error <= 1.0)
        if some(inside):
            between = _error_between(method.tableau.gamma, problem, team, w, step)
            error = where(inside, larger(error, between), error)
    next_h = next_length(step, error, method.tableau.order, method.growth[0])
    if method.to_the_end:
        next_h = _towards_the_end(method, w, step, error <= 1.0, next_h)
    method.growth[0] = where(error <= 1.0, _GROWTH, 1.0)
    problem.network.vast[0] = like(w.y, 0.0)  # so that nothing but this attempt reads it
    method.taken[0] += where(error <= 1.0, 1.0, 0.0)
    return Proposal(error, next_h, degree, True)


@inline
def _towards_the_end(
    method: Rosenbrock, w: Workspace, step: Step, accepted: Mask, next_h: Real
) -> Real:
    """The next length, such that a first step is soon found, and the last is not a short one."""
    failed_before = (method.taken[0] == 0.0) & (method.growth[0] == 1.0)
    retreat = where(accepted, next_h, smaller(next_h, _RETREAT * step.h))
    next_h = where(failed_before, retreat, next_h)
    left = w.clock.stop - where(accepted, step.end, step.t)
    return where(next_h < left, smaller(next_h, 0.5 * left), next_h)


@inline
def _error_at_the_end(net: Network, team: Team, w: Workspace, step: Step, gamma: Real) -> Real:
    """What is left of a step's error at the stop, in tolerances.

    That of a short-lived species dies away, so the steps need not follow it as it settles. Dividing
    by I - gamma J leaves no less of it than a time of gamma does (Hairer and Wanner, IV.8).
    """
    error = norm(team, w.error, w.weight)
    has_time = w.clock.stop - step.end >= gamma
    if some(has_time):
        copy(w.error, w.spare)
        substitute(net.pattern, net.lu, w.spare)
        error = where(has_time, norm(team, w.spare, w.weight), error)
    return where(_is_blind(net, w, gamma, step.t == w.clock.restarted), math.inf, error)


@inline
def _with_undershoot(problem: Problem, team: Team, w: Workspace, step: Step, error: Real) -> Real:
    """Lift `w.new` to zero, and count that as an error. A step that has failed already is spared the work."""
    failed = error > 1.0
    if some(failed):
        for i in range(len(w.y)):
            w.new[i] = where(failed, w.y[i], w.new[i])
    return larger(error, settle(problem, team, step.end, w.y, w.new, w.weight, 0.0))


@inline
def _is_blind(net: Network, w: Workspace, gamma: Real, first: Mask) -> Mask:
    """Whether something may grow or oscillate so much faster than the step that its estimate misses it.

    The method damps such a mode as it does one that decays. Positive feedback then shows as a negative
    pivot of I - gamma J, and negative feedback as a large one. Either rules out a first step. Later
    ones grow by degrees and find the error before that, but for a leap over a pole, as of dy/dt = y², or
    over the growth of radicals that are still below atol. In both, the negative pivot's species moves.
    """
    blind = first & False
    for i in range(len(net.pattern.diagonal)):
        inverse = net.lu[net.pattern.diagonal[i]]
        without_feedback = 1.0 - gamma * net.jacobian[net.pattern.diagonal[i]]
        moves = abs(w.new[i] - w.y[i]) > _AT_REST * abs(w.y[i])
        blind |= (inverse <= 0.0) & (first | moves)
        blind |= first & (_STRONG_FEEDBACK * without_feedback * inverse < 1.0)
    return blind


@kernel
def _solve_stages(
    method: Rosenbrock, problem: Problem, team: Team, w: Workspace, step: Step
) -> None:
    """Step from `w.y` to `w.new`, and fill in `w.error` and `w.weight`."""
    net = problem.network
    tableau = method.tableau
    n = len(vectors(w.y))
    u = vectors(method.stages)
    net.vast[0] = like(w.y, 0.0)
    find_jacobian(problem, team, step.t, w.y)
    if note_vast(net, tableau.gamma * step.h):
        slope(problem, team, step.t, w.y, w.spare)
    else:
        slope_at_jacobian(problem, w.spare)
    factorize(net.pattern, net.jacobian, tableau.gamma * step.h, net.lu, net.spare)
    drift = net.jacobian[len(net.lu) :]  # df/dt, if it is not zero
    for stage in range(len(tableau.times)):
        row = stage * (stage - 1) // 2
        for i in range(n):
            point = vectors(w.y)[i]
            earlier = spread(0.0)
            for j in range(stage):
                point += tableau.a[row + j] * u[j * n + i]
                earlier += tableau.c[row + j] * u[j * n + i]
            vectors(w.new)[i] = point
            vectors(w.error)[i] = earlier
        if tableau.times[stage] > 0.0:
            t = smaller(step.t + tableau.times[stage] * step.h, step.end)
            slope(problem, team, t, w.new, w.spare)
        for i in range(n):
            vectors(w.error)[i] = tableau.gamma * (
                vectors(w.error)[i] + step.h * vectors(w.spare)[i]
            )
        for i in range(len(drift)):
            w.error[i] += tableau.gamma * tableau.drifts[stage] * step.h * (step.h * drift[i])
        substitute(net.pattern, net.lu, w.error)
        if stage + 1 < len(tableau.times):
            copy(vectors(w.error), stacked(method.stages, stage, w.y))
    for i in range(n):
        vectors(w.new)[i] += vectors(w.error)[i]
    weigh(team, w, step, w.new)


@kernel
def _fit_curve(method: Rosenbrock, w: Workspace) -> None:
    n = len(vectors(w.y))
    weights = method.tableau.bends
    count = len(weights) // 2
    for i in range(n):
        bend = twist = spread(0.0)
        for j in range(count):
            bend -= weights[j] * vectors(method.stages)[j * n + i]
            twist -= weights[count + j] * vectors(method.stages)[j * n + i]
        vectors(w.bends)[i] = bend
        vectors(w.bends)[n + i] = twist


@kernel
def _error_between(gamma: float, problem: Problem, team: Team, w: Workspace, step: Step) -> Real:
    """A stiff species is right at the end of a step of any length, but not on the way there.

    So the curve is put back into the equations, a quarter of the way along, and what they miss by is
    turned into an error.
    """
    n = len(vectors(w.y))
    bends = vectors(w.bends)
    interpolate(team, w, 3, like(w.y, 0.25))
    slope(problem, team, step.t + 0.25 * step.h, w.between, w.spare)
    for i in range(n):
        tangent = vectors(w.new)[i] - vectors(w.y)[i] - 0.5 * bends[i] - 0.3125 * bends[n + i]
        vectors(w.spare)[i] = gamma * (step.h * vectors(w.spare)[i] - tangent)
    substitute(problem.network.pattern, problem.network.lu, w.spare)
    return 0.5 * norm(team, w.spare, w.weight)


@kernel
def advance(
    method: Rosenbrock,
    problem: Problem,
    team: Team,
    w: Workspace,
    t: float,
    span: float,
    last: float,
    rtol: float,
) -> int:
    """Take `w.y` from t to t + span within a step of splitting. No law is read after the `last` time.

    Returns the species at fault if that fails, else -1.
    """
    done = like(w.y, 0.0)
    h = like(w.y, span)
    dense = done > 0.0  # in no lane
    for _ in range(100_000):
        h = smaller(h, span - done)
        end = smaller(t + done + h, last)
        resolution = control.resolution(t + done, h, span)
        step = Step(t + done, h, end, h, dense, rtol, like(h, 1.0), resolution)
        _solve_stages(method, problem, team, w, step)
        error = _with_undershoot(problem, team, w, step, norm(team, w.error, w.weight))
        accepted = (error <= 1.0) & (done < span)
        for i in range(len(w.y)):
            w.y[i] = where(accepted, w.new[i], w.y[i])
        done = where(accepted, where(h == span - done, span, done + h), done)
        h *= control.resize(error, method.tableau.order, 6.0)
        if not some(done < span) or stopped(team):
            return -1
        if some((done < span) & (h < 1e-40 * span + 1e-16 * done)):
            break
    slope(problem, team, t + done + 1e-9 * span, w.y, w.spare)
    stuck = 0
    while lane(done, stuck) >= span:
        stuck += 1
    return worst_entry(w.spare, w.weight, stuck)
