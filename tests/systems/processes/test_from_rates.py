"""Processes from their rates: against closed forms, and scipy at a tight tolerance."""

import gc
import math

import networkx as nx
import numba
import numpy as np
import pytest
from dynamics import contact, decay, dynamics, pull, turn
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import expit

import netsplit as ns

rates = ns.Process.from_rates
SMALL = dynamics(150)
forms = pytest.mark.parametrize(
    "form", [lambda f: f.py_func, lambda f: f], ids=["plain", "compiled"]
)


@numba.njit
def exchange(a, b, t, k):
    return k * (b - a), k * (a - b)


@numba.njit
def forced(a, t, k):
    return (k * (np.cos(t) - a),)


@numba.njit
def power(a, t, k, n):
    return (-k * a**n,)


@numba.njit
def logistic(a, t, k):
    return (k * a * (1 - a),)


@numba.njit
def prey(x, y, t):
    return x * (1 - y), y * (x - 1)


@numba.njit
def convert(a, b, t, k):
    return -k * a, k * a


def tight(slope, times, start, method="DOP853", atol=1e-14):
    return solve_ivp(slope, times[[0, -1]], start, method, times, rtol=1e-12, atol=atol).y.T


def summed(processes):
    """The right-hand side, from the plain functions."""

    def slope(t, x):
        out = np.zeros_like(x)
        for process in processes:
            added = process.flow.py_func(*x[process.touches.T], t, *process.constants)
            for entries, values in zip(process.touches.T, added, strict=True):
                np.add.at(out, entries, values)
        return out

    return slope


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize(
    ("method", "rtol"),
    [
        ("auto", 1e-2),
        ("auto", 1e-4),
        ("auto", 1e-6),
        ("auto", 1e-9),
        ("explicit", 1e-3),
        ("implicit", 1e-4),
        ("strang", 1e-3),
        ("lie", 3e-2),
    ],
)
def test_every_method_meets_rtol_at_every_output(name, method, rtol):
    own = SMALL[name]
    result = ns.simulate(own.processes(), 3, initial=own.start, method=method, rtol=rtol)
    true = tight(own.slope(), result.time.values, own.start)
    floor = abs(true).mean() if name == "Kuramoto" else 0.01 * abs(true).mean(axis=1, keepdims=True)
    assert (abs(result.values - true) / (abs(true) + floor)).max() < 6 * rtol
    assert method in ("auto", result.method)


@pytest.mark.slow
@pytest.mark.parametrize("name, stiff", [("diffusion", True), ("SIS", True), ("genes", False)])
@pytest.mark.parametrize("rtol", [0.03, 1e-4])
def test_hubs_do_not_hold_the_default_to_short_steps(name, stiff, rtol):
    own = dynamics(5000)[name]
    times = np.linspace(0, 10, 41)
    result = ns.simulate(own.processes(), times, initial=own.start, rtol=rtol)
    true = solve_ivp(own.slope(), (0, 10), own.start, t_eval=times, rtol=1e-7, atol=1e-9).y.T
    assert ("rkc" in result.solver or "strang" in result.solver) == stiff
    assert (abs(result.values - true) < 2 * rtol * (abs(true) + 0.1)).all()


def test_fast_oscillations_are_left_to_a_method_that_is_stable_for_them():
    """Masses on the springs of a graph, whose hubs make the fastest modes."""
    graph = nx.barabasi_albert_graph(100, 2, 0)
    edges, places = np.array(graph.edges), np.arange(100)
    processes = [
        rates(lambda x, v, t: (v, 0.0), np.column_stack([places, 100 + places])),
        rates(lambda a, b, u, v, t: (0.0, 0.0, b - a, a - b), np.hstack([edges, 100 + edges])),
    ]
    start = np.append(np.random.default_rng(0).normal(size=100), np.zeros(100))
    matrix = np.block(
        [[0 * np.eye(100), np.eye(100)], [-nx.laplacian_matrix(graph).toarray(), 0 * np.eye(100)]]
    )
    found = ns.simulate(processes, [0, 20], initial=start, rtol=1e-4)
    np.testing.assert_allclose(found[-1], expm(20 * matrix) @ start, atol=2e-3)


@forms
@pytest.mark.parametrize("method, order", [("lie", 1), ("strang", 2)])
def test_the_order_of_a_sweep_that_reads_the_time(form, method, order):
    compiled = [
        rates(forced, [[0], [1], [2]], [np.array([1.0, 2, 3])]),
        rates(contact, [[0, 1], [1, 2]], [0.7]),
    ]
    processes = [rates(form(one.flow), one.touches, one.constants) for one in compiled]
    times, start = np.array([5.0, 6.0]), np.array([0.9, 0.2, 0.5])
    true = tight(summed(compiled), times, start)
    errors = [
        abs(ns.simulate(processes, times, initial=start, method=method, dt=dt) - true).max()
        for dt in (1 / 100, 1 / 200)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


@forms
def test_the_local_step_is_of_second_order(form):
    step = ns.stepper([rates(form(logistic), [[0]], [1])], method="lie")
    errors = [abs(step([0.2], dt)[0] - expit(dt + np.log(0.25))) for dt in (0.02, 0.01)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.1)


@forms
@pytest.mark.parametrize("k", [20, 1e3, 1e6, 1e12])
def test_a_process_that_is_stiff_by_itself(form, k):
    def one_step(function, start, *constants, time=0):
        process = rates(form(function), [range(len(start))], constants)
        return ns.stepper([process], method="strang")(start, 0.1, time=time)

    decayed = one_step(power, [1], k, 1)[0]
    assert decayed >= 0 and decayed == pytest.approx(np.exp(-0.1 * k), abs=1e-3)
    assert one_step(power, [1], k, 2)[0] == pytest.approx(1 / (1 + 0.1 * k), 1e-2, 1e-5)
    assert one_step(power, [1], k, 3)[0] == pytest.approx((1 + 0.2 * k) ** -0.5, 1e-2, 1e-5)
    assert one_step(logistic, [1e-3], k)[0] == pytest.approx(expit(0.1 * k - np.log(999)), 1e-2)
    mixed = one_step(exchange, [3, 1], k)
    assert mixed == pytest.approx(2 + np.array([1, -1]) * np.exp(-0.2 * k), 1e-3)
    assert mixed.sum() == pytest.approx(4, 1e-12)

    def steady(t):
        return (k * k * np.cos(t) + k * np.sin(t)) / (1 + k * k)

    expected = steady(1.1) - steady(1) * np.exp(-0.1 * k)
    assert one_step(forced, [0], k, time=1)[0] == pytest.approx(expected, 1e-3)


def test_strong_coupling_of_phases_brings_them_together():
    gaps = np.linspace(0.05, 3.05, 300)
    step = ns.stepper([rates(pull, np.arange(600).reshape(-1, 2), [1e3])], method="lie")
    found = step(np.column_stack([100 + 0 * gaps, 100 + gaps]).ravel(), 0.05)
    # At a right angle the rate has no slope, and can agree by chance where Euler's step ends.
    clear = abs(gaps - np.pi / 2) > 0.1
    np.testing.assert_allclose(np.sin((found[::2] - found[1::2]) / 2)[clear], 0, atol=0.05)


@forms
@pytest.mark.parametrize("k", [1e3, 1e9])
def test_the_default_finishes_stiff_processes_that_share_entries(form, k):
    processes = [
        rates(form(convert), [[0, 1], [0, 2]], [np.array([k, 3 * k])]),
        rates(form(forced), [[1]], [1]),
        rates(form(turn), [[0]], [1]),
    ]
    result = ns.simulate(processes, [0, 5, 10], initial=[0, 0, 0], rtol=1e-4)
    slope = lambda t, x: [1 - 4 * k * x[0], k * x[0] + np.cos(t) - x[1], 3 * k * x[0]]  # noqa: E731
    true = solve_ivp(slope, (0, 10), [0, 0, 0], "Radau", [0, 5, 10], rtol=1e-9, atol=1e-20).y.T
    np.testing.assert_allclose(result, true, 1e-3)


def test_exact_flows_and_rates_mix():
    graph = nx.barabasi_albert_graph(30, 2, 0)
    start = np.random.default_rng(0).random(30)
    fading = ns.Process(
        lambda a, dt, k: (a * np.exp(-k * dt),), np.arange(30)[:, None], {"k": np.arange(30.0) / 10}
    )
    processes = [fading, rates(exchange, np.array(graph.edges), [0.5])]
    matrix = -0.5 * nx.laplacian_matrix(graph).toarray() - np.diag(np.arange(30) / 10)
    result = ns.simulate(processes, 2, initial=start)
    np.testing.assert_allclose(result, [expm(matrix * t) @ start for t in result.time.values], 1e-5)
    assert result.method == "strang"


@pytest.mark.parametrize("method", ["auto", "strang"])
def test_small_amounts_that_matter(method):
    """A seed beside a large amount, and prey that all but vanish and come back."""
    seeded = ns.simulate(
        [rates(logistic, [[0], [1]], [1])], [0, 60], initial=[1e-25, 0.5], method=method
    )
    assert seeded[-1, 0] == pytest.approx(expit(60 + np.log(1e-25)), 1e-3)
    times = np.array([0, 30, 44, 46.0])
    true = np.exp(tight(lambda t, z: [1 - np.exp(z[1]), np.exp(z[0]) - 1], times, np.log([1, 40])))
    found = ns.simulate([rates(prey, [[0, 1]])], times, initial=[1, 40], method=method)
    np.testing.assert_allclose(found, true, 1e-2)


@pytest.mark.parametrize("method", ["auto", "strang"])
def test_a_rate_that_jumps_in_time(method):
    process = rates(lambda a, t: (np.full_like(a, t > 2.0 + 0.37),), [[0]])
    assert ns.simulate([process], [2, 9], initial=[1], method=method)[-1, 0] == pytest.approx(
        7.63, 1e-4
    )


def test_dt_keeps_a_pulse_from_being_stepped_over():
    process = rates(lambda a, t: (0 * a + np.exp(-(((t - 60) / 0.1) ** 2)),), [[0]])
    found = ns.simulate([process], [0, 100], initial=[1], dt=0.1)
    assert found[-1, 0] == pytest.approx(1 + 0.1 * np.sqrt(np.pi), 1e-5)


@given(st.integers(0, 100), st.sampled_from(["auto", "strang", [0.5, 0.5]]), st.integers(-3, 3))
def test_exchange_keeps_the_total_and_each_cell_is_on_its_own(seed, method, power):
    random = np.random.default_rng(seed)
    edges = np.array(nx.barabasi_albert_graph(12, 2, seed).edges)
    step = ns.stepper(
        [rates(exchange, edges, [10 ** random.uniform(-2, 1, len(edges))])], method=method
    )
    x = random.random((3, 12)) * (random.random((3, 12)) < 0.5)
    found = step(x, 10.0**power)
    np.testing.assert_allclose(found.sum(axis=1), x.sum(axis=1), 1e-11)
    np.testing.assert_array_equal(step(x[1], 10.0**power), found[1])


def test_a_step_reads_the_time_and_goes_back():
    step = ns.stepper([rates(lambda a, t: (0 * a + t,), [[0]])])
    assert step([1], 2, time=1e3) == pytest.approx(2003)
    assert step([2003], -2, time=1002) == pytest.approx(1, abs=1e-6)


@forms
@pytest.mark.parametrize("method", ["auto", [0.01] * 100])
def test_a_step_replaces_constants_by_name(form, method):
    step = ns.stepper([rates(form(decay), [[0], [1], [2]], {"rate": [1, 2, 3]})], method=method)
    given = {
        "own": (None, [[1, 2, 3]] * 2),
        "number": (2, [[2] * 3] * 2),
        "cells": ([1, 4], [[1] * 3, [4] * 3]),
        "processes": ([3, 1, 2], [[3, 1, 2]] * 2),
    }
    for value, expected in given.values():
        found = step(np.ones((2, 3)), 1, parameters=value and {"rate": value})
        np.testing.assert_allclose(-np.log(found), expected, 1e-3)
    with pytest.raises(
        ns.ModelError, match=r"'rate' has the shape \(4,\).* each of its 3 processes"
    ):
        step(np.ones((2, 3)), 1, parameters={"rate": np.ones(4)})


def test_named_constants_go_to_their_own_arguments():
    step = ns.stepper([rates(power, [[0]], {"n": 1, "k": 2})])
    assert step([1], 1) == pytest.approx(np.exp(-2), 1e-5)
    assert ns.stepper([rates(power, [[0]], {"loss": 2, "order": 1})])([1], 1) == step([1], 1)
    with pytest.raises(ns.ModelError, match="'n' would go to another argument"):
        rates(power, [[0]], {"n": 1, "loss": 2})


def helper(a):
    return a


MISTAKES = {
    "use numpy's functions in place of math's, and np.where": lambda a, t: (a if a > 0 else 0,),
    "failed on arrays of the shape .2,.": lambda a, t: (math.exp(a),),
    r"returned a ndarray, but must return a tuple of 1, with a rate .*\(value,\)": lambda a, t: -a,
    "returned None": lambda a, t: None,
    "returned 2 values": lambda a, t: (a, a),
    "returned a float, but": numba.njit(lambda a, t: -a),
    "returned 3 values": numba.njit(lambda a, t: (a, a, a)),
    "(?s)numba cannot compile the rate function.*helper": numba.njit(lambda a, t: (helper(a),)),
    "the type <U4": numba.njit(lambda a, t: ("fast",)),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_in_a_function_is_explained(message):
    with pytest.raises(ns.ModelError, match=message):
        ns.simulate([rates(MISTAKES[message], [[0], [1]])], 1e9, initial=[1, 2])


@pytest.mark.parametrize("form", [lambda f: f, numba.njit], ids=["plain", "compiled"])
def test_a_rate_that_is_not_finite_is_found(form):
    processes = [rates(form(lambda a, t: (-np.sqrt(a - 1) - 1,)), [[2], [0], [1]])]
    for options in {}, {"method": "strang"}, {"method": "strang", "dt": 0.1}:
        with pytest.raises(
            ns.SolverError,
            match=r"at time 0, .* process 2, for the entries \[1\] at \[0.5\], gives \[nan\]",
        ):
            ns.simulate(processes, 1, initial=[9, 0.5, 9], **options)
    with pytest.raises(ns.SolverError, match=r"at time 0.6137.* process 2") as caught:
        ns.simulate(processes, 1, initial=[9, 2, 9])  # it reaches 1 at 2 - 2 ln 2
    assert caught.value.result.time[-1] == pytest.approx(0.61)


def test_the_functions_outlive_a_search_for_garbage():
    step = ns.stepper([rates(lambda a, t: (-a,), [[0]])])
    step([1], 1)
    gc.collect()
    assert step([1], 1) == pytest.approx(np.exp(-1), 1e-5)


def test_a_long_oscillation_is_not_taken_for_stiffness():
    found = ns.simulate([rates(prey.py_func, [[0, 1]])], [0, 3000], initial=[2, 1], rtol=1e-3)
    assert found.method == "explicit"
    x, y = found.values[-1]
    assert x - np.log(x) + y - np.log(y) == pytest.approx(3 - np.log(2), abs=0.05)


def test_random_rates_are_refused():
    random = np.random.default_rng(0)
    with pytest.raises(ns.SolverError, match="Name method='strang'"):
        ns.simulate([rates(lambda a, t: (random.normal(size=a.shape),), [[0]])], 1, initial=[1])


def test_a_runaway_names_its_entry():
    with pytest.raises(ns.SolverError, match=r"at time (0.5|0.4999).* the entr(y 1|ies \[1\])"):
        ns.simulate([rates(power, [[0], [1]], [-1, 2])], 1, initial=[0.1, 2])
