"""The states at which rates are wanted: one, in any form, or all those of a result."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .algebra import Value, evaluate
from .arguments import numbers
from .definition import Definition, Start
from .errors import ModelError, unknown, warn
from .labels import as_series
from .recorded import (
    carried_parameters,
    driven_parameters,
    is_derived,
    is_from_a_result,
    is_sampled,
)
from .writing import some_of

State: TypeAlias = ArrayLike | Mapping[str, float]


def has_species(state: State) -> bool:
    return isinstance(state, xr.DataArray) and "species" in state.coords


def one_time(time: object) -> float:
    if (moment := numbers("time", time)).ndim:
        raise ModelError(f"time must be one number, not an array of the shape {moment.shape}")
    return np.float64(moment)


def as_vector(
    state: State, definition: Definition, index: Mapping[str, int], required: Collection[str]
) -> np.ndarray:
    """A new array, in the order of the `index`. Labels are read wherever the state has them."""
    state = as_series(state)
    if not isinstance(state, Mapping | pd.Series):
        x = numbers("x", state)
        if x.shape != (len(index),):
            raise ModelError(f"x must have {len(index)} entries, but has the shape {x.shape}")
        return x
    x = np.full(len(index), np.nan)
    pairs = list(state.items())
    for name, value in pairs:
        if name in index and numbers(f"{name!r} in x", value).ndim:
            raise ModelError(f"x must have one number for {name!r}")
    for row, place in _places([name for name, _ in pairs], definition, index, required).items():
        x[place] = pairs[row][1]
    return x


def _places(
    labels: Sequence[str],
    definition: Definition,
    index: Mapping[str, int],
    required: Collection[str],
) -> dict[int, int]:
    """Where each label belongs in the `index`, by its own place. Other observables are left out."""
    places = {}
    seen = set()
    for row, name in enumerate(labels):
        if name in seen:
            raise ModelError(f"x must have one number for {name!r}")
        seen.add(name)
        if name in index:
            places[row] = index[name]
        elif name in definition.values or not is_derived(str(name), definition):
            raise unknown("species in x:", name, index)
    if missing := [name for name in required if name not in seen]:
        raise ModelError(f"x lacks species that the rates read: {some_of(missing)}")
    return places


class Points:
    """The states of a DataArray. `x` is species x members x times, with NaN for any that it lacks."""

    def __init__(
        self, array: xr.DataArray, definition: Definition, required: Collection[str]
    ) -> None:
        array = array if "species" in array.dims else array.expand_dims("species")
        if odd := {"statistic", "wrt", "reaction"}.intersection(map(str, array.dims)):
            raise ModelError(f"x has the dimension {min(odd)!r}, so it does not hold states")
        self.array = array
        self.definition = definition
        self.members = {dim: n for dim, n in array.sizes.items() if dim not in ("species", "time")}
        self.sizes = self.members | ({"time": array.sizes["time"]} if "time" in array.dims else {})
        labels = array.coords.variables["species"].values.tolist()
        places = _places(labels, definition, definition.index, required)
        self.axes = [array.dims.index(dim) for dim in ("species", *self.sizes)]
        rows = array.values.transpose(self.axes)
        x = np.full((len(definition.species), *self.sizes.values()), np.nan)
        x[list(places.values())] = rows[list(places)]
        self.x = x.reshape(len(x), math.prod(self.members.values()), self.sizes.get("time", 1))

    def coordinate(self, name: str, default: float) -> Value:
        """As members x times."""
        if (variable := self.array.coords.variables.get(name)) is None:
            return default
        if variable.dims == ("time",):
            return variable.values[None].astype(float)
        return variable.set_dims(self.sizes).values.reshape(self.x.shape[1:]).astype(float)

    def start(self) -> Start:
        """With the parameters of each member's run."""
        definition = self.definition
        if not is_from_a_result(self.array):
            return definition.start()
        given: dict[str, Value] = {}
        for name, value in carried_parameters(self.array, definition).items():
            if isinstance(value, xr.DataArray):
                value = value.variable.set_dims(self.members).values.reshape(-1, 1)
            given[name] = np.asarray(value, float)[()]
        for name in driven_parameters(self.array, definition):
            warn(
                f"{name!r} followed an input, which a result does not hold, so these rates are for "
                "its own value. Name the reactions, and give those names to observe"
            )
        return definition.start(given=given)

    def times(self, given: float | None, are_read: bool) -> Value:
        """Of each state, unless the user has `given` one. A run that has stopped keeps its last."""
        array = self.array
        if given is not None:
            return one_time(given)
        if are_read and "time" not in array.coords and is_from_a_result(array):
            warn(
                "the laws read the time, and this state has none, so they are taken at 0. Give time="
            )
        return np.fmin(self.coordinate("time", 0.0), self.coordinate("stopped_at", np.nan))

    def concentrations(self, start: Start, time: Value) -> np.ndarray:
        """`x` as expressions read it. A sampled result has numbers of molecules."""
        definition = self.definition
        if not is_sampled(self.array):
            return self.x
        x = self.x.copy()
        x[: definition.first_variable] /= self.array.attrs.get("size", 1.0)
        values = start.at(time).new_child(dict(zip(definition.species, x, strict=True)))
        for name in definition.running_order if definition.compartments else ():
            if name in definition.formulas:
                values[name] = evaluate(definition.formulas[name], values)
            else:
                x[definition.index[name]] /= values[definition.compartments[name]]
        return x

    def labelled(self, rates: np.ndarray, reactions: xr.Coordinates) -> np.ndarray | xr.DataArray:
        """From reactions x members x times. Those of one state are a plain array."""
        array = self.array
        data = rates.reshape(len(rates), *self.sizes.values()).transpose(np.argsort(self.axes))
        if not self.sizes:
            return data
        variables = {k: v for k, v in array.coords.variables.items() if "species" not in v.dims}
        indexes = {name: index for name, index in array.xindexes.items() if name in variables}
        # To build the indexes again would take longer than a small model's run.
        coords = xr.Coordinates(
            {**variables, **reactions.variables}, {**indexes, **reactions.xindexes}
        )
        dims = ["reaction" if dim == "species" else dim for dim in array.dims]
        return xr.DataArray(data, coords, dims, "rate", array.attrs)

    def require_one(self) -> None:
        if self.x[0].size != 1:
            raise ModelError(
                "x must be one state, such as result.isel(time=-1), but has the dimensions "
                f"{self.array.dims}"
            )
