"""Lie and Strang: their steps, their tables, and what is done about species too short-lived for them."""

import dataclasses
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ..implicit.solver import MARGINS, new_stages
from ..model.arrays import ints
from ..model.errors import ModelError, positive, warn, whole
from ..model.frozen import cached_last
from ..partitioning.subsets import Partition, partition
from ..rates.equations import Subnetwork
from ..rates.traces import Traces
from ..runs import driver
from ..runs.driver import Resources, Threads, Worker, Workload
from ..runs.frames import Attributes
from ..runs.inputs import Grid
from ..runs.regrowth import follow_traces
from ..runs.results import Race, worst_race
from ..runs.system import System
from ..runtime.job import TOO_STIFF, Job
from ..runtime.lanes import zeros
from . import switching  # noqa: F401 (it registers its kernels)
from .blocks import Blocks, blocks_of, only
from .flows import DIFFUSION, Groups
from .problem import Splittable, WellMixedFlows
from .stepping import Scheme, Stepping, integrate


def scheme_for(
    job: Job, strang: bool, dt: float | None, refine: tuple[int, int, float] | None
) -> Scheme:
    """From the user's arguments."""
    if dt is None and refine is not None:
        raise ModelError("refine divides a fixed step, so it needs dt")
    if dt is None:
        # The errors of many short steps add up, so each is held to less than rtol. Strang goes on from a
        # result that is far better than its estimate.
        tolerance = max(job.rtol * min(1, 100 * job.rtol) ** (0.2 if strang else 1), 1e-13)
        return Scheme(strang, levels=2, tolerance=tolerance, extrapolates=strang)
    if np.ptp(job.times) / positive("dt", dt) > 1e15:
        raise ModelError(f"dt = {dt} is too short to add to times of {job.times[-1]}")
    if refine is None:
        return Scheme(strang, float(dt))
    triple = (
        isinstance(refine, tuple | list | np.ndarray)
        and len(np.array(refine, object, ndmin=1)) == 3
    )
    if not triple or whole("the levels of refine", refine[1]) > 30:
        raise ModelError(
            f"refine must be (n_s, levels, epsilon) with at most 30 levels, not {refine!r}"
        )
    substeps, levels, epsilon = refine
    substeps = whole("the n_s of refine", substeps)
    epsilon = positive("the epsilon of refine", epsilon)
    return Scheme(strang, float(dt), substeps, int(levels), epsilon * float(dt) ** (1 + strang))


@dataclasses.dataclass(frozen=True)
class Splitting:
    """For a well-mixed network. A gas and a graph supply their own `problems`."""

    system: System
    partition: Partition
    scheme: Scheme
    subset: int | None = None  # the only one to advance, if not all
    can_group: ClassVar[bool] = True  # whether the implicit solver can take some of the nodes

    def blocks(self) -> Blocks:
        return blocks_of(self.partition)

    def takes_negatives(self) -> bool:
        """Whether the exact flows hold for negative amounts too."""
        return self.blocks().linear

    def groups(self, job: Job) -> Groups | None:
        """The nodes with no exact flow, for one thread."""
        if not len(self.blocks().implicit):
            return None
        grouped = _grouped(self.system, self.partition)
        if not grouped.tables.exact:
            raise ModelError(
                "the groups and general rate laws of this model couple too many species to be "
                "solved within a splitting step; use method='implicit'"
            )
        colors = ints(self.partition._colors[grouped.slots])
        sliding = bool(self.system.definition.ramps)
        rtol = max(MARGINS["sliding"] * job.rtol, 1e-14) if sliding else max(0.01 * job.rtol, 1e-13)
        return Groups(
            network=grouped.network(wide=True, positive=False),
            stages=new_stages(self.system.width),
            factors=self.system.kinetics.factors[grouped.slots],
            subset=colors,
            present=np.bincount(colors, minlength=len(self.partition)) > 0,
            rtol=rtol,
            abrupt=sliding & ~self.system.conditions_read(),
            signed=self.takes_negatives() or bool(self.system.program.law_holds),
        )

    def problem(self, job: Job, wide: bool) -> Splittable:
        """For one thread. It can be `wide`, for eight members at once, if there are no groups."""
        blocks = self.blocks()
        coefficients = self.system.equations.coefficients(blocks.slots, wide)
        flows = blocks.with_room(coefficients, self.groups(job))
        return WellMixedFlows(flows if self.subset is None else only(flows, self.subset))

    def problems(self, job: Job, threads: Threads) -> Sequence[Splittable]:
        if not threads.together:
            return [self.problem(job, False) for _ in range(threads.number)]
        # Threads on one member share its rate constants, and only the first fills them in.
        first = self.problem(job, False)
        flows, own = first.flows, first.flows.coefficients
        idle = flows._replace(
            coefficients=own._replace(factors=own.factors[:0], sources=own.sources[:0])
        )
        others = (idle._replace(room=zeros(len(flows.room))) for _ in range(1, threads.number))
        return [first, *map(WellMixedFlows, others)]

    def constants(self, problem: Splittable) -> np.ndarray:
        """Where its laws read them."""
        return problem.flows.coefficients.constant_registers()

    def workload(self, job: Job) -> Workload:
        if (
            self.partition.mapping != "shared"
            or len(self.blocks().implicit)
            or self.system.program.switched
        ):
            return Workload(job.members)
        per_subset = len(self.system.kinetics.factors) / max(len(self.partition), 1)
        return Workload(job.members, per_subset / 5000)

    def workers(self, job: Job, threads: Threads) -> list[Worker]:
        workers: list[Worker] = []
        for problem in self.problems(job, threads):
            if not workers or not threads.together:
                x, coarse, fine, atol, finest = (zeros(job.size) for _ in range(5))
                traces, most = Traces(atol, finest, zeros(0)), 1e6 if self.can_group else 1e9
                switches = self.system.switches(self.constants(problem))
                signed = self.takes_negatives()
                room = Stepping(self.scheme, most, x, coarse, fine, traces, switches, signed)
            workers.append(Worker(integrate, problem, room))
        return workers

    def solve(self, job: Job, grid: Grid, resources: Resources) -> tuple[Job, Attributes]:
        """Species that slide, or prove too short-lived, are `grouped`, and the run starts again."""
        system, grouped = self.system, self.system.sliding_species()
        for name in (name for name in grouped if system.diffusion()[system.definition.index[name]]):
            raise ModelError(
                f"{name!r} slides along a threshold while it diffuses, which splitting cannot follow; "
                "use method='implicit'"
            )
        solver = self
        if grouped:
            solver = dataclasses.replace(
                self, partition=_with_groups(system, self.partition, grouped)
            )

        def run(job: Job) -> Job:
            nonlocal solver
            while True:
                job = driver.run(solver, job, resources)
                stiff = job.reports["culprit"][job.reports["status"] == TOO_STIFF].tolist()
                names = sorted({system.place(entry).species for entry in stiff} - set(grouped))
                if not names or not self.can_group or len(grouped) > 20:
                    return job
                grouped.extend(names)
                regrouped = _with_groups(system, solver.partition, names)
                solver = dataclasses.replace(self, partition=regrouped)

        job = run(job) if self.scheme.dt else follow_traces(system, grid, job, run)
        if self.subset is None and (race := worst_race(job.reports)).rate:
            self.warn_of_competition(race, self.scheme.dt, "leave out dt")
        attrs: Attributes = {"subsets": len(solver.partition)}
        return job, attrs | ({"grouped": ", ".join(grouped)} if grouped else {})

    def warn_of_competition(self, race: Race, dt: float, unsplit: str) -> None:
        """`unsplit` says how the caller's user can do without splitting."""
        texts, name = self.system.model.reactions, self.system.definition.species[race.species]
        both = f"reaction {race.first} ({texts[race.first]}) and diffusion"
        if race.second != DIFFUSION:
            both = "reactions " + " and ".join(
                f"{j} ({texts[j]})" for j in (race.first, race.second)
            )
        can_group = self.can_group and race.second != DIFFUSION
        grouping = " put them in one of the partition's groups," * can_group
        warn(
            f"{both} compete for {name!r} faster than dt = {dt:g} can follow, "
            f"so the first in order takes too much. Use dt < {0.1 / race.rate:.1e},{grouping} or {unsplit}"
        )


@cached_last
def _grouped(system: System, found: Partition) -> Subnetwork:
    return Subnetwork(system.equations, blocks_of(found).implicit, np.inf, closed=False)


def _with_groups(system: System, old: Partition, names: list[str]) -> Partition:
    """The paper's remedy: all the reactions of each of these species become one node."""
    touches, nodes = system.kinetics.touches().tocsr(), old._nodes.copy()
    for name in names:
        joined = nodes[touches[[system.definition.index[name]]].indices]
        nodes[np.isin(nodes, joined)] = joined[0]
    groups = [np.flatnonzero(nodes == node) for node in np.flatnonzero(np.bincount(nodes) > 1)]
    return partition(system.model, mapping=old.mapping, groups=groups)
