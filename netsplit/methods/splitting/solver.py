"""Lie and Strang: their steps, their tables, and what is done about species too short-lived for them."""

import dataclasses
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from ...equations.rates.equations import Subnetwork
from ...execution.job import Job
from ...execution.reports import worst_competition
from ...execution.threads import Threads, Workload
from ...jit.lanes import zeros
from ...model.arrays import ints
from ...model.errors import ModelError, warn
from ...systems.system import Attributes, System
from ..implicit.solver import RosenbrockInLanes, new_rosenbrock
from ..partitions.subsets import Partition, partition, partition_for
from ..solver import LoopSolver, new_workspace
from ..stepper import StepperArrays, Workspace
from ..tolerances import ON_RAMPS, Accuracy, step_rtol
from .blocks import Blocks, blocks_of, only
from .flows import DIFFUSION, Groups
from .problem import Splittable, WellMixedFlows
from .stepping import Scheme, Split, Sweeper, SweepMemory

_IN_GROUPS = Accuracy(1.0, 100.0)
"""Of the implicit steps within a sweep. They start again in every one, so there are many."""
_PER_THREAD = 5000
"""Reactions of a subset. With fewer, a thread loses more in the caches and at the barrier than it gains."""
_MANY_SPECIES = 1000
"""Among more, the fastest loss is looked for in every fourth step only."""


def scheme_for(strang: bool, dt: float | None, refine: tuple[int, int, float] | None) -> Scheme:
    if dt is None or refine is None:
        return Scheme(strang, dt or 0.0)
    substeps, levels, epsilon = refine
    return Scheme(strang, dt, substeps, levels, epsilon * dt ** (1 + strang))


@dataclasses.dataclass(frozen=True)
class Splitting(LoopSolver):
    """For a well-mixed network. A gas and a graph supply their own `parts`."""

    partition: Partition
    scheme: Scheme
    subset: int | None = None  # the only one to advance, if not all
    grouped: tuple[str, ...] = ()  # the species whose reactions a run has made a group
    can_group: ClassVar[bool] = True  # whether the implicit solver can take some of the nodes
    degree = 2
    interpolates = False
    audit_every = 2

    def accuracy(self) -> Accuracy:
        """Adaptive Strang goes on from a result of up to fourth order, but short lives reduce that."""
        if self.scheme.dt:  # only groups and switches have a tolerance
            return _IN_GROUPS
        return Accuracy(6 / 5, 0.5) if self.scheme.strang else Accuracy(2.0, 0.6)

    def attributes(self) -> Attributes:
        method = "strang" if self.scheme.strang else "lie"
        attrs: Attributes = {"method": method, "subsets": len(self.partition)}
        return attrs | ({"grouped": ", ".join(self.grouped)} if self.grouped else {})

    def has_tolerances(self) -> bool:
        """At a fixed step, only switches and nodes with no exact flow have any."""
        if not self.scheme.dt or self.system.program.switched:
            return True
        return self.has_groups()

    def has_groups(self) -> bool:
        """Whether some nodes have no exact flow, and go to the implicit solver."""
        return self.can_group and len(self.blocks().implicit) > 0

    def blocks(self) -> Blocks:
        return blocks_of(self.partition)

    def takes_negatives(self) -> bool:
        """Whether the exact flows hold for negative amounts too."""
        return self.blocks().linear

    def groups(self, job: Job) -> Groups | None:
        """The nodes with no exact flow, for one thread."""
        if not len(self.blocks().implicit):
            return None
        grouped = Subnetwork(self.system.equations, self.blocks().implicit, np.inf, closed=False)
        return self.implicit_nodes(job, grouped, ints(self.partition._colors[grouped.slots]))

    def implicit_nodes(self, job: Job, grouped: Subnetwork, colors: np.ndarray) -> Groups:
        """`colors` has the subset of each slot of k."""
        if not grouped.tables.exact:
            raise ModelError(
                "the groups and general rate laws of this model couple too many species to be "
                "solved within a splitting step; use method='implicit'"
            )
        sliding = bool(self.system.definition.ramps)
        return Groups(
            network=grouped.network(wide=True, positive=False),
            method=new_rosenbrock(self.system.width, wide=True),
            states=new_workspace(self.system.width, RosenbrockInLanes),
            factors=self.system.kinetics.factors[grouped.slots],
            subset=colors,
            present=np.bincount(colors, minlength=len(self.partition)) > 0,
            rtol=step_rtol(job.tolerances.rtol, ON_RAMPS if sliding else _IN_GROUPS),
            abrupt=sliding & ~self.system.conditions_read(),
            signed=self.takes_negatives() or bool(self.system.program.law_holds),
        )

    def problem(self, job: Job, wide: bool) -> Splittable:
        """For one thread. It can be `wide`, for eight members at once, if there are no groups."""
        blocks = self.blocks()
        coefficients = self.system.equations.coefficients(blocks.slots, wide)
        flows = blocks.with_workspace(coefficients, self.groups(job))
        return WellMixedFlows(flows if self.subset is None else only(flows, self.subset))

    def parts(self, job: Job, threads: Threads) -> Sequence[Splittable]:
        if not threads.together:
            return [self.problem(job, False) for _ in range(threads.number)]
        # Threads on one member share its rate constants, and only the first fills them in.
        first = self.problem(job, False)
        flows = first.flows
        own = first.flows.coefficients
        idle = flows._replace(
            coefficients=own._replace(factors=own.factors[:0], sources=own.sources[:0])
        )
        others = (
            idle._replace(workspace=zeros(len(flows.workspace))) for _ in range(1, threads.number)
        )
        return [first, *map(WellMixedFlows, others)]

    def problems(self, job: Job, threads: Threads) -> Sequence[Split]:
        return [Split(parts) for parts in self.parts(job, threads)]

    def constants(self, problem: object) -> np.ndarray:
        assert isinstance(problem, Split)
        return self.own_constants(problem.parts)

    def own_constants(self, problem: Splittable) -> np.ndarray:
        return problem.flows.coefficients.constant_registers()

    def workload(self, job: Job) -> Workload:
        if (
            self.partition.mapping != "shared"
            or len(self.blocks().implicit)
            or self.system.program.switched
        ):
            return Workload(job.members)
        per_subset = len(self.system.kinetics.factors) / max(len(self.partition), 1)
        return Workload(job.members, per_subset / _PER_THREAD)

    def workspace(self, job: Job) -> Workspace:
        """A plain fixed step is never taken back, so a huge state need not be copied for it."""
        w = super().workspace(job)
        final = self.scheme.dt and self.scheme.levels == 1 and not self.system.program.switched
        return w._replace(new=w.y, in_place=True) if final and job.stepping.watch < 0 else w

    def stepper(self, job: Job, size: int, shared: StepperArrays | None) -> Sweeper:
        system = self.system
        switched = system.program.switched
        seeks_peaks = bool(system.program.peaking) and not self.scheme.dt
        checked = switched and not self.takes_negatives()
        return Sweeper(
            scheme=self.scheme,
            most_steps=1e6 if self.can_group else 1e9,
            loss_lasts=4 if size > _MANY_SPECIES and not switched else 1,
            curved=switched and (len(system.shared_switches().flowing) > 0 or seeks_peaks),
            unsigned=~system.program.definition.fixed if checked else np.zeros(0, bool),
            memory=SweepMemory.new(),
        )

    def with_groups(self, names: Sequence[str]) -> Self:
        """The paper's remedy: all the reactions of each of these species become one node."""
        system = self.system
        touches = system.kinetics.touches().tocsr()
        nodes = self.partition._nodes.copy()
        for name in names:
            joined = nodes[touches[[system.definition.index[name]]].indices]
            nodes[np.isin(nodes, joined)] = joined[0]
        groups = [np.flatnonzero(nodes == node) for node in np.flatnonzero(np.bincount(nodes) > 1)]
        found = partition(system.model, mapping=self.partition.mapping, groups=groups)
        return dataclasses.replace(self, partition=found, grouped=(*self.grouped, *names))

    def on_ramps(self, system: System) -> Self:
        """For the same model with ramps. The species that slide along them are grouped."""
        names = [name for name in system.sliding_species() if name not in self.grouped]
        for name in names:
            if name in system.diffusion_laws:
                raise ModelError(
                    f"{name!r} slides along a threshold while it diffuses, which splitting cannot "
                    "follow; use method='implicit'"
                )
        moved = partition_for(self.partition.model, self.partition, system.model)
        solver = dataclasses.replace(self, system=system, partition=moved)
        return solver.with_groups(names) if names else solver

    def review(self, job: Job) -> None:
        if self.subset is None and (competition := worst_competition(job.reports))["rate"]:
            self.warn_of_competition(competition, self.scheme.dt)

    def warn_of_competition(self, competition: np.void, dt: float) -> None:
        """Of a report's `Competition`."""
        texts = self.system.model.reactions
        name = self.system.definition.species[competition["species"]]
        first = int(competition["first"])
        second = int(competition["second"])
        if second == DIFFUSION:
            both = f"reaction {first} ({texts[first]}) and diffusion"
        else:
            both = f"reactions {first} ({texts[first]}) and {second} ({texts[second]})"
        can_group = self.can_group and second != DIFFUSION
        grouping = " put them in one of the partition's groups," if can_group else ""
        warn(
            f"{both} compete for {name!r} faster than dt = {dt:g} can follow, so the first in "
            f"order takes too much. Use dt < {0.1 / competition['rate']:.1e},{grouping} "
            "or name no method and no partition"
        )
