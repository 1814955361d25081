"""The stepper on models: against closed forms, the textbook and `simulate`, and with bad input."""

import copy
import multiprocessing
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import MASSES, MassAction, closed_networks, parse

import netsplit as ns
from netsplit.textbook import splitting

METHODS = "auto", "lie", "strang", "implicit", [0.25, 0.75]
CHAIN = parse("A -> B @ k | B -> C @ 2 | k = 1")


def p53_cells(*shape):
    model = ns.examples.p53()
    state = MassAction(model).solve([0, 5000])[-1]
    return model, state * np.random.default_rng(0).uniform(0.5, 2, (*shape, len(state)))


@pytest.mark.parametrize("method", ["lie", "strang"])
@pytest.mark.parametrize("shape", [(), (1,), (11,), (3, 2, 5)])
def test_each_cell_takes_the_textbooks_step(method, shape):
    model, x = p53_cells(*shape)
    before, step = x.copy(), ns.stepper(model, method=method)
    net = splitting.tabulate(model.reactants, model.products, model.rate_constants)
    by_the_book = getattr(splitting, method)
    subsets = [np.array(subset) for subset in step.subsets]
    expected = np.apply_along_axis(by_the_book, -1, x, 0.5, net, subsets)
    np.testing.assert_allclose(step(x, 0.5), expected, 1e-10, 1e-15)
    np.testing.assert_array_equal(x, before)
    assert step.names == model.species


@pytest.mark.parametrize(
    "text",
    [
        "A + B <-> C @ 2, 1 | C -> D @ 0.5 | A = 1 | B = 2",
        "S -> P ; 2 * S / (1 + S) | P + S -> Q @ 1 | S = 3",
        "-> A ; 1 + time | A -> B @ 1 | A = 1",
        "-> A ; piecewise(2, time > 1.3, 0) | A -> B @ 1 | A = 1",
        "A -> B ; piecewise(2 * A, A > 0.5, A) | B -> C @ 1 | A = 1",
        "species: A in V, B in W | A -> B ; 3 * A | B -> ; B | V = 2 | W = 0.5 | A = 1",
        "species: A in V, B in V | A -> B ; 3 * A | V := 1 + time | A = 1",
        "species: A in V, B in V | A -> B ; 3 * A | V' = B | V = 2 | A = 1",
        "species: A, B, $T | A -> B @ 1 | T := A + 2 * B | A = 1",
        "$S -> A @ 1 | A -> @ 1 | S = 2",
        "V' = -1 - V | A -> B @ 1 | V = 0.2 | A = 1",
        "A -> B @ k | k = 2 * A  # at the start | A = 0.5",
    ],
)
@pytest.mark.parametrize("method", ["lie", "strang", "auto"])
def test_a_loop_of_steps_is_a_run(text, method):
    model, times = parse(text), np.arange(9) / 4
    run = ns.simulate(model, times, method=method, dt=None if method == "auto" else 0.25)
    step, x = ns.stepper(model, method=method), np.tile(run.values[0], (5, 1))
    for time, expected in zip(times, run.values[1:], strict=False):
        x = step(x, 0.25, time=time)
        np.testing.assert_allclose(x, np.tile(expected, (5, 1)), 1e-5, 1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_parameters_for_all_cells_or_for_each(method):
    step, x = ns.stepper(parse("A -> B @ 2 * k | k = h | h = 1"), method=method), np.ones((3, 7, 2))
    for name, k in (
        ("k", 0.5),
        ("h", 3),
        ("k", np.arange(7)),
        ("h", np.arange(21.0).reshape(3, 7) / 9),
    ):
        found = step(x, 0.25, parameters={name: k})[..., 0]
        np.testing.assert_allclose(found, np.exp(-0.5 * k * np.ones((3, 7))), 1e-5)
    np.testing.assert_allclose(step(x, 0.25)[..., 0], np.exp(-0.5), 1e-5)


def test_a_changed_array_of_parameters_is_read_again():
    step, k = ns.stepper(CHAIN), np.ones(2)
    step(np.ones((2, 3)), 1, parameters={"k": k})
    k[1] = 0
    assert step(np.ones((2, 3)), 1, parameters={"k": k})[:, 0] == pytest.approx([np.exp(-1), 1])


def test_a_compartment_may_have_a_size_for_each_cell():
    model, sizes = parse("species: A in V, B | A -> B ; A | V = 1"), np.array([1.0, 2, 4])
    for method in "strang", "implicit":
        found = ns.stepper(model, method=method)([[1, 0]] * 3, 1, parameters={"V": sizes})
        np.testing.assert_allclose(
            found.T, [np.exp(-1 / sizes), sizes * -np.expm1(-1 / sizes)], 1e-5
        )


@pytest.mark.parametrize("law", ["@ 2", "; 2 * B / (1 + B)", "; B * (1 + sin(time))"])
def test_weights_and_flows_compose_to_steps(law):
    model, x = parse(f"A -> B @ 1 | B -> C {law} | C + A -> D @ 0.3"), np.array([1.0, 2, 3, 0])
    lie, strang = ns.stepper(model, method="lie"), ns.stepper(model, method="strang")
    expected = strang(strang(x, 0.1, time=2), 0.3, time=2.1)
    np.testing.assert_allclose(
        ns.stepper(model, method=[0.25, 0, 0.75])(x, 0.4, time=2), expected, 1e-7
    )
    y = x
    for subset in strang.subsets:
        y = strang.flow(y, 0.2, subset, time=2)
    np.testing.assert_allclose(y, lie(x, 0.2, time=2), 1e-7)
    assert strang.flow(x, 1, (0,)) == pytest.approx([np.exp(-1), 3 - np.exp(-1), 3, 0])


def test_subsets_and_flows_are_the_same_for_every_method():
    strang = ns.stepper(CHAIN, method="strang")
    for options in {}, {"method": "implicit"}, {"method": "lie", "rtol": 1e-3}:
        step = ns.stepper(CHAIN, **options)
        assert step.subsets == strang.subsets == [[0], [1]]
        assert step.flow([1, 0, 0], 1, [0]) == pytest.approx([np.exp(-1), 1 - np.exp(-1), 0], 1e-14)
    by_partition = ns.stepper(CHAIN, partition=ns.partition(CHAIN))
    np.testing.assert_array_equal(by_partition([1, 0, 0], 1), strang([1, 0, 0], 1))


def test_a_partition_sets_the_order():
    step = ns.stepper(CHAIN, method="lie", partition=ns.Partition(CHAIN, [[1], [0]]))
    assert step.subsets == [[1], [0]]
    assert step([1, 0, 0], 1) == pytest.approx([np.exp(-1), 1 - np.exp(-1), 0])


@pytest.mark.filterwarnings("ignore::netsplit.AccuracyWarning")
@given(closed_networks(rates=(-3, 6)), st.sampled_from([0, 0.01, 1, 1e3]), st.integers(1, 20))
def test_any_step_is_positive_and_conservative(model, dt, count):
    x = np.asarray(model.initial) * np.random.default_rng(count).random((count, len(model.species)))
    step, masses = ns.stepper(model, method="strang"), MASSES
    found = step(x, dt)
    assert found.min() >= 0
    np.testing.assert_allclose(found @ masses, x @ masses, 1e-9)
    np.testing.assert_allclose(step(x[-1], dt), found[-1], 1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_out_and_odd_arrays(method):
    step, x = ns.stepper(CHAIN, method=method), np.arange(24.0).reshape(8, 3)
    expected, columns = step(x, 0.1), x.T.copy()
    for same in x.astype(int), x.astype(np.float32), x.tolist(), columns.T, x.astype(">f8"):
        np.testing.assert_array_equal(step(same, np.float64(0.1)), expected)
    view = columns.T
    assert step(view, 0.1, out=view) is view
    np.testing.assert_array_equal(columns.T, expected)
    np.testing.assert_array_equal(step(x, 0), x)
    assert step(np.zeros((0, 3)), 1).shape == (0, 3)


@pytest.mark.parametrize("method", METHODS)
def test_single_precision(method):
    step, x = ns.stepper(CHAIN, method=method), np.arange(24, dtype=np.float32).reshape(8, 3)
    expected = step(x.astype(float), 0.5)
    with warnings.catch_warnings(action="error"):
        assert (
            step(x, np.float32(0.5), time=np.float32(1), parameters={"k": np.float32(1)}, out=x)
            is x
        )
    np.testing.assert_array_equal(x, expected.astype(np.float32))
    x[3] = 3e38
    before = x.copy()
    with pytest.raises(
        ns.ModelError, match=r"'C' is .* in cell 3; out, of the type float32, cannot"
    ):
        step(x, 0.5, out=x)
    np.testing.assert_array_equal(x, before)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_bad_entry_is_named_and_nothing_is_lost(method, value):
    step, x = ns.stepper(CHAIN, method=method), np.ones((4, 5, 3))
    x[2, 3, 1] = value
    before = x.copy()
    for cells, place in (x, r" in cell \(2, 3\);"), (x[2], " in cell 3;"), (x[2, 3], ";"):
        with pytest.raises(ns.ModelError, match=f"'B' is {value:g}{place}"):
            step(cells, 0.1, out=cells)
    np.testing.assert_array_equal(x, before)
    assert np.isfinite(step(x[:2], 0.1)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            dict(x=np.ones((3, 4))),
            r"shape \(3, 4\).* 3 entries A, B, C; it may need to be transposed",
        ),
        (dict(x=1.0), r"shape \(\)"),
        (dict(x=[[1, 2, 3], [1]]), "array of numbers"),
        (dict(x=np.ones(3, complex)), "array of numbers"),
        (dict(x=pd.Series({"B": 1, "A": 0, "D": 0})), "x lacks labels: 'C'"),
        (dict(dt=-1), "dt is -1"),
        (dict(dt=np.nan), "dt must be finite"),
        (dict(dt=np.inf), "dt must be finite"),
        (dict(dt=[1, 2]), "dt must be one number"),
        (dict(dt="1"), "dt must be one number"),
        (dict(time="noon"), "time must be one number"),
        (dict(out=np.ones(3)), r"out must have the shape \(2, 3\)"),
        (dict(out=np.ones((2, 3), int)), "float64"),
        (dict(out=np.broadcast_to(1.0, (2, 3))), "read-only"),
        (dict(parameters={"K": 1}), "unknown name in parameters: 'K'"),
        (dict(dt=0, parameters={"K": 1}), "unknown name in parameters: 'K'"),
        (dict(parameters={"A": 1}), "'A', which is a species; a step takes it from x"),
        (dict(parameters={"k": -1}), "rate constant k .* is -1"),
        (dict(parameters={"k": [1, np.nan]}), "'k' must be finite"),
        (dict(parameters={"k": [1, 2, 3]}), r"'k' has the shape \(3,\).*\(2,\)"),
    ],
)
@pytest.mark.parametrize("method", ["strang", "implicit"])
def test_bad_calls(method, call, message):
    with pytest.raises(ns.ModelError, match=message):
        ns.stepper(CHAIN, method=method)(**dict(x=np.ones((2, 3)), dt=0.1) | call)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (dict(method="rk4"), "method must be one of"),
        (dict(method=1), "sequence of finite weights"),
        (dict(method=[]), "sequence of finite weights"),
        (dict(method=[0.5, np.nan]), "sequence of finite weights"),
        (dict(method=[0.5, 0.4]), "sum to 1, not to 0.9"),
        (dict(method=[1.5, -0.5]), "negative weight -0.5"),
        (dict(threads=0), "threads must be"),
        (dict(method="implicit", partition=ns.partition(CHAIN)), "not for 'implicit'"),
        (dict(rtol=0), "rtol must be"),
        (dict(atol=-1), "atol must be"),
        (dict(method=[0.5, 0.5], rtol=1e-3), "weights make a fixed step"),
        (dict(hold="mass"), "hold must be one of"),
        (dict(hold="pressure"), "is for a gas"),
        (dict(partition=ns.partition(ns.examples.p53())), "other reactions"),
        (dict(system=parse("A -> @ 1 | at time > 2: A = 5")), "events, .* 'at time > 2: A = 5'"),
        (dict(system="A -> B @ 1"), "not a str"),
        (dict(system=[CHAIN]), "not a list with a Model"),
        (dict(system=[]), "not an empty list"),
        (dict(system=ns.on_graph(CHAIN, np.ones((2, 2)), diffusion={"A": 1})), "a model itself"),
    ],
)
def test_bad_steppers(arguments, message):
    with pytest.raises(ns.ModelError, match=message):
        ns.stepper(**dict(system=CHAIN) | arguments)


@pytest.mark.parametrize("subset", [0, [0, 1], [5], "a", None])
def test_a_flow_takes_only_its_own_subsets(subset):
    with pytest.raises(ns.ModelError, match=r"one of step\.subsets"):
        ns.stepper(CHAIN).flow([1, 0, 0], 1, subset)


def test_a_parameter_that_a_step_cannot_feel_is_pointed_out():
    step = ns.stepper(parse("A -> B @ k | k = 1 | A = dose | dose = 3"))
    with pytest.warns(UserWarning, match="'dose' only sets an initial value"):
        step([1, 0], 1, parameters={"dose": 5})


@pytest.mark.parametrize("method", ["strang", "implicit"])
def test_a_runaway_names_its_cell(method):
    with pytest.raises(ns.SolverError, match=r"cell = 2.*'A'"):
        ns.stepper(parse("2 A -> 3 A @ 1"), method=method)([[0.1], [0.2], [5]], 1)


def test_competition_is_noticed_soon_and_said_once():
    model = parse("A + E -> B + E @ 1e3 | A + E -> C + E @ 1e3")
    calm, busy = (
        np.array([{"A": 1, "E": e}.get(name, 0) for name in model.species]) for e in (0, 1)
    )
    for calm_calls, dt, most in (0, 1, 1), (200, 1, 64), (201, 1e-6, 1):
        step = ns.stepper(model, method="strang")
        for _ in range(calm_calls):
            step(calm, dt)
        with pytest.warns(
            ns.AccuracyWarning, match="compete for 'A' faster than dt = 1 "
        ) as caught:
            for _ in range(most):
                step([calm] * 20 + [busy], 1)
        with warnings.catch_warnings(action="error"):
            for _ in range(200):
                step(busy, 1)
        assert len(caught) == 1


@pytest.mark.parametrize("method", METHODS)
def test_it_pickles_and_maps_over_blocks(method):
    model, x = p53_cells(40)
    step = ns.stepper(model, method=method)
    expected = step(x, 0.5)
    for twin in pickle.loads(pickle.dumps(step)), copy.deepcopy(step):
        np.testing.assert_array_equal(twin(x, 0.5), expected)
    blocks = da.from_array(x, chunks=(7, -1)).map_blocks(step, 0.5, dtype=float)
    np.testing.assert_array_equal(blocks.compute(), expected)


@pytest.mark.filterwarnings("ignore::netsplit.AccuracyWarning")
@pytest.mark.parametrize("size, cells", [(30, 5003), (3000, 21), (200_000, 1)])
def test_threads_change_nothing(size, cells):
    model, x = ns.examples.random_network(size), np.random.default_rng(0).random((cells, size))
    one, step = (ns.stepper(model, method="strang", threads=count) for count in (1, 3))
    expected = one(x, 0.1)
    first = (
        ns.simulate(model, [0, 0.1], initial=x[0], method="strang", dt=0.1)
        if size < 10**4
        else None
    )
    if first is not None:
        np.testing.assert_allclose(expected[0], first[-1], 1e-11)
    with ThreadPoolExecutor(3) as pool:
        for found in pool.map(step, [x] * 9, [0.1] * 9):
            np.testing.assert_array_equal(found, expected)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_work_after_a_fork():
    model, x = ns.examples.random_network(200_000), np.ones(200_000)
    step = ns.stepper(model, method="strang", threads=2)
    expected = step(x, 0.01)

    def child():
        raise SystemExit(not np.array_equal(step(x, 0.01), expected))

    process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    process.start()
    process.join(60)
    assert process.exitcode == 0


def test_the_warning_of_competition_gives_advice_that_its_caller_accepts():
    model = ns.parse("-> A @ 1 \n A -> B @ 1e6 \n A -> C @ 3e6")
    with pytest.warns(ns.AccuracyWarning, match="or name no method and no partition$"):
        ns.simulate(model, 1, method="strang", dt=0.01)
    with pytest.warns(ns.AccuracyWarning, match="or name no method and no partition$"):
        ns.stepper(model, method="strang")([1, 0, 0], 0.01)
