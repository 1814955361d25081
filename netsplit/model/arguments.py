"""Numbers and names that the user passes, checked."""

import math
import sys
from collections import Counter
from collections.abc import Mapping
from numbers import Real
from typing import TypeAlias, TypeGuard, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .definition import Definition
from .errors import ModelError, unknown
from .labels import as_series

Named: TypeAlias = Mapping[str, object] | ArrayLike
"""Values by name, as in a dict, a Series or one state of a result; or amounts in order."""


def is_number(given: object) -> TypeGuard[float]:
    """Whether it is surely one that `numbers` would pass. This is many times quicker."""
    return isinstance(given, (float, int)) and -1e308 < given < 1e308


def as_floats(what: str, given: object) -> np.ndarray:
    """Every array that a user hands in is read here. What is masked becomes NaN. It may be no copy.

    Labels are not read: put them in order first, with `labels.in_order`.
    """
    parts = given if isinstance(given, list | tuple) else [given]
    try:
        if any(isinstance(part, np.ma.MaskedArray) for part in parts):
            masked: np.ma.MaskedArray = np.ma.asarray(given)
            given = np.where(np.ma.getmaskarray(masked), np.nan, masked.data)
        array = np.asarray(given)
    except (ValueError, TypeError):
        array = np.array(None)
    if array.dtype.kind == "O" and all(isinstance(item, Real) for item in array.flat):
        if any(sys.float_info.max < abs(item) < math.inf for item in array.flat):
            raise ModelError(f"{what} must be finite, but has a number above 1.8e308")
        array = array.astype(float)
    if array.dtype.kind not in "iufb":
        raise ModelError(f"{what} must be a number or an array of numbers, not {repr(given)[:80]}")
    return np.asarray(array, float, order="C")


def numbers(what: str, given: object, gaps: bool = False) -> np.ndarray:
    """A new array of finite floats. With `gaps`, it may have NaN."""
    array = np.array(as_floats(what, given))
    if (bad := np.isinf(array) if gaps else ~np.isfinite(array)).any():
        value = array[bad].flat[0]
        found = "nan or a masked value" if np.isnan(value) else value
        place = f" at {np.argwhere(bad)[0].tolist()}" if array.ndim else ""
        raise ModelError(f"{what} must be finite, but has {found}{place}")
    return array


def _shape_of(given: object) -> tuple[int, ...] | None:
    try:
        return np.shape(cast(ArrayLike, given))
    except ValueError:  # it is ragged
        return None


def _once_each(what: str, pairs: list[tuple[str, object]]) -> dict[str, object]:
    values = dict(pairs)
    if len(values) < len(pairs):
        ((name, _),) = Counter(name for name, _ in pairs).most_common(1)
        raise ModelError(f"{what} has {name!r} more than once")
    return values


def by_name(what: str, given: Named | None, definition: Definition) -> dict[str, object]:
    """`initial`, `parameters`, `diffusion` or `fixed` as a dict, with its names checked."""
    if given is None:
        return {}
    values: dict[str, object]
    if isinstance(given, dict):
        values = dict(given)
    elif isinstance(given, xr.DataArray) and "species" in given.indexes:
        if "time" in given.dims:
            raise ModelError(f"{what} takes one state of a result, such as result.isel(time=-1)")
        rows = given.transpose("species", ...).drop_vars("species")
        pairs = zip(
            map(str, given.species.values), rows if rows.ndim > 1 else rows.values, strict=True
        )
        values = _once_each(what, [pair for pair in pairs if pair[0] not in definition.formulas])
    elif hasattr(named := as_series(given), "items"):
        values = _once_each(what, list(named.items()))
    elif what == "initial" and np.iterable(given) and _shape_of(given) == definition.fixed.shape:
        values = dict(zip(definition.species, given, strict=True))
    else:
        raise ModelError(f"{what} must map names to values, not be a {type(given).__name__}")
    is_species = what != "parameters"
    known = definition.index if is_species else definition.settable
    for name in values:
        if name in definition.named:
            raise ModelError(f"{what} cannot set {name!r}, which is the rate of a reaction")
        if name in definition.formulas:
            raise ModelError(f"{what} cannot set {name!r}, which {definition.as_formula(name)}")
        if name not in known and (name in definition.index or name in definition.values):
            kind, place = ("parameter", "parameters") if is_species else ("species", "initial")
            raise ModelError(f"{what} has {name!r}, which is a {kind}; set it in {place}")
        if name not in known:
            raise unknown(f"{'species' if is_species else 'name'} in {what}:", name, sorted(known))
    return values
