"""Lie and Strang: their steps, and what is done about species too short-lived for them."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from ..errors import ModelError, doubt, positive, whole
from ..kernels import job as jobs
from ..kernels import splitting as kernels
from ..kernels.job import Job
from ..kernels.lanes import zeros
from ..partitioning import Partition
from ..partitioning import partition as find_partition
from . import driver
from .results import worst_race
from .setup import Setup
from .systems import partition_for, setup_of


def stepping(
    setup: Setup, strang: bool, dt: Any, refine: Any, times: np.ndarray
) -> tuple[Any, ...]:
    """The settings of a kernels.Stepping, from the user's arguments."""
    if dt is None and refine is not None:
        raise ModelError("refine divides a fixed step, so it needs dt")
    if dt is None:
        return strang, 0.0, 1, 2, 0.0, 1e6 if setup.can_group else 1e9
    if (times[-1] - times[0]) / positive("dt", dt) > 1e15:
        raise ModelError(f"dt = {dt} is too short to add to times of {times[-1]}")
    if refine is None:
        return strang, float(dt), 1, 1, 0.0, 0.0
    if np.shape(refine) != (3,) or whole("the levels of refine", refine[1]) > 30:
        raise ModelError(
            f"refine must be (n_s, levels, epsilon) with at most 30 levels, not {refine!r}"
        )
    counts = whole("the n_s of refine", refine[0]), int(refine[1])
    return strang, float(dt), *counts, positive("the epsilon of refine", refine[2]), 0.0


def solve(
    system: Any, job: Job, where: driver.Where, given: Any, steps: tuple[Any, ...]
) -> tuple[Job, dict[str, Any]]:
    """The finished job, and attributes that describe the partition."""
    setup, rtol, (strang, dt, *_) = setup_of(system), job.rtol, steps
    partition = partition_for(setup, given)
    grouped: list[str] = []
    if not dt:
        # The errors of many short steps add up, so each is held to less than rtol.
        job = job._replace(rtol=max(rtol * min(1, 100 * rtol) ** (0.5 if strang else 1), 1e-13))
    while True:
        job = driver.run(_Splitting(system, partition, steps, rtol), job, where)
        stiff = job.reports[job.reports[:, jobs.STATUS] == jobs.TOO_STIFF, jobs.CULPRIT]
        names = sorted({setup.name(int(entry))[0] for entry in stiff} - set(grouped))
        if not names or not setup.can_group or len(grouped) > 20:
            break
        grouped += names
        partition = _with_groups(setup, partition, names)
    attrs = {"subsets": len(partition), **({"grouped": ", ".join(grouped)} if grouped else {})}
    if grouped and given is not None:
        message = "are too short-lived for this partition, so their reactions were made a group"
        warnings.warn(f"{attrs['grouped']} {message}", stacklevel=3)
    rate, species, *racers = worst_race(job.reports)
    if rate:
        first, second = (f"{j} ({setup.model.reactions[j]})" for j in racers)
        doubt(
            f"reactions {first} and {second} compete for {setup.definition.species[species]!r} "
            f"faster than dt = {dt:g} can follow, so the first in order takes too much. Use dt < "
            f"{0.1 / rate:.1e}, put them in one of the partition's groups, or leave out dt"
        )
    return job, attrs


@dataclasses.dataclass(frozen=True)
class _Splitting:
    system: Any
    partition: Partition
    steps: tuple[Any, ...]
    rtol: float

    def __call__(self, job: Job, threads: int | None) -> driver.Crew:
        setup = setup_of(self.system)
        count, together = setup.crew_size(self.partition, job, threads)
        arguments: list[tuple[Any, ...]] = []
        for system in setup.splitting_systems(job, self.partition, count, self.rtol):
            if not arguments or not together:
                work = kernels.Stepping(*self.steps, *(zeros(job.size) for _ in range(4)))
            arguments.append((system, work))
        return driver.Crew(kernels.integrate, arguments, together)


def _with_groups(setup: Setup, partition: Partition, names: list[str]) -> Partition:
    """The paper's remedy: all the reactions of each of these species become one node."""
    kinetics, nodes = setup.kinetics, partition._nodes.copy()
    touches = kinetics.touches().tocsr()
    for name in names:
        joined = nodes[touches[[setup.definition.index[name]]].indices]
        nodes[np.isin(nodes, joined)] = joined[0]
    groups = [np.flatnonzero(nodes == node) for node in np.flatnonzero(np.bincount(nodes) > 1)]
    return find_partition(setup.model, mapping=partition.mapping, groups=groups)
