"""Five kinds of dynamics on a scale-free graph, each written as a user would: by its rates, under njit."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import networkx as nx
import numba
import numpy as np

import netsplit as ns

Rates = Callable[..., tuple[float, ...]]


@numba.njit
def pull(a: float, b: float, t: float, k: float) -> tuple[float, float]:
    force = k * math.sin(b - a)
    return force, -force


@numba.njit
def turn(phase: float, t: float, omega: float) -> tuple[float]:
    return (omega,)


@numba.njit
def seep(a: float, b: float, t: float, k: float) -> tuple[float, float]:
    flux = k * (b * b * b - a * a * a)
    return flux, -flux


@numba.njit
def bistable(a: float, t: float, threshold: float) -> tuple[float]:
    return (a * (1 - a) * (a - threshold),)


@numba.njit
def contact(a: float, b: float, t: float, beta: float) -> tuple[float, float]:
    return beta * (1 - a) * b, beta * (1 - b) * a


@numba.njit
def decay(a: float, t: float, rate: float) -> tuple[float]:
    return (-rate * a,)


@numba.njit
def activate(a: float, b: float, t: float, k: float) -> tuple[float, float]:
    return k * b * b / (1 + b * b), k * a * a / (1 + a * a)


@numba.njit
def benefit(a: float, b: float, t: float, k: float) -> tuple[float, float]:
    """Mutualism, as in Gao, Barzel and Barabási (2016)."""
    return k * a * b / (5 + 0.9 * a + 0.1 * b), k * a * b / (5 + 0.9 * b + 0.1 * a)


@numba.njit
def grow(a: float, t: float, migration: float) -> tuple[float]:
    return (migration + a * (1 - a / 5) * (a - 1),)


class Dynamics(NamedTuple):
    on_edge: Rates
    coupling: float
    on_node: Rates
    own: np.ndarray  # the constant of each node
    start: np.ndarray
    end: float
    edges: np.ndarray

    def processes(self) -> list[ns.Process]:
        nodes = np.arange(len(self.start))[:, None]
        return [
            ns.Process.from_rates(self.on_edge, self.edges, [self.coupling]),
            ns.Process.from_rates(self.on_node, nodes, [self.own]),
        ]

    def slope(self) -> Callable[[float, np.ndarray], np.ndarray]:
        """The same functions in one compiled loop, for the peers."""
        summed = _summed(self.on_edge, self.on_node)
        edges = self.edges.astype(np.uint32)
        return lambda t, x: summed(t, x, edges, self.coupling, self.own)


@functools.cache
def _summed(on_edge: Rates, on_node: Rates) -> Callable[..., np.ndarray]:
    @numba.njit
    def summed(t: float, x: np.ndarray, edges: np.ndarray, k: float, own: np.ndarray) -> np.ndarray:
        out = np.empty_like(x)
        for i in range(len(x)):
            (out[i],) = on_node(x[i], t, own[i])
        for edge in range(len(edges)):
            u, v = edges[edge, 0], edges[edge, 1]
            to_u, to_v = on_edge(x[u], x[v], t, k)
            out[u] += to_u
            out[v] += to_v
        return out

    return summed


def dynamics(nodes: int) -> dict[str, Dynamics]:
    edges = np.array(nx.barabasi_albert_graph(nodes, 3, seed=0).edges)
    random = np.random.default_rng(0)
    ones, shares = np.ones(nodes), random.random(nodes)
    omega, phases = random.normal(size=nodes), random.uniform(-np.pi / 2, np.pi / 2, nodes)
    return {
        "Kuramoto": Dynamics(pull, 1.0, turn, omega, phases, 10, edges),
        "diffusion": Dynamics(seep, 0.5, bistable, 0.3 * ones, shares, 10, edges),
        "SIS": Dynamics(contact, 0.5, decay, ones, 1.0 * (shares < 0.01), 10, edges),
        "genes": Dynamics(activate, 1.0, decay, ones, 2 * shares, 10, edges),
        "mutualism": Dynamics(benefit, 1.0, grow, 0.1 * ones, 2 * shares, 10, edges),
    }
