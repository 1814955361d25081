"""Cells that come to a stepper with labels: a table, a DataArray, or a state of a result."""

from typing import NamedTuple, TypeAlias, cast

import numpy as np
import pandas as pd
import xarray as xr

from ..model.cells import Parameters, by_names
from ..model.errors import ModelError
from ..model.expressions import TIME
from ..model.labels import for_cells_of
from ..model.recorded import Runs, is_derived, is_from_a_result
from ..plans.processes import ProcessPlan
from ..plans.steps.states import GasStates, States, only_starts
from ..systems.gas.conversions import with_temperature
from .processes import brought_by

Labelled: TypeAlias = xr.DataArray | pd.Series | pd.DataFrame


class LabelledCells(NamedTuple):
    x: Labelled  # with the stepper's names along its last axis
    time: float | None
    parameters: Parameters
    rearranged: bool  # whether the numbers were in another order
    brings: bool  # whether the time or any parameter is from the state's own run

    def result(self, new: np.ndarray, dt: float) -> np.ndarray | Labelled:
        """It keeps the labels if the next step would go wrong without them."""
        x = self.x
        if not (self.rearranged or self.brings):
            return new
        if isinstance(x, pd.Series):
            return pd.Series(new, x.index)
        if isinstance(x, pd.DataFrame):
            return pd.DataFrame(new, x.index, x.columns)
        state = x.copy(data=new)
        return state.assign_coords(time=x.time + dt) if "time" in x.coords else state


def read_cells(
    states: States, given: Labelled, time: float | None, parameters: Parameters
) -> LabelledCells:
    x = given
    of_a_run = isinstance(x, xr.DataArray) and "species" in x.dims and is_from_a_result(x)
    runs = Runs(x) if isinstance(x, xr.DataArray) and of_a_run else None
    if isinstance(x, xr.DataArray) and "species" in x.indexes:
        x = _own_entries(states, x)
    ordered = by_names("x", x, states.names)
    rearranged = ordered is not x
    brought: dict[str, object] = {}
    brings_time = False
    if runs is not None and isinstance(states, GasStates):
        if runs.alike_in("multipliers").multipliers != states.system.model._multipliers:
            raise ModelError(
                "x is from a reactor with other multipliers; give the stepper its model"
            )
        rearranged = False  # a plain row says all, and has the temperature too
    elif runs is not None:
        brought = _parameters_of(runs, states, parameters)
        brings_time = time is None and TIME in states.system.definition.in_use
        time = _time_of(runs.array) if brings_time else time
    if parameters is None or hasattr(parameters, "items"):
        named = brought | dict(() if parameters is None else parameters.items())
        if not isinstance(ordered, pd.Series):
            named = {name: for_cells_of(ordered, name, value) for name, value in named.items()}
        parameters = _without_gaps(states, named, brought)
    return LabelledCells(ordered, time, parameters, rearranged, brings_time or bool(brought))


def read_entries(
    plan: ProcessPlan, given: Labelled, time: float | None, parameters: Parameters
) -> LabelledCells:
    """For processes. They know their entries by position, so labels only place the cells."""
    x = given
    named = plan.by_name(parameters)
    brought: dict[str, object] = {}
    brings_time = False
    if isinstance(x, xr.DataArray) and "entry" in x.dims:
        brought = brought_by(x, plan, named)
        brings_time = (
            time is None and "time" in x.coords and any(p._has_rates for p in plan.processes)
        )
        time = _time_of(x) if brings_time else time
        x = x if x.dims[-1] == "entry" else x.transpose(..., "entry")
    named |= brought
    if not isinstance(x, pd.Series):
        named = {name: for_cells_of(x, name, value) for name, value in named.items()}
    return LabelledCells(x, time, named, x is not given, brings_time or bool(brought))


def _own_entries(states: States, x: xr.DataArray) -> xr.DataArray:
    """Without what `observe` has added, and with the temperature of a gas."""
    if isinstance(states, GasStates):
        return cast(xr.DataArray, with_temperature(x))
    definition = states.system.definition
    labels = map(str, x.species.values)
    own = [label in definition.index or not is_derived(label, definition) for label in labels]
    return x if all(own) else x.isel(species=np.flatnonzero(own))


def _parameters_of(runs: Runs, states: States, given: Parameters) -> dict[str, object]:
    """Those of the runs that a step reads, but for those that are given."""
    if runs.alike_in("counts").counts:
        raise ModelError(
            "x is from sample, and has counts of molecules in place of the model's own units"
        )
    definition = states.system.definition
    replaced = set(given.keys() if given is not None and hasattr(given, "keys") else ())
    free = [name for name in definition.parameters if name not in replaced]
    for setup in runs.setups:
        if inputs := [series.name for series in setup.inputs if series.name in free]:
            raise ModelError(
                f"x is from a run in which {inputs[0]!r} followed an input; give its value in parameters"
            )
    found = runs.parameters(free)
    return {name: found[name] for name in found if not only_starts(states.system, name)}


def _time_of(state: xr.DataArray) -> float:
    times = np.unique(state.coords["time"].values) if "time" in state.coords else np.zeros(0)
    if len(times) != 1:
        found = "several" if len(times) else "none"
        raise ModelError(f"a rate reads the time, and x has {found}; give time=, or one state")
    return float(times[0])


def _without_gaps(
    states: States, named: dict[str, object], brought: dict[str, object]
) -> dict[str, object]:
    """Of runs that were joined, one that left a parameter as the model has it brings NaN."""
    if not any(
        isinstance(value, xr.DataArray) and value.isnull().any() for value in brought.values()
    ):
        return named
    arrays = {name: np.asarray(value, float) for name, value in named.items()}
    start = states.system.definition.start(given=arrays)
    return named | {name: start[name] for name in brought}
