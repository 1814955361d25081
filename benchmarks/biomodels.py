"""The curated BioModels, as we and libRoadRunner see them."""

import contextlib
import multiprocessing
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

import libsbml
import numpy as np
import roadrunner
from common import corpus

import netsplit as ns

roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
Found = TypeVar("Found")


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


def within(seconds: float, call: Callable[[], Found]) -> Found | None:
    """In a copy of this process, since libRoadRunner may hang or crash. None if it does, or fails."""

    def work() -> None:
        with contextlib.suppress(RuntimeError):
            theirs.send(call())

    context = multiprocessing.get_context("fork")
    mine, theirs = context.Pipe()
    child = context.Process(target=work)
    child.start()
    theirs.close()
    try:
        return mine.recv() if mine.poll(seconds) else None
    except EOFError:
        return None
    finally:
        child.kill()


def by_peer(case: Case, times: np.ndarray, rtol: float, atol: float) -> np.ndarray:
    case.peer.resetAll()
    case.peer.integrator.maximum_num_steps = 10_000
    case.peer.integrator.relative_tolerance, case.peer.integrator.absolute_tolerance = rtol, atol
    return np.array(case.peer.simulate(times=times, selections=case.columns))
