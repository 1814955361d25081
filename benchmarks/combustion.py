"""Ignition against Cantera.

The error is that of the state at 0.9 of each cell's delay and at the end, over the species that
have a mole fraction above 1e-9.
"""

import itertools
import warnings
from functools import partial
from importlib.resources import files

import cantera as ct
import numpy as np
from common import compare, curve, error, main

import netsplit as ns

warnings.filterwarnings("ignore", "(?s).*discontinuity")
MIXTURES = {
    "hydrogen": (
        str(files("netsplit") / "models/hydrogen.yaml"),
        1200,
        101325,
        {"H2": 2, "O2": 1, "N2": 3.76},
        2e-4,
    ),
    "methane": ("gri30.yaml", 1400, 101325, {"CH4": 1, "O2": 2, "N2": 7.52}, 5e-3),
    "hexane": (
        "example_data/n-hexane-NUIG-2015.yaml",
        1000,
        1013250,
        {"NC6H14": 1, "O2": 9.5, "N2": 35.7},
        5e-3,
    ),
}


def race(name: str, cells: int, target: str) -> None:
    path, coldest, pressure, composition, end = MIXTURES[name]
    gas, mechanism = ct.Solution(path, transport_model=None), ns.load(path)
    temperatures = np.linspace(coldest, 1.15 * coldest, cells)
    batch = ns.reactor(
        mechanism, temperature=temperatures, pressure=pressure, composition=composition
    )
    times = [0, 0.9 * ns.ignition_delay(ns.simulate(batch, [0, end], rtol=1e-2)).min().item(), end]

    def ours(rtol: float, share: float) -> np.ndarray:
        atol = rtol * share * pressure / (8.314 * coldest)
        result = ns.simulate(batch, times, rtol=rtol, atol=atol, threads=1, progress=False)
        return result.values[1:] / result.values[1:].sum(axis=1, keepdims=True)

    def theirs(preconditioned: bool, rtol: float, share: float) -> np.ndarray:
        reactor = (ct.IdealGasMoleReactor if preconditioned else ct.IdealGasReactor)(
            gas, clone=False
        )
        network, out = ct.ReactorNet([reactor]), np.empty((2, gas.n_species, cells))
        if preconditioned:
            network.preconditioner = ct.AdaptivePreconditioner()
            network.derivative_settings = {"skip-third-bodies": True, "skip-falloff": True}
        network.rtol = rtol
        network.atol = rtol * share * (pressure / (8314 * coldest) if preconditioned else 1)
        for cell, temperature in enumerate(temperatures):
            gas.TPX = temperature, pressure, composition
            reactor.syncState()
            network.initial_time = 0
            for i, time in enumerate(times[1:]):
                network.advance(time)
                out[i, :, cell] = gas.X
        return out

    large = gas.n_species > 100
    measure = partial(error, reference=theirs(large, 1e-9, 1e-10), floor=1e-9)
    quick = cells == 1 and not large
    shares = [1e-6, 1e-9] if quick else [1e-8]
    loose = 10.0 ** -np.arange(1, 6.6 if cells == 1 else 5.5, 0.5 if quick else 1)
    rtols = 10.0 ** -(np.arange(2.0, 9) if quick else np.array([3, 4, 5.5, 7]))
    curves = {"netsplit": curve(ours, itertools.product(loose, shares), measure)}
    # Dense factors of hexane take minutes, and a batch keeps the reactor that wins on one cell.
    for preconditioned in [True] if large else [False, True] if cells == 1 else [False]:
        label = "Cantera, preconditioned" if preconditioned else "Cantera, dense"
        curves[label] = curve(
            partial(theirs, preconditioned), itertools.product(rtols, shares), measure
        )
    compare(f"{name}, {cells} cell{'s' * (cells > 1)}", curves, (1e-3, 1e-5), target)


def single() -> None:
    for name in MIXTURES:
        race(name, 1, ">= 1")


def hydrogen_batch() -> None:
    race("hydrogen", 1000, ">= 5")


def methane_batch() -> None:
    race("methane", 1000, ">= 5")


if __name__ == "__main__":
    main(single, hydrogen_batch, methane_batch)
