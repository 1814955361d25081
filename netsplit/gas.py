"""Ideal-gas mechanisms, adiabatic reactors, and their ignition."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from . import writing
from .arguments import numbers
from .definition import Definition
from .errors import ModelError, one_of, unknown
from .model import Frozen, Model, Reactions
from .rates import State

Term = tuple[float, float, float, float]
"""A, b, E and c of A T^b exp(-E / T - c T), in mol, m³, s and K."""


class Reaction(NamedTuple):
    """A reaction of a mechanism, in both its directions."""

    reversible: bool
    duplicate: bool
    rate: Term  # for a falloff reaction, the high-pressure limit
    kind: int | None = None  # how it depends on pressure: see kernels.thermochemistry
    terms: tuple[Term, ...] = ()
    pressures: tuple[float, ...] = ()  # of each term, for PLOG
    efficiencies: tuple[tuple[int, float], ...] = ()  # beyond the default; last, that of the total


class Mechanism(Model):
    """A model whose rate coefficients depend on the state of a gas. `load` makes one."""

    _thermo: tuple[np.ndarray, ...]  # for each species, the rows of Mixture.regions
    _limits: np.ndarray  # for each species, the temperatures between which its data hold
    _reactions: tuple[Reaction, ...]
    _paired = False  # the paper's partition of a gas takes one direction at a time

    def __init__(self, definition: Definition, thermo: Any, limits: Any, reactions: Any) -> None:
        super().__init__(definition)
        vars(self).update(_thermo=tuple(thermo), _limits=limits, _reactions=tuple(reactions))

    @property
    def reactions(self) -> Reactions:
        """Each one-way reaction, without its third body. A reverse follows its forward direction."""
        return Reactions(self._definition, with_rates=False)

    @property
    def rate_constants(self) -> np.ndarray:
        """NaN throughout: the coefficients of a gas follow its temperature and its third bodies."""
        return np.full(len(self.reactions), np.nan)

    def rates(self, x: State, time: float = 0) -> np.ndarray:
        raise ModelError("the rates of a gas mechanism need a temperature, so simulate a reactor")

    def to_text(self) -> str:
        raise ModelError("a gas mechanism has no model text; keep its YAML or CHEMKIN file")


class Reactor(Frozen):
    """One or many cells of gas. `reactor` makes one."""

    model: Mechanism
    hold: str
    _state: dict[str, Any]  # temperature, pressure, and the share of each species named

    def __init__(self, model: Mechanism, hold: str, state: dict[str, Any]) -> None:
        vars(self).update(model=model, hold=hold, _state=state)

    def __repr__(self) -> str:
        return f"<Reactor of {len(self.model.species):,} species at constant {self.hold}>"

    def _repr_html_(self) -> str:
        rows = ((name.strip(), writing.some_of(np.ravel(v), 6)) for name, v in self._state.items())
        return writing.table(repr(self)[1:-1], ["", "at the start"], rows, len(self._state))


TEMPERATURE, PRESSURE = " temperature", " pressure"  # no species' name starts with a space


def reactor(
    mechanism: Model,
    *,
    temperature: Any = None,
    pressure: Any = None,
    composition: Any,
    hold: str = "volume",
) -> Reactor:
    """An adiabatic ideal gas, to `simulate`. Its results are in mol/m³.

    Parameters
    ----------
    mechanism : Model
        From `load` or `examples.hydrogen`.
    temperature, pressure : float or array
        In K and Pa. Arrays make a batch along the dimension "cell". The pressure defaults to 1 atm.
    composition : mapping, or one state of a result
        Moles of each species, in any unit. A state brings its own temperature and pressure, so
        `composition=result.isel(time=-1)` goes on from where a run ended.
    hold : {"volume", "pressure"}
        What stays constant.

    Examples
    --------
    >>> import netsplit as ns
    >>> air = {"H2": 2, "O2": 1, "N2": 3.76}
    >>> cell = reactor(ns.examples.hydrogen(), temperature=1200, composition=air)
    >>> round(float(ns.simulate(cell, 200e-6).temperature[-1]))
    2944
    """
    if not isinstance(mechanism, Mechanism):
        raise ModelError("a reactor needs a gas mechanism, loaded from Cantera YAML or CHEMKIN")
    one_of("hold", hold, ("volume", "pressure"))
    if isinstance(composition, xr.DataArray) and "species" in composition.dims:
        if "time" in composition.dims:
            raise ModelError(
                "composition takes one state of a result, such as result.isel(time=-1)"
            )
        temperature = composition.coords.get("temperature") if temperature is None else temperature
        pressure = composition.coords.get("pressure") if pressure is None else pressure
        partial = composition.sizes["species"] != len(mechanism.species)
        if partial and "temperature" in composition.coords:
            raise ModelError(
                "to go on from a result, it must hold every species; leave out observe"
            )
        rows = composition.transpose("species", ...).values
        composition = dict(zip(composition.species.values, rows, strict=True))
    elif isinstance(composition, str):
        composition = _read_composition(composition)
    if not isinstance(composition, Mapping) or not composition:
        raise ModelError("composition must map species to amounts, such as {'H2': 2, 'O2': 1}")
    if temperature is None:
        raise ModelError("a reactor needs a temperature")
    for name in composition.keys() - mechanism._definition.index.keys():
        raise unknown("species in composition:", name, mechanism.species)
    given = {TEMPERATURE: temperature, PRESSURE: 101325.0 if pressure is None else pressure}
    state = {
        name: numbers(name.strip(), value) for name, value in (given | dict(composition)).items()
    }
    _check(state)
    return Reactor(mechanism, hold, state)


def _read_composition(text: str) -> dict[str, float]:
    pairs = re.findall(r"([^\s:]+?)\s*:\s*([-+.0-9eE]+)\s*,?\s*|(.)", text.strip())
    try:
        found = {name: float(amount) for name, amount, _ in pairs}
    except ValueError:
        found = {}
    return found if len(found) == len(pairs) else {}


def _check(state: dict[str, np.ndarray]) -> None:
    lengths = {value.shape: name.strip() for name, value in state.items() if value.ndim}
    if len(lengths) > 1 or any(len(shape) > 1 or not shape[0] for shape in lengths):
        shapes = ", ".join(f"{name} has the shape {shape}" for shape, name in lengths.items())
        raise ModelError(f"arrays must have one entry for each cell, but {shapes}")
    shares = {name: value for name, value in state.items() if name not in (TEMPERATURE, PRESSURE)}
    for name, value in (state | {"the total of the composition": sum(shares.values())}).items():
        for cell in np.flatnonzero(value < 0 if name in shares else value <= 0)[:1]:
            where = f" in cell {cell}" if np.ndim(value) else ""
            rule = "it cannot be negative" if name in shares else "it must be positive"
            raise ModelError(f"{name.strip()} is {np.ravel(value)[cell]}{where}; {rule}")


def ignition_delay(result: xr.DataArray) -> Any:
    """The time from the start of a reactor's run to its steepest rise of temperature.

    The solver finds it among its own steps, so the output times do not matter. It is NaN unless
    the gas has warmed by 20 K and the rise has passed its peak.

    Returns
    -------
    float, or an xarray.DataArray along "cell" for a batch

    Examples
    --------
    >>> import netsplit as ns
    >>> air = {"H2": 2, "O2": 1, "N2": 3.76}
    >>> cells = reactor(ns.examples.hydrogen(), temperature=[1200, 500], composition=air)
    >>> (ignition_delay(ns.simulate(cells, [0, 1e-3])) * 1e6).round(1).values
    array([42.6,  nan])
    """
    if not isinstance(result, xr.DataArray) or "ignition_delay" not in result.coords:
        raise ModelError("ignition_delay takes the result of simulating a reactor")
    delay = result.coords["ignition_delay"].reset_coords(drop=True)
    return delay if delay.ndim else float(delay)
