"""Amounts that fall below the tolerance, or start there, and that can grow again.

A run marks its traces (`equations/rates/traces.py`). A member is run again, with a smaller atol on a species and
on the traces that feed it, in three cases:

1. The Jacobian amplified the trace, as in a relapse, a seed or the radicals of a cold gas.
2. A cycle of reactions, a switch or an event could magnify it, if only in a run that goes on from this one.
3. It was never more than a trace, in a network that is not large (`systems/system.py`).

A gas has only the first case. The series and adaptive splitting have no Jacobian, so only the other two.
What is done for a member never depends on the others.
"""

from typing import NamedTuple

import numpy as np

from ..equations.rates.traces import (
    AMPLIFIED,
    DEPTH,
    FADED,
    FOLLOW,
    GLARING,
    LEAST,
    LOST,
    SEEN,
    SUSPECT,
    TOLERATED,
    TRACE,
)
from ..execution.job import Job
from ..execution.reports import CRAWLING, LOST_TRACE, STEP_LIMIT
from ..model.arrays import ints
from ..model.frozen import cached_lately
from ..model.lineage import feeding
from ..systems.system import System

DEPTHS = np.array([1, 1e-8, 1e-30, DEPTH])
"""The factors on atol that are tried in turn. Each decade is dear for a species that rises from zero."""
_COMPARED = 10**7
"""Two runs are compared on at most so many numbers."""
_REMEMBERED = 1000
"""For up to so many species, a fit is spared the look at marks that it has had before."""
_ACCEPTED = 0.85
"""A smooth run has more than this share of its steps accepted. One that follows rounding has about 0.7."""
_SMALL = TRACE | FADED
_NO_MEMBERS = np.zeros(0, bool)
_NO_LEVELS = np.zeros((0, 0), np.int8)


class _Orders(NamedTuple):
    """What to add to the marks and the levels of a member's species. Both may be empty."""

    marks: np.ndarray
    levels: np.ndarray
    clear: bool  # whether they are, and no error is glaring either


class Regrowth:
    """How far the traces of a job are followed. `revise` is one of the checks of a run."""

    def __init__(self) -> None:
        self.kept: int | None = None  # the job's own outputs, if others have been added to compare
        self.reset()

    def reset(self) -> None:
        self.levels = _NO_LEVELS  # members x species: a place in DEPTHS
        self.stuck = _NO_MEMBERS  # whether each member crawled when it was followed
        self.following = _NO_MEMBERS  # whether each follows an amount through hundreds of e-folds
        self.before: np.ndarray | None = None  # the outputs to compare the next run with,
        self.compared = _NO_MEMBERS  # and whether each member's are

    def by_tolerance(self, members: np.ndarray) -> list[tuple[np.ndarray, bool]]:
        """These members in groups, each with whether it is `following`."""
        if not np.count_nonzero(self.following):
            return [(members, False)]
        groups = ((members[self.following[members] == deep], deep) for deep in (False, True))
        return [(some, deep) for some, deep in groups if len(some)]

    def revise(self, system: System, job: Job) -> tuple[Job, np.ndarray | None]:
        """The job with smaller tolerances, and the members to run again, if any."""
        if len(job.tolerances.signed):
            job.tolerances.marks[:, job.tolerances.signed] = SEEN
        if self.levels is _NO_LEVELS:
            if is_clear(system, job.tolerances.marks):
                return job, None
            self.levels = np.zeros((job.members, system.width), np.int8)
            self.stuck = np.zeros(job.members, bool)
        if self.before is not None:
            _clear_fronts(system, job, self.before, self.compared & ~self.stuck)
            self.before = None
        marks = _by_species(system, job.tolerances.marks)
        levels = self.levels.copy()
        open_ = has_doubts(system, marks) & ~self.stuck
        members = _deepen(system, marks, levels, open_.nonzero()[0].tolist())
        if not len(members):
            return job, None
        depth = levels.max(axis=1)
        doubted = system.nodes > 1 or (_can_compare(job) and (marks & AMPLIFIED).any(axis=1))
        self.compared = np.zeros(job.members, bool)
        self.compared[members] = (doubted & (depth == 1))[members]
        if np.count_nonzero(self.compared):
            columns = _columns_to_compare(system, job)
            if (columns < 0).any():  # the same run again, with those among its outputs
                self.kept = len(job.keep)
                return _keeping_more(job, _entries_to_compare(system, job)[columns < 0]), members
            self.before = job.out[..., columns]
        self.levels = levels
        self.following = (depth > 1) | (marks & FOLLOW).any(axis=1)
        job.tolerances.marks[members] |= _on_nodes(system, marks[members] & FOLLOW)
        fine = np.maximum(job.tolerances.atol * _on_nodes(system, DEPTHS.take(levels)), LEAST)
        return job._replace(tolerances=job.tolerances._replace(fine=fine)), members

    def merge(self, job: Job, members: np.ndarray, again: Job) -> None:
        """Take in a further run of these members, unless it crawls on the rounding of large terms."""
        rows: slice | np.ndarray = slice(None)  # a slice copies nothing
        reports = again.reports
        if self.levels is not _NO_LEVELS and np.count_nonzero(reports["status"]):
            noisy = reports["steps"] < _ACCEPTED * reports["tries"]
            limited = (reports["status"] == STEP_LIMIT) & (job.reports["status"][members] == 0)
            rows = (reports["status"] != CRAWLING) & ~(limited & noisy)
            self.stuck[members] = ~rows
            members = members[rows]
        elif self.levels is not _NO_LEVELS:
            self.stuck[members] = False
        places = slice(None) if len(members) == job.members else members
        job.out[places] = again.out[rows]
        job.tolerances.marks[places] = again.tolerances.marks[rows]
        np.asarray(job.reports)[places] = again.reports[rows]
        if job.events.slots:
            job.events.waiting[places] = again.events.waiting[rows]

    def conclude(self, system: System, job: Job) -> Job:
        """The job with its own outputs. A member that could not be followed far enough has failed."""
        if self.levels is not _NO_LEVELS and np.count_nonzero(job.tolerances.marks & GLARING):
            _fail_the_lost(system, job, self.stuck)
        if self.kept is None:
            return job
        return job._replace(keep=job.keep[: self.kept], out=job.out[..., : self.kept].copy())


def is_clear(system: System, marks: np.ndarray) -> bool:
    """Whether a run with these marks surely needs no other."""
    if 0 < marks.size == system.width <= _REMEMBERED:
        return _orders(system, marks.tobytes(), bytes(marks.size)).clear
    return not np.count_nonzero(marks & system.doubtful_marks)


def has_doubts(system: System, marks: np.ndarray) -> np.ndarray:
    """Whether each member may need another run."""
    return (marks & system.doubtful_marks).any(axis=1)


def _can_compare(job: Job) -> bool:
    """Whether there is room for the whole state at every output. With two there always is."""
    return len(job.times) == 2 or job.members * len(job.times) * job.size < _COMPARED


def _on_nodes(system: System, values: np.ndarray) -> np.ndarray:
    return np.tile(values, system.nodes) if system.nodes > 1 else values


def _by_species(system: System, marks: np.ndarray) -> np.ndarray:
    if system.nodes == 1:
        return marks.copy()
    return np.bitwise_or.reduce(marks.reshape(len(marks), system.nodes, system.width), 1)


def _entries_to_compare(system: System, job: Job) -> np.ndarray:
    """They are the same whatever is observed, so that `observe` makes no difference."""
    nodes = np.arange(0, system.nodes, 1 + job.members * len(job.times) * job.size // _COMPARED)
    return ints(nodes[:, None] * system.width + np.arange(system.width)).ravel()


def _columns_to_compare(system: System, job: Job) -> np.ndarray:
    """The place of each of those among the outputs, or -1."""
    columns = np.full(job.size + job.keep.max(initial=0), -1)
    columns[job.keep] = np.arange(len(job.keep))
    return columns[_entries_to_compare(system, job)]


def _keeping_more(job: Job, entries: np.ndarray) -> Job:
    out = np.pad(job.out, [(0, 0), (0, 0), (0, len(entries))])
    return job._replace(keep=np.append(job.keep, entries), out=out)


def _clear_fronts(system: System, job: Job, before: np.ndarray, compared: np.ndarray) -> None:
    """Clear the marks of what grew unseen, but was overtaken by what arrived.

    That has come into view everywhere, and is the same as `before` the tolerances were made smaller. On
    a graph it has spread from what was there at the start; in a well-mixed network its errors were
    never glaring.
    """
    marks = job.tolerances.marks
    present = ~(marks & GLARING).any(axis=1, keepdims=True)
    if system.nodes > 1:
        present = (job.tolerances.rtol * abs(job.states) > job.tolerances.atol).reshape(
            -1, system.nodes, system.width
        )
        present = present.any(axis=1)
    fronts = (present & (_by_species(system, marks) & AMPLIFIED > 0)).any(axis=1)
    fronts &= ~((marks & LOST > 0) | (marks & (AMPLIFIED | SEEN) == AMPLIFIED)).any(axis=1)
    with np.errstate(all="ignore"):  # a member that failed has no outputs
        sizes = abs(before) + 1e-3 * abs(before).max(axis=1, keepdims=True)
        change = abs(job.out[..., _columns_to_compare(system, job)] - before)
        close = (change <= TOLERATED * job.tolerances.rtol * sizes).all(axis=(1, 2))
    marks[fronts & close & compared] &= ~(AMPLIFIED | GLARING)


def _deepen(
    system: System, marks: np.ndarray, levels: np.ndarray, members: list[int]
) -> np.ndarray:
    """Order what has faded to be followed, or else raise its level. Returns the members changed."""
    alike: dict[bytes, list[int]] = {}
    for member in members:
        alike.setdefault(marks[member].tobytes() + levels[member].tobytes(), []).append(member)
    changed = list[int]()
    for some in alike.values():
        orders = _orders(system, marks[some[0]].tobytes(), levels[some[0]].tobytes())
        if len(orders.marks):
            place = some if len(some) > 1 else some[0], slice(len(orders.marks))
            marks[place] |= orders.marks
            levels[place] += orders.levels
            changed += some
    return np.array(sorted(changed), int)


@cached_lately
def _orders(system: System, marks: bytes, levels: bytes) -> _Orders:
    """For one member. It takes a look at the whole network, and a fit has the same marks again and again."""
    count = len(system.definition.species)
    own = np.frombuffer(marks, np.int16)[:count]
    level = np.frombuffer(levels, np.int8)[:count]
    small = own & _SMALL > 0
    unseen = own & SEEN == 0
    amplified = own & AMPLIFIED > 0
    nothing = _Orders(np.zeros(0, np.int16), np.zeros(0, bool), not (own & GLARING).any())
    if not small.any() and not amplified.any():
        return nothing
    targets = system.worth_following(small, small & unseen) | amplified
    if not targets.any():
        return nothing
    needed = feeding(system.kinetics, targets, small | (own & SUSPECT > 0))
    follow = needed & (own & (FADED | FOLLOW) == FADED)
    deeper = needed & ((own & _SMALL == TRACE) | amplified.any())
    deeper &= (level < len(DEPTHS) - 1) & (own & (LOST | FOLLOW) != LOST | FOLLOW)
    if not (follow.any() or deeper.any()):
        return nothing
    return _Orders(np.where(follow, FOLLOW, 0).astype(np.int16), deeper, False)


def _fail_the_lost(system: System, job: Job, stuck: np.ndarray) -> None:
    """It is not known when the error began to grow, so none of their outputs stands but the first."""
    marks = _by_species(system, job.tolerances.marks)
    reports = job.reports
    lost = (marks & GLARING > 0) & (reports["status"] == 0)[:, None]
    if system.nodes > 1:  # far ahead of a front, what grows is overtaken by what arrives
        lost &= (marks & LOST > 0) | (marks & SEEN == 0) | stuck[:, None]
    members = lost.any(axis=1)
    reports["status"][members] = LOST_TRACE
    reports["culprit"][members] = lost[members].argmax(axis=1)
    reports["written"][members] = 1
    reports["time"][members] = job.times[0]
