"""A smooth, narrow peak of a rate as a function of the state, which long steps would pass over."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import parse
from scipy.integrate import quad

import netsplit as ns
from netsplit.plans.systems import describe

PEAKS = {
    "exp(-(T - 60)^2)": lambda T: np.exp(-((T - 60) ** 2)),
    "exp(-(T - c) * (T - c) / 0.01)": lambda T: np.exp(-((T - 60) ** 2) / 0.01),
    "exp(-T^2 + 120 * T - 3600)": lambda T: np.exp(-((T - 60) ** 2)),
    "exp(-1e4 * log(T / 60)^2)": lambda T: np.exp(-1e4 * np.log(T / 60) ** 2),
    "10^(-(T - 60)^4)": lambda T: 10 ** (-((T - 60) ** 4)),
    "1 / cosh(3 * (T - 60))": lambda T: 1 / np.cosh(3 * (T - 60)),
    "1 / (1 + (5 * (T - 60))^8)": lambda T: 1 / (1 + (5 * (T - 60)) ** 8),
    "tanh(9 * (T - 59)) - tanh(9 * (T - 60))": lambda T: (
        np.tanh(9 * (T - 59)) - np.tanh(9 * (T - 60))
    ),
    "1 / (1 + exp(9 * (59 - T))) / (1 + exp(9 * (T - 60)))": lambda T: (
        1 / (1 + np.exp(9 * (59 - T))) / (1 + np.exp(9 * (T - 60)))
    ),
    "1 / (1 + (59 / T)^n) / (1 + (T / 60)^n)": lambda T: (
        1 / (1 + (59 / T) ** 200) / (1 + (T / 60) ** 200)
    ),
    "1 / (1 + (9 * (T - 60))^2 + (9 * (T - c))^4)": lambda T: (
        1 / (1 + (9 * (T - 60)) ** 2 + (9 * (T - 60)) ** 4)
    ),
    "(T / 60)^n / (1 + (T / 60)^n)^2": lambda T: 1 / ((60 / T) ** 100 + (T / 60) ** 100) ** 2,
    "0.01 + 0.1 * exp(-(T - 60)^2)": lambda T: 0.01 + 0.1 * np.exp(-((T - 60) ** 2)),
    "0.01 * (1 - exp(-(T - 60)^2))": lambda T: 0.01 * (1 - np.exp(-((T - 60) ** 2))),
}
RAMP = "T' = 1 | T = 20 | c = 60 | n = 200 | "
GAUSSIAN = RAMP + "N -> U @ exp(-(T - c)^2) | N = 1"
UNFOLDED = 1 - np.exp(-np.sqrt(np.pi))


@pytest.mark.parametrize("law", PEAKS)
@pytest.mark.parametrize("form", ["-> U @ {}", "U' = {}"])
def test_its_whole_area(law, form):
    area = quad(PEAKS[law], 20, 100, points=np.linspace(55, 65, 41), limit=500, epsabs=1e-12)[0]
    found = ns.simulate(parse(RAMP + form.format(law)), [0, 80]).sel(species="U")[-1]
    assert found == pytest.approx(area, 2e-5)


@pytest.mark.parametrize(
    "options",
    [{}, {"rtol": 1e-3}, {"method": "strang"}, {"parameters": {"c": np.linspace(30, 90, 9)}}],
    ids=str,
)
def test_by_each_method_and_in_a_scan(options):
    found = ns.simulate(parse(GAUSSIAN), 80, **options).sel(species="U")[-1]
    np.testing.assert_allclose(found, UNFOLDED, 20 * options.get("rtol", 1e-6))


def test_on_a_graph_from_sbml_and_beside_an_event(tmp_path):
    line = ns.on_graph(parse(GAUSSIAN), nx.path_graph(3), diffusion={})
    (tmp_path / "model.xml").write_text(parse(GAUSSIAN).to_sbml())
    for run in (
        ns.simulate(line, 80, parameters={"c": [40, 60, 80]}),
        ns.simulate(ns.load(tmp_path / "model.xml"), 80),
        ns.simulate(parse(GAUSSIAN + " | at T > 60.5: n = 1"), 80),
    ):
        np.testing.assert_allclose(run.sel(species="U")[-1], UNFOLDED, 2e-5)


def test_steady_states_and_sensitivities_see_it():
    cooling = parse("T -> @ 1e-3 | T = 1000 | N -> U @ exp(-((T - 60) / w)^2) | N = 1 | w = 0.03")
    exposure = quad(lambda T: np.exp(-(((T - 60) / 0.03) ** 2)) / (1e-3 * T), 59.5, 60.5)[0]
    assert ns.steady_state(cooling).sel(species="N") == pytest.approx(np.exp(-exposure), 1e-4)
    slope = ns.sensitivity(parse(GAUSSIAN), 80, ["N"]).sel(species="U")[-1].item()
    assert slope == pytest.approx(UNFOLDED, 1e-4)


@pytest.mark.parametrize(
    ("law", "broad", "sharp", "exact"),
    [
        ("1 / (1 + (59 / T)^p) / (1 + (T / 60)^p)", 2, 200, "1 / (1 + (59 / T)^n) / (1 + (T / 60)^n)"),
        ("tanh(p * (T - 59)) - tanh(p * (T - 60))", 0.01, 9, "tanh(9 * (T - 59)) - tanh(9 * (T - 60))"),
        ("1 / (1 + (5 * (T + p))^8)", 60, -60, "1 / (1 + (5 * (T - 60))^8)"),
    ],
)  # fmt: skip
def test_a_peak_that_only_the_values_of_a_call_make(law, broad, sharp, exact):
    area = quad(PEAKS[exact], 20, 100, points=np.linspace(55, 65, 41), limit=500, epsabs=1e-12)[0]
    model = parse(f"{RAMP} -> U @ {law} | p = {broad}")
    assert not describe(model, False).program.switched
    alone, scan = (
        ns.simulate(model, [0, 80], parameters={"p": p}) for p in (sharp, [broad, sharp])
    )
    step = ns.stepper(model, method="implicit")([20, 0], 80, parameters={"p": sharp})
    slopes = ns.sensitivity(model, [0, 80], ["T"], parameters={"p": sharp})
    found = [run.sel(species="U")[-1].values.flat[-1] for run in (alone, scan, slopes.value)]
    np.testing.assert_allclose([*found, step[1]], area, 2e-5)


def test_a_peak_that_only_a_distant_start_makes_narrow():
    model = parse("T' = 1 | T = 0 | -> U @ 1 / (1 + exp(T)) / (1 + exp(-T))")
    found = ns.simulate(model, [0, 1400], initial={"T": -700})
    assert found.sel(species="U")[-1] == pytest.approx(1, 2e-5)


def test_a_state_that_turns_round_within_a_step():
    """It is a parabola, which a solver follows exactly in steps of any length."""
    thrown = parse("h' = v | v' = -2 | v = 200 | -> U @ exp(h - 10000)")
    assert ns.simulate(thrown, [0, 300], rtol=1e-10).sel(species="U")[-1] == pytest.approx(
        np.sqrt(np.pi), 1e-4
    )


@settings(max_examples=30)
@given(st.floats(30, 900), st.floats(-3, 0.5), st.floats(1e3, 1e7))
def test_any_place_width_and_length_of_run(centre, decades, end):
    width = 10**decades
    model = parse(RAMP + f"-> U @ exp(-((T - {centre + 20}) / {width})^2) / {width}")
    assert ns.simulate(model, end).sel(species="U")[-1] == pytest.approx(np.sqrt(np.pi), 1e-4)


@pytest.mark.parametrize(
    "law",
    [
        "A / (1 + A)",
        "A^n / (2^n + A^n)",
        "exp(-50 / A)",
        "A / (1 + A)^2",
        "exp(-(time - 1)^2)",
        "A^20 / (2^20 + A^20)",
        "A * exp((A + 65) / 18) - (1 - A) / (1 + exp((35 - A) / 10))",
        "A / (A + 1 + sqrt((A - 1)^2 - 0.01 * A))",
    ],
)
def test_the_usual_laws_are_spared_the_search(law):
    assert not describe(parse(f"A -> ; {law} | n = 4 | A = 1"), False).program.switched
