"""`stepper`: its arguments, and those of a step."""

from __future__ import annotations  # so that help shows the types by their short names

import functools
import sys
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..methods.partitions.subsets import Partition
from ..model.arguments import numbers
from ..model.cells import Advance, Parameters, refuse
from ..model.errors import ModelError, one_of, whole
from ..model.frozen import cached
from ..model.model import Model
from ..plans.options import RTOL
from ..plans.steps.processes import ProcessSteps, names_of
from ..plans.steps.reactions import ReactionSteps
from ..systems.gas.mechanism import Mechanism
from ..systems.gas.reactors import Reactor
from ..systems.graph.graphs import OnGraph
from ..systems.processes.process import Process, as_processes
from .labelled_cells import Labelled, read_cells, read_entries
from .options import check_options
from .processes import refuse_for_processes

SUM_TOLERANCE = 1e-9
"""Weights may miss a sum of 1 by this much, as those do that are copied from a table of ten digits."""


def stepper(
    system: Model | Sequence[Process],
    *,
    method: str | Sequence[float] = "auto",
    rtol: float | None = None,
    atol: float | None = None,
    hold: str = "volume",
    partition: Partition | None = None,
    threads: int | None = None,
) -> Stepper:
    """A function that takes one step on plain arrays, to call from a solver of your own.

    Parameters
    ----------
    system : Model, Mechanism, or a list of Process
        What to advance.
    method : {"auto", "implicit", "strang", "lie"} or a sequence of weights
        "auto" and "implicit" meet the tolerances over a step of any length. "strang" and "lie" take
        one sweep with no check of its error, unless a tolerance is given. Weights sum to 1, and each
        is such a Strang step of that share of dt. Only processes can take negative ones, and
        "explicit" if they all have rates.
    rtol, atol : float, optional
        The relative and the absolute error that a step may have, with the defaults of `simulate`:
        1e-6, and an `atol` that follows each cell's own scale. To give both is far quicker.
    hold : {"volume", "pressure"}
        What each cell of a gas keeps, along with its energy or its enthalpy.
    partition : Partition, optional
        For the reactions, as in `simulate`. With no method, it means "strang".
    threads : int, optional
        How many to use, as far as the work can be divided. The default is as many as pay.
        The result does not depend on it.

    Returns
    -------
    Stepper
        `step(x, dt, time=None, parameters=None, out=None)` returns the state dt later. The last axis
        of x has the entries `step.names`, and any others count cells. A gas has its species in mol/m³
        and then its temperature. `step.flow(x, dt, step.subsets[k])` advances one subset alone.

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
    return Stepper(system, method, rtol, atol, hold, partition, threads)


class Stepper:
    """One step on plain arrays. `stepper` makes one. Several threads may call it at once."""

    def __init__(
        self,
        system: Model | Sequence[Process],
        method: str | Sequence[float],
        rtol: float | None,
        atol: float | None,
        hold: str,
        partition: Partition | None,
        threads: int | None,
    ) -> None:
        name, weights = (method, [1.0]) if isinstance(method, str) else ("strang", _weights(method))
        methods = ["auto", "implicit", "strang", "lie"]
        if not isinstance(system, Model):
            system = _processes(system)
            refuse_for_processes(partition=partition)
            methods.append("explicit")
        one_of("method", name, methods)
        one_of("hold", hold, ("volume", "pressure"))
        options = check_options(name, None, RTOL if rtol is None else rtol, atol, partition, None)
        has_tolerance = rtol is not None or atol is not None
        if has_tolerance and not isinstance(method, str):
            raise ModelError("weights make a fixed step; to meet rtol and atol, name no method")
        if hold == "pressure" and not isinstance(system, Mechanism):
            raise ModelError("hold='pressure' is for a gas mechanism")
        threads = None if threads is None else whole("threads", threads)
        self._parts: ReactionSteps | ProcessSteps
        if isinstance(system, Model):
            self._parts = ReactionSteps(system, options, hold, threads)
        else:
            self._parts = ProcessSteps(system, options, threads)
        if min(weights) < 0 and not self._parts.reversible:
            raise ModelError(
                f"method has the negative weight {min(weights):g}, but reactions cannot go back in time"
            )
        self._method = options.method if isinstance(method, str) else weights
        self._arguments = system, self._method, rtol, atol, hold, partition, threads
        if options.splits and not has_tolerance:
            self._step = self._parts.fixed(options.method == "strang", weights, None)
        else:
            self._step = self._parts.controlled()

    def __call__(
        self,
        x: ArrayLike,
        dt: float,
        *,
        time: float | None = None,
        parameters: Mapping[str, ArrayLike] | None = None,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """The state dt later.

        Parameters
        ----------
        x : array
            Its last axis has the entries `names`. An amount below zero takes no part in the
            reactions, and is carried along. Labels are read, and a state of a result brings its
            parameters and its time.
        dt : float
            Only processes can go back in time.
        time : float, optional
            When the step starts, for a model or for rates that read the time. The default is 0.
        parameters : mapping, optional
            Values in place of the model's: numbers, or arrays with one for each cell. For the named
            constants of processes, an array that does not fit the cells has one for each process.
        out : array, optional
            Where to put the result, which may be x. A step that fails leaves it as it was.

        Returns
        -------
        numpy.ndarray
            Of float64, unless it is `out`. It has labels only if the next step needs them: if those of
            x were in another order, or x has brought parameters or a time.
        """
        return self._take(self._step, x, dt, time, parameters, out)

    def flow(
        self,
        x: ArrayLike,
        dt: float,
        subset: Iterable[int],
        *,
        time: float | None = None,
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
        return self._parts.fixed(False, [1.0], subset)

    def _take(
        self,
        advance: Advance,
        given: ArrayLike,
        dt: float,
        time: float | None,
        parameters: Parameters,
        out: np.ndarray | None,
    ) -> np.ndarray:
        parts = self._parts
        cells = None
        if type(given) is not np.ndarray and isinstance(given, Labelled):
            if isinstance(parts, ReactionSteps):
                cells = read_cells(parts.states, given, time, parameters)
            else:
                cells = read_entries(parts.plan, given, time, parameters)
            if cells.rearranged and out is not None and np.may_share_memory(out, given):
                raise ModelError("out cannot be the memory of x, whose labels are in another order")
            given, time, parameters = cells[:3]
        x = parts.as_cells(given)
        dt = _number("dt", dt)
        time = 0.0 if time is None else _number("time", time)
        if dt < 0 and not parts.reversible:
            raise ModelError(f"dt is {dt:g}, but reactions cannot go back in time")
        if out is not None:
            _check_out(out, x.shape)
        new = advance(x, dt, time, parameters) if x.size else x.copy()
        if out is not None:
            return self._put(new, out)
        return new if cells is None else cast(np.ndarray, cells.result(new, dt))

    def _put(self, new: np.ndarray, out: np.ndarray) -> np.ndarray:
        if out.itemsize < new.itemsize:
            names = (
                self._parts.names
                if new.shape[-1] == len(self._parts.names)
                else names_of(new.shape[-1])
            )
            too_large = abs(new) > float(np.finfo(out.dtype).max)
            refuse(too_large, new, names, f"out, of the type {out.dtype}, cannot hold that")
        out[...] = new
        return out

    def __reduce__(self) -> tuple[type[Stepper], tuple[object, ...]]:
        return type(self), self._arguments

    def __repr__(self) -> str:
        return f"<Stepper of {len(self._parts.names):,} entries, with method={self._method!r}>"


def _number(what: str, given: object) -> float:
    if type(given) is not float:
        given = given.item() if isinstance(given, np.ndarray) and not given.ndim else given
        if isinstance(given, bool) or not isinstance(given, Real):
            raise ModelError(f"{what} must be one number, not {repr(given)[:80]}")
        given = float(given) if isinstance(given, np.floating) else given
    if not abs(cast(float, given)) <= sys.float_info.max:
        raise ModelError(f"{what} must be finite, not {str(given)[:80]}")
    return float(given)


def _check_out(out: object, shape: tuple[int, ...]) -> None:
    if not isinstance(out, np.ndarray):
        raise ModelError(f"out must be a numpy array, not a {type(out).__name__}")
    if out.shape != shape or out.dtype.char not in "fd":
        raise ModelError(
            f"out must have the shape {shape} of x and the type float64 or float32, not {out.shape} and {out.dtype}"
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
            "method must be 'auto', 'implicit', 'strang', 'lie' or a sequence of finite weights, "
            f"not {repr(method)[:80]}"
        )
    if abs(weights.sum() - 1) > SUM_TOLERANCE:
        raise ModelError(f"the weights in method must sum to 1, not to {weights.sum():.12g}")
    return (weights[weights != 0] / weights.sum()).tolist()


def _processes(system: object) -> tuple[Process, ...]:
    if isinstance(system, Reactor | OnGraph):
        raise ModelError(
            "a stepper takes a mechanism or a model itself, and not a reactor or a model on a graph. "
            "Its cells are the rows of x, and any transport between them is yours"
        )
    if processes := as_processes(system):
        return processes
    found = f"a {type(system).__name__}"
    if isinstance(system, list | tuple):
        found = f"a list with a {type(system[0]).__name__}" if system else "an empty list"
    raise ModelError(f"a stepper takes a model, a mechanism or a list of Process, not {found}")
