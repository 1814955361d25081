"""Sparse products, and an LU factorization on a pattern that is fixed beforehand.

Nothing here branches on values, so eight copies of a system can share one pattern.
"""

from typing import NamedTuple

from .jit import Real, Span, kernel
from .lanes import like


class Matrix(NamedTuple):
    """Compressed rows."""

    starts: Span
    columns: Span
    values: Span


class Pattern(NamedTuple):
    """Where L and U have entries. Within a row they are sorted in the order of elimination.

    With room for all the fill-in, the factors are exact; with none, they are ILU(0).
    """

    order: Span
    starts: Span
    diagonal: Span
    columns: Span


@kernel
def multiply(matrix: Matrix, x: Span, out: Span) -> None:
    starts, columns, values = matrix
    p = 0
    for i in range(len(starts) - 1):
        even, odd, stop = like(x, 0.0), like(x, 0.0), starts[i + 1]
        while p + 1 < stop:  # two sums, so that one need not wait for the other
            even += values[p] * x[columns[p]]
            odd += values[p + 1] * x[columns[p + 1]]
            p += 2
        if p < stop:
            even += values[p] * x[columns[p]]
            p += 1
        out[i] = even + odd


@kernel
def factorize(pattern: Pattern, jacobian: Span, gamma: Real, lu: Span, row: Span) -> None:
    """Factor I - gamma J. Pivots are stored inverted; a zero one spoils the step, which is retried."""
    order, starts, diagonal, columns = pattern
    for position in range(len(order)):
        i = order[position]
        for p in range(starts[i], starts[i + 1]):
            row[columns[p]] = -gamma * jacobian[p]
        row[i] += 1.0
        for p in range(starts[i], diagonal[i]):
            j = columns[p]
            ratio = lu[p] = row[j] * lu[diagonal[j]]
            for q in range(diagonal[j] + 1, starts[j + 1]):
                row[columns[q]] -= ratio * lu[q]
        lu[diagonal[i]] = 1.0 / row[i]
        for p in range(diagonal[i] + 1, starts[i + 1]):
            lu[p] = row[columns[p]]


@kernel
def substitute(pattern: Pattern, lu: Span, x: Span) -> None:
    """Replace x by the solution of L U y = x."""
    order, starts, diagonal, columns = pattern
    for position in range(len(order)):
        i = order[position]
        rest = x[i]
        for p in range(starts[i], diagonal[i]):
            rest -= lu[p] * x[columns[p]]
        x[i] = rest
    for position in range(len(order) - 1, -1, -1):
        i = order[position]
        rest = x[i]
        for p in range(starts[i + 1] - 1, diagonal[i], -1):
            rest -= lu[p] * x[columns[p]]
        x[i] = rest * lu[diagonal[i]]
