"""A network made ready for the solvers. A gas and a graph build on this."""

import functools
from typing import Any

import numpy as np
from scipy import sparse

from ..arguments import by_name
from ..arrays import ints, ranges
from ..errors import ModelError
from ..expressions import TIME
from ..kernels import flows, network, rosenbrock
from ..kernels.job import Job
from ..kernels.lanes import zeros
from ..kinetics import kinetics_of
from ..model import Model
from ..partitioning import Partition
from . import driver, inputs
from .batch import Batch, make_batch, scale_of
from .blocks import blocks_of
from .program import Program
from .stops import Clockwork
from .tables import Tables, coefficients

EFFORT = 30.0
"""Exact factors are used if they cost at most this many Jacobians."""


def stages(size: int) -> rosenbrock.Stages:
    return rosenbrock.Stages(*(zeros(n, wide=True) for n in (*[size] * 8, 6 * size, 4)))


class Setup:
    """The tables of a system. They are worked out when first needed, and kept with it."""

    nodes = 1
    node_labels: Any = None
    last_frame: tuple[Any, Any] = (None, None)  # the labels of the last small result
    watch = -1
    can_group = True
    tightest = 1e-24  # under mass action no amount crosses zero, so small ones keep their meaning

    def __init__(self, model: Model, counting: bool = False) -> None:
        self.model, self.counting = model, counting
        self.kinetics = kinetics_of(model, counting)
        self.definition = self.kinetics.definition
        self.size = len(self.definition.species)  # of a state
        draws = [tree for draw in self.definition.draws.values() for tree in draw]
        self.program = Program(self.definition, self.kinetics.coefficients + draws, not counting)
        self.sources = self.program.outputs[self.kinetics.law_of]
        self.diffusion = np.zeros(self.size)
        self.elementary = bool(self.kinetics.elementary().all())
        self._groups: tuple[Any, ...] = (None,)
        self._default: Batch | None = None  # the last to start from the model's own values
        self.shelf: driver.Shelf = {}

    @functools.cached_property
    def clockwork(self) -> Clockwork:
        return Clockwork(self.program)

    def grid(self, values: dict[str, Any]) -> inputs.Grid:
        return inputs.make_grid(values, ("run",) if self.counting else ())

    def batch(self, system: Any, time: float, initial: Any, parameters: Any) -> Batch:
        plain, last = initial is None and parameters is None, self._default
        if plain and last is not None and last.start[TIME] == time:
            return last
        values = by_name("parameters", parameters, self.definition)
        values |= by_name("initial", initial, self.definition)
        batch = make_batch(self.kinetics, self.program, self.grid(values), time)
        self._default = batch if plain else last
        return batch

    def states(self, batch: Batch) -> np.ndarray:
        """The starting state of each member."""
        return self.per_member(batch.amounts)

    def per_member(self, values: np.ndarray) -> np.ndarray:
        """Values by species, as the entries of each member's state."""
        shape = len(values), self.nodes, len(self.definition.species)
        table = np.ascontiguousarray(values) if values.shape == shape else np.full(shape, values)
        return table.reshape(len(values), -1)

    def atol(
        self, batch: Batch, times: np.ndarray, stops: np.ndarray, rtol: float, atol: Any
    ) -> np.ndarray:
        """The absolute tolerance on each entry of each member's state."""
        atol = atol or rtol * scale_of(self.kinetics, batch, times, stops)
        return self.per_member(np.array(np.maximum(atol * abs(batch.sizes), 1e-140), ndmin=3))

    def _implicit_tables(
        self, reactions: np.ndarray, effort: float, closed: bool
    ) -> tuple[Any, ...]:
        """Tables for some reactions, and the reaction and the register behind each slot of k."""
        kinetics, slopes = self.kinetics, self.program.slopes
        counts = np.bincount(slopes[:, 0], minlength=len(self.program.outputs))
        laws = kinetics.law_of[reactions]
        owners = np.repeat(np.arange(len(reactions)), counts[laws])
        rows = slopes[ranges((np.cumsum(counts) - counts)[laws], counts[laws])]
        whole = len(reactions) == len(kinetics.factors)
        orders, change = (
            m if whole else m[:, reactions] for m in (kinetics.orders, kinetics.change)
        )
        tables = Tables.build(orders, change, np.c_[owners, rows[:, 1]], effort, closed=closed)
        slots = reactions[np.append(tables.reactions, owners)]
        return tables, slots, ints(np.append(self.sources[slots[: len(reactions)]], rows[:, 2]))

    def _network(self, parts: tuple[Any, ...], wide: bool, positive: bool) -> network.Network:
        tables, slots, sources = parts
        both = coefficients(self.program, self.kinetics.factors[slots], sources, wide)
        later = both.live >= len(tables.reactions)
        derivatives = both._replace(code=ints(self.program.slope_code), live=both.live[later])
        return tables.network(
            both._replace(live=both.live[~later]), derivatives, positive and self.elementary
        )

    @functools.cached_property
    def _whole(self) -> tuple[Any, ...]:
        return self._implicit_tables(
            np.arange(len(self.kinetics.factors)), EFFORT, self.node_labels is None
        )

    @property
    def exact(self) -> bool:
        """Whether the linear systems are solved by exact factors, or else by GMRES."""
        return self._whole[0].exact

    def implicit_systems(self, job: Job, threads: int, wide: bool, positive: bool) -> list[Any]:
        """What the implicit solvers work on, for each thread."""
        return [self._network(self._whole, wide, positive) for _ in range(threads)]

    def splitting_systems(
        self, job: Job, partition: Partition, threads: int, rtol: float
    ) -> list[Any]:
        """What Lie and Strang work on, for each thread."""
        blocks = blocks_of(partition)
        first = self.coefficients(blocks.slots, False)
        # Threads on one member share its rate constants, and only the first fills them in.
        idle = first._replace(factors=first.factors[:0], sources=first.sources[:0])
        rest = (
            idle if job.members == 1 else self.coefficients(blocks.slots, False)
            for _ in range(1, threads)
        )
        return [blocks.flows(own, self.groups(partition, rtol)) for own in (first, *rest)]

    def coefficients(self, reactions: np.ndarray, wide: bool) -> network.Coefficients:
        factors = self.kinetics.factors[reactions]
        return coefficients(self.program, factors, self.sources[reactions], wide)

    def groups(self, partition: Partition, rtol: float) -> flows.Groups | None:
        """The nodes with no exact flow, for one thread."""
        blocks = blocks_of(partition)
        if not len(blocks.implicit):
            return None
        found = self._groups
        if found[0] is not partition:
            found = self._groups = partition, self._implicit_tables(blocks.implicit, np.inf, False)
        tables, slots, _ = found[1]
        if not tables.exact:
            raise ModelError(
                "the groups and general rate laws of this model couple too many species to be "
                "solved within a splitting step; use method='implicit'"
            )
        net, colors = self._network(found[1], True, False), ints(partition._colors[slots])
        present = np.bincount(colors, minlength=len(partition)) > 0
        work = stages(len(self.definition.species))
        factors = self.kinetics.factors[slots]
        return flows.Groups(
            net, work, factors, colors, present, max(0.01 * rtol, 1e-13), blocks.linear
        )

    def team_work(self, partition: Partition | None) -> float:
        """How many threads one member can keep busy: 0 if they cannot share it at all."""
        if partition is None or partition.mapping != "shared" or len(blocks_of(partition).implicit):
            return 0
        return len(self.kinetics.factors) / max(len(partition), 1) / 5000

    def crew_size(
        self, partition: Partition | None, job: Job, threads: int | None
    ) -> tuple[int, bool]:
        """How many threads, and whether they share each member."""
        work = self.team_work(partition)
        if work and (job.members == 1 or self.nodes > 1):
            return driver.team_threads(threads, work), True
        return driver.batch_threads(threads, job.members), False

    def outflow(self) -> sparse.csr_array:
        """The weights of the edges out of each node."""
        return sparse.csr_array((1, 1))

    def keep(self, species: np.ndarray) -> np.ndarray:
        """The entries of a state that hold these species."""
        return species

    def name(self, entry: int) -> tuple[str, str]:
        """The species at an entry of a state, and where it is."""
        return self.definition.species[entry], ""

    def unpack(self, job: Job, out: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        """Outputs as time x members x nodes x species, and coordinates on time and members."""
        return out[:, :, None, :].swapaxes(0, 1), {}
