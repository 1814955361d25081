import functools
import io
import warnings

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import netsplit as ns


def test_names_stay_text():
    names = [r"$\oops$", "_hidden"]
    model = ns.Model.from_arrays([[1], [0]], [[0], [1]], [1], [1, 0], species=names)
    ax = ns.plots.history(ns.simulate(model, 1), ax=Figure().subplots())
    ax.figure.savefig(io.BytesIO())
    assert len(ax.get_legend().get_texts()) == 2


def test_a_time_slider_on_ten_thousand_nodes():
    system = ns.on_graph(
        ns.parse("species: A"), nx.barabasi_albert_graph(10_000, 5, seed=0), diffusion={"A": 0.1}
    )
    plot = functools.partial(ns.plots.graph, system, species="A")
    panel = ns.explore(system, 1, initial={"A": np.arange(10_000)}, plot=plot, time=(0, 1))
    result, before = panel.result, panel.picture.value
    panel.sliders["time"].value = 0.1
    assert panel.result is result and panel.picture.value != before


def test_sliders_over_a_reactor():
    cell = ns.reactor(
        ns.examples.hydrogen(), temperature=1200, composition={"H2": 2, "O2": 1, "N2": 3.76}
    )
    panel = ns.explore(cell, 1e-3, temperature=(900, 1500), H2=(0.5, 4))
    panel.sliders["temperature"].value = 1000
    assert ns.ignition_delay(panel.result) == pytest.approx(204e-6, rel=5e-3)  # by Cantera


def test_errors_are_shown():
    model = ns.parse("2 A -> 3 A @ k \n k = 0.1 \n A = 1")
    panel = ns.explore(model, 1, k=(0, 5))
    panel.sliders["k"].value = 4
    assert "without bound" in panel.message.value
    with pytest.raises(ns.ModelError, match="Nearest names: 'k'"):
        ns.explore(model, 1, K=(0, 5))


def test_ranked_bars():
    model = ns.parse("A -> B @ k \n k = 1 \n A = 3")
    slopes = ns.sensitivity(model, 1, ["B", "k", "A"])
    ax = ns.plots.ranked(slopes.sel(time=1), top=2, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["k", "B"]
    widths = [bar.get_width() for bar in ax.patches]
    assert widths == pytest.approx([-3 / np.e, 0, 3 / np.e, 1], abs=1e-5)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["A", "B"]
    with pytest.raises(ns.ModelError, match="select first"):
        ns.plots.ranked(slopes)
    with pytest.raises(ns.ModelError, match="'B' is NaN"):
        ns.plots.ranked(np.nan * slopes[-1])


@pytest.mark.parametrize("plot", [ns.plots.graph, ns.plots.by_degree])
def test_a_steady_state_on_a_graph(plot):
    ring = ns.on_graph(ns.parse("-> A @ 1 \n A -> @ 1"), nx.cycle_graph(5), diffusion={"A": 1})
    state = ns.steady_state(ring)
    assert plot(ring, state, "A", ax=Figure().subplots()).get_title() == "steady state"
    with pytest.raises(ns.ModelError, match="one state"):
        plot(ring, state, "A", time=1, ax=Figure().subplots())


def test_sliders_have_units_and_round_steps():
    model = ns.parse("A -> @ k \n k = 0.35 \n A = 1")
    panel = ns.explore(model, 1, k=(0.01, 10, "1/s"), A=(0, 7, 2, "mM"))
    k, A = panel.sliders.values()
    assert (k.description, k.value, A.description, A.value) == ("k (1/s)", 0.35, "A (mM)", 2)
    assert A.step == 0.1
    k.set_state({"value": 10**0.3})  # as the browser reports a handle that was dragged
    assert panel.result[-1].item() == pytest.approx(2 * np.exp(-2), rel=1e-5)
    k.set_state({"value": 1.234})  # and a number that was typed
    assert k.value == 1.234


def test_a_slider_never_leaves_a_stale_plot_or_a_doubt_unsaid():
    def plot(result, ax):
        ax.set_title(1 / int(result.attrs["dt"] < 5))

    model = ns.parse("-> A @ 1 \n A -> B @ 10 \n A -> C @ 30")
    panel = ns.explore(model, [0, 20], plot=plot, method="strang", dt=(0.001, 10, 0.001))
    with warnings.catch_warnings(action="always"):
        panel.sliders["dt"].value = 1
        assert "compete" in panel.message.value
        panel.sliders["dt"].value = 10
        assert "out of date: division by zero" in panel.message.value


def test_an_interrupted_slider_says_so_and_dims_its_picture():
    def plot(result, ax):
        if result[0, 0] == 2:
            raise KeyboardInterrupt

    panel = ns.explore(ns.parse("A -> @ 1 \n A = 1"), 1, plot=plot, A=(0, 4))
    for value, is_stale in (2, True), (3, False):
        panel.sliders["A"].value = value
        assert ("interrupted" in panel.message.value) == is_stale
        assert ("netsplit-out-of-date" in panel.picture.get_state()["_dom_classes"]) == is_stale
