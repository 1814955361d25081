"""A million reactions by Lie splitting, and the time to get started."""

import tempfile
from functools import partial

import numpy as np
import peers
from common import (
    corpus,
    in_new_process,
    main,
    per_step,
    repeated,
    report,
    side_by_side,
    two_threads,
)

import netsplit as ns


def lie(model: ns.Model, steps: int, **options: object) -> None:
    ns.simulate(model, [0, 1e-4 * steps], method="lie", dt=1e-4, **options, progress=False)


def step() -> None:
    model = ns.examples.random_network(10**6)
    k, reactants, change = peers.arrays(model)
    (first, second), x = peers.factors(reactants).astype(np.intp), np.append(model.initial, 1)
    peer = [repeated(lambda m=m: m @ (k * x[first] * x[second])) for m in (change, change.tocsr())]
    one, *numpy = per_step([partial(lie, model, threads=1), *peer], 64)
    detail = f"{min(numpy) * 1e3:.1f} and {one * 1e3:.1f} ms"
    report("numpy right-hand side over a Lie step", min(numpy) / one, ">= 3", detail)
    two_threads(
        "a Lie run of 1e6 reactions", partial(lie, model, 256, observe=["X0"]), ">= 1.7", 12
    )


def default_threads() -> None:
    ratios = {}
    for size in 100, 1000, 10_000, 30_000, 100_000, 300_000, 10**6:
        run = partial(lie, ns.examples.random_network(size), steps=max(20, 5 * 10**6 // size))
        default, one = side_by_side([run, partial(run, threads=1)], 31)
        ratios[size] = round(float(default / one), 2)
    report(
        "default threads over one, at the worst size", max(ratios.values()), "<= 1.05", str(ratios)
    )


def setting_up() -> None:
    clock = "ns.examples, ns.load, ns.partition; "  # they are imported on first use
    clock += "began = time.perf_counter(); {}; print(time.perf_counter() - began)"
    build = clock.format("model = ns.examples.random_network(10**6); p = ns.partition(model)")
    code = build + "; ns.simulate(model, [0, 10], method='lie', dt=0.1, partition=p)"
    in_new_process(code)
    _, memory, seconds = in_new_process(code)
    report("build and partition 1e6 reactions, s", float(seconds), "< 3")
    report("the whole run, MB", memory, "< 500")
    path = corpus("bionetgen/large/fceri_gamma2.net")
    code = clock.format(f"ns.partition(ns.load('{path}'))")
    seconds = np.median([float(in_new_process(code)[2]) for _ in range(5)])
    found = ns.partition(ns.load(path))
    report(
        "load and partition fceri_gamma2, s",
        seconds,
        "< 1",
        f"K = {len(found)}, bound {found.lower_bound}",
    )


def first_calls() -> None:
    for options in "", "method='strang', dt=8":
        with tempfile.TemporaryDirectory() as cache:
            code = f"ns.simulate(ns.examples.p53(), 360_000, {options})"
            for what, target in ("first ever", "< 20"), ("warm", "< 3"):
                seconds = in_new_process(code, NUMBA_CACHE_DIR=cache)[0]
                report(f"{what} process running p53 ({options or 'defaults'}), s", seconds, target)


if __name__ == "__main__":
    main(step, default_threads, setting_up, first_calls)
