"""A model's reactions, and the hops of a graph, as the tables of the stochastic kernels."""

import functools
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import columns_of, ints, ranges
from ..coloring import lists
from ..errors import ModelError
from ..expressions import TIME
from ..kernels import direct, events, leap, random, ssa
from ..kernels.coloring import Lists
from ..kernels.job import Job
from ..kernels.lanes import WIDTH, zeros
from ..kernels.sparse import Matrix
from .setup import Setup
from .tables import factors_of


def _private(size: int, kind: Any) -> np.ndarray:
    """Zeros that share no cache line with another thread's."""
    return np.zeros(size + 64, kind)[32:-32]


def _joined(parts: list[Any]) -> Lists:
    return Lists(
        ints(np.cumsum([0, *map(np.size, parts)])),
        ints(np.concatenate([[], *map(np.ravel, parts)])),
    )


class Channels:
    """The reactions in this `order`, and then a hop for each species that diffuses."""

    def __init__(self, setup: Setup, order: np.ndarray) -> None:
        kinetics, definition = setup.kinetics, setup.definition
        for name in definition.drifts:
            raise ModelError(
                f"{name!r} follows a differential equation (in SBML a rate rule, a conversion factor "
                "or a changing stoichiometry), which has no events to sample"
            )
        odd = (kinetics.change.data % 1 != 0) | (abs(kinetics.change.data) > 2**30)
        for j in columns_of(kinetics.change)[odd][:1]:
            raise ModelError(
                f"{setup.model.reactions[j]!r} does not change its species by whole numbers below 2^30"
            )
        self.setup, self.size = setup, len(definition.species)
        self.hops = np.flatnonzero(setup.diffusion)
        hops = sparse.eye_array(self.size, format="csc")[:, self.hops]
        self.orders = sparse.hstack([kinetics.orders[:, order], hops], "csc")
        self.change = sparse.hstack([kinetics.change[:, order], -hops], "csc")
        self.inputs = sparse.hstack([kinetics.inputs[:, kinetics.law_of[order]], 0 * hops], "csc")
        self.inputs.eliminate_zeros()
        self.factors = np.append(kinetics.factors[order], setup.diffusion[self.hops])
        self.laws = np.append(
            np.where(kinetics.live[kinetics.law_of], kinetics.law_of, -1)[order],
            [-1] * len(self.hops),
        )
        self.sources = np.append(setup.sources[order], [setup.program.one] * len(self.hops))
        self.count = len(self.factors)

    @functools.cached_property
    def _tables(self) -> dict[str, Any]:
        """The fields of Events that do not change."""
        change, size = self.change, self.size
        species, starts = factors_of(self.orders)
        owner = np.repeat(np.arange(self.count), np.diff(starts))
        position = np.arange(len(species)) - starts[owner]
        powers = self.orders.data.astype(int)
        taken = ranges(0 * powers, powers)  # x (x - 1) (x - 2) ...
        rows = np.zeros((self.count + 1, events.ROW), np.int32)
        rows[:, [events.FIRST, events.SECOND]] = size
        for column in (events.FIRST, events.SECOND):
            rows[owner[position == column], column] = species[position == column]
        rows[owner[position == 1], events.TAKEN] = taken[position == 1]

        # A law that does not vanish with a reactant must still wait for enough of it.
        order = self.orders[change.indices, columns_of(change)] if change.nnz else np.zeros(0)
        gated = -change.data > order
        gates = np.c_[columns_of(change), change.indices, -change.data - 1, np.ones(change.nnz)]
        extras = np.r_[np.c_[owner, species, taken, 0 * taken][position > 1], gates[gated]].astype(
            int
        )
        extras = extras[np.argsort(extras[:, 0], kind="stable")]
        rows[:, events.EXTRAS] = 3 * np.searchsorted(extras[:, 0], np.arange(self.count + 1))
        rows[:, events.CHANGES] = 2 * change.indptr
        rows[:-1, events.LAW], rows[:-1, events.SOURCE] = self.laws, self.sources
        rows[:-1, events.HOP] = np.append(np.full(self.count - len(self.hops), -1), self.hops)

        reads = sparse.csr_array((self.orders != 0) + (change < 0) + (self.inputs != 0))
        reads.resize(size + 1, self.count)
        return {
            "rows": rows,
            "extras": ints(extras[:, 1:]),
            "changes": ints(np.c_[change.indices, change.data]),
            "usual": self._usual(),
            "spares": ints(np.maximum(order + change.data, 0)),
            "factors": self.factors,
            "stateful": np.diff(self.inputs.indptr) > 0,
            "readers": lists(reads),
            "watched": np.bincount(self.inputs.indices, minlength=size + 1) > 0,
            "outflow": self._outflow(),
            **self._law_tables(),
        }

    def _usual(self) -> np.ndarray:
        change, table = self.change, np.zeros((self.count, 4, 2), np.int32)
        owner = columns_of(change)
        place = np.arange(change.nnz) - change.indptr[owner]
        table[:, :3, 0] = self.size
        table[owner[place < 3], place[place < 3]] = np.c_[change.indices, change.data][place < 3]
        table[owner[(place >= 3) | np.isin(change.indices, self.inputs.indices)], 3, 0] = 1
        table[self.count - len(self.hops) :, 3, 0] = 1
        return table

    def _law_tables(self) -> dict[str, Any]:
        program, definition = self.setup.program, self.setup.definition
        codes = [program.slice([register]) for register in program.outputs.tolist()]
        reads = [
            np.unique(np.append(code[:, 2:], top))
            for code, top in zip(codes, program.outputs, strict=True)
        ]
        timed = [
            law
            for law, tree in enumerate(self.setup.kinetics.coefficients)
            if TIME in definition.needs([tree])
        ]
        first = len(self.setup.kinetics.coefficients)
        draws = [(definition.index[name], first + 3 * d) for d, name in enumerate(definition.draws)]
        return {
            "timed": ints(np.flatnonzero(np.isin(self.laws, timed))),
            "draws": ints(draws),
            "codes": _joined(codes),
            "inputs": _joined([registers[registers < self.size] for registers in reads]),
            "outputs": program.outputs,
        }

    def _outflow(self) -> Matrix:
        edges = self.setup.outflow()
        totals, degrees = edges.data.astype(float), np.diff(edges.indptr)
        for place in range(1, degrees.max(initial=0)):
            entries = edges.indptr[:-1][degrees > place] + place
            totals[entries] += totals[entries - 1]
        return Matrix(ints(edges.indptr), ints(edges.indices), totals)

    def arguments(self, job: Job, tau: float | None, method: str) -> tuple[Any, ...]:
        """The Events, the exact method and the Leaps of one thread."""
        nodes, program = self.setup.nodes, self.setup.program
        entries, channels = nodes * (self.size + 1), nodes * self.count
        state = events.Events(
            nodes=nodes,
            width=self.size + 1,
            reactions=self.count,
            stream=random.new_stream(),
            constants=zeros(job.constants[0].size),
            per_node=len(program.constants),
            low=zeros(program.length),
            high=zeros(program.length),
            x=_private(entries, np.int64),
            k=zeros(2 * channels),
            clock=zeros(6),
            due=zeros(len(self.setup.definition.draws)),
            **self._tables,
        )
        exact = self._candidates(entries, channels) if self._shifts is None else self._direct()
        if method == "ssa":
            return state, exact, None
        work = zeros(channels), zeros(3 * (self.size + 1)), _private(self.size + 1, np.int64)
        return state, exact, leap.Leaps(tau or 0.0, method == "leap", *self._kinds(method), *work)

    @functools.cached_property
    def _shifts(self) -> np.ndarray | None:
        """The table of the direct method, if that suits the network. Its last row is for no event."""
        tables = self._tables
        plain = not (len(tables["extras"]) or tables["stateful"].any() or len(self.hops))
        if not plain or self.setup.nodes > 1 or not 0 < self.count <= direct.MOST:
            return None
        change = np.pad(self.change.toarray(), (0, 1))
        read = tables["rows"][:-1, [events.FIRST, events.SECOND]]
        table = np.pad(change[read].T, [(0, 0), (0, 0), (0, -self.count % WIDTH)])
        shifts = zeros(table.size)
        shifts[:] = table.ravel()
        return shifts

    def _direct(self) -> direct.Direct:
        lists = (zeros(self.count + -self.count % WIDTH) for _ in range(5))
        return direct.Direct._make([self._shifts, *lists, _private(self.count + 1, np.int64)])

    def _candidates(self, entries: int, channels: int) -> ssa.Candidates:
        return ssa.Candidates(
            caps=_private(entries, np.int64),
            waste=_private(entries, np.int32),
            class_of=_private(channels, np.int32),
            place=_private(channels, np.int32),
            members=_private(ssa.CLASSES * channels, np.int32),
            sizes=_private(ssa.CLASSES, np.int32),
            masses=zeros(ssa.CLASSES),
            above=zeros(9),
            extent=_private(2, np.int64),
        )

    def _kinds(self, method: str) -> tuple[np.ndarray, np.ndarray]:
        """Which species a long leap gets wrong, and the kind of each reaction."""
        used = -self.change.minimum(0)
        linear = (self.orders.sum(axis=0) == 1) & (abs(self.orders - used).sum(axis=0) == 0)
        exact = linear & (np.diff(self.inputs.indptr) == 0) & (method == "leap")
        exact[self.count - len(self.hops) :] = False
        touches = sparse.csr_array(
            (self.orders != 0) + (self.change != 0) + (self.inputs != 0), dtype=float
        )
        steady = (used + abs(self.change.multiply(self.orders))).sum(axis=0) == 0
        return touches @ np.where(exact, 1, 2) > 1, ints(
            leap.LINEAR * linear + leap.STEADY * steady
        )
