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


main(exact, leaping, threads, leaping_error)
