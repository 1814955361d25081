"""Plain arrays of states, checked. The last axis is the state, and any others count cells."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .arguments import as_floats
from .errors import ModelError
from .labels import in_order, labels_of
from .writing import some_of

T = TypeVar("T")
Parameters: TypeAlias = Mapping[str, object] | None
Advance: TypeAlias = Callable[[np.ndarray, float, float, Parameters], np.ndarray]
"""From x, dt, the time and the parameters to a new array."""

UNDERSHOOT = 1e-8
"""At the start of a run, a negative amount counts as zero if it is within this share of the largest amount. That is far
above the rounding errors that transport leaves, and far below what an unstable scheme does."""


def as_cells(what: str, given: ArrayLike, names: Sequence[str]) -> np.ndarray:
    """With an entry for each name along its last axis."""
    plain = type(given) is np.ndarray and given.dtype == float and given.flags.c_contiguous
    array = cast(np.ndarray, given) if plain else as_floats(what, by_names(what, given, names))
    if array.shape[-1:] != (len(names),):
        hint = "; it may need to be transposed" if array.shape[:1] == (len(names),) else ""
        raise ModelError(
            f"{what} has the shape {array.shape}, but its last axis must have the {len(names):,} "
            f"entries {some_of(names)}{hint}"
        )
    return array


def by_names(what: str, given: T, names: Sequence[str]) -> T:
    """With a dimension "species" last, and the last axis in the order of the names if it has any of them."""
    if isinstance(given, xr.DataArray) and "species" in given.dims[:-1]:
        given = cast(T, given.transpose(..., "species"))
    if isinstance(given, xr.DataArray | pd.Series | pd.DataFrame) and given.ndim:
        labels = labels_of(given, given.ndim - 1)
        if labels is not None and labels.isin(names).any():
            return in_order(what, cast(T, given), names, given.ndim - 1)
    return given


def in_cell(index: Sequence[int]) -> str:
    """Words to follow an entry's name. A single state needs none."""
    numbers = tuple(map(int, index))
    return f" in cell {numbers[0] if len(numbers) == 1 else numbers}" if numbers else ""


def first_of(bad: np.ndarray) -> tuple[int, ...]:
    """The index of the first that is true."""
    return tuple(map(int, np.unravel_index(bad.argmax(), bad.shape)))


def refuse(bad: np.ndarray, x: np.ndarray, names: Sequence[str], rule: str) -> None:
    """Raise for the first entry of x that is bad, if there is one."""
    if bad.any():
        *cell, entry = index = first_of(bad)
        raise ModelError(f"{names[entry]!r} is {x[index]:g}{in_cell(cell)}; {rule}")


def without_undershoot(x: np.ndarray, amounts: np.ndarray | bool = True) -> np.ndarray:
    """With 0 for the `amounts` (a mask of the last axis) that are just below it, beside a larger one.

    Each entry of the first axis is on its own.
    """
    largest = x.max(axis=tuple(range(1, x.ndim)), keepdims=True, initial=0, where=amounts)
    return np.where((-UNDERSHOOT * largest <= x) & (x < 0) & amounts, 0.0, x)


def is_plain(values: np.ndarray) -> bool:
    """Whether all are finite and none is negative. On a few, `min` and `max` take far longer."""
    if not values.size:
        return True
    return values.item(values.argmin()) >= 0 and values.item(values.argmax()) < math.inf


def finite(x: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """x itself, if it is."""
    refuse(~np.isfinite(x), x, names, "it must be finite")
    return x
