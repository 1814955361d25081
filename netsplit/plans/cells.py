"""What the rows of a plain array stand for, in a model and in a gas."""

import math
from collections.abc import Mapping

import numpy as np

from ..execution.job import Job
from ..model import cells
from ..model.algebra import Value
from ..model.arguments import by_name, numbers
from ..model.arrays import ints
from ..model.cells import Parameters
from ..model.errors import ModelError, warn
from ..model.frozen import cached
from ..model.model import Model
from ..model.signs import may_be_negative
from ..systems.batch import Batch
from ..systems.gas.fluxes import any_cell
from ..systems.gas.mechanism import Mechanism, checked_states, state_names
from ..systems.gas.system import GasSystem, doubt_temperatures
from ..systems.grid import Grid
from ..systems.system import System
from .observer import Observer
from .systems import describe


def grid_of(shape: tuple[int, ...], values: dict[str, Value]) -> Grid:
    """For cells of this shape. An error names them by it."""
    names = ["cell"] if len(shape) == 1 else [f"axis_{axis}" for axis in range(len(shape))]
    return Grid(dict(zip(names, shape, strict=True)), {}, values)


class States:
    """Of a model: its species as a result shows them, so those in compartments as concentrations."""

    def __init__(self, model: Model, signed: bool) -> None:
        """`signed` says that the method takes negative amounts, as linear flows and the implicit solver do."""
        self.system = describe(model, False)
        self.names = self.system.definition.species
        self.entries = ints(range(self.system.size))
        self.amounts = _amounts(self.system, signed)

    def checked(self, x: np.ndarray) -> np.ndarray:
        """With 0 for amounts that are just below it."""
        return cells.clipped(x, self.names, self.amounts)

    def doubt(self, x: np.ndarray) -> bool:
        """Warn of anything doubtful in a result, and return whether there is any."""
        return False

    def start(self, shape: tuple[int, ...], parameters: Parameters) -> Batch:
        """The model's own start, with these parameters for cells of this shape."""
        grid = grid_of(shape, self._values(shape, parameters))
        return self.system.starts.batch(grid, 0.0, False)

    def batch(self, x: np.ndarray, time: float, parameters: Parameters) -> Batch:
        """A start from these cells. Parameters that follow from the start keep the model's own."""
        definition = self.system.definition
        rows = x.reshape(-1, 1, x.shape[-1])
        own = self.start(x.shape[:-1], parameters)
        if definition.compartments:
            read = definition.needs(definition.compartments.values()) - definition.formulas.keys()
            values = {
                name: own.start[name] for name in (*own.grid.values, *definition.from_the_start)
            }
            values |= {
                name: rows[..., definition.index[name]] for name in read & definition.index.keys()
            }
            grid = grid_of(x.shape[:-1], values)
            own = self.system.starts.batch(grid, time, False)
        own.amounts = rows * own.sizes
        own.own_amounts = False
        own.positive &= bool(rows.min() >= 0)
        return own

    def refuse_negative_rates(self, batch: Batch) -> None:
        """For Lie and Strang."""
        kinetics = self.system.kinetics
        if not batch.positive and kinetics.elementary().any():
            if (batch.constants[..., self.system.starts.columns] < 0).any():
                raise ModelError(
                    "exact flows need rates that are not negative; use method='implicit'"
                )

    def end(self, observer: Observer, job: Job, batch: Batch) -> np.ndarray:
        """The rows at the end of a job."""
        amounts = job.out[None, :, -1, None, :]
        return observer.values(amounts, job.times[-1:, None], observer.constants(batch.start))

    def _values(self, shape: tuple[int, ...], parameters: Parameters) -> dict[str, Value]:
        values: dict[str, Value] = {}
        if isinstance(parameters, Mapping):
            for name in parameters:
                if name in self.system.definition.index:
                    raise ModelError(
                        f"parameters has {name!r}, which is a species; a step takes it from x"
                    )
        for name, value in by_name("parameters", parameters, self.system.definition).items():
            if _only_starts(self.system, name):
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
def _only_starts(system: System, name: str) -> bool:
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

    def __init__(self, mechanism: Mechanism) -> None:
        self.system = any_cell(mechanism)
        self.names = state_names(mechanism)
        self.entries = ints([*range(self.system.species), self.system.T])
        self.amounts = self.entries != self.system.T

    def checked(self, x: np.ndarray) -> np.ndarray:
        x = checked_states(self.system.model, x)
        if (empty := np.asarray(x[..., :-1].sum(axis=-1) == 0)).any():
            raise ModelError(
                f"there is no gas{cells.in_cell(cells.first_of(empty))}: every species is 0"
            )
        return x

    def doubt(self, x: np.ndarray) -> bool:
        return doubt_temperatures(self.system.model, x[..., -1:])

    def start(self, shape: tuple[int, ...], parameters: Parameters) -> Batch:
        if parameters:
            raise ModelError("a gas mechanism has no parameters")
        start = self.system.definition.start()
        ones = np.ones((1, 1, 1))
        return Batch(grid_of(shape, {}), start, ones, ones, np.zeros((1, 1, 0)), True)

    def batch(self, x: np.ndarray, time: float, parameters: Parameters) -> Batch:
        batch = self.start(x.shape[:-1], parameters)
        batch.amounts = np.empty((math.prod(x.shape[:-1]), 1, self.system.size))
        batch.amounts[:, 0, self.entries] = x.reshape(-1, len(self.names))
        batch.amounts[:, 0, self.system.N] = x[..., :-1].sum(axis=-1).ravel()
        return batch

    def end(self, observer: Observer, job: Job, batch: Batch) -> np.ndarray:
        return job.out[:, -1, self.entries]
