"""Compiles the kernels that the book uses, so that no reader waits for them.

`make lab` runs this in the background, and `binder/postBuild` while it builds the image. The kernels
serve every model, so tiny runs will do, and those of the first chapters come first. A notebook may run
meanwhile: the cache has a lock for each kernel, so whoever asks second waits and loads it.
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
    ns.simulate(DECAY, 1, until="A < 1")
    for system in DECAY, box(1000), box([1000] * 8), ns.examples.random_network(10_000), RING:
        ns.simulate(system, [0, 1e-6], method="implicit")
    ns.simulate(DECAY, 1, method="explicit", observe=["A + B"])
    ns.simulate(DECAY, 1, parameters={"k": range(1, 9)})
    for system in DECAY, box(1000):
        ns.sensitivity(system, [0, 1e-6])
    ns.steady_state(box(1000))
    ns.examples.hydrogen().rates(ns.simulate(box(1000), 1e-6))


def others() -> None:
    ns.simulate(DECAY, 1, method="strang", dt=1)
    ns.sample(DECAY, 1, runs=4, threads=1)
    ns.partition(DECAY, strategy="dsatur")
    for system in box(1000), RING, SWITCHED:
        ns.simulate(system, [0, 1e-6], method="strang", dt=1e-6)
    hydrogen = ns.examples.hydrogen()
    cell = [float(name == "N2") for name in hydrogen.species]
    temperature = hydrogen.temperature(cell, hydrogen.energy([*cell, 1000]))
    ns.stepper(hydrogen, method="strang")([*cell, temperature], 1e-9)
    fading = [ns.Process.from_rates(lambda a, t: (-a,), [[0]])]
    ns.simulate(fading, 1, initial=[1])
    ns.stepper(fading, method="strang")([1], 1)
    ns.sample(SWITCHED, 1)
    ns.sample(DECAY, 1, until="A < 1")
    for method in "ssa", "leap":
        ns.sample(DECAY, 1, method=method)
        ns.sample(ns.examples.lac(), 1, method=method)
    ns.sample(ns.examples.lac(), 1, method="poisson", tau=1e-3)
    ns.sample(ns.parse("A -> ; A / (1 + A)"), 1)


def quietly(work: Callable[[], None]) -> None:
    with contextlib.redirect_stderr(io.StringIO()):
        work()


if __name__ == "__main__":
    print("Preparing netsplit's kernels. The first time, this takes a minute or two.", flush=True)
    # The kernels of each list have many parts in common, which a process compiles only once.
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(quietly, [implicit, others]))
    print("netsplit's kernels are ready.")
