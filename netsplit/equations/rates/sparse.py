"""Sparse products, and an LU factorization on a pattern that is fixed beforehand.

Nothing here branches on values, so eight copies of a system can share one pattern.
"""

from typing import NamedTuple

from ...jit.kernels import Real, Span, inline, kernel
from ...jit.lanes import Mask, like, some, where


class Matrix(NamedTuple):
    """Compressed rows."""

    starts: Span
    columns: Span
    values: Span


class Pattern(NamedTuple):
    """Where L and U have entries. Within a row they are sorted in the order of elimination.

    With entries for all the fill-in, the factors are exact; with none, they are ILU(0).
    """

    order: Span
    starts: Span
    diagonal: Span
    columns: Span


@inline
def dot(columns: Span, values: Span, p: int, stop: int, x: Span) -> Real:
    """Part of a row, times x. It takes four sums, so that none need wait for another."""
    a = like(x, 0.0)
    b = like(x, 0.0)
    c = like(x, 0.0)
    d = like(x, 0.0)
    while p + 3 < stop:
        a += values[p] * x[columns[p]]
        b += values[p + 1] * x[columns[p + 1]]
        c += values[p + 2] * x[columns[p + 2]]
        d += values[p + 3] * x[columns[p + 3]]
        p += 4
    if p + 1 < stop:
        a += values[p] * x[columns[p]]
        b += values[p + 1] * x[columns[p + 1]]
        p += 2
    if p < stop:
        c += values[p] * x[columns[p]]
    return (a + b) + (c + d)


@kernel
def multiply(matrix: Matrix, x: Span, out: Span) -> None:
    starts, columns, values = matrix
    for i in range(len(starts) - 1):
        out[i] = dot(columns, values, starts[i], starts[i + 1], x)


@kernel
def multiply_carefully(matrix: Matrix, x: Span, out: Span, wanted: Mask) -> None:
    """With Knuth's two-sum, so that a small term survives among large ones that cancel."""
    starts, columns, values = matrix
    for i in range(len(starts) - 1):
        total = like(x, 0.0)
        lost = like(x, 0.0)
        for p in range(starts[i], starts[i + 1]):
            before = total
            term = values[p] * x[columns[p]]
            total = before + term
            added = total - before
            lost += (before - (total - added)) + (term - added)
        out[i] = where(wanted, total + lost, out[i])


@kernel
def factorize(pattern: Pattern, jacobian: Span, gamma: Real, lu: Span, row: Span) -> None:
    """Factor I - gamma J. Pivots are stored inverted; a zero one spoils the step, which is retried."""
    factorize_with(pattern, jacobian, gamma, lu, row, False)


@inline
def factorize_with(
    pattern: Pattern, jacobian: Span, gamma: Real, lu: Span, row: Span, many_zeros: bool
) -> None:
    order, starts, diagonal, columns = pattern
    for position in range(len(order)):
        i = order[position]
        for p in range(starts[i], starts[i + 1]):
            row[columns[p]] = -gamma * jacobian[p]
        row[i] += 1.0
        for p in range(starts[i], diagonal[i]):
            j = columns[p]
            ratio = lu[p] = row[j] * lu[diagonal[j]]
            if many_zeros and not some(ratio != 0.0):
                continue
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
        x[i] -= dot(columns, lu, starts[i], diagonal[i], x)
    for position in range(len(order) - 1, -1, -1):
        i = order[position]
        x[i] = (x[i] - dot(columns, lu, diagonal[i] + 1, starts[i + 1], x)) * lu[diagonal[i]]


class Lists(NamedTuple):
    """List i is items[starts[i]:starts[i + 1]]."""

    starts: Span
    items: Span
