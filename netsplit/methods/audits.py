"""When the errors of traces are looked at. `equations/rates/traces.py` says how."""

from ..equations.rates.problem import Problem, audit_traces
from ..equations.rates.traces import Audit
from ..execution.job import Job, marks_of
from ..jit.kernels import Real, Span, inline, kernel
from ..jit.lanes import larger, some, width
from ..jit.team import Team
from . import control
from .stepper import Workspace

_GROWTH = 8.0
"""An implicit step can cross the whole rise of a trace, so there is also an audit whenever the time
since the last restart has grown by this factor."""


@kernel
def audit(
    job: Job, problem: Problem, team: Team, w: Workspace, state: Span, t: Real, stale: bool
) -> None:
    """Of the state at t. `stale` says that the problem's last Jacobian will do."""
    clock = w.clock
    marks = marks_of(job, clock.member, width(state))
    if len(marks):
        span = larger(t - clock.audited, 0.0)
        under_way = some(control.is_under_way(job, t))
        request = Audit(
            t,
            span,
            job.tolerances.rtol,
            clock.tightness,
            job.tolerances.tightest,
            under_way,
            stale,
            w.error,
            marks,
        )
        audit_traces(problem, team, request, state, w.traces)
    clock.audited = t
    clock.unaudited = 0


@inline
def audit_if_due(job: Job, problem: Problem, team: Team, w: Workspace, linearized: bool) -> None:
    """After a step. One that has landed on a stop gets an audit, since the rates may change there."""
    clock = w.clock
    clock.unaudited += 1
    landed = some(clock.t >= clock.stop)
    if linearized:
        grown = clock.t - clock.restarted > _GROWTH * (clock.audited - clock.restarted)
        due = clock.unaudited >= w.audit_every or some(grown)
    else:  # the steps are shorter, and an audit needs a Jacobian of its own
        due = clock.unaudited >= 2 * w.audit_every
    if due or landed:
        audit(job, problem, team, w, w.y, clock.t, linearized and not landed)
