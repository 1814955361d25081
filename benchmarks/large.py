"""The paper's random networks, which are not stiff, against scipy's RK45. Each keeps 101 outputs."""

from functools import partial

import numpy as np
import peers
from common import compare, curve, error, in_new_process, main, report
from implicit import ours
from scipy.integrate import solve_ivp

import netsplit as ns


def against_rk45(size: int) -> None:
    model = ns.examples.random_network(size)
    k, reactants, change = peers.arrays(model)
    (first, second), change = peers.factors(reactants).astype(np.intp), change.tocsr()

    def slope(_: float, y: np.ndarray) -> np.ndarray:
        x = np.append(y, 1)
        return change @ (k * x[first] * x[second])

    def theirs(rtol: float, share: float, method: str = "RK45", outputs: int = 101) -> np.ndarray:
        times = np.linspace(0, 10, outputs)
        found = solve_ivp(
            slope, (0, 10), model.initial, method, times, rtol=rtol, atol=share * rtol
        )
        return found.y[:, -1].copy()

    measure = partial(error, reference=theirs(1e-9, 1e-9, "DOP853", 2), floor=1e-9)
    peer = curve(theirs, [(1e-4, 1e-6), (1e-4, 1e-4), (3e-5, 1e-5), (1e-5, 1e-4)], measure)
    for name, method, settings, target in (
        ("default", "auto", [(0.6, 1e-7), (0.2, 1e-7), (0.03, 1e-6)], ">= 3"),
        ("own atol", "auto", [(0.6, None), (0.2, None), (0.03, None)], ">= 3"),
        ("Strang", "strang", [(0.3, None), (0.1, None), (0.03, 1e-2)], ">= 1"),
    ):
        ours(model, 0.01, 0.1, None, method=method)
        own = curve(partial(ours, model, 10, method=method), settings, measure)
        compare(f"{size:,} reactions, {name}", {"netsplit": own, "RK45": peer}, [1e-5], target)


def large() -> None:
    against_rk45(200_000)


def million() -> None:
    against_rk45(10**6)
    for options in "", "method='implicit'":
        code = f"ns.simulate(ns.examples.random_network(10**6), 10, {options})"
        seconds, memory, _ = in_new_process(code)
        report(f"1e6 reactions, {options or 'defaults'}, MB", memory, "< 2000", f"{seconds:.0f} s")


if __name__ == "__main__":
    main(large, million)
