"""A step as a whole run of `simulate`'s solvers: the implicit step, and splitting with switches."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...execution.driver import Resources
from ...methods.partitions.subsets import Partition
from ...methods.splitting.solver import Splitting
from ...methods.splitting.stepping import Scheme
from ...model.errors import ModelError
from ...model.expressions import TIME
from ...systems.system import Parameters
from ..additions import NO_ADDITIONS
from ..options import Options
from ..plan import Simulation, prepare
from .states import States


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
        self.states = states
        self.partition = partition
        self.strang = strang
        self.subset = subset
        self.weights = np.array(weights)
        self.threads = threads
        self.ends = np.append(np.cumsum([0, *weights[:-1]]), 1)
        method = "implicit" if partition is None else "strang" if strang else "lie"
        options = Options(method, partition=partition)
        self.prepared = prepare(states.subject, NO_ADDITIONS, None, options)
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
        simulation = Simulation(self.prepared, times, batch, Resources(self.threads, False, None))
        job = simulation.job()
        if self.partition is None:
            run = simulation.begin(job, simulation.prepared.solver(batch, job))
        else:
            states.refuse_negative_rates(batch)
            longest = float(np.diff(times).max())
            fixed = job._replace(dt=longest, longest=longest, marks=job.marks[:, :0], tightest=1.0)
            simulation.prepared = self.prepared  # a fixed step looks for no peak
            run = simulation.begin(fixed, self.splitting(longest))
        job = simulation.solve(run).job
        if job.reports["status"].any():
            states.doubt(x)
            simulation.result(run)  # raises the SolverError
        new = np.array(states.end(self.prepared.observer, job, batch), order="C").reshape(x.shape)
        states.doubt(new)
        return new

    def splitting(self, dt: float) -> Splitting:
        scheme = Scheme(self.strang, dt)
        return dataclasses.replace(self.prepared.splitting, scheme=scheme, subset=self.subset)
