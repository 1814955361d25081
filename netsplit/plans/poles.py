"""Rates that are infinite at a time within a run, such as 1 / (1 - time). A solver may land past them."""

import numpy as np

from ..execution.job import Job
from ..model.algebra import evaluate
from ..model.errors import SolverError
from ..model.expressions import TIME, write
from ..systems.batch import Batch
from ..systems.system import System

_CROWD = 8
_CLOSE = 1e-11
"""The search for pulses closes in on a pole, and leaves more stops within this share of the run than
the two sides of a switch do."""
_DISTANCES = np.array([1e-6, 1e-9])
"""From a pole, as shares of the run. If the rate times the distance does not shrink, it has no integral."""


def refuse_poles(system: System, job: Job, batch: Batch) -> None:
    """The laws are tried with the amounts of the start."""
    span = job.times.item(-1) - job.times.item(0)
    table = job.stepping.stops
    if not np.count_nonzero(table[:, _CROWD:] - table[:, :-_CROWD] < _CLOSE * span):
        return
    stops = np.unique(table)
    crowded = stops[:-_CROWD][stops[_CROWD:] - stops[:-_CROWD] < _CLOSE * span]
    moments = crowded[np.diff(crowded, prepend=-np.inf) > _DISTANCES[1] * span]
    moments = moments[moments > job.times[0] + _DISTANCES[0] * span]
    definition = system.definition
    timed = [tree for tree in system.kinetics.coefficients if TIME in definition.needs([tree])]
    if len(moments):
        for tree in timed:
            times = moments[:, None, None, None] - span * _DISTANCES[:, None, None]
            values = abs(np.asarray(evaluate(definition.written_out(tree), batch.start.at(times))))
            far, near = (values * _DISTANCES[:, None, None]).swapaxes(0, 1)
            if (poles := ((near > 0.5 * far) & (far > 0)).any(axis=(1, 2))).any():
                time = float(moments[poles][0])
                raise SolverError(
                    f"at time {time:.6g}, {write(tree)[:200]} is infinite; end the run before then",
                    time,
                )
