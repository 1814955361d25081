"""What happens at one instant: switches take their new values, and events fire.

The order is that of SBML Level 3. Conditions are looked at again after each event, and
of the events that are due, the one with the highest priority goes next.
"""

import math

from ...execution.job import Job, end_of, row
from ...execution.reports import PILING, SLIDING, Report
from ...jit.kernels import Span, kernel
from ...jit.lanes import copy, fill, is_nan
from ...model.special import just_before
from ..rates import laws
from . import agenda, waiting
from .curves import level, time_at
from .search import IDLE, JUMPS, SwitchSide, evaluate, first_change, is_closed, same
from .state import Switches, constants_of, first_shown, has_stopped, slack, stale_of, touch, visit

_SLIDES = 12
"""So many flips in a row mean that the state slides."""
_CASCADE = 100_000
"""The most events that may set each other off in one instant."""
_just_before = kernel(just_before)


@kernel
def _flip(s: Switches, node: int, j: int, value: float, first: bool, report: Report) -> bool:
    """Hold a switch at a new value, and return whether that changes the rates.

    `first` says that no event of this instant has fired yet, so the change is the state's own.
    """
    p = s.probe
    switch = s.probe.switches[j]
    watch = s.watches[node * len(p.switches) + j]
    old = p.low[switch.held]
    if is_nan(old):
        watch.flips = 0
    else:
        watch.flips = watch.flips + first if value == watch.previous else 1
        watch.previous = old
        watch.forced = not first
        watch.total = watch.total + 1
    p.low[switch.held] = p.high[switch.held] = value
    constants_of(s, node)[switch.held - p.size - laws.CONSTANTS] = value
    touch(s, node, p.size + j)
    s.timer.shallow |= switch.fires and watch.flips >= 3 and watch.band > 0.0
    if switch.acts == JUMPS and watch.flips >= _SLIDES and watch.band > 0.0:
        agenda.fail(report, SLIDING, j, node * p.size, 0.0)
    return switch.acts != IDLE


@kernel
def _meet(s: Switches, node: int, t: float, y: Span, report: Report) -> bool:
    """On the way from a < b to b < a there is a moment when neither holds, at which a == b fires."""
    p = s.probe
    changed = False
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
    p = s.probe
    stale = stale_of(s, node)
    changed = False
    for j in range(len(p.switches)):
        if stale[j]:
            watch = s.watches[node * len(p.switches) + j]
            value = math.nan if watch.free else evaluate(p, j, t, y)
            if not same(value, p.low[p.switches[j].held]):
                changed |= _flip(s, node, j, value, first, report)
            stale[j] = 0
            watch.due = math.inf if p.switches[j].flows else math.nan
    return changed


@kernel
def _piles_up(s: Switches, node: int, event: int, t: float) -> bool:
    """Whether an event comes ever faster, down to what the time or the state can resolve."""
    trigger = s.triggers[node * (len(s.rules) - 1) + event]
    gap = t - trigger.last
    lost = gap <= 1e-13 * abs(t) or gap < 1e-15 * trigger.longest
    trigger.hurried = trigger.hurried + 1 if gap < 0.999 * trigger.gap or lost else 0
    trigger.last = t
    trigger.gap = gap
    trigger.longest = gap if gap > trigger.longest else trigger.longest
    return trigger.hurried >= 3 and (lost or (s.timer.shallow > 0 and gap < 0.01 * trigger.longest))


@kernel
def _blame(s: Switches, node: int, event: int, report: Report) -> None:
    """An event that piles up may only be following a switch that the state slides along."""
    agenda.fail(report, PILING, event, node * s.probe.size, 0.0)
    for j in range(len(s.probe.switches)):
        watch = s.watches[node * len(s.probe.switches) + j]
        if s.probe.switches[j].acts == JUMPS and watch.flips >= 3 and watch.band > 0.0:
            report.status = SLIDING
            report.event = j


@kernel
def _trigger(s: Switches, node: int, t: float, y: Span, first: bool, report: Report) -> None:
    """Look at the conditions."""
    count = len(s.rules) - 1
    stale = stale_of(s, node)[len(s.probe.switches) :]
    for event in range(count):
        if stale[event] and not report.status:
            trigger = s.triggers[node * count + event]
            was = trigger.true
            stale[event] = 0
            trigger.true = int(evaluate(s.probe, len(s.probe.switches) + event, t, y))
            if trigger.true > was and (s.rules[event].stops or not s.timer.quiet):
                if first and _piles_up(s, node, event, t):
                    return _blame(s, node, event, report)
                agenda.schedule(s, node, event, t, y, report)
            elif trigger.true < was and not s.rules[event].persistent:
                agenda.call_off(s, node, event)
    return None


@kernel
def _look_back(s: Switches, node: int, t: float, y: Span) -> None:
    """At the start of a fresh run, while no switch is held: which conditions were true a moment ago."""
    count = len(s.rules) - 1
    for event in range(count):
        if s.rules[event].on_time:
            was = evaluate(s.probe, len(s.probe.switches) + event, _just_before(t), y)
            s.triggers[node * count + event].true = int(was)


@kernel
def _look_ahead(s: Switches, job: Job, node: int, t: float, y: Span) -> None:
    """Find when the time alone will next change something."""
    p = s.probe
    timer = s.timer
    future = level(t, max(end_of(job) + slack(job, end_of(job)), t), y)
    for j in range(len(p.switches)):
        watch = s.watches[node * len(p.switches) + j]
        if is_nan(watch.due):
            side = SwitchSide(j, p.low[p.switches[j].held], 0.0)
            after = first_change(p, side, future, 0.0)[1]
            watch.due = time_at(future, after) if after < math.inf else after
            watch.shown = first_shown(job, watch.due, is_closed(p, side))
        if watch.due < math.inf:
            timer.due = min(timer.due, watch.due)
            timer.shown = min(timer.shown, watch.shown)
    due = agenda.first_due(s, node)
    timer.due = min(timer.due, due)
    timer.shown = min(timer.shown, first_shown(job, due, True))


@kernel
def _settle(s: Switches, node: int, t: float, y: Span, report: Report) -> bool:
    """All that happens on one node. Returns whether the state or the rates have changed."""
    s.timer.shallow = 0
    changed = _meet(s, node, t, y, report)
    if not is_nan(s.timer.now):  # at the start, no switch has a value yet
        _trigger(s, node, t, y, True, report)
    for fired in range(_CASCADE + len(s.queue) // s.nodes):
        changed |= _hold(s, node, t, y, fired == 0, report)
        _trigger(s, node, t, y, fired == 0, report)
        place = -1 if report.status else agenda.choose(s, node, t, y)
        if place < 0:
            return changed
        agenda.execute(s, node, place, t, y, report)
        changed = True
    report.status = PILING
    return True


@kernel
def arrive(s: Switches, job: Job, member: int, t: float, y: Span) -> bool:
    """Make the changes of the time t, and those that follow within rounding, up to `timer.now`.

    Returns whether the state or the rates have changed.
    """
    report = job.reports[member]
    timer = s.timer
    size = s.probe.size
    changed = False
    timer.quiet = job.events.continued and is_nan(timer.now)
    t = first = timer.now if timer.now > t else t
    while True:
        timer.due = timer.shown = math.inf
        for node in range(s.nodes):
            visit(s, node)
            if is_nan(timer.now) and not job.events.continued:
                _look_back(s, node, t, y[node * size :])
            changed |= _settle(s, node, t, y[node * size :], report)
            if report.status:
                report.time = t
                return True
            _look_ahead(s, job, node, t, y[node * size :])
        timer.now = t
        timer.grazed = 0
        if timer.shown > first or has_stopped(job, member):
            waiting.note(s, job, member)
            return changed
        t = timer.due


@kernel
def begin(s: Switches, job: Job, member: int) -> None:
    """Make ready for a member."""
    p = s.probe
    timer = s.timer
    copy(row(job.constants, len(s.constants), member), s.constants)
    p.low[p.size + laws.ONE] = p.high[p.size + laws.ONE] = 1.0
    for entry in range(len(s.watches)):
        watch = s.watches[entry]
        watch.flips = watch.total = watch.free = watch.forced = 0
        watch.previous = watch.due = math.nan
        watch.band = 0.0
    for entry in range(len(s.triggers)):
        trigger = s.triggers[entry]
        trigger.true = not s.rules[entry % (len(s.rules) - 1)].at_start
        trigger.hurried = 0
        trigger.last = trigger.gap = math.nan
        trigger.longest = 0.0
    report = job.reports[member]
    report.firings.doubted = report.firings.stopped = math.nan
    report.firings.waiting_until = job.times[0]
    fill(s.stale, 1)
    fill(s.waiting, 0)
    waiting.take_over(s, job, member)
    timer.now = math.nan
    timer.rtol = job.tolerances.step_rtol
    timer.goal = job.tolerances.rtol
    timer.clear = min(max(5e-4 / max(timer.rtol, 1e-14), 10.0), 1000.0)
    timer.node = -1
    timer.grazed = 0
    timer.random = 1
