"""The arguments of a run, checked: times, values that may be scanned, and what to observe."""

import dataclasses
import math
from collections.abc import Collection, Hashable, Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ..execution import machine
from ..execution.reports import Report
from ..model.algebra import Value
from ..model.arguments import is_number, numbers
from ..model.errors import ModelError, warn
from ..model.labels import in_order, labels_of
from ..model.recorded import SETUP, WAITING
from ..model.writing import some_of


@dataclasses.dataclass
class Grid:
    """The members of a batch: every point of some named dimensions."""

    sizes: dict[str, int]
    coords: dict[str, xr.Variable]
    values: dict[str, Value]  # a number, or members x nodes with 1 for an axis it is constant on
    held: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)  # `on_graph`'s fixed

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

    def prefix(self, member: int) -> str:
        """For a sentence about it."""
        return f"for {self.describe(member)}, " if self.sizes else ""


def make_grid(
    given: Mapping[str, object],
    axes: tuple[str, ...] = (),
    unlabelled: Collection[str] = (),
    gaps: Collection[str] = (),
) -> Grid:
    """An array adds a dimension of its own name; a DataArray brings its own.

    Of the result's other `axes`, "node" is set apart, and "run" comes last. Arrays become
    coordinates, but for the `unlabelled`. Those with `gaps` may have NaN, where the model's own value holds.
    """
    values: dict[str, Value] = {}
    arrays: dict[str, xr.DataArray] = {}
    for name, value in given.items():
        if is_number(value):
            values[name] = np.float64(value)
        elif (data := numbers(repr(name), value, name in gaps)).ndim == 0:
            values[name] = data[()]
        elif data.size == 0:
            raise ModelError(f"{name!r} is an empty array")
        elif isinstance(value, xr.DataArray):
            arrays[name] = value.copy(data=data).drop_vars([SETUP, WAITING], errors="ignore")
        elif data.ndim == 1:
            arrays[name] = xr.DataArray(data, {name: data}, name)
        else:
            raise ModelError(f"{name!r} has {data.ndim} dimensions; name them with a DataArray")
    if not arrays:
        return Grid({}, {}, values)
    _warn_of_columns(given)
    try:
        aligned = xr.align(*_in_one_order(arrays), join="exact")
    except ValueError as error:
        raise ModelError(f"{some_of(list(map(repr, arrays)))} do not pair up: {error}") from None
    sizes = {str(dim): size for array in aligned for dim, size in array.sizes.items()}
    nodes = sizes.pop("node", 1) if "node" in axes else 1
    scanned = {name for name in arrays if not isinstance(given[name], xr.DataArray)}
    if taken := ({"time", "species"} & sizes.keys()) | (scanned & set(axes)):
        dim = min(taken, key=str)
        raise ModelError(f"a scan cannot have the dimension {dim!r}; use a DataArray with another")
    if "run" in axes and "run" in sizes:
        sizes["run"] = sizes.pop("run")
    _check_memory(sizes, nodes, len(arrays))
    coords: dict[str, xr.Variable] = {}
    for name, array in zip(arrays, aligned, strict=True):
        own = {str(key): c for key, c in array.coords.variables.items() if c.ndim}
        coords = {key: c for key, c in own.items() if set(c.dims) <= sizes.keys()} | coords
        if set(array.dims) <= sizes.keys() and name not in unlabelled:
            if name not in (*sizes, "time", "species", "node", *axes):
                coords[name] = array.variable
        local = {"node": nodes} if "node" in array.dims and "node" not in sizes else {}
        shared = sizes if set(array.dims) & sizes.keys() else {}
        spread = array.variable.set_dims(shared | local).values
        values[name] = spread.reshape(math.prod(shared.values()), -1)
    return Grid(sizes, coords, values)


def _check_memory(sizes: dict[str, int], nodes: int, arrays: int) -> None:
    """For what every member needs before it has any output: its values and its report."""
    members = math.prod(sizes.values())
    needed = members * (8 * arrays * nodes + Report.dtype.itemsize)
    if needed > 1e8 and needed > 0.8 * machine.memory():
        shape = " x ".join(f"{size:,} of {dim!r}" for dim, size in sizes.items())
        raise ModelError(
            f"a scan of {shape} has {members:,} members, which would take over {needed / 1e9:,.0f} GB, "
            f"and there is {machine.memory() / 1e9:.1f} GB of memory. Separate arrays scan every "
            "combination; to pair them up, give DataArrays on one dimension"
        )


def _in_one_order(arrays: dict[str, xr.DataArray]) -> Iterator[xr.DataArray]:
    """Arrays that have the same labels along a dimension take the order of the first."""
    first: dict[Hashable, pd.Index] = {}
    for name, array in arrays.items():
        for axis, dim in enumerate(array.dims):
            if (labels := labels_of(array, axis)) is not None:
                wanted = first.setdefault(dim, labels)
                if not labels.equals(wanted) and labels.isin(wanted).all():
                    array = in_order(f"along {dim!r}, {name!r}", array, wanted, axis)
        yield array


def _warn_of_columns(given: Mapping[str, object]) -> None:
    columns = {
        name: v.index for name, v in given.items() if isinstance(v, pd.Series) and len(v) > 1
    }
    indexes = list(columns.values())
    if len(indexes) > 1 and all(index.equals(indexes[0]) for index in indexes):
        count = len(indexes[0])
        warn(
            f"the columns {some_of(list(map(repr, columns)))} are scanned against each other, which "
            f"makes {count ** len(columns):,} runs. For one run for each of the {count:,} rows, pass "
            "table.to_xarray(); or if every combination is meant, table.to_dict('list')",
            UserWarning,
        )
