"""A call of the rate equations, with its arguments checked. An analysis runs variations of it."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Protocol, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..combustion.system import GasSystem, beyond_the_data
from ..explicit.solver import LARGE, Explicit, can_take
from ..implicit.solver import Implicit
from ..model.algebra import Value
from ..model.arguments import Named
from ..model.arrays import ints
from ..model.errors import ModelError, one_of, positive, warn
from ..partitioning.mapping import model_of
from ..partitioning.subsets import Partition, partition_for
from ..runs.batch import Batch, make_batch
from ..runs.causes import cause_of_stall
from ..runs.driver import Resources, some_members
from ..runs.frames import Attributes
from ..runs.inputs import Grid, observables, output_times
from ..runs.jobs import integration_job
from ..runs.poles import warn_of_poles
from ..runs.results import Observer, observer_of, result_of
from ..runs.states import resized
from ..runs.system import System
from ..runtime.job import CRAWLING, SLIDING, STALLED, Job
from ..splitting.blocks import blocks_of
from ..splitting.solver import scheme_for
from ..switches.stops import switching_times
from .starting import start
from .steering import Inputs, Steering, steer
from .systems import IMPLICIT, SPLITTING, Subject, definition_of, describe, warn_of_unused_options

RTOL = 1e-6
"""The default."""
_SPARE_STEPS = 100_000
"""A run that looks for the cause of a failure gets so many more, since a stall itself takes thousands."""


class Method(Protocol):
    def solve(self, job: Job, grid: Grid, resources: Resources) -> tuple[Job, Attributes]: ...


@dataclasses.dataclass
class Simulation:
    subject: Subject
    times: np.ndarray
    steering: Steering
    system: System
    batch: Batch
    observe: Iterable[str] | None
    method: str
    dt: float | None
    rtol: float
    atol: float | None
    partition: Partition | None
    refine: tuple[int, int, float] | None
    resources: Resources
    explicit: bool  # whether an implicit run begins explicitly
    slid: bool = False  # whether its run had to start again with ramps

    @classmethod
    def of(
        cls,
        subject: Subject,
        times: ArrayLike,
        initial: Named | None,
        parameters: Named | None,
        observe: Iterable[str] | None,
        resources: Resources,
        *,
        until: str | None = None,
        inputs: Inputs | None = None,
        held: bool | Iterable[str] = False,
        method: str = "auto",
        dt: float | None = None,
        rtol: float = RTOL,
        atol: float | None = None,
        partition: Partition | None = None,
        refine: tuple[int, int, float] | None = None,
        only_observed: bool = False,
    ) -> Self:
        """From the arguments of `simulate`. `only_observed` fixes all that `observe` does not depend on."""
        definition, times = definition_of(subject, counting=False), output_times(times)
        steering = steer(subject, times, until, inputs, held, initial, parameters)
        one_of("method", method, ("auto", "explicit", "implicit", "strang", "lie"))
        rtol, atol = positive("rtol", rtol), None if atol is None else positive("atol", atol)
        if not 1e-14 <= rtol < 1:
            raise ModelError(f"rtol must be at least 1e-14 and below 1, not {rtol}")
        options = {"dt": dt, "partition": partition, "refine": refine}
        splits = [name for name, value in options.items() if value is not None]
        if method in ("explicit", "implicit") and splits:
            raise ModelError(
                f"{splits[0]} is for 'lie' and 'strang', and has no meaning for {method!r}"
            )
        method = "strang" if method == "auto" and splits else method
        dt = None if dt is None else positive("dt", dt)
        observe = observe if isinstance(observe, str) or not np.iterable(observe) else list(observe)
        observed = tuple((observables(observe, definition) or {}).values())
        if only_observed and observed:
            steering = steering._replace(observed=observed)
            observed = (*observed, *definition.in_use)  # a value for the rest is not a slip
        system = describe(subject, False, steering)
        batch = start(
            system, times[0], resized(initial, 1, definition), parameters, steering, observed
        )
        if method == "explicit" and not can_take(system, batch):
            raise ModelError(
                "method='explicit' takes only well-mixed mass action with constant rates and no event, "
                "switch or negative amount; use method='auto'"
            )
        explicit = method == "explicit" or (
            method == "auto" and system.size > LARGE and can_take(system, batch)
        )
        method = "implicit" if method in ("auto", "explicit") else method
        warn_of_unused_options(subject, splits=method != "implicit")
        how = method, dt, rtol, atol, partition, refine, resources, explicit
        return cls(subject, times, steering, system, batch, observe, *how)

    def starting_from(self, values: Mapping[str, Value]) -> Self:
        """With these values too. Any name that is defined by one of them follows it."""
        old, system = self.batch, self.system
        given = {name: old.start[name] for name in old.grid.values} | dict(values)
        grid = dataclasses.replace(old.grid, values=given)
        new = make_batch(system.kinetics, system.program, grid, self.times[0], False)
        new.grid, new.attrs, new.continued = old.grid, old.attrs, old.continued
        return dataclasses.replace(self, batch=new)

    def held_to(self, rtol: float) -> Self:
        return dataclasses.replace(self, rtol=rtol, atol=self.atol and self.atol * rtol / self.rtol)

    def implicit(self) -> Implicit:
        return IMPLICIT[type(self.system)](self.system, self.batch, self.atol is not None)

    def job(self) -> tuple[Observer, Job]:
        observer = observer_of(self.system, self.observe)
        return observer, integration_job(observer, self.batch, self.times, self.rtol, self.atol)

    def _solver(self, job: Job) -> Method:
        if self.method == "implicit":
            return (
                Explicit(self.implicit(), self.rtol)
                if self.explicit and self.batch.positive
                else self.implicit()
            )
        if not self.batch.positive and self.system.kinetics.elementary().any():
            raise ModelError(
                "exact flows need amounts and rates that are not negative; use method='implicit'"
            )
        scheme = scheme_for(job, self.method == "strang", self.dt, self.refine)
        return SPLITTING[type(self.system)](self.system, self._subsets(), scheme)

    def _subsets(self) -> Partition:
        return partition_for(model_of(self.subject), self.partition, self.system.model)

    def has_tolerances(self) -> bool:
        """At a fixed step, only switches and nodes with no exact flow have any."""
        if not self.dt or self.system.program.switched:
            return True
        can_group = SPLITTING[type(self.system)].can_group
        return can_group and len(blocks_of(self._subsets()).implicit) > 0

    def run(self, solver: Callable[[Self, Job], Method] = _solver) -> xr.DataArray:
        last, observer, job, atol, more = self.solved(solver)
        return last.result(observer, job, atol, more)

    def solved(
        self, solver: Callable[[Self, Job], Method]
    ) -> tuple[Self, Observer, Job, float, Attributes]:
        """The simulation as it was run in the end, and the arguments of its `result`."""
        observer, job = self.job()
        atol = float(job.atol.min(initial=np.inf))
        job, more = solver(self, job).solve(job, self.batch.grid, self.resources)
        # A switch that the state slides along becomes a ramp, and the run starts again.
        sliding = job.reports["event"][job.reports["status"] == SLIDING].tolist()
        if not self.steering.ramps.issuperset(sliding):
            steering = self.steering._replace(ramps=self.steering.ramps.union(sliding))
            system = describe(self.subject, False, steering)
            batch, self.slid = self.batch.for_program(system.program), True
            ramped = dataclasses.replace(self, steering=steering, system=system, batch=batch)
            return ramped.solved(solver)
        if "grouped" in more and self.partition is not None:
            reason = "slide or are too short-lived for this partition"
            warn(f"{more['grouped']} {reason}, so their reactions were made a group", UserWarning)
        return self, observer, job, atol, more

    def attributes(self, atol: float) -> Attributes:
        steps = {"dt": self.dt} if self.dt else {"rtol": self.rtol, "atol": atol}
        return {"method": self.method, **steps, **self.batch.attrs}

    def result(self, observer: Observer, job: Job, atol: float, more: Attributes) -> xr.DataArray:
        attrs = self.attributes(atol) | more
        if job.stop_count > 1 and not job.reports["status"].all():
            self.batch.unusual |= warn_of_poles(self.system, job, self.batch)
        constants = observer.constants(self.batch.start)
        return result_of(observer, job, self.batch.grid, constants, attrs, self._cause)

    def _cause(self, member: int, time: float, steps: int) -> str | None:
        """Why a member stalled at this time. It is run again by BDF, which leaves its last state."""
        system, solver, job = self.system, self.implicit(), self.job()[1]
        if isinstance(system, GasSystem):
            return beyond_the_data(system.model, job.states[member % len(job.states), system.T :])
        if system.equations.elementary and job.autonomous:
            return None
        start, solver.in_lanes = self.times[0], False
        end = time + max(0.1 * (time - start), 1e-3 * np.ptp(self.times), np.spacing(abs(time)))
        job = some_members(job, np.array([member]))
        job = job._replace(
            times=np.array([start, end]),
            keep=ints(range(system.size)),
            out=np.zeros((1, 2, system.size)),
            patience=2 * steps + _SPARE_STEPS,
        )
        try:
            stops = switching_times(system.program).table(job.constants, start, end)
        except ModelError:  # a search for a steady state can pass more switches than one run can
            return None
        job = job._replace(stops=stops, stop_count=stops.shape[1], trace_rtol=0.0)
        job = solver.run(solver.tightened(job), Resources(1, False, None))
        status, time, entry = (job.reports[name].item() for name in ("status", "time", "culprit"))
        if status not in (STALLED, CRAWLING):
            return None
        shape, place = (self.batch.grid.members, system.nodes), (member, entry // system.width)
        values = {name: np.broadcast_to(v, shape)[place] for name, v in self.batch.start.items()}
        return cause_of_stall(system, values, job.out[0], np.array([start, time]), entry)
