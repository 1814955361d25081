"""RODAS4P, for one small system or for eight at once.

It is the stiffly accurate Rosenbrock method of order 4 in Hairer and Wanner, Solving Ordinary
Differential Equations II, section VI.4, with the coefficients of Steinebach (1995), which suffer less
order reduction on stiff species. It has no iteration, so all lanes do the same work, and no history,
so it goes on at full order after an event.
"""

from typing import NamedTuple

from ...equations.rates.problem import Problem, linearize, settle, slope
from ...equations.rates.sparse import substitute
from ...execution.job import Job
from ...jit.kernels import Real, Span, kernel
from ...jit.lanes import copy, lane, larger, like, smaller, some, spread, vectors, where
from ...jit.team import Team, stopped
from .. import control
from ..outputs import interpolate
from ..stepper import (
    Proposal,
    Step,
    Workspace,
    attempt,
    begin,
    next_length,
    norm,
    stacked,
    weigh,
    worst_entry,
)

ORDER = 4.0
_GROWTH = 20.0
"""The most that a step grows by. Species that rise from zero need many decades of steps."""
_GAMMA = 0.25
_TIMES = (0.0, 0.75, 0.21, 0.63, 1.0, 1.0)
_DRIFTS = (0.25, -0.5, -0.023504, -0.0362, 0.0, 0.0)
_LAST = (-7.170454962423024, -4.741636671481785, -16.31002631330971, -1.062004044111401)
# The lower triangles, row after row.
# fmt: off
_A = (
    3.0,
    1.831036793486759, 0.4955183967433795,
    2.304376582692669, -0.05249275245743001, -1.176798761832782,
    *_LAST,
    *_LAST, 1.0,
)
_C = (
    -12.0,
    -8.791795173947035, -2.207865586973518,
    10.81793056857153, 6.780270611428266, 19.53485944642410,
    34.19095006749676, 15.49671153725963, 54.74760875964130, 14.16005392148534,
    34.62605830930532, 15.30084976114473, 56.99955578662667, 18.40807009793095,
    -5.714285714285717,
)
_BEND = (25.09876703708589, 11.62013104361867, 28.49148307714626, -5.664021568594133, 0.0)
_TWIST = (
    1.638054557396973, -0.7373619806678748, 8.477918219238990, 15.99253148779520,
    -1.882352941176471,
)
# fmt: on


class Rosenbrock(NamedTuple):
    stages: Span  # five states; the sixth is the estimate of the error
    growth: Span  # one element: the most that the next step may grow by


@begin.register(Rosenbrock)
def _begin(method: Rosenbrock, problem: Problem, team: Team, w: Workspace) -> None:
    method.growth[0] = like(w.y, _GROWTH)


@attempt.register(Rosenbrock)
def _attempt(
    method: Rosenbrock, job: Job, problem: Problem, team: Team, w: Workspace, step: Step
) -> Proposal:
    error = _solve_stages(method, problem, team, w, step)
    _fit_curve(method, w)
    inside = step.dense & (error <= 1.0)
    if some(inside):
        error = where(inside, larger(error, _error_between(problem, team, w, step)), error)
    next_h = next_length(step, error, ORDER, method.growth[0])
    method.growth[0] = where(error <= 1.0, _GROWTH, 1.0)
    return Proposal(error, next_h, 3, True)


@kernel
def _solve_stages(
    method: Rosenbrock, problem: Problem, team: Team, w: Workspace, step: Step
) -> Real:
    """Step from `w.y` to `w.new`, and return the error in tolerances."""
    net = problem.network
    n = len(vectors(w.y))
    u = vectors(method.stages)
    linearize(problem, team, step.t, w.y, _GAMMA * step.h, w.weight)
    drift = net.jacobian[len(net.lu) :]  # df/dt, if it is not zero
    for stage in range(6):
        row = stage * (stage - 1) // 2
        for i in range(n):
            point = vectors(w.y)[i]
            earlier = spread(0.0)
            for j in range(stage):
                point += _A[row + j] * u[j * n + i]
                earlier += _C[row + j] * u[j * n + i]
            vectors(w.new)[i] = point
            vectors(w.error)[i] = earlier
        slope(problem, team, smaller(step.t + _TIMES[stage] * step.h, step.end), w.new, w.spare)
        for i in range(len(drift)):
            w.spare[i] += _DRIFTS[stage] * step.h * drift[i]
        for i in range(n):
            vectors(w.error)[i] = _GAMMA * (vectors(w.error)[i] + step.h * vectors(w.spare)[i])
        substitute(net.pattern, net.lu, w.error)
        if stage < 5:
            copy(vectors(w.error), stacked(method.stages, stage, w.y))
    for i in range(n):
        vectors(w.new)[i] += vectors(w.error)[i]
    weigh(team, w, step, w.new)
    undershoot = settle(problem, team, step.end, w.y, w.new, w.weight, 0.0)
    return larger(norm(team, w.error, w.weight), undershoot)


@kernel
def _fit_curve(method: Rosenbrock, w: Workspace) -> None:
    n = len(vectors(w.y))
    for i in range(n):
        bend = twist = spread(0.0)
        for j in range(5):
            bend -= _BEND[j] * vectors(method.stages)[j * n + i]
            twist -= _TWIST[j] * vectors(method.stages)[j * n + i]
        vectors(w.bends)[i] = bend
        vectors(w.bends)[n + i] = twist


@kernel
def _error_between(problem: Problem, team: Team, w: Workspace, step: Step) -> Real:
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
        vectors(w.spare)[i] = _GAMMA * (step.h * vectors(w.spare)[i] - tangent)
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
        error = _solve_stages(method, problem, team, w, step)
        accepted = (error <= 1.0) & (done < span)
        for i in range(len(w.y)):
            w.y[i] = where(accepted, w.new[i], w.y[i])
        done = where(accepted, where(h == span - done, span, done + h), done)
        h *= control.resize(error, ORDER, 6.0)
        if not some(done < span) or stopped(team):
            return -1
        if some((done < span) & (h < 1e-40 * span + 1e-16 * done)):
            break
    slope(problem, team, t + done + 1e-9 * span, w.y, w.spare)
    stuck = 0
    while lane(done, stuck) >= span:
        stuck += 1
    return worst_entry(w.spare, w.weight, stuck)
