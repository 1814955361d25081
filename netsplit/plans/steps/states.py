"""What the rows of a plain array stand for, in a model and in a gas."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeAlias

import numpy as np

from ...equations.rates.readouts import default_atol
from ...execution.job import Job
from ...model import cells
from ...model.algebra import Value
from ...model.arguments import by_name, is_number, numbers
from ...model.arrays import ints
from ...model.cells import Parameters
from ...model.errors import ModelError, warn
from ...model.frozen import cached, cached_lately
from ...model.model import Model
from ...model.signs import may_be_negative
from ...systems.batch import Batch
from ...systems.gas.conversions import total_of
from ...systems.gas.mechanism import Mechanism, checked_states, state_names
from ...systems.gas.system import GasSystem, doubt_temperatures, gas_system
from ...systems.grid import Grid
from ...systems.system import System
from ..observer import Observer
from ..systems import describe

CellValues: TypeAlias = dict[str, Value]
"""Of parameters. Each is a number, or a column with a row for each cell."""


def grid_of(shape: tuple[int, ...], values: CellValues) -> Grid:
    """For cells of this shape. An error names them by it."""
    names = ["cell"] if len(shape) == 1 else [f"axis_{axis}" for axis in range(len(shape))]
    return Grid(dict(zip(names, shape, strict=True)), {}, values)


def as_key(values: CellValues) -> tuple[tuple[str, Value], ...] | None:
    """For a cache, or None if they differ between cells."""
    if values and any(isinstance(value, np.ndarray) for value in values.values()):
        return None
    return tuple(values.items())


def of_some(values: CellValues, rows: slice | np.ndarray) -> CellValues:
    return {name: v[rows] if isinstance(v, np.ndarray) else v for name, v in values.items()}


class States:
    """Of a model: its species as a result shows them, so those in compartments as concentrations."""

    longest_step = math.inf

    def __init__(self, model: Model, signed: bool) -> None:
        """`signed` says that the method takes negative amounts, as linear flows and the implicit solver do."""
        self.system = describe(model, False)
        self.names = self.system.definition.species
        self.entries = ints(range(self.system.size))
        self.amounts = _amounts(self.system, signed)
        # Whether any cell's start is as in `Batch.positive`, so that no cell can change that for another.
        self.positive = bool(self.amounts.all() and self.system.starts.unsigned[1].all())

    def check(self, x: np.ndarray) -> None:
        """Raise for a cell that no step can start from."""
        cells.finite(x, self.names)

    def undershoot(self, x: np.ndarray) -> np.ndarray | None:
        """The amounts that are below zero, with 0 for the rest; or None if there are none."""
        if cells.is_plain(x):
            return None
        self.check(x)
        below = (x < 0) & self.amounts
        return np.where(below, x, 0.0) if below.any() else None

    def restore(self, x: np.ndarray, new: np.ndarray, undershoot: np.ndarray | None) -> None:
        """Finish the rows `new`, which the reactions have made of x without its undershoot."""
        if undershoot is not None:
            new += undershoot

    def diluted(
        self,
        undershoot: np.ndarray,
        x: np.ndarray,
        new: np.ndarray,
        times: tuple[float, float],
        values: CellValues,
    ) -> np.ndarray:
        """As concentrations at the end of a step from x, in compartments that change their sizes."""
        before, after = (
            self.batch(*end, values).sizes for end in zip((x, new), times, strict=True)
        )
        rows = undershoot.reshape(-1, 1, x.shape[-1])
        return (rows * before / after).reshape(x.shape)

    def doubt(self, x: np.ndarray) -> bool:
        """Warn of anything doubtful in a result, and return whether there is any."""
        return False

    def values(self, shape: tuple[int, ...], parameters: Parameters) -> CellValues:
        """Checked, for cells of this shape."""
        if parameters is None:
            return {}
        if type(parameters) is dict and all(map(is_number, parameters.values())):
            return self._of_numbers(tuple(parameters.items()))
        return self._checked(shape, parameters)

    @cached_lately
    def _of_numbers(self, numbers: tuple[tuple[str, object], ...]) -> CellValues:
        """To check them takes as long as the step of a small model."""
        return self._checked((), dict(numbers))

    def _checked(self, shape: tuple[int, ...], parameters: Parameters) -> CellValues:
        values = CellValues()
        if isinstance(parameters, Mapping):
            for name in parameters:
                if name in self.system.definition.index:
                    raise ModelError(
                        f"parameters has {name!r}, which is a species; a step takes it from x"
                    )
        for name, value in by_name("parameters", parameters, self.system.definition).items():
            if only_starts(self.system, name):
                warn(f"{name!r} only sets an initial value, which a step takes from x", UserWarning)
            array = numbers(repr(name), value)
            try:
                spread = np.broadcast_to(array, shape).reshape(-1, 1) if array.ndim else array[()]
            except ValueError:
                raise ModelError(
                    f"{name!r} has the shape {array.shape}, but must be a number or fit the cells "
                    f"of x, which have the shape {shape}"
                ) from None
            values[name] = spread
        return values

    def start(self, shape: tuple[int, ...], values: CellValues) -> Batch:
        """The model's own start, with these values for cells of this shape."""
        return self.system.starts.batch(grid_of(shape, values), 0.0, False)

    def batch(self, x: np.ndarray, time: float, values: CellValues) -> Batch:
        """A start from these cells. Parameters that follow from the start keep the model's own."""
        definition = self.system.definition
        rows = x.reshape(-1, x.shape[-1])
        own = self.start(x.shape[:-1], values)
        if definition.compartments:
            read = definition.needs(definition.compartments.values()) - definition.formulas.keys()
            values = {name: own.start[name] for name in (*values, *definition.from_the_start)}
            values |= {
                name: rows[:, [definition.index[name]]] for name in read & definition.index.keys()
            }
            own = self.system.starts.batch(grid_of(x.shape[:-1], values), time, False)
        own.amounts = np.empty((len(rows), 1, self.system.size))
        own.own_amounts = False
        own.positive = self.positive
        self.load(rows, own.sizes[:, 0], own.amounts[:, 0])
        return own

    def load(self, rows: np.ndarray, sizes: np.ndarray, states: np.ndarray) -> None:
        """Fill in the states of a job."""
        np.multiply(rows, sizes, out=states)

    def unload(self, states: np.ndarray, sizes: np.ndarray, rows: np.ndarray) -> None:
        """The reverse, if the sizes are constant and no species follows a formula."""
        np.divide(states, sizes, out=rows)

    def end(self, observer: Observer, job: Job, batch: Batch) -> np.ndarray:
        """The rows at the end of any job."""
        amounts = job.out[None, :, -1, None, :]
        return observer.values(amounts, job.times[-1:, None], observer.constants(batch.start))

    def atol_keeper(self, job: Job, batch: Batch) -> Callable[[], None]:
        """What fills in the default atol of the batch's job again, once its states or times have changed."""
        scale = self.system.scale
        seeds = scale.seeds(job.states[:, None], batch.sizes, scale.program.values(batch.start))
        own = job.tolerances
        return partial(default_atol.alike, seeds, job.times, own.rtol, own.atol, job.stepping.stops)

    def refuse_negative_rates(self, batch: Batch) -> None:
        """For Lie and Strang."""
        kinetics = self.system.kinetics
        if not batch.positive and kinetics.elementary().any():
            if (batch.constants[..., self.system.starts.columns] < 0).any():
                raise ModelError("exact flows need rates that are not negative; name no method")


def _amounts(system: System, signed: bool) -> np.ndarray:
    """Whether each species is an amount, which the model's own equations keep from being negative."""
    definition = system.definition
    kinetics = system.kinetics
    amounts = definition.acting()
    if not signed:
        amounts |= kinetics.orders @ kinetics.elementary() > 0
    if system.equations.elementary and not definition.values:  # spare a huge model its names
        return amounts | (definition.initial >= 0)
    others = [definition.species[i] for i in np.flatnonzero(~amounts).tolist()]
    free = may_be_negative(kinetics, others) | definition.formulas.keys()
    return np.array([name not in free for name in definition.species], bool)


@cached
def only_starts(system: System, name: str) -> bool:
    """Whether a parameter sets the initial value of a species, and nothing that a step reads."""
    definition = system.definition
    changed = definition.following((name,))[0]
    read = definition.in_use | definition.needs(
        definition.index.keys() & definition.formulas.keys()
    )
    return not changed.isdisjoint(definition.index) and read.isdisjoint(
        changed & definition.settable
    )


class GasStates(States):
    """The species in mol/m³, and then the temperature."""

    system: GasSystem
    longest_step = 1e17
    """Seconds, or three billion years. Beyond it, the rounding of rates that cancel moves the atoms."""

    def __init__(self, mechanism: Mechanism, hold: str) -> None:
        self.system = gas_system(mechanism, hold, False, None)
        self.names = state_names(mechanism)
        self.entries = ints([*range(self.system.species), self.system.T])
        self.amounts = self.entries != self.system.T
        self.positive = True

    def check(self, x: np.ndarray) -> None:
        total_of(checked_states(self.system.model, x)[..., :-1])

    def restore(self, x: np.ndarray, new: np.ndarray, undershoot: np.ndarray | None) -> None:
        """An undershoot has its share of the heat. At constant pressure, the gas then swells."""
        isobaric = self.system.isobaric
        if undershoot is not None:
            new += undershoot
            energies = self.system.model._energies
            some = undershoot.any(axis=-1)
            held = energies.of(x[some], isobaric)
            new[some, -1] = energies.temperatures(new[some, :-1], held, isobaric)
            rule = "with amounts so far below zero, no temperature has the energy of this gas"
            cells.refuse(np.isnan(new[..., -1:]) & (x < 0), x, self.names, rule)
        if isobaric:
            before, after = (rows[..., :-1].sum(axis=-1) * rows[..., -1] for rows in (x, new))
            new[..., :-1] *= np.asarray(before / after)[..., None]

    def doubt(self, x: np.ndarray) -> bool:
        return doubt_temperatures(self.system.model, x[..., -1:])

    def values(self, shape: tuple[int, ...], parameters: Parameters) -> CellValues:
        if parameters is not None and len(parameters):
            raise ModelError("a gas mechanism has no parameters")
        return {}

    def start(self, shape: tuple[int, ...], values: CellValues) -> Batch:
        start = self.system.definition.start()
        ones = np.ones((1, 1, 1))
        return Batch(grid_of(shape, {}), start, ones, ones, np.zeros((1, 1, 0)), True)

    def load(self, rows: np.ndarray, sizes: np.ndarray, states: np.ndarray) -> None:
        system = self.system
        states[:, : system.species] = rows[:, :-1]
        states[:, system.N] = rows[:, :-1].sum(axis=-1)
        states[:, system.T] = rows[:, -1]

    def unload(self, states: np.ndarray, sizes: np.ndarray, rows: np.ndarray) -> None:
        rows[:, :-1] = states[:, : self.system.species]
        rows[:, -1] = states[:, self.system.T]

    def end(self, observer: Observer, job: Job, batch: Batch) -> np.ndarray:
        return job.out[:, -1, self.entries]

    def atol_keeper(self, job: Job, batch: Batch) -> Callable[[], None]:
        own = job.tolerances

        def keep() -> None:
            own.atol[:] = self.system.default_atol(batch, job.times, own.rtol, job.stepping.stops)

        return keep
