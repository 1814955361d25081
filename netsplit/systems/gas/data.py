"""The data of a mechanism's reactions and species, as its readers hand them over."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...model.builder import Side
from .thermochemistry import GAS_CONSTANT, PLOG, SRI, TROE

ATMOSPHERE = 101325.0
_MARGIN = 1e-6
"""The share by which a polynomial holds past its bound. Runs often start at just such a round temperature,
and barely warm. There T would jump between two polynomials that do not quite meet, and the steps would crawl."""


class Arrhenius(NamedTuple):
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
    rate: Arrhenius = Arrhenius()  # for a falloff reaction, the high-pressure limit
    kind: int | None = None  # how it depends on pressure: see `thermochemistry`
    activated: bool = False  # whether it falls off towards high pressures
    terms: tuple[Arrhenius, ...] = ()  # the low-pressure limit and `broadening`, or those of PLOG
    pressures: tuple[float, ...] = ()  # of each term, for PLOG
    series: tuple[float, ...] = ()  # see `chebyshev`

    def order(self, backward: bool = False) -> dict[str, float]:
        return {**(self.products if backward else self.reactants), **self.orders[backward]}

    def times(self, factor: float) -> Reaction:
        """So many times as fast, in both directions and at any pressure."""
        count = len(self.terms) if self.kind == PLOG else 1
        rate, *terms = (
            term._replace(A=factor * term.A) for term in (self.rate, *self.terms[:count])
        )
        series = list(self.series)
        if series:
            series[5] += math.log(factor)  # the constant term, after the ranges and the degree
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


def broadening(kind: int, given: Sequence[float]) -> list[Arrhenius]:
    """Troe's or SRI's numbers as three terms that sum to the centre, and for SRI a scale."""

    def decay(weight: float, scale: float) -> Arrhenius:
        return Arrhenius(weight, c=1 / scale) if abs(scale) > 1e-300 else Arrhenius()

    if kind == TROE:
        a, t3, t1, t2 = [*given, 0.0][:4]
        return [decay(1 - a, t3), decay(a, t1), Arrhenius(float(t2 != 0), E=t2)]
    if kind == SRI:
        a, b, c, d, e = *given, *[1.0, 0.0][len(given) - 3 :]
        return [Arrhenius(a, E=b), decay(1, c), Arrhenius(), Arrhenius(d, e)]
    return []


def chebyshev(
    temperatures: Sequence[float], pressures: Sequence[float], table: np.ndarray, scale: float
) -> tuple[float, ...]:
    """The maps of 1 / T and ln p onto [-1, 1], the width of the table, and its terms of ln k.

    The table gives log10(k / scale), with a row for each degree in the temperature.
    """
    terms = table * math.log(10)
    maps = []
    terms[0, 0] += math.log(scale)
    for low, high in 1 / np.array(temperatures), np.log(pressures):
        maps += [(low + high) / 2, 2 / (high - low)]
    return *maps, table.shape[1], *terms.flat


class Species(NamedTuple):
    """NASA's polynomials, of seven or nine coefficients, and the temperatures that bound them."""

    bounds: Sequence[float]
    polynomials: Sequence[Sequence[float]]
    pressure: float = ATMOSPHERE  # of the standard state
    molar_mass: float = math.nan  # in kg/mol

    def rows(self) -> np.ndarray:
        """Of `Polynomial`s, with p0 / R folded into the entropy's coefficient."""
        rows = np.array([[0.0] * (10 - len(row)) + list(row) for row in self.polynomials])
        bounds = np.array(self.bounds[: len(rows)], float)
        # At a boundary itself, Cantera takes the lower NASA7 polynomial but the upper NASA9 one.
        rows[:, 0] = bounds * (1 + _MARGIN if len(self.polynomials[0]) == 7 else 1 - _MARGIN)
        rows[0, 0] = -math.inf
        rows[:, 9] += math.log(self.pressure / GAS_CONSTANT)
        return rows
