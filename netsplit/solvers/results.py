"""From a finished job to the labelled array that the user gets, or to the error."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..algebra import evaluate
from ..definition import Definition
from ..errors import ModelError, SolverError
from ..expressions import TIME, Expr
from ..kernels import job as jobs
from ..writing import some_of
from . import machine
from .batch import Batch
from .setup import Setup

_WILD = "grows without bound, or its rate is not a finite number"
_REASONS = {
    jobs.STALLED: "the step has shrunk to nothing: {name} " + _WILD,
    jobs.CRAWLING: "{name} keeps the steps too short ever to finish; a law may be switching on and off",
    jobs.UNBOUNDED: "{name} is {detail}: it " + _WILD,
    jobs.TOO_STIFF: "{name} lives for only {life:.2g}, too short a time for splitting; use method='implicit'",
    jobs.BAD_RATE: "a reaction of {name} has the propensity {detail:g}; it must be finite and not negative",
    jobs.BAD_DRAW: "the draw of {name} needs a finite mean, a deviation of 0 or more and a positive period",
    jobs.ENDLESS: "events come too fast ever to finish, with {name} at {detail:g}; it may grow without bound",
    jobs.OVERFLOW: "the count of {name} grows past what 64 bits can hold",
}
_NEGATIVE = (
    "a law takes {name} below zero, where the exact flows do not hold; use method='implicit'"
)


class Observer:
    """What to keep of a run, and how to turn that into what was asked for."""

    def __init__(self, setup: Setup, trees: dict[str, Expr] | None) -> None:
        definition = self.definition = setup.definition
        self.setup, self.trees = setup, trees
        derived = definition.formulas.keys() | (
            () if setup.counting else definition.compartments.keys()
        )
        if trees is None and derived and not derived.isdisjoint(definition.index):
            trees = self.trees = {name: name for name in definition.species}
        self.plain = trees is None or all(
            t in definition.index and t not in derived for t in trees.values()
        )
        if trees is None:
            self.species = np.arange(len(definition.species), dtype=np.int32)
        else:
            self.needed = definition.needs(trees.values())
            names = trees.values() if self.plain else sorted(self.needed & definition.index.keys())
            self.species = np.array([definition.index[name] for name in names], np.int32)

    def blank(self, members: int, times: int, kept: int, kind: Any = float) -> np.ndarray:
        """Room for the outputs, if there is any."""
        derived = 0 if self.plain or not self.trees else 2 * len(self.trees) * self.setup.nodes
        needed = 8.0 * members * times * (kept + derived) + 8.0 * members * jobs.COLUMNS
        if needed > 1e8 and needed > 0.8 * machine.memory():
            raise ModelError(
                f"the result would take {needed / 1e9:,.1f} GB ({times:,} times x "
                f"{members * kept:,} values), and there is {machine.memory() / 1e9:.1f} GB of memory; "
                "keep less with `observe`, or ask for fewer `times`"
            )
        return np.empty((members, times, kept), kind)

    def values(self, amounts: np.ndarray, times: np.ndarray, known: dict[Any, Any]) -> np.ndarray:
        """The observables, from the amounts of `species` and the constants that are `known`."""
        if self.plain or self.trees is None:
            return amounts
        definition: Definition = self.definition
        counts = {definition.species[int(i)]: amounts[..., c] for c, i in enumerate(self.species)}
        values = known | {name: np.asarray(count, float) for name, count in counts.items()}
        values[TIME] = times[:, None, None]
        for name in filter(self.needed.__contains__, definition.running_order):
            tree = definition.formulas.get(name, ("/", name, definition.compartments.get(name)))
            values[name] = evaluate(tree, values)
        out = np.empty((*amounts.shape[:-1], len(self.trees)))
        for column, tree in enumerate(self.trees.values()):
            counted = self.setup.counting and tree in counts and tree not in definition.formulas
            out[..., column] = counts[tree] if counted else evaluate(tree, values)
        return out

    def label(
        self,
        values: np.ndarray,
        times: np.ndarray,
        sizes: dict[str, int],
        coords: dict[str, Any],
        attrs: dict[str, Any],
    ) -> xr.DataArray:
        """Name the axes of time x members x nodes x observables."""
        nodes = self.setup.node_labels
        extra = sizes | ({} if nodes is None else {"node": len(nodes)})
        data = np.moveaxis(values.reshape(len(times), *extra.values(), values.shape[-1]), -1, 1)
        names = None if self.trees is None else tuple(self.trees)
        if extra or coords or data.size > 100_000:
            return _frame(self.setup, data, times, names, extra, coords).assign_attrs(attrs)
        # On a small model, making the labels would take as long as the run.
        key, frame = self.setup.last_frame
        if key != (names, times.tobytes()):
            frame = _frame(self.setup, np.broadcast_to(0.0, data.shape), times, names, {}, {})
            self.setup.last_frame = (names, times.tobytes()), frame
        result = frame.copy(deep=False, data=data)
        result.attrs = attrs
        return result


def _frame(
    setup: Setup,
    data: np.ndarray,
    times: np.ndarray,
    names: Any,
    extra: Any,
    coords: dict[str, Any],
) -> xr.DataArray:
    if data.shape[1] > 200_000:  # their names can take more room than their amounts
        machine.release_memory()
    species = np.fromiter(names or setup.definition.species, object, data.shape[1])
    indexes = {"time": pd.Index(times), "species": pd.Index(species, object, copy=False)}
    indexes |= {} if setup.node_labels is None else {"node": setup.node_labels}
    return xr.DataArray(data, indexes | coords, ("time", "species", *extra))


def worst_race(reports: np.ndarray) -> tuple[float, int, int, int]:
    """The highest rate of loss that a step could not follow, or 0; its species; and two reactions."""
    report = reports[reports[:, jobs.RACE_RATE].argmax()]
    species, first, second = map(
        int, report[[jobs.RACE_SPECIES, jobs.RACE_FIRST, jobs.RACE_SECOND]]
    )
    return float(report[jobs.RACE_RATE]), species, first, second


def result_of(
    observer: Observer, job: jobs.Job, batch: Batch, attrs: dict[str, Any]
) -> xr.DataArray:
    """The result of a job. If any member failed, it is raised inside a SolverError."""
    setup, grid, reports, out, times = observer.setup, batch.grid, job.reports, job.out, job.times
    failed = np.flatnonzero(reports[:, jobs.STATUS])
    if len(failed):
        written = reports[:, jobs.WRITTEN].astype(int)
        times, out = times[: written.max()], out[:, : written.max()].astype(float)
        out[np.arange(len(times)) >= written[:, None]] = np.nan
    amounts, coords = setup.unpack(job, out)
    values = observer.values(amounts, times, batch.start)
    if len(failed):
        values[np.arange(len(times))[:, None] >= written] = np.nan
    shape = tuple(grid.sizes.values())
    for name, (array, units) in coords.items():
        dims = ("time",) * (array.ndim - 1) + tuple(grid.sizes)
        coords[name] = (dims, array.reshape(array.shape[:-1] + shape), {"units": units})
    attrs = attrs | {"steps": int(reports[:, jobs.STEPS].sum())}
    result = observer.label(values, times, grid.sizes, grid.coords | coords, attrs)
    if len(failed):
        members = [grid.describe(member) for member in failed[:6] if shape]
        raise _failure(setup, reports[failed[0]], members, len(failed), result)
    return result


def _failure(
    setup: Setup, report: np.ndarray, members: list[str], count: int, result: Any
) -> SolverError:
    name, place = setup.name(int(report[jobs.CULPRIT]))
    detail, time = float(report[jobs.DETAIL]), float(report[jobs.TIME])
    reason = _REASONS[int(report[jobs.STATUS])]
    if report[jobs.STATUS] == jobs.UNBOUNDED and detail == -np.inf:
        reason = _NEGATIVE
    message = f"at time {time:.9g}, " + reason.format(
        name=repr(name) + place, detail=detail, life=1 / (detail or 1)
    )
    if members:
        others = f" It is one of {count:,} that failed, among them {some_of(members[1:])}."
        message = f"for {members[0]}, {message}.{others * (count > 1)} The rest are in the error's `result`"
    return SolverError(message, time, name, result)
