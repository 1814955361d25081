"""The loop over the runs of an ensemble, by exact events or by leaps."""

from typing import Any

from . import direct, events, leap, random, ssa
from . import job as jobs
from .events import NOW, WINDOW_END, Events
from .jit import Entry, Span, generic, inline
from .team import Team, next_task, stopped


@generic
def _events(exact: Any, job: jobs.Job, e: Events, member: int, fresh: bool, tries: int) -> None:
    """Try some exact events. `fresh` says that something else has changed the counts."""


@_events.register(ssa.Candidates)
def _by_rejection(
    exact: Any, job: jobs.Job, e: Events, member: int, fresh: bool, tries: int
) -> None:
    if fresh:
        ssa.prepare(e, exact)
    ssa.run(job, e, exact, member, tries)


@_events.register(direct.Direct)
def _directly(exact: Any, job: jobs.Job, e: Events, member: int, fresh: bool, tries: int) -> None:
    if fresh:
        events.open_window(e, e.clock[NOW], 1.0)
    direct.run(job, e, exact, member, tries)


@generic
def _go_on(leaps: Any, exact: Any, job: jobs.Job, e: Events, member: int, fresh: bool) -> None:
    """Do a fraction of a millisecond of a run."""
    _events(exact, job, e, member, fresh, 4096)


@_go_on.register(leap.Leaps)
def _leaping(leaps: Any, exact: Any, job: jobs.Job, e: Events, member: int, fresh: bool) -> None:
    for channel in range(len(leaps.clocks) if fresh else 0):
        leaps.clocks[channel] = random.exponential(e.stream)
    if not leap.run(job, e, leaps, member):
        _events(exact, job, e, member, True, 100 + 10 * len(leaps.clocks))
        e.clock[WINDOW_END] = e.clock[NOW]


@inline
def _give_up(e: Events, report: Span, t: float) -> None:
    most = 0
    for entry in range(len(e.x)):
        if e.x[entry] > e.x[most] and entry % e.width < e.width - 1:
            most = entry
    events.fail(report, jobs.ENDLESS, most - most // e.width, t, e.x[most])


@Entry
def run(
    job: jobs.Job, e: Events, exact: Any, leaps: Any, seeding: tuple[int, ...], team: Team
) -> None:
    """Each point of a scan has `runs` members in this job, which are its runs from `first_run` on."""
    seed, runs, first_run = seeding
    start, end = job.times[0], job.times[len(job.times) - 1]
    member = next_task(team, -1)
    while member < job.members and not stopped(team):
        report, number = job.reports[member * jobs.COLUMNS :], job.first + member
        random.reseed(e.stream, seed, number // runs, first_run + number % runs)
        events.begin(job, e, member)
        rounds, mark = 0, start
        while not events.is_over(job, report) and not stopped(team):
            _go_on(leaps, exact, job, e, member, rounds == 0)
            rounds, t = rounds + 1, min(e.clock[NOW], end)
            if not report[jobs.STATUS]:
                report[jobs.TIME] = t
            if rounds % 4096 == 0 and not events.is_over(job, report):
                if t - mark <= min(0.2 * (t - start), 1e-6 * (end - t)):
                    _give_up(e, report, t)
                mark = t
        member = next_task(team, member)
