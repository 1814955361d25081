"""`stepper`: its arguments, and those of a step."""

from __future__ import annotations  # so that help shows the types by their short names

import functools
import sys
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Protocol, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..methods.partitions.subsets import Partition
from ..methods.splitting.families import Families
from ..model.arguments import numbers
from ..model.cells import Advance, Parameters
from ..model.errors import ModelError, one_of, warn, whole
from ..model.frozen import cached
from ..model.labels import on_cells
from ..model.model import Model
from ..model.recorded import Runs, is_from_a_result
from ..model.writing import some_of
from ..plans.steps import ReactionSteps
from ..systems.gas.reactors import Reactor
from ..systems.graph.graphs import OnGraph
from ..systems.processes import Process

SUM_TOLERANCE = 1e-9
"""Weights may miss a sum of 1 by this much, as those do that are copied from a table of ten digits."""


def stepper(
    system: Model | Sequence[Process],
    *,
    method: str | Sequence[float] = "strang",
    partition: Partition | None = None,
    threads: int | None = None,
) -> Stepper:
    """A function that takes one step on plain arrays, to call from a solver of your own.

    Parameters
    ----------
    system : Model, Mechanism, or a list of Process
        What to advance.
    method : {"strang", "lie", "implicit"} or a sequence of weights
        "implicit" solves the step to the default tolerance of `simulate`, and is not for processes.
        Weights sum to 1, and each is a Strang step of that share of dt. Only processes can take
        negative ones.
    partition : Partition, optional
        For the reactions, as in `simulate`.
    threads : int, optional
        How many to use, as far as the work can be divided. The default is as many as pay.
        The result does not depend on it.

    Returns
    -------
    Stepper
        `step(x, dt, time=0, parameters=None, out=None)` returns the state dt later. The last axis of
        x has the entries `step.names`, and any others count cells. A gas has its species in mol/m³
        and then its temperature, and keeps its volume. `step.flow(x, dt, step.subsets[k])` advances
        one subset alone.

    Examples
    --------
    >>> import netsplit as ns
    >>> step = stepper(ns.parse("A -> B @ k \\n k = 1"))
    >>> step.names
    ('A', 'B')
    >>> step([[100, 0], [10, 0]], 2, parameters={"k": [0.5, 1]}).round(2)
    array([[36.79, 63.21],
           [ 1.35,  8.65]])
    """
    return Stepper(system, method, partition, threads)


class Parts(Protocol):
    """A system's reactions or processes, in subsets."""

    names: Sequence[str]
    reversible: bool  # whether they can go back in time

    def subsets(self) -> list[list[int]]: ...
    def as_cells(self, given: ArrayLike) -> np.ndarray: ...
    def advance(self, strang: bool, weights: Sequence[float], subset: int | None) -> Advance: ...


class Stepper:
    """One step on plain arrays. `stepper` makes one. Several threads may call it at once."""

    def __init__(
        self,
        system: Model | Sequence[Process],
        method: str | Sequence[float],
        partition: Partition | None,
        threads: int | None,
    ) -> None:
        name, weights = (method, [1.0]) if isinstance(method, str) else ("strang", _weights(method))
        one_of("method", name, ("strang", "lie", "implicit"))
        threads = None if threads is None else whole("threads", threads)
        self._parts: Parts
        if isinstance(system, Model):
            self._parts = ReactionSteps(system, name, partition, threads)
        else:
            system = _processes(system, name, partition)
            self._parts = Families(system, threads)
        if min(weights) < 0 and not self._parts.reversible:
            raise ModelError(
                f"method has the negative weight {min(weights):g}, but reactions cannot go back in time"
            )
        self._method = method if isinstance(method, str) else weights
        self._arguments = system, self._method, partition, threads
        self._step = self._parts.advance(name == "strang", weights, None)

    def __call__(
        self,
        x: ArrayLike,
        dt: float,
        *,
        time: float = 0,
        parameters: Mapping[str, ArrayLike] | None = None,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """The state dt later.

        Parameters
        ----------
        x : array
            Its last axis has the entries `names`. An amount just below zero counts as zero.
        dt : float
            Only processes can go back in time.
        time : float
            When the step starts, for a model that reads the time.
        parameters : mapping, optional
            Values in place of the model's: numbers, or arrays with one for each cell.
        out : array, optional
            Where to put the result, which may be x. A step that fails leaves it as it was.
        """
        return self._take(self._step, x, dt, time, parameters, out)

    def flow(
        self,
        x: ArrayLike,
        dt: float,
        subset: Iterable[int],
        *,
        time: float = 0,
        parameters: Mapping[str, ArrayLike] | None = None,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """Advance one of the `subsets` alone, which is the paper's E_k.

        Parameters
        ----------
        subset : list of int
            One of `subsets`.
        x, dt, time, parameters, out
            As for a step.
        """
        try:
            number = self._subsets.index(sorted(subset))
        except (TypeError, ValueError):
            raise ModelError(
                f"subset must be one of step.subsets, such as step.subsets[0], not {repr(subset)[:80]}"
            ) from None
        return self._take(self._flow(number), x, dt, time, parameters, out)

    @functools.cached_property
    def subsets(self) -> list[list[int]]:
        """The reactions of each, in the order of a sweep; or the processes, counted through their list."""
        return [list(subset) for subset in self._subsets]

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """Of the entries of the last axis."""
        return tuple(self._parts.names)

    @functools.cached_property
    def _subsets(self) -> list[list[int]]:
        """A copy that the user cannot change."""
        return self._parts.subsets()

    @cached
    def _flow(self, subset: int) -> Advance:
        return self._parts.advance(False, [1.0], subset)

    def _take(
        self,
        advance: Advance,
        given: ArrayLike,
        dt: float,
        time: float,
        parameters: Parameters,
        out: np.ndarray | None,
    ) -> np.ndarray:
        x = self._parts.as_cells(given)
        dt = _number("dt", dt)
        time = _number("time", time)
        if dt < 0 and not self._parts.reversible:
            raise ModelError(f"dt is {dt:g}, but reactions cannot go back in time")
        if type(given) is xr.DataArray:
            parameters = self._labelled_like(given, parameters)
        if out is not None:
            _check_out(out, x.shape)
        new = advance(x, dt, time, parameters) if x.size else x.copy()
        if out is None:
            return new
        out[...] = new
        return out

    def _labelled_like(self, x: xr.DataArray, parameters: Parameters) -> Parameters:
        """Parameters that have labels too, in the order of the cells of x."""
        system = self._arguments[0]
        given = parameters if isinstance(parameters, Mapping) else {}
        names = system._definition.parameters if isinstance(system, Model) else []
        free = [name for name in names if name not in given]
        carried = Runs(x).parameters(free) if free and is_from_a_result(x) else {}
        if missing := [repr(name) for name in carried]:
            warn(
                f"x is from a run that had its own {some_of(missing)}, but a step takes only its "
                "numbers. Give those in parameters, or pass x.values"
            )
        cells = x.isel({x.dims[-1]: 0}, drop=True)
        return {name: on_cells(name, value, cells) for name, value in given.items()} or parameters

    def __reduce__(self) -> tuple[type[Stepper], tuple[object, ...]]:
        return type(self), self._arguments

    def __repr__(self) -> str:
        return f"<Stepper of {len(self._parts.names):,} entries, with method={self._method!r}>"


def _number(what: str, given: object) -> float:
    if type(given) is not float:
        given = given.item() if isinstance(given, np.ndarray) and not given.ndim else given
        if isinstance(given, bool) or not isinstance(given, Real):
            raise ModelError(f"{what} must be one number, not {repr(given)[:80]}")
    if not abs(cast(float, given)) <= sys.float_info.max:
        raise ModelError(f"{what} must be finite, not {str(given)[:80]}")
    return float(given)


def _check_out(out: object, shape: tuple[int, ...]) -> None:
    if not isinstance(out, np.ndarray):
        raise ModelError(f"out must be a numpy array, not a {type(out).__name__}")
    if out.shape != shape or out.dtype != float:
        raise ModelError(
            f"out must have the shape {shape} of x and the type float64, not {out.shape} and {out.dtype}"
        )
    if not out.flags.writeable:
        raise ModelError("out is read-only")


def _weights(method: object) -> list[float]:
    """Those that are not zero."""
    try:
        weights = numbers("method", method)
    except ModelError:
        weights = np.zeros(0)
    if weights.ndim != 1 or not len(weights):
        raise ModelError(
            "method must be 'strang', 'lie', 'implicit' or a sequence of finite weights, "
            f"not {repr(method)[:80]}"
        )
    if abs(weights.sum() - 1) > SUM_TOLERANCE:
        raise ModelError(f"the weights in method must sum to 1, not to {weights.sum():.12g}")
    return (weights[weights != 0] / weights.sum()).tolist()


def _processes(system: object, method: str, partition: Partition | None) -> list[Process]:
    if isinstance(system, Reactor | OnGraph):
        raise ModelError(
            "a stepper takes a mechanism or a model itself, and not a reactor or a model on a graph. "
            "Its cells are the rows of x, and any transport between them is yours"
        )
    given = list(system) if isinstance(system, list | tuple) else [system]
    others = [type(one).__name__ for one in given if not isinstance(one, Process)]
    if others or not given:
        found = "an empty list"
        if others:
            found = (
                f"a list with a {others[0]}"
                if isinstance(system, list | tuple)
                else f"a {others[0]}"
            )
        raise ModelError(f"a stepper takes a model, a mechanism or a list of Process, not {found}")
    if method == "implicit":
        raise ModelError("method='implicit' needs rates, and processes have only their flows")
    if partition is not None:
        raise ModelError("partition is for reactions; processes are colored by what they touch")
    return [one for one in given if isinstance(one, Process)]
