"""Calls of a user's function from Python, and what is said when it goes wrong."""

import itertools
from collections.abc import Sequence

import numpy as np

from ...jit.callbacks import DONE, PythonCallback, compiled_form, floats_at
from ...model.cells import first_of
from ...model.errors import ModelError
from .process import Process


class NotFinite(Exception):
    """A process has given such a value. The plan adds the time and the cell, and raises a SolverError."""

    def __init__(self, what: str, happened: str, entry: int, cell: int) -> None:
        self.what = what
        self.happened = happened
        self.entry = entry
        self.cell = cell  # among those of the call


FAULTS: dict[int, BaseException] = {}
"""By the numbers that kernels report, since an exception cannot pass through one."""
_numbers = itertools.count(2)


class Caller:
    """For one family, whose processes are in this `order`, and whose `varying` constants are in the `table`."""

    def __init__(
        self, process: Process, order: np.ndarray, varying: tuple[int, ...], table: np.ndarray
    ) -> None:
        self.process = process
        self.order = order
        self.varying = varying
        self.table = table
        self.touched = process.touches.shape[1]
        self.compiled = compiled_form(process.flow) is not None
        self.raised: list[BaseException] = []  # by a plain function, which may not do so again
        self.on_arrays = PythonCallback(self._on_arrays)
        self.explainer = PythonCallback(self._explain)

    def _constants(self, numbers: Sequence[float], rows: slice | int) -> list[object]:
        constants: list[object] = list(numbers)
        for column, place in enumerate(self.varying):
            constants[place] = self.table[rows, column]
        return constants

    def _block(self, address: int, count: int, cells: int) -> np.ndarray:
        shape = (self.touched, count) if cells == 1 else (self.touched, cells, count)
        return floats_at(address, self.touched * cells * count).reshape(shape)

    def _numbers(self, address: int) -> list[float]:
        count = len(self.process.constants)
        return floats_at(address, count).tolist() if count else []

    def _on_arrays(
        self,
        values: int,
        out: int,
        numbers: int,
        _: int,
        first: int,
        count: int,
        cells: int,
        moment: float,
    ) -> int:
        try:
            constants = self._constants(self._numbers(numbers), slice(first, first + count))
            new = self.checked(list(self._block(values, count, cells).copy()), moment, constants)
            for row, value in zip(self._block(out, count, cells), new, strict=True):
                row[...] = value
        except BaseException as error:
            self.raised.append(error)
            return 0
        return DONE

    def _explain(
        self,
        values: int,
        out: int,
        numbers: int,
        _: int,
        first: int,
        count: int,
        cells: int,
        moment: float,
    ) -> int:
        number = next(_numbers)
        try:
            if self.raised:
                raise self.raised.pop()
            before, after = (
                self._block(at, count, cells).reshape(self.touched, -1, count)
                for at in (values, out)
            )
            self._find_fault(before, after, self._numbers(numbers), first, moment)
        except BaseException as error:
            if not isinstance(error, ModelError | NotFinite | KeyboardInterrupt):
                error.add_note(f"It was raised while {self.process._title} had its turn.")
            FAULTS[number] = error
        return number

    def _find_fault(
        self, before: np.ndarray, after: np.ndarray, numbers: list[float], first: int, moment: float
    ) -> None:
        """Raise what the function raises for one process, or else say which has ended at no finite value."""
        results = np.empty(before.shape)
        for cell, i in np.ndindex(before.shape[1:]):
            given = before[:, cell, i]
            values = given.tolist() if self.compiled else list(given[:, None].copy())
            rows = first + i if self.compiled else slice(first + i, first + i + 1)
            new = self.checked(values, moment, self._constants(numbers, rows))
            results[:, cell, i] = [np.ravel(value)[0] for value in new]
        direct = not np.isfinite(results).all()
        found = results if direct else after
        if np.isfinite(found).all():
            return
        cell, i, column = first_of(~np.isfinite(found.transpose(1, 2, 0)))
        process = self.order[first + i]
        entries = self.process.touches[process].tolist()
        old, new_values = before[:, cell, i].tolist(), found[:, cell, i].tolist()
        title = f"{self.process._title} of process {process}"
        if not self.process._has_rates:
            what = f"{title} took the entries {entries}"
            happened = f"from {old} to {new_values} in a time of {moment:g}; they must stay finite"
        else:
            what = f"{title}, for the entries {entries}"
            happened = f"at {old}, gives {new_values}; rates must be finite"
            if not direct:
                happened = f"from {old}, takes them where they or their rates are not finite"
        raise NotFinite(what, happened, entries[column], cell)

    def checked(
        self, values: Sequence[np.ndarray | float], moment: float, constants: Sequence[object]
    ) -> tuple[np.ndarray, ...]:
        """What the function returns, if that has the right form."""
        title = self.process._title
        shape = np.shape(values[0])
        try:
            with np.errstate(all="ignore"):  # a step that is tried may go anywhere
                new = self.process.flow(*values, moment, *constants)
        except (TypeError, ValueError) as error:
            if not shape:
                raise
            raise ModelError(
                f"{title} failed on arrays of the shape {shape}: {error}. A plain function gets many "
                "processes at a time, so use numpy's functions in place of math's, and np.where for "
                "`if`; or put it under numba.njit"
            ).with_traceback(error.__traceback__) from error
        if not isinstance(new, tuple) or len(new) != self.touched:
            raise ModelError(self._wrong_number(new))
        for number, value in enumerate(map(np.asarray, new)):
            # A value may be the same in all cells, or for all processes too.
            if value.dtype.kind not in "iufb" or value.shape not in (shape, shape[-1:], ()):
                raise ModelError(
                    f"value {number} from {title} has the shape {value.shape} and the type "
                    f"{value.dtype}, but must be real and have the shape {shape} of its argument"
                )
        return new

    def _wrong_number(self, new: object) -> str:
        kind = "rate" if self.process._has_rates else "new value"
        hint = ", as in `return (value,)`" if self.touched == 1 else ""
        found = f"a {type(new).__name__}"
        if isinstance(new, tuple):
            found = f"{len(new)} value{'' if len(new) == 1 else 's'}"
        elif new is None:
            found = "None"
            hint = "; is its `return` missing?"
        return (
            f"{self.process._title} returned {found}, but must return a tuple of {self.touched}, with a "
            f"{kind} for each entry that it touches{hint}"
        )
