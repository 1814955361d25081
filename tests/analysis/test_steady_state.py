"""Where runs settle, against closed forms and against long runs of scipy."""

import networkx
import numpy as np
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from numpy.testing import assert_allclose
from references import MASSES, MassAction, by_roadrunner, closed_networks, parse
from scipy.integrate import BDF, solve_ivp
from scipy.special import lambertw

import netsplit as ns

SWITCH = "-> X @ 6 | X -> @ 11 | 2 X -> 3 X @ 6 | 3 X -> 2 X @ 1"  # -(X - 1)(X - 2)(X - 3)
CYCLE = "A -> B @ 1 | B -> C @ 2.3 | C -> A @ 0.7 | A = 1"
BRUSSELATOR = "-> X @ 1 | 2 X + Y -> 3 X @ 1 | X -> Y @ b | X -> @ 1 | X = 2 | b = 3"
BOUND = (9 - 17**0.5) / 4
SPARED = -lambertw(-2 * 0.99 * np.exp(-2)).real / 2

CLOSED_FORMS = {
    "source and sink": ("-> A @ 3 | A -> @ 2", {"A": 1.5}),
    "binding": ("A + B <-> C @ 2, 1 | A = 2 | B = 2", {"A": 2 - BOUND, "C": BOUND}),
    "tiny units": ("A + B <-> C @ 2e15, 1 | A = 2e-15 | B = 2e-15", {"C": 1e-15 * BOUND}),
    "slow clock": ("-> A @ 3e-20 | A -> @ 2e-20", {"A": 1.5}),
    "a leak": ("A <-> B @ 1e6, 2e6 | B -> C @ 1e-6 | A = 1", {"A": 0, "C": 1}),
    "a leak from a cycle": (CYCLE + "| C -> E @ 1e-12", {"C": 0, "E": 1}),
    "a leak both ways": (
        CYCLE + "| C <-> E @ 1e-12, 3e-12",
        {"E": 1 / (1 + 3 * (1 + 0.7 + 0.7 / 2.3))},
    ),
    "a race": ("A -> B @ 1 | A -> C @ 3 | A = 1", {"B": 0.25, "C": 0.75}),
    "an epidemic": ("S + I -> 2 I @ 2 | I -> R @ 1 | S = 0.99 | I = 0.01", {"S": SPARED, "I": 0}),
    "decay as 1 / t": ("2 A -> B @ 1 | A = 1", {"A": 0, "B": 0.5}),
    "a tiny seed": ("X -> 2 X @ 1 | 2 X -> X @ 0.25 | X = 1e-30", {"X": 4}),
    "Robertson": (
        "A -> B @ 0.04 | 2 B -> B + C @ 3e7 | B + C -> A + C @ 1e4 | A = 1",
        {"A": 0, "C": 1},
    ),
    "a damped swing": (BRUSSELATOR.replace("b = 3", "b = 1.9"), {"X": 1, "Y": 1.9}),
    "negative values": ("x' = -2 - x | x = 1", {"x": -2}),
    "a late switch": ("-> A ; if(time > 1e9, 5, 1) | A -> @ 1", {"A": 5}),
    "a late event": ("A <-> B @ 1, 1 | A = 1 | at time > 1e7: A = A + 3", {"B": 2}),
    "a later switch in an equation": ("x' = if(time > 1e18, 5, 1) - x | x = 0", {"x": 5}),
    "a leak that is shut": (
        CYCLE + "| C -> E @ k | E -> A @ 1 | k = 0",
        {"C": 1 / (1.7 + 0.7 / 2.3)},
    ),
    "a leak beside one that is shut": (CYCLE + "| C -> E @ 1e-12 | C -> F @ k | k = 0", {"E": 1}),
    "nothing to do": ("A + B -> C @ 1 | A = 1", {"A": 1, "C": 0}),
}


@pytest.mark.parametrize("case", CLOSED_FORMS)
def test_closed_forms(case):
    text, expected = CLOSED_FORMS[case]
    found, values = ns.steady_state(parse(text)), list(expected.values())
    assert found.dims == ("species",) and "time" not in found.coords
    assert_allclose(found.loc[list(expected)], values, rtol=1e-6, atol=1e-12 * np.abs(values).max())


def test_each_side_of_a_bistable_switch():
    starts = [0, 1.5, 2 - 1e-9, 2 + 1e-9, 2.5, 50]
    found = ns.steady_state(parse(SWITCH), {"X": starts})
    assert_allclose(found[0], [1, 1, 1, 3, 3, 3], rtol=1e-6)


def test_a_start_on_an_unstable_state_is_pointed_out():
    with pytest.warns(ns.AccuracyWarning, match="balanced on an unstable state"):
        assert ns.steady_state(parse(SWITCH + "| X = 2")).item() == 2


def state_by_scipy(model, end):
    """Near a state at rest scipy's solvers can crawl for hours, so such a model is passed over."""
    system = MassAction(model)
    solver = BDF(system.slope, 0, system.initial, end, rtol=1e-8, atol=1e-13, jac=system.jacobian)
    while solver.status == "running" and solver.nfev < 5000:
        solver.step()
    assume(solver.status == "finished")
    return solver.y


@settings(max_examples=25)
@given(closed_networks(rates=(-1, 1)))
def test_it_keeps_the_mass_and_is_where_scipy_ends(model):
    before, late = (state_by_scipy(model, end) for end in (1e4, 1e6))
    assume(abs(late - before).max() < 1e-11)  # else scipy's run is not over, and is no reference
    found = ns.steady_state(model).values
    assert found.min() >= 0
    assert MASSES @ found == pytest.approx(MASSES @ model.initial, rel=1e-9)
    assert_allclose(found, late, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        (BRUSSELATOR, "oscillates"),
        ("x' = -y | y' = x | x = 1 | y = 0", "oscillates"),
        ("X -> 2 X @ 1 | X + Y -> 2 Y @ 1 | Y -> @ 1 | X = 2 | Y = 1", "oscillates"),
        ("-> A ; 1 + sin(time) | A -> @ 1", "oscillates"),
        ("A -> @ 1 | A = 2 | at A < 1: A = 2", "oscillates"),
        ("-> A @ 1", "'A' grows"),
        ("A -> 2 A @ 1e-9 | A = 1", "'A' grows"),
        ("A <-> B @ 1, 1 | A = 1 | A -> A + C @ 1e-12", "'C' grows"),
        ("2 A -> 3 A @ 1 | A = 1", "'A' grows"),
    ],
)
def test_what_does_not_settle_says_how(text, verdict):
    with pytest.raises(ns.SolverError, match=verdict) as caught:
        ns.steady_state(parse(text))
    assert ("grows" in str(caught.value)) != ("oscillates" in str(caught.value))


@pytest.mark.parametrize(
    ("formula", "verdict"), [("A * time", "grows"), ("A * sin(time)", "oscillates")]
)
def test_an_observable_of_the_time_does_not_settle(formula, verdict):
    with pytest.raises(ns.SolverError, match=f"{verdict} with the time"):
        ns.steady_state(parse("-> A @ 1 | A -> @ 1"), observe=[formula])


def test_a_run_that_cannot_go_on_has_not_settled():
    with pytest.raises(ns.SolverError, match="at time 10,"):
        ns.steady_state(parse("x' = piecewise(0.3 * x, time <= 10) | x = 1"))


@pytest.mark.filterwarnings("ignore:.*(BIOMD|in SBML)")
@pytest.mark.parametrize(
    ("number", "atol"), [(147, 1e-9), (397, 1e-3)], ids=["hidden total", "tiny pools"]
)
def test_biomodels_end_where_roadrunner_does(corpus, number, atol):
    path = corpus / f"biomodels-wide/BIOMD{number:010}.xml"
    model = ns.load(path)
    run = by_roadrunner(path.read_text(), model.species, np.linspace(0, 1e11, 11))
    assert_allclose(ns.steady_state(model), run[-1], rtol=1e-5, atol=atol)


def test_a_scan_keeps_the_members_that_settle():
    with pytest.raises(ns.SolverError, match=r"b = 3.*oscillates") as caught:
        ns.steady_state(parse(BRUSSELATOR), parameters={"b": [1, 3, 1.5]})
    assert_allclose(caught.value.result.sel(species="Y"), [1, np.nan, 1.5], rtol=1e-6)


def test_a_dose_response_curve_can_be_saved_and_run_on(tmp_path):
    model, doses = parse("$L + R <-> LR @ on, 1 | on = 2 | R = 10 | L = 1"), np.logspace(-4, 4, 50)
    found = ns.steady_state(model, {"L": doses}, {"on": [1, 2]})
    expected = 10 / (1 + 1 / (found.on * found.L))
    assert_allclose(found.sel(species="LR"), expected, rtol=1e-6)
    found.to_netcdf(tmp_path / "curve.nc")
    later = ns.simulate(model, 5, initial=xr.load_dataarray(tmp_path / "curve.nc"))
    assert_allclose(later.sel(species="LR", time=5), expected, rtol=1e-6)
    share = ns.steady_state(model, {"L": doses}, observe=["LR / (R + LR)"])
    assert_allclose(share[0], expected.sel(on=2) / 10, rtol=1e-6)


def test_a_slow_leak_on_a_graph():
    model, start = parse("A <-> B @ 1, 2 | B -> C @ 1e-12"), np.arange(10.0)
    system = ns.on_graph(model, networkx.path_graph(10), diffusion={"A": 1.3})
    found = ns.steady_state(system, {"A": start})
    assert_allclose(found, np.outer([0, 0, 4.5], np.ones(10)), atol=1e-6)


def test_a_finished_turing_pattern():
    graph = networkx.barabasi_albert_graph(30, 2, seed=0)
    model = parse(BRUSSELATOR.replace("b = 3", "b = 1.9"))
    start = np.array([[1], [1.9]]) + 0.05 * np.random.default_rng(0).uniform(-1, 1, (2, 30))
    system = ns.on_graph(model, graph, diffusion={"X": 0.1, "Y": 2})
    found = ns.steady_state(system, {"X": start[0], "Y": start[1]})
    laplacian = networkx.laplacian_matrix(graph).toarray()

    def slope(_, state):
        x, y = state.reshape(2, -1)
        made = x * x * y - 1.9 * x
        return np.r_[1 - x + made - 0.1 * laplacian @ x, -made - 2 * laplacian @ y]

    late = solve_ivp(slope, (0, 1e5), start.ravel(), "LSODA", rtol=1e-10, atol=1e-12).y[:, -1]
    assert np.ptp(late[:30]) > 1
    assert_allclose(found.values.ravel(), late, rtol=1e-6)


@pytest.mark.parametrize("rtol", [0.1, 1e-12, -1, "tight"])
def test_bad_tolerances(rtol):
    with pytest.raises(ns.ModelError, match="rtol"):
        ns.steady_state(parse(SWITCH), rtol=rtol)


@pytest.mark.parametrize(
    "later",
    [
        "at time >= 1000: A = A + 3",
        "at time == 1e9: A = A + 3",
        "at time * B >= 4000: A = A + 3",
        "at B > 3 after 1000: A = A + 3",
        "at time >= n and n < 3500: A = A + 1, n = n + 1000 | n = 1000",
        "at time >= 1e3: A = A + 1 | at time >= 1e5: A = A + 1 | at time >= 1e8: A = A + 1",
        "-> A ; if(1000 < time < 1003, 1, 0)",
        "-> A ; if(on < time < on + 3, 1, 0) | on = 1e9 | at B > 3: on = 1000",
    ],
)
@pytest.mark.parametrize("fast", ["A -> B @ 1e6", "A' = -1e6 * A | B' = 1e6 * A"])
def test_it_waits_for_what_comes_long_after_a_calm(fast, later):
    found = ns.steady_state(parse(f"{fast} | A = 4 | {later}"))
    assert found.sel(species="B") == pytest.approx(7, 1e-6)


def test_each_member_and_each_node_has_its_own_late_dose():
    model, times = parse("A -> B @ 1e6 | at time >= on: A = A + 3 | A = 4 | on = 1"), [1, 1e3, 1e7]
    for system in model, ns.on_graph(model, networkx.path_graph(3), diffusion={"A": 1}):
        assert_allclose(ns.steady_state(system, parameters={"on": times}).sel(species="B"), 7, 1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "A -> B @ 1e6 | at mod(time, 1000) >= 500: A = A + 3",
        "A -> @ 1e3 | -> A ; if(mod(time, 1000) >= 999, 1, 0)",
    ],
)
def test_brief_doses_without_end_never_settle(text):
    with pytest.raises(ns.SolverError, match="not settle"):
        ns.steady_state(parse(text + " | A = 4"))


@pytest.mark.parametrize("rest", [0, 1, 1e6])
@pytest.mark.parametrize("friction", [1, 0.1, 0.03, 0.01])
def test_a_damped_oscillation_settles(friction, rest):
    found = ns.steady_state(parse(f"x' = y | y' = {rest} - x - {friction} * y | x = {rest} + 1"))
    assert_allclose(found, [rest, 0], rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    "rest",
    [
        "AUC' = C",
        "C -> C + N @ 1",
        "x' = y | y' = -C * x | x = 1",
        "at time >= n: n = n + 1 | n = 1",
        "-> N ; if(mod(time, 1) < 0.5, C, 0)",
    ],
)
def test_only_what_is_observed_has_to_settle(rest):
    model = parse(f"-> C @ 4 | C -> @ 0.2 | twice := 2 * C | {rest}")
    assert_allclose(ns.steady_state(model, observe=["C", "twice"]), [20, 40], 1e-6)
    with pytest.raises(ns.SolverError, match="settle"):
        ns.steady_state(model)


def test_a_counter_that_acts_on_what_is_observed_still_counts():
    model = parse("-> C @ 4 | C -> @ k | k = 0.2 | AUC' = C * (k < 1) | at AUC > 1e6: k = 2")
    assert ns.steady_state(model, observe=["C"]).item() == pytest.approx(2, 1e-6)


@pytest.mark.parametrize("factor", [1, 1.01, 1.2, 0.9])
def test_growth_is_named_before_the_wobble_of_a_trace(factor):
    """In the p53 model, p53_A is made at a steady rate once what removes it has run low."""
    model = ns.examples.p53()
    with pytest.raises(ns.SolverError, match="grows without bound"):
        ns.steady_state(model, parameters={"k1": factor * model.parameters["k1"]})


def test_a_switch_without_end_that_shows_no_effect_is_refused():
    model = parse("A -> @ 1 | -> A @ 2 | at mod(time, 7) > 3: n = 1 | n = 1")
    with pytest.raises(ns.SolverError, match="switches"):
        ns.steady_state(model)


def test_traces_that_rise_on_the_rounding_of_a_law(corpus):
    """Its stimulus is 1 - exp(-time / tau), which is a staircase at the times when traces begin."""
    model = ns.load(corpus / "biomodels-wide/BIOMD0000000237.xml")
    late = ns.simulate(model, [0, 1e10], atol=1e-12)[-1]
    assert_allclose(ns.steady_state(model), late, 1e-4, 1e-8)
