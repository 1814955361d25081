"""The paper's S(p): a partition refined by a random walk. Chapter 4 builds this file.

The map is that of Lafon and Lee, IEEE Trans. Pattern Anal. Mach. Intell. 28 (2006) 1393. The graph
must be in one piece, and every rate constant positive.
"""

import numpy as np
from numpy import ndarray as Array

from .network import dense


def weights(k: Array, reactants: Array, products: Array) -> Array:
    """w[x, y]: over the species that x and y share, the sum of the larger of their pulls."""
    w = np.zeros((len(k), len(k)))
    for involved in dense(reactants + products):  # one species at a time
        pull = k * involved
        w += np.maximum.outer(pull, pull) * np.outer(involved > 0, involved > 0)
    np.fill_diagonal(w, 0)
    return w


def walk(w: Array) -> tuple[Array, Array]:
    """The chance p[x, y] of a step from x to y, and the share of time spent at each node."""
    degree = w.sum(axis=1)
    return w / degree[:, None], degree / degree.sum()


def coordinates(w: Array, q: int, t: int) -> Array:
    """The diffusion map Ψ_t: a row of q coordinates for each node."""
    p, share = walk(w)
    root = np.sqrt(share)[:, None]
    values, vectors = np.linalg.eigh(root * p / root.T)  # symmetric, with the eigenvalues of p
    slow = np.argsort(-abs(values[:-1]))[:q]  # the last is 1, with the same ψ at every node
    return values[slow] ** t * vectors[:, slow] / root


def distances(places: Array, share: Array, colors: Array) -> Array:
    """The squared distance from each node (row) to the centroid of each subset (column)."""
    found = np.full((len(places), colors.max() + 1), np.inf)
    for color in np.unique(colors):
        centroid = np.average(places[colors == color], axis=0, weights=share[colors == color])
        found[:, color] = np.sum((places - centroid) ** 2, axis=1)
    return found


def distortion(places: Array, share: Array, colors: Array) -> float:
    """The mean squared distance of the walker from the centroid of the subset that it is in."""
    return share @ distances(places, share, colors)[np.arange(len(colors)), colors]


def constrained_kmeans(places: Array, share: Array, colors: Array, adjacent: Array) -> list[Array]:
    """The colors of S(0), S(1), ... until no node can move to a nearer centroid."""
    history = [colors]
    for _ in range(1000):  # a few rounds are usual
        colors = colors.copy()
        for node, distance in enumerate(distances(places, share, colors)):
            distance[colors[adjacent[node]]] = np.inf  # a neighbour is already there
            if distance.min() < distance[colors[node]] - 1e-12:
                colors[node] = distance.argmin()
        if np.array_equal(colors, history[-1]):
            return history
        history.append(colors)
    raise ArithmeticError("k-means has not settled in 1,000 rounds")
