"""Our rates and ignitions, beside Cantera's."""

from pathlib import Path

import cantera as ct
import numpy as np
from scipy.interpolate import CubicSpline

import netsplit as ns
from netsplit.equations.rates import problem
from netsplit.jit import kernels
from netsplit.jit.lanes import zeros
from netsplit.plans.systems import describe
from netsplit.systems.gas.solvers import GasRates

HYDROGEN = str(Path(ns.__file__).with_name("models") / "hydrogen.yaml")
HEXANE = "example_data/n-hexane-NUIG-2015.yaml"
AIR = {"H2": 2, "O2": 1, "N2": 3.76}
CASES = {
    HYDROGEN: (1100, 101325, AIR, 1e-3),
    "gri30.yaml": (1400, 101325, {"CH4": 1, "O2": 2, "N2": 7.52}, 1e-2),
    HEXANE: (1200, 1013250, {"NC6H14": 1, "O2": 9.5, "N2": 35.7}, 1e-3),
}
PHASE = """
units: {length: cm, quantity: mol, activation-energy: cal/mol}
phases:
- {name: gas, thermo: ideal-gas, kinetics: gas, species: [{h2o2.yaml/species: all}]}
reactions:
"""
LIMITS = "low-P-rate-constant: [6.4e20, -1.7, 500], high-P-rate-constant: [4.7e12, 0.44, 0]"
ODDITIES = f"""
- {{equation: H + O2 <=> O + OH, rate-constant: [3e14, 0, 16000], duplicate: true}}
- {{equation: H + O2 <=> O + OH, rate-constant: [-1e13, 0, 17000], duplicate: true, negative-A: true}}
- {{equation: H2O2 + M <=> 2 OH + M, rate-constant: [1e17, 0, 45000], efficiencies: {{AR: 0, H2O: 6}}}}
- {{equation: H2O2 + OH <=> H2O + HO2, rate-constant: [1e12, 0, 0]}}
- {{equation: H + O2 + AR <=> HO2 + AR, rate-constant: [7e17, -0.8, 0]}}
- {{equation: H + OH (+M) <=> H2O (+M), type: falloff, {LIMITS}, Troe: {{A: 0.7, T3: 90, T1: 1700}}}}
- {{equation: 2 H (+M) <=> H2 (+M), type: falloff, {LIMITS}, Troe: {{A: 0.7, T3: 90, T1: 1700, T2: 5000}}}}
- {{equation: 2 O (+N2) <=> O2 (+N2), type: falloff, {LIMITS}}}
- {{equation: H + O (+M) => OH (+M), type: falloff, {LIMITS}, SRI: {{A: 0.5, B: 700, C: 900}}}}
- {{equation: O + OH (+M) <=> HO2 (+M), type: falloff, {LIMITS}, SRI: {{A: 0.5, B: 700, C: 900, D: 1.2, E: 0.1}}}}
- equation: H2 + O <=> H + OH
  type: pressure-dependent-Arrhenius
  rate-constants:
  - {{P: 0.5 atm, A: 1e12, b: 0, Ea: 5000}}
  - {{P: 2 atm, A: 3e12, b: 0, Ea: 5000}}
  - {{P: 2 atm, A: 1e10, b: 0.5, Ea: 1000}}
  - {{P: 9 atm, A: 9e12, b: 0, Ea: 6000}}
- {{equation: HO2 => 0.5 H2O2 + 0.5 O2, rate-constant: [1e5, 0, 0]}}
- {{equation: H2 + 0.5 O2 <=> H2O, rate-constant: [1e5, 0, 0]}}
- {{equation: H2 + O2 => 2 OH, rate-constant: [1e7, 0, 0], orders: {{O2: 1.6, H2: -0.3, H2O: 0.5}},
   negative-orders: true, nonreactant-orders: true}}
- {{equation: HO2 + H + M => H2O2 + M, rate-constant: [1e9, 0, 0], orders: {{H: 2, HO2: 0.25}}}}
- {{equation: ho2 + O + M <=> O2 + OH + M, rate-constant: [1e15, 0, 0], efficiencies: {{h2o: 6}}}}
- {{equation: HO2 + H (+M) <=> H2 + O2 (+M), type: chemically-activated, efficiencies: {{H2O: 6}},
   low-P-rate-constant: [1e12, 0.1, 500], high-P-rate-constant: [1e7, 0, 0], Troe: {{A: 0.7, T3: 90, T1: 1700}}}}
- {{equation: H2O2 + N2 <=> H2 + O2 + N2, type: pressure-dependent-Arrhenius,
   rate-constants: [{{P: 0.5 atm, A: 1e10, b: 0, Ea: 0}}, {{P: 3 atm, A: 4e10, b: 0, Ea: 0}}]}}
- {{equation: HO2 + OH <=> H2O + O2, type: Chebyshev, temperature-range: [300, 3000],
   pressure-range: [0.01 atm, 100 atm], data: [[11, 0.4, -0.1, 0.02], [0.5, 0.3, 0.1, -0.05], [-0.2, 0.1, 0.04, 0.01]]}}
"""


@kernels.Entry
def slope_and_jacobian(gas, y, f):
    gas.mixture.start_NT[0] = y[len(y) - 2] * y[len(y) - 1]
    gas.network.coefficients.registers[len(y)] = 1.0
    problem.linearize(gas, None, 0.0, y, 0.0, y)
    problem.slope(gas, None, 0.0, y, f)


def kernel_of(mechanism, hold="volume"):
    cell = ns.reactor(mechanism, temperature=1000, composition={mechanism.species[0]: 1}, hold=hold)
    system = describe(cell, counting=False)
    return GasRates(system, True).problems(None, 1, False)[0]


def assert_rates_agree(mechanism, gas):
    random, kernel, f = np.random.default_rng(0), kernel_of(mechanism), zeros(gas.n_species + 2)
    assert list(mechanism.species) == gas.species_names
    for temperature in 1000, *random.uniform(500, 2500, 12):
        gas.TPX = (
            temperature,
            10 ** random.uniform(3.5, 7),
            10 ** random.uniform(-6, 0, gas.n_species),
        )
        slope_and_jacobian(
            kernel, np.r_[1e3 * gas.concentrations, 1e3 * gas.density_mole, gas.T], f
        )
        gross = abs(gas.creation_rates) + abs(gas.destruction_rates)
        assert np.all(abs(f[:-2] / 1e3 - gas.net_production_rates) <= 1e-9 * gross)


def by_cantera(name, hold, temperature, pressure, composition, end):
    gas = ct.Solution(name, transport_model=None)
    gas.TPX = temperature, pressure, composition
    reactor = (ct.IdealGasMoleReactor if hold == "volume" else ct.IdealGasConstPressureMoleReactor)(
        gas, clone=False
    )
    network, path = ct.ReactorNet([reactor]), [(0, temperature)]
    if gas.n_species > 100:
        network.preconditioner = ct.AdaptivePreconditioner()
    network.rtol = 1e-8
    while network.time < end:
        path.append((network.step(), reactor.T))
    t, T = np.transpose(path)
    peak = np.argmax(np.diff(T) / np.diff(t))
    return (t[peak] + t[peak + 1]) / 2, np.interp(end, t, T), gas


def network_of(gas, hold, *state):
    gas.TPX = state
    reactor = (ct.IdealGasReactor if hold == "volume" else ct.IdealGasConstPressureReactor)(
        gas, clone=False
    )
    network = ct.ReactorNet([reactor])
    network.rtol, network.atol = 1e-11, 1e-22
    return network


def sharp_delay(gas, hold, end, *state):
    """The peak of dT/dt, from a spline through Cantera's own steps."""
    network, path = network_of(gas, hold, *state), []
    while network.time < end:
        t = network.step()
        energies, heat = (
            (gas.partial_molar_int_energies, gas.cv)
            if hold == "volume"
            else (gas.partial_molar_enthalpies, gas.cp)
        )
        path.append((t, -energies @ gas.net_production_rates / heat / gas.density))
    t, warming = np.transpose(path)
    turns = CubicSpline(t, warming).derivative().roots()
    return turns[abs(turns - t[warming.argmax()]).argmin()]


def state_of(gas):
    return np.append(1e3 * gas.concentrations, gas.T)


def set_state(gas, x):
    gas.TDY = x[-1], x[:-1] @ gas.molecular_weights / 1e3, x[:-1] * gas.molecular_weights


def cantera_step(gas, x, dt, hold="volume"):
    set_state(gas, x)
    network_of(gas, hold, *gas.TPX).advance(dt)
    return state_of(gas)


def atoms(gas, x):
    counts = [[gas.n_atoms(s, e) for e in gas.element_names] for s in gas.species_names]
    return x[..., :-1] @ np.array(counts)


def random_cells(gas, count, seed=0):
    random = np.random.default_rng(seed)
    species = 10 ** random.uniform(-4, 0, (count, gas.n_species))
    return np.column_stack([species, random.uniform(700, 2500, count)])


def ignition(count=40):
    """Rows for a stepper, from along that of hydrogen."""
    gas = ct.Solution(HYDROGEN)
    gas.TPX = 1200, 101325, AIR
    network = network_of(gas, "volume", *gas.TPX)
    return np.array(
        [(network.advance(t), state_of(gas))[1] for t in np.linspace(1e-9, 9e-5, count)]
    )
