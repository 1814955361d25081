"""What a system is, for any solver: its equations, where it starts, and what a state holds."""

import dataclasses
import functools
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from ..equations.rates.conservation import invariants
from ..equations.rates.equations import equations_of
from ..equations.rates.laws import FLOOR
from ..equations.rates.traces import AMPLIFIED, FADED, TRACE
from ..equations.switches import tables
from ..equations.switches.state import Switches
from ..execution.job import NOTHING, Diffusion, Job
from ..model import lineage
from ..model.arguments import Named, by_name
from ..model.errors import ModelError, warn
from ..model.expressions import TIME, Expr
from ..model.frozen import cached_last
from ..model.model import Model
from ..model.recorded import WAITING, labelled_parameters
from .batch import Batch, Starts
from .grid import Grid, make_grid
from .scales import Scale
from .states import as_state, read_state
from .waiting import read_waiting

Attributes: TypeAlias = dict[str, str | float]

_NO_DIFFUSION = Diffusion()
_LARGE_NETWORK = 200
"""Species that react. Among more there are nearly always some too rare to matter, and dear to follow."""


class Place(NamedTuple):
    """An entry of a state, in words."""

    species: str
    where: str = ""

    def __str__(self) -> str:
        return repr(self.species) + self.where


class Quantity(NamedTuple):
    values: np.ndarray  # by time and member, or by member
    units: str


class System:
    """A well-mixed network. A gas and a graph say where they differ.

    Solvers cache their tables with it, and build them again in a process that it is sent to.
    """

    nodes = 1
    node_labels: pd.Index | None = None
    node_axes: Mapping[str, pd.Index] = {}  # the dimensions of the nodes in a result
    diffusion_laws: Mapping[str, Expr] = {}
    watch = -1  # the entry whose steepest rise is wanted
    doubtful_marks = TRACE | FADED | AMPLIFIED  # a run with none of these needs no other
    tightest = 1e-24  # under mass action no amount crosses zero, so small ones keep their meaning

    def __init__(self, model: Model, counting: bool) -> None:
        self.model = model
        self.equations = equations_of(model, counting)
        self.kinetics = self.equations.kinetics
        self.program = self.equations.program
        self.definition = self.kinetics.definition
        self.width = len(self.definition.species)  # of one node's state
        self.ensemble_axes = ("run",) if counting else ()

    def __reduce__(self) -> tuple[Callable[..., "System"], tuple[object, ...]]:
        return System, (self.model, self.kinetics.counting)

    @functools.cached_property
    def size(self) -> int:
        return self.nodes * self.width

    @functools.cached_property
    def reacting(self) -> int:
        """The number of species that some reaction changes."""
        return int(np.count_nonzero(np.bincount(self.kinetics.change.indices)))

    @functools.cached_property
    def autonomous(self) -> bool:
        """Whether nothing reads the time, as a law, a delay or the period of a draw may."""
        definition = self.program.definition
        return not (TIME in definition.in_use or definition.events or definition.draws)

    @functools.cached_property
    def hides_totals(self) -> bool:
        """Whether it may conserve a total that the solvers do not know of."""
        return bool(self.definition.drifts) or invariants(self.kinetics.change) is None

    def attributes(self) -> Attributes:
        """For its results."""
        return {}

    def diffusing(self) -> np.ndarray:
        """Whether each species does."""
        moves = np.zeros(self.width, bool)
        moves[[self.definition.index[name] for name in self.diffusion_laws]] = True
        return moves

    def diffusion(self, batch: Batch) -> Diffusion:
        return _NO_DIFFUSION

    def held(self) -> np.ndarray:
        """Whether each species is fixed on each node: nodes x species, or no rows if none is."""
        return np.zeros((0, self.width), bool)

    def edges(self) -> sparse.csr_array:
        """The weight of u -> v at [u, v]."""
        return sparse.csr_array((1, 1))

    def with_definition(self, ramps: frozenset[int], wary: bool) -> "System":
        """The same model, with these two fields of its definition replaced."""
        definition = dataclasses.replace(self.model._definition, ramps=ramps, wary=wary)
        return System(Model(definition), False)

    @cached_last
    def on_ramps(self, ramps: frozenset[int]) -> "System":
        return self.with_definition(ramps, self.definition.wary)

    @functools.cached_property
    def wary(self) -> "System":
        return self.with_definition(self.definition.ramps, True)

    @functools.cached_property
    def starts(self) -> Starts:
        return Starts(self.kinetics, self.program)

    def start(self, time: float, initial: Named | None, values: dict[str, object]) -> Batch:
        """`values` are those of `parameters`, by name."""
        if initial is not None:
            if (last := as_state(initial)) is not None:
                return self._going_on(last, time, values)
            species = by_name("initial", initial, self.definition)
            carried = labelled_parameters(species.values(), self.definition)
            if twice := species.keys() & values.keys():
                raise ModelError(f"{min(twice)!r} is given both in initial and in parameters")
            values = values | species | {k: v for k, v in carried.items() if k not in values}
        return self.starts.batch(self.grid(values), time, self.kinetics.counting)

    def _going_on(self, last: xr.DataArray, time: float, values: dict[str, object]) -> Batch:
        """From a state of a result, with these values for parameters."""
        state = read_state(last, self.definition, time, values)
        carried = by_name("initial", state.amounts, self.definition)
        for name in sorted(carried.keys() & values.keys()):
            del carried[name]
            warn(
                f"{name!r} starts again from its value in parameters, and not from where events had "
                "taken it. If that is meant, set it in the state: state.loc[name] = value",
                UserWarning,
            )
        carried |= state.parameters
        if state.waiting is not None:  # it is put in the members' order as any value is
            texts, which = np.unique(state.waiting, return_inverse=True)
            carried[WAITING] = state.waiting.copy(data=which.reshape(state.waiting.shape))
        grid = self.grid(values | carried, unlabelled=carried, gaps=state.parameters)
        rows = np.ravel(grid.values.pop(WAITING, 0)).astype(int)
        batch = self.starts.batch(grid, time, state.counts)
        batch.from_state = True
        batch.continued = "time" in last.coords
        if state.waiting is not None:
            batch.waiting = read_waiting(texts.tolist(), self.definition, self.nodes, time)[rows]
        return batch

    def grid(
        self,
        values: Mapping[str, object],
        unlabelled: Collection[str] = (),
        gaps: Collection[str] = (),
    ) -> Grid:
        """See `make_grid`."""
        return make_grid(values, self.ensemble_axes, unlabelled, gaps)

    def states(self, values: np.ndarray) -> np.ndarray:
        """An array of a batch, as a row of entries for each member."""
        shape = len(values), self.nodes, self.width
        table = np.ascontiguousarray(values) if values.shape == shape else np.full(shape, values)
        return table.reshape(len(values), -1)

    def default_atol(
        self, batch: Batch, times: np.ndarray, rtol: float, stops: np.ndarray
    ) -> np.ndarray:
        """A row for each member, or one for all."""
        scale = self.scale
        if batch.own_amounts and not scale.follows(batch.start.changed):
            return self._own_atol(times.item(0), times.item(-1), rtol)
        constants = scale.program.values(batch.start)
        return scale.atol(batch.amounts, batch.sizes, constants, times, rtol, stops[0])

    @cached_last
    def _own_atol(self, start: float, end: float, rtol: float) -> np.ndarray:
        """For the values of the model as it is written."""
        amounts, sizes, _ = self.starts.usual_amounts
        constants = self.scale.program.start_values.own
        return self.scale.atol(amounts, sizes, constants, np.array([start, end]), rtol, NOTHING)

    @functools.cached_property
    def scale(self) -> Scale:
        return Scale(self.kinetics, self.program, self.nodes)

    def constants(self, batch: Batch) -> np.ndarray:
        """Each node holds its own switches among them."""
        if not self.program.switched:
            return batch.constants
        return np.repeat(batch.constants, self.nodes // batch.constants.shape[1], axis=1)

    def switches(self, constants: np.ndarray) -> Switches | None:
        """For one thread, whose laws read these constants."""
        if not self.program.switched:
            return None
        return tables.with_workspace(self.shared_switches(), self.program, constants)

    def shared_switches(self) -> Switches:
        return tables.switches_of(self.program, self.equations, self.nodes)

    def conditions_read(self) -> np.ndarray:
        """Whether a switch or a condition reads each species."""
        if not self.program.switched:
            return np.zeros(self.width, bool)
        readers = self.shared_switches().readers
        return np.diff(readers.starts)[: self.width] > 0

    def has_exact_jacobian(self) -> bool:
        """It may not if a law has a ramp, or a floor of the state, whose finest steps are let go."""
        if not self.program.switched:
            return True
        table = self.shared_switches().probe.switches
        floors = (table["operation"] == FLOOR) & (table["flows"] > table["fires"])
        return not (self.definition.ramps or floors.any())

    def sliding_species(self) -> list[str]:
        read = self.program.ramps.floors if self.program.ramps else {}
        return [self.definition.species[i] for i in read]

    def worth_following(self, traces: np.ndarray, unseen: np.ndarray) -> np.ndarray:
        """Of the species that have been traces, those that a later run or a switch could amplify.

        And those that were never more, but not in a large network, which always has many.
        """
        found = lineage.multiplying(self.kinetics, traces)
        found |= unseen & (self.reacting <= _LARGE_NETWORK)
        magnified = tables.reading_of(self.program).magnified
        found[magnified] |= traces[magnified]
        return found

    def entries(self, species: np.ndarray) -> np.ndarray:
        """What must be kept of a state, for a result with these species."""
        return species

    def place(self, entry: int) -> Place:
        return Place(self.definition.species[entry])

    def amounts(self, job: Job, out: np.ndarray) -> np.ndarray:
        """From time x members x entries, to time x members x nodes x species."""
        return out[:, :, None, :]

    def coordinates(self, job: Job, out: np.ndarray) -> dict[str, Quantity]:
        """What else a result holds, from the same."""
        return {}
