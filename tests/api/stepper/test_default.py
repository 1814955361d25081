"""The default step on models: right at any length, against closed forms and scipy, and cell by cell."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import MASSES, closed_networks, parse
from scipy.integrate import solve_ivp
from scipy.special import expit

import netsplit as ns

TOLERANCES = [{}, {"rtol": 1e-3}, {"rtol": 1e-2, "atol": 1e-14}, {"rtol": 1e-9}]
ROBERTSON = "A -> B @ 0.04 | 2 B -> B + C @ 3e7 | B + C -> A + C @ 1e4"
BRUSSELATOR = "-> X @ 1 | 2 X + Y -> 3 X @ 1 | X -> Y @ 3 | X -> @ 1"


def by_scipy(model, x, dt, time=0.0, atol=1e-20, **options):
    change = model.stoichiometry.toarray()

    def slope(t, y):
        return change @ model.rates(y, time=t)

    span = time, time + dt
    return solve_ivp(slope, span, x, "LSODA", rtol=1e-11, atol=atol, **options).y[:, -1]


def allowed(tolerances, times=10):
    return times * tolerances.get("rtol", 1e-6)


def test_the_simplest_smog():
    model = parse("NO2 -> NO + O @ 8e-3 | O -> O3 @ 8e4 | NO + O3 -> NO2 @ 1.8e-14")
    x = [2.5e11, 2.5e11, 0, 1e12]
    found = ns.stepper(model)(x, 600)
    np.testing.assert_allclose(found, by_scipy(model, x, 600, atol=1e-3), 1e-5)
    np.testing.assert_allclose(found[[0, 2]], [3.36e11, 3.4e4], 0.015)


def test_the_published_smog(corpus):
    model = ns.load(corpus / "smog/pollu.txt")
    step, x = ns.stepper(model), np.asarray(model.initial)
    assert step(x, 60)[0] == pytest.approx(0.0564625548, 1e-6)
    for _ in range(6):
        x = step(x, 10)
    assert x[0] == pytest.approx(0.0564625548, 1e-5)


@pytest.mark.parametrize("tolerances", TOLERANCES[:3])
@pytest.mark.parametrize("dt", [1e-12, 1e-3, 40, 4e10])
def test_a_stiff_network_at_any_step(dt, tolerances):
    model = parse(ROBERTSON)
    found = ns.stepper(model, **tolerances)([1, 0, 0], dt)
    expected = by_scipy(model, [1, 0, 0], dt, atol=1e-24)
    np.testing.assert_allclose(found, expected, allowed(tolerances), 1e-13)
    assert found.sum() == pytest.approx(1, 1e-12)


@pytest.mark.parametrize("tolerances", TOLERANCES)
@pytest.mark.parametrize("dt", [1e-3, 15, 1e3, 1e9, 1e200])
def test_a_seed_grows_however_long_the_step(dt, tolerances):
    """One implicit step over the whole of it would damp the seed, and find no error in that."""
    seeds = np.array([1e-9, 1e-6, 0.5])
    step = ns.stepper(parse("A + B -> 2 B @ 1"), **tolerances)
    found = step(np.transpose([1 - seeds, seeds]), dt)
    expected = expit(dt + np.log(seeds / (1 - seeds)))
    np.testing.assert_allclose(found[:, 1], expected, allowed(tolerances, 20))


@pytest.mark.parametrize("seed", [1e-40, 1e-150, 1e-300, 5e-324])
@pytest.mark.parametrize("dt", [0.1, 5, 100])
def test_the_far_edge_of_a_front(seed, dt):
    found = ns.stepper(parse("A + B -> 2 B @ 1"))([1, seed], dt)
    assert found[1] == pytest.approx(expit(dt + np.log(seed)), rel=1e-3, abs=1e-100)


def test_an_amount_too_small_to_follow_that_would_matter_is_refused():
    with pytest.raises(ns.SolverError, match="cannot be followed"):
        ns.stepper(parse("A + B -> 2 B @ 1"))([1, 1e-300], 1000)


@pytest.mark.parametrize("tolerances", [*TOLERANCES, {"rtol": 0.03, "atol": 1e-3}])
@pytest.mark.parametrize("text", ["2 A -> 3 A @ 1 | 2 B -> 3 B @ 1", "A + B -> 2 A + 2 B @ 1"])
@pytest.mark.parametrize("dt", [0.21, 1, 1e6])
def test_no_step_leaps_over_a_pole(text, dt, tolerances):
    with pytest.raises(ns.SolverError, match="at time 0.(2|19)"):
        ns.stepper(parse(text), **tolerances)([5, 5], dt)


@pytest.mark.parametrize("rtol", [1e-2, 1e-3])
def test_an_oscillation_is_not_damped_by_a_long_step(rtol):
    """A step of thousands of periods would end at the centre, with an error that looks small."""
    found = ns.stepper(parse(BRUSSELATOR), rtol=rtol)([1.02, 3], 2e4)
    assert np.hypot(*(found - [1, 3])) > 0.5
    found = ns.stepper(parse("x' = v | v' = -x | x = 1 | v = 0"), rtol=rtol / 1000)([1, 0], 300)
    assert found == pytest.approx([np.cos(300), -np.sin(300)], abs=rtol)


@pytest.mark.parametrize("tolerances", TOLERANCES[:3])
@pytest.mark.parametrize("periods", [1, 100])
@pytest.mark.parametrize("clock", ["time", "T"])
def test_a_step_of_whole_periods(clock, periods, tolerances):
    model = parse(f"-> A ; 1 + cos({clock}) | T' = 1 | T = 0")
    found = ns.stepper(model, **tolerances)([0, 0], 2 * np.pi * periods)
    assert found[0] == pytest.approx(2 * np.pi * periods, allowed(tolerances))


@pytest.mark.parametrize("method", ["auto", "implicit", "strang", "lie"])
@pytest.mark.parametrize("rtol", [1e-2, 1e-4])
def test_every_method_meets_a_tolerance_that_is_given(method, rtol):
    model, x = parse(BRUSSELATOR), [2.0, 1.0]
    error = abs(ns.stepper(model, method=method, rtol=rtol)(x, 3) / by_scipy(model, x, 3) - 1).max()
    assert rtol / 1000 < error < 3 * rtol


def test_atol_bounds_the_error_of_small_amounts():
    errors = [
        abs(ns.stepper(parse("A -> @ 1"), atol=atol)([1.0], 20)[0] - np.exp(-20))
        for atol in (1e-6, 1e-12, None)
    ]
    assert 1e-6 > errors[0] > 1e-12 > errors[1]
    assert errors[2] < 1e-4 * np.exp(-20)


@pytest.mark.parametrize("dt", [5e-324, 1e-310, 1e-295, 1e-250])
@pytest.mark.parametrize("law", ["@ 1", "; A * (1 + time)", "; if(A > 0.5, A, 0.1)"])
def test_the_shortest_steps(law, dt):
    model = parse(f"A -> B {law} | A = 1 | B = 2")
    np.testing.assert_array_equal(ns.stepper(model)([1, 2], dt), [1, 2])
    np.testing.assert_array_equal(ns.simulate(model, [0, dt])[-1], [1, 2])


@given(closed_networks(rates=(-3, 6)), st.integers(-6, 12), st.sampled_from(TOLERANCES[:3]))
def test_any_step_is_positive_and_conservative_and_each_cell_on_its_own(model, power, tolerances):
    random = np.random.default_rng(power + 6)
    x = np.asarray(model.initial) * 10 ** random.uniform(-12, 0, (11, len(model.species)))
    step = ns.stepper(model, **tolerances)
    found = step(x, 10.0**power)
    assert found.min() >= 0
    np.testing.assert_allclose(found @ MASSES, x @ MASSES, 1e-11)
    np.testing.assert_array_equal(step(x[::-1], 10.0**power), found[::-1])
    np.testing.assert_array_equal(step(x[9], 10.0**power), found[9])


@pytest.mark.parametrize(
    "text",
    [
        ROBERTSON,
        "A + B -> 2 B @ 5 | B -> C @ 3 | C -> A @ 0.01",  # traces are followed in some cells
        "A -> B ; 3 * A / (1e-3 + A) | B -> C ; B * sqrt(1 + B)",
        "A -> B @ 1 + sin(time) | B -> C ; if(time > 3, B, 0)",
        "-> A ; if(A < 0.5, 1, 0) | A -> B @ 0.1 | B -> C @ 1",  # some cells slide
        "A -> B @ 1 | V' = B - 0.5 - V | V = 0",
    ],
)
@pytest.mark.parametrize("tolerances", TOLERANCES[:2])
def test_a_cell_depends_on_no_other_and_on_no_thread(text, tolerances):
    model, random = parse(text), np.random.default_rng(0)
    x = 10 ** random.uniform(-30, 1, (21, 3)) * (random.random((21, 3)) > 0.2)
    x[::2] = random.uniform(-0.1, 2, (11, 3))
    step = ns.stepper(model, threads=1, **tolerances)
    found = step(x, 10)
    np.testing.assert_array_equal([step(cell, 10) for cell in x], found)
    np.testing.assert_array_equal(ns.stepper(model, threads=2, **tolerances)(x, 10), found)


def test_a_scan_depends_on_no_order_and_on_no_thread():
    model, k = (
        parse("A + B -> 2 B @ k | B -> C @ 3 | A = 1 | B = 1e-9 | k = 1"),
        np.geomspace(0.1, 1e3, 43),
    )
    order = np.random.default_rng(0).permutation(len(k))
    first = ns.simulate(model, 10, parameters={"k": k}, threads=1)
    second = ns.simulate(model, 10, parameters={"k": k[order]}, threads=2)
    assert first.solver == "rosenbrock"
    np.testing.assert_array_equal(second.sortby("k"), first)


def test_many_cells_with_their_own_parameters():
    """They are more than one job takes."""
    k = np.linspace(0, 2, 150_001).reshape(-1, 1)
    step, x = ns.stepper(parse("A -> B @ k | k = 1"), rtol=1e-3), np.ones((len(k), 1, 2))
    np.testing.assert_allclose(step(x, 0.5, parameters={"k": k})[..., 0], np.exp(-0.5 * k), 2e-3)
    x[:, 0, 0] = 0.1
    x[149_000, 0, 0] = 5
    with pytest.raises(ns.SolverError, match=r"axis_0 = 149000, axis_1 = 0.*'A'"):
        ns.stepper(parse("2 A -> 3 A + B @ 1"), rtol=1e-2, atol=1e-6)(x, 1)


@pytest.mark.parametrize("method", ["auto", "lie", "strang", [0.25, 0.75]])
@pytest.mark.parametrize("law", ["@ 1", "; A / (1 + A)", "; if(time > 0.2, A, 0)"])
def test_an_undershoot_takes_no_part_and_is_carried_along(law, method):
    step = ns.stepper(parse(f"A -> B {law} | B -> C @ 2"), method=method)
    x = np.array([[1e12, 0, 0], [-5000, 5, 0], [1, -1e-17, -2], [-1, -1, -1]])
    found = step(x, 0.5)
    np.testing.assert_array_equal(found, step(np.maximum(x, 0), 0.5) + np.minimum(x, 0))
    np.testing.assert_allclose(found.sum(axis=1), x.sum(axis=1), 1e-12)


def test_an_undershoot_is_diluted_as_its_compartment_grows():
    step = ns.stepper(parse("species: A in V, B in V | A -> B ; A | V := 1 + time"))
    assert step([-1, 3], 1) == pytest.approx([-0.5, 1.5])


@pytest.mark.parametrize("method", ["auto", "strang"])
@pytest.mark.parametrize("chunk", [1, 2, 3])
def test_chunks_change_nothing(method, chunk):
    x = np.array([[1, 1, 0], [1e-14, 1e-14, 0], [1e-14, -1e-17, 0], [1, 0, 0]])
    step = ns.stepper(parse("A + B -> C @ 1"), method=method)
    blocks = da.from_array(x, chunks=(chunk, -1)).map_blocks(step, 0.5, dtype=float)
    np.testing.assert_array_equal(blocks.compute(), step(x, 0.5))
