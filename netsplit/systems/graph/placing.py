"""Values for the nodes of a graph or a lattice, in the forms that users give them."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ...model.arguments import numbers
from ...model.arrays import first_true
from ...model.errors import ModelError, unknown, warn
from .lattices import Lattice


@dataclasses.dataclass(frozen=True, eq=False)
class Placing:
    """In each method, `what` names the value for an error."""

    nodes: pd.Index
    lattice: Lattice | None = None

    @functools.cached_property
    def axes(self) -> dict[str, pd.Index]:
        """The dimensions that the nodes have in a result."""
        if self.lattice is None:
            return {"node": self.nodes}
        return {name: pd.Index(places) for name, places in self.lattice.coords.items()}

    def by_node(self, what: str, given: Mapping[object, object] | pd.Series) -> np.ndarray:
        """With NaN on the nodes that it leaves out."""
        items = list(given.items())
        places = self._places(what, [label for label, _ in items])
        values = numbers(what, [number for _, number in items])
        if values.ndim > 1:
            raise ModelError(f"{what} must have one number for each node that it names")
        row = np.full(len(self.nodes), np.nan)
        row[places] = values
        return row

    def read(self, what: str, given: object, gaps: bool = False) -> xr.DataArray | np.ndarray:
        """As floats, with any labels that it has."""
        data = numbers(what, given, gaps)
        if isinstance(given, xr.DataArray):
            return given.copy(data=data)
        if isinstance(given, pd.DataFrame) and len(self.axes) == 2:
            turned = given.index.name == "y" or given.columns.name == "x"
            dims = ("y", "x") if turned else ("x", "y")
            places = map(self._along, dims, given.axes)
            return xr.DataArray(data, dict(zip(dims, places, strict=True)), dims)
        return data

    def _along(self, dim: str, labels: pd.Index) -> np.ndarray:
        """The places that a table's labels stand for. They are places already, or else indices."""
        given = np.asarray(pd.to_numeric(labels, errors="coerce"), float)
        places = self.axes[dim].to_numpy()
        are_indices = np.array_equal(np.sort(given), np.arange(len(places)))
        return places[given.astype(int)] if are_indices else given

    def on_nodes(self, what: str, given: xr.DataArray | np.ndarray, hint: str = "") -> xr.DataArray:
        """With any nodes along one dimension, "node", and in order. `hint` ends an error of shape."""
        count = len(self.nodes)
        array = given if isinstance(given, xr.DataArray) else self._named(what, given, hint)
        if self.lattice is not None and not self.axes.keys().isdisjoint(array.dims):
            return self._flattened(what, array)
        if array.sizes.get("node", count) != count:
            raise ModelError(f"{what} has {array.sizes['node']} values for {count} nodes{hint}")
        if "node" not in array.dims:
            for dim, index in array.indexes.items():
                if (
                    len(index) == count > 1
                    and index.dtype.kind in "OU"
                    and index.isin(self.nodes).all()
                ):
                    remedy = f"to give each node its value, use .rename({{{dim!r}: 'node'}})"
                    warn(f"{what} is scanned along {dim!r}; {remedy}", UserWarning)
        if "node" in array.indexes and not array.indexes["node"].equals(self.nodes):
            array = array.isel(node=np.argsort(self._places(what, list(array.indexes["node"]))))
        return array.drop_vars("node", errors="ignore")

    def _named(self, what: str, array: np.ndarray, hint: str) -> xr.DataArray:
        if self.lattice is None and array.ndim > 1:
            raise ModelError(f"{what} has {array.ndim} dimensions; name them with a DataArray")
        if self.lattice is not None and array.ndim and array.shape != self.lattice.shape:
            raise ModelError(
                f"{what} has the shape {array.shape}, but the lattice {self.lattice.shape}{hint}"
            )
        return xr.DataArray(array.ravel(), dims="node") if array.ndim else xr.DataArray(array)

    def _flattened(self, what: str, array: xr.DataArray) -> xr.DataArray:
        """It is the same along any axis that it lacks."""
        axes = self.axes
        for dim, places in axes.items():
            if array.sizes.get(dim, len(places)) != len(places):
                raise ModelError(
                    f"{what} has {array.sizes[dim]} values along {dim}, but the lattice {len(places)}"
                )
            if dim in array.indexes:
                array = array.sortby(dim)
            own = array.indexes.get(dim, places)
            if own.dtype.kind not in "iuf" or not np.allclose(own, places, 1e-6, 0):
                raise ModelError(
                    f"{what} has other places along {dim} than the lattice, whose run from 0 to "
                    f"{places[-1]:g}; interpolate it, or drop that coordinate"
                )
        others = {dim: size for dim, size in array.sizes.items() if dim not in axes}
        whole = array.variable.set_dims(others | {dim: len(own) for dim, own in axes.items()})
        coords = {k: c for k, c in array.coords.variables.items() if set(c.dims) <= others.keys()}
        return xr.DataArray(whole.values.reshape(*others.values(), -1), coords, (*others, "node"))

    def _places(self, what: str, labels: list[object]) -> np.ndarray:
        if self.lattice is None:
            places = self.nodes.get_indexer(pd.Index(labels, object, tupleize_cols=False))
            if (i := first_true(places < 0)) is not None:
                raise unknown(f"node in {what}:", labels[i], map(str, self.nodes))
        else:
            places = np.array([_place_in(self.lattice, what, label) for label in labels], int)
        if len(np.unique(places)) < len(places):
            raise ModelError(f"{what} has a node more than once")
        return places


def _place_in(grid: Lattice, what: str, label: object) -> int:
    index = label if isinstance(label, tuple) else (label,)
    fits = len(index) == len(grid.shape) and all(
        isinstance(i, int | np.integer) and 0 <= i < size
        for i, size in zip(index, grid.shape, strict=True)
    )
    if not fits:
        last = tuple(size - 1 for size in grid.shape)
        raise ModelError(
            f"unknown node in {what}: {label!r}. A lattice's nodes go by their indices, "
            f"of which the last is {last if len(last) > 1 else last[0]}"
        )
    return int(np.ravel_multi_index(index, grid.shape))
