"""Sliders with a live plot."""

from __future__ import annotations  # so that help shows the types by their short names

import math
import numbers
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import plots
from ..methods.partitions.mapping import model_of
from ..model.algebra import Value
from ..model.arguments import by_name
from ..model.errors import ModelError, optional, unknown, warn
from ..plans.processes import plan_of_processes
from ..plans.systems import Subject
from ..systems.gas.reactors import Reactor, reactor
from ..systems.processes.process import Process, as_processes
from .sample import sample
from .simulate import simulate

if TYPE_CHECKING:
    from ipywidgets import VBox
    from matplotlib.figure import Figure

    from .sliders import SliderRange

_OPTIONS = ("dt", "tau", "rtol", "atol", "seed", "runs")
_REACTOR_UNITS = {"temperature": "K", "pressure": "Pa"}


def explore(
    system: Subject | Sequence[Process] | Callable[..., Subject | Sequence[Process]],
    times: ArrayLike,
    *,
    plot: Callable[..., object] | None = None,
    **settings: Any,
) -> VBox:
    """Sliders over a model, with a plot that follows them. It needs ipywidgets.

    Where a notebook is read without being run, or is saved and opened again, the plot shows as a
    still picture.

    Parameters
    ----------
    system : Model, Reactor, OnGraph, a list of Process, or a function
        A function makes a system from the sliders' values, which it takes by name.
    times
        As for `simulate`.
    plot : function of (result, ax=...), optional
        The default is `plots.history`.
    **settings
        (low, high) or (low, high, start) makes a slider, logarithmic if it spans a factor of 100.
        A unit for its label may follow, as in (0.01, 10, "1/s"). A slider may be for a parameter,
        a named constant of processes, an initial value, a reactor's temperature, pressure or
        species, or an option such as `dt`. One for `time` goes to `plot`, and needs no new run.
        Anything else is passed to `simulate`, or to `sample` if `method` is one of its.

    Examples
    --------
    >>> import netsplit as ns
    >>> panel = explore(ns.parse("A -> @ k \\n k = 1 \\n A = 9"), 5, k=(0.01, 10))
    >>> panel.sliders["k"].value = 0.1
    >>> panel.result.sel(species="A", time=5).round(2).item()
    5.46
    """
    optional("ipywidgets", "ipywidgets", "explore")
    from .sliders import Panel, SliderRange

    ranges = {name: value for name, value in settings.items() if _is_range(name, value)}
    options = {name: value for name, value in settings.items() if name not in ranges}
    solve: Callable[..., xr.DataArray] = simulate
    if options.get("method") in ("ssa", "leap", "poisson"):
        solve = sample
    known = {} if callable(system) else _settable(system)
    strange = ranges.keys() - known.keys() - {"time", *_OPTIONS}
    if strange and not callable(system):
        raise unknown("name for a slider:", min(strange), known)
    if "time" in ranges and plot is None:
        raise ModelError("a slider for time needs a plot that takes it, such as plots.graph")
    for kind in "parameters", "initial":
        if isinstance(fixed := options.get(kind), dict) and (twice := fixed.keys() & ranges.keys()):
            warn(f"{min(twice)!r} in {kind} has no effect, since it has a slider", UserWarning)

    def run(values: dict[str, float]) -> xr.DataArray:
        chosen = [name for name in _OPTIONS if name in values and name not in known]
        given: dict[str, Any] = options | {name: values.pop(name) for name in chosen}
        given |= {name: round(given[name]) for name in ("seed", "runs") if name in given}
        if callable(system):
            return solve(system(**values), times, **given)
        if not isinstance(system, Subject):
            return solve(
                system,
                times,
                **given | {"parameters": {**(given.get("parameters") or {}), **values}},
            )
        if isinstance(system, Reactor):
            state = known | values
            T = state.pop("temperature")
            p = state.pop("pressure")
            cell = reactor(
                system.model,
                temperature=T,
                pressure=p,
                composition=state,
                hold=system.hold,
                isothermal=system.isothermal,
            )
            return solve(cell, times, **given)
        model = model_of(system)
        for name, value in values.items():
            kind = "parameters" if name in model.parameters else "initial"
            is_amount = kind == "initial" and name not in model._definition.variables
            counted = is_amount and solve is sample
            others = by_name(kind, given.get(kind), model._definition)
            given[kind] = {**others, name: round(value) if counted else value}
        return solve(system, times, **given)

    def draw(figure: Figure, result: xr.DataArray, **moment: float) -> None:
        chosen: Callable[..., object] = plot or plots.history
        chosen(result, ax=figure.subplots(), **moment)

    spans = {
        name: _filled_in(SliderRange.of(given), name, system, known)
        for name, given in ranges.items()
    }
    return Panel(spans, run, draw)


def _filled_in(
    span: SliderRange, name: str, system: object, known: dict[str, Value]
) -> SliderRange:
    """With the system's own value and unit, where the user gave none."""
    current = span.high if name == "time" else known.get(name, math.nan)
    if span.start is None and not np.ndim(current) and span.low <= current <= span.high:
        span = span._replace(start=float(current))
    if isinstance(system, Reactor) and not span.unit:
        span = span._replace(unit=_REACTOR_UNITS.get(name, ""))
    return span


def _is_range(name: str, value: object) -> bool:
    if name in ("refine", "initial") or not isinstance(value, tuple | list):
        return False
    has_unit = len(value) > 2 and isinstance(value[-1], str)
    ends = value[:-1] if has_unit else value
    numeric = all(isinstance(end, numbers.Real) for end in ends)
    if numeric and (len(ends) not in (2, 3) or not -math.inf < ends[0] < ends[1] < math.inf):
        raise ModelError(
            f"the slider {name!r} needs (low, high) or (low, high, start), not {value!r}"
        )
    if numeric and len(ends) == 3 and not ends[0] <= ends[2] <= ends[1]:
        warn(
            f"the slider {name!r} cannot start at {ends[2]}, outside {ends[0]} to {ends[1]}",
            UserWarning,
        )
    return numeric


def _settable(system: Subject | Sequence[Process]) -> dict[str, Value]:
    if processes := as_processes(system):
        return plan_of_processes(processes).named
    if isinstance(system, Reactor):
        return {**system._conditions, **dict.fromkeys(system.model.species, 0.0), **system._shares}
    model = model_of(cast(Subject, system))
    return {**model.initial, **model.parameters}
