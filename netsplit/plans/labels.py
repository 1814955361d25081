"""The labels of a result."""

import functools
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..execution import machine
from ..model.recorded import SETUP, WAITING, Setup
from ..systems.system import System

_TEXTS = {WAITING}
"""The coordinates that a blank result can have, besides the setup."""
_SMALL = 1_000_000
"""For a run with up to so many values, making the labels takes a good part of its time."""
_MOST_BLANKS = 32
"""A fit may want the times of several experiments in turn."""
_RELEASE_ABOVE = 200_000
"""Names. So many can take more memory than their amounts."""


class Labels:
    """Those of one plan's results.

    On a small model, xarray takes longer to build the indexes than the run takes. So the result of a
    single run is a copy of a blank one, which is kept for its times.
    """

    def __init__(self, system: System, names: Collection[str]) -> None:
        self.system = system
        self.names = names
        self.blanks: dict[Hashable, _Blank] = {}

    @functools.cached_property
    def species(self) -> pd.Index:
        """Results share it, since a million names take 70 MB."""
        if len(self.names) > _RELEASE_ABOVE:
            machine.release_memory()
        return pd.Index(np.fromiter(self.names, object, len(self.names)), object, copy=False)

    def attach(
        self,
        values: np.ndarray,
        times: np.ndarray,
        sizes: dict[str, int],
        coords: dict[str, xr.Variable],
        setup: Setup,
    ) -> xr.DataArray:
        """Name the axes of time x members x nodes x observables. `sizes` are those of the members."""
        system = self.system
        if sizes or system.node_axes or coords.keys() - _TEXTS or values.size > _SMALL:
            extra = sizes | node_sizes(system)
            data = np.moveaxis(values.reshape(len(times), *extra.values(), values.shape[-1]), -1, 1)
            return frame(system, data, times, self.species, extra, coords, setup.text())
        result = self._blank(times, coords).drop_encoding()["amount"]  # a copy that builds no index
        result.variable.data = values[:, 0, 0]
        variables = result.coords.variables
        _write(variables[SETUP], setup.text())
        for name, own in coords.items():
            _write(variables[name], own.data)
        return result

    def _blank(self, times: np.ndarray, along_time: Iterable[str]) -> xr.Dataset:
        key = len(times), times.item(0), times.item(-1), *along_time
        blank = self.blanks.get(key)
        if blank is None or not blank.fits(times):
            if len(self.blanks) >= _MOST_BLANKS:
                self.blanks.clear()
            data = np.zeros((len(times), len(self.species)), np.int8)
            empty = np.full(len(times), "", object)
            coords = {name: xr.Variable("time", empty) for name in along_time}
            dataset = frame(self.system, data, times.copy(), self.species, (), coords).to_dataset()
            blank = self.blanks[key] = _Blank(dataset, times.copy(), *dataset.indexes.values())
        return blank.dataset


class _Blank(NamedTuple):
    dataset: xr.Dataset
    times: np.ndarray
    time_index: pd.Index
    species_index: pd.Index

    def fits(self, times: np.ndarray) -> bool:
        """Results share the indexes, so a user who renames the axis of a table has spoilt them."""
        named = self.time_index.name == "time" and self.species_index.name == "species"
        return named and not np.count_nonzero(self.times != times)


def _write(variable: xr.Variable, texts: np.ndarray | str) -> None:
    """Into new memory. To hand xarray a new array of objects would pass it through pandas, slowly."""
    own = variable.copy()
    own.data[...] = texts
    variable.data = own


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
    coords = {SETUP: xr.Variable((), np.array(setup, object))} | coords
    dims = ("time", "species", *extra)
    name = "amount"
    while name in dims or name in coords:
        name += "_"
    return xr.DataArray(data, indexes | dict(coords.items()), dims, name)
