"""Between the rows of a stepper and what a flow solver carries: the arguments of a mechanism's conversions."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...model import cells
from ...model.arguments import as_floats
from ...model.errors import ModelError, unknown, warn
from ...model.labels import for_cells_of
from .energies import Energies
from .thermochemistry import GAS_CONSTANT

_DRIFT = 0.01
"""Transport may take the sum of the mass fractions this far from 1. Further off, a species may be missing."""


def with_temperature(x: ArrayLike) -> ArrayLike:
    """A reactor's result, with its temperature after the species. Anything else as it is."""
    if not (isinstance(x, xr.DataArray) and "species" in x.dims and "temperature" in x.coords):
        return x
    last = x.coords["temperature"].reset_coords(drop=True).expand_dims(species=["temperature"])
    return xr.concat([x.reset_coords(drop=True), last], "species", join="exact")


def total_of(amounts: np.ndarray) -> np.ndarray:
    """The sum for each cell, which must be positive."""
    total = np.asarray(amounts.sum(axis=-1))
    if (empty := total <= 0).any():
        cell = cells.first_of(empty)
        raise ModelError(
            f"there is no gas{cells.in_cell(cell)}: the species sum to {total[cell]:g}"
        )
    return total


def read_fractions(
    given: ArrayLike | Mapping[str, ArrayLike], species: Sequence[str]
) -> np.ndarray:
    """With the species along the last axis, and a sum of 1."""
    if isinstance(given, Mapping):
        if strange := given.keys() - set(species):
            raise unknown("species in mass_fractions:", min(strange, key=str), species)
        columns = [as_floats(f"{name!r} in mass_fractions", given.get(name, 0)) for name in species]
        try:
            given = np.stack(np.broadcast_arrays(*columns), axis=-1)
        except ValueError:
            shapes = " and ".join(map(str, sorted({one.shape for one in columns} - {()})))
            raise ModelError(f"the arrays in mass_fractions have the shapes {shapes}") from None
    fractions = cells.finite(cells.as_cells("mass_fractions", given, species), species)
    total = total_of(fractions)
    if (off := abs(total - 1) > _DRIFT).any():
        cell = cells.first_of(off)
        message = f"the mass fractions{cells.in_cell(cell)} sum to {total[cell]:g}"
        warn(f"{message}, and were divided by that", UserWarning)
    return fractions / total[..., None]


def for_each_cell(
    what: str, labelled: object, amounts: np.ndarray, values: Mapping[str, object]
) -> list[np.ndarray]:
    """The amounts and then these values, all for the same cells. `labelled` is what the amounts came as."""
    if isinstance(labelled, xr.DataArray | pd.DataFrame):
        if isinstance(labelled, xr.DataArray) and "species" in labelled.dims:
            labelled = labelled.transpose(..., "species")
        values = {name: for_cells_of(labelled, name, value) for name, value in values.items()}
    shape = amounts.shape[:-1]
    arrays = []
    for name, value in values.items():
        arrays.append(as_floats(name, value))
        try:
            shape = np.broadcast_shapes(shape, arrays[-1].shape)
        except ValueError:
            raise ModelError(
                f"{name} has the shape {arrays[-1].shape}, but the cells of {what} {shape}"
            ) from None
    spread = np.broadcast_to(amounts, (*shape, amounts.shape[-1]))
    return [spread, *(np.broadcast_to(array, shape) for array in arrays)]


def temperatures_at(energies: Energies, moles: np.ndarray, enthalpy: np.ndarray) -> np.ndarray:
    """From the moles and the enthalpy of a kilogram."""
    found = energies.temperatures(moles, enthalpy, isobaric=True)
    if (bad := np.isnan(found)).any():
        cell = cells.first_of(bad)
        raise ModelError(
            f"no temperature gives the gas{cells.in_cell(cell)} an enthalpy of {enthalpy[cell]:g} J/kg"
        )
    return found


def rows_at(moles: np.ndarray, pressure: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """The concentrations of an ideal gas with these shares of moles, and then its temperature."""
    conditions = np.stack([pressure, temperature], axis=-1)
    allowed = (conditions > 0) & (conditions < np.inf)
    cells.refuse(
        ~allowed, conditions, ("pressure", "temperature"), "it must be positive and finite"
    )
    density = pressure / (GAS_CONSTANT * temperature * total_of(moles))
    return np.concatenate([moles * density[..., None], conditions[..., 1:]], axis=-1)
