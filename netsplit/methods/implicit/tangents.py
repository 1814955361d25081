"""A system together with its derivatives by some parameters, as one problem for `bdf`.

A derivative s = dy/dp obeys s' = J s + df/dp. That has the Jacobian of the system itself, so one set
of factors serves them all. The state is y, and then the derivatives in blocks of eight lanes.
"""

from typing import NamedTuple

from ...equations.rates import network
from ...equations.rates.network import Network
from ...equations.rates.problem import (
    Problem,
    audit_traces,
    complete_start,
    complete_tangent,
    divide,
    enter,
    find_jacobian,
    follow_amounts,
    precondition,
    settle,
    slope,
)
from ...equations.rates.sparse import Matrix, multiply, substitute
from ...equations.rates.traces import Audit, Traces
from ...execution.job import Job, fetch
from ...jit.kernels import Real, Span, inline
from ...jit.lanes import WIDTH, copy, floats, spread, vectors
from ...jit.team import Team


class Tangents(NamedTuple):
    base: Problem
    network: Network  # of the base
    size: int  # of its state
    blocks: int
    slack: float  # the share of an amount's tolerance that each of its derivatives gets
    slopes: Matrix  # of each rate by each register
    sources: Span  # the term of the network's slopes that each entry of that is
    seeds: Span  # for each block, the derivatives of the registers: at first, those at the start
    rates: Span  # their derivatives, for one block


@inline
def _block(p: Tangents, x: Span, number: int) -> Span:
    return vectors(x)[(p.size + WIDTH - 1) // WIDTH + number * p.size :][: p.size]


@inline
def _seeds(p: Tangents, number: int) -> Span:
    length = len(p.seeds) // p.blocks
    return p.seeds[number * length : (number + 1) * length]


@enter.register(Tangents)
def _enter(p: Tangents, job: Job, member: Real) -> None:
    enter(p.base, job, member)
    fetch(job.seeds, member, floats(p.seeds))


@complete_start.register(Tangents)
def _complete_start(p: Tangents, y: Span) -> None:
    for number in range(p.blocks):
        copy(_seeds(p, number)[: p.size], _block(p, y, number))


@follow_amounts.register(Tangents)
def _follow_amounts(p: Tangents, y: Span, w: Traces, rtol: float, tightness: float) -> None:
    """A derivative may pass through zero, or end there, so its amount sets its absolute tolerance."""
    for number in range(p.blocks):
        atol = _block(p, w.atol, number)
        fine = _block(p, w.fine, number)
        for i in range(p.size):
            share = max(p.slack * rtol, 1e-13) * abs(y[i])
            atol[i] = spread(w.atol[i] + share / tightness)
            fine[i] = spread(w.fine[i] + share)


@find_jacobian.register(Tangents)
def _find_jacobian(p: Tangents, team: Team, t: Real, y: Span) -> None:
    find_jacobian(p.base, team, t, y[: p.size])


@slope.register(Tangents)
def _slope(p: Tangents, team: Team, t: Real, y: Span, f: Span) -> None:
    """Rate by rate, and not as J s, so that the two directions of a fast equilibrium cancel first."""
    net = p.network
    values = p.slopes.values
    slope(p.base, team, t, y[: p.size], f[: p.size])
    find_jacobian(p.base, team, t, y[: p.size])
    for entry in range(len(values)):
        values[entry] = net.terms[p.sources[entry]]
    for number in range(p.blocks):
        s = _block(p, y, number)
        registers = _seeds(p, number)
        out = _block(p, f, number)
        copy(s, registers)
        multiply(p.slopes, registers, p.rates)
        network.add_up(net, p.rates, out)
        complete_tangent(p.base, y, s, out)


@divide.register(Tangents)
def _divide(p: Tangents, x: Span) -> None:
    divide(p.base, x)
    for number in range(p.blocks):
        substitute(p.network.pattern, p.network.lu, _block(p, x, number))


@precondition.register(Tangents)
def _precondition(p: Tangents, team: Team, gamma: float, v: Span, z: Span, out: Span) -> None:
    """From the right: the network of such a problem knows no invariants."""
    net = p.network
    jacobian = Matrix(net.pattern.starts, net.pattern.columns, net.jacobian)
    copy(v, z)
    divide(p, z)
    multiply(jacobian, z, out)
    for number in range(p.blocks):
        multiply(jacobian, _block(p, z, number), _block(p, out, number))
    for i in range(len(z)):
        out[i] = z[i] - gamma * out[i]


@audit_traces.register(Tangents)
def _audit_traces(p: Tangents, team: Team, audit: Audit, y: Span, w: Traces) -> None:
    audit_traces(p.base, team, audit, y[: p.size], w)


@settle.register(Tangents)
def _settle(
    p: Tangents, team: Team, t: Real, before: Span, y: Span, weight: Span, slack: float
) -> Real:
    return settle(p.base, team, t, before, y[: p.size], weight, slack)
