"""One run of the direct method on up to eight reactions of mass action, with nothing else going on.

Each event waits for the one before, and the processor is idle for most of that. But an event seldom
changes which reaction a later random number picks. So that is guessed two events early, the run goes
ahead on the guess, and a wrong one is put right. The events are the same as those of `direct`.
"""

from typing import NamedTuple

from ...execution.job import Job
from ...jit.kernels import Real, Span, inline, kernel
from ...jit.lanes import four_at_most, lane, ones, sums_of, vectors
from . import direct, events, random
from .events import Events

BATCH = 512


class Speculative(NamedTuple):
    direct: direct.Direct
    waits: Span  # BATCH of them, in units of the mean, and then an infinite one
    picks: Span  # and three more, which are never used


@inline
def _pick(running: Real, total: Real, u: float, half: bool) -> tuple[int, int]:
    """The reaction; and the same as a mask. If guesses were checked by their numbers, the compiler would
    go on with the checked one, and wait for it.
    """
    mask = four_at_most(running, u * total, 0)
    mask = mask if half else mask | four_at_most(running, u * total, 4) << 4
    return ones(mask), mask


@inline
def _wait(w: Speculative, n: int, total: Real) -> float:
    return w.waits[n] / abs(lane(total, 0))  # x (x - 1) is -0 at 0


@inline
def _batch(job: Job, e: Events, w: Speculative, member: int, half: bool) -> None:
    """If `half` of the lanes will do, most processors have half the work."""
    tables = w.direct
    report = job.reports[member]
    picks = w.picks
    k = vectors(tables.k)[0]
    first = vectors(tables.first)[0]
    second = vectors(tables.second)[0]
    shifts = vectors(tables.shifts)
    t = e.clock.now
    n = 0
    pause = events.record(job, e, member, t)
    while n < BATCH:
        running, total = sums_of(k * first * second, half)
        if t + _wait(w, n, total) >= pause:
            direct.tally(e, tables, report)
            pause = events.record(job, e, member, t + _wait(w, n, total))
            if events.is_over(job, report):
                break
        t = t + _wait(w, n, total)
        j = _pick(running, total, picks[n], half)[0]
        guess = _pick(running, total, picks[n + 1], half)
        later = _pick(running, total, picks[n + 2], half)
        while True:
            tables.fired[j] += 1
            first = first + shifts[2 * j]
            second = second + shifts[2 * j + 1]
            n = n + 1
            running, total = sums_of(k * first * second, half)
            arrival = t + _wait(w, n, total)
            if not arrival < pause or _pick(running, total, picks[n], half)[1] != guess[1]:
                break
            t = arrival
            j = guess[0]
            guess = later
            later = _pick(running, total, picks[n + 2], half)
    e.clock.now = t


@kernel
def run(job: Job, e: Events, w: Speculative, member: int, candidates: int) -> None:
    """As `direct.run`."""
    report = job.reports[member]
    for _ in range(candidates // BATCH):
        direct.tally(e, w.direct, report)
        direct.load(e, w.direct, e.clock.now)
        random.pairs(e.stream, w.waits[:BATCH], w.picks, 1)
        if e.reactions <= 4:
            _batch(job, e, w, member, True)
        else:
            _batch(job, e, w, member, False)
        if events.is_over(job, report):
            break
    direct.finish(e, w.direct, report)
