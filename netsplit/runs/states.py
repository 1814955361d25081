"""One state of a result as the start of another run, and what a result must record to serve so."""

import json
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..model.algebra import Value
from ..model.arguments import Named
from ..model.definition import Definition
from ..model.errors import ModelError, warn
from ..model.expressions import TIME
from ..model.recorded import (
    AXES,
    UNSAFE,
    carried_parameters,
    driven_parameters,
    is_derived,
    is_from_a_result,
    is_sampled,
    used_name,
)
from ..model.writing import some_of
from .inputs import Grid


class State(NamedTuple):
    amounts: xr.DataArray  # of the model's species alone, with the labels that still hold
    parameters: dict[str, object]
    sampled: bool  # whether they count molecules


def resized(initial: Named | None, size: float, definition: Definition) -> Named | None:
    """A sampled state as the amounts of a run with so many molecules to the unit; else no change."""
    state = as_state(initial)
    if state is None or not is_sampled(state):
        return initial
    factors = xr.where(
        state.species.isin(definition.variables), 1, size / state.attrs.get("size", 1.0)
    )
    return state.copy(data=(state.variable * factors.variable).values)


def as_state(initial: object) -> xr.DataArray | None:
    """`initial`, if it is from a result."""
    if initial is None or not isinstance(initial, (xr.DataArray, xr.Dataset)):
        return None
    if not is_from_a_result(initial):
        return None
    initial = initial.to_dataarray("species") if isinstance(initial, xr.Dataset) else initial
    if "species" not in initial.coords:
        return None
    if "time" in initial.dims:
        raise ModelError("initial takes one state of a result, such as result.isel(time=-1)")
    return initial if "species" in initial.dims else initial.expand_dims("species")


def read_state(
    state: xr.DataArray, definition: Definition, time: float, replaced: Collection[str]
) -> State:
    """For a run from this time, with some parameters `replaced`."""
    parameters = carried_parameters(state, definition)
    coords = state.coords
    parameters = {name: value for name, value in parameters.items() if name not in replaced}
    dropped = {name for name in coords if not coords[name].ndim} | {*replaced, "stopped_at"}
    dropped = dropped.union(map(used_name, definition.parameters)) & coords.keys() - set(state.dims)
    labels = list(map(str, state.species.values))
    own = [label in definition.index or not is_derived(label, definition) for label in labels]
    lacking = definition.index.keys() - definition.formulas.keys() - set(labels)
    if names := [repr(name) for name in definition.species if name in lacking]:
        warn(
            f"the state in initial lacks {some_of(names, 6)}, which will start again from the model's "
            "own values. To go on with a run, leave out its observe",
            UserWarning,
        )
    if "statistic" in state.dims:
        warn("initial has a mean and a deviation; select one with sel(statistic=...)", UserWarning)
    if (
        "time" in coords
        and TIME in definition.in_use
        and not np.allclose(state.time, time, 1e-9, 0)
    ):
        warn(
            f"the state in initial is from time {state.time.values}, but this run starts at {time:g}, "
            "and the model reads the time. Start times there; or to set the clock back, pass "
            "state.drop_vars('time')",
            UserWarning,
        )
    _warn_of_loose_ends(state, definition, replaced)
    amounts = state.drop_vars(dropped).isel(species=np.flatnonzero(own))
    return State(amounts, parameters, is_sampled(state))


def _warn_of_loose_ends(
    state: xr.DataArray, definition: Definition, replaced: Collection[str]
) -> None:
    """What the earlier run had, and a state cannot hold."""
    since, until = (state.attrs.get(name, np.nan) for name in ("waiting_from", "waiting_until"))
    time = state.coords.get("time", since)
    if definition.events and np.any((since <= time) & (time < until)):
        warn(
            "an event may have been waiting out its delay at the time of the state in initial, and will "
            f"now never fire. Go on from a time before {since:g}, or from {until:g} or later"
        )
    for name in driven_parameters(state, definition):
        if name not in replaced:
            warn(
                f"{name!r} followed an input up to the state in initial, and now has the model's own "
                "value. Give it again, in inputs or in parameters",
                UserWarning,
            )


def record(
    definition: Definition, grid: Grid, start: Mapping[str, Value]
) -> tuple[dict[str, xr.Variable], dict[str, str | float]]:
    """The further coordinates and attributes that say which parameters a run had."""
    given = (name for name in grid.values if name not in definition.index)
    coords = {}
    numbers = {}
    for name in (*given, *definition.from_the_start):
        value = start[name]
        labelled = name in grid.coords or name in grid.sizes or name in AXES
        if not labelled and (isinstance(value, float) or np.ndim(value) == 0):
            numbers[name] = float(value)
        elif not _holds(grid, name, variable := _along(grid, np.asarray(value))):
            coords[used_name(name) if labelled or UNSAFE.search(name) else name] = variable
    for name in grid.coords:  # a label may only share a parameter's name
        if name in definition.values and name not in grid.values and name not in definition.index:
            coords[used_name(name)] = _along(grid, np.asarray(start[name]))
    return coords, noted(numbers)


def noted(numbers: Mapping[str, float]) -> dict[str, str | float]:
    """The attribute of the parameters that are plain numbers."""
    return {"parameters": json.dumps(numbers)} if numbers else {}


def _along(grid: Grid, value: np.ndarray) -> xr.Variable:
    members, nodes = value.shape or (1, 1)
    sizes = (grid.sizes if members > 1 else {}) | ({"node": nodes} if nodes > 1 else {})
    return xr.Variable(tuple(sizes), value.reshape(tuple(sizes.values())))


def _holds(grid: Grid, name: str, variable: xr.Variable) -> bool:
    return name in grid.coords and name not in AXES and grid.coords[name].broadcast_equals(variable)
