"""Amounts that fall below the tolerance, or start there, and that can grow again.

A run marks its traces (`rates/traces.py`). If any was amplified, or could be in a run that goes on
from this one, the member is run again with a smaller atol on those species and on their sources.
"""

from collections.abc import Callable

import numpy as np

from ..model.arrays import ints
from ..model.errors import warn
from ..model.frozen import cached_lately
from ..model.lineage import feeding
from ..model.writing import some_of
from ..rates.traces import (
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
from ..runtime.job import CRAWLING, Job
from .driver import some_members
from .inputs import Grid
from .system import System

DEPTHS = np.array([1, 1e-8, 1e-30, DEPTH])
"""The factors on atol that are tried in turn. Each decade is dear for a species that rises from zero."""
_SMALL = TRACE | FADED


def follow_traces(system: System, grid: Grid, job: Job, run: Callable[[Job], Job]) -> Job:
    """Run a job, and again any members that need it. Warn of those that are still in doubt."""
    if not job.trace_rtol:
        return run(job)

    def marked(job: Job) -> Job:
        job = run(job)
        if len(job.signed):
            job.marks[:, job.signed] = SEEN
        return job

    job = marked(job._replace(marks=np.zeros((job.members, job.size), np.int16)))
    return job if is_clear(system, job.marks) else follow_up(system, grid, job, marked)


def is_clear(system: System, marks: np.ndarray) -> bool:
    """Whether a run with these marks surely needs no `follow_up`."""
    if marks.size == system.width <= 1000:
        return _is_clear(system, marks.tobytes())
    return not np.count_nonzero(marks & (_SMALL | AMPLIFIED))


@cached_lately
def _is_clear(system: System, marks: bytes) -> bool:
    own = np.frombuffer(marks, np.int16)
    return _orders(system, marks, bytes(len(own))) is None and not (own & GLARING).any()


def follow_up(system: System, grid: Grid, job: Job, run: Callable[[Job], Job]) -> Job:
    """The part of `follow_traces` after the first run. It fills in the same job."""
    marks = _by_species(system, job.marks)
    levels, stuck = np.zeros(marks.shape, np.int8), np.zeros(job.members, bool)
    members = list(range(job.members))
    while members := _deepen(system, marks, levels, members):
        some = slice(None) if len(members) == job.members else np.array(members)
        usual = job if len(members) == job.members else some_members(job, some)
        orders, depths = _on_nodes(system, marks[some] & FOLLOW), DEPTHS.take(levels[some])
        fine, rtol = np.maximum(usual.atol * _on_nodes(system, depths), LEAST), job.rtol
        deep = np.count_nonzero(levels > 1)
        if deep or np.count_nonzero(orders):  # the errors of hundreds of e-folds add up
            rtol = max(min(job.rtol, 0.01 * job.trace_rtol), 1e-14)
        again = usual._replace(fine=fine, marks=orders, rtol=rtol, out=_room(usual, job.keep))
        small = again.members * len(job.times) * job.size < 10**7  # to be compared in full
        doubted = system.nodes > 1 or (small and np.count_nonzero(marks[some] & AMPLIFIED))
        if doubted and not deep and levels.any():
            again = _excusing(system, usual, again, run)
        else:
            again = run(again)
        kept: slice | np.ndarray = slice(None)
        # A run crawls on a trace that is the rounding of large terms.
        crawling = again.reports["status"] == CRAWLING
        if np.count_nonzero(crawling):
            stuck[some], kept = crawling, ~crawling
            some = np.array(members)[kept]
            members = some.tolist()
        job.out[some], marks[some] = again.out[kept], _by_species(system, again.marks[kept])
        np.asarray(job.reports)[some] = np.asarray(again.reports)[kept]
    if np.count_nonzero(marks & GLARING):
        _warn_of_doubt(system, grid, marks, stuck, job.reports["status"] == 0)
    return job


def _on_nodes(system: System, values: np.ndarray) -> np.ndarray:
    return np.tile(values, system.nodes) if system.nodes > 1 else values


def _by_species(system: System, marks: np.ndarray) -> np.ndarray:
    if system.nodes == 1:
        return marks.copy()
    return np.bitwise_or.reduce(marks.reshape(len(marks), system.nodes, system.width), 1)


def _room(job: Job, keep: np.ndarray) -> np.ndarray:
    return np.empty((job.members, len(job.times), len(keep)))


def _keeping(job: Job, keep: np.ndarray) -> Job:
    return job._replace(keep=keep, out=_room(job, keep))


def _excusing(system: System, usual: Job, deeper: Job, run: Callable[[Job], Job]) -> Job:
    """Run the deeper job, and clear the marks of what grew unseen, but was overtaken by what arrived.

    That has come into view everywhere, and is the same in both jobs. On a graph it has spread from what
    was there at the start; in a well-mixed network its errors were never glaring. The jobs are
    compared on entries of their own, so that `observe` makes no difference.
    """
    count, shape = len(deeper.keep), (-1, system.nodes, system.width)
    nodes = np.arange(
        0, system.nodes, 1 + deeper.members * len(deeper.times) * deeper.size // 10**7
    )
    probe = ints(nodes[:, None] * system.width + np.arange(system.width))
    job = run(_keeping(deeper, np.append(deeper.keep, probe)))
    present = (job.trace_rtol * abs(job.states) > job.atol).reshape(shape).any(axis=1)
    if system.nodes == 1:
        present = ~(job.marks & GLARING).any(axis=1, keepdims=True)
    fronts = (present & (_by_species(system, job.marks) & AMPLIFIED > 0)).any(axis=1)
    fronts &= ~((job.marks & LOST > 0) | (job.marks & (AMPLIFIED | SEEN) == AMPLIFIED)).any(axis=1)
    if fronts.any():
        before = run(_keeping(usual._replace(marks=0 * usual.marks), probe)).out
        with np.errstate(all="ignore"):  # a member that failed has no outputs
            sizes = abs(before) + 1e-3 * abs(before).max(axis=1, keepdims=True)
            close = abs(job.out[..., count:] - before) <= TOLERATED * job.trace_rtol * sizes
        job.marks[fronts & close.all(axis=(1, 2))] &= ~(AMPLIFIED | GLARING)
    return job._replace(out=job.out[..., :count])


def _deepen(system: System, marks: np.ndarray, levels: np.ndarray, members: list[int]) -> list[int]:
    """Order what has faded to be followed, or else raise its level. Returns the members changed."""
    alike: dict[bytes, list[int]] = {}
    for member in members:
        alike.setdefault(marks[member].tobytes() + levels[member].tobytes(), []).append(member)
    changed = list[int]()
    for some in alike.values():
        if orders := _orders(system, marks[some[0]].tobytes(), levels[some[0]].tobytes()):
            place = some if len(some) > 1 else some[0], slice(len(orders[0]))
            marks[place] |= orders[0]
            levels[place] += orders[1]
            changed += some
    return sorted(changed)


@cached_lately
def _orders(system: System, marks: bytes, levels: bytes) -> tuple[np.ndarray, np.ndarray] | None:
    """What to add to the marks and the levels of a member's species, if anything."""
    count = len(system.definition.species)
    own, level = np.frombuffer(marks, np.int16)[:count], np.frombuffer(levels, np.int8)[:count]
    small, unseen, amplified = own & _SMALL > 0, own & SEEN == 0, own & AMPLIFIED > 0
    if not small.any() and not amplified.any():
        return None
    targets = system.worth_following(small, small & unseen) | amplified
    if not targets.any():
        return None
    needed = feeding(system.kinetics, targets, small | (own & SUSPECT > 0))
    follow = needed & (own & (FADED | FOLLOW) == FADED)
    deeper = needed & ((own & _SMALL == TRACE) | amplified.any())
    deeper &= (level < len(DEPTHS) - 1) & (own & (LOST | FOLLOW) != LOST | FOLLOW)
    return (np.int16(FOLLOW) * follow, deeper) if follow.any() or deeper.any() else None


def _warn_of_doubt(
    system: System, grid: Grid, marks: np.ndarray, stuck: np.ndarray, finished: np.ndarray
) -> None:
    doubtful = (marks & GLARING > 0) & finished[:, None]
    if system.nodes > 1:  # far ahead of a front, what grows is overtaken by what arrives
        doubtful &= (marks & LOST > 0) | (marks & SEEN == 0) | stuck[:, None]
    members = np.flatnonzero(doubtful.any(axis=1)).tolist()
    for member in members[:1]:
        names = some_of(
            [repr(system.place(i).species) for i in np.flatnonzero(doubtful[member]).tolist()], 4
        )
        limit = "the rounding of other terms" if stuck[member] else "1e-100 of the model's scale"
        others = f" and {len(members) - 1:,} more" * (len(members) > 1)
        where = f"for {grid.describe(member)}{others}, " if grid.sizes else ""
        warn(
            f"{where}{names} may be wrong by any factor: an amount was too small to follow (below "
            f"{limit}) at a time when it could multiply. If so little means extinction, use "
            "sample; if not, write the model for its logarithm"
        )
