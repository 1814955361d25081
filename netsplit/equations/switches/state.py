"""The switches and events of a system, as the kernels see them. Each node has its own."""

import math
from typing import NamedTuple

import numpy as np

from ...execution.job import Job, end_of
from ...jit.kernels import Span, generic, inline, kernel
from ...jit.lanes import copy, is_nan
from ...jit.records import Struct, Table
from ..rates import laws
from ..rates.sparse import Lists
from .search import Probe

SIGNED, AMOUNT, COUNT = range(3)


class Rule(Struct):
    """An event."""

    delay: int  # formulas
    priority: int  # or -1
    targets: int  # where its assignments start
    at_start: int
    on_time: int  # whether it fires at the start only if the time has just made it true
    persistent: int
    early: int
    old_sizes: int
    stops: int  # whether it is `until`


class Target(Struct):
    species: int
    kind: int  # SIGNED, AMOUNT or COUNT
    value: int  # formulas
    size: int


class Watch(Struct):
    """How a switch is getting on."""

    flips: int  # to and fro, since its operands were last clear of each other
    total: int
    forced: int  # whether an event made the last, which is then no noise of the solver's
    free: int  # whether its steps are too fine to follow
    previous: float  # its value
    band: float  # how much the tolerance of the state can move its margin
    due: float  # its next change, if only the time can cause one,
    shown: float  # and the first time at which an output shows that


class Trigger(Struct):
    """How an event is getting on."""

    true: int
    hurried: int  # how often in a row the time between two firings has shrunk
    last: float
    gap: float
    longest: float


class Timer(Struct, ints=np.int64):
    now: float  # of the last arrival
    due: float  # as in `Watch`, for all switches and all events that wait
    shown: float
    rtol: float  # of a step,
    goal: float  # and of the result
    clear: float  # operands that are this many bands apart are clear of each other
    node: int  # whose constants are in the registers
    shallow: int  # whether a condition has changed without having got clear of its last change,
    grazed: int  # or by less than the tolerance
    quiet: int  # whether the events of this instant have fired already, in an earlier run
    random: int


class Switches(NamedTuple):
    """The probe's formulas are those of the switches, of the conditions, of the actions, and `peaking`."""

    probe: Probe
    nodes: int
    flowing: Span  # the switches that flow
    peaking: Span  # the formulas that can peak within a step
    moving: Span  # whether each species is not fixed
    readers: Lists  # the switches and conditions that read each species, and then each switch
    rules: Table[Rule]  # with one more to end the lists
    targets: Table[Target]
    width: int  # of a row of the queue: when it is due, the event, and values
    rounding: float  # how far a count may be from a whole number
    # The rest is one thread's own, with a row for each node.
    constants: Span = np.zeros(0)  # the same memory as the laws read
    watches: Table[Watch] = Watch.table(0)
    triggers: Table[Trigger] = Trigger.table(0)
    stale: Span = np.zeros(0, np.int8)  # whether what a switch or a condition reads has changed
    queue: Span = np.zeros(0)
    waiting: Span = np.zeros(0, np.int32)  # the rows in use
    state: Span = np.zeros(0)  # for the solver
    timer: Timer = Timer.new()


@generic
def is_watched(s: Switches | None) -> bool:
    """Whether a system has any. It is settled when a kernel is compiled."""
    return False


@is_watched.register(Switches)
def _is_watched(s: Switches) -> bool:
    return True


@inline
def slack(job: Job, t: float) -> float:
    """Times that are closer than this differ only by rounding, as 0.1 + 0.2 does from 0.3."""
    return min(1e-12 * max(abs(t), -job.times[0]), 1e-9 * (end_of(job) - job.times[0]))


@inline
def first_shown(job: Job, t: float, closed: bool) -> float:
    """The first time of an output that shows a change at t: see `is_closed`."""
    return t - slack(job, t) if closed and t < math.inf else t


@inline
def constants_of(s: Switches, node: int) -> Span:
    count = len(s.constants) // s.nodes
    return s.constants[node * count : (node + 1) * count]


@kernel
def visit(s: Switches, node: int) -> None:
    """Take on the constants of a node."""
    if s.timer.node != node:
        s.timer.node = node
        copy(constants_of(s, node), s.probe.low[s.probe.size + laws.CONSTANTS :])
        copy(constants_of(s, node), s.probe.high[s.probe.size + laws.CONSTANTS :])


@inline
def stale_of(s: Switches, node: int) -> Span:
    return s.stale[node * (len(s.stale) // s.nodes) :]


@kernel
def touch(s: Switches, node: int, source: int) -> None:
    """Note a change of a species or a switch."""
    stale = stale_of(s, node)
    for p in range(s.readers.starts[source], s.readers.starts[source + 1]):
        stale[s.readers.items[p]] = 1


@inline
def has_stopped(job: Job, member: int) -> bool:
    return not is_nan(job.reports[member].firings.stopped)
