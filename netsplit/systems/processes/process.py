"""A family of processes, as the user writes it."""

from __future__ import annotations  # so that help shows the types by their short names

import inspect
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...jit.callbacks import Function
from ...model.arguments import as_floats
from ...model.cells import first_of
from ...model.errors import ModelError
from ...model.frozen import Frozen
from ...model.writing import some_of

Constants: TypeAlias = Sequence[ArrayLike] | Mapping[str, ArrayLike]


class Process(Frozen):
    """A family of like processes, each of which changes a few entries of the state.

    A list of them is a system for `simulate` and `stepper`. This takes the exact flow of a process,
    and `Process.from_rates` its rates of change.

    Parameters
    ----------
    flow : function
        The exact flow of one process. It takes the values that the process touches, then dt, then
        the constants, and returns a tuple of the new values. A plain function is called with
        arrays, for many processes at a time. One under `numba.njit` is called with numbers, in a
        compiled loop, which is far quicker on a graph with hubs.
    touches : array of int
        A row for each process, with the indices of its entries in the state. Two processes conflict
        if they touch the same entry.
    constants : list or dict
        Each is a number, or an array with a value for each process. The function gets them as floats.
        Those of a dict go to its arguments of the same names, and `parameters` can replace them.

    Examples
    --------
    >>> import numpy as np
    >>> import netsplit as ns
    >>> def mix(a, b, dt, k):
    ...     moved = (a - b) * (1 - np.exp(-2 * k * dt)) / 2
    ...     return a - moved, b + moved
    >>> step = ns.stepper([Process(mix, [[0, 1], [1, 2]], constants=[0.5])])
    >>> step([3, 0, 0], 0.1).round(3)
    array([2.857, 0.139, 0.004])
    """

    flow: Function  # or the rates
    touches: np.ndarray
    constants: tuple[float | np.ndarray, ...]  # in the order of the function's arguments
    _names: tuple[str, ...]  # of those, if they have any
    _has_rates = False

    def __init__(self, flow: Function, touches: ArrayLike, constants: Constants = ()) -> None:
        if not callable(flow):
            raise ModelError(
                f"the {self._kind} of a Process must be a function, not {repr(flow)[:80]}"
            )
        name = name_of(flow)
        rows = _indices(name, touches)
        vars(self).update(flow=flow, touches=rows)
        if isinstance(constants, Mapping):
            names = _in_order_of_arguments(self, list(constants))
            labelled = {repr(key): constants[key] for key in names}
        elif isinstance(constants, list | tuple):
            names = ()
            labelled = {f"constants[{i}]": value for i, value in enumerate(constants)}
        else:
            raise ModelError(
                f"the constants of {name} must be a list or a dict, as in constants=[k], not a "
                f"{type(constants).__name__}"
            )
        numbers = (_constant(f"{what} of {name}", c, len(rows)) for what, c in labelled.items())
        vars(self).update(constants=tuple(numbers), _names=names)
        _check_arguments(self)

    @classmethod
    def from_rates(cls, rates: Function, touches: ArrayLike, constants: Constants = ()) -> Process:
        """Processes that need no exact flow. Their local step is stable, also if one is stiff by itself.

        Parameters
        ----------
        rates : function
            It takes the values that one process touches, then the time, then the constants. It
            returns a tuple of what the process adds to their rates of change. It is plain or compiled,
            as a flow is.
        touches, constants
            As for `Process`.

        Examples
        --------
        >>> import netsplit as ns
        >>> def contact(a, b, t, beta):
        ...     return beta * (1 - a) * b, beta * (1 - b) * a
        >>> spread = Process.from_rates(contact, [[0, 1], [1, 2]], constants={"beta": 0.5})
        >>> ns.simulate([spread], 2, initial=[1, 0, 0]).values[-1].round(3)
        array([1.   , 0.674, 0.318])
        """
        process = cls.__new__(cls)
        vars(process).update(_has_rates=True)
        cls.__init__(process, rates, touches, constants)
        return process

    @property
    def _kind(self) -> str:
        return "rates" if self._has_rates else "flow"

    @property
    def _title(self) -> str:
        return f"the {'rate function' if self._has_rates else 'flow'} {name_of(self.flow)}"

    def __repr__(self) -> str:
        return f"<Process: {len(self.touches):,} of {name_of(self.flow)}>"


def as_processes(system: object) -> tuple[Process, ...] | None:
    """If it is one, or a list that has one. Any other member of such a list is an error."""
    given = tuple(system) if isinstance(system, list | tuple) else (system,)
    found = tuple(one for one in given if isinstance(one, Process))
    if found and len(found) < len(given):
        other = next(one for one in given if not isinstance(one, Process))
        raise ModelError(f"a list of Process cannot also hold a {type(other).__name__}")
    return found or None


def name_of(flow: Function) -> str:
    return repr(getattr(flow, "__name__", type(flow).__name__))


def _indices(name: str, given: ArrayLike) -> np.ndarray:
    what = f"the touches of {name}"
    try:
        rows = np.array(given)
    except (ValueError, TypeError):
        raise ModelError(
            f"{what} have rows of different lengths; make a Process for each length"
        ) from None
    if np.ma.is_masked(given):
        raise ModelError(f"{what} have masked entries; leave out those rows")
    if rows.ndim != 2 or not rows.shape[1]:
        hint = "; for one entry each, use indices[:, None]" if rows.ndim == 1 else ""
        found = f"have the shape {rows.shape}" if rows.ndim else f"are a {type(given).__name__}"
        raise ModelError(
            f"{what} must be an array with a row of indices for each process, but {found}{hint}"
        )
    if rows.dtype.kind not in "iu" and rows.size:
        raise ModelError(
            f"{what} must be integers, but are of the type {rows.dtype}, as in {rows[0].tolist()}"
        )
    faults = {
        "an index cannot be negative": rows < 0,
        "an index must be below 2**31": rows >= 2**31,
        "a process cannot touch an entry twice": np.diff(np.sort(rows)) == 0,
    }
    for rule, bad in faults.items():
        if bad.any():
            row = first_of(bad)[0]
            raise ModelError(f"row {row} of {what} is {rows[row].tolist()}, but {rule}")
    rows = np.ascontiguousarray(rows, np.int32)
    rows.flags.writeable = False
    return rows


def _constant(what: str, given: ArrayLike, count: int) -> float | np.ndarray:
    values = as_floats(what, given).copy()
    if values.shape not in ((), (count,)):
        raise ModelError(
            f"{what} has the shape {values.shape}, but must be a number, or have a value for each of "
            f"the {count:,} processes"
        )
    if np.isnan(values).any():
        where = f" for process {np.isnan(values).argmax()}" if values.ndim else ""
        raise ModelError(f"{what} is nan{where}")
    values.flags.writeable = False
    return values if values.ndim else float(values)


def _signature(process: Process) -> inspect.Signature | None:
    try:
        return inspect.signature(
            getattr(process.flow, "py_func", process.flow), follow_wrapped=False
        )
    except ValueError:  # a built-in function may have none
        return None


def _arguments(signature: inspect.Signature) -> list[inspect.Parameter]:
    """Those that can be given by their place."""
    return [one for one in signature.parameters.values() if one.kind <= one.POSITIONAL_OR_KEYWORD]


def _in_order_of_arguments(process: Process, names: list[str]) -> tuple[str, ...]:
    """A dict in another order than the function's must not swap its constants."""
    if not all(isinstance(name, str) for name in names):
        raise ModelError(f"the constants of {name_of(process.flow)} must have names as their keys")
    signature = _signature(process)
    after = _arguments(signature)[process.touches.shape[1] + 1 :] if signature else []
    expected = [one.name for one in after][: len(names)]
    if sorted(expected) == sorted(names):
        return tuple(expected)
    others = {one.name for one in after} - set(expected)
    misplaced = [name for name, own in zip(names, expected, strict=False) if name != own]
    if swapped := [name for name in misplaced if name in others or name in expected]:
        raise ModelError(
            f"{process._title} takes {signature}, so the constant {swapped[0]!r} would go to another "
            f"argument. Give {some_of(expected)} by those names"
        )
    return tuple(names)


def _check_arguments(process: Process) -> None:
    touched = process.touches.shape[1]
    constants = len(process.constants)
    if (signature := _signature(process)) is None:
        return
    try:
        signature.bind(*range(touched + 1 + constants))
    except TypeError:
        raise ModelError(
            f"{process._title} takes {signature}, but would be called with "
            f"{touched + 1 + constants} arguments: {touched} for a row of touches, then "
            f"{'the time' if process._has_rates else 'dt'}, then {constants} for the constants"
        ) from None
