"""Holding linear invariants to rounding, where the linear algebra alone would not.

GMRES stops short of the exact solution, and exact factors lose digits when a step is 1e10 times a
fast equilibrium. The drift is taken out of the species in proportion to their amounts.
"""

from typing import NamedTuple

import numpy as np

from ...jit.kernels import Span, kernel
from ...jit.lanes import Mask, larger, like, smaller, some, where, with_workspace
from .sparse import Matrix, multiply


class Invariants(NamedTuple):
    known: bool  # whether these are all of them
    weights: Matrix  # invariants x species
    products: Matrix  # the same for the product of each two, in a square's upper triangle
    by_species: Matrix  # the transpose of `weights`
    totals: Span = np.zeros(0)
    drift: Span = np.zeros(0)
    gram: Span = np.zeros(0)
    scratch: Span = np.zeros(0)  # a state

    def with_workspace(self, wide: bool) -> "Invariants":
        count = len(self.weights.starts) - 1
        size = len(self.by_species.starts) - 1
        scratch = dict(
            totals=count, drift=count, gram=count * (count + 1), scratch=size if count else 0
        )
        return with_workspace(self, wide, **scratch)


@kernel
def restore(invariants: Invariants, y: Span, wanted: Mask) -> Mask:
    """Returns where it had to hold back, so as not to take more than half of any species."""
    drift = invariants.drift
    gram = invariants.gram
    scratch = invariants.scratch
    m = len(drift)
    multiply(invariants.weights, y, drift)
    needed = like(y, 0.0) > 0.0
    for a in range(m):
        drift[a] -= invariants.totals[a]
        needed |= abs(drift[a]) > 5e-13 * abs(invariants.totals[a])
    needed &= wanted
    if not some(needed):
        return needed
    for i in range(len(scratch)):
        scratch[i] = abs(y[i])
    multiply(invariants.products, scratch, gram)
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
        rounding = 1e-14 * gram[m * m + a]  # of large pools, which must not land in a small one
        drift[a] -= larger(smaller(drift[a], rounding), -rounding)
        for b in range(a + 1, m):
            drift[a] -= gram[a * m + b] * drift[b]
        drift[a] = where(needed, drift[a] * gram[a * m + a], 0.0)
    held_back = needed & False
    multiply(invariants.by_species, drift, scratch)
    for i in range(len(scratch)):
        share = scratch[i]
        held_back |= (share > 0.5) & (y[i] > 0.0)
        y[i] -= smaller(share, 0.5) * abs(y[i])
    return held_back
