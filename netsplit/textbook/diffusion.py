"""Reaction-diffusion on an undirected graph. Chapter 9 builds this file.

A state x has a row for each node and a column for each species. `edges` has a row of two node
numbers for each edge, and D has the diffusion rate of each species.
"""

from collections.abc import Sequence

import numpy as np
from numba import njit
from numpy import ndarray as Array

from .network import first_fit_by_needs, subsets_of
from .splitting import Network, react, require_fit


def laplacian(edges: Array, nodes: int) -> Array:
    """The matrix L for which pure diffusion is dx/dt = D L x."""
    adjacent = np.zeros((nodes, nodes))
    np.add.at(adjacent, (edges[:, 0], edges[:, 1]), 1)
    adjacent = adjacent + adjacent.T
    return adjacent - np.diag(adjacent.sum(axis=1))


@njit(boundscheck=True)
def exchange(x: Array, dt: float, D: Array, matching: Array) -> None:
    """The flow of some edges: along each, the two ends draw towards their mean."""
    moved = -np.expm1(-2 * D * dt) / 2  # the share of the difference that crosses
    for u, v in matching:
        for i in range(len(D)):
            amount = moved[i] * (x[u, i] - x[v, i])
            x[u, i] -= amount
            x[v, i] += amount


def matchings_of(edges: Array) -> list[Array]:
    """Subsets of the edges in which no two share a node, by first-fit with those of hubs first."""
    degree = np.bincount(edges.ravel())
    edges = edges[np.argsort(-degree[edges].max(axis=1), kind="stable")]
    return [edges[subset] for subset in subsets_of(first_fit_by_needs(edges))]


@njit
def react_everywhere(x: Array, dt: float, net: Network, subset: Array) -> None:
    """The flow of a subset of the reactions, on every node."""
    require_fit(x[0], net, subset)
    for node in range(len(x)):
        for j in subset:
            react(x[node], dt, net, j)


def react_and_diffuse(
    x: Array,
    dt: float,
    net: Network,
    subsets: Sequence[Array],
    D: Array,
    matchings: Sequence[Array],
) -> Array:
    """One Lie step: a turn for each subset of the reactions, and then for each of the edges."""
    x = x.astype(float, order="C")
    for subset in subsets:
        react_everywhere(x, dt, net, subset)
    for matching in matchings:
        exchange(x, dt, D, matching)
    return x


def growth_rate(jacobian: Array, D: Array, roughness: float) -> float:
    """How fast a small disturbance grows, if L has the eigenvalue -roughness on its shape."""
    return np.linalg.eigvals(jacobian - roughness * np.diag(D)).real.max()
