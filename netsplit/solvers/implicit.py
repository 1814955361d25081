"""The whole network as one node: which implicit solver takes it, and the room that it works in."""

import dataclasses
from typing import Any

from ..kernels import bdf, krylov, rosenbrock
from ..kernels.job import Job
from ..kernels.lanes import WIDTH, zeros
from . import driver
from .setup import stages
from .systems import setup_of

SMALL = 200
"""A batch of systems with up to this many unknowns runs eight at a time."""
MARGINS = {"rosenbrock": 0.2, "small": 0.003, "large": 0.1}
"""The errors of many steps add up, above all in oscillators, so each gets only this much of rtol."""


def solve(
    system: Any, job: Job, where: driver.Where, positive: bool, own_atol: bool
) -> tuple[Job, str]:
    """The finished job, and the name of its solver. `own_atol` says that the user chose atol."""
    setup = setup_of(system)
    small = setup.size <= SMALL
    in_lanes = small and job.members >= 4 and setup.exact
    margin = MARGINS["rosenbrock" if in_lanes else "small" if small else "large"]
    job = job._replace(
        rtol=max(margin * job.rtol, 1e-14), atol=job.atol * (margin if own_atol else 1)
    )
    key = in_lanes, positive, job.members, job.constants.shape, where.threads
    job = driver.run_again(_Implicit(system, in_lanes, positive), job, where, setup.shelf, key)
    return job, "rosenbrock" if in_lanes else "bdf-lu" if setup.exact else "bdf-gmres"


@dataclasses.dataclass(frozen=True)
class _Implicit:
    system: Any
    in_lanes: bool
    positive: bool

    def __call__(self, job: Job, threads: int | None) -> driver.Crew:
        setup = setup_of(self.system)
        if self.in_lanes:
            count = driver.batch_threads(threads, -(-job.members // WIDTH))
            systems = setup.implicit_systems(job, count, True, self.positive)
            return driver.Crew(rosenbrock.integrate, [(one, stages(job.size)) for one in systems])
        count, together = setup.crew_size(None, job, threads)
        first = _history(job.size, setup.exact)
        rest = (
            _helper(first) if together else _history(job.size, setup.exact) for _ in range(1, count)
        )
        systems = setup.implicit_systems(job, count, False, self.positive)
        return driver.Crew(bdf.integrate, list(zip(systems, (first, *rest), strict=True)), together)


def _history(size: int, exact: bool) -> bdf.History:
    stride, depth = -(-size // WIDTH) * WIDTH, krylov.DEPTH
    sizes = (depth + 1) * stride, depth * stride, (depth + 4) ** 2
    gmres = None if exact else krylov.Krylov(*map(zeros, sizes))
    return bdf.History._make([*map(zeros, (8 * stride, *[size] * 6, 36)), gmres])


def _helper(first: bdf.History) -> bdf.History:
    """The same states, with small matrices of its own."""
    gmres = first.krylov._replace(small=zeros(len(first.krylov.small)))
    return first._replace(small=zeros(len(first.small)), krylov=gmres)
