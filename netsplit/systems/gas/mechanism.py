"""A mechanism: a model whose rate coefficients depend on the state of an ideal gas."""

from __future__ import annotations  # so that help shows the types by their short names

import dataclasses
import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial, singledispatch
from typing import NamedTuple, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import sparse

from ...jit.lanes import with_workspace, zeros
from ...model import cells, writing
from ...model.algebra import combine
from ...model.arguments import as_floats
from ...model.arrays import ints
from ...model.builder import Builder, Side
from ...model.definition import Definition, Law
from ...model.errors import ModelError
from ...model.frozen import cached
from ...model.labels import in_order, labels_of
from ...model.model import Model, Reactions
from ...model.points import Points, State, as_vector, has_species
from .energies import find_energies, find_temperatures
from .thermochemistry import GAS_CONSTANT, PLOG, SRI, TEMPERATURE, TROE, Mixture, Polynomial

ATMOSPHERE = 101325.0
SPURIOUS = 0.2
"""Below this share of their lowest temperature, NASA's polynomials take on any energy at all."""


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
    """A model of a gas, with its thermodynamic data. `load` makes one from YAML or CHEMKIN."""

    _thermo: Mapping[str, Species]
    _reactions: tuple[Reaction, ...]
    _multipliers = ""  # that made it from another: JSON, by the number of each reaction
    _paired = False  # the paper's partition of a gas takes one direction at a time

    def __init__(self, species: Mapping[str, Species], reactions: Sequence[Reaction]) -> None:
        builder = Builder()
        for name in species:
            builder.add_species(name)
        for reaction in reactions:
            backward = _law(reaction, True) if reaction.reversible else None
            builder.react(reaction.reactants, reaction.products, _law(reaction, False), backward)
        super().__init__(dataclasses.replace(builder.finish()._definition, unset=()))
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

    @property
    def molar_masses(self) -> np.ndarray:
        """Of each species, in kg/mol."""
        masses = np.array([one.molar_mass for one in self._thermo.values()])
        if np.isnan(masses).any():
            raise ModelError(
                f"the species {self.species[np.isnan(masses).argmax()]!r} has an element with no "
                "positive weight; give that in g/mol in the ELEMENTS section, as in D /2.014/"
            )
        return masses

    def energy(self, x: ArrayLike) -> np.ndarray:
        """The internal energy in J/m³, which includes the energies of formation.

        Parameters
        ----------
        x : array
            Along its last axis, the species in mol/m³ and then the temperature in K, as for
            `stepper`. Any other axes count cells.

        Examples
        --------
        >>> import netsplit as ns
        >>> gas = ns.examples.hydrogen()
        >>> nitrogen = [40.0 if name == "N2" else 0.0 for name in gas.species]
        >>> round(gas.energy([*nitrogen, 298.15]) / 1e3)  # -RT for each mole
        -99
        """
        x = checked_states(self, cells.as_cells("x", x, state_names(self)))
        size = len(self.species)
        out = np.empty(x.shape[:-1])
        entries = ints([*range(size), size + TEMPERATURE])
        find_energies(unreacting(self, True), zeros(size + 2, True), entries, x, out.reshape(-1))
        return out[()]

    def temperature(self, concentrations: ArrayLike, energy: ArrayLike) -> np.ndarray:
        """The temperature in K at which each cell has its `energy`.

        Parameters
        ----------
        concentrations : array
            The species in mol/m³, along its last axis. Any other axes count cells.
        energy : float or array
            The internal energy of each cell, in J/m³.

        Examples
        --------
        >>> import netsplit as ns
        >>> gas = ns.examples.hydrogen()
        >>> nitrogen = [40.0 if name == "N2" else 0.0 for name in gas.species]
        >>> round(gas.temperature(nitrogen, gas.energy([*nitrogen, 900])))
        900
        """
        size = len(self.species)
        x = cells.as_cells("concentrations", concentrations, self.species)
        x = cells.clipped(x, self.species, np.ones(size, bool))
        cell_labels = labels_of(concentrations) if x.ndim == 2 else None
        energy = as_floats("energy", in_order("energy", energy, cell_labels))
        try:
            shape = np.broadcast_shapes(x.shape[:-1], energy.shape)
        except ValueError:
            raise ModelError(
                f"energy has the shape {energy.shape}, but the cells of concentrations {x.shape[:-1]}"
            ) from None
        x = np.broadcast_to(x, (*shape, size))
        energy = np.broadcast_to(energy, shape)
        out = np.empty(shape)
        workspace = (unreacting(self, True), zeros(size + 2, True))
        find_temperatures(*workspace, ints(range(size)), x.ravel(), energy.ravel(), out.reshape(-1))
        if (bad := ~(out > SPURIOUS * range_of_data(self)[0])).any():
            cell = cells.first_of(bad)
            raise ModelError(
                f"no temperature gives the {x[cell].sum():g} mol/m³ of gas{cells.in_cell(cell)} an "
                f"energy of {energy[cell]:g} J/m³"
            )
        return out[()]

    def rates(self, x: State, time: float | None = None) -> np.ndarray | xr.DataArray:
        """The rate of each one-way reaction in mol/m³/s: in one state, or along a reactor's run.

        Parameters
        ----------
        x : array, mapping, Series, or a result
            A result, or one state of it. Or else the species in mol/m³ and then the temperature in
            K, in order or by name.
        time : float, optional
            It has no effect, since no rate of a gas reads the time.

        Examples
        --------
        >>> import netsplit as ns
        >>> gas = ns.examples.hydrogen()
        >>> run = ns.simulate(ns.reactor(gas, temperature=1200, composition="H2:2, O2:1"), 2e-5)
        >>> gas.rates(run).integrate("time").idxmax().item()
        'OH + H2 -> H + H2O'
        """
        rows, factors, points = self._read_states(x)
        rates = rates_of_cells(self, rows).T
        for row in rows[np.isnan(rates).any(axis=0) & np.isfinite(rows).all(axis=1)][:1]:
            self._refuse_negative_plog(row)
        if factors is not None:
            rates *= np.repeat(factors, [1 + one.reversible for one in self._reactions])[:, None]
        return rates[:, 0] if points is None else points.labelled(rates, self._reaction_labels())

    def jacobian(self, x: State, time: float | None = None) -> sparse.csr_array:
        """The derivative of d(species i)/dt by species j at [i, j], at a fixed volume and temperature.

        Parameters
        ----------
        x, time
            As for `Mechanism.rates`, but one state.
        """
        rows, factors, points = self._read_states(x)
        if points is not None:
            points.require_one()
        self._refuse_negative_plog(rows[0])
        return jacobian_of_cell(self if factors is None else self._times(factors), rows[0])

    def _read_states(self, x: State) -> tuple[np.ndarray, np.ndarray | None, Points | None]:
        """As rows; the multipliers of their run, if it had any that this lacks; and the labels."""
        if not has_species(x):
            index = {name: i for i, name in enumerate(state_names(self))}
            row = checked_states(self, as_vector(x, self._definition, index, index))
            return row[None], None, None
        points = Points(cast(xr.DataArray, x), self._definition, self.species)
        if "temperature" not in points.array.coords:
            raise ModelError("the rates of a gas need a temperature, and x has no such coordinate")
        rows = np.empty((*points.x.shape[1:], len(self.species) + 1))
        rows[..., :-1] = np.moveaxis(points.x, 0, -1)
        rows[..., -1] = points.coordinate("temperature", np.nan)
        factors = None
        if (recorded := points.runs.alike_in("multipliers").multipliers) != self._multipliers:
            if self._multipliers:
                raise ModelError(
                    "x is from a reactor with other multipliers; use its own mechanism"
                )
            factors = self._factors(recorded)
        return rows.reshape(-1, rows.shape[-1]), factors, points

    def _refuse_negative_plog(self, row: np.ndarray) -> None:
        """In one state: the concentrations, and then the temperature."""
        pressure = GAS_CONSTANT * row[:-1].sum() * row[-1]
        if cause := negative_plog(self, row[-1], pressure):
            raise ModelError(cause)

    def _factors(self, multipliers: str) -> np.ndarray:
        """On each reaction, from the text that a result holds."""
        factors = np.ones(len(self._reactions))
        for number, factor in json.loads(multipliers).items():
            if int(number) >= len(factors):
                raise ModelError("this result has multipliers for another mechanism")
            factors[int(number)] = factor
        return factors

    def _times(self, factors: np.ndarray) -> Mechanism:
        """With a factor on each reaction. Zero takes it out."""
        pairs = zip(self._reactions, factors.tolist(), strict=True)
        found = Mechanism(self._thermo, [one.times(factor) for one, factor in pairs if factor])
        changed = {j: factor for j, factor in enumerate(factors.tolist()) if factor != 1}
        vars(found).update(_multipliers=json.dumps(changed) if changed else "")
        return found

    def to_text(self) -> str:
        raise ModelError("a gas mechanism has no model text; keep its YAML or CHEMKIN file")

    def to_sbml(self) -> str:
        raise ModelError("a gas mechanism has no SBML form; keep its YAML or CHEMKIN file")


@singledispatch
def rates_of_cells(mechanism: object, x: np.ndarray) -> np.ndarray:
    """Cells x reactions. `fluxes` supplies this and the next, since they need a reactor's tables."""
    raise NotImplementedError


@singledispatch
def jacobian_of_cell(mechanism: object, x: np.ndarray) -> sparse.csr_array:
    raise NotImplementedError


def negative_plog(mechanism: Mechanism, temperature: float, pressure: float) -> str | None:
    """Words for the first reaction whose terms have a negative sum at a level beside this pressure."""
    number = 0
    for reaction in mechanism._reactions:
        if reaction.kind == PLOG:
            A, b, E, _ = np.transpose(reaction.terms)
            levels, level_of = np.unique(reaction.pressures, return_inverse=True)
            sums = np.bincount(level_of, A * np.exp(b * np.log(temperature) - E / temperature))
            above = int(np.searchsorted(levels, pressure))
            for level in {max(above - 1, 0), min(above, len(levels) - 1)}:
                if sums[level] < 0:
                    return (
                        f"the PLOG rates of {mechanism.reactions[number]!r} for {levels[level]:g} Pa "
                        f"have a negative sum at {temperature:.0f} K, so they do not hold there"
                    )
        number += 1 + reaction.reversible
    return None


@cached
def _polynomials(mechanism: Mechanism) -> Mixture:
    rows = [one.rows() for one in mechanism._thermo.values()]
    starts = ints(np.cumsum([0, *map(len, rows)]))
    return Mixture(len(rows), False, starts, Polynomial.view(np.concatenate(rows)))


@cached
def range_of_data(mechanism: Mechanism) -> np.ndarray:
    """In K. Large mechanisms fit a few heavy species to 2000 K only, and those are gone by then."""
    limits = [(one.bounds[0], one.bounds[-1]) for one in mechanism._thermo.values()]
    return np.percentile(limits, [90, 10], axis=0).diagonal()


def unreacting(mechanism: Mechanism, wide: bool) -> Mixture:
    """Its thermodynamics alone, at constant volume, for one thread."""
    sizes = dict.fromkeys(("heat", "energy", "potential"), len(mechanism.species))
    return with_workspace(_polynomials(mechanism), wide, start_NT=1, start_energy=1, **sizes)


def state_names(mechanism: Mechanism) -> tuple[str, ...]:
    """The entries of a plain array of its states."""
    return *mechanism.species, "temperature"


def checked_states(mechanism: Mechanism, x: np.ndarray) -> np.ndarray:
    """With 0 for amounts that are just below it."""
    names = state_names(mechanism)
    amounts = np.arange(len(names)) < len(mechanism.species)
    x = cells.clipped(x, names, amounts)
    cells.refuse(x[..., -1:] <= 0, x[..., -1:], names[-1:], "it must be positive")
    return x
