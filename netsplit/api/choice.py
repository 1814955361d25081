"""Which stepper takes a job: the one that should be quickest.

A cost is the number of steps times the work of one, in nanoseconds on one core. The figures are fitted
to runs of the curated BioModels, gases and large networks. They depend on neither the machine nor the
threads, so the choice does not, and neither does the result.
"""

from ..explicit.solver import Taylor, is_polynomial, least_terms
from ..implicit.solver import Bdf, Rates, RateSolver, RosenbrockInLanes
from ..runtime.job import Job

FORCE = None


def choose(rates: Rates, job: Job, method: str) -> RateSolver:
    system = rates.system
    if FORCE:
        return FORCE(system, rates)
    if (
        (method == "explicit" or (method == "auto" and system.size > 1000))
        and is_polynomial(system)
        and rates.positive
    ):
        sparsity = system.size / max(system.kinetics.change.nnz, system.size, 1)
        budget = 45 * job.rtol ** (-1 / 6) * (1 + 50 * sparsity)
        if least_terms(system, job) <= budget:
            return Taylor(system, rates, budget)
    if job.members >= 4 and not system.program.switched and system.size <= 200 and rates.exact():
        return RosenbrockInLanes(system, rates)
    return Bdf(system, rates, system.size <= 30 and rates.exact() and not system.definition.ramps)


METHODS = "auto", "explicit", "implicit", "strang", "lie"
