"""The linear invariants of a network: the vectors c with c S = 0."""

import numpy as np
from scipy import sparse

from ...model.arrays import entries_of, row_starts

MAX_FREE = 64
MAX_ROUNDS = 1000
MAX_SPECIES = 50_000
DENSE = 10_000
"""With fewer entries than this, scipy's matrices cost more to make than they save."""


def invariants(change: sparse.csc_array) -> np.ndarray | None:
    """A basis of them as columns, or None if finding one would take long.

    A reaction with a single species of unknown weight fixes that weight. When none is left, a
    species gets a free weight of its own. What the other reactions demand of the free weights is
    then a small dense problem. Species that no reaction changes are left out.
    """
    size = change.shape[0]
    if size > MAX_SPECIES:
        return None
    rows = (change.toarray() if size * change.shape[1] < DENSE else change).T
    pattern = (rows != 0).astype(float)
    unknown = np.bincount(change.indices, minlength=size) > 0
    weights = np.zeros((size, 0))
    free = 0
    for _ in range(MAX_ROUNDS):
        if not unknown.any():
            break
        ready = np.flatnonzero(pattern @ unknown == 1)
        if len(ready):
            species = (pattern @ (unknown * np.arange(size)))[ready]
            found, first = np.unique(species.astype(int), return_index=True)
            entries, which = entries_of(change, ready[first])
            counts = change.data[entries]
            species = change.indices[entries]
            sums = np.add.reduceat(
                counts[:, None] * weights[species], row_starts(which, len(found))[:-1]
            )
            weights[found] = -sums / counts[unknown[species], None]
        elif free < MAX_FREE:
            found = np.flatnonzero(unknown)[:1]
            free = free + 1
            weights = np.c_[weights, np.arange(size) == found]
        else:
            return None
        unknown[found] = False
    if unknown.any() or not abs(weights).max(initial=0) < 1e6:
        return None
    demands = rows @ weights
    for column in range(free):  # eliminate a free weight for each independent demand
        sizes = abs(demands[:, column])
        if sizes.max(initial=0) > 1e-9:
            ratios = demands[sizes.argmax()] / demands[sizes.argmax(), column]
            weights -= np.outer(weights[:, column], ratios)
            demands -= np.outer(demands[:, column], ratios)
    weights[abs(weights) < 1e-11] = 0
    weights = weights[:, weights.any(axis=0)]
    return weights if np.all(abs(rows @ weights) <= 1e-14 * (abs(rows) @ abs(weights))) else None
