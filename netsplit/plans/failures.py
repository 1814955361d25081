"""What the kernels report, in words: why a run failed, and what to doubt about its events."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import xarray as xr

from ..execution import job as jobs
from ..execution.job import Job
from ..model.arrays import first_true
from ..model.errors import SolverError, warn
from ..model.writing import event, some_of
from ..systems.grid import Grid
from ..systems.system import System

Cause: TypeAlias = Callable[[int, float, int], str | None]
"""From a member, the time at which it stalled and its steps, to the reason if that can be found."""

_WILD = "grows without bound, or changes too abruptly to be followed"
_VALID = "it must be finite and not negative"
_REASONS = {
    jobs.STALLED: "the step has shrunk to nothing: {name} " + _WILD,
    jobs.CRAWLING: "{name} keeps the steps too short ever to finish; a law may be switching on and off",
    jobs.UNBOUNDED: "{name} is {detail}: it " + _WILD,
    jobs.TOO_STIFF: "{name} lives for only {life:.2g}, too short a time for splitting; use method='implicit'",
    jobs.BAD_RATE: "in {reaction}, a reaction of {name} has the propensity {detail:g}; " + _VALID,
    jobs.BAD_DRAW: "the draw of {name} needs a finite mean, a deviation of 0 or more and a positive period",
    jobs.ENDLESS: "events come too fast ever to finish, with {name} at {detail:g}; it may grow without bound",
    jobs.OVERFLOW: "the count of {name} grows past what 64 bits can hold",
    jobs.SLIDING: "a switch turns on and off without end",
    jobs.PILING: "events pile up: {event} fires too often for the run ever to finish",
    jobs.CROWDED: "events pile up: {event} finds {detail:,.0f} others still waiting out their delays",
    jobs.BAD_DELAY: "{event} has the delay {detail:g}; it must be 0 or more",
    jobs.BAD_VALUE: "{event} sets {name} to {detail:g}; it must be finite, and an amount cannot be negative",
    jobs.BAD_COUNT: "{event} sets {name} to {detail:g}, but a count must be a whole number; use floor(...)",
    jobs.OSCILLATES: "it does not settle: {name} oscillates, with a swing of {detail:.3g}",
    jobs.GROWS: "it does not settle: {name} grows without bound, as far as it can be followed, and is {detail:.3g}",
    jobs.UNSETTLED: "it has not settled as far as it can be followed: {name} is {detail:.3g}, and still changing",
    jobs.SWITCHES_LATER: "the state looks steady as far as it can be followed, but the time switches a law or "
    "an event after that; use simulate, with times that reach it",
    jobs.LOST_TRACE: "the run cannot be followed: {name} becomes too small (below 1e-100 of the model's scale, "
    "or the rounding of other terms) at a time when it can multiply. If so little means extinction, use "
    "sample, or give atol; if not, write the model for its logarithm",
    jobs.NO_EQUILIBRIUM: "no equilibrium was found from {detail:.0f} K, within the range of the thermodynamic data",
}
_NEGATIVE = (
    "a law takes {name} below zero, where the exact flows do not hold; use method='implicit'"
)
_NO_TEMPERATURE = "no temperature has the energy of the gas after this step; use a shorter one, or method='implicit'"


def _event(system: System, number: int) -> str:
    definition = system.program.definition
    return repr(event(definition.events[number])) if number < len(definition.events) else "until"


def warn_of_grazing(system: System, job: Job, grid: Grid) -> None:
    """Of an event whose time is in doubt."""
    reports = job.reports
    if job.members == 1 and math.isnan(reports["doubted"][0]):
        return
    member = first_true(np.isfinite(reports["doubted"]) & (reports["status"] == 0))
    if member is not None:
        warn(
            f"{grid.prefix(member)}the condition of {_event(system, reports['doubtful'][member])} "
            f"came true near time {reports['doubted'][member]:.6g} by less than the tolerance, so that may "
            "be far off, or never happen. Use a threshold that the run clearly crosses, or a smaller rtol"
        )


def failure(
    system: System,
    job: Job,
    grid: Grid,
    failed: np.ndarray,
    result: xr.DataArray,
    cause: Cause | None = None,
) -> SolverError:
    report = job.reports[failed[:1]]
    status, detail, time = (report[name].item() for name in ("status", "detail", "time"))
    reason = _NEGATIVE if (status, detail) == (jobs.UNBOUNDED, -np.inf) else _REASONS[status]
    if status == jobs.UNBOUNDED and report["culprit"].item() == system.watch:
        reason = _NO_TEMPERATURE
    place = system.place(report["culprit"].item())
    life = 1 / (detail or 1)
    if status in (jobs.CRAWLING, jobs.ENDLESS) and report["fired"].item() > 1000:
        reason = _REASONS[jobs.PILING]
    number = report["event"].item()
    words = {"name": place, "detail": detail, "life": life, "event": _event(system, number)}
    if status == jobs.BAD_RATE:
        reactions = system.model.reactions
        words["reaction"] = repr(reactions[number]) if number < len(reactions) else "diffusion"
        if math.isnan(detail):
            reason += ". A law that divides 0 by 0 gives nan"
    stalled = reason in (_REASONS[own] for own in (jobs.STALLED, jobs.CRAWLING, jobs.UNBOUNDED))
    found = cause(int(failed[0]), time, report["steps"].item()) if cause and stalled else None
    reason = found or reason.format(**words)
    message = f"at time {time:.9g}, {reason}"
    if grid.sizes:
        first, *rest = map(grid.describe, failed[:6])
        others = (
            f" It is one of {len(failed):,} that failed, among them {some_of(rest)}."
            if rest
            else ""
        )
        message = f"for {first}, {message}.{others} The rest are in the error's `result`"
    return SolverError(message, time, place.species, result)
