"""Our rates and ignitions, beside Cantera's."""

import cantera as ct
import numpy as np

import netsplit as ns
from netsplit.api.systems import describe
from netsplit.combustion.solvers import GasImplicit
from netsplit.rates import problem
from netsplit.runtime import jit
from netsplit.runtime.lanes import zeros


@jit.Entry
def slope_and_jacobian(gas, y, f):
    gas.mixture.start_NT[0] = y[len(y) - 2] * y[len(y) - 1]
    gas.network.coefficients.registers[len(y)] = 1.0
    problem.linearize(gas, None, 0.0, y, 0.0)
    problem.slope(gas, None, 0.0, y, f)


def kernel_of(mechanism, hold="volume"):
    cell = ns.reactor(mechanism, temperature=1000, composition={mechanism.species[0]: 1}, hold=hold)
    system = describe(cell, counting=False)
    return GasImplicit(system, system.start(0, None, None), False).problems(None, 1)[0]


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
