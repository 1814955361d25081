"""From a finished job to the labelled array that the user gets."""

import functools
import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..model.algebra import Value, evaluate
from ..model.definition import Start
from ..model.errors import ModelError
from ..model.expressions import TIME, Expr
from ..model.frozen import cached, cached_lately
from ..model.recorded import FORMAT, SETUP, WAITING, Setup
from ..model.slopes import differentiate
from ..rates.program import Program
from ..rates.readouts import read_out, strided
from ..runtime import machine
from ..runtime.job import Job, Report
from ..runtime.records import Table
from ..switches.curves import NEGLIGIBLE
from .frames import Attributes, Template, frame, index_of, node_sizes
from .inputs import Grid, observables
from .reports import Cause, failure, warn_of_grazing
from .system import System
from .waiting import waiting_texts

_SMALL = 1_000_000
"""For a run with up to so many values, making the labels takes a good part of its time."""


class Observer:
    """What to keep of a run, and how to turn that into what was asked for."""

    def __init__(self, system: System, observe: tuple[str, ...] | None) -> None:
        definition = system.definition
        trees = None if observe is None else observables(observe, definition)
        self.system = system
        self.trees = trees
        placed = () if system.kinetics.counting else definition.compartments.keys()
        derived = definition.formulas.keys() | placed
        if trees is None and derived and not derived.isdisjoint(definition.index):
            trees = self.trees = {name: name for name in definition.species}
        self.plain = all(t in definition.index and t not in derived for t in (trees or {}).values())
        if trees is None:
            self.species = np.arange(len(definition.species), dtype=np.int32)
        else:
            self.needed = definition.needs(trees.values())
            names = trees.values() if self.plain else sorted(self.needed & definition.index.keys())
            self.species = np.array([definition.index[str(name)] for name in names], np.int32)
        self.keep = system.entries(self.species)
        self.program = None
        if trees is not None and not self.plain:
            self.program = Program(definition, list(trees.values()), bare=True)
            for column, tree in enumerate(trees.values() if system.kinetics.counting else ()):
                if tree in definition.index and tree not in derived:  # a count, in any compartment
                    self.program.outputs[column] = definition.index[str(tree)]

    def blank(self, members: int, times: int) -> np.ndarray:
        """An array for the outputs, if they fit in the memory."""
        self.check_memory(members, times)
        first_variable = self.system.definition.first_variable
        whole = self.system.kinetics.counting and bool((self.species < first_variable).all())
        return np.empty((members, times, len(self.keep)), np.int64 if whole else float)

    def check_memory(self, members: int, times: int) -> None:
        derived = 0 if self.plain or not self.trees else 2 * len(self.trees) * self.system.nodes
        kept = len(self.keep)
        needed = 8.0 * members * times * (kept + derived) + members * Report.dtype.itemsize
        if needed > 1e8 and needed > 0.8 * machine.memory():
            raise ModelError(
                f"the result would take {needed / 1e9:,.1f} GB ({times:,} times x "
                f"{members * kept:,} values), and there is {machine.memory() / 1e9:.1f} GB of memory; "
                "keep less with `observe`, or ask for fewer `times`"
            )

    def constants(self, start: Start) -> np.ndarray:
        """Those that the observables read."""
        return self.program.values(start) if self.program else np.zeros((1, 1, 0))

    def values(self, amounts: np.ndarray, times: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """The observables, from the amounts of `species`. `times` has a column for each member, or one for all."""
        if self.program is None:
            return amounts
        amounts = np.ascontiguousarray(amounts.swapaxes(0, 1), float)
        out = np.empty((*amounts.shape[:-1], len(self.program.outputs)))
        readout = self.program.readout(constants, self.system.nodes)
        read_out.alike(readout, self.species, amounts, strided(times.T[..., None]), len(times), out)
        return out.swapaxes(0, 1)

    def slopes(
        self,
        amounts: np.ndarray,
        changes: np.ndarray,
        times: np.ndarray,
        known: dict[str, Value],
        moved: dict[str, Value],
    ) -> np.ndarray:
        """The derivatives of `values`, from those of its arguments, which have them in place of nodes."""
        if self.plain or self.trees is None:
            return changes
        values = known | self._by_name(amounts) | {TIME: times[..., None]}
        slopes = moved | self._by_name(changes)
        out = np.empty((*changes.shape[:-1], len(self.trees)))
        for name, tree in self._derived():
            slopes[name] = differentiate(tree, values, slopes)
            values[name] = evaluate(tree, values)
        for column, tree in enumerate(self.trees.values()):
            out[..., column] = differentiate(tree, values, slopes)
        return out

    def _by_name(self, amounts: np.ndarray) -> dict[str, np.ndarray]:
        species = self.system.definition.species
        return {species[int(i)]: amounts[..., column] for column, i in enumerate(self.species)}

    def _derived(self) -> Iterator[tuple[str, Expr]]:
        """The formulas that are needed, and the concentration that replaces each amount, in order."""
        definition = self.system.definition
        for name in filter(self.needed.__contains__, definition.running_order):
            yield (
                name,
                definition.formulas.get(name, ("/", name, definition.compartments.get(name, 1.0))),
            )

    def label(
        self,
        values: np.ndarray,
        times: np.ndarray,
        sizes: dict[str, int],
        coords: dict[str, xr.Variable],
        attrs: Attributes,
        setup: Setup,
    ) -> xr.DataArray:
        """Name the axes of time x members x nodes x observables."""
        system = self.system
        extra = sizes | node_sizes(system)
        shape = len(times), *extra.values(), values.shape[-1]
        if extra or coords.keys() - {WAITING} or values.size > _SMALL:
            data = np.moveaxis(values.reshape(shape), -1, 1)
            result = frame(system, data, times, self._index(), extra, coords, setup.text())
            result.attrs = attrs
            return result
        texts = {name: own.data for name, own in coords.items()} | {SETUP: setup.text()}
        return self._template(times.tobytes(), *coords).on(values.reshape(shape), attrs, texts)

    @cached_lately
    def _template(self, times: bytes, *along_time: str) -> Template:
        own = np.frombuffer(times).copy()
        data = np.zeros((len(own), len(self._index())), np.int8)
        coords = {name: xr.Variable("time", np.full(len(own), "", object)) for name in along_time}
        return Template(functools.partial(frame, self.system, data, own, self._index(), (), coords))

    @cached
    def _index(self) -> pd.Index:
        """Results share it, since a million names take 70 MB."""
        return index_of(self.trees or self.system.definition.species)


class Competition(NamedTuple):
    """Two reactions that compete for a species faster than a step can follow, unless `rate` is 0."""

    rate: float
    species: int
    first: int
    second: int


def worst_competition(reports: Table[Report]) -> Competition:
    worst = reports["competition_rate"].argmax()
    return Competition._make(
        reports[f"competition_{name}"][worst].item() for name in Competition._fields
    )


def _summary(setup: Setup) -> Attributes:
    """For a reader of the attributes. A run that goes on reads the setup itself."""
    attrs: Attributes = {"format": FORMAT}
    if setup.parameters:
        attrs["parameters"] = json.dumps(setup.parameters)
    return attrs


def result_of(
    observer: Observer,
    job: Job,
    grid: Grid,
    constants: np.ndarray,
    attrs: Attributes,
    setup: Setup,
    cause: Cause | None = None,
) -> xr.DataArray:
    """The result of a job. If any member failed, it is raised inside a SolverError.

    The constants are the observer's.
    """
    system = observer.system
    out = job.out.swapaxes(0, 1)
    times = job.times
    failed = job.reports["status"].nonzero()[0]
    if len(failed):
        written = job.reports["written"]
        times = times[: written.max()]
        out = out[: written.max()].astype(float)
        missing = np.arange(len(times))[:, None] >= written
        out[missing] = np.nan
    coords = dict(grid.coords)
    clocks = times[:, None]
    if system.program.switched:
        out[(NEGLIGIBLE < out) & (out < 0)] = 0
        warn_of_grazing(system, job, grid)
    if job.slots:
        texts = waiting_texts(job, system.definition)[: len(times)]
        coords[WAITING] = xr.Variable(
            ("time", *grid.sizes), texts.reshape(-1, *grid.sizes.values())
        )
    if system.program.definition.until is not None:
        stops = job.reports["stopped"].copy()
        coords["stopped_at"] = xr.Variable(tuple(grid.sizes), stops.reshape([*grid.sizes.values()]))
        clocks = np.fmin(clocks, stops)
    for name, (array, units) in system.coordinates(job, out).items():
        dims = ("time",) * (array.ndim - 1) + tuple(grid.sizes)
        array = array.reshape(array.shape[:-1] + tuple(grid.sizes.values()))
        coords[name] = xr.Variable(dims, array, {"units": units} if units else {})
    values = observer.values(system.amounts(job, out), clocks, constants)
    if len(failed):
        values[missing] = np.nan
    attrs = attrs | _summary(setup) | {"steps": sum(job.reports["steps"].tolist())}
    result = observer.label(values, times, grid.sizes, coords, attrs, setup)
    if len(failed):
        raise failure(system, job, grid, failed, result, cause)
    return result
