"""A steady state as a result: that of a search for a model, and the equilibrium of a gas."""

import dataclasses

import numpy as np
import xarray as xr

from ..execution.job import Job
from ..execution.reports import NO_EQUILIBRIUM, Report
from ..methods.implicit.solver import BdfSolver
from ..model.errors import SolverError
from ..plans.checks import Call, Run
from ..plans.plan import Plan
from ..systems.gas.equilibrium import equilibrium, warn_of_frozen_cells
from ..systems.gas.system import GasSystem
from .stability import stable_states

_LATE = 1e30 * np.sqrt([1, 2, 3, 5e6])
"""Times after the start, at which a formula that reads the time must have come to one value."""


def settled(plan: Plan, call: Call) -> xr.DataArray:
    """A result whose outputs are the start, and then the state at the end of time."""
    system = plan.system
    batch = call.batch
    job = plan.job(call)
    # Only an iteration can mend the rounding in the factors of a very long step.
    solver = BdfSolver(system, dataclasses.replace(plan.rates(batch.positive), careful=True))
    ramps = frozenset[int]()

    def solve(some: Job, members: np.ndarray) -> Job:
        nonlocal ramps
        run = plan.run(call, some, solver, members, ramps)
        ramps = run.solver.system.definition.ramps
        return run.job

    if isinstance(system, GasSystem):
        method = "equilibrium"
        states = equilibrium(system.model, system.isobaric, job.states, system.isothermal)
        reports = Report.table(job.members, time=job.times[0], detail=job.states[:, -1])
        reports["status"][np.isnan(states[:, -1])] = NO_EQUILIBRIUM
        warn_of_frozen_cells(system.model, job.states, batch.grid)
    else:
        method = "implicit"
        states, reports = stable_states(system, job, batch.grid, solve)
    times = np.append(0, _LATE) + job.times[0]
    out = np.repeat(states[:, None, job.keep], len(times), axis=1)
    out[:, 0] = job.states[:, job.keep]
    out[reports["status"] != 0] = np.nan
    reports["written"][:] = len(times)
    reports["firings"]["doubted"][:] = np.nan
    job = job._replace(times=times, out=out, reports=reports, events=job.events._replace(slots=0))
    at_rest = dataclasses.replace(batch, setup=batch.setup._replace(delays=False))
    run = Run(call._replace(batch=at_rest), plan.options, job, solver, None)
    return plan.result(run, plan.attributes(job, {"method": method}))


def check_formulas(result: xr.DataArray, rtol: float) -> None:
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
