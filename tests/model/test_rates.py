"""Rates along a run, and Jacobians."""

import warnings

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from references import parse
from scipy import sparse

import netsplit as ns

DECAY = parse("leak: A -> B @ k | -> B ; s * time | k = 1 | s = 2 * k | A = 10")


def test_a_run():
    run = ns.simulate(DECAY, 2)
    rates = DECAY.rates(run)
    assert rates.dims == ("time", "reaction")
    assert rates.reaction.values.tolist() == ["leak", "-> B ; s * time"]
    np.testing.assert_allclose(rates, np.c_[10 * np.exp(-run.time), 2 * run.time], 1e-6)
    assert type(DECAY.rates(run[-1])) is np.ndarray
    np.testing.assert_array_equal(DECAY.rates(run[-1]), rates[-1])
    np.testing.assert_array_equal(DECAY.rates(run, time=3)[:, 1], 6)


def test_duplicates_can_be_selected_and_drawn():
    model = parse("A -> @ 1 | A -> @ 1 | A -> @ 2 | A = 1")
    rates = model.rates(ns.simulate(model, 1))
    assert rates.sel(time=0, reaction=["A -> @ 1 (2)", "A -> @ 2"]).values.tolist() == [1, 2]
    ax = ns.plots.history(rates, ax=Figure().subplots())
    assert ax.get_ylabel() == "rate" and ax.lines[2].get_label() == "A -> @ 2"


def test_each_member_has_its_own_parameters_and_end(tmp_path):
    scan = {"parameters": {"k": [1, 2, 3]}, "initial": {"A": [5, 10]}, "until": "A < 1"}
    run = ns.simulate(DECAY, 2, **scan)
    run.to_netcdf(tmp_path / "run.nc")
    time = np.fmin(run.time, run.stopped_at)
    for form in run, run.T, xr.load_dataarray(tmp_path / "run.nc"), run.isel(species=[1, 0]):
        rates = DECAY.rates(form)
        assert rates.dims == tuple("reaction" if d == "species" else d for d in form.dims)
        assert (
            abs(rates.isel(reaction=0) / (run.k * run.A * np.exp(-run.k * time)) - 1).max() < 1e-5
        )
        assert abs(rates.isel(reaction=1) - 2 * run.k * time).max() < 1e-12
    part = {"k": 2, "time": slice(0, 1)}
    xr.testing.assert_allclose(DECAY.rates(run.sel(part)), DECAY.rates(run).sel(part))


@pytest.mark.parametrize(
    "graph", [nx.grid_2d_graph(2, 3), ns.lattice((2, 3))], ids=["graph", "lattice"]
)
def test_each_node_has_its_own(graph):
    system = ns.on_graph(DECAY, graph, diffusion={"B": 1})
    k = np.arange(1.0, 7).reshape(getattr(graph, "shape", 6))
    rates = DECAY.rates(ns.simulate(system, 1, parameters={"k": k}))
    np.testing.assert_allclose(rates[-1], [10 * k * np.exp(-k), 2 * k], 1e-5)


def test_a_steady_state_and_an_ensemble():
    model = parse("species: A in v | v = 2 | make: -> A @ k | lose: A -> @ 4 | k = 8")
    steady = model.rates(ns.steady_state(model, parameters={"k": [8, 16]}))
    np.testing.assert_allclose(steady, [[8, 16], [8, 16]], 1e-6)
    runs = ns.sample(model, 5, runs=3, size=10, seed=0)
    lost = model.rates(runs).sel(reaction="lose")
    np.testing.assert_allclose(lost, 4 * runs[:, 0] / 10 / 2)
    with pytest.raises(ns.ModelError, match="'statistic', so it does not hold states"):
        model.rates(ns.sample(model, 1, runs=3, summary=True))


def test_a_parameter_that_an_event_sets():
    model = parse("A -> @ k | k = 1 | A = 1 | at time >= 1: k = 3")
    rates = model.rates(ns.simulate(model, [0, 0.5, 2]))
    np.testing.assert_allclose(rates[:, 0], [1, np.exp(-0.5), 3 * np.exp(-4)], 1e-5)


def test_a_result_must_have_what_the_rates_read():
    with pytest.raises(ns.ModelError, match="lacks species that the rates read: A"):
        DECAY.rates(ns.simulate(DECAY, 1, observe=["B"]))
    assert DECAY.rates(ns.simulate(DECAY, 1, observe=["A + B", "leak", "A"]))[0, 0] == 10
    with pytest.raises(ns.ModelError, match="unknown species in x: 'C'"):
        DECAY.rates(ns.simulate(parse("A -> C @ 1"), 1))
    with pytest.raises(ns.ModelError, match="one state"):
        DECAY.jacobian(ns.simulate(DECAY, 1))


def test_a_jacobian_in_closed_form():
    model = parse("2 A + $F -> B @ k | B -> A ; B * time / (1 + B) | C' = A * C | k = 3")
    found = model.jacobian({"A": 2, "F": 5, "B": 1, "C": 7}, time=4)
    assert sparse.issparse(found)
    expected = [[-120, -24, 1, 0], [0, 0, 0, 0], [60, 12, -1, 0], [7, 0, 0, 2]]
    np.testing.assert_array_equal(found.toarray(), expected)
    state = ns.simulate(DECAY, 1, parameters={"k": 5})[-1]
    np.testing.assert_array_equal(DECAY.jacobian(state).toarray(), [[-5, 0], [5, 0]])


@given(st.lists(st.sampled_from([0, 0.5, 2]), min_size=3, max_size=3))
def test_mass_action_at_zero(x):
    a, b, c = x
    row = np.array([2 * a * b * c, a * a * c, a * a * b])
    found = parse("2 A + B + C -> @ 1").jacobian(x).toarray()
    np.testing.assert_allclose(found, -np.outer([2, 1, 1], row))


@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        ("species: A in u, B in v | u = 2 | v = 5 | A -> B @ 3", [1, 1], [[-1.5, 0], [0.6, 0]]),
        # A' = -3 A / v - A v' / v
        ("species: A in v | v := exp(2 * time) | A -> @ 3", [4], [[-5]]),
        ("species: A in v, v | v' = v * A | v = 1 | A -> @ 3", [4, 2], [[-9.5, 3], [2, 4]]),
        ("species: A in v, r | v := r^3 | r' = 1 | r = 1", [4, 2], [[-1.5, 3], [0, 0]]),
        ("species: A, $F | F := A^2 | A + F -> @ 1", [2, 0], [[-12, 0], [0, 0]]),
    ],
)
def test_concentrations_and_formulas(text, x, expected):
    np.testing.assert_allclose(parse(text).jacobian(x).toarray(), expected, 1e-8, 1e-12)


def test_the_curated_models_against_roadrunner(corpus):
    roadrunner = pytest.importorskip("roadrunner")
    compared = 0
    for path in sorted(corpus.glob("biomodels/*.xml")):
        if path.stem.endswith("995"):  # libRoadRunner steps over its trigger, time == 1e-6
            continue
        with warnings.catch_warnings(action="ignore"):
            try:
                model = ns.load(path)
                run = ns.simulate(model, [0, 0.5, 1], rtol=1e-9)
            except (ns.ModelError, ns.SolverError):
                continue
        peer = roadrunner.RoadRunner(str(path))
        peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-10, 1e-20
        if not (names := peer.model.getReactionIds()):
            continue
        try:
            expected = np.array(peer.simulate(0, 1, 3, names))
        except RuntimeError:  # it cannot reach that tolerance
            continue
        rates = model.rates(run).to_pandas()
        for name, column in zip(names, expected.T, strict=True):
            one_way = name in rates
            halves = rates[
                [name] if one_way else [f"{name} (forward)", f"{name} (backward)"]
            ].values
            slack = 1e-6 * abs(halves).max() + 1e-18
            np.testing.assert_allclose(halves @ [1, -1][: 2 - one_way], column, 1e-5, slack)
        compared += 1
    assert compared >= 12
