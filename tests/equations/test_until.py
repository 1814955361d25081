import networkx as nx
import numpy as np
import pytest
import xarray as xr
from references import parse

import netsplit as ns

DECAY = parse("A -> B @ k | k = 1 | A = 100")


@pytest.mark.parametrize("options", [{}, {"method": "strang"}, {"dt": 3}], ids=str)
def test_each_member_stops_and_repeats_its_state(options):
    k = np.array([0.1, 0.5, 1, 2, 40])
    found = ns.simulate(DECAY, 10, parameters={"k": k}, until="A < 1", **options)
    np.testing.assert_allclose(found.stopped_at, [np.nan, *np.log(100) / k[1:]], rtol=1e-6)
    np.testing.assert_allclose(
        found[:, 0], np.maximum(100 * np.exp(-np.outer(found.time, k)), 1), 1e-6
    )
    assert found.stopped_at.dims == ("k",) and len(found) == 101


@pytest.mark.parametrize("verb", [ns.simulate, ns.sample])
def test_a_stop_at_the_start_or_at_a_time(verb):
    at_once = verb(DECAY, [2, 3], until="A > 1")
    assert at_once.stopped_at == 2 and (at_once[:, 0] == 100).all()
    timed = verb(DECAY, [0, 1, 2, 3], until="time ≥ 1.5", observe=["2 * time", "A"])
    np.testing.assert_array_equal(timed[:, 0].squeeze(), [0, 2, 3, 3])
    assert timed.stopped_at == 1.5 and timed[2, 1] == timed[3, 1]


def test_a_stop_comes_before_what_would_fail():
    found = ns.simulate(parse("2 A -> 3 A @ 1 | A = 1"), 5, until="A > 1000")
    assert found.stopped_at == pytest.approx(0.999, rel=1e-6)


def test_a_stop_that_an_event_causes():
    model = parse("A -> @ 0 | at time >= next: A = A + 1, next = next + 1 | next = 1")
    found = ns.simulate(model, 10, until="A >= 3")
    assert found.stopped_at == 3 and found[-1].values.tolist() == [3, 4]


def test_a_threshold_far_below_the_tolerance():
    assert ns.simulate(DECAY, 200, until="A < 1e-50").stopped_at == pytest.approx(
        52 * np.log(10), 1e-6
    )


def test_a_threshold_that_is_only_approached_warns():
    with pytest.warns(ns.AccuracyWarning, match="until came true .* by less than the tolerance"):
        ns.simulate(DECAY, 100, until="B >= 100 - 1e-9")


def test_a_stopped_run_goes_on_and_is_saved(tmp_path):
    first = ns.simulate(DECAY, 10, parameters={"k": [1, 2]}, until="A < 1")
    first.to_netcdf(tmp_path / "first.nc", engine="scipy")
    with xr.open_dataarray(tmp_path / "first.nc", engine="scipy") as saved:
        xr.testing.assert_equal(saved, first)
    later = ns.simulate(DECAY, [0, 1], initial=first[-1])
    np.testing.assert_allclose(later[-1, 0], np.exp([-1, -2]), rtol=1e-6)
    assert "stopped_at" not in later.coords


def test_a_graph_stops_at_its_first_node():
    system = ns.on_graph(DECAY, nx.path_graph(3), diffusion={"B": 1})
    found = ns.simulate(
        system, 10, parameters={"k": [1, 3, 2]}, until="A < 1", partition=ns.partition(DECAY)
    )
    assert found.stopped_at == pytest.approx(np.log(100) / 3)


@pytest.mark.parametrize("hold", ["volume", "pressure"])
def test_a_reactor_stops_where_cantera_reaches_the_same(hold):
    cantera = pytest.importorskip("cantera")
    air, mechanism = {"H2": 2, "O2": 1, "N2": 3.76}, ns.load("h2o2.yaml")
    cells = ns.reactor(
        mechanism, temperature=[1100, 1200], pressure=[1e5, 2e5], composition=air, hold=hold
    )
    for until, value_of, limit in [
        ("temperature > 2000", lambda gas: gas.T, 2000),
        ("H2O > 0.5", lambda gas: 1e3 * gas["H2O"].concentrations[0], 0.5),
    ]:
        found, gas = ns.simulate(cells, 1e-3, until=until), cantera.Solution("h2o2.yaml")
        gas.TPX = 1200, 2e5, air
        kind = cantera.IdealGasReactor if hold == "volume" else cantera.IdealGasConstPressureReactor
        cantera.ReactorNet([kind(gas, clone=False)]).advance(found.stopped_at[1].item())
        assert value_of(gas) == pytest.approx(limit, rel=1e-3)
    np.testing.assert_allclose(found.sel(species="H2O")[-1], 0.5, rtol=1e-6)
    assert "stopped_at" not in ns.simulate(cells, 1e-6).coords


@pytest.mark.parametrize(
    ("until", "complaint"),
    [
        (5, "must be a condition as text"),
        ("5", "expected a condition"),
        ("A", "expected a condition"),
        ("A = 0", "compares with =="),
        ("A < 1, B > 2", "expected an operator"),
        ("a < 1", "unknown name in until: 'a'. Nearest names: 'A'"),
        ("", "until='': expected"),
    ],
)
def test_what_until_refuses(until, complaint):
    for verb in ns.simulate, ns.sample:
        with pytest.raises(ns.ModelError, match=complaint):
            verb(DECAY, 1, until=until)
