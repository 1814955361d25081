"""The events of a model among random events.

A run pauses when the time for one has come, or when a count has changed a condition. The switches keep
a copy of the counts as floats, with the parameters that events set after them.
"""

import math

from ...equations.rates import laws
from ...equations.switches import firing
from ...equations.switches.search import bounds, result, same
from ...equations.switches.state import Switches, has_stopped, touch, visit
from ...execution.job import Job, row
from ...jit.kernels import Span, kernel
from ...jit.lanes import copy, is_nan
from . import ensemble, events, leap, random
from .events import Events


@events.load_variables.register(Switches)
def _load_variables(s: Switches, e: Events, node: int, registers: Span) -> None:
    size = e.width - 1
    copy(s.state[node * size + e.counted : (node + 1) * size], registers[e.counted :])


@events.write_variables.register(Switches)
def _write_variables(s: Switches, e: Events, keep: Span, out: Span) -> None:
    for i in range(len(keep)):
        if keep[i] % (e.width - 1) >= e.counted:
            out[i] = s.state[keep[i]]


@events.notice.register(Switches)
def _notice(s: Switches, e: Events, node: int, species: int, t: float) -> None:
    p = s.probe
    count = len(s.probe.switches)
    for place in range(s.readers.starts[species], s.readers.starts[species + 1]):
        formula = s.readers.items[place]
        inputs = laws.inputs_of(p.formulas, s.readers.items[place])
        visit(s, node)
        for k in range(len(inputs)):
            p.low[inputs[k]] = e.x[node * e.width + inputs[k]]
        events.load_variables(s, e, node, p.low)
        p.low[p.size + laws.CLOCK] = t
        event = node * (len(s.rules) - 1) + formula - count
        if formula < count or result(p, formula) != s.triggers[event].true:
            e.clock.paused = 1


@kernel
def _may_change(s: Switches, e: Events, w: leap.Leaps, node: int, tau: float) -> bool:
    """Whether a leap could change a condition, if counts move twice as fast as now, and six σ more."""
    p = s.probe
    x = e.x[node * e.width :]
    jump = float(e.armed)
    for i in range(e.counted):
        up = w.gains[i] * tau
        down = w.losses[i] * x[i] * tau
        moves = w.gains[i] + w.losses[i] > 0.0 or e.nodes > 1
        p.low[i] = max(x[i] - 2.0 * down - 6.0 * math.sqrt(jump * down) - 3.0 * jump * moves, 0.0)
        p.high[i] = x[i] + 2.0 * up + 6.0 * math.sqrt(jump * up) + 3.0 * jump * moves
    p.low[p.size + laws.CLOCK] = e.clock.now
    p.high[p.size + laws.CLOCK] = e.clock.now + tau
    for i in range(e.counted):
        for place in range(s.readers.starts[i], s.readers.starts[i + 1]):
            low, high = bounds(p, s.readers.items[place])
            if not same(low, high):
                return True
    return False


@leap.safe_leap.register(Switches)
def _safe_leap(s: Switches, e: Events, w: leap.Leaps, node: int, tau: float) -> float:
    visit(s, node)
    events.load_variables(s, e, node, s.probe.low)
    events.load_variables(s, e, node, s.probe.high)
    if _may_change(s, e, w, node, 0.0):
        return 0.0
    while tau > 1e-300 and _may_change(s, e, w, node, tau):
        tau /= 2
    return tau


@ensemble.prepare.register(Switches)
def _prepare(s: Switches, job: Job, e: Events, member: int) -> None:
    firing.begin(s, job, member)
    copy(row(job.states, job.size, member), s.state)
    for event in range(len(s.rules) - 1):
        if s.rules[event].priority >= 0:
            s.timer.random = int(2.0**53 * random.uniform(e.stream))


@ensemble.resume.register(Switches)
def _resume(s: Switches, job: Job, e: Events, member: int) -> bool:
    size = e.width - 1
    clock = e.clock
    if not (clock.paused or is_nan(s.timer.now)) or job.reports[member].status:
        return False
    for node in range(e.nodes):
        for i in range(e.counted):
            if s.state[node * size + i] != e.x[node * e.width + i]:
                s.state[node * size + i] = e.x[node * e.width + i]
                touch(s, node, i)
    changed = firing.arrive(s, job, member, clock.now, s.state)
    if changed:
        for node in range(e.nodes):
            for i in range(e.counted):
                if s.state[node * size + i] != float(e.x[node * e.width + i]):
                    e.x[node * e.width + i] = int(s.state[node * size + i])
    clock.paused = 0
    clock.now = s.timer.now
    clock.next_event = s.timer.shown
    if has_stopped(job, member) and not job.reports[member].status:
        clock.next_event = math.inf
        events.record(job, e, member, math.inf)
    return changed
