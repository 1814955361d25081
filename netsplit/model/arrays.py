"""Index arithmetic on flat arrays and compressed matrices."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse


def ints(values: ArrayLike) -> np.ndarray:
    return np.ascontiguousarray(values, np.int32).reshape(-1)


def columns_of(matrix: sparse.sparray) -> np.ndarray:
    """The column of each entry of a CSC matrix, or the row of each entry of a CSR one."""
    return np.repeat(np.arange(len(matrix.indptr) - 1, dtype=np.int32), np.diff(matrix.indptr))


def ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """range(start, start + size) for each start and size, joined."""
    offsets = (starts - np.cumsum(sizes) + sizes).astype(np.int32)
    return np.repeat(offsets, sizes) + np.arange(sizes.sum(), dtype=np.int32)


def from_columns(
    index: Mapping[str, int], columns: Sequence[Mapping[str, float]]
) -> sparse.csc_array:
    """A matrix with a row for each name in the index."""
    rows = np.fromiter(map(index.__getitem__, chain.from_iterable(columns)), np.int32)
    data = np.fromiter(chain.from_iterable(column.values() for column in columns), float)
    starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    return sparse.csc_array((data, rows, starts), shape=(len(index), len(columns)))
