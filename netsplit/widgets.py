"""Sliders with a live plot."""

import base64
import io
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from . import plots
from .api.sample import sample
from .api.simulate import simulate
from .api.systems import Subject
from .combustion.reactors import Reactor, reactor
from .model.algebra import Value
from .model.errors import ModelError, SolverError, optional, unknown
from .partitioning.mapping import model_of

if TYPE_CHECKING:
    from ipywidgets import ValueWidget, VBox
    from matplotlib.figure import Figure

_OPTIONS = ("dt", "tau", "rtol", "atol", "seed", "runs")


def explore(
    system: Subject | Callable[..., Subject],
    times: ArrayLike,
    *,
    plot: Callable[..., object] | None = None,
    **settings: Any,
) -> "VBox":
    """Sliders over a model, with a plot that follows them. It needs ipywidgets.

    Where a notebook is read without being run, the plot shows as a still picture.

    Parameters
    ----------
    system : a system, or a function that makes one from the sliders' values
    times
        As for `simulate`.
    plot : function of (result, ax=...), optional
        The default is `plots.history`.
    **settings
        (low, high) or (low, high, start) makes a slider, logarithmic if it spans a factor of 100.
        It may be for a parameter, an initial value, a reactor's temperature, pressure or species,
        or an option such as `dt`. One for `time` goes to `plot`, and needs no new run. Anything
        else is passed to `simulate`, or to `sample` if `method` is one of its.

    Examples
    --------
    >>> import netsplit as ns
    >>> panel = explore(ns.parse("A -> @ k \\n k = 1 \\n A = 9"), 5, k=(0.01, 10))
    >>> panel.sliders["k"].value = 0.1
    >>> panel.result.sel(species="A", time=5).round(2).item()
    5.46
    """
    ranges = {name: value for name, value in settings.items() if _is_range(name, value)}
    options = {name: value for name, value in settings.items() if name not in ranges}
    solve: Callable[..., xr.DataArray] = simulate
    if options.get("method") in ("ssa", "leap", "poisson"):
        solve = sample
    known = {} if callable(system) else _settable(system)
    for name in () if callable(system) else ranges.keys() - known.keys() - {"time", *_OPTIONS}:
        raise unknown("name for a slider:", name, known)

    def run(values: dict[str, float]) -> xr.DataArray:
        chosen = [name for name in _OPTIONS if name in values and name not in known]
        given: dict[str, Any] = options | {name: values.pop(name) for name in chosen}
        given |= {name: round(given[name]) for name in ("seed", "runs") if name in given}
        if callable(system):
            return solve(system(**values), times, **given)
        if isinstance(system, Reactor):
            state = known | values
            T, p = state.pop("temperature"), state.pop("pressure")
            cell = reactor(
                system.model, temperature=T, pressure=p, composition=state, hold=system.hold
            )
            return solve(cell, times, **given)
        model = model_of(system)
        for name, value in values.items():
            kind = "parameters" if name in model.parameters else "initial"
            counted = (kind, solve) == (
                "initial",
                sample,
            ) and name not in model._definition.variables
            given[kind] = {**given.get(kind, {}), name: round(value) if counted else value}
        return solve(system, times, **given)

    def draw(figure: "Figure", result: xr.DataArray, **moment: float) -> None:
        chosen: Callable[..., object] = plot or plots.history
        chosen(result, ax=figure.subplots(), **moment)

    return slider_panel(ranges, known, run, draw)


def _is_range(name: str, value: object) -> bool:
    if name == "refine" or not isinstance(value, tuple | list):
        return False
    numeric = all(isinstance(end, numbers.Real) for end in value)
    if numeric and (len(value) not in (2, 3) or not -math.inf < value[0] < value[1] < math.inf):
        raise ModelError(
            f"the slider {name!r} needs (low, high) or (low, high, start), not {value!r}"
        )
    return numeric


def _settable(system: Subject) -> dict[str, Value]:
    if isinstance(system, Reactor):
        return {**system._conditions, **dict.fromkeys(system.model.species, 0.0), **system._shares}
    model = model_of(system)
    return {**model.initial, **model.parameters}


def _slider(
    widgets: ModuleType, name: str, limits: Sequence[float], current: Value
) -> "ValueWidget":
    shared: dict[str, object] = {"description": name, "continuous_update": False}
    shared["style"] = {"description_width": "7em"}
    if isinstance(limits, range):
        return widgets.IntSlider(limits[len(limits) // 2], limits[0], limits[-1], **shared)
    low, high = limits[:2]
    wide = 0 < 100 * low <= high
    middle = high if name == "time" else math.sqrt(low * high) if wide else (low + high) / 2
    inside = not np.ndim(current) and low <= current <= high
    start = limits[2] if len(limits) > 2 else float(current) if inside else middle
    shared |= {"value": start, "readout_format": ".4g"}
    if wide:
        shared |= {"min": math.log10(low), "max": math.log10(high), "step": 0.02}
        return widgets.FloatLogSlider(**shared)
    return widgets.FloatSlider(min=low, max=high, step=(high - low) / 100, **shared)


def slider_panel(
    ranges: Mapping[str, Sequence[float]],
    known: Mapping[str, Value],
    run: Callable[[dict[str, float]], object],
    plot: Callable[..., object],
) -> "VBox":
    """`run` takes the sliders' values by name, and `plot` a new figure and what `run` returned."""
    from matplotlib.figure import Figure

    widgets = optional("ipywidgets", "ipywidgets", "explore")

    class Panel(widgets.VBox):  # type: ignore[name-defined]
        def _repr_mimebundle_(self, **options: object) -> dict[str, object]:
            still = {"image/png": base64.b64encode(picture.value).decode()}
            return super()._repr_mimebundle_(**options) | still | {"text/plain": "<sliders>"}

    sliders = {n: _slider(widgets, n, ends, known.get(n, math.nan)) for n, ends in ranges.items()}
    picture = widgets.Image(format="png", layout={"align_self": "flex-start"})
    message = widgets.Label()
    panel = Panel([*sliders.values(), picture, message])
    panel.sliders, panel.picture, panel.message = sliders, picture, message

    def draw(rerun: bool) -> None:
        values = {name: slider.value for name, slider in sliders.items()}
        moment = {"time": values.pop("time")} if "time" in values else {}
        if rerun:
            panel.result = run(values)
        figure, png = Figure(layout="constrained"), io.BytesIO()
        plot(figure, panel.result, **moment)
        figure.savefig(png, format="png")
        picture.value, message.value = png.getvalue(), ""

    def moved(change: Mapping[str, object]) -> None:
        try:
            draw(change["owner"] is not sliders.get("time"))
        except (ModelError, SolverError) as error:
            message.value = f"The plot is out of date: {error}"

    draw(True)  # outside any callback, so that an error here is raised and not swallowed
    for slider in sliders.values():
        slider.observe(moved, "value")
    return panel
