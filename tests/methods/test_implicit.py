import math

import numpy as np
import pytest
from hypothesis import given
from references import MASSES, MassAction, closed_networks
from scipy.integrate import quad

import netsplit as ns

ROBERTSON = "A -> B @ 0.04 \n 2 B -> B + C @ 3e7 \n B + C -> A + C @ 1e4 \n A = 1"


def test_p53(solve):
    model, times = ns.examples.p53(), np.linspace(0, 360_000, 101)
    expected = MassAction(model).solve(times, atol=1e-22)
    np.testing.assert_allclose(solve(model, times), expected, rtol=3e-4, atol=1e-18)


@pytest.mark.parametrize(("rtol", "bound"), [(1e-3, 1e-2), (1e-6, 1e-4)])
def test_robertson(solve, rtol, bound):
    times = np.append(0, np.logspace(-5, 11, 49))
    found = solve(ROBERTSON, times, rtol=rtol).values
    assert found.min() >= 0
    np.testing.assert_allclose(found.sum(axis=1), 1, rtol=1e-12)
    # The reference of the Test Set for IVP Solvers (Mazzia and Magherini).
    np.testing.assert_allclose(
        found[-1], [2.083340149701255e-8, 8.333360770334713e-14, 0.999999979166505], rtol=bound
    )


def test_a_race(solve):
    end = solve("-> A @ 1 \n A -> B @ 1e6 \n A -> C @ 3e6", 10)[-1]
    np.testing.assert_allclose(end, [2.5e-7, 2.5, 7.5], rtol=1e-6)


def test_zero_stays_zero(solve):
    assert not solve("A + B -> C @ 1e9 \n B -> @ 1 \n B = 1", 5).sel(species=["A", "C"]).any()


def test_a_species_that_would_multiply_is_not_seeded(solve):
    """A overshoots zero as it runs out, and undoing the first reaction would repay that."""
    found = solve("A + X -> B @ 1 \n A -> B @ 1000 \n X -> 2 X @ 1 \n A = 1", 100)
    assert not found.sel(species="X").any()


@given(model=closed_networks(rates=(-1, 7)))
def test_what_no_reaction_can_make_stays_absent(solve, model):
    present, needs = np.asarray(model.initial) > 0, model._definition.reactants.T
    for _ in model.species:
        present |= (model.stoichiometry > 0) @ (needs @ ~present == 0)
    assert not solve(model, 100, rtol=1e-2).values[:, ~present].any()


@pytest.mark.parametrize("scale", [1e-21, 1e-9, 1, 1e6])
@pytest.mark.parametrize("text", ["2 A -> B @ 1 / s \n A = s", "-> A @ s \n 2 A -> B @ 1 / s"])
def test_units_do_not_matter(solve, scale, text):
    found = solve(f"{text} \n s = {scale}", 5).sel(species="A")
    t = found.time.values
    expected = 1 / (1 + 2 * t) if "A = s" in text else np.tanh(t * 2**0.5) / 2**0.5
    np.testing.assert_allclose(found / scale, expected, rtol=1e-5)


def test_small_amounts_keep_their_digits(solve):
    found = solve("A -> B @ 1 \n A = 1", 60).sel(species="A")
    np.testing.assert_allclose(found, np.exp(-found.time), rtol=1e-3)


def test_a_stiff_species_is_right_between_steps(solve):
    found = solve(
        "-> A ; 1e8 * (2 + sin(B)) \n A -> @ 1e8 \n -> B @ 1 \n A = 2", np.linspace(0, 20, 997)
    )
    np.testing.assert_allclose(found[:, 0], 2 + np.sin(found.time), rtol=2e-5)


def test_invariants_survive_a_very_fast_equilibrium(solve):
    found = solve("A <-> B @ 1e9, 3e9 \n B -> C @ 1e-4 \n A = 1", 1e5)
    np.testing.assert_allclose(found.sum("species"), 1, rtol=1e-11)
    np.testing.assert_allclose(found[:, 2], -np.expm1(-2.5e-5 * found.time), rtol=1e-5)


@given(model=closed_networks())
def test_random_networks_agree_with_scipy(solve, model):
    times = np.linspace(0, 3, 7)
    np.testing.assert_allclose(
        solve(model, times), MassAction(model).solve(times), rtol=3e-4, atol=1e-11
    )


@given(model=closed_networks(rates=(-3, 7)))
def test_never_negative_and_conservative_at_loose_tolerances(solve, model):
    found = solve(model, 100, rtol=1e-2, atol=1e-3).values
    assert found.min() >= 0
    np.testing.assert_allclose(found @ MASSES, found[0] @ MASSES, rtol=1e-10)


def test_a_large_network_keeps_its_mass_without_knowing_its_invariants():
    random, n = np.random.default_rng(0), 3000
    pairs = [(i, 30 * (i // 30) + random.integers(30)) for i in range(n) for _ in range(3)]
    lines = [f"X{i} -> X{j} @ {10 ** random.uniform(-2, 4)}" for i, j in pairs if i != j]
    found = ns.simulate(
        ns.parse("\n".join(lines + [f"X{i} = 1" for i in range(0, n, 7)])), 5, rtol=1e-4
    )
    assert found.attrs["solver"] == "bdf-gmres" and found.min() >= 0
    pools = found.groupby(found.species.str.slice(1).astype(int) // 30).sum().values
    np.testing.assert_allclose(pools, np.broadcast_to(pools[0], pools.shape), rtol=1e-10)


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "strang"}, {"method": "lie", "dt": 1e-3}, {"parameters": {"k": [1] * 4}}],
)
@pytest.mark.parametrize(("reaction", "blow_up"), [("2 A -> 3 A", 1), ("3 A -> 4 A", 0.5)])
def test_blow_up(options, reaction, blow_up):
    with pytest.raises(ns.SolverError, match="'A'") as caught:
        ns.simulate(ns.parse(f"B -> @ 1 \n {reaction} @ k \n k = 1 \n A = 1"), 2.03, **options)
    error = caught.value
    assert error.species == "A" and error.time == pytest.approx(blow_up, abs=3e-3)
    assert np.isfinite(error.result).all() and blow_up - 0.03 < error.result.time[-1] < blow_up


@pytest.mark.parametrize(
    ("law", "total"),
    [
        ("piecewise(1e3, 500 < time < 500.001, 0)", 1),
        ("(time > 0) * (time <= 1e-3) * 1e3", 1),
        ("if(mod(time, 100) < 0.01, 10, 0)", 1),
        ("exp(-((time - 612.3) / 0.01)^2)", 0.01 * math.pi**0.5),
        ("1e-3 + 0.01 * max(0, 1 - abs(time - 77.7) * 2)", 1.005),
        ("tanh((time - 301) * 100) - tanh((time - 301.5) * 100)", 1),
        (
            "exp(-1e4 * sin(pi * (time - 3) / 100)^2)",
            1000 * quad(lambda s: math.exp(-1e4 * math.sin(math.pi * s) ** 2), -0.1, 0.1)[0],
        ),
    ],
)
def test_a_pulse_is_not_stepped_over(solve, law, total):
    text = f"-> A ; {law}"
    assert solve(text, [0, 1000])[-1, 0] == pytest.approx(total, rel=1e-4)
    assert ns.simulate(ns.parse(text), [0, 1000], method="strang", dt=300)[-1, 0] == pytest.approx(
        total, rel=1e-4
    )


def test_a_law_that_would_chatter_comes_to_rest():
    found = ns.simulate(ns.parse("x' = if(x > 0, -1, 1) \n x = 1"), 100)
    np.testing.assert_allclose(found[:, 0], np.maximum(1 - found.time, 0), atol=1e-9)
