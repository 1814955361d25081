"""Events of model text, in `simulate`."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import parse

import netsplit as ns

METHODS = [{}, {"method": "strang"}, {"dt": 0.7}, {"method": "lie", "dt": 50}]
DOSING = (
    "A -> B @ k | at time >= next: A = A + dose, next = next + 12 | k = 0.1 | dose = 5 | next = 12"
)


def dosed(times, k=0.1, dose=5, period=12):
    since = np.asarray(times)[:, None] - period * np.arange(1, 100)
    return (dose * np.exp(-k * since.clip(0)) * (since >= 0)).sum(axis=1)


def end_of(text, time, **options):
    return ns.simulate(parse(text), [0, time], **options)[-1].to_series()


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_a_dose_every_twelve_hours(options):
    found = ns.simulate(parse(DOSING), np.arange(0, 73, 3), **options)
    assert list(found.species) == ["A", "B", "next"]
    np.testing.assert_allclose(found[:, 0], dosed(found.time), rtol=1e-6)
    np.testing.assert_allclose(found[:, 0] + found[:, 1], 5 * (found.time // 12), rtol=1e-12)
    np.testing.assert_array_equal(found[:, 2], 12 * (found.time // 12 + 1))


@pytest.mark.parametrize("rtol", [0.1, 1e-3])
def test_small_regular_events_do_not_pile_up(rtol):
    alarm = end_of(DOSING + " | species: next", 12_006, rtol=rtol)
    assert alarm.A + alarm.B == pytest.approx(5000) and alarm.next == 12_012
    tooth = end_of(
        "-> A @ 1 | A = 100 | at A > 101: A = A - 1, n = n + 1 | n = 0", 2000.5, rtol=rtol
    )
    assert tooth.n == 2000


@pytest.mark.parametrize("method", ["implicit", "explicit"])
def test_teeth_that_are_finer_than_the_tolerance_are_all_counted(method):
    text = "-> A @ 1 | A = 1e9 | at A > 1e9 + 1: A = A - 1, n = n + 1 | n = 0"
    with warnings.catch_warnings(action="ignore"):  # their times may be in doubt
        assert end_of(text, 300.5, method=method).n == 300


def test_doses_by_gmres(monkeypatch):
    monkeypatch.setattr("netsplit.methods.implicit.solver.EFFORT", 0)
    found = ns.simulate(parse(DOSING), 72)
    assert found.attrs["solver"] == "bdf-gmres"
    np.testing.assert_allclose(found[:, 0], dosed(found.time), rtol=1e-6)


@given(st.floats(0.5, 30), st.floats(-20, 20), st.floats(0.01, 1))
def test_any_schedule_in_any_unit(period, power, k):
    model = parse(
        "A -> @ k | at time >= next: A = A + d, next = next + p | next = p | k = 1 | d = 1 | p = 1"
    )
    times = np.array([0, 0.5, 1.5, 7.3, 20.9]) * period
    found = ns.simulate(model, times, parameters={"p": period, "d": 10**power, "k": k})
    np.testing.assert_allclose(
        found[:, 0], dosed(times, k, 10**power, period), 1e-5, 1e-9 * 10**power
    )


def test_ten_thousand_doses_each_cost_the_same():
    few, many = (ns.simulate(parse(DOSING), [0, 12 * count]) for count in (100, 10_000))
    np.testing.assert_allclose(
        many[-1, :2], [5 / (1 - np.exp(-1.2)), 5e4 - 5 / (1 - np.exp(-1.2))], 1e-6
    )
    assert many.attrs["steps"] < 110 * few.attrs["steps"]


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_a_threshold_with_a_delay(options):
    found = end_of("A -> @ k | k = 1 | A = 2 | at A < 1 after 0.5: k = 2 * k", 2, **options)
    assert [found.A, found.k] == pytest.approx([np.exp(-0.5 - 2 * (1.5 - np.log(2))), 2], 1e-6)


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_a_cell_that_divides_again_and_again(options):
    found = end_of("V -> 2 V @ 1 | at V > 2: V = V / 2, n = n + 1 | V = 1 | n = 0", 20, **options)
    assert [found.V, found.n] == pytest.approx([np.exp(20) / 2**28, 28], rel=1e-5)


def test_a_ball_bounces():
    text = "h' = v | v' = -2 | h = 1 | at h < 0: v = -v / 2"
    assert end_of(text, 2.25).tolist() == pytest.approx([1 / 16, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ("at time >= 1: x = y, y = x", [2, 1]),
        ("at time >= 1: x = x + 1 | at time >= 1: x = 10 * x", [20, 2]),
        ("at time >= 1 priority 1: x = x + 1 | at time >= 1 priority 2: x = 10 * x", [11, 2]),
        ("at time >= 1: x = 5 | at x > 4: y = x + 1", [5, 6]),
        ("at time >= 1 after 2: x = time", [3, 2]),
        ("at time >= 1 after 2 with trigger values: x = time", [1, 2]),
        ("at 1 < time < 2 after 2: x = 7", [7, 2]),
        ("at 1 < time < 2 after 2 while true: x = 7", [1, 2]),
        ("at sin(20 * time) > 0.5 after 5: x = x + 1", [18, 2]),
        ("at time >= 0 also at start: x = x + 1 | at time >= 0 not at start: y = 0", [2, 2]),
        ("at time > 0: x = x + 1", [2, 2]),
        ("at time == 3: x = time | at A == 4: y = time", [3, 4]),
        ("at mod(time, 3) == 0 not at start: x = x + 1", [4, 2]),
        ("at 4 < A < 4.000001: x = time", [4, 2]),
        ("at (A - 4)^2 < 1e-12: x = time", [4, 2]),
        ("at floor(A) > x: x = x + 1 | at full: y = time | full := A > 9.5", [10, 9.5]),
        ("at A / A >= 1: x = 0", [0, 2]),
        ("at time >= 1: x = -3 | at time >= 2: y = x * A", [-3, -6]),
    ],
)
@pytest.mark.parametrize("options", METHODS[::2], ids=str)
def test_what_events_mean(events, expected, options):
    model = parse(f"-> A @ 1 | x = 1 | y = 2 | {events}")
    for version in model, ns.parse(model.to_text()), pickle.loads(pickle.dumps(model)):
        found = ns.simulate(version, [0, 10.2], observe=["x", "y"], **options)
        np.testing.assert_allclose(found[-1], expected, rtol=1e-6)


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_an_output_at_the_instant_shows_the_state_after(options):
    model = parse("-> A @ 1 | at time >= next: n = n + 1, next = next + 0.1 | next = 0.1 | n = 0")
    for count in 3, 8, 30:
        found = ns.simulate(model, np.arange(count + 1) / 10, observe="n", **options)
        np.testing.assert_array_equal(found[:, 0], range(count + 1))
    strict = ns.simulate(parse("-> A @ 1 | at time > 1: A = 5"), [0, 1, 1, 2], **options)
    np.testing.assert_allclose(strict[:, 0], [0, 1, 1, 6])


@pytest.mark.parametrize("options", METHODS[::2], ids=str)
def test_a_run_in_pieces_fires_each_event_once(options):
    text = "-> A @ 1 | at time >= 0.8: a = a + 1 | at time > 0.5: b = b + 1 | a = 0 | b = 0 | c = 0"
    model, state, t = parse(text + " | at time >= 0 also at start: c = c + 1"), None, 0.0
    for _ in range(12):
        state, t = ns.simulate(model, [t, t + 0.1], initial=state, **options)[-1], t + 0.1
    np.testing.assert_allclose(state, [1.2, 1, 1, 1])


def test_a_scan_goes_on_from_its_state():
    model, firsts, doses = parse(DOSING), [6, 12], np.linspace(1, 5, 5)
    with ThreadPoolExecutor(2) as executor:
        first = ns.simulate(
            model, 30, parameters={"dose": doses, "next": firsts}, executor=executor
        )
    found = ns.simulate(model, [30, 50], initial=first[-1])
    np.testing.assert_allclose(found[-1, 0], doses[:, None] * dosed([56, 50], dose=1), rtol=1e-6)
    with pytest.warns(UserWarning, match="'next' starts again from its value in parameters"):
        ns.simulate(model, [30, 50], initial=first[-1], parameters={"next": 40})
    with pytest.raises(ns.ModelError, match="'next' is given both"):
        ns.simulate(model, 1, initial={"next": 1}, parameters={"next": 2})


def test_a_state_holds_an_event_that_waits():
    model = parse("-> A @ 1 | at A > 1 after 2: A = A + 5")
    for state in ns.simulate(model, [0, 0.5, 2, 4]):
        assert ns.simulate(model, [state.time, 5], initial=state)[-1, 0] == pytest.approx(10)


@pytest.mark.parametrize("verb", [ns.simulate, ns.sample])
def test_a_condition_that_is_true_at_the_start_warns(verb, recwarn):
    model = parse("A -> @ 0 | at A < 1: A = 5")
    with pytest.warns(ns.AccuracyWarning, match="'at A < 1: A = 5' is true at the start"):
        assert verb(model, 1).max() == 0
    recwarn.clear()
    assert verb(model, 1, initial={"A": 0}).max() == 0 and not recwarn


@pytest.mark.parametrize("options", METHODS[:3], ids=str)
def test_an_event_acts_at_each_node(options):
    model = parse(
        "-> A @ k | at A >= 1: A = 0, B = B + 1, last = time | species: B | k = 1 | last = 0"
    )
    system, rates = (
        ns.on_graph(model, nx.cycle_graph(10), diffusion={"B": 50}),
        np.linspace(0.51, 2.03, 10),
    )
    options = options if options.get("method") is None else {"dt": 0.01}
    found = ns.simulate(system, [0, 10], parameters={"k": rates}, **options)[-1]
    np.testing.assert_allclose(found[0], 10 * rates % 1, atol=1e-8)
    np.testing.assert_allclose(found[1].sum(), (10 * rates // 1).sum(), rtol=1e-10)
    np.testing.assert_allclose(found[2], 10 * rates // 1 / rates, rtol=1e-8)


def test_events_in_a_compartment():
    text = "species: A in v, B in v | v = 2 | A = 1 | B = 1 | at time >= 1{}: v = 4, B = 3"
    assert end_of(text.format(""), 2).tolist() == [0.5, 3, 4]
    assert end_of(text.format(" with old sizes"), 2).tolist() == [0.5, 1.5, 4]


@pytest.mark.parametrize(("value", "expected"), [("0", 0), ("1e-40 * X", 1e-40 * np.exp(100))])
def test_an_event_removes_all_or_leaves_a_trace(value, expected):
    assert end_of(f"X -> 2 X @ 1 | X = 1 | at time >= 1: X = {value}", 100).X == pytest.approx(
        expected, 1e-4
    )


def test_an_event_magnifies_a_trace():
    text = "X -> ; X^2 / (1e-99 + X) | X = 1 | at time >= 80: X = X * exp(80)"
    assert end_of(text, 80).X == pytest.approx(1, 1e-4)


@pytest.mark.parametrize("options", METHODS[::2], ids=str)
@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("at A > 1: A = 1", 1),
        ("at time >= next: next = next + gap, gap = gap / 2 | next = 1 | gap = 1", 3),
        ("at time >= next: next = next + 1 / n^2, n = n + 1 | next = 1 | n = 1", 1 + np.pi**2 / 6),
        ("at A > gap: A = 0, gap = gap / 2 | gap = 1", 2),
        ("at x > 0: x = -1 | at x < 0: x = 1 | at time > 1: x = 1 | x = 0", 1),
        ("at mod(time, 1e-7) > 5e-8 after 100: A = 0", 0.07),
    ],
)
def test_events_that_pile_up(text, time, options, monkeypatch):
    monkeypatch.setattr("netsplit.equations.switches.tables.QUEUE", 300)
    with pytest.raises(ns.SolverError, match="events pile up: 'at ") as caught:
        end_of(f"-> A @ 1 | {text}", 10, **options)
    assert caught.value.time <= time * 1.001 and (caught.value.time > 0.999 * time or time < 1)


@pytest.mark.parametrize("floor", [0, 1])
@pytest.mark.parametrize("bounce", [0.1, 0.5, 0.95])
@pytest.mark.parametrize("sign", ["<", "<="])
def test_a_ball_does_not_fall_through_the_floor(floor, bounce, sign):
    with pytest.raises(ns.SolverError, match="events pile up") as caught:
        end_of(f"h' = v | v' = -2 | h = {floor + 1} | at h {sign} {floor}: v = -{bounce} * v", 100)
    assert caught.value.time == pytest.approx((1 + bounce) / (1 - bounce), rel=0.01)


@pytest.mark.parametrize("options", METHODS[::2], ids=str)
@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("A -> @ 1 | at time >= 1: A = A - 5", "'at time >= 1: A = A - 5' sets 'A' to -4.6"),
        ("A -> ; A^n / (1 + A^n) | n = 2 | at time >= 1: A = -1", "sets 'A' to -1"),
        ("A -> @ 1 | at time >= 1: k = log(-A) | k = 0", "sets 'k' to nan"),
        ("A -> @ 1 | at time >= 1 after A - 1: A = 0", "has the delay -0.63"),
    ],
)
def test_values_that_an_event_cannot_set(text, complaint, options):
    with pytest.raises(ns.SolverError, match=complaint) as caught:
        ns.simulate(parse(f"{text} | A = 1"), [0, 0.5, 2], **options)
    assert caught.value.time == 1 and len(caught.value.result) == 2


@pytest.mark.parametrize(
    "text", ["A' = 1", "-> A @ 2 | A -> ; 1", "-> A ; 1 + 0 * A | A -> ; 1e-9"]
)
def test_negative_values_that_the_equations_allow(text):
    assert end_of(f"{text} | at time >= 1: A = -5", 2).A == pytest.approx(-4)


def test_a_member_that_fails_leaves_the_others():
    with pytest.raises(ns.SolverError, match="for d = 9.0, at time 1") as caught:
        ns.simulate(
            parse("-> A @ 1 | at time >= 1: A = A - d | d = 0"), 2, parameters={"d": [1, 9]}
        )
    assert caught.value.result[-1, 0, 0] == pytest.approx(1)


def test_an_event_sees_a_state_that_slides_as_on_its_threshold():
    events = "at M >= 3: reached = reached + 1 | at M > 3: passed = 1 | reached = 0 | passed = 0"
    for law in "-> M ; 2 * (M < 3) | M -> @ 0.1", "-> M @ 1 | M -> ; 2 * (M > 3)":
        assert end_of(f"{law} | {events}", 20).tolist() == pytest.approx([3, 1, 0], rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"method": "strang", "dt": 0.1}, {"observe": ["2 * A"]}])
@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ("at time >= 0: A = v", "sets 'A' to -1"),
        ("at A > 0 also at start: A = sqrt(v)", "sets 'A' to nan"),
        ("at time >= 0 after v: A = 1", "has the delay -1"),
    ],
)
def test_an_event_that_fails_at_the_very_start(event, cause, options):
    model = ns.parse(f"A -> @ 1 \n A = 1 \n v = 1 \n {event}")
    with pytest.raises(ns.SolverError, match=f"at time 0, .*{cause}"):
        ns.simulate(model, 1, parameters={"v": -1}, **options)
    with pytest.raises(ns.SolverError, match=cause) as raised:
        ns.simulate(model, [0, 0.5], parameters={"v": [-1, 1]}, **options)
    scale = 2 if "observe" in options else 1
    assert raised.value.result[-1, 0, 1] == pytest.approx(scale * np.exp(-0.5), 1e-5)
