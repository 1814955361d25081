"""The direct method on eight runs at a time, each in a lane, for a small network with nothing timed.

A run that ends gives its lane to the next. Each has its own stream and uses it as `direct` does, so its
events do not depend on its company. The same code takes one run at a time if there are too few.
"""

import math
from typing import NamedTuple

import numpy as np

from ...equations.rates import laws
from ...execution.job import Job, row
from ...jit.kernels import Entry, Real, Span, inline, kernel
from ...jit.lanes import bits, floats, lane, larger, like, smaller, where, width
from ...jit.records import Struct, Table
from ...jit.team import Team, next_task, stopped
from . import events, random
from .events import Events

BATCH = 64
MOST = 16
"""With laws or higher orders, more reactions than this are left to `rejection`, which evaluates few."""


class Term(Struct):
    """As in a `Channel`."""

    reaction: int
    first: int
    second: int
    taken: float


class Shift(Struct):
    """What the reaction after a term does to a species, less what that of the term does."""

    species: int
    term: int
    amount: float


class Lane(Struct, ints=np.int64):
    member: int  # or -1
    began: int  # the round of its first event
    mark: float  # its time at the last check of progress


class Batched(NamedTuple):
    code: Table[laws.Instruction]
    plain: bool  # whether each propensity is just its term
    terms: Table[Term]  # in the order in which `direct` picks them
    firsts: Span  # what the first of those does to each species
    shifts: Table[Shift]  # by species, with one more to end the list
    lanes: Table[Lane]
    states: Span  # of the streams
    # These have a real for each entry.
    registers: Span
    sums: Span  # of the propensities, up to each reaction
    k: Span
    clocks: Span  # the time, and that of the next output
    waits: Span
    picks: Span


@inline
def _stream(e: Events, w: Batched, place: int) -> random.Stream:
    return random.Stream(w.states[4 * place :], e.stream.edges)


@inline
def _draw(e: Events, w: Batched, place: int, step: int) -> None:
    """The random numbers of a lane, from this step of the batch on."""
    at = step * len(w.lanes) + place
    random.pairs(_stream(e, w, place), floats(w.waits)[at:], floats(w.picks)[at:], len(w.lanes))


@kernel
def _take_next(job: Job, e: Events, w: Batched, team: Team, place: int, rounds: int) -> None:
    """Give a lane the next member, whose first event is in this round."""
    own = w.lanes[place]
    wide = len(w.lanes)
    size = e.width - 1
    registers = floats(w.registers)
    clocks = floats(w.clocks)
    member = next_task(team, 0)
    own.member = member if member < job.members else -1
    own.began = rounds
    own.mark = job.times[0]
    clocks[place] = clocks[wide + place] = job.times[0]
    if own.member >= 0:
        state = row(job.states, size, member)
        constants = row(job.constants, e.per_node, member)
        for i in range(size):
            registers[i * wide + place] = state[i]
        for i in range(e.per_node):
            registers[(size + laws.CONSTANTS + i) * wide + place] = constants[i]
        for i in range(len(w.terms)):
            j = w.terms[i].reaction
            k = e.factors[j] * registers[e.rows[j].source * wide + place]
            floats(w.k)[i * wide + place] = k
        random.begin(_stream(e, w, place), job.streams, member)
        if rounds % BATCH:
            _draw(e, w, place, rounds % BATCH)


@inline
def _propensity(e: Events, j: int, x: Span) -> Real:
    """As `events.ways`, times k. It is 0 without the reactants, whatever the law says."""
    channel = e.rows[j]
    product = x[channel.first] * (x[channel.second] - channel.taken)
    for p in range(channel.extras, e.rows[j + 1].extras):
        left = larger(x[e.extras[p].species] - e.extras[p].taken, 0.0)
        product *= smaller(left, 1.0) if e.extras[p].gate else left
    return where(product > 0.0, e.factors[j] * x[channel.source] * product, 0.0)


@inline
def _add_up(e: Events, w: Batched) -> Real:
    """Fill in the sums, and return the total; or NaN, if a propensity is negative."""
    x = w.registers
    total = like(x, 0.0)
    if w.plain:
        for i in range(len(w.terms)):
            term = w.terms[i]
            total += w.k[i] * x[term.first] * (x[term.second] - term.taken)
            w.sums[i] = total
        return total
    laws.run(w.code, e.laws.data, x)
    least = total
    for i in range(len(w.terms)):
        propensity = _propensity(e, w.terms[i].reaction, x)
        total = total + propensity
        least = smaller(least, propensity)
        w.sums[i] = total
    return where(least < 0.0, math.nan, total)


@inline
def _fire(w: Batched, bar: Real) -> None:
    """The first reaction whose sum is above the bar."""
    x = w.registers
    p = 0
    for i in range(len(w.firsts)):
        value = x[i] + w.firsts[i]
        while w.shifts[p].species == i:
            value += where(w.sums[w.shifts[p].term] <= bar, w.shifts[p].amount, 0.0)
            p += 1
        x[i] = value


@kernel
def _attend(job: Job, e: Events, w: Batched, place: int, arrival: float, rounds: int) -> bool:
    """To a lane with an output or a fault before its next event. Returns whether its run is over."""
    own = w.lanes[place]
    wide = len(w.lanes)
    clocks = floats(w.clocks)
    report = job.reports[own.member]
    now = clocks[place]
    for i in range(e.width - 1):
        e.x[i] = int(floats(w.registers)[i * wide + place])
    clocks[wide + place] = events.record(job, e, own.member, arrival if arrival >= now else now)
    if not arrival >= now:
        for j in range(e.reactions):
            propensity = lane(_propensity(e, j, w.registers), place)
            if not 0.0 <= propensity < 1e298 and not events.is_over(job, report):
                events.refuse(e, report, 0, j, now, propensity)
    report.steps = rounds - own.began
    return events.is_over(job, report)


@kernel
def _check_progress(job: Job, e: Events, w: Batched, team: Team, rounds: int) -> None:
    for place in range(len(w.lanes)):
        own = w.lanes[place]
        t = floats(w.clocks)[place]
        if own.member >= 0:
            job.reports[own.member].time = t
        if own.member >= 0 and rounds - own.began >= events.STRETCH:
            if (rounds - own.began) % events.STRETCH < BATCH:
                _attend(job, e, w, place, t, rounds)
                events.check_progress(job, e, job.reports[own.member], t, own.mark)
                own.mark = t
                if job.reports[own.member].status:
                    _take_next(job, e, w, team, place, rounds)


@kernel
def _live(w: Batched) -> int:
    """A bit for each lane that has a member."""
    live = 0
    for place in range(len(w.lanes)):
        live |= (w.lanes[place].member >= 0) << place
    return live


@Entry
def run(job: Job, e: Events, w: Batched, team: Team) -> None:
    wide = width(w.registers)
    rounds = 0
    w.registers[e.width - 1] = like(w.registers, 1.0)
    e.clock.next_event = math.inf
    for place in range(wide):
        _take_next(job, e, w, team, place, 0)
    while _live(w) and not stopped(team):
        live = _live(w)
        for place in range(wide):
            if live >> place & 1:
                _draw(e, w, place, 0)
        for step in range(BATCH):
            total = _add_up(e, w)
            t = w.clocks[0]
            over = 0
            arrival = t + w.waits[step] / total
            due = live & ~bits((arrival < w.clocks[1]) & (total < 1e300))
            if due:
                for place in range(wide):
                    if due >> place & 1:
                        time = lane(arrival, place) if lane(total, place) < 1e300 else math.nan
                        over |= _attend(job, e, w, place, time, rounds) << place
            w.clocks[0] = arrival
            rounds = rounds + 1
            _fire(w, w.picks[step] * total)
            if over:
                for place in range(wide):
                    if over >> place & 1:
                        _take_next(job, e, w, team, place, rounds)
                        live = _live(w)
        _check_progress(job, e, w, team, rounds)
