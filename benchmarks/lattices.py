"""Gray-Scott on a lattice against py-pde, and what fast diffusion costs on one."""

import functools
from collections.abc import Callable

import numba
import numpy as np
import pde
from common import compare, curve, main, report, timed
from scipy.integrate import solve_ivp

import netsplit as ns

# The rates of J. E. Pearson, Science 261 (1993) 189.
SIDE, END = 128, 2000.0
DIFFUSION = {"U": 2e-5, "V": 1e-5}
FEED, KILL = 0.04, 0.06
MODEL = ns.parse(f"""
    U + 2 V -> 3 V @ 1
    <-> U @ {FEED}, {FEED}
    V -> @ {FEED + KILL}
""")
Slope = Callable[[np.ndarray, float], np.ndarray]


def seeded(spacing: float) -> np.ndarray:
    """U and V: a square in the middle, with 1 % of noise to break its symmetry."""
    start = np.stack([np.ones((SIDE, SIDE)), np.zeros((SIDE, SIDE))])
    middle = slice(SIDE // 2 - round(0.1 / spacing), SIDE // 2 + round(0.1 / spacing))
    start[:, middle, middle] = np.reshape([0.5, 0.25], (2, 1, 1))
    return start * np.random.default_rng(0).uniform(0.99, 1.01, start.shape)


class Compiled(pde.PDEBase):
    """The fastest form that py-pde allows: its own Laplacian, and one loop written for this model."""

    def evolution_rate(self, state: pde.FieldCollection, t: float = 0) -> pde.FieldCollection:
        slope = self.make_evolution_rate(state, "numba")
        return pde.FieldCollection([pde.ScalarField(state.grid, f) for f in slope(state.data, t)])

    def make_evolution_rate(self, state: pde.FieldCollection, backend: object) -> Slope:
        laplace = state.grid.make_operator("laplace", "periodic", backend=backend)
        of_u, of_v = DIFFUSION.values()

        @numba.njit(fastmath=True)
        def slope(y: np.ndarray, t: float) -> np.ndarray:
            out = np.empty_like(y)
            laplace(y[0], out[0])
            laplace(y[1], out[1])
            for i in range(SIDE):
                for j in range(SIDE):
                    u, v = y[0, i, j], y[1, i, j]
                    out[0, i, j] = of_u * out[0, i, j] - u * v * v + FEED * (1 - u)
                    out[1, i, j] = of_v * out[1, i, j] + u * v * v - (FEED + KILL) * v
            return out

        return slope


class Peer:
    """Each stepper is compiled once, outside the timing."""

    def __init__(self, spacing: float) -> None:
        grid = pde.CartesianGrid([(0, SIDE * spacing)] * 2, SIDE, periodic=True)
        self.state = pde.FieldCollection([pde.ScalarField(grid, own) for own in seeded(spacing)])
        self.equation = Compiled()
        self.slope = self.equation.make_pde_rhs(self.state, backend="numba")
        self.stepper = functools.cache(self._stepper)

    def _stepper(self, kind: type, dt: float, tolerance: float) -> tuple[object, Callable]:
        adaptive = {"adaptive": True, "tolerance": tolerance} if tolerance else {}
        solver = kind(self.equation, backend="numba", **adaptive)
        stepper = solver.make_stepper(self.state, dt)
        stepper(self.state.copy(), 0, dt)
        return solver, stepper

    def run(self, kind: type, dt: float, tolerance: float) -> np.ndarray:
        solver, stepper = self.stepper(kind, dt, tolerance)
        solver.info["dt"] = dt
        state = self.state.copy()
        stepper(state, 0, END)
        return state.data

    def by_scipy(self, method: str, rtol: float) -> np.ndarray:
        """What its ScipySolver does, without compiling the slope at each call."""
        shape = self.state.data.shape

        def slope(t: float, y: np.ndarray) -> np.ndarray:
            return self.slope(y.reshape(shape), t).ravel()

        start = self.state.data.ravel()
        found = solve_ivp(slope, (0, END), start, method, [END], rtol=rtol, atol=rtol / 100)
        return found.y.reshape(shape)


def _compare_at(spacing: float) -> None:
    """The error is the largest in any species on any node, at the end."""
    grid = ns.lattice((SIDE, SIDE), spacing=spacing, periodic=True)
    system = ns.on_graph(MODEL, grid, diffusion=DIFFUSION)
    initial = dict(zip(DIFFUSION, seeded(spacing), strict=True))

    def ours(rtol: float) -> np.ndarray:
        options = {"rtol": rtol, "atol": rtol / 100, "threads": 1, "progress": False}
        return ns.simulate(system, [0, END], initial=initial, **options).values[-1]

    ours(0.1)
    peer = Peer(spacing)
    reference = peer.by_scipy("DOP853", 1e-10)

    def measure(found: np.ndarray) -> float:
        return float(abs(found - reference).max())

    # Euler's method is stable up to a step of 1.25 of these, and Runge-Kutta's up to 1.7.
    unit = (spacing / 0.01) ** 2
    settings = [(pde.EulerSolver, unit * dt, 0.0) for dt in (1.0, 0.5)]
    settings += [(pde.RungeKuttaSolver, unit * dt, 0.0) for dt in (1.6, 1.25)]
    settings += [(pde.RungeKuttaSolver, unit, 1e-4)]
    for setting in settings:
        peer.stepper(*setting)
    tolerances = [(rtol,) for rtol in (0.1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4)]
    curves = {
        "netsplit": curve(ours, tolerances, measure),
        "py-pde": curve(peer.run, settings, measure),
        "py-pde with scipy": curve(peer.by_scipy, [("RK23", 1e-3), ("RK23", 1e-5)], measure),
    }
    compare(f"Gray-Scott, spacing {spacing}", curves, [1e-2, 1e-4], ">= 3")


def gray_scott() -> None:
    """At Pearson's spacing, and at a quarter of it, where diffusion is 16 times as stiff."""
    for spacing in 0.01, 0.0025:
        _compare_at(spacing)


def fast_diffusion() -> None:
    """Diffusion crosses the whole lattice in the life of a molecule. The tolerance is the default."""
    model = ns.parse("A -> B @ 1 \n B -> @ 0.3 \n 2 B -> A @ 1")
    for shape in (17,), (1000,), (128, 128), (32, 32, 32):
        grid = ns.lattice(shape, spacing=1 / shape[0])
        system = ns.on_graph(model, grid, diffusion={"A": 1, "B": 1 / 3})
        start = {"A": 1 + 0.9 * np.cos(np.pi * np.indices(shape)[0] / shape[0])}
        call = functools.partial(ns.simulate, system, [0, 1, 5], initial=start, threads=1)
        run, seconds = timed(call)
        if shape != (17,):  # which only loads the kernels
            report(f"fast diffusion on {shape}, s", seconds, "none", f"{run.attrs['steps']} steps")


if __name__ == "__main__":
    main(gray_scott, fast_diffusion)
