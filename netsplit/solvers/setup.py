"""A network made ready for the solvers. A gas and a graph build on this."""

import dataclasses
import functools
from typing import Any

import numpy as np
from scipy import sparse

from ..algebra import evaluate
from ..arguments import by_name
from ..definition import Start
from ..errors import ModelError
from ..expressions import TIME, write
from ..kernels import flows, network, rosenbrock
from ..kernels.job import Job
from ..kernels.lanes import zeros
from ..kinetics import kinetics_of, ranges
from ..model import Model
from ..partitioning import Partition
from . import inputs
from .blocks import blocks_of
from .program import Program
from .stops import Clockwork
from .tables import Tables, coefficients, ints

EFFORT = 30.0
"""Exact factors are used if they cost at most this many Jacobians."""


@dataclasses.dataclass
class Batch:
    """Where the members of a batch start. Arrays are members x nodes x ..., or 1 where all agree."""

    grid: inputs.Grid
    start: Start
    amounts: np.ndarray
    sizes: Any  # of each species' compartment, or 1
    constants: np.ndarray
    positive: bool  # whether no amount and no constant coefficient is negative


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
        self._default: tuple[float, Batch] | None = None

    @functools.cached_property
    def clockwork(self) -> Clockwork:
        return Clockwork(self.program)

    def given(self, initial: Any, parameters: Any) -> inputs.Grid:
        values = by_name("parameters", parameters, self.definition)
        values |= by_name("initial", initial, self.definition)
        return inputs.make_grid(values, ("run",) if self.counting else ())

    def batch(self, system: Any, time: float, initial: Any, parameters: Any) -> Batch:
        if initial is not None or parameters is not None:
            return self._batch(time, self.given(initial, parameters))
        default = self._default
        if default is None or default[0] != time:
            default = self._default = time, self._batch(time, self.given(None, None))
        return default[1]

    def _batch(self, time: float, grid: inputs.Grid) -> Batch:
        definition = self.definition
        start = definition.start(time, grid.values)
        if self.counting and (placed := definition.compartments.keys() & grid.values.keys()):
            counted = {
                name: grid.values[name] / start[definition.compartments[name]] for name in placed
            }
            start = definition.start(time, grid.values | counted)
        named = {
            name: value
            for name, value in start.items()
            if name != TIME and name in definition.index
        }
        amounts = self._by_species(definition.initial, named)
        sizes: Any = 1.0
        if definition.compartments:
            places = {name: start[place] for name, place in definition.compartments.items()}
            sizes = self._by_species(np.ones(len(definition.species)), places)
            amounts = amounts * sizes
        constants = self.program.values(start)
        constants = constants.reshape((1,) * (3 - constants.ndim) + constants.shape)
        return Batch(grid, start, amounts, sizes, constants, self._check(amounts, constants, start))

    def _by_species(self, default: np.ndarray, values: dict[str, Any]) -> np.ndarray:
        shape = np.broadcast_shapes((1, 1), *{np.shape(value) for value in values.values()})
        if not values:
            return default[None, None]
        table = np.tile(default, (*shape, 1))
        for name, value in values.items():
            table[..., self.definition.index[name]] = value
        return table

    def _check(self, amounts: np.ndarray, constants: np.ndarray, start: Start) -> bool:
        """Refuse what mass action forbids, and return whether nothing at all is negative."""
        definition, first = self.definition, self.program.size + 2
        outputs = self.program.outputs[: len(self.kinetics.coefficients)]
        fixed = (outputs >= first) & (outputs < first + constants.shape[-1])
        rates = constants[..., outputs[fixed] - first]
        if all(0 <= a.min(initial=0) <= a.max(initial=0) < np.inf for a in (amounts, rates)):
            return True
        mass_action = np.array([not law.full for law in definition.laws], bool)[definition.law_of]
        for i in np.flatnonzero(~(np.isfinite(amounts) & (amounts >= 0)).all(axis=(0, 1))):
            name, worst = definition.species[int(i)], amounts[..., i].min()
            if name in definition.formulas:
                amounts[..., i] = 0
            elif not np.isfinite(amounts[..., i]).all():
                raise ModelError(f"the initial amount of {name!r} is not finite")
            elif self.counting or (definition.reactants[[i]] @ mass_action).any():
                raise ModelError(
                    f"the initial amount of {name!r} is {worst}; it cannot be negative"
                )
        for law in np.flatnonzero(fixed)[~(np.isfinite(rates) & (rates >= 0)).all(axis=(0, 1))]:
            tree, users = (
                self.kinetics.coefficients[law],
                np.flatnonzero(self.kinetics.law_of == law),
            )
            value, users = np.ravel(evaluate(tree, start)), users[users < len(mass_action)]
            if not np.isfinite(value).all() or self.counting or mass_action[users].any():
                where = f" in {self.model.reactions[users[0]]!r}" if len(users) else ""
                worst = value[~(np.isfinite(value) & (value >= 0))][0]
                raise ModelError(
                    f"the rate constant {write(tree)}{where} is {worst}; "
                    "it must be finite and not negative"
                )
        return False

    def states(self, batch: Batch) -> np.ndarray:
        """The starting state of each member."""
        return self.per_member(batch.amounts)

    def per_member(self, values: np.ndarray) -> np.ndarray:
        """Values by species, as the entries of each member's state."""
        shape = len(values), self.nodes, len(self.definition.species)
        return np.array(np.broadcast_to(values, shape), order="C", copy=None).reshape(
            len(values), -1
        )

    def atol(
        self, batch: Batch, times: np.ndarray, stops: np.ndarray, rtol: float, atol: Any
    ) -> np.ndarray:
        """By default rtol applies down to 1e-9 of the largest value, and well below the smallest.

        The values are the initial ones, and what each source would make in the run.
        """
        if atol is None:
            seeds = [
                abs(batch.amounts / np.where(batch.sizes, batch.sizes, 1)),
                *self._supplies(batch, times, stops),
            ]
            seeds = [seed.reshape(len(seed), -1) for seed in seeds]
            most = seeds[0].max(axis=1, initial=0)
            least = functools.reduce(
                np.minimum, (seed.min(axis=1, initial=np.inf, where=seed > 0) for seed in seeds)
            )
            most = np.where(most > 0, most, np.where(least < np.inf, least, 1e-9))
            atol = (
                rtol
                * np.maximum(np.minimum(1e-9 * most, 1e-3 * least), 1e-100 * most)[:, None, None]
            )
        values = np.maximum(atol * abs(batch.sizes), 1e-140)
        return self.per_member(values.reshape((1,) * (3 - values.ndim) + values.shape))

    @functools.cached_property
    def _source_reactions(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.kinetics.orders.indptr) == 0)

    def _supplies(self, batch: Batch, times: np.ndarray, stops: np.ndarray) -> list[np.ndarray]:
        kinetics, supplies = self.kinetics, []
        laws = kinetics.law_of[self._source_reactions]
        for law in np.unique(laws):
            tree, values = kinetics.coefficients[law], batch.start
            rate = abs(np.asarray(evaluate(tree, values)))
            if kinetics.live[law] and TIME in self.definition.needs([tree]):
                values = self.definition.start(times[0], batch.start)
                samples = np.append(times[:: len(times) // 20 + 1], stops[0, :200])
                values[TIME] = samples[:, None, None]
                for name in self.definition.running_order:
                    if name in self.definition.formulas:
                        values[name] = evaluate(self.definition.formulas[name], values)
                rate = np.nan_to_num(abs(evaluate(tree, values)), posinf=0).max(axis=0)
            factor = kinetics.factors[self._source_reactions[laws == law]].max()
            supplies.append(
                np.atleast_2d(np.nan_to_num(rate, posinf=0) * factor * (times[-1] - times[0]))
            )
        return supplies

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
        self,
        job: Job,
        partition: Partition,
        threads: int,
        rtol: float,
        together: bool = False,
        wide: bool = False,
    ) -> list[Any]:
        """What Lie and Strang work on, for each thread."""
        blocks = blocks_of(partition)
        first = self.coefficients(blocks.slots, wide)
        # A team shares the rate constants, and only its first member fills them in.
        idle = first._replace(factors=first.factors[:0], sources=first.sources[:0])
        rest = (
            idle if together else self.coefficients(blocks.slots, wide) for _ in range(1, threads)
        )
        return [blocks.flows(own, self._groups_of(partition, rtol)) for own in (first, *rest)]

    def coefficients(self, reactions: np.ndarray, wide: bool) -> network.Coefficients:
        factors = self.kinetics.factors[reactions]
        return coefficients(self.program, factors, self.sources[reactions], wide)

    def _groups_of(self, partition: Partition, rtol: float) -> flows.Groups | None:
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
        if (
            partition is None
            or not blocks_of(partition).apart
            or len(blocks_of(partition).implicit)
        ):
            return 0
        return len(self.kinetics.factors) / max(len(partition), 1) / 5000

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
