"""A mass-action network as the tables of `taylor`."""

import numpy as np

from ...equations.rates.equations import Equations
from ...equations.rates.sparse import Matrix
from ...equations.rates.tables import factors_of
from ...jit.lanes import WIDTH
from ...model.arrays import columns_of, ints, row_starts
from ...model.frozen import cached
from ...model.kinetics import Kinetics
from .taylor import AHEAD, Polynomials

CHUNK = 512
"""So many products, with their derivatives, fit the cache."""
WINDOW = 1024
"""Rows are sorted among so many neighbours, whose terms fit the cache together."""


def padded(size: int) -> int:
    return size + -size % WIDTH


def _products(kinetics: Kinetics) -> tuple[np.ndarray, list[np.ndarray]]:
    """The entry that each reaction's rate is a multiple of, and the `left`, `right` and `chunks`."""
    species, starts = factors_of(kinetics.orders)
    orders = np.diff(starts)
    one = padded(kinetics.orders.shape[0])
    entries = np.full(len(orders), one)
    pairs = [np.zeros((2, 0), int)]
    length = one + WIDTH
    entries[orders > 0] = species[starts[:-1][orders > 0]]
    for position in range(1, orders.max(initial=0)):
        longer = np.flatnonzero(orders > position)
        keys = entries[longer] * length + species[starts[longer] + position]
        keys, number = np.unique(keys, return_inverse=True)
        pairs.append(
            np.pad(np.divmod(keys, length), [(0, 0), (0, -len(keys) % WIDTH)], constant_values=one)
        )
        entries[longer] = length + number
        length = length + padded(len(keys))
    left, right = np.hstack(pairs)
    ends = np.cumsum([len(level[0]) for level in pairs])
    return entries, [
        ints(left),
        ints(right),
        ints(np.union1d(ends, np.arange(0, len(left), CHUNK))),
    ]


@cached
def _shared(equations: Equations) -> Polynomials:
    change = equations.kinetics.change
    size = equations.program.size
    reactions = columns_of(change)
    own = np.arange(size, dtype=np.int32)
    # A species' losses of first order share one entry of the matrix.
    orders = equations.kinetics.orders
    alone = np.append(orders.indices, -1)[np.where(orders.sum(axis=0) == 1, orders.indptr[:-1], -1)]
    diagonal = alone[reactions] == change.indices
    lengths = np.bincount(change.indices[~diagonal], minlength=size)
    lengths += np.bincount(change.indices[diagonal], minlength=size) > 0
    # Rows of one length go together, so the processor can foresee it.
    species = ints(np.lexsort((lengths, own // WINDOW)))
    places = np.argsort(species)

    entries, products = _products(equations.kinetics)
    stride = padded(size) + WIDTH + len(products[0])
    keys = places[change.indices] * np.int64(stride) + entries[reactions]
    order = np.argsort(keys)
    keys = keys[order]
    new = np.diff(keys, prepend=-1) > 0
    rows, columns = np.divmod(keys[new], stride)
    matrix = Matrix(row_starts(rows, size), ints(np.pad(columns, (0, AHEAD))), np.zeros(0))
    slots = ints(np.cumsum(new) - 1)
    counts = change.data[order].astype(float)
    coefficients = equations.coefficients(ints([]), False)
    return Polynomials._make(
        [coefficients, matrix, species, slots, counts, reactions[order], *products]
    )


def count_products(equations: Equations) -> int:
    return len(_shared(equations).left)


def polynomials_of(equations: Equations) -> Polynomials:
    """With a workspace for one thread."""
    shared = _shared(equations)
    reactions = np.arange(len(equations.kinetics.factors))
    matrix = shared.matrix._replace(values=np.zeros(len(shared.matrix.columns)))
    return shared._replace(coefficients=equations.coefficients(reactions, False), matrix=matrix)
