"""Rates that are too stiff for both splitting and an explicit method go to scipy's Radau.

That is the case where fast processes share entries. The Jacobian comes from differences.
"""

import numpy as np
from scipy import sparse

from ...execution.job import Job, rows_for
from ...execution.reports import STALLED, Report
from ...jit.team import ALONE
from .families import Families
from .functions import FAULTS
from .sweeps import sum_rates
from .tables import SEEN, UNSEEN


class _Failed(Exception):
    """The user's function has, as the report says."""


def _pattern(families: Families, size: int) -> sparse.csr_array:
    pairs = [
        (one, other)
        for family in families.members
        for one in family.process.touches.T
        for other in family.process.touches.T
    ]
    rows, columns = np.concatenate(pairs, axis=1)
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (size, size))


def rates_at(families: Families, job: Job, t: float) -> np.ndarray:
    """At the start of the job's first member, but at this time of the kernel's. They are 0 if a function fails."""
    f = np.zeros(job.size)
    own = job._replace(reports=Report.table(1))
    sum_rates.alike(own, families.problem(job.size), ALONE, float(t), job.states[0], f)
    return np.zeros(job.size) if FAULTS.pop(own.reports["event"][0], None) else f


def solve_implicitly(families: Families, job: Job, member: int) -> None:
    """Fill in the outputs and the report of one member."""
    from scipy.integrate import Radau

    rows = slice(member, member + 1)
    own = job._replace(constants=rows_for(job.constants, rows), reports=job.reports[rows])
    report = own.reports
    problem = families.problem(job.size)

    def slope(t: float, y: np.ndarray) -> np.ndarray:
        f = np.empty(job.size)
        sum_rates.alike(own, problem, ALONE, float(t), np.ascontiguousarray(y), f)
        if report["status"][0]:
            raise _Failed
        return f

    rtol = max(job.tolerances.step_rtol, 1e-13)
    atol = rows_for(job.tolerances.atol, rows)[0]
    if own.constants[0, UNSEEN]:
        atol = rtol * own.constants[0, SEEN]
    start = job.out[member, 0] = rows_for(job.states, rows)[0]
    np.asarray(report)[:] = np.zeros(1, np.asarray(report).dtype)
    report["written"][0] = 1
    try:
        options = dict(max_step=job.stepping.longest, jac_sparsity=_pattern(families, job.size))
        solver = Radau(slope, 0.0, start, job.times[-1], rtol=rtol, atol=atol, **options)
        while solver.status == "running":
            solver.step()
            if solver.status == "failed":
                report["status"][0] = STALLED
                report["culprit"][0] = abs(solver.f).argmax()
                return
            report["time"][0] = solver.t
            report["steps"][0] += 1
            due = slice(report["written"][0], np.searchsorted(job.times, solver.t, "right"))
            job.out[member, due] = solver.dense_output()(job.times[due]).T
            report["written"][0] = due.stop
    except _Failed:
        return
