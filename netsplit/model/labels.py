"""Values that come with labels are placed by those, and never by their positions."""

from collections.abc import Hashable, Sequence
from typing import TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from .errors import ModelError
from .writing import some_of

T = TypeVar("T")


def labels_of(given: object, axis: int = 0) -> pd.Index | None:
    if isinstance(given, pd.Series | pd.DataFrame) and axis < given.ndim:
        return given.axes[axis]
    if isinstance(given, xr.DataArray) and axis < given.ndim:
        return given.indexes.get(given.dims[axis])
    return None


def in_order(what: str, given: T, wanted: Sequence[Hashable] | pd.Index | None, axis: int = 0) -> T:
    """`given`, with one axis in the order of the `wanted` labels.

    Labels that have nothing in common with those say nothing, so they are refused unless they only
    count the rows.
    """
    own = labels_of(given, axis)
    if own is None or wanted is None:
        return given
    order = wanted if isinstance(wanted, pd.Index) else pd.Index(list(wanted), object)
    if own.equals(order):
        return given
    if own.isin(order).any():
        problems = {"lacks": order[~order.isin(own)], "has the unknown": own[~own.isin(order)]}
        for verb, labels in (problems | {"repeats": own[own.duplicated()]}).items():
            if len(labels):
                raise ModelError(f"{what} {verb} labels: {some_of(list(map(repr, labels)), 6)}")
        places = own.get_indexer(order)
        table: pd.Series | pd.DataFrame | xr.DataArray = given
        rows = table if isinstance(table, xr.DataArray) else table.iloc
        return cast(T, rows[(slice(None),) * axis + (places,)])
    if not (own.dtype.kind in "iu" and own.is_monotonic_increasing) and len(own) == len(order):
        raise ModelError(
            f"{what} is labelled {some_of(list(map(repr, own[:4])))}, and not "
            f"{some_of(list(map(repr, order[:4])))}. Relabel it; or to have it read by position, "
            "pass its .values"
        )
    return given


def as_series(given: T) -> T | pd.Series:
    """A DataArray of one dimension whose labels are names, as a Series. Anything else as it is."""
    if isinstance(given, xr.DataArray) and given.ndim == 1:
        labels = labels_of(given)
        if labels is not None and np.all([isinstance(label, str) for label in labels]):
            return given.to_series()
    return given


def for_cells_of(x: xr.DataArray | pd.DataFrame, name: str, value: T) -> T | np.ndarray:
    """A value for each cell, in the order of the cells of x, whose last axis is the state."""
    if isinstance(x, xr.DataArray) and isinstance(value, xr.DataArray):
        cells = {dim: x.sizes[dim] for dim in x.dims[:-1]}
        array: xr.DataArray = value
        for axis, dim in enumerate(array.dims):
            if array.sizes[dim] != cells.get(dim):
                raise ModelError(
                    f"{name!r} has the sizes {dict(array.sizes)}, but the cells of x {cells}"
                )
            array = in_order(f"along {dim!r}, {name!r}", array, x.indexes.get(dim), axis)
        return array.variable.set_dims(cells).values
    if isinstance(value, xr.DataArray | pd.Series | pd.DataFrame) and value.ndim < x.ndim:
        for axis in range(count := value.ndim):  # its axes are the last of the cells', as in numpy
            value = in_order(repr(name), value, labels_of(x, x.ndim - 1 - count + axis), axis)
    return value
