"""What Lie and Strang ask of a system, and how a well-mixed network answers.

A gas and a graph each register their own answers.
"""

from typing import NamedTuple, Protocol

from ...equations.rates.network import enter_constants
from ...execution.job import Job
from ...execution.reports import Report
from ...jit.kernels import Real, Span, generic
from ...jit.team import Team
from .flows import BOTH, FORWARD, Flows, Substep, advance, find_competition, set_tolerances


class Splittable(Protocol):
    @property
    def flows(self) -> Flows: ...


class WellMixedFlows(NamedTuple):
    flows: Flows


@generic
def enter(problem: Splittable, job: Job, member: Real) -> None:
    """Take on the constants of a member of the batch."""
    enter_constants(problem.flows.coefficients, job, member)
    set_tolerances(problem.flows.groups, job, member)


@generic
def begin(problem: Splittable, x: Span) -> None:
    """Take x as the start of a run."""


@generic
def sweep(problem: Splittable, team: Team, step: Substep, x: Span, strang: bool) -> None:
    """One step of Lie or of Strang."""
    advance(problem.flows, team, step, x, BOTH if strang else FORWARD)


@generic
def fastest_loss(
    problem: Splittable, team: Team, t: float, h: float, x: Span, report: Report
) -> float:
    """The highest rate of loss of a species that splitting passes between nodes.

    Reactions that compete for one within a step of h are noted in the report. If h is not zero,
    a species that only one node and diffusion take counts too.
    """
    if team.rank > 0:
        return 0.0
    flows = problem.flows
    return find_competition(flows.losses, flows.coefficients, t, h, x, report, x[:0])
