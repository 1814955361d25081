"""The same models, as other solvers want them. Nothing here uses netsplit's solvers."""

import contextlib
import io
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from scipy import sparse
from sksundae.cvode import CVODE, CVODEPrecond

import netsplit as ns
from netsplit.model.algebra import evaluate


def arrays(model: ns.Model) -> tuple[np.ndarray, sparse.csc_array, sparse.csc_array]:
    """The rate constants, reactants and stoichiometry of a mass-action model, at time 0."""
    definition = model._definition
    start = definition.start()
    constants = np.array([evaluate(law.tree, start) for law in definition.laws])
    return (
        definition.factors * constants[definition.law_of],
        definition.reactants,
        model.stoichiometry,
    )


def factors(reactants: sparse.csc_array) -> np.ndarray:
    """The two reactants of each reaction. A missing one is numbered one past the last species."""
    table = np.full((2, reactants.shape[1]), reactants.shape[0], np.int32)
    orders = reactants.sum(axis=0).astype(int)
    flat = np.repeat(reactants.indices, reactants.data.astype(int))
    starts = np.cumsum(orders) - orders
    assert orders.max() <= 2
    for place in range(2):
        table[place, orders > place] = flat[starts[orders > place] + place]
    return table


@numba.njit(fastmath=True)
def _slope(k, first, second, starts, columns, values, x, rates, out):  # noqa: ANN001, ANN202
    for j in range(len(k)):
        rates[j] = k[j] * x[first[j]] * x[second[j]]
    for i in range(len(out)):
        total = 0.0
        for p in range(starts[i], starts[i + 1]):
            total += values[p] * rates[columns[p]]
        out[i] = total


@numba.njit(fastmath=True)
def gauss_seidel(starts, diagonal, columns, jacobian, gamma, r, z):  # noqa: ANN001, ANN201
    for i in range(len(r)):
        total = 0.0
        for p in range(starts[i], diagonal[i]):
            total += jacobian[p] * z[columns[p]]
        z[i] = (r[i] + gamma * total) / (1 - gamma * jacobian[diagonal[i]])
    for i in range(len(r) - 1, -1, -1):
        total = 0.0
        for p in range(diagonal[i] + 1, starts[i + 1]):
            total += jacobian[p] * z[columns[p]]
        z[i] += gamma * total / (1 - gamma * jacobian[diagonal[i]])


def unsigned(*indices: np.ndarray) -> list[np.ndarray]:
    """Numba spends no time on the sign of these."""
    return [index.astype(np.uint32) for index in indices]


def cvode(
    slope: Callable[..., None], y0: np.ndarray, times: np.ndarray, **options: Any
) -> np.ndarray:
    """The last state, or those `rows`, by CVODE's BDF with GMRES. It gives up after `patience` seconds."""
    rows = options.pop("rows", -1)
    deadline = time.monotonic() + options.pop("patience", np.inf)

    def hurried(t: float, y: np.ndarray, out: np.ndarray) -> None:
        slope(t, y, out)
        if time.monotonic() > deadline:
            raise RuntimeError("out of time")

    own = slope if deadline == np.inf else hurried
    solver = CVODE(own, linsolver="gmres", max_num_steps=20_000, **options)
    with contextlib.redirect_stdout(io.StringIO()):
        solution = solver.solve(times, y0)
    if not solution.success:
        raise RuntimeError(solution.message)
    return solution.y[rows]


class Network:
    """A compiled right-hand side, and a symmetric Gauss-Seidel preconditioner for CVODE."""

    def __init__(self, model: ns.Model) -> None:
        self.k, reactants, change = arrays(model)
        self.initial, size = np.asarray(model.initial), change.shape[0]
        self.first, self.second = unsigned(*factors(reactants))
        rows = change.tocsr()
        self.change = *unsigned(rows.indptr, rows.indices), rows.data
        self.x, self.rates = np.ones(size + 1), np.empty(len(self.k))
        entries = change.tocoo()
        i, j, nu = (np.tile(a, 2) for a in (entries.row, entries.col, entries.data))
        by, other = (
            np.r_[a[entries.col], b[entries.col]].astype(int)
            for a, b in ((self.first, self.second), (self.second, self.first))
        )
        real = by < size
        keys, place = np.unique(
            np.r_[(i * np.int64(size) + by)[real], np.arange(size) * (size + 1)],
            return_inverse=True,
        )
        self.pattern = unsigned(
            np.searchsorted(keys, np.arange(size + 1) * size), place[-size:], keys % size
        )
        self.assemble = sparse.csr_array(
            ((nu * self.k[j])[real], (place[:-size], other[real])), (len(keys), size + 1)
        )

    def slope(self, _: float, y: np.ndarray, out: np.ndarray) -> None:
        self.x[:-1] = y
        _slope(self.k, self.first, self.second, *self.change, self.x, self.rates, out)

    def jacobian(self, y: np.ndarray) -> sparse.csr_array:
        starts, _, columns = self.pattern
        return sparse.csr_array(
            (self.assemble @ np.append(y, 1), columns.astype(int), starts.astype(int))
        )

    def _set_up(
        self, _: float, y: np.ndarray, __: Any, stale_will_do: bool, fresh: list[bool], ___: float
    ) -> None:
        fresh[0] = not stale_will_do
        if fresh[0]:
            self.values = self.assemble @ np.append(y, 1)

    def _solve(
        self, _: float, y: Any, f: Any, r: Any, z: Any, gamma: float, delta: float, side: int
    ) -> None:
        gauss_seidel(*self.pattern, self.values, gamma, r, z)

    def run(self, times: np.ndarray, rtol: float, atol: float, depth: int = 5) -> np.ndarray:
        precondition = CVODEPrecond(self._set_up, self._solve, "left")
        return cvode(
            self.slope,
            self.initial,
            times,
            rtol=rtol,
            atol=atol,
            precond=precondition,
            krylov_dim=depth,
        )
