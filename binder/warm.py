"""Compiles the kernels that the book uses, so that no reader waits for them.

`make lab` and `binder/postBuild` run this. The kernels serve every model, so tiny runs will do.
"""

import contextlib
import io
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import netsplit as ns

DECAY = ns.parse("A -> B @ k \n k = 1 \n A = 10")
SWITCHED = ns.parse("-> A ; if(time < 0.5, 1, 0) * exp(-time) / (1 + A)")
RING = ns.on_graph(DECAY, ns.lattice(20, periodic=True), diffusion={"A": 1})


def box(temperature: float | list[float]) -> object:
    return ns.reactor(ns.examples.hydrogen(), temperature=temperature, composition={"N2": 1})


def implicit() -> None:
    for system in DECAY, ns.examples.random_network(10_000), RING, box(1000), box([1000] * 8):
        ns.simulate(system, [0, 1e-6], method="implicit")
    ns.simulate(DECAY, 1, method="explicit", observe=["A + B"])
    ns.simulate(DECAY, 1, parameters={"k": range(1, 9)})
    ns.simulate(DECAY, 1, until="A < 1")
    for system in DECAY, box(1000):
        ns.sensitivity(system, [0, 1e-6])
    ns.steady_state(box(1000))
    ns.examples.hydrogen().rates(ns.simulate(box(1000), 1e-6))


def others() -> None:
    ns.partition(DECAY, strategy="dsatur")
    for system in DECAY, SWITCHED, RING, box(1000):
        ns.simulate(system, [0, 1e-6], dt=1e-6)
    hydrogen = ns.examples.hydrogen()
    cell = [float(name == "N2") for name in hydrogen.species]
    ns.stepper(hydrogen)([*cell, hydrogen.temperature(cell, hydrogen.energy([*cell, 1000]))], 1e-9)
    ns.sample(SWITCHED, 1)
    ns.sample(DECAY, 1, until="A < 1")
    for method in "ssa", "leap":
        ns.sample(DECAY, 1, method=method)
    ns.sample(DECAY, 1, runs=4, threads=1)
    ns.sample(ns.parse("A -> ; A / (1 + A)"), 1)


def quietly(work: Callable[[], None]) -> None:
    with contextlib.redirect_stderr(io.StringIO()):
        work()


if __name__ == "__main__":
    print("Compiling netsplit's kernels. This is done once, and takes a minute or two.", flush=True)
    # The two use different kernels, so they never write to the same file of numba's cache.
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(quietly, [implicit, others]))
