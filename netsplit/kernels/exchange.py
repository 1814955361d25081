"""Reaction-diffusion by splitting: the chemistry of eight nodes at a time, then the matchings."""

from typing import Any, NamedTuple

from . import flows
from .elementary import growth
from .graph import Nodes, enter_nodes, gather, scatter, visit
from .jit import Real, Span, inline, kernel
from .job import Job, row
from .lanes import WIDTH, floats, larger, load, prefetch, smaller, store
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
    strips: Span  # in lanes: eight species of every node, then the next eight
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
def _exchange(graph: GraphFlows, first: int, stop: int, rate: Real, rows: Any) -> None:
    """Exchange up to eight species. `rows` has their amounts, its stride, and how many they are."""
    (x, stride, size), ends = rows, graph.ends
    uniform, far = len(graph.weights) == 2, len(x) > 100_000
    there, back = _shares(graph, 0, rate)
    for pair in range(first, stop):
        if far and pair + _AHEAD < stop:
            prefetch(x, ends[2 * (pair + _AHEAD)] * stride)
            prefetch(x, ends[2 * (pair + _AHEAD) + 1] * stride)
        if not uniform:
            there, back = _shares(graph, pair, rate)
        u, v = ends[2 * pair] * stride, ends[2 * pair + 1] * stride
        a, b = load(x, u, size), load(x, v, size)
        moved = there * a - back * b
        if graph.limited:
            moved = larger(smaller(moved, a), -b)
        store(x, u, size, a - moved)
        store(x, v, size, b + moved)


@kernel
def _matchings(graph: GraphFlows, team: Team, rate: Real, rows: Any, strang: bool) -> None:
    count, alone = len(graph.starts) - 1, False
    for turn in range(2 * count if strang else count):
        color = min(turn, 2 * count - 1 - turn)
        first, stop = graph.starts[color], graph.starts[color + 1]
        if stop - first >= _FEW:
            if alone:
                wait(team)
            first, stop = share(team, first, stop)
            _exchange(graph, first, stop, rate, rows)
            wait(team)
        elif team.rank == 0:
            _exchange(graph, first, stop, rate, rows)
        alone = graph.starts[color + 1] - graph.starts[color] < _FEW
    wait(team)


@kernel
def _diffuse(graph: GraphFlows, team: Team, h: float, x: Span, strang: bool) -> None:
    """Threads that share a matching pass the nodes between their caches at every pair.

    So if there are more than eight species, each thread takes eight for itself, through all pairs.
    """
    size, total, strips = graph.nodes.species, graph.nodes.total, graph.strips
    if size <= WIDTH:
        return _matchings(
            graph, team, h * load(graph.nodes.diffusion, 0, size), (x, size, size), strang
        )
    count, (first, stop) = len(strips) // total, share(team, 0, total)
    for node in range(first, stop):
        for s in range(count):
            strips[s * total + node] = load(x, node * size + s * WIDTH, size - s * WIDTH)
    wait(team)
    for s in range(team.rank, count, team.size):
        rate = h * load(graph.nodes.diffusion, s * WIDTH, size - s * WIDTH)
        rows = floats(strips[s * total : (s + 1) * total]), WIDTH, WIDTH
        _matchings(graph, Team(0, 1, team.signals, team.partial), rate, rows, strang)
    wait(team)
    for node in range(first, stop):
        for s in range(count):
            store(x, node * size + s * WIDTH, size - s * WIDTH, strips[s * total + node])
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
    _diffuse(graph, team, span, x, strang)
    if strang:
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
