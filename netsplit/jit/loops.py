"""A compiled loop around a flow that the user has compiled, for the processes of one family."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import is_jitted

from .kernels import OPTIONS, Span, kernel, uninterrupted
from .records import Struct, Table, layout_of, numba_type
from .team import ALONE, Team, finish_task, next_task, share, stopped, wait, wait_for_tasks

Flow = Callable[..., object]
CompileError = NumbaError

SHARED = 64
"""Threads share a subset of at least so many processes, which take longer than a barrier does."""


class Turn(Struct):
    """A subset's turn in a step: a range of the processes, and the share of dt that they advance."""

    first: int
    stop: int
    weight: float


class FamilyTables(NamedTuple):
    touches: Span  # processes x entries
    constants: Span  # processes x those constants that differ between them
    arguments: tuple[float, ...]  # of the flow, with the other constants in their places
    turns: Table[Turn]


def compiled_form(flow: Flow) -> Flow | None:
    """Numba's function, if the flow is one, or is under the `njit` of `netsplit.book`."""
    flow = flow.compiled() if hasattr(flow, "compiled") else flow
    return flow if is_jitted(flow) else None


@functools.lru_cache(maxsize=64)
def loop_around(
    flow: Flow, touched: int, count: int, varying: tuple[int, ...]
) -> Callable[..., None]:
    """For a flow of `count` arguments, of which the `varying` are constants of each process.

    The loop takes the family, the cells, the size of one, dt and a team. It works in place.
    """
    places = np.array(varying, int)
    values = numba.types.UniTuple(numba.float64, touched)
    # Unlike our kernels, the flow may allocate arrays, and so needs numba's runtime.
    call = numba.njit(forceinline=True, _nrt=True)(lambda arguments: flow(*arguments))

    @kernel
    def advance(family: FamilyTables, x: Span, h: float, first: int, stop: int) -> None:
        arguments = tuple_setitem(family.arguments, touched, h)
        for process in range(first, stop):
            entries = family.touches[process * touched :]
            for c in range(touched):
                arguments = tuple_setitem(arguments, c, x[entries[c]])
            for c in range(len(places)):
                constant = family.constants[process * len(places) + c]
                arguments = tuple_setitem(arguments, places[c], constant)
            new = call(arguments)
            for c in range(touched):
                x[entries[c]] = new[c]

    def loop(family: FamilyTables, x: Span, size: int, dt: float, team: Team) -> None:
        cell = next_task(team, -1)
        cells = len(x) // size
        while cell < cells and not stopped(team):
            was_shared = False
            for number in range(len(family.turns)):
                turn = family.turns[number]
                first = turn.first
                stop = turn.stop if team.rank == 0 else turn.first
                shared = turn.stop - turn.first >= SHARED
                if shared:
                    first, stop = share(team, turn.first, turn.stop)
                if shared or was_shared:
                    wait(team)
                advance(family, x[cell * size :], turn.weight * dt, first, stop)
                was_shared = shared
            finish_task(team)
            cell = next_task(team, cell)
        wait_for_tasks(team, cells)

    floats = np.zeros(0)
    family = FamilyTables(np.zeros(0, np.int32), floats, (0.0,) * count, Turn.table(0))
    examples = family, floats, 0, 0.0, ALONE
    kinds = tuple(numba_type(layout_of(example)) for example in examples)

    def compile_both() -> Callable[..., None]:
        call.compile(values(numba.types.UniTuple(numba.float64, count)))
        call.disable_compile()
        return numba.njit(**OPTIONS, nogil=True)(loop).compile(kinds)

    return uninterrupted(compile_both)
