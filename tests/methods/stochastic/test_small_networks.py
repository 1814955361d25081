"""The direct method has three kernels. A seed must give the same events in each."""

import numpy as np
import pytest
from hypothesis import given, settings
from references import closed_networks, parse
from scipy import stats

import netsplit as ns

NEVER = "time < -1"  # a stop to watch for makes a run take the general kernel


def assert_alike(model, end, **options):
    together = ns.sample(model, end, runs=11, seed=3, threads=1, **options)
    alone = ns.sample(model, end, runs=11, seed=3, threads=11, **options)
    general = ns.sample(model, end, runs=11, seed=3, until=NEVER, **options)
    assert together.identical(alone) and together.attrs["steps"] == general.attrs["steps"]
    np.testing.assert_array_equal(together, general)


@settings(max_examples=30)
@given(closed_networks(rates=(-3, 0), counts=True))
def test_on_random_networks(model):
    assert_alike(model, 2)


@pytest.mark.parametrize(
    "text",
    [
        "-> A @ 10 * k",
        "2 A -> @ k | 2 B -> @ 1 | 2 C -> @ 1 | 2 D -> @ 1 | A = 4",
        "-> A @ 300 | A -> @ k",
        "A + B -> 2 B @ 1e-3 * k | B -> C @ 0.1 | A = 3000 | B = 2",
        "G -> H @ k | H -> G @ 1 | H -> H + M @ 90 | M -> @ 1 | M -> M + P @ 5 | 2 P -> @ 0.1 | G = 1",
        "-> M ; 90 / (1 + (P / 50)^2.5) | M -> M + P @ 5 | M -> @ k | P -> ; 30 * k",
        " | ".join(f"X{i} -> X{(i + 1) % 21} @ {i + 1} * k" for i in range(21)) + " | X0 = 50",
    ],
)
def test_on_long_runs_and_scans(text):
    assert_alike(parse(text + " | k = 1"), [0, 0, 0.1, 7, 7, 9], parameters={"k": [0.5, 2]})


def test_schloegls_network_has_its_stationary_law():
    """With one species, the law follows from the ratios of the rates up and down."""
    model = parse("2 X -> 3 X @ 0.3 | 3 X -> 2 X @ 0.02 | -> X @ 4 | X -> @ 1.5")
    n = np.arange(80)
    up, down = 4 + 0.3 * n * (n - 1), 1.5 * n + 0.02 * n * (n - 1) * (n - 2)
    law = np.cumprod(np.append(1, up[:-1] / down[1:]))
    counts = np.bincount(ns.sample(model, [0, 40], runs=4000, seed=1).values[-1, 0], minlength=80)
    pooled = [np.add.reduceat(x, np.arange(20)) for x in (counts, 4000 * law / law.sum())]
    assert stats.chisquare(*pooled).pvalue > 1e-3


def test_the_wait_tells_nothing_of_the_reaction():
    """Both come from one random number."""
    model = parse("A -> B @ 1 | A -> C @ 3 | A = 1")
    found = ns.sample(model, [0, 0.01, 0.2, 0.7, 99], runs=200_000, seed=0)
    for name, share in ("B", 0.25), ("C", 0.75):
        expected = share * -np.expm1(-4 * found.time.values)
        sigma = np.sqrt(expected * (1 - expected) / 200_000)
        assert (abs(found.sel(species=name).mean("run") - expected) <= 4 * sigma).all()


@pytest.mark.parametrize("threads", [1, 9])
def test_a_bad_rate_fails_its_own_run_alone(threads):
    model = parse("-> A ; k - A | k = 1")
    with pytest.raises(ns.SolverError, match="for k = 2.5, run = 0.*the propensity -0.5") as error:
        ns.sample(model, 50, runs=3, seed=0, parameters={"k": [2, 2.5, 4]}, threads=threads)
    ends = error.value.result[-1, 0]
    np.testing.assert_array_equal(ends, np.repeat([[2], [np.nan], [4]], 3, axis=1))


def test_runs_that_explode_end_in_an_error():
    with pytest.raises(ns.SolverError, match="events come too fast"):
        ns.sample(parse("2 A -> 3 A @ 1 | A = 5"), 10, runs=4, seed=0, threads=1)


PREDATION = "Prey -> 2 Prey @ 1.1 | Prey + Fox -> 2 Fox @ 0.04 | Fox -> @ 0.4 | Prey = 10"


@pytest.mark.slow
@pytest.mark.parametrize("method, runs", [("ssa", 1), ("ssa", 2), ("leap", 1)])
def test_prey_without_predators_ends_its_own_run_alone(method, runs):
    start = {"Prey": [0, 10]}
    with pytest.raises(ns.SolverError, match="'Prey' has reached .* exponentially") as error:
        ns.sample(parse(PREDATION), 100, method=method, runs=runs, seed=0, initial=start)
    ends = error.value.result.sel(time=100, species="Prey")
    assert (ends.sel(Prey=0) == 0).all() and ends.sel(Prey=10).isnull().all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "text, options",
    [
        ("-> B ; B * (1 - B / 1.5e8) | B = 100", {}),
        ("B + Food -> 2 B @ 1 / 1.5e8 | B = 100 | Food = 149999900", {}),
        ("B -> 2 B @ 1 | B = 100", {"until": "B >= 1.5e8"}),
    ],
)
def test_growth_that_will_end_is_followed_to_its_end(text, options):
    result = ns.sample(parse(text), 1000, seed=0, **options)
    assert result.sel(species="B").max() <= 1.5e8
    assert result.stopped_at < 20 if options else result.sel(species="B")[-1] == 1.5e8
