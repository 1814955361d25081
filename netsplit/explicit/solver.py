"""Taylor's series for as long as a network is not stiff, and from there on the implicit solver."""

from collections.abc import Callable

import numpy as np

from ..implicit.solver import Implicit
from ..model.arrays import columns_of, ints
from ..model.frozen import cached
from ..rates.equations import Equations
from ..rates.traces import FADED, SEEN, TRACE
from ..runs import driver
from ..runs.batch import Batch
from ..runs.driver import Resources, Threads, Worker, Workload
from ..runs.frames import Attributes
from ..runs.inputs import Grid
from ..runs.regrowth import follow_up, is_clear
from ..runs.system import System
from ..runtime.job import Job
from ..runtime.lanes import WIDTH, zeros
from . import taylor
from .polynomials import padded, polynomials_of

LARGE = 1000
"""On up to so many species, the default is implicit from the start."""
MARGINS = {12: 0.1, 16: 0.05, 20: 0.02}
"""By order, the share of the tolerances that the last term may have. It goes by the amounts at the start
of a step, and in a longer one they can decay further."""


def can_take(system: System, batch: Batch) -> bool:
    """Whether it is well-mixed mass action, with no switch or event and nothing negative."""
    plain = type(system) is System and system.equations.elementary and not system.program.switched
    return plain and batch.positive


def order_for(rtol: float) -> int:
    """It is even, since then the series of a decay is positive at any step."""
    return 12 if rtol > 3e-3 else 16 if rtol > 3e-6 else 20


def reach_of(order: int) -> float:
    """See `Series`. This line is within 1 % of it for orders 8 to 20."""
    return 0.372 * order + 1.35


def patience_for(rtol: float, system: System) -> float:
    """About how many terms cost as much as a whole implicit run.

    The figures are fitted to egfr_net and to random networks. With few reactions for each species, an
    implicit step costs many terms, since most of its work is on the states.
    """
    sparsity = system.size / max(system.kinetics.change.nnz, system.size, 1)
    return 45 * rtol ** (-1 / 6) * (1 + 50 * sparsity)


@cached
def _decays(equations: Equations) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of each loss of first order: its species, the register of its k, and the factor on that."""
    orders, change = equations.kinetics.orders, equations.kinetics.change
    lost = np.flatnonzero(change.data < 0)
    lost = lost[orders.sum(axis=0)[columns_of(change)[lost]] == 1]
    reactions = columns_of(change)[lost]
    factors = -change.data[lost] * equations.kinetics.factors[reactions]
    return change.indices[lost], equations.sources[reactions], factors


class Explicit:
    def __init__(self, implicit: Implicit, rtol: float) -> None:
        self.implicit, self.system = implicit, implicit.system
        self.rtol, self.order = rtol, order_for(rtol)
        self.patience = patience_for(rtol, self.system)
        self.room: taylor.Series | None = None  # of the last worker in this process

    def __reduce__(self) -> tuple[type, tuple[Implicit, float]]:
        return Explicit, (self.implicit, self.rtol)

    def workload(self, job: Job) -> Workload:
        return Workload(job.members)

    def workers(self, job: Job, threads: Threads) -> list[Worker]:
        workers, order, size = [], self.order, padded(job.size)
        for _ in range(threads.number):
            problem = polynomials_of(self.system.equations)
            products = len(problem.left)
            self.room = taylor.Series(
                order=order,
                reach=reach_of(order),
                patience=self.patience,
                terms=zeros((order + 1) * (size + WIDTH + products)),
                factors=zeros(2 * order * products),
                weights=zeros(order + 1),
                **{name: zeros(size) for name in ("y", "before", "slope", "atol", "fine")},
                marks=np.zeros(job.size, np.int16),
                columns=ints(np.argsort(job.keep, kind="stable")),
                state=zeros(job.size),
            )
            workers.append(Worker(taylor.integrate, problem, self.room))
        return workers

    def _is_stiff_throughout(self, job: Job) -> bool:
        """By its decays of first order, whose rates no state can change; and in every member."""
        species, sources, factors = _decays(self.system.equations)
        program, order = self.system.program, self.order
        registers = np.ones(program.first_result - program.one)
        registers[program.first_constant - program.one :] = job.constants.min(axis=(0, 1))
        fastest = np.bincount(species, factors * registers[sources - program.one]).max(initial=0)
        return fastest * np.ptp(job.times) * order / reach_of(order) > self.patience

    def solve(self, job: Job, grid: Grid, resources: Resources) -> tuple[Job, Attributes]:
        if self._is_stiff_throughout(job):
            return self.implicit.solve(job, grid, resources)
        marks = np.zeros((job.members, job.size * bool(job.trace_rtol)), np.int16)
        tight, margin = self.implicit.tightened(job._replace(marks=marks)), MARGINS[self.order]
        own = tight._replace(rtol=max(margin * job.rtol, 1e-15), atol=margin * job.atol)
        # A single member runs in this process, so that its state is at hand if it gives up.
        done = driver.run(
            self, own, resources._replace(executor=None) if job.members == 1 else resources
        )
        done, changed = done._replace(rtol=tight.rtol, atol=tight.atol), False

        def implicitly(job: Job) -> Job:
            nonlocal changed
            changed = True
            return self.implicit.run(job, resources)

        if len(stiff := np.flatnonzero(done.reports["status"])):
            if job.members == 1 and self.room is not None:
                self._go_on(done, self.room, implicitly)
            else:
                _start_again(done, stiff, implicitly)
        self.room = None
        if job.trace_rtol and not is_clear(self.system, done.marks):
            done = follow_up(self.system, grid, done, implicitly)
        if changed:
            return done, {"solver": f"taylor, then {self.implicit.attributes()['solver']}"}
        return done, {"method": "explicit", "solver": "taylor"}

    def _go_on(self, job: Job, room: taylor.Series, run: Callable[[Job], Job]) -> None:
        """From where the only member gave up. Its traces stay marked, since their errors are not known."""
        time, written, steps = (job.reports[name].item() for name in ("time", "written", "steps"))
        times, state = np.append(time, job.times[max(written, 1) :]), room.state[None].copy()
        out = job.out[:, max(written, 1) - 1 :]  # its first row is borrowed for the start
        kept = out[0, 0].copy()
        seen, rest = job.marks & SEEN, job._replace(times=times, states=state, out=out)
        fine = np.where(seen, job.tightest * job.atol, job.atol) if job.trace_rtol else job.atol
        rest = run(rest._replace(fine=fine, marks=seen))
        out[0, 0] = kept if written else out[0, 0]
        job.marks[:] = rest.marks | (job.marks & (TRACE | FADED))
        np.asarray(job.reports)[:] = np.asarray(rest.reports)
        job.reports["written"][:] += max(written, 1) - 1
        job.reports["steps"][:] += steps


def _start_again(job: Job, members: np.ndarray, run: Callable[[Job], Job]) -> None:
    """Members give up at different times, and a job has one start."""
    some = driver.some_members(job, members)
    out = np.empty((len(members), *job.out.shape[1:]))
    again = run(some._replace(out=out, marks=np.zeros_like(some.marks)))
    job.out[members], job.marks[members] = again.out, again.marks
    np.asarray(job.reports)[members] = np.asarray(again.reports)
