"""A system together with its derivatives along some directions: the tables of `tangents`."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...equations.rates.tables import invariants_of
from ...execution.job import Job
from ...jit.lanes import WIDTH, zeros
from ...model.arrays import ints
from .solver import Rates
from .tangents import Tangents

SLACK = 0.1
"""A derivative is held to the tolerance down to this share of its amount. So each direction should be
about as long as would change the result by its own size."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Varied(Rates):
    base: Rates
    names: frozenset[str]  # that move
    registers: int
    directions: int

    @property
    def blocks(self) -> int:
        """Of eight directions."""
        return -(-self.directions // WIDTH)

    @property
    def first(self) -> int:
        """The entry of a state at which they start."""
        return self.system.size + -self.system.size % WIDTH

    def exact(self) -> bool:
        return self.base.exact()

    def unknowns(self) -> int:
        return self.first + self.blocks * self.system.size * WIDTH

    def problems(self, job: Job, count: int, wide: bool) -> Sequence[Tangents]:
        return [self._problem(job) for _ in range(count)]

    def _problem(self, job: Job) -> Tangents:
        base, terms = self.base.varied(self.names)
        network = base.network
        if not self.exact():
            invariants = invariants_of(None, job.size).with_workspace(False)
            network = network._replace(invariants=invariants)
        return Tangents(
            base=base,
            network=network,
            size=job.size,
            blocks=self.blocks,
            slack=SLACK,
            slopes=terms._replace(values=np.zeros(len(terms.values))),
            sources=terms.values,
            seeds=zeros(self.blocks * self.registers, True),
            rates=zeros(len(terms.starts) - 1, True),
        )

    def extended(self, job: Job, seeds: np.ndarray) -> Job:
        """The job that also keeps the derivatives of its outputs.

        `seeds` has those of the start, as members x registers x directions.
        """
        members, registers, count = seeds.shape
        padded = np.zeros((members, registers, self.blocks * WIDTH))
        padded[..., :count] = seeds
        seeds = padded.reshape(members, registers, -1, WIDTH).swapaxes(1, 2).reshape(members, -1)
        block, lane = np.divmod(np.arange(count)[:, None], WIDTH)
        keep = ints(np.append(job.keep, self.first + (block * job.size + job.keep) * WIDTH + lane))
        out = np.empty((job.members, len(job.times), len(keep)))
        return job._replace(seeds=np.ascontiguousarray(seeds), keep=keep, out=out)

    def separated(self, whole: Job) -> tuple[Job, np.ndarray]:
        """From such a job, the plain one and the derivatives, as time x members x directions x entries."""
        count = self.directions
        kept = len(whole.keep) // (count + 1)
        culprits = whole.reports["culprit"]
        of_derivatives = (culprits - self.first) // WIDTH % whole.size
        culprits[:] = np.where(culprits < whole.size, culprits, of_derivatives)
        slopes = whole.out[..., kept:].reshape(*whole.out.shape[:2], count, kept).swapaxes(0, 1)
        return whole._replace(keep=whole.keep[:kept], out=whole.out[..., :kept].copy()), slopes
