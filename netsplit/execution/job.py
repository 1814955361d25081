"""What every solver is asked, and what it reports."""

from typing import NamedTuple

import numpy as np

from ..jit.kernels import Span, inline, kernel
from ..jit.lanes import floats, width
from ..jit.records import Struct, Table

FINE, STALLED, CRAWLING, UNBOUNDED, TOO_STIFF, BAD_RATE, BAD_DRAW, OVERFLOW, ENDLESS = range(9)
SLIDING, PILING, CROWDED, BAD_DELAY, BAD_VALUE, BAD_COUNT, STEP_LIMIT = range(9, 16)
OSCILLATES, GROWS, UNSETTLED = range(16, 19)  # the verdicts of a search for a steady state
NO_EQUILIBRIUM, RESTARTING, LOST_TRACE, SWITCHES_LATER = range(19, 23)


class Report(Struct, ints=np.int64, size=256):  # four cache lines
    """How one member is getting on. The driver reads it while the kernel runs."""

    status: int
    time: float
    culprit: int  # the entry of the state that is at fault,
    detail: float  # and a number for the message
    steps: int
    tries: int  # at a step, accepted or not
    written: int  # outputs
    tiny: int  # how many steps in a row have been lost in the rounding of the time
    gained: float  # the time covered at the last check of progress
    # The steepest rise of the watched entry, and its slopes in the last two steps.
    peak: float
    peak_time: float
    last_slope: float
    last_time: float
    older_slope: float
    older_time: float
    # The highest rate of loss that a step could not follow, and who competes for what.
    competition_rate: float
    competition_first: int
    competition_second: int
    competition_species: int
    fastest: int  # the species that is lost fastest
    fired: int  # events of the model
    event: int  # the last of those, or the event or the switch that is at fault
    doubted: float  # when a condition was met by less than the tolerance, or NaN,
    doubtful: int  # and its event
    stopped: float  # when `until` came true, or NaN
    waiting_until: float  # when the last event that has had a delay is due


class Job(NamedTuple):
    """A batch of independent members. An array with a single row serves them all."""

    members: int
    size: int  # of a state
    times: Span
    states: Span  # members x size
    constants: Span  # members x constants
    keep: Span  # the entries of a state to write
    out: Span  # members x times x keep
    reports: Table[Report] = Report.table(0)  # one for each member, which the driver supplies
    first: int = 0  # the number of the first member, if the job is a chunk of a larger one
    diffusion: Span = np.zeros(0)  # members x species: the constants, or empty with no graph
    mobility: Span = np.zeros(0)  # members x size: a factor on each entry's diffusion, or empty
    continued: bool = False  # whether it goes on from a run that has had the events of this instant
    autonomous: bool = False  # whether nothing reads the time, so that it may count from any origin
    waiting: Span = np.zeros(
        0
    )  # members x (1 + times) x slots x columns: see equations/switches/waiting
    slots: int = 0
    # The rest is for the rate equations only.
    stops: Span = np.zeros(0)  # members x stop_count: times to land on, up to the last output
    stop_count: int = 0
    longest: float = np.inf  # step
    dt: float = 0.0  # the same, if steps are fixed
    rtol: float = 0.0  # of the result,
    step_rtol: float = 0.0  # and of one step: see methods/tolerances
    atol: Span = np.zeros(0)  # members x size
    tightest: float = 1.0  # the least that atol is multiplied by: see control.tighter
    fine: Span = np.zeros(
        0
    )  # like atol, but smaller where a trace is followed: see equations/rates/traces
    marks: Span = np.zeros(0, np.int16)  # members x size, or empty if traces are not watched
    signed: Span = np.zeros(0, int)  # entries that swing round zero, and so are never traces
    watch: int = -1  # the entry whose steepest rise is wanted
    step_limit: int = 0  # how many tries at a step each member gets, or 0 for no limit
    seeds: Span = np.zeros(0)  # a row for each member: see methods/implicit/tangents


@inline
def end_of(job: Job) -> float:
    return job.times[len(job.times) - 1]


@inline
def row(table: Span, size: int, member: int) -> Span:
    start = member * size if len(table) > size else 0
    return table[start : start + size]


@inline
def marks_of(job: Job, first: int, count: int) -> Span:
    """The rows of some members, or nothing if traces are not watched."""
    return job.marks[first * job.size : (first + count) * job.size] if len(job.marks) else job.marks


@kernel
def fetch(job: Job, table: Span, member: int, target: Span) -> None:
    """Copy a member's row to `target`. Further lanes get the members after it."""
    flat = floats(target)
    wide = width(target)
    for lane in range(wide):
        source = row(table, len(target), min(member + lane, job.members - 1))
        for i in range(len(source)):
            flat[i * wide + lane] = source[i]


@kernel
def load_rows(table: Span, first: int, entries: Span, target: Span) -> None:
    """Copy a row to these `entries` of `target`. Further lanes get the rows after it, or the last."""
    flat = floats(target)
    wide = width(target)
    size = len(entries)
    for lane in range(wide):
        source = table[min((first + lane) * size, len(table) - size) :]
        for i in range(size):
            flat[entries[i] * wide + lane] = source[i]


@kernel
def store_rows(source: Span, entries: Span, table: Span, first: int) -> None:
    """The reverse of `load_rows`, for the lanes that have a row."""
    flat = floats(source)
    wide = width(source)
    size = len(entries)
    for lane in range(min(wide, len(table) // size - first)):
        target = table[(first + lane) * size :]
        for i in range(size):
            target[i] = flat[entries[i] * wide + lane]


class Competition(NamedTuple):
    """Two reactions that compete for a species faster than a step can follow, unless `rate` is 0."""

    rate: float
    species: int
    first: int
    second: int


def worst_competition(reports: Table[Report]) -> Competition:
    worst = reports["competition_rate"].argmax()
    return Competition._make(
        reports[f"competition_{name}"][worst].item() for name in Competition._fields
    )
