"""A network as the flat arrays that the kernels read."""

import dataclasses
from types import EllipsisType

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from ...jit.lanes import zeros
from ...model.arrays import columns_of, entries_of, ints, ranges, row_starts
from . import conservation, network
from .invariants import Invariants
from .positive import Lifting
from .sparse import Lists, Matrix, Pattern

MAX_EXACT = 2000
"""Exact factors are not looked for among more coupled species than this."""


def rows_of(matrix: sparse.sparray) -> Matrix:
    matrix = matrix.tocsr()
    return Matrix(ints(matrix.indptr), ints(matrix.indices), np.array(matrix.data, float))


def factors_of(orders: sparse.csc_array) -> tuple[np.ndarray, np.ndarray]:
    """The species that multiply each rate, repeated by their order, and where each rate starts."""
    powers = orders.data.astype(np.int32)
    return np.repeat(orders.indices, powers), ints(np.append(0, np.cumsum(powers))[orders.indptr])


def monomials(
    orders: sparse.csc_array, reactions: np.ndarray, without: ArrayLike, slots: ArrayLike
) -> network.Monomials:
    """The monomials of some reactions, each `without` its factor at this position (-1 for none)."""
    species, starts = factors_of(orders)
    one = orders.shape[0]
    species = np.append(species, np.int32(one))
    left_out = np.broadcast_to(np.asarray(without, np.int32), reactions.shape)
    first = starts[reactions]
    sizes = np.diff(starts)[reactions] - (left_out >= 0)

    def factor(terms: np.ndarray | EllipsisType, position: np.ndarray | int) -> np.ndarray:
        skip = (0 <= left_out[terms]) & (left_out[terms] <= position)
        return ints(species[np.where(position < sizes[terms], first[terms] + position + skip, -1)])

    further = network.Factor.table(0)
    if len(longer := np.flatnonzero(sizes > 2)):
        extra = sizes[longer] - 2
        longer = np.repeat(longer, extra)
        places = ranges(np.full(len(extra), 2), extra)
        further = network.Factor.table(term=longer, species=factor(longer, places))
    return network.Monomials(ints(slots), factor(..., 0), factor(..., 1), further)


def _opposites(change: sparse.csc_array) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of reactions that undo each other."""
    marks = np.sin(np.arange(1, change.shape[0] + 1) ** 1.5)
    sizes = np.diff(change.indptr)
    prints = np.bincount(columns_of(change), change.data * marks[change.indices], len(sizes))
    order = np.lexsort((prints < 0, abs(prints)))
    forward = order[:-1]
    backward = order[1:]
    found = (prints[forward] > 0) & (prints[forward] == -prints[backward])
    found &= sizes[forward] == sizes[backward]
    forward = forward[found]
    backward = backward[found]
    one, pairs = entries_of(change, forward)
    other, _ = entries_of(change, backward)
    differ = (change.indices[one] != change.indices[other]) | (
        change.data[one] != -change.data[other]
    )
    sure = np.flatnonzero(np.bincount(pairs, differ, len(forward)) == 0)
    sure = sure[np.argsort(forward[sure])]
    return forward[sure], backward[sure]


def _distinct(keys: np.ndarray) -> np.ndarray:
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]


def _eliminate(links: np.ndarray, size: int, budget: float) -> tuple[np.ndarray, np.ndarray | None]:
    """An order of elimination, and the entries of the exact factors if they are within budget.

    An entry is given as row * size + column. The `links` are in order, and include the diagonal.
    """
    rows, columns = map(ints, np.divmod(links, max(size, 1)))
    counts = np.bincount(columns, minlength=size)
    degree = np.bincount(rows, minlength=size) + counts
    if np.count_nonzero(degree > 2) <= MAX_EXACT:
        # No entry cancels in the factors of this matrix, and SuperLU has no cause to pivot.
        by_column = np.argsort(columns, kind="stable")
        values = np.where(rows == columns, counts[columns] + 1e-3, 0) - 1
        parts = values[by_column], rows[by_column], row_starts(columns[by_column], size)
        order = dict(permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
        found = splu(sparse.csc_array(parts, (size, size)), diag_pivot_thresh=0, **order)
        lower, upper = (
            np.stack([m.indices, columns_of(m)])[:, m.data != 0] for m in (found.L, found.U)
        )
        work = np.bincount(lower[1], minlength=size) @ np.bincount(upper[0], minlength=size)
        if work <= budget:
            species = np.argsort(found.perm_c)
            rows, columns = species[np.append(lower, upper, axis=1)]
            return species, _distinct(np.append(links, rows * size + columns))
    return np.argsort(np.frexp(np.maximum(degree, 16))[1], kind="stable"), None  # hubs go last


def _packed(table: np.ndarray) -> Matrix:
    rows, columns = table.nonzero()
    return Matrix(row_starts(rows, len(table)), ints(columns), table[rows, columns])


def invariants_of(weights: np.ndarray | None, size: int) -> Invariants:
    """With no workspace yet."""
    table = np.zeros((0, size)) if weights is None else weights.T
    count = len(table)
    rows = [ints([])]
    columns = [ints([])]
    values = [np.zeros(0)]
    for one, own in enumerate(table):
        species = np.flatnonzero(own)
        products = table[one:, species] * own[species]
        others, places = products.nonzero()
        rows.append(one * count + one + others)
        columns.append(species[places])
        values.append(products[others, places])
    starts = row_starts(np.concatenate(rows), count * count)
    pairs = Matrix(starts, ints(np.concatenate(columns)), np.concatenate(values))
    return Invariants(weights is not None, _packed(table), pairs, _packed(table.T))


@dataclasses.dataclass(frozen=True)
class Tables:
    """The rates k * prod(x ** orders) of a network, and their Jacobian.

    Reactions are renumbered so that reverses come last. After their slots in k come those of the
    slopes of k.
    """

    reactions: np.ndarray  # the original number of each
    rates: network.Monomials
    reversed: int
    change: Matrix
    channels: Matrix
    slopes: network.Monomials
    assembly: Matrix
    pattern: Pattern
    exact: bool
    invariants: Invariants

    @staticmethod
    def order(change: sparse.csc_array) -> tuple[np.ndarray, int]:
        """The reactions with reverses last, and how many of those there are."""
        forward, backward = _opposites(change)
        single = np.ones(change.shape[1], bool)
        single[forward] = single[backward] = False
        return np.concatenate([forward, np.flatnonzero(single), backward]), len(backward)

    @staticmethod
    def build(
        orders: sparse.csc_array,
        change: sparse.csc_array,
        sloped: np.ndarray,
        by: np.ndarray,
        effort: float,
        dense: tuple[int, ...] = (),
        closed: bool = True,
    ) -> "Tables":
        """Each slope of k is that of a `sloped` reaction `by` a register.

        Those past the amounts go into df/dt, which is right only if they are all by the time.
        The factors are exact if that takes at most `effort` times the work of a Jacobian. The
        `dense` rows get an entry in every column. Invariants are found if the network is `closed`.
        """
        size, count = change.shape
        order, reverses = Tables.order(change)
        slot = ints(np.argsort(order))
        channels = change[:, order[: count - reverses]]

        species, starts = factors_of(orders)
        own = np.repeat(np.arange(count, dtype=np.int32), np.diff(starts))
        reactions = np.append(own, sloped)
        without = np.append(np.arange(len(own)) - starts[own], np.full(len(by), -1))
        slots = np.append(slot[own], count + np.arange(len(by)))
        effects, terms = entries_of(change, reactions)
        rows = change.indices[effects]
        columns = np.append(species, by)[terms]

        timed = columns > size
        every = np.arange(size)
        links = [rows[~timed] * np.int64(size) + columns[~timed], every * (size + 1)]
        coupling = _distinct(np.concatenate([*links, *(row * size + every for row in dense)]))
        elimination, filled = _eliminate(coupling, size, effort * (len(rows) + size))
        rank = np.argsort(elimination)
        keys = coupling if filled is None else filled
        keys = np.sort(keys + (rank - every)[keys % size])
        diagonal = np.searchsorted(keys, np.arange(size) * size + rank)
        entries = len(keys) + rows
        wanted = rows[~timed] * np.int64(size) + rank[columns[~timed]]
        entries[~timed] = np.searchsorted(keys, wanted)
        by_time = size if timed.any() else 0  # the rows of df/dt
        shape = len(keys) + by_time, len(reactions)
        weights = conservation.invariants(channels) if closed else None
        return Tables(
            order,
            monomials(orders, order, -1, []),
            reverses,
            rows_of(channels),
            Matrix(ints(channels.indptr), ints(channels.indices), np.array(channels.data, float)),
            monomials(orders, reactions, without, slots),
            rows_of(sparse.coo_array((change.data[effects], (entries, terms)), shape)),
            Pattern(
                *map(
                    ints,
                    (
                        elimination,
                        row_starts(keys // size, size),
                        diagonal,
                        elimination[keys % size],
                    ),
                )
            ),
            filled is not None,
            invariants_of(weights, size),
        )

    def slope_terms(self, orders: sparse.csc_array, sloped: np.ndarray, by: np.ndarray) -> Matrix:
        """Rates x registers, whose values number the terms of `slopes`. The arguments are `build`'s."""
        species, starts = factors_of(orders)
        reactions = np.append(np.repeat(np.arange(orders.shape[1]), np.diff(starts)), sloped)
        rows = np.argsort(self.reactions)[reactions]
        terms = np.argsort(rows, kind="stable")
        starts = row_starts(rows[terms], orders.shape[1])
        return Matrix(starts, ints(np.append(species, by)[terms]), ints(terms))

    def network(
        self, coefficients: network.Coefficients, derivatives: network.Coefficients, sure: bool
    ) -> network.Network:
        """The tables with a workspace, for one thread. `sure` says that amounts stay positive."""
        size = len(self.pattern.order)
        wide = coefficients.k.dtype != float
        marks = (np.zeros(size, kind) for kind in (float, np.int8, np.int8, np.int32, np.int32))
        return network.Network(
            coefficients=coefficients,
            rates=self.rates,
            reversed=self.reversed,
            change=self.change,
            lifting=Lifting(self.change, self.channels, *marks),
            invariants=self.invariants.with_workspace(wide),
            derivatives=derivatives,
            slopes=self.slopes,
            assembly=self.assembly,
            pattern=self.pattern,
            exact=self.exact,
            terms=zeros(max(len(self.rates.first), len(self.slopes.first)), wide),
            jacobian=zeros(len(self.assembly.starts) - 1, wide),
            lu=zeros(len(self.pattern.columns), wide),
            gains=zeros(len(self.pattern.columns), wide),
            spare=zeros(size, wide),
            deficits=zeros(size, wide),
            held=zeros(0, wide),
            vast=zeros(1, wide),
            positive=sure,
        )


def lists(matrix: sparse.sparray) -> Lists:
    """The rows of a CSR matrix, or the columns of a CSC one."""
    return Lists(ints(matrix.indptr), ints(matrix.indices))
