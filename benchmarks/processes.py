"""The user's own processes on a scale-free graph, against scipy and CVODE on the same compiled rates.

The error is the root mean square of that in the state, over all nodes and eleven times, against a tight
run of RK45. Ours is the default of `ns.simulate`, at its best rtol.
"""

import itertools
import sys
from functools import partial

import numpy as np
import peers
from common import compare, curve, report, time_at
from dynamics import Dynamics, dynamics
from scipy.integrate import solve_ivp

import netsplit as ns

NODES, WANTED = 20_000, 1e-3
TARGETS = {"Kuramoto": 3, "diffusion": 3, "SIS": 1.5, "genes": 0.8, "mutualism": 0.8}


def race(name: str, own: Dynamics) -> None:
    times, slope, processes = np.linspace(0, own.end, 11), own.slope(), own.processes()

    def by_scipy(method: str, tolerance: float) -> np.ndarray:
        span = 0, own.end
        return solve_ivp(slope, span, own.start, method, times, rtol=tolerance, atol=tolerance).y.T

    def by_cvode(tolerance: float) -> np.ndarray:
        """BDF with GMRES, which needs nothing but the rates."""

        def fill(t: float, y: np.ndarray, out: np.ndarray) -> None:
            out[:] = slope(t, y)

        return peers.cvode(
            fill, own.start, times, patience=30, rows=slice(None), rtol=tolerance, atol=tolerance
        )

    def ours(**options: object) -> np.ndarray:
        return ns.simulate(
            processes, times, initial=own.start, threads=1, progress=False, **options
        ).values

    true = by_scipy("RK45", 1e-8)

    def measure(found: np.ndarray) -> float:
        return float(np.sqrt(np.mean((found - true) ** 2))) if found.shape == true.shape else np.inf

    ours(rtol=0.3)  # any compiling is not timed
    rtols = 0.3, 0.2, 0.1, 0.05, 0.03, 0.01, 3e-3, 1e-3
    curves = {"netsplit": curve(lambda rtol: ours(rtol=rtol), zip(rtols), measure)}
    for method in "RK23", "RK45":
        curves[method] = curve(
            by_scipy, itertools.product([method], (1e-3, 3e-4, 1e-4, 1e-5)), measure
        )
    compare(name, curves, [WANTED], f">= {TARGETS[name]}")
    steps = 2.0 ** -np.arange(2, 8)
    others = {
        "CVODE": curve(by_cvode, zip((1e-2, 1e-3, 1e-4, 1e-5)), measure),
        "fixed steps of Strang": curve(
            lambda dt: ours(method="strang", dt=dt), zip(steps), measure
        ),
    }
    seconds = time_at(curves["netsplit"], WANTED)
    for other, points in others.items():
        report(f"    {other} over the default", time_at(points, WANTED) / seconds, "none")
    nearest = min(curves["netsplit"], key=lambda point: abs(np.log(point.error / WANTED)))
    rtol = nearest.call.args[0]
    worst = abs(nearest.call() - true).max()
    report(
        f"    at rtol = {rtol:g}, the worst error",
        worst,
        "none",
        f"and {nearest.error:.2g} as a root mean square",
    )
    flat = partial(ours, rtol=WANTED)
    (point,) = curve(flat, [()], measure)
    scipy = min(time_at(curves[method], WANTED) for method in ("RK23", "RK45"))
    report(
        f"    at rtol = {WANTED:g}, times faster",
        scipy / point.seconds,
        "none",
        f"error {point.error:.1e}",
    )


if __name__ == "__main__":
    for name, own in dynamics(NODES).items():
        if name in sys.argv[1:] or len(sys.argv) == 1:
            race(name, own)
