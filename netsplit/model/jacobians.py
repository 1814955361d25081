"""The Jacobian of a model's rate equations at one state, by the chain rule in plain numpy."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy import sparse

from .algebra import Value, evaluate
from .arrays import columns_of
from .definition import Definition
from .expressions import TIME, Expr
from .points import State
from .rates import NumpyRates
from .slopes import differentiate

_STEP = 1e-5
"""Of a central difference, as a share of the time in which the state changes. It balances the
rounding against the truncation, at about 1e-10."""


def jacobian_of(rates: NumpyRates, state: State, time: float | None) -> sparse.csr_array:
    definition = rates.definition
    trees = [*definition.drifts.values(), *definition.compartments, *rates.required]
    read = definition.needs(trees) & definition.index.keys() - definition.formulas.keys()
    x, start, moment, points = rates.read_states(state, time, sorted(read))
    if points is not None:
        points.require_one()
    is_read = [name in read for name in definition.species]  # the rest may be NaN
    x = np.where(is_read, x.ravel(), 0.0)
    start = definition.start(
        given={name: np.ravel(start[name])[0] for name in definition.parameters}
    )
    values = rates.values(x, start, np.ravel(moment)[0])
    values.update(zip(definition.species, x, strict=True))
    definition.follow_formulas(values)
    laws = rates.laws(x, values)
    speeds = rates.of_laws(x, laws)
    law_slopes = gradients(definition, (law.tree for law in definition.laws), values)
    products = rates.of_laws(x, np.ones_like(laws))
    slopes = sparse.diags_array(products) @ law_slopes[definition.law_of]
    direct = sparse.diags_array(definition.factors * laws[definition.law_of]) @ _by_reactants(
        rates, x
    )
    slopes += direct @ _of_species(definition, values)

    change = definition.change()
    drifts = [definition.drifts.get(name, 0.0) for name in definition.species]
    jacobian = sparse.csr_array(change @ slopes + gradients(definition, drifts, values))
    if definition.compartments:
        flow = change @ speeds + [evaluate(tree, values) for tree in drifts]
        jacobian = _of_concentrations(definition, x, values, flow, jacobian)
    jacobian.eliminate_zeros()
    return jacobian


def gradients(
    definition: Definition, trees: Iterable[Expr], values: Mapping[str, Value]
) -> sparse.csr_array:
    """Trees x species. `values` must have the formulas that they read."""
    trees = list(trees)
    rows, columns, entries = list[int](), list[int](), list[float]()
    for row, tree in enumerate(trees):
        needed = definition.needs([tree])
        if names := sorted(
            n for n in needed if n in definition.index and n not in definition.formulas
        ):
            seeds = dict(zip(names, np.eye(len(names)), strict=True))
            rows += [row] * len(names)
            columns += [definition.index[name] for name in names]
            entries += np.broadcast_to(_slope(definition, tree, values, seeds), len(names)).tolist()
    return sparse.csr_array((entries, (rows, columns)), (len(trees), len(definition.species)))


def _slope(
    definition: Definition, tree: Expr, values: Mapping[str, Value], seeds: Mapping[str, Value]
) -> Value:
    slopes = dict(seeds)
    for name in definition.formulas_of(tree):
        slopes[name] = differentiate(definition.formulas[name], values, slopes)
    slope = differentiate(tree, values, slopes)
    if len(slopes) > len(seeds) and np.isnan(slope).any():  # a pole may lie in a formula
        return differentiate(definition.written_out(tree), values, seeds)
    return slope


def _of_species(definition: Definition, values: Mapping[str, Value]) -> sparse.csr_array:
    """The identity, but for the species that follow a formula."""
    follows = np.array([name in definition.formulas for name in definition.species], bool)
    trees = (definition.formulas.get(name, 0.0) for name in definition.species)
    return sparse.diags_array(1.0 - follows) + gradients(definition, trees, values)


def _by_reactants(rates: NumpyRates, x: np.ndarray) -> sparse.csr_array:
    """The slopes of the products of mass action: reactions x species. A zero is never divided by."""
    orders = rates.orders
    reactions = columns_of(orders)
    amounts = x[orders.indices]
    powers = amounts**orders.data
    absent = powers == 0
    nonzero = np.where(absent, 1.0, powers)
    products = np.ones(orders.shape[1])
    np.multiply.at(products, reactions, nonzero)
    others_absent = np.bincount(reactions, absent, len(products))[reactions] > absent
    others = np.where(others_absent, 0.0, products[reactions] / nonzero)
    slopes = orders.data * amounts ** (orders.data - 1) * others
    return sparse.csr_array((slopes, orders.indices, orders.indptr), orders.shape[::-1])


def _of_concentrations(
    definition: Definition,
    x: np.ndarray,
    values: dict[str, Value],
    flow: np.ndarray,
    jacobian: sparse.csr_array,
) -> sparse.csr_array:
    """From the `flow` of the amounts V x, and its Jacobian, to that of x.

    Where the sizes V move, V x' + x V' = flow, with V' = G x' + dV/dt for their gradient G.
    """
    trees: list[Expr] = [
        1.0 if name in definition.formulas else definition.compartments.get(name, 1.0)
        for name in definition.species
    ]
    sizes = np.array([evaluate(tree, values) for tree in trees], float)
    needed = definition.needs(trees)
    if TIME not in needed and needed.isdisjoint(definition.index):
        return sparse.csr_array(sparse.diags_array(1 / sizes) @ jacobian)
    gradient = gradients(definition, trees, values).toarray()
    growth = np.array([_slope(definition, tree, values, {TIME: 1.0}) for tree in trees], float)
    mass = np.diag(sizes) + x[:, None] * gradient
    speed = np.linalg.solve(mass, flow - x * growth)
    growth += gradient @ speed

    def gradient_after(step: float) -> np.ndarray:
        later = values | dict(zip(definition.species, x + step * speed, strict=True))
        later[TIME] = values[TIME] + step
        definition.follow_formulas(later)
        return gradients(definition, trees, later).toarray()

    fastest = max(abs(growth / sizes).max(), (abs(speed) / np.where(x, abs(x), np.inf)).max())
    step = _STEP / (fastest or 1.0)
    bending = (gradient_after(step) - gradient_after(-step)) / (2 * step)
    terms = jacobian.toarray() - speed[:, None] * gradient - np.diag(growth) - x[:, None] * bending
    return sparse.csr_array(np.linalg.solve(mass, terms))
