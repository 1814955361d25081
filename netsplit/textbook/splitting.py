"""Exact flows, Lie and Strang splitting, and step doubling. Chapter 3 builds this file."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numba import njit
from numba.extending import register_jitable
from numpy import ndarray as Array

# Such a function is ordinary Python when Python calls it, and is compiled into an `njit` caller.
compilable = register_jitable(forceinline=True)


class Network(NamedTuple):
    """A table with a row for each species of each reaction."""

    k: Array  # the rate constant of each reaction
    first: Array  # reaction j has the rows from first[j] up to first[j + 1]
    species: Array
    order: Array  # how many of the species the reaction takes
    change: Array  # how many it gives, less how many it takes


def tabulate(reactants: Array, products: Array, k: Array) -> Network:
    """The table of a network, from its matrices. They may be sparse."""
    reaction, species = (reactants + products).T.nonzero()
    taken, given = reactants[species, reaction], products[species, reaction]
    first = np.searchsorted(reaction, np.arange(len(k) + 1))
    return Network(k.astype(float), first, species.astype(int), taken.astype(int), given - taken)


@compilable
def quadratic(x: Array, net: Network, j: int) -> tuple[float, float, float]:
    """C, B and A: after an extent ξ, the rate of reaction j is C - B ξ + A ξ²."""
    C, B, A = net.k[j], 0.0, 0.0
    for row in range(net.first[j], net.first[j + 1]):
        amount, change = x[net.species[row]], net.change[row]
        for _ in range(net.order[row]):  # multiply by amount + change ξ
            C, B, A = C * amount, B * amount - C * change, A * amount - B * change
    return C, B, A


@compilable
def extent(C: float, B: float, A: float, dt: float) -> float:
    """ξ after a time dt, if it starts at 0 and dξ/dt = C - B ξ + A ξ²."""
    if C == 0:
        return 0.0
    D = math.sqrt(max(B * B - 4 * A * C, 0.0))
    g = -math.expm1(-D * dt) / D if D > 0 else dt
    below = 2 * math.exp(-D * dt) + (B + D) * g
    return 2 * C * g / below if below > 0 else math.inf


@compilable
def capacity(x: Array, net: Network, j: int) -> float:
    """The extent at which reaction j would run out of something."""
    most = math.inf
    for row in range(net.first[j], net.first[j + 1]):
        if net.change[row] < 0:
            most = min(most, x[net.species[row]] / -net.change[row])
    return most


@compilable
def fire(x: Array, net: Network, j: int, times: float) -> None:
    """Change x as if reaction j had happened so many times."""
    for row in range(net.first[j], net.first[j + 1]):
        i = net.species[row]
        x[i] = max(x[i] + net.change[row] * times, 0.0)  # rounding could leave -1e-17


@compilable
def require_forwards(dt: float) -> None:
    """Run backwards, a reaction would take products that are not there."""
    if not dt >= 0:
        raise ValueError("reactions cannot go back in time, so dt must be 0 or more")


@compilable
def require_fit(x: Array, net: Network, reactions: Array) -> None:
    """Numba does not check indices, and one past the end of an array can crash Python."""
    for j in reactions:
        known = 0 <= j < len(net.k) < len(net.first)
        if not known or net.species[net.first[j + 1] - 1] >= len(x):  # its last is its highest
            raise IndexError("the amounts or the reactions are not those of this network")


@compilable
def react(x: Array, dt: float, net: Network, j: int) -> None:
    """The flow of reaction j: change x as that reaction alone would in a time dt."""
    require_forwards(dt)
    C, B, A = quadratic(x, net, j)
    fire(x, net, j, min(extent(C, B, A, dt), capacity(x, net, j)))


@njit
def advance(x: Array, dt: float, net: Network, subset: Array) -> None:
    """The flow of a subset, the paper's E_k. Its reactions may be taken in any order."""
    require_fit(x, net, subset)
    for j in subset:
        react(x, dt, net, j)


def lie(
    x: Array, dt: float, net: Network, subsets: Sequence[Array], flow: Callable | None = None
) -> Array:
    """The amounts after a step in which each subset has one turn."""
    flow = flow or advance
    x = x.astype(float)  # a copy
    for subset in subsets:
        flow(x, dt, net, subset)
    return x


def strang(
    x: Array, dt: float, net: Network, subsets: Sequence[Array], flow: Callable | None = None
) -> Array:
    """The amounts after half a step through the subsets, and half a step back through them."""
    halfway = lie(x, dt / 2, net, subsets, flow)
    return lie(halfway, dt / 2, net, subsets[::-1], flow)


def repeat(step: Callable, x: Array, span: float, steps: int) -> Array:
    """Cross a span of time in equal steps. `step(x, dt)` gives the next state."""
    for _ in range(steps):
        x = step(x, span / steps)
    return x


def solve(step: Callable, x: Array, times: Array, dt: float) -> Array:
    """The state at each of the times, from x at the first, in steps of dt or just under."""
    if not dt * (times[-1] - times[0]) >= 0:
        raise ValueError("dt must lead from the first time towards the last")
    path = [x]
    for start, stop in pairwise(times):
        steps = max(math.ceil((stop - start) / dt - 1e-9), 1)
        path.append(repeat(step, path[-1], stop - start, steps))
    return np.array(path)


def refine(
    x: Array, dt: float, step: Callable, substeps: int, levels: int, tolerance: float
) -> Array:
    """Cross dt in some substeps, and double them until two levels agree or the levels run out."""
    fine = repeat(step, x, dt, substeps)
    for level in range(1, levels):
        coarse, fine = fine, repeat(step, x, dt, substeps * 2**level)
        if abs(fine - coarse).max() <= tolerance * max(x.max(), fine.max()):
            break
    return fine
