"""Numbers and names that the user passes, checked."""

from typing import Any

import numpy as np
import xarray as xr

from .definition import Definition
from .errors import ModelError, unknown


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
    return array.astype(float)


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
    elif (
        what == "initial"
        and not hasattr(given, "items")
        and np.shape(given) == definition.fixed.shape
    ):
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
