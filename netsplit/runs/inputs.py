"""The arguments of a run, checked: times, values that may be scanned, and what to observe."""

import dataclasses
import math
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..model.algebra import Value
from ..model.arguments import numbers
from ..model.definition import Definition
from ..model.errors import ModelError, unknown
from ..model.expressions import TIME, Expr, read, symbols


def output_times(times: ArrayLike) -> np.ndarray:
    array = numbers("times", times)
    if array.ndim == 0:
        if array <= 0:
            raise ModelError(f"the end time must be positive, not {array}")
        return np.linspace(0, array, 101)
    if array.ndim > 1 or len(array) < 2:
        raise ModelError("times must be an end time, or a list of the start and the output times")
    for i in np.flatnonzero(array[1:] <= array[:-1])[:1]:
        raise ModelError(
            f"times must increase, but times[{i + 1}] = {array[i + 1]} follows {array[i]}"
        )
    return array


@dataclasses.dataclass
class Grid:
    """The members of a batch: every point of some named dimensions."""

    sizes: dict[str, int]
    coords: dict[str, xr.Variable]
    values: dict[str, Value]  # a number, or members x nodes with 1 for an axis it is constant on

    @property
    def members(self) -> int:
        return math.prod(self.sizes.values())

    def describe(self, member: int) -> str:
        places = np.unravel_index(member, tuple(self.sizes.values()))
        labels = (
            f"{dim} = {self.coords[dim].values[i] if dim in self.coords else i}"
            for dim, i in zip(self.sizes, places, strict=True)
        )
        return ", ".join(labels)


def make_grid(given: Mapping[str, object], taken: tuple[str, ...] = ()) -> Grid:
    """An array adds a dimension of its own name; a DataArray brings its own. "node", if taken, is set apart."""
    values: dict[str, Value] = {}
    arrays: dict[str, xr.DataArray] = {}
    for name, value in given.items():
        data = numbers(repr(name), value)
        if data.ndim == 0:
            values[name] = data[()]
        elif data.size == 0:
            raise ModelError(f"{name!r} is an empty array")
        elif isinstance(value, xr.DataArray):
            arrays[name] = value.copy(data=data)
        elif data.ndim == 1:
            arrays[name] = xr.DataArray(data, {name: data}, name)
        else:
            raise ModelError(f"{name!r} has {data.ndim} dimensions; name them with a DataArray")
    if not arrays:
        return Grid({}, {}, values)
    try:
        aligned = xr.align(*arrays.values(), join="exact")
    except ValueError as error:
        raise ModelError(f"{', '.join(map(repr, arrays))} do not pair up: {error}") from None
    sizes = {str(dim): size for array in aligned for dim, size in array.sizes.items()}
    nodes = sizes.pop("node", 1) if "node" in taken else 1
    for dim in {"time", "species", *taken} & sizes.keys():
        raise ModelError(f"a scan cannot have the dimension {dim!r}; use a DataArray with another")
    coords: dict[str, xr.Variable] = {}
    for name, array in zip(arrays, aligned, strict=True):
        if "node" not in array.dims or "node" in sizes:
            coords |= {str(key): c.variable for key, c in array.coords.items() if c.ndim}
            if name not in (*sizes, "time", "species", "node", *taken):
                coords[name] = array.variable
        local = {"node": nodes} if "node" in array.dims and "node" not in sizes else {}
        shared = sizes if set(array.dims) & sizes.keys() else {}
        spread = array.variable.set_dims(shared | local).values
        values[name] = spread.reshape(math.prod(shared.values()), -1)
    return Grid(sizes, coords, values)


def observables(observe: Iterable[str] | None, definition: Definition) -> dict[str, Expr] | None:
    """The tree of each label, or None for all species."""
    if observe is None:
        return None
    listed = [observe] if isinstance(observe, str) else observe
    labels = list(listed) if np.iterable(listed) else []
    if not labels or not all(isinstance(label, str) for label in labels):
        raise ModelError(f"observe must be a list of names or expressions, not {observe!r}")
    known = definition.index.keys() | definition.values.keys() | definition.formulas.keys()
    trees: dict[str, Expr] = {}
    for label in map(str, labels):
        if label in trees:
            raise ModelError(f"observe has {label!r} twice")
        try:
            trees[label] = label if label in known else read(label)
        except ModelError as error:
            raise ModelError(
                f"{unknown('name in observe:', label, known)} As an expression: {error}"
            ) from None
        for name in sorted(symbols(trees[label]) - known - {TIME}):
            raise unknown("name in observe:", name, sorted(known))
    return trees
