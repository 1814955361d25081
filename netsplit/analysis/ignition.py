"""The derivatives of a reactor's run, and of its ignition delay."""

import math

import numpy as np
import xarray as xr

from ..execution.job import rows_for, some_members
from ..model.errors import ModelError
from ..plans.checks import Call
from ..plans.failures import failure
from ..plans.plan import Plan
from ..systems.gas.directions import directions
from ..systems.gas.reactors import Reactor
from ..systems.gas.system import GasSystem
from ..systems.grid import Grid
from .derivatives import Derivatives, solve_varied, takes_equations

_NEARBY = np.linspace(-1, 1, 7)
_WIDTH = 0.02
"""The peak of the warming is sampled this share of its width to each side."""
_FINEST = 1e-8
"""The slopes of rate coefficients by the temperature have too few digits for a smaller rtol."""


def gas_derivatives(
    plan: Plan, call: Call, system: GasSystem, reactor: Reactor, names: list[str]
) -> Derivatives:
    if not takes_equations(plan):
        option = "until" if system.program.switched else f"method={plan.options.method!r}"
        raise ModelError(
            f"the sensitivities of a reactor cannot be found with {option}; leave it out"
        )
    if plan.options.rtol < _FINEST:
        raise ModelError(f"for the sensitivities of a reactor, rtol must be at least {_FINEST}")
    batch = call.batch
    observer = plan.observer
    job = plan.job(call)
    seeds, lengths = directions(system, reactor, batch, names)
    times = job.times
    observer.check_memory(job.members * 3 * len(names), len(times))
    run = plan.run(call, job)
    plain = run.job
    y = plain.out.swapaxes(0, 1).copy()
    peaks = plain.reports["rise"]["peak_time"]
    result = plan.result(run)
    delays = np.ravel(result.coords["ignition_delay"])
    with np.errstate(all="ignore"):
        widths = np.minimum(np.ptp(y[..., -1], axis=0) / plain.reports["rise"]["peak"], delays)
    nearby = np.nan_to_num(peaks[:, None] + _WIDTH * widths[:, None] * _NEARBY, nan=times[0])
    slopes = np.empty((*y.shape[:2], len(names), y.shape[2]))
    shifts = np.empty((job.members, len(names)))
    # Each cell is sampled at the times of all in its group, so groups are small.
    size = int(np.clip(math.sqrt(1e7 / (_NEARBY.size * slopes[0, 0].size)), 1, 16))
    for cells in np.split(np.arange(job.members), range(size, job.members, size)):
        every, places = np.unique(np.append(times, nearby[cells]), return_inverse=True)
        some = some_members(job, cells)
        some = some._replace(times=every, stepping=some.stepping._replace(stops=every[-1:, None]))
        own_seeds = rows_for(seeds, cells)
        run, found = solve_varied(plan, call, some, frozenset(), own_seeds, cells)
        done = run.job
        if len(failed := np.flatnonzero(done.reports["status"])):
            raise failure(system, done, Grid({}, {}, {}), failed, result)
        slopes[:, cells] = found[places[: len(times)], :, :-1]
        for i, own in enumerate(places[len(times) :].reshape(len(cells), -1)):
            shifts[cells[i]] = delays[cells[i]] * _shifts(
                done.out[i, own, -1], found[own, i, :, -1]
            )
    return _labelled(
        system, plan, call, result, y[:, :, None], slopes / lengths[..., None], shifts / lengths
    )


def _shifts(temperatures: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """d ln(delay) along each direction but the last, from samples near the steepest rise.

    There T'' is zero, so the delay moves by -s'' / T''' for a derivative s of T. The last direction
    speeds up the clock, which shortens the delay in proportion, and so stands in for T'''.
    """
    fit = np.polynomial.polynomial
    bends = fit.polyder(fit.polyfit(_NEARBY, np.c_[temperatures, slopes], 4), 2)
    with np.errstate(all="ignore"):
        bend = fit.polyval(np.clip(-bends[0, 0] / bends[1, 0], -1, 1), bends)
        return -bend[1:-1] / bend[-1]


def _labelled(
    system: GasSystem,
    plan: Plan,
    call: Call,
    result: xr.DataArray,
    y: np.ndarray,
    s: np.ndarray,
    shifts: np.ndarray,
) -> Derivatives:
    """From states and their derivatives, as time x cells x names x entries."""
    observer = plan.observer
    start = call.batch.start
    pressure = y[..., -2:-1] * y[..., -1:]
    rise = s[..., -2:-1] / y[..., -2:-1] + s[..., -1:] / y[..., -1:]  # of its logarithm
    amounts = y[..., :-2]
    changes = s[..., :-2]
    if system.isobaric:
        shrink = pressure[:1] / pressure
        amounts, changes = amounts * shrink, (changes + amounts * (rise[:1] - rise)) * shrink
        rise = rise[:1]
    slopes = observer.slopes(amounts, changes, call.times[:, None], start, {})
    shape = (*result.temperature.shape, -1)
    coords = {
        "temperature": s[..., -1].reshape(shape),
        "pressure": (result.pressure.values.reshape(pressure.shape) * rise).reshape(shape),
        "ignition_delay": shifts.reshape(shape[1:]),
    }
    return Derivatives(result, np.moveaxis(slopes, -1, 1).reshape(*result.shape, -1), coords)
