"""The paper's S(p): a coloring refined by constrained k-means in diffusion coordinates.

The map is that of Lafon and Lee, IEEE Trans. Pattern Anal. Mach. Intell. 28 (2006) 1393.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigsh

from ...model.algebra import evaluate
from ...model.arrays import columns_of, first_true, ranges
from ...model.errors import ModelError
from ...model.kinetics import kinetics_of
from ...model.model import Model

DIMENSIONS = 10
STEPS = 2
"""The paper's q and t, for which it gives no values."""


class DiffusionMap(NamedTuple):
    coordinates: np.ndarray  # Ψ_t(x), one row for each node
    stationary: np.ndarray  # φ_0(x)

    def centroids(self, colors: np.ndarray, count: int) -> np.ndarray:
        places = colors, np.arange(len(colors))
        mass = sparse.csr_array((self.stationary, places), (count, len(colors)))
        return mass @ self.coordinates / np.maximum(mass.sum(axis=1), 1e-300)[:, None]

    def distortion(self, colors: np.ndarray) -> float:
        offsets = self.coordinates - self.centroids(colors, colors.max() + 1)[colors]
        return float(self.stationary @ (offsets**2).sum(axis=1))


def weights(model: Model) -> sparse.csr_array:
    """w(x, y): over the species that x and y share, the sum of the larger of their α |ν + μ|."""
    kinetics = kinetics_of(model)
    start = kinetics.definition.start()
    constants = np.array([abs(evaluate(tree, start)) for tree in kinetics.coefficients])
    alpha = kinetics.factors * constants[kinetics.law_of]
    if (j := first_true(~np.isfinite(alpha))) is not None:
        raise ModelError(f"the diffusion map needs a finite rate coefficient for reaction {j}")
    both = sparse.csr_array(abs(2 * kinetics.orders + kinetics.change))
    strength = both.data * alpha[both.indices] * ~kinetics.definition.fixed[columns_of(both)]
    sizes = np.diff(both.indptr)[columns_of(both)]
    one = np.repeat(np.arange(both.nnz), sizes)
    other = ranges(both.indptr[columns_of(both)], sizes)
    entries = np.where(one != other, np.maximum(strength[one], strength[other]), 0)
    ends = both.indices[one], both.indices[other]
    matrix = sparse.csr_array((entries, ends), (len(alpha),) * 2)
    matrix.eliminate_zeros()
    return matrix


def embed(weight: sparse.csr_array) -> DiffusionMap:
    """Diffusion coordinates from the leading eigenvectors of the walk p(x, y) = w(x, y) / d(x).

    They lead by the absolute value of their eigenvalues: one near -1 fades as slowly as one near 1.
    Each piece of a broken graph has the eigenvalue 1, which says nothing about its inside and
    would crowd out the rest. Those are left out; a node with no neighbour sits at the origin.
    """
    size = weight.shape[0]
    degree = weight.sum(axis=1)
    if not degree.any():
        return DiffusionMap(np.zeros((size, 1)), np.full(size, 1 / size))
    stationary = degree / degree.sum()
    scale = np.divide(1, np.sqrt(degree), out=np.zeros(size), where=degree > 0)
    symmetric = sparse.csr_array(weight.multiply(scale).multiply(scale[:, None]))
    piece = connected_components(weight, directed=False)[1]
    share = np.sqrt(degree / np.maximum(np.bincount(piece, degree), 1e-300)[piece])
    constant = sparse.csr_array((share, (piece, np.arange(size))))

    def deflated(v: np.ndarray) -> np.ndarray:
        return symmetric @ v - constant.T @ (constant @ v)

    if size <= 500:
        values, vectors = np.linalg.eigh(deflated(np.eye(size)))
    else:
        walk = LinearOperator((size, size), deflated, dtype=float)
        guess = np.random.default_rng(0).normal(size=size)
        values, vectors = eigsh(walk, DIMENSIONS, which="LM", v0=guess, ncv=80, tol=1e-4)
    slow = np.argsort(-abs(values), kind="stable")[:DIMENSIONS]
    right_vectors = vectors[:, slow] * (scale * np.sqrt(degree.sum()))[:, None]
    return DiffusionMap(right_vectors * values[slow] ** STEPS, stationary)


def cluster(
    space: DiffusionMap, colors: np.ndarray, adjacency: sparse.csr_array
) -> list[np.ndarray]:
    """S(0), S(1), ... until nothing moves.

    Nodes move one at a time to the nearest centroid whose subset holds none of their neighbours.
    Their own subset always qualifies, so each round is valid and the distortion cannot rise.
    """
    history = [colors]
    count = colors.max() + 1
    for _ in range(100):
        colors = colors.copy()
        centroids = space.centroids(colors, count)
        distances = (centroids**2).sum(axis=1) - 2 * space.coordinates @ centroids.T
        own = distances[np.arange(len(colors)), colors]
        nearer = distances < (own - 1e-9 * abs(own))[:, None]
        for node in np.flatnonzero(nearer.any(axis=1)):
            neighbours = adjacency.indices[adjacency.indptr[node] : adjacency.indptr[node + 1]]
            nearer[node, colors[neighbours]] = False
            if len(open_to := np.flatnonzero(nearer[node])):
                colors[node] = open_to[distances[node, open_to].argmin()]
        if np.array_equal(colors, history[-1]):
            break
        history.append(colors)
    return history


def refine(
    model: Model, nodes: np.ndarray, colors: np.ndarray, adjacency: sparse.csr_array
) -> np.ndarray:
    """The colors of the nodes in S(p), from those in S(0)."""
    merge = sparse.csr_array((np.ones(len(nodes)), (np.arange(len(nodes)), nodes)))
    above = sparse.triu(merge.T @ weights(model) @ merge, 1)
    colors = cluster(embed(sparse.csr_array(above + above.T)), colors, adjacency)[-1]
    return np.unique(colors, return_inverse=True)[1]
