from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import MASSES, MassAction, closed_networks, parse
from scipy import sparse, stats
from scipy.integrate import quad

import netsplit as ns

TIMES = np.linspace(0, 10, 21)
IDLE = " | ".join(f"U{i} -> V{i} @ 0.1 | U{i} = 1" for i in range(501))  # makes any network large


def explicitly(text, times, **options):
    return ns.simulate(parse(text), times, method="explicit", **options)


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("A -> @ 3 | A = 2", lambda t: 2 * np.exp(-3 * t)),
        ("2 A -> @ 0.5 | A = 2", lambda t: 2 / (1 + 2 * t)),
        ("3 A -> 2 A @ 1 | A = 1", lambda t: (1 + 2 * t) ** -0.5),
        ("5 A -> 4 A @ 1 | A = 1", lambda t: (1 + 4 * t) ** -0.25),
        ("-> A @ 2", lambda t: 2 * t),
        ("A + $E -> @ 0.5 | A = 1 | E = 3", lambda t: np.exp(-1.5 * t)),
        (
            "A + B -> 2 A @ 3 | A = 1e-9 | B = 1 - 1e-9",
            lambda t: 1 / (1 + (1e9 - 1) * np.exp(-3 * t)),
        ),
        ("A -> B @ 1 | B = 1", lambda t: 0 * t),
    ],
)
def test_closed_forms(text, exact):
    for start in 0, -1e3:
        found = explicitly(text, start + TIMES)
        assert (found.attrs["method"], found.attrs["solver"]) == ("explicit", "taylor")
        np.testing.assert_allclose(found.sel(species="A"), exact(TIMES), 1e-6)


@pytest.mark.parametrize("rtol", [1e-2, 1e-6, 1e-10])
@pytest.mark.parametrize(
    ("text", "end", "exact"),
    [
        ("M -> M + E @ 1 | E + S -> E + 2 S @ 1 | S = 1", 5, np.exp(5**3 / 6)),
        ("6 M + S -> 6 M + 2 S @ 1 | S = 1", 1.5, np.exp(1.5**7 / 7)),
        ("25 M + S -> 25 M @ 1 | S = 1", 1.2, np.exp(-(1.2**26) / 26)),
        ("25 M -> 25 M + S @ 1", 2, 2**26 / 26),
    ],
)
def test_a_series_with_gaps(text, end, exact, rtol):
    """M is the time, so that only every so many terms are not zero."""
    found = explicitly("-> M @ 1 | " + text, end, rtol=rtol)
    assert found.attrs["solver"] == "taylor"
    assert found.sel(species="S")[-1] == pytest.approx(exact, 3 * rtol)


def test_a_chain_that_is_longer_than_the_series():
    chain = " | ".join(f"X{i} -> X{i + 1} @ 4" for i in range(150))
    found = explicitly(chain + " | X0 = 1", TIMES, atol=1e-15)
    exact = stats.poisson.pmf(np.arange(150), 4 * TIMES[:, None])
    assert found.attrs["solver"] == "taylor" and found.min() >= 0
    np.testing.assert_allclose(found[:, :150], exact, 1e-5, 1e-14)
    np.testing.assert_allclose(found.sum("species"), 1, 1e-13)


@given(closed_networks(), st.sampled_from([0.5, 1e-3, 1e-7]), st.sampled_from([None, 1e-3]))
def test_it_is_positive_and_keeps_the_mass_at_any_tolerance(model, rtol, atol):
    found = ns.simulate(model, TIMES, method="explicit", rtol=rtol, atol=atol).values
    assert found.min() >= 0
    np.testing.assert_allclose(found @ MASSES, found[0] @ MASSES, 1e-10)
    exact = MassAction(model).solve(TIMES)
    np.testing.assert_allclose(found, exact, 10 * rtol, 10 * (atol or 0) + 1e-12)


@pytest.mark.parametrize("rtol", [1e-2, 1e-4, 1e-6, 1e-8])
def test_the_default_meets_its_tolerance_on_every_species_of_a_large_network(rtol):
    model = ns.examples.random_network(3000, seed=4)
    exact = MassAction(model).solve(TIMES, "DOP853", 1e-13, 1e-40)
    found = ns.simulate(model, TIMES, rtol=rtol)
    assert found.attrs["solver"] == "taylor"
    np.testing.assert_allclose(found, exact, 3 * rtol, 1e-30)
    assert ns.simulate(model, [0, 0.1], method="implicit").attrs["solver"].startswith("bdf")


def test_an_oscillator_keeps_its_invariant():
    found = explicitly("A -> 2 A @ 1 | A + B -> 2 B @ 1 | B -> @ 1 | A = 4 | B = 1", 300)
    assert found.attrs["solver"] == "taylor"
    np.testing.assert_allclose((found - np.log(found)).sum("species"), 5 - np.log(4), 1e-6)


GROWING = "E -> 2 E @ r | E + A -> E + B @ 1 | E + B -> E + A @ 3 | -> A @ 1 | E = 1e-3 | r = 3 | "


def balance(r, t):
    """By an integrating factor: B' = E (t - 4 B), where E grows exponentially."""

    def lag(end):
        kernel = lambda s: np.exp(-4e-3 / r * (np.exp(r * end) - np.exp(r * (end - s))))  # noqa: E731
        return quad(kernel, 0, min(end, 1e4 * np.exp(-r * end) * max(1, r * end)), epsabs=1e-13)[0]

    return np.array([(end - lag(end)) / 4 for end in t])


@pytest.mark.parametrize("times", [TIMES, TIMES[[0, -1]], TIMES[[0, 0, 9, 9, 20]]])
def test_it_changes_to_the_implicit_solver_when_stiffness_appears(times):
    found = ns.simulate(parse(GROWING + IDLE), times)
    assert found.attrs["solver"].startswith("taylor, then bdf") and found.attrs["steps"] < 3000
    assert found.attrs["method"] == "implicit"
    np.testing.assert_allclose(found.sel(species="B"), balance(3, times), 2e-5, 1e-12)
    np.testing.assert_allclose(found.sel(species="U7"), np.exp(-0.1 * times), 2e-5)


def test_each_member_of_a_scan_changes_by_itself():
    model, rates = parse(GROWING + IDLE), [0.2, 3, 0.5, 2]
    options = dict(parameters={"r": rates}, observe=["B"])
    found = ns.simulate(model, TIMES, threads=1, **options)
    for r in rates:
        np.testing.assert_allclose(found.sel(r=r, species="B"), balance(r, TIMES), 2e-5, 1e-12)
    with ProcessPoolExecutor(1) as pool:
        assert found.identical(ns.simulate(model, TIMES, executor=pool, **options))
        assert ns.simulate(model, TIMES).identical(ns.simulate(model, TIMES, executor=pool))
    assert found.identical(ns.simulate(model, TIMES, threads=2, **options))


def test_a_network_that_is_stiff_throughout_is_not_tried():
    found = ns.simulate(parse("-> A @ 1 | A -> B @ 1e6 | A -> C @ 3e6 | " + IDLE), 1)
    assert found.attrs["solver"].startswith("bdf")
    assert found.sel(species="C")[-1] == pytest.approx(0.75, 1e-5)


def assert_the_series_hands_over_its_traces(text, times, found):
    """With an atol, no trace is followed, and the series finishes. So it was not stiffness that ended it."""
    assert found.attrs["solver"].startswith("taylor, then bdf")
    assert ns.simulate(parse(text + IDLE), times, atol=1e-30).attrs["solver"] == "taylor"


def test_a_seed_far_below_the_tolerance_grows_at_the_right_time():
    text = "S -> S + X @ 1e-40 | X -> 2 X @ 10 | S = 1 | "
    found = ns.simulate(parse(text + IDLE), TIMES).sel(species="X")
    assert_the_series_hands_over_its_traces(text, TIMES, found)
    np.testing.assert_allclose(found[2:], 1e-41 * np.expm1(10 * TIMES[2:]), 1e-4)


def test_what_fades_and_comes_back():
    """X dies at the rate 200 D and grows at 12, so it falls to 1e-76 on the way."""
    text = "X + D -> D @ 200 | X -> 2 X @ 12 | D -> @ 1 | X = 1 | D = 1 | "
    times = np.linspace(0, 17, 18)
    found = ns.simulate(parse(text + IDLE), times).sel(species="X")
    assert_the_series_hands_over_its_traces(text, times, found)
    np.testing.assert_allclose(found, np.exp(12 * times + 200 * np.expm1(-times)), 1e-3)


def test_a_run_that_blows_up_says_so_and_keeps_what_it_had():
    with pytest.raises(ns.SolverError, match="'A' grows without bound") as error:
        explicitly("2 A -> 3 A @ 1 | A = 1", np.linspace(0, 2, 9) * 0.99)
    assert error.value.time == pytest.approx(1, 1e-5)
    assert error.value.result.attrs["solver"].startswith("taylor")
    kept = error.value.result
    np.testing.assert_allclose(kept[:4, 0], 1 / (1 - kept.time[:4]), 1e-6)


def test_what_is_observed_makes_no_difference():
    model = ns.examples.random_network(1500)
    some = ns.simulate(model, 5, observe=["X9", "X1200"], rtol=0.1)
    assert some.attrs["solver"] == "taylor"
    assert some.equals(ns.simulate(model, 5, rtol=0.1).sel(species=some.species))


@pytest.mark.parametrize("rtol", [1e-2, 1e-8])
def test_outputs_in_any_order_from_a_chain_that_straddles_two_windows(rtol):
    chain = " | ".join(f"C{i} -> C{i + 1} @ 2" for i in range(80))
    links = np.random.default_rng(0).permutation(80)
    names = [*(f"C{i}" for i in links), "U0"]
    found = ns.simulate(parse(f"{IDLE} | {chain} | C0 = 1"), TIMES, rtol=rtol, observe=names)
    exact = np.c_[stats.poisson.pmf(links, 2 * TIMES[:, None]), np.exp(-0.1 * TIMES)]
    assert found.attrs["solver"] == "taylor" and found.min() >= 0
    np.testing.assert_allclose(found, exact, rtol, 1e-8 * rtol)


def test_species_that_no_reaction_touches():
    nothing = sparse.csc_array((1200, 1))
    model = ns.Model.from_arrays(nothing, nothing, [1.0], np.arange(1200.0))
    assert (ns.simulate(model, 1) == np.arange(1200.0)).all()


def test_the_series_takes_events_and_stops():
    text = "A -> @ k | k = 1 | A = 1 | at A < 0.5: A = 1, n = n + 1 | species: n"
    found = ns.simulate(parse(text), 5, method="explicit", parameters={"k": [1, 2]})
    assert found.attrs["solver"] == "taylor"
    turns, phase = np.divmod(np.outer(found.time, [1, 2]), np.log(2))
    np.testing.assert_allclose(found.sel(species="A"), np.exp(-phase), rtol=1e-6)
    np.testing.assert_array_equal(found.sel(species="n"), turns)
    ended = ns.simulate(parse(text), 5, method="explicit", until="n > 2 and A < 0.75")
    assert ended.attrs["solver"] == "taylor"
    assert ended.stopped_at == pytest.approx(np.log(8 / 0.75), rel=1e-6)


@pytest.mark.parametrize("text", ["A -> ; A / (1 + A)", "A -> @ 1 + time"])
def test_other_laws_are_refused_by_name_and_taken_by_the_default(text):
    with pytest.raises(ns.ModelError, match="method='explicit' takes only well-mixed mass action"):
        explicitly(text + " | A = 1", 1)
    assert ns.simulate(parse(f"{text} | A = 1 | {IDLE}"), 1).attrs["solver"].startswith("bdf")
