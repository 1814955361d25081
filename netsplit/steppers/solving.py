"""A step as a whole run of `simulate`'s solvers: the implicit step, and splitting with switches."""

from collections.abc import Sequence

import numpy as np

from ..api.simulation import RTOL, Method, Simulation
from ..api.steering import UNSTEERED
from ..api.systems import SPLITTING
from ..model.errors import ModelError
from ..model.expressions import TIME
from ..partitioning.mapping import model_of
from ..partitioning.subsets import Partition, partition_for
from ..runs.driver import Resources
from ..runtime.job import Job
from ..splitting.stepping import Scheme
from .states import Parameters, States


class Solving:
    """Without a partition it is implicit. With a `subset`, that one alone advances."""

    def __init__(
        self,
        states: States,
        partition: Partition | None,
        strang: bool,
        weights: Sequence[float],
        threads: int | None,
        subset: int | None,
    ) -> None:
        self.states, self.partition, self.strang, self.subset = states, partition, strang, subset
        self.weights, self.threads = np.array(weights), threads
        self.ends = np.append(np.cumsum([0, *weights[:-1]]), 1)
        definition = states.system.definition
        self.timed = TIME in definition.needs([*definition.in_use, *definition.formulas])

    def __call__(self, x: np.ndarray, dt: float, time: float, parameters: Parameters) -> np.ndarray:
        states, start = self.states, time if self.timed else 0.0  # adding a time would round dt
        x = states.checked(x)
        batch = states.batch(x, start, parameters)
        if dt == 0:
            return x.copy()
        if start + dt == start:
            raise ModelError(f"dt = {dt:g} is too short to add to a time of {time:g}")
        times = start + dt * self.ends
        if self.partition is not None:
            states.refuse_negative_rates(batch)
        simulation = Simulation(
            states.subject, times, UNSTEERED, states.system, batch, observe=None,
            method="implicit" if self.partition is None else "strang" if self.strang else "lie",
            dt=None, rtol=RTOL, atol=None, partition=None, refine=None,
            resources=Resources(self.threads, False, None), explicit=False,
        )  # fmt: skip
        last, observer, job, atol, more = simulation.solved(self._solver)
        if job.reports["status"].any():
            states.doubt(x)
            last.result(observer, job, atol, more)  # raises the SolverError
        new = np.array(states.end(observer, job, last.batch), order="C").reshape(x.shape)
        states.doubt(new)
        return new

    def _solver(self, simulation: Simulation, job: Job) -> Method:
        system = simulation.system
        if self.partition is None:
            return simulation.implicit()
        subsets = partition_for(model_of(simulation.subject), self.partition, system.model)
        scheme = Scheme(self.strang, float(np.diff(job.times).max()))
        return SPLITTING[type(system)](system, subsets, scheme, self.subset)
