"""Reactions as random events, one at a time or in leaps. Chapter 7 builds this file.

Here x counts molecules. The exact method is that of Gillespie, J. Phys. Chem. 81 (1977) 2340.
"""

import math

import numpy as np
from numba import njit
from numpy import ndarray as Array
from numpy.random import Generator

from .splitting import Network, capacity, compilable, fire, require_fit


@compilable
def propensity(x: Array, net: Network, j: int) -> float:
    """The chance per unit time that reaction j happens: k times the ways to pick its reactants."""
    a = net.k[j]
    for row in range(net.first[j], net.first[j + 1]):
        for picked in range(net.order[row]):
            a *= max(x[net.species[row]] - picked, 0)
    return a


@compilable
def next_event(x: Array, net: Network, random: Generator) -> tuple[float, int]:
    """How long until the next event, and which reaction it is. The wait may be endless."""
    total = 0.0
    for j in range(len(net.k)):
        total += propensity(x, net, j)
    if total == 0:
        return math.inf, -1
    wait = -math.log(1 - random.random()) / total
    mark = total * random.random()
    j, passed = 0, propensity(x, net, 0)
    while passed <= mark:  # lay the propensities end to end, and see which one holds the mark
        j += 1
        passed += propensity(x, net, j)
    return wait, j


@njit
def gillespie(x: Array, dt: float, net: Network, random: Generator) -> Array:
    """The counts after a time dt, by taking every event."""
    require_fit(x, net, np.arange(len(net.k)))
    x, t = x.astype(np.float64), 0.0
    for _ in range(10**9):  # compiled code cannot be interrupted, so it must end by itself
        wait, j = next_event(x, net, random)
        t += wait
        if not t < dt:
            return x
        fire(x, net, j, 1.0)
    raise OverflowError("a billion events have not reached dt; a count may grow without bound")


@njit
def leap(
    x: Array, dt: float, tau: float, net: Network, subsets: tuple[Array, ...], random: Generator
) -> Array:
    """The counts after a time dt, in leaps of tau or just under: the paper's bounded leap."""
    for subset in subsets:
        require_fit(x, net, subset)
    x = x.astype(np.float64)
    leaps = max(math.ceil(dt / tau - 1e-9), 1)
    for _ in range(leaps):
        for subset in subsets:
            for j in subset:
                events = random.poisson(propensity(x, net, j) * dt / leaps)
                fire(x, net, j, min(events, np.floor(capacity(x, net, j))))
    return x
