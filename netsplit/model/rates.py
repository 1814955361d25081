"""A model's rates and rate constants in plain numpy, for a reader who writes a solver."""

from typing import cast

import numpy as np
import xarray as xr
from scipy import sparse

from .algebra import Value, evaluate, factorize, open_factors
from .arrays import columns_of, ranges
from .definition import Definition, Start
from .expressions import TIME
from .points import Points, State, as_vector, has_species, one_time
from .start_values import StartValues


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


class NumpyRates:
    """The rate of each reaction, at one state or at many. Constant laws are worked out once.

    An array x has a row for each species, which is one number, or members x times.
    """

    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        trees = [law.tree for law in definition.laws]
        needs = [definition.needs([tree]) for tree in trees]
        changing = [any(n == TIME or n in definition.index for n in names) for names in needs]
        self.live = np.flatnonzero(changing).tolist()
        constant = [0.0 if live else tree for live, tree in zip(changing, trees, strict=True)]
        self.constants = StartValues(definition, constant)
        self.own_start = definition.start()

        self.orders = sparse.csc_array(definition.reactants.multiply(definition.mass_action()))
        self.orders.eliminate_zeros()
        powers = self.orders.data.astype(int)
        species = np.repeat(self.orders.indices, powers)
        reactions = np.repeat(columns_of(self.orders), powers)
        counts = np.bincount(reactions)
        places = ranges(0 * counts, counts)
        # The first factor of each product, then the second, and so on.
        self.factors = [(reactions[places == p], species[places == p]) for p in np.unique(places)]

        # A fixed species may follow a formula, which then has the last word.
        self.followers = [name for name in definition.formulas if name in definition.index]
        needed = definition.needs(self.followers).union(*needs)
        self.timed = TIME in needed
        formulas = needed & definition.formulas.keys()
        self.formulas = [name for name in definition.running_order if name in formulas]
        self.read = sorted(needed & definition.index.keys() - definition.formulas.keys())
        acting = {definition.species[i] for i in np.unique(species).tolist()}
        self.required = sorted(acting.union(self.read) - definition.formulas.keys())

    def values(self, x: np.ndarray, start: Start, time: Value) -> Start:
        """Of all that the laws read. The species that follow a formula get theirs in x too."""
        definition = self.definition
        values = Start(definition, start.changed)
        values.update(start)
        values.update({name: x[definition.index[name]] for name in self.read})
        values[TIME] = time
        for name in self.formulas:
            values[name] = evaluate(definition.formulas[name], values)
        for name in self.followers:
            x[definition.index[name]] = values[name]
        return values

    def laws(self, x: np.ndarray, values: Start) -> np.ndarray:
        constants = self.constants.values(values).transpose(2, 0, 1)
        laws = np.empty((len(constants), *x.shape[1:]))
        laws[:] = constants if x.ndim > 1 else constants.ravel()
        for number in self.live:
            laws[number] = evaluate(self.definition.laws[number].tree, values)
        return laws

    def of_laws(self, x: np.ndarray, laws: np.ndarray) -> np.ndarray:
        rates = laws[self.definition.law_of]
        rates.T[...] *= self.definition.factors
        for reactions, species in self.factors:
            rates[reactions] *= x[species]
        return rates

    def at(self, x: np.ndarray, start: Start, time: Value) -> np.ndarray:
        return self.of_laws(x, self.laws(x, self.values(x, start, time)))

    def of_cells(self, cells: np.ndarray, time: float) -> np.ndarray:
        """The species are along the last axis, and so are the reactions of the result."""
        x = cells.reshape(-1, 1, cells.shape[-1]).transpose(2, 0, 1).copy()
        rates = self.at(x, self.own_start, time)
        return rates.T.reshape(*cells.shape[:-1], len(rates))

    def read_states(
        self, state: State, time: float | None, required: list[str]
    ) -> tuple[np.ndarray, Start, Value, Points | None]:
        """x, the parameters and the time; and the labels, if there are any."""
        definition = self.definition
        if not has_species(state):
            x = as_vector(state, definition, definition.index, required)
            return x, self.own_start, 0.0 if time is None else one_time(time), None
        points = Points(cast(xr.DataArray, state), definition, required)
        times = points.times(time, self.timed)
        start = points.start(times)
        return points.concentrations(start, times), start, times, points
