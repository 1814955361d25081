"""What a run needs to go on travels with its result, through joining, selecting and saving."""

from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from references import parse

import netsplit as ns

DECAY = parse("A -> B @ k | k = 1 / life | life = 1 | A = 1")
RAMP = pd.Series([0, 10], [0, 10])
DELAYED = "A -> @ 0.1 | at time >= 1 after 2: A = A + 5"


@pytest.fixture(params=["in memory", "saved"])
def kept(request, tmp_path):
    def through_a_file(result):
        ns.save(result, tmp_path / "run.nc")
        return ns.load_result(tmp_path / "run.nc")

    return through_a_file if request.param == "saved" else lambda result: result


def join(runs, dim="member"):
    return xr.concat(runs, dim, coords="different", compat="equals")


@pytest.mark.parametrize("dim", ["member", pd.Index([7, 8, 9], name="k")], ids=["plain", "as k"])
def test_joined_runs_go_on_each_with_its_own(kept, dim):
    settings = {"k": 2}, {"life": 1 / 3}, None
    joined = kept(join([ns.simulate(DECAY, 1, parameters=own) for own in settings], dim))
    k = np.array([2, 3, 1])
    later = ns.simulate(DECAY, [1, 2], initial=joined.isel(time=-1))
    np.testing.assert_allclose(later[-1, 0], np.exp(-2 * k), 1e-5)
    last = ns.simulate(DECAY, [2, 3], initial=kept(later).isel(time=-1))
    np.testing.assert_allclose(last[-1, 0], np.exp(-3 * k), 1e-5)
    np.testing.assert_allclose(DECAY.rates(joined).isel(time=-1)[:, 0], k * np.exp(-k), 1e-5)
    one = ns.simulate(DECAY, [1, 2], initial=joined[1].isel(time=-1))
    assert one[-1, 0] == pytest.approx(np.exp(-6), 1e-5)
    assert DECAY.jacobian(joined[1].isel(time=-1))[0, 0] == pytest.approx(-3)


def test_a_member_of_a_scan_joined_to_a_single_run():
    scan = ns.simulate(DECAY, 1, parameters={"k": [2, 5]})
    joined = join([scan.sel(k=2), ns.simulate(DECAY, 1, parameters={"k": 3})])
    later = ns.simulate(DECAY, [1, 2], initial=joined.isel(time=-1))
    np.testing.assert_allclose(later[-1, 0], np.exp([-4, -6]), 1e-5)


def test_legs_joined_along_the_time(kept):
    first = ns.simulate(DECAY, [0, 0.5, 1], parameters={"k": 2})
    second = ns.simulate(DECAY, [1, 2], initial=first[-1], parameters={"k": 3})
    whole = kept(join([first, second[1:]], "time"))
    expected = np.array([2, 2, 2, 3]) * np.exp([0, -1, -2, -5])
    np.testing.assert_allclose(DECAY.rates(whole)[:, 0], expected, 1e-5)
    assert ns.simulate(DECAY, [2, 3], initial=whole[-1])[-1, 0] == pytest.approx(np.exp(-8), 1e-5)


def test_joined_runs_on_a_graph_and_in_an_ensemble():
    ring = ns.on_graph(DECAY, nx.cycle_graph(3), diffusion={"B": 1})
    joined = join([ns.simulate(ring, 1, parameters=own) for own in ({"k": [1, 2, 3]}, {"k": 4})])
    later = ns.simulate(ring, [1, 2], initial=joined.isel(time=-1))
    np.testing.assert_allclose(later[-1, 0], np.exp(-2 * np.array([[1, 2, 3], [4, 4, 4]])), 1e-4)
    runs = [ns.sample(DECAY, 1e-9, runs=2, seed=0, parameters={"k": k}) for k in (0, 100)]
    later = ns.sample(DECAY, 1, initial=join(runs).isel(time=-1), seed=0)
    assert later[-1, 0].values.tolist() == [[1, 1], [0, 0]]


@pytest.mark.parametrize(
    "use", [DECAY.rates, lambda run: ns.simulate(DECAY, [1, 2], initial=run.isel(time=-1))]
)
def test_what_has_been_dropped_is_missed(use):
    scan = ns.simulate(DECAY, 1, parameters={"k": [2, 3]})
    joined = join([ns.simulate(DECAY, 1, parameters={"k": k}) for k in (2, 3)])
    for part in scan.sel(k=3, drop=True), scan.mean("k"), joined.isel(member=1, drop=True):
        with pytest.raises(ns.ModelError, match="has lost its coordinate"):
            use(part)


def test_a_lost_parameter_can_be_given_again():
    last = ns.simulate(DECAY, 1, parameters={"k": [2, 3]}).sel(k=3, drop=True)[-1]
    later = ns.simulate(DECAY, [1, 2], initial=last, parameters={"k": 3})
    assert later[-1, 0] == pytest.approx(np.exp(-6), 1e-5)


def test_runs_in_other_units_do_not_mix():
    joined = join([ns.sample(DECAY, 1, size=size, seed=0) for size in (10, 100)])
    with pytest.raises(ns.ModelError, match="differ in their size"):
        ns.simulate(DECAY, [1, 2], initial=joined.isel(time=-1))
    later = ns.simulate(DECAY, [0, 1], initial=joined[1].isel(time=0, run=0))
    assert later[-1, 0] == pytest.approx(np.exp(-1), 1e-5)


@pytest.mark.parametrize("text", ["-> A @ k | k = 2 * L | L = 0", "$L -> A @ 2"])
def test_inputs_travel(kept, text):
    model = parse(text)
    first = kept(ns.simulate(model, 4, inputs={"L": RAMP}))
    np.testing.assert_allclose(model.rates(first)[:, 0], 2 * first.time, 1e-12)
    later = ns.simulate(model, [4, 10], initial=first[-1])
    assert later.sel(species="A")[-1] == pytest.approx(100, 1e-6)
    other = ns.simulate(model, [4, 10], initial=first[-1], inputs={"L": 0 * RAMP})
    assert other.sel(species="A")[-1] == pytest.approx(16, 1e-6)
    with pytest.raises(ns.ModelError, match="'L' followed an input.*does not cover"):
        ns.simulate(model, [4, 11], initial=first[-1])
    with pytest.raises(ns.ModelError, match="'L' followed an input"):
        ns.steady_state(model, initial=first[-1])


def test_the_rates_of_runs_with_unlike_inputs():
    model = parse("-> A @ L | L = 7")
    runs = [ns.simulate(model, [0, 4], inputs={"L": RAMP}, held=held) for held in (False, True)]
    joined = join([*runs, ns.simulate(model, [0, 4])])
    assert model.rates(joined)[:, -1, 0].values.tolist() == [4, 0, 7]
    with pytest.raises(ns.ModelError, match="differ in that"):
        ns.simulate(model, [4, 5], initial=joined.isel(time=-1))


@pytest.mark.parametrize("options", [{}, {"method": "strang", "dt": 0.01}, {"rtol": 1e-9}], ids=str)
@pytest.mark.parametrize("first_times", [[0, 2], [0, 1, 2, 3, 4]])
def test_an_event_that_is_waiting_fires_later(kept, options, first_times):
    model = parse(DELAYED)
    first = kept(ns.simulate(model, first_times, **options))
    for start in first_times[:4]:
        later = ns.simulate(model, [start, 4], initial=first.sel(time=start), **options)
        assert later[-1, 0] == pytest.approx(5 * np.exp(-0.1), 1e-5)


@settings(max_examples=25)
@given(st.lists(st.floats(0.1, 9.9), min_size=1, max_size=4, unique=True), st.floats(0.05, 4))
def test_many_waits_with_their_own_values(cuts, delay):
    """Each second, the time of that moment is added to A after a delay."""
    model = parse(
        f"A -> @ 0 | at time >= n after {delay} with trigger values: A = time"
        " | at time >= n: n = n + 1 | n = 0"
    )
    state = None
    for leg in zip([0, *sorted(cuts)], [*sorted(cuts), 10.5], strict=True):
        state = ns.simulate(model, leg, initial=state)[-1]
    assert state.sel(species="A") == pytest.approx(np.floor(10.5 - delay + 1e-12))


def test_each_member_node_and_run_has_its_own_waits():
    model = parse("A -> @ 0 | at time >= 1 after d: A = A + 5 | d = 2")
    with ThreadPoolExecutor(2) as pool:
        first = ns.simulate(model, 2, parameters={"d": np.linspace(0.5, 4, 15)}, executor=pool)
    later = ns.simulate(model, [2, 3.1], initial=first.isel(time=-1, d=slice(None, None, -1)))
    np.testing.assert_array_equal(later[-1, 0], 5 * (later.d < 2.1))
    line = ns.on_graph(model, nx.path_graph(3), diffusion={})
    first = ns.simulate(line, 2, parameters={"d": [0.5, 2, 3]})
    assert ns.simulate(line, [2, 3.1], initial=first[-1])[-1, 0].values.tolist() == [5, 5, 0]

    timer = parse("T -> @ 1 | T = 1 | A -> @ 0 | at T < 1 after 2: A = A + 5")
    first = ns.sample(timer, 1, runs=4000, seed=0)
    later = ns.sample(timer, [1, 3], initial=first[-1], seed=1)
    np.testing.assert_array_equal(later[-1, 1], 5 * (1 - first[-1, 0]))


def test_a_steady_state_waits_for_it():
    model = parse("A -> B @ 1 | at time >= 1 after 200: A = A + 5")
    rest = ns.steady_state(model, initial=ns.simulate(model, 2)[-1])
    assert rest.sel(species="B") == pytest.approx(5)
    assert ns.simulate(model, [300, 600], initial=rest).sel(species="B")[-1] == pytest.approx(5)


def test_waits_that_cannot_be_kept_are_refused():
    model = parse(DELAYED)
    last = ns.simulate(model, 2)[-1]
    stopped = ns.simulate(model, 4, until="time >= 2")[-1]
    crowded = parse(
        "A -> @ 0 | at time >= n after 9: A = A + 1 | at time >= n: n = n + 0.01 | n = 0"
    )
    for system, start, state, cause in [
        (model, 2, last.drop_vars("run.waiting"), "has lost its coordinate"),
        (model, 0, last.drop_vars("time"), "must keep its time"),
        (parse("A -> @ k | k = 1 | at time >= 1 after 2: k = 2"), 2, last, "lacks|other events"),
        (model, 4, stopped, "does not list them all"),
        (crowded, 2, ns.simulate(crowded, 2)[-1], "does not list them all"),
    ]:
        with pytest.raises(ns.ModelError, match=cause):
            ns.simulate(system, [start, 5], initial=state)


def test_a_gas_brings_its_kind_of_reactor(kept):
    gas, slower = ns.load("h2o2.yaml"), {"H + O2 <=> O + OH": 0.5}
    kind = {"hold": "pressure", "multipliers": slower}
    whole = ns.simulate(
        ns.reactor(gas, temperature=1200, composition="H2:2, O2:1", **kind), [0, 1e-5, 3e-5]
    )
    later = ns.simulate(ns.reactor(gas, composition=kept(whole)[1].drop_attrs()), [1e-5, 3e-5])
    np.testing.assert_allclose(later[-1], whole[-1], 1e-3)
    usual = ns.simulate(
        ns.reactor(gas, temperature=1200, composition="H2:2, O2:1"), [0, 1e-5, 3e-5]
    )
    with pytest.raises(ns.ModelError, match="differ in their hold"):
        ns.reactor(gas, composition=join([whole, usual], "cell").isel(time=1))
