"""Where the members of a batch start, and the scale that this gives their tolerances."""

import dataclasses
import functools

import numpy as np

from ..model.algebra import Value, evaluate
from ..model.definition import Definition, Start
from ..model.errors import ModelError
from ..model.expressions import TIME, write
from ..model.kinetics import Kinetics
from ..model.writing import reaction
from ..rates.program import Program
from .inputs import Grid
from .states import record


@dataclasses.dataclass
class Batch:
    """Arrays are members x nodes x ..., with 1 for an axis along which all agree."""

    grid: Grid
    start: Start
    amounts: np.ndarray
    sizes: Value  # of each species' compartment, or 1
    constants: np.ndarray
    positive: bool  # whether no amount and no constant coefficient is negative
    attrs: dict[str, str | float] = dataclasses.field(default_factory=dict)  # for the result
    continued: bool = False  # from a state of a result

    def for_program(self, program: Program) -> "Batch":
        """The same start, for another program of the same model."""
        return dataclasses.replace(self, constants=program.values(self.start))


def make_batch(
    kinetics: Kinetics, program: Program, grid: Grid, time: float, counted: bool
) -> Batch:
    """`counted` says that the grid has amounts, also for species in compartments."""
    definition = kinetics.definition
    start, places = definition.start(time, grid.values), definition.compartments
    if counted and (placed := places.keys() & grid.values.keys()):
        shares = {name: grid.values[name] / start[places[name]] for name in placed}
        start = definition.start(time, {**grid.values, **shares})
    named = {name: start[name] for name in start if name != TIME and name in definition.index}
    amounts = _by_species(definition, definition.initial, named)
    sizes: Value = 1.0
    if places:
        named = {name: start[place] for name, place in places.items()}
        sizes = _by_species(definition, np.ones(len(definition.species)), named)
        amounts = amounts * sizes
    constants = program.values(start)
    columns = program.outputs[: len(kinetics.coefficients)] - program.first_constant
    laws = np.flatnonzero((columns >= 0) & (columns < constants.shape[-1]))
    rates = constants[..., columns[laws]]
    counts = amounts[..., : definition.first_variable]
    positive = all(0 <= a.min(initial=0) <= a.max(initial=0) < np.inf for a in (counts, rates))
    if not positive or (definition.variables and not np.isfinite(amounts).all()):
        _refuse(kinetics, start, amounts, laws[~_plain(rates).all(axis=(0, 1))])
    coords, attrs = record(definition, grid, start)
    grid = dataclasses.replace(grid, coords=grid.coords | coords) if coords else grid
    return Batch(grid, start, amounts, sizes, constants, positive, attrs)


def _by_species(
    definition: Definition, default: np.ndarray, values: dict[str, Value]
) -> np.ndarray:
    if not values:
        return default[None, None]
    shape = np.broadcast_shapes((1, 1), *{np.shape(value) for value in values.values()})
    table = np.tile(default, (*shape, 1))
    for name, value in values.items():
        table[..., definition.index[name]] = value
    return table


def _plain(values: np.ndarray) -> np.ndarray:
    return np.isfinite(values) & (values >= 0)


def _refuse(kinetics: Kinetics, start: Start, amounts: np.ndarray, laws: np.ndarray) -> None:
    """Raise for what is not finite, or negative where mass action forbids that.

    `laws` are those with such a constant. A species that follows a formula is given the amount 0.
    """
    definition = kinetics.definition
    mass_action, acting = definition.mass_action(), definition.acting()
    for i in np.flatnonzero(~_plain(amounts).all(axis=(0, 1))):
        name, worst = definition.species[int(i)], amounts[..., i].min()
        if name in definition.formulas:
            amounts[..., i] = 0
        elif not np.isfinite(amounts[..., i]).all():
            raise ModelError(f"the initial amount of {name!r} is not finite")
        elif (kinetics.counting and name not in definition.variables) or acting[i]:
            raise ModelError(f"the initial amount of {name!r} is {worst}; it cannot be negative")
    for law in laws:
        tree = kinetics.coefficients[law]
        value = np.ravel(evaluate(tree, start))
        users = np.flatnonzero(kinetics.law_of[: len(mass_action)] == law)
        if not np.isfinite(value).all() or kinetics.counting or mass_action[users].any():
            where = f" in {reaction(definition, users[0])!r}" if len(users) else ""
            raise ModelError(
                f"the rate constant {write(tree)}{where} is {value[~_plain(value)][0]}; "
                "it must be finite and not negative"
            )


def scale_of(
    kinetics: Kinetics, batch: Batch, times: np.ndarray, stops: np.ndarray, thresholds: np.ndarray
) -> np.ndarray:
    """How far down rtol applies: to 1e-9 of a member's largest value, and well below its smallest.

    The values are the initial ones, what each source would make in the run, what events would set at
    the start, and the constants that are `thresholds` of amounts.
    """
    initial = abs(batch.amounts / np.where(batch.sizes, batch.sizes, 1))
    definition, seeds = kinetics.definition, [initial, *_supplies(kinetics, batch, times, stops)]
    assignments = {pair for event in definition.events for pair in event.assignments}
    doses = (tree for name, tree in assignments if name not in definition.variables)
    seeds += [abs(np.array(evaluate(tree, batch.start), ndmin=2)) for tree in doses]
    seeds += [abs(batch.constants[..., thresholds])] if len(thresholds) else []
    seeds = [seed.reshape(len(seed), -1) for seed in seeds]
    most = initial[..., : definition.first_variable].max(axis=(1, 2), initial=0)
    lows = (seed.min(axis=1, initial=np.inf, where=seed > 0) for seed in seeds)
    least = functools.reduce(np.minimum, lows)
    most = np.where(most > 0, most, np.where(least < np.inf, least, 1e-9))
    return np.maximum(np.minimum(1e-9 * most, 1e-3 * least), 1e-100 * most)[:, None, None]


def _supplies(
    kinetics: Kinetics, batch: Batch, times: np.ndarray, stops: np.ndarray
) -> list[np.ndarray]:
    definition, supplies = kinetics.definition, []
    for law, factor in kinetics.sources.items():
        tree = kinetics.coefficients[law]
        rate = abs(np.asarray(evaluate(tree, batch.start)))
        if kinetics.live[law] and TIME in definition.needs([tree]):
            values = definition.start(times[0], batch.start)
            values[TIME] = np.append(times[:: len(times) // 20 + 1], stops[0, :200])[:, None, None]
            definition.follow_formulas(values)
            rate = np.nan_to_num(np.abs(evaluate(tree, values)), posinf=0).max(axis=0)
        made = np.nan_to_num(rate, posinf=0) * factor * (times[-1] - times[0])
        supplies.append(np.atleast_2d(made))
    return supplies
