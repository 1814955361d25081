"""Batches against loops over their members. The costs in netsplit/methods/choice.py are fitted to these runs."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from common import corpus, main, report, side_by_side

import netsplit as ns

Run = Callable[[np.ndarray, float], xr.DataArray]
"""From a place between 0 and 1 in a range of starts, or an array of them, and rtol."""


def gas(mechanism: ns.Model, composition: dict[str, float]) -> Run:
    def run(place: np.ndarray, rtol: float) -> xr.DataArray:
        state = {"temperature": 1200 + 400 * place, "pressure": 101325 * (1 + 39 * place)}
        cells = ns.reactor(mechanism, composition=composition, **state)
        return ns.simulate(cells, 0.1, rtol=rtol, threads=1, progress=False)

    return run


def network(model: ns.Model, end: float) -> Run:
    name = max(model.initial, key=model.initial.get)

    def run(place: np.ndarray, rtol: float) -> xr.DataArray:
        initial = {name: model.initial[name] * (1 + place)}
        return ns.simulate(model, end, initial=initial, rtol=rtol, threads=1, progress=False)

    return run


def in_a_loop(run: Run, places: np.ndarray, rtol: float) -> None:
    for place in places:
        run(place, rtol)


def batches() -> None:
    cycle = ns.parse("X -> 2 X @ 1 \n X + Y -> 2 Y @ 1 \n Y -> @ 1 \n X = 3 \n Y = 1")
    runs = {
        "Lotka-Volterra": network(cycle, 300),
        "p53": network(ns.examples.p53(), 1e5),
        "multisite2": network(ns.load(corpus("bionetgen/large/multisite2.net")), 100),
        "hydrogen": gas(ns.examples.hydrogen(), {"H2": 2, "O2": 1, "N2": 3.76}),
        "methane": gas(ns.load("gri30.yaml"), {"CH4": 1, "O2": 2, "N2": 7.52}),
    }
    for name, run in runs.items():
        for rtol in 1e-3, 1e-6, 1e-9:
            for members in 4, 9, 32:
                places = np.linspace(0, 1, members)
                solver = run(places, rtol).attrs["solver"]
                calls = partial(run, places, rtol), partial(in_a_loop, run, places, rtol)
                batch, loop = side_by_side(calls, 3)
                what = f"{name} at {rtol:g}, a loop of {members} over a batch"
                report(what, loop / batch, "1", f"{solver}, {batch * 1e3:.3g} ms")


if __name__ == "__main__":
    main(batches)
