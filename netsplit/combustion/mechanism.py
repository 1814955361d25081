"""A mechanism: a model whose rate coefficients depend on the state of an ideal gas."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..model import writing
from ..model.algebra import combine
from ..model.builder import Builder, Side
from ..model.definition import Definition, Law
from ..model.errors import ModelError
from ..model.model import Model, Reactions
from ..model.rates import State
from .thermochemistry import GAS_CONSTANT, PLOG, SRI, TROE

ATMOSPHERE = 101325.0


class Term(NamedTuple):
    """A T^b exp(-E / T - c T), in mol, m³, s and K."""

    A: float = 0.0
    b: float = 0.0
    E: float = 0.0
    c: float = 0.0


class Bodies(NamedTuple):
    """The weight of each species in a third body."""

    default: float
    named: Mapping[str, float]


class Reaction(NamedTuple):
    """A reaction of a mechanism, in both its directions."""

    reactants: Side
    products: Side
    reversible: bool
    duplicate: bool
    orders: tuple[Side, Side]  # forwards and backwards, where they are not the coefficients
    bodies: Bodies | None = None
    rate: Term = Term()  # for a falloff reaction, the high-pressure limit
    kind: int | None = None  # how it depends on pressure: see `thermochemistry`
    activated: bool = False  # whether it falls off towards high pressures
    terms: tuple[Term, ...] = ()  # the low-pressure limit and `broadening`, or those of PLOG
    pressures: tuple[float, ...] = ()  # of each term, for PLOG
    series: tuple[float, ...] = ()  # see `chebyshev`

    def order(self, backward: bool = False) -> dict[str, float]:
        return {**(self.products if backward else self.reactants), **self.orders[backward]}

    def times(self, factor: float) -> "Reaction":
        """So many times as fast, in both directions and at any pressure."""
        count = len(self.terms) if self.kind == PLOG else 1
        rate, *terms = (
            term._replace(A=factor * term.A) for term in (self.rate, *self.terms[:count])
        )
        series = (term + math.log(factor) * (i == 5) for i, term in enumerate(self.series))
        return self._replace(rate=rate, terms=(*terms, *self.terms[count:]), series=tuple(series))

    def whole_order(self, backward: bool) -> dict[str, int]:
        """The part of each order that solvers treat as mass action. The rest belongs to k.

        It is at least 1 for all that a reaction needs, so that it stops as any of them runs out.
        """
        left, right = (self.reactants, self.products)[:: -1 if backward else 1]
        return {
            name: max(1, math.floor(order))
            for name, order in self.order(backward).items()
            if order or left.get(name, 0) > right.get(name, 0)
        }


def broadening(kind: int, given: Sequence[float]) -> list[Term]:
    """Troe's or SRI's numbers as three terms that sum to the centre, and for SRI a scale."""

    def decay(weight: float, scale: float) -> Term:
        return Term(weight, c=1 / scale) if abs(scale) > 1e-300 else Term()

    if kind == TROE:
        a, t3, t1, t2 = [*given, 0.0][:4]
        return [decay(1 - a, t3), decay(a, t1), Term(float(t2 != 0), E=t2)]
    if kind == SRI:
        a, b, c, d, e = *given, *[1.0, 0.0][len(given) - 3 :]
        return [Term(a, E=b), decay(1, c), Term(), Term(d, e)]
    return []


def chebyshev(
    temperatures: Sequence[float], pressures: Sequence[float], table: np.ndarray, scale: float
) -> tuple[float, ...]:
    """The maps of 1 / T and ln p onto [-1, 1], the width of the table, and its terms of ln k.

    The table gives log10(k / scale), with a row for each degree in the temperature.
    """
    terms, maps = table * math.log(10), []
    terms[0, 0] += math.log(scale)
    for low, high in 1 / np.array(temperatures), np.log(pressures):
        maps += [(low + high) / 2, 2 / (high - low)]
    return *maps, table.shape[1], *terms.flat


class Species(NamedTuple):
    """NASA's polynomials, of seven or nine coefficients, and the temperatures that bound them."""

    bounds: Sequence[float]
    polynomials: Sequence[Sequence[float]]
    pressure: float = ATMOSPHERE  # of the standard state

    def rows(self) -> np.ndarray:
        """Of `Polynomial`s, with p0 / R folded into the entropy's coefficient."""
        rows = np.array([[0.0] * (10 - len(row)) + list(row) for row in self.polynomials])
        bounds = np.array(self.bounds[: len(rows)], float)
        # At a boundary itself, Cantera takes the lower NASA7 polynomial but the upper NASA9 one.
        rows[:, 0] = bounds if len(self.polynomials[0]) == 7 else np.nextafter(bounds, 0)
        rows[0, 0] = -math.inf
        rows[:, 9] += math.log(self.pressure / GAS_CONSTANT)
        return rows


def _law(reaction: Reaction, backward: bool) -> Law:
    orders = reaction.whole_order(backward)
    if orders == (reaction.products if backward else reaction.reactants):
        return Law(1.0)
    return Law(combine("*", Counter(orders).elements()), full=True)


def _equation(definition: Definition, number: int) -> str:
    return writing.equation(definition, number)


class Mechanism(Model):
    """`load` makes one."""

    _thermo: Mapping[str, Species]
    _reactions: tuple[Reaction, ...]
    _paired = False  # the paper's partition of a gas takes one direction at a time

    def __init__(self, species: Mapping[str, Species], reactions: Sequence[Reaction]) -> None:
        builder = Builder()
        for name in species:
            builder.add_species(name)
        for reaction in reactions:
            backward = _law(reaction, True) if reaction.reversible else None
            builder.react(reaction.reactants, reaction.products, _law(reaction, False), backward)
        super().__init__(builder.finish()._definition)
        vars(self).update(_thermo=dict(species), _reactions=tuple(reactions))

    @property
    def reactions(self) -> Reactions:
        """Each one-way reaction, without its third body. A reverse follows its forward direction."""
        definition = self._definition
        return Reactions(len(definition.factors), partial(_equation, definition))

    @property
    def rate_constants(self) -> np.ndarray:
        """NaN throughout: the coefficients of a gas follow its temperature and its third bodies."""
        return np.full(len(self.reactions), np.nan)

    def rates(self, x: State, time: float = 0) -> np.ndarray:
        raise ModelError("the rates of a gas mechanism need a temperature, so simulate a reactor")

    def to_text(self) -> str:
        raise ModelError("a gas mechanism has no model text; keep its YAML or CHEMKIN file")

    def to_sbml(self) -> str:
        raise ModelError("a gas mechanism has no SBML form; keep its YAML or CHEMKIN file")
