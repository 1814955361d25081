"""`steady_state`: where a run settles."""

from __future__ import annotations  # so that help shows the types by their short names

import dataclasses
from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np
import xarray as xr

from ..analysis.stability import stable_states
from ..execution.job import NO_EQUILIBRIUM, Job, Report
from ..methods.implicit.solver import BdfSolver
from ..model.arguments import Named
from ..model.errors import ModelError, SolverError, positive
from ..plans.options import Options
from ..plans.plan import Simulation
from ..plans.systems import Subject
from ..systems.gas.equilibrium import equilibrium, warn_of_frozen_cells
from ..systems.gas.system import GasSystem
from ..systems.states import as_state
from .arguments import check_resources
from .calls import prepare_call

_LATE = 1e30 * np.sqrt([1, 2, 3, 5e6])
"""Times after the start, at which a formula that reads the time must have come to one value."""


def steady_state(
    system: Subject,
    initial: Named | None = None,
    parameters: Named | None = None,
    observe: Iterable[str] | None = None,
    *,
    rtol: float = 1e-6,
    threads: int | None = None,
    executor: Executor | None = None,
) -> xr.DataArray:
    """The state that the run from this start settles in. For a reactor, its equilibrium.

    Parameters
    ----------
    system, initial, parameters, threads, executor
        As for `simulate`.
    observe : list of str, optional
        The names or expressions to keep. Only what they depend on has to settle.
    rtol : float
        The relative accuracy of the result, from 1e-10 to 1e-3.

    Returns
    -------
    xarray.DataArray
        Like the result of `simulate`, but with no time. It can be the `initial` of a run.

    Raises
    ------
    SolverError
        If the run oscillates or grows. Its `result` has the members of a scan that did settle.

    Warns
    -----
    AccuracyWarning
        If the run stays balanced on a state that the least disturbance would leave.

    Examples
    --------
    >>> import netsplit as ns
    >>> binding = ns.parse("$L + R <-> LR @ 2, 1 \\n R = 10 \\n L = 1")
    >>> steady_state(binding, initial={"L": [0.5, 2]}).sel(species="LR").round(6).values
    array([5., 8.])
    """
    if not 1e-10 <= positive("rtol", rtol) <= 1e-3:
        raise ModelError(f"for a steady state, rtol must be from 1e-10 to 1e-3, not {rtol}")
    resources = check_resources(threads, False, executor)
    last = as_state(initial)
    start = 0.0 if last is None else float(np.max(last.coords.get("time", 0)))
    times = start + np.append(0, max(1e-3, 1e-3 * abs(start)))
    options = Options(rtol=rtol / 10)
    simulation = prepare_call(
        system, times, initial, parameters, observe, options, resources, to_rest=True
    )
    try:
        result = _settle(simulation)
    except SolverError as error:
        error.result = _without_time(error.result) if error.result is not None else None
        raise
    _check_formulas(result, rtol)
    del result.attrs["atol"]
    return _without_time(result).assign_attrs(rtol=rtol)


def _check_formulas(result: xr.DataArray, rtol: float) -> None:
    """An observable that reads the time may go on changing, though the amounts are at rest."""
    late = result.values[1:]
    floor = 1e-12 * abs(result.values).max(0)
    moving = ~np.isclose(late, late[-1], rtol, floor, True)
    if moving.any():
        row = np.argwhere(moving)[0, 1]
        name = str(result.species.values[row])
        grows = np.diff(abs(late[:, row]), axis=0) >= 0
        how = "grows" if grows.all() else "oscillates"
        reason = f"it does not settle: {name!r} {how} with the time"
        raise SolverError(reason, float(result.time[-1]), name)


def _without_time(result: xr.DataArray) -> xr.DataArray:
    timed = ["time", "ignition_delay", "still_burning"]
    return result.isel(time=-1).drop_vars(timed, errors="ignore")


def _settle(simulation: Simulation) -> xr.DataArray:
    """A result whose outputs are the start, and then the state at the end of time."""
    system = simulation.system
    grid = simulation.batch.grid
    job = simulation.job()
    # Only an iteration can mend the rounding in the factors of a very long step.
    rates = dataclasses.replace(simulation.prepared.rates(simulation.batch.positive), careful=True)
    whole = simulation.begin(job, BdfSolver(system, rates))
    ramps = frozenset[int]()

    def solve(some: Job, rows: np.ndarray) -> Job:
        nonlocal ramps
        run = simulation.begin(some, whole.solver, rows)
        if ramps:
            run.add_ramps(ramps)
        ramps = simulation.solve(run).solver.system.definition.ramps
        return run.job

    if isinstance(system, GasSystem):
        states = equilibrium(system.model, system.isobaric, job.states, system.reactor.isothermal)
        reports = Report.table(job.members, time=job.times[0], detail=job.states[:, -1])
        reports["status"][np.isnan(states[:, -1])] = NO_EQUILIBRIUM
        warn_of_frozen_cells(system.model, job.states, grid)
    else:
        states, reports = stable_states(system, job, grid, solve)
    times = np.append(0, _LATE) + job.times[0]
    out = np.repeat(states[:, None, job.keep], len(times), axis=1)
    out[:, 0] = job.states[:, job.keep]
    reports["written"][:] = len(times)
    out[reports["status"] != 0] = reports["doubted"][:] = np.nan
    whole.job = job._replace(times=times, out=out, reports=reports, slots=0)
    batch = dataclasses.replace(
        simulation.batch, setup=simulation.batch.setup._replace(delays=False)
    )
    simulation = dataclasses.replace(simulation, batch=batch)
    method = "equilibrium" if isinstance(system, GasSystem) else "implicit"
    return simulation.result(whole, {"method": method})
