"""Taylor's series for a system: whether it applies, how many terms it needs, and its workspace."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...equations.rates.equations import Equations
from ...execution.job import Job
from ...execution.threads import Threads
from ...jit.lanes import WIDTH, zeros
from ...model.arrays import columns_of
from ...model.expressions import TIME
from ...model.frozen import cached
from ...systems.system import System
from ..implicit.solver import RateSolver
from ..stepper import StepperArrays
from ..tolerances import Accuracy
from . import taylor
from .polynomials import count_products, padded, polynomials_of


@cached
def is_polynomial(system: System) -> bool:
    """Whether it is well-mixed mass action, whose coefficients only events can change."""
    kinetics = system.kinetics
    if type(system) is not System or kinetics.inputs.nnz or not kinetics.self_limiting().all():
        return False
    return not kinetics.live.any() or TIME not in system.definition.needs(kinetics.coefficients)


def order_for(rtol: float) -> int:
    """It is even, since then the series of a decay is positive at any step."""
    return 12 if rtol > 3e-3 else 16 if rtol > 3e-6 else 20


def reach_of(order: int) -> float:
    """See `Series`. This line is within 1 % of it for orders 8 to 20."""
    return 0.372 * order + 1.35


@cached
def _decays(equations: Equations) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of each constant loss of first order: its species, the register of its k, and the factor on that."""
    kinetics = equations.kinetics
    change = kinetics.change
    steady = (kinetics.orders.sum(axis=0) == 1) & ~kinetics.live[kinetics.law_of]
    lost = np.flatnonzero((change.data < 0) & steady[columns_of(change)])
    reactions = columns_of(change)[lost]
    factors = -change.data[lost] * kinetics.factors[reactions]
    return change.indices[lost], equations.sources[reactions], factors


def least_terms(system: System, job: Job) -> float:
    """That any member needs, by its decays of first order, whose rates no state can change."""
    species, sources, factors = _decays(system.equations)
    program = system.program
    registers = np.ones(program.first_result - program.one)
    registers[program.first_constant - program.one :] = job.constants.min(axis=(0, 1))
    fastest = np.bincount(species, factors * registers[sources - program.one]).max(initial=0)
    order = order_for(job.tolerances.rtol)
    return fastest * np.ptp(job.times) * order / reach_of(order)


@dataclasses.dataclass(frozen=True)
class TaylorSolver(RateSolver):
    budget: float = np.inf  # see `Series`
    method = "explicit"
    name = "taylor"
    degree = 20
    audit_every = 0

    def accuracy(self) -> Accuracy:
        return Accuracy(1.0, 30.0)

    def problems(self, job: Job, threads: Threads) -> Sequence[taylor.Polynomials]:
        return [polynomials_of(self.system.equations) for _ in range(threads.number)]

    def constants(self, problem: object) -> np.ndarray:
        assert isinstance(problem, taylor.Polynomials)
        return problem.coefficients.constant_registers()

    def stepper(self, job: Job, size: int, shared: StepperArrays | None) -> taylor.Series:
        order = order_for(job.tolerances.rtol)
        products = count_products(self.system.equations)
        return taylor.Series(
            order=order,
            reach=reach_of(order),
            budget=self.budget,
            terms=zeros((order + 1) * (padded(size) + WIDTH + products)),
            factors=zeros(2 * order * products),
            weights=zeros(order + 1),
            memory=taylor.SeriesMemory.new(),
        )
