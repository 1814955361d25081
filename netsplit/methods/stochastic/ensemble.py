"""The loop over the runs of an ensemble, by exact events or by leaps."""

from typing import NamedTuple

from ...equations.switches.state import Switches
from ...execution.job import Job, end_of
from ...jit.kernels import Entry, generic
from ...jit.team import Team, next_task, stopped
from . import direct, direct_speculative, events, leap, random, rejection, windows
from .events import Events
from .windows import Exact


class Ensemble(NamedTuple):
    exact: Exact
    leaps: leap.Leaps | None


@generic
def _events(exact: Exact, job: Job, e: Events, member: int, fresh: bool, tries: int) -> None:
    """Try some exact events. `fresh` says that something else has changed the counts."""


@_events.register(rejection.Candidates)
def _by_rejection(
    exact: rejection.Candidates, job: Job, e: Events, member: int, fresh: bool, tries: int
) -> None:
    if fresh:
        rejection.prepare(e, exact)
        windows.open_window(exact, e, e.clock.now, 1.0)
    rejection.run(job, e, exact, member, tries)


@_events.register(direct.Direct)
def _directly(
    exact: direct.Direct, job: Job, e: Events, member: int, fresh: bool, tries: int
) -> None:
    if fresh:
        windows.open_window(exact, e, e.clock.now, 1.0)
    direct.run(job, e, exact, member, tries)


@_events.register(direct_speculative.Speculative)
def _speculating(
    exact: direct_speculative.Speculative, job: Job, e: Events, member: int, fresh: bool, tries: int
) -> None:
    direct_speculative.run(job, e, exact, member, tries)


@generic
def _go_on(
    leaps: leap.Leaps | None, exact: Exact, job: Job, e: Events, member: int, fresh: bool
) -> None:
    """Do a fraction of a millisecond of a run."""
    _events(exact, job, e, member, fresh, 4096)


@_go_on.register(leap.Leaps)
def _leaping(
    leaps: leap.Leaps, exact: Exact, job: Job, e: Events, member: int, fresh: bool
) -> None:
    if fresh:
        for channel in range(len(leaps.clocks)):
            leaps.clocks[channel] = random.exponential(e.stream)
        e.clock.window_end = e.clock.now
    if not leap.run(job, e, leaps, member):
        _events(exact, job, e, member, True, 100 + 10 * len(leaps.clocks))
        e.clock.window_end = e.clock.now


@generic
def prepare(s: Switches | None, job: Job, e: Events, member: int) -> None:
    """These two are for models with events: see `switching`."""


@generic
def resume(s: Switches | None, job: Job, e: Events, member: int) -> bool:
    """Fire any that are due, and return whether there were some."""
    return False


@Entry
def run(job: Job, e: Events, w: Ensemble, team: Team) -> None:
    start = job.times[0]
    end = end_of(job)
    member = next_task(team, -1)
    while member < job.members and not stopped(team):
        report = job.reports[member]
        random.begin(e.stream, job.streams, member)
        prepare(e.switches, job, e, member)
        events.begin(job, e, member)
        resume(e.switches, job, e, member)
        rounds = 0
        mark = start
        fresh = True
        while not events.is_over(job, report) and not stopped(team):
            _go_on(w.leaps, w.exact, job, e, member, fresh)
            fresh = not events.is_over(job, report) and resume(e.switches, job, e, member)
            rounds = rounds + 1
            t = min(e.clock.now, end)
            if not report.status:
                report.time = t
            if rounds % (events.STRETCH // 4096) == 0 and not events.is_over(job, report):
                events.check_progress(job, e, report, t, mark)
                mark = t
        member = next_task(team, member)
