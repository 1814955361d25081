"""Where a run ends up: it goes on in ever longer intervals, far past the last thing that it does.

No root is sought, so the answer is never one that the run would not reach. Once little is happening,
an implicit solver's steps grow tenfold again and again, which makes further decades cheap.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..equations.rates.traces import FADED, FOLLOW
from ..equations.switches.stops import last_change, switching_times
from ..execution.job import Job, rows_for, some_members
from ..execution.reports import (
    CRAWLING,
    FINE,
    GROWS,
    OSCILLATES,
    STALLED,
    STEP_LIMIT,
    UNSETTLED,
    Report,
)
from ..model.errors import ModelError
from ..model.expressions import TIME
from ..plans.jobs import with_times
from ..systems.system import System

_END, _HUGE = 1e60, 1e40  # the last time, and the largest amount over the scale of the start
_INTERVAL = 40_000
_IDLE = 1500
_CYCLES = 9000
_MOST = 3_000_000
"""Steps: of an interval; of one after an interval with no change; of one that can show a steady swing; and in all."""
_CALM = 150
_CALM_GROWTH = 1e6
"""An interval of fewer steps has done little but lengthen them, so the next can be this many times longer."""
_AIMED_AT = _INTERVAL // 2
"""Otherwise the next is sized for so many steps, which leaves room for a misjudgement."""
_LEAST_GROWTH = 2.0
"""But it at least doubles, so that the search gets through the decades,"""
_BUSY_GROWTH = 1e3
"""and grows by this at most, so that its outputs still show what happens near its start."""
_SWITCHING_GROWTH = 10.0
"""Where the time switches often, the list of stops grows with the interval."""
_SAME_SWING = 0.02
"""A swing is an oscillation if its ends move by less than this share of it between such long intervals."""
_QUIET = 1e8
_QUIETER = 1e12
"""Rounding would in the end drain a conserved total that the solver does not know. So differential
equations, and networks too large for their totals to be found, have settled once they have stayed for
so many times as long as they took. The second is for networks in which a zero may stop a reaction."""
_DIED = 1e-12
"""What dies away is followed to this share of its peak."""
_RINGING = 30.0
"""Backward differences can keep up a lightly damped swing of about this many tolerances."""
_WAKING = 5
"""Where the time switches without end, a run that is set moving again so often never settles. One that
is not is given as many full intervals."""
_ROUND_ZERO = 0.005
"""A value that swings round zero has no digits of its own there, so it is held to rtol of its peak. A step
gets this share of that, which keeps the solver's own ringing within `_RINGING`."""


class Cohort(NamedTuple):
    """Members that have come equally far, and their next interval."""

    members: np.ndarray
    time: float
    span: float
    retries: int = 0  # intervals in a row in which the laws switched too often
    loose: bool = False  # whether to take steps so long that they damp any ringing


class Movement(NamedTuple):
    """What each entry of each member has done in one."""

    low: np.ndarray
    high: np.ndarray
    tolerance: np.ndarray
    moved: np.ndarray
    swung: np.ndarray  # whether it has gone up and down again


class Search:
    """`states`, and `reports` of how each member has fared. `solve` runs a job of some members."""

    def __init__(
        self, system: System, job: Job, solve: Callable[[Job, np.ndarray], Job], rtol: float
    ) -> None:
        self.system = system
        self.job = job
        self.solve = solve
        self.rtol = rtol
        self.timed = TIME in system.definition.in_use
        self.states = np.array(np.broadcast_to(job.states, (job.members, job.size)))
        self.peaks = abs(self.states)
        self.low = self.states.copy()
        self.high = self.states.copy()
        self.total = self.peaks.sum(axis=1, keepdims=True)
        self.reports = Report.table(job.members)
        self.busy = np.zeros(job.members)  # until when each was seen to move
        self.barrier = np.zeros(job.members)  # where its intervals were last cut short,
        self.tries = np.zeros(job.members)  # and how often
        self.swung = np.zeros(self.states.shape, bool)  # since each entry was last still
        self.crossed = np.zeros(self.states.shape, bool)  # whether it has had both signs
        self.wakings = np.zeros(job.members, int)  # how often each has moved again after a calm
        self.switches_often = False  # so that a long interval would have too many stops to list
        self.still = np.zeros(job.members, bool)  # in its last interval
        self.idle, self.damped = np.zeros((2, job.members), bool)
        self.count = int(
            np.clip(1e7 // max(self.states.size, 1), 9, 129)
        )  # of an interval's outputs
        read = (system.kinetics.reads().sum(axis=1) > 0) | system.conditions_read()
        self.read = np.tile(read, system.nodes)
        self.scale = np.broadcast_to(
            1e10 * job.tolerances.atol / rtol, self.states.shape
        )  # of the start
        cohorts = [Cohort(np.arange(job.members), 0.0, float(np.ptp(job.times)))]
        while cohorts:
            cohorts += [cohort for cohort in self._advance(cohorts.pop()) if len(cohort.members)]

    def _job(self, cohort: Cohort) -> Job:
        """A model that does not read the time starts each interval at zero, which keeps its digits."""
        job = some_members(self.job, cohort.members)
        times = cohort.span * np.linspace(0, 1, self.count) ** 1.3  # in step with no oscillation
        if self.timed:
            times += job.times[0] + cohort.time
        rtol = min(3e5 * job.tolerances.rtol, 0.5) if cohort.loose else job.tolerances.rtol
        crossed = self.crossed[cohort.members]
        swings = np.where(crossed, self.peaks[cohort.members], 0.0)
        atol = np.maximum(job.tolerances.atol, _ROUND_ZERO * rtol * swings)
        job = with_times(self.system, job, times)
        signed = np.flatnonzero(crossed.any(axis=0))
        limit = _IDLE if self.idle[cohort.members].all() else _INTERVAL
        events = job.events
        if cohort.time:  # any that waited at the start have fired
            events = events._replace(continued=True, slots=0)
        return job._replace(
            states=self.states[cohort.members],
            stepping=job.stepping._replace(limit=limit),
            tolerances=job.tolerances._replace(rtol=rtol, atol=atol, fine=atol, signed=signed),
            events=events,
        )

    def _advance(self, cohort: Cohort) -> list[Cohort]:
        try:
            job = self.solve(self._job(cohort), cohort.members)
        except ModelError:  # the laws swing too often in that time
            if cohort.retries > 20:
                raise
            return [cohort._replace(span=cohort.span / 100, retries=cohort.retries + 1)]
        reports = job.reports
        self.switches_often |= job.stepping.stop_count > 3
        self.reports["steps"][cohort.members] += reports["tries"]
        onward = [self._cut_short(cohort, job, i) for i in np.flatnonzero(reports["status"])]
        # A state does not hold an event that is waiting out its delay, so such an interval is run again.
        waiting = (reports["firings"]["waiting_until"] > job.times[-1]) & bool(
            self.system.definition.events
        )
        for again in False, True:
            some = np.flatnonzero((reports["status"] == FINE) & (waiting == again))
            members = cohort.members[some]
            end = cohort.time + cohort.span
            going, ringing = self._judge(members, job, some, self.count, cohort.time, not again)
            steps = reports["steps"][some][going].max(initial=1)
            time = cohort.time if again else end
            span = self._growth(steps) * cohort.span
            span = min(span, 2 * self._horizon(members[going]).min(initial=np.inf))
            onward += [Cohort(members[going & ~ringing], time, span)]
            onward += [Cohort(members[going & ringing], time, 100 * span, loose=True)]
        return onward

    def _growth(self, steps: int) -> float:
        """The factor on the length of an interval that has taken so many steps."""
        growth = _CALM_GROWTH
        if steps >= _CALM:
            growth = min(max(_AIMED_AT / steps, _LEAST_GROWTH), _BUSY_GROWTH)
        return min(growth, _SWITCHING_GROWTH) if self.switches_often else growth

    def _cut_short(self, cohort: Cohort, job: Job, i: np.intp) -> Cohort:
        """A member goes on alone from its last output, with a shorter interval, unless that is no use."""
        member = cohort.members[[i]]
        report = job.reports[np.array([i])]
        times = job.times
        status = report["status"].item()
        written = max(report["written"].item(), 1)
        reached = report["time"].item() - times[0]
        none = cohort._replace(members=member[:0])
        if (
            self.system.definition.events
            and report["firings"]["waiting_until"].item() > times[written - 1]
        ):
            written = 1
        last = times[written - 1] - times[0]
        was_idle = self.idle[member]
        # What has taken so many steps may be a dose or a pulse after the last output.
        passed = (times[written - 1] <= job.stepping.stops) & (
            job.stepping.stops <= report["time"].item()
        )
        disturbed = bool(passed.any() or report["firings"]["count"].item())
        if written > 1:
            going, ringing = self._judge(member, job, np.array([i]), written, cohort.time, True)
            calm = was_idle and self.idle[member] and cohort.time + last > 2 * self.busy[member]
            if not going.any():
                return none
            if status == STEP_LIMIT and calm:
                spent = self.reports["steps"][member] > _WAKING * _INTERVAL
                if spent or not (disturbed or self._last_change(member).any()):
                    return none
            if ringing.any():
                return Cohort(member, cohort.time + last, 100 * reached, loose=True)
        self.idle[member] &= not disturbed
        if cohort.time + reached > 1.001 * self.barrier[member]:  # it has got past the last barrier
            self.tries[member] = 0
        self.tries[member] += 1
        self.barrier[member] = cohort.time + reached
        if status in (STEP_LIMIT, CRAWLING, STALLED) and self.tries[member] < 25:
            span = (reached - last) * (1.001 if status == STALLED else 2) or 1e-3 * cohort.span
            return Cohort(member, cohort.time + last, span)
        steps = self.reports["steps"][member]
        np.asarray(self.reports)[member] = report
        self.reports["time"][member] = cohort.time + reached
        self.reports["steps"][member] = steps
        self.reports["status"][member] = CRAWLING if status == STEP_LIMIT else status
        return none

    def _measure(self, members: np.ndarray, out: np.ndarray) -> Movement:
        """What is rising is followed from any size."""
        low = out.min(axis=1)
        high = out.max(axis=1)
        atol = rows_for(self.job.tolerances.atol, members)
        size = np.maximum(high, -low)
        peaks = self.peaks[members]
        tolerance = self.rtol * size + np.where(abs(out[:, -1]) <= abs(out[:, 0]), _DIED * peaks, 0)
        tolerance += self.rtol * peaks * self.crossed[members]
        tolerance += np.where(1e-3 * peaks > size, atol, 1e-30 * atol)
        moved = high - low > tolerance
        travel = abs(np.diff(out, axis=1)).sum(axis=1)
        return Movement(low, high, tolerance, moved, moved & (travel > 2.5 * (high - low)))

    def _judge(
        self, members: np.ndarray, job: Job, some: np.ndarray, count: int, start: float, keep: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take in `count` outputs of some of a job. Returns which must go on, and which only ring."""
        if not len(members):
            return np.zeros(0, bool), np.zeros(0, bool)
        out = job.out[some, :count]
        times = job.times
        own = job.reports[some]
        end = start + times[count - 1] - times[0]
        long = own["steps"] > _CYCLES
        movement = self._measure(members, out)
        reports = self.reports
        last = out[:, -1]
        swing = movement.high - movement.low
        steps = reports["steps"][members]
        moving = movement.moved.any(axis=1)
        shift = np.maximum(
            abs(movement.low - self.low[members]), abs(movement.high - self.high[members])
        )
        repeats = (~movement.moved | ~self.read | (shift < _SAME_SWING * swing)).all(axis=1) & long
        ringing = (swing <= _RINGING * movement.tolerance).all(axis=1) & movement.swung.any(axis=1)
        ringing &= ~self.damped[members] & keep
        self.damped[members] |= ringing
        self.low[members[long]] = movement.low[long]
        self.high[members[long]] = movement.high[long]
        self.wakings[members] += moving & self.still[members]
        self.idle[members] = self.still[members] = ~moving
        driven = self.wakings[members] >= _WAKING
        if driven.any():
            driven[driven] = self._last_change(members[driven]) == np.inf
        self.crossed[members] |= (movement.low < 0) & (movement.high > 0)
        self.swung[members] = movement.swung | (self.swung[members] & movement.moved)
        self.peaks[members] = peaks = np.maximum(
            self.peaks[members], np.maximum(movement.high, -movement.low)
        )
        away = (abs(out - last[:, None]) > 0.5 * movement.tolerance[:, None]).any(axis=2)
        since = (
            times[count - 1] - times[np.minimum(count - away[:, ::-1].argmax(axis=1), count - 1)]
        )
        self.busy[members[moving]] = (end - since)[moving]
        reports["time"][members] = end
        if keep:
            self.states[members] = self._without_remains(members, last, job.tolerances.marks[some])

        # With no swing to blame, it is rounding that keeps the steps so short.
        stuck = (own["status"] == STEP_LIMIT) & long & (end < 2 * start)
        spent = (steps > _MOST) | (end > _END) | (stuck & moving & ~movement.swung.any(axis=1))
        rising = movement.moved & ~movement.swung & (abs(last) >= peaks) & (swing > 0.01 * peaks)
        rising &= (end > _END) | (peaks > 100 * self.total[members])
        swing = np.maximum(swing, self.swung[members] * (self.high - self.low)[members])
        fading = abs(last) < np.minimum(abs(out[:, 0]), 0.1 * self.rtol * peaks)  # such as 1 / t
        hasty = ~moving & (end < 2 * self.busy[members])
        verdicts = [
            (UNSETTLED, ((movement.moved & ~fading) | hasty[:, None]) & spent[:, None]),
            (OSCILLATES, self.swung[members] & spent[:, None] & ~rising & ~fading),
            (OSCILLATES, movement.moved & driven[:, None]),
            (GROWS, rising & (spent | driven)[:, None]),
            (OSCILLATES, movement.swung & (repeats & ~ringing)[:, None]),
            (
                GROWS,
                movement.moved
                & (np.maximum(movement.high, -movement.low) > _HUGE * self.scale[members]),
            ),
        ]
        for status, entries in verdicts:  # a later one overrules an earlier
            for i in np.flatnonzero(entries.any(axis=1)).tolist():
                worst = np.argmax(entries[i] * swing[i] / np.maximum(peaks[i], 1e-300))
                reports["status"][members[i]] = status
                reports["culprit"][members[i]] = worst
                reports["detail"][members[i]] = (swing if status == OSCILLATES else last)[i, worst]
        quiet = (self._horizon(members) < end) & keep
        return (reports["status"][members] == FINE) & ~spent & ~quiet, ringing

    def _without_remains(self, members: np.ndarray, y: np.ndarray, marks: np.ndarray) -> np.ndarray:
        """With zero for a species that has died away on all nodes, and cannot multiply.

        Its remains are noise, which the next interval would follow down for a hundred decades.
        """
        shape = len(y), self.system.nodes, -1
        atol = np.broadcast_to(rows_for(self.job.tolerances.atol, members), y.shape).reshape(shape)
        peaks = self.peaks[members].reshape(shape).max(axis=1, keepdims=True)
        small = (abs(y).reshape(shape) <= np.minimum(atol, _DIED * peaks)).all(axis=1)
        faded = np.bitwise_or.reduce(marks.reshape(shape), axis=1) & (FADED | FOLLOW) == FADED
        return np.where(np.tile(small & faded, self.system.nodes), 0.0, y)

    def _horizon(self, members: np.ndarray) -> np.ndarray:
        """By when each has settled, unless it moves again."""
        constants = rows_for(self.job.constants, members)
        busy = self.busy[members]
        zeros = (constants == 0).any(axis=(1, 2)) | (self.peaks[members] == 0).any(axis=1)
        horizon = busy * (_QUIET if self.system.hides_totals else np.where(zeros, _QUIETER, _END))
        near = horizon < self.reports["time"][members] * 1e7
        last = np.zeros(len(members))
        if self.timed and near.any():
            last[near] = np.maximum(self._last_stop, self._last_change(members[near]))
        return np.where(busy > 0, np.maximum(horizon, 1e3 * last), np.inf)

    def _last_change(self, members: np.ndarray) -> np.ndarray:
        """By when the time will have made its last switch, if each stays as it is; 0 if it has."""
        system = self.system
        program = self.system.program
        start = self.job.times[0]
        last = np.zeros(len(members))
        of_laws = switching_times(program)
        probes = [of_laws.probe] if len(of_laws.code) else []
        if self.timed and program.switched:
            probes.append(system.shared_switches().probe)
        if not probes:
            return last
        for i, member in enumerate(members.tolist()):
            registers = np.zeros((system.nodes, program.length))
            registers[:, : program.size] = self.states[member].reshape(system.nodes, -1)
            registers[:, program.one] = 1
            constants = rows_for(self.job.constants, members[[i]])[0]
            registers[:, program.first_constant : program.first_result] = constants
            now = start + self.reports["time"][member]
            for probe, node in itertools.product(probes, registers):
                if last[i] < np.inf and (found := last_change(probe, node, now, _END)) > now:
                    last[i] = max(last[i], found - start)
        return last

    def unfinished(self) -> np.ndarray:
        """Whether the time would still switch something for each member, beyond where it was followed."""
        members = np.flatnonzero((self.reports["status"] == FINE) & (self.reports["time"] < _END))
        unfinished = np.zeros(self.job.members, bool)
        unfinished[members] = self._last_change(members) > 0
        return unfinished

    @functools.cached_property
    def _last_stop(self) -> float:
        start = self.job.times[0]
        try:
            stops = switching_times(self.system.program).table(self.job.constants, start, _END)
        except ModelError:  # there is no last one
            return np.inf
        return float(stops.max(initial=start, where=stops < _END) - start)
