"""A model's reactions, and the hops of a graph, as the tables of the stochastic kernels."""

import functools

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from ...equations.rates.sparse import Matrix
from ...equations.rates.tables import factors_of, lists
from ...execution.job import Job
from ...jit.lanes import WIDTH, zeros
from ...jit.records import Table
from ...model.arrays import columns_of, ints, ranges
from ...model.errors import ModelError
from ...model.expressions import TIME
from ...model.lineage import cycles_of
from ...systems.system import System
from . import direct, direct_batched, direct_speculative, events, leap, random, rejection
from .windows import Exact


def _private(size: int, kind: DTypeLike) -> np.ndarray:
    """Zeros that share no cache line with another thread's."""
    return np.zeros(size + 64, kind)[32:-32]


class Channels:
    """The reactions in this `order`, and then a hop for each species that diffuses."""

    def __init__(self, system: System, order: np.ndarray) -> None:
        kinetics = system.kinetics
        definition = system.definition
        if definition.drifts:
            name = next(iter(definition.drifts))
            raise ModelError(
                f"{name!r} follows a differential equation (in SBML a rate rule, a conversion factor "
                "or a changing stoichiometry), which has no events to sample"
            )
        odd = (kinetics.change.data % 1 != 0) | (abs(kinetics.change.data) > 2**30)
        if odd.any():
            j = columns_of(kinetics.change)[odd][0]
            raise ModelError(
                f"{system.model.reactions[j]!r} does not change its species by whole numbers below 2^30"
            )
        self.system = system
        self.order = order
        self.size = system.width
        self.hops = np.flatnonzero(system.diffusing())
        hops = sparse.eye_array(self.size, format="csc")[:, self.hops]
        self.orders = sparse.hstack([kinetics.orders[:, order], hops], "csc")
        self.change = sparse.hstack([kinetics.change[:, order], -hops], "csc")
        # A law that does not vanish with a reactant must still wait for enough of it.
        taken = definition.reactants.multiply(~definition.fixed[:, None]).tocsc()[:, order]
        self.needs = sparse.hstack([taken.ceil(), hops], "csc").maximum(self.orders)
        self.inputs = sparse.hstack([kinetics.inputs[:, kinetics.law_of[order]], 0 * hops], "csc")
        self.inputs.eliminate_zeros()
        self.factors = np.append(kinetics.factors[order], np.ones(len(self.hops)))
        laws = np.where(kinetics.live[kinetics.law_of], kinetics.law_of, -1)
        self.laws = np.append(laws[order], [-1] * len(self.hops))
        ones = [system.program.one] * len(self.hops)
        self.sources = np.append(system.equations.sources[order], ones)
        self.count = len(self.factors)
        tables = self.tables = self._tables()
        mixed = system.nodes == 1 and not (len(self.hops) or len(tables.held))
        mixed &= 0 < self.count <= direct.MOST
        self.varied = ints(np.flatnonzero(tables.stateful | (np.diff(tables.rows["extras"]) > 0)))
        self.quiet = not (len(tables.timed) or len(tables.draws) or definition.events)
        self.direct = mixed and (
            not len(self.varied) or (self.quiet and self.count <= direct_batched.MOST)
        )

    def _tables(self) -> events.Events:
        """What the threads share."""
        change = self.change
        size = self.size
        count = self.count
        species, starts = factors_of(self.orders)
        owner = np.repeat(np.arange(count), np.diff(starts))
        position = np.arange(len(species)) - starts[owner]
        powers = self.orders.data.astype(int)
        taken = ranges(0 * powers, powers)  # x (x - 1) (x - 2) ...
        rows = events.Channel.table(changes=change.indptr, first=size, second=size)
        rows["first"][owner[position == 0]] = species[position == 0]
        rows["second"][owner[position == 1]] = species[position == 1]
        rows["taken"][owner[position == 1]] = taken[position == 1]
        rows["law"][:-1] = self.laws
        rows["source"][:-1] = self.sources
        rows["hop"][:-1] = np.append(np.full(count - len(self.hops), -1), self.hops)

        gates = sparse.csc_array(self.needs.multiply(self.needs > self.orders))
        further = position > 1
        owner = np.append(owner[further], columns_of(gates))
        extras = events.Extra.table(
            species=np.append(species[further], gates.indices),
            taken=np.append(taken[further], gates.data - 1),
            gate=np.arange(len(owner)) >= further.sum(),
        )
        rows["extras"][:] = np.searchsorted(np.sort(owner), np.arange(count + 1))

        reads = sparse.csr_array((self.needs != 0) + (self.inputs != 0))
        reads.resize(size + 1, count)
        program = self.system.program
        definition = self.system.definition
        read = self.system.conditions_read() & (np.arange(size) < definition.first_variable)
        jumps = abs(change.data) * read[change.indices]
        trees = self.system.kinetics.coefficients
        timed = [law for law, tree in enumerate(trees) if TIME in definition.needs([tree])]
        needed = self.needs[change.indices, columns_of(change)] if change.nnz else np.zeros(0)
        spare = np.maximum(needed + change.data, 0)
        means = len(trees) + 3 * np.arange(len(definition.draws))
        drawn = [definition.index[name] for name in definition.draws]
        return events.Events(
            nodes=self.system.nodes,
            width=size + 1,
            reactions=count,
            rows=rows,
            extras=extras[np.argsort(owner, kind="stable")],
            changes=events.Change.table(species=change.indices, amount=change.data, spare=spare),
            factors=self.factors,
            stateful=np.diff(self.inputs.indptr) > 0,
            readers=lists(reads),
            watched=np.bincount(self.inputs.indices, minlength=size + 1) > 0,
            timed=ints(np.flatnonzero(np.isin(self.laws, timed))),
            laws=program.formulas(program.outputs.tolist()),
            outflow=self._outflow(),
            held=np.pad(self.system.held(), [(0, 0), (0, 1)]).ravel(),
            per_node=len(program.constants),
            counted=definition.first_variable,
            alerting=np.bincount(columns_of(change), jumps, count + 1) > 0,
            armed=int(jumps.max(initial=read.any())),
            draws=events.Draw.table(
                species=drawn, mean=means, deviation=means + 1, period=means + 2
            ),
        )

    def _outflow(self) -> Matrix:
        edges = self.system.edges()
        totals = edges.data.astype(float)
        degrees = np.diff(edges.indptr)
        for place in range(1, degrees.max(initial=0)):
            entries = edges.indptr[:-1][degrees > place] + place
            totals[entries] += totals[entries - 1]
        return Matrix(ints(edges.indptr), ints(edges.indices), totals)

    def with_workspace(
        self, job: Job, first_draws: tuple[int, ...], rounded: bool
    ) -> events.Events:
        """For one thread, as are the tables of the methods below. Events set counts that may be `rounded`."""
        nodes = self.system.nodes
        registers = self.system.program.length
        draws = self.tables.draws.copy()
        draws["first"][:] = first_draws
        switches = self.system.switches(np.zeros(0))
        return self.tables._replace(
            switches=switches._replace(rounding=0.5) if switches and rounded else switches,
            draws=draws,
            stream=random.new_stream(),
            constants=zeros(job.constants[0].size),
            low=zeros(registers),
            high=zeros(registers),
            x=_private(nodes * (self.size + 1), np.int64),
            k=events.Bounds.view(zeros(2 * nodes * self.count)),
            clock=events.EventClock.new(),
        )

    def exact(self) -> Exact:
        """The direct method if it suits the network, and otherwise rejection."""
        if self.direct:
            lists = (zeros(self.count + -self.count % WIDTH) for _ in range(5))
            return direct.Direct._make(
                [self._shifts, self.varied, *lists, _private(self.count + 1, np.int64)]
            )
        entries = self.system.nodes * (self.size + 1)
        channels = self.system.nodes * self.count
        return rejection.Candidates(
            effects=self._effects,
            caps=_private(entries, np.int64),
            rejections=_private(entries, np.int32),
            class_of=_private(channels, np.int32),
            place=_private(channels, np.int32),
            members=_private(rejection.CLASSES * channels, np.int32),
            sizes=_private(rejection.CLASSES, np.int32),
            masses=zeros(rejection.CLASSES),
            above=zeros(WIDTH + 1),
            extent=rejection.Extent.new(),
        )

    def is_simple(self, job: Job) -> bool:
        """Whether nothing happens but reactions that the counts alone decide, and floats can hold those."""
        if not (self.direct and self.quiet) or self.system.program.switched:
            return False
        fastest = self.factors.max() * np.fmax.reduce(job.constants, None, initial=1)
        largest = abs(self.change.data).max(initial=0), job.states.max(initial=0)
        return bool(largest[0] <= 1000 and largest[1] < 1e14 and fastest < events.TOP_RATE)

    def alone(self, job: Job) -> Exact:
        """For a run of exact events only."""
        exact = self.exact()
        tiny = self.count <= WIDTH and not len(self.varied)
        if isinstance(exact, direct.Direct) and tiny and self.is_simple(job):
            waits = np.append(np.zeros(direct_speculative.BATCH), np.inf)
            return direct_speculative.Speculative(exact, waits, zeros(direct_speculative.BATCH + 3))
        return exact

    def lanes_for(self, job: Job, threads: int) -> int:
        """How many runs of exact events `direct_batched` should take at a time, or 0 if it is not the way."""
        if not self.is_simple(job):
            return 0
        if len(self.varied):
            return WIDTH if job.members >= 2 * threads else 1
        return WIDTH if job.members >= 4 * threads else 0

    def side_by_side(self, lanes: int) -> direct_batched.Batched:
        program = self.system.program
        batch = direct_batched.BATCH
        lengths = program.length, self.count, self.count, 2, batch, batch
        own = direct_batched.Lane.table(lanes), _private(4 * lanes, np.uint64)
        workspace = *own, *(zeros(length, lanes > 1) for length in lengths)
        plain = not len(self.varied) and not len(program.code)
        return direct_batched.Batched._make([program.code, plain, *self._terms, *workspace])

    @functools.cached_property
    def _terms(self) -> tuple[Table[direct_batched.Term], np.ndarray, Table[direct_batched.Shift]]:
        order = np.argsort(np.arange(self.count) % WIDTH, kind="stable")
        factors = {name: self.tables.rows[name][order] for name in ("first", "second", "taken")}
        change = self.change[:, order].toarray().astype(float)
        species, terms = np.diff(change).nonzero()
        shifts = direct_batched.Shift.table(
            species=np.append(species, -1),
            term=np.append(terms, 0),
            amount=np.append(np.diff(change)[species, terms], 0),
        )
        return direct_batched.Term.table(reaction=order, **factors), change[:, 0].copy(), shifts

    @functools.cached_property
    def _shifts(self) -> np.ndarray:
        """Only the species that are read are made dense. The last row is for no event."""
        change = self.change.tocsr()
        rows = self.tables.rows[:-1]
        change.resize(self.size + 1, self.count + 1)
        table = np.stack([change[rows[name]].toarray().T for name in ("first", "second")], axis=1)
        table[..., self.varied] = 0
        table = np.pad(table, [(0, 0), (0, 0), (0, -self.count % WIDTH)])
        shifts = zeros(table.size)
        shifts[:] = table.ravel()
        return shifts

    @functools.cached_property
    def _effects(self) -> Table[rejection.Effect]:
        change = self.change
        owner = columns_of(self.change)
        place = np.arange(change.nnz) - change.indptr[owner]
        table = rejection.Effect.table(self.count, a=self.size, b=self.size, c=self.size)
        for number, name in enumerate("abc"):
            table[name][owner[place == number]] = change.indices[place == number]
            table[f"{name}_by"][owner[place == number]] = change.data[place == number]
        table["more"][owner[(place >= 3) | np.isin(change.indices, self.inputs.indices)]] = 1
        table["more"][owner[np.isin(change.indices, self.system.held().nonzero()[1])]] = 1
        table["more"][self.tables.alerting[:-1]] = 1
        table["more"][self.count - len(self.hops) :] = 1
        return table

    @functools.cached_property
    def _roles(self) -> Table[leap.Role]:
        reads = self.needs + self.inputs
        labels = cycles_of(reads, self.change > 0)
        passes = ((reads != 0).sum(axis=1) == 1) & (
            (reads.multiply(self.change) < 0).sum(axis=1) == 1
        )
        cycles = np.where(np.bincount(labels)[labels] > 1, labels, -1)[: self.size]
        return leap.Role.table(passes=passes & (self.inputs.sum(axis=1) == 0), cycle=cycles)

    def leaps(self, tau: float, symmetric: bool) -> leap.Leaps:
        used = -self.change.minimum(0)
        linear = (self.orders.sum(axis=0) == 1) & (abs(self.orders - used).sum(axis=0) == 0)
        linear &= (self.needs - self.orders).multiply(self.orders).sum(axis=0) == 0
        steady = (used + abs(self.change.multiply(self.orders))).sum(axis=0) == 0
        exact = linear & (np.diff(self.inputs.indptr) == 0) & symmetric
        exact[self.count - len(self.hops) :] = False
        touches = sparse.csr_array((self.orders != 0) + (self.change != 0) + (self.inputs != 0))
        return leap.Leaps(
            tau=tau,
            symmetric=symmetric,
            contested=touches @ np.where(exact, 1, 2) > 1,
            kinds=ints(leap.LINEAR * linear + leap.STEADY * steady),
            roles=self._roles,
            clocks=zeros(self.system.nodes * self.count),
            floors=_private(self.size + 1, np.int64),
            losses=zeros(self.size + 1),
            gains=zeros(self.size + 1),
            pools=zeros(self.size + self.count),
            worst=_private(self.size + 1, np.int64),
        )
