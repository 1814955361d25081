"""Runs a job together with its derivatives along some directions: the tables of `tangents`."""

from collections.abc import Hashable, Sequence

import numpy as np

from ..model.arrays import ints
from ..rates.tables import invariants_of
from ..runs.driver import Resources
from ..runs.frames import Attributes
from ..runs.inputs import Grid
from ..runtime.job import Job
from ..runtime.lanes import WIDTH, zeros
from .solver import Implicit
from .tangents import Tangents


class Varied(Implicit):
    """`seeds` is members x registers x directions: the derivatives of amounts and constants at the start.

    `names` are those that move. An amount's tolerance serves its derivatives, times the `slack`, so
    each direction should be about as long as would change the result by its own size.
    """

    def __init__(
        self, base: Implicit, names: frozenset[str], seeds: np.ndarray, slack: float
    ) -> None:
        self.system, self.positive, self.given_atol = base.system, base.positive, base.given_atol
        self.in_lanes = base.in_lanes = False  # the lanes are for the directions
        self.base, self.names, self.seeds, self.slack = base, names, seeds, slack
        self.blocks, self.first = -(-seeds.shape[2] // WIDTH), -(-self.system.size // WIDTH) * WIDTH

    def exact(self) -> bool:
        return self.base.exact()

    def unknowns(self, job: Job) -> int:
        return self.first + self.blocks * job.size * WIDTH

    def kind(self) -> Hashable:
        return self.base.kind(), self.names, self.seeds.shape[1:], self.slack

    def problems(self, job: Job, count: int) -> Sequence[Tangents]:
        return [self._problem(job) for _ in range(count)]

    def _problem(self, job: Job) -> Tangents:
        base, terms = self.base.varied(self.names)
        network, slopes = base.network, terms._replace(values=np.zeros(len(terms.values)))
        if not self.exact():
            network = network._replace(invariants=invariants_of(None, job.size).with_room(False))
        room = zeros(self.blocks * self.seeds.shape[1], True), zeros(len(terms.starts) - 1, True)
        return Tangents(
            base, network, job.size, self.blocks, self.slack, slopes, terms.values, *room
        )

    def derivatives(
        self, job: Job, grid: Grid, resources: Resources
    ) -> tuple[Job, Attributes, np.ndarray]:
        """`solve`, and those of its outputs as time x members x directions x entries."""
        (members, registers, count), kept = self.seeds.shape, len(job.keep)
        seeds = np.zeros((members, registers, self.blocks * WIDTH))
        seeds[..., :count] = self.seeds
        seeds = seeds.reshape(members, registers, -1, WIDTH).swapaxes(1, 2).reshape(members, -1)
        block, lane = np.divmod(np.arange(count)[:, None], WIDTH)
        keep = ints(np.append(job.keep, self.first + (block * job.size + job.keep) * WIDTH + lane))
        out = np.empty((job.members, len(job.times), len(keep)))
        whole = job._replace(seeds=np.ascontiguousarray(seeds), keep=keep, out=out)
        whole, attrs = self.solve(whole, grid, resources)
        culprits = whole.reports["culprit"]
        culprits[:] = np.where(
            culprits < job.size, culprits, (culprits - self.first) // WIDTH % job.size
        )
        slopes = whole.out[..., kept:].reshape(*out.shape[:2], count, kept).swapaxes(0, 1)
        return whole._replace(keep=job.keep, out=whole.out[..., :kept].copy()), attrs, slopes
