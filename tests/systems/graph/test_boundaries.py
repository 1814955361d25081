"""Species that are held on some nodes, and diffusion constants that are parameters."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from references import parse
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import netsplit as ns

PATH = nx.path_graph(11)
LAPLACIAN = nx.laplacian_matrix(PATH).toarray()
ENDS = {"A": {0: 2.0, 10: 0.0}, "B": {0: 1.0, 4: 3.0}}
BINDING = parse("A + B -> C @ k | C -> B @ 0.5 | A -> ; A / (1 + A) | k = 2 | A = 1 | B = 0.5")


def binding_by_scipy(times):
    free = np.ones((3, 11))
    start = np.array([[1.0], [0.5], [0]]) * free
    for row, name in enumerate("AB"):
        free[row, list(ENDS[name])] = 0
        start[row, list(ENDS[name])] = list(ENDS[name].values())

    def slope(t, y):
        a, b, c = y.reshape(3, 11)
        da = -2 * a * b - a / (1 + a) - LAPLACIAN @ a
        return (free * [da, 0.5 * c - 2 * a * b, 2 * a * b - 0.5 * c - 0.2 * LAPLACIAN @ c]).ravel()

    found = solve_ivp(slope, (0, times[-1]), start.ravel(), "DOP853", times, rtol=1e-12, atol=1e-14)
    return found.y.T.reshape(-1, 3, 11)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({}, 1e-5),
        ({"method": "strang"}, 1e-5),
        ({"method": "strang", "dt": 0.0025}, 1e-4),
        ({"method": "lie", "dt": 5e-4}, 3e-3),
        ({"threads": 2}, 1e-5),
        ({"method": "strang", "dt": 0.0025, "threads": 2}, 1e-4),
    ],
    ids=str,
)
def test_every_method_holds_them(options, error):
    system = ns.on_graph(BINDING, PATH, diffusion={"A": 1, "C": 0.2}, fixed=ENDS)
    run = ns.simulate(system, [0, 0.5, 1.1, 3], **options)
    np.testing.assert_allclose(run, binding_by_scipy(run.time.values), error, 1e-3 * error)
    for name, values in ENDS.items():
        assert (run.sel(species=name, node=list(values)).values == list(values.values())).all()


def test_strang_keeps_its_order():
    system = ns.on_graph(BINDING, PATH, diffusion={"A": 1, "C": 0.2}, fixed=ENDS)
    runs = (ns.simulate(system, [0, 2], method="strang", dt=dt, rtol=1e-9) for dt in (0.04, 0.02))
    coarse, fine = (abs(run - binding_by_scipy([0, 2])).max() for run in runs)
    assert coarse / fine == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("D", [1, 1e6])
def test_the_steady_gradient_of_a_morphogen(D):
    model = parse(f"A -> @ {0.09 * D} | B <-> C @ 1, 3 | B = 4")
    system = ns.on_graph(model, PATH, diffusion={"A": D, "B": D}, fixed={"A": {0: 5, 10: 0}})
    decay = np.arccosh(1 + 0.09 / 2)
    expected = 5 * np.sinh(decay * (10 - np.arange(11))) / np.sinh(decay * 10)
    np.testing.assert_allclose(ns.steady_state(system), [expected, [3] * 11, [1] * 11], 1e-6)


@pytest.mark.filterwarnings("error")
def test_growth_beside_an_absorbing_wall():
    """Below the critical length a population dies out, at the rate of the slowest mode."""
    model = parse("A -> 2 A @ 0.05")
    system = ns.on_graph(model, PATH, diffusion={"A": 1}, fixed={"A": {0: 0, 10: 0}})
    mode = np.sin(np.pi * np.arange(11) / 10)
    run = ns.simulate(system, 100, initial={"A": mode})
    rate = 0.05 - 2 * (1 - np.cos(np.pi / 10))
    np.testing.assert_allclose(run[-1, 0], mode * np.exp(100 * rate), 1e-4, 1e-15)


@pytest.mark.parametrize(
    "options", [{}, {"method": "leap"}, {"method": "poisson", "tau": 0.005}], ids=str
)
def test_sampling_has_the_means_of_the_rate_equations(options):
    model = parse("A -> B @ 0.5 | B -> @ 1")
    system = ns.on_graph(model, nx.path_graph(4), diffusion={"A": 1}, fixed={"A": {0: 200, 3: 0}})
    runs = ns.sample(system, [0, 2], runs=400, seed=1, **options)[-1]
    assert (runs[0, :, 0] == 200).all() and (runs[0, :, 3] == 0).all()
    matrix = np.kron([[-0.5, 0], [0.5, -1]], np.eye(4))
    matrix[:4, :4] -= nx.laplacian_matrix(nx.path_graph(4)).toarray()
    matrix[[0, 3]] = 0
    mean = (200 * expm(2 * matrix)[:, 0]).reshape(2, 4)
    assert (abs(runs.mean("run") - mean) <= 4 * np.sqrt(mean / 400) + 1e-9).all()


def test_a_list_scans_a_parameter_that_sets_a_diffusion_rate():
    system = ns.on_graph(parse("species: A | D = 1"), nx.path_graph(2), diffusion={"A": "D / 2"})
    scan = ns.simulate(system, 1, initial={"A": [2, 0]}, parameters={"D": [1, 2, 3]})
    np.testing.assert_allclose(scan[-1, 0, :, 0], 1 + np.exp(-scan.D), 1e-5)
    with pytest.raises(ns.ModelError, match="differs between nodes.*to scan it, give a DataArray"):
        ns.simulate(system, 1, parameters={"D": [1, 2]})


def test_a_single_node_and_a_compartment():
    model = parse("species: A in v | v = 4 | A -> B @ 2")
    system = ns.on_graph(model, nx.path_graph(1), diffusion={}, fixed={"A": {0: 3}})
    np.testing.assert_allclose(ns.simulate(system, 5)[-1, :, 0], [3, 30], 1e-6)
    runs = ns.sample(system, 5, runs=200, seed=0)
    assert (runs[:, 0] == 12).all() and abs(runs[-1, 1].mean() - 30) < 4 * np.sqrt(30 / 200)


def test_each_form_of_fixed_and_of_initial():
    row = np.r_[2, [np.nan] * 9, 0]
    forms = (
        {0: 2, 10: 0},
        row,
        list(row),
        pd.Series(row),
        xr.DataArray(row, {"node": range(11)})[::-1],
    )
    expected = np.r_[2, [7] * 9, 0]
    for form in forms:
        system = ns.on_graph(parse("species: A"), PATH, diffusion={"A": 1}, fixed={"A": form})
        np.testing.assert_array_equal(ns.simulate(system, 1, initial={"A": 7})[0, 0], expected)
    slopes = ns.sensitivity(system, 1, "A", initial={"A": 7})
    np.testing.assert_allclose(slopes[0, 0, :, 0], expected == 7)
    with pytest.warns(UserWarning, match="'A' on node 0 is fixed"):
        ns.simulate(system, 1, initial={"A": {0: 5}})


@pytest.mark.parametrize(
    ("fixed", "complaint"),
    [
        ({"A": {11: 1}}, "unknown node in 'A' in fixed: 11"),
        ({"Z": {0: 1}}, "unknown species in fixed: 'Z'"),
        ({"k": {0: 1}}, "fixed has 'k', which is a parameter"),
        ({"A": [1, 2]}, "'A' in fixed has 2 values for 11 nodes"),
        ({"A": {0: np.inf}}, "'A' in fixed must be finite"),
        ({"A": {0: -1}}, "'A' in fixed is -1.0"),
        ({"A": {0: "one"}}, "'A' in fixed must be a number"),
        ({"A": xr.DataArray([1, 2], dims="level")}, "cannot be scanned"),
        (3, "fixed must map names"),
    ],
)
def test_bad_boundaries(fixed, complaint):
    with pytest.raises(ns.ModelError, match=complaint):
        ns.on_graph(BINDING, PATH, diffusion={}, fixed=fixed)


PAIR = ns.on_graph(
    parse("species: A | D = 1 | twice := 2 * D"), nx.path_graph(2), diffusion={"A": "twice / 4"}
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"dt": 0.5}, {"method": "lie"}], ids=str)
def test_a_diffusion_constant_can_be_scanned(options):
    D = xr.DataArray([0, 0.5, 3], dims="D")
    run = ns.simulate(PAIR, 1, initial={"A": {0: 2}}, parameters={"D": D}, **options)
    np.testing.assert_allclose(run[-1, 0, :, 0], 1 + np.exp(-D), 1e-6)
    for value in 2, 5:  # as in a fit
        run = ns.simulate(PAIR, 1, initial={"A": {0: 2}}, parameters={"D": value}, **options)
        assert run[-1, 0, 0] == pytest.approx(1 + np.exp(-value), 1e-6)


@pytest.mark.filterwarnings("error::UserWarning")
def test_it_can_be_differentiated_sampled_and_slid():
    start = {"A": {0: 2000}}
    assert ns.sensitivity(PAIR, 1, "D", initial=start)[-1, 0, 0, 0] == pytest.approx(
        -1000 / np.e, 1e-4
    )
    runs = ns.sample(
        PAIR, 1, initial=start, parameters={"D": xr.DataArray([0, 2], dims="D")}, runs=50, seed=0
    )
    np.testing.assert_allclose(
        runs[-1, 0, :, :, 0].mean("run"), [2000, 1000 + 1000 * np.exp(-2)], 0.015
    )
    panel = ns.explore(PAIR, 1, initial=start, D=(0.1, 10))
    panel.sliders["D"].value = 3
    assert panel.result[-1, 0, 0] == pytest.approx(1000 + 1000 * np.exp(-3), 1e-5)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("D * B", "of 'A', D \\* B, depends on 'B', a species"),
        ("hidden", "depends on 'B', a species"),
        ("r", "depends on 'A', a species"),
        ("D * time", "depends on the time"),
        ("q", "depends on 'q', which events set"),
        ("2 * d", "unknown name in the diffusion rate of 'A': 'd'"),
        ("2 *", "the diffusion rate of 'A', '2 \\*'"),
    ],
)
def test_one_that_can_change_is_refused(text, complaint):
    model = parse("r: A -> B @ 1 | D = 1 | hidden := 1 + B | q = 1 | at time > 1: q = 2")
    with pytest.raises(ns.ModelError, match=complaint):
        ns.on_graph(model, PATH, diffusion={"A": text})


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (
            {"parameters": {"D": xr.DataArray([1, -1], {"D": [1, -1]})}},
            "for D = -1, the diffusion rate of 'A'",
        ),
        ({"parameters": {"D": [1, 2]}}, "differs between nodes"),
        ({"inputs": {"D": pd.Series([1.0, 2.0])}}, "depends on the time"),
    ],
)
def test_bad_values_of_one(options, complaint):
    with pytest.raises(ns.ModelError, match=complaint):
        ns.simulate(PAIR, 1, **options)
