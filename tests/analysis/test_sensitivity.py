"""Derivatives of runs, against closed forms and against differences of scipy's runs."""

from concurrent.futures import ThreadPoolExecutor

import networkx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from numpy import exp
from numpy.testing import assert_allclose
from references import MASSES, closed_networks, parse
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import netsplit as ns

t = np.array([0, 0.3, 1.1, 2.7, 4.0])
DECAY = "A -> B @ k | k = 0.5 | A = 3"
A = 3 * exp(-0.5 * t)
DOSED = np.where(t > 1, exp(-0.5 * (t - 1)), 0)
HIT = 2 * np.log(3)  # when A falls to 1

CLOSED_FORMS = {
    "decay": (DECAY, "A", {"k": -t * A, "A": A / 3, "B": 0 * t}),
    "product": (DECAY, "B", {"k": t * A, "A": 1 - A / 3, "B": 1 + 0 * t}),
    "pairs": (
        "2 A -> @ k | k = 0.5 | A = 3",
        "A",
        {"k": -18 * t / (1 + 3 * t) ** 2, "A": 1 / (1 + 3 * t) ** 2},
    ),
    "a rate of zero": ("A -> B @ k | k = 0 | A = 3", "B", {"k": 3 * t}),
    "a rate next to zero": ("A -> B @ k | k = 1e-30 | A = 3", "B", {"k": 3 * t}),
    "tiny units": ("A -> @ k | k = 0.5 | A = 3e-18", "A", {"k": -t * A * 1e-18, "A": A / 3}),
    "derived": (
        "A -> @ k | k = log(2) / half | half = 2 * log(2) * s | s = 1 | A = 3 * s^2",
        "A",
        {"k": -t * A, "half": t * A / 4 / np.log(2), "s": (2 + t / 2) * A},
    ),
    "formula": (DECAY + "| flux := k * A", "flux", {"k": A - 0.5 * t * A, "A": A / 6}),
    "fixed species": (
        "$E + A -> @ k | k = 0.25 | E = 2 | A = 3",
        "A",
        {"k": -2 * t * A, "E": -0.25 * t * A},
    ),
    "differential equation": (
        "x' = -w * y | y' = w * x | x = 1 | y = 0 | w = 2",
        "x",
        {"w": -t * np.sin(2 * t), "y": -np.sin(2 * t)},
    ),
    "law of time": (
        "-> A ; 1 + cos(w * time) | w = 2",
        "A",
        {"w": t * np.cos(2 * t) / 2 - np.sin(2 * t) / 4},
    ),
    "exponent": ("-> A ; c^n | c = 2 | n = 1.5", "A", {"n": t * 2**1.5 * np.log(2)}),
    "switch in time": (
        "-> A ; if(time > on, v, 0) | A -> @ 0.5 | on = 1 | v = 2",
        "A",
        {"on": -2 * DOSED, "v": 2 * (t > 1) * (1 - DOSED)},
    ),
    "switch in state": (
        "A -> ; if(A > low, k, 2 * k) * A | k = 0.5 | low = 1 | A = 3",
        "A",
        {
            "k": np.where(t < HIT, -t * A, -2 * t * A**2),
            "low": np.where(t < HIT, 0, -(A**2)),
            "A": np.where(t < HIT, A / 3, 2 * A**2 / 3),
        },
    ),
    "dose": (
        "A -> @ k | k = 0.5 | at time >= on: A = A + dose | on = 1 | dose = 2",
        "A",
        {"dose": DOSED, "on": DOSED, "k": -2 * (t - 1) * DOSED},
    ),
    "refill": (
        DECAY + "| at A < low: A = 3 | low = 1",
        "A",
        {"k": -t * np.where(t < HIT, A, 3 * A), "low": np.where(t < HIT, 0, -3 * A)},
    ),
}


def assert_near(found, expected, tolerance=2e-5):
    assert_allclose(found, expected, atol=tolerance * np.max(np.abs(expected)), rtol=0)


@pytest.mark.parametrize("case", CLOSED_FORMS)
def test_closed_forms(case):
    text, name, expected = CLOSED_FORMS[case]
    found = ns.sensitivity(parse(text), t, wrt=list(expected), observe=[name])
    assert found.dims == ("time", "species", "wrt")
    for by, slopes in expected.items():
        assert_near(found.sel(species=name, wrt=by), slopes)


def test_a_given_value_no_longer_follows_its_definition():
    model = parse("A -> @ k | k = 2 * s | s = 7 | A = 3")
    found = ns.sensitivity(model, t, ["k", "s"], parameters={"k": 0.5}).sel(species="A")
    assert_near(found, np.c_[-t * A, 0 * t])
    assert_near(found.value, A)
    assert found.wrt_value.values.tolist() == [0.5, 7]


@pytest.mark.parametrize("effort", [30, 0], ids=["exact factors", "gmres"])
@pytest.mark.slow
def test_a_slow_leak_from_a_very_fast_equilibrium(effort, monkeypatch):
    monkeypatch.setattr("netsplit.methods.implicit.solver.EFFORT", effort)
    model = parse("A <-> B @ on, off | B -> C @ k | on = 1e12 | off = 3e12 | k = 2 | A = 3")
    found = ns.sensitivity(model, t, ["on", "off", "k"]).sel(species="C")
    assert_near(found * found.wrt_value, np.outer(t * A, [3 / 8, -3 / 8, 1 / 2]))


def test_robertson_against_complex_steps_of_scipy():
    k, times = np.array([0.04, 3e7, 1e4]), np.r_[0, np.logspace(-3, 6, 10)]

    def slope(_, y, k):
        one, two, three = k * [y[0], y[1] ** 2, y[1] * y[2]]
        return np.array([three - one, one - two - three, two])

    def by_scipy(k):
        options = dict(args=(k,), rtol=1e-10, atol=1e-40)
        return solve_ivp(slope, (0, 1e6), [1 + 0j, 1e-20, 1e-20], "BDF", times, **options).y.T

    model = parse(
        "A -> B @ a | 2 B -> B + C @ b | B + C -> A + C @ c | a = 0.04 | b = 3e7 | c = 1e4 | A = 1"
    )
    found = ns.sensitivity(model, times)
    for j, name in enumerate("abc"):
        expected = by_scipy(k * (1 + 1e-20j * np.eye(3)[j])).imag / 1e-20
        for i in range(3):
            assert_near(found.sel(wrt=name)[:, i] * k[j], expected[:, i])


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
def test_the_error_follows_the_tolerance(rtol):
    text, name, expected = CLOSED_FORMS["pairs"]
    found = ns.sensitivity(parse(text), t, "k", rtol=rtol)
    assert_near(found.sel(species=name, wrt="k"), expected["k"], 2 * rtol)


@settings(max_examples=25)
@given(closed_networks(rates=(-2, 3)))
def test_invariants_and_the_scaling_of_time(model):
    """Mass moves only with the start, and a factor on every rate is one on the clock."""
    lines = model.to_text().replace(" @ ", " @ s * ").splitlines()
    text = "\n".join(line.replace(", ", ", s * ") if "@" in line else line for line in lines)
    scaled = ns.parse(text + "\n s = 1")
    found = ns.sensitivity(scaled, t, ["s", *model.species])
    assert_allclose(MASSES @ found.values, np.tile(np.r_[0, MASSES], (len(t), 1)), atol=1e-4)
    tight = ns.simulate(model, t, rtol=1e-12).values
    speeds = np.array([model.stoichiometry @ model.rates(x) for x in tight])
    assert_allclose(found.sel(wrt="s"), t[:, None] * speeds, atol=1e-5, rtol=1e-4)


@pytest.mark.parametrize("text", [DECAY, DECAY + "| at time > 9: A = 0"], ids=["smooth", "events"])
def test_scans(text):
    scan = dict(parameters={"k": [0.5, 1, 2, 0]}, initial={"A": [1, 3]})
    with ThreadPoolExecutor(2) as pool:
        found = ns.sensitivity(parse(text), t, ["k", "A"], executor=pool, **scan).sel(species="A")
    decay = exp(-found.k * found.time)
    expected = xr.concat(xr.broadcast(-found.time * found.A * decay, decay), "wrt")
    assert_near(found, expected.transpose(*found.dims))
    assert found.wrt_value.sel(k=2, A=3).values.tolist() == [2, 3]


def test_until_and_the_time_of_the_stop():
    found = ns.sensitivity(parse(DECAY), t, ["k", "A"], until="A < 1")
    assert_near(found.stopped_at, [-2 * HIT, 2 / 3])
    assert_near(found.sel(species="A", wrt="k"), np.where(t < HIT, -t * A, 0))


@pytest.mark.parametrize("held", [False, True])
def test_inputs(held):
    model, ramp = parse("-> A ; v * u | u = 0 | v = 2"), pd.Series([0.0, 2, 4], [0, 2, 4])
    found = ns.sensitivity(model, t, "v", inputs={"u": ramp}, held=held)
    assert_near(found[:, 0, 0], 2 * np.maximum(t - 2, 0) if held else t**2 / 2)


def test_splitting_gives_the_derivative_of_its_own_result():
    model = parse("A -> B @ k | B -> A @ 1 | k = 0.5 | A = 3")
    found = ns.sensitivity(model, [0, 2], "k", method="lie", dt=2).sel(species="A", time=2)
    assert_near(found.value, 3 - 3 * (1 - exp(-1)) * exp(-2))
    assert_near(found, [-6 * exp(-3)])


def test_a_graph():
    path, start = networkx.path_graph(4), np.array([3.0, 0, 1, 0])
    system = ns.on_graph(parse(DECAY), path, diffusion={"A": 0.7})
    found = ns.sensitivity(system, t, ["k", "A"], initial={"A": start}).sel(species="A")
    spread = [expm(-0.7 * s * networkx.laplacian_matrix(path).toarray()) @ start for s in t]
    assert_near(found.sel(wrt="k"), (-t * A / 3)[:, None] * spread)
    assert_near(found.sel(wrt="A"), np.outer(A / 3, np.ones(4)))


def test_concentrations_follow_the_size_of_their_compartment(tmp_path):
    sbml = """<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
    <listOfCompartments><compartment id="V" size="2"/></listOfCompartments>
    <listOfSpecies><species id="A" compartment="V" initialConcentration="3"/></listOfSpecies>
    <listOfParameters><parameter id="c" value="1"/></listOfParameters>
    <listOfReactions><reaction id="r" reversible="false">
    <listOfReactants><speciesReference species="A"/></listOfReactants><kineticLaw>
    <math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>c</ci><ci>A</ci></apply></math>
    </kineticLaw></reaction></listOfReactions></model></sbml>"""
    (tmp_path / "cleared.xml").write_text(sbml)
    found = ns.sensitivity(ns.load(tmp_path / "cleared.xml"), t, ["c", "V", "A"])
    assert_near(found.sel(species="A"), np.c_[-t * A / 2, t * A / 4, A / 3])


def test_a_continued_run_is_differentiated_from_its_own_start():
    first = ns.simulate(parse(DECAY), [0, 1], rtol=1e-10).isel(time=-1)
    with pytest.warns(UserWarning, match="leave out how it depends on 'k'"):
        found = ns.sensitivity(parse(DECAY), 1 + t, "k", initial=first)
    assert_near(found.sel(species="A", wrt="k"), -t * A * exp(-0.5))


def test_an_output_on_the_edge_of_an_event_says_so():
    model = parse(CLOSED_FORMS["dose"][0])
    with pytest.warns(ns.AccuracyWarning, match="'A' at time 1 does not change smoothly with 'on'"):
        found = ns.sensitivity(model, [0, 1, 2], "on")
    assert_near(found[2, 0], [exp(-0.5)])


@pytest.mark.parametrize(
    ("wrt", "message"),
    [
        (["kk"], "'kk'.*'k'"),
        (["k", "k"], "'k' twice"),
        (["flux"], "'flux', which follows a formula"),
        ([], "list of names"),
        ([0], "list of names"),
        (3, "list of names"),
    ],
)
def test_refusals(wrt, message):
    with pytest.raises(ns.ModelError, match=message):
        ns.sensitivity(parse(DECAY + "| flux := k * A"), t, wrt=wrt)


def test_a_run_that_fails_is_an_error():
    with pytest.raises(ns.SolverError, match="'A'"):
        ns.sensitivity(parse("2 A -> 3 A @ k | k = 1 | A = 1"), 2)


def cleared(k):
    """C at time 6, made at 1 and lost at k, with 10 more at time 1."""
    return -np.expm1(-6 * k) / k + 10 * exp(-5 * k)


@pytest.mark.parametrize("tiny", [1e-5, 1e-9, 1e-12, 1e-17, 1e-40, -1e-12, 0])
@pytest.mark.parametrize("nodes", [1, 3])
def test_differences_by_a_value_that_is_lost_beside_another(tiny, nodes):
    """D is in proportion to k2, and so changes clearly with a step that C cannot feel."""
    text = f"-> C @ 1 | C -> @ 0.2 + k2 | D' = k2 | k2 = {tiny} | at time >= 1: C = C + 10"
    system = parse(text)
    if nodes > 1:
        system = ns.on_graph(system, networkx.path_graph(nodes), diffusion={"C": 1})
    found = ns.sensitivity(system, 6, "k2").sel(time=6, wrt="k2")
    assert_allclose(found.sel(species="C"), cleared(0.2 + tiny + 1e-30j).imag / 1e-30, 2e-5)
    assert_allclose(found.sel(species="D"), 6, 2e-5)


def test_each_member_of_a_scan_finds_its_own_step():
    model = parse("-> C @ 1 | C -> @ 0.2 + k2 | k2 = 0 | at time >= 1: C = C + 10")
    values = np.array([0, 1e-12, 1e-6, 0.3])
    found = ns.sensitivity(model, [0, 6], "k2", parameters={"k2": values})
    assert_allclose(found[-1].squeeze(), cleared(0.2 + values + 1e-30j).imag / 1e-30, 2e-5)


def test_what_a_value_cannot_reach_has_no_slope():
    found = ns.sensitivity(parse(DECAY + " | B -> @ j | j = 1e-12 | at time >= 1: A = 5"), 4, "j")
    assert not found.sel(species="A").any() and found.sel(species="B")[-1] < 0


def test_differences_that_are_only_noise_are_not_given_as_an_answer():
    """The rate is a saw with teeth far finer than any step, so that no two step sizes agree."""
    model = parse("-> A @ 1 + mod(1e13 * k, 1) | k = 1.23456789 | at time >= 1: A = 0")
    with pytest.warns(ns.AccuracyWarning, match="does not change smoothly with 'k'"):
        assert np.isnan(ns.sensitivity(model, [0, 2], "k")[-1]).all()


def test_the_explicit_method_is_the_one_that_runs():
    found = ns.sensitivity(parse(DECAY), t, "k", method="explicit")
    assert found.attrs["solver"] == "taylor"
    assert_near(found.sel(species="A", wrt="k"), -t * A)


def test_a_steady_start_is_said_to_be_held():
    model = parse("-> R @ s | R -> @ 0.5 | s = 1")
    rest = ns.steady_state(model)
    with pytest.warns(ns.AccuracyWarning, match="leave out how it depends on 's'"):
        found = ns.sensitivity(model, t, "s", initial=rest)
    assert_near(found.squeeze(), -2 * np.expm1(-0.5 * t))
    assert_near(ns.sensitivity(model, t, "R", initial=rest).squeeze(), exp(-0.5 * t))
    assert_near(ns.sensitivity(model, t, "s", initial=rest.to_series()), found.values)
