"""The tables that a gas gives the implicit solvers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...equations.rates.laws import CONSTANTS, Instruction
from ...equations.rates.network import Coefficients
from ...equations.rates.sparse import Matrix
from ...equations.rates.tables import Tables, rows_of
from ...execution.job import Job
from ...jit.lanes import with_workspace, zeros
from ...jit.records import Table
from ...methods.implicit.solver import Rates
from ...model.arrays import columns_of, from_columns, ints, ranges
from ...model.frozen import cached
from .data import Arrhenius
from .gas import BodySlope, Gas
from .system import GasSystem
from .thermochemistry import CHEBYSHEV, PLOG, THREE_BODY, Dependent, Mixture, Power


def _dependent(system: GasSystem) -> tuple[Table[Dependent], sparse.csr_array]:
    """Each dependence on the pressure, and the weights of the state in its M."""
    found: list[tuple[int, int, bool]] = []
    weights: list[dict[str, float]] = []
    for j, reaction in enumerate(system.model._reactions):
        kind = reaction.kind
        if kind in (PLOG, CHEBYSHEV):
            found.append((j, kind, False))
            weights.append({"\nN": 1.0})
            kind = None
        if reaction.bodies is not None:
            default, named = reaction.bodies
            found.append((j, kind or THREE_BODY, reaction.activated))
            extra = {name: weight - default for name, weight in named.items() if weight != default}
            weights.append(extra | {"\nN": default})
    reactions, kinds, activated = np.array(found, int).reshape(-1, 3).T
    index = system.definition.index | {"\nN": system.N, "\nT": system.T}
    table = Dependent.table(reaction=reactions, kind=kinds, activated=activated)
    return table, from_columns(index, weights).T.sorted_indices()


class _Chemistry:
    """A mechanism as arrays, for any order of its one-way reactions."""

    def __init__(self, system: GasSystem) -> None:
        reactions = system.model._reactions
        self.source = np.repeat(np.arange(len(reactions)), [1 + r.reversible for r in reactions])
        backward = np.diff(self.source, prepend=-1) == 0
        index = system.definition.index
        self.dependent, self.bodies = _dependent(system)
        terms = [r.rate for r in reactions]
        starts = list[int]()
        pressures = list[float]()
        series = list[float]()
        table = self.dependent
        for row in np.argsort(table["kind"] == PLOG, kind="stable"):
            reaction = reactions[table["reaction"][row]]
            kind = table["kind"][row]
            if kind == CHEBYSHEV:
                table["first"][row] = len(series)
                series += reaction.series
                table["stop"][row] = len(series)
            elif kind != THREE_BODY:
                levels, first = np.unique(reaction.pressures, return_index=True)
                table["first"][row] = len(starts) if kind == PLOG else len(terms)
                starts += list(len(terms) + first)
                table["stop"][row] = len(starts)
                pressures += list(np.log(levels))
                terms += reaction.terms
        fractions = [
            (j, index[name], exponent)
            for j, (source, way) in enumerate(zip(self.source, backward.tolist(), strict=True))
            for name, whole in reactions[source].whole_order(way).items()
            if (exponent := reactions[source].order(way)[name] - whole)
        ]
        owners, self.powered, exponents = np.array(fractions).reshape(-1, 3).T
        self.owners = ints(owners)  # the one-way reaction of each fraction
        own = backward | np.isin(np.arange(len(backward)), owners)
        ratios = ints(np.where(own, own.cumsum(), 0))
        changes = sparse.csc_array(-system.kinetics.change.multiply(backward))[:, own].T
        changes.eliminate_zeros()
        numbers = np.array(terms, float).reshape(-1, len(Arrhenius._fields))
        shapes, shape_of = np.unique(numbers[:, 1:], axis=0, return_inverse=True)
        b, E, c = shapes.T.copy()
        self._mixture = system.model._energies.polynomials._replace(
            isobaric=system.isobaric,
            isothermal=system.isothermal,
            A=numbers[:, 0].copy(),
            shape_of=ints(shape_of.ravel()),
            b=b,
            E=E,
            c=c,
            dependent=table,
            bodies=rows_of(self.bodies),
            level_starts=ints([*starts, len(terms)]),
            level_pressures=np.array(pressures, float),
            series=np.array(series, float),
            equilibria=rows_of(sparse.vstack([sparse.csr_array((1, system.species)), changes])),
            fractions=Power.table(
                ratio=ratios[self.owners], species=self.powered, exponent=exponents
            ),
            source=ints(self.source),
            equilibrium=ratios,
            order=ints(system.kinetics.orders.sum(axis=0)),
        )
        self._lengths = dict.fromkeys(("heat", "energy", "potential"), system.species)
        self._lengths |= dict(start_NT=1, start_energy=1, shapes=len(shapes))
        self._lengths |= dict(terms=len(terms), M=len(table), slopes=len(table))
        self._lengths |= dict(ratios=own.sum() + 1, powers=self._mixture.order.max(initial=0) + 1)

    def mixture(self, order: np.ndarray, wide: bool) -> Mixture:
        """For one thread, with the one-way reactions in this order."""
        m = self._mixture
        ordered = m._replace(
            source=m.source[order], equilibrium=m.equilibrium[order], order=m.order[order]
        )
        return with_workspace(ordered, wide, **self._lengths)


@cached
def _chemistry(system: GasSystem) -> _Chemistry:
    return _Chemistry(system)


def mixture_of(system: GasSystem, wide: bool = False) -> Mixture:
    """For one thread, with the reactions in their own order."""
    return _chemistry(system.plain).mixture(np.arange(len(system.kinetics.factors)), wide)


def held_coefficients(size: int, slots: int, wide: bool) -> Coefficients:
    """Coefficients that the gas fills in itself."""
    none = ints([])
    registers = zeros(size + CONSTANTS, wide)
    k = zeros(slots, wide)
    return Coefficients(
        size, 0, Instruction.table(0), np.zeros(0), np.zeros(0), none, none, registers, k
    )


class _Jacobian(NamedTuple):
    tables: Tables  # for the species, N and T
    slots: int  # of k
    by_body: Table[BodySlope]
    by_power: np.ndarray
    varied: int
    terms: Matrix  # see `Tables.slope_terms`


@cached
def _jacobian(system: GasSystem, varied: bool) -> _Jacobian:
    """If it is `varied`, the constants are a factor on each reaction, and then ln p."""
    chemistry = _chemistry(system.plain)
    change = system.kinetics.change
    count = len(chemistry.source)
    change = sparse.vstack([change, change.sum(axis=0)[None], sparse.csr_array((1, count))], "csc")
    orders = sparse.vstack([system.kinetics.orders, sparse.csr_array((2, count))], "csc")
    order, _ = Tables.order(change)
    dependent = chemistry.dependent["reaction"]
    source = chemistry.source[order]
    first = np.searchsorted(dependent, source)
    sizes = np.searchsorted(dependent, source, "right") - first
    owners = np.repeat(np.arange(count), sizes)
    rows = ranges(first, sizes)
    weights = chemistry.bodies[rows]
    owners = owners[columns_of(weights)]
    rows = rows[columns_of(weights)]
    by_all = [system.T, system.N] if system.isobaric else [system.T]
    sloped = np.concatenate([np.tile(order, len(by_all)), order[owners], chemistry.owners])
    by = np.concatenate([np.repeat(by_all, count), weights.indices, ints(chemistry.powered)])
    constants = source if varied else source[:0]
    if varied and system.isobaric:
        constants = np.append(source, np.full(count, source.max(initial=-1) + 1))
    constants = constants + system.size + CONSTANTS
    sloped = np.append(sloped, np.resize(order, len(constants)))
    by = np.append(by, constants)
    tables = Tables.build(orders, change, sloped, by, np.inf, dense=(system.T,))
    by_body = BodySlope.table(
        reaction=owners, row=rows, species=weights.indices, efficiency=weights.data
    )
    by_power = ints(np.argsort(order)[chemistry.owners])
    terms = tables.slope_terms(orders, sloped, by)
    return _Jacobian(tables, count + len(by), by_body, by_power, len(constants), terms)


class GasRates(Rates):
    system: GasSystem

    def tables(self) -> Tables:
        return _jacobian(self.system.plain, False).tables

    def varied(self, names: frozenset[str]) -> tuple[Gas, Matrix]:
        return self.gas(True, False), _jacobian(self.system.plain, True).terms

    def problems(self, job: Job, count: int, wide: bool) -> Sequence[Gas]:
        return [self.gas(False, wide) for _ in range(count)]

    def gas(self, varied: bool, wide: bool) -> Gas:
        tables, slots, by_body, by_power, further, _ = _jacobian(self.system.plain, varied)
        mixture = _chemistry(self.system.plain).mixture(tables.reactions, wide)
        k = held_coefficients(self.system.size, slots, wide)
        heating = zeros(self.system.size, wide)
        return Gas(mixture, tables.network(k, k, True), by_body, by_power, further, heating)
