"""Holding linear invariants to rounding, where the linear algebra alone would not.

GMRES stops short of the exact solution, and exact factors lose digits when a step is 1e10 times a
fast equilibrium. The drift is taken out of the species in proportion to their amounts.
"""

from typing import NamedTuple

from .jit import Span, kernel
from .lanes import fill, like, smaller, some, where
from .sparse import Matrix


class Invariants(NamedTuple):
    known: bool  # whether these are all of them
    weights: Matrix  # species x invariants
    totals: Span
    drift: Span
    gram: Span


@kernel
def tally(invariants: Invariants, y: Span, totals: Span) -> None:
    starts, columns, values = invariants.weights
    fill(totals, 0.0)
    for i in range(len(starts) - 1):
        for p in range(starts[i], starts[i + 1]):
            totals[columns[p]] += values[p] * y[i]


@kernel
def restore(invariants: Invariants, y: Span) -> bool:
    """Returns whether it had to hold back, so as not to take more than half of any species."""
    starts, columns, values = invariants.weights
    drift, gram, m = invariants.drift, invariants.gram, len(invariants.totals)
    tally(invariants, y, drift)
    needed = like(y, 0.0) > 0.0
    for a in range(m):
        drift[a] -= invariants.totals[a]
        needed |= abs(drift[a]) > 1e-13 * abs(invariants.totals[a])
    if not some(needed):
        return False
    fill(gram, 0.0)
    for i in range(len(starts) - 1):
        for p in range(starts[i], starts[i + 1]):
            for q in range(p, starts[i + 1]):
                gram[columns[p] * m + columns[q]] += values[p] * values[q] * abs(y[i])
    for a in range(m):
        gram[m * m + a] = gram[a * m + a]
    for a in range(m):  # Gaussian elimination that passes over empty pools
        pivot = gram[a * m + a]
        gram[a * m + a] = where(pivot > 1e-9 * gram[m * m + a] + 1e-290, 1.0 / pivot, 0.0)
        for b in range(a + 1, m):
            ratio = gram[a * m + b] * gram[a * m + a]
            drift[b] -= ratio * drift[a]
            for c in range(b, m):
                gram[b * m + c] -= ratio * gram[a * m + c]
    for a in range(m - 1, -1, -1):
        for b in range(a + 1, m):
            drift[a] -= gram[a * m + b] * drift[b]
        drift[a] = where(needed, drift[a] * gram[a * m + a], 0.0)
    held_back = False
    for i in range(len(starts) - 1):
        share = like(y, 0.0)
        for p in range(starts[i], starts[i + 1]):
            share += values[p] * drift[columns[p]]
        held_back |= some((share > 0.5) & (y[i] > 0.0))
        y[i] -= smaller(share, 0.5) * abs(y[i])
    return held_back
