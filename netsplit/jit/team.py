"""Threads that run one kernel together, and the signals they share with the driver.

Every member runs the same code on its own share of the data, and they meet at `wait`. Numba's own
thread pools are not used: one aborts on concurrent calls and the other is not safe across a fork.
"""

import sys
from typing import NamedTuple

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba.core import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from .kernels import Real, Span, inline, kernel
from .lanes import lane, larger
from .spans import Lowering, SpanType, Values, address, external

STOP = 0
BUDGET = 1
_ARRIVED = 16
_ROUND = 32
_NEXT = 48
_FINISHED = 64
_CLAIMED = 80
SIGNALS = 96
"""The places of the signals. Those that threads write atomically have a cache line each."""
SLABS = 48
"""Sums are taken over this many fixed slabs, so that they round alike on any number of threads."""
_SPINS = 2000
"""After so many looks at a signal, a thread gives way: the others may be waiting for its core."""


class Team(NamedTuple):
    rank: int
    size: int
    signals: Span
    partial: Span  # one number from each slab


ALONE = Team(0, 1, np.zeros(0, np.int64), np.zeros(0))
"""For a kernel that reads no signal and takes no sum, and as an example to compile for."""


@intrinsic
def _peek(_: object, span: SpanType, index: types.Type) -> Lowering:
    def lower(context: BaseContext, builder: IRBuilder, call: Signature, values: Values) -> Value:
        return builder.load_atomic(address(context, builder, call, values), "acquire", 8)

    return types.int64(span, types.intp), lower


@intrinsic
def _add(_: object, span: SpanType, index: types.Type, amount: types.Type) -> Lowering:
    def lower(context: BaseContext, builder: IRBuilder, call: Signature, values: Values) -> Value:
        place = address(context, builder, call, values)
        return builder.atomic_rmw("add", place, values[2], "seq_cst")

    return types.int64(span, types.intp, types.int64), lower


@intrinsic
def _give_way(_: object) -> Lowering:
    name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
    return types.int32(), lambda context, builder, *_: external(builder, name, ir.IntType(32))


@inline
def alone(team: Team) -> Team:
    """This member as a team of one, for work that the others have no part in."""
    return Team(0, 1, team.signals, team.partial)


@inline
def stopped(team: Team) -> bool:
    """Whether the user has pressed Ctrl-C, or a budget of these checks has run out."""
    if team.signals[BUDGET] > 0:
        team.signals[BUDGET] -= 1
        if team.signals[BUDGET] == 0:
            team.signals[STOP] = 1
    return _peek(team.signals, STOP) != 0


@inline
def _wait_until(signals: Span, place: int, least: int) -> None:
    spins = 0
    while _peek(signals, place) < least and _peek(signals, STOP) == 0:
        spins += 1
        if spins > _SPINS:
            _give_way()


@kernel
def _meet(signals: Span, size: int) -> None:
    this_round = _peek(signals, _ROUND)
    if _add(signals, _ARRIVED, 1) == size - 1:
        _add(signals, _ARRIVED, -size)
        signals[_CLAIMED] = 0
        _add(signals, _ROUND, 1)
    _wait_until(signals, _ROUND, this_round + 1)


@inline
def wait(team: Team) -> None:
    """Return when every member has come this far."""
    if team.size > 1:
        _meet(team.signals, team.size)


@inline
def next_task(team: Team, last: int) -> int:
    """A task that no other thread has taken; or for a team, the one after the `last`, from -1."""
    return last + 1 if team.size > 1 else _add(team.signals, _NEXT, 1)


@inline
def finish_task(team: Team) -> None:
    wait(team)
    if team.rank == 0:
        _add(team.signals, _FINISHED, 1)


@inline
def wait_for_tasks(team: Team, count: int) -> None:
    """Return when so many have been finished, by whichever threads."""
    _wait_until(team.signals, _FINISHED, count)


@inline
def share(team: Team, start: int, stop: int) -> tuple[int, int]:
    """This member's part of range(start, stop)."""
    if team.size == 1:  # on a small system, the divisions would take longer than the work
        return start, stop
    size = stop - start
    return start + size * team.rank // team.size, start + size * (team.rank + 1) // team.size


@inline
def claim(team: Team, start: int, stop: int, done: int) -> tuple[int, int]:
    """The next piece of range(start, stop), which no other member has had since the last `wait`.

    It is empty once none is left. `done` is the end of this member's last piece, or the start. Pieces
    shrink, so the members end together even if items or cores differ in speed (guided scheduling).
    """
    if team.size == 1:
        return done, stop
    left = stop - start - _peek(team.signals, _CLAIMED)
    size = max(left // (2 * team.size), 1)
    first = start + _add(team.signals, _CLAIMED, size)
    return first, min(first + size, stop)


@inline
def slabs(size: int) -> int:
    return min(SLABS, size // 256 + 1)


@inline
def slab_start(size: int, slab: int) -> int:
    return 0 if slab == 0 else size if slab == slabs(size) else size * slab // slabs(size)


@inline
def part(team: Team, size: int) -> tuple[int, int]:
    """This member's part of range(size), in whole slabs."""
    first, last = share(team, 0, slabs(size))
    return slab_start(size, first), slab_start(size, last)


@inline
def total(team: Team, size: int) -> float:
    """The sum of what the members have put in `partial`, for the slabs of range(size)."""
    wait(team)
    result = 0.0
    for slab in range(slabs(size)):
        result += team.partial[slab]
    wait(team)
    return result


@inline
def highest(team: Team, value: Real) -> Real:
    """The largest of the members' values. States in lanes have a team of one."""
    if team.size > 1:
        team.partial[team.rank] = lane(value, 0)
        wait(team)
        for rank in range(team.size):
            value = larger(value, team.partial[rank])
        wait(team)
    return value
