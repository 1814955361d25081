import functools
import io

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
