"""A call of `simulate` that differs from an earlier one only in its numbers, as in a fit.

On a small model, checking the arguments and building the job take longer than the run. A repeat patches
the earlier job instead. It gives the same result to the last digit, and leaves anything unusual, such as
a failure or a change of sign, to the usual way.
"""

import functools
import math
import sys
from collections.abc import Collection, Hashable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..explicit.solver import LARGE
from ..model.algebra import evaluate
from ..model.arguments import is_number
from ..model.expressions import Expr, symbols, symbols_of
from ..model.frozen import cached
from ..model.model import Model
from ..model.sheets import Sheet
from ..partitioning.mapping import model_of
from ..rates.readouts import default_atol
from ..runs import driver, regrowth
from ..runs.batch import starts_of
from ..runs.jobs import given_atol
from ..runs.results import result_of
from ..runs.states import noted
from ..runs.storage import storable
from ..runs.unused import warn_of_unused_parameters
from ..switches.stops import switching_times
from .simulation import Simulation

LARGEST = sys.float_info.max
KEPT = 32
"""How many kinds of call a model remembers."""


@cached
def _known(model: Model) -> dict[Hashable, "Simulation | Repeat"]:
    """A simulation is made a repeat when its kind comes again."""
    return {}


def taken_apart(
    times: object, initial: object, parameters: object, observe: object, *options: object
) -> tuple[Hashable, dict[str, float]] | None:
    """The kind of a call and its numbers, if it is of the plain sort that can be repeated."""
    given, names = dict[str, float](), list[Hashable]()
    for values in parameters, initial:
        if type(values) is dict:
            for name, value in values.items():
                if not is_number(value):
                    return None
                given[name] = float(value)
        elif values is not None:
            return None
        names.append(tuple(values) if values else ())
    if type(times) is np.ndarray and times.dtype.kind in "fiu":
        times = times.tobytes(), times.dtype, times.shape
    if not (observe is None or type(observe) in (str, list, tuple)):
        return None
    times, observe = (tuple(one) if type(one) is list else one for one in (times, observe))
    kind = times, *names, observe, options, *map(type, options)  # True is no number of threads
    try:
        hash(kind)
    except TypeError:
        return None
    return kind, given


def remember(kind: Hashable, simulation: Simulation, seconds: float) -> None:
    """A simulation that has run. Only a brief one leaves a worker to be used again."""
    plain = simulation.method == "implicit" and not (simulation.explicit or simulation.slid)
    small = 0 < simulation.system.size <= LARGE and seconds < 2 * driver.BRIEF
    # With a late start, an event may be over for some numbers and not for others.
    late = simulation.times[0] > 0 and simulation.system.definition.events
    plain = plain and not (simulation.batch.unusual or late)
    if plain and small and not simulation.batch.grid.coords:
        known = _known(model_of(simulation.subject))
        if len(known) >= KEPT:
            known.clear()
        known[kind] = simulation


def repeat(model: Model, kind: Hashable, given: Mapping[str, float]) -> xr.DataArray | None:
    """The result, or None if the call must go the usual way."""
    known = _known(model)
    if (earlier := known.pop(kind, None)) is None:  # no other thread can have it now
        return None
    earlier = Repeat(earlier) if isinstance(earlier, Simulation) else earlier
    if (result := earlier.run(given)) is not None:
        known[kind] = earlier
    return result


class Cell(NamedTuple):
    """A number that follows those of the call. Outside its limits, the job would differ in more."""

    row: np.ndarray
    column: int
    tree: Expr
    low: float
    high: float


class Repeat:
    """A job with tables of its own, in which each call replaces some cells."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation, self.system = simulation, simulation.system
        self.implicit, definition = simulation.implicit(), simulation.system.definition
        self.observer, self.plain = simulation.job()
        self.attrs = simulation.attributes(float(self.plain.atol.min()))
        self.attrs |= self.implicit.attributes()
        given = simulation.batch.grid.values
        self.start, self.cells = definition.start(self.plain.times[0], given), list[Cell]()
        self._own_the_job()
        self._own_the_readout()
        # A condition that is true at the start may need a warning. These are positive if so.
        events = (event for event in definition.events if event.at_start is None)
        truths: list[Expr] = [("+", ("!=", event.condition, 0.0), -0.5) for event in events]
        self.warns = (self._follow(Sheet(definition, truths), range(len(truths))) > 0).any()

        names = *given, *definition.from_the_start
        self.recorded = [name for name in names if name not in definition.index]
        needed = symbols_of(cell.tree for cell in self.cells).union(self.recorded)
        self.unused = simulation.batch.unused
        needed |= symbols_of(definition.values[own.follower] for own in self.unused if own.follower)
        self.followers: dict[str, Expr] = {}
        for name, tree in reversed(definition.following(tuple(given))[1].items()):
            if name in needed and name not in given:
                needed |= symbols(tree)
                self.followers = {name: tree} | self.followers

    def _own_the_job(self) -> None:
        system, job = self.system, self.implicit.tightened(self.plain)
        starts, scale = starts_of(system.kinetics, system.program), system.scale()
        constants = self._follow(system.program.sheet, starts.columns.tolist())
        self.stops, count = switching_times(system.program), len(self.cells)
        self.moves_stops = any(cell.column in self.stops.constants for cell in self.cells)
        self.initial = self._follow(starts.initial, range(system.size))
        self.sizes = self._follow(starts.sizes, range(system.size))
        self.amounts, self.moves_amounts = self.initial * self.sizes, len(self.cells) > count
        self.rescale = None
        if self.simulation.atol is None:
            seeds = scale.seeds(self.amounts, self.sizes, self._follow(scale.program.sheet), 1)
            if len(self.cells) > count or self.moves_stops:
                fixed = seeds, job.times, self.plain.rtol, job.atol
                self.rescale = default_atol.bound(*fixed, later=[job.stops])
        marks = np.zeros((1, system.size * bool(job.trace_rtol)), np.int16)
        job = job._replace(states=self.amounts[0], constants=constants, marks=marks)
        self.job = job._replace(reports=driver.new_reports(job))
        self.report = np.asarray(self.job.reports).view(np.int8)  # bytes are quicker to reset
        self.blank = self.report.copy()
        self.shelf = self.implicit.shelf(job, self.simulation.resources)

    def _own_the_readout(self) -> None:
        observer, times, out = self.observer, self.job.times, self.job.out
        self.labels, self.observed = observer.labels(times), observer.constants(self.start)
        self.values, self.read_out = out[0], None
        if observer.program:
            self.observed = self._follow(observer.program.sheet)
            self.values = np.empty((len(times), len(observer.program.outputs)))
            self.read_out = observer.reader(out, times[:, None], self.observed, self.values)

    def _follow(self, sheet: Sheet, signed: Collection[int] = ()) -> np.ndarray:
        """A copy of its values. Those of the `signed` columns must keep their signs."""
        table = sheet.values(self.start).copy()
        for column, tree in sheet.reading(self.start.changed):
            low, high = -math.inf, math.inf
            if column in signed:
                low, high = (-LARGEST, -5e-324) if table[0, 0, column] < 0 else (0.0, LARGEST)
            self.cells.append(Cell(table[0, 0], column, tree, low, high))
        return table

    def run(self, given: Mapping[str, float]) -> xr.DataArray | None:
        system, grid = self.system, self.simulation.batch.grid
        if self.warns or not self._patch(given) or not self.shelf.try_here(job := self.job):
            return None
        if job.trace_rtol and not regrowth.is_clear(system, job.marks):
            run = functools.partial(self.implicit.run, resources=self.simulation.resources)
            regrowth.follow_up(system, grid, job, run)
        if job.reports["status"][0]:
            return None
        warn_of_unused_parameters(self.unused, self.start)
        attrs = self.attrs | noted({name: float(self.start[name]) for name in self.recorded})
        if system.program.switched:
            job = job._replace(out=job.out.copy())
            return result_of(self.observer, job, grid, self.observed, attrs)
        if self.read_out:
            self.read_out()
        attrs["steps"] = storable(job.reports["steps"].item())
        return self.labels.on(self.values.copy(), attrs)

    def _patch(self, given: Mapping[str, float]) -> bool:
        """Returns whether all cells are within their limits."""
        start, job, atol = self.start, self.job, self.simulation.atol
        start.update(given)
        for name, tree in self.followers.items():
            start[name] = evaluate(tree, start)
        for row, column, tree, low, high in self.cells:
            value = row[column] = evaluate(tree, start)
            if not low <= value <= high:
                return False
        if self.moves_stops:
            stops = self.stops.table(job.constants, job.times[0], job.times[-1])
            job = self.job = job._replace(stops=stops, stop_count=stops.shape[1])
        if self.moves_amounts:
            np.multiply(self.initial, self.sizes, out=self.amounts)
            if not np.isfinite(self.amounts).all():
                return False
        if self.rescale:
            self.rescale(job.stops)
            self.attrs["atol"] = min(job.atol[0].tolist())
        elif atol and self.moves_amounts:
            rows = given_atol(self.system, atol, self.sizes)
            job.atol[:] = self.implicit.tightened(self.plain._replace(atol=rows)).atol
            self.attrs["atol"] = float(rows.min())
        job.marks.fill(0)
        self.report[:] = self.blank
        return True
