"""`reactants`, `products`, `rate_constants` and `rates` of a model."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import closed_networks
from scipy.integrate import solve_ivp

import netsplit as ns

MIXED = """
    species: A in cell, B, $F, $G
    A + F -> 2 B  @ k
    B -> A        ; top * B / (half + B)
    2 B + G ->    @ light
    -> A          ; fed
    cell = 2
    k = 3
    top = 2 * k
    half = 0.5
    light := 1 + time
    G := exp(-time)
    fed := A * light
    A = 1
    B = 2
    F = 0.5
"""


def test_the_matrices_keep_catalysts_and_fixed_species():
    model = ns.parse("$F + 2 A -> A + 0.5 B @ 1 \n A <-> B @ 1, 2")
    assert model.reactants.toarray().tolist() == [[1, 0, 0], [2, 1, 0], [0, 0, 1]]
    assert model.products.toarray().tolist() == [[0, 0, 0], [1, 0, 1], [0.5, 1, 0]]


def test_changing_what_they_return_leaves_the_model_alone():
    model = ns.parse("A -> B @ 2")
    for array in (
        model.reactants.data,
        model.products.data,
        model.rate_constants,
        model.rates([1, 1]),
    ):
        array[:] = 7
    assert model.reactions == ["A -> B @ 2"] and model.rates([3, 0]) == model.rate_constants * 3


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A <-> B @ k, 2 * k", [3, 6]),
        ("0.5 A -> B @ k", [3]),
        ("A -> B @ k / (2 + time)", [1.5]),
        ("$F + A -> B @ k \n F := 5 + time", [3]),
        ("A + B -> C ; B * k * A / 2", [1.5]),
        ("5 A -> B ; k * A^5", [3]),
        ("A <-> B ; k * A - B", [3, 1]),
        ("species: A in v \n v = 2 \n A -> ; v * law \n law := k * A", [6]),
        ("-> A ; k", [3]),
        ("A -> B ; k", [np.nan]),
        ("2 A -> B ; k * A", [np.nan]),
        ("A -> B ; k * A * B", [np.nan]),
        ("A -> B ; k * A / (1 + A)", [np.nan]),
        ("A -> B @ k / (1 + B)", [np.nan]),
        ("A -> B @ k * total \n total := A + B", [np.nan]),
        ("A -> B @ V \n V' = 1", [np.nan]),
        ("species: A", []),
    ],
)
def test_rate_constants(text, expected):
    np.testing.assert_array_equal(ns.parse(text + "\n k = 3").rate_constants, expected)


def test_rates_of_every_kind():
    model = ns.parse(MIXED)
    expected = [3 * 4 * 0.25, 6 * 5 / 5.5, 3 * 25 * np.exp(-2), 4 * 3]
    state = {"F": 0.25, "B": 5, "A": 4}
    for x in (
        [4, 5, 0.25, 99],
        state,
        pd.Series(state),
        pd.Series(state).rename_axis("species").to_xarray(),
    ):
        np.testing.assert_allclose(model.rates(x, time=2), expected)


def test_rates_give_the_rate_equation_that_simulate_solves():
    model, sizes = ns.parse(MIXED), np.array([2, 1, 1, 1])

    def slope(t, x):
        return model.stoichiometry @ model.rates(x, t) / sizes

    expected = solve_ivp(slope, (0, 1), np.asarray(model.initial), rtol=1e-10).y[:3, -1]
    np.testing.assert_allclose(ns.simulate(model, 1)[-1, :3], expected, rtol=1e-5)


@given(closed_networks(), st.lists(st.floats(0, 10), min_size=6, max_size=6))
def test_rates_are_mass_action(model, x):
    powers = np.array(x)[:, None] ** model.reactants.toarray()
    np.testing.assert_allclose(
        model.rates(x), model.rate_constants * powers.prod(axis=0), atol=1e-300
    )
    assert (model.products - model.reactants != model.stoichiometry).nnz == 0


@pytest.mark.parametrize(
    ("x", "complaint"),
    [
        ([1, 2], "4 entries"),
        ([1, 2, np.nan, 1], "finite"),
        ({"A": 1, "F": 1}, "lacks species that the rates read: B"),
        ({"A": 1, "b": 1}, "Nearest names: 'B'"),
        ({"A": [1, 2]}, "one number for 'A'"),
        (pd.Series([1, 2], ["A", "A"]), "one number for 'A'"),
    ],
)
def test_bad_states(x, complaint):
    with pytest.raises(ns.ModelError, match=complaint):
        ns.parse(MIXED).rates(x)


def test_a_gas_needs_its_temperature():
    hydrogen = ns.examples.hydrogen()
    with pytest.raises(ns.ModelError, match="temperature"):
        hydrogen.rates(dict.fromkeys(hydrogen.species, 1))
    assert np.isnan(hydrogen.rate_constants).all() and hydrogen.reactants.shape == (9, 42)


def test_a_run_that_names_no_species_builds_no_index_of_names():
    """For a million species, the index is a quarter of the run's memory."""
    model = ns.examples.random_network(100)
    ns.simulate(model, 0.1)
    ns.simulate(model, 0.1, method="lie", dt=0.001)
    assert "index" not in vars(model._definition)
