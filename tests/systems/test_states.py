"""Going on from a result: two halves make the whole."""

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import netsplit as ns

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DECAY = ns.parse("A -> @ k \n k = 1 \n A = 1")
MODEL = ns.parse("""
    species: A in cell, B
    A -> B @ k * (1 + sin(time))
    B -> A ; q * B / N
    N = A + B + 1  # at the start
    total := A * cell + B
    q = 2 * k
    k = 1
    cell = 2
    A = 10
""")
TWO = st.lists(st.floats(0.2, 3), min_size=2, max_size=2, unique=True)
VALUES = st.one_of(
    st.floats(0.2, 3),
    TWO.map(lambda values: xr.DataArray(values, dims="case")),
    TWO.map(lambda values: xr.DataArray(values, {"k": [7, 8]})),  # a label with a parameter's name
    TWO,  # a scan; or on a graph, a value for each node
)


@given(
    parameters=st.dictionaries(st.sampled_from(["k", "q", "cell"]), VALUES),
    initial=st.dictionaries(st.sampled_from(["A", "B"]), VALUES),
    on_graph=st.booleans(),
    saved=st.booleans(),
)
def test_parts_make_the_whole(parameters, initial, on_graph, saved):
    system = ns.on_graph(MODEL, nx.path_graph("uv"), diffusion={"A": 1}) if on_graph else MODEL
    if not on_graph and isinstance(parameters.get("k"), list):
        parameters["k"] = [7, 8]
    whole = ns.simulate(system, [0, 1, 2, 3], parameters=parameters, initial=initial)
    part = ns.simulate(system, [0, 1], parameters=parameters, initial=initial)
    for start in 1, 2:
        part = xr.load_dataarray(part.to_netcdf(engine="scipy")) if saved else part
        part = ns.simulate(system, [start, start + 1], initial=part.isel(time=-1))
        xr.testing.assert_allclose(part, whole[start : start + 2], rtol=1e-4)


def test_a_scan_goes_on():
    last = ns.simulate(DECAY, 1, parameters={"k": [0.1, 2]}).isel(time=-1)
    expected = np.exp([-0.2, -4])
    older = last.drop_attrs()  # as saved by an earlier release
    for state in last, older, last.to_dataset("species"), {"A": last.sel(species="A")}:
        np.testing.assert_allclose(ns.simulate(DECAY, [1, 2], initial=state)[-1, 0], expected, 1e-5)
    again = ns.simulate(DECAY, [1, 2], initial=last, parameters={"k": [0.1, 2]})
    np.testing.assert_allclose(again[-1, 0], expected, 1e-5)
    one = ns.simulate(DECAY, [1, 2], initial=last.sel(k=2))
    assert ns.simulate(DECAY, [2, 3], initial=one[-1])[-1, 0] == pytest.approx(np.exp(-6), 1e-5)


def test_a_parameter_that_is_given_wins_and_stays():
    last = ns.simulate(DECAY, 1, parameters={"k": [0.1, 2]})[-1]
    last = ns.simulate(DECAY, 1, initial=last, parameters={"k": 3})[-1]
    np.testing.assert_allclose(ns.simulate(DECAY, 1, initial=last)[-1, 0], np.exp([-6.1, -8]), 1e-5)


def test_amounts_alone_bring_no_parameters():
    last = ns.simulate(DECAY, 1, parameters={"k": 0})[-1]
    assert ns.simulate(DECAY, 1, initial=last.to_series())[-1, 0] == pytest.approx(1 / np.e, 1e-5)


def test_nodes_may_come_in_any_order():
    system = ns.on_graph(DECAY, nx.path_graph("xyz"), diffusion={})
    last = ns.simulate(system, 1, parameters={"k": {"z": 3}})[-1].sel(node=["z", "x", "y"])
    np.testing.assert_allclose(
        ns.simulate(system, 1, initial=last)[-1, 0], np.exp([-2, -2, -6]), 1e-5
    )


def test_a_run_goes_on_from_a_trough():
    model = ns.parse("V -> 2 V ; V / (1 + V / 1e30) \n V -> @ d \n d = 2 \n V = 1")
    last = ns.simulate(model, 150)[-1]
    assert ns.simulate(model, 150, initial=last, parameters={"d": 0})[-1, 0] == pytest.approx(
        1, 1e-4
    )


@pytest.mark.parametrize("run", [ns.simulate, ns.sample])
def test_a_state_that_lacks_species_is_refused(run):
    model = ns.parse("A -> B @ 0 \n A = 1")
    for state in run(model, 1, observe=["B"])[-1], run(model, 1).sel(species="B")[-1]:
        with pytest.raises(ns.ModelError, match="lacks 'A'"):
            run(model, 1, initial=state)


def test_observed_expressions_are_passed_over():
    last = ns.simulate(MODEL, 1, observe=["A", "B", "total", "k", "A / B"])[-1]
    assert ns.simulate(MODEL, [1, 2], initial=last, observe=["total"])[-1, 0] == pytest.approx(20)
    with pytest.raises(ns.ModelError, match="unknown species in initial: 'B'"):
        ns.simulate(DECAY, 1, initial=last)


def test_a_clock_that_is_set_back():
    last = ns.simulate(MODEL, 1)[-1]
    with pytest.raises(ns.ModelError, match="from time 1.0, but this run starts at 0"):
        ns.simulate(MODEL, 1, initial=last)
    ns.simulate(MODEL, 1, initial=last.drop_vars("time"))


@pytest.mark.parametrize("options", [{}, {"runs": 3000}, {"method": "leap"}])
def test_each_run_of_an_ensemble_goes_on(options):
    """With the same seed too, the halves are independent."""
    model, rates = ns.parse("-> X @ k \n k = 1"), np.array([5, 20])
    first = ns.sample(model, 1, runs=3000, seed=0, parameters={"k": rates})[-1]
    second = ns.sample(model, 1, initial=first, seed=0, **options)
    third = ns.sample(model, 1, initial=second[-1], seed=0, **options)
    assert third.dims == ("time", "species", "k", "run") and (second[0] == first).all()
    np.testing.assert_allclose(third[-1, 0].mean("run"), 3 * rates, rtol=0.02)
    np.testing.assert_allclose(third[-1, 0].var("run"), 3 * rates, rtol=0.1)


def test_some_runs_go_on_under_their_own_numbers(monkeypatch):
    model = ns.parse("-> X @ k \n Y -> @ 0 \n k = 100")
    last = ns.sample(model, 1, runs=20, seed=0)[-1].isel(run=slice(None, None, -2))
    still = ns.sample(model, 1, initial=last, parameters={"k": 0})
    assert list(still.run) == list(range(19, 0, -2)) and (still == last).all()
    monkeypatch.setattr("netsplit.plans.sampling.SLAB", 1)
    summary = ns.sample(model, 1, initial=last, parameters={"k": 0}, summary=True)
    np.testing.assert_allclose(summary[-1, 0], [last[0].mean(), last[0].std()])
    for one in 3, [3]:
        assert ns.sample(model, 1, initial=last.sel(run=one), runs=7).sizes["run"] == 7
    with pytest.raises(ns.ModelError, match="runs is 7, but .* 10 runs"):
        ns.sample(model, 1, initial=last, runs=7)


@given(
    verbs=st.lists(st.sampled_from([ns.simulate, ns.sample]), min_size=2, max_size=4),
    cell=st.sampled_from([0.5, 2, 8]),
    size=st.sampled_from([None, 3, 1000]),
    on_graph=st.booleans(),
)
def test_units_carry_between_the_verbs(verbs, cell, size, on_graph):
    model = ns.parse("species: A in cell, B \n cell = 1 \n A -> B @ 0 \n A = 10 \n B = 4")
    system = ns.on_graph(model, nx.path_graph(2), diffusion={}) if on_graph else model
    options = {"parameters": {"cell": cell}}
    for verb in verbs:
        options |= {"size": size, "runs": 2} if verb is ns.sample else {}
        last = verb(system, 1, **options)[-1]
        expected = np.array([10 * cell, 4]) * (size or 1) if verb is ns.sample else [10, 4]
        np.testing.assert_allclose(last.values.T, np.broadcast_to(expected, last.shape[::-1]))
        options = {"initial": last}


def test_amounts_are_rounded_for_sampling_with_a_word():
    last = ns.simulate(DECAY, 1, initial={"A": 10})[-1]
    with pytest.warns(UserWarning, match="'A' starts at 3.678.* rounded to 4"):
        assert ns.sample(DECAY, 1, initial=last)[0, 0] == 4


@pytest.mark.parametrize("middle", [1, 1.5])
def test_draws_go_on(middle):
    """The integral of R over three periods has the variance of three draws."""
    model = ns.parse("R ~ normal(1000, 200) every 1 \n -> B ; R")
    first = ns.sample(model, middle, runs=2000, seed=0)[-1]
    second = ns.sample(model, [middle, 3], initial=first, seed=1)
    assert (second[0] == first).all()
    law = stats.norm(3000, (3 * 200**2 + 3000) ** 0.5)
    assert stats.kstest(second[-1, 1], law.cdf).pvalue > 0.01


@pytest.mark.parametrize("hold", ["volume", "pressure"])
def test_a_reactor_goes_on(hold):
    gas = ns.examples.hydrogen()
    cells = ns.reactor(gas, temperature=[1100, 1200, 1300], composition="H2:2, O2:1", hold=hold)
    whole = ns.simulate(cells, [0, 1e-5, 1e-4]).sel(cell=[2, 0])
    for rest in (
        ns.simulate(ns.reactor(gas, composition=whole[1]), [1e-5, 1e-4]),
        ns.simulate(cells, [1e-5, 1e-4], initial=whole[1]),
    ):
        assert list(rest.cell) == [2, 0]
        np.testing.assert_allclose(rest[-1], whole[-1], rtol=1e-4)
        np.testing.assert_allclose(rest.pressure[-1], whole.pressure[-1], rtol=1e-6)
