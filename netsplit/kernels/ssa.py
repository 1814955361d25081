"""The exact stochastic simulation algorithm, at a cost per event that does not grow with the network.

Each species has a cap on its count, and so each channel a bound on its propensity, rounded up to
a power of two. Candidates come at the sum of the bounds, and one fires with the probability
propensity / bound: the rejection method of Thanh, Zunino and Priami, J. Chem. Phys. 141 (2014)
134116, on the classes of Slepoy, Thompson and Plimpton, J. Chem. Phys. 128 (2008) 205101.

A cap rises when it must. It falls only once it has caused as many idle candidates as lowering it
would cost, so a hub that flickers between 0 and 1 does not update thousands of bounds each time.
"""

import math
from typing import NamedTuple

from . import events, random
from . import job as jobs
from .events import CHANGES, HOP, LAW, NEXT_DRAW, NOW, ROW, WINDOW_END, Events
from .jit import Span, inline, kernel
from .lanes import WIDTH, count, exponent, fill, load, magnitude, power_of_two

CLASSES = 160
"""Class c has the bound 2^(c - 80), and class 0 is for channels that cannot fire."""


class Candidates(NamedTuple):
    caps: Span
    waste: Span  # the rejections blamed on each cap
    class_of: Span
    place: Span  # of each channel among the members of its class
    members: Span  # a row for each class, of which little is ever touched
    sizes: Span
    masses: Span  # size times bound
    above: Span  # the mass above each of the nine highest classes
    extent: Span  # the highest and lowest class in use


@inline
def _bound(c: int) -> float:
    return power_of_two(float(c - 80))


@inline
def _cap(x: int) -> int:
    """Room for a little drift and the usual noise; none for a few molecules, which it would double."""
    return x + (x >> 6) + int(1.5 * math.sqrt(max(x - 4, 0)))


@inline
def _classify(e: Events, w: Candidates, node: int, j: int) -> None:
    channel, ways = node * e.reactions + j, events.ways(e, j, w.caps[node * e.width :])
    bound = min(magnitude(e.k[2 * channel + 1] * ways), events.FASTEST) if ways > 0.0 else 0.0
    new, old = max(int(exponent(bound)) + 81, 1) if bound > 0.0 else 0, w.class_of[channel]
    if new != old:
        size = len(w.class_of)
        if old > 0:
            w.sizes[old] -= 1
            w.masses[old] -= _bound(old)
            last = w.members[old * size + w.sizes[old]]
            w.members[old * size + w.place[channel]], w.place[last] = last, w.place[channel]
        if new > 0:
            w.members[new * size + w.sizes[new]], w.place[channel] = channel, w.sizes[new]
            w.sizes[new] += 1
            w.masses[new] += _bound(new)
            w.extent[0], w.extent[1] = max(w.extent[0], new), min(w.extent[1], new)
        w.class_of[channel] = new


@kernel
def _recap(e: Events, w: Candidates, node: int, species: int, t: float) -> None:
    """Fit a species' cap to its count, and the bounds that read it to the cap."""
    entry = node * e.width + species
    w.caps[entry], w.waste[entry] = _cap(e.x[entry]), 0
    for p in range(e.readers.starts[species], e.readers.starts[species + 1]):
        j = e.readers.items[p]
        if e.watched[species] and e.rows[ROW * j + LAW] >= 0:
            events.bound_law(e, node, j, t)
        _classify(e, w, node, j)


@inline
def _total(w: Candidates) -> float:
    while w.extent[0] > 0 and w.sizes[w.extent[0]] == 0:
        w.extent[0] -= 1
    total, top = 0.0, w.extent[0]
    for rank in range(WIDTH):
        total += w.masses[max(top - rank, 0)]
        w.above[rank + 1] = total
    for c in range(w.extent[1], top - WIDTH + 1):
        total += w.masses[c]
    return total


@kernel
def _open_window(e: Events, w: Candidates, t: float, factor: float) -> None:
    """Bound the laws that read the time, over a stretch this many times as long as the last."""
    events.open_window(e, t, factor)
    for node in range(e.nodes):
        for p in range(len(e.timed)):
            events.bound_law(e, node, e.timed[p], t)
            _classify(e, w, node, e.timed[p])


@kernel
def prepare(e: Events, w: Candidates) -> None:
    fill(w.class_of, 0)
    fill(w.sizes, 0)
    fill(w.masses, 0.0)
    w.extent[0], w.extent[1] = 0, CLASSES
    for entry in range(len(e.x)):
        w.caps[entry], w.waste[entry] = _cap(e.x[entry]), 0
    for node in range(e.nodes):
        for j in range(e.reactions):
            if e.rows[ROW * j + LAW] >= 0:
                events.bound_law(e, node, j, e.clock[NOW])
            _classify(e, w, node, j)
    _open_window(e, w, e.clock[NOW], 1.0)


@inline
def _blame(e: Events, w: Candidates, node: int, species: int, t: float) -> bool:
    """Charge a rejection to a cap if it is loose, and return whether that has lowered it."""
    entry = node * e.width + species
    w.waste[entry] += w.caps[entry] > e.x[entry] + (e.x[entry] >> 1)
    if w.waste[entry] <= 4 + (e.readers.starts[species + 1] - e.readers.starts[species]) // 4:
        return False
    _recap(e, w, node, species, t)
    return True


@inline
def _check(e: Events, w: Candidates, node: int, species: int, t: float, report: Span) -> bool:
    """Follow up a change of a count, and return whether any bounds may have changed."""
    entry = node * e.width + species
    if e.x[entry] > events.LIMIT:
        events.fail(report, jobs.OVERFLOW, entry - node, t, 0.0)
    elif e.x[entry] > w.caps[entry] or e.watched[species]:
        _recap(e, w, node, species, t)
        return True
    return False


@kernel
def _finish_event(e: Events, w: Candidates, node: int, j: int, t: float, report: Span) -> bool:
    """Everything about an event beyond its first three changes."""
    row, stale = e.rows[ROW * j :], False
    for p in range(row[CHANGES] + 6, row[ROW + CHANGES], 2):
        e.x[node * e.width + e.changes[p]] += e.changes[p + 1]
    if row[HOP] >= 0:
        other = events.neighbour(e, node)
        e.x[other * e.width + row[HOP]] += 1
        stale |= _check(e, w, other, row[HOP], t, report)
    for p in range(row[CHANGES], row[ROW + CHANGES], 2):
        stale |= _check(e, w, node, e.changes[p], t, report)
    return stale


@kernel
def run(job: jobs.Job, e: Events, w: Candidates, member: int, candidates: int) -> None:
    """Try this many candidates, or until the last output is written."""
    report, x, rows, channels = job.reports[member * jobs.COLUMNS :], e.x, e.rows, len(w.class_of)
    t, fired, doubts, stale, total, mean_wait = e.clock[NOW], 0, 0, True, 0.0, 0.0
    output = events.record(job, e, member, t)
    barrier = events.barrier(e)
    for _ in range(candidates):
        if stale:
            total, stale = _total(w), False
            mean_wait = 1.0 / total
        t += (random.exponential(e.stream) + 1e-300) * mean_wait
        if t >= output or t >= barrier:
            output = events.record(job, e, member, min(t, barrier))
            if output == math.inf:
                break
            if t >= barrier:
                t, stale = barrier, True
                if t >= e.clock[WINDOW_END]:
                    _open_window(e, w, t, 2.0)
                    doubts = 0
                if t >= e.clock[NEXT_DRAW]:
                    events.redraw(e, t, report)
                    for entry in range(e.nodes * len(e.due)):
                        _recap(e, w, entry // len(e.due), e.draws[2 * (entry % len(e.due))], t)
                barrier = events.barrier(e)
                if report[jobs.STATUS]:
                    break
                continue

        # One number picks the class, then the member, and what is left of it decides if it fires.
        u = random.uniform(e.stream) * total
        rank = count(load(w.above, 1, WIDTH) <= u)
        u, c = u - w.above[rank], w.extent[0] - rank
        while c > 0 and u >= w.masses[c]:
            u, c = u - w.masses[c], c - 1
        if c <= 0:
            continue
        place = int(u * power_of_two(float(80 - c)))
        channel = w.members[c * channels + place]
        node = channel // e.reactions if e.nodes > 1 else 0
        j, here = channel - node * e.reactions, node * e.width
        ways, needed = events.ways(e, j, x[here:]), u - place * _bound(c)
        fires = needed < e.k[2 * channel] * ways
        if (fires != (needed < e.k[2 * channel + 1] * ways)) | (c == CLASSES - 1):
            k = events.coefficient(e, node, j, t)
            if ways > 0.0 and not 0.0 <= k * ways <= _bound(c):
                events.refuse(e, report, node, j, t, k * ways)
                break
            fires, doubts = needed < k * ways, doubts + 1
            if doubts > 8 + 2 * e.nodes * len(e.timed):  # the window is too long to bound well
                _open_window(e, w, t, 0.25)
                doubts, stale, barrier = 0, True, events.barrier(e)

        # Whether it fires is a coin toss, which a processor cannot predict. So the usual case has
        # no branch: three changes are always made, multiplied by 0 or 1.
        times, usual, odd = int(fires), e.usual[8 * j :], False
        for p in range(0, 6, 2):
            entry = here + usual[p]
            x[entry] += times * usual[p + 1]
            odd |= x[entry] > w.caps[entry]
        fired += times
        if odd | (times * usual[6] != 0):
            stale |= _finish_event(e, w, node, j, t, report)
            if report[jobs.STATUS]:
                break
        elif (e.k[2 * channel + 1] * ways < 0.3 * _bound(c)) | (ways == 0.0):
            row = rows[ROW * j :]
            stale |= _blame(e, w, node, row[events.FIRST], t)
            stale |= _blame(e, w, node, row[events.SECOND], t)
            for p in range(row[events.EXTRAS], row[ROW + events.EXTRAS], 3):
                stale |= _blame(e, w, node, e.extras[p], t)
    e.clock[NOW] = t
    report[jobs.STEPS] += fired
