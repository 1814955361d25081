"""What the solvers ask of a system. A network, a gas and a graph each answer in their own way.

Where a team shares the work, every call ends with all its members in step.
"""

from typing import Any

from .jit import Real, Span, generic
from .job import Job
from .team import Team


@generic
def enter(system: Any, job: Job, member: int) -> None:
    """Take on the constants of a member of the batch."""


@generic
def network_of(system: Any) -> Any:
    """The network whose tables the system uses."""


@generic
def slope(system: Any, team: Team, t: Real, y: Span, f: Span) -> None:
    """f = dy/dt."""


@generic
def linearize(system: Any, team: Team, t: Real, y: Span, gamma: Real) -> None:
    """Find the Jacobian J, and factor A = I - gamma J."""


@generic
def precondition(system: Any, team: Team, gamma: float, v: Span, z: Span, product: Span) -> None:
    """With P close to A: z = P^-1 v and product = A z; or, from the left, z = v and P^-1 A v."""


@generic
def conserve(system: Any, y: Span, correction: Span) -> None:
    """Give y back the invariants that GMRES has lost, and add the same to `correction`."""


@generic
def settle(
    system: Any, team: Team, t: Real, before: Span, y: Span, weight: Span, slack: float
) -> Real:
    """Lift y to zero where it has no right to be negative, and return by how many tolerances it was.

    Within the `slack`, y may be left as it is. An output has a slack of -1.
    """


@generic
def sweep(system: Any, team: Team, t: float, h: float, last: float, x: Span, strang: bool) -> None:
    """One step of Lie or of Strang. No law is evaluated at a time after `last`."""


@generic
def fastest_loss(system: Any, team: Team, t: float, h: float, x: Span, report: Span) -> Any:
    """The highest rate of loss of a species that splitting passes between nodes.

    Reactions that race for one within a step of h are noted in the report.
    """
