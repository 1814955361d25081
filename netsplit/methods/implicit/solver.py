"""The whole network as one node: its rates and Jacobian, and the two implicit steppers on them."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import ClassVar, cast

import numpy as np

from ...equations.rates.equations import Equations, Subnetwork
from ...equations.rates.network import Network
from ...equations.rates.problem import Problem, WellMixed
from ...equations.rates.sparse import Matrix
from ...equations.rates.tables import Tables
from ...execution.job import Job
from ...execution.threads import Threads, Workload
from ...jit.lanes import zeros
from ...model.frozen import cached, cached_last
from ...systems.system import Attributes, System
from ..solver import LoopSolver, new_states, new_workspace
from ..stepper import StepperArrays, Workspace
from ..tolerances import ON_RAMPS, Accuracy
from . import bdf, krylov, rosenbrock
from .tableaus import RODAS4P

_OF_BDF = Accuracy(6 / 5, 13.0)
_OF_ROSENBROCK = Accuracy(1.0, 2.5)
EFFORT = 30.0
"""Exact factors are used if they cost at most this many Jacobians."""


@dataclasses.dataclass(frozen=True)
class Rates:
    """The problems of a well-mixed network. A gas, a graph and sensitivities have their own."""

    system: System
    positive: bool  # whether no amount and no constant coefficient is negative at the start
    careful: bool = False  # see `Network`

    def tables(self) -> Tables:
        return whole_network(self.system).tables

    def exact(self) -> bool:
        """Whether the linear systems are solved by exact factors, or else by GMRES."""
        return self.tables().exact

    def problems(self, job: Job, count: int, wide: bool) -> Sequence[Problem]:
        return [WellMixed(self.network(wide)) for _ in range(count)]

    def network(self, wide: bool) -> Network:
        network = whole_network(self.system).network(wide, self.positive)
        return network._replace(careful=self.careful)

    def varied(self, names: frozenset[str]) -> tuple[Problem, Matrix]:
        """A problem with slopes by the constants that read these names, and its `slope_terms`."""
        whole, terms = varied_network(self.system, names)
        return WellMixed(whole.network(False, self.positive)), terms

    def unknowns(self) -> int:
        return self.system.size

    def constants(self, problem: Problem) -> np.ndarray:
        return problem.network.coefficients.constant_registers()

    def workload(self, tasks: Workload) -> Workload:
        return tasks


@cached
def whole_network(system: System) -> Subnetwork:
    reactions = np.arange(len(system.kinetics.factors))
    return Subnetwork(system.equations, reactions, EFFORT, closed=system.node_labels is None)


@cached_last
def varied_network(system: System, names: frozenset[str]) -> tuple[Subnetwork, Matrix]:
    reactions = np.arange(len(system.kinetics.factors))
    effort = np.inf if whole_network(system).tables.exact else 0
    whole = Subnetwork(Equations(system.kinetics, names), reactions, effort, closed=True)
    return whole, whole.tables.slope_terms(system.kinetics.orders, whole.sloped, whole.by)


@dataclasses.dataclass(frozen=True)
class RateSolver(LoopSolver):
    """One that works from the rates of the whole system, and so can be chosen by its cost."""

    rates: Rates
    method: ClassVar[str] = "implicit"  # by which a user asks for it
    name: ClassVar[str]

    def attributes(self) -> Attributes:
        return {"method": self.method, "solver": self.name}

    def problems(self, job: Job, threads: Threads) -> Sequence[object]:
        return self.rates.problems(job, threads.number, self.wide)

    def constants(self, problem: object) -> np.ndarray:
        return self.rates.constants(cast(Problem, problem))

    def workload(self, job: Job) -> Workload:
        return self.rates.workload(super().workload(job))

    def workspace(self, job: Job) -> Workspace:
        positive = self.system.equations.keeps_signs(self.rates.positive)
        return new_workspace(self.rates.unknowns(), self)._replace(positive=positive)


@dataclasses.dataclass(frozen=True)
class BdfSolver(RateSolver):
    hands_over: bool = False  # see `bdf.Bdf`
    degree = bdf.MOST
    audit_every = 20

    def accuracy(self) -> Accuracy:
        return ON_RAMPS if self.system.definition.ramps else _OF_BDF

    @functools.cached_property
    def name(self) -> str:  # type: ignore[override]
        return "bdf-lu" if self.rates.exact() else "bdf-gmres"

    def stepper(self, job: Job, size: int, shared: StepperArrays | None) -> bdf.Bdf:
        history = bdf.History.new()
        formula = zeros((bdf.MOST + 1) ** 2)
        if isinstance(shared, bdf.Bdf):
            own = self._krylov(size, shared.krylov)
            return shared._replace(history=history, formula=formula, krylov=own)
        sliding = bool(self.system.definition.ramps)
        return bdf.Bdf(
            differences=new_states(bdf.MOST + 3, size, False),
            past=zeros(size),
            f=zeros(size),
            hands_over=self.hands_over,
            sliding=sliding,
            unread=~self.system.conditions_read(),
            krylov=self._krylov(size, None),
            history=history,
            formula=formula,
        )

    def _krylov(self, size: int, shared: krylov.Krylov | None) -> krylov.Krylov | None:
        if self.rates.exact():
            return None
        depth = krylov.DEPTH
        states = shared[:2] if shared else [new_states(depth + 1, size, False) for _ in range(2)]
        return krylov.Krylov(*states, *(zeros(n * (depth + 1)) for n in (depth, 1, 1, 1, 1)))


class RosenbrockSolver(RateSolver):
    name = "rosenbrock"

    def accuracy(self) -> Accuracy:
        return _OF_ROSENBROCK

    def stepper(self, job: Job, size: int, shared: StepperArrays | None) -> rosenbrock.Rosenbrock:
        return new_rosenbrock(size, self.wide)


class RosenbrockInLanes(RosenbrockSolver):
    wide = True


def new_rosenbrock(
    size: int, wide: bool, tableau: rosenbrock.Tableau = RODAS4P, to_the_end: bool = False
) -> rosenbrock.Rosenbrock:
    stages = new_states(len(tableau.times) - 1, size, wide)
    return rosenbrock.Rosenbrock(tableau, to_the_end, stages, zeros(1, wide), zeros(1, wide))
