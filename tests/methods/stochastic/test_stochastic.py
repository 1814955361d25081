import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import MASSES, closed_networks
from scipy import linalg, sparse, stats

import netsplit as ns
from netsplit.jit import kernels
from netsplit.methods.stochastic import direct, random

METHODS = {
    "direct": {},
    "rejection": {},
    "leap": {"method": "leap"},
    "leap-tau": {"method": "leap", "tau": 0.01},
    "poisson": {"method": "poisson", "tau": 0.001},
}
every_method = pytest.mark.parametrize("options", METHODS, indirect=True)
both_exact = pytest.mark.parametrize("options", ["direct", "rejection"], indirect=True)
lenient = pytest.mark.filterwarnings("ignore::netsplit.AccuracyWarning")


@pytest.fixture
def options(request, monkeypatch):
    if request.param == "rejection":
        monkeypatch.setattr(direct, "MOST", 0)
    return METHODS[request.param]


def fit(counts, law):
    """The p-value of a chi-squared test against a discrete law, on twenty bins or fewer."""
    edges = np.unique(law.ppf(np.linspace(0.02, 0.98, 20)))
    expected = np.diff(np.r_[0, law.cdf(edges), 1])
    found = np.bincount(np.searchsorted(edges, np.ravel(counts)), minlength=len(expected))
    return stats.chisquare(found[expected > 0], expected[expected > 0] * np.size(counts)).pvalue


@kernels.Entry
def _draw(stream, n, p, out):
    random.reseed(stream, 1, 0, 0)
    for i in range(len(out)):
        if p == 0:
            out[i] = random.exponential(stream)
        elif p < 0:
            out[i] = random.decays(stream, n, -p)
        else:
            out[i] = random.binomial(stream, n, p) if n else random.poisson(stream, p)


@pytest.mark.parametrize(
    ("n", "p"),
    [(0, mean) for mean in (0, 0.3, 7.9, 49, 51, 1e4, 1e10)]
    + [(5, 0.4), (8, 0.5), (100, 0.49), (120, 0.45), (100, 0.9), (10**6, 2e-5), (10**12, 0.5)]
    + [(3, -0.9), (49, -1.0), (60, -0.9), (20, -2.0), (10**9, -1e-8)],
)
def test_random_numbers(n, p):
    out = np.empty(1_000_000)
    _draw(random.new_stream(), n, float(p), out)
    if p == 0:
        assert (
            stats.kstest(out, "expon").pvalue > 1e-3
            and fit(np.ceil(out[out > 5] - 5), stats.geom(1 - 1 / np.e)) > 1e-3
        )
    else:
        p = p if p > 0 else -np.expm1(p)  # from a hazard
        assert fit(out, stats.binom(n, p) if n else stats.poisson(p)) > 1e-3


def dimers(k):
    """The law of the dimers at time 1 in 2 A <-> B from A = 40, by the master equation."""
    b = np.arange(21)
    generator = np.diag((k * (40 - 2 * b) * (39 - 2 * b))[:-1], 1) + np.diag(b[1:], -1)
    weights = linalg.expm(generator - np.diag(generator.sum(axis=1)))[0]
    return stats.rv_discrete(values=(b, weights / weights.sum()))


@every_method
@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("-> X @ 50 \n X -> @ 1", lambda off: stats.poisson(50 * off * (1 - 1 / np.e))),
        (
            "X <-> Y @ 1, 0.5 \n X = 100",
            lambda off: stats.binom(100, (0.5 + off * np.exp(-off - 0.5)) / (off + 0.5)),
        ),
        ("species: X \n 2 A <-> X @ 0.02, 1 \n A = 40", lambda off: dimers(0.02 * off)),
        (
            "-> X ; 30 * (1 + sin(9 * time))",
            lambda off: stats.poisson(30 * off * (1 + (1 - np.cos(9)) / 9)),
        ),
        ("X -> @ 2 * time \n X = 80", lambda off: stats.binom(80, np.exp(-off))),
        ("-> X ; 2e6 * (0.4 < time < 0.40001)", lambda off: stats.poisson(20 * off)),
        (
            "species: X \n A + A -> X ; 0.02 * A * (A - 1) \n X -> 2 A ; X \n A = 40",
            lambda off: dimers(0.02 * off),
        ),
    ],
)
@pytest.mark.slow
def test_known_laws_with_the_power_to_see_two_percent(options, text, law):
    end = ns.sample(ns.parse(text), [0, 1], runs=40_000, seed=2, **options)[-1, 0]
    assert fit(end, law(1)) > 1e-4 and fit(end, law(1.02)) < 1e-6


def test_leaps_on_large_counts():
    found = ns.sample(
        ns.parse("-> X @ 1e5 \n X -> Y @ 1 \n Y -> @ 2"), [0, 3], runs=2000, seed=0, method="leap"
    )
    means = 1e5 * np.array([1 - np.exp(-3), (1 - np.exp(-3)) ** 2 / 2])
    assert found.attrs["steps"] < 2000 * 3000
    assert np.all(abs(found[-1].mean("run") - means) < 0.2 * means**0.5)
    np.testing.assert_allclose(found[-1].std("run"), means**0.5, rtol=0.06)


@pytest.mark.slow
def test_leap_follows_ssa_on_lac():
    model, times = ns.examples.lac(start=300), [300, 303]
    exact, leap = (
        ns.sample(model, times, runs=1500, seed=0, method=m, summary=True)[-1]
        for m in ("ssa", "leap")
    )
    sigma = exact.sel(statistic="std")
    assert np.all(abs(leap - exact).sel(statistic="mean") < 0.2 * sigma)
    np.testing.assert_allclose(leap.sel(statistic="std"), sigma, rtol=0.1, atol=0.05)


@lenient
@given(
    closed_networks(counts=True, rates=(-3, 0)),
    st.sampled_from(
        [{}, {"method": "leap"}, {"method": "leap", "tau": 0.5}, {"method": "poisson", "tau": 0.5}]
    ),
)
def test_never_negative_and_exactly_conservative(model, options):
    found = ns.sample(model, np.arange(4), runs=3, seed=0, **options)
    assert found.dtype == np.int64 and found.min() >= 0
    assert np.all(
        found.transpose(..., "species").values @ MASSES == np.asarray(model.initial) @ MASSES
    )


@every_method
def test_edge_cases(options):
    assert ns.sample(ns.parse("X -> ; 1 \n X = 5"), 100, seed=0, **options)[-1].item() == 0
    assert (
        ns.sample(ns.parse("2 X -> ; 1 + 0 * X \n X = 5"), 100, seed=0, **options)[-1].item() == 1
    )
    assert (
        ns.sample(ns.parse("X -> Y @ 1 \n Y -> @ 1 \n X = 1000"), 1e9, seed=0, **options)[-1].max()
        == 0
    )
    fixed = ns.sample(ns.parse("$F + X -> Y @ 1 \n F = 2 \n X = 9"), 30, seed=0, **options)
    assert np.all(fixed[:, 0] == 2) and fixed[-1, 2] == 9
    assert ns.sample(ns.parse("X -> @ 0 \n X = 24.999999999999996"), 1, **options)[-1].item() == 25
    huge = ns.sample(ns.parse("2 X -> Y @ 1e-16 \n X = 3e9"), 1, seed=0, **options)[-1, :, 0].values
    assert huge @ [1, 2] == 3 * 10**9 and 750 < huge[1] < 1050


@pytest.mark.parametrize(
    ("text", "options", "complaint"),
    [
        ("X -> @ 1 \n X = 2.5", {}, "'X' starts at 2.5"),
        ("X -> @ 1", {"initial": {"X": 2**53 + 1}}, "exact"),
        ("X -> 0.5 Y @ 1", {}, "whole numbers"),
        ("X -> @ 1", {"method": "poisson"}, "needs tau"),
        ("X -> @ 1", {"tau": 1}, "no meaning"),
        ("X -> @ 1", {"runs": 0}, "runs"),
        ("X -> @ 1", {"seed": -1}, "seed"),
    ],
)
def test_refusals(text, options, complaint):
    with pytest.raises(ns.ModelError, match=complaint):
        ns.sample(ns.parse(text), 1, **options)


@pytest.mark.parametrize(
    ("text", "method", "complaint"),
    [
        ("-> X ; 50 * (1 - time)", "ssa", "not negative"),
        ("-> X ; 50 * (1 - time)", "leap", "not negative"),
        ("-> X ; sqrt(1 - time)", "ssa", "nan"),
        ("X -> 2 X @ 1 \n X = 50", "leap", "64 bits"),
        ("2 X -> 3 X @ 1 \n X = 50", "ssa", "without bound"),
        ("X ~ normal(5, 1) every 0", "ssa", "period"),
    ],
)
def test_runs_that_cannot_go_on(text, method, complaint):
    with pytest.raises(ns.SolverError, match=complaint) as caught:
        ns.sample(ns.parse(text), 100, method=method, seed=0)
    assert caught.value.species == "X"


@every_method
@lenient
def test_seeds(options):
    model, times = ns.examples.lac(), np.linspace(0, 20, 11)
    many = ns.sample(model, times, runs=7, threads=2, **options)
    few = ns.sample(model, times, runs=3, threads=1, seed=many.attrs["seed"], **options)
    assert few.equals(many.isel(run=slice(3))) and not many[..., 0].variable.equals(
        many[..., 1].variable
    )


def test_output_times_do_not_alter_an_exact_path():
    coarse, fine = (
        ns.sample(ns.examples.lac(), times, runs=3, seed=4)
        for times in ([0, 30], np.arange(0, 41, 0.25))
    )
    assert coarse.equals(fine.sel(time=[0, 30]))


def test_a_summary_is_that_of_the_runs(monkeypatch):
    monkeypatch.setattr("netsplit.plans.sampling.SLAB", 10_000)
    options = {"runs": 200, "seed": 0, "observe": ["X", "X^2"], "parameters": {"k": [5, 50]}}
    model = ns.parse("-> X @ k \n k = 1")
    runs, summary = ns.sample(model, 1, **options), ns.sample(model, 1, summary=True, **options)
    np.testing.assert_allclose(summary.sel(statistic="mean"), runs.mean("run"))
    np.testing.assert_allclose(summary.sel(statistic="std"), runs.std("run"))


@every_method
def test_draws(options):
    found = ns.sample(
        ns.parse("X ~ normal(100 + 10 * time, 5) every 0.5"),
        [0, 0.4, 2.2],
        runs=3000,
        seed=0,
        **options,
    )
    assert (found[1] == found[0]).all() and float(found[0].mean()) == pytest.approx(100, abs=0.3)
    assert float(found[2].mean()) == pytest.approx(120, abs=0.3) and float(
        found[2].std()
    ) == pytest.approx(5, abs=0.2)


def test_a_tau_too_long_names_the_reaction():
    with pytest.warns(ns.AccuracyWarning, match=r"reaction 20 \(LacZlactose -> "):
        ns.sample(ns.examples.lac(start=300), [300, 301], method="leap", tau=0.00625)


def test_few_reactions_among_many_species_take_little_memory():
    reactants = sparse.eye_array(200_000, 90, format="csc")
    model = ns.Model.from_arrays(reactants, 0 * reactants, np.ones(90), np.full(200_000, 100))
    ns.sample(ns.parse("A -> @ 1"), 1)  # so that no compiling is counted
    tracemalloc.start()
    left = ns.sample(model, [0, 1], seed=0, observe=[f"X{i}" for i in range(90)])[-1]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * 200_000 * 90 / 2  # half of a dense stoichiometry
    assert left.mean() == pytest.approx(100 / np.e, abs=2.5)
