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
    paired: bool  # whether some reactions are one node with their reverse
    k: Span
    ahead: Span  # a state,
    before: Span  # and another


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
def _freeze(gas: GasFlows, y: Span, T: float) -> None:
    rate_coefficients(gas.mixture, y, T, T, gas.k)
    multiply(gas.merge, gas.k, gas.flows.coefficients.k)


@enter.register(GasFlows)
def _enter_flows(gas: GasFlows, job: Job, member: int) -> None:
    network.enter_constants(gas.flows.coefficients, job, member)
    fetch(job, job.states, member, gas.ahead)
    _hold(gas.mixture, gas.ahead)


@kernel
def _advance(gas: GasFlows, team: Team, h: float, way: int, y: Span) -> float:
    """Sweep from the state `before` into y, with k as it is. Returns the new temperature."""
    copy(gas.before, y)
    flows.advance(gas.flows, team, 0.0, h, h, y, way)
    find_temperature(gas.mixture, y)
    return y[gas.mixture.size + 1]


@kernel
def _hold_the_end(
    gas: GasFlows, team: Team, h: float, way: int, near: float, far: float, x: Span
) -> None:
    """Sweep at the temperature that the sweep itself ends at, which lies between these two."""
    for _ in range(12):
        T = 0.5 * (near + far)
        _freeze(gas, gas.before, T)
        if (_advance(gas, team, h, way, x) - T) * (far - near) > 0.0:
            near = T
        else:
            far = T


@sweep.register(GasFlows)
def _sweep(
    gas: GasFlows, team: Team, t: float, h: float, last: float, x: Span, strang: bool
) -> None:
    start, way = x[gas.mixture.size + 1], flows.BOTH if strang else flows.FORWARD
    copy(x, gas.before)
    _freeze(gas, x, start)
    if strang:  # second order needs the coefficients of the middle of the step
        first = _advance(gas, team, h / 2, way, gas.ahead)
        _freeze(gas, gas.ahead, first)
        second = _advance(gas, team, h, way, x)
    else:
        first = second = _advance(gas, team, h, way, x)
        if gas.paired and abs(first - start) > 1e-7 * start:
            _freeze(gas, gas.before, first)
            second = _advance(gas, team, h, way, gas.ahead)
    # Over a long step, pairs settle at the temperature held, and their heat can throw the gas past
    # its own equilibrium and back for ever. The sign is that a warmer sweep ends much cooler.
    if gas.paired and (second - first) * (first - start) < -0.5 * (first - start) ** 2:
        _hold_the_end(gas, team, h, way, start, first, x)


@fastest_loss.register(GasFlows)
def _fastest_loss(gas: GasFlows, team: Team, t: float, h: float, x: Span, report: Span) -> float:
    _freeze(gas, x, x[gas.mixture.size + 1])
    return flows.find_races(gas.flows, t, h, x, report)
