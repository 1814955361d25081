"""One run of the direct method on up to eight reactions of mass action, with nothing else going on.

Each event waits for the one before, and the processor is idle for most of that. But an event seldom
changes which reaction a later random number picks. So that is guessed two events early, the run goes
ahead on the guess, and a wrong one is put right. The events are the same as those of `direct`.
"""

from typing import NamedTuple

from ..runtime.jit import Real, Span, inline, kernel
from ..runtime.job import Job
from ..runtime.lanes import four_at_most, lane, ones, sums_of, vectors
from . import direct, events, random
from .events import Events

BATCH = 512


class Sprint(NamedTuple):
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
def _wait(w: Sprint, n: int, total: Real) -> float:
    return w.waits[n] / abs(lane(total, 0))  # x (x - 1) is -0 at 0


@inline
def _batch(job: Job, e: Events, w: Sprint, member: int, half: bool) -> None:
    """If `half` of the lanes will do, most processors have half the work."""
    tables, report, picks = w.direct, job.reports[member], w.picks
    k, first, second = vectors(tables.k)[0], vectors(tables.first)[0], vectors(tables.second)[0]
    shifts, t, n = vectors(tables.shifts), e.clock.now, 0
    pause = events.record(job, e, member, t)
    while n < BATCH:
        running, total = sums_of(k * first * second, half)
        if t + _wait(w, n, total) >= pause:
            direct.tally(e, tables, report)
            pause = events.record(job, e, member, t + _wait(w, n, total))
            if events.is_over(job, report):
                break
        t, j = t + _wait(w, n, total), _pick(running, total, picks[n], half)[0]
        guess = _pick(running, total, picks[n + 1], half)
        later = _pick(running, total, picks[n + 2], half)
        while True:
            tables.fired[j] += 1
            first, second, n = first + shifts[2 * j], second + shifts[2 * j + 1], n + 1
            running, total = sums_of(k * first * second, half)
            arrival = t + _wait(w, n, total)
            if not arrival < pause or _pick(running, total, picks[n], half)[1] != guess[1]:
                break
            t, j, guess, later = arrival, guess[0], later, _pick(running, total, picks[n + 2], half)
    e.clock.now = t


@kernel
def run(job: Job, e: Events, w: Sprint, member: int, candidates: int) -> None:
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
