import networkx as nx
import numpy as np
import pytest
from references import parse
from scipy import stats

import netsplit as ns

METHODS = [{}, {"method": "leap"}, {"method": "leap", "tau": 0.05}]


@pytest.mark.parametrize("law", ["@ 1", "; I^2 / max(I, 1)"])
@pytest.mark.parametrize("until", ["I < 1", "I == 0"])
def test_the_time_to_extinction(law, until):
    found = ns.sample(parse(f"I -> {law} | I = 20"), [0, 1, 6], runs=4000, seed=1, until=until)
    assert found.dtype == np.int64 and found.stopped_at.dims == ("run",)
    np.testing.assert_array_equal(np.isnan(found.stopped_at), found[-1, 0] > 0)
    shares = (1 - np.exp(-found.stopped_at.dropna("run"))) ** 20 / (1 - np.exp(-6)) ** 20
    assert stats.kstest(shares, "uniform").pvalue > 0.001


@pytest.mark.parametrize("law", ["@ 1", "; I^2 / max(I, 1)"])
def test_a_stop_leaves_the_path_before_it_alone(law):
    model = parse(f"I -> 2 I @ 1.1 | I -> {law} | I = 5")
    free, stopped = (ns.sample(model, 10, runs=50, seed=2, until=u) for u in (None, "I >= 15"))
    before = ~(stopped.time >= stopped.stopped_at)
    assert (free == stopped).where(before, True).all() and (stopped == 15).where(
        ~before, True
    ).all()
    assert 0 < before.mean() < 1


@pytest.mark.parametrize("options", [*METHODS, {"method": "poisson", "tau": 1}], ids=str)
def test_a_leap_does_not_cross_a_threshold(options):
    found = ns.sample(parse("-> A @ 1000"), [0, 9], runs=4000, seed=3, until="A >= 5000", **options)
    assert (found[-1] == 5000).all()
    assert stats.kstest(found.stopped_at, stats.gamma(5000, scale=1e-3).cdf).pvalue > 0.001
    assert not options or found.attrs["steps"] < 4000 * 1000


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_doses_and_a_rate_that_an_event_sets(options):
    text = "A -> @ k | k = 0.4 | at time >= next after 1: A = A + 500, next = next + 2, k = k / 2 | next = 1"
    found = ns.sample(parse(text), [0, 1.9, 2, 4, 5], runs=2000, seed=4, **options)
    assert (found[:3, 0].T == [0, 0, 500]).all()
    assert (found[:, 2].T == [0.4, 0.4, 0.2, 0.1, 0.1]).all()
    alive = np.exp([-0.5, -0.1])
    assert abs(found[-1, 0].mean() - 500 * alive.sum()) < 0.15 * (500 * alive @ (1 - alive)) ** 0.5
    assert found[-1, 0].var() == pytest.approx(500 * alive @ (1 - alive), rel=0.12)


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_an_event_on_a_count_loses_nothing(options):
    model = parse("-> A @ 300 | at A >= 1000: A = 0, n = n + 1 | n = 0")
    found = ns.sample(model, 20, runs=500, seed=5, **options)
    total = found[-1, 0] + 1000 * found[-1, 1]
    assert found[:, 0].max() < 1000 and abs(total.mean() - 6000) < 4 * (6000 / 500) ** 0.5


def test_a_condition_on_the_time_and_a_count():
    model = parse("A -> @ 1 | A = 1 | at time > 2 * A + 1: t = time | t = 0")
    found = ns.sample(model, [0, 5], runs=2000, seed=6)[-1, 1]
    assert found.min() == pytest.approx(1) and found.max() == pytest.approx(3)
    assert found.mean() == pytest.approx(1 + np.exp(-1) - np.exp(-3), abs=0.06)


def test_a_draw_sets_off_an_event():
    model = parse("R ~ normal(10 * time, 0) every 1 | at R > 25: t = time | t = 0")
    assert ns.sample(model, 5, seed=0)[-1, 1, 0] == 3


@pytest.mark.parametrize("options", METHODS[:2], ids=str)
def test_an_event_acts_at_each_node(options):
    model = parse("species: A | at A >= 1 not at start: arrived = time | arrived = 0")
    system = ns.on_graph(model, nx.DiGraph([(0, 1), (1, 2)]), diffusion={"A": 1})
    found = ns.sample(system, [0, 50], initial={"A": {0: 1}}, runs=2000, seed=7, **options)
    np.testing.assert_allclose(found[-1, 1].mean("run"), [0, 1, 2], atol=0.12)


def test_an_ensemble_goes_on_in_its_own_units():
    model = parse("A -> @ 0 | at time >= next: A = A + 0.333, next = next + 0.75 | next = 0.75")
    first = ns.sample(model, 2, runs=2, size=100)
    assert (first[-1].T == [66, 2.25]).all()
    assert (ns.sample(model, [2, 3], initial=first[-1])[-1].T == [132, 3.75]).all()
    np.testing.assert_allclose(
        ns.simulate(model, [2, 2.5], initial=first[-1])[-1].T, [[0.993, 3]] * 2
    )


def test_a_summary_has_the_time_of_the_stop():
    found = ns.sample(
        parse("I -> @ 1 | I = 1"), [0, 50], runs=4000, seed=8, until="I < 1", summary=True
    )
    np.testing.assert_allclose(found.stopped_at.sel(statistic=["mean", "std"]), 1, atol=0.08)


def test_equal_priorities_draw_lots():
    model = parse("at time >= 1 priority 1: x = 1 | at time >= 1 priority 1: x = 2 | x = 0")
    assert ns.sample(model, 2, runs=2000, seed=9)[-1].mean() == pytest.approx(1.5, abs=0.05)


@pytest.mark.parametrize(
    ("event", "complaint"),
    [
        (
            "at time >= 1: A = A / 2",
            "sets 'A' to 1.5, but a count must be a whole number; use floor",
        ),
        ("at time >= 1: A = A - 4", "sets 'A' to -1"),
        ("at time >= next: next = (next + 2) / 2 | next = 1", "events pile up"),
    ],
)
def test_counts_that_an_event_cannot_set(event, complaint):
    with pytest.raises(ns.SolverError, match=complaint):
        ns.sample(parse(f"A -> @ 0 | A = 3 | {event}"), 3)
