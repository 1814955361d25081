"""The equilibrium of a reactor, by the element potentials of Gordon and McBride (NASA RP-1311, 1994).

A cold gas would take longer to get there than a run can resolve. The "elements" are the invariants of
the reactions, so a species that no reaction can make from the start stays absent.
"""

import numpy as np
from scipy import linalg, sparse

from ...equations.rates.conservation import invariants
from ...model.definition import Definition
from ...model.errors import warn
from ...model.frozen import cached_last
from ...model.kinetics import kinetics_of
from ..grid import Grid
from .mechanism import Mechanism
from .thermochemistry import Mixture, thermo_at


def equilibrium(
    mechanism: Mechanism, isobaric: bool, states: np.ndarray, isothermal: bool = False
) -> np.ndarray:
    """Of each state, with its volume or its pressure, and its energy or its temperature.

    A state ends in its total amount and its temperature, which is NaN if no equilibrium is found.
    """
    found = np.zeros_like(states)
    gas = mechanism._energies.unreacting(isobaric, False)._replace(isothermal=isothermal)
    for state, out in zip(states, found, strict=True):
        some, elements = _possible(mechanism, (state[:-2] > 0).tobytes())
        total, T = state[-2:]
        try:
            with np.errstate(all="ignore"):
                shares, T = _solve(gas, some, elements, state[some] / total, total, T)
        except np.linalg.LinAlgError:  # far beyond their range, the fits are not those of any gas
            shares = state[some] / total
            T = np.nan
        out[some] = shares * total
        out[-2:] = shares.sum() * total, state[-1] if isothermal and T > 0 else T
    return found


def warn_of_frozen_cells(mechanism: Mechanism, states: np.ndarray, grid: Grid) -> None:
    """Those in which no reaction can start, unless the gas is inert in a mechanism that has some."""
    definition = mechanism._definition
    present = states[:, :-2] > 0
    reacting = definition.reactants.sum(axis=1) + definition.products.sum(axis=1) > 0
    frozen = ~_usable(definition, present.T).any(axis=0)
    if (frozen := frozen & (present[:, reacting].any(axis=1) | (not reacting.any()))).any():
        warn(
            f"{grid.prefix(int(frozen.argmax()))}no reaction of the mechanism can start from this "
            "composition, so the result is the start, and may not be its chemical equilibrium"
        )


def _usable(definition: Definition, present: np.ndarray) -> np.ndarray:
    """Whether each reaction has all the species of one of its sides."""
    return (definition.reactants.T @ ~present == 0) | (definition.products.T @ ~present == 0)


@cached_last
def _possible(mechanism: Mechanism, present: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The species that can be made from those present, and the invariants x those species."""
    definition = mechanism._definition
    reached = np.frombuffer(present, bool)
    count = -1
    left = definition.reactants
    right = definition.products
    while reached.sum() > count:
        usable = _usable(definition, reached)
        count = reached.sum()
        reached = reached | ((left + right) @ usable > 0)
    change = sparse.csc_array(kinetics_of(mechanism).change[reached][:, usable])
    if (weights := invariants(change)) is None:
        return np.flatnonzero(reached), linalg.null_space((change @ change.T).toarray()).T
    return np.flatnonzero(reached), np.c_[weights, np.eye(count)[:, abs(change).sum(axis=1) == 0]].T


def _in_components(elements: np.ndarray, ln_n: np.ndarray) -> np.ndarray:
    """The same invariants in terms of the most abundant species, so that a scarce one keeps its digits."""
    rows = elements.copy()
    for done in range(len(rows)):
        column = np.where(rows[done:].any(axis=0), ln_n, -np.inf).argmax()
        best = done + abs(rows[done:, column]).argmax()
        pivot = rows[best] / rows[best, column]
        rows[best] = rows[done]
        rows -= np.outer(rows[:, column], pivot)
        rows[done] = pivot
        rows[abs(rows) < 1e-9] = 0
    return rows


def _solve(
    gas: Mixture, some: np.ndarray, elements: np.ndarray, start: np.ndarray, total: float, T: float
) -> tuple[np.ndarray, float]:
    """Newton's method on the logarithms of T, of the amounts over the `total`, and of their sum N.

    At equilibrium, each species' chemical potential is the sum of those of its elements.
    """
    thermo_at(gas, T)
    energy = gas.energy[some] @ start
    ln_T0 = np.log(T)
    unknowns = len(elements) + 1 + gas.isobaric
    ln_n = np.full(len(some), -np.log(len(some)))
    ln_N = 0.0
    ln_T = ln_T0 if gas.isothermal else np.log(2500)
    for _ in range(1000):
        thermo_at(gas, T := float(np.exp(ln_T)))
        n = np.exp(ln_n)
        N = np.exp(ln_N)
        ln_V = ln_N + ln_T - ln_T0 if gas.isobaric else 0.0
        potential = gas.potential[some] + ln_n + np.log(total) - ln_V
        rows = np.vstack([_in_components(elements, ln_n), gas.energy[some] / T, np.ones_like(n)])
        matrix = (rows * n) @ rows.T
        wanted = np.append(rows[:-2] @ start, [energy / T, N])
        matrix += 1e-300 * np.eye(len(rows))
        scale = 1 / np.sqrt(matrix.diagonal()[:unknowns])
        matrix[-2, -2], matrix[-1, -1] = matrix[-2, -2] + gas.heat[some] @ n, matrix[-1, -1] - N
        missing = (wanted - rows @ n + rows @ (n * potential))[:unknowns]
        matrix = matrix[:unknowns, :unknowns] * np.outer(scale, scale)
        answer = np.zeros(len(rows))
        answer[:unknowns] = scale * np.linalg.solve(matrix, scale * missing)
        change = answer @ rows - potential
        major = ln_n > np.log(1e-8)
        # No major species rises more than e^2 times, and no minor one past 1e-4.
        rise = np.where(major, 0.5 * change, change / (np.log(1e-4) - np.where(major, 0, ln_n)))
        share = 1 / max(1, rise.max(), *2.5 * abs(answer[-2:]))
        ln_n = ln_n + share * change
        ln_T = ln_T + share * answer[-2]
        ln_N = ln_N + share * answer[-1]
        if not np.isfinite(ln_T):
            break
        if max(abs(change[ln_n > -500]).max(initial=0), *abs(answer[-2:])) < 1e-9:
            return np.exp(ln_n), float(np.exp(ln_T))
    return start, np.nan
