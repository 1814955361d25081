"""What the kernels report, in words: why a run failed, and what to doubt about its events."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import xarray as xr

from ..execution.job import Job
from ..execution.reports import BAD_RATE, CRAWLING, ENDLESS, MESSAGES, PILING, STALLED, UNBOUNDED
from ..model.arrays import first_true
from ..model.errors import SolverError, warn
from ..model.writing import event, some_of
from ..systems.grid import Grid
from ..systems.system import System

Cause: TypeAlias = Callable[[int, float, int], str | None]
"""From a member, the time at which it stalled and its steps, to the reason if that can be found."""

_MANY_EVENTS = 1000
"""A run that gets nowhere after so many has been held up by them."""
_NEGATIVE = (
    "a law takes {name} below zero, where the exact flows do not hold; use method='implicit'"
)
_NO_TEMPERATURE = "no temperature has the energy of the gas after this step; use a shorter one, or method='implicit'"


def _event(system: System, number: int) -> str:
    definition = system.program.definition
    return repr(event(definition.events[number])) if number < len(definition.events) else "until"


def warn_of_grazing(system: System, job: Job, grid: Grid) -> None:
    """Of an event whose time is in doubt."""
    firings = job.reports["firings"]
    if job.members == 1 and math.isnan(firings["doubted"][0]):
        return
    member = first_true(np.isfinite(firings["doubted"]) & (job.reports["status"] == 0))
    if member is not None:
        warn(
            f"{grid.prefix(member)}the condition of {_event(system, firings['doubtful'][member])} came "
            f"true near time {firings['doubted'][member]:.6g} by less than the tolerance, so that may be "
            "far off, or never happen. Use a threshold that the run clearly crosses, or a smaller rtol"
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
    reason = _NEGATIVE if (status, detail) == (UNBOUNDED, -np.inf) else MESSAGES[status]
    if status == UNBOUNDED and report["culprit"].item() == system.watch:
        reason = _NO_TEMPERATURE
    place = system.place(report["culprit"].item())
    life = 1 / (detail or 1)
    if status in (CRAWLING, ENDLESS) and report["firings"]["count"].item() > _MANY_EVENTS:
        reason = MESSAGES[PILING]
    number = report["event"].item()
    words = {"name": place, "detail": detail, "life": life, "event": _event(system, number)}
    if status == BAD_RATE:
        reactions = system.model.reactions
        words["reaction"] = repr(reactions[number]) if number < len(reactions) else "diffusion"
        if math.isnan(detail):
            reason += ". A law that divides 0 by 0 gives nan"
    stalled = reason in (MESSAGES[own] for own in (STALLED, CRAWLING, UNBOUNDED))
    found = cause(int(failed[0]), time, report["steps"].item()) if cause and stalled else None
    reason = found or reason.format(**words)
    message = f"at time {time:.9g}, {reason}"
    if grid.sizes:
        first, *rest = map(grid.describe, failed[:6])
        others = ""
        if rest:
            others = f" It is one of {len(failed):,} that failed, among them {some_of(rest)}."
        message = f"for {first}, {message}.{others} The rest are in the error's `result`"
    return SolverError(message, time, place.species, result)
