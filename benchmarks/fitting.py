"""The curated BioModels against libRoadRunner: a call in a loop, and the way from a file to a result.

Each runs to t = 100 with 101 outputs. The error is the worst of any species at any time, over its peak.
"""

import contextlib
import itertools
import json
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import roadrunner
from biomodels import Case, by_peer, cases, within
from common import OUT, Call, report, side_by_side

import netsplit as ns

ERROR, TIMES = 1e-4, np.linspace(0, 100, 101)
RTOLS = 10.0 ** -np.arange(1, 9.1, 0.5)
ATOLS = 1e-6, 1e-9, 1e-12, 1e-16
Run = Callable[[float, float | None], np.ndarray]


def best_setting(run: Run, atols: Iterable[float | None], reference: np.ndarray) -> tuple | None:
    """For each atol the loosest rtol that meets the error, and of those the quickest."""
    peaks, settings = abs(reference).max(axis=0), []
    for atol in atols:
        for rtol in RTOLS.tolist():
            with contextlib.suppress(RuntimeError):
                if (abs(run(rtol, atol) - reference) <= ERROR * peaks)[:, peaks > 0].all():
                    settings.append((rtol, atol))
                    break
    calls = [partial(run, *setting) for setting in settings]
    return settings[side_by_side(calls, 1).argmin()] if settings else None


def ratios(case: Case) -> list[float] | None:
    """In a loop, with our default atol and with our best; and from the file. None if the two disagree."""
    peer, used = case.peer, case.model._definition.in_use
    shared = (name for name in peer.model.getGlobalParameterIds() if name in used)
    chosen = [name for name in shared if name in case.model.parameters][:1]
    reference, counter = by_peer(case, TIMES, 1e-11, 1e-25), itertools.count()
    peer.selections = case.columns

    def values() -> dict[str, float]:
        """New ones each time, so that nothing that depends on them can be kept."""
        nudge = 1 + 1e-15 * (next(counter) % 100)
        return {name: case.model.parameters[name] * nudge for name in chosen}

    def ours(rtol: float, atol: float | None) -> np.ndarray:
        return ns.simulate(case.model, 100, parameters=values(), rtol=rtol, atol=atol).values

    def theirs(rtol: float | None = None, atol: float | None = None) -> np.ndarray:
        if rtol:
            peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = rtol, atol
        peer.resetAll() if case.events else peer.reset()  # events may have set parameters
        for name, value in values().items():
            peer[name] = value
        return np.asarray(peer.simulate(0, 100, 101))

    default, best = (best_setting(ours, atols, reference) for atols in ([None], [None, *ATOLS]))
    if not (default and best and (own := best_setting(theirs, ATOLS, reference))):
        return None

    def from_their_file() -> None:
        fresh = roadrunner.RoadRunner(str(case.path))
        fresh.integrator.relative_tolerance, fresh.integrator.absolute_tolerance = own
        fresh.integrator.maximum_num_steps = 10_000
        fresh.simulate(0, 100, 101)

    theirs(*own)  # its tolerances are set once, outside the loop
    calls: list[Call] = [theirs, partial(ours, *default), partial(ours, *best), from_their_file]
    calls.append(lambda: ns.simulate(ns.load(case.path), 100, rtol=default[0]))
    times = side_by_side(calls, 3)
    return [times[0] / times[1], times[0] / times[2], times[3] / times[4]]


def biomodels() -> None:
    roadrunner.Config.setValue(roadrunner.Config.LOADSBMLOPTIONS_RECOMPILE, True)  # not from memory
    found, left_out = {}, []
    for case in cases():
        with contextlib.suppress(ns.SolverError):
            ns.simulate(case.model, 100, rtol=0.1)  # any compiling must be done before the fork
        if row := within(120, partial(ratios, case)):
            found[case.path.stem] = row
        else:
            left_out.append(case.path.stem[-4:])
    names = "in a loop", "in a loop, at our best atol too", "from the file"
    for name, column in zip(names, np.transpose([*found.values()]), strict=True):
        order = [
            f"{model[-4:]} {ratio:.2f}" for ratio, model in sorted(zip(column, found, strict=True))
        ]
        detail = f"of {len(found)}, won {np.sum(column > 1)}; worst {order[:7]}, best {order[-1]}"
        report(f"BioModels {name}, median", np.median(column), ">= 1.5", detail)
        target = "none" if name == "from the file" else ">= 0.6"
        report(f"BioModels {name}, worst twentieth", np.quantile(column, 0.05), target)
    report("BioModels left out", len(left_out), "none", " ".join(left_out))
    (OUT / "biomodels.ratios").write_text(
        json.dumps(dict(zip(names, zip(*found.values(), strict=True), strict=True)))
    )


if __name__ == "__main__":
    biomodels()
