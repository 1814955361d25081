"""Numbers and names that the user passes, checked."""

import sys
from collections import Counter
from collections.abc import Mapping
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


def numbers(what: str, given: object, gaps: bool = False) -> np.ndarray:
    """A new array of floats. With `gaps`, it may have NaN."""
    try:
        array = np.asarray(given)
    except (ValueError, TypeError):
        array = np.array(None)
    if array.dtype.kind == "O" and all(isinstance(item, int | float) for item in array.flat):
        if any(abs(item) > sys.float_info.max for item in array.flat):
            raise ModelError(f"{what} must be finite, but has a number above 1.8e308")
        array = array.astype(float)
    if array.dtype.kind not in "iufb":
        raise ModelError(f"{what} must be a number or an array of numbers, not {repr(given)[:80]}")
    if (bad := np.isinf(array) if gaps else ~np.isfinite(array)).any():
        raise ModelError(f"{what} must be finite, but has {array[bad].flat[0]}")
    return array.astype(float)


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
            raise ModelError(f"{what} cannot set {name!r}, which follows a formula")
        if name not in known and (name in definition.index or name in definition.values):
            kind, place = ("parameter", "parameters") if is_species else ("species", "initial")
            raise ModelError(f"{what} has {name!r}, which is a {kind}; set it in {place}")
        if name not in known:
            raise unknown(f"{'species' if is_species else 'name'} in {what}:", name, sorted(known))
    return values
