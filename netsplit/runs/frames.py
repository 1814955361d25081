"""The labels of a result."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..runtime import machine
from .system import System

Attributes: TypeAlias = dict[str, str | float]


def like(template: xr.DataArray, data: np.ndarray, attrs: Attributes) -> xr.DataArray:
    """A result with the labels of another, whose attributes it does not share.

    Of xarray's ways to copy an array, this is the one that does not build its indexes again.
    """
    result = template.drop_encoding()
    result.data = data
    result.attrs = attrs
    return result


def index_of(names: Collection[str]) -> pd.Index:
    if len(names) > 200_000:  # they can take more memory than their amounts
        machine.release_memory()
    return pd.Index(np.fromiter(names, object, len(names)), object, copy=False)


def frame(
    system: System,
    data: np.ndarray,
    times: np.ndarray,
    species: pd.Index,
    extra: Iterable[str],
    coords: Mapping[str, xr.Variable],
) -> xr.DataArray:
    indexes: dict[Hashable, pd.Index] = {"time": pd.Index(times), "species": species}
    indexes |= {} if system.node_labels is None else {"node": system.node_labels}
    dims = ("time", "species", *extra)
    name = "amount"
    while name in dims or name in coords:
        name += "_"
    return xr.DataArray(data, indexes | dict(coords.items()), dims, name)
