"""The labels of a result. `names` are those of its observables, or None for all species."""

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
        coords = {name: own.copy(deep=False) for name, own in self.coords.items()}
        variable = xr.Variable(("time", "species"), data, attrs, fastpath=True)
        return xr.DataArray(variable, coords, name="amount", indexes=self.indexes, fastpath=True)


def labels_for(system: System, times: np.ndarray, names: Collection[str] | None) -> Labels:
    indexes = {dim: PandasIndex(own, dim) for dim, own in _indexes(system, times, names).items()}
    return Labels({dim: index.create_variables()[dim] for dim, index in indexes.items()}, indexes)


def _indexes(
    system: System, times: np.ndarray, names: Collection[str] | None
) -> dict[Hashable, pd.Index]:
    names = names or system.definition.species
    species = np.fromiter(names, object, len(names))
    return {"time": pd.Index(times), "species": pd.Index(species, object, copy=False)}


def frame(
    system: System,
    data: np.ndarray,
    times: np.ndarray,
    names: Collection[str] | None,
    extra: Iterable[str],
    coords: Mapping[str, xr.Variable],
) -> xr.DataArray:
    if data.shape[1] > 200_000:  # their names can take more room than their amounts
        machine.release_memory()
    indexes = _indexes(system, times, names)
    indexes |= {} if system.node_labels is None else {"node": system.node_labels}
    dims, name = ("time", "species", *extra), "amount"
    while name in dims or name in coords:
        name += "_"
    return xr.DataArray(data, indexes | dict(coords.items()), dims, name)
