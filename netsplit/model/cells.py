"""Plain arrays of states, checked. The last axis is the state, and any others count cells."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .arguments import as_floats
from .errors import ModelError
from .labels import labels_of
from .writing import some_of

Parameters: TypeAlias = Mapping[str, object] | None
Advance: TypeAlias = Callable[[np.ndarray, float, float, Parameters], np.ndarray]
"""From x, dt, the time and the parameters to a new array."""

UNDERSHOOT = 1e-8
"""A negative amount counts as zero if it is within this share of the largest amount. That is far
above the rounding errors that transport leaves, and far below what an unstable scheme does."""


def as_cells(what: str, given: ArrayLike, names: Sequence[str]) -> np.ndarray:
    """With an entry for each name along its last axis."""
    plain = type(given) is np.ndarray and given.dtype == float and given.flags.c_contiguous
    array = cast(np.ndarray, given) if plain else as_floats(what, given)
    if array.shape[-1:] != (len(names),):
        hint = "; it may need to be transposed" if array.shape[:1] == (len(names),) else ""
        raise ModelError(
            f"{what} has the shape {array.shape}, but its last axis must have the {len(names):,} "
            f"entries {some_of(names)}{hint}"
        )
    if array is not given and (labels := labels_of(given, array.ndim - 1)) is not None:
        if labels.isin(names).any() and list(labels) != list(names):
            raise ModelError(
                f"{what} is labelled {some_of(list(labels))}, but must be in the order {some_of(names)}"
            )
    return array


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


def clipped(x: np.ndarray, names: Sequence[str], amounts: np.ndarray) -> np.ndarray:
    """With 0 for the `amounts` (a mask of the entries) that are just below it. It may be x itself.

    Where no amount is positive, 1 stands for the largest.
    """
    if x.min(initial=0) >= 0 and x.max(initial=0) < math.inf:
        return x
    refuse(~np.isfinite(x), x, names, "it must be finite")
    least = -UNDERSHOOT * (x.max(initial=0, where=amounts) or 1.0)
    rule = f"an amount cannot be negative, and only one above {least:.1e} counts as zero"
    refuse((x < least) & amounts, x, names, rule)
    return np.where((x < 0) & amounts, 0.0, x)
