"""Sampling, set up for a system."""

import dataclasses
from collections.abc import Hashable

import numpy as np

from ...execution.driver import Worker
from ...execution.job import Job
from ...execution.reports import BAD_RATE
from ...execution.threads import Threads
from ...model.errors import warn
from ...model.frozen import cached_last
from ...systems.system import Attributes, System
from ..partitions.subsets import Partition
from ..solver import Solver
from . import direct_batched, ensemble, switching  # noqa: F401 (it registers its kernels)
from .channels import Channels


@cached_last
def channels_of(system: System, partition: Partition | None) -> Channels:
    if partition is None:
        return Channels(system, np.arange(len(system.kinetics.factors)))
    return Channels(system, np.argsort(partition._colors, kind="stable"))


@dataclasses.dataclass(frozen=True)
class Sampler(Solver):
    partition: Partition | None
    method: str
    tau: float | None
    first_draws: tuple[int, ...]
    rounded: bool  # whether the amounts that events set are

    def channels(self) -> Channels:
        return channels_of(self.system, self.partition)

    def attributes(self) -> Attributes:
        return {"method": self.method}

    def key(self, job: Job, threads: int | None) -> Hashable:
        return super().key(job, threads), self.channels().is_simple(job)

    def workers(self, job: Job, threads: Threads) -> list[Worker]:
        lanes = self.channels().lanes_for(job, threads.number) if self.method == "ssa" else 0
        return [self._worker(job, lanes) for _ in range(threads.number)]

    def _worker(self, job: Job, lanes: int) -> Worker:
        channels = self.channels()
        problem = channels.with_workspace(job, self.first_draws, self.rounded)
        if lanes:
            return Worker(direct_batched.run, problem, channels.side_by_side(lanes))
        if self.method == "ssa":
            return Worker(ensemble.run, problem, ensemble.Ensemble(channels.alone(job), None))
        leaps = channels.leaps(self.tau or 0.0, symmetric=self.method == "leap")
        return Worker(ensemble.run, problem, ensemble.Ensemble(channels.exact(), leaps))

    def review(self, job: Job) -> None:
        """The kernels number a reaction that is at fault by its place in their own order."""
        order = self.channels().order
        numbers = job.reports["event"]
        faulty = (job.reports["status"] == BAD_RATE) & (numbers < len(order))
        numbers[faulty] = order[numbers[faulty]]

    def warn_of_competition(self, competition: np.void) -> None:
        """Of a report's `Competition`."""
        model = self.system.model
        order = self.channels().order
        rate = competition["rate"]
        what = "diffusion"
        if competition["first"] < len(order):
            number = order[competition["first"]]
            what = f"reaction {number} ({model.reactions[number]})"
        warn(
            f"tau = {self.tau:g} is too long for {what}: a molecule of "
            f"{model.species[competition['species']]!r} lasts only {1 / rate:.2g}. "
            f"Use tau < {0.4 / rate:.1e}, or method='leap' without tau"
        )
