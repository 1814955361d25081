"""What happens at one instant: switches take their new values, and events fire.

The order is that of SBML Level 3, section 4.12.7. Conditions are looked at again after each event, and
of the events that are due, the one with the highest priority goes next.
"""

import math

from ..rates import laws
from ..runtime.jit import Span, inline, kernel
from ..runtime.job import (
    BAD_COUNT,
    BAD_DELAY,
    BAD_VALUE,
    CROWDED,
    PILING,
    SLIDING,
    Job,
    Report,
    end_of,
    row,
)
from ..runtime.lanes import copy, fill, floor
from .curves import CROSSED, level, time_at
from .room import (
    AMOUNT,
    COUNT,
    SIGNED,
    Switches,
    constants_of,
    first_shown,
    has_stopped,
    slack,
    stale_of,
    touch,
    visit,
)
from .search import IDLE, JUMPS, Side, evaluate, first_change, is_closed, same

_SLIDES = 12
"""So many flips in a row mean that the state slides."""
_CASCADE = 100_000
"""The most events that may set each other off in one instant."""


@inline
def _fail(report: Report, status: int, event: int, entry: int, detail: float) -> None:
    report.status, report.event, report.culprit, report.detail = status, event, entry, detail


@inline
def _queue_of(s: Switches, node: int) -> Span:
    length = len(s.queue) // s.nodes
    return s.queue[node * length : (node + 1) * length]


@kernel
def _flip(s: Switches, node: int, j: int, value: float, first: bool, report: Report) -> bool:
    """Hold a switch at a new value, and return whether that changes the rates.

    `first` says that no event of this instant has fired yet, so the change is the state's own.
    """
    p, switch = s.probe, s.probe.switches[j]
    watch, old = s.watches[node * len(p.switches) + j], p.low[switch.held]
    watch.flips = (
        (watch.flips + first if value == watch.previous else 1) * switch.flows * (old == old)
    )
    watch.previous, watch.total = old if old == old else watch.previous, watch.total + 1
    p.low[switch.held] = p.high[switch.held] = value
    constants_of(s, node)[switch.held - p.size - laws.CONSTANTS] = value
    touch(s, node, p.size + j)
    s.timer.shallow |= switch.fires and watch.flips >= 3 and watch.band > 0.0
    if switch.acts == JUMPS and watch.flips >= _SLIDES and watch.band > 0.0:
        _fail(report, SLIDING, j, node * p.size, 0.0)
    return switch.acts != IDLE


@kernel
def _meet(s: Switches, node: int, t: float, y: Span, report: Report) -> bool:
    """On the way from a < b to b < a there is a moment when neither holds, at which a == b fires."""
    p, changed = s.probe, False
    for j in range(len(p.switches)):
        switch = p.switches[j]
        if switch.flows or s.watches[node * len(p.switches) + j].due <= t:
            stale_of(s, node)[j] = 1
            if switch.fires and switch.operation == laws.LESS and p.low[switch.held] == 1.0:
                if evaluate(p, j, t, y) == 0.0:
                    changed |= _flip(s, node, j, 0.0, True, report)
    return changed


@kernel
def _hold(s: Switches, node: int, t: float, y: Span, first: bool, report: Report) -> bool:
    """Bring the switches up to date, the inner ones first."""
    p, stale, changed = s.probe, stale_of(s, node), False
    for j in range(len(p.switches)):
        if stale[j]:
            watch = s.watches[node * len(p.switches) + j]
            value = math.nan if watch.free else evaluate(p, j, t, y)
            if not same(value, p.low[p.switches[j].held]):
                changed |= _flip(s, node, j, value, first, report)
            stale[j], watch.due = 0, math.inf if p.switches[j].flows else math.nan
    return changed


@kernel
def _piles_up(s: Switches, node: int, event: int, t: float) -> bool:
    """Whether an event comes ever faster, down to what the time or the state can resolve."""
    trigger = s.triggers[node * (len(s.rules) - 1) + event]
    gap = t - trigger.last
    lost = gap <= 1e-13 * abs(t) or gap < 1e-15 * trigger.longest
    trigger.hurried = trigger.hurried + 1 if gap < 0.999 * trigger.gap or lost else 0
    trigger.last, trigger.gap = t, gap
    trigger.longest = gap if gap > trigger.longest else trigger.longest
    return trigger.hurried >= 3 and (lost or (s.timer.shallow > 0 and gap < 0.01 * trigger.longest))


@kernel
def _blame(s: Switches, node: int, event: int, report: Report) -> None:
    """An event that piles up may only be following a switch that the state slides along."""
    _fail(report, PILING, event, node * s.probe.size, 0.0)
    for j in range(len(s.probe.switches)):
        watch = s.watches[node * len(s.probe.switches) + j]
        if s.probe.switches[j].acts == JUMPS and watch.flips >= 3:
            report.status, report.event = SLIDING, j


@kernel
def _find_values(s: Switches, event: int, t: float, y: Span, values: Span) -> None:
    for k in range(s.rules[event].targets, s.rules[event + 1].targets):
        values[k - s.rules[event].targets] = evaluate(s.probe, s.targets[k].value, t, y)


@kernel
def _schedule(s: Switches, node: int, event: int, t: float, y: Span, report: Report) -> None:
    rule, entry = s.rules[event], _queue_of(s, node)[s.waiting[node] * s.width :]
    delay = evaluate(s.probe, rule.delay, t, y)
    if s.timer.grazed and not report.doubted <= t:
        report.doubted, report.doubtful = t, event
    if rule.stops:
        report.stopped = t
    elif not delay >= 0.0:
        _fail(report, BAD_DELAY, event, node * s.probe.size, delay)
    elif len(entry) <= s.width:  # the last row is for the event that fires
        _fail(report, CROWDED, event, node * s.probe.size, s.waiting[node])
    else:
        entry[0], entry[1] = t + delay, event
        s.waiting[node] += 1
        if rule.early:
            _find_values(s, event, t, y, entry[2:])
        if t + delay > t:
            report.waiting_from = report.waiting_from if report.waiting_from <= t else t
            report.waiting_until = max(report.waiting_until, t + delay)


@inline
def _remove(s: Switches, node: int, place: int) -> None:
    queue = _queue_of(s, node)
    copy(queue[(place + 1) * s.width : s.waiting[node] * s.width], queue[place * s.width :])
    s.waiting[node] -= 1


@kernel
def _trigger(s: Switches, node: int, t: float, y: Span, first: bool, report: Report) -> None:
    """Look at the conditions."""
    count, stale = len(s.rules) - 1, stale_of(s, node)[len(s.probe.switches) :]
    for event in range(count):
        if stale[event] and not report.status:
            trigger, stale[event] = s.triggers[node * count + event], 0
            was, trigger.true = (
                trigger.true,
                int(evaluate(s.probe, len(s.probe.switches) + event, t, y)),
            )
            if trigger.true > was and (s.rules[event].stops or not s.timer.quiet):
                if first and _piles_up(s, node, event, t):
                    return _blame(s, node, event, report)
                _schedule(s, node, event, t, y, report)
            elif trigger.true < was and not s.rules[event].persistent:
                for place in range(s.waiting[node] - 1, -1, -1):
                    if _queue_of(s, node)[place * s.width + 1] == event:
                        _remove(s, node, place)
    return None


@kernel
def _choose(s: Switches, node: int, t: float, y: Span) -> int:
    """The place of the next event, or -1. Equal priorities draw lots; those with none go in order, last."""
    queue, chosen, best, ties = _queue_of(s, node), -1, -math.inf, 0
    for place in range(s.waiting[node]):
        if queue[place * s.width] <= t:
            formula = s.rules[int(queue[place * s.width + 1])].priority
            priority = evaluate(s.probe, formula, t, y) if formula >= 0 else -math.inf
            if chosen < 0 or priority > best:
                chosen, best, ties = place, priority, 1
            elif priority == best and formula >= 0:
                ties += 1
                s.timer.random = s.timer.random * 6364136223846793005 + 1442695040888963407
                chosen = place if (s.timer.random >> 33 & 0x3FFFFFFF) % ties == 0 else chosen
    return chosen


@kernel
def _execute(s: Switches, node: int, place: int, t: float, y: Span, report: Report) -> None:
    """Targets in a compartment come last, so that they can get their values at its new size."""
    queue = _queue_of(s, node)
    entry = queue[len(queue) - s.width :]
    copy(queue[place * s.width : (place + 1) * s.width], entry)
    _remove(s, node, place)
    event, values = int(entry[1]), entry[2:]
    rule, targets = s.rules[event], s.targets[s.rules[event].targets : s.rules[event + 1].targets]
    report.event, report.fired = event, report.fired + 1
    if not rule.early:
        _find_values(s, event, t, y, values)
    for k in range(len(targets) if rule.old_sizes else 0):
        values[k] *= evaluate(s.probe, targets[k].size, t, y)
    for k in range(len(targets)):
        i, kind = targets[k].species, targets[k].kind
        amount = values[k] * (1.0 if rule.old_sizes else evaluate(s.probe, targets[k].size, t, y))
        whole, status = floor(amount + 0.5), 0
        if kind == COUNT and abs(amount - whole) <= s.rounding + 1e-14 * whole and whole < 2.0**62:
            amount = whole
        elif kind == COUNT:
            status = BAD_COUNT
        elif kind == AMOUNT and 1e10 * CROSSED - 1e3 * s.timer.rtol * abs(y[i]) <= amount < 0.0:
            amount = 0.0  # all was taken, to the tolerance
        if not math.isfinite(amount) or (kind != SIGNED and amount < 0.0):
            status = BAD_VALUE
        if status:
            return _fail(report, status, event, node * s.probe.size + i, amount)
        y[i] = amount
        touch(s, node, i)
    return None


@kernel
def _look_ahead(s: Switches, job: Job, node: int, t: float, y: Span) -> None:
    """Find when the time alone will next change something."""
    p, timer = s.probe, s.timer
    future = level(t, max(end_of(job) + slack(job, end_of(job)), t), y)
    for j in range(len(p.switches)):
        watch = s.watches[node * len(p.switches) + j]
        if watch.due != watch.due:
            side = Side(j, p.low[p.switches[j].held], 0.0)
            after = first_change(p, side, future, 0.0)[1]
            watch.due = time_at(future, after) if after < math.inf else after
            watch.shown = first_shown(job, watch.due, is_closed(p, side))
        if watch.due < math.inf:
            timer.due, timer.shown = min(timer.due, watch.due), min(timer.shown, watch.shown)
    for place in range(s.waiting[node]):
        due = _queue_of(s, node)[place * s.width]
        timer.due, timer.shown = min(timer.due, due), min(timer.shown, first_shown(job, due, True))


@kernel
def _settle(s: Switches, node: int, t: float, y: Span, report: Report) -> bool:
    """All that happens on one node. Returns whether the state or the rates have changed."""
    s.timer.shallow = 0
    changed = _meet(s, node, t, y, report)
    if s.timer.now == s.timer.now:  # at the start, no switch has a value yet
        _trigger(s, node, t, y, True, report)
    for fired in range(_CASCADE + len(s.queue) // s.nodes):
        changed |= _hold(s, node, t, y, fired == 0, report)
        _trigger(s, node, t, y, fired == 0, report)
        place = -1 if report.status else _choose(s, node, t, y)
        if place < 0:
            return changed
        _execute(s, node, place, t, y, report)
        changed = True
    report.status = PILING
    return True


@kernel
def arrive(s: Switches, job: Job, member: int, t: float, y: Span) -> bool:
    """Make the changes of the time t, and those that follow within rounding, up to `timer.now`.

    Returns whether the state or the rates have changed.
    """
    report, timer, size, changed = job.reports[member], s.timer, s.probe.size, False
    timer.quiet = job.continued and timer.now != timer.now
    t = first = timer.now if timer.now > t else t
    while True:
        timer.due = timer.shown = math.inf
        for node in range(s.nodes):
            visit(s, node)
            changed |= _settle(s, node, t, y[node * size :], report)
            if report.status:
                report.time = t
                return True
            _look_ahead(s, job, node, t, y[node * size :])
        timer.now, timer.grazed = t, 0
        if timer.shown > first or has_stopped(job, member):
            return changed
        t = timer.due


@kernel
def begin(s: Switches, job: Job, member: int, share: float) -> None:
    """Make ready for a member, whose steps are held to this `share` of the job's tolerances."""
    p, timer = s.probe, s.timer
    copy(row(job.constants, len(s.constants), member), s.constants)
    p.low[p.size + laws.ONE] = p.high[p.size + laws.ONE] = 1.0
    for entry in range(len(s.watches)):
        watch = s.watches[entry]
        watch.flips = watch.total = watch.free = 0
        watch.previous = watch.due = math.nan
        watch.band = 0.0
    for entry in range(len(s.triggers)):
        trigger = s.triggers[entry]
        trigger.true, trigger.hurried = not s.rules[entry % (len(s.rules) - 1)].at_start, 0
        trigger.last = trigger.gap = math.nan
        trigger.longest = 0.0
    report = job.reports[member]
    report.doubted = report.stopped = report.waiting_from = math.nan
    report.waiting_until = job.times[0]
    fill(s.stale, 1)
    fill(s.waiting, 0)
    timer.now, timer.rtol, timer.share = math.nan, share * job.rtol, share
    timer.clear = min(max(5e-4 / max(timer.rtol, 1e-14), 10.0), 1000.0)
    timer.node, timer.grazed, timer.random = -1, 0, 1
