"""An argument takes effect, or warns, or is refused."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from references import parse

import netsplit as ns

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DRUG = parse("-> R @ 1 | R -> @ 0.1 | $Drug + R -> @ 0.09 | Drug = dose | dose = 0")
DECAY = parse("A -> B @ k | k = log(2) / half | half = 1 | A = first | first = 8 | spare = 1")


@pytest.mark.parametrize("verb", [ns.simulate, ns.sample])
@pytest.mark.parametrize("dose", [10, [5, 10]])
def test_a_parameter_that_only_sets_what_a_state_replaces(verb, dose):
    rest = ns.steady_state(DRUG).round()
    with pytest.warns(
        ns.AccuracyWarning, match=r"'dose' has no effect on 'Drug'.*state.loc\['Drug'\]"
    ):
        verb(DRUG, 50, initial=rest, parameters={"dose": dose})


def test_the_remedy_for_it_works():
    rest = ns.steady_state(DRUG)
    rest.loc["Drug"] = 10
    found = ns.simulate(DRUG, 50, initial=rest, parameters={"dose": 10})
    assert found.sel(species="R")[-1] == pytest.approx(1, 1e-6)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"initial": {"A": 1}, "parameters": {"first": 2}}, "leave 'A' out of initial"),
        ({"parameters": {"k": 1, "half": 2}}, "'half' has no effect on 'k'.* out of parameters"),
        ({"parameters": {"spare": 2}}, "'spare' has no effect, since nothing"),
        ({"inputs": {"first": pd.Series([1, 2], [0, 1])}}, "'A' takes only its initial value"),
        ({"method": "strang", "dt": 0.1, "rtol": 1e-9}, "rtol and atol have no effect"),
        ({"method": "strang", "dt": 0.1, "atol": 1e-9}, "rtol and atol have no effect"),
    ],
)
def test_what_has_no_effect_warns(options, complaint):
    with pytest.warns(UserWarning, match=complaint):
        ns.simulate(DECAY, 1, **options)


def test_a_parameter_that_an_earlier_run_has_replaced():
    last = ns.simulate(DECAY, 1, parameters={"k": 2}).isel(time=-1)
    with pytest.warns(ns.AccuracyWarning, match="give 'k' in parameters too"):
        ns.simulate(DECAY, [1, 2], initial=last, parameters={"half": 5})


def test_values_that_agree_or_are_read_pass_in_silence():
    first = ns.simulate(DECAY, 1, parameters={"first": 4})
    later = ns.simulate(DECAY, [1, 2], initial=first[-1], parameters={"first": 4})
    assert later[-1, 0] == pytest.approx(1, 1e-5)
    assert ns.simulate(DECAY, 1, parameters=dict(DECAY.parameters))[-1, 0] == pytest.approx(4, 1e-5)
    assert ns.simulate(DECAY, 1, parameters={"spare": 2}, observe=["A * spare"])[0, 0] == 16
    saturating = parse("A -> ; A / (1 + A) | A = 1")
    assert ns.simulate(saturating, 1, method="strang", dt=0.5, rtol=1e-9)[-1, 0] == pytest.approx(
        0.567143290, 1e-8
    )


@pytest.mark.parametrize("option", [{"flux": "limited"}, {"strategy": "single"}])
@pytest.mark.parametrize("verb", [ns.simulate, ns.sample])
def test_the_options_of_a_graph_are_for_splitting(verb, option):
    system = ns.on_graph(DECAY, nx.path_graph(2), diffusion={"A": 1}, **option)
    with pytest.warns(UserWarning, match=f"the graph's {min(option)} can have no effect"):
        verb(system, 1)
    ns.simulate(system, 1, method="strang", dt=0.1)


def test_numbers_on_edges_that_are_not_the_weight():
    graph = nx.Graph([(0, 1, {"flow": 0.2})])
    with pytest.warns(UserWarning, match="Pass weight='flow' to use it"):
        ns.on_graph(DECAY, graph, diffusion={})
    assert ns.on_graph(DECAY, graph, diffusion={}, weight=None).adjacency[0, 1] == 1


@pytest.mark.parametrize(
    "condition",
    [
        "time == 1",
        "time == on",
        "hours == 1 / 60",
        "1 < time < 1.5",
        "time >= 1 and time < 2 and A < 9",
    ],
)
@pytest.mark.parametrize("verb", [ns.simulate, ns.sample])
def test_an_event_that_is_over_before_the_start(verb, condition):
    text = f"A -> @ 0.1 | on = 1 | hours := time / 60 | at {condition}%s: A = A + 5"
    with pytest.warns(ns.AccuracyWarning, match="is over when the run starts, at 2"):
        verb(parse(text % ""), [2, 3])
    assert verb(parse(text % " not at start"), [2, 3])[-1, 0] == 0
    assert verb(parse(text % ""), [0.5, 1.1])[-1, 0] > 0


@pytest.mark.parametrize(
    "condition", ["time < 1", "time > 1 and A > 9", "time == 7", "mod(time, 3) < 1"]
)
def test_an_event_that_has_missed_nothing(condition):
    assert ns.simulate(parse(f"A -> @ 1 | at {condition}: A = 5"), [2, 2.5])[-1, 0] == 0


TIMED = parse("A -> B @ c | c = 2 * k | k = 1 | -> A ; k * time | A = 4")


def test_the_rates_of_a_state_are_those_of_its_run():
    scan = ns.simulate(TIMED, 3, parameters={"k": [0.5, 3]})
    for state in scan.sel(time=3, k=3), ns.simulate(TIMED, 3, parameters={"k": 3})[-1]:
        np.testing.assert_allclose(TIMED.rates(state), [6 * state[0], 9])
        np.testing.assert_allclose(TIMED.rates(state, time=1), [6 * state[0], 3])
    np.testing.assert_allclose(TIMED.rates(state.to_series()), [2 * state[0], 0])
    stopped = ns.simulate(TIMED, 3, until="time >= 2")[-1]
    assert TIMED.rates(stopped)[1] == pytest.approx(2)


def test_the_rates_of_a_sampled_state_are_in_the_models_units():
    model = parse("species: A in V | V = 4 | 2 A -> @ 0.5 | A = 3")
    state = ns.sample(model, 1, size=100, seed=0).isel(time=0, run=0)
    assert state.item() == 1200 and model.rates(state) == pytest.approx([4.5])


def test_a_state_brings_its_inputs_and_needs_its_time():
    driven = ns.simulate(TIMED, 1, inputs={"k": pd.Series([1, 2], [0, 1])})[-1]
    assert TIMED.rates(driven) == pytest.approx([4 * driven.sel(species="A").item(), 2])
    with pytest.raises(ns.ModelError, match="time"):
        TIMED.rates(ns.simulate(TIMED, 1)[-1].drop_vars("time"))


def test_a_step_matches_labelled_parameters_to_labelled_cells():
    x = xr.DataArray(np.ones((2, 2, 1)), {"row": ["a", "b"]}, ("row", "column", "species"))
    k = xr.DataArray([2.0, 1.0], {"row": ["b", "a"]})
    found = ns.stepper(parse("A -> @ k | k = 1"))(x, 1, parameters={"k": k})
    np.testing.assert_allclose(found[..., 0], np.exp([[-1, -1], [-2, -2]]), 1e-6)


@pytest.mark.parametrize(
    "call",
    [
        lambda: ns.sample(DECAY, 1, summary="no"),
        lambda: ns.simulate(DECAY, 1, progress="False"),
        lambda: ns.examples.p53(printed="no"),
        lambda: ns.load_graph("edges.csv", directed="no"),
        lambda: ns.plots.history(ns.simulate(DECAY, 1), log="y"),
    ],
)
def test_a_word_is_not_taken_as_true(call):
    with pytest.raises(ns.ModelError, match="must be True or False"):
        call()


def test_sliders_that_cannot_do_as_told():
    with pytest.warns(UserWarning, match="cannot start at 3, outside 1 to 2"):
        ns.explore(DECAY, 1, half=(1, 2, 3))
    with pytest.warns(UserWarning, match="'half' in parameters has no effect"):
        ns.explore(DECAY, 1, half=(1, 2), parameters={"half": 3})
    with pytest.raises(ns.ModelError, match="needs a plot that takes it"):
        ns.explore(DECAY, 1, time=(0, 1))
