"""When the errors of traces are looked at. `equations/rates/traces.py` says how."""

from ..equations.rates.problem import Problem, audit_traces
from ..equations.rates.traces import Audit
from ..execution.job import NO_MEMBER, Job
from ..jit.kernels import Real, Span, inline, kernel
from ..jit.lanes import Mask, larger, some, where
from ..jit.team import Team
from . import control
from .stepper import Workspace

_GROWTH = 8.0
"""An implicit step can cross the whole rise of a trace, so there is also an audit whenever the time
since the last restart has grown by this factor."""


@kernel
def audit(
    job: Job,
    problem: Problem,
    team: Team,
    w: Workspace,
    state: Span,
    t: Real,
    wanted: Mask,
    stale: bool,
) -> None:
    """Of the state at t, in the lanes wanted. `stale` says that the problem's last Jacobian will do."""
    clock = w.clock
    if len(job.tolerances.marks):
        request = Audit(
            t,
            where(wanted, larger(t - clock.audited, 0.0), 0.0),
            job.tolerances.rtol,
            clock.tightness,
            job.tolerances.tightest,
            some(control.is_under_way(job, t)),
            stale,
            w.error,
            job.tolerances.marks,
            where(wanted, clock.members, NO_MEMBER),
        )
        audit_traces(problem, team, request, state, w.traces)
    clock.audited = where(wanted, t, clock.audited)
    clock.unaudited = where(wanted, 0.0, clock.unaudited)


@inline
def audit_if_due(
    job: Job, problem: Problem, team: Team, w: Workspace, accepted: Mask, linearized: bool
) -> None:
    """After a step. One that has landed on a stop gets an audit, since the rates may change there.

    Each lane has its audits at its own times, so that its neighbours cannot change its result.
    """
    clock = w.clock
    clock.unaudited += where(accepted, 1.0, 0.0)
    if linearized:
        grown = clock.t - clock.restarted > _GROWTH * (clock.audited - clock.restarted)
        due = grown | (clock.unaudited >= w.audit_every)
    else:  # the steps are shorter, and an audit needs a Jacobian of its own
        due = clock.unaudited >= 2 * w.audit_every
    due &= accepted & (clock.t < clock.stop)
    landed = accepted & (clock.t >= clock.stop)
    if some(due):
        audit(job, problem, team, w, w.y, clock.t, due, linearized)
    if some(landed):
        audit(job, problem, team, w, w.y, clock.t, landed, False)
