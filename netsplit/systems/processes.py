"""Processes whose flows the user has written."""

from __future__ import annotations  # so that help shows the types by their short names

import inspect
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..jit.loops import Flow
from ..model.arguments import as_floats
from ..model.cells import first_of
from ..model.errors import ModelError
from ..model.frozen import Frozen


class Process(Frozen):
    """A family of like processes, each of which changes a few entries of the state, for `stepper`.

    Parameters
    ----------
    flow : function
        The exact flow of one process. It takes the values that the process touches, then dt, then
        the constants, and returns a tuple of the new values. A plain function is called with
        arrays, for a whole subset at a time. One under `numba.njit` is called with numbers, in a
        compiled loop and on threads.
    touches : array of int
        A row for each process, with the indices of its entries in the state. Two processes conflict
        if they touch the same entry.
    constants : list
        Each is a number, or an array with a value for each process. The flow gets them as floats.

    Examples
    --------
    >>> import numpy as np
    >>> import netsplit as ns
    >>> def mix(a, b, dt, k):
    ...     moved = (a - b) * (1 - np.exp(-2 * k * dt)) / 2
    ...     return a - moved, b + moved
    >>> step = ns.stepper([Process(mix, [[0, 1], [1, 2]], constants=[0.5])])
    >>> step([3, 0, 0], 0.1).round(3)
    array([2.857, 0.139, 0.003])
    """

    flow: Flow
    touches: np.ndarray
    constants: tuple[float | np.ndarray, ...]

    def __init__(self, flow: Flow, touches: ArrayLike, constants: Sequence[ArrayLike] = ()) -> None:
        if not callable(flow):
            raise ModelError(f"the flow of a Process must be a function, not {repr(flow)[:80]}")
        name = name_of(flow)
        rows = _indices(name, touches)
        if not isinstance(constants, list | tuple):
            raise ModelError(
                f"the constants of {name} must be a list, as in constants=[k], not a {type(constants).__name__}"
            )
        numbers = (
            _constant(f"constants[{i}] of {name}", c, len(rows)) for i, c in enumerate(constants)
        )
        vars(self).update(flow=flow, touches=rows, constants=tuple(numbers))
        _check_arguments(self)

    def __repr__(self) -> str:
        return f"<Process: {len(self.touches):,} of {name_of(self.flow)}>"


def name_of(flow: Flow) -> str:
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


def _check_arguments(process: Process) -> None:
    touched = process.touches.shape[1]
    constants = len(process.constants)
    try:
        signature = inspect.signature(
            getattr(process.flow, "py_func", process.flow), follow_wrapped=False
        )
    except ValueError:  # a built-in function may have none
        return
    try:
        signature.bind(*range(touched + 1 + constants))
    except TypeError:
        raise ModelError(
            f"the flow {name_of(process.flow)} takes {signature}, but would be called with "
            f"{touched + 1 + constants} arguments: {touched} for a row of touches, then dt, then "
            f"{constants} for the constants"
        ) from None
