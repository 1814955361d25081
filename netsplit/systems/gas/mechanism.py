"""A mechanism: a model whose rate coefficients depend on the state of an ideal gas."""

from __future__ import annotations  # so that help shows the types by their short names

import dataclasses
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial, singledispatch
from typing import cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import sparse

from ...model import cells, writing
from ...model.algebra import combine
from ...model.builder import Builder
from ...model.definition import Definition, Law
from ...model.errors import ModelError
from ...model.frozen import cached
from ...model.model import Model, Reactions
from ...model.points import Points, State, as_vector, has_species, many_cells
from .conversions import (
    for_each_cell,
    read_fractions,
    rows_at,
    temperatures_at,
    total_of,
    with_temperature,
)
from .data import Reaction, Species
from .energies import Energies
from .thermochemistry import GAS_CONSTANT, PLOG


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
    @cached
    def _energies(self) -> Energies:
        return Energies(self._thermo.values())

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
        return self._energies.of(checked_states(self, x), isobaric=False)[()]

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
        x = cells.as_cells("concentrations", concentrations, self.species)
        cells.finite(x, self.species)
        x, energy = for_each_cell("concentrations", concentrations, x, {"energy": energy})
        found = self._energies.temperatures(x, energy, isobaric=False)
        if (bad := np.isnan(found)).any():
            cell = cells.first_of(bad)
            raise ModelError(
                f"no temperature gives the {x[cell].sum():g} mol/m³ of gas{cells.in_cell(cell)} an "
                f"energy of {energy[cell]:g} J/m³"
            )
        return found[()]

    def state(
        self,
        mass_fractions: ArrayLike | Mapping[str, ArrayLike],
        *,
        pressure: ArrayLike,
        temperature: ArrayLike | None = None,
        enthalpy: ArrayLike | None = None,
    ) -> np.ndarray:
        """Rows for a `stepper`, from what a solver of flames carries: mol/m³ of each species, and then K.

        Parameters
        ----------
        mass_fractions : array or mapping
            The species along its last axis, with any other axes for cells; or those that are present,
            by name. They are divided by their sum.
        pressure : float or array
            In Pa.
        temperature, enthalpy : float or array
            One of the two: in K, or in J/kg with the enthalpies of formation.

        Examples
        --------
        >>> import netsplit as ns
        >>> gas = ns.examples.hydrogen()
        >>> x = gas.state({"O2": 0.23, "N2": 0.77}, pressure=1e5, temperature=300)
        >>> round(float(x[:-1] @ gas.molar_masses), 3)  # the density
        1.156
        >>> again = gas.state(gas.mass_fractions(x), pressure=1e5, enthalpy=gas.specific_enthalpy(x))
        >>> round(again[-1])
        300
        """
        if (temperature is None) == (enthalpy is None):
            raise ModelError("a state needs either a temperature or an enthalpy, and not both")
        moles = read_fractions(mass_fractions, self.species) / self.molar_masses
        heat = {"enthalpy": enthalpy} if temperature is None else {"temperature": temperature}
        given = {"pressure": pressure} | heat
        moles, p, T = for_each_cell("mass_fractions", mass_fractions, moles, given)
        if enthalpy is not None:
            T = temperatures_at(self._energies, moles, T)
        return rows_at(moles, p, T)

    def mass_fractions(self, x: ArrayLike) -> np.ndarray:
        """Of each species, along the last axis.

        Parameters
        ----------
        x : array
            As for `Mechanism.energy`.

        Examples
        --------
        >>> import netsplit as ns
        >>> gas = ns.examples.hydrogen()
        >>> x = [{"H2": 2, "O2": 1}.get(name, 0) for name in gas.species] + [300]
        >>> round(gas.mass_fractions(x)[gas.species.index("H2")], 3)
        np.float64(0.112)
        """
        masses = checked_states(self, x)[..., :-1] * self.molar_masses
        return masses / total_of(masses)[..., None]

    def specific_enthalpy(self, x: ArrayLike) -> np.ndarray:
        """In J/kg, with the enthalpies of formation.

        Parameters
        ----------
        x : array
            As for `Mechanism.energy`.

        Examples
        --------
        >>> import netsplit as ns
        >>> gas = ns.examples.hydrogen()
        >>> steam = gas.state({"H2O": 1}, pressure=1e3, temperature=298.15)
        >>> round(gas.specific_enthalpy(steam) / 1e4)
        -1342
        """
        x = checked_states(self, x)
        return (self._energies.of(x, isobaric=True) / total_of(x[..., :-1] * self.molar_masses))[()]

    def rates(self, x: State, time: float | None = None) -> np.ndarray | xr.DataArray:
        """The rate of each one-way reaction in mol/m³/s: in one state, or along a reactor's run.

        Parameters
        ----------
        x : array, mapping, Series, or a result
            A result, or one state of it. Or else the species in mol/m³ and then the temperature in
            K, in order or by name. An array may hold many cells, as for `stepper`, and an amount
            below zero counts as none.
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
        many = many_cells(x, state_names(self))
        rows, factors, points = (
            self._read_states(x) if many is None else (self._rows(many), None, None)
        )
        rates = rates_of_cells(self, rows).T
        for row in rows[np.isnan(rates).any(axis=0) & np.isfinite(rows).all(axis=1)][:1]:
            self._refuse_negative_plog(row)
        if factors is not None:
            rates *= np.repeat(factors, [1 + one.reversible for one in self._reactions])[:, None]
        if many is not None:
            return rates.T.reshape(*many.shape[:-1], len(rates))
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
            return self._rows(as_vector(x, self._definition, index, index)), None, None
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

    def _rows(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(checked_states(self, x), 0).reshape(-1, x.shape[-1])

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


def state_names(mechanism: Mechanism) -> tuple[str, ...]:
    """The entries of a plain array of its states."""
    return *mechanism.species, "temperature"


def checked_states(mechanism: Mechanism, given: ArrayLike) -> np.ndarray:
    """As rows of a stepper. An amount may be below zero, but the temperature may not."""
    names = state_names(mechanism)
    x = cells.finite(cells.as_cells("x", with_temperature(given), names), names)
    cells.refuse(x[..., -1:] <= 0, x[..., -1:], names[-1:], "it must be positive")
    return x
