"""Index arithmetic on flat arrays and compressed matrices."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse


def ints(values: ArrayLike) -> np.ndarray:
    return np.ascontiguousarray(values, np.int32).reshape(-1)


def first_true(mask: ArrayLike) -> int | None:
    """Its place, counted along the rows."""
    places = np.flatnonzero(mask)
    return int(places[0]) if len(places) else None


def columns_of(matrix: sparse.sparray) -> np.ndarray:
    """The column of each entry of a CSC matrix, or the row of each entry of a CSR one."""
    starts = matrix.indptr
    return np.arange(len(starts) - 1, dtype=np.int32).repeat(starts[1:] - starts[:-1])


def ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """range(start, start + size) for each start and size, joined."""
    offsets = (starts - sizes.cumsum() + sizes).astype(np.int32).repeat(sizes)
    return offsets + np.arange(len(offsets), dtype=np.int32)


def entries_of(matrix: sparse.csc_array, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places of the entries of these columns, and for each the number of its column among them.

    On a small model, most of the first call would go into making scipy's matrices.
    """
    sizes = matrix.indptr[columns + 1] - matrix.indptr[columns]
    owners = np.arange(len(sizes), dtype=np.int32).repeat(sizes)
    return ranges(matrix.indptr[columns], sizes), owners


def row_starts(sorted_rows: np.ndarray, count: int) -> np.ndarray:
    """The `indptr` of entries that are in these rows."""
    return ints(np.searchsorted(sorted_rows, np.arange(count + 1)))


def beside(left: sparse.csc_array, right: sparse.csc_array) -> sparse.csc_array:
    data = np.append(left.data, right.data)
    rows = np.append(left.indices, right.indices)
    starts = np.append(left.indptr, right.indptr[1:] + left.indptr[-1])
    return sparse.csc_array((data, rows, starts), (left.shape[0], len(starts) - 1))


def from_columns(
    index: Mapping[str, int], columns: Sequence[Mapping[str, float]]
) -> sparse.csc_array:
    """A matrix with a row for each name in the index."""
    rows = np.fromiter(map(index.__getitem__, chain.from_iterable(columns)), np.int32)
    data = np.fromiter(chain.from_iterable(column.values() for column in columns), float)
    starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    return sparse.csc_array((data, rows, starts), shape=(len(index), len(columns)))
