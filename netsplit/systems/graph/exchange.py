"""Reaction-diffusion by splitting: the chemistry of eight nodes at a time, then the matchings."""

from typing import NamedTuple

from ...execution.job import Job
from ...execution.reports import Report
from ...jit.elementary import growth
from ...jit.kernels import Real, Span, generic, inline, kernel
from ...jit.lanes import (
    WIDTH,
    copy,
    fill,
    floats,
    larger,
    load,
    prefetch,
    smaller,
    some,
    spread,
    store,
)
from ...jit.records import Struct, Table
from ...jit.team import Team, alone, share, wait
from ...methods.splitting.flows import (
    BACKWARD,
    FORWARD,
    Flows,
    Groups,
    Substep,
    advance,
    advance_groups,
    find_competition,
    set_tolerances,
)
from ...methods.splitting.problem import enter, fastest_loss, sweep
from .nodes import Nodes, blocks, enter_nodes, fastest_diffusion, gather, scatter, visit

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


class Boundary(NamedTuple):
    """The nodes on which a species that reacts is held. The exact flows would use it up, so their
    reactions are one implicit group."""

    numbers: Span
    nodes: Nodes  # these alone
    states: Span
    groups: Groups  # this thread's own


class GraphFlows(NamedTuple):
    nodes: Nodes
    flows: Flows  # this thread's own, in lanes
    tiled: Flows  # the same for several blocks of nodes at once, if they are all alike
    matchings: Matchings
    limited: bool
    boundary: Boundary | None
    heaviest: float  # the highest rate at which diffusion empties a node, over its constant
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
def _shares(
    graph: GraphFlows, pair: int, rates: tuple[Real, Real], free: tuple[Real, Real]
) -> tuple[Real, Real]:
    """How much of each end of a pair goes to the other, given D times the step at each.

    An end whose `free` is 0 is held, and so can give more than it has.
    """
    weights = graph.matchings.weights[pair]
    there = rates[0] * weights.there
    back = rates[1] * weights.back
    if graph.limited:
        return there, back
    g = growth(-(there * free[0] + back * free[1]))[1]
    return smaller(there * g, 1.0 / free[0]), smaller(back * g, 1.0 / free[1])


@inline
def _move(
    graph: GraphFlows, strip: Strip, pair: int, shares: tuple[Real, Real], free: tuple[Real, Real]
) -> None:
    u = graph.matchings.pairs[pair].u * strip.size
    v = graph.matchings.pairs[pair].v * strip.size
    a = load(strip.x, u, strip.size)
    b = load(strip.x, v, strip.size)
    moved = shares[0] * a - shares[1] * b
    if graph.limited:
        moved = larger(smaller(moved, a), -b)
    store(strip.x, u, strip.size, a - free[0] * moved)
    store(strip.x, v, strip.size, b + free[1] * moved)


@inline
def _at_ends(graph: GraphFlows, table: Span, pair: int, start: int) -> tuple[Real, Real]:
    """Up to eight species of a table that is like a state."""
    species = graph.nodes.species
    ends = graph.matchings.pairs[pair]
    at_u = load(table, ends.u * species + start, species - start)
    return at_u, load(table, ends.v * species + start, species - start)


@kernel
def _exchange(graph: GraphFlows, first: int, stop: int, strip: Strip) -> None:
    x, size, start, rate = strip
    nodes = graph.nodes
    pairs = graph.matchings.pairs
    uniform = len(graph.matchings.weights) == 1
    far = len(x) > 100_000
    both = spread(1.0), spread(1.0)
    usual = _shares(graph, 0, (rate, rate), both)
    for pair in range(first, stop):
        if far and pair + _AHEAD < stop:
            prefetch(x, pairs[pair + _AHEAD].u * size)
            prefetch(x, pairs[pair + _AHEAD].v * size)
        rates = rate, rate
        free = both
        plain = uniform
        if len(nodes.mobility):
            at_u, at_v = _at_ends(graph, nodes.mobility, pair, start)
            rates = rate * at_u, rate * at_v
            plain = False
        if len(nodes.held):
            at_u, at_v = _at_ends(graph, nodes.held, pair, start)
            free = 1.0 - at_u, 1.0 - at_v
            plain &= not some(at_u + at_v > 0.0)
        shares = usual if plain else _shares(graph, 0 if uniform else pair, rates, free)
        _move(graph, strip, pair, shares, free)


@kernel
def _matchings(graph: GraphFlows, team: Team, strip: Strip, strang: bool) -> None:
    starts = graph.matchings.starts
    unshared = False
    count = len(starts) - 1
    turns = 2 * count if strang else count
    for turn in range(turns):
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


@generic
def _enter_boundary(boundary: Boundary | None, job: Job, member: Real) -> None:
    pass


@_enter_boundary.register(Boundary)
def _set_boundary_tolerances(boundary: Boundary, job: Job, member: int) -> None:
    set_tolerances(boundary.groups, job, member)


@generic
def _react_on_boundary(
    boundary: Boundary | None, graph: GraphFlows, team: Team, step: Substep, x: Span
) -> None:
    """From x into the boundary's own states."""


@_react_on_boundary.register(Boundary)
def _implicitly(boundary: Boundary, graph: GraphFlows, team: Team, step: Substep, x: Span) -> None:
    nodes = boundary.nodes
    size = nodes.species
    count = len(nodes.constants) // nodes.total
    block = graph.block[:size]
    for first in blocks(team, 0, nodes.total):
        for i in range(first, min(first + WIDTH, nodes.total)):
            node = boundary.numbers[i]
            copy(x[node * size : (node + 1) * size], boundary.states[i * size :])
            copy(
                graph.nodes.constants[node * count : (node + 1) * count],
                nodes.constants[i * count :],
            )
        visit(nodes.constants, graph.flows.coefficients, first, nodes.total)
        gather(nodes.held, first, nodes.total, boundary.groups.network.held)
        gather(boundary.states, first, nodes.total, block)
        advance_groups(boundary.groups, graph.flows, alone(team), 0, step, block)
        scatter(block, first, nodes.total, boundary.states)
    wait(team)


@generic
def _take_boundary(boundary: Boundary | None, team: Team, x: Span) -> None:
    """Put its states into x."""


@_take_boundary.register(Boundary)
def _put_back(boundary: Boundary, team: Team, x: Span) -> None:
    size = boundary.nodes.species
    for i in range(*share(team, 0, boundary.nodes.total)):
        copy(boundary.states[i * size : (i + 1) * size], x[boundary.numbers[i] * size :])
    wait(team)


@kernel
def _react(graph: GraphFlows, team: Team, step: Substep, x: Span, way: int) -> None:
    _react_on_boundary(graph.boundary, graph, team, step, x)
    nodes = graph.nodes
    size = graph.nodes.species
    copies = len(graph.block) // max(size, 1)
    for tile in range(*share(team, 0, -(-nodes.total // max(WIDTH * copies, 1)))):
        first = tile * WIDTH * copies
        visit(nodes.constants, graph.tiled.coefficients, first, nodes.total)
        for c in range(copies):
            gather(x, first + c * WIDTH, nodes.total, graph.block[c * size : (c + 1) * size])
        advance(graph.tiled, alone(team), step, graph.block, way)
        for c in range(copies):
            scatter(graph.block[c * size : (c + 1) * size], first + c * WIDTH, nodes.total, x)
    wait(team)
    _take_boundary(graph.boundary, team, x)


@enter.register(GraphFlows)
def _enter(graph: GraphFlows, job: Job, member: Real) -> None:
    enter_nodes(graph.nodes, graph.flows.coefficients, job, member)
    enter_nodes(graph.nodes, graph.tiled.coefficients, job, member)
    set_tolerances(graph.tiled.groups, job, member)
    _enter_boundary(graph.boundary, job, member)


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
    if team.rank == 0:
        for first in range(0, nodes.total, WIDTH):
            visit(nodes.constants, flows.coefficients, first, nodes.total)
            gather(x, first, nodes.total, block)
            leaving = graph.leaving[: nodes.species] if h > 0.0 else graph.leaving[:0]
            fill(leaving, spread(1.0))
            if len(nodes.mobility):
                gather(nodes.mobility, first, nodes.total, leaving)
            for i in range(len(leaving)):
                leaving[i] *= nodes.diffusion[i] * load(graph.drain, first, nodes.total - first)
            loss = find_competition(flows.losses, flows.coefficients, t, h, block, report, leaving)
            fastest = max(fastest, loss)
    return fastest + graph.heaviest * fastest_diffusion(nodes)
