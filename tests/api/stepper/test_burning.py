"""The default step on gases, at constant volume and at constant pressure, against Cantera."""

import cantera as ct
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from gases import (
    AIR,
    HYDROGEN,
    ODDITIES,
    PHASE,
    atoms,
    cantera_step,
    ignition,
    network_of,
    random_cells,
    set_state,
    state_of,
)
from hypothesis import given
from hypothesis import strategies as st

import netsplit as ns

pytestmark = pytest.mark.filterwarnings("ignore:reactions .* compete:netsplit.AccuracyWarning")
GAS, MECHANISM = ct.Solution(HYDROGEN), ns.examples.hydrogen()
HOLDS = {"volume": "UV", "pressure": "HP"}
LOOSE = {"rtol": 1e-3, "atol": 1e-12}
TWO_STEP = """ELEMENTS C O H N END
SPECIES CO O2 CO2 H2O N2 END
REACTIONS
CO+0.5O2=>CO2 4E14 0 40000
FORD /CO 1/
FORD /O2 0.25/
FORD /H2O 0.5/
CO2=>CO+0.5O2 5E8 0 40000
END
"""


def kept(gas, mechanism, x, hold):
    """The atoms and the energy of a kilogram, and what is held."""
    density = x[..., :-1] @ mechanism.molar_masses
    pressure = ct.gas_constant / 1e3 * x[..., :-1].sum(axis=-1) * x[..., -1]
    if hold == "volume":
        return atoms(gas, x), mechanism.energy(x) / density, density
    return atoms(gas, x) / density[..., None], mechanism.specific_enthalpy(x), pressure


def assert_keeps(gas, mechanism, before, after, hold):
    atoms, energy, held = zip(
        *(kept(gas, mechanism, x, hold) for x in (after, before)), strict=True
    )
    np.testing.assert_allclose(*atoms, 2e-11)
    np.testing.assert_allclose(*energy, 1e-11, 1e-5)
    np.testing.assert_allclose(*held, 2e-11)


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("dt", [0.03, 0.1])
@pytest.mark.parametrize(("rtol", "atol"), [(1e-2, 1e-7), (1e-3, 1e-9)])
def test_a_thin_gas_ignites_though_its_radicals_grow_below_atol(rtol, atol, dt, hold):
    gas = ct.Solution("gri30.yaml")
    gas.TPX = 1500, 1000, "C2H2:1, O2:1, AR:9"
    x = state_of(gas)
    step = ns.stepper(ns.load("gri30.yaml"), hold=hold, rtol=rtol, atol=atol)
    assert step(x, dt)[-1] == pytest.approx(cantera_step(gas, x, dt, hold)[-1], rel=rtol)


def test_a_gas_that_barely_warms_from_where_its_polynomials_meet():
    gas, mechanism = ct.Solution("gri30.yaml"), ns.load("gri30.yaml")
    gas.TPX = 1000, 1e5, "C2H2:1, O2:1, AR:9"
    x = state_of(gas)
    # Cantera crawls there too, so it starts just cool enough to stay below 1000 K.
    network = network_of(gas, "volume", 1000 - 4e-5, gas.P, gas.X)
    network.atol = 1e-30  # the radicals start far below the usual one
    network.advance(1e-3)
    np.testing.assert_allclose(ns.stepper(mechanism)(x, 1e-3), state_of(gas), 1e-4, 1e-13)


def test_ten_long_steps_ignite_hydrogen():
    gas = ct.Solution("h2o2.yaml")
    gas.TPX = 1200, 101325, AIR
    step, x = ns.stepper(ns.load("h2o2.yaml")), state_of(gas)
    expected = cantera_step(gas, x, 1e-4)
    for _ in range(10):
        x = step(x, 1e-5)
    np.testing.assert_allclose(x, expected, 1e-5)
    assert x[-1] == pytest.approx(2928, abs=1)


@pytest.mark.parametrize("tolerances", [{}, LOOSE])
def test_a_global_mechanism_ends_at_the_right_temperature(corpus, tmp_path, tolerances):
    (tmp_path / "co.inp").write_text(TWO_STEP)
    mechanism = ns.load(tmp_path / "co.inp", thermo=corpus / "chemkin/gri30_thermo.dat")
    moles = np.array([2, 1.2, 0, 0.1, 4.5])
    x = np.append(moles / moles.sum() * 101325 / (8.314462618 * 1200), 1200)
    step = ns.stepper(mechanism, **tolerances)
    assert step(x, 1)[-1] == pytest.approx(3253.5, abs=0.1)
    for _ in range(2000):
        x = step(x, 1e-6)
    assert x[-1] == pytest.approx(3253.5, abs=0.1)


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("tolerances", [{}, LOOSE])
@pytest.mark.parametrize("dt", [1e-9, 1e-6, 1e-4])
def test_stirred_cells_are_right_to_the_tolerance(dt, tolerances, hold):
    x = ignition(12)
    x += 0.01 * (x[::-1] - x)
    found = ns.stepper(MECHANISM, hold=hold, **tolerances)(x, dt)
    expected = [cantera_step(GAS, cell, dt, hold) for cell in x]
    np.testing.assert_allclose(found, expected, 5 * tolerances.get("rtol", 1e-6), 1e-11)
    assert_keeps(GAS, MECHANISM, x, found, hold)


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("tolerances", [{}, {"rtol": 1e-2, "atol": 1e-6}])
@pytest.mark.parametrize("dt", [100, 1e12, 1e17])
@pytest.mark.parametrize(
    ("name", "composition", "temperature"),
    [(HYDROGEN, AIR, 900), ("gri30.yaml", "CH4:1, O2:2, N2:7.52", 1100)],
)
def test_one_vast_step_ignites_and_ends_at_equilibrium(
    name, composition, temperature, dt, tolerances, hold
):
    gas, mechanism = ct.Solution(name), ns.load(name)
    gas.TPX = temperature, 101325, composition
    x = state_of(gas)
    found = ns.stepper(mechanism, hold=hold, **tolerances)(x, dt)
    gas.equilibrate(HOLDS[hold])
    np.testing.assert_allclose(found, state_of(gas), 1e-2 if tolerances else 1e-5, 1e-6)
    assert_keeps(gas, mechanism, x, found, hold)
    cell = ns.reactor(mechanism, temperature=temperature, composition=composition, hold=hold)
    run = ns.simulate(cell, [0, min(dt, 1e12)], **tolerances)
    assert run.temperature[-1] == pytest.approx(gas.T, 1e-3 if tolerances else 1e-6)


@pytest.mark.parametrize("hold", HOLDS)
def test_every_kind_of_rate(tmp_path, hold):
    (tmp_path / "odd.yaml").write_text(PHASE + ODDITIES)
    gas, mechanism = ct.Solution(tmp_path / "odd.yaml"), ns.load(tmp_path / "odd.yaml")
    x = random_cells(gas, 9)
    x[:, gas.species_index("N2")] = 30
    found = ns.stepper(mechanism, hold=hold)(x, 1e-7)
    np.testing.assert_allclose(
        found, [cantera_step(gas, cell, 1e-7, hold) for cell in x], 1e-5, 1e-10
    )


@given(
    st.integers(0, 1000),
    st.integers(-10, 3),
    st.sampled_from([{}, LOOSE, {"rtol": 0.1}, {"method": "strang"}, {"method": "lie"}]),
    st.sampled_from(list(HOLDS)),
)
def test_any_step_keeps_what_it_must_and_each_cell_to_itself(seed, power, options, hold):
    x = random_cells(GAS, 11, seed)
    x[:, GAS.species_index("N2")] = 8
    x[::3, GAS.species_index("HO2")] = -3e-6
    step = ns.stepper(MECHANISM, hold=hold, **options)
    found = step(x, 10.0**power)
    assert found[x >= 0].min() >= 0
    assert_keeps(GAS, MECHANISM, x, found, hold)
    np.testing.assert_array_equal(step(x[::-1], 10.0**power), found[::-1])
    np.testing.assert_array_equal(step(x[9], 10.0**power), found[9])


@pytest.mark.parametrize("method, order", [("lie", 1), ("strang", 2)])
def test_the_order_of_splitting_at_constant_pressure(method, order):
    x, errors = ignition(), []
    expected = np.array([cantera_step(GAS, cell, 1e-7, "pressure") for cell in x])
    step = ns.stepper(MECHANISM, method=method, hold="pressure")
    for count in 8, 16:
        found = x
        for _ in range(count):
            found = step(found, 1e-7 / count)
        errors.append(abs(found - expected)[:, -1].max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("hold", HOLDS)
def test_splitting_meets_a_tolerance_that_is_given(hold):
    x = ignition(6)
    found = ns.stepper(MECHANISM, method="strang", rtol=1e-4, hold=hold)(x, 1e-6)
    np.testing.assert_allclose(
        found, [cantera_step(GAS, cell, 1e-6, hold) for cell in x], 1e-3, 1e-11
    )


def test_an_undershoot_takes_no_part():
    x, ho2 = ignition(5), GAS.species_index("HO2")
    x[:, ho2] = 0
    expected = ns.stepper(MECHANISM)(x, 1e-6)
    x[:, ho2] = -3e-6
    expected[:, ho2] -= 3e-6
    found = ns.stepper(MECHANISM)(x, 1e-6)
    np.testing.assert_array_equal(found[:, :-1], expected[:, :-1])
    np.testing.assert_allclose(found[:, -1], expected[:, -1], 1e-6)


@pytest.mark.parametrize("name", [HYDROGEN, "gri30.yaml"])
def test_the_conversions(name):
    gas, mechanism = ct.Solution(name), ns.load(name)
    x = random_cells(gas, 12)
    x[:3, -1] = 250, 999, 4500
    expected = [(set_state(gas, cell), gas.Y, gas.P, gas.enthalpy_mass)[1:] for cell in x]
    Y, p, h = (np.reshape(column, (3, 4, -1)).squeeze() for column in zip(*expected, strict=True))
    x = x.reshape(3, 4, -1)
    np.testing.assert_allclose(mechanism.mass_fractions(x), Y, 1e-12)
    np.testing.assert_allclose(mechanism.specific_enthalpy(x), h, 1e-10)
    np.testing.assert_allclose(mechanism.state(Y, pressure=p, temperature=x[..., -1]), x, 1e-12)
    np.testing.assert_allclose(mechanism.state(Y, pressure=p, enthalpy=h), x, 1e-9)
    np.testing.assert_allclose(
        mechanism.state(Y[1, 2], pressure=p[1, 2], enthalpy=h[1, 2]), x[1, 2], 1e-9
    )
    assert mechanism.state(Y[0, 0], pressure=1e5, temperature=[300, 400]).shape == (2, x.shape[-1])


def test_the_conversions_carry_an_undershoot():
    x = ignition(4)
    x[:, GAS.species_index("OH")] = -1e-4
    Y, h = MECHANISM.mass_fractions(x), MECHANISM.specific_enthalpy(x)
    pressure = ct.gas_constant / 1e3 * x[:, :-1].sum(axis=1) * x[:, -1]
    np.testing.assert_allclose(MECHANISM.state(Y, pressure=pressure, enthalpy=h), x, 1e-10)
    np.testing.assert_allclose(
        MECHANISM.temperature(x[:, :-1], MECHANISM.energy(x)), x[:, -1], 1e-10
    )


def test_the_conversions_read_labels():
    x = ignition(3)
    table = pd.DataFrame(MECHANISM.mass_fractions(x), list("abc"), MECHANISM.species)
    T = pd.Series(x[:, -1], list("abc"))
    expected = MECHANISM.state(table.values, pressure=1e5, temperature=T.values)
    cube = xr.DataArray(table, dims=("cell", "species")).T
    for given_ in table[table.columns[::-1]], cube:
        np.testing.assert_array_equal(
            MECHANISM.state(given_, pressure=1e5, temperature=T[::-1]), expected
        )
    by_name = {name: column.values for name, column in table.items()}
    np.testing.assert_array_equal(MECHANISM.state(by_name, pressure=1e5, temperature=T), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (dict(temperature=None), "either a temperature or an enthalpy"),
        (dict(enthalpy=0), "and not both"),
        (dict(temperature=[300, -1]), "'temperature' is -1 in cell 1"),
        (dict(pressure=[1e5, np.nan]), "'pressure' is nan in cell 1"),
        (dict(pressure=[1, 2], temperature=[1, 2, 3]), r"temperature has the shape \(3,\)"),
        (dict(temperature=None, enthalpy=[0, -1e9]), "no temperature gives the gas in cell 1"),
        (dict(mass_fractions={"N3": 1}), "unknown species in mass_fractions: 'N3'"),
        (dict(mass_fractions={"N2": [1, 0]}), "no gas in cell 1"),
        (dict(mass_fractions={"N2": [1, np.nan]}), "'N2' is nan in cell 1"),
        (dict(mass_fractions={"N2": [1, 1], "O2": [0, 0, 0]}), r"shapes \(2,\) and \(3,\)"),
        (dict(mass_fractions=[0.5, 0.5]), "its last axis must have the 9 entries"),
    ],
)
def test_bad_states(call, message):
    with pytest.raises(ns.ModelError, match=message):
        MECHANISM.state(**dict(mass_fractions={"N2": 1}, pressure=1e5, temperature=300) | call)


def test_fractions_that_miss_a_species_are_pointed_out():
    with pytest.warns(UserWarning, match="sum to 0.25"):
        found = MECHANISM.state({"O2": 0.25}, pressure=1e5, temperature=300)
    np.testing.assert_array_equal(found, MECHANISM.state({"O2": 1}, pressure=1e5, temperature=300))


@pytest.mark.parametrize("hold", HOLDS)
def test_a_state_of_a_reactor_goes_on(hold):
    cells = ns.reactor(MECHANISM, temperature=[1200, 1300], composition=AIR, hold=hold)
    run = ns.simulate(cells, [0, 2e-5, 5e-5], rtol=1e-9)
    found = ns.stepper(MECHANISM, hold=hold)(run.isel(time=1), 3e-5)
    np.testing.assert_allclose(found[:, :-1], run[-1].T, 1e-5)
    np.testing.assert_allclose(found[:, -1], run.temperature[-1], 1e-6)
    faster = ns.reactor(
        MECHANISM, temperature=1200, composition=AIR, multipliers={"H + O2 <=> O + OH": 2}
    )
    with pytest.raises(ns.ModelError, match="other multipliers"):
        ns.stepper(MECHANISM)(ns.simulate(faster, 1e-6)[-1], 1e-6)


def test_the_rates_of_many_cells():
    x = ignition(6)
    expected = [(set_state(GAS, cell), 1e3 * GAS.net_production_rates)[1] for cell in x]
    rates = MECHANISM.rates(x.reshape(2, 3, -1)).reshape(6, -1)
    np.testing.assert_allclose(rates @ MECHANISM.stoichiometry.T, expected, 1e-7, 1e-5)
