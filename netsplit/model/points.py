"""The states at which rates are wanted: one, in any form, or all those of a result."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from . import cells
from .algebra import Value, evaluate
from .arguments import as_floats, numbers
from .definition import Definition, Start
from .errors import ModelError, unknown
from .expressions import TIME
from .labels import as_series
from .recorded import SETUP, Runs, is_derived, is_from_a_result
from .series import interpolant
from .writing import some_of

State: TypeAlias = ArrayLike | Mapping[str, float]


def has_species(state: State) -> bool:
    return isinstance(state, xr.DataArray) and "species" in state.coords


def one_time(time: object) -> float:
    if (moment := numbers("time", time)).ndim:
        raise ModelError(f"time must be one number, not an array of the shape {moment.shape}")
    return np.float64(moment)


def many_cells(state: State, names: Sequence[str]) -> np.ndarray | None:
    """A plain array with more than one axis, checked as for a stepper; or None for any other state."""
    if (
        has_species(state)
        or isinstance(state, Mapping | pd.Series)
        or as_floats("x", state).ndim < 2
    ):
        return None
    return cells.finite(cells.as_cells("x", state, names), names)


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
        self.runs = Runs(array if is_from_a_result(array) else array.assign_coords({SETUP: "{}"}))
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
        variable = self.array.coords.variables.get(name)
        return default if variable is None else self._spread(variable)

    def _spread(self, variable: xr.Variable) -> np.ndarray:
        """As members x times, with 1 for an axis that it is not along."""
        if variable.dims in ((), ("time",)):
            return variable.values.reshape(1, -1).astype(float)
        sizes = self.sizes if "time" in variable.dims else self.members
        return variable.set_dims(sizes).values.reshape(self.x.shape[1], -1).astype(float)

    def start(self, times: Value) -> Start:
        """With the parameters of each state's run. One that followed an input has its value at that time."""
        definition = self.definition
        given: dict[str, Value] = {}
        for name, value in self.runs.parameters(definition.parameters).items():
            given[name] = self._spread(value.variable) if isinstance(value, xr.DataArray) else value
        for number, setup in enumerate(self.runs.setups):
            for name, at, values, held in setup.inputs:
                if name not in definition.parameters:
                    continue
                if not at:
                    raise ModelError(
                        f"{name!r} followed an input, which a result of that release does not hold. "
                        "Run it again"
                    )
                tree = interpolant(np.frombuffer(at), np.frombuffer(values), held)
                own = self._spread(self.runs.which) == number
                given[name] = np.where(own, evaluate(tree, {TIME: times}), given.get(name, np.nan))
        return definition.start(given=given)

    def times(self, given: float | None, are_read: bool) -> Value:
        """Of each state, unless the user has `given` one. A run that has stopped keeps its last."""
        array = self.array
        if given is not None:
            return one_time(given)
        are_read |= any(setup.inputs for setup in self.runs.setups)
        if are_read and "time" not in array.coords and is_from_a_result(array):
            raise ModelError("the laws read the time, and this state has none; give time=")
        return np.fmin(self.coordinate("time", 0.0), self.coordinate("stopped_at", np.nan))

    def concentrations(self, start: Start, time: Value) -> np.ndarray:
        """`x` as expressions read it. A sampled result has numbers of molecules."""
        definition = self.definition
        setup = self.runs.alike_in("counts", "size")
        if not setup.counts:
            return self.x
        x = self.x.copy()
        x[: definition.first_variable] /= setup.size or 1.0
        values = start.at(time).new_child(dict(zip(definition.species, x, strict=True)))
        if definition.compartments:
            for name in definition.running_order:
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
