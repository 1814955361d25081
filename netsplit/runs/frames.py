"""The labels of a result."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from ..runtime import machine
from .system import System

Attributes: TypeAlias = dict[str, str | float]


class Labels(NamedTuple):
    """Those of a single run, to be used again: on a small model, making them takes as long as the run."""

    coords: dict[Hashable, xr.Variable]
    indexes: dict[Hashable, PandasIndex]

    def on(self, data: np.ndarray, attrs: Attributes) -> xr.DataArray:
        """xarray's `fastpath` takes the parts as they are. No two results share attributes."""
        times, species = (own.index for own in self.indexes.values())
        if (times.name, species.name) != ("time", "species"):  # by way of an earlier result
            return labels_for(times.to_numpy(), species.rename(None)).on(data, attrs)
        coords = {name: own.copy(deep=False) for name, own in self.coords.items()}
        variable = xr.Variable(("time", "species"), data, attrs, fastpath=True)
        return xr.DataArray(variable, coords, name="amount", indexes=self.indexes, fastpath=True)


def index_of(names: Collection[str]) -> pd.Index:
    if len(names) > 200_000:  # they can take more room than their amounts
        machine.release_memory()
    return pd.Index(np.fromiter(names, object, len(names)), object, copy=False)


def labels_for(times: np.ndarray, species: pd.Index) -> Labels:
    indexes: dict[Hashable, PandasIndex] = {
        "time": PandasIndex(pd.Index(times), "time"),
        "species": PandasIndex(species, "species", np.dtype(object)),
    }
    return Labels({dim: index.create_variables()[dim] for dim, index in indexes.items()}, indexes)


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
    dims, name = ("time", "species", *extra), "amount"
    while name in dims or name in coords:
        name += "_"
    return xr.DataArray(data, indexes | dict(coords.items()), dims, name)
