"""The events that are waiting out their delays at each output, so that a run can go on from there.

`EventState.waiting` has a table for each member's start, and then one for each of its outputs. A row has the
number of an event plus one, or else 0; its node; when it is due, since the start of the run; and the values
of an event `with trigger values`.
"""

from ...execution.job import Job, row
from ...jit.kernels import Span, inline, kernel
from ...jit.lanes import copy, fill
from .agenda import queue_of
from .state import Switches, has_stopped

EVENT, NODE, DUE, VALUES = range(4)
UNKNOWN = -1.0
"""In place of a table's first event: there are too many for it, or the run has stopped while some waited."""


@inline
def _tables_of(job: Job, member: int) -> Span:
    return row(job.events.waiting, len(job.events.waiting) // job.members, member)


@kernel
def take_over(s: Switches, job: Job, member: int) -> None:
    """Queue those of the start, and clear the outputs of any earlier try."""
    tables = _tables_of(job, member)
    columns = s.width + 1
    fill(tables[job.events.slots * columns :], 0.0)
    report = job.reports[member]
    for slot in range(job.events.slots):
        given = tables[slot * columns : (slot + 1) * columns]
        if given[EVENT] > 0.0:
            node = int(given[NODE])
            entry = queue_of(s, node)[s.waiting[node] * s.width :]
            entry[0] = job.times[0] + given[DUE]
            entry[1] = given[EVENT] - 1.0
            copy(given[VALUES:], entry[2:])
            s.waiting[node] += 1
            report.firings.waiting_until = max(report.firings.waiting_until, entry[0])


@kernel
def _write(s: Switches, job: Job, table: Span) -> None:
    columns = s.width + 1
    fill(table, 0.0)
    slot = 0
    for node in range(s.nodes):
        for place in range(s.waiting[node]):
            if slot == job.events.slots:
                table[EVENT] = UNKNOWN
                return
            entry = queue_of(s, node)[place * s.width :]
            event = int(entry[1])
            count = s.rules[event + 1].targets - s.rules[event].targets
            out = table[slot * columns :]
            out[EVENT] = event + 1
            out[NODE] = node
            out[DUE] = entry[0] - job.times[0]
            if s.rules[event].early:
                copy(entry[2 : 2 + count], out[VALUES:])
            slot += 1


@kernel
def note(s: Switches, job: Job, member: int) -> None:
    """Write the queues as they are now for the outputs to come. A later change writes over them."""
    if not job.events.slots:
        return
    report = job.reports[member]
    size = job.events.slots * (s.width + 1)
    tables = _tables_of(job, member)[size:]
    stopped = has_stopped(job, member)
    for output in range(report.written, len(tables) // size):
        if job.times[output] > report.firings.waiting_until and not stopped:
            return
        table = tables[output * size : (output + 1) * size]
        _write(s, job, table)
        if stopped and table[EVENT]:
            table[EVENT] = UNKNOWN
