"""The rates and the Jacobian of cells of gas, for `Mechanism.rates` and `Mechanism.jacobian`."""

from ...equations.rates.network import Monomials, evaluate
from ...equations.rates.problem import find_jacobian
from ...execution.job import load_rows, store_rows
from ...jit.kernels import Entry, Span
from ...jit.lanes import WIDTH
from ...jit.team import Team
from .gas import Gas
from .thermochemistry import TEMPERATURE, Mixture, hold, rate_coefficients


@Entry
def find_rates(
    gas: Mixture, terms: Monomials, y: Span, k: Span, entries: Span, every: Span, x: Span, out: Span
) -> None:
    """A row of x has these `entries` of the state y, which ends in a 1. One of `out` has `every` rate."""
    y[len(y) - 1] = 1.0
    for first in range(0, len(x) // len(entries), WIDTH):
        load_rows(x, first, entries, y)
        hold(gas, y)
        T = y[gas.size + TEMPERATURE]
        rate_coefficients(gas, y, T, T, k)
        evaluate(terms, k, y, k)
        store_rows(k, every, out, first)


@Entry
def differentiate_cell(gas: Gas, team: Team, y: Span) -> None:
    """Into the network's `jacobian`. This sets the total amount in y."""
    gas.network.coefficients.registers[len(y)] = 1.0
    hold(gas.mixture, y)
    find_jacobian(gas, team, 0.0, y)
