"""The user's own processes: against matrix exponentials and scipy, and with faulty flows."""

import math
import pickle
import tracemalloc

import dask.array as da
import networkx as nx
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import netsplit as ns
from netsplit import book

OUTER = 1 / (2 - 2 ** (1 / 3))
YOSHIDA = [OUTER, 1 - 2 * OUTER, OUTER]
forms = pytest.mark.parametrize("form", [lambda flow: flow, numba.njit], ids=["plain", "compiled"])


def couple(a, b, dt, k):
    half = (a - b) / 2
    moved = np.arctan(np.tan(half)) - np.arctan(np.tan(half) * np.exp(-2 * k * dt))
    return a - moved, b + moved


def turn(phase, dt, omega):
    return (phase + omega * dt,)


def oscillators(size, form):
    random, edges = np.random.default_rng(0), np.array(nx.barabasi_albert_graph(size, 3, 0).edges)
    k, omega = random.uniform(0.2, 1, len(edges)), random.normal(size=size)

    def slope(_, x):
        pull = k * np.sin(x[edges[:, 1]] - x[edges[:, 0]])
        return omega + np.bincount(edges[:, 0], pull, size) - np.bincount(edges[:, 1], pull, size)

    nodes = np.arange(size)[:, None]
    processes = [ns.Process(form(couple), edges, [k]), ns.Process(form(turn), nodes, [omega])]
    return processes, slope, random.uniform(-3, 3, size)


@forms
def test_the_orders_of_lie_strang_and_yoshida(form):
    processes, slope, start = oscillators(30, form)
    true = solve_ivp(slope, (0, 1), start, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    for method, order in ("lie", 1), ("strang", 2), (YOSHIDA, 4):
        step, errors = ns.stepper(processes, method=method), []
        for count in 20, 40:
            x = start
            for _ in range(count):
                x = step(x, 1 / count)
            errors.append(abs(x - true).max())
        assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)
    np.testing.assert_allclose(step(step(start, 0.1), -0.1), start, atol=1e-10)


@pytest.mark.parametrize("shape", [(), (3,), (2, 4)])
def test_compiled_threads_give_what_arrays_give(shape):
    plain, compiled = oscillators(8000, lambda flow: flow)[0], oscillators(8000, compile_once)[0]
    x = np.random.default_rng(1).uniform(-3, 3, (*shape, 8002))
    one, two = (
        ns.stepper(compiled, method="strang", threads=threads)(x, 0.1) for threads in (1, 2)
    )
    np.testing.assert_array_equal(one, two)
    np.testing.assert_allclose(one, ns.stepper(plain, method="strang")(x, 0.1), atol=1e-9)
    np.testing.assert_array_equal(one[..., 8000:], x[..., 8000:])


def compile_once(flow, known={}):  # noqa: B006
    return known.setdefault(flow, numba.njit(flow))


def rotate(a, b, c, dt, scale, shift):
    return b * scale, c + shift, a + dt


@given(
    st.lists(st.permutations(range(6)).map(lambda row: row[:3]), min_size=1, max_size=30),
    st.booleans(),
)
def test_subsets_have_no_conflict_and_a_step_takes_them_in_order(rows, compiled):
    shifts, x = np.arange(len(rows)), np.arange(6.0)
    process = ns.Process(compile_once(rotate) if compiled else rotate, rows, [2, shifts])
    step, expected, by_flows = ns.stepper([process, process], method="lie"), x.copy(), x
    assert sorted(j for subset in step.subsets for j in subset) == list(range(2 * len(rows)))
    for subset in step.subsets:
        own = [j % len(rows) for j in subset]
        assert len({entry for j in own for entry in rows[j]}) == 3 * len(subset)
        for j in own:
            expected[rows[j]] = rotate(*expected[rows[j]], 0.5, 2, j)
        by_flows = step.flow(by_flows, 0.5, subset)
    np.testing.assert_array_equal(step(x, 0.5), expected)
    np.testing.assert_array_equal(by_flows, expected)


@forms
def test_it_pickles_and_maps_over_blocks(form):
    step = ns.stepper(oscillators(20, form)[0], method=YOSHIDA)
    x = np.random.default_rng(0).random((9, 20))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(step))(x, 0.1), step(x, 0.1))
    blocks = da.from_array(x, chunks=(4, -1)).map_blocks(step, 0.1, dtype=float)
    np.testing.assert_allclose(blocks.compute(), step(x, 0.1), 1e-13)


@forms
def test_a_flow_may_return_constants_and_its_own_arguments(form):
    step = ns.stepper(
        [ns.Process(form(lambda a, b, c, dt: (b, a, 7)), [[0, 1, 2], [3, 4, 5]])], method="lie"
    )
    assert step(np.arange(6), 1).tolist() == [1, 0, 7, 4, 3, 7]


def test_a_family_may_be_empty_and_keeps_its_own_copy():
    omega, nodes = np.ones(2), np.array([[0], [1]])
    step = ns.stepper(
        [ns.Process(couple, np.zeros((0, 2), int), [1]), ns.Process(turn, nodes, [omega])]
    )
    omega[:], nodes[:] = 5, 0
    assert step([0, -3], 2) == pytest.approx([2, -1])


SPEED = 1.0


def test_the_books_njit_follows_an_edit(monkeypatch):
    step = ns.stepper([ns.Process(book.njit(lambda a, dt: (a + SPEED * dt,)), [[0]])])
    assert step([0], 1) == pytest.approx(1)
    monkeypatch.setitem(globals(), "SPEED", 3.0)
    assert step([0], 1) == pytest.approx(3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (dict(flow=3), "must be a function"),
        (dict(touches=[0, 1]), r"shape \(2,\); for one entry each, use indices\[:, None\]"),
        (dict(touches=[[0, 1], [2]]), "rows of different lengths"),
        (dict(touches=[[0, 1.5]]), "must be integers"),
        (dict(touches=[["a", "b"]]), "must be integers"),
        (
            dict(touches=[[0, 1], [2, -1]]),
            r"row 1 of the touches of 'couple' is \[2, -1\].*negative",
        ),
        (dict(touches=[[0, 1], [2, 2]]), r"row 1 .* \[2, 2\].*twice"),
        (dict(touches=[[0, 2**32]]), "below 2"),
        (dict(touches=[[0, 1, 2]]), r"takes \(a, b, dt, k\), but would be called with 5"),
        (dict(constants=[]), "would be called with 3"),
        (dict(constants=np.ones(2)), "must be a list or a dict"),
        (
            dict(constants=[[1, 2, 3]]),
            r"constants\[0\] of 'couple' has the shape \(3,\).* 2 processes",
        ),
        (dict(constants=[[1, np.nan]]), "is nan for process 1"),
        (dict(constants=["fast"]), "array of numbers"),
    ],
)
def test_bad_processes(arguments, message):
    with pytest.raises(ns.ModelError, match=message):
        ns.Process(**dict(flow=couple, touches=[[0, 1], [1, 2]], constants=[1]) | arguments)


@forms
@pytest.mark.parametrize(
    ("flow", "message"),
    [
        (lambda a, dt: a + dt, r"returned a .*, but must return a tuple of 1.*\(value,\)"),
        (lambda a, dt: None, "returned None.*`return` missing"),
        (lambda a, dt: (a, a), "returned 2 values"),
        (lambda a, dt: (a * 1j,), "value 0 .* complex"),
        (lambda a, dt: (np.ones(5),), r"value 0 .* shape \(5,\)"),
    ],
)
def test_bad_results(form, flow, message):
    with pytest.raises(ns.ModelError, match=message):
        ns.stepper([ns.Process(form(flow), [[0], [1]])])([1, 2], 1)


def test_a_flow_in_the_wrong_form():
    with pytest.raises(ns.ModelError, match=r"failed on arrays .* numba\.njit"):
        ns.stepper([ns.Process(lambda a, dt: (math.sin(a),), [[0], [1]])])([1, 2], 1)
    with pytest.raises(ns.ModelError, match="numba cannot compile the flow"):
        ns.stepper([ns.Process(numba.njit(lambda a, dt: (a[0],)), [[0]])])([1], 1)


@forms
@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_flow_that_gives_nan_is_found(form):
    step = ns.stepper(
        [ns.Process(form(lambda a, dt: (np.sqrt(a - dt),)), [[2], [0], [1]])], method="strang"
    )
    x = np.array([[9.0, 9, 9], [9, 0.5, 9]])
    with pytest.raises(
        ns.SolverError, match=r"process 2 took the entries \[1\] in cell 1 from \[0.5\] to \[nan\]"
    ):
        step(x, 1, out=x)
    assert x.tolist() == [[9, 9, 9], [9, 0.5, 9]]


@pytest.mark.parametrize("shape", [(), (4,)])
def test_an_exception_on_any_thread_reaches_the_caller(shape):
    step = ns.stepper(
        [ns.Process(numba.njit(lambda a, dt: (1 / a,)), np.arange(40_000)[:, None])],
        method="strang",
        threads=2,
    )
    x = np.ones((*shape, 40_000))
    x.flat[-1] = 0
    with pytest.raises(ZeroDivisionError) as caught:
        step(x, 1)
    assert "the flow '<lambda>'" in caught.value.__notes__[0]
    assert (step(x + 1, 1) == 1 / (x + 1)).all()


def test_bad_calls():
    processes = [ns.Process(turn, [[0]], [1]), ns.Process(couple, [[0, 1], [4, 1]], [1])]
    step = ns.stepper(processes)
    with pytest.raises(
        ns.ModelError, match=r"shape \(4,\), but process 1 of the flow 'couple' touches the entry 4"
    ):
        step(np.ones(4), 1)
    with pytest.raises(ns.ModelError, match=r"'x\[3\]' is nan in cell 1"):
        step([[0] * 5, [0, 0, 0, np.nan, 0]], 1)
    with pytest.raises(ns.ModelError, match="no parameters"):
        step(np.ones(5), 1, parameters={"k": 1})
    with pytest.raises(ns.ModelError, match="needs rates"):
        ns.stepper(processes, method="implicit")
    with pytest.raises(ns.ModelError, match="partition is for reactions"):
        ns.stepper(processes, partition=[[0], [1, 2]])


def test_the_books_njit_pickles_and_is_not_compiled_again():
    flow = book.njit(book.njit(turn))
    step = ns.stepper([ns.Process(flow, [[0]], [2])], method="lie")
    twin = pickle.loads(pickle.dumps(step))
    assert twin([1], 3) == 7
    assert pickle.loads(pickle.dumps(flow)) is flow.compiled()


def test_many_weights_take_little_memory():
    star = np.column_stack([np.zeros(2000, int), np.arange(1, 2001)])
    process = ns.Process(compile_once(couple), star, [1])
    ns.stepper([process], method="lie")(np.zeros(2001), 0.1)
    tracemalloc.start()
    ns.stepper([process], method=[1 / 500] * 500)(np.zeros(2001), 0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


@forms
@pytest.mark.parametrize("dt", [0.01, 3, -0.5])
@pytest.mark.parametrize("rtol", [1e-3, None])
def test_the_default_meets_rtol(form, dt, rtol):
    processes, slope, start = oscillators(20, form)
    true = solve_ivp(slope, (0, dt), start, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    assert abs(ns.stepper(processes, rtol=rtol)(start, dt) - true).max() < 10 * (rtol or 1e-6)


def drain(a, b, dt, k):
    return a * np.exp(-k * dt), b - a * np.expm1(-k * dt)


def test_fast_flows_that_compete_share_fairly_or_are_refused():
    """In one long sweep, and in two of half its length, the first would take all."""

    def competing(k):
        drains = ns.Process(compile_once(drain), [[0, 1], [0, 2]], [np.array([k, 3 * k])])
        return [drains, ns.Process(compile_once(turn), [[0]], [1])]

    found = ns.stepper(competing(1e3), rtol=1e-3)([1, 0, 0], 1)
    assert found == pytest.approx([2.5e-4, 0.5, 1.5], 5e-3)
    with pytest.raises(ns.SolverError, match="the entry 'x.0.' is changed so fast"):
        ns.stepper(competing(1e9), rtol=1e-3)([1, 0, 0], 1)


@pytest.mark.parametrize("kind", ["noise", "jumps", "no dt", "compiled"])
def test_a_flow_that_cannot_converge_says_to_name_strang(kind):
    random = np.random.default_rng(0)
    flow = {
        "noise": lambda a, dt: (a + np.sqrt(dt) * random.normal(size=a.shape),),
        "jumps": lambda a, dt: (a + (random.random(a.shape) < 0.3 * dt),),
        "no dt": lambda a, dt: (0.9 * a,),
        "compiled": numba.njit(lambda a, dt: (a + math.sqrt(dt) * np.random.normal(),)),
    }[kind]
    processes = [ns.Process(flow, np.arange(30)[:, None])]
    with pytest.raises(ns.SolverError, match="[Nn]ame method='strang'"):
        ns.simulate(processes, 10, initial=np.ones(30))
    assert np.isfinite(
        ns.simulate(processes, 10, initial=np.ones(30), method="strang", dt=0.1)
    ).all()


def test_a_vast_step_ends_at_rest():
    pairs = ns.Process(compile_once(couple), [[0, 1], [1, 2], [2, 3]], [1])
    assert ns.stepper([pairs])([1, 0, 0, 0], 1e12) == pytest.approx([0.25] * 4, 1e-5)
