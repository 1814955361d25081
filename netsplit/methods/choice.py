"""Which stepper takes a job: the one that should cost least.

Costs are counted in runs of one member by BDF, which takes any job. They are fitted to times on one core
(`benchmarks/choice.py`), and read neither the machine nor the threads, so neither changes a result.
"""

import math

from ..execution.job import Job
from ..jit.lanes import WIDTH
from ..model.frozen import cached_last
from .explicit.solver import TaylorSolver, is_polynomial, least_terms
from .implicit.solver import BdfSolver, Rates, RateSolver, RosenbrockInLanes, RosenbrockSolver

_LARGEST_IN_LANES = 200
"""Species. Lanes do not pay on more, and to find that out would take a Jacobian."""
_LARGEST_AFTER_RESTARTS = 30
"""Species. On more, the factors that each Rosenbrock step needs cost more than BDF's restarts."""
_LEAST_FOR_SERIES = 1000
"""Species that react. On fewer BDF takes milliseconds, which a second solver's setup would use up."""


def choose(rates: Rates, job: Job, method: str) -> RateSolver:
    """The series if it is wanted or worth a try, and otherwise the cheapest implicit solver."""
    if method == "explicit" or (method == "auto" and rates.system.reacting > _LEAST_FOR_SERIES):
        if series := _series(rates, job):
            return series
    return _implicit(rates, job.members, job.tolerances.rtol)


@cached_last
def _implicit(rates: Rates, members: int, rtol: float) -> RateSolver:
    """The first candidate that is cheaper than those after it, and than BDF."""
    for candidate in CANDIDATES:
        if solver := candidate(rates, members, rtol):
            return solver
    return BdfSolver(rates.system, rates, hands_over=_can_restart_by_rosenbrock(rates))


def _rosenbrock_steps(rtol: float) -> float:
    """For each of BDF's, on a stiff system. Its order is lower."""
    return 0.175 * rtol**-0.1


def cost_in_lanes(entries: int, rtol: float) -> float:
    """Of up to eight members by Rosenbrock's method, whose factors have so many entries."""
    step = 6 + 0.3 * math.sqrt(entries)  # six stages, and factors that BDF would reuse
    return step * _rosenbrock_steps(rtol)


def cost_with_events(entries: int, rtol: float) -> float:
    """Of one member by that method."""
    step = 2 + 0.35 * math.sqrt(entries)
    return step * 0.6 * _rosenbrock_steps(rtol)  # BDF takes more, since it restarts at order 1


def terms_per_run(species: int, changes: int, rtol: float) -> float:
    """How many terms of the series cost as much as one run. Reactions make so many `changes`."""
    steps = 45 * rtol ** (-1 / 6)
    step = 1 + 50 * species / max(changes, species, 1)  # the rates, and the work on each species
    return step * steps


def _can_restart_by_rosenbrock(rates: Rates) -> bool:
    system = rates.system
    return system.size <= _LARGEST_AFTER_RESTARTS and rates.exact() and system.has_exact_jacobian()


def _rosenbrock(rates: Rates, members: int, rtol: float) -> RosenbrockSolver | None:
    if not (rates.system.definition.events and _can_restart_by_rosenbrock(rates)):
        return None
    cost = cost_with_events(len(rates.tables().pattern.columns), rtol)
    return RosenbrockSolver(rates.system, rates) if cost < 1 else None


def _lanes(rates: Rates, members: int, rtol: float) -> RosenbrockInLanes | None:
    system = rates.system
    if members == 1 or system.program.switched or system.size > _LARGEST_IN_LANES:
        return None
    if not rates.exact():
        return None
    groups = math.ceil(members / WIDTH)
    cost = groups * cost_in_lanes(len(rates.tables().pattern.columns), rtol)
    return RosenbrockInLanes(system, rates) if cost < members else None


def _series(rates: Rates, job: Job) -> TaylorSolver | None:
    """Its cost is known only as it runs. It stops once the rest would cost more than a run."""
    system = rates.system
    if not (rates.positive and is_polynomial(system)):
        return None
    budget = terms_per_run(system.size, system.kinetics.change.nnz, job.tolerances.rtol)
    return TaylorSolver(system, rates, budget) if least_terms(system, job) <= budget else None


CANDIDATES = _lanes, _rosenbrock
