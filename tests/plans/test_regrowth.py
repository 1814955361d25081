"""Small amounts that grow again."""

from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from hypothesis import example, given, reject, settings
from hypothesis import strategies as st
from random_models import TIMES, RandomModel
from references import parse
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import netsplit as ns
from netsplit.model.kinetics import kinetics_of
from netsplit.model.lineage import multiplying


def lines(text):
    return text.replace("|", "\n")


@pytest.fixture(params=["default", "graph", "strang"])
def any_way(request):
    def run(text, times):
        model = parse(text)
        if request.param != "graph":
            return ns.simulate(model, times, method=request.param.replace("default", "auto"))
        ring = ns.on_graph(model, nx.cycle_graph(3), diffusion={model.species[-1]: 1})
        return ns.simulate(ring, times).sel(node=1)

    return run


def valley(t, turn):
    return np.exp(abs(t - turn) - turn)


def logistic(t):
    """Down from the capacity at the net rate -2 - n until t = 30, and then up."""
    low = 2 / (3 * np.exp(2 * np.minimum(t, 30)) - 1)
    return 1 / (1 + (1 / low - 1) * np.exp(-np.maximum(t - 30, 0)))


RELAPSES = [
    ("V -> 2 V @ 1 | V -> @ if(time < 50, 2, 0) | V = 1e5", 100, lambda t: 1e5 * valley(t, 50)),
    ("V' = if(time < 220, -V, V) | V = -1e-20", 440, lambda t: -1e-20 * valley(t, 220)),
    (
        "N -> 2 N ; N * (1 - N / 1e9) | N -> @ if(time < 30, 3, 0) | N = 1e9",
        200,
        lambda t: 1e9 * logistic(t),
    ),
    *(
        (
            f"species: A, B | A -> B @ {k} | A + B -> 2 B @ 1 | A = 1",
            250,
            lambda t, k=k: k * np.expm1(t) / (1 + k * np.exp(t)),
        )
        for k in (1e-17, 1e-80)
    ),
    # It need not grow again within the run.
    ("V -> 2 V @ 1 | V -> @ 2 | V = 1", 220, lambda t: np.exp(-t)),
    # An oscillation dies down and comes back.
    (
        "species: y, x | g := if(time < 40, -1, 1) | x' = g * x - y | y' = g * y + x | x = 1",
        80,
        lambda t: valley(t, 40) * np.cos(t),
    ),
    # It arrives from nothing, at a kink.
    (
        "-> V ; max(0, 1 - abs(time - 1)) | V -> 2 V @ 1 | V -> @ if(time < 101, 2, 0)",
        200,
        lambda t: (t > 0) * (2 * np.cosh(1) - 2) * valley(t - 1, 100),
    ),
]


@pytest.mark.parametrize(("text", "end", "expected"), RELAPSES)
def test_by_each_solver(solve, text, end, expected):
    found = solve(lines(text), np.linspace(0, end, 11))[:, -1]
    np.testing.assert_allclose(found, expected(found.time.values), rtol=2e-4)


@pytest.mark.parametrize(("text", "end", "expected"), RELAPSES)
def test_in_other_ways(any_way, text, end, expected):
    found = any_way(text, np.linspace(0, end, 11))[:, -1]
    np.testing.assert_allclose(found, expected(found.time.values), rtol=2e-4)


def test_a_second_wave(solve):
    text = "S + I -> 2 I @ if(20 < time < 220, 0, 0.5) / 1e6 | I -> R @ 0.2 | S = 1e6 | I = 1"
    infected = solve(lines(text), np.arange(601.0)).sel(species="I")

    def slope(t, u, on):
        return -on * 0.5e-6 * np.exp(u[1]), on * 0.5e-6 * np.exp(u[0]) - 0.2

    u = np.log([1e6, 1])
    for span, on in ((0, 20), 1), ((20, 220), 0), ((220, 381), 1):
        u = solve_ivp(slope, span, u, "DOP853", args=(on,), rtol=1e-12, atol=1e-12).y[:, -1]
    assert infected.argmax("time") == 381
    assert infected.max() == pytest.approx(np.exp(u[1]), rel=1e-4)


def test_predators_and_prey(solve):
    times = np.linspace(0, 300, 61)
    found = solve(lines("x' = x - x * y | y' = x * y - y | x = 60 | y = 1"), times)
    logs = solve_ivp(
        lambda t, u: (1 - np.exp(u[1]), np.exp(u[0]) - 1),
        (0, 300),
        np.log([60, 1]),
        "DOP853",
        times,
        rtol=1e-13,
        atol=1e-13,
        max_step=0.1,
    ).y.T
    assert logs.min() < -50
    np.testing.assert_allclose(np.log(found), logs, atol=0.01)


@pytest.mark.parametrize("seed", [False, True])
def test_a_cycle_through_several_species(solve, seed):
    text = "E -> I @ 2 | I -> I + V @ 50 | V -> E @ if(time < 100, 0, 0.2) | I -> @ 1 | V -> @ 3"
    found = solve(
        lines(text + ("| F -> F + E @ 1e-40 | F = 1" if seed else "| I = 1")), [0, 100, 150]
    )
    rates = np.array([[-2, 0, 0, 1e-40], [2, -1, 0, 0], [0, 50, -3, 0], [0, 0, 0, 0]])
    x = np.linalg.matrix_power(expm(rates), 100) @ ([0, 0, 0, 1] if seed else [0, 1, 0, 0])
    rates[[0, 2], 2] += 0.2, -0.2
    expected = np.linalg.matrix_power(expm(rates), 50) @ x
    np.testing.assert_allclose(found[-1, :3], expected[:3], rtol=2e-4)


def test_a_trace_with_a_large_effect(solve):
    found = solve(lines("A -> @ 1 | -> B ; A * if(time > 80, exp(80), 0) | A = 1"), [0, 100])
    assert found[-1, 1] == pytest.approx(1, rel=1e-4)


def test_a_species_that_is_always_small_keeps_its_digits(solve):
    found = solve(lines("A -> A + B ; 1e-40 * A / (1 + B) | B -> @ 3 | A = 1"), 5)
    np.testing.assert_allclose(found[:, 1], -1e-40 / 3 * np.expm1(-3 * found.time), rtol=1e-4)


def test_beyond_reach_it_refuses(solve):
    with pytest.raises(ns.SolverError, match="cannot be followed: 'V'"):
        solve(lines("V -> 2 V @ 1 | V -> @ if(time < 400, 2, 0) | V = 1"), 800)


def test_a_trace_under_the_rounding_of_other_terms_is_refused():
    text = "x' = (1 + y) - 1 - y + if(time < 60, -x, x) | y' = cos(time) | x = 1"
    with pytest.raises(ns.SolverError, match="cannot be followed: 'x'"):
        ns.simulate(parse(text), 120)


def test_it_names_the_member_and_refuses_on_a_graph():
    model = parse("V -> 2 V @ 1 | V -> @ if(time < 40, d, 0) | V = 1 | d = 2")
    with pytest.raises(ns.SolverError, match="d = 20.0.*'V'"):
        ns.simulate(model, 80, parameters={"d": [1, 2, 3, 20]})
    found = ns.simulate(model, 80, parameters={"d": [1, 2, 3]})
    np.testing.assert_allclose(found[-1, 0, :3], np.exp([40, 0, -40]), rtol=1e-4)
    pair = ns.on_graph(model, nx.path_graph(2), diffusion={})
    with pytest.raises(ns.SolverError, match="'V'"):
        ns.simulate(pair, 400, parameters={"d": [2, 9]})


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("x' = v | v' = -x - v | x = 1", 0),
        ("x' = v | v' = 1 - x - v", 1),
        ("I -> I + V @ 1e3 | V -> I @ 1e-4 | I -> @ 1 | V -> @ 1 | I = 1", 0),
    ],
)
def test_what_only_dies_away_gives_no_warning(solve, text, last):
    assert solve(lines(text), 3000)[-1, 0] == pytest.approx(last, abs=1e-9)


def test_what_nothing_makes_stays_zero(any_way):
    text = "A -> B ; 1e3 * A / (1 + A) | A + X -> B @ 1 | X -> 2 X ; X * (1 - X) | A = 1"
    assert not any_way(text, 300).sel(species="X").any()


def test_lifting_a_deficit_does_not_feed_a_trace(solve):
    text = "species: X | A + X -> B @ 1 | A -> B ; 1e3 * A / (1 + X) | X -> 2 X @ 1 | A = 1 | X = 1e-120"
    found = solve(lines(text), [0, 200])
    assert found[-1, 0] == pytest.approx(1e-120 * np.exp(200 - 1e-3), rel=2e-4)


def test_a_front_keeps_its_pace_whatever_is_observed():
    path, start = nx.path_graph(200), np.eye(200)[0]
    system = ns.on_graph(parse("N -> 2 N ; N * (1 - N) | -> W ; N"), path, diffusion={"N": 1})
    laplacian, times = nx.laplacian_matrix(path), np.linspace(0, 120, 7)
    options = {"rtol": 1e-11, "atol": 1e-150, "first_step": 1e-8}
    expected = solve_ivp(
        lambda t, y: y * (1 - y) - laplacian @ y, (0, 120), start, "DOP853", times, **options
    ).y.T
    for count in 4, 7:  # before it has crossed, and after
        found = ns.simulate(system, times[:count], initial={"N": start})
        np.testing.assert_allclose(found[:, 0], expected[:count], atol=5e-5)
        some = ns.simulate(system, times[:count], initial={"N": start}, observe=["W"])
        assert (some[:, 0] == found[:, 1]).all()


def test_a_cycle_across_nodes():
    """Adults breed on one node, and their young mature on the other."""
    model = parse(
        "species: L, A | F -> F + L @ 1e-30 | A -> A + L @ b | L -> A @ g | b = 0 | g = 0 | F = 1"
    )
    pair = ns.on_graph(model, nx.path_graph(2), diffusion={"A": 1, "L": 1})
    found = ns.simulate(pair, 150, parameters={"b": [4, 0], "g": [0, 4]})[-1, :2]
    rates = [
        [-1, 4, 1, 0, 1e-30],
        [0, -1, 0, 1, 0],
        [1, 0, -5, 0, 1e-30],
        [0, 1, 4, -1, 0],
        [0] * 5,
    ]
    expected = np.linalg.matrix_power(expm(np.array(rates)), 150)[:4, 4]
    np.testing.assert_allclose(found.T.values.ravel(), expected, rtol=1e-4)


def test_an_executor_and_a_repeat_change_nothing():
    model = parse("A -> B @ k | A + B -> 2 B @ 1 | A = 1 | k = 1e-20")
    scan = {"k": np.logspace(-60, 0, 20)}
    first = ns.simulate(model, 100, parameters=scan)
    with ThreadPoolExecutor(2) as pool:
        xr.testing.assert_identical(ns.simulate(model, 100, parameters=scan, executor=pool), first)
    once = ns.simulate(model, 100)
    for _ in range(3):
        xr.testing.assert_identical(ns.simulate(model, 100), once)


@pytest.mark.parametrize(
    ("text", "traces", "expected"),
    [
        ("S + I -> E + I @ 1 | E -> I @ 1 | I -> R @ 1", "SEIR", "IE"),
        ("S + E <-> C @ 1, 1 | C -> E + P @ 1", "SEC", ""),
        ("S + E <-> C @ 1, 1 | C -> E + P @ 1", "SC", ""),
        ("2 A <-> B @ 1, 1 | A -> @ 1", "AB", ""),
        ("S + I -> C @ 1 | C -> 2 I @ 1 | I -> S @ 1", "IC", "IC"),
        ("A -> B ; A^n / (1 + A^n) | n = 1.5", "AB", ""),
        ("x' = (a - x) / 2 | a = 1", "x", ""),
        ("x' = -a * x | a = -1", "x", "x"),
        ("f := 1 - exp(-x) | x' = f - x", "x", "x"),
    ],
)
def test_what_can_multiply(text, traces, expected):
    model = parse(text)
    found = multiplying(kinetics_of(model), np.isin(model.species, list(traces)))
    assert "".join(np.array(model.species)[found]) == expected


@settings(max_examples=40)
@given(seed=st.integers(0, 500), way=st.sampled_from(["alone", "scan", "graph"]))
@example(seed=53, way="alone")  # a species that is never more than a trace
@example(seed=1307, way="alone")  # a rate of 1e17 at a late switch
@example(seed=3662, way="graph")  # a seed that is wrong in the first steps
def test_random_models_agree_or_are_refused(seed, way):
    drawn = RandomModel(seed)
    try:
        expected, system = drawn.solve(), drawn.model()
    except TimeoutError:
        reject()
    if way == "graph":
        system = ns.on_graph(system, nx.path_graph(2), diffusion={"X0": 1})
    try:
        found = ns.simulate(system, TIMES, parameters={"idle": range(4)} if way == "scan" else None)
    except ns.SolverError as error:
        assert "cannot be followed" in str(error) and (abs(expected) < 1e-100).any()
        return
    found = found.values.reshape(*expected.shape, -1)[..., 0] / drawn.scales
    floor = 1e-3 * np.maximum(expected.max(axis=0), 1e-100)
    assert (abs(found - expected) <= 1e-3 * (abs(expected) + floor)).all()
    assert not found[:, ~expected.any(axis=0)].any()
