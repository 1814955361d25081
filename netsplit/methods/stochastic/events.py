"""Reactions as random events: their propensities and their effects.

Each node has its counts, followed by a 1 that pads short propensities, and a *channel* for each
reaction and for each species that hops. A well-mixed system is a single node.
"""

import math
from typing import NamedTuple

import numpy as np

from ...equations.rates import laws
from ...equations.rates.sparse import Lists, Matrix
from ...equations.switches.state import Switches
from ...execution import reports
from ...execution.job import Job, end_of, row
from ...execution.reports import BAD_DRAW, BAD_RATE, ENDLESS, EXPLODES, Growth, Report
from ...jit.kernels import Span, generic, inline, kernel
from ...jit.lanes import copy, floor, magnitude
from ...jit.records import Struct, Table
from . import random

LIMIT = 2**62
TOP_RATE = 2.0**78
"""The limits on a count, and on a rate."""
STRETCH = 2**24
_MOST_STRETCHES = 1e6
"""A run is checked after each stretch of so many tries. That many stretches would take days."""
_STEADY = 0.99
"""Growth that keeps this share of its rate over a doubling will not level off within a hundredfold."""
_UNSTOPPED = 2.0**32
"""An event, `until` or the time may end such growth. We wait for that up to this count, a minute or so."""
HELD, IF_DUE, AT_ONCE = range(3)
"""A species that is drawn keeps its first count until a period ends; or it is drawn after the first
output, if one ends just then, as in a run that goes on from another; or before that output."""


class Channel(Struct):
    """Its propensity is k x[first] (x[second] - taken), times its extra factors."""

    first: int
    second: int
    taken: int
    extras: int  # where they start,
    changes: int  # and where these do
    law: int  # -1 if k is constant
    hop: int  # the species that it moves to a neighbour, or -1
    source: int  # the register of its k


class Extra(Struct):
    species: int
    taken: int
    gate: int  # whether the count only has to suffice


class Change(Struct):
    species: int
    amount: int
    spare: int  # molecules that must be there but are not used up


class Draw(Struct):
    species: int
    mean: int  # laws
    deviation: int
    period: int
    first: int  # HELD, IF_DUE or AT_ONCE
    due: float


class Bounds(Struct):
    """On the size of a k. Where its value is held, that is `low`."""

    low: float
    high: float


class EventClock(Struct):
    now: float
    window: float  # a stretch of time over which the laws are bounded
    window_end: float
    evaluations: int  # of laws whose bounds did not settle a candidate, in this window
    next_draw: float
    next_event: float  # of the model's own; no output is written from then on
    paused: int  # whether those must be looked at before the run goes on
    leap: float
    burst: float  # the leaps between two surveys


class Events(NamedTuple):
    nodes: int
    width: int  # of a node's counts
    reactions: int  # and hops
    rows: Table[Channel]  # with one more to end the lists
    extras: Table[Extra]
    changes: Table[Change]
    factors: Span
    stateful: Span  # whether each reaction's law reads a count
    readers: Lists  # the reactions whose propensity reads each species
    watched: Span  # whether a law reads it
    timed: Span  # the reactions whose law reads the time
    laws: laws.Formulas
    outflow: Matrix  # the running total of the weights out of each node
    held: Span  # like the counts: whether each is fixed; or empty if none is
    per_node: int  # constants
    counted: int  # species; the rest are parameters that the model's events set
    alerting: Span  # whether each reaction changes a count that a condition reads
    armed: int  # the most by which one does; 0 if conditions read no count
    # The rest is one thread's own.
    draws: Table[Draw]
    stream: random.Stream = random.new_stream()
    constants: Span = np.zeros(0)  # of each node, or of all
    low: Span = np.zeros(0)  # registers
    high: Span = np.zeros(0)
    x: Span = np.zeros(0)
    k: Table[Bounds] = Bounds.table(0)  # of each channel
    clock: EventClock = EventClock.new()
    switches: Switches | None = None


@generic
def load_variables(s: Switches | None, e: Events, node: int, registers: Span) -> None:
    """These three are for models with events: see `switching`."""


@generic
def write_variables(s: Switches | None, e: Events, keep: Span, out: Span) -> None:
    pass


@generic
def notice(s: Switches | None, e: Events, node: int, species: int, t: float) -> None:
    """Pause, if this count has changed a condition."""


@inline
def ways(e: Events, j: int, x: Span) -> float:
    """The propensity of reaction j over its k, for one node's counts."""
    channel = e.rows[j]
    product = float(x[channel.first]) * float(x[channel.second] - channel.taken)
    for p in range(channel.extras, e.rows[j + 1].extras):
        left = float(max(x[e.extras[p].species] - e.extras[p].taken, 0))
        product *= min(left, 1.0) if e.extras[p].gate else left
    return product


@inline
def changes_of(e: Events, j: int) -> range:
    return range(e.rows[j].changes, e.rows[j + 1].changes)


@inline
def is_held(e: Events, node: int, species: int) -> bool:
    return len(e.held) > 0 and e.held[node * e.width + species]


@inline
def add(e: Events, node: int, species: int, amount: int) -> None:
    if not is_held(e, node, species):
        e.x[node * e.width + species] += amount


@inline
def apply(e: Events, node: int, j: int, times: int) -> None:
    for p in changes_of(e, j):
        add(e, node, e.changes[p].species, times * e.changes[p].amount)


@kernel
def _load(e: Events, law: int, node: int, t: float, registers: Span) -> Table[laws.Instruction]:
    inputs = laws.inputs_of(e.laws, law)
    size = e.width - 1
    registers[size + laws.CLOCK] = t
    if len(e.constants) > e.per_node:
        constants = e.constants[node * e.per_node : (node + 1) * e.per_node]
        copy(constants, registers[size + laws.CONSTANTS :])
    for p in range(len(inputs)):
        registers[inputs[p]] = e.x[node * e.width + inputs[p]]
    load_variables(e.switches, e, node, registers)
    return laws.code_of(e.laws, law)


@kernel
def value(e: Events, law: int, node: int, t: float) -> float:
    laws.run(_load(e, law, node, t, e.low), e.laws.data, e.low)
    return e.low[e.laws.rows[law].output]


@kernel
def bounds(e: Events, law: int, node: int, t: float, until: float) -> tuple[float, float]:
    _load(e, law, node, t, e.low)
    laws.enclose(_load(e, law, node, until, e.high), e.laws.data, e.low, e.high)
    return e.low[e.laws.rows[law].output], e.high[e.laws.rows[law].output]


@inline
def coefficient(e: Events, node: int, j: int, t: float) -> float:
    """The k of a channel."""
    law = e.rows[j].law
    return e.factors[j] * value(e, law, node, t) if law >= 0 else e.k[node * e.reactions + j].low


@kernel
def bound_law(e: Events, node: int, j: int, t: float) -> None:
    """Bound the k of a channel until the end of the window."""
    until = min(e.clock.window_end, 1e300)
    until = until if until - t > 1e-15 * abs(t) else t  # no float lies between
    low, high = bounds(e, e.rows[j].law, node, t, until)
    channel = node * e.reactions + j
    e.k[channel].low = e.factors[j] * low
    e.k[channel].high = e.factors[j] * max(magnitude(low), magnitude(high))


@inline
def barrier(e: Events) -> float:
    """The next time at which the rates change other than by a reaction."""
    return min(e.clock.window_end, e.clock.next_draw, e.clock.next_event)


@inline
def is_over(job: Job, report: Report) -> bool:
    return report.status != 0 or report.written == len(job.times)


@inline
def fail(report: Report, status: int, entry: int, t: float, detail: float) -> None:
    reports.fail(report, status, entry, detail)
    report.time = t


@kernel
def check_progress(job: Job, e: Events, report: Report, t: float, mark: float) -> None:
    """Fail a run that cannot finish, now that a STRETCH of tries has taken it from `mark` to t."""
    most = 0
    for entry in range(len(e.x)):
        if e.x[entry] > e.x[most] and entry % e.width < e.width - 1:
            most = entry
    count = float(e.x[most])
    affordable = _MOST_STRETCHES * (t - mark)  # the time that so many would cover at this pace
    left = end_of(job) - t
    rate = _slowing(report.growth, count, t, t - mark)
    least = 0.0 if job.autonomous and e.switches is None else _UNSTOPPED
    if t - mark <= 0.2 * (t - job.times[0]) and affordable <= left:
        fail(report, ENDLESS, most - most // e.width, t, count)
    elif count > least and rate * left > math.log(1 + rate * affordable):
        fail(report, EXPLODES, most - most // e.width, t, count)


@kernel
def _slowing(last: Growth, count: float, t: float, covered: float) -> float:
    """The rate at which the cost of a unit of time grows, if the count has just doubled as quickly as before.

    Otherwise 0.
    """
    if last.count <= count < 2 * last.count or not (covered > 0 and count > 0):
        return 0.0
    rate = math.log(count / last.count) / (t - last.time) if last.count > 0 else 0.0
    slowing = 0.0
    if rate >= _STEADY * last.rate > 0:
        slowing = max(math.log(last.covered / covered) / (t - last.time), 0.0)
    last.count = count
    last.time = t
    last.rate = rate
    last.covered = covered
    return slowing


@kernel
def refuse(e: Events, report: Report, node: int, j: int, t: float, propensity: float) -> None:
    changes = e.rows[j].changes
    species = e.changes[changes].species if changes < e.rows[j + 1].changes else 0
    report.event = j
    fail(report, BAD_RATE, node * (e.width - 1) + species, t, propensity)


@kernel
def neighbour(e: Events, node: int) -> int:
    """Where one molecule hops to."""
    starts, columns, totals = e.outflow
    low = starts[node]
    high = starts[node + 1] - 1
    u = random.uniform(e.stream) * totals[high]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if totals[middle] <= u else (low, middle)
    return columns[low]


@kernel
def redraw(e: Events, t: float, report: Report) -> None:
    """Make the draws that are due. Each falls on whole multiples of its period."""
    e.clock.next_draw = math.inf
    e.clock.paused = e.armed
    for d in range(len(e.draws)):
        draw = e.draws[d]
        species = e.draws[d].species
        if draw.due == t:
            for node in range(e.nodes):
                mean = value(e, draw.mean, node, t)
                deviation = value(e, draw.deviation, node, t)
                drawn = floor(mean + deviation * random.normal(e.stream) + 0.5)
                if not (abs(drawn) < LIMIT and deviation >= 0.0):
                    fail(report, BAD_DRAW, node * (e.width - 1) + species, t, drawn)
                    return
                e.x[node * e.width + species] = int(max(drawn, 0.0))
        if not draw.due > t:
            period = value(e, draw.period, 0, t)
            draw.due = (floor(t / period + 1e-9) + 1.0) * period
            if not (period > 0.0 and draw.due > t):
                fail(report, BAD_DRAW, species, t, period)
        e.clock.next_draw = min(e.clock.next_draw, draw.due)


@kernel
def record(job: Job, e: Events, member: int, until: float) -> float:
    """Write the outputs up to this time, and return the time of the next."""
    report = job.reports[member]
    size = e.width - 1
    done = report.written
    while done < len(job.times) and until >= job.times[done] < e.clock.next_event:
        out = job.out[(member * len(job.times) + done) * len(job.keep) :]
        for i in range(len(job.keep)):
            out[i] = e.x[job.keep[i] + (job.keep[i] // size if e.nodes > 1 else 0)]
        write_variables(e.switches, e, job.keep, out)
        report.time = job.times[done]
        done += 1
    report.written = done
    return job.times[done] if done < len(job.times) else math.inf


@kernel
def begin(job: Job, e: Events, member: int) -> None:
    size = e.width - 1
    start = job.times[0]
    state = row(job.states, job.size, member)
    mobility = row(job.diffusion.mobility, job.size, member)
    copy(row(job.constants, len(e.constants), member), e.constants)
    e.low[size] = e.high[size] = 1.0
    copy(e.constants[: e.per_node], e.high[size + laws.CONSTANTS :])
    for node in range(e.nodes):
        copy(state[node * size : node * size + e.counted], e.x[node * e.width :])
        e.x[node * e.width + size] = 1
        first = node * e.per_node if len(e.constants) > e.per_node else 0
        copy(e.constants[first : first + e.per_node], e.low[size + laws.CONSTANTS :])
        for j in range(e.reactions):
            k = e.factors[j] * e.low[e.rows[j].source]
            if e.rows[j].hop >= 0:
                last = e.outflow.starts[node + 1]
                k *= e.outflow.values[last - 1] if last > e.outflow.starts[node] else 0.0
                k *= row(job.diffusion.rates, size, member)[e.rows[j].hop]
                k *= mobility[node * size + e.rows[j].hop] if len(mobility) > 0 else 1.0
            channel = node * e.reactions + j
            e.k[channel].low = e.k[channel].high = k
    e.clock.now = start
    e.clock.window_end = start
    e.clock.window = 1.0
    e.clock.leap = 0.0
    e.clock.burst = 0.0
    e.clock.next_event = math.inf
    for d in range(len(e.draws)):
        e.draws[d].due = start if e.draws[d].first == AT_ONCE else -math.inf
    redraw(e, start, job.reports[member])
    for d in range(len(e.draws)):
        periods = start / value(e, e.draws[d].period, 0, start)
        if e.draws[d].first == IF_DUE and abs(periods - floor(periods + 0.5)) < 1e-9:
            e.draws[d].due = e.clock.next_draw = start
