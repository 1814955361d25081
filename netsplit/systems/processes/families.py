"""A list of processes as tables. Each family is colored by itself, and they go in their order."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...jit.callbacks import Addressed, CompileError, compiled_form, loop_around
from ...jit.lanes import zeros
from ...methods.partitions.conflicts import color_rows
from ...model.arrays import ints
from ...model.errors import ModelError
from ...model.frozen import cached, cached_last
from .functions import Caller
from .local import STATES
from .process import Process
from .tables import NUMBERS, FamilyRow, Kind, Processes, ProcessMemory, Subset

_BLOCK = 256
"""A compiled function gets so many processes at a time. Their values stay in the first-level cache."""
_APART = 8
"""Processes. One addition to an entry takes about as long as those to so many others."""
Replaced = Mapping[str, np.ndarray | None]
"""The named constants that a call replaces: with a value for each process, or None for one number."""


@cached
def coloring(process: Process) -> tuple[np.ndarray, list[int]]:
    """The processes in the order of their colors, and where each color starts."""
    colors = color_rows(process.touches)
    return np.argsort(colors, kind="stable"), np.append(0, np.cumsum(np.bincount(colors))).tolist()


@cached
def _for_sums(process: Process) -> np.ndarray:
    """An order that suits the cache: by the highest entry, but with neighbours apart within each block.

    Sums into one entry in a row would each wait for the one before.
    """
    order = np.argsort(process.touches.max(axis=1), kind="stable")
    places = np.arange(len(order))
    return order[np.lexsort((places % _APART, places // _BLOCK))]


def size_of(processes: Sequence[Process]) -> int:
    """The fewest entries that a state can have."""
    return max(int(process.touches.max(initial=-1)) + 1 for process in processes)


def numbers_of(process: Process) -> list[float]:
    """Its constants, with 0 for those that vary between its processes."""
    return [0.0 if isinstance(c, np.ndarray) else c for c in process.constants]


class Family:
    """A `Process` in some order, with the function that kernels call."""

    def __init__(self, process: Process, replaced: Replaced, order: np.ndarray) -> None:
        self.process = process
        self.order = order
        self.count, self.touched = process.touches.shape
        constants: list[float | np.ndarray | None] = list(process.constants)
        for place, name in enumerate(process._names):
            constants[place] = replaced.get(name, constants[place])
        own = {
            place: c[self.order] for place, c in enumerate(constants) if isinstance(c, np.ndarray)
        }
        self.table = np.array([*own.values()], float).T.copy()
        self.table.flags.writeable = False
        self.caller = Caller(process, self.order, tuple(own), self.table)
        self.compiled = compiled_form(process.flow)
        self.block = _BLOCK if self.compiled else max(self.count, 1)
        self.stiff_block = 1 if self.compiled else self.block
        self.function = self._loop() if self.compiled and self.count else self.caller.on_arrays

    def _loop(self) -> Addressed:
        process = self.process
        count = len(process.constants)
        try:
            return loop_around(self.compiled, self.touched, count, self.caller.varying)
        except CompileError as error:
            cause = error
        try:  # to say in plain words what is wrong with its result, if that is the cause
            self.caller.checked([0.5] * self.touched, 0.5, [0.5] * count)
        except CompileError as error:
            cause = error
        except ArithmeticError:
            pass
        raise ModelError(
            f"numba cannot compile {process._title} for floats. All that it calls must be under njit "
            f"too, and it must return a tuple of numbers. Without njit it gets arrays. Numba says: {cause}"
        )


class Families:
    """The tables of a list, for cells of any size."""

    def __init__(self, processes: Sequence[Process], replaced: Replaced) -> None:
        self.members = [Family(one, replaced, coloring(one)[0]) for one in processes]
        summed = [Family(one, replaced, _for_sums(one)) for one in processes if one._has_rates]
        members = self.members + summed
        self.owners = members  # of the addresses in the rows
        self.compiled = all(family.compiled for family in members)
        self.has_rates = any(process._has_rates for process in processes)
        self.all_rates = all(process._has_rates for process in processes)
        self.count = sum(family.count for family in self.members)
        touches = [family.process.touches[family.order].T.ravel() for family in members]
        self.touches = ints(np.concatenate(touches))
        self.tables = np.concatenate([family.table.ravel() for family in members])
        constants = [len(process.constants) for process in processes]
        self.constants = NUMBERS + sum(constants)
        numbers = _starts(constants, NUMBERS)
        numbers += list(itertools.compress(numbers, (one._has_rates for one in processes)))
        self.rows = FamilyRow.table(
            function=[family.function.address for family in members],
            explainer=[family.caller.explainer.address for family in members],
            has_rates=[family.process._has_rates for family in members],
            touched=[family.touched for family in members],
            count=[family.count for family in members],
            block=[family.block for family in members],
            stiff_block=[family.stiff_block for family in members],
            touches=_starts(map(len, touches), 0),
            tables=_starts((family.table.size for family in members), 0),
            numbers=numbers,
        )
        subsets = [
            (number, *ends)
            for number, process in enumerate(processes)
            for ends in itertools.pairwise(coloring(process)[1])
        ]
        self.subsets = Subset.view(np.array(subsets, int))

    @cached_last
    def _kinds(self, size: int) -> np.ndarray:
        """Of each entry: see `Kind`. Those that no process touches make one more."""
        places = [column for one in self.members for column in one.process.touches.T]
        places.append(np.setdiff1d(np.arange(size), self.touches))
        # A graph whose nodes are the entries, and then the places.
        entries = np.concatenate(places)
        taken = size + np.repeat(np.arange(len(places)), [len(place) for place in places])
        nodes = size + len(places)
        links = sparse.coo_array((np.ones(len(entries), bool), (entries, taken)), (nodes, nodes))
        _, pieces = connected_components(links, directed=False)
        return ints(np.unique(pieces[:size], return_inverse=True)[1])

    def is_stale(self) -> bool:
        """Whether a function under the `njit` of the book has been edited since."""
        return any(compiled_form(one.process.flow) is not one.compiled for one in self.members)

    def problem(self, size: int, cells: int = 1, subset: int | None = None) -> Processes:
        """For one thread, whose calls take so many cells of this size. With a `subset`, that alone advances."""
        length = max(one.touched * min(one.block, one.count) for one in self.members) * cells
        stiff = max(
            (STATES + one.touched) * one.touched * one.stiff_block * one.process._has_rates
            for one in self.members
        )
        kind_of = self._kinds(size)
        return Processes(
            families=self.rows[: len(self.members)],
            summed=self.rows[len(self.members) :],
            subsets=self.subsets if subset is None else self.subsets[subset : subset + 1],
            touches=self.touches,
            tables=self.tables,
            size=size,
            kind_of=kind_of,
            constants=np.zeros(self.constants),
            memory=ProcessMemory.new(),
            values=zeros(length),
            out=zeros(2 * length),
            work=zeros(5 * length + stiff if self.has_rates else 0),
            kinds=Kind.table(share=1 / np.bincount(kind_of)),
            peaks=zeros(size),
        )


def _starts(lengths: Iterable[int], first: int) -> list[int]:
    return list(itertools.accumulate(lengths, initial=first))[:-1]
