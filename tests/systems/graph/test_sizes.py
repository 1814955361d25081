"""Compartments that change their sizes on a graph."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from references import parse
from scipy.integrate import solve_ivp

import netsplit as ns

PAIR = nx.path_graph(2)
GROWTH = {
    "V := 1 + time": lambda t: 1 + t,
    "V' = 0.5 * V | V = 1e-15": lambda t: 1e-15 * np.exp(0.5 * t),
    "V := 4 - time": lambda t: 4 - t,
    "V = 1 | at time >= 1: V = 2": lambda t: 1 + (t >= 1),
}


@pytest.mark.parametrize("growth", GROWTH)
@pytest.mark.parametrize("options", [{}, {"method": "strang", "dt": 1e-3}], ids=str)
def test_fixed_holds_the_concentration(growth, options):
    """The free node's amount has the flux from the held one, and its own decay."""
    model = parse(f"species: A in V | A -> ; 0.3 * A * V | {growth}")
    system = ns.on_graph(model, PAIR, diffusion={"A": 2}, fixed={"A": {0: 1.5}})
    found = ns.simulate(system, 3, observe=["A"], **options)
    size = GROWTH[growth]
    amount = solve_ivp(
        lambda t, n: 2 * (1.5 * size(t) - n) - 0.3 * n,
        (0, 3),
        [0],
        rtol=1e-11,
        atol=1e-13 * size(0),
    ).y[0, -1]
    np.testing.assert_allclose(found[:, 0, 0], 1.5, 1e-12)
    assert found[-1, 0, 1] == pytest.approx(amount / size(3), 1e-4)


def test_also_with_an_input_and_when_the_run_goes_on():
    system = ns.on_graph(parse("species: A in V | V = 1"), PAIR, diffusion={}, fixed={"A": {0: 1}})
    first = ns.simulate(system, 1, inputs={"V": pd.Series([1, 4], [0, 3])}, initial={"A": 1})
    later = ns.simulate(system, [1, 3], initial=first[-1])
    np.testing.assert_allclose(later[-1, 0], [1, 0.25])


@pytest.mark.parametrize(
    ("growth", "values"),
    [
        ("V' = g * V | V = 1 | g = 1", {"initial": {"V": [1, 3]}}),
        ("V := g * exp(time) | g = 1", {"parameters": {"g": [1, 3]}}),
    ],
)
def test_unequal_sizes_that_grow_alike(growth, values):
    system = ns.on_graph(parse(f"species: A in V | {growth}"), PAIR, diffusion={"A": 100})
    values = values | {"initial": values.get("initial", {}) | {"A": [4, 0]}}
    np.testing.assert_allclose(ns.simulate(system, 2, **values)[-1, 0], np.exp(-2), 1e-5)


@pytest.mark.parametrize(
    ("growth", "values"),
    [
        ("V' = g * V | V = 1 | g = 1", {"parameters": {"g": [0, 1]}}),
        ("V' = 1 | V = 1", {"initial": {"V": [1, 2]}}),
        ("V := 1 + g * time | g = 1", {"parameters": {"g": [0, 1]}}),
        ("V' = A | V = 1", {"initial": {"A": [1, 0]}}),
        ("V = 1 | at time >= g: V = 2 | g = 1", {"parameters": {"g": [1, 5]}}),
    ],
)
def test_sizes_that_drift_apart_are_refused(growth, values):
    system = ns.on_graph(parse(f"species: A in V | A = 1 | {growth}"), PAIR, diffusion={"A": 100})
    with pytest.raises(ns.ModelError, match="same factor on all nodes"):
        ns.simulate(system, 2, **values)


def test_no_count_can_hold_it():
    model = parse("species: A in V | V := 1 + time")
    with pytest.raises(ns.ModelError, match="use simulate"):
        ns.sample(ns.on_graph(model, PAIR, diffusion={"A": 1}, fixed={"A": {0: 1}}), 1)
