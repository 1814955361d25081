"""The default method against libRoadRunner and CVODE. Each keeps 101 outputs."""

import itertools
from functools import partial

import numpy as np
import peers
import roadrunner
from common import compare, corpus, curve, error, in_new_process, main, report, side_by_side

import netsplit as ns

ERRORS = 1e-3, 1e-5
RTOLS = 10.0 ** -np.arange(1.5, 9)
LOOSE = [0.9, *10.0 ** -np.arange(0.5, 7, 0.5)]
roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)


def network(name: str) -> ns.Model:
    return ns.load(corpus(f"bionetgen/large/{name}.net"))


def ours(
    model: ns.Model, end: float, rtol: float, share: float | None, **options: object
) -> np.ndarray:
    atol = share and share * rtol
    return ns.simulate(
        model, end, rtol=rtol, atol=atol, threads=1, progress=False, **options
    ).values[-1]


def theirs(
    peer: roadrunner.RoadRunner, end: float, rtol: float, share: float, stiff: bool = True
) -> np.ndarray:
    peer.reset()
    peer.integrator.stiff, peer.integrator.maximum_num_steps = stiff, 20_000
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = rtol, share * rtol
    return np.array(peer.simulate(0, end, 101))[-1, 1:]


def small() -> None:
    for name, end, target in (
        ("p53", 360_000, ">= 0.5"),
        ("multistate", 20, ">= 0.5"),
        ("egfr_net", 10, ">= 5"),
    ):
        model = ns.examples.p53() if name == "p53" else network(name)
        peer = roadrunner.RoadRunner(model.to_sbml())
        measure = partial(error, reference=theirs(peer, end, 1e-11, 1e-6), floor=1e-15)
        ours(model, end, 0.1, None)
        settings = itertools.product(RTOLS, [1, 1e-3, 1e-6], [True, False][: 1 + (name != "p53")])
        curves = {
            "netsplit": curve(
                partial(ours, model, end), itertools.product(LOOSE, [None, 1e-3, 1]), measure
            ),
            "libRoadRunner": curve(partial(theirs, peer, end), settings, measure),
        }
        compare(name, curves, ERRORS, target)


def against_cvode(
    name: str, end: float, rtols: np.ndarray, options: list[tuple[float, int]]
) -> None:
    """CVODE's `options` are atol over rtol, and the depth of GMRES."""
    path = corpus(f"bionetgen/large/{name}.net")
    model, times = ns.load(path), np.linspace(0, end, 101)
    peer = peers.Network(model)
    measure = partial(error, reference=peer.run(times, 1e-10, 1e-10 * options[-1][0], 20))
    settings = [(rtol, rtol * share, depth) for rtol in rtols for share, depth in options]
    ours(model, end / 1e6, 0.1, None)
    curves = {
        "netsplit": curve(partial(ours, model, end), itertools.product(LOOSE[3:], [None]), measure),
        "CVODE": curve(partial(peer.run, times), settings, measure),
    }
    compare(name, curves, ERRORS, ">= 2")
    memory = in_new_process(f"ns.simulate(ns.load('{path}'), {end})")[1]
    detail = f"error {measure(ours(model, end, 1e-6, None)):.1e}"
    report(f"{name} at the defaults, MB", memory, "< 500", detail)


def fceri() -> None:
    against_cvode("fceri_gamma2", 150, RTOLS[1:], [(1e-3, 5), (1e-6, 5), (1e-6, 15)])


def bcr() -> None:
    """It ends with amounts from 1e-42 to 1e5, so only a tiny atol gets them all right."""
    against_cvode("BCR", 20_000, RTOLS[3:], [(1e-37, 5)])


def from_sbml() -> None:
    path = str(corpus("bionetgen/large/egfr_net.xml"))
    roadrunner.Config.setValue(roadrunner.Config.LOADSBMLOPTIONS_RECOMPILE, True)  # not from memory
    ns.simulate(ns.load(path), 10)
    mine, peer = side_by_side(
        [
            lambda: ns.simulate(ns.load(path), 10, threads=1),
            lambda: roadrunner.RoadRunner(path).simulate(0, 10, 101),
        ],
        3,
    )
    report(
        "egfr_net.xml to a result, times sooner",
        peer / mine,
        ">= 10",
        f"{mine:.2f} s and {peer:.1f} s",
    )


def scan() -> None:
    model, values = ns.examples.p53(), np.linspace(0.04, 0.16, 1000)
    peer = roadrunner.RoadRunner(model.to_sbml())

    def loop(rtol: float, share: float) -> np.ndarray:
        ends = []
        for peer["k6"] in values:
            ends.append(theirs(peer, 360_000, rtol, share))
        return np.transpose(ends)

    measure = partial(error, reference=loop(1e-11, 1e-6), floor=1e-15)
    run = partial(ours, model, 360_000, parameters={"k6": values})
    run(0.1, None)
    curves = {
        "netsplit": curve(run, itertools.product(LOOSE[3:10], [1e-2]), measure),
        "libRoadRunner": curve(
            loop, [(1e-5, 1e-2), (1e-6, 1e-2), (1e-7, 1e-3), (1e-8, 1e-4), (1e-9, 1e-5)], measure
        ),
    }
    compare("p53 scan", curves, ERRORS, ">= 5")


if __name__ == "__main__":
    main(small, fceri, bcr, from_sbml, scan)
