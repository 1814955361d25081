"""The stepper on gases, and what a flow solver needs beside it, against Cantera."""

import pickle

import cantera as ct
import numpy as np
import pytest
from gases import (
    AIR,
    HYDROGEN,
    ODDITIES,
    PHASE,
    atoms,
    cantera_step,
    ignition,
    random_cells,
    set_state,
    state_of,
)
from hypothesis import given
from hypothesis import strategies as st

import netsplit as ns

pytestmark = pytest.mark.filterwarnings("ignore:reactions .* compete:netsplit.AccuracyWarning")
GAS, MECHANISM = ct.Solution(HYDROGEN), ns.examples.hydrogen()
STEPS = {method: ns.stepper(MECHANISM, method=method) for method in ("lie", "strang", "implicit")}


def energy(gas, x):
    set_state(gas, x)
    return gas.int_energy_mass * gas.density


@pytest.mark.parametrize("name", [HYDROGEN, "gri30.yaml"])
def test_masses_energy_and_temperature(name):
    gas, mechanism = ct.Solution(name), ns.load(name)
    np.testing.assert_allclose(mechanism.molar_masses, gas.molecular_weights / 1e3, 1e-12)
    x = random_cells(gas, 21)
    x[:3, -1] = 250, 999, 4500
    expected = np.array([energy(gas, cell) for cell in x])
    np.testing.assert_allclose(mechanism.energy(x), expected, 1e-10)
    cube = x.reshape(3, 7, -1)
    found = mechanism.temperature(cube[..., :-1], expected.reshape(3, 7))
    np.testing.assert_allclose(found, cube[..., -1], 1e-9)
    assert mechanism.temperature(x[5, :-1], mechanism.energy(x[5])) == pytest.approx(
        x[5, -1], 1e-10
    )


def test_masses_from_chemkin(corpus, tmp_path):
    text = (corpus / "chemkin/gri30.inp").read_text()
    thermo = corpus / "chemkin/gri30_thermo.dat"
    expected = ct.Solution("gri30.yaml").molecular_weights / 1e3
    (tmp_path / "gri.inp").write_text(text)
    np.testing.assert_allclose(
        ns.load(tmp_path / "gri.inp", thermo=thermo).molar_masses, expected, 1e-4
    )
    (tmp_path / "gri.inp").write_text(text.replace("O  H  C", "O  H /2.014/ C", 1))
    assert ns.load(tmp_path / "gri.inp", thermo=thermo).molar_masses[0] == pytest.approx(4.028e-3)
    for bad in "/-2/", "/0/", "/2,014/", "/2.014":
        (tmp_path / "gri.inp").write_text(text.replace("O  H  C", f"O  H {bad} C", 1))
        with pytest.raises(ns.ModelError, match="'H2' has an element with no positive weight"):
            ns.load(tmp_path / "gri.inp", thermo=thermo).molar_masses  # noqa: B018


def test_an_energy_that_no_temperature_has():
    x = ignition(3)
    for more in -1e6, -1e9, 1e9, np.nan:
        energies = MECHANISM.energy(x) + np.array([0, more, 0])
        with pytest.raises(ns.ModelError, match=r"no temperature gives .* in cell 1"):
            MECHANISM.temperature(x[:, :-1], energies)
    with pytest.raises(ns.ModelError, match=r"energy has the shape \(2,\)"):
        MECHANISM.temperature(x[:, :-1], energies[:2])


@pytest.mark.parametrize("method, order", [("lie", 1), ("strang", 2)])
def test_the_order_on_an_ignition(method, order):
    x, errors = ignition(), []
    expected = np.array([cantera_step(GAS, cell, 1e-7) for cell in x])
    for count in 8, 16:
        found = x
        for _ in range(count):
            found = STEPS[method](found, 1e-7 / count)
        errors.append(abs(found - expected)[:, -1].max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


def test_the_implicit_step():
    x = ignition()
    found = STEPS["implicit"](x, 5e-6)
    np.testing.assert_allclose(found, [cantera_step(GAS, cell, 5e-6) for cell in x], 1e-5, 1e-12)
    np.testing.assert_allclose(MECHANISM.energy(found), MECHANISM.energy(x), 1e-9)


def test_it_is_the_sweep_of_simulate():
    run = ns.simulate(
        ns.reactor(MECHANISM, temperature=1200, composition=AIR),
        [0, 6e-5],
        method="strang",
        dt=1e-7,
    )
    x = np.append(run[0], 1200)
    for _ in range(600):
        STEPS["strang"](x, 1e-7, out=x)
    np.testing.assert_allclose(x, np.append(run[-1], run.temperature[-1]), 1e-8)
    assert STEPS["strang"].names == (*GAS.species_names, "temperature")


def test_every_kind_of_rate(tmp_path):
    (tmp_path / "odd.yaml").write_text(PHASE + ODDITIES)
    gas, step = (
        ct.Solution(tmp_path / "odd.yaml"),
        ns.stepper(ns.load(tmp_path / "odd.yaml"), method="strang"),
    )
    x, dt = random_cells(gas, 19), 1e-13
    expected = np.array([cantera_step(gas, cell, dt) for cell in x])
    moved = abs(expected - x)[:, :-1].max(axis=1, keepdims=True)
    assert (abs(step(x, dt) - expected)[:, :-1] < 1e-5 * moved + 1e-13).all()


@given(st.integers(0, 1000), st.integers(-10, 3), st.sampled_from(["lie", "strang"]))
def test_any_step_keeps_the_atoms_and_the_energy(seed, power, method):
    x = random_cells(GAS, 9, seed)
    x[:, GAS.species_index("N2")] = 8
    found = STEPS[method](x, 10.0**power)
    assert found.min() >= 0
    np.testing.assert_allclose(atoms(GAS, found), atoms(GAS, x), 1e-10)
    for before, after in zip(x, found, strict=True):
        assert energy(GAS, after) == pytest.approx(energy(GAS, before), abs=1e-3)
    np.testing.assert_array_equal(STEPS[method](x[4], 10.0**power), found[4])


@pytest.mark.parametrize("method", ["lie", "strang"])
@pytest.mark.parametrize("dt", [1e-5, 1e-3, 1])
def test_long_steps_end_at_equilibrium(method, dt):
    x = ignition(9)[4:]  # long steps are slow to ignite a gas, so these have begun to burn
    set_state(GAS, x[0])
    GAS.equilibrate("UV")
    for _ in range(1000):
        x = STEPS[method](x, dt)
    np.testing.assert_allclose(x[:, -1], GAS.T, atol=0.01)


@pytest.mark.parametrize("method", ["lie", "strang"])
@pytest.mark.parametrize(
    ("name", "composition", "temperature", "pressure", "dt"),
    [
        (HYDROGEN, "H2O:1", 3500, 1e3, 1),  # a sweep would dissociate more than there is heat for
        (HYDROGEN, "O2:1", 3500, 1e3, 1e3),
        ("gri30.yaml", "CO2:1", 2500, 1e3, 1e3),  # it would leave the gas too cold to recombine
        (HYDROGEN, "H2O2:1", 1500, 1e7, 1e-6),  # the two halves would undo each other
        (HYDROGEN, "O:1", 2750, 1e5, 10),  # it would go far above the range of the data
    ],
)
def test_steps_that_leap_in_temperature_end_at_equilibrium(
    method, name, composition, temperature, pressure, dt
):
    gas, step = ct.Solution(name), ns.stepper(ns.load(name), method=method)
    gas.TPX = temperature, pressure, composition
    x = state_of(gas)
    gas.equilibrate("UV")
    for _ in range(300):
        x = step(x, dt)
    assert x[-1] == pytest.approx(gas.T, abs=0.5)


def test_the_flow_of_a_subset_moves_only_its_own_species():
    x, step = random_cells(GAS, 9), STEPS["strang"]
    for subset in step.subsets:
        found = step.flow(x, 1e-7, subset)
        moved = abs(MECHANISM.stoichiometry[:, subset]).sum(axis=1) > 0
        np.testing.assert_array_equal((found != x)[:, :-1].any(axis=0), moved)
        np.testing.assert_allclose(MECHANISM.energy(found), MECHANISM.energy(x), 1e-9)


@pytest.mark.parametrize("options", [{}, {"method": "strang"}, {"rtol": 0.01, "hold": "pressure"}])
def test_threads_and_pickles_change_nothing(options):
    x = np.tile(ignition(), (50, 1))
    one, two = (ns.stepper(MECHANISM, threads=threads, **options) for threads in (1, 2))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(two))(x, 1e-8), one(x, 1e-8))


@pytest.mark.parametrize("method", STEPS)
@pytest.mark.parametrize(
    ("entries", "value", "message"),
    [
        (-1, 0, "'temperature' is 0 in cell 9"),
        (-1, -300, "'temperature' is -300 in cell 9"),
        (-1, np.nan, "'temperature' is nan in cell 9"),
        (-1, np.inf, "'temperature' is inf in cell 9"),
        (GAS.species_index("OH"), -1e4, "no gas in cell 9: the species sum to -99"),
        (GAS.species_index("N2"), np.nan, "'N2' is nan in cell 9"),
        (slice(-1), 0, "no gas in cell 9"),
    ],
)
def test_bad_cells(method, entries, value, message):
    x = ignition(12)
    x[9, entries] = value
    with pytest.raises(ns.ModelError, match=message):
        STEPS[method](x, 1e-8)


@pytest.mark.parametrize("method", ["strang", "implicit"])
def test_a_temperature_outside_the_data_is_doubted(method):
    x = ignition(2)
    x[0, -1] = 120
    with pytest.warns(ns.AccuracyWarning, match="120 K is far outside"):
        ns.stepper(MECHANISM, method=method)(x, 1e-12)


def test_a_gas_has_no_parameters():
    with pytest.raises(ns.ModelError, match="no parameters"):
        STEPS["strang"](ignition(2), 1e-8, parameters={"k": 1})


def test_the_longest_step_ends_at_equilibrium_and_a_longer_one_is_refused():
    gas = ct.Solution(HYDROGEN)
    gas.TPX = 1200, 1e5, AIR
    start = state_of(gas)
    gas.equilibrate("UV")
    step = ns.stepper(ns.load(HYDROGEN))
    assert step(start, 1e17)[-1] == pytest.approx(gas.T, rel=1e-6)
    with pytest.raises(ns.ModelError, match=r"more than 1e\+17 s"):
        step(start, 1e21)
