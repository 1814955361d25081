import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import MASSES, MassAction, closed_networks, fitted_order, relative_error
from scipy.integrate import solve_ivp

import netsplit as ns

lenient = pytest.mark.filterwarnings("ignore::netsplit.AccuracyWarning")
RACE = "-> A @ 1 \n A -> B @ 1e6 \n A -> C @ 3e6"


def one_step(model, h):
    return ns.simulate(model, [0, h], method="lie", dt=h)[-1]


@pytest.mark.parametrize(
    "reaction",
    [
        *(f"{r} @ 0.7" for r in (
            "-> A", "A ->", "A -> 3 B", "A -> A + B", "A -> 2 A", "2 A -> B", "2 A -> A", "A + B -> C",
            "A + B -> A + C", "A + B -> 2 A", "A + B -> 2 B", "2 A -> 3 A", "A + B -> 2 A + 2 B",
            "A + B -> A + B + C", "$A + B -> C", "A + B + C -> C + D", "A + B -> 0.5 C",
        )),
        *(f"{r} @ 0.7, 0.4" for r in (
            "A <-> B", "<-> A", "A + B <-> C", "2 A <-> B", "A + B <-> C + D", "A <-> 2 A",
            "A + B <-> 2 A", "A + C <-> B + C", "<-> A + B", "2 A <-> 2 B",
        )),
    ],
)  # fmt: skip
@pytest.mark.parametrize("start", [(0.9, 0.5, 0.2, 0.1), (0.6, 0.6, 0, 0), (0, 1, 1, 0)])
def test_a_single_node_is_exact(reaction, start):
    values = "\n".join(f"{name} = {value}" for name, value in zip("ABCD", start, strict=True))
    model = ns.parse(f"species: A, B, C, D \n {reaction} \n {values}")
    expected = MassAction(model).solve([0, 1.2], "DOP853", rtol=1e-13)[-1]
    np.testing.assert_allclose(one_step(model, 1.2), expected, rtol=1e-11, atol=1e-15)


def test_extreme_steps():
    for b in 1.0, 1 + 2.0**-52:
        found = one_step(ns.parse(f"A + B -> C @ 1e12 \n A = 1 \n B = {b!r}"), 1)
        z = 1e12 * (b - 1)
        a = 1 / (1 + 1e12 * b * (math.expm1(z) / z if z else 1))
        np.testing.assert_allclose(found, [a, a + (b - 1), 1 - a], rtol=1e-14)
    assert one_step(ns.parse("A + B -> C @ 1e12 \n B = 1"), 1).values.tolist() == [0, 1, 0]
    assert one_step(ns.parse("A + B -> 2 A @ 1e12 \n B = 1"), 1).values.tolist() == [0, 1]
    np.testing.assert_allclose(one_step(ns.parse("A -> B @ 1e-30 \n A = 1"), 1), [1, 1e-30])
    np.testing.assert_allclose(one_step(ns.parse("A -> B @ 100 \n A = 1"), 1), [math.exp(-100), 1])
    np.testing.assert_allclose(one_step(ns.parse("A <-> B @ 1e15, 3e15 \n A = 1"), 1), [0.75, 0.25])
    cubic = one_step(ns.parse("3 A -> B @ 1e12 \n A = 1"), 1)
    assert cubic[0] == pytest.approx((1 + 6e12) ** -0.5, rel=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "A + B <-> C @ 1, 0.5 \n C -> A + D @ 0.7 \n 2 D -> B @ 0.4",
        "2 A + B -> 3 A @ 1 \n A -> B @ 0.8 \n 3 A -> C @ 0.2 \n A + B + C -> D @ 1",
        "A -> B ; A / (0.3 + A) \n B -> C @ 1 + sin(3 * time) \n C + A -> D @ 1",
    ],
)
@pytest.mark.parametrize(("method", "order"), [("lie", 1), ("strang", 2)])
def test_orders(text, method, order):
    model = ns.parse(text + "\n A = 1 \n B = 0.7")
    settings = {"method": method}
    if ";" in text:
        settings["rtol"] = 1e-9  # for the flows that have no closed form

        def slope(t, x):
            r = x[0] / (0.3 + x[0]), (1 + np.sin(3 * t)) * x[1], x[2] * x[0]
            return -r[0] - r[2], r[0] - r[1], r[1] - r[2], r[2]

        expected = solve_ivp(slope, (0, 2), [1, 0.7, 0, 0], rtol=1e-12, atol=1e-14).y[:, -1]
    else:
        expected = MassAction(model).solve([0, 2])[-1]
    steps = [0.02, 0.01, 0.005]
    errors = [
        relative_error(ns.simulate(model, [0, 2], dt=dt, **settings)[-1], expected) for dt in steps
    ]
    assert fitted_order(steps, errors) == pytest.approx(order, abs=0.1)
    assert relative_error(ns.simulate(model, 2, method=method, rtol=1e-4)[-1], expected) < 2e-3


@lenient
@given(
    closed_networks(rates=(-3, 9)),
    st.sampled_from(["lie", "strang"]),
    st.sampled_from([0.03, 1, 1e3]),
    st.sampled_from(["shared", "causal"]),
)
def test_never_negative_and_conservative(model, method, dt, mapping):
    partition = ns.partition(model, mapping=mapping)
    found = ns.simulate(
        model, np.arange(6) * 4 * dt, method=method, dt=dt, partition=partition
    ).values
    assert found.min() >= 0
    np.testing.assert_allclose(found @ MASSES, found[0] @ MASSES, rtol=1e-10)


def test_a_partition_is_an_order_of_the_lie_product():
    model = ns.examples.random_network(300)
    for mapping in "shared", "causal":
        partition = ns.partition(model, mapping=mapping)
        in_line = ns.Partition(model, [[j] for subset in partition.subsets for j in subset])
        both = [
            ns.simulate(model, 1, method="lie", dt=0.01, partition=p) for p in (partition, in_line)
        ]
        np.testing.assert_allclose(*both, rtol=1e-12)


def test_the_papers_table_by_its_own_refinement():
    names = ["p53_A", "p53p_p300", "p53", "p300", "HDAC1", "Mdm2", "SMAR1"]
    model = ns.examples.p53()
    exact = MassAction(model).solve([0, 360_000])[-1]
    found = ns.simulate(model, [0, 360_000], method="lie", dt=8, refine=(2, 3, 0.01))[-1]
    errors = abs(found - exact).sel(species=names)
    np.testing.assert_allclose(errors, [83.6, 2.42, 0.92, 0.222, 0.119, 0.077, 1.3e-4], rtol=0.25)


def test_refinement_goes_deeper_for_a_smaller_epsilon():
    model = ns.parse("A -> B @ 1 \n B -> C @ 2 \n A = 1")
    for epsilon, substeps in (1e3, 4), (1e-12, 16):
        refined = ns.simulate(model, [0, 1], method="lie", dt=0.1, refine=(2, 4, epsilon))
        np.testing.assert_allclose(
            refined, ns.simulate(model, [0, 1], method="lie", dt=0.1 / substeps)
        )


@pytest.mark.parametrize("options", [{"dt": 0.05}, {"rtol": 1e-2}])
def test_threads_change_nothing(options):
    model = ns.examples.random_network(40_000)
    results = [
        ns.simulate(model, [0, 0.1, 0.3], method="strang", threads=n, **options) for n in (1, 2, 3)
    ]
    assert results[0].equals(results[1]) and results[0].equals(results[2])


def test_a_race_at_a_fixed_step_warns_and_the_step_it_names_will_do():
    model = ns.parse(RACE)
    with pytest.warns(ns.AccuracyWarning, match=r"2 \(A -> C @ 3000000\) and 1 \(A -> B") as caught:
        ns.simulate(model, 1, method="strang", dt=0.01)
    dt = float(re.search(r"dt < ([-+.e\d]+),", str(caught[0].message))[1])
    end = ns.simulate(model, 1e-4, method="strang", dt=dt)[-1]
    assert end[2] / end[1] == pytest.approx(3, rel=0.01)


def test_a_race_is_cured_by_a_group_or_by_adapting():
    model = ns.parse(RACE)
    grouped = ns.simulate(model, 1, dt=0.01, partition=ns.partition(model, groups=[[1, 2]]))
    for end in (
        grouped[-1],
        ns.simulate(model, 1, method="strang")[-1],
        ns.simulate(model, 1, method="lie", rtol=1e-3)[-1],
    ):
        assert end[2] / end[1] == pytest.approx(3, rel=1e-6)
    with pytest.warns(UserWarning, match="made a group"):
        adapted = ns.simulate(model, 1, partition=ns.partition(model))
    assert adapted.attrs["grouped"] == "A"
    assert adapted[-1, 0] == pytest.approx(2.5e-7, rel=1e-4)


@pytest.mark.parametrize("rtol", [1e-3, 1e-5, 1e-7])
def test_adaptive_strang_meets_its_tolerance_in_few_steps(rtol):
    """Without Richardson's rule, the error of each species would be far above that of a step."""
    model, times = ns.examples.random_network(1200, seed=2), np.array([0, 3, 10])
    found = ns.simulate(model, times, method="strang", rtol=rtol)
    np.testing.assert_allclose(found, MassAction(model).solve(times, "DOP853"), 2 * rtol, 1e-12)
    assert found.attrs["steps"] < 100 * rtol**-0.4


@given(closed_networks(), st.sampled_from([0.5, 1e-2]), st.sampled_from([None, 0.1]))
def test_richardsons_rule_leaves_nothing_negative(model, rtol, atol):
    found = ns.simulate(model, [0, 0.3, 10], method="strang", rtol=rtol, atol=atol).values
    assert found.min() >= 0
    np.testing.assert_allclose(found @ MASSES, found[0] @ MASSES, 1e-10)


def test_lands_on_the_output_times():
    times = np.array([2, 2.013, 2.5, 4.1])
    found = ns.simulate(ns.parse("A -> @ 1 \n A = 1"), times, method="strang", dt=0.3)
    np.testing.assert_allclose(found[:, 0], np.exp(2 - times), rtol=1e-13)


def test_amounts_below_zero_are_followed_or_refused():
    linear = ns.parse("A -> ; 1 \n A -> B ; A \n A = 1")
    assert ns.simulate(linear, 3, method="strang", dt=0.01)[-1, 0] == pytest.approx(
        2 * math.exp(-3) - 1, rel=1e-4
    )
    with pytest.raises(ns.SolverError, match="'A' below zero"):
        ns.simulate(ns.parse("A -> ; 1 \n 2 A -> B @ 1 \n A = 1"), 3, method="strang", dt=0.01)
