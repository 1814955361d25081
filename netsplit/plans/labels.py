"""The labels of a result."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ..execution import machine
from ..model.recorded import SETUP
from ..systems.system import Attributes, System


class Template:
    """The labels of a single run, to be used again: on a small model they take longer than the run."""

    def __init__(self, make: Callable[[], xr.DataArray]) -> None:
        self.make = make
        self._renew()

    def _renew(self) -> None:
        self.dataset = self.make().to_dataset()
        self.times, self.species = self.dataset.indexes.values()

    def on(
        self, data: np.ndarray, attrs: Attributes, texts: Mapping[str, np.ndarray | str]
    ) -> xr.DataArray:
        """Results share the two indexes, but no attributes."""
        if self.times.name != "time" or self.species.name != "species":  # renamed in a user's table
            self._renew()
        result = self.dataset.drop_encoding()["amount"]  # a copy that builds no index again
        result.variable.data = data
        result.variable.attrs = attrs
        for name, text in texts.items():
            own = result.coords.variables[name]
            # As a Variable, since xarray would pass a bare array of objects through pandas.
            own.data = xr.Variable(own.dims, np.array(text, object), fastpath=True)
        return result


def index_of(names: Collection[str]) -> pd.Index:
    if len(names) > 200_000:  # they can take more memory than their amounts
        machine.release_memory()
    return pd.Index(np.fromiter(names, object, len(names)), object, copy=False)


def node_sizes(system: System) -> dict[str, int]:
    return {dim: len(index) for dim, index in system.node_axes.items()}


def _on_axes(system: System, variable: xr.Variable) -> xr.Variable:
    """With the axes of a lattice in place of its last dimension, if that is the nodes."""
    if variable.dims[-1:] != ("node",) or not system.node_axes:
        return variable
    sizes = node_sizes(system)
    data = variable.values.reshape(*variable.shape[:-1], *sizes.values())
    return xr.Variable((*variable.dims[:-1], *sizes), data)


def frame(
    system: System,
    data: np.ndarray,
    times: np.ndarray,
    species: pd.Index,
    extra: Iterable[str],
    coords: Mapping[str, xr.Variable],
    setup: str = "{}",
) -> xr.DataArray:
    indexes: dict[Hashable, pd.Index] = {"time": pd.Index(times), "species": species}
    indexes |= system.node_axes.items()
    coords = {name: _on_axes(system, own) for name, own in coords.items()}
    # It goes first, since `xr.concat` stops comparing at a coordinate that only one array has.
    coords = {SETUP: xr.Variable((), np.array(setup, object), fastpath=True)} | coords
    dims = ("time", "species", *extra)
    name = "amount"
    while name in dims or name in coords:
        name += "_"
    return xr.DataArray(data, indexes | dict(coords.items()), dims, name)
