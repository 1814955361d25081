"""Which species a model's own equations allow below zero."""

import numpy as np
from scipy import sparse

from .algebra import evaluate
from .expressions import TIME
from .kinetics import Kinetics


def may_be_negative(kinetics: Kinetics, names: list[str]) -> frozenset[str]:
    """Those that have an equation or are in no reaction, and those that reactions can take below zero.

    That is tried on a few states, in each of which one of them is zero.
    """
    definition = kinetics.definition
    values = kinetics.definition.start()
    taking_part = np.append(definition.reactants.indices, definition.products.indices)
    idle = np.bincount(taking_part, minlength=len(definition.species)) == 0
    found = {
        n for n in names if idle[definition.index[n]] or n in definition.drifts or values[n] < 0
    }
    if not (names := [name for name in names if name not in found]):
        return frozenset(found)
    rows = [definition.index[name] for name in names]
    change = kinetics.change.tocsr()[rows]
    change = sparse.coo_array(change - change.multiply(kinetics.orders.tocsr()[rows] > 0))
    trees = [kinetics.coefficients[law] for law in kinetics.law_of[change.col]]
    random = np.random.default_rng(0)
    needs = definition.needs(trees)
    for name in sorted(needs & {TIME, *definition.index} - set(definition.variables)):
        zero = np.array([name == other for other in names])[:, None]
        values[name] = ~zero * 10 ** random.uniform(-3, 3, 16)
    definition.follow_formulas(values)
    for row, count, tree in zip(change.row, change.data, trees, strict=True):
        if (count * np.broadcast_to(evaluate(tree, values), (len(names), 16))[row] < 0).any():
            found.add(names[row])
    return frozenset(found)
