"""A step through the user's processes. Each family is colored by itself, and they go in their order."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...execution import threads
from ...execution.threads import Workload
from ...jit import loops
from ...jit.loops import Flow, Turn
from ...jit.records import Table
from ...model import cells
from ...model.arguments import as_floats
from ...model.cells import Advance, Parameters
from ...model.definition import Texts
from ...model.errors import ModelError, SolverError
from ...systems.processes import Process, name_of
from ..partitions.conflicts import color_rows

PER_THREAD = 5000
"""Processes times cells. Those of a cheap flow take about as long as a thread takes to wake.
Threads that share one cell pass it between their caches, so each subset needs as many."""


class Family:
    """The processes of a `Process`, sorted by color."""

    def __init__(self, process: Process, wanted: int | None) -> None:
        colors = color_rows(process.touches)
        self.flow = process.flow
        self.name = name_of(process.flow)
        self.threads = wanted
        self.order = np.argsort(colors, kind="stable")
        self.starts = np.append(0, np.cumsum(np.bincount(colors))).tolist()
        self.touches = process.touches[self.order]
        self.touched = process.touches.shape[1]
        given = dict(enumerate(process.constants, self.touched + 1))
        own = {place: c[self.order] for place, c in given.items() if isinstance(c, np.ndarray)}
        self.varying = tuple(own)
        self.table = np.array([*own.values()], float).T.copy()
        self.table.flags.writeable = False
        numbers = (0.0 if isinstance(c, np.ndarray) else c for c in process.constants)
        self.arguments = (*[0.0] * (self.touched + 1), *numbers)
        self.tried: Flow | None = None

    def advance(self, x: np.ndarray, turns: Table[Turn], dt: float) -> None:
        """In place."""
        if (compiled := loops.compiled_form(self.flow)) is None:
            for first, stop, weight in np.asarray(turns).tolist():
                entries = self.touches[first:stop].T
                new = self._call(
                    [x[..., column] for column in entries], weight * dt, slice(first, stop)
                )
                for column, values in zip(entries, new, strict=True):
                    x[..., column] = values
            return
        first = int(turns["first"][0])
        try:
            if compiled is not self.tried:  # on one process, to say what is wrong with its result
                values = x.reshape(-1, x.shape[-1])[0, self.touches[first]].tolist()
                self._call(values, float(turns["weight"][0]) * dt, first)
            loop = loops.loop_around(compiled, self.touched, len(self.arguments), self.varying)
        except loops.CompileError as error:
            raise ModelError(
                f"numba cannot compile the flow {self.name} for floats: {error}"
            ) from None
        self.tried = compiled
        count = math.prod(x.shape[:-1])
        busy = count * int(turns["stop"].max() - turns["first"].min()) / PER_THREAD
        per_subset = len(self.order) / len(self.starts)
        shared = per_subset / PER_THREAD if per_subset >= loops.SHARED else 0.0
        teams = threads.new_teams(
            threads.choose_threads(Workload(count, shared, busy), self.threads)
        )
        family = loops.FamilyTables(self.touches, self.table, self.arguments, turns)
        tasks = [functools.partial(loop, family, x, x.shape[-1], dt, team) for team in teams]
        threads.run(tasks, teams[0].signals)

    def _call(
        self, values: Sequence[np.ndarray | float], h: float, rows: slice | int
    ) -> tuple[np.ndarray, ...]:
        arguments: list[object] = [*values, h, *self.arguments[self.touched + 1 :]]
        for column, place in enumerate(self.varying):
            arguments[place] = self.table[rows, column]
        try:
            new = self.flow(*arguments)
        except (TypeError, ValueError) as error:
            if isinstance(rows, int):
                raise
            raise ModelError(
                f"the flow {self.name} failed on arrays of the shape {np.shape(values[0])}: {error}. A plain "
                "function gets a whole subset at a time, so use numpy's functions, and np.where for "
                "`if`; or put it under numba.njit"
            ).with_traceback(error.__traceback__) from error
        if not isinstance(new, tuple) or len(new) != self.touched:
            hint = ", as in `return (new,)`" if self.touched == 1 else ""
            found = f"{len(new)} values" if isinstance(new, tuple) else f"a {type(new).__name__}"
            raise ModelError(
                f"the flow {self.name} returned {found}, but must return a tuple of {self.touched}, with "
                f"a new value for each entry that it touches{hint}"
            )
        for number, value in enumerate(map(np.asarray, new)):
            if value.dtype.kind not in "iufb" or value.shape not in _shapes_for(
                np.shape(values[0])
            ):
                raise ModelError(
                    f"value {number} from the flow {self.name} has the shape {value.shape} and the type "
                    f"{value.dtype}, but must be real and have the shape {np.shape(values[0])} of its argument"
                )
        return new


def _shapes_for(shape: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    """A new value may be the same in all cells, or for all processes too."""
    return shape, shape[-1:], ()


class _Subset(NamedTuple):
    family: Family
    first: int
    stop: int


class Families:
    reversible = True

    def __init__(self, processes: Sequence[Process], wanted: int | None) -> None:
        self.families = [Family(process, wanted) for process in processes]
        self.ranges = [
            _Subset(f, *ends) for f in self.families for ends in itertools.pairwise(f.starts)
        ]
        self.size = max(int(family.touches.max(initial=-1)) + 1 for family in self.families)
        self.names: Sequence[str] = names_of(self.size)

    def subsets(self) -> list[list[int]]:
        """The processes of each subset, counted through the families in their order."""
        counts = itertools.accumulate((len(f.order) for f in self.families), initial=0)
        before = dict(zip(self.families, counts, strict=False))
        return [(before[f] + f.order[first:stop]).tolist() for f, first, stop in self.ranges]

    def as_cells(self, given: ArrayLike) -> np.ndarray:
        """Entries that no process touches may follow the last that one does."""
        x = as_floats("x", given)
        if x.ndim == 0 or x.shape[-1] < max(self.size, 1):
            family = max(self.families, key=lambda family: family.touches.max(initial=-1))
            process = family.order[family.touches.argmax() // family.touched] if self.size else 0
            raise ModelError(
                f"x has the shape {x.shape}, but process {process} of {family.name} touches the entry "
                f"{self.size - 1} of its last axis"
            )
        return x

    def controlled(self) -> Advance:
        return self.fixed(True, [1.0], None)

    def fixed(self, strang: bool, weights: Sequence[float], subset: int | None) -> Advance:
        return Composition(
            self.ranges if subset is None else [self.ranges[subset]], strang, weights
        )


def names_of(size: int) -> Texts:
    return Texts(size, "x[{}]".format)


class Composition:
    """Subsets in the order of a scheme."""

    def __init__(self, subsets: Sequence[_Subset], strang: bool, weights: Sequence[float]) -> None:
        sweep = [(one, 1.0) for one in subsets]
        if strang:
            sweep = [(one, 0.5) for one, _ in sweep + sweep[::-1]]
        shares = [(one, weight * share) for weight in weights for one, share in sweep]
        # The flows are exact, so two turns of one subset in a row make one.
        merged = [
            (one, sum(w for _, w in run)) for one, run in itertools.groupby(shares, lambda s: s[0])
        ]
        self.passes: list[tuple[Family, Table[Turn]]] = []
        for family, run in itertools.groupby(merged, lambda turn: turn[0].family):
            first, stop, weight = zip(*((one.first, one.stop, w) for one, w in run), strict=True)
            self.passes.append((family, Turn.table(first=first, stop=stop, weight=weight)))

    def __call__(self, x: np.ndarray, dt: float, time: float, parameters: Parameters) -> np.ndarray:
        if parameters:
            raise ModelError("processes have no parameters; give each Process its constants")
        cells.finite(x, names_of(x.shape[-1]))
        new = x.copy()
        for family, turns in self.passes:
            try:
                family.advance(new, turns, dt)
            except Exception as error:  # a compiled flow leaves no line in the traceback
                error.add_note(f"It was raised while the flow {family.name} had its turn.")
                raise
        if not np.isfinite(new).all():
            raise self._failure(x.copy(), dt, time)
        return new

    def _failure(self, x: np.ndarray, dt: float, time: float) -> SolverError:
        """Take the step again, a subset at a time, to find the process at fault."""
        for family, turns in self.passes:
            for i, (first, stop, weight) in enumerate(np.asarray(turns).tolist()):
                before = x.copy()
                touches = family.touches[first:stop]
                family.advance(x, turns[i : i + 1], dt)
                if (bad := ~np.isfinite(x[..., touches])).any():
                    *cell, row, column = cells.first_of(bad)
                    old, new = (state[(*cell, touches[row])].tolist() for state in (before, x))
                    return SolverError(
                        f"the flow {family.name} of process {family.order[first + row]} took the entries "
                        f"{touches[row].tolist()}{cells.in_cell(cell)} from {old} to {new} in a time of "
                        f"{weight * dt:g}; they must stay finite",
                        time,
                        names_of(x.shape[-1])[touches[row, column]],
                    )
        return SolverError(
            "a flow gave a value that is not finite, but not when it was called again", time
        )
