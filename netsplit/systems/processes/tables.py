"""A list of processes as the kernels see it, and a call of one of their functions."""

from typing import NamedTuple

from ...jit.callbacks import DONE, call
from ...jit.kernels import Span, inline, kernel
from ...jit.lanes import prefetch
from ...jit.records import Struct, Table

ORIGIN, DIRECTION, UNSEEN, SEEN, NUMBERS = range(5)
"""The places among a member's constants. The user's time is the origin plus the direction times the
kernel's. The next two are for `floors`, and the user's own constants follow."""
_AHEAD = 256
"""Indices are fetched so far ahead. That also keeps the compiler from vector gathers, which are slower."""


class FamilyRow(Struct, ints=int):
    function: int  # an address for `call`,
    explainer: int  # and one whose result is the number of an exception: see `families.Faults`
    has_rates: int
    touched: int  # entries, by each process
    count: int  # of processes
    block: int  # the most that one call takes,
    stiff_block: int  # and that share the substeps of a stiff local step
    touches: int  # where its own start in these three of `Processes`
    tables: int
    numbers: int


class Subset(Struct, ints=int):
    """A range of a family's processes, no two of which touch the same entry."""

    family: int
    first: int
    stop: int


class Kind(Struct):
    """Entries that take the same place in some family's function, and so have the same unit."""

    share: float  # one over their number
    total: float  # of their sizes, and
    lowest: float  # the least of their values, in the present state
    scale: float  # the largest that their mean size has been
    signed: int  # whether any has been negative


class ProcessBlock(NamedTuple):
    family: FamilyRow
    first: int
    processes: int
    cells: int  # more than one only for exact flows


class ProcessMemory(Struct, ints=int):
    fault: int  # the number of the exception that has ended the member, or 0
    strict: int  # whether a value that is not finite is a fault; if not, it fails the step
    local_rtol: float  # of a stiff local step
    regrown: int  # whether an entry has come back from below its absolute tolerance


class Processes(NamedTuple):
    families: Table[FamilyRow]  # each in the order of its colors,
    summed: Table[FamilyRow]  # and those with rates in one for their sum
    subsets: Table[Subset]  # in the order of a sweep
    touches: Span  # for each family, entries x processes
    tables: Span  # and processes x the constants that vary between them
    size: int  # of a cell
    kind_of: Span  # each entry
    # The rest is one thread's own.
    constants: Span
    memory: ProcessMemory
    values: Span  # of a block, as for `call`
    out: Span
    work: Span  # for `local`
    kinds: Table[Kind]
    peaks: Span  # a state: the largest size that each entry has had


@inline
def user_time(p: Processes, t: float) -> float:
    return p.constants[ORIGIN] + p.constants[DIRECTION] * t


@inline
def entries_of(p: Processes, block: ProcessBlock, column: int) -> Span:
    start = block.family.touches + column * block.family.count + block.first
    return p.touches[start : start + block.processes]


@inline
def length_of(block: ProcessBlock) -> int:
    return block.family.touched * block.cells * block.processes


@inline
def _call(
    p: Processes, address: int, block: ProcessBlock, moment: float, values: Span, out: Span
) -> int:
    numbers = p.constants[block.family.numbers :]
    table = p.tables[block.family.tables :]
    return call(
        address, values, out, numbers, table, block.first, block.processes, block.cells, moment
    )


@kernel
def explain(p: Processes, block: ProcessBlock, moment: float, values: Span, out: Span) -> None:
    """Have Python find out why a call has failed, or why `out` is not finite."""
    if p.memory.fault == 0:
        p.memory.fault = max(_call(p, block.family.explainer, block, moment, values, out), 1)


@kernel
def evaluate(p: Processes, block: ProcessBlock, moment: float, values: Span, out: Span) -> None:
    """The user's function. After a fault, it is not called again."""
    if p.memory.fault == 0 and _call(p, block.family.function, block, moment, values, out) != DONE:
        explain(p, block, moment, values, out)


@inline
def check_finite(p: Processes, block: ProcessBlock, moment: float, values: Span, out: Span) -> None:
    if p.memory.strict:
        bad = False
        for i in range(length_of(block)):
            bad |= out[i] - out[i] != 0.0
        if bad:
            explain(p, block, moment, values, out)


@kernel
def gather(p: Processes, block: ProcessBlock, x: Span, values: Span) -> None:
    for column in range(block.family.touched):
        entries = entries_of(p, block, column)
        for cell in range(block.cells):
            source = x[cell * p.size :]
            target = values[(column * block.cells + cell) * block.processes :]
            for i in range(block.processes):
                prefetch(entries, i + _AHEAD)
                target[i] = source[entries[i]]


@kernel
def scatter(p: Processes, block: ProcessBlock, values: Span, x: Span) -> None:
    for column in range(block.family.touched):
        entries = entries_of(p, block, column)
        for cell in range(block.cells):
            source = values[(column * block.cells + cell) * block.processes :]
            target = x[cell * p.size :]
            for i in range(block.processes):
                prefetch(entries, i + _AHEAD)
                target[entries[i]] = source[i]
