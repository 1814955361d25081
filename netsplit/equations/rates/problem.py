"""What the loop and the implicit steppers ask of a system, and how a well-mixed network answers.

A gas and a graph each register their own answer where it differs. Where a team shares the work,
every call ends with all its members in step.
"""

from typing import NamedTuple, Protocol

from ...execution.job import Job
from ...jit.kernels import Real, Span, generic
from ...jit.lanes import copy
from ...jit.team import Team
from . import network
from .invariants import restore
from .network import Network
from .sparse import Matrix, factorize, multiply, substitute
from .traces import Audit, Traces, add_errors, mark, spread_errors


class Problem(Protocol):
    @property
    def network(self) -> Network: ...


class WellMixed(NamedTuple):
    network: Network


@generic
def enter(problem: Problem, job: Job, member: Real) -> None:
    """Take on the constants of a member of the batch, in each lane."""
    network.enter_network(problem.network, job, member)


@generic
def complete_start(problem: Problem, y: Span) -> None:
    """Fill in whatever a state holds beyond that of the job."""


@generic
def follow_amounts(problem: Problem, y: Span, w: Traces, rtol: float, tightness: Real) -> None:
    """Set the tolerances of those entries, for a step from y."""


@generic
def rebase(problem: Problem, y: Span) -> None:
    """Take the totals of the invariants from this state, as after an event."""
    multiply(problem.network.invariants.weights, y, problem.network.invariants.totals)


@generic
def slope(problem: Problem, team: Team, t: Real, y: Span, f: Span) -> None:
    """f = dy/dt."""
    network.set_state(problem.network.coefficients, t, y)
    network.production(problem.network, f)


@generic
def find_jacobian(problem: Problem, team: Team, t: Real, y: Span) -> None:
    network.set_state(problem.network.coefficients, t, y)
    network.differentiate(problem.network)


@generic
def slope_at_jacobian(problem: Problem, f: Span) -> None:
    """`slope`, straight after `find_jacobian` and at its state, which spares the rate coefficients."""
    network.production(problem.network, f)


@generic
def linearize(problem: Problem, team: Team, t: Real, y: Span, gamma: Real, weight: Span) -> None:
    """Find the Jacobian J, and factor A = I - gamma J. An approximation may use the step's weights."""
    net = problem.network
    find_jacobian(problem, team, t, y)
    network.note_vast(net, gamma)
    factorize(net.pattern, net.jacobian, gamma, net.lu, net.spare)


@generic
def divide(problem: Problem, x: Span) -> None:
    """Replace x by A^-1 x, as far as the factors are exact."""
    substitute(problem.network.pattern, problem.network.lu, x)


@generic
def complete_tangent(problem: Problem, y: Span, s: Span, out: Span) -> None:
    """`out` is the change of the slope along s. Fill in any entries that no reaction changes."""


@generic
def precondition(problem: Problem, team: Team, gamma: float, v: Span, z: Span, out: Span) -> None:
    """With P close to A: z = P^-1 v and out = A z; or, from the left, z = v and out = P^-1 A v."""
    net = problem.network
    copy(v, z)
    if not net.invariants.known:
        substitute(net.pattern, net.lu, z)
    multiply(Matrix(net.pattern.starts, net.pattern.columns, net.jacobian), z, out)
    for i in range(len(z)):
        out[i] = z[i] - gamma * out[i]
    network.from_the_left(net, out)


@generic
def conserve(problem: Problem, y: Span, correction: Span) -> None:
    """Give y back the invariants that GMRES or a vast step has lost, and add the same to `correction`."""
    net = problem.network
    if len(net.invariants.totals) > 0 and network.conserves_each_step(net):
        copy(y, net.spare)
        restore(net.invariants, y, True)
        for i in range(len(y)):
            correction[i] += y[i] - net.spare[i]


@generic
def restores_outputs(problem: Problem) -> bool:
    """Whether `settle` gives each output every invariant back, so that steps need not keep them."""
    return False


@generic
def audit_traces(problem: Problem, team: Team, audit: Audit, y: Span, w: Traces) -> None:
    """See `traces`."""
    if add_errors(audit, y, w):
        if not audit.stale:
            find_jacobian(problem, team, audit.t, y)
        spread_errors(problem.network, audit, y, w)
    mark(audit, y, w)


@generic
def settle(
    problem: Problem, team: Team, t: Real, before: Span, y: Span, weight: Span, slack: float
) -> Real:
    """Lift y to zero where it has no right to be negative, and return by how many tolerances it was.

    Within the `slack`, y may be left as it is. An output has a slack of -1.
    """
    return network.lift(problem.network, t, before, y, weight, slack)
