"""Where the members of a batch start."""

import dataclasses
import functools

import numpy as np

from ..equations.rates.program import Program
from ..model.arrays import first_true
from ..model.cells import is_plain, without_undershoot
from ..model.definition import Definition, Start
from ..model.errors import ModelError
from ..model.expressions import TIME, Expr, write
from ..model.frozen import cached_lately
from ..model.kinetics import Kinetics
from ..model.recorded import PLAIN, Setup
from ..model.signs import may_be_negative
from ..model.start_values import StartValues
from ..model.writing import reaction
from .grid import Grid
from .states import record


@dataclasses.dataclass
class Batch:
    """Arrays are members x nodes x ..., with 1 for an axis along which all agree."""

    grid: Grid
    start: Start
    amounts: np.ndarray
    sizes: np.ndarray  # of each species' compartment, or 1
    constants: np.ndarray
    positive: bool  # whether no amount and no constant coefficient is negative
    setup: Setup = PLAIN  # for the result
    own_amounts: bool = False  # whether the amounts and the sizes are as the model has them
    from_state: bool = False  # of a result
    continued: bool = False  # from such a state that has its time
    waiting: np.ndarray | None = None  # the events that wait in that state: see `waiting`

    def for_program(self, program: Program) -> "Batch":
        """The same start, for another program of the same model."""
        return dataclasses.replace(self, constants=program.values(self.start))


class _InitialAmounts(StartValues):
    """Of the species, with 0 for one that follows a formula. A huge model is spared its names."""

    def __init__(self, definition: Definition) -> None:
        formulas = definition.formulas
        if definition.values or formulas:
            super().__init__(definition, [0.0 if n in formulas else n for n in definition.species])
        else:
            super().__init__(definition, definition.species, definition.initial)

    @cached_lately
    def reading(self, names: frozenset[str]) -> list[tuple[int, Expr]]:
        own = self.definition
        return [(own.index[n], n) for n in names - {TIME} - own.formulas.keys() if n in own.index]


class Starts:
    """What all the starts of a system share."""

    def __init__(self, kinetics: Kinetics, program: Program) -> None:
        definition = self.definition = kinetics.definition
        species = definition.species
        places = definition.compartments
        self.initial = _InitialAmounts(definition)
        sizes = [places.get(name, 1.0) for name in species] if places else []
        self.sizes = StartValues(definition, sizes, None if places else np.ones(len(species)))
        columns = program.outputs[: len(kinetics.coefficients)] - program.first_constant
        self.laws = np.flatnonzero((columns >= 0) & (columns < len(program.constants)))
        self.kinetics = kinetics
        self.program = program
        self.columns = columns[self.laws]

    def batch(self, grid: Grid, time: float, counted: bool) -> Batch:
        """`counted` says that the grid has amounts, also for species in compartments."""
        definition = self.definition
        values = grid.values
        places = definition.compartments
        if counted and (placed := places.keys() & values.keys()):
            start = definition.start(time, values)
            values = values | {name: values[name] / start[places[name]] for name in placed}
        for name, row in grid.held.items():
            values = values | {name: np.where(np.isnan(row[None]), values.get(name, np.nan), row)}
        start = definition.start(time, values)
        own_amounts = not (self.initial.reading(start.changed) or self.sizes.reading(start.changed))
        if own_amounts:
            amounts, sizes, plain = self.usual_amounts
        else:
            amounts, sizes, plain = self._amounts(start)
        constants = self.program.values(start)
        rates = constants.take(self.columns, axis=-1)
        positive = plain and is_plain(rates)
        if not positive:
            # Finding `reacting` takes a look at the laws, so it waits until some value is just below zero.
            count = definition.first_variable
            suspect = not is_plain(amounts[..., :count])
            if suspect and (without_undershoot(amounts) != amounts).any():
                amounts = without_undershoot(amounts, self.reacting)
                own_amounts = False
            positive = is_plain(amounts[..., :count]) and is_plain(rates)
            self.check(amounts, rates)
        coords, setup = record(definition, grid, start)
        if coords:
            grid = dataclasses.replace(grid, coords=grid.coords | coords)
        return Batch(grid, start, amounts, sizes, constants, positive, setup, own_amounts)

    def _amounts(self, start: Start) -> tuple[np.ndarray, np.ndarray, bool]:
        """With their sizes, as in a `Batch`, and whether they are plain."""
        sizes = self.sizes.values(start)
        amounts = self.initial.values(start) * sizes
        return amounts, sizes, is_plain(amounts)

    @functools.cached_property
    def usual_amounts(self) -> tuple[np.ndarray, np.ndarray, bool]:
        return self._amounts(self.definition.start())

    @functools.cached_property
    def unsigned(self) -> tuple[np.ndarray, np.ndarray]:
        """Whether each species and each of the `laws` must not be negative."""
        kinetics = self.kinetics
        definition = self.definition
        mass_action = definition.mass_action()
        laws = np.isin(self.laws, kinetics.law_of[: len(mass_action)][mass_action])
        counted = (
            np.arange(len(definition.species)) < definition.first_variable
        ) & kinetics.counting
        return definition.acting() | counted, laws | kinetics.counting

    @functools.cached_property
    def reacting(self) -> np.ndarray:
        """Whether each species is surely an amount: reactions change it, and cannot take it below zero."""
        definition = self.definition
        amounts = self.unsigned[0].copy()
        changed = np.unique(definition.change().indices)
        others = [definition.species[i] for i in changed[~amounts[changed]].tolist()]
        free = may_be_negative(self.kinetics, others) | definition.drifts.keys()
        amounts[[definition.index[name] for name in others if name not in free]] = True
        return amounts

    def check(self, amounts: np.ndarray, rates: np.ndarray) -> None:
        """Raise for what is not finite, or negative where mass action forbids that."""
        definition = self.definition
        species, laws = self.unsigned
        if (i := first_true(~_allowed(amounts, species))) is not None:
            name = definition.species[i]
            worst = amounts[..., i].min()
            if not np.isfinite(amounts[..., i]).all():
                raise ModelError(f"the initial amount of {name!r} is not finite")
            raise ModelError(f"the initial amount of {name!r} is {worst}; it cannot be negative")
        if (i := first_true(~_allowed(rates, laws))) is not None:
            tree = self.kinetics.coefficients[self.laws[i]]
            value = rates[..., i].ravel()
            users = np.flatnonzero(self.kinetics.law_of[: len(definition.factors)] == self.laws[i])
            where = f" in {reaction(definition, users[0])!r}" if len(users) else ""
            worst = value[~(np.isfinite(value) & (value >= 0))][0]
            raise ModelError(
                f"the rate constant {write(tree)}{where} is {worst}; it must be finite and not negative"
            )


def _allowed(values: np.ndarray, unsigned: np.ndarray) -> np.ndarray:
    """For each column."""
    return (np.isfinite(values) & ~((values < 0) & unsigned)).all(axis=(0, 1))
