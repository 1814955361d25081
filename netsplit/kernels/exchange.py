"""Reaction-diffusion by splitting: the chemistry of eight nodes at a time, then the matchings."""

from typing import NamedTuple

from . import flows
from .elementary import growth
from .graph import Nodes, enter_nodes, gather, scatter, visit
from .jit import Real, Span, inline, kernel
from .job import Job, row
from .lanes import WIDTH, larger, load, prefetch, smaller, store
from .problem import enter, fastest_loss, sweep
from .team import Team, share, wait

_FEW = 128
"""A matching with fewer pairs than this is not worth sharing out."""
_AHEAD = 24


class GraphFlows(NamedTuple):
    nodes: Nodes
    flows: flows.Flows  # this thread's own, in lanes
    tiled: flows.Flows  # the same for several blocks of nodes at once, if they are all alike
    starts: Span  # of the matchings
    ends: Span  # two nodes for each pair
    weights: Span  # two for each pair, or two for all
    limited: bool
    fastest: float  # the highest rate at which diffusion empties a node
    block: Span  # this thread's own: the states of those blocks, in lanes


@inline
def _shares(graph: GraphFlows, pair: int, rate: Real) -> tuple[Real, Real]:
    """How much of each end of a pair goes to the other, given D times the step."""
    there, back = rate * graph.weights[2 * pair], rate * graph.weights[2 * pair + 1]
    if graph.limited:
        return there, back
    g = growth(-(there + back))[1]
    return smaller(there * g, 1.0), smaller(back * g, 1.0)


@kernel
def _exchange(graph: GraphFlows, first: int, stop: int, h: float, x: Span) -> None:
    size, ends = graph.nodes.species, graph.ends
    uniform, far = len(graph.weights) == 2, len(x) > 100_000
    for start in range(0, size, WIDTH):
        left = size - start
        rate = h * load(graph.nodes.diffusion, start, left)
        there, back = _shares(graph, 0, rate)
        for pair in range(first, stop):
            if far and pair + _AHEAD < stop:
                prefetch(x, ends[2 * (pair + _AHEAD)] * size + start)
                prefetch(x, ends[2 * (pair + _AHEAD) + 1] * size + start)
            if not uniform:
                there, back = _shares(graph, pair, rate)
            u, v = ends[2 * pair] * size + start, ends[2 * pair + 1] * size + start
            a, b = load(x, u, left), load(x, v, left)
            moved = there * a - back * b
            if graph.limited:
                moved = larger(smaller(moved, a), -b)
            store(x, u, left, a - moved)
            store(x, v, left, b + moved)


@kernel
def _diffuse(graph: GraphFlows, team: Team, h: float, x: Span, backward: bool) -> None:
    count, alone = len(graph.starts) - 1, False
    for turn in range(count):
        color = count - 1 - turn if backward else turn
        first, stop = graph.starts[color], graph.starts[color + 1]
        if stop - first >= _FEW:
            if alone:
                wait(team)
            first, stop = share(team, first, stop)
            _exchange(graph, first, stop, h, x)
            wait(team)
        elif team.rank == 0:
            _exchange(graph, first, stop, h, x)
        alone = graph.starts[color + 1] - graph.starts[color] < _FEW
    wait(team)


@kernel
def _react(graph: GraphFlows, team: Team, clock: tuple[float, ...], x: Span, way: int) -> None:
    t, h, last = clock
    nodes, alone = graph.nodes, Team(0, 1, team.signals, team.partial)
    size = nodes.species
    copies = len(graph.block) // max(size, 1)
    for tile in range(*share(team, 0, -(-nodes.total // max(WIDTH * copies, 1)))):
        first = tile * WIDTH * copies
        visit(nodes, graph.tiled.coefficients, first)
        for c in range(copies):
            gather(x, first + c * WIDTH, nodes.total, graph.block[c * size : (c + 1) * size])
        flows.advance(graph.tiled, alone, t, h, last, graph.block, way)
        for c in range(copies):
            scatter(graph.block[c * size : (c + 1) * size], first + c * WIDTH, nodes.total, x)
    wait(team)


@enter.register(GraphFlows)
def _enter(graph: GraphFlows, job: Job, member: int) -> None:
    enter_nodes(graph.nodes, graph.flows.coefficients, job, member)
    enter_nodes(graph.nodes, graph.tiled.coefficients, job, member)
    flows.set_tolerances(graph.tiled.groups, row(job.atol, job.size, member))


@sweep.register(GraphFlows)
def _sweep(
    graph: GraphFlows, team: Team, t: float, h: float, last: float, x: Span, strang: bool
) -> None:
    span = h / 2 if strang else h
    _react(graph, team, (t, span, last), x, flows.FORWARD)
    _diffuse(graph, team, span, x, False)
    if strang:
        _diffuse(graph, team, span, x, True)
        _react(graph, team, (t + span, span, last), x, flows.BACKWARD)


@fastest_loss.register(GraphFlows)
def _fastest_loss(
    graph: GraphFlows, team: Team, t: float, h: float, x: Span, report: Span
) -> float:
    nodes, block, fastest = graph.nodes, graph.block[: graph.nodes.species], 0.0
    for first in range(0, nodes.total if team.rank == 0 else 0, WIDTH):
        visit(nodes, graph.flows.coefficients, first)
        gather(x, first, nodes.total, block)
        fastest = max(fastest, flows.find_races(graph.flows, t, h, block, report))
    return fastest + graph.fastest
