"""Calls with no options that are easy to get wrong: late starts, `dt`, and events at the start."""

import subprocess
import sys
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from references import parse
from scipy.integrate import solve_ivp

import netsplit as ns
from netsplit import illustrations

YEARS = {"L": pd.Series([0, 10], index=[2020, 2030])}
FOLLOWER = "$L -> A @ 1 | L := time - 2020"


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "strang"}, {"method": "strang", "dt": 0.01}, {"initial": {"A": [0] * 9}}],
    ids=str,
)
@pytest.mark.parametrize(("text", "inputs"), [("$L -> A @ 1", YEARS), (FOLLOWER, None)])
def test_a_fixed_reactant_follows_the_time_in_a_late_run(text, inputs, options):
    found = ns.simulate(parse(text), [2020, 2030], inputs=inputs, **options)
    np.testing.assert_allclose(found.sel(species="A")[-1], 50, 1e-5)


def test_it_does_so_for_every_verb():
    model = parse("$L -> A @ k | k = 1")
    runs = ns.sample(model, [2020, 2030], inputs=YEARS, runs=2000, seed=0)
    assert runs.sel(species="A")[-1].mean() == pytest.approx(50, abs=4 * np.sqrt(50 / 2000))
    slope = ns.sensitivity(model, [2020, 2030], inputs=YEARS).sel(species="A")[-1]
    assert slope.item() == pytest.approx(50, 1e-5)
    line = ns.on_graph(model, nx.path_graph(2), diffusion={"A": 1})
    np.testing.assert_allclose(ns.simulate(line, [2020, 2030], inputs=YEARS)[-1, 1], 50, 1e-5)
    for method in "strang", "implicit":
        step = ns.stepper(parse(FOLLOWER), method=method)
        assert step([0, 0], 10, time=2020)[1] == pytest.approx(50, 1e-5)
    fading = parse("$L -> A @ 1 | L := exp(-time)")
    assert ns.steady_state(fading).sel(species="A") == pytest.approx(1, 1e-5)


ROBERTSON = "A -> B @ 0.04 | 2 B -> B + C @ 3e7 | B + C -> A + C @ 1e4 | A = 1"


@pytest.mark.parametrize("method", ["auto", "implicit", "explicit"])
@pytest.mark.parametrize("members", [1, 9])
def test_dt_alone_meets_the_tolerance(method, members):
    def slope(_, x):
        first, second, third = 0.04 * x[0], 3e7 * x[1] ** 2, 1e4 * x[1] * x[2]
        return third - first, first - second - third, second

    expected = solve_ivp(slope, (0, 40), [1, 0, 0], "Radau", rtol=1e-10, atol=1e-16).y[:, -1]
    start = {"A": [1] * members}
    found = ns.simulate(parse(ROBERTSON), 40, dt=0.01, method=method, initial=start)
    np.testing.assert_allclose(found[-1, :, -1], expected, 1e-5)
    assert found.attrs["steps"] >= members * 4000
    assert (found.attrs["dt"], found.attrs["rtol"]) == (0.01, 1e-6)


def test_dt_on_a_fine_lattice():
    rod = ns.lattice(101, spacing=0.01)
    source = ns.on_graph(parse("A -> @ 4"), rod, diffusion={"A": 1}, fixed={"A": {0: 1, 100: 0}})
    middle = ns.simulate(source, 5, dt=0.01).sel(species="A", x=0.5)[-1]
    assert middle == pytest.approx(np.sinh(1) / np.sinh(2), 1e-4)


@pytest.mark.parametrize("method", ["auto", "explicit"])
def test_no_step_is_longer_than_dt(method):
    found = ns.simulate(parse("-> A @ 1"), 100, dt=1e-4, method=method, rtol=1e-3)
    assert 1e6 <= found.attrs["steps"] < 1e6 + 200
    assert found[-1, 0] == pytest.approx(100)


def test_a_fixed_step_is_for_those_who_ask():
    model = parse("A -> @ 1 | A = 1")
    assert ns.simulate(model, 1, dt=0.1, partition=ns.partition(model)).attrs["method"] == "strang"
    with pytest.raises(ns.ModelError, match="refine is for method='lie' and 'strang'"):
        ns.simulate(model, 1, dt=0.1, refine=(2, 3, 1e-3))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("start", [0, 0.1 + 0.2, 2020, -5])
@pytest.mark.parametrize(
    "condition", ["time >= T", "time == T", "time + 1 >= T + 1", "time >= T and A < 1", "late"]
)
def test_a_time_that_has_just_come_fires_once(condition, start, tmp_path):
    moment = start if "==" in condition else f"{start:.12g}"  # 0.3 is just before 0.1 + 0.2
    text = f"A -> @ 0.1 | at {condition}: A = A + 5 | T = {moment} | late := time >= T"
    model, times = parse(text), [start, start + 1]
    first = ns.simulate(model, times)
    np.testing.assert_allclose(first[:, 0], [5, 5 * np.exp(-0.1)], 1e-6)
    again = ns.simulate(model, times, initial=first[0])
    assert again[-1, 0] == pytest.approx(5 * np.exp(-0.1), 1e-6)
    assert (ns.sample(model, times, runs=3, seed=0)[0] == 5).all()
    assert (ns.simulate(ns.on_graph(model, nx.path_graph(2), diffusion={}), times)[0] == 5).all()
    assert ns.simulate(parse(text.replace(": A", " not at start: A")), times)[-1, 0] == 0
    if start == 0 and "==" not in condition:
        (tmp_path / "model.xml").write_text(model.to_sbml())
        assert ns.simulate(ns.load(tmp_path / "model.xml"), times)[0, 0] == 5


def test_a_reactant_that_nobody_has_given():
    smog = parse("NO2 + hv -> NO + O @ 0.01 | NO2 = 1")
    for verb in ns.simulate, ns.sample:
        with pytest.warns(UserWarning, match="'hv' has no value and no source, so 'NO2 . hv"):
            verb(smog, 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("remedy", ["hv = 0", "-> hv @ 1", "at time >= 1: hv = 1", "hv' = 1", ""])
def test_and_one_that_somebody_has(remedy):
    smog = parse(f"NO2 + hv -> NO + O @ 0.01 | NO2 = 1 | {remedy}")
    assert ns.simulate(smog, 1, initial=None if remedy else {"hv": 1})[0, 0] == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "script",
    [
        "threading.Thread(target=lambda: (threading.main_thread().join(), work())).start()",
        "atexit.register(work)",
    ],
)
def test_a_first_call_after_the_script_has_ended(script):
    code = f"""import atexit, threading, netsplit as ns
def work():
    print(ns.simulate(ns.parse("A -> @ 1 \\n A = 1"), 1)[-1, 0].item())
{script}"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout, done.stderr
    assert float(done.stdout) == pytest.approx(np.exp(-1), 1e-5)


@pytest.mark.parametrize(
    "law", ["1 / (1 + (1 / A)^2)", "1 / (1 + exp(1000 * (1 - A)))", "1 / (1 + (2 / A)^3.5)"]
)
def test_a_slope_that_is_zero_in_the_limit(law):
    slopes = parse(f"species: A, B | -> B ; {law}").jacobian([0, 1])
    assert not slopes.toarray().any()


def test_the_name_of_a_reaction_stays_text_in_sbml():
    root = ElementTree.fromstring(parse('"bind & <go>": A -> B @ 1').to_sbml())
    assert root.find(".//{*}reaction").get("name") == "bind & <go>"


def test_names_stay_text_in_pictures():
    model = parse('"$a_$" -> B @ "$k_$" | "$a_$" = 1 | "$k_$" = 1')
    scan = ns.simulate(model, 1, parameters={"$k_$": [1, 2]})
    slopes = ns.sensitivity(model, 1, "$a_$", parameters={"$k_$": [1, 2]})
    for draw in (
        lambda ax: ns.plots.history(scan.isel({"$k_$": 0}), ax=ax),
        lambda ax: ns.plots.ranked(slopes.isel(time=-1, species=0), ax=ax),
        lambda ax: illustrations.network(ax, model, illustrations.layout(model)),
    ):
        figure = Figure()
        draw(figure.subplots())
        figure.draw_without_rendering()  # mathtext cannot read such a name
        assert any("_\\$" in text.get_text() for text in figure.findobj(Text))
