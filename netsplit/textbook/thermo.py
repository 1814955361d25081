"""An ideal gas that burns in a closed, insulated box. Chapter 6 builds this file.

Units are mol, m³, s, J and K. Every reaction is reversible: in a `Network`, the forward direction
of reaction i is number 2 i, and its reverse is 2 i + 1. The polynomials are those of McBride, Zehe
and Gordon, NASA/TP-2002-211556.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy import ndarray as Array

from .splitting import Network, extent, fire, lie, quadratic, require_fit, require_forwards

R = 8.31446261815324  # J / (mol K)
ATMOSPHERE = 101325.0  # Pa
BAR = 1e5  # Pa: the standard pressure of NASA's polynomials


def coefficients(nasa: Array, T: float) -> Array:
    """The nine coefficients of each species at T, from its two sets: below and above 1000 K."""
    return nasa[:, int(T >= 1000)]


def heat_capacity(nasa: Array, T: float) -> Array:
    """cp of each species, in J / (mol K)."""
    return R * coefficients(nasa, T) @ [T**-2, 1 / T, 1, T, T**2, T**3, T**4, 0, 0]


def enthalpy(nasa: Array, T: float) -> Array:
    """h of each species, in J / mol: the integral of cp dT."""
    terms = [-1 / T, np.log(T), T, T**2 / 2, T**3 / 3, T**4 / 4, T**5 / 5, 1, 0]
    return R * coefficients(nasa, T) @ terms


def entropy(nasa: Array, T: float) -> Array:
    """s of each species at one bar, in J / (mol K): the integral of cp dT / T."""
    terms = [-(T**-2) / 2, -1 / T, np.log(T), T, T**2 / 2, T**3 / 3, T**4 / 4, 0, 1]
    return R * coefficients(nasa, T) @ terms


def energy(nasa: Array, x: Array, T: float) -> float:
    """The internal energy of the concentrations x, in J / m³."""
    return x @ (enthalpy(nasa, T) - R * T)


def find_temperature(nasa: Array, x: Array, total: float, T: float) -> float:
    """The temperature at which x has this total energy, by Newton's method from a guess T."""
    for _ in range(50):
        change = (total - energy(nasa, x, T)) / (x @ (heat_capacity(nasa, T) - R))
        T += change
        if abs(change) < 1e-6 * T:  # what is left is about the square of that
            return T
    raise ArithmeticError(f"no temperature gives the energy {total} J/m³")


def equilibrium_constants(nasa: Array, change: Array, T: float) -> Array:
    """Kc of each column of `change`: at equilibrium, its products over its reactants."""
    gibbs = enthalpy(nasa, T) - T * entropy(nasa, T)
    return np.exp(-gibbs @ change / (R * T)) * (BAR / (R * T)) ** change.sum(axis=0)


def arrhenius(constants: Array, T: float) -> Array:
    """A T^b exp(-E / R T), for each row (A, b, E)."""
    A, b, E = constants.T
    return A * T**b * np.exp(-E / (R * T))


def troe(low: Array, high: Array, centre: float) -> Array:
    """A rate coefficient between its two limits. `low` includes the third body."""
    reduced = low / high
    shifted = np.log10(reduced) - 0.4 - 0.67 * np.log10(centre)
    width = 0.75 - 1.27 * np.log10(centre) - 0.14 * shifted
    return high * reduced / (1 + reduced) * centre ** (1 / (1 + (shifted / width) ** 2))


class Gas(NamedTuple):
    """A mechanism of reversible reactions."""

    nasa: Array  # species x 2 ranges x 9 coefficients
    change: Array  # species x reactions
    constants: Array  # A, b and E of each reaction; with falloff, of its low-pressure limit
    third_body: Array  # whether each reaction has one
    efficiencies: Array  # reactions x species: how good a third body each species is
    falloff: Array  # the numbers of the reactions that level off at high pressure
    high: Array  # A, b and E of that limit, for each of those
    centre: float  # Troe's F_cent


def rate_coefficients(gas: Gas, x: Array, T: float) -> Array:
    """k of each one-way reaction, with M folded in. Each reverse follows its forward direction."""
    forward = arrhenius(gas.constants, T) * np.where(gas.third_body, gas.efficiencies @ x, 1)
    forward[gas.falloff] = troe(forward[gas.falloff], arrhenius(gas.high, T), gas.centre)
    backward = forward / equilibrium_constants(gas.nasa, gas.change, T)
    return np.column_stack([forward, backward]).ravel()


def burn(
    state: Array,
    dt: float,
    gas: Gas,
    net: Network,
    subsets: Sequence[Array],
    flow: Callable | None = None,
) -> Array:
    """One Lie step. The state is the concentrations, and then the temperature."""
    x, T = state[:-1], state[-1]
    total = energy(gas.nasa, x, T)
    x = lie(x, dt, net._replace(k=rate_coefficients(gas, x, T)), subsets, flow)
    return np.append(x, find_temperature(gas.nasa, x, total, T))


@njit
def advance_pairs(x: Array, dt: float, net: Network, subset: Array) -> None:
    """The flow of a subset of reversible reactions, each in both its directions at once."""
    require_forwards(dt)
    require_fit(x, net, np.array([2 * i + 1 for i in subset]))
    for i in subset:
        C, B, A = quadratic(x, net, 2 * i)
        C_back, B_back, A_back = quadratic(x, net, 2 * i + 1)
        fire(x, net, 2 * i, extent(C - C_back, B + B_back, A - A_back, dt))
