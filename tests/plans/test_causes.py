"""An error names the true cause, and what can be run is."""

import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from references import MassAction, parse

import netsplit as ns

SHARE = parse("A -> B ; A / (A + B)")
NO_NUMBER = re.escape("is not a finite number: in 'A -> B ; A / (A + B)', A / (A + B) is 0 / 0")


@pytest.mark.parametrize(
    "call",
    [
        lambda: ns.simulate(SHARE, 1),
        lambda: ns.simulate(SHARE, 1, method="strang", dt=0.1, observe=["B"]),
        lambda: ns.simulate(SHARE, 1, initial={"A": [1, 1, 0, 2]}),
        lambda: ns.steady_state(SHARE),
        lambda: ns.sensitivity(SHARE, 1, "A"),
        lambda: ns.stepper(SHARE)([0, 0], 0.1),
    ],
)
def test_zero_over_zero(call):
    with pytest.raises(ns.SolverError, match="at time 0, the rate of 'A' " + NO_NUMBER):
        call()


def test_zero_over_zero_on_one_node():
    with pytest.raises(ns.SolverError, match="'A' on node 2 " + NO_NUMBER):
        ns.simulate(ns.on_graph(SHARE, nx.path_graph(3), diffusion={}), 1, initial={"A": [1, 1, 0]})


@pytest.mark.parametrize(
    ("text", "cause", "time"),
    [
        (
            "-> C ; f | f := 2 * g | g := A / (A + C) | species: A",
            "in '-> C ; f', A / (A + C) is 0 / 0",
            0,
        ),
        ("-> B ; log(A) | species: A", "log(A) is log(0)", 0),
        ("-> B ; if(time > 1, A / A, 1) | species: A", "A / A is 0 / 0", 1),
        ("-> B ; 1 / k | k = 1 | at time >= 1: k = 0", "1 / k is 1 / 0", 1),
        ("x' = -1 / x | x = 1", 'in "x\' = -1 / x", -1 / x becomes -1 / 0', 0.5),
        ("-> B ; sqrt(A - 0.5) | A -> @ 1 | A = 1", "sqrt(A - 0.5) becomes sqrt(-", np.log(2)),
        ("2 A -> 3 A @ 1 | A = 1 | -> B ; sqrt(A)", "'A' grows without bound", 1),
    ],
)
def test_other_causes(text, cause, time):
    with pytest.raises(ns.SolverError, match=re.escape(cause)) as error:
        ns.simulate(parse(text), 3)
    assert error.value.time == pytest.approx(time, 1e-5)


@pytest.mark.parametrize("method", ["ssa", "leap"])
def test_a_propensity_that_is_not_a_number(method):
    model = parse("C -> D @ 1 | D -> E @ 1 | -> B ; (A + B) / (A + 2 * B) | species: A")
    with pytest.raises(ns.SolverError, match=r"in '-> B ; .*propensity nan.*divides 0 by 0"):
        ns.sample(model, 1, method=method)


@pytest.mark.parametrize("law", ["1 / (1 - time)", "1 / (1 - time)^2", "tan(time)"])
def test_a_rate_that_is_infinite_on_the_way(law):
    with pytest.raises(ns.SolverError, match="at time 1.* is infinite"):
        ns.simulate(parse(f"x' = {law}"), 3)


def test_a_sharp_peak_is_not_taken_for_one():
    found = ns.simulate(parse("x' = 1 / (1e-8 + (1 - time)^2)"), 3)
    assert found[-1, 0] == pytest.approx(1e4 * (np.arctan(2e4) + np.arctan(1e4)), 1e-5)


BINDING = "A + B <-> C @ 1e3, 1e3 | C -> D @ k | k = 10 | A = 1 | B = 1"
UNIX = 1.7e9 + np.array([0, 0.25, 1])


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "strang"}, {"method": "explicit"}, {"initial": {"A": [1] * 4}}],
    ids=str,
)
def test_times_far_from_zero(options):
    model = parse(BINDING)
    found, exact = ns.simulate(model, UNIX, **options), MassAction(model).solve(UNIX - UNIX[0])
    assert (found.time == UNIX).all()
    np.testing.assert_allclose(found.values.reshape(3, 4, -1)[..., 0], exact, 3e-6)


@pytest.mark.parametrize("method", ["implicit", "strang"])
def test_an_input_in_unix_time(method):
    model, k = parse(BINDING), pd.Series(10.0, UNIX)
    found = ns.simulate(model, UNIX, inputs={"k": k}, method=method)
    np.testing.assert_allclose(found, MassAction(model).solve(UNIX - UNIX[0]), 1e-5)


def test_a_stop_far_from_zero():
    found = ns.simulate(parse("A -> @ 2 | A = 1"), UNIX, until="A < 0.5")
    assert found.stopped_at - UNIX[0] == pytest.approx(np.log(2) / 2, abs=1e-6)


def test_steps_that_such_a_time_cannot_take():
    model = parse("x' = 1e7 * y | y' = -1e7 * x | x = 1 | at time > 2e9: x = 0")
    with pytest.raises(ns.SolverError, match="too short to add to a time so far from 0"):
        ns.simulate(model, UNIX)


def test_random_events_far_from_zero():
    assert ns.sample(parse("-> A @ 4e6"), UNIX, seed=0)[-1].item() == pytest.approx(4e6, abs=1e4)
    with pytest.raises(ns.SolverError, match="2.4e-07"):
        ns.sample(parse("-> A @ 4e6 | at time > 2e9: A = 0"), UNIX, seed=0)


@pytest.mark.parametrize("options", [{}, {"method": "explicit"}, {"dt": 0.1}], ids=str)
def test_an_amount_just_below_zero_is_zero(options):
    text = "A + B -> C @ 1 | B = 1"
    models = [
        (parse(text), {"A": -1e-20, "C": -1e-15}),
        (parse(text + " | A = -1e-20"), None),
        (parse("A + B -> C ; A * B | B = 1"), {"A": -1e-20}),
        (ns.Model.from_arrays([[1], [1], [0]], [[0], [0], [1]], [1], [-1e-20, 1, 0]), None),
    ]
    for model, initial in models * 2:
        assert (ns.simulate(model, 1, initial=initial, **options) == [0, 1, 0]).all()
    for initial in {"A": -1e-6}, {"A": -1e-20, "B": 0}:
        with pytest.raises(ns.ModelError, match="'A' is -1e-.*cannot be negative"):
            ns.simulate(models[0][0], 1, initial=initial, **options)


@pytest.mark.parametrize(
    ("call", "size"),
    [
        (lambda m, many: ns.simulate(m, 1, parameters={"k": many}, initial={"A": many}), "10,000,000,000 members"),
        (lambda m, many: ns.steady_state(m, {"A": many}, {"k": many}), "100,000 of 'k' x 100,000 of 'A'"),
        (lambda m, _: ns.sample(m, 1, runs=10**12), "1,000,000,000,000"),
        (lambda m, _: ns.sample(m, 1, runs=10**12, summary=True), "1,000,000,000,000"),
        (lambda m, _: ns.sample(m, 1, runs=10**10), "10,000,000,000 values"),
        (lambda m, _: ns.examples.random_network(10**13), "10,000,000,000,000"),
    ],
)  # fmt: skip
def test_a_size_that_no_memory_holds(call, size):
    with pytest.raises(ns.ModelError, match=size):
        call(parse("A -> @ k | k = 1"), np.arange(1e5))


@pytest.mark.parametrize(
    "odd", [10**400, [[1, 2], [3]], xr.Dataset({"odd": 1}), np.zeros((2, 2)), 1j], ids=type
)
@pytest.mark.parametrize(
    "argument", ["times", "initial", "parameters", "observe", "held", "dt", "rtol", "refine"]
)
def test_an_argument_of_the_wrong_kind(argument, odd):
    with pytest.raises(ns.ModelError):
        ns.simulate(parse("A -> B @ 1"), **{"times": 1, "dt": 0.1, argument: odd})
