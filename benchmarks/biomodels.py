"""The curated BioModels, as we and libRoadRunner see them."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import libsbml
import numpy as np
import roadrunner
from common import corpus

import netsplit as ns

roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)


class Case(NamedTuple):
    path: Path
    model: ns.Model
    peer: roadrunner.RoadRunner
    columns: list[str]  # the peer's names for our species
    events: int


def cases() -> Iterator[Case]:
    """Those that both can load."""
    warnings.simplefilter("ignore")
    for path in sorted(corpus("").glob("biomodels*/*.xml"), key=lambda path: path.name):
        try:
            model, peer = ns.load(path), roadrunner.RoadRunner(str(path))
        except (ns.ModelError, RuntimeError):
            continue
        document = libsbml.readSBML(str(path))
        sbml = document.getModel()
        species = {one.getId() for one in sbml.species if not one.getHasOnlySubstanceUnits()}
        columns = [f"[{name}]" if name in species else name for name in model.species]
        yield Case(path, model, peer, columns, sbml.getNumEvents())


def by_peer(case: Case, times: np.ndarray, rtol: float, atol: float) -> np.ndarray:
    case.peer.resetAll()
    case.peer.integrator.maximum_num_steps = 100_000
    case.peer.integrator.relative_tolerance, case.peer.integrator.absolute_tolerance = rtol, atol
    return np.array(case.peer.simulate(times=times, selections=case.columns))
