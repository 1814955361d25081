"""The flows of a gas's reactions, one node after another, with its rate coefficients held.

A node is a reaction, with its reverse if they are paired. Nearly all of them share a radical, so a
subset has only a few. The vectors are therefore filled with cells, and not with a subset's nodes.
"""

from typing import NamedTuple

from ...jit.elementary import growth
from ...jit.kernels import Real, Span, inline, kernel
from ...jit.lanes import count, larger, like, smaller, sqrt, where, width
from ...jit.records import Struct, Table
from ...methods.splitting import exact

LINEAR_ENOUGH = 0.01
"""A rate of order three or more is taken as a quadratic in the extent, if by the end of the step
that is off by less than this share of the net rate. The error is then of third order in the step."""


class Node(Struct):
    """Its `entries` are the factors of one rate, those of the reverse, and the species that change."""

    forward: int  # the places of its coefficients in k
    backward: int  # without a reverse, a place that holds 0
    first: int
    reverse: int  # where the second part of its entries starts,
    changes: int  # and the third
    stop: int


class ReactionNodes(NamedTuple):
    """A rate has at least two factors: the entry after the state, which holds 1, fills it up."""

    table: Table[Node]
    entries: Span  # of the state
    nu: Span  # how much each changes per unit of extent
    none: int  # the place in k that holds 0
    factors: Span  # workspace for the amounts in one node's rates


@inline
def _other_factors(nodes: ReactionNodes, first: int, stop: int, x: Span) -> tuple[Real, Real]:
    """The product of a rate's factors after the first, and its slope by the extent."""
    product = x[nodes.entries[first + 1]]
    slope = like(x, nodes.nu[first + 1])
    for p in range(first + 2, stop):
        slope = slope * x[nodes.entries[p]] + product * nodes.nu[p]
        product *= x[nodes.entries[p]]
    return product, slope


@inline
def _net_rate(k: tuple[Real, Real], x: Span, nu: Span, left: int, extent: Real) -> Real:
    forward = exact.rate_at(k[0], x, 1, nu[:left], extent)[0]
    return forward - exact.rate_at(k[1], x[left:], 1, nu[left:], extent)[0]


@kernel
def _long_pair(k: tuple[Real, Real], x: Span, nu: Span, left: int) -> Real:
    """The extent of a reversible reaction of any order, whose first `left` factors are reactants.

    Under mass action the net rate changes its sign once, at equilibrium, which bisection finds.
    The distance from there decays at the rate q = net rate / distance, and an exponential midpoint
    rule follows that. So the flow is of second order, and nears equilibrium without passing it.
    """
    rate = _net_rate(k, x, nu, left, like(k[0], 0.0))
    sign = where(rate < 0.0, -1.0, 1.0)
    high = like(rate, 1e150)
    for c in range(len(nu)):
        high = where(sign * nu[c] < 0.0, smaller(high, x[c] / abs(nu[c])), high)
    low = smaller(high, 1e-300)
    for _ in range(56):  # in the logarithm, so that a trace keeps its digits
        middle = sqrt(low) * sqrt(high)
        short = sign * _net_rate(k, x, nu, left, sign * middle) > 0.0
        low = where(short, middle, low)
        high = where(short, high, middle)
    q = abs(rate) / low
    e, g = growth(-0.5 * q)
    halfway = sign * _net_rate(k, x, nu, left, 0.5 * rate * g) / (low * e)
    q = where((e > 1e-6) & (halfway > 0.0), halfway, q)
    return where(
        (rate == 0.0) | (low == 0.0), 0.0, sign * low * where(q < 40.0, q * growth(-q)[1], 1.0)
    )


@inline
def _rates(
    nodes: ReactionNodes, first: int, stop: int, x: Span, extent: Real
) -> tuple[Real, Real, Real]:
    """A product of factors at the start, at this extent, and there by the quadratic."""
    a = x[nodes.entries[first]]
    b, slope = _other_factors(nodes, first, stop, x)
    product = like(x, 1.0)
    for p in range(first, stop):
        product *= x[nodes.entries[p]] + nodes.nu[p] * extent
    return a * b, product, (a + nodes.nu[first] * extent) * (b + slope * extent)


@kernel
def _of_high_order(
    nodes: ReactionNodes, node: Node, k: tuple[Real, Real], x: Span, extent: Real
) -> Real:
    """The extent of the quadratic where that will do, and else one that takes far longer to find."""
    start, true, quadratic = _rates(nodes, node.first, node.reverse, x, extent)
    back, true_back, quadratic_back = _rates(nodes, node.reverse, node.changes, x, extent)
    error = k[0] * abs(true - quadratic) + k[1] * abs(true_back - quadratic_back)
    rounding = 1e-14 * (k[0] * start + k[1] * back)  # at equilibrium nothing else is left
    fine = error <= LINEAR_ENOUGH * abs(k[0] * start - k[1] * back) + rounding
    for p in range(node.first, node.changes):
        fine &= x[nodes.entries[p]] * (1.0 + 1e-14) + nodes.nu[p] * extent >= 0.0
    if count(fine) == width(x):
        return extent
    nu = nodes.nu[node.first : node.changes]
    left = node.reverse - node.first
    for c in range(len(nu)):
        nodes.factors[c] = x[nodes.entries[node.first + c]]
    if node.backward == nodes.none:
        return where(fine, extent, exact.higher_order(k[0], nodes.factors, 1, nu[:left]))
    return where(fine, extent, _long_pair(k, nodes.factors, nu, left))


@kernel
def advance(nodes: ReactionNodes, k: Span, h: float, x: Span, backwards: bool) -> None:
    """Advance each node by h, in their order or against it."""
    size = len(nodes.table)
    entries = nodes.entries
    nu = nodes.nu
    for turn in range(size):
        node = nodes.table[size - 1 - turn if backwards else turn]
        first = node.first
        reverse = node.reverse
        changes = node.changes
        b, nu_b = _other_factors(nodes, first, reverse, x)
        d, nu_d = _other_factors(nodes, reverse, changes, x)
        amounts = x[entries[first]], b, x[entries[reverse]], d
        slopes = like(x, nu[first]), nu_b, like(x, nu[reverse]), nu_d
        scaled = h * k[node.forward], h * k[node.backward]
        extent = exact.reversible(scaled[0], scaled[1], amounts, slopes)
        if changes - first > 4:
            extent = _of_high_order(nodes, node, scaled, x, extent)
        for p in range(changes, node.stop):  # a reactant can be used up with a rounding error
            x[entries[p]] = larger(x[entries[p]] + nu[p] * extent, 0.0)
