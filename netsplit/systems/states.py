"""One state of a result as the start of another run, and what a result must record to serve so."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..model.algebra import Value
from ..model.arguments import Named
from ..model.definition import Definition
from ..model.errors import ModelError
from ..model.expressions import TIME
from ..model.recorded import (
    AMOUNTS_ALONE,
    AXES,
    SETUP,
    UNSAFE,
    WAITING,
    Runs,
    Setup,
    is_derived,
    is_from_a_result,
    lost,
    used_name,
)
from ..model.writing import some_of
from .grid import Grid


class Continuation(NamedTuple):
    amounts: xr.DataArray  # of the model's species alone, with the labels that still hold
    parameters: dict[str, float | xr.DataArray]
    counts: bool  # whether they count molecules
    waiting: xr.DataArray | None  # the coordinate `WAITING`, if any event waits


def resized(initial: Named | None, size: float, definition: Definition) -> Named | None:
    """A sampled state as the amounts of a run with so many molecules to the unit; else no change."""
    if (state := as_state(initial)) is None:
        return initial
    setup = Runs(state).alike_in("counts", "size")
    factor = size / (setup.size or 1.0)
    has_values = any(event.early for event in definition.events)
    if factor != 1 and has_values and np.any(state.coords.get(WAITING, "") != ""):
        raise ModelError(
            f"events are waiting in the state in initial, so size cannot change. {AMOUNTS_ALONE}"
        )
    if not setup.counts:
        return initial
    factors = xr.where(state.species.isin(definition.variables), 1, factor)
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
) -> Continuation:
    """For a run from this time, with some parameters `replaced`."""
    runs = Runs(state)
    state = runs.array
    parameters = runs.parameters(name for name in definition.parameters if name not in replaced)
    coords = state.coords
    dropped = {name for name in coords if not coords[name].ndim}
    dropped |= {*replaced, "stopped_at", SETUP, WAITING, *map(used_name, definition.parameters)}
    dropped &= coords.keys() - set(state.dims)
    labels = list(map(str, state.species.values))
    own = [label in definition.index or not is_derived(label, definition) for label in labels]
    lacking = definition.index.keys() - definition.formulas.keys() - set(labels)
    if names := [repr(name) for name in definition.species if name in lacking]:
        raise ModelError(
            f"the state in initial lacks {some_of(names, 6)}. To go on with a run, leave out its "
            "observe. To start those from the model's own values, pass state.to_series()"
        )
    if "statistic" in state.dims:
        raise ModelError("initial has a mean and a deviation; select one with sel(statistic=...)")
    is_then = "time" in coords and np.allclose(state.time, time, 1e-9, 0)
    if "time" in coords and TIME in definition.in_use and not is_then:
        raise ModelError(
            f"the state in initial is from time {state.time.values}, but this run starts at {time:g}, "
            "and the model reads the time. Start times there; or to set the clock back, pass "
            "state.drop_vars('time')"
        )
    waiting = _waiting(runs) if definition.delayed else None
    if waiting is not None and not is_then:
        raise ModelError(
            "events are waiting out their delays in the state in initial, so it must keep its time, "
            f"and times must start there. {AMOUNTS_ALONE}"
        )
    amounts = state.drop_vars(dropped).isel(species=np.flatnonzero(own))
    return Continuation(amounts, parameters, runs.alike_in("counts").counts, waiting)


def _waiting(runs: Runs) -> xr.DataArray | None:
    if not any(setup.delays for setup in runs.setups):
        return None
    runs.alike_in("delays")
    if WAITING not in runs.array.coords:
        raise lost(WAITING, "which events were waiting out their delays")
    texts = runs.array.coords.variables[WAITING]
    return runs.labelled(texts) if (texts.values != "").any() else None


def record(
    definition: Definition, grid: Grid, start: Mapping[str, Value]
) -> tuple[dict[str, xr.Variable], Setup]:
    """Which parameters a run had: the further coordinates, and the setup that names them."""
    coords = {}
    numbers = {}
    varied = set()
    for name in (*grid.values, *definition.from_the_start):
        if name in definition.index:
            continue
        value = start[name]
        labelled = name in grid.coords or name in grid.sizes or name in AXES
        if not labelled and (isinstance(value, float) or np.ndim(value) == 0):
            numbers[name] = float(value)
        elif _holds(grid, name, variable := _along(grid, np.asarray(value))):
            varied.add(name)
        else:
            holder = used_name(name) if labelled or UNSAFE.search(name) else name
            coords[holder] = variable
            varied.add(holder)
    for name in grid.coords:  # a label may only share a parameter's name
        if name in definition.values and name not in grid.values and name not in definition.index:
            coords[used_name(name)] = _along(grid, np.asarray(start[name]))
    return coords, Setup(numbers, tuple(sorted(varied)), (), definition.delayed > 0)


def _along(grid: Grid, value: np.ndarray) -> xr.Variable:
    members, nodes = value.shape or (1, 1)
    sizes = (grid.sizes if members > 1 else {}) | ({"node": nodes} if nodes > 1 else {})
    return xr.Variable(tuple(sizes), value.reshape(tuple(sizes.values())))


def _holds(grid: Grid, name: str, variable: xr.Variable) -> bool:
    return name in grid.coords and name not in AXES and grid.coords[name].broadcast_equals(variable)
