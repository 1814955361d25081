"""The arguments of a run, checked: times, values that may be scanned, and what to observe."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..definition import Definition
from ..errors import ModelError, unknown
from ..expressions import TIME, Expr, read, symbols


def numbers(what: str, given: Any) -> np.ndarray:
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind == "O" and all(isinstance(item, int | float) for item in array.flat):
        array = array.astype(float)
    if array.dtype.kind not in "iufb":
        raise ModelError(f"{what} must be a number or an array of numbers, not {repr(given)[:80]}")
    if not np.isfinite(array).all():
        raise ModelError(f"{what} must be finite, but has {array[~np.isfinite(array)].flat[0]}")
    return array if array.dtype.kind == "i" and abs(array).max(initial=0) > 2**53 else array.astype(float)


def output_times(times: Any) -> np.ndarray:
    array = numbers("times", times).astype(float)
    if array.ndim == 0:
        if array <= 0:
            raise ModelError(f"the end time must be positive, not {array}")
        return np.linspace(0, array, 101)
    if array.ndim > 1 or len(array) < 2:
        raise ModelError("times must be an end time, or a list of the start and the output times")
    for i in np.flatnonzero(array[1:] <= array[:-1])[:1]:
        raise ModelError(f"times must increase, but times[{i + 1}] = {array[i + 1]} follows {array[i]}")
    return array


def by_name(what: str, given: Any, definition: Definition) -> dict[str, Any]:
    """`initial`, `parameters` or `diffusion` as a dict, with its names checked."""
    if given is None:
        return {}
    if isinstance(given, xr.DataArray) and "species" in given.dims:
        if "time" in given.dims:
            raise ModelError(f"{what} takes one state of a result, such as result.isel(time=-1)")
        bare = given.reset_coords(drop=True)
        given = {str(name): bare.sel(species=name, drop=True) for name in bare.species.values}
        given = {name: value for name, value in given.items() if name not in definition.formulas}
    elif what == "initial" and not hasattr(given, "items") and np.shape(given) == definition.fixed.shape:
        given = dict(zip(definition.species, given, strict=True))
    if not hasattr(given, "items"):
        raise ModelError(f"{what} must map names to values, not be a {type(given).__name__}")
    is_species = what != "parameters"
    known = definition.index if is_species else set(definition.parameters)
    for name in given.keys():
        if name in definition.formulas:
            raise ModelError(f"{what} cannot set {name!r}, which follows a formula")
        if name not in known and (name in definition.index or name in definition.values):
            other = ("a parameter", "parameters") if is_species else ("a species", "initial")
            raise ModelError(f"{what} has {name!r}, which is {other[0]}; set it in {other[1]}")
        if name not in known:
            raise unknown(f"{'species' if is_species else 'name'} in {what}:", name, sorted(known))
    return dict(given.items())


@dataclasses.dataclass
class Grid:
    """The members of a batch: every point of some named dimensions."""

    sizes: dict[str, int]
    coords: dict[str, Any]
    values: dict[str, Any]  # a number, or members x nodes with 1 for an axis that it is constant on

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


def make_grid(given: Mapping[str, Any], taken: tuple[str, ...] = ()) -> Grid:
    """An array adds a dimension of its own name; a DataArray brings its own. "node" is set apart."""
    values: dict[str, Any] = {}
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
    for dim in {"time", "species", *taken} & sizes.keys():
        raise ModelError(f"a scan cannot have the dimension {dim!r}; use a DataArray with another")
    nodes = sizes.pop("node", 1) if "node" not in given or "node" in taken else 1
    coords = {}
    for name, array in zip(arrays, aligned, strict=True):
        if "node" not in array.dims or "node" in sizes:
            coords |= {str(key): coord.variable for key, coord in array.coords.items() if coord.ndim}
            if name not in (*sizes, "time", "species", "node", *taken):
                coords[name] = array.variable
        local = {"node": nodes} if "node" in array.dims and "node" not in sizes else {}
        shared = sizes if set(array.dims) & sizes.keys() else {}
        spread = array.variable.set_dims(shared | local).values
        values[name] = spread.reshape(math.prod(shared.values()), -1)
    return Grid(sizes, coords, values)


def observables(observe: Any, definition: Definition) -> dict[str, Expr] | None:
    """The tree of each label, or None for all species."""
    if observe is None:
        return None
    labels = [observe] if isinstance(observe, str) else list(observe) if np.iterable(observe) else []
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
            raise ModelError(f"{unknown('name in observe:', label, known)} As an expression: {error}") from None
        for name in sorted(symbols(trees[label]) - known - {TIME}):
            raise unknown("name in observe:", name, sorted(known))
    return trees
