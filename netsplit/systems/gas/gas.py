"""A gas for the implicit solvers: a network whose rate coefficients follow its temperature."""

from typing import NamedTuple

from ...equations.rates import network
from ...equations.rates.problem import (
    complete_tangent,
    enter,
    find_jacobian,
    settle,
    slope,
    slope_at_jacobian,
)
from ...execution.job import Job
from ...jit.kernels import Real, Span
from ...jit.lanes import copy, where
from ...jit.records import Struct, Table
from ...jit.team import Team
from . import thermochemistry
from .thermochemistry import (
    SCARCE,
    TEMPERATURE,
    TOTAL,
    Mixture,
    rate_coefficients,
    volume,
    weighted,
)


class BodySlope(Struct):
    """The slope of a one-way reaction's k by one species of its third body."""

    reaction: int
    row: int  # of `Mixture.bodies`,
    species: int  # a column of it, which may be N,
    efficiency: float  # and the weight there


class Gas(NamedTuple):
    """The slots of k are the rate coefficients; their slopes by T; at constant pressure,
    their slopes by N through the volume; their slopes by third bodies; and those by fractions.

    For sensitivities there follow their slopes by a factor on each, and at constant pressure by ln p.
    """

    mixture: Mixture
    network: network.Network
    by_body: Table[BodySlope]
    by_power: Span  # the one-way reaction of each of `Mixture.fractions`
    varied: int  # how many slots are for sensitivities
    heating: Span  # the slope of -dT/dt by each entry at fixed rates, times the heat capacity


@slope.register(Gas)
def _slope(gas: Gas, team: Team, t: Real, y: Span, f: Span) -> None:
    mixture = gas.mixture
    c = gas.network.coefficients
    T = y[gas.mixture.size + TEMPERATURE]
    copy(y, c.registers)
    rate_coefficients(mixture, y, T, T, c.k)
    network.production(gas.network, f)
    f[mixture.size + TEMPERATURE] = -weighted(mixture.energy, f) / weighted(mixture.heat, y)


@find_jacobian.register(Gas)
def _find_jacobian(gas: Gas, team: Team, t: Real, y: Span) -> None:
    mixture = gas.mixture
    net = gas.network
    k = gas.network.coefficients.k
    n = mixture.size
    count = len(mixture.source)
    T = y[n + TEMPERATURE]
    f = net.spare
    row = net.deficits
    # A step needs only a rough slope by T. A sensitivity takes the central difference.
    central = gas.varied > 0
    by_factor = k[len(k) - gas.varied :]
    high = T * (1.0 + (1e-5 if central else 1e-8))
    low = T * (1.0 - 1e-5 * central)
    cooler = T
    rate_coefficients(mixture, y, high, T, k[count:])
    warmer = weighted(mixture.heat, y)
    if central:
        rate_coefficients(mixture, y, low, T, by_factor)
        cooler = weighted(mixture.heat, y)
    slope(gas, team, t, y, f)
    capacity = weighted(mixture.heat, y)
    lower = by_factor if central else k
    per_kelvin = 1.0 / (high - low)
    per_mole = 1.0 / y[n + TOTAL]
    density = 1.0 / volume(mixture, y, T)
    for j in range(count):
        k[count + j] = (k[count + j] - lower[j]) * per_kelvin
    if mixture.isobaric:
        for j in range(count):
            k[2 * count + j] = (1 - mixture.order[j]) * k[j] * per_mole
    by_body = k[(3 if mixture.isobaric else 2) * count :]
    for p in range(len(gas.by_body)):
        j = gas.by_body[p].reaction
        body = gas.by_body[p].row
        scale = mixture.ratios[mixture.equilibrium[j]] * mixture.powers[mixture.order[j]]
        by_M = mixture.slopes[body] * scale
        by_body[p] = by_M * gas.by_body[p].efficiency * density
        if mixture.isobaric:
            k[2 * count + j] -= by_body[p] * y[gas.by_body[p].species] * per_mole
    by_power = by_body[len(gas.by_body) :]
    for p in range(len(gas.by_power)):
        j = gas.by_power[p]
        power = mixture.fractions[p]
        amount = y[power.species]
        by_power[p] = where(amount * density > SCARCE, power.exponent * k[j] / amount, 0.0)
        if mixture.isobaric:
            k[2 * count + j] -= by_power[p] * amount * per_mole
    for j in range(gas.varied):
        by_factor[j] = k[j] if j < count else -y[n + TOTAL] * k[count + j]
    network.differentiate(net)

    # dT/dt = -(energy . f) / (heat . y), so its row follows from the others.
    starts = net.pattern.starts
    columns = net.pattern.columns
    warming = f[n + TEMPERATURE] * (warmer - (cooler if central else capacity)) * per_kelvin
    gas.heating[n + TEMPERATURE] = weighted(mixture.heat, f) + warming
    if mixture.isothermal:
        gas.heating[n + TEMPERATURE] = 0.0
    for i in range(n):
        gas.heating[i] = f[n + TEMPERATURE] * mixture.heat[i]
    copy(gas.heating, row)
    for i in range(n):
        for p in range(starts[i], starts[i + 1]):
            row[columns[p]] += mixture.energy[i] * net.jacobian[p]
    for p in range(starts[n + TEMPERATURE], starts[n + TEMPERATURE + 1]):
        net.jacobian[p] = -row[columns[p]] / capacity


@slope_at_jacobian.register(Gas)
def _slope_at_jacobian(gas: Gas, f: Span) -> None:
    copy(gas.network.spare, f)


@complete_tangent.register(Gas)
def _complete_tangent(gas: Gas, y: Span, s: Span, out: Span) -> None:
    released = weighted(gas.mixture.energy, out) + weighted(gas.heating, s)
    out[gas.mixture.size + TEMPERATURE] = -released / weighted(gas.mixture.heat, y)


@enter.register(Gas)
def _enter(gas: Gas, job: Job, member: Real) -> None:
    network.enter_network(gas.network, job, member)
    thermochemistry.hold(gas.mixture, gas.network.spare)


@settle.register(Gas)
def _settle(
    gas: Gas, team: Team, t: Real, before: Span, y: Span, weight: Span, slack: float
) -> Real:
    worst = network.lift(gas.network, t, before, y, weight, slack)
    if slack < 0.0:
        thermochemistry.find_temperature(gas.mixture, y)
    return worst
