"""Taylor's series of the solution, for mass action whose coefficients only events can change.

The slope is a fixed matrix times the amounts and their products. So each derivative is that matrix times
the one before, once Leibniz's rule has given the derivatives of the products. The step is chosen after
the terms are known, so none is wasted, and the same terms give the state within it.

The last terms can vanish while later ones do not, as in exp(t^3). So each step is checked by its defect:
the difference at its end between the slope of the series and that of the rate equations.
"""

import math
from typing import NamedTuple

from ...equations.rates import network
from ...equations.rates.network import Coefficients
from ...equations.rates.problem import audit_traces, enter, rebase, settle
from ...equations.rates.sparse import Matrix, dot
from ...equations.rates.traces import FADED, LEAST, SEEN, TRACE, Audit, Traces, marks_in
from ...execution.job import Job, end_of
from ...execution.reports import TOO_STIFF
from ...jit.kernels import Real, Span, inline, kernel
from ...jit.lanes import (
    WIDTH,
    copy,
    fill,
    larger,
    largest_lane,
    magnitude,
    prefetch,
    smaller,
    some,
    spread,
    vectors,
    where,
)
from ...jit.records import Struct
from ...jit.team import Team
from .. import control
from ..stepper import (
    Proposal,
    Step,
    Workspace,
    attempt,
    begin,
    blame,
    member_in,
    norm,
    restart,
    worst_entry,
)

AHEAD = 96
"""An amount is fetched so many entries of the matrix before its turn, and the columns end in as much padding."""
DEFECT = 4.0
"""A step is taken again if its defect means an error of this many tolerances. Where the terms fall
steadily, that error is the first term left out, which is below one."""
ROUNDING = 1e-11
"""The relative error that rounding can leave in a series whose terms alternate, and so in a defect."""
_CUT, _MOST_CUTS = 0.7, 60
"""A step that makes an amount negative is cut by this factor. So many cuts in a row come to 1e-9."""


class Polynomials(NamedTuple):
    """A term of the series is a row of amounts, padded to whole vectors; then a vector that starts with 1;
    and then the products, each of two entries of earlier vectors.
    """

    coefficients: Coefficients
    matrix: Matrix  # amounts x such a row; its values are this thread's own
    rows: Span  # the species of each row of the matrix
    # Entry slots[e] of the matrix gets counts[e] times the k of reactions[e].
    slots: Span
    counts: Span
    reactions: Span
    left: Span
    right: Span
    chunks: Span  # where to cut the products, so that each part fits the cache and needs only earlier ones


class SeriesMemory(Struct):
    unit: float  # of the time, which keeps high derivatives within the range of floats
    cuts: int  # of this step
    stiff_steps: int  # in a row


class Series(NamedTuple):
    order: int
    reach: float  # the longest step, in lifetimes, under which a decay does not grow
    budget: float  # the most terms that a run may still need, once stiffness sets its steps
    terms: Span  # the derivatives up to the order
    factors: Span  # of each order, the derivatives of `left` and then of `right`
    weights: Span
    memory: SeriesMemory


@enter.register(Polynomials)
def _enter(p: Polynomials, job: Job, member: Real) -> None:
    network.enter_constants(p.coefficients, job, member)


@rebase.register(Polynomials)
def _rebase(p: Polynomials, y: Span) -> None:
    """Every term keeps the invariants by itself."""


@settle.register(Polynomials)
def _settle(
    p: Polynomials, team: Team, t: float, before: Span, y: Span, weight: Span, slack: float
) -> float:
    """The step has been checked, so an amount is below zero by no more than rounding."""
    for i in range(len(vectors(y))):
        vectors(y)[i] = _without_rounding(vectors(y)[i], vectors(before)[i])
    return 0.0


@audit_traces.register(Polynomials)
def _audit_traces(p: Polynomials, team: Team, audit: Audit, y: Span, w: Traces) -> None:
    """As `traces.mark_faded`. What has not been seen is a trace only if some such amount has lost digits."""
    marks = marks_in(audit, len(y), 0)
    lost = False
    for i in range(len(marks)):
        if audit.rtol * abs(y[i]) >= w.fine[i]:
            marks[i] |= SEEN
        elif marks[i] & SEEN:
            marks[i] |= FADED
        else:
            lost |= audit.span > 0.0 and abs(audit.misses[i]) > audit.rtol * y[i]
        w.fine[i] = w.atol[i] * (audit.tightest if marks[i] & SEEN else audit.tightness)
    if lost:
        for i in range(len(marks)):
            marks[i] |= TRACE if y[i] > 0.0 and not marks[i] & SEEN else 0


@begin.register(Series)
def _begin(series: Series, p: Polynomials, team: Team, w: Workspace) -> None:
    series.memory.cuts = series.memory.stiff_steps = 0
    series.terms[WIDTH * len(vectors(w.y))] = 1.0


@restart.register(Series)
def _restart(
    series: Series, job: Job, p: Polynomials, team: Team, w: Workspace, step: Step
) -> float:
    unit = series.memory.unit = (end_of(job) - job.times[0]) / 64
    network.set_state(p.coefficients, step.t, w.y)
    fill(p.matrix.values, 0.0)
    for e in range(len(p.slots)):
        p.matrix.values[p.slots[e]] += p.counts[e] * (unit * p.coefficients.k[p.reactions[e]])
    _expand(series, p, w.y, 0, series.order)
    return _longest_step(series, team, w, step, w.y)[0]


@blame.register(Series)
def _blame(series: Series, job: Job, p: Polynomials, team: Team, w: Workspace) -> None:
    """An implicit stepper takes over whatever the series cannot finish, and finds any fault."""


@attempt.register(Series)
def _attempt(
    series: Series, job: Job, p: Polynomials, team: Team, w: Workspace, step: Step
) -> Proposal:
    """It ends with the terms at the new state, which give the length of the next step."""
    memory = series.memory
    order = series.order
    report = job.reports[member_in(w, 0)]
    memory.cuts += 1
    if memory.cuts > _MOST_CUTS:
        report.status = TOO_STIFF
    if not _sum(series, job, w, step):
        return Proposal(math.inf, _CUT * step.h, order, False)
    _expand(series, p, w.new, 0, 1)
    error = _defect(series, w, step) / DEFECT
    if not error <= 1.0:
        _expand(series, p, w.y, 0, 1)
        return Proposal(
            error, step.h * control.resize(DEFECT * error, order + 1.0, 0.9), order, False
        )
    if step.end == end_of(job):
        memory.cuts = 0
        return Proposal(error, step.h, order, False)
    _expand(series, p, w.new, 1, order)
    next_h, fastest = _longest_step(series, team, w, step, w.new)
    held_back = memory.cuts > 1 or next_h * fastest > 0.7 * series.reach
    memory.cuts = 0
    needed = order * (end_of(job) - step.end) / (step.wanted * series.budget)  # in budgets
    stiff = held_back and needed > 1.0 and (needed > 20.0 or _is_decay(series, w))
    memory.stiff_steps = memory.stiff_steps + 1 if stiff else 0
    if memory.stiff_steps > 2 or (report.steps > 100 and needed > 100.0):
        report.status = TOO_STIFF
    return Proposal(error, next_h, order, False)


@inline
def _term(series: Series, n: int) -> Span:
    stride = len(series.terms) // (series.order + 1)
    return series.terms[n * stride : (n + 1) * stride]


@inline
def _without_rounding(value: Real, before: Real) -> Real:
    """An amount that is next to nothing is 0. A parameter that an event has set may be negative."""
    return where((value > LEAST) | (before < 0.0), value, 0.0)


@kernel
def _find_products(series: Series, p: Polynomials, n: int) -> None:
    """Their derivatives of order n, by Leibniz's rule. The `weights` are its binomial coefficients."""
    term = _term(series, n)
    count = len(p.left)
    left = series.factors[2 * n * count :]
    right = series.factors[(2 * n + 1) * count :]
    products = vectors(term[len(term) - count :])
    for chunk in range(len(p.chunks) - 1):
        first = p.chunks[chunk]
        stop = p.chunks[chunk + 1]
        for i in range(first, stop):
            left[i] = term[p.left[i]]
            right[i] = term[p.right[i]]
        fill(products[first // WIDTH : stop // WIDTH], spread(0.0))
        for m in range(n + 1):
            a = vectors(series.factors[2 * m * count :])
            b = vectors(series.factors[(2 * (n - m) + 1) * count :])
            for i in range(first // WIDTH, stop // WIDTH):
                products[i] += series.weights[m] * a[i] * b[i]


@kernel
def _multiply(p: Polynomials, x: Span, out: Span) -> None:
    """Most rows of a large network are short, and their time goes in waiting for memory."""
    starts, columns, values = p.matrix
    entry = 0
    for i in range(len(p.rows)):
        stop = starts[i + 1]
        total = 0.0
        if stop - entry > 6:
            total = dot(columns, values, entry, stop, x)
            entry = stop
        while entry < stop:
            prefetch(x, columns[entry + AHEAD])
            total += values[entry] * x[columns[entry]]
            entry += 1
        out[p.rows[i]] = total


@kernel
def _expand(series: Series, p: Polynomials, y: Span, first: int, stop: int) -> None:
    """Find the derivatives at y that follow from those of these orders."""
    if first == 0:
        copy(y, series.terms)
    for n in range(stop):
        series.weights[n] = 1.0
        for m in range(n - 1, 0, -1):
            series.weights[m] += series.weights[m - 1]
        if n >= first:
            _find_products(series, p, n)
            _multiply(p, _term(series, n), _term(series, n + 1))


@kernel
def _longest_step(
    series: Series, team: Team, w: Workspace, step: Step, y: Span
) -> tuple[float, float]:
    """From y, by its last two terms. Their ratio is the fastest rate, as in the power method."""
    order = series.order
    for i in range(len(vectors(y))):
        tolerance = vectors(w.traces.fine)[i] + step.rtol * abs(vectors(y)[i])
        vectors(w.weight)[i] = where(tolerance > 0.0, 1.0 / tolerance, 0.0)
    before = max(norm(team, _term(series, order - 1)[: len(y)], w.weight), 1e-300)
    last = max(norm(team, _term(series, order)[: len(y)], w.weight), 1e-300)
    factorial = math.gamma(order + 1.0)
    by_last = (factorial / last) ** (1 / order)
    by_before = (3 * factorial / order / before) ** (1 / (order - 1))
    longest = min(by_last, by_before, 1e3)  # a polynomial solution has no last terms
    return max(longest, 1e-100) * series.memory.unit, last / before / series.memory.unit


@kernel
def _is_decay(series: Series, w: Workspace) -> bool:
    """Whether the derivatives of the amount that sets the step alternate by a constant factor.

    Where it is the curve of the solution that sets it, the factor grows with the order.
    """
    last = _term(series, series.order)
    worst = worst_entry(last[: len(w.y)], w.weight, 0)
    a = _term(series, series.order - 2)[worst]
    b = _term(series, series.order - 1)[worst]
    c = last[worst]
    return c / b < 0.0 and abs(c / b * (a / b) - 1.0) < 0.4 / series.order


@kernel
def _sum(series: Series, job: Job, w: Workspace, step: Step) -> bool:
    """Fill in the new state and the interpolant. `w.error` gets the last term, and `w.between` the
    slope at the end, times the step. Returns whether no amount that will be saved is negative.
    """
    order = series.order
    terms = vectors(series.terms)
    stride = len(terms) // (order + 1)
    bends = vectors(w.bends)
    size = len(vectors(w.y))
    series.weights[0] = 1.0
    for n in range(1, order + 1):
        series.weights[n] = series.weights[n - 1] * step.h / series.memory.unit / n
    for i in range(size):
        tail = slope = most = spread(0.0)
        for n in range(order, 0, -1):
            tail += series.weights[n] * terms[n * stride + i]
            slope += tail
            if n > 1:
                bends[(n - 2) * size + i] = tail
                most += abs(tail)
        y = terms[i]
        slack = smaller(1e-9 * vectors(w.traces.atol)[i], vectors(w.traces.fine)[i])
        least = where(y < 0.0, -math.inf, -slack)
        if some(~((y + tail >= least) & (y + tail < math.inf))):
            return False
        output = int(w.clock.written)
        while some(smaller(y, y + tail) - 0.25 * most < least) and job.times[output] < step.end:
            theta = (job.times[output] - step.t) / step.h
            bend = spread(0.0)
            for n in range(order - 2, -1, -1):
                bend = bends[n * size + i] + theta * bend
            if some(y + theta * (tail + (theta - 1.0) * bend) < least):
                return False
            output += 1
        vectors(w.new)[i] = _without_rounding(y + tail, y)
        vectors(w.between)[i] = slope
        vectors(w.error)[i] = series.weights[order] * terms[order * stride + i]
    return True


@kernel
def _defect(series: Series, w: Workspace, step: Step) -> float:
    """The error of the step, in tolerances, once the first derivative at its end is known."""
    slope = vectors(_term(series, 1))
    length = step.h / series.memory.unit
    worst = spread(0.0)
    for i in range(len(vectors(w.y))):
        size = larger(abs(vectors(w.y)[i]), abs(vectors(w.new)[i]))
        tolerance = vectors(w.traces.fine)[i] + max(step.rtol, ROUNDING) * size + 1e-300
        worst = larger(worst, magnitude((length * slope[i] - vectors(w.between)[i]) / tolerance))
    return largest_lane(worst) / (series.order + 1)
