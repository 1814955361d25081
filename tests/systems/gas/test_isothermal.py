"""Reactors at a fixed temperature, and the rates along a gas's run, against Cantera."""

import cantera as ct
import numpy as np
import pytest
from gases import AIR, HYDROGEN, ODDITIES, PHASE

import netsplit as ns

TIMES = [0, 3e-5, 6e-5, 1e-4]
MECHANISM = ns.load(HYDROGEN)


def by_cantera(hold, temperature=1200, pressure=101325, times=TIMES):
    gas = ct.Solution(HYDROGEN, transport_model=None)
    gas.TPX = temperature, pressure, AIR
    kind = ct.IdealGasReactor if hold == "volume" else ct.IdealGasConstPressureReactor
    network = ct.ReactorNet([kind(gas, energy="off", clone=False)])
    network.rtol, network.atol = 1e-11, 1e-22
    return np.array([(network.advance(time), 1000 * gas.concentrations)[1] for time in times])


def cell(hold, temperature=1200):
    return ns.reactor(
        MECHANISM, temperature=temperature, composition=AIR, hold=hold, isothermal=True
    )


@pytest.mark.parametrize("hold", ["volume", "pressure"])
@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({}, 1e-4),
        ({"method": "strang", "dt": 2e-9}, 1e-3),
        ({"method": "lie", "dt": 1e-9}, 3e-2),
        ({"method": "strang", "rtol": 1e-4}, 1e-2),
    ],
    ids=str,
)
def test_every_method(hold, options, error):
    run = ns.simulate(cell(hold), TIMES, **options)
    assert (run.temperature == 1200).all()
    np.testing.assert_allclose(run, by_cantera(hold), error, 1e-12)


def test_a_batch_and_a_run_that_goes_on():
    temperatures = np.linspace(1100, 1400, 8)
    run = ns.simulate(cell("pressure", temperatures), TIMES, rtol=1e-5)
    assert run.attrs["solver"] == "rosenbrock" and (run.temperature == temperatures).all()
    np.testing.assert_allclose(run[..., -1], by_cantera("pressure", 1400), 1e-3, 1e-12)
    rest = ns.simulate(ns.reactor(MECHANISM, composition=run[1, :, -1]), TIMES[1:])
    np.testing.assert_allclose(rest, by_cantera("pressure", 1400)[1:], 1e-3)
    heated = ns.simulate(ns.reactor(MECHANISM, composition=run[0, :, -1], isothermal=False), TIMES)
    assert heated.temperature[-1] > 2000
    with pytest.warns(UserWarning, match="never warms"):
        assert np.isnan(ns.ignition_delay(rest))


@pytest.mark.parametrize("temperature", [300, 1200, 3000])
@pytest.mark.parametrize(("hold", "pair"), [("volume", "TV"), ("pressure", "TP")])
def test_equilibrium(hold, pair, temperature):
    gas = ct.Solution(HYDROGEN, transport_model=None)
    gas.TPX = temperature, 101325, AIR
    gas.equilibrate(pair)
    found = ns.steady_state(cell(hold, temperature))
    assert found.temperature == temperature and found.pressure == pytest.approx(gas.P, 1e-6)
    np.testing.assert_allclose(found, 1000 * gas.concentrations, 1e-5, 1e-7)


@pytest.mark.parametrize("hold", ["volume", "pressure"])
def test_sensitivity_to_the_temperature(hold):
    found = ns.sensitivity(cell(hold), TIMES, ["temperature"])
    expected = (by_cantera(hold, 1200.05) - by_cantera(hold, 1199.95)) / 0.1
    np.testing.assert_allclose(found[..., 0], expected, 1e-3, 1e-12)
    np.testing.assert_allclose(found.temperature, 1, 1e-12)


def test_isothermal_must_be_true_or_false():
    with pytest.raises(ns.ModelError, match="isothermal"):
        ns.reactor(MECHANISM, temperature=900, composition=AIR, isothermal="no")


def one_way_rates(gas):
    both = np.c_[gas.forward_rates_of_progress, gas.reverse_rates_of_progress]
    return 1000 * both[[[True, reaction.reversible] for reaction in gas.reactions()]]


@pytest.mark.parametrize("hold", ["volume", "pressure"])
def test_rates_along_a_run(hold):
    gas = ct.Solution(HYDROGEN, transport_model=None)
    multipliers = {gas.reaction(0).equation: 2.0, gas.reaction(2).equation: 0.0}
    gas.set_multiplier(2.0, 0), gas.set_multiplier(0.0, 2)
    cells = ns.reactor(
        MECHANISM,
        temperature=[1200, 1400, 1500],
        composition=AIR,
        hold=hold,
        multipliers=multipliers,
    )
    run = ns.simulate(cells, 1e-4)
    rates = MECHANISM.rates(run)
    assert rates.dims == ("time", "reaction", "cell")
    assert rates.indexes["reaction"].is_unique
    assert rates.reaction.str.replace(r" \(\d\)$", "").values.tolist() == list(MECHANISM.reactions)
    for time, number in (30, 0), (50, 1), (100, 2):
        state = run[time, :, number]
        gas.TPX = state.temperature.item(), state.pressure.item(), state.values
        np.testing.assert_allclose(rates[time, :, number], one_way_rates(gas), 1e-8)
        np.testing.assert_array_equal(MECHANISM.rates(state), rates[time, :, number])
    np.testing.assert_allclose(cells.model.rates(run).sum("reaction"), rates.sum("reaction"), 1e-12)
    with pytest.raises(ns.ModelError, match="other multipliers"):
        cells.model.rates(ns.simulate(cell(hold), 1e-6))


def test_the_jacobian_with_every_kind_of_rate(tmp_path):
    (tmp_path / "odd.yaml").write_text(PHASE + ODDITIES)
    mechanism, gas = ns.load(tmp_path / "odd.yaml"), ct.Solution(tmp_path / "odd.yaml")
    x = np.random.default_rng(0).uniform(0.5, 2, gas.n_species)

    def production(x):
        gas.TPX = 1300, x.sum() * 8.31446261815324 * 1300, x
        return 1000 * gas.net_production_rates

    expected = (
        np.transpose([production(x + h) - production(x - h) for h in 1e-5 * np.eye(len(x))]) / 2e-5
    )
    found = mechanism.jacobian([*x, 1300]).toarray()
    np.testing.assert_allclose(found, expected, 1e-5, 1e-9 * abs(expected).max())
    by_name = dict(zip(mechanism.species, x, strict=True), temperature=1300)
    np.testing.assert_allclose(
        mechanism.stoichiometry @ mechanism.rates(by_name), production(x), 1e-8
    )
