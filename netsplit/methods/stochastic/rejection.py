"""The exact stochastic simulation algorithm, at a cost per event that does not grow with the network.

Each species has a cap on its count, and so each channel a bound on its propensity, rounded up to
a power of two. Candidates come at the sum of the bounds, and one fires with the probability
propensity / bound: the rejection method of Thanh, Priami and Zunino, J. Chem. Phys. 141 (2014)
134116, on the classes of Slepoy, Thompson and Plimpton, J. Chem. Phys. 128 (2008) 205101.

A cap rises when it must. It falls only once it has caused as many idle candidates as lowering it
would cost, so a hub that flickers between 0 and 1 does not update thousands of bounds each time.
"""

import math
from typing import NamedTuple

from ...execution.job import Job
from ...execution.reports import OVERFLOW, Report
from ...jit.kernels import Span, inline, kernel
from ...jit.lanes import WIDTH, count, exponent, fill, load, magnitude, power_of_two
from ...jit.records import Struct, Table
from . import events, random, windows
from .events import Events

CLASSES = 160
"""Class c has the bound 2^(c - 80), and class 0 is for channels that cannot fire."""


class Effect(Struct, size=32):
    """The first three changes that a reaction makes, and whether there is more to an event."""

    a: int
    a_by: int
    b: int
    b_by: int
    c: int
    c_by: int
    more: int


class Extent(Struct):
    highest: int
    lowest: int


class Candidates(NamedTuple):
    effects: Table[Effect]
    caps: Span
    rejections: Span  # that each cap has caused
    class_of: Span
    place: Span  # of each channel among the members of its class
    members: Span  # a row for each class, of which little is ever touched
    sizes: Span
    masses: Span  # size times bound
    above: Span  # the mass above each of the nine highest classes
    extent: Extent  # of the classes in use


@inline
def _bound(c: int) -> float:
    return power_of_two(float(c - 80))


@inline
def _cap(x: int) -> int:
    """An upper bound that allows for drift and noise, but not on a few molecules, which it would double."""
    return x + (x >> 6) + int(1.5 * math.sqrt(max(x - 4, 0)))


@inline
def _classify(e: Events, w: Candidates, node: int, j: int) -> None:
    channel = node * e.reactions + j
    ways = events.ways(e, j, w.caps[node * e.width :])
    bound = min(magnitude(e.k[channel].high * ways), events.TOP_RATE) if ways > 0.0 else 0.0
    new = max(int(exponent(bound)) + 81, 1) if bound > 0.0 else 0
    old = w.class_of[channel]
    if new != old:
        size = len(w.class_of)
        if old > 0:
            w.sizes[old] -= 1
            w.masses[old] -= _bound(old)
            last = w.members[old * size + w.sizes[old]]
            w.members[old * size + w.place[channel]] = last
            w.place[last] = w.place[channel]
        if new > 0:
            w.members[new * size + w.sizes[new]] = channel
            w.place[channel] = w.sizes[new]
            w.sizes[new] += 1
            w.masses[new] += _bound(new)
            w.extent.highest = max(w.extent.highest, new)
            w.extent.lowest = min(w.extent.lowest, new)
        w.class_of[channel] = new


@kernel
def _recap(e: Events, w: Candidates, node: int, species: int, t: float) -> None:
    """Fit a species' cap to its count, and the bounds that read it to the cap."""
    entry = node * e.width + species
    w.caps[entry] = _cap(e.x[entry])
    w.rejections[entry] = 0
    for p in range(e.readers.starts[species], e.readers.starts[species + 1]):
        j = e.readers.items[p]
        if e.watched[species] and e.rows[j].law >= 0:
            events.bound_law(e, node, j, t)
        _classify(e, w, node, j)


@inline
def _total(w: Candidates) -> float:
    while w.extent.highest > 0 and w.sizes[w.extent.highest] == 0:
        w.extent.highest -= 1
    total = 0.0
    top = w.extent.highest
    for rank in range(WIDTH):
        total += w.masses[max(top - rank, 0)]
        w.above[rank + 1] = total
    for c in range(w.extent.lowest, top - WIDTH + 1):
        total += w.masses[c]
    return total


@windows.follow_draws.register(Candidates)
def _follow_draws(w: Candidates, e: Events, t: float) -> None:
    for node in range(e.nodes):
        for d in range(len(e.draws)):
            _recap(e, w, node, e.draws[d].species, t)


@windows.follow_window.register(Candidates)
def _follow_window(w: Candidates, e: Events, t: float) -> None:
    for node in range(e.nodes):
        for p in range(len(e.timed)):
            events.bound_law(e, node, e.timed[p], t)
            _classify(e, w, node, e.timed[p])


@kernel
def prepare(e: Events, w: Candidates) -> None:
    fill(w.class_of, 0)
    fill(w.sizes, 0)
    fill(w.masses, 0.0)
    w.extent.highest = 0
    w.extent.lowest = CLASSES
    for entry in range(len(e.x)):
        w.caps[entry] = _cap(e.x[entry])
        w.rejections[entry] = 0
    for node in range(e.nodes):
        for j in range(e.reactions):
            if e.rows[j].law >= 0:
                events.bound_law(e, node, j, e.clock.now)
            _classify(e, w, node, j)


@inline
def _count_rejection(e: Events, w: Candidates, node: int, species: int, t: float) -> bool:
    """Count a rejection against a cap if it is loose, and return whether that has lowered it."""
    entry = node * e.width + species
    w.rejections[entry] += w.caps[entry] > e.x[entry] + (e.x[entry] >> 1)
    if w.rejections[entry] <= 4 + (e.readers.starts[species + 1] - e.readers.starts[species]) // 4:
        return False
    _recap(e, w, node, species, t)
    return True


@inline
def _check(e: Events, w: Candidates, node: int, species: int, t: float, report: Report) -> bool:
    """Follow up a change of a count, and return whether any bounds may have changed."""
    entry = node * e.width + species
    events.notice(e.switches, e, node, species, t)
    if e.x[entry] > events.LIMIT:
        events.fail(report, OVERFLOW, entry - node, t, 0.0)
    elif e.x[entry] > w.caps[entry] or e.watched[species]:
        _recap(e, w, node, species, t)
        return True
    return False


@inline
def _change(x: Span, caps: Span, entry: int, change: int) -> bool:
    """Change a count, and return whether it is now past its cap."""
    x[entry] += change
    return x[entry] > caps[entry]


@kernel
def _finish_event(e: Events, w: Candidates, node: int, j: int, t: float, report: Report) -> bool:
    """Everything about an event beyond its first three changes."""
    row = e.rows[j]
    stale = False
    for p in range(row.changes + 3, e.rows[j + 1].changes):
        e.x[node * e.width + e.changes[p].species] += e.changes[p].amount
    for p in events.changes_of(e, j):
        if events.is_held(e, node, e.changes[p].species):
            e.x[node * e.width + e.changes[p].species] -= e.changes[p].amount
    if row.hop >= 0:
        other = events.neighbour(e, node)
        events.add(e, other, row.hop, 1)
        stale |= _check(e, w, other, row.hop, t, report)
    for p in events.changes_of(e, j):
        stale |= _check(e, w, node, e.changes[p].species, t, report)
    return stale


@kernel
def run(job: Job, e: Events, w: Candidates, member: int, candidates: int) -> None:
    """Try this many candidates, or until the last output is written."""
    report = job.reports[member]
    x = e.x
    rows = e.rows
    channels = len(w.class_of)
    t = e.clock.now
    fired = 0
    stale = True
    total = 0.0
    mean_wait = 0.0
    pause = windows.next_pause(job, e, member, t)
    e.clock.evaluations = 0
    for _ in range(candidates):
        if stale:
            total = _total(w)
            stale = False
            mean_wait = 1.0 / total
        t += (random.exponential(e.stream) + 1e-300) * mean_wait
        if t >= pause:
            t, pause, stands = windows.catch_up(job, e, w, member, t)
            if events.is_over(job, report) or e.clock.paused:
                break
            if not stands:
                stale = True
                continue

        # One number picks the class, then the member, and what is left of it decides if it fires.
        u = random.uniform(e.stream) * total
        rank = count(load(w.above, 1, WIDTH) <= u)
        u = u - w.above[rank]
        c = w.extent.highest - rank
        while c > 0 and u >= w.masses[c]:
            u = u - w.masses[c]
            c = c - 1
        if c <= 0:
            continue
        place = int(u * power_of_two(float(80 - c)))
        channel = w.members[c * channels + place]
        node = channel // e.reactions if e.nodes > 1 else 0
        j = channel - node * e.reactions
        here = node * e.width
        ways = events.ways(e, j, x[here:])
        needed = u - place * _bound(c)
        fires = needed < e.k[channel].low * ways
        if (fires != (needed < e.k[channel].high * ways)) | (c == CLASSES - 1):
            k = events.coefficient(e, node, j, t)
            if ways > 0.0 and not 0.0 <= k * ways <= _bound(c):
                events.refuse(e, report, node, j, t, k * ways)
                break
            fires = needed < k * ways
            if windows.too_loose(e):
                windows.open_window(w, e, t, 0.25)
                stale = True
                pause = windows.next_pause(job, e, member, t)

        # Whether it fires is a coin toss, which a processor cannot predict. So the usual case has
        # no branch: three changes are always made, multiplied by 0 or 1.
        times = int(fires)
        effect = w.effects[j]
        odd = _change(x, w.caps, here + effect.a, times * effect.a_by)
        odd |= _change(x, w.caps, here + effect.b, times * effect.b_by)
        odd |= _change(x, w.caps, here + effect.c, times * effect.c_by)
        fired += times
        if odd | (times * effect.more != 0):
            stale |= _finish_event(e, w, node, j, t, report)
            if report.status or e.clock.paused:
                break
        elif (e.k[channel].high * ways < 0.3 * _bound(c)) | (ways == 0.0):
            row = rows[j]
            stale |= _count_rejection(e, w, node, row.first, t)
            stale |= _count_rejection(e, w, node, row.second, t)
            for p in range(row.extras, rows[j + 1].extras):
                stale |= _count_rejection(e, w, node, e.extras[p].species, t)
    e.clock.now = t
    report.steps += fired
