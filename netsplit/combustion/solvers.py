"""The tables that a gas gives the implicit solvers and the splitting."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from ..implicit.solver import Implicit
from ..model.arrays import columns_of, ints
from ..model.errors import ModelError
from ..model.frozen import cached
from ..rates.laws import CONSTANTS, Instruction
from ..rates.network import Coefficients
from ..rates.tables import Tables, rows_of
from ..runs.driver import Threads, Workload
from ..runtime.job import Job
from ..runtime.lanes import with_room, zeros
from ..runtime.records import Table
from ..splitting.solver import Splitting
from .flows import GasFlows
from .gas import BodySlope, Gas
from .mechanism import Mechanism, Term
from .system import GasSystem
from .thermochemistry import PLOG, Dependent, Mixture, Polynomial


class _Chemistry:
    """A mechanism as arrays, for any order of its one-way reactions."""

    def __init__(self, system: GasSystem) -> None:
        reactions, thermo = system.model._reactions, system.model._thermo
        self.source = np.repeat(np.arange(len(reactions)), [1 + r.reversible for r in reactions])
        backward = np.diff(self.source, prepend=-1) == 0
        self.dependent = [j for j, reaction in enumerate(reactions) if reaction.kind is not None]
        chosen = [reactions[j] for j in self.dependent]
        weights = [(row, *pair) for row, r in enumerate(chosen) for pair in r.efficiencies]
        rows, columns, values = np.array(weights).reshape(-1, 3).T
        shape = len(chosen), system.width
        self.bodies = sparse.csr_array((values, (ints(rows), ints(columns))), shape)

        terms, starts, pressures = [r.rate for r in reactions], list[int](), list[float]()
        dependent = Dependent.table(reaction=self.dependent, kind=[r.kind or 0 for r in chosen])
        for row in np.argsort(dependent["kind"] == PLOG, kind="stable"):
            reaction = reactions[self.dependent[row]]
            levels, first = np.unique(reaction.pressures, return_index=True)
            dependent["first"][row] = len(starts) if reaction.kind == PLOG else len(terms)
            starts += list(len(terms) + first)
            dependent["stop"][row] = len(starts)
            pressures += list(np.log(levels))
            terms += reaction.terms
        changes = -system.kinetics.change[:, np.flatnonzero(backward)].T
        A, b, E, c = np.array(terms, float).reshape(-1, len(Term._fields)).T.copy()
        self._mixture = Mixture(
            size=system.species,
            isobaric=system.isobaric,
            region_starts=ints(np.cumsum([0, *map(len, thermo)])),
            regions=Polynomial.view(np.concatenate(thermo)),
            A=A,
            b=b,
            E=E,
            c=c,
            dependent=dependent,
            bodies=rows_of(self.bodies),
            level_starts=ints([*starts, len(terms)]),
            level_pressures=np.array(pressures, float),
            equilibria=rows_of(sparse.vstack([sparse.csr_array((1, system.species)), changes])),
            source=ints(self.source),
            equilibrium=ints(backward.cumsum() * backward),
            order=ints(system.kinetics.orders.sum(axis=0)),
        )
        self._room = dict.fromkeys(("heat", "energy", "potential"), system.species)
        self._room |= dict(start_NT=1, start_energy=1)
        self._room |= dict(terms=len(terms), M=len(chosen), slopes=len(reactions))
        self._room |= dict(ratios=backward.sum() + 1, powers=self._mixture.order.max(initial=0) + 1)

    def mixture(self, order: np.ndarray, wide: bool) -> Mixture:
        """For one thread, with the one-way reactions in this order."""
        m = self._mixture
        ordered = m._replace(
            source=m.source[order], equilibrium=m.equilibrium[order], order=m.order[order]
        )
        return with_room(ordered, wide, **self._room)


@cached
def _chemistry(system: GasSystem) -> _Chemistry:
    return _Chemistry(system)


def _held(size: int, slots: int, wide: bool) -> Coefficients:
    """Coefficients that the gas fills in itself."""
    none, registers, k = ints([]), zeros(size + CONSTANTS, wide), zeros(slots, wide)
    return Coefficients(
        size, 0, Instruction.table(0), np.zeros(0), np.zeros(0), none, none, registers, k
    )


class _Jacobian(NamedTuple):
    tables: Tables  # for the species, N and T
    slots: int  # of k
    by_body: Table[BodySlope]


@cached
def _jacobian(system: GasSystem) -> _Jacobian:
    chemistry, change = _chemistry(system), system.kinetics.change
    count = len(chemistry.source)
    change = sparse.vstack([change, change.sum(axis=0)[None], sparse.csr_array((1, count))], "csc")
    orders = sparse.vstack([system.kinetics.orders, sparse.csr_array((2, count))], "csc")
    order, _ = Tables.order(change)
    owners = np.flatnonzero(np.isin(chemistry.source[order], chemistry.dependent))
    rows = np.searchsorted(chemistry.dependent, chemistry.source[order[owners]])
    weights = chemistry.bodies[rows]
    owners, rows = owners[columns_of(weights)], rows[columns_of(weights)]
    by_all = [system.T, system.N] if system.isobaric else [system.T]
    sloped = np.append(np.tile(order, len(by_all)), order[owners])
    by = np.append(np.repeat(by_all, count), weights.indices)
    tables = Tables.build(orders, change, sloped, by, np.inf, dense=(system.T,))
    by_body = BodySlope.table(reaction=owners, row=rows, efficiency=weights.data)
    return _Jacobian(tables, count + len(by), by_body)


class GasImplicit(Implicit):
    system: GasSystem

    def exact(self) -> bool:
        return _jacobian(self.system).tables.exact

    def problems(self, job: Job, count: int) -> Sequence[Gas]:
        return [self._gas() for _ in range(count)]

    def _gas(self) -> Gas:
        tables, slots, by_body = _jacobian(self.system)
        mixture = _chemistry(self.system).mixture(tables.reactions, self.in_lanes)
        k = _held(self.system.size, slots, self.in_lanes)
        return Gas(mixture, tables.network(k, k, True), by_body)


@cached
def _merge(mechanism: Mechanism) -> sparse.csr_array:
    """Declared duplicates are summed onto the first of them, since one may be negative."""
    texts, first = list(mechanism.reactions), dict[str, int]()
    flags = [r.duplicate for r in mechanism._reactions for _ in range(1 + r.reversible)]
    onto = [first.setdefault(texts[j], j) if flag else j for j, flag in enumerate(flags)]
    return sparse.csr_array((np.ones(len(onto)), (onto, range(len(onto)))), (len(onto), len(onto)))


class GasSplitting(Splitting):
    system: GasSystem
    can_group: ClassVar[bool] = False

    def workload(self, job: Job) -> Workload:
        return Workload(job.members)

    def problems(self, job: Job, threads: Threads) -> Sequence[GasFlows]:
        blocks, count = self.blocks(), len(self.system.kinetics.factors)
        if len(blocks.implicit):
            raise ModelError(
                "the groups of a gas can only be a reaction and its reverse; use method='implicit'"
            )
        merge = rows_of(_merge(self.system.model)[blocks.slots])
        return [
            GasFlows(
                mixture=_chemistry(self.system).mixture(np.arange(count), False),
                flows=blocks.with_room(_held(self.system.species, len(blocks.slots), False)),
                merge=merge,
                paired=len(blocks.slots) > blocks.exact,
                k=zeros(count),
                ahead=zeros(job.size),
                before=zeros(job.size),
            )
            for _ in range(threads.number)
        ]
