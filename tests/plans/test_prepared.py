"""A call in a loop reuses what an earlier one prepared. It must give just what a first call would."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st
from references import parse

import netsplit as ns
from netsplit.plans.plan import Plan

MODELS = [
    "A -> B @ k | -> A @ s * k | A = 2 * s",
    "A -> B ; k * A^s / (1 + A^s) | total := A + B * s | A = 1",
    "-> A ; k * exp(-((time - s) / 0.01)^2) | A -> B @ 1 | A = 1",
    "-> A ; if(time < s, k, 0) | A -> B @ 1 | A = 1",
    "A -> B @ k | at A < 0.3 * s: A = A + s | A = 1",
    "A -> B @ k | at time > 1 after s: k = 2 * k | A = 1",
    "A' = s - k * A | B := A^2 | A = -s",
    "A -> 2 A @ 3 * k | A + B -> B @ 90 * s | B -> @ 1 | A = 1 | B = 1",
    "A -> B @ c | c = k / A  # at the start | A = s",
    "species: A in V, B in V | V = s | A -> B @ k | A = 2",
]


@pytest.fixture(autouse=True)
def every_run_is_brief(monkeypatch):
    monkeypatch.setattr("netsplit.execution.driver.BRIEF", 100)


def outcome(model, *arguments, **options):
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        try:
            result = ns.simulate(model, *arguments, **options)
        except (ns.ModelError, ns.SolverError) as error:
            return repr(error), None
    return [str(doubt.message) for doubt in doubts], result


def assert_as_fresh(model, *arguments, **options):
    """Returns the result, or None if both calls gave the same error."""
    fresh = pickle.loads(pickle.dumps(model))
    (said, found), (expected, result) = (outcome(m, *arguments, **options) for m in (model, fresh))
    assert said == expected
    assert result is None or (found.identical(result) and list(found.attrs) == list(result.attrs))
    return result


numbers = st.one_of(
    st.floats(0.1, 3), st.floats(0.1, 3), st.sampled_from([0, -1, 2, 1e-12, np.inf])
)


@pytest.mark.parametrize("text", MODELS)
def test_a_repeat_is_the_same_as_a_first_call(text):
    @settings(max_examples=8)
    @given(
        st.sets(st.sampled_from("ksA")),
        st.lists(st.tuples(numbers, numbers, numbers), min_size=3, max_size=5),
        st.sampled_from([{}, {"atol": 1e-9}, {"observe": ["A * k", "time"]}, {"until": "B > s"}]),
        st.sampled_from([4, [1, 2, 2, 5], np.array([-1.0, 3])]),
    )
    @example({"k", "s"}, [(2, 1, 1), (0.5, 2, 1), (3, 0.3, 1)], {}, 4)
    def compare(names, rows, options, times):
        model = parse(text + " | k = 1 | s = 1.5")
        for row in [(1, 1.5, 1), *rows]:
            values = {name: value for name, value in zip("ksA", row, strict=True) if name in names}
            initial = {"A": values.pop("A")} if "A" in values else None
            assert_as_fresh(model, times, initial=initial, parameters=values, rtol=1e-4, **options)

    compare()


RING = ns.lattice(5, periodic=True)
SCAN = xr.DataArray(np.linspace(1, 2, 9), dims="case")
OTHER_CALLS = {
    "strang": lambda m, v: ns.simulate(m, 2, parameters=v, method="strang", rtol=1e-3),
    "lie": lambda m, v: ns.simulate(m, 2, parameters=v, method="lie", dt=0.01),
    "scan": lambda m, v: ns.simulate(m, 2, parameters=v | {"s": SCAN}),
    "ssa": lambda m, v: ns.sample(m, 2, parameters=v, runs=9, seed=int(v["k"]) % 7, threads=1),
    "one ssa": lambda m, v: ns.sample(m, 2, parameters=v, seed=int(v["k"]) % 7),
    "leap": lambda m, v: ns.sample(m, 2, parameters=v, runs=3, seed=1, method="leap"),
    "steady": lambda m, v: ns.steady_state(m, parameters=v),
    "slopes": lambda m, v: ns.sensitivity(m, 2, ["k"], parameters=v),
}


@pytest.mark.parametrize("name", OTHER_CALLS)
@pytest.mark.parametrize(
    ("text", "on_a_graph"),
    [
        ("A -> B @ k | 2 B -> A @ 0.1 * s", False),
        ("A -> B ; k * A / (s + A) | at A < 15 after 0.3: B = 0", False),
        ("A -> B @ k | B -> ; s * B * sqrt(4 - k)", False),  # it fails for k = 5
        ("A <-> B @ k, s", True),
    ],
)
def test_every_verb_leaves_its_workers_as_good_as_new(name, text, on_a_graph):
    def result_of(system, k):
        with warnings.catch_warnings(action="ignore"):
            try:
                return OTHER_CALLS[name](system, {"k": k})
            except (ns.ModelError, ns.SolverError) as error:
                return repr(error)

    used = parse(text + " | A = 20 | k = 1 | s = 1")
    if on_a_graph:
        used = ns.on_graph(used, RING, diffusion={"A": 1})
    for k in 1, 2, 5, 3:
        found, expected = result_of(used, k), result_of(pickle.loads(pickle.dumps(used)), k)
        assert found == expected if isinstance(expected, str) else found.identical(expected)
    assert not isinstance(found, str), found


def test_a_run_that_outlasts_its_budget_starts_again_from_clean_tables():
    """The first call is far shorter than the second, which begins in the caller's thread."""
    model = parse("-> A @ 1 | A -> @ 1 | at mod(time, p) < p / 2 after p / 3: A = 2 * A | p = 50")
    for period in 50, 50, 0.01:
        assert assert_as_fresh(model, 10, parameters={"p": period}) is not None


def test_reactors_of_one_mechanism_share_a_plan_and_not_their_contents(monkeypatch):
    prepared, prepare = [], Plan.__init__
    monkeypatch.setattr(Plan, "__init__", lambda *given: prepared.append(prepare(*given)))
    mechanism = pickle.loads(pickle.dumps(ns.examples.hydrogen()))
    for temperature in 400, 500, 600:
        box = ns.reactor(mechanism, temperature=temperature, composition={"N2": 1})
        np.testing.assert_allclose(ns.simulate(box, 1e-6).temperature, temperature, 1e-12)
    assert len(prepared) == 1


def test_a_repeat_warns_as_a_first_call_does():
    model = parse("A -> @ 1 | A = dose | dose = 1 | at time == on: A = 2 | on = 3")
    for dose, on in (1, 3), (1, 3), (2, 3), (1, 1):
        assert_as_fresh(model, 4, initial={"A": 1}, parameters={"dose": dose})
        assert_as_fresh(model, [2, 4], parameters={"on": on})


def test_a_fit_is_prepared_once_and_gets_the_closed_form(monkeypatch):
    prepared, prepare = [], Plan.__init__
    monkeypatch.setattr(Plan, "__init__", lambda *given: prepared.append(prepare(*given)))
    model, results = parse("A -> B @ k / 2 | k = 1 | A = 3"), {}
    for k in 1, 2, 0.5, 7:
        for end in 1, 2:  # two experiments in turn
            results[k, end] = ns.simulate(model, end, parameters={"k": k}, initial={"A": end})
    assert len(prepared) == 1
    for (k, end), found in results.items():
        np.testing.assert_allclose(found[:, 0], end * np.exp(-k / 2 * found.time), 1e-6)


def test_each_result_keeps_its_own_parameters():
    model = ns.parse("A -> @ k \n A = 1 \n k = 1")
    runs = [ns.simulate(model, 1, parameters=given) for given in ({"k": 2}, {"k": 3}, {})]
    assert [model.rates(run[0]).item() for run in runs] == [2, 3, 1]


def test_results_share_nothing_that_can_be_changed():
    model, times = parse("A -> B @ 1 | A = 1"), np.array([0.0, 1])
    for _ in range(3):
        found = ns.simulate(model, times)
        assert not found.time.attrs and "note" not in found.attrs and found[0, 0] == 1
        assert found["run.setup"].item() == "{}" and not found.species.attrs
        found[:], found.time.attrs["units"], found.attrs["note"] = 7, "s", "changed"
        found["run.setup"].values[()], found.species.attrs["units"] = "changed", "M"
        del found.coords["run.setup"]
    early, late = (ns.simulate(model, [0, middle, 1]) for middle in (0.2, 0.7))
    assert (early.time[1], late.time[1]) == (0.2, 0.7)
    times[1] = 2
    assert ns.simulate(model, times)[1, 0] == pytest.approx(np.exp(-2), 1e-5)


@pytest.mark.parametrize("axis", ["index", "columns"])
def test_renaming_the_axis_of_a_table_leaves_later_results_alone(axis):
    model = parse("A -> B @ 1 | A = 1")
    for _ in range(4):
        table = ns.simulate(model, 1).to_pandas()
        assert (table.index.name, table.columns.name) == ("time", "species")
        getattr(table, axis).name = "other"


@pytest.mark.parametrize(
    "bad",
    [{"threads": True}, {"threads": 1.0}, {"parameters": {"k": np.nan}}, {"parameters": {"k": "2"}},
     {"parameters": {"k": -1}}, {"parameters": {"A": 1}}, {"rtol": [1e-6]}],
)  # fmt: skip
def test_bad_input_is_refused_after_good(bad):
    model, good = parse("A -> B @ k | k = 1 | A = 1"), {"threads": 1, "parameters": {"k": 2}}
    for _ in range(3):
        ns.simulate(model, 1, **good)
    with pytest.raises(ns.ModelError):
        ns.simulate(model, 1, **good | bad)


def test_threads_that_fit_one_model():
    model, rates = parse("A -> B @ k | k = 1 | A = 1"), np.linspace(0.1, 3, 400)
    with ThreadPoolExecutor(4) as pool:
        ends = pool.map(lambda k: ns.simulate(model, 1, parameters={"k": k}).values[-1, 0], rates)
    np.testing.assert_allclose(list(ends), np.exp(-rates), 1e-6)


def test_the_curated_models(corpus):
    """Each with a change in some parameters, wherever those may lead."""
    paths = sorted(corpus.glob("biomodels*/*.xml"))[::4]
    compared = 0
    for path in paths:
        with warnings.catch_warnings(action="ignore"):
            try:
                model = ns.load(path)
            except ns.ModelError:
                continue
        some = dict(list(model.parameters.items())[::3])
        outcome(model, 1, parameters=some, rtol=1e-3)
        changed = {name: 1.1 * value for name, value in some.items()}
        compared += assert_as_fresh(model, 1, parameters=changed, rtol=1e-3) is not None
    # A few use what we refuse, such as delay(), and a few cannot run with the changes.
    assert compared >= 0.85 * len(paths) > 20
