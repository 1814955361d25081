"""`simulate` for a list of the user's processes: their start, and the labels of their result."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..execution.driver import Resources
from ..execution.job import Job
from ..model.arguments import as_floats
from ..model.cells import first_of
from ..model.errors import ModelError
from ..model.recorded import FORMAT, SETUP, Runs, Setup, is_from_a_result, used_name
from ..plans.options import Options
from ..plans.processes import ProcessPlan, plan_of_processes, raise_failure
from ..systems.grid import Grid, make_grid
from ..systems.processes.implicit import rates_at
from ..systems.processes.process import Process
from ..systems.system import Attributes

_ROW = "\nrow"
"""Under this name, the number of each start is scanned as a parameter is."""


class _Beginning(NamedTuple):
    rows: np.ndarray
    labels: pd.Index
    scanned: dict[str, object]  # the parameters that it brings, and `_ROW` if it has several rows
    time: float | None  # of the result that it is from


def refuse_for_processes(**options: object) -> None:
    """Any of these that is given."""
    for name, value in options.items():
        if value is not None:
            raise ModelError(f"{name} is for reactions, and does not apply to a list of Process")


def simulate_processes(
    processes: Sequence[Process],
    times: np.ndarray,
    initial: object,
    parameters: object,
    options: Options,
    resources: Resources,
) -> xr.DataArray:
    plan = plan_of_processes(processes)
    plan.check_method(options.method)
    given = plan.by_name(parameters)
    start = _read_initial(plan, initial, given)
    grid = make_grid(given | start.scanned, ("entry",), unlabelled=[_ROW])
    if "entry" in grid.sizes:
        raise ModelError("a scan cannot have the dimension 'entry'; use a DataArray with another")
    which = np.ravel(grid.values.pop(_ROW, 0)).astype(int)
    families = plan.families(dict.fromkeys(grid.values))
    constants = plan.constants(grid.values, times[0], False)
    job = plan.job(start.rows[which], times - times[0], constants, options)
    if start.time is not None and not np.isclose(start.time, times[0], 1e-9, 0):
        now, then = (rates_at(families, job, t) for t in (0.0, start.time - times[0]))
        if not np.array_equal(now, then):
            raise ModelError(
                f"the state in initial is from time {start.time:g}, but this run starts at {times[0]:g}, "
                "and the rates read the time. Start times there; or to set the clock back, pass "
                "state.drop_vars('time')"
            )
    result = _labelled(
        job, times, start.labels, grid, plan.run(families, job, options, resources), options
    )
    raise_failure(
        job, lambda entry: start.labels[entry : entry + 1].tolist()[0], _place_in(grid), result
    )
    return result


def _place_in(grid: Grid) -> Callable[[int, int], str]:
    return lambda member, _: f" for {grid.describe(member)}" if grid.sizes else ""


def brought_by(
    state: xr.DataArray, plan: ProcessPlan, replaced: Mapping[str, object]
) -> dict[str, object]:
    """The parameters of the run that a state is from, but for those that are replaced."""
    if not is_from_a_result(state):
        return {}
    found = Runs(state).parameters(name for name in plan.named if name not in replaced)
    for name, value in found.items():
        if isinstance(value, xr.DataArray) and value.isnull().any():
            raise ModelError(
                f"only some of the runs in this state have set {name!r}; give it in parameters"
            )
    return dict(found)


def _read_initial(plan: ProcessPlan, initial: object, given: Mapping[str, object]) -> _Beginning:
    if initial is None or isinstance(initial, Mapping):
        raise ModelError(
            "processes need initial: an array with a value for each entry, or a Series, whose index labels them"
        )
    labels = initial.index if isinstance(initial, pd.Series) else None
    scanned: dict[str, object] = {}
    time = None
    if isinstance(initial, xr.DataArray) and (initial.ndim == 1 or "entry" in initial.dims):
        if "time" in initial.dims:
            raise ModelError("initial takes one state of a result, such as result.isel(time=-1)")
        state = initial if initial.ndim == 1 else initial.transpose(..., "entry")
        labels = state.indexes.get(state.dims[-1])
        scanned = brought_by(state, plan, given)
        time = float(state.time) if "time" in state.coords else None
        if state.ndim > 1:
            members = state.isel(entry=0, drop=True)
            members = members.drop_vars(
                [name for name in given if name in members.coords and name not in members.dims]
            )
            scanned[_ROW] = members.copy(data=np.arange(members.size).reshape(members.shape))
        rows = as_floats("initial", state).reshape(-1, state.shape[-1])
    elif (rows := as_floats("initial", initial)).ndim > 1:
        raise ModelError(
            f"initial has the shape {rows.shape}, but must have one value for each entry. For several "
            "starts, give a DataArray with the dimension 'entry' and others"
        )
    plan.check_size("initial", rows.shape[-1:])
    rows = np.atleast_2d(rows)
    labels = pd.RangeIndex(rows.shape[1]) if labels is None else labels.to_flat_index()
    if (bad := ~np.isfinite(rows)).any():
        row, entry = first_of(bad)
        raise ModelError(
            f"initial is {rows[row, entry]} for the entry {labels.tolist()[entry]!r}; it must be finite"
        )
    return _Beginning(rows, labels.rename("entry"), scanned, time)


def _labelled(
    job: Job, times: np.ndarray, labels: pd.Index, grid: Grid, ran: Attributes, options: Options
) -> xr.DataArray:
    """With NaN after a member's failure."""
    written = job.reports["written"]
    out = job.out[:, : written.max()]
    out[np.arange(out.shape[1]) >= written[:, None]] = np.nan
    data = np.moveaxis(out, 0, -1).reshape(*out.shape[1:], *grid.sizes.values())
    coords = dict(grid.coords)
    numbers = {}
    varied = []
    for name, value in grid.values.items():
        if isinstance(value, np.ndarray) or name in (*grid.coords, "time", "entry"):
            own = xr.Variable(
                tuple(grid.sizes),
                np.broadcast_to(np.ravel(value), grid.members).reshape(data.shape[2:]),
            )
            holds = name in coords and coords[name].broadcast_equals(own)
            varied.append(name if holds else used_name(name))
            coords.setdefault(varied[-1], own)
        else:
            numbers[name] = float(value)
    setup, parameters = Setup(numbers, tuple(sorted(varied))).texts()
    attrs = ran | {"format": FORMAT}
    attrs |= {"dt": options.dt} if options.dt else {}
    attrs |= {} if options.fixed else {"rtol": options.rtol}
    attrs |= {"atol": options.atol} if options.atol and not options.fixed else {}
    attrs |= {"parameters": parameters} if parameters else {}
    axes = {"time": times[: out.shape[1]].copy(), "entry": labels, SETUP: np.array(setup, object)}
    name = "value_" if "value" in coords else "value"
    return xr.DataArray(data, axes | coords, ("time", "entry", *grid.sizes), name, attrs)
