"""Reaction-diffusion by splitting: the chemistry of eight nodes at a time, then the matchings."""

from typing import NamedTuple

from ..runtime.elementary import growth
from ..runtime.jit import Real, Span, inline, kernel
from ..runtime.job import Job, Report
from ..runtime.lanes import WIDTH, fill, floats, larger, load, prefetch, smaller, spread, store
from ..runtime.records import Struct, Table
from ..runtime.team import Team, alone, share, wait
from ..splitting.flows import (
    BACKWARD,
    FORWARD,
    Flows,
    Substep,
    advance,
    find_competition,
    set_tolerances,
)
from ..splitting.problem import enter, fastest_loss, sweep
from .nodes import Nodes, enter_nodes, gather, scatter, visit

_FEW = 128
"""A matching with fewer pairs than this is not worth sharing out."""
_AHEAD = 24


class Pair(Struct):
    u: int
    v: int


class Weights(Struct):
    there: float  # of u -> v
    back: float


class Matchings(NamedTuple):
    """Pairs of neighbours, sorted so that no two in a matching share a node."""

    starts: Span
    pairs: Table[Pair]
    weights: Table[Weights]  # a single row, if all pairs have the same


class GraphFlows(NamedTuple):
    nodes: Nodes
    flows: Flows  # this thread's own, in lanes
    tiled: Flows  # the same for several blocks of nodes at once, if they are all alike
    matchings: Matchings
    limited: bool
    fastest: float  # the highest rate at which diffusion empties a node
    drain: Span  # the weights out of each node
    leaving: Span  # this thread's own: a state in lanes
    strips: Span  # in lanes: eight species of every node, then the next eight
    block: Span  # this thread's own: the states of those blocks, in lanes


class Strip(NamedTuple):
    """Up to eight species of every node."""

    x: Span
    size: int  # how many each node has in x
    start: int  # the first of them
    rate: Real  # D times the step


@inline
def _shares(graph: GraphFlows, pair: int, from_u: Real, from_v: Real) -> tuple[Real, Real]:
    """How much of each end of a pair goes to the other, given D times the step at each."""
    weights = graph.matchings.weights[pair]
    there = from_u * weights.there
    back = from_v * weights.back
    if graph.limited:
        return there, back
    g = growth(-(there + back))[1]
    return smaller(there * g, 1.0), smaller(back * g, 1.0)


@kernel
def _exchange(graph: GraphFlows, first: int, stop: int, strip: Strip) -> None:
    x, size, start, rate = strip
    mobility = graph.nodes.mobility
    species = graph.nodes.species
    pairs = graph.matchings.pairs
    uniform = len(graph.matchings.weights) == 1
    far = len(x) > 100_000
    there, back = _shares(graph, 0, rate, rate)
    for pair in range(first, stop):
        if far and pair + _AHEAD < stop:
            prefetch(x, pairs[pair + _AHEAD].u * size)
            prefetch(x, pairs[pair + _AHEAD].v * size)
        if len(mobility) > 0:
            from_u = rate * load(mobility, pairs[pair].u * species + start, species - start)
            from_v = rate * load(mobility, pairs[pair].v * species + start, species - start)
            there, back = _shares(graph, 0 if uniform else pair, from_u, from_v)
        elif not uniform:
            there, back = _shares(graph, pair, rate, rate)
        u = pairs[pair].u * size
        v = pairs[pair].v * size
        a = load(x, u, size)
        b = load(x, v, size)
        moved = there * a - back * b
        if graph.limited:
            moved = larger(smaller(moved, a), -b)
        store(x, u, size, a - moved)
        store(x, v, size, b + moved)


@kernel
def _matchings(graph: GraphFlows, team: Team, strip: Strip, strang: bool) -> None:
    starts = graph.matchings.starts
    unshared = False
    count = len(starts) - 1
    for turn in range(2 * count if strang else count):
        color = min(turn, 2 * count - 1 - turn)
        first = starts[color]
        stop = starts[color + 1]
        if stop - first >= _FEW:
            if unshared:
                wait(team)
            first, stop = share(team, first, stop)
            _exchange(graph, first, stop, strip)
            wait(team)
        elif team.rank == 0:
            _exchange(graph, first, stop, strip)
        unshared = starts[color + 1] - starts[color] < _FEW
    wait(team)


@kernel
def _diffuse(graph: GraphFlows, team: Team, h: float, x: Span, strang: bool) -> None:
    """Threads that share a matching pass the nodes between their caches at every pair.

    So if there are more than eight species, each thread takes eight for itself, through all pairs.
    """
    size = graph.nodes.species
    total = graph.nodes.total
    strips = graph.strips
    if size <= WIDTH:
        strip = Strip(x, size, 0, h * load(graph.nodes.diffusion, 0, size))
        return _matchings(graph, team, strip, strang)
    count = len(strips) // total
    first, stop = share(team, 0, total)
    for node in range(first, stop):
        for s in range(count):
            strips[s * total + node] = load(x, node * size + s * WIDTH, size - s * WIDTH)
    wait(team)
    for s in range(team.rank, count, team.size):
        rate = h * load(graph.nodes.diffusion, s * WIDTH, size - s * WIDTH)
        strip = Strip(floats(strips[s * total : (s + 1) * total]), WIDTH, s * WIDTH, rate)
        _matchings(graph, alone(team), strip, strang)
    wait(team)
    for node in range(first, stop):
        for s in range(count):
            store(x, node * size + s * WIDTH, size - s * WIDTH, strips[s * total + node])
    wait(team)


@kernel
def _react(graph: GraphFlows, team: Team, step: Substep, x: Span, way: int) -> None:
    nodes = graph.nodes
    size = graph.nodes.species
    copies = len(graph.block) // max(size, 1)
    for tile in range(*share(team, 0, -(-nodes.total // max(WIDTH * copies, 1)))):
        first = tile * WIDTH * copies
        visit(nodes, graph.tiled.coefficients, first)
        for c in range(copies):
            gather(x, first + c * WIDTH, nodes.total, graph.block[c * size : (c + 1) * size])
        advance(graph.tiled, alone(team), step, graph.block, way)
        for c in range(copies):
            scatter(graph.block[c * size : (c + 1) * size], first + c * WIDTH, nodes.total, x)
    wait(team)


@enter.register(GraphFlows)
def _enter(graph: GraphFlows, job: Job, member: int) -> None:
    enter_nodes(graph.nodes, graph.flows.coefficients, job, member)
    enter_nodes(graph.nodes, graph.tiled.coefficients, job, member)
    set_tolerances(graph.tiled.groups, job, member)


@sweep.register(GraphFlows)
def _sweep(graph: GraphFlows, team: Team, step: Substep, x: Span, strang: bool) -> None:
    span = step.h / 2 if strang else step.h
    _react(graph, team, Substep(step.t, span, step.last), x, FORWARD)
    _diffuse(graph, team, span, x, strang)
    if strang:
        _react(graph, team, Substep(step.t + span, span, step.last), x, BACKWARD)


@fastest_loss.register(GraphFlows)
def _fastest_loss(
    graph: GraphFlows, team: Team, t: float, h: float, x: Span, report: Report
) -> float:
    nodes = graph.nodes
    block = graph.block[: graph.nodes.species]
    fastest = 0.0
    flows = graph.flows
    for first in range(0, nodes.total if team.rank == 0 else 0, WIDTH):
        visit(nodes, flows.coefficients, first)
        gather(x, first, nodes.total, block)
        leaving = graph.leaving[: nodes.species * (h > 0.0)]
        fill(leaving, spread(1.0))
        if len(nodes.mobility):
            gather(nodes.mobility, first, nodes.total, leaving)
        for i in range(len(leaving)):
            leaving[i] *= nodes.diffusion[i] * load(graph.drain, first, nodes.total - first)
        loss = find_competition(flows.losses, flows.coefficients, t, h, block, report, leaving)
        fastest = max(fastest, loss)
    return fastest + graph.fastest
