"""A reactor's equilibrium, multipliers and sensitivities, against Cantera."""

import cantera as ct
import numpy as np
import pytest
from gases import AIR, CASES, HYDROGEN, ODDITIES, PHASE, assert_rates_agree, network_of, sharp_delay
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import netsplit as ns
from netsplit.systems.gas.naming import reaction_names

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*discontinuity")
HOLDS = {"volume": "UV", "pressure": "HP"}
BRANCHING = "H + O2 <=> O + OH"


def cell(name=HYDROGEN, **options):
    temperature, pressure, composition, _ = CASES[name]
    start = dict(temperature=temperature, pressure=pressure, composition=composition)
    return ns.reactor(ns.load(name), **start | options)


def assert_equilibrium(found, gas, hold, *state):
    gas.TPX = state
    gas.equilibrate(HOLDS[hold])
    assert found.temperature == pytest.approx(gas.T, abs=1e-3)
    assert found.pressure == pytest.approx(gas.P, rel=1e-6)
    assert_allclose(found / found.sum(), gas.X, rtol=1e-5, atol=1e-11)


@pytest.mark.parametrize("name", CASES, ids=["hydrogen", "gri", "hexane"])
def test_equilibrium_of_hot_and_cold_mixtures(name):
    gas = ct.Solution(name, transport_model=None)
    for hold in HOLDS:
        found = ns.steady_state(cell(name, temperature=[300, 1400], hold=hold))
        assert found.dims == ("species", "cell")
        for i, temperature in enumerate([300, 1400]):
            assert_equilibrium(found[:, i], gas, hold, temperature, *CASES[name][1:3])


@settings(max_examples=40)
@given(
    st.sampled_from([300, 700, 1500, 3000]),
    st.sampled_from([1e3, 1e5, 1e7]),
    st.dictionaries(
        st.sampled_from(["H2", "O2", "H2O", "H2O2", "N2"]),
        st.sampled_from([1e-12, 1e-3, 1, 2]),
        min_size=1,
    ),
    st.sampled_from(list(HOLDS)),
)
def test_equilibrium_of_any_mixture(temperature, pressure, composition, hold):
    found = ns.steady_state(
        cell(temperature=temperature, pressure=pressure, composition=composition, hold=hold)
    )
    assert_equilibrium(found, ct.Solution(HYDROGEN), hold, temperature, pressure, composition)


def test_a_run_stays_at_the_equilibrium():
    state = ns.steady_state(cell())
    assert_allclose(ns.simulate(cell(), [0, 1], initial=state)[-1], state, rtol=1e-5)


def test_multipliers_on_every_kind_of_rate(tmp_path):
    (tmp_path / "odd").write_text(PHASE + ODDITIES)
    mechanism, gas = ns.load(tmp_path / "odd"), ct.Solution(yaml=PHASE + ODDITIES)
    factors = np.random.default_rng(0).uniform(0.5, 2, gas.n_reactions)
    factors[5] = 0
    for j, factor in enumerate(factors):
        gas.set_multiplier(factor, j)
    multipliers = dict(zip(reaction_names(mechanism), factors, strict=True))
    changed = ns.reactor(mechanism, temperature=1000, composition=AIR, multipliers=multipliers)
    assert_rates_agree(changed.model, gas)


@pytest.mark.parametrize("factor", [-1, [1, 2], np.nan, "fast"])
def test_bad_multipliers(factor):
    with pytest.raises(ns.ModelError, match=r"the multiplier of 'H \+ O2"):
        cell(multipliers={BRANCHING: factor})


def slope_of(run):
    return (run(1e-4) - run(-1e-4)) / 2e-4


def by_multiplier(gas, j, run):
    def changed(step):
        gas.set_multiplier(1 + step, j)
        found = run()
        gas.set_multiplier(1)
        return found

    return slope_of(changed)


@pytest.mark.parametrize("hold", HOLDS)
def test_slopes_of_amounts_temperature_and_pressure(hold):
    gas, times, (T, p, X, _) = ct.Solution(HYDROGEN), [0, 5e-5, 9e-5, 2e-4], CASES[HYDROGEN]

    def run(T=T, p=p, X=X):
        network, rows = network_of(gas, hold, T, p, X), []
        for time in times:
            network.advance(time)
            rows.append([*1e3 * gas.concentrations, gas.T, gas.P])
        return np.array(rows)

    expected = {
        BRANCHING: by_multiplier(gas, gas.reaction_equations().index(BRANCHING), run),
        "temperature": slope_of(lambda step: run(T=T + 10 * step)) / 10,
        "pressure": slope_of(lambda step: run(p=p * (1 + step))) / p,
        "H2": slope_of(lambda step: run(X=X | {"H2": 2 + step})),
    }
    found = ns.sensitivity(cell(hold=hold), times, wrt=list(expected))
    for name, slopes in expected.items():
        own = found.sel(wrt=name)
        error = abs(np.c_[own, own.temperature, own.pressure] - slopes)
        assert (
            error <= 1e-4 * abs(slopes).max(axis=0) + 1e-7 * run()[-1] / own.wrt_value.item()
        ).all()


@pytest.mark.parametrize(("name", "hold"), [(HYDROGEN, "pressure"), ("gri30.yaml", "volume")])
def test_the_reactions_that_control_the_delay(name, hold):
    gas, (*state, end) = ct.Solution(name, transport_model=None), CASES[name]
    found = ns.ignition_delay(ns.sensitivity(cell(name, hold=hold), [0, end], rtol=1e-4))
    delay = sharp_delay(gas, hold, end, *state)
    assert found.sizes == {"wrt": gas.n_reactions}
    top = np.argsort(-abs(found.values))[:8]
    expected = [
        by_multiplier(gas, j, lambda: sharp_delay(gas, hold, 1.2 * delay, *state)) for j in top
    ]
    assert_allclose(found[top], expected, atol=2e-4 * delay)
    assert (np.diff(np.abs(expected)) < 0).all()


def test_the_delay_by_the_temperature_in_many_cells():
    gas, temperatures = ct.Solution(HYDROGEN), np.append(np.linspace(1000, 1400, 19), 500)
    cells = cell(temperature=temperatures)
    found = ns.ignition_delay(ns.sensitivity(cells, [0, 1e-3], "temperature")).sel(
        wrt="temperature"
    )
    for i in 0, 9, 18:
        T = temperatures[i]
        slope = slope_of(
            lambda step, T=T: sharp_delay(gas, "volume", 1e-3, T * (1 + step), 101325, AIR)
        )
        assert found[i] == pytest.approx(slope / T, rel=1e-3)
    assert np.isnan(found[-1])


def test_an_equation_may_be_spelled_in_any_way():
    names = [BRANCHING, "O2+H=OH+O", "OH + O <-> H + O2"]
    found = ns.ignition_delay(ns.sensitivity(cell(), [0, 1e-3], names)).values
    assert found[0] < 0 and found[0] == found[1] == found[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(wrt=["H + O2 <=> O + HO"]), r"Nearest names: 'H \+ O2 <=> O \+ OH'"),
        (dict(until="temperature > 1500"), "cannot be found with until"),
        (dict(method="strang", dt=1e-7), "cannot be found with method='strang'"),
        (dict(rtol=1e-10), "rtol must be at least"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ns.ModelError, match=message):
        ns.sensitivity(cell(), 1e-3, **options)
