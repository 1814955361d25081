"""Models with many events against libRoadRunner, and the cost of long schedules and series."""

import itertools
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import roadrunner
from common import compare, corpus, curve, error, main, report, side_by_side
from implicit import ERRORS, LOOSE, RTOLS, ours

import netsplit as ns

DRUG = "Gut -> Blood @ 1 \n Blood <-> Tissue @ 0.5, 0.2 \n Blood -> @ 0.1 \n species: next \n next = 12"
DOSING = ns.parse(DRUG + "\n at time >= next: Gut = Gut + 100, next = next + 12").to_sbml()


def load(sbml: str) -> ns.Model:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.xml").write_text(sbml, "utf-8")
        return ns.load(Path(folder, "model.xml"))


def race(name: str, sbml: str, end: float) -> None:
    model, peer = load(sbml), roadrunner.RoadRunner(sbml)
    floating = peer.model.getFloatingSpeciesIds() + peer.model.getBoundarySpeciesIds()
    wanted = [f"[{s}]" if s in floating else s for s in model.species]

    def theirs(rtol: float, share: float, stiff: bool = True) -> np.ndarray:
        peer.resetAll()
        peer.integrator.stiff, peer.integrator.maximum_num_steps = stiff, 200_000
        peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = rtol, share * rtol
        try:
            return np.array(peer.simulate(0, end, 101, wanted))[-1]
        except RuntimeError:  # at loose settings it fails in some calls and not in others
            return np.full(len(wanted), np.nan)

    measure = partial(error, reference=theirs(1e-12, 1e-3), floor=1e-9)
    ours(model, end, 0.1, None)
    settings = itertools.product([*RTOLS, 1e-10], [1, 1e-3], [True, False])
    curves = {
        "netsplit": curve(
            partial(ours, model, end), itertools.product(LOOSE, [None, 1e-3, 1]), measure
        ),
        "libRoadRunner": curve(theirs, settings, measure),
    }
    compare(name, curves, ERRORS, "1")


def doses() -> None:
    race("1,000 doses", DOSING, 12_006)


def biomodels() -> None:
    for name, path, end in (
        ("a spiking neuron", "biomodels-wide/BIOMD0000000127.xml", 2000),
        ("fission yeast", "biomodels-wide/BIOMD0000000007.xml", 3000),
        ("budding yeast", "biomodels/BIOMD0000000056.xml", 2000),
    ):
        race(name, corpus(path).read_text("utf-8"), end)


def lengths() -> None:
    """At the defaults. A new series is given to each call, so that nothing is kept from the last."""
    model, random = load(DOSING), np.random.default_rng(0)
    few, many = side_by_side(
        partial(ns.simulate, model, 12 * n, progress=False) for n in (1000, 10_000)
    )
    report("10,000 doses over 1,000", many / few, "about 10", f"{many:.2f} s")
    lit = ns.parse(
        "-> RNA @ light \n RNA -> @ 0.2 \n RNA -> RNA + P @ 1 \n P -> @ 0.1 \n light = 0"
    )

    def driven() -> None:
        ns.simulate(
            lit, 100, inputs={"light": pd.Series(random.random(5000), np.linspace(0, 100, 5000))}
        )

    def written() -> None:
        pieces = ", ".join(f"{v}, time < {(i + 1) / 10}" for i, v in enumerate(random.random(1000)))
        ns.simulate(
            ns.parse(lit.to_text().replace("light = 0", f"light := piecewise({pieces}, 0)")), 100
        )

    series, piecewise = side_by_side([driven, written])
    report("a series of 5,000 points, s", series, "< 1")
    report("a piecewise of 1,000 points from its text, s", piecewise, "< 1")


if __name__ == "__main__":
    main(doses, biomodels, lengths)
