"""SSA against rebop, GillesPy2 and libRoadRunner; and leaping against our own SSA.

The peers cannot redraw pools, so against them LacZ/LacY has a fixed volume and no draws.
"""

import os
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import gillespy2
import numpy as np
import peers
import rebop
import roadrunner
from common import corpus, main, report, side_by_side, two_threads

import netsplit as ns

os.environ["PATH"] = str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]  # for SCons
SMALL = {  # each with the time in which it has about a million events
    "birth and death": ("-> A @ 10 | A -> @ 1", 5e4),
    "SIR": ("S + I -> 2 I @ 2e-7 | I -> R @ 0.01 | S = 450000 | I = 50000", 500),
    "Lotka-Volterra": ("A -> 2 A @ 10 | A + B -> 2 B @ 1e-3 | B -> @ 10 | A = 1e4 | B = 1e4", 3),
    "Schlogl": (
        "2 X -> 3 X @ 0.015 | 3 X -> 2 X @ 1.667e-5 | -> X @ 200 | X -> @ 3.5 | X = 600",
        100,
    ),
    "self-repression": ("-> M ; 20 / (1 + P / 50) | M -> M + P @ 5 | M -> @ 1 | P -> @ 0.5", 1e4),
    "dimers": (
        "G -> G + M @ 25 | M -> M + P @ 1000 | 2 P -> D @ 1e-3 | M -> @ 0.1 | P -> @ 1 | G = 1",
        9,
    ),
    "telegraph gene": (
        "G -> H @ 1 | H -> G @ 1 | H -> H + M @ 20 | M -> @ 1 | M -> M + P @ 5 | P -> @ 0.5 | G = 1",
        1e4,
    ),
}


def plain(model: ns.Model) -> ns.Model:
    k, reactants, _ = peers.arrays(model)
    return ns.Model.from_arrays(reactants, model._definition.products, k, np.round(model.initial))


def rivals(model: ns.Model, end: float) -> dict[str, Callable[[int], object]]:
    """For each peer, a function that makes so many runs with 101 outputs."""
    k, reactants, _ = peers.arrays(model)
    start = {name: int(count) for name, count in model.initial.items()}
    rust, cpp = rebop.Gillespie(), gillespy2.Model("model")
    cpp.add_species(
        [gillespy2.Species(name, count, mode="discrete") for name, count in start.items()]
    )
    for j, columns in enumerate(
        zip(reactants.T.toarray(), model._definition.products.T.toarray(), strict=True)
    ):
        sides = [
            {model.species[i]: int(column[i]) for i in np.flatnonzero(column)} for column in columns
        ]
        rust.add_reaction(
            k[j], *([name for name, n in side.items() for _ in range(n)] for side in sides)
        )
        cpp.add_parameter(gillespy2.Parameter(f"k{j}", k[j]))
        cpp.add_reaction(gillespy2.Reaction(f"r{j}", *sides, rate=f"k{j}"))
    cpp.timespan(np.linspace(0, end, 101))
    solver, runner = gillespy2.SSACSolver(cpp), roadrunner.RoadRunner(model.to_sbml())
    runner.integrator = "gillespie"
    runner.integrator.variable_step_size = False
    return {
        "rebop": lambda runs: [rust.run(start, end, 100, sparse=False) for _ in range(runs)],
        "rebop, sparse": lambda runs: [rust.run(start, end, 100, sparse=True) for _ in range(runs)],
        "GillesPy2": lambda runs: solver.run(number_of_trajectories=runs),
        "libRoadRunner": lambda runs: [
            (runner.reset(), runner.simulate(0, end, 101)) for _ in range(runs)
        ],
    }


def against_rebop(model: ns.Model, end: float, runs: int) -> tuple[float, float]:
    """Its time over ours, and our nanoseconds for an event."""
    peer, start = rebop.Gillespie(), {name: int(count) for name, count in model.initial.items()}
    for j, k in enumerate(model.rate_constants):
        sides = (
            side[:, [j]].toarray().ravel().astype(int) for side in (model.reactants, model.products)
        )
        law = model.reactions[j].partition(";")[2].strip()
        peer.add_reaction(law or k, *(np.repeat(model.species, side).tolist() for side in sides))

    def theirs(sparse: bool) -> None:
        for _ in range(runs):
            peer.run(start, end, 100, sparse=sparse)

    ours = partial(ns.sample, model, end, runs=runs, seed=0, threads=1)
    events = ours().attrs["steps"]
    mine, *others = side_by_side([ours, partial(theirs, False), partial(theirs, True)], 5)
    return min(others) / mine, 1e9 * mine / events


def small() -> None:
    for name, (text, end) in SMALL.items():
        model = ns.parse(text.replace("|", "\n"))
        for what, length, runs in (
            ("one run", end, 1),
            ("16 runs", end, 16),
            ("1,000 short runs", end / 100, 1000),
        ):
            ratio, cost = against_rebop(model, length, runs)
            report(
                f"SSA on {name}, {what}, times faster than rebop",
                ratio,
                ">= 3",
                f"{cost:.1f} ns an event",
            )


def exact() -> None:
    multisite, fceri = (
        ns.load(corpus(f"bionetgen/large/{name}.net")) for name in ("multisite2", "fceri_gamma2")
    )
    lac, samplers = ns.examples.lac(start=300), {}
    for name, model, end, runs in (
        ("LacZ/LacY", lac, 30, 2),
        ("multisite2", multisite, 2, 5),
        ("fceri_gamma2", fceri, 150, 2),
    ):
        model = plain(model)
        samplers[name] = partial(ns.sample, model, end, runs=runs, seed=0, threads=1)
        if name != "fceri_gamma2":
            calls = {peer: partial(run, runs) for peer, run in rivals(model, end).items()}
            calls = {"netsplit": samplers[name]} | calls
            times = side_by_side(calls.values(), 5) / runs
            detail = ", ".join(
                f"{who} {1e3 * t:.3g} ms" for who, t in zip(calls, times, strict=True)
            )
            report(f"SSA on {name}, times faster", min(times[1:]) / times[0], ">= 3", detail)
    costs = side_by_side(samplers.values()) / [
        1e-9 * run().attrs["steps"] for run in samplers.values()
    ]
    detail = ", ".join(f"{name} {cost:.0f} ns" for name, cost in zip(samplers, costs, strict=True))
    report("an event on fceri_gamma2 over one on LacZ/LacY", costs[2] / costs[0], "<= 10", detail)


def leaping() -> None:
    warnings.filterwarnings("ignore", category=ns.AccuracyWarning)
    run = partial(ns.sample, ns.examples.lac(start=300), [300, 330], runs=8, seed=0, threads=1)
    papers = [partial(run, method=method, tau=0.00625) for method in ("leap", "poisson")]
    ssa, *leaps = side_by_side([run, partial(run, method="leap"), *papers], 15) / 8
    report("SSA over leap at its defaults", ssa / leaps[0], ">= 3", f"SSA {1e3 * ssa:.1f} ms")
    for method, seconds in zip(("leap", "poisson"), leaps[1:], strict=True):
        report(
            f"SSA over {method} at the paper's tau",
            ssa / seconds,
            ">= 20",
            f"{1e3 * seconds:.1f} ms",
        )


def threads() -> None:
    run = partial(ns.sample, ns.examples.lac(start=300), [300, 305], runs=32, progress=False)
    two_threads("an ensemble", run, ">= 1.8")


def leaping_error() -> None:
    run = partial(
        ns.sample, ns.examples.lac(start=300), [300, 330], runs=2000, summary=True, progress=False
    )
    exact, leap = run(seed=0).values[-1], run(seed=1, method="leap").values[-1]
    exact, leap = exact[exact[:, 1] > 0], leap[exact[:, 1] > 0]
    report(
        "leap's worst mean, in sigmas of SSA",
        max(abs(leap - exact)[:, 0] / exact[:, 1]),
        "< 0.2",
        "2,000 runs",
    )
    report("leap's worst relative error of sigma", max(abs(leap / exact - 1)[:, 1]), "< 0.1")


if __name__ == "__main__":
    main(small, exact, leaping, threads, leaping_error)
