"""An adiabatic gas: a network whose rate coefficients follow its temperature."""

from typing import NamedTuple

from . import flows, network
from .jit import Real, Span, inline, kernel
from .job import Job, fetch
from .lanes import copy, fill
from .problem import (
    conserve,
    enter,
    fastest_loss,
    linearize,
    network_of,
    precondition,
    settle,
    slope,
    sweep,
)
from .sparse import Matrix, factorize, multiply
from .team import Team
from .thermochemistry import Mixture, find_temperature, rate_coefficients, thermo, volume, weighted


class Gas(NamedTuple):
    """For the implicit solvers. The slots of k are the rate coefficients; their slopes by T; at
    constant pressure, their slopes by N through the volume; and their slopes by third bodies."""

    mixture: Mixture
    network: network.Network
    owners: Span  # for each slope by a third body: the one-way reaction,
    rows: Span  # its row of `bodies`,
    efficiencies: Span  # and the weight in that row


class GasFlows(NamedTuple):
    """For splitting, in which k is held for a step."""

    mixture: Mixture
    flows: flows.Flows
    merge: Matrix  # from k to the slots of the flows, with duplicates summed
    k: Span
    ahead: Span  # a state


@inline
def _hold(gas: Mixture, y: Span) -> None:
    T = y[gas.size + 1]
    thermo(gas, T, T)
    gas.held[0], gas.held[1] = y[gas.size] * T, weighted(gas.energy, y)


@kernel
def _gas_slope(gas: Gas, y: Span, f: Span) -> None:
    mixture, c, T = gas.mixture, gas.network.coefficients, y[gas.mixture.size + 1]
    copy(y, c.registers)
    rate_coefficients(mixture, y, T, T, c.k)
    network.production(gas.network, f)
    f[mixture.size + 1] = -weighted(mixture.energy, f) / weighted(mixture.heat, y)


@kernel
def _gas_jacobian(gas: Gas, y: Span) -> None:
    mixture, net, k = gas.mixture, gas.network, gas.network.coefficients.k
    n, count = mixture.size, len(mixture.source)
    T, f, row = y[n + 1], net.spare[: n + 2], net.spare[n + 2 :]
    nudge = (T + 1e-8 * T) - T
    rate_coefficients(mixture, y, T + nudge, T, k[count:])
    warmer = weighted(mixture.heat, y)
    _gas_slope(gas, y, f)
    per_kelvin, per_mole, density = 1.0 / nudge, 1.0 / y[n], 1.0 / volume(mixture, y, T)
    for j in range(count):
        k[count + j] = (k[count + j] - k[j]) * per_kelvin
    for j in range(count if mixture.isobaric else 0):
        k[2 * count + j] = (1 - mixture.order[j]) * k[j] * per_mole
    by_body = k[(3 if mixture.isobaric else 2) * count :]
    for p in range(len(gas.owners)):
        j = gas.owners[p]
        scale = mixture.ratios[mixture.equilibrium[j]] * mixture.powers[mixture.order[j]]
        by_M = mixture.slopes[mixture.source[j]] * scale
        by_body[p] = by_M * gas.efficiencies[p] * density
        if mixture.isobaric and (p == 0 or gas.owners[p - 1] != j):
            k[2 * count + j] -= by_M * mixture.M[gas.rows[p]] * per_mole
    network.differentiate(net)

    # dT/dt = -(energy . f) / (heat . y), so its row follows from the others.
    _, starts, _, columns = net.pattern
    fill(row, 0.0)
    for i in range(n):
        row[i] += f[n + 1] * mixture.heat[i]
        for p in range(starts[i], starts[i + 1]):
            row[columns[p]] += mixture.energy[i] * net.jacobian[p]
    capacity = weighted(mixture.heat, y)
    row[n + 1] += weighted(mixture.heat, f) + f[n + 1] * (warmer - capacity) * per_kelvin
    for p in range(starts[n + 1], starts[n + 2]):
        net.jacobian[p] = -row[columns[p]] / capacity


@enter.register(Gas)
def _enter(gas: Gas, job: Job, member: int) -> None:
    network.enter_network(gas.network, job, member)
    _hold(gas.mixture, gas.network.spare)


@network_of.register(Gas)
def _network_of(gas: Gas) -> network.Network:
    return gas.network


@slope.register(Gas)
def _slope(gas: Gas, team: Team, t: Real, y: Span, f: Span) -> None:
    _gas_slope(gas, y, f)


@linearize.register(Gas)
def _linearize(gas: Gas, team: Team, t: Real, y: Span, gamma: Real) -> None:
    _gas_jacobian(gas, y)
    factorize(gas.network.pattern, gas.network.jacobian, gamma, gas.network.lu, gas.network.spare)


@precondition.register(Gas)
def _precondition(gas: Gas, team: Team, gamma: float, v: Span, z: Span, product: Span) -> None:
    network.solve_roughly(gas.network, gamma, v, z, product)


@conserve.register(Gas)
def _conserve(gas: Gas, y: Span, correction: Span) -> None:
    network.make_good(gas.network, y, correction)


@settle.register(Gas)
def _settle(
    gas: Gas, team: Team, t: Real, before: Span, y: Span, weight: Span, slack: float
) -> Real:
    worst = network.lift(gas.network, t, before, y, weight, slack)
    if slack < 0.0:
        find_temperature(gas.mixture, y)
    return worst


@kernel
def _freeze(gas: GasFlows, y: Span) -> None:
    T = y[gas.mixture.size + 1]
    rate_coefficients(gas.mixture, y, T, T, gas.k)
    multiply(gas.merge, gas.k, gas.flows.coefficients.k)


@enter.register(GasFlows)
def _enter_flows(gas: GasFlows, job: Job, member: int) -> None:
    network.enter_constants(gas.flows.coefficients, job, member)
    fetch(job, job.states, member, gas.ahead)
    _hold(gas.mixture, gas.ahead)


@sweep.register(GasFlows)
def _sweep(
    gas: GasFlows, team: Team, t: float, h: float, last: float, x: Span, strang: bool
) -> None:
    _freeze(gas, x)
    if strang:  # second order needs the coefficients of the middle of the step
        copy(x, gas.ahead)
        flows.advance(gas.flows, team, t, h / 2, last, gas.ahead, flows.BOTH)
        find_temperature(gas.mixture, gas.ahead)
        _freeze(gas, gas.ahead)
    flows.advance(gas.flows, team, t, h, last, x, flows.BOTH if strang else flows.FORWARD)
    find_temperature(gas.mixture, x)


@fastest_loss.register(GasFlows)
def _fastest_loss(gas: GasFlows, team: Team, t: float, h: float, x: Span, report: Span) -> float:
    _freeze(gas, x)
    return flows.find_races(gas.flows, t, h, x, report)
