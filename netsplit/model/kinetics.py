"""A model's rates in the one form that partitions and solvers use.

The rate of reaction j is factors[j] * coefficients[law_of[j]] * prod(x ** orders[:, j]), where x
holds amounts. Mass action, however it was written, ends up with a constant coefficient.
"""

import dataclasses
import functools
from collections import Counter

import numpy as np
from scipy import sparse

from .algebra import combine, factorize, open_factors
from .arrays import beside, columns_of, from_columns
from .definition import Definition
from .expressions import TIME, Expr
from .frozen import cached
from .model import Model
from .series import tabulated


@dataclasses.dataclass(frozen=True, eq=False)
class Kinetics:
    """After the model's own reactions comes one for each of its differential equations."""

    definition: Definition
    orders: sparse.csc_array
    change: sparse.csc_array
    factors: np.ndarray
    law_of: np.ndarray
    coefficients: list[Expr]
    inputs: sparse.csc_array  # species x coefficients: those that each one reads
    live: np.ndarray  # for each coefficient, whether it changes during a run
    counting: bool  # for sampling: orders stand for falling factorials, so a law keeps its powers

    @functools.cached_property
    def sources(self) -> dict[int, float]:
        """The coefficients of the reactions of order 0, with the largest factor on each."""
        chosen = np.flatnonzero(np.diff(self.orders.indptr) == 0)
        chosen = chosen[np.argsort(self.factors[chosen])]
        return dict(zip(self.law_of[chosen].tolist(), self.factors[chosen].tolist(), strict=True))

    def reads(self) -> sparse.csc_array:
        """Species x reactions: not zero where the rate depends on the species."""
        return self.orders + self.inputs[:, self.law_of] if self.inputs.nnz else self.orders

    def touches(self) -> sparse.csc_array:
        """Species x reactions: true where the reaction reads or changes the species."""
        return self.reads().astype(bool) + self.change.astype(bool)

    def self_limiting(self) -> np.ndarray:
        """Whether each reaction slows as what it uses runs out."""
        unchecked = (self.change < 0) > (self.orders > 0)
        return np.diff(unchecked.indptr) == 0

    def elementary(self) -> np.ndarray:
        """Whether each does so, and has a constant coefficient."""
        return ~self.live[self.law_of] & self.self_limiting()


def kinetics_of(model: Model, counting: bool = False) -> Kinetics:
    return _kinetics_of(model, counting)


@cached
def _kinetics_of(model: Model, counting: bool) -> Kinetics:
    definition = tabulated(model._definition)
    if definition.draws and not counting:
        means = {name: draw.mean for name, draw in definition.draws.items()}
        fixed = definition.fixed | np.isin(definition.species, list(means))
        formulas = definition.formulas | means
        definition = dataclasses.replace(definition, fixed=fixed, formulas=formulas, draws={})
    orders = definition.reactants
    change = definition.change()
    factors = definition.factors
    law_of = definition.law_of
    coefficients = [law.tree for law in definition.laws]
    if not definition.values and not definition.formulas and coefficients == [1.0]:
        if not definition.laws[0].full and not definition.drifts:  # spare a huge model its index
            inputs = sparse.csc_array((len(definition.species), 1))
            live = np.zeros(1, bool)
            return Kinetics(
                definition, orders, change, factors, law_of, [1.0], inputs, live, counting
            )
    states = definition.index.keys() - definition.formulas.keys()
    special = definition.compartments.keys() | (definition.index.keys() - states)
    plain = definition.mass_action()
    odd = np.array([name in special for name in definition.species], bool)
    plain[columns_of(orders)[odd[orders.indices]]] = False
    law_of, coefficients, powers = _lower(
        definition, plain, states - set(definition.variables), counting
    )
    if not plain.all() or definition.drifts:
        both = beside(orders, from_columns(definition.index, powers))
        own = np.append(plain, np.zeros(len(definition.drifts), bool))
        orders = both[:, np.where(own, np.arange(len(own)), len(plain) + law_of)]
    if definition.drifts:
        change = beside(change, from_columns(definition.index, [{n: 1} for n in definition.drifts]))
        factors = np.append(factors, np.ones(len(definition.drifts)))
    for matrix in (orders, change):
        if matrix is not definition.reactants:
            matrix.sum_duplicates()
    needs = [definition.needs([tree]) for tree in coefficients]
    moving = states - {s for s in np.array(definition.species, object)[definition.fixed]}
    live = np.array([TIME in names or not states.isdisjoint(names) for names in needs], bool)
    counted = states if counting else moving
    inputs = from_columns(definition.index, [dict.fromkeys(own & counted, 1) for own in needs])
    return Kinetics(
        definition, orders, change, factors, law_of, coefficients, inputs, live, counting
    )


def _lower(
    definition: Definition, plain: np.ndarray, states: set[str], counting: bool
) -> tuple[np.ndarray, list[Expr], list[Counter[str]]]:
    """Each reaction's law, and each law's coefficient and powers (beyond `plain` reactants)."""
    found: dict[tuple[Expr, bool, tuple[str, ...]], int] = {}
    law_of = np.zeros(len(plain) + len(definition.drifts), np.int32)
    used, law_of[np.flatnonzero(plain)] = np.unique(definition.law_of[plain], return_inverse=True)
    for number in used:
        found[definition.laws[number].tree, False, ()] = len(found)
    matrix = definition.reactants
    for j in np.flatnonzero(~plain).tolist():
        tree, full = definition.laws[definition.law_of[j]]
        own = slice(matrix.indptr[j], matrix.indptr[j + 1])
        reactants = () if full else np.repeat(matrix.indices[own], matrix.data[own].astype(int))
        key = tree, full, tuple(definition.species[i] for i in reactants)
        law_of[j] = found.setdefault(key, len(found))
    for extra_column, tree in enumerate(definition.drifts.values(), len(plain)):
        law_of[extra_column] = found.setdefault((tree, False, ()), len(found))

    coefficients = []
    powers = []
    for tree, full, names in found:
        if full:
            coefficient, power = factorize(open_factors(tree, definition.formulas), states)
        else:
            coefficient = tree
            power = Counter()
        if counting:
            extra = [name for name, n in power.items() for _ in range(n - 1)]
            coefficient = combine("*", [coefficient, *extra])
            power = Counter(power.keys())
        if names:
            power.update(name for name in names if name in states)
            coefficient = combine("*", [coefficient, *(n for n in names if n not in states)])
        sizes = [definition.compartments.get(name, 1.0) for name in power.elements()]
        size = combine("*", sizes)
        coefficients.append(coefficient if size == 1.0 else ("/", coefficient, size))
        powers.append(power)
    return law_of, coefficients, powers
