"""Watching the amounts that are too small for the step control to see.

Such a *trace* may have lost all its digits, which is harmless unless something multiplies it. So
every few steps an estimate of its error takes one step of implicit Euler, under the part of the
Jacobian that leads out of traces. With no negative entry off the diagonal, the estimate stays
positive unless a mode grows e-fold within the step. So even a very long step cannot hide growth.
"""

from typing import NamedTuple

from ...execution.job import NO_MEMBER, row
from ...jit.kernels import Real, Span, inline, kernel
from ...jit.lanes import copy, floats, lane, larger, like, smaller, some, where, width
from .network import Network
from .sparse import factorize_with, substitute

SEEN = 1  # The marks of an entry: it has been more than a trace;
TRACE = 2  # it is one now, and may not be zero;
FADED = 4  # it became one after it was seen;
AMPLIFIED = 8  # traces gave it too large an error;
GLARING = 16  # too large even for a species that is not followed;
LOST = 32  # that was after it had faded;
SUSPECT = 64  # it was a trace when some entry was amplified;
FOLLOW = 128  # and, as an order: once it is seen, follow it down.
DEPTH = 1e-110
LEAST = 1e-250
"""The factor on atol for that, and the least atol of all."""
TOLERATED = 30.0
"""How many tolerances an estimate may reach. As a rule it is far above the error."""


class Traces(NamedTuple):
    """States."""

    atol: Span
    fine: Span  # the smaller atol of the entries that are followed further down
    errors: Span  # at the last audit; for an amount that was no trace, minus its `fine`


class Audit(NamedTuple):
    t: Real
    span: Real  # since the last one, or 0 in a lane that is left out
    rtol: float
    tightness: Real  # the factor on atol that the solver has come to
    tightest: float  # and the least that it will
    under_way: bool  # whether the species have had time to rise from zero
    stale: bool  # whether the Jacobian from the last step will do
    misses: Span  # what that step's estimate of the error was made from
    marks: Span  # members x entries
    members: Real  # that of each lane, or `NO_MEMBER` if it is to be left as it is


@inline
def marks_in(audit: Audit, size: int, in_lane: int) -> Span:
    member = lane(audit.members, in_lane)
    return audit.marks[:0] if member == NO_MEMBER else row(audit.marks, size, member)


@inline
def _is_trace(y: Real, fine: Real, rtol: float) -> bool:
    return rtol * abs(y) < fine


@inline
def deepest(atol: float) -> float:
    return max(DEPTH * atol, LEAST)


@kernel
def add_errors(audit: Audit, y: Span, w: Traces) -> bool:
    """Take on the errors of the steps since the last audit, and return whether there are any."""
    total = like(y, 0.0)
    audited = audit.members != NO_MEMBER
    for i in range(len(y)):
        w.fine[i] = where(audited, smaller(w.fine[i], audit.tightness * w.atol[i]), w.fine[i])
        old = w.errors[i]
        new = where(audit.span > 0.0, 10.0 * abs(audit.misses[i]), 0.0)
        error = larger(abs(old), where(new < w.fine[i], new, w.fine[i]))
        error = where((error > 0.0) | (y[i] != 0.0), larger(error, 1e-30 * w.fine[i]), 0.0)
        trace = _is_trace(y[i], w.fine[i], audit.rtol)
        w.errors[i] = where(audited, where(trace, error, larger(old, 0.0)), old)
        total += where(trace, error, 0.0)
    return some((total > 0.0) & (audit.span > 0.0))


@kernel
def spread_errors(net: Network, audit: Audit, y: Span, w: Traces) -> None:
    """An amount that is no trace takes in errors, and passes none on."""
    pattern = net.pattern
    gains = net.gains
    traces = net.spare
    for i in range(len(y)):
        traces[i] = where(_is_trace(y[i], w.fine[i], audit.rtol), 1.0, 0.0)
    for i in range(len(y)):
        own = traces[i] > 0.0
        diagonal = net.jacobian[pattern.diagonal[i]]
        flip = traces[i] - 1.0
        for p in range(pattern.starts[i], pattern.starts[i + 1]):
            gains[p] = traces[pattern.columns[p]] * larger(net.jacobian[p], flip * net.jacobian[p])
        gains[pattern.diagonal[i]] = where(own, diagonal, smaller(diagonal, 0.0))
    factorize_with(pattern, gains, audit.span, gains, net.spare, True)
    errors = net.spare
    copy(w.errors[: len(y)], errors)
    substitute(pattern, gains, errors)
    for i in range(len(y)):
        w.errors[i] = where(audit.span > 0.0, errors[i], w.errors[i])


@kernel
def mark(audit: Audit, y: Span, w: Traces) -> None:
    size = len(y)
    wide = width(y)
    rtol = audit.rtol
    amounts = floats(y)
    atol = floats(w.atol)
    fine = floats(w.fine)
    errors = floats(w.errors)
    for copy_ in range(wide):
        marks = marks_in(audit, size, copy_)
        alarm = False
        for i in range(len(marks)):
            at = i * wide + copy_
            own = marks[i] & ~TRACE
            trace = _is_trace(amounts[at], fine[at], rtol)
            allowed = rtol * abs(amounts[at])
            # A trace is judged when it is seen again, or if its error alone would be.
            slack = 1.0 / rtol if trace else TOLERATED
            if not 0.0 <= errors[at] <= slack * (fine[at] + allowed):
                own = own | AMPLIFIED | SUSPECT
                alarm = True
            if not 0.0 <= errors[at] <= slack * (atol[at] + allowed):
                own = own | GLARING | (LOST if trace and own & SEEN else 0)
                errors[at] = fine[at]
            if not trace:
                fine[at] = deepest(atol[at]) if own & FOLLOW else fine[at]
                own = own | SEEN
                errors[at] = -fine[at]
                if lane(audit.tightness, copy_) < 1.0 and not own & AMPLIFIED:
                    own &= ~FADED  # a smaller atol has brought it back, with its digits
            elif errors[at] > 0.0:
                own |= TRACE | (FADED if own & SEEN else 0)
            marks[i] = own
        if alarm:
            for i in range(size):
                marks[i] |= SUSPECT if marks[i] & TRACE else 0


@kernel
def mark_faded(audit: Audit, y: Span, w: Traces) -> None:
    """For a solver with no Jacobian. Once under way, a trace that has not been seen is marked for good."""
    marks = marks_in(audit, len(y), 0)
    for i in range(len(marks)):
        w.fine[i] = min(w.fine[i], audit.tightness * w.atol[i])
        if not _is_trace(y[i], w.fine[i], audit.rtol):
            marks[i] |= SEEN
            w.fine[i] = deepest(w.atol[i]) if marks[i] & FOLLOW else w.fine[i]
        elif marks[i] & SEEN:
            marks[i] |= FADED
        elif audit.under_way and y[i] != 0.0:
            marks[i] |= TRACE
