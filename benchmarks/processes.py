"""Kuramoto's oscillators on a scale-free graph, against scipy's explicit methods and CVODE.

They run from random phases until they have long been in step. The error is the worst in the order
parameter at 20 times, or the mean error of a phase at the fifth, against a tight run of RK45.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable
from functools import partial

import networkx as nx
import numba
import numpy as np
import peers
from common import Point, compare, main, report, time_at, timed, two_threads
from scipy import sparse
from scipy.integrate import solve_ivp
from sksundae.cvode import CVODEPrecond

import netsplit as ns

NODES, TIMES, ERRORS = 30_000, np.arange(21.0), (1e-2, 1e-3)
COUNTS = 2, 3, 4, 8, 16, 32, 64, 128
Run = Callable[..., np.ndarray]


@numba.njit(fastmath=True)
def couple(xa: float, ya: float, xb: float, yb: float, dt: float, k: float) -> tuple[float, ...]:
    """For two points on the unit circle. Their mean keeps its direction, and their gap shrinks."""
    shrunk = math.exp(-2 * k * dt)
    x, y, dx, dy = xa + xb, ya + yb, shrunk * (xa - xb), shrunk * (ya - yb)
    scale = 1 / math.sqrt(x * x + y * y + dx * dx + dy * dy)
    return scale * (x + dx), scale * (y + dy), scale * (x - dx), scale * (y - dy)


@numba.njit(fastmath=True)
def turn(x: float, y: float, dt: float, omega: float) -> tuple[float, float]:
    cos, sin = math.cos(omega * dt), math.sin(omega * dt)
    return cos * x - sin * y, sin * x + cos * y


@numba.njit(fastmath=True)
def couple_phases(a: float, b: float, dt: float, k: float) -> tuple[float, float]:
    """The same flow, as one would first write it."""
    tangent, shrunk = math.tan((a - b) / 2), math.exp(-2 * k * dt)
    moved = math.atan(tangent * (1 - shrunk) / (1 + shrunk * tangent * tangent))
    return a - moved, b + moved


@numba.njit
def turn_phase(phase: float, dt: float, omega: float) -> tuple[float]:
    return (phase + omega * dt,)


@numba.njit(fastmath=True)
def _slope(starts, neighbours, k, omega, phases, points, out):  # noqa: ANN001, ANN202
    """sin(b - a) = sin b cos a - cos b sin a, so a node needs one sine and one cosine, and an edge none."""
    for i in range(len(out)):
        points[i, 0], points[i, 1] = math.cos(phases[i]), math.sin(phases[i])
    for i in range(len(out)):
        x, y = 0.0, 0.0
        for p in range(starts[i], starts[i + 1]):
            x += points[neighbours[p], 0]
            y += points[neighbours[p], 1]
        out[i] = omega[i] + k * (y * points[i, 0] - x * points[i, 1])


class Oscillators:
    """Each run gives the phases at the times after the first."""

    def __init__(self, k: float) -> None:
        graph, random = nx.barabasi_albert_graph(NODES, 3, seed=0), np.random.default_rng(0)
        self.k, self.edges, self.points = k, np.array(graph.edges), np.empty((NODES, 2))
        self.omega, self.start = random.normal(size=NODES), random.uniform(-np.pi, np.pi, NODES)
        self.adjacent = nx.to_scipy_sparse_array(graph, dtype=float)
        self.lists = peers.unsigned(self.adjacent.indptr, self.adjacent.indices)

    def numpy_slope(self, _: float, phases: np.ndarray) -> np.ndarray:
        cos, sin = np.cos(phases), np.sin(phases)
        return self.omega + self.k * (cos * (self.adjacent @ sin) - sin * (self.adjacent @ cos))

    def compiled_slope(
        self, _: float, phases: np.ndarray, out: np.ndarray | None = None
    ) -> np.ndarray:
        out = np.empty(NODES) if out is None else out
        _slope(*self.lists, self.k, self.omega, phases, self.points, out)
        return out

    def by_scipy(self, slope: Run, method: str, atol: float) -> np.ndarray:
        return solve_ivp(
            slope, TIMES[[0, -1]], self.start, method, TIMES[1:], rtol=1e-13, atol=atol
        ).y.T

    def by_cvode(self, jacobi: bool, atol: float) -> np.ndarray:
        """Preconditioned by the diagonal of the Jacobian, or by symmetric Gauss-Seidel."""
        matrix = sparse.csr_array(self.adjacent + sparse.eye_array(NODES)).sorted_indices()
        rows, columns, values = matrix.tocoo().row, matrix.indices, matrix.data
        diagonal = np.flatnonzero(rows == columns)
        pattern = peers.unsigned(matrix.indptr, diagonal, columns)

        def set_up(t, y, f, stale_will_do, fresh, gamma):  # noqa: ANN001, ANN202
            fresh[0] = not stale_will_do
            if fresh[0]:
                values[:] = self.k * np.cos(y[columns] - y[rows])
                values[diagonal] = self.k - np.bincount(rows, values)

        def solve(t, y, f, r, z, gamma, delta, side):  # noqa: ANN001, ANN202
            if jacobi:
                z[:] = r / (1 - gamma * values[diagonal])
            else:
                peers.gauss_seidel(*pattern, values, gamma, r, z)

        options = dict(rtol=1e-13, atol=atol, precond=CVODEPrecond(set_up, solve, "left"))
        return peers.cvode(
            self.compiled_slope, self.start, TIMES, patience=20, rows=slice(1, None), **options
        )

    def stepper(self, on_circle: bool, threads: int | None = 1) -> Run:
        """The run, given the number of steps from one time to the next.

        Those steps are equal weights in one call, so the two turns between them become one.
        """
        entries = np.arange(NODES * (1 + on_circle)).reshape(NODES, -1)
        pairs = entries[self.edges].reshape(len(self.edges), -1)
        own, shared = (turn, couple) if on_circle else (turn_phase, couple_phases)
        processes = [ns.Process(own, entries, [self.omega]), ns.Process(shared, pairs, [self.k])]
        steps = {n: ns.stepper(processes, method=[1 / n] * n, threads=threads) for n in COUNTS}

        def run(count: int) -> np.ndarray:
            path = [np.exp(1j * self.start).view(float) if on_circle else self.start]
            for span in np.diff(TIMES):
                path.append(steps[count](path[-1], span))
            return np.angle(np.array(path[1:]).view(complex)) if on_circle else np.array(path[1:])

        run(COUNTS[0])
        return run


def errors_of(phases: np.ndarray, true: np.ndarray) -> dict[str, float]:
    order, true_order = (abs(np.exp(1j * p).mean(axis=1)) for p in (phases, true))
    gaps = abs(np.angle(np.exp(1j * (phases[4] - true[4]))))
    return {"order parameter": abs(order - true_order).max(), "phases": gaps.mean()}


def curves(
    run: Run, settings: Iterable[tuple[object, ...]], true: np.ndarray
) -> dict[str, list[Point]]:
    """For both kinds of error. A setting at which the solver gives up is left out."""
    found: dict[str, list[Point]] = {"order parameter": [], "phases": []}
    for call in (partial(run, *setting) for setting in settings):
        with contextlib.suppress(RuntimeError):
            phases, seconds = timed(call)
            for kind, error in errors_of(phases, true).items():
                found[kind].append(Point(error, seconds, call))
    return found


def kuramoto() -> None:
    for k in 0.3, 1:
        own, counts = Oscillators(k), list(zip(COUNTS))
        true = own.by_scipy(own.compiled_slope, "RK45", 1e-8)
        tolerances = 1e-2, 3e-3, 1e-3, 1e-4
        runs = {
            "netsplit": (own.stepper(True), counts),
            "in phases": (own.stepper(False), counts[:-2]),
        }
        for method in "RK23", "RK45", "DOP853":
            runs[method] = partial(own.by_scipy, own.numpy_slope, method), zip(tolerances)
        runs["RK23, compiled"] = partial(own.by_scipy, own.compiled_slope, "RK23"), zip(tolerances)
        runs["CVODE"] = own.by_cvode, itertools.product((True, False), (1e-2, 1e-3, 1e-4, 1e-5))
        found = {name: curves(run, settings, true) for name, (run, settings) in runs.items()}
        for kind in "order parameter", "phases":
            own_curves = {name: both[kind] for name, both in found.items()}
            scipy = {name: own_curves[name] for name in ("netsplit", "RK23", "RK45", "DOP853")}
            compare(f"Kuramoto, K = {k}, {kind}", scipy, ERRORS, ">= 10")
            for error in ERRORS:
                times = {name: time_at(points, error) for name, points in own_curves.items()}
                for name in "RK23, compiled", "CVODE", "in phases":
                    report(
                        f"    {name} over netsplit at {error:.0e}",
                        times[name] / times["netsplit"],
                        "none",
                    )


def threads() -> None:
    own = Oscillators(1)
    for on_circle in True, False:
        runs = {count: own.stepper(on_circle, count) for count in (1, 2)}
        name = f"Kuramoto {'on the circle' if on_circle else 'in phases'}"
        two_threads(name, lambda threads, runs=runs: runs[threads](2), "none", 10)


if __name__ == "__main__":
    main(kuramoto, threads)
