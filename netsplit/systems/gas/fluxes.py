"""What `Mechanism.rates` and `Mechanism.jacobian` work out. They use the tables of a reactor."""

import numpy as np
from scipy import sparse

from ...equations.rates.network import Monomials
from ...equations.rates.tables import monomials
from ...jit.lanes import zeros
from ...jit.team import ALONE
from ...model.arrays import ints
from ...model.frozen import cached
from .cell_rates import differentiate_cell, find_rates
from .mechanism import Mechanism, jacobian_of_cell, rates_of_cells
from .solvers import GasRates, mixture_of
from .system import GasSystem, gas_system


def any_cell(mechanism: Mechanism) -> GasSystem:
    """At constant volume, where amounts are concentrations."""
    return gas_system(mechanism, "volume", False, None)


@cached
def _products(mechanism: Mechanism) -> Monomials:
    orders = any_cell(mechanism).kinetics.orders
    padded = sparse.vstack([orders, sparse.csr_array((2, orders.shape[1]))], "csc")
    return monomials(padded, np.arange(orders.shape[1]), -1, [])


@rates_of_cells.register
def _rates(mechanism: Mechanism, x: np.ndarray) -> np.ndarray:
    system = any_cell(mechanism)
    count = len(mechanism.reactions)
    out = np.empty((len(x), count))
    if count:
        workspace = zeros(system.size + 1, True), zeros(count, True)
        columns = ints([*range(system.species), system.T]), ints(range(count))
        find_rates(mixture_of(system, True), _products(mechanism), *workspace, *columns, x, out)
    return out


@jacobian_of_cell.register
def _jacobian(mechanism: Mechanism, x: np.ndarray) -> sparse.csr_array:
    system = any_cell(mechanism)
    size = system.species
    gas = GasRates(system, True).gas(varied=False, wide=False)
    y = zeros(system.size)
    y[[*range(size), system.T]] = x
    differentiate_cell(gas, ALONE, y)
    pattern = gas.network.pattern
    entries = gas.network.jacobian[: len(pattern.columns)], pattern.columns, pattern.starts
    whole = sparse.csr_array(entries, (system.size, system.size), copy=True)
    # Third bodies and the pressure read the total, which each species adds to.
    by_total = whole[:size, [system.N]] @ sparse.csr_array(np.ones((1, size)))
    return sparse.csr_array(whole[:size, :size] + by_total)
