"""The events that have been triggered: each node's queue of them, and their assignments."""

import math

from ...execution import reports
from ...execution.reports import BAD_COUNT, BAD_DELAY, BAD_VALUE, CROWDED, Report
from ...jit.kernels import Span, inline, kernel
from ...jit.lanes import copy, floor
from .curves import NEGLIGIBLE
from .search import evaluate
from .state import AMOUNT, COUNT, SIGNED, Switches, touch


@inline
def fail(report: Report, status: int, event: int, entry: int, detail: float) -> None:
    reports.fail(report, status, entry, detail)
    report.event = event


@inline
def queue_of(s: Switches, node: int) -> Span:
    length = len(s.queue) // s.nodes
    return s.queue[node * length : (node + 1) * length]


@kernel
def _find_values(s: Switches, event: int, t: float, y: Span, values: Span) -> None:
    for k in range(s.rules[event].targets, s.rules[event + 1].targets):
        values[k - s.rules[event].targets] = evaluate(s.probe, s.targets[k].value, t, y)


@kernel
def schedule(s: Switches, node: int, event: int, t: float, y: Span, report: Report) -> None:
    rule = s.rules[event]
    entry = queue_of(s, node)[s.waiting[node] * s.width :]
    delay = evaluate(s.probe, rule.delay, t, y)
    if s.timer.grazed and not report.firings.doubted <= t:
        report.firings.doubted = t
        report.firings.doubtful = event
    if rule.stops:
        report.firings.stopped = t
    elif not delay >= 0.0:
        fail(report, BAD_DELAY, event, node * s.probe.size, delay)
    elif len(entry) <= s.width:  # the last row is for the event that fires
        fail(report, CROWDED, event, node * s.probe.size, s.waiting[node])
    else:
        entry[0] = t + delay
        entry[1] = event
        s.waiting[node] += 1
        if rule.early:
            _find_values(s, event, t, y, entry[2:])
        if t + delay > t:
            report.firings.waiting_until = max(report.firings.waiting_until, t + delay)


@inline
def _remove(s: Switches, node: int, place: int) -> None:
    queue = queue_of(s, node)
    copy(queue[(place + 1) * s.width : s.waiting[node] * s.width], queue[place * s.width :])
    s.waiting[node] -= 1


@kernel
def call_off(s: Switches, node: int, event: int) -> None:
    for place in range(s.waiting[node] - 1, -1, -1):
        if queue_of(s, node)[place * s.width + 1] == event:
            _remove(s, node, place)


@kernel
def first_due(s: Switches, node: int) -> float:
    due = math.inf
    for place in range(s.waiting[node]):
        due = min(due, queue_of(s, node)[place * s.width])
    return due


@kernel
def choose(s: Switches, node: int, t: float, y: Span) -> int:
    """The place of the next event, or -1. Equal priorities draw lots; those with none go in order, last."""
    queue = queue_of(s, node)
    chosen = -1
    best = -math.inf
    ties = 0
    for place in range(s.waiting[node]):
        if queue[place * s.width] <= t:
            formula = s.rules[int(queue[place * s.width + 1])].priority
            priority = evaluate(s.probe, formula, t, y) if formula >= 0 else -math.inf
            if chosen < 0 or priority > best:
                chosen = place
                best = priority
                ties = 1
            elif priority == best and formula >= 0:
                ties += 1
                s.timer.random = s.timer.random * 6364136223846793005 + 1442695040888963407
                chosen = place if (s.timer.random >> 33 & 0x3FFFFFFF) % ties == 0 else chosen
    return chosen


@kernel
def execute(s: Switches, node: int, place: int, t: float, y: Span, report: Report) -> None:
    """Targets in a compartment come last, so that they can get their values at its new size."""
    queue = queue_of(s, node)
    entry = queue[len(queue) - s.width :]
    copy(queue[place * s.width : (place + 1) * s.width], entry)
    _remove(s, node, place)
    event = int(entry[1])
    values = entry[2:]
    rule = s.rules[event]
    targets = s.targets[s.rules[event].targets : s.rules[event + 1].targets]
    report.event = event
    report.firings.count = report.firings.count + 1
    if not rule.early:
        _find_values(s, event, t, y, values)
    if rule.old_sizes:
        for k in range(len(targets)):
            values[k] *= evaluate(s.probe, targets[k].size, t, y)
    for k in range(len(targets)):
        i = targets[k].species
        kind = targets[k].kind
        amount = values[k] * (1.0 if rule.old_sizes else evaluate(s.probe, targets[k].size, t, y))
        whole = floor(amount + 0.5)
        status = 0
        if kind == COUNT and abs(amount - whole) <= s.rounding + 1e-14 * whole and whole < 2.0**62:
            amount = whole
        elif kind == COUNT:
            status = BAD_COUNT
        elif kind == AMOUNT and NEGLIGIBLE - 3.0 * s.timer.goal * abs(y[i]) <= amount < 0.0:
            amount = 0.0  # all was taken, to the tolerance
        if not math.isfinite(amount) or (kind != SIGNED and amount < 0.0):
            status = BAD_VALUE
        if status:
            return fail(report, status, event, node * s.probe.size + i, amount)
        y[i] = amount
        touch(s, node, i)
    return None
