"""Mass action, the reaction graph and its coloring. Chapters 1 and 2 build this file.

A network is three arrays. `reactants` and `products`, the paper's μ and ν, have a row for each
species and a column for each reaction. `k`, the paper's α, has each reaction's rate constant.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import count

import numpy as np
from numpy import ndarray as Array


def dense(matrix: Array) -> Array:
    """A sparse matrix, such as a model's, as a plain array. Any other stays as it is."""
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def rates(x: Array, k: Array, reactants: Array) -> Array:
    """The rate of each reaction at the amounts x, by the law of mass action."""
    return k * np.prod(x[:, None] ** dense(reactants), axis=0)


def slope(x: Array, k: Array, reactants: Array, products: Array) -> Array:
    """dx/dt: the right side of the rate equation."""
    return (products - reactants) @ rates(x, k, reactants)


def reaction_graph(reactants: Array, products: Array) -> Array:
    """The adjacency matrix: true at [i, j] if reactions i and j have a species in common."""
    involved = dense(reactants + products) > 0
    adjacent = involved.T @ involved
    np.fill_diagonal(adjacent, False)
    return adjacent


def causal_graph(reactants: Array, products: Array) -> Array:
    """True at [i, j] if one of the two reactions changes a species that the other's rate reads."""
    changes, reads = dense(products - reactants) != 0, dense(reactants) > 0
    disturbs = changes.T @ reads
    adjacent = disturbs | disturbs.T
    np.fill_diagonal(adjacent, False)
    return adjacent


def first_fit(adjacent: Array) -> Array:
    """Give each node in turn the lowest color, from 0 up, that none of its neighbours has."""
    colors = np.full(len(adjacent), -1)
    for node, neighbours in enumerate(adjacent):
        taken = set(colors[neighbours])
        colors[node] = next(color for color in count() if color not in taken)
    return colors


def subsets_of(colors: Array) -> list[Array]:
    """The partition: for each color, the nodes that have it."""
    return [np.flatnonzero(colors == color) for color in np.unique(colors)]


def first_fit_by_needs(needs: Iterable[Iterable[int]]) -> Array:
    """First-fit with no graph. Each node lists what it needs, and those that share conflict."""
    seen: dict[int, set[int]] = defaultdict(set)  # the colors that have used each thing
    colors = []
    for things in needs:
        records = [seen[thing] for thing in things]
        taken = set().union(*records)
        colors.append(next(color for color in count() if color not in taken))
        for record in records:
            record.add(colors[-1])
    return np.array(colors, int)
