"""A result as an ordinary netCDF file. docs/results.md describes the format.

What netCDF cannot hold is stored in another form, and the file's attribute `netsplit` says how to turn
that back.
"""

import json
import re
import unicodedata
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...model.errors import ModelError
from ...model.recorded import FORMAT, upgraded
from .labels import Json, decoded, encoded

_NOTES = "netsplit"
_LONGEST_NAME = 60
"""Characters, each of up to four bytes. netCDF allows 256 bytes."""
_INTERPRETED = {"coordinates", "dtype", "scale_factor", "add_offset", "missing_value", "bounds"}
"""Attributes that would change the numbers or the labels as they are read."""


class Note(NamedTuple):
    """How one variable, or one dimension, was changed."""

    name: Json
    values: str = ""  # "text" for strings that were objects; "json" for what `labels` has encoded
    attrs: Json = None  # all of them, if netCDF cannot hold some
    levels: Json = None  # the names of those, for an index with several


def write_netcdf(result: xr.DataArray, path: Path) -> None:
    levels = {
        dim: list(index.names)
        for dim in result.dims
        if isinstance(index := result.indexes.get(dim), pd.MultiIndex)
    }
    result = result.reset_index(list(levels))
    names = _stored_names([*result.dims, *result.coords])
    data_name = _free(_plain_name(result.name or "amount"), set(names.values()))
    notes = {names[dim]: Note(encoded(dim), levels=encoded(levels.get(dim))) for dim in result.dims}
    variables = {}
    parts = [(name, names[name], own) for name, own in result.coords.variables.items()]
    for name, stored, variable in [*parts, (result.name, data_name, result.variable)]:
        values, form = _stored_values(variable.values)
        attrs = {key: value for key, value in variable.attrs.items() if _is_storable(key, value)}
        whole = None if len(attrs) == len(variable.attrs) else encoded(variable.attrs)
        variables[stored] = xr.Variable([names[dim] for dim in variable.dims], values, attrs)
        notes[stored] = Note(encoded(name), form, whole)
    data = {data_name: variables.pop(data_name)}
    changed = {stored: note for stored, note in notes.items() if note != Note(stored)}
    # The dataset has the notes, so that the result's own attributes stay as they are.
    attrs = {_NOTES: json.dumps({"format": FORMAT, "notes": changed})}
    xr.Dataset(data, variables, attrs).to_netcdf(path, engine="netcdf4")


def _plain_name(name: Hashable) -> str:
    """netCDF normalises a name, and lists those of coordinates with spaces between."""
    text = unicodedata.normalize("NFC", str(name))[:_LONGEST_NAME]
    return re.sub(r"^\W|[^\w.+-]|^$", "_", text)


def _free(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _stored_names(names: list[Hashable]) -> dict[Hashable, str]:
    """A name that netCDF can hold stays as it is."""
    stored: dict[Hashable, str] = {name: str(name) for name in names if _plain_name(name) == name}
    for name in names:
        if name not in stored:
            stored[name] = _free(_plain_name(name), set(stored.values()))
    return stored


def _is_text(value: object) -> bool:
    return isinstance(value, str) and not re.search("[\0\ud800-\udfff]", value)


def _is_storable(key: Hashable, value: object) -> bool:
    if _plain_name(key) != key or key in _INTERPRETED or str(key).startswith("_"):
        return False
    if isinstance(value, str):
        return _is_text(value) and not (key == "units" and " since " in value)
    is_number = isinstance(value, int | float | np.integer | np.floating)
    return is_number and np.asarray(value).dtype.kind in "iuf"


def _stored_values(values: np.ndarray) -> tuple[np.ndarray, str]:
    """And the form that they have there."""
    if values.dtype.kind in "biufmM":
        return values, ""
    items = values.ravel().tolist()
    if items and all(map(_is_text, items)):
        return values, "text" if values.dtype == object else ""
    texts = [json.dumps(encoded(item)) for item in items]
    return np.array(texts, str).reshape(values.shape), "json"


def read_netcdf(path: Path) -> xr.DataArray:
    with open(path, "rb") as file:
        start = file.read(4)
    if not start.startswith((b"\x89HDF", b"CDF")):
        raise ModelError("this is not a netCDF file. A table is not read back: use pandas.read_csv")
    engine = "scipy" if start in (b"CDF\1", b"CDF\2") else "netcdf4"
    # An encoding would outlive the file, and cut longer names that are joined to these to its width.
    dataset = xr.load_dataset(path, engine=engine, decode_timedelta=None).drop_encoding()
    if len(dataset.data_vars) != 1:
        raise ModelError(f"it has {len(dataset.data_vars)} arrays, and a result is one")
    (result,) = dataset.data_vars.values()
    if _NOTES not in dataset.attrs:
        return _from_xarray(result, dataset.attrs, engine)
    said = json.loads(dataset.attrs[_NOTES])
    if said["format"] > FORMAT:
        raise ModelError("a later release of netsplit saved this; upgrade to read it")
    return _restored(result, {stored: Note(*note) for stored, note in said["notes"].items()})


def _restored(result: xr.DataArray, notes: Mapping[Hashable, Note]) -> xr.DataArray:
    def name_of(stored: Hashable) -> Hashable:
        return decoded(notes[stored].name) if stored in notes else stored

    def variable_of(stored: Hashable, variable: xr.Variable) -> xr.Variable:
        note = notes.get(stored, Note(None))
        values = variable.values.astype(object) if note.values else variable.values
        if note.values == "json":
            items = (decoded(json.loads(text)) for text in values.flat)
            values = np.fromiter(items, object, values.size).reshape(values.shape)
        attrs = variable.attrs if note.attrs is None else decoded(note.attrs)
        dims = list(map(name_of, variable.dims))
        if dims == [name_of(stored)] and note.values:  # or pandas would guess at another type
            return xr.Variable(dims, pd.Index(values, object, tupleize_cols=False), attrs)
        return xr.Variable(dims, values, attrs)

    coords = {name_of(own): variable_of(own, v) for own, v in result.coords.variables.items()}
    data = variable_of(result.name, result.variable)
    restored = xr.DataArray(data, coords, attrs=data.attrs).rename(name_of(result.name))
    levels = {name_of(dim): decoded(note.levels) for dim, note in notes.items() if note.levels}
    return restored.set_index(levels) if levels else restored


def _from_xarray(
    result: xr.DataArray, attrs: Mapping[Hashable, object], engine: str
) -> xr.DataArray:
    """What `to_netcdf` wrote, in any release."""
    if result.name == "__xarray_dataarray_variable__":  # for no name, or that of a coordinate
        result = result.rename(attrs.get("__xarray_dataarray_name__"))
    if engine == "scipy":
        # It reads names as Latin-1. They were written so where they could be, and else in UTF-8.
        names = {
            name: str(name).encode("latin1").decode("utf-8", "replace")
            for name in [*result.dims, *result.coords]
        }
        result = result.rename(
            {old: new for old, new in names.items() if new != old and "\ufffd" not in new}
        )
    if "method" not in result.attrs:
        return result
    for name in {"seed", "steps"} & result.attrs.keys():  # large ones were floats or text
        result.attrs[name] = int(result.attrs[name])
    return upgraded(result)
