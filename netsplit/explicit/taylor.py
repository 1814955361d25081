"""Taylor's series of the solution, for mass action with constant coefficients.

The slope is a fixed matrix times the amounts and their products. So each derivative is that matrix times
the one before, once Leibniz's rule has given the derivatives of the products. The step is chosen after
the terms are known, so none is wasted, and the same terms give the outputs within it.

The last terms can vanish while later ones do not, as in exp(t^3). So each step is checked by its defect:
the difference at its end between the slope of the series and that of the rate equations.
"""

import math
from typing import NamedTuple

from ..rates.network import Coefficients, enter_constants
from ..rates.sparse import Matrix, dot
from ..rates.traces import FADED, LEAST, SEEN, TRACE
from ..runs import control
from ..runtime.jit import Entry, Span, inline, kernel
from ..runtime.job import TOO_STIFF, Job, end_of, marks_of, row
from ..runtime.lanes import (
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
from ..runtime.team import Team, next_task, stopped

AHEAD = 96
"""An amount is fetched so many entries of the matrix before its turn, and the columns end in as much padding."""
WINDOW = 1024
"""A species has its place among so many neighbours, whose terms fit the cache together."""
DEFECT = 4.0
"""A step is taken again if its defect means an error of this many tolerances. Where the terms fall
steadily, that error is the first term left out, which is below one."""
ROUNDING = 1e-11
"""The relative error that rounding can leave in a series whose terms alternate, and so in a defect."""


class Polynomials(NamedTuple):
    """A term of the series is a row of amounts, padded to whole vectors; then a vector that starts with 1;
    and then the products, each of two entries of earlier vectors.
    """

    coefficients: Coefficients
    matrix: Matrix  # amounts x such a row; its values are this thread's own
    # Entry slots[e] of the matrix gets counts[e] times the k of reactions[e].
    slots: Span
    counts: Span
    reactions: Span
    left: Span
    right: Span
    chunks: Span  # where to cut the products, so that each part fits the cache and needs only earlier ones
    places: Span  # of each species in a row


class Series(NamedTuple):
    order: int
    reach: float  # the longest step, in lifetimes, under which a decay does not grow
    patience: float  # the most terms that a run may still need, once stiffness sets its steps
    terms: Span  # the derivatives up to the order, by the time in a `unit`
    factors: Span  # of each order, the derivatives of `left` and then of `right`
    weights: Span
    y: Span
    before: Span  # y at the start of the last step
    slope: Span  # of the series, at the end of that step
    atol: Span
    fine: Span  # less than atol once an amount has been seen above it
    marks: Span
    columns: Span  # of the outputs, in the order of their species
    state: Span  # in the order of the species, where a run gave up


@inline
def _term(w: Series, n: int) -> Span:
    stride = len(w.terms) // (w.order + 1)
    return w.terms[n * stride : (n + 1) * stride]


@kernel
def _enter(p: Polynomials, w: Series, job: Job, member: int, unit: float) -> None:
    enter_constants(p.coefficients, job, member)
    fill(p.matrix.values, 0.0)
    for e in range(len(p.slots)):
        p.matrix.values[p.slots[e]] += p.counts[e] * (unit * p.coefficients.k[p.reactions[e]])
    state, atol = row(job.states, job.size, member), row(job.atol, job.size, member)
    fill(w.atol, 1.0)
    for i in range(job.size):
        w.y[p.places[i]], w.atol[p.places[i]], w.marks[i] = state[i], atol[i], 0
    copy(w.atol, w.fine)
    w.terms[len(w.y)] = 1.0


@kernel
def _find_products(p: Polynomials, w: Series, n: int) -> None:
    """Their derivatives of order n, by Leibniz's rule. The `weights` are its binomial coefficients."""
    term, count = _term(w, n), len(p.left)
    left, right = w.factors[2 * n * count :], w.factors[(2 * n + 1) * count :]
    products = vectors(term[len(w.y) + WIDTH :])
    for chunk in range(len(p.chunks) - 1):
        first, stop = p.chunks[chunk], p.chunks[chunk + 1]
        for i in range(first, stop):
            left[i], right[i] = term[p.left[i]], term[p.right[i]]
        fill(products[first // WIDTH : stop // WIDTH], spread(0.0))
        for m in range(n + 1):
            a, b = (
                vectors(w.factors[2 * m * count :]),
                vectors(w.factors[(2 * (n - m) + 1) * count :]),
            )
            for i in range(first // WIDTH, stop // WIDTH):
                products[i] += w.weights[m] * a[i] * b[i]


@kernel
def _multiply(matrix: Matrix, x: Span, out: Span) -> None:
    """Most rows of a large network are short, and their time goes in waiting for memory."""
    (starts, columns, values), entry = matrix, 0
    for i in range(len(starts) - 1):
        stop, total = starts[i + 1], 0.0
        if stop - entry > 6:
            entry, total = stop, dot(columns, values, entry, stop, x)
        while entry < stop:
            prefetch(x, columns[entry + AHEAD])
            entry, total = entry + 1, total + values[entry] * x[columns[entry]]
        out[i] = total


@kernel
def _expand(p: Polynomials, w: Series, first: int, stop: int) -> None:
    """Find the derivatives at y that follow from those of these orders."""
    if first == 0:
        copy(vectors(w.y), vectors(w.terms))
    for n in range(first, stop):
        w.weights[n] = 1.0
        for m in range(n - 1, 0, -1):
            w.weights[m] += w.weights[m - 1]
        _find_products(p, w, n)
        _multiply(p.matrix, _term(w, n), _term(w, n + 1))


@kernel
def _last_terms(w: Series, rtol: float) -> tuple[float, float]:
    """The largest of each of the last two derivatives, in tolerances."""
    y, before, last = vectors(w.y), vectors(_term(w, w.order - 1)), vectors(_term(w, w.order))
    one, other = spread(1e-300), spread(1e-300)
    for i in range(len(y)):
        weight = 1.0 / (vectors(w.fine)[i] + rtol * y[i])
        one = larger(one, magnitude(before[i] * weight))
        other = larger(other, magnitude(last[i] * weight))
    return largest_lane(one), largest_lane(other)


@kernel
def _is_decay(w: Series, rtol: float) -> bool:
    """Whether the derivatives of the amount that sets the step alternate by a constant factor.

    Where it is the curve of the solution that sets it, the factor grows with the order.
    """
    last, worst, most = _term(w, w.order), 0, 0.0
    for i in range(len(w.y)):
        size = abs(last[i]) / (w.fine[i] + rtol * w.before[i])
        worst, most = (i, size) if size > most else (worst, most)
    a, b, c = _term(w, w.order - 2)[worst], _term(w, w.order - 1)[worst], last[worst]
    return c / b < 0.0 and abs(c / b * (a / b) - 1.0) < 0.4 / w.order


@kernel
def _sum(w: Series, s: float, first: int) -> bool:
    """Make a window of y the state s units on. Returns whether no amount is below zero by more than rounding."""
    terms, stride = vectors(w.terms), len(w.terms) // (w.order + 1) // WIDTH
    w.weights[0], short = 1.0, spread(0.0)
    for n in range(1, w.order + 1):
        w.weights[n] = w.weights[n - 1] * s / n
    for i in range(first // WIDTH, min(first + WINDOW, len(w.y)) // WIDTH):
        value = spread(0.0)
        for n in range(w.order, -1, -1):
            value += w.weights[n] * terms[n * stride + i]
        slack = smaller(1e-9 * vectors(w.atol)[i], vectors(w.fine)[i])
        short = where((value >= -slack) & (value < math.inf), short, 1.0)
        vectors(w.y)[i] = where(value > LEAST, value, 0.0)
    return not some(short > 0.0)


@kernel
def _keep_slope(w: Series, first: int) -> None:
    """For the window and the time of the last `_sum`."""
    terms, stride = vectors(w.terms), len(w.terms) // (w.order + 1) // WIDTH
    for i in range(first // WIDTH, min(first + WINDOW, len(w.y)) // WIDTH):
        slope = spread(0.0)
        for n in range(w.order, 0, -1):
            slope += w.weights[n - 1] * terms[n * stride + i]
        vectors(w.slope)[i] = slope
        vectors(w.before)[i] = terms[i]


@kernel
def _defect(w: Series, s: float, rtol: float) -> float:
    """The error of a step of s units, in tolerances, once the first derivative at its end is known."""
    y, slope, worst = vectors(w.y), vectors(_term(w, 1)), spread(0.0)
    for i in range(len(y)):
        size = larger(y[i], vectors(w.before)[i])
        tolerance = vectors(w.fine)[i] + max(rtol, ROUNDING) * size
        worst = larger(worst, magnitude((slope[i] - vectors(w.slope)[i]) / tolerance))
    return largest_lane(worst) * s / (w.order + 1)


@kernel
def _mark(w: Series, job: Job, last_weight: float, tightness: float) -> None:
    """As `traces.mark_faded`. What has not been seen is a trace only if some such amount has lost digits.

    `last_weight` is that of the last term in the step to y.
    """
    last, lost = _term(w, w.order), False
    for i in range(job.size):
        if job.trace_rtol * w.y[i] >= w.fine[i]:
            w.marks[i] |= SEEN
        elif w.marks[i] & SEEN:
            w.marks[i] |= FADED
        else:
            lost |= abs(last_weight * last[i]) > job.trace_rtol * w.y[i]
        w.fine[i] = w.atol[i] * (job.tightest if w.marks[i] & SEEN else tightness)
    for i in range(job.size if lost else 0):
        w.marks[i] |= TRACE if w.y[i] > 0.0 and not w.marks[i] & SEEN else 0


@kernel
def _try(
    job: Job, p: Polynomials, w: Series, member: int, t: float, h: float, unit: float
) -> float:
    """Write the outputs of a step, and leave its end in y. Returns how far on an amount is negative, or inf."""
    times, keep, low = job.times, job.keep, 0
    for first in range(0, len(w.y), WINDOW):
        high, k = low, job.reports[member].written
        while high < len(keep) and keep[w.columns[high]] < first + WINDOW:
            high += 1
        while k < len(times) and times[k] - t <= h:
            if not _sum(w, (times[k] - t) / unit, first):
                return times[k] - t
            out = job.out[(member * len(times) + k) * len(keep) :]
            for i in range(low, high):
                out[w.columns[i]] = w.y[p.places[keep[w.columns[i]]]]
            k += 1
        if not _sum(w, h / unit, first):
            return h
        _keep_slope(w, first)
        low = high
    return math.inf


@kernel
def _advance(
    job: Job, p: Polynomials, w: Series, member: int, t: float, h: float, unit: float
) -> float:
    """Take a step, cut until nothing is negative and its defect is small.

    Returns its length, or 0 if no cut helps. The first derivative is then that at its end.
    """
    report = job.reports[member]
    for _ in range(60):
        length = min((t + h) - t, end_of(job) - t)  # one that the time can take exactly
        negative = _try(job, p, w, member, t, length, unit)
        if negative <= length:
            h = 0.7 * negative
            continue
        _expand(p, w, 0, 1)
        error = _defect(w, length / unit, job.rtol)
        if error <= DEFECT:
            while report.written < len(job.times) and job.times[report.written] - t <= length:
                report.written += 1
            return length
        h = length * control.resize(error, w.order + 1.0, 0.9)
        copy(w.before, w.y)
        _expand(p, w, 0, 1)
    return 0.0


@kernel
def _run(job: Job, p: Polynomials, w: Series, team: Team, member: int) -> None:
    report, start, end, order = job.reports[member], job.times[0], end_of(job), w.order
    t, unit, tightness, stiff = start, (end - start) / 64, 1.0, 0
    _enter(p, w, job, member, unit)
    if job.trace_rtol:
        _mark(w, job, 0.0, tightness)
    _expand(p, w, 0, 1)
    while report.written < len(job.times) and not stopped(team):
        _expand(p, w, 1, order)
        before, last = _last_terms(w, job.rtol)
        factorial = math.gamma(order + 1.0)
        wanted = min(
            (factorial / last) ** (1 / order), (3 * factorial / order / before) ** (1 / (order - 1))
        )
        h = wanted * unit
        taken = _advance(job, p, w, member, t, h, unit) if h > 0.0 else 0.0
        if taken == 0.0:
            copy(w.terms[: len(w.y)], w.y)
            report.status = TOO_STIFF
            return
        t, tightness = min(t + taken, end), control.tighter(job, t, tightness)
        if job.trace_rtol:
            _mark(w, job, (taken / unit) ** order / factorial, tightness)
        # The last two terms grow by the rate of the fastest mode, as in the power method.
        left = order * (end - t) / taken / w.patience
        held_back = taken < 0.9 * h or wanted * last > 0.7 * w.reach * before
        stiff = (
            stiff + 1 if held_back and left > 1.0 and (left > 20.0 or _is_decay(w, job.rtol)) else 0
        )
        control.count_step(report, t, taken, True, start, end)
        if report.status or stiff > 2 or (report.steps > 100 and left > 100.0):
            report.status = TOO_STIFF
            return


@Entry
def integrate(job: Job, p: Polynomials, w: Series, team: Team) -> None:
    """A member that it cannot finish, for whatever reason, is left as TOO_STIFF."""
    member = next_task(team, -1)
    while member < job.members and not stopped(team):
        _run(job, p, w, team, member)
        if job.reports[member].written == len(job.times):
            job.reports[member].status = 0
        marks = marks_of(job, member, 1)
        for i in range(job.size):
            w.state[i] = w.y[p.places[i]]
        for i in range(len(marks)):
            marks[i] = w.marks[p.places[i]]
        member = next_task(team, member)
