"""An implicit step, solved by Gauss-Seidel sweeps over the species. Chapter 14 builds this file.

It is for networks in which some species live for less than a step. The step resembles α-QSS (Mott and
others, J. Comput. Phys. 164 (2000) 407), and the sweeps those of Verwer, SIAM J. Sci. Comput. 15 (1994) 1243.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy import ndarray as Array

from .splitting import Network, compilable, require_fit, require_forwards


class Roles(NamedTuple):
    """The rows of a `Network` again, sorted by species."""

    first: Array  # species i has the rows from first[i] up to first[i + 1]
    reaction: Array
    order: Array
    change: Array


def roles_of(net: Network, size: int) -> Roles:
    """For a network of so many species."""
    rows = np.argsort(net.species, kind="stable")
    reaction = np.repeat(np.arange(len(net.k)), np.diff(net.first))
    first = np.searchsorted(net.species[rows], np.arange(size + 1))
    return Roles(first, reaction[rows], net.order[rows], net.change[rows])


@compilable
def rate_without(u: Array, net: Network, j: int, i: int, factors: int) -> float:
    """The rate of reaction j at the amounts u, with so many factors of species i left out."""
    rate = net.k[j]
    for row in range(net.first[j], net.first[j + 1]):
        for _ in range(net.order[row] - (factors if net.species[row] == i else 0)):
            rate *= u[net.species[row]]
    return rate


@compilable
def balance(u: Array, net: Network, roles: Roles, i: int) -> tuple[float, float, float]:
    """P, L and Q: species i changes at the rate P - L u[i] - Q u[i]²."""
    P, L, Q = 0.0, 0.0, 0.0
    for row in range(roles.first[i], roles.first[i + 1]):
        j, change = roles.reaction[row], roles.change[row]
        if change > 0:
            P += change * rate_without(u, net, j, i, 0)
        elif roles.order[row] == 1:
            L -= change * rate_without(u, net, j, i, 1)
        else:
            Q -= change * rate_without(u, net, j, i, 2)
    return P, L, Q


@compilable
def mean_and_end(
    x: float, guess: float, P: float, L: float, Q: float, dt: float
) -> tuple[float, float]:
    """A species' mean over the step and its new amount, from its old amount and a guess at the mean."""
    z = (L + Q * guess) * dt
    alpha = (1 + z) / (2 + z)
    supply, loss = x + alpha * P * dt, 1 + alpha * L * dt
    mean = 2 * supply / (loss + math.sqrt(loss**2 + 4 * alpha * Q * dt * supply))
    return mean, max((mean - (1 - alpha) * x) / alpha, 0.0)  # a poor guess could leave it below 0


@njit
def sweep_species(
    x: Array, dt: float, net: Network, roles: Roles, tolerance: float, most: int
) -> tuple[Array, int]:
    """The amounts after a step, and the number of sweeps. If that is `most`, they may not have settled."""
    require_forwards(dt)
    require_fit(x, net, roles.reaction)
    if len(roles.first) != len(x) + 1:
        raise IndexError("the amounts are not those of these roles")
    means, new = x.astype(np.float64), x.astype(np.float64)
    sweeps, settled = 0, False
    while not settled and sweeps < most:
        sweeps, settled = sweeps + 1, True
        for i in range(len(x)):
            P, L, Q = balance(means, net, roles, i)
            mean, new[i] = mean_and_end(x[i], means[i], P, L, Q, dt)
            settled = settled and abs(mean - means[i]) <= tolerance * mean
            means[i] = mean
    return new, sweeps
