"""Conditions on the state, in rate laws."""

import itertools

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from references import parse
from scipy.optimize import brentq

import netsplit as ns

METHODS = [{}, {"method": "strang"}, {"method": "lie", "dt": 0.7}]


def end_of(text, time, **options):
    return ns.simulate(parse(text), [0, time], **options)[-1].to_series()


@pytest.mark.parametrize("options", METHODS, ids=str)
@pytest.mark.parametrize(
    ("law", "total"),
    [
        ("if(A > 4 and A < 6, 1, 0)", 2),
        ("piecewise(0, A <= 70, 1e6, A <= 70.000001, 0)", 1),
        ("if((A - 50)^2 < 1e-6, 1, 0)", 2e-3),
        ("if(abs(A - 33) < 0.01, 1, 0)", 0.02),
        ("if(exp(-(100 * (A - 61))^2) > 0.5, 1, 0)", 0.02 * np.log(2) ** 0.5),
        ("max(0, 1 - abs(A - 55))", 1),
        ("floor(A) == 77", 1),
        ("floor(A)", 4950),
        ("ceil(A / 10)", 550),
        ("mod(A, 10) < 0.01", 0.1),
        ("sin(A) > 0.9999", 16 * 2 * np.arccos(0.9999)),
        ("if(A + time > 9 and A + time < 10, 1, 0)", 0.5),
        ("if(A > if(time < 50, 49, 99), 1, 0)", 2),
        ("piecewise(1, A < 3, 0, A > 3)", 3),
        ("if(A < 1, sqrt(1 - A), 0)", 2 / 3),
    ],
)
def test_a_window_is_not_stepped_over(law, total, options):
    found = end_of(f"-> A @ 1 | -> B ; {law}", 100, **options).B
    held_in_a_step = options.get("method") == "lie" and ("sqrt" in law or "max" in law)
    assert found == pytest.approx(total, rel=0.8 if held_in_a_step else 1e-5)


@given(st.floats(0.01, 90), st.floats(-5, 0.5), st.floats(-9, 9))
def test_any_window_at_any_scale(start, width, scale):
    values = {"a": start * 10**scale, "b": (start + 10**width) * 10**scale, "k": 10**scale}
    text = "-> A @ k | -> B ; a < A < b | a = 0 | b = 0 | k = 0"
    assert end_of(text, 100, parameters=values).B == pytest.approx(10**width, rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"method": "strang", "dt": 3}], ids=str)
def test_a_peak_that_just_passes_the_threshold(options):
    text = "A -> B @ 1 | B -> @ 1 | A = 1 | -> C ; B > 0.3678"
    up, down = (brentq(lambda t: t * np.exp(-t) - 0.3678, *ends) for ends in ((0, 1), (1, 2)))
    if options:  # one exact flow, whose peak lies within a step
        text, up, down = "-> A @ 1 | -> C ; A * (2 - A) > 0.9999", 0.99, 1.01
    assert end_of(text, 30, **options).C == pytest.approx(down - up, rel=1e-3)


def test_a_law_reads_the_time_and_a_fixed_species():
    assert end_of("-> B ; T < time < T + 0.01 | $T = 40", 100).B == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("condition", "total"), [("A > 1e-30", 69.0776), ("log(A) > -60", 60), ("A > 0", 100)]
)
def test_a_threshold_far_below_the_tolerance(condition, total):
    assert end_of(f"A -> @ 1 | A = 1 | -> B ; {condition}", 100).B == pytest.approx(total, 1e-5)


@pytest.mark.parametrize("options", METHODS, ids=str)
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-> M @ 1 | M -> W ; if(M > 3, 2, 0)", {"M": 3, "W": 7}),
        ("-> M @ 1 | M -> W ; if(M >= 3, 200, 0)", {"M": 3, "W": 7}),
        ("-> M @ 1e-12 | M -> W ; if(M > 3e-12, 2e-12, 0)", {"M": 3e-12, "W": 7e-12}),
        ("-> M @ 1 | M -> W ; if(M > 3, 2, 0) | M = 5", {"M": 3, "W": 12}),
        ("-> M @ 1 | M -> W ; piecewise(0, M < 3, 2, M > 3)", {"M": 3, "W": 7}),
        ("-> M @ 1 | M -> W ; piecewise(0, M < 3, 2, M >= 3)", {"M": 3, "W": 7}),
        ("-> M @ 2.5 | M -> W ; floor(M)", {"M": 3, "W": 22}),
        ("-> M @ 1 | M -> W ; if(M > time / 2 + 1, 2, 0)", {"M": 6, "W": 4}),
        ("-> M @ 1 | M -> W ; if(M > 3, 2, 0) | M <-> N @ 1e6, 1e6", {"M": 3, "W": 4}),
        # Each side has its turn, so two rates that read the switch see it on for the same time.
        ("-> M @ 1 | k := if(M > 3, 2, 0) | M -> W ; k^2 | -> On ; k / 2", {"W": 7, "On": 7 / 4}),
        ("-> M @ 1 | -> N @ 2 | M -> ; 4 * (M > 1) | N -> W ; 3 * (N > M + 4)", {"N": 5, "W": 15}),
    ],
)
def test_sliding_along_a_threshold(text, expected, options):
    found = end_of(text, 10, **options)
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=2e-6, abs=0)


@pytest.mark.parametrize("options", METHODS[:2], ids=str)
def test_sliding_ends_on_either_side(options):
    rising = end_of("-> M ; time | M -> W ; if(M > 0.5, 2, 0)", 5, **options)
    assert rising.M == pytest.approx(0.5 + 3**2 / 2, rel=2e-6)
    falling = end_of("-> M ; 2 - time | M -> W ; if(M > 1.5, 2, 0)", 3, **options)
    assert [falling.M, falling.W] == pytest.approx([1, 0.5], rel=2e-6)


@pytest.mark.parametrize("options", METHODS[:2], ids=str)
@pytest.mark.parametrize("rate", [2, 1e3, 1e8])
def test_sliding_ends_though_one_side_is_far_stronger(rate, options):
    found = end_of(f"-> M ; {rate} * (M <= 2 + sin(time)) | M = 2", 7, **options)
    assert found.M == pytest.approx(3, rel=2e-6)


def test_a_gene_that_switches_itself_off_comes_to_rest():
    text = "-> RNA ; 2 * (P < 1) | RNA -> @ 1 | RNA -> RNA + P @ 1 | P -> @ 1"
    assert end_of(text, 1000).tolist() == pytest.approx([1, 1], rel=2e-6)


@pytest.mark.parametrize(
    ("start", "rtol", "method"),
    [
        *itertools.product([0, 1e4], [1e-2, 1e-8, 1e-11], ["implicit"]),
        (0, 1e-8, "strang"),
        (1e4, 1e-6, "strang"),
    ],
)
def test_sliding_at_any_tolerance(start, rtol, method):
    model = parse(f"-> M @ 1 | M -> W ; 3 * (M > 3 + (time - {start}) / 4) | Z = 1e-9 | Z -> @ 1")
    found = ns.simulate(model, [start, start + 10], rtol=rtol, method=method)
    np.testing.assert_allclose(found[-1, :2], [5.5, 4.5], rtol=3 * rtol + 1e-13 * start)


def test_sliding_round_a_circle():
    found = end_of("k := if(x^2 + y^2 > 1, -1, 1) | x' = k * x - y | y' = k * y + x | x = 0.5", 20)
    np.testing.assert_allclose(found, [np.cos(20), np.sin(20)], atol=2e-6)


@pytest.mark.parametrize("options", METHODS, ids=str)
@pytest.mark.parametrize("sign", [">", ">="])
@pytest.mark.parametrize("supply", [0, 1])
def test_an_amount_that_runs_out_is_not_negative(sign, supply, options):
    found = ns.simulate(
        parse(f"-> X @ {supply} | X -> W ; if(X {sign} 0, 2, 0) | X = 1"), 10, **options
    )
    assert found.min() >= 0
    np.testing.assert_allclose(found[-1], [0, 1 + 10 * supply], atol=1e-8)


def test_a_scan_in_which_some_slide():
    supply = np.linspace(0.1, 4, 40)
    found = ns.simulate(
        parse("-> M @ k | M -> W ; if(M > 3, 2, 0) | k = 1"), 10, parameters={"k": supply}
    )
    expected = np.minimum(10 * supply, 3 + np.maximum(supply - 2, 0) * (10 - 3 / supply))
    np.testing.assert_allclose(found[-1, 0], expected, rtol=2e-6)
    assert found.attrs["steps"] < 40 * 500


def test_each_node_has_its_own_switches():
    model = parse("-> A @ k | -> B ; if(4 < A < 6, 1, 0) | k = 1")
    system, rates = ns.on_graph(model, nx.path_graph(11), diffusion={}), np.linspace(1, 3, 11)
    for options in METHODS:
        found = ns.simulate(system, [0, 100], parameters={"k": rates}, **options)
        np.testing.assert_allclose(found[-1, 1], 2 / rates, rtol=1e-6)
    scan = ns.simulate(system, [0, 100], parameters={"k": xr.DataArray([1, 2], dims="fast")})
    np.testing.assert_allclose(scan[-1, 1].T, [[2, 1]] * 11, rtol=1e-6)


def test_a_node_slides_on_what_diffuses_to_it():
    model = parse("-> M @ k | M -> W ; if(M > 3, v, 0) | k = 0 | v = 0 | M = 3")
    system = ns.on_graph(model, nx.path_graph(2), diffusion={"M": 1})
    values = {"k": [1, 0], "v": [0, 2]}
    found = ns.simulate(system, [0, 2], parameters=values)[-1]
    np.testing.assert_allclose(found, [[4 - np.exp(-2), 3], [0, 1 + np.exp(-2)]], atol=5e-6)
    with pytest.raises(ns.ModelError, match="'M' slides along a threshold while it diffuses"):
        ns.simulate(system, 2, parameters=values, method="strang", dt=0.1)


def test_conditions_that_rest_near_their_thresholds_cost_little():
    text = "A <-> B @ 1, 1 | A = 1 | -> C ; abs(A - B) | -> D ; A + B > 0.999999 | -> ; A + B > 1"
    text += " | -> ; (A + B - 1)^2 < 1e-20"
    found = ns.simulate(parse(text), 1e4)
    np.testing.assert_allclose(found[-1], [0.5, 0.5, 0.5, 1e4], rtol=1e-4)
    assert found.attrs["steps"] < 5000


def test_a_floor_whose_steps_are_below_the_tolerance():
    found = ns.simulate(parse("A -> ; 0.1 * floor(A) | A = 1e12"), 50)
    assert found[-1, 0] == pytest.approx(1e12 * np.exp(-5), rel=1e-6)
    assert found.attrs["steps"] < 100_000


def test_a_law_with_a_gap_at_zero_is_followed_through_it(solve):
    found = solve("V' = -1 \n Q' = V / (exp(V) - 1) - V / (1 - exp(-V)) \n V = 1", 3)
    np.testing.assert_allclose(found[-1], [-2, 1.5], rtol=1e-5)


def test_waves_in_a_branch_that_is_not_taken_cost_nothing():
    law = "piecewise(0, time < 10, sin(1e4 * pi * (time - 10)), time < 10.0001, 0)"
    assert end_of(f"-> A ; {law}", 1e4).A == pytest.approx(2e-4 / np.pi, rel=1e-5)


QUARTER = "mod(time, p) < p / 4"


@pytest.mark.parametrize("period", [0.1, 1e-3])
@pytest.mark.parametrize(
    ("text", "exact"),
    [
        (f"-> A ; if({QUARTER}, 1, 0)", 2.5),
        ("A' = time / p - floor(time / p) < 0.01", 0.1),
        ("-> A ; sin(2 * pi * time / p) > 0.5", 10 / 3),
        ("A' = mod(time, p) < on * p | on = 0.25 | at time >= 20: on = 1", 2.5),
        (f"A -> ; A * ({QUARTER}) | A = 1", np.exp(-2.5)),
        (
            f"A -> @ k | A = 1 | k = 1 | at not {QUARTER}: k = 0 | at {QUARTER} not at start: k = 1",
            np.exp(-2.5),
        ),
    ],
)
def test_the_errors_of_a_fast_duty_cycle_do_not_add_up(text, exact, period):
    assert end_of(f"{text} | p = {period}", 10).A == pytest.approx(exact, 2e-6)


def test_a_hundred_thousand_cycles():
    assert end_of(f"-> A ; if({QUARTER}, 1, 0) | p = 1e-4", 10).A == pytest.approx(2.5, 1e-8)
