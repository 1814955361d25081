"""One sweep through the subsets of a partition.

The nodes of a subset are sorted into blocks of one shape. A block gathers its amounts, computes
its flows eight at a time, and scatters the changes. Nodes with no exact flow go to the implicit
solver.
"""

import math
from typing import NamedTuple

from ...equations.rates import laws, network
from ...equations.rates.network import Coefficients, Monomials, Network
from ...equations.rates.problem import WellMixed
from ...equations.rates.traces import FOLLOW, deepest
from ...execution.job import Job, row
from ...execution.reports import Report
from ...jit.kernels import Real, Span, generic, inline, kernel
from ...jit.lanes import WIDTH, copy, floats, lane, like, prefetch, spread, vectors, where, width
from ...jit.records import Struct, Table
from ...jit.team import Team, claim, wait
from ..implicit import rosenbrock
from ..stepper import Workspace
from . import exact

BLOCK = 128
STRIDE = BLOCK + WIDTH
_CACHED = 500_000
AHEAD = 384
"""Among more amounts than the cache holds, each is prefetched this many entries of `species` before
its turn. So those end in as much padding."""
SOURCE, FIRST, SECOND, HIGHER, PAIR = range(5)
FORWARD, BACKWARD, BOTH = range(3)
DIFFUSION = -1
"""In a report, it stands in the place of a reaction."""
_OUTRUNS = 0.5
"""Reactions compete with diffusion if they take this share of a species in a step. Slower ones do not,
since what diffuses away also comes back."""


class Substep(NamedTuple):
    t: float
    h: float
    last: float  # no law is evaluated at a later time


class Block(Struct):
    """Nodes of one shape. Each has a row of `species`, and they share one row of `nu`."""

    kind: int
    size: int
    first_k: int
    first_species: int
    first_nu: int
    changing: int  # a row starts with so many reactants that change,
    factors: int  # has the rate's other factors up to here,
    columns: int  # and then the other species that change


class Groups(NamedTuple):
    """All the implicit nodes as one network, with the reactions of one subset on at a time."""

    network: Network
    method: rosenbrock.Rosenbrock
    states: Workspace
    factors: Span  # of each slot of k, when it is on
    subset: Span  # of each slot of k
    present: Span  # whether each subset has any
    rtol: float
    abrupt: Span  # whether each species may err by all that the rounding of the time allows
    signed: (
        bool  # whether the exact flows can take negative amounts, or `check_state` will judge them
    )


class Losses(NamedTuple):
    """The rates, per unit, at which reactions use up each species that two nodes touch, or that diffuses."""

    terms: Monomials
    counts: Span
    reactions: Span
    nodes: Span
    starts: Span  # of the terms of each species
    values: Span
    contested: Span  # whether two nodes touch each species; if not, it only competes with diffusion


class Flows(NamedTuple):
    coefficients: Coefficients  # in the order of the blocks; the reverse of j is at j + exact
    exact: int
    subsets: Span  # the first block of each
    blocks: Table[Block]
    species: Span
    nu: Span
    workspace: Span  # this thread's own, in columns of STRIDE: k, the factors, and a reverse's k
    losses: Losses
    groups: Groups | None


@inline
def _prefetch_ahead(x: Span, species: Span, entry: int) -> None:
    if len(x) > _CACHED:
        prefetch(x, species[entry + AHEAD])


@kernel
def _advance_block(flows: Flows, number: int, h: float, x: Span) -> None:
    block = flows.blocks[number]
    kind = block.kind
    size = block.size
    changing = block.changing
    factors = block.factors
    columns = block.columns
    k = flows.coefficients.k[block.first_k :]
    species = flows.species[block.first_species :]
    nu = flows.nu[block.first_nu :]
    workspace = flows.workspace
    stride = STRIDE * width(x) // WIDTH
    wide = vectors(workspace)
    count = (size * width(x) + WIDTH - 1) // WIDTH
    wide[count - 1] = spread(0.0)
    for i in range(size):
        workspace[i] = h * k[i]
    for c in range(factors):
        if c < changing or kind == PAIR:
            for i in range(size):
                workspace[(c + 1) * STRIDE + i] = x[species[i * columns + c]]
        else:
            for i in range(size):
                workspace[i] *= x[species[i * columns + c]]

    a = wide[stride:]
    b = wide[2 * stride :]
    if kind == FIRST:
        for i in range(count):
            prefetch(floats(k), BLOCK + i * WIDTH)
            wide[i], a[i] = exact.first_order(wide[i], a[i], nu[0])
    elif kind == SECOND:
        for i in range(count):
            wide[i], a[i], b[i] = exact.second_order(wide[i], a[i], b[i], nu[0], nu[1])
    elif kind == HIGHER:
        for i in range(count):
            wide[i] = exact.higher_order(wide[i], a[i:], stride, nu[:changing])
    elif kind == PAIR:
        for i in range(size):
            workspace[(factors + 1) * STRIDE + i] = h * k[flows.exact + i]
        _pairs(wide, stride, count, nu, changing, factors)

    if kind <= SECOND:
        for c in range(changing):
            for i in range(size):
                _prefetch_ahead(x, species, i * columns + c)
                x[species[i * columns + c]] = workspace[(c + 1) * STRIDE + i]
    for c in range(factors, columns):
        change = nu[c]
        if kind <= SECOND:
            for i in range(size):
                _prefetch_ahead(x, species, i * columns + c)
                x[species[i * columns + c]] += change * workspace[i]
        else:  # these flows can use up a reactant with a rounding error
            for i in range(size):
                old = x[species[i * columns + c]]
                new = old + change * workspace[i]
                x[species[i * columns + c]] = where((new < 0.0) & (old >= 0.0), 0.0, new)


@inline
def _factor(workspace: Span, stride: int, nu: Span, column: int, stop: int) -> tuple[Real, float]:
    return (workspace[(column + 1) * stride], nu[column]) if column < stop else (spread(1.0), 0.0)


@kernel
def _pairs(workspace: Span, stride: int, count: int, nu: Span, forward: int, factors: int) -> None:
    for i in range(count):
        backward = workspace[(factors + 1) * stride + i]
        a, nu_a = _factor(workspace[i:], stride, nu, 0, forward)
        b, nu_b = _factor(workspace[i:], stride, nu, 1, forward)
        c, nu_c = _factor(workspace[i:], stride, nu, forward, factors)
        d, nu_d = _factor(workspace[i:], stride, nu, forward + 1, factors)
        workspace[i] = exact.reversible(
            workspace[i], backward, (a, b, c, d), (nu_a, nu_b, nu_c, nu_d)
        )


@generic
def advance_groups(
    groups: Groups | None, flows: Flows, team: Team, subset: int, step: Substep, x: Span
) -> None:
    """Solve the implicit nodes of a subset. A failure leaves an amount that is not finite."""


@advance_groups.register(Groups)
def _implicitly(
    groups: Groups, flows: Flows, team: Team, subset: int, step: Substep, x: Span
) -> None:
    if not groups.present[subset]:
        return
    own = groups.network.coefficients
    y = groups.states.y
    size = flows.coefficients.size
    for j in range(len(own.factors)):
        own.factors[j] = groups.factors[j] if groups.subset[j] == subset else 0.0
    own.registers[size + laws.ONE] = 1.0
    copy(network.constants_of(flows.coefficients), network.constants_of(own))
    network.update_k(own)
    copy(x[:size], y)
    problem = WellMixed(groups.network)
    t, h, last = step
    fault = rosenbrock.advance(groups.method, problem, team, groups.states, t, h, last, groups.rtol)
    for i in range(size):
        y[i] = where(
            (y[i] < 0.0) & (x[i] >= 0.0), y[i] if groups.signed else like(y, -math.inf), y[i]
        )
        for copy_ in range(width(x)):
            floats(x)[i * width(x) + copy_] = math.nan if i == fault else lane(y[i], copy_)


@generic
def set_tolerances(groups: Groups | None, job: Job, member: Real) -> None:
    """Give the implicit nodes the absolute tolerance of each species."""


@set_tolerances.register(Groups)
def _set_tolerances(groups: Groups, job: Job, member: Real) -> None:
    atol = row(job.tolerances.atol, job.size, member)
    fine = row(job.tolerances.fine, job.size, member)
    own = groups.states.traces
    marks = row(job.tolerances.marks, job.size, member)
    for i in range(len(own.atol)):
        followed = len(marks) > 0 and marks[i] & FOLLOW > 0
        own.atol[i] = spread(math.inf if groups.abrupt[i] else atol[i])
        own.fine[i] = spread(deepest(atol[i]) if followed else fine[i])


@kernel
def advance(flows: Flows, team: Team, step: Substep, x: Span, way: int) -> None:
    """Advance each subset by h, FORWARD or BACKWARD; or BOTH ways by h / 2, which is Strang."""
    t, h, last = step
    count = len(flows.subsets) - 1
    turns = 2 * count - 1 if way == BOTH else count
    for turn in range(turns):
        subset = count - 1 - (turn if way == BACKWARD else abs(count - 1 - turn))
        span = h / 2 if way == BOTH and subset < count - 1 else h
        start = flows.subsets[subset]
        stop = flows.subsets[subset + 1]
        first, done = claim(team, start, stop, start)
        while first < done:
            for number in range(first, done):
                _advance_block(flows, number, span, x)
            first, done = claim(team, start, stop, done)
        own = Substep(t + span if turn >= count else t, span, last)
        advance_groups(flows.groups, flows, team, subset, own, x)
        wait(team)


@kernel
def find_competition(
    losses: Losses, c: Coefficients, t: float, h: float, x: Span, report: Report, leaving: Span
) -> float:
    """`problem.fastest_loss`, on one thread.

    Two nodes compete for a species if it would not outlive a step, and the slower of them has a share
    of it, or would take a good part of it in a step. `leaving` has the rates at which diffusion takes
    each entry of x away, or is empty.
    """
    fastest = 0.0
    network.set_state(c, like(x, t), x)
    network.evaluate(losses.terms, c.k, c.registers, losses.values)
    values = floats(losses.values)
    wide = width(x)
    for copy_ in range(wide):
        for i in range(c.size):
            total = 0.0
            node = 0.0
            first = 0.0
            second = 0.0
            winner = 0
            loser = 0
            stop = losses.starts[i + 1]
            for p in range(losses.starts[i], stop):
                node += abs(losses.counts[p] * values[p * wide + copy_])
                if p + 1 == stop or losses.nodes[p + 1] != losses.nodes[p]:
                    if node > first:
                        second = first
                        loser = winner
                        first = node
                        winner = losses.reactions[p]
                    elif node > second:
                        second = node
                        loser = losses.reactions[p]
                    total = total + node
                    node = 0.0
            if fastest < total < math.inf and (losses.contested[i] or h > 0.0):
                fastest = total
                report.competition.fastest = i
            if len(leaving) and total * h > _OUTRUNS:
                node = floats(leaving)[i * wide + copy_]
                if min(node, first) > second:
                    second = min(node, first)
                    loser = DIFFUSION
                total += node
            if (
                total * h > 1.0
                and second > min(0.01 * total, 0.1 / h)
                and total > report.competition.rate
            ):
                report.competition.rate = total
                report.competition.species = i
                report.competition.first = winner
                report.competition.second = loser
    return fastest
