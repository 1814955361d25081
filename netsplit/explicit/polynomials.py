"""A mass-action network as the tables of `taylor`."""

import numpy as np

from ..model.arrays import columns_of, ints, row_starts
from ..model.frozen import cached
from ..model.kinetics import Kinetics
from ..rates.equations import Equations
from ..rates.sparse import Matrix
from ..rates.tables import factors_of
from ..runtime.lanes import WIDTH
from .taylor import AHEAD, WINDOW, Polynomials

CHUNK = 512


def padded(size: int) -> int:
    return size + -size % WIDTH


def _products(kinetics: Kinetics, places: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """The entry that each reaction's rate is a multiple of, and the `left`, `right` and `chunks`."""
    species, starts = factors_of(kinetics.orders)
    orders, one = np.diff(starts), padded(len(places))
    entries, pairs, length = np.full(len(orders), one), [np.zeros((2, 0), int)], one + WIDTH
    entries[orders > 0] = places[species[starts[:-1][orders > 0]]]
    for position in range(1, orders.max(initial=0)):
        longer = np.flatnonzero(orders > position)
        keys = entries[longer] * length + places[species[starts[longer] + position]]
        keys, number = np.unique(keys, return_inverse=True)
        pairs.append(
            np.pad(np.divmod(keys, length), [(0, 0), (0, -len(keys) % WIDTH)], constant_values=one)
        )
        entries[longer], length = length + number, length + padded(len(keys))
    (left, right), ends = np.hstack(pairs), np.cumsum([len(level[0]) for level in pairs])
    return entries, [
        ints(left),
        ints(right),
        ints(np.union1d(ends, np.arange(0, len(left), CHUNK))),
    ]


@cached
def _shared(equations: Equations) -> Polynomials:
    change, size = equations.kinetics.change, equations.program.size
    reactions, own = columns_of(change), np.arange(size, dtype=np.int32)
    # A species' losses of first order share one entry of the matrix.
    orders = equations.kinetics.orders
    alone = np.append(orders.indices, -1)[np.where(orders.sum(axis=0) == 1, orders.indptr[:-1], -1)]
    diagonal = alone[reactions] == change.indices
    lengths = np.bincount(change.indices[~diagonal], minlength=size)
    lengths += np.bincount(change.indices[diagonal], minlength=size) > 0
    places = np.empty_like(own)  # rows of one length go together, so the processor can foresee it
    places[np.lexsort((lengths, own // WINDOW))] = own

    entries, products = _products(equations.kinetics, places)
    stride = padded(size) + WIDTH + len(products[0])
    keys = places[change.indices] * np.int64(stride) + entries[reactions]
    order = np.argsort(keys)
    keys = keys[order]
    new = np.diff(keys, prepend=-1) > 0
    rows, columns = np.divmod(keys[new], stride)
    matrix = Matrix(row_starts(rows, size), ints(np.pad(columns, (0, AHEAD))), np.zeros(0))
    slots, counts = ints(np.cumsum(new) - 1), change.data[order].astype(float)
    coefficients = equations.coefficients(ints([]), False)
    return Polynomials._make(
        [coefficients, matrix, slots, counts, reactions[order], *products, places]
    )


def polynomials_of(equations: Equations) -> Polynomials:
    """With room for one thread."""
    shared, reactions = _shared(equations), np.arange(len(equations.kinetics.factors))
    matrix = shared.matrix._replace(values=np.zeros(len(shared.matrix.columns)))
    return shared._replace(coefficients=equations.coefficients(reactions, False), matrix=matrix)
