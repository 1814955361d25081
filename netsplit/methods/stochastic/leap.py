"""Leaping: many events at a time.

A leap gives each channel in turn its own number of events, never more than its reactants allow.
The channels of a subset commute, so taking them in the partition's order is the paper's method.
"""

import math
from typing import NamedTuple

from ...equations.switches.state import Switches
from ...execution.job import Job, end_of
from ...execution.reports import OVERFLOW, Report
from ...jit.elementary import growth
from ...jit.kernels import Span, generic, inline, kernel
from ...jit.lanes import fill, is_nan
from ...jit.records import Struct, Table
from . import events, random
from .events import Events

_FEW = 2.0
"""Up to this many expected events are simulated one by one, which is exact."""
_GROWTH = 10.0
"""The e-folds allowed for a species that rises faster than it is lost."""
OTHER, LINEAR, STEADY = range(3)
"""A linear reaction uses up only its one reactant, a molecule at a time. A steady one uses up
nothing, and changes nothing that it reads."""


class Role(Struct):
    """Of a species."""

    passes: int  # whether a single reaction reads it, and uses it up
    cycle: int  # a label for the cycle of reactions that it is on, or -1


class Leaps(NamedTuple):
    tau: float  # 0 to choose
    symmetric: bool  # our method, or else the paper's
    contested: Span  # whether a long leap can get each species wrong
    kinds: Span  # of each reaction
    roles: Table[Role]
    clocks: Span  # the hazard that each channel has to pass before its next event
    # For each species of one node:
    floors: Span  # its count, with 1 for 0
    losses: Span  # per molecule
    gains: Span
    pools: Span  # by label: the count of its whole cycle
    worst: Span  # the reaction that takes most of it


@inline
def _most(e: Events, node: int, j: int) -> int:
    """How often a reaction can fire before it runs out."""
    most = events.LIMIT
    for p in events.changes_of(e, j):
        species = e.changes[p].species
        change = e.changes[p].amount
        if change < 0 and not events.is_held(e, node, species):
            spare = e.x[node * e.width + species] - e.changes[p].spare
            most = min(most, spare if change == -1 else spare // -change)
    return max(most, 0)


@kernel
def _hop(e: Events, node: int, species: int, leaving: int) -> None:
    starts, columns, totals = e.outflow
    if leaving < starts[node + 1] - starts[node]:
        for _ in range(leaving):
            events.add(e, events.neighbour(e, node), species, 1)
        return
    for p in range(starts[node + 1] - 1, starts[node] - 1, -1):
        share = 1.0 - totals[p - 1] / totals[p] if p > starts[node] else 1.0
        arriving = random.binomial(e.stream, leaving, share)
        events.add(e, columns[p], species, arriving)
        leaving -= arriving


@inline
def _bounded(e: Events, w: Leaps, node: int, j: int, channel: int, hazard: float) -> int:
    """The paper's number of events."""
    first = 0
    if hazard <= _FEW:  # the clock has already said that there is at least one
        hazard = hazard - w.clocks[channel]
        first = 1
        w.clocks[channel] = random.exponential(e.stream)
    return min(first + random.poisson(e.stream, min(hazard, 4e18)), _most(e, node, j))


@inline
def _draw(e: Events, w: Leaps, node: int, j: int, exposure: float, hazard: float) -> int:
    """A number of events from the reaction's own law, or from one that is right to second order."""
    x = e.x[node * e.width :]
    if w.kinds[j] == STEADY:
        return random.poisson(e.stream, min(hazard, 4e18))
    if w.kinds[j] == LINEAR and not events.is_held(e, node, e.rows[j].first):
        return random.decays(e.stream, x[e.rows[j].first], exposure)
    # Look halfway ahead. Where reactants run out, the hazard is that of each one left.
    most = _most(e, node, j)
    half = min(int(min(0.5 * hazard * growth(-0.5 * hazard / most)[1], 1e17) + 0.5), most - 1)
    events.apply(e, node, j, half)
    later = exposure * events.ways(e, j, x)
    events.apply(e, node, j, -half)
    if most == events.LIMIT or later >= hazard and half > 0:
        return min(random.poisson(e.stream, min(later, 4e18)), most)
    return random.decays(e.stream, most, later / (most - half))


@inline
def _fire(e: Events, w: Leaps, node: int, j: int, exposure: float, hazard: float) -> bool:
    """Fire a channel for a time in which k sums to `exposure`. False if a count might overflow."""
    x = e.x[node * e.width :]
    channel = node * e.reactions + j
    times = 0
    if hazard <= _FEW and w.symmetric:
        while hazard > w.clocks[channel] and times < 1_000_000:
            exposure *= 1.0 - w.clocks[channel] / hazard
            events.apply(e, node, j, 1)
            w.clocks[channel] = random.exponential(e.stream)
            times = times + 1
            hazard = exposure * events.ways(e, j, x)
        w.clocks[channel] = max(w.clocks[channel] - hazard, 0.0)
    else:
        if w.symmetric:
            times = _draw(e, w, node, j, exposure, hazard)
        else:
            times = _bounded(e, w, node, j, channel, hazard)
        if times > 2**30 and not _fits(e, j, x, times):
            return False
        events.apply(e, node, j, times)
    if e.rows[j].hop >= 0:
        _hop(e, node, e.rows[j].hop, times)
    return True


@kernel
def _fits(e: Events, j: int, x: Span, times: int) -> bool:
    for p in events.changes_of(e, j):
        if x[e.changes[p].species] + float(times) * e.changes[p].amount > 3.9e18:
            return False
    return True


@kernel
def _sweep(e: Events, w: Leaps, t: float, h: float, backward: bool, report: Report) -> None:
    last = e.reactions - 1
    for turn in range(e.nodes):
        node = e.nodes - 1 - turn if backward else turn
        x = e.x[node * e.width :]
        k = e.k[node * e.reactions :]
        clocks = w.clocks[node * e.reactions :]
        for step in range(e.reactions):
            j = last - step if backward else step
            if e.stateful[j]:
                k[j].low = events.coefficient(e, node, j, t + h / 2)
            ways = events.ways(e, j, x)
            hazard = h * k[j].low * ways
            if 0.0 <= hazard <= min(clocks[j], _FEW):
                clocks[j] -= hazard
            elif ways > 0.0 and not -1e-12 < hazard < math.inf:
                return events.refuse(e, report, node, j, t, hazard / h)
            elif ways > 0.0 and hazard > 0.0 and not _fire(e, w, node, j, h * k[j].low, hazard):
                events.refuse(e, report, node, j, t, 0.0)
                report.status = OVERFLOW
                return None
    return None


@kernel
def _open_window(e: Events, t: float) -> None:
    """Hold the laws that read the time at their middle values, for as long as they hardly change."""
    length = 4.0 * min(e.clock.window, 1e290)
    steady = False
    while not steady and length > max(2e-15 * abs(t), 1e-290):
        length = length / 2
        steady = True
        for entry in range(e.nodes * len(e.timed)):
            node = entry // len(e.timed)
            j = e.timed[entry % len(e.timed)]
            low, high = events.bounds(e, e.rows[j].law, node, t, t + length)
            ways = max(events.ways(e, j, e.x[node * e.width :]), 1.0)
            swing = (high - low) / abs(low)
            misplaced = e.factors[j] * (high - low) * length * ways
            steady &= swing < 2e-3 or misplaced < (0.1 if swing < 0.05 else 1e-3) or is_nan(low)
    e.clock.window = length
    e.clock.window_end = t + length if len(e.timed) > 0 else math.inf
    for node in range(e.nodes):
        for j in range(e.reactions):
            if e.rows[j].law >= 0:
                middle = t + length / 2 if len(e.timed) > 0 else t
                e.k[node * e.reactions + j].low = events.coefficient(e, node, j, middle)


@inline
def _memory(w: Leaps, i: int, turnovers: float) -> float:
    """Over how many of its turnovers in the run the biases of a species may add up.

    As a rule that is all of them: it may multiply, or drive something that accumulates. But the
    flux through a species that only passes molecules on does not depend on its count, unless
    they come round again; and then by its share of the cycle. In theory that enters squared. A higher
    power lets a brief stage, such as an enzyme's complex, put the flux off by some 0.04 %.
    """
    role = w.roles[i]
    if role.passes:
        share = w.floors[i] / w.pools[role.cycle] if role.cycle >= 0 else 0.0
        turnovers *= (2.0 * share) ** 4
    return max(turnovers, 1.0)


@generic
def safe_leap(s: Switches | None, e: Events, w: Leaps, node: int, tau: float) -> float:
    """A leap of at most tau, in which the counts of a node change no condition of an event."""
    return tau


@inline
def _turnover(e: Events, w: Leaps, node: int, t: float) -> float:
    """Fill in the losses and gains of each species on a node. Returns its total propensity."""
    size = e.width
    x = e.x[node * size :]
    losses = w.losses
    gains = w.gains
    worst = w.worst
    total = 0.0
    for i in range(size):
        w.floors[i] = max(x[i], 1) if w.tau == 0.0 else x[i]
        losses[i] = 0.0
        gains[i] = 0.0
        worst[i] = 0
    fill(w.pools, 0.0)
    for i in range(size - 1):
        if w.roles[i].cycle >= 0:
            w.pools[w.roles[i].cycle] += w.floors[i]
    for j in range(e.reactions):
        k = abs(e.k[node * e.reactions + j].low)
        if e.stateful[j]:
            k = abs(events.coefficient(e, node, j, t))
        ways = events.ways(e, j, x)
        total += k * ways if ways > 0.0 else 0.0
        for p in events.changes_of(e, j):
            i = e.changes[p].species
            change = e.changes[p].amount
            before = w.floors[i]
            if change > 0:
                gains[i] += change * k * events.ways(e, j, w.floors)
            else:
                w.floors[i] = max(before, e.changes[p].spare - change)
                loss = -change * k * events.ways(e, j, w.floors) / w.floors[i]
                worst[i] = j if 2 * loss > losses[i] else worst[i]
                w.floors[i] = before
                losses[i] = losses[i] + loss
    return total


@kernel
def _survey(e: Events, w: Leaps, t: float, span: float, report: Report) -> tuple[float, float]:
    """The total propensity, and the longest leap that keeps each mean well within its noise.

    The bias of a symmetric leap is about (rate tau)^2 / 12 of a count x, where the rate is that at
    which the species turns over; the noise is sqrt(x). Over M turnovers the first adds up M times,
    and the second only sqrt(M) times. One molecule is assumed where there are none, since one may
    come at any time. Under a fixed tau, too high a rate is reported instead.
    """
    size = e.width
    total = 0.0
    fastest = 0.0
    safe = math.inf
    losses = w.losses
    gains = w.gains
    worst = w.worst
    for node in range(e.nodes):
        x = e.x[node * size :]
        total += _turnover(e, w, node, t)
        for i in range(size - 1):
            if x[i] > events.LIMIT:
                events.fail(report, OVERFLOW, node * (size - 1) + i, t, 0.0)
            if events.is_held(e, node, i):
                continue
            if w.tau == 0.0 and e.readers.starts[i + 1] > e.readers.starts[i]:
                rate = max(losses[i], gains[i] / w.floors[i])
                exposed = w.floors[i] * _memory(w, i, min(rate * span, losses[i] * span + _GROWTH))
                rate *= 10.0 if e.watched[i] else 1.0
                if rate * (2.0 + exposed) > fastest:
                    fastest = max(fastest, rate * max(2.0, math.sqrt(math.sqrt(exposed) / 1.2)))
            elif w.contested[i] and x[i] + gains[i] > 0.0:
                if losses[i] * w.tau > 1.0 and losses[i] > report.competition.rate:
                    report.competition.rate = losses[i]
                    report.competition.first = worst[i]
                    report.competition.species = i
        if e.armed:
            longest = min(safe, span, w.tau if w.tau > 0.0 else 1.0 / fastest)
            shortened = safe_leap(e.switches, e, w, node, longest)
            safe = shortened if shortened < longest else safe
    return total, min(safe, w.tau if w.tau > 0.0 else 1.0 / fastest)


@kernel
def run(job: Job, e: Events, w: Leaps, member: int) -> bool:
    """Take a few leaps. Returns False, and takes none, if exact events would be cheaper."""
    report = job.reports[member]
    t = e.clock.now
    channels = len(w.clocks)
    output = events.record(job, e, member, t)
    if t >= e.clock.next_draw:
        events.redraw(e, t, report)
    if t >= e.clock.window_end:
        _open_window(e, t)
    if events.is_over(job, report) or e.clock.paused:
        return True
    total, tau = _survey(e, w, t, end_of(job) - job.times[0], report)
    if (w.tau == 0.0 or tau < w.tau) and not total * tau > 8.0 + 0.4 * channels:
        return False
    target = min(output, events.barrier(e))
    needed = 1
    if total != 0.0:
        needed = max(math.ceil(min((target - t) / tau, 1e18) * (1 - 1e-12) - 1e-9), 1)
    # While the chosen leap holds steady, surveys thin out.
    steady = w.tau > 0.0 or 0.8 * tau < e.clock.leap < 1.25 * tau
    e.clock.leap = tau
    e.clock.burst = min(2 * e.clock.burst + 1, 32.0) if steady else 1.0
    h = (target - t) / needed
    steps = min(needed, 1 if e.armed else int(e.clock.burst), 1 + 100_000 // max(channels, 1))
    for step in range(steps):
        _sweep(e, w, t + step * h, h / 2 if w.symmetric else h, False, report)
        if w.symmetric:
            _sweep(e, w, t + (step + 0.5) * h, h / 2, True, report)
        if report.status:
            return True
    e.clock.now = target if steps == needed else t + steps * h
    e.clock.paused = e.armed or e.clock.now >= e.clock.next_event
    report.steps += steps
    return True
