"""What every kernel is asked: the numbers of a call, as flat arrays."""

import functools
from typing import NamedTuple

import numpy as np

from ..jit.kernels import Real, Span, inline, kernel
from ..jit.lanes import floats, lane, width
from ..jit.records import Table
from .reports import Report

NOTHING = np.zeros(0)
NO_MEMBER = -1.0
"""Members are numbered by `Real`s, so that each lane can have its own. This leaves a lane out."""


class Stepping(NamedTuple):
    """For the steps of the rate equations."""

    stops: Span = NOTHING  # members x stop_count: times to land on, up to the last output
    stop_count: int = 0
    longest: float = np.inf
    dt: float = 0.0  # the same, if steps are fixed
    watch: int = -1  # the entry whose steepest rise is wanted
    limit: int = 0  # how many tries at a step each member gets, or 0 for no limit


class Tolerances(NamedTuple):
    """For the error control of the rate equations."""

    rtol: float = 0.0  # of the result,
    step_rtol: float = 0.0  # and of one step: see methods/tolerances
    atol: Span = NOTHING  # members x size
    fine: Span = NOTHING  # like atol, but smaller where a trace is followed: see rates/traces
    tightest: float = 1.0  # the least that atol is multiplied by: see control.tighter
    marks: Span = np.zeros(0, np.int16)  # members x size, or empty if traces are not watched
    signed: Span = np.zeros(0, int)  # entries that swing round zero, and so are never traces


class EventState(NamedTuple):
    """For a model's events."""

    continued: bool = False  # whether it goes on from a run that has had the events of this instant
    waiting: Span = NOTHING  # members x (1 + times) x slots x columns: see switches/waiting
    slots: int = 0


class Diffusion(NamedTuple):
    """For a graph."""

    rates: Span = NOTHING  # members x species
    mobility: Span = NOTHING  # members x size: a factor on each entry's rate, or empty


class Streams(NamedTuple):
    """For sampling: which random numbers each member gets."""

    seed: int = 0
    each: int = 1  # so many members are the runs of one point of a scan,
    first_run: int = 0  # from this one on
    first_member: int = 0  # its number, if the job is a chunk of a larger one


class Job(NamedTuple):
    """A batch of independent members. An array with a single row serves them all.

    A kernel fills in `out` and `reports`, and changes the marks and the events that wait.
    """

    members: int
    size: int  # of a state
    times: Span
    states: Span  # members x size
    constants: Span  # members x nodes x constants
    keep: Span  # the entries of a state to write
    out: Span  # members x times x keep
    reports: Table[Report]  # one for each member
    stepping: Stepping = Stepping()
    tolerances: Tolerances = Tolerances()
    events: EventState = EventState()
    diffusion: Diffusion = Diffusion()
    autonomous: bool = False  # whether nothing reads the time, so that it may count from any origin
    streams: Streams = Streams()
    seeds: Span = NOTHING  # for sensitivities, a row for each member: see implicit/tangents


@inline
def end_of(job: Job) -> float:
    return job.times[len(job.times) - 1]


@inline
def row(table: Span, size: int, member: float) -> Span:
    """Of a table with one for each member, one for all, or none."""
    start = int(member) * size if len(table) > size else 0
    return table[start : start + size]


@kernel
def fetch(table: Span, members: Real, target: Span) -> None:
    """Copy the row of each lane's member to `target`. A lane with `NO_MEMBER` stays as it is."""
    flat = floats(target)
    wide = width(target)
    for place in range(wide):
        if lane(members, place) != NO_MEMBER:
            source = row(table, len(target), lane(members, place))
            for i in range(len(source)):
                flat[i * wide + place] = source[i]


@kernel
def load_rows(table: Span, first: int, entries: Span, target: Span) -> None:
    """Copy a row to these `entries` of `target`. Further lanes get the rows after it, or the last."""
    flat = floats(target)
    wide = width(target)
    size = len(entries)
    for place in range(wide):
        source = table[min((first + place) * size, len(table) - size) :]
        for i in range(size):
            flat[entries[i] * wide + place] = source[i]


@kernel
def store_rows(source: Span, entries: Span, table: Span, first: int) -> None:
    """The reverse of `load_rows`, for the lanes that have a row."""
    flat = floats(source)
    wide = width(source)
    size = len(entries)
    for place in range(min(wide, len(table) // size - first)):
        target = table[(first + place) * size :]
        for i in range(size):
            target[i] = flat[entries[i] * wide + place]


def afresh(job: Job) -> Job:
    """The same job with new reports, and its own copies of the other tables that a kernel changes."""
    return job._replace(
        reports=Report.table(job.members, time=job.times[0]),
        tolerances=job.tolerances._replace(marks=job.tolerances.marks.copy()),
        events=job.events._replace(waiting=job.events.waiting.copy()),
    )


def rows_for(table: np.ndarray, members: slice | np.ndarray) -> np.ndarray:
    """Of a table with a row for each member, or one for all."""
    return table[members] if len(table) > 1 else table


def some_members(job: Job, members: slice | np.ndarray) -> Job:
    """A job of these alone, with no arrays for its outputs and its reports yet."""
    of = functools.partial(rows_for, members=members)
    tolerances = job.tolerances
    return job._replace(
        members=len(np.arange(job.members)[members]),
        states=of(job.states),
        constants=of(job.constants),
        out=job.out[:0],
        reports=job.reports[:0],
        stepping=job.stepping._replace(stops=of(job.stepping.stops)),
        tolerances=tolerances._replace(
            atol=of(tolerances.atol), fine=of(tolerances.fine), marks=of(tolerances.marks)
        ),
        events=job.events._replace(waiting=of(job.events.waiting)),
        diffusion=Diffusion._make(map(of, job.diffusion)),
        seeds=of(job.seeds),
    )
