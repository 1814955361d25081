"""A panel of sliders with a picture that follows them, and how a notebook shows it.

Only `widgets` and `illustrations` import this, and only when a panel is made: it needs ipywidgets.
"""

import base64
import io
import math
import warnings
from collections.abc import Callable, Mapping
from typing import NamedTuple

import ipywidgets
from IPython.display import display
from matplotlib.figure import Figure

# From this ratio of its ends on, a slider is logarithmic.
_WIDE = 100
# A linear slider has at least so many steps, and at most 2.5 times as many.
_FEWEST_STEPS = 50
# The stops of a logarithmic slider in each decade: Renard's series of ten, rounded.
_STOPS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)

# A notebook is saved without the state of its widgets, and JupyterLab then shows an error for each.
# So a still picture follows a panel as an output of its own, and hides the panel if that is empty.
# A live panel hides the still picture.
_STILL = """<style>
.jp-OutputArea-child:has(+ .jp-OutputArea-child .{name}):not(:has(.widget-image)) {{ display: none }}
</style>
<div class="{name}"><img alt="the figure of the sliders" src="data:image/png;base64,{png}">
<br><small>A still picture. Run this cell for its sliders.</small></div>"""
_LIVE = "<style>.{name} {{ display: none }}</style>"
_STYLE = """<style>
.netsplit-message.widget-label { white-space: normal; height: auto; line-height: normal }
.netsplit-out-of-date { opacity: 0.2 }
</style>"""


class SliderRange(NamedTuple):
    """What a slider covers."""

    low: float
    high: float
    start: float | None = None
    unit: str = ""

    @staticmethod
    def of(given: tuple[float | str, ...] | list[float | str]) -> "SliderRange":
        """From (low, high) or (low, high, start), with or without a unit after them."""
        if isinstance(given[-1], str):
            return SliderRange.of(given[:-1])._replace(unit=given[-1])
        low, high, *start = map(float, given)
        return SliderRange(low, high, start[0] if start else None)


class _LogSlider(ipywidgets.FloatLogSlider):
    def set_state(self, sync_data: dict[str, object]) -> None:
        """A handle that was dragged lands on a round number. A value that was typed is kept."""
        value = sync_data.get("value")
        if isinstance(value, float) and value != float(f"{value:.6g}"):
            decade, stop = divmod(round(len(_STOPS) * math.log10(value)), len(_STOPS))
            sync_data = sync_data | {"value": float(f"{_STOPS[stop]}e{decade}")}
        super().set_state(sync_data)
        self.send_state("value")


def _round_step(width: float) -> float:
    """1, 2 or 5 times a power of ten."""
    digit, decade = f"{width / _FEWEST_STEPS:.6e}".split("e")
    return float(f"{max(d for d in (1, 2, 5) if d <= float(digit))}e{decade}")


def _slider(name: str, span: SliderRange | range) -> ipywidgets.ValueWidget:
    shared: dict[str, object] = {"description": name, "continuous_update": False}
    shared["style"] = {"description_width": "min(12em, 35%)"}
    shared["layout"] = {"width": "36em", "max_width": "98%"}
    if isinstance(span, range):
        return ipywidgets.IntSlider(span[len(span) // 2], span[0], span[-1], span.step, **shared)
    low, high, start, unit = span
    if unit:
        shared["description"] = f"{name} ({unit})"
    shared["readout_format"] = ".6"
    if 0 < _WIDE * low <= high:
        start = math.sqrt(low * high) if start is None else start
        ends = {"min": math.log10(low), "max": math.log10(high)}
        return _LogSlider(value=start, step=1 / len(_STOPS), **ends, **shared)
    start = (low + high) / 2 if start is None else start
    step = _round_step(high - low)
    return ipywidgets.FloatSlider(value=start, min=low, max=high, step=step, **shared)


class Panel(ipywidgets.VBox):
    """`run` takes the sliders' values by name, and `plot` a new figure and what `run` returned.

    A slider named `time` goes to `plot` instead, and needs no new run.
    """

    def __init__(
        self,
        spans: Mapping[str, SliderRange | range],
        run: Callable[[dict[str, float]], object],
        plot: Callable[..., object],
    ) -> None:
        self.sliders = {name: _slider(name, span) for name, span in spans.items()}
        self.picture = ipywidgets.Image(format="png", layout={"align_self": "flex-start"})
        self.message = ipywidgets.Label().add_class("netsplit-message")
        self._run = run
        self._plot = plot
        self._run_with: dict[str, float] | None = None
        self._hider = ipywidgets.HTML(layout={"display": "none"})
        super().__init__([*self.sliders.values(), self.message, self.picture, self._hider])
        self._draw()  # outside any callback, so that an error here is raised and not swallowed
        for slider in self.sliders.values():
            slider.observe(self._moved, "value")

    def _draw(self) -> None:
        values = {name: slider.value for name, slider in self.sliders.items()}
        moment = {"time": values.pop("time")} if "time" in values else {}
        if values != self._run_with:
            self.result = self._run(dict(values))
            self._run_with = values
        figure = Figure(layout="constrained")
        self._plot(figure, self.result, **moment)
        png = io.BytesIO()
        figure.savefig(png, format="png")
        self.picture.value = png.getvalue()

    def _moved(self, _: object) -> None:
        """Jupyter hides a callback's errors and warnings, so they go above the picture."""
        self.picture.add_class("netsplit-out-of-date")
        try:
            with warnings.catch_warnings(record=True) as doubts:
                self._draw()
        except KeyboardInterrupt:
            self.message.value = "The plot is out of date: its run was interrupted."
        except Exception as error:
            self.message.value = f"The plot is out of date: {error}"
        else:
            self.picture.remove_class("netsplit-out-of-date")
            self.message.value = " ".join(str(doubt.message) for doubt in doubts)

    def _ipython_display_(self) -> None:
        name = f"netsplit-still-{self.model_id}"
        png = base64.b64encode(self.picture.value).decode()
        self._hider.value = _STYLE + _LIVE.format(name=name)
        display(self._repr_mimebundle_() | {"text/plain": "<sliders>"}, raw=True)
        still = {"text/html": _STILL.format(name=name, png=png), "image/png": png}
        display(still | {"text/plain": "<a still picture of the sliders' figure>"}, raw=True)
