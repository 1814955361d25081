"""From a finished job to the labelled array that the user gets."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..model.algebra import Value, evaluate
from ..model.errors import ModelError
from ..model.expressions import TIME, Expr
from ..model.frozen import cached_last
from ..model.slopes import differentiate
from ..runtime import machine
from ..runtime.job import Job, Report
from ..switches.curves import NEGLIGIBLE
from .inputs import Grid, observables
from .reports import failure, note_events
from .storage import storable, widen_on_saving
from .system import System

Attributes: TypeAlias = dict[str, str | float]


class Observer:
    """What to keep of a run, and how to turn that into what was asked for."""

    def __init__(self, system: System, observe: Iterable[str] | None) -> None:
        definition, trees = system.definition, observables(observe, system.definition)
        self.system, self.trees = system, trees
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

    def blank(self, members: int, times: int) -> np.ndarray:
        """Room for the outputs, if there is any."""
        self.check_room(members, times)
        first_variable = self.system.definition.first_variable
        whole = self.system.kinetics.counting and bool((self.species < first_variable).all())
        return np.empty((members, times, len(self.keep)), np.int64 if whole else float)

    def check_room(self, members: int, times: int) -> None:
        derived = 0 if self.plain or not self.trees else 2 * len(self.trees) * self.system.nodes
        kept = len(self.keep)
        needed = 8.0 * members * times * (kept + derived) + members * Report.dtype.itemsize
        if needed > 1e8 and needed > 0.8 * machine.memory():
            raise ModelError(
                f"the result would take {needed / 1e9:,.1f} GB ({times:,} times x "
                f"{members * kept:,} values), and there is {machine.memory() / 1e9:.1f} GB of memory; "
                "keep less with `observe`, or ask for fewer `times`"
            )

    def values(self, amounts: np.ndarray, times: np.ndarray, known: dict[str, Value]) -> np.ndarray:
        """The observables, from the amounts of `species` and the constants that are `known`.

        `times` has a column for each member, or one for all.
        """
        if self.plain or self.trees is None:
            return amounts
        definition, counting = self.system.definition, self.system.kinetics.counting
        counts = self._by_name(amounts)
        values = known | {name: np.asarray(count, float) for name, count in counts.items()}
        values[TIME] = times[..., None]
        for name, tree in self._derived():
            values[name] = evaluate(tree, values)
        out = np.empty((*amounts.shape[:-1], len(self.trees)))
        for column, tree in enumerate(self.trees.values()):
            counted = counting and tree in counts and tree not in definition.formulas
            out[..., column] = counts[str(tree)] if counted else evaluate(tree, values)
        return out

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
        slopes, out = (
            moved | self._by_name(changes),
            np.empty((*changes.shape[:-1], len(self.trees))),
        )
        for name, tree in self._derived():
            slopes[name], values[name] = differentiate(tree, values, slopes), evaluate(tree, values)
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
    ) -> xr.DataArray:
        """Name the axes of time x members x nodes x observables."""
        system, names = self.system, None if self.trees is None else tuple(self.trees)
        extra = sizes | ({} if system.node_labels is None else {"node": system.nodes})
        data = np.moveaxis(values.reshape(len(times), *extra.values(), values.shape[-1]), -1, 1)
        if extra or coords or data.size > 100_000:
            return _frame(system, data, times, names, extra, coords)
        return _small_frame(system, names, times.tobytes(), data.shape).copy(deep=False, data=data)


@cached_last
def _small_frame(
    system: System, names: tuple[str, ...] | None, times: bytes, shape: tuple[int, ...]
) -> xr.DataArray:
    """On a small model, making the labels would take as long as the run."""
    return _frame(system, np.broadcast_to(0.0, shape), np.frombuffer(times).copy(), names, (), {})


def _frame(
    system: System,
    data: np.ndarray,
    times: np.ndarray,
    names: tuple[str, ...] | None,
    extra: Iterable[str],
    coords: Mapping[str, xr.Variable],
) -> xr.DataArray:
    if data.shape[1] > 200_000:  # their names can take more room than their amounts
        machine.release_memory()
    species = np.fromiter(names or system.definition.species, object, data.shape[1])
    indexes = {"time": pd.Index(times), "species": pd.Index(species, object, copy=False)}
    indexes |= {} if system.node_labels is None else {"node": system.node_labels}
    dims, name = ("time", "species", *extra), "amount"
    while name in dims or name in coords:
        name += "_"
    return xr.DataArray(data, {**indexes, **coords}, dims, name)


class Race(NamedTuple):
    """Two reactions that compete for a species faster than a step can follow, unless `rate` is 0."""

    rate: float
    species: int
    first: int
    second: int


def worst_race(job: Job) -> Race:
    worst = job.reports["race_rate"].argmax()
    return Race._make(job.reports[f"race_{name}"][worst].item() for name in Race._fields)


def result_of(
    observer: Observer, job: Job, grid: Grid, known: dict[str, Value], attrs: Attributes
) -> xr.DataArray:
    """The result of a job. If any member failed, it is raised inside a SolverError."""
    system, out, times = observer.system, job.out.swapaxes(0, 1), job.times
    failed, written = np.flatnonzero(job.reports["status"]), job.reports["written"]
    if len(failed):
        times, out = times[: written.max()], out[: written.max()].astype(float)
        missing = np.arange(len(times))[:, None] >= written
        out[missing] = np.nan
    coords, clocks = dict(grid.coords), times[:, None]
    if system.program.switched:
        out[(NEGLIGIBLE < out) & (out < 0)] = 0
        attrs = attrs | note_events(system, job, grid)
    if system.program.definition.until is not None:
        stops = job.reports["stopped"].copy()
        coords["stopped_at"] = xr.Variable(tuple(grid.sizes), stops.reshape([*grid.sizes.values()]))
        clocks = np.fmin(clocks, stops)
    for name, (array, units) in system.coordinates(job, out).items():
        dims = ("time",) * (array.ndim - 1) + tuple(grid.sizes)
        array = array.reshape(array.shape[:-1] + tuple(grid.sizes.values()))
        coords[name] = xr.Variable(dims, array, {"units": units} if units else {})
    values = observer.values(system.amounts(job, out), clocks, known)
    if len(failed):
        values[missing] = np.nan
    result = observer.label(values, times, grid.sizes, coords)
    result.attrs = attrs | {"steps": storable(int(job.reports["steps"].sum()))}
    if grid.sizes or system.node_labels is not None:
        widen_on_saving(result)
    if len(failed):
        raise failure(system, job, grid, failed, result)
    return result
