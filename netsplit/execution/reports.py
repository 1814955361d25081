"""What a kernel reports of each member: how far it has got, and what has gone wrong."""

import numpy as np

from ..jit.kernels import inline
from ..jit.records import Struct, Table

MESSAGES: dict[int, str] = {}
"""For each status. `plans/failures.py` fills in the fields."""


def _status(message: str) -> int:
    number = len(MESSAGES)
    MESSAGES[number] = message
    return number


_WILD = "grows without bound, or changes too abruptly to be followed"

FINE = _status("nothing has gone wrong")

# Of the rate equations.
STALLED = _status("the step has shrunk to nothing: {name} " + _WILD)
CRAWLING = _status(
    "{name} keeps the steps too short ever to finish; a law may be switching on and off"
)
UNBOUNDED = _status("{name} is {detail}: it " + _WILD)
TOO_STIFF = _status(
    "{name} lives for only {life:.2g}, too short a time for splitting; use method='implicit'"
)
SLIDING = _status("a switch turns on and off without end")
RESTARTING = _status("events or jumps keep starting the solver again")
STEP_LIMIT = _status("the run has used up the steps that it was given")
LOST_TRACE = _status(
    "the run cannot be followed: {name} becomes too small (below 1e-100 of the model's scale, or the "
    "rounding of other terms) at a time when it can multiply. If so little means extinction, use "
    "sample, or give atol; if not, write the model for its logarithm"
)
BAD_CELL = _status("a number in some cell is not finite")

# Of the user's processes.
FUNCTION_FAILED = _status("a function has failed")  # `Report.event` has the number of its exception
NOT_REPEATABLE = _status(
    "a function gives other values when it is called again, as a random one does, so no step can be "
    "checked. Name method='strang' for a fixed step"
)

# Of sampling.
BAD_RATE = _status(
    "in {reaction}, a reaction of {name} has the propensity {detail:g}; it must be finite and not negative"
)
BAD_DRAW = _status(
    "the draw of {name} needs a finite mean, a deviation of 0 or more and a positive period"
)
ENDLESS = _status(
    "events come too fast ever to finish, with {name} at {detail:g}; it may grow without bound"
)
EXPLODES = _status(
    "{name} has reached {detail:.2g} and still grows exponentially, so the run would never finish. "
    "Use an earlier end, or stop such runs with until"
)
OVERFLOW = _status("the count of {name} grows past what 64 bits can hold")

# Of a model's events.
PILING = _status("events pile up: {event} fires too often for the run ever to finish")
CROWDED = _status(
    "events pile up: {event} finds {detail:,.0f} others still waiting out their delays"
)
BAD_DELAY = _status("{event} has the delay {detail:g}; it must be 0 or more")
BAD_VALUE = _status(
    "{event} sets {name} to {detail:g}; it must be finite, and an amount cannot be negative"
)
BAD_COUNT = _status(
    "{event} sets {name} to {detail:g}, but a count must be a whole number; use floor(...)"
)

# Of a search for a steady state.
OSCILLATES = _status("it does not settle: {name} oscillates, with a swing of {detail:.3g}")
GROWS = _status(
    "it does not settle: {name} grows without bound, as far as it can be followed, and is {detail:.3g}"
)
UNSETTLED = _status(
    "it has not settled as far as it can be followed: {name} is {detail:.3g}, and still changing"
)
SWITCHES_LATER = _status(
    "the state looks steady as far as it can be followed, but the time switches a law or an event "
    "after that; use simulate, with times that reach it"
)
NO_EQUILIBRIUM = _status(
    "no equilibrium was found from {detail:.0f} K, within the range of the thermodynamic data"
)


class Headway(Struct, ints=np.int64):
    """For the control of steps, which ends a run that gets nowhere."""

    tiny: int  # how many steps in a row have been lost in the rounding of the time
    gained: float  # the time covered at the last check


class Growth(Struct):
    """For sampling, which ends a run that explodes: the last doubling of its largest count."""

    count: float
    time: float
    rate: float  # one over the time in which it grew by a factor e, or 0 before the first doubling
    covered: float  # the time that the last stretch of tries had covered


class Rise(Struct):
    """For a gas's ignition: the steepest rise of the watched entry, and its slopes in the last two steps."""

    peak: float
    peak_time: float
    last_slope: float
    last_time: float
    older_slope: float
    older_time: float


class Competition(Struct, ints=np.int64):
    """For splitting and leaping: two reactions that compete for a species faster than a step can follow."""

    rate: float  # of its loss, or 0 if there are no such reactions
    species: int
    first: int
    second: int
    fastest: int  # the species that is lost fastest, whether or not any compete for it


class Firings(Struct, ints=np.int64):
    """For a model's events, and for `until`."""

    count: int
    doubted: float  # when a condition was met by less than the tolerance, or NaN,
    doubtful: int  # and its event
    stopped: float  # when `until` came true, or NaN
    waiting_until: float  # when the last event that has had a delay is due


class Report(Struct, ints=np.int64, size=256):  # four cache lines
    """How one member is getting on. The driver reads it while the kernel runs."""

    status: int
    culprit: int  # the entry of the state that is at fault,
    event: int  # the event, the switch or the reaction that is, or else the last event to fire,
    detail: float  # and a number for the message
    time: float
    steps: int
    tries: int  # at a step, accepted or not
    written: int  # outputs
    split: int  # for the user's processes, how many of the steps were by splitting,
    stabilised: int  # and by Chebyshev's method
    headway: Headway
    growth: Growth
    rise: Rise
    competition: Competition
    firings: Firings


@inline
def fail(report: Report, status: int, culprit: int, detail: float) -> None:
    report.status = status
    report.culprit = culprit
    report.detail = detail


def worst_competition(reports: Table[Report]) -> np.void:
    """The `Competition` with the highest rate."""
    found = reports["competition"]
    return found[found["rate"].argmax()]


def move_times(reports: Table[Report], shift: float) -> None:
    """For a run whose kernel has counted the time from another origin."""
    firings = reports["firings"]
    for times in (
        reports["time"],
        reports["rise"]["peak_time"],
        firings["doubted"],
        firings["stopped"],
    ):
        times += shift
