"""A model's rates and rate constants in plain numpy, for a reader who writes a solver."""

import functools
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .algebra import Value, evaluate, factorize, open_factors
from .arguments import numbers
from .arrays import columns_of
from .definition import Definition, Start
from .errors import ModelError, unknown, warn
from .expressions import TIME, symbols_of
from .labels import as_series
from .recorded import carried_parameters, driven_parameters, is_from_a_result, is_sampled
from .writing import some_of

State = ArrayLike | Mapping[str, float]


def rate_constants(definition: Definition) -> np.ndarray:
    """For each reaction, the k that makes its rate k prod(x ** reactants) at time 0, or NaN."""
    start = definition.start()
    matrix = definition.reactants
    species = definition.index.keys() - definition.variables
    formulas = {name: tree for name, tree in definition.formulas.items() if name not in species}
    states = species - definition.formulas.keys()
    constants = np.full(len(definition.laws), np.nan)
    orders = {}
    for number, (tree, full) in enumerate(definition.laws):
        if full:
            tree, orders[number] = factorize(open_factors(tree, formulas), species, any_power=True)
        if states.isdisjoint(definition.needs([tree])):
            constants[number] = evaluate(tree, start)
    found = definition.factors * constants[definition.law_of]
    for j in np.flatnonzero(~definition.mass_action()):
        column = slice(*matrix.indptr[j : j + 2])
        names = (definition.species[i] for i in matrix.indices[column])
        if orders[definition.law_of[j]] != dict(zip(names, matrix.data[column], strict=True)):
            found[j] = np.nan
    return found


class Rates:
    """The rate of each reaction as a function of the state. Constant laws are worked out once."""

    def __init__(
        self, definition: Definition, parameters: Mapping[str, Value] | None = None
    ) -> None:
        self.definition = definition
        self.start = definition.start(given=parameters)
        trees = [law.tree for law in definition.laws]
        needs = [definition.needs([tree]) for tree in trees]
        self.constants = np.array([evaluate(tree, self.start) for tree in trees], float)
        changing = [any(n == TIME or n in definition.index for n in names) for names in needs]
        self.live = np.flatnonzero(changing).tolist()
        columns = columns_of(definition.reactants)
        acting = definition.mass_action()[columns]
        self.reactions = columns[acting]
        self.species = definition.reactants.indices[acting]
        self.orders = definition.reactants.data[acting]
        # A fixed species may follow a formula, which then has the last word.
        self.followers = [name for name in definition.formulas if name in definition.index]
        needed = definition.needs(self.followers).union(*needs)
        needed &= definition.formulas.keys()
        self.formulas = [name for name in definition.running_order if name in needed]
        read = [*(trees[n] for n in self.live), *(definition.formulas[n] for n in self.formulas)]
        self.timed = any(TIME in names for names in needs) or TIME in definition.needs(
            self.followers
        )
        self.named = {n for n in symbols_of(read) if n in definition.index}

    @functools.cached_property
    def required(self) -> list[str]:
        """The species that a state given by name must have."""
        acting = {self.definition.species[i] for i in np.unique(self.species)}
        return sorted((self.named | acting) - self.definition.formulas.keys())

    def __call__(self, state: State, time: float) -> np.ndarray:
        definition = self.definition
        x = self._in_order(state)
        if (moment := numbers("time", time)).ndim:
            raise ModelError(f"time must be one number, not an array of the shape {moment.shape}")
        values = self.start | {name: x[definition.index[name]] for name in self.named}
        values[TIME] = moment[()]
        for name in self.formulas:
            values[name] = evaluate(definition.formulas[name], values)
        for name in self.followers:
            x[definition.index[name]] = values[name]
        laws = self.constants.copy()
        laws[self.live] = [evaluate(definition.laws[n].tree, values) for n in self.live]
        rates = definition.factors * laws[definition.law_of]
        np.multiply.at(rates, self.reactions, x[self.species] ** self.orders)
        return rates

    def _in_order(self, state: State) -> np.ndarray:
        """A new array of the amounts. Labels are read wherever the state has them."""
        definition = self.definition
        size = len(self.definition.species)
        state = as_series(state)
        if not isinstance(state, Mapping | pd.Series):
            x = numbers("x", state)
            if x.shape != (size,):
                raise ModelError(f"x must have {size} entries, but has the shape {x.shape}")
            return x
        x = np.full(size, np.nan)
        for name, value in state.items():
            if name in definition.index:
                amount = numbers(f"{name!r} in x", value)
                if amount.ndim or not np.isnan(x[definition.index[name]]):
                    raise ModelError(f"x must have one number for {name!r}")
                x[definition.index[name]] = amount
            elif name not in definition.formulas:
                raise unknown("species in x:", name, definition.species)
        if missing := [name for name in self.required if np.isnan(x[definition.index[name]])]:
            raise ModelError(f"x lacks species that the rates read: {some_of(missing)}")
        return x


def rates_in(own: Rates, state: State, time: float | None) -> np.ndarray:
    """By the model's `own` rates; or for one state of a result, with the parameters and time of its run."""
    if isinstance(state, xr.DataArray) and "species" in state.indexes:
        if state.ndim > 1:
            raise ModelError(
                f"x must be one state, such as result.isel(time=-1), but has the dimensions {state.dims}"
            )
        if is_from_a_result(state):
            return _rates_of_run(own, state, time)
    return own(state, 0.0 if time is None else time)


def _rates_of_run(own: Rates, state: xr.DataArray, time: float | None) -> np.ndarray:
    definition = own.definition
    carried = carried_parameters(state, definition)
    parameters = {name: numbers(repr(name), value)[()] for name, value in carried.items()}
    rates = Rates(definition, parameters) if parameters else own
    for name in driven_parameters(state, definition):
        warn(
            f"{name!r} followed an input, which a state does not hold. These rates are for its own value"
        )
    if time is None and "time" not in state.coords and rates.timed:
        warn("the laws read the time, and this state has none, so they are taken at 0. Give time=")
    if time is None:
        time = float(np.fmin(state.coords.get("time", 0.0), state.coords.get("stopped_at", np.nan)))
    return rates(_from_counts(state, rates.start, time) if is_sampled(state) else state, time)


def _from_counts(state: xr.DataArray, start: Start, time: float) -> dict[str, float]:
    """Numbers of molecules as the model's own amounts, or in a compartment as its concentrations."""
    definition = start.definition
    size = state.attrs.get("size", 1.0)
    found = {str(name): float(value) for name, value in state.to_series().items()}
    counted = found.keys() & definition.index.keys() - {*definition.variables, *definition.formulas}
    values = start.at(time).new_child(found | {name: found[name] / size for name in counted})
    for name in definition.running_order:
        if name in definition.formulas:
            values[name] = evaluate(definition.formulas[name], values)
        elif name in counted:
            values[name] = values[name] / values[definition.compartments[name]]
    return {name: float(values[name]) for name in found}
