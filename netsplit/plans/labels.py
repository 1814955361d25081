"""The labels of a result."""

import functools
import io
import pickle
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ..execution import machine
from ..model.recorded import SETUP, WAITING
from ..systems.system import System

_SHARED = pd.Index, xr.Index, np.dtype, type
"""The parts of a result that its copies have in common."""
_NO_TEXT = xr.Variable((), np.array("", object))
_LONGEST = 100_000
"""Output times. Labels for more are not worth their memory."""
_MOST_TIMES = 32
"""A fit may want the times of several experiments in turn."""
_RELEASE_ABOVE = 200_000
"""Names. So many can take more memory than their amounts."""


class Labels:
    """Those of one plan's results.

    On a small model, xarray takes longer to build the indexes than the run takes. So the result of a
    single run is a copy of an earlier one with the same times, on new arrays.
    """

    def __init__(self, system: System, names: Collection[str]) -> None:
        self.system = system
        self.names = names
        self.patterns: dict[Hashable, _Pattern] = {}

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
        setup: str,
        waiting: np.ndarray | None,
    ) -> xr.DataArray:
        """Name the axes of time x members x nodes x observables. `sizes` are those of the members.

        `setup` and `waiting` are the texts of those coordinates, the second by time and member.
        """
        system = self.system
        if sizes or system.node_axes or coords or not 0 < len(times) <= _LONGEST:
            if waiting is not None:
                texts = waiting.reshape(-1, *sizes.values())
                coords = coords | {WAITING: xr.Variable(("time", *sizes), texts)}
            extra = sizes | node_sizes(system)
            data = np.moveaxis(values.reshape(len(times), *extra.values(), values.shape[-1]), -1, 1)
            return frame(system, data, times, self.species, extra, coords, setup)
        arrays = [values[:, 0, 0], np.array(setup, object)]
        if waiting is not None:
            arrays.append(waiting[:, 0])
        return self._pattern(times, waiting is not None).copy_on(arrays)

    def _pattern(self, times: np.ndarray, waits: bool) -> "_Pattern":
        key = len(times), times.item(-1), waits
        pattern = self.patterns.get(key)
        if pattern is None or not pattern.fits(times):
            if len(self.patterns) >= _MOST_TIMES:
                self.patterns.clear()
            data = np.broadcast_to(0.0, (len(times), len(self.species)))
            coords = {}
            if waits:
                coords[WAITING] = xr.Variable("time", np.full(len(times), "", object))
            first = frame(self.system, data, times, self.species, (), coords, "")
            pattern = self.patterns[key] = _Pattern(first, times, [SETUP, *coords])
        return pattern


class _Pattern:
    """A result that can be copied onto other arrays: its values, and those of some coordinates.

    It is a pickle that refers to those arrays, and to the indexes, by number. To load it is several times
    as quick as any of xarray's ways to copy, and the copies share nothing but the indexes.
    """

    def __init__(self, result: xr.DataArray, times: np.ndarray, coords: Iterable[str]) -> None:
        self.times = times
        self.time_index, self.species_index = map(result.get_index, result.dims)
        arrays = [result.data, *(result.coords.variables[name].data for name in coords)]
        file = io.BytesIO()
        writer = _ReferringPickler(file, arrays)
        writer.dump(result)
        assert writer.used >= set(range(len(arrays))), (
            "xarray no longer holds the arrays as they are"
        )
        self.pickled = file.getvalue()
        self.shared = writer.referred[len(arrays) :]

    def fits(self, times: np.ndarray) -> bool:
        """A user who renames the axis of a table has renamed one of the shared indexes."""
        named = self.time_index.name == "time" and self.species_index.name == "species"
        return named and (times is self.times or np.array_equal(times, self.times))

    def copy_on(self, arrays: list[np.ndarray]) -> xr.DataArray:
        reader = _ReferringUnpickler(io.BytesIO(self.pickled))
        reader.persistent_load = (arrays + self.shared).__getitem__
        return reader.load()


class _ReferringPickler(pickle.Pickler):
    """It writes a place in `referred` for each of the given arrays, and for whatever copies can share."""

    def __init__(self, file: io.BytesIO, arrays: Iterable[object]) -> None:
        super().__init__(file)
        self.referred = list(arrays)
        self.places = {id(array): place for place, array in enumerate(self.referred)}
        self.used: set[int] = set()

    def persistent_id(self, part: object) -> int | None:
        if id(part) not in self.places:
            if not isinstance(part, _SHARED):
                return None
            self.places[id(part)] = len(self.referred)
            self.referred.append(part)
        self.used.add(place := self.places[id(part)])
        return place


class _ReferringUnpickler(pickle.Unpickler):
    persistent_load: Callable[[int], object]


def node_sizes(system: System) -> dict[str, int]:
    return {dim: len(index) for dim, index in system.node_axes.items()}


def _on_axes(system: System, variable: xr.Variable) -> xr.Variable:
    """With the axes of a lattice in place of its last dimension, if that is the nodes."""
    if variable.dims[-1:] != ("node",) or not system.node_axes:
        return variable
    sizes = node_sizes(system)
    data = variable.values.reshape(*variable.shape[:-1], *sizes.values())
    return xr.Variable((*variable.dims[:-1], *sizes), data)


def _text(text: str) -> xr.Variable:
    """xarray would pass a new array of objects through pandas, which takes as long as a brief run."""
    variable = _NO_TEXT.copy()
    variable.data[()] = text
    return variable


def frame(
    system: System,
    data: np.ndarray,
    times: np.ndarray,
    species: pd.Index,
    extra: Iterable[str],
    coords: Mapping[str, xr.Variable],
    setup: str,
) -> xr.DataArray:
    indexes: dict[Hashable, pd.Index] = {
        "time": pd.Index(times.copy(), copy=False),
        "species": species,
    }
    indexes |= system.node_axes.items()
    coords = {name: _on_axes(system, own) for name, own in coords.items()}
    # It goes first, since `xr.concat` stops comparing at a coordinate that only one array has.
    coords = {SETUP: _text(setup)} | coords
    dims = ("time", "species", *extra)
    name = "amount"
    while name in dims or name in coords:
        name += "_"
    return xr.DataArray(data, indexes | dict(coords.items()), dims, name)
