"""Reactions as random events: their propensities and their effects.

Each node has its counts, followed by a 1 that pads short propensities, and a *channel* for each
reaction and for each species that hops. A well-mixed system is a single node.
"""

import math
from typing import NamedTuple

from . import job as jobs
from . import laws, random
from .coloring import Lists
from .jit import Span, inline, kernel
from .lanes import copy, fill, floor, magnitude
from .sparse import Matrix

LIMIT = 2**62
FASTEST = 2.0**78
"""The limits on a count, and on a rate."""
ROW = 8
FIRST, SECOND, TAKEN, EXTRAS, CHANGES, LAW, HOP, SOURCE = range(ROW)
"""A reaction's row. The propensity is k x[FIRST] (x[SECOND] - TAKEN), times its extras; EXTRAS and
CHANGES are where its lists start. LAW is -1 if k is constant, and HOP is -1 unless it is a hop."""


class Events(NamedTuple):
    nodes: int
    width: int  # of a node's counts
    reactions: int  # and hops
    rows: Span  # with one more to end the lists
    extras: Span  # triples of a species, a number taken from it, and whether it only has to suffice
    changes: Span  # pairs of a species and an amount
    usual: Span  # rows of eight: three such pairs, and whether there is more to an event than those
    spares: Span  # for each change, the molecules that must be there but are not used up
    factors: Span
    stateful: Span  # whether each reaction's law reads a count
    readers: Lists  # the reactions whose propensity reads each species
    watched: Span  # whether a law reads it
    timed: Span  # the reactions whose law reads the time
    draws: Span  # pairs of a species and the first of the laws of its mean, deviation and period
    codes: Lists  # of each law
    inputs: Lists  # the species that it reads
    outputs: Span  # its register
    outflow: Matrix  # the running total of the weights out of each node
    stream: random.Stream
    constants: Span  # of each node, or of all
    per_node: int  # constants
    low: Span  # registers
    high: Span
    x: Span
    k: Span  # of each channel: bounds on its size, or twice its value
    clock: Span  # see below
    due: Span  # the time of each next draw


NOW, WINDOW_END, WINDOW, NEXT_DRAW, LEAP, BURST = range(6)
"""A window is a stretch of time over which the laws are bounded; a burst, the leaps between surveys."""


@inline
def ways(e: Events, j: int, x: Span) -> float:
    """The propensity of reaction j over its k, for one node's counts."""
    row = e.rows[ROW * j :]
    product = float(x[row[FIRST]]) * float(x[row[SECOND]] - row[TAKEN])
    for p in range(row[EXTRAS], row[ROW + EXTRAS], 3):
        left = float(max(x[e.extras[p]] - e.extras[p + 1], 0))
        product *= min(left, 1.0) if e.extras[p + 2] else left
    return product


@inline
def apply(e: Events, j: int, x: Span, times: int) -> None:
    for p in range(e.rows[ROW * j + CHANGES], e.rows[ROW * (j + 1) + CHANGES], 2):
        x[e.changes[p]] += times * e.changes[p + 1]


@kernel
def _load(e: Events, law: int, node: int, t: float, registers: Span) -> Span:
    registers[e.width] = t
    if len(e.constants) > e.per_node:
        copy(e.constants[node * e.per_node : (node + 1) * e.per_node], registers[e.width + 1 :])
    for p in range(e.inputs.starts[law], e.inputs.starts[law + 1]):
        registers[e.inputs.items[p]] = e.x[node * e.width + e.inputs.items[p]]
    return e.codes.items[e.codes.starts[law] : e.codes.starts[law + 1]]


@kernel
def value(e: Events, law: int, node: int, t: float) -> float:
    laws.run(_load(e, law, node, t, e.low), e.low)
    return e.low[e.outputs[law]]


@kernel
def bounds(e: Events, law: int, node: int, t: float, until: float) -> tuple[float, float]:
    _load(e, law, node, t, e.low)
    laws.enclose(_load(e, law, node, until, e.high), e.low, e.high)
    return e.low[e.outputs[law]], e.high[e.outputs[law]]


@inline
def coefficient(e: Events, node: int, j: int, t: float) -> float:
    """The k of a channel."""
    law = e.rows[ROW * j + LAW]
    return e.factors[j] * value(e, law, node, t) if law >= 0 else e.k[2 * (node * e.reactions + j)]


@kernel
def bound_law(e: Events, node: int, j: int, t: float) -> None:
    """Bound the k of a channel until the end of the window."""
    until = min(e.clock[WINDOW_END], 1e300)
    until = until if until - t > 1e-15 * abs(t) else t  # no float lies between
    low, high = bounds(e, e.rows[ROW * j + LAW], node, t, until)
    channel = node * e.reactions + j
    e.k[2 * channel] = e.factors[j] * low
    e.k[2 * channel + 1] = e.factors[j] * max(magnitude(low), magnitude(high))


@inline
def open_window(e: Events, t: float, factor: float) -> None:
    """Start a window this many times as long as the last."""
    e.clock[WINDOW] = max(factor * e.clock[WINDOW], 4e-16 * abs(t), 1e-300)
    e.clock[WINDOW_END] = t + e.clock[WINDOW] if len(e.timed) > 0 else math.inf


@inline
def barrier(e: Events) -> float:
    """The next time at which the rates change other than by an event."""
    return min(e.clock[WINDOW_END], e.clock[NEXT_DRAW])


@inline
def is_over(job: jobs.Job, report: Span) -> bool:
    return report[jobs.STATUS] != 0 or report[jobs.WRITTEN] == len(job.times)


@inline
def fail(report: Span, status: int, entry: int, t: float, detail: float) -> None:
    report[jobs.STATUS], report[jobs.CULPRIT] = status, entry
    report[jobs.TIME], report[jobs.DETAIL] = t, detail


@kernel
def refuse(e: Events, report: Span, node: int, j: int, t: float, propensity: float) -> None:
    changes = e.rows[ROW * j + CHANGES]
    species = e.changes[changes] if changes < e.rows[ROW * (j + 1) + CHANGES] else 0
    fail(report, jobs.BAD_RATE, node * (e.width - 1) + species, t, propensity)


@kernel
def neighbour(e: Events, node: int) -> int:
    """Where one molecule hops to."""
    starts, columns, totals = e.outflow
    low, high = starts[node], starts[node + 1] - 1
    u = random.uniform(e.stream) * totals[high]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if totals[middle] <= u else (low, middle)
    return columns[low]


@kernel
def redraw(e: Events, t: float, report: Span) -> None:
    """Make the draws that are due. Each falls on whole multiples of its period."""
    e.clock[NEXT_DRAW] = math.inf
    for d in range(len(e.due)):
        species, law = e.draws[2 * d], e.draws[2 * d + 1]
        for node in range(e.nodes if e.due[d] == t else 0):
            mean, deviation = value(e, law, node, t), value(e, law + 1, node, t)
            drawn = floor(mean + deviation * random.normal(e.stream) + 0.5)
            if not (abs(drawn) < LIMIT and deviation >= 0.0):
                fail(report, jobs.BAD_DRAW, node * (e.width - 1) + species, t, drawn)
                return
            e.x[node * e.width + species] = int(max(drawn, 0.0))
        if not e.due[d] > t:
            period = value(e, law + 2, 0, t)
            e.due[d] = (floor(t / period + 1e-9) + 1.0) * period
            if not (period > 0.0 and e.due[d] > t):
                fail(report, jobs.BAD_DRAW, species, t, period)
        e.clock[NEXT_DRAW] = min(e.clock[NEXT_DRAW], e.due[d])


@kernel
def record(job: jobs.Job, e: Events, member: int, until: float) -> float:
    """Write the outputs up to this time, and return the time of the next."""
    report, size = job.reports[member * jobs.COLUMNS :], e.width - 1
    done = int(report[jobs.WRITTEN])
    while done < len(job.times) and job.times[done] <= until:
        out = job.out[(member * len(job.times) + done) * len(job.keep) :]
        for i in range(len(job.keep)):
            out[i] = e.x[job.keep[i] + (job.keep[i] // size if e.nodes > 1 else 0)]
        report[jobs.TIME] = job.times[done]
        done += 1
    report[jobs.WRITTEN] = done
    return job.times[done] if done < len(job.times) else math.inf


@kernel
def begin(job: jobs.Job, e: Events, member: int) -> None:
    size, start = e.width - 1, job.times[0]
    state = jobs.row(job.states, job.size, member)
    copy(jobs.row(job.constants, len(e.constants), member), e.constants)
    e.low[size] = e.high[size] = 1.0
    copy(e.constants[: e.per_node], e.high[size + 2 :])
    for node in range(e.nodes):
        copy(state[node * size : (node + 1) * size], e.x[node * e.width :])
        e.x[node * e.width + size] = 1
        first = node * e.per_node if len(e.constants) > e.per_node else 0
        copy(e.constants[first : first + e.per_node], e.low[size + 2 :])
        for j in range(e.reactions):
            k = e.factors[j] * e.low[e.rows[ROW * j + SOURCE]]
            if e.rows[ROW * j + HOP] >= 0:
                last = e.outflow.starts[node + 1]
                k *= e.outflow.values[last - 1] if last > e.outflow.starts[node] else 0.0
            channel = node * e.reactions + j
            e.k[2 * channel] = e.k[2 * channel + 1] = k
    e.clock[NOW], e.clock[WINDOW_END], e.clock[WINDOW] = start, start, 1.0
    e.clock[LEAP] = e.clock[BURST] = 0.0
    fill(e.due, -math.inf)
    redraw(e, start, job.reports[member * jobs.COLUMNS :])
