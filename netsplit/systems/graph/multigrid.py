"""The preconditioner of a graph, for GMRES: multigrid by aggregation.

Each node solves its own part of I - gamma J, taking its neighbours as known. That is a block Jacobi sweep,
and it carries news one edge. What fast diffusion carries further comes from coarser graphs, which
`coarsening` makes by merging nodes in pairs, and last from the mean node.

A coarse answer is used only where a species is present, and its tolerances are even. Elsewhere, as ahead
of a front, it would seed places that the species has not reached.
"""

import math

from ...equations.rates import network
from ...equations.rates.problem import linearize, precondition
from ...equations.rates.sparse import factorize, substitute
from ...jit.kernels import Real, Span, inline, kernel
from ...jit.lanes import WIDTH, fill, floats, lane, larger, load, smaller, spread, store
from ...jit.team import SLABS, Team, share, wait
from .links import Level, add_arrivals
from .nodes import Graph, blocks, fastest_diffusion, gather, mobile, scatter, visit

_LOCAL = 4.0
"""If diffusion empties a node at most so often in a step, sweeps cost less than a coarser graph."""
_EVEN = 1e-3
"""Tolerances are even if every node's is at least this share of their mean,"""
_EVEN_PAIR = math.sqrt(_EVEN)
"""or if those of the two halves of an aggregate are within this ratio."""
_DAMPING = 0.5
"""Of the first of two sweeps. It removes an error that alternates between neighbours, which a whole
sweep only turns over."""


@linearize.register(Graph)
def _linearize(graph: Graph, team: Team, t: float, y: Span, gamma: float, weight: Span) -> None:
    """Factor each node's own part of the matrix: its chemistry, and what diffusion takes from it."""
    levels = graph.links.levels
    coarse = graph.coarse
    nodes = graph.nodes
    count = len(nodes.constants) // nodes.total
    reach = gamma * fastest_diffusion(nodes)
    depth = 0
    _factor_level(graph, team, levels[0], t, gamma, y, nodes.constants)
    while depth + 1 < len(levels) and reach * levels[depth].heaviest > _LOCAL:
        x = coarse.solution if depth else y
        constants = coarse.constants if depth else nodes.constants
        weights = coarse.known if depth else weight
        depth += 1
        _restrict(graph, team, levels[depth], x, coarse.solution, nodes.species, False)
        _restrict(graph, team, levels[depth], constants, coarse.constants, count, False)
        _mark_usable(graph, team, levels[depth], weights, coarse.known)
        _factor_level(graph, team, levels[depth], t, gamma, coarse.solution, coarse.constants)
    graph.depth[0] = depth
    fill(graph.usable, False)
    if graph.has_mean and reach * levels[depth].heaviest > _LOCAL:
        _factor_mean(graph, team, t, y, gamma, weight)


@kernel
def _factor_level(
    graph: Graph, team: Team, level: Level, t: float, gamma: float, y: Span, constants: Span
) -> None:
    net = graph.network
    rates = graph.second
    for first in blocks(team, level.first, level.stop):
        visit(constants, net.coefficients, first, level.stop)
        gather(graph.nodes.held, first, level.stop, net.held)
        gather(y, first, level.stop, graph.block)
        gather(graph.links.rates, first, level.stop, rates)
        if len(graph.mobile) > 0:
            gather(graph.nodes.mobility, first, level.stop, graph.third)
            for i in range(len(rates)):
                rates[i] *= graph.third[i]
        drain = load(graph.links.drain, first, level.stop - first)
        _factor_block(graph, t, gamma, drain, graph.lus[first // WIDTH * len(net.lu) :])
    wait(team)


@kernel
def _factor_block(graph: Graph, t: float, gamma: float, drain: Real, lu: Span) -> None:
    """At the state `graph.block`, with the diffusion constants `graph.second`."""
    net = graph.network
    network.set_state(net.coefficients, spread(t), graph.block)
    network.differentiate(net)
    for i in range(graph.nodes.species):
        net.jacobian[net.pattern.diagonal[i]] -= drain * graph.second[i]
    factorize(net.pattern, net.jacobian, spread(gamma), lu, net.spare)


@inline
def _factor_mean(graph: Graph, team: Team, t: float, y: Span, gamma: float, weight: Span) -> None:
    """Every thread does so for itself."""
    nodes = graph.nodes
    _mean(graph, team, y, graph.block)
    for start in range(0, nodes.species, WIDTH):
        least = spread(math.inf)
        tolerances = heaviest = spread(0.0)
        left = nodes.species - start
        for here in range(start, len(y), nodes.species):
            least = smaller(least, abs(load(y, here, left)))
            heaviest = larger(heaviest, load(weight, here, left))
            tolerances += 1.0 / load(weight, here, left)
        even = _EVEN * tolerances * heaviest < nodes.total
        for i in range(start, min(start + WIDTH, nodes.species)):
            # In a graph of several components, a species that is absent from one must stay so.
            present = lane(graph.block[i], 0) if graph.connected else lane(least, i - start)
            graph.usable[i] = lane(even, i - start) and present != 0.0
    visit(nodes.constants, graph.network.coefficients, 0, nodes.total)
    _factor_block(graph, t, gamma, spread(0.0), graph.mean_lu)
    wait(team)


@kernel
def _mark_usable(graph: Graph, team: Team, level: Level, finer: Span, weights: Span) -> None:
    """From the weights of the finer level. An uneven aggregate gets an infinite one."""
    size = graph.nodes.species
    coarse = graph.coarse
    held = graph.nodes.held
    for node in range(*share(team, level.first, level.stop)):
        pair = coarse.pairs[node]
        for i in range(size):
            entry = node * size + i
            at_u = finer[pair.u * size + i]
            at_v = finer[pair.v * size + i]
            even = min(at_u, at_v) > _EVEN_PAIR * max(at_u, at_v)
            weights[entry] = max(at_u, at_v) if even else math.inf
            usable = even and coarse.solution[entry] != 0.0 and not (len(held) and held[entry])
            coarse.usable[entry] = usable
            graph.links.rates[entry] = graph.nodes.diffusion[i] if usable else 0.0
    wait(team)


@kernel
def _restrict(
    graph: Graph, team: Team, level: Level, finer: Span, out: Span, size: int, masked: bool
) -> None:
    """The mean over each aggregate of a table that has so many columns."""
    first, stop = share(team, level.first, level.stop)
    for node in range(first, stop):
        pair = graph.coarse.pairs[node]
        for i in range(size):
            at_v = finer[pair.v * size + i]
            mean = at_v + pair.share * (finer[pair.u * size + i] - at_v)
            out[node * size + i] = mean * graph.coarse.usable[node * size + i] if masked else mean
    wait(team)


@kernel
def _prolong(graph: Graph, team: Team, level: Level, finer: Span) -> None:
    size = graph.nodes.species
    coarse = graph.coarse
    for node in range(*share(team, level.first, level.stop)):
        pair = coarse.pairs[node]
        for i in range(size):
            value = coarse.solution[node * size + i] * coarse.usable[node * size + i]
            finer[pair.u * size + i] = value
            finer[pair.v * size + i] = value
    wait(team)


@kernel
def _mean(graph: Graph, team: Team, x: Span, block: Span) -> None:
    """The mean over the nodes, in every lane."""
    size = graph.nodes.species
    count = graph.nodes.total
    first, stop = share(team, 0, SLABS)
    for slab in range(first, stop):
        for start in range(0, size, WIDTH):
            total = spread(0.0)
            for node in range(count * slab // SLABS, count * (slab + 1) // SLABS):
                total += load(x, node * size + start, size - start)
            store(graph.sums, slab * size + start, size - start, total)
    wait(team)
    for i in range(size):
        mean = 0.0
        for slab in range(SLABS):
            mean += graph.sums[slab * size + i] / count
        block[i] = spread(mean)
    wait(team)


@kernel
def _add_mean(
    graph: Graph, team: Team, level: Level, gamma: float, v: Span, right: Span, out: Span
) -> Span:
    """The right side of a level whose nodes take their neighbours to be at the mean node's solution."""
    size = graph.nodes.species
    wanted = False
    for i in range(size):
        wanted |= graph.usable[i]
    if not wanted:
        return right
    mean = graph.second
    guess = floats(graph.third)
    _mean(graph, team, v, mean)
    substitute(graph.network.pattern, graph.mean_lu, mean)
    for i in range(size):
        guess[i] = lane(mean[i], 0) if graph.usable[i] else 0.0
    for node in range(*share(team, level.first, level.stop)):
        gain = gamma * graph.links.gain[node]
        for i in range(size):
            entry = node * size + i
            out[entry] = right[entry] + gain * graph.links.rates[entry] * guess[i]
    wait(team)
    return out


@kernel
def _solve_nodes(graph: Graph, team: Team, level: Level, right: Span, z: Span, part: float) -> None:
    """Move z by this part of the way to each node's own solution."""
    net = graph.network
    block = graph.block
    for first in blocks(team, level.first, level.stop):
        gather(right, first, level.stop, block)
        substitute(net.pattern, graph.lus[first // WIDTH * len(net.lu) :], block)
        if part < 1.0:
            gather(z, first, level.stop, graph.second)
            for i in range(len(block)):
                block[i] = part * block[i] + (1.0 - part) * graph.second[i]
        scatter(block, first, level.stop, z)
    wait(team)


@precondition.register(Graph)
def _precondition(graph: Graph, team: Team, gamma: float, v: Span, z: Span, product: Span) -> None:
    """One V-cycle, with sweeps on the way up."""
    links = graph.links
    coarse = graph.coarse
    depth = graph.depth[0]
    for n in range(depth):
        finer = coarse.right if n else v
        _restrict(graph, team, links.levels[n + 1], finer, coarse.right, links.species, True)
    known = v  # the right side, with what the neighbours bring
    for n in range(depth, -1, -1):
        level = links.levels[n]
        right = coarse.right if n else v
        solution = coarse.solution if n else z
        known = coarse.known if n else product
        if n == depth:
            known = _add_mean(graph, team, level, gamma, v, right, known)
        else:
            _prolong(graph, team, links.levels[n + 1], solution)
            add_arrivals(links, team, level, gamma, solution, right, known)
            _solve_nodes(graph, team, level, known, solution, _DAMPING)
            add_arrivals(links, team, level, gamma, solution, right, known)
        _solve_nodes(graph, team, level, known, solution, 1.0)
    # The nodes' own parts turn z into `known`, so only the edges are left to multiply by.
    add_arrivals(links, team, links.levels[0], -gamma, mobile(graph, team, z), known, product)
