"""The rates of a network, and their Jacobian.

Both are a list of monomials times a sparse matrix. The registers of the rate laws start with the
amounts, then 1 (the factor that pads a short monomial), the time, and the constants.
"""

import math
from typing import NamedTuple

from . import laws
from .invariants import Invariants, restore
from .jit import Real, Span, inline, kernel
from .job import Job, fetch
from .lanes import copy, floats, lane, larger, like, smaller, some, where, width
from .positive import FOLLOWED, Ledger, repay
from .problem import conserve, enter, linearize, network_of, precondition, settle, slope
from .sparse import Matrix, Pattern, factorize, multiply, substitute
from .team import Team

OVERDRAFT = 8.0
"""A step that ends this many tolerances below zero is rejected."""


class Coefficients(NamedTuple):
    """k[j] = factors[j] * registers[sources[j]]."""

    size: int  # the number of species
    constants: int
    code: Span
    factors: Span
    sources: Span
    live: Span  # the entries of k that the code changes
    registers: Span
    k: Span


class Monomials(NamedTuple):
    """Term i is k[slots[i]] x[first[i]] x[second[i]], times any further factors."""

    slots: Span  # empty if slots[i] = i
    first: Span
    second: Span
    longer: Span  # pairs of a term and a further factor


class Network(NamedTuple):
    coefficients: Coefficients
    rates: Monomials
    reversed: int  # the last so many rates undo the first so many
    ledger: Ledger
    invariants: Invariants
    derivatives: Coefficients  # the same registers and k, for the slots of dk/dx
    slopes: Monomials
    assembly: Matrix  # from the slopes to the Jacobian and then, if it is not zero, to df/dt
    pattern: Pattern
    exact: bool  # whether the factors are
    terms: Span
    jacobian: Span
    lu: Span
    spare: Span  # two states
    positive: bool  # whether all rates are known to vanish with what they use


@kernel
def charge(c: Coefficients) -> None:
    for j in range(len(c.factors)):
        c.k[j] = c.factors[j] * c.registers[c.sources[j]]


@inline
def enter_constants(c: Coefficients, job: Job, member: int) -> None:
    c.registers[c.size] = 1.0
    fetch(job, job.constants, member, c.registers[c.size + 2 : c.size + 2 + c.constants])
    charge(c)


@kernel
def refresh(c: Coefficients) -> Real:
    """Run the laws. Returns the sum of the live coefficients, which shows any NaN."""
    laws.run(c.code, c.registers)
    total = like(c.k, 0.0)
    for p in range(len(c.live)):
        j = c.live[p]
        c.k[j] = where(c.factors[j] == 0.0, 0.0, c.factors[j] * c.registers[c.sources[j]])
        total += c.k[j]
    return total


@kernel
def set_state(c: Coefficients, t: Real, y: Span) -> None:
    copy(y[: c.size], c.registers)
    c.registers[c.size + 1] = t
    if len(c.live) > 0:
        total = refresh(c)
        if some(total != total):  # such as the root of an amount that is a hair below zero
            for i in range(c.size):
                c.registers[i] = where(total != total, larger(y[i], 0.0), y[i])
            refresh(c)


@kernel
def evaluate(terms: Monomials, k: Span, x: Span, out: Span) -> None:
    slots, first, second, longer = terms
    if len(slots) == 0:
        for i in range(len(first)):
            out[i] = k[i] * x[first[i]] * x[second[i]]
    for i in range(len(slots)):
        out[i] = k[slots[i]] * x[first[i]] * x[second[i]]
    for p in range(0, len(longer), 2):
        out[longer[p]] *= x[longer[p + 1]]


@kernel
def production(net: Network, f: Span) -> None:
    """dx/dt, at the state in the registers."""
    terms = net.terms
    evaluate(net.rates, net.coefficients.k, net.coefficients.registers, terms)
    # Near equilibrium the two directions cancel here, before rounding can unbalance the species.
    backward = terms[len(net.rates.first) - net.reversed :]
    for j in range(net.reversed):
        terms[j] -= backward[j]
    multiply(net.ledger.change, terms, f)


@kernel
def differentiate(net: Network) -> None:
    """The Jacobian, at the state in the registers."""
    c = net.derivatives
    refresh(c)
    for p in range(len(c.live)):  # a law such as a root has no slope at zero
        c.k[c.live[p]] = where(abs(c.k[c.live[p]]) < math.inf, c.k[c.live[p]], 0.0)
    evaluate(net.slopes, c.k, c.registers, net.terms)
    multiply(net.assembly, net.terms, net.jacobian)


@kernel
def overdraft(net: Network, t: Real, before: Span, y: Span, weight: Span) -> Real:
    """How far y is below zero, in tolerances. `spare` is left negative where it may be."""
    size, worst = net.coefficients.size, like(y, 0.0)
    for i in range(size):
        worst = larger(worst, -y[i] * weight[i])
    if not net.positive and some(worst > 0.0):
        excuse, clipped = net.spare[:size], net.spare[size:]
        for i in range(size):
            clipped[i] = where(before[i] < 0.0, y[i], larger(y[i], 0.0))
        set_state(net.coefficients, t, clipped)
        production(net, excuse)
        worst = like(y, 0.0)
        for i in range(size):
            clipped[i] = like(y, 0.0)
            excuse[i] = smaller(before[i], excuse[i])
            worst = larger(worst, where(excuse[i] < 0.0, 0.0, -y[i] * weight[i]))
    return worst


@kernel
def lift(net: Network, t: Real, before: Span, y: Span, weight: Span, slack: float) -> Real:
    """`settle`. Where it acts, the second half of `spare` gets what no reaction could pay."""
    if len(net.invariants.totals) > 0 and slack < 0.0:
        restore(net.invariants, y)
    worst, size = overdraft(net, t, before, y, weight), net.coefficients.size
    flat, excuse, wide, ledger = floats(y), floats(net.spare), width(y), net.ledger
    unfunded = False
    for copy_ in range(wide):
        if lane(worst, copy_) > (max(slack, 0.0) if net.positive else 0.0):
            for i in range(size):
                ledger.amounts[i] = flat[i * wide + copy_]
                followed = not net.positive and excuse[i * wide + copy_] < 0.0
                ledger.marks[i] = FOLLOWED if followed and ledger.amounts[i] < 0.0 else 0
            repay(ledger)
            for i in range(size):
                unpaid = 0.0 if ledger.marks[i] == FOLLOWED else min(ledger.amounts[i], 0.0)
                flat[i * wide + copy_] = ledger.amounts[i] - unpaid
                excuse[(size + i) * wide + copy_] = unpaid
                unfunded |= unpaid < 0.0
    for _ in range(60 if unfunded and len(net.invariants.totals) > 0 else 0):
        if not restore(net.invariants, y):
            break
    return worst / OVERDRAFT


@inline
def from_the_left(net: Network, b: Span) -> None:
    """Apply the preconditioner to a right-hand side, if that is where it goes: see `krylov`."""
    if net.invariants.known:
        substitute(net.pattern, floats(net.lu), b)


@kernel
def solve_roughly(net: Network, gamma: float, v: Span, z: Span, product: Span) -> None:
    _, starts, _, columns = net.pattern
    copy(v, z)
    if not net.invariants.known:
        substitute(net.pattern, net.lu, z)
    multiply(Matrix(starts, columns, net.jacobian), z, product)
    for i in range(len(z)):
        product[i] = z[i] - gamma * product[i]
    from_the_left(net, product)


@kernel
def make_good(net: Network, y: Span, correction: Span) -> None:
    """`conserve`."""
    if len(net.invariants.totals) > 0 and not net.exact:
        copy(y, net.spare)
        restore(net.invariants, y)
        for i in range(len(y)):
            correction[i] += y[i] - net.spare[i]


@kernel
def enter_network(net: Network, job: Job, member: int) -> None:
    enter_constants(net.coefficients, job, member)
    fetch(job, job.states, member, net.spare[: job.size])
    multiply(net.invariants.weights, net.spare, net.invariants.totals)


@enter.register(Network)
def _enter(net: Network, job: Job, member: int) -> None:
    enter_network(net, job, member)


@network_of.register(Network)
def _itself(net: Network) -> Network:
    return net


@slope.register(Network)
def _slope(net: Network, team: Team, t: Real, y: Span, f: Span) -> None:
    set_state(net.coefficients, t, y)
    production(net, f)


@linearize.register(Network)
def _linearize(net: Network, team: Team, t: Real, y: Span, gamma: Real) -> None:
    set_state(net.coefficients, t, y)
    differentiate(net)
    factorize(net.pattern, net.jacobian, gamma, net.lu, net.spare)


@precondition.register(Network)
def _precondition(net: Network, team: Team, gamma: float, v: Span, z: Span, product: Span) -> None:
    solve_roughly(net, gamma, v, z, product)


@conserve.register(Network)
def _conserve(net: Network, y: Span, correction: Span) -> None:
    make_good(net, y, correction)


@settle.register(Network)
def _settle(
    net: Network, team: Team, t: Real, before: Span, y: Span, weight: Span, slack: float
) -> Real:
    return lift(net, t, before, y, weight, slack)
