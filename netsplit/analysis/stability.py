"""Long implicit steps damp even what should grow. So each steady state is nudged, to see if it returns."""

import warnings
from collections.abc import Callable

import numpy as np

from ..execution.job import Job, some_members
from ..execution.reports import GROWS, OSCILLATES, SWITCHES_LATER, Report
from ..jit.records import Table
from ..model.arrays import columns_of, first_true
from ..model.errors import AccuracyWarning, warn
from ..systems.grid import Grid
from ..systems.system import System
from .settling import Search

_NUDGE = 1e-4


def stable_states(
    system: System, job: Job, grid: Grid, solve: Callable[[Job, np.ndarray], Job]
) -> tuple[np.ndarray, Table[Report]]:
    """Where each member settles, to ten times the job's rtol, and the report of any that does not.

    `solve` runs a job of some members of the grid.
    """
    doubts: dict[str, warnings.WarningMessage] = {}

    def search(some: Job, members: np.ndarray, heard: bool = True) -> Search:
        def interval(part: Job, chosen: np.ndarray) -> Job:
            return solve(part, members[chosen])

        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", AccuracyWarning)
            found = Search(system, some, interval, 10 * job.tolerances.rtol)
        if heard and not found.reports["status"].all():  # every interval may repeat a doubt
            doubts.update({str(doubt.message)[-80:]: doubt for doubt in reversed(raised)})
        return found

    found = search(job, np.arange(job.members))
    states = found.states
    reports = found.reports
    start = np.broadcast_to(job.states, found.states.shape)
    unfinished = found.unfinished()
    near = 100 * _NUDGE * found.peaks + 1e-9 * found.scale
    members = np.flatnonzero(reports["status"] == 0)
    for closer in False, True:
        if closer and len(members):  # it may only have passed nearer than the tolerance
            some = some_members(job, members)
            again = search(some._replace(tolerances=some.tolerances._replace(rtol=1e-12)), members)
            states[members] = again.states
            np.asarray(reports)[members] = again.reports
            members = members[again.reports["status"] == 0]
        if len(members):
            later = job.times
            if found.timed:
                later = later + 2 * found.busy[members].max() * np.array([1, 2])
            some = some_members(job, members)
            some = some._replace(times=later, events=some.events._replace(continued=True, slots=0))
            trial = search(some._replace(states=_nudged(system, states[members])), members, False)
            restless = np.isin(trial.reports["status"], (OSCILLATES, GROWS))
            # A run that has drifted onto such a state, and did not start there, would have left it.
            drifted = restless & closer & ~np.isclose(states, start, 1e-13, 0)[members].all(axis=1)
            np.asarray(reports)[members[drifted]] = trial.reports[drifted]
            gone = restless | (abs(trial.states - states[members]) > near[members]).any(axis=1)
            members = members[gone & ~drifted]
    settled = reports["status"] == 0
    brief = settled & ~unfinished & (reports["time"] < 1e4 * found.busy)
    reports["status"][settled & unfinished] = SWITCHES_LATER
    if (member := first_true(brief & (found.timed or system.nodes > 1))) is not None:
        warn(
            f"{grid.prefix(member)}the state is steady from time {found.busy[member]:.3g}, but could be followed "
            f"only to {reports['time'][member]:.3g}, so a much slower or later change would be missed"
        )
    for doubt in doubts.values():
        warn(str(doubt.message), doubt.category)
    if len(members):
        warn(
            f"{grid.prefix(int(members[0]))}the run stays balanced on an unstable state, which the least "
            "disturbance would leave. To see where it goes, start a little off it"
        )
    reports["time"][:] += job.times[0]
    return states, reports


def _nudged(system: System, states: np.ndarray) -> np.ndarray:
    """A random way along each reaction, which keeps the invariants and leaves out what is absent."""
    change = system.kinetics.change
    rows = states.reshape(-1, system.width)
    shares = np.maximum(np.bincount(change.indices, abs(change.data), system.width), 1)
    most = np.full((change.shape[1], len(rows)), np.inf)
    np.minimum.at(most, columns_of(change), (abs(rows) / shares).T[change.indices])
    ways = np.random.default_rng(0).uniform(-1, 1, (change.shape[1], system.nodes))
    ways = np.tile(ways + 0.5 * np.sign(ways), len(states)) * np.nan_to_num(most, posinf=0)
    return (rows + _NUDGE * (change @ ways).T).reshape(states.shape)
