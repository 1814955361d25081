from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import parse
from scipy.integrate import cumulative_trapezoid

import netsplit as ns

SOURCE = parse("-> A @ light | light = 0")
TENT = pd.Series([0, 4, 0], [0, 5, 10])


def noise(count):
    random = np.random.default_rng(count)
    return pd.Series(random.random(count), np.cumsum(random.random(count)))


@pytest.mark.parametrize(
    "options", [{}, {"method": "strang", "dt": 7}, {"initial": {"A": [0] * 4}}], ids=str
)
@pytest.mark.parametrize("count", [2, 5000])
def test_no_accuracy_is_lost_at_corners(count, options):
    series = noise(count)
    times, inputs = series.index, {"light": series}
    lines, steps = (
        ns.simulate(SOURCE, times, inputs=inputs, held=h, **options) for h in (False, True)
    )
    found = [result.values.reshape(count, -1)[:, 0] for result in (lines, steps)]
    np.testing.assert_allclose(found[0], cumulative_trapezoid(series, times, initial=0), 1e-6)
    np.testing.assert_allclose(found[1][1:], np.cumsum(series.values[:-1] * np.diff(times)), 1e-6)


@given(
    st.lists(st.tuples(st.floats(1e-6, 10), st.floats(0, 10).map(round)), min_size=2, max_size=30),
    st.floats(-50, 50),
)
def test_any_series(points, start):
    gaps, values = np.array(points).T
    series = pd.Series(values, start + np.cumsum(gaps))
    times = np.linspace(series.index[0], series.index[-1], 7)
    found = ns.simulate(SOURCE, times, inputs={"light": series.to_xarray()}, observe=["A", "light"])
    np.testing.assert_allclose(found[:, 1], np.interp(times, series.index, values), atol=1e-9)
    assert found[-1, 0] == pytest.approx(np.trapezoid(values, series.index), rel=1e-5)


def test_a_brief_pulse_and_a_jump():
    pulse = pd.Series([0, 0, 1e6, 0, 0, 2, 2], [0, 40, 40 + 1e-6, 40 + 2e-6, 99, 99, 100])
    assert ns.simulate(SOURCE, [0, 100], inputs={"light": pulse})[-1, 0] == pytest.approx(3, 1e-6)


def test_what_follows_an_input():
    model = parse(
        "-> A @ k | $F -> B @ 1 | k = 2 * light | light = 0 | at light > 2: t = time | t = 0"
    )
    inputs = pd.DataFrame({"light": TENT, "F": TENT})
    options = {"inputs": inputs, "held": ["F"], "observe": ["A", "B", "t"]}
    np.testing.assert_allclose(ns.simulate(model, 10, **options)[-1], [40, 20, 2.5], rtol=1e-6)
    first = ns.simulate(model, 5, parameters={"k": 1}, inputs=inputs)
    assert ns.simulate(model, [5, 10], initial=first[-1], inputs=inputs)[-1, 0] == pytest.approx(10)
    assert ns.simulate(model, [5, 10], initial=first[-1])[-1, 0] == pytest.approx(10)


def test_inputs_with_everything_else():
    inputs = {"light": TENT}
    stopped = ns.simulate(
        SOURCE, 10, inputs=inputs, until="A > 2.5", partition=ns.partition(SOURCE)
    )
    assert stopped.stopped_at == pytest.approx(2.5, rel=1e-6)
    system = ns.on_graph(SOURCE, nx.path_graph(3), diffusion={"A": 1})
    np.testing.assert_allclose(ns.simulate(system, 10, inputs=inputs)[-1], 20, rtol=1e-5)
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        far = ns.simulate(SOURCE, 10, inputs=inputs, until="A > 2.5", executor=executor)
    assert far.stopped_at == pytest.approx(2.5, rel=1e-6)


@pytest.mark.parametrize("method", ["ssa", "leap"])
@pytest.mark.parametrize("held", [False, True])
def test_an_input_drives_random_events(method, held):
    series = noise(200) ** 4
    times, values = series.index, series.values
    mean = values[:-1] @ np.diff(times) if held else np.trapezoid(values, times)
    counts = ns.sample(
        SOURCE,
        times[[0, -1]],
        inputs={"light": series},
        held=held,
        runs=2000,
        seed=0,
        method=method,
    )
    assert abs(counts[-1].mean() - mean) < 4 * (mean / 2000) ** 0.5


@pytest.mark.parametrize(
    "shape", ["{v}, time < {b}", "{v} + {slope} * (time - {a}), {a} <= time and time < {b}"]
)
def test_a_long_piecewise_is_looked_up(shape):
    series = noise(1000)
    t, v = series.index.values, series.values
    rows = zip(t, t[1:], v, np.diff(v) / np.diff(t), strict=False)
    pieces = ", ".join(shape.format(a=a, b=b, v=v, slope=slope) for a, b, v, slope in rows)
    model = parse(f"-> A @ light | light := piecewise({pieces}, 0)")
    found = ns.simulate(model, [t[0], t[-1] + 1])
    assert found[-1, 0] == pytest.approx(
        np.trapezoid(v, t) if "slope" in shape else v[:-1] @ np.diff(t), 1e-6
    )
    assert len(ns.plans.systems.describe(model, False).program.code) < 20


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["<", "<=", "==", ">", ">="]), st.integers(0, 9), st.integers(0, 2)
        ),
        min_size=9,
        max_size=16,
    ),
    st.booleans(),
)
def test_a_table_has_the_value_of_its_piecewise(pieces, otherwise):
    branches = ["{}", "{} * time", "A + {}"]
    parts = [
        f"{branches[kind].format(i)}, mod(time, 7) {sign} {edge}"
        for i, (sign, edge, kind) in enumerate(pieces)
    ]
    model = parse(
        f"species: A | A = 3 | f := piecewise({', '.join(parts + ['-1'] * otherwise)}) | -> ; f"
    )
    definition = ns.model.kinetics.kinetics_of(model).definition
    for time in np.arange(0, 9, 0.5):
        np.testing.assert_array_equal(definition.start(time)["f"], model.rates([3], time)[0])


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"inputs": TENT}, "inputs must map names to series"),
        ({"inputs": {"lihgt": TENT}}, "unknown name in inputs: 'lihgt'. Nearest names: 'light'"),
        ({"inputs": {"A": TENT}}, "only if it is fixed"),
        ({"inputs": {"light": [1, 2]}}, "must be a Series or a DataArray"),
        ({"inputs": {"light": TENT[:2]}}, "from 0 to 10, but the input 'light' covers only 0 to 5"),
        ({"inputs": {"light": TENT[1:]}, "held": True}, "covers only 5 to 10"),
        ({"inputs": {"light": TENT[:0]}}, "is empty"),
        ({"inputs": {"light": TENT[::-1]}}, "must increase, but 5 follows 10"),
        ({"inputs": {"light": pd.Series(1, [0, 5, 5, 5, 10])}}, "time 5 more than twice"),
        ({"inputs": {"light": TENT.replace(4, np.nan)}}, "no value at time 5"),
        ({"inputs": {"light": TENT - 1}}, "at time 0 the input 'light' makes light negative"),
        (
            {"inputs": {"light": TENT.rename(str)}},
            "the index of the input 'light' must be a number",
        ),
        (
            {"inputs": {"light": TENT.set_axis(pd.date_range("2020", periods=3))}},
            "indexed by dates",
        ),
        (
            {"inputs": {"light": TENT.to_xarray().expand_dims(node=2)}},
            "cannot differ between nodes",
        ),
        (
            {"inputs": {"light": TENT}, "parameters": {"light": 1}},
            "both in inputs and in parameters",
        ),
        ({"inputs": {"light": TENT}, "held": ["dark"]}, "unknown input in held: 'dark'"),
        ({"held": True}, "held is for inputs"),
    ],
)
def test_what_inputs_refuses(options, complaint):
    for verb in ns.simulate, ns.sample:
        with pytest.raises(ns.ModelError, match=complaint):
            verb(SOURCE, 10, **options)
