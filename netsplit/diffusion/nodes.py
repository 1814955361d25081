"""Reaction-diffusion for the implicit solver.

Diffusion takes a node's species eight at a time. Chemistry turns eight nodes side by side, and is
then the network's own kernel in lanes.
"""

import math
from typing import NamedTuple

from ..rates import laws, network
from ..rates.invariants import Invariants
from ..rates.network import Network
from ..rates.problem import WellMixed, audit_traces, linearize, precondition, slope
from ..rates.sparse import Matrix, factorize, substitute
from ..rates.traces import Audit, Traces
from ..runtime.jit import Real, Span, inline, kernel
from ..runtime.job import Job, row
from ..runtime.lanes import WIDTH, copy, fill, floats, lane, load, smaller, spread, store
from ..runtime.team import SLABS, Team, share, wait


class Nodes(NamedTuple):
    total: int
    species: int
    diffusion: Span  # of each species
    constants: Span  # of each node, or empty if all have the same
    mobility: Span  # of the member in hand: see `Job`


class Links(NamedTuple):
    inflow: Matrix  # with no values if all weights are 1
    gain: Span  # of each node: the weights in,
    drain: Span  # and out
    balanced: bool  # whether those are equal, so that diffusion leaves a uniform state alone
    fastest: float  # the highest rate at which it empties a node


class Graph(NamedTuple):
    nodes: Nodes
    links: Links
    pieces: Span  # the connected component of each node
    lus: Span  # the factors of each block of eight nodes, and then of the mean node
    even: Span  # whether each species is spread over all the nodes
    sums: Span  # a row for each slab
    lacking: Span  # a row for each component: what its nodes could not make up,
    present: Span  # and what they have
    mobile: Span  # a state times the mobility, if there is one
    # The rest is this thread's own, in lanes.
    network: Network
    block: Span  # three states of one node
    second: Span
    third: Span
    traces: Traces  # of one node
    invariants: Invariants  # of one component, and not in lanes
    totals: Span  # of those, in each component
    fast: Span  # one flag: whether diffusion is so fast that its rounding must be undone


@inline
def gather(x: Span, first: int, count: int, block: Span) -> None:
    """Eight nodes' rows of x, side by side. The last node fills any lanes left over."""
    flat = floats(block)
    size = len(block)
    for copy_ in range(WIDTH):
        source = x[min(first + copy_, count - 1) * size :]
        for i in range(size):
            flat[i * WIDTH + copy_] = source[i]


@inline
def scatter(block: Span, first: int, count: int, x: Span) -> None:
    flat = floats(block)
    size = len(block)
    for copy_ in range(min(WIDTH, count - first)):
        target = x[(first + copy_) * size :]
        for i in range(size):
            target[i] = flat[i * WIDTH + copy_]


@inline
def blocks(team: Team, nodes: Nodes) -> range:
    """The first nodes of this member's blocks."""
    first, stop = share(team, 0, (nodes.total + WIDTH - 1) // WIDTH)
    return range(first * WIDTH, stop * WIDTH, WIDTH)


@kernel
def enter_nodes(nodes: Nodes, c: network.Coefficients, job: Job, member: int) -> None:
    c.registers[c.size + laws.ONE] = spread(1.0)
    table = row(job.constants, max(len(nodes.constants), c.constants), member)
    copy(table[: c.constants], network.constants_of(c))
    copy(table[: len(nodes.constants)], nodes.constants)  # every thread writes the same values
    copy(row(job.mobility, len(nodes.mobility), member), nodes.mobility)
    network.update_k(c)


@inline
def visit(nodes: Nodes, c: network.Coefficients, first: int) -> None:
    """Take on the constants of a block."""
    if len(nodes.constants) > 0:
        gather(nodes.constants, first, nodes.total, network.constants_of(c))
        network.update_k(c)


@kernel
def _mobile(graph: Graph, team: Team, x: Span) -> Span:
    """What diffusion sees of a state."""
    if len(graph.mobile) == 0:
        return x
    for i in range(*share(team, 0, len(x))):
        graph.mobile[i] = graph.nodes.mobility[i] * x[i]
    wait(team)
    return graph.mobile


@inline
def _arrivals(graph: Graph, x: Span, node: int, start: int) -> Real:
    """The weighted sum over a node's neighbours of up to eight species."""
    starts, columns, values = graph.links.inflow
    size = graph.nodes.species
    total = spread(0.0)
    if len(values) == 0:
        for p in range(starts[node], starts[node + 1]):
            total += load(x, columns[p] * size + start, size - start)
    else:
        for p in range(starts[node], starts[node + 1]):
            total += values[p] * load(x, columns[p] * size + start, size - start)
    return total


@inline
def _careful_flow(graph: Graph, x: Span, node: int, start: int) -> Real:
    """Edge by edge, so that equal amounts exchange exactly nothing."""
    starts, columns, values = graph.links.inflow
    size = graph.nodes.species
    left = graph.nodes.species - start
    own = load(x, node * size + start, left)
    total = (graph.links.gain[node] - graph.links.drain[node]) * own
    for p in range(starts[node], starts[node + 1]):
        total += (values[p] if len(values) else 1.0) * (
            load(x, columns[p] * size + start, left) - own
        )
    return total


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


@slope.register(Graph)
def _slope(graph: Graph, team: Team, t: float, y: Span, f: Span) -> None:
    nodes = graph.nodes
    net = graph.network
    size = graph.nodes.species
    block = graph.block
    x = _mobile(graph, team, y)
    for first in blocks(team, nodes):
        visit(nodes, net.coefficients, first)
        gather(y, first, nodes.total, block)
        network.set_state(net.coefficients, spread(t), block)
        network.production(net, block)
        scatter(block, first, nodes.total, f)
        for node in range(first, min(first + WIDTH, nodes.total)):
            for start in range(0, size, WIDTH):
                here = node * size + start
                left = size - start
                rate = load(nodes.diffusion, start, left)
                drain = graph.links.drain[node]
                if net.careful:
                    flow = _careful_flow(graph, x, node, start)
                else:
                    flow = _arrivals(graph, x, node, start) - drain * load(x, here, left)
                store(f, here, left, load(f, here, left) + rate * flow)
    wait(team)


@kernel
def _factor_block(graph: Graph, t: float, gamma: float, drain: Real, number: int) -> None:
    net = graph.network
    size = graph.nodes.species
    network.set_state(net.coefficients, spread(t), graph.block)
    network.differentiate(net)
    fill(graph.second, spread(1.0))
    if len(graph.mobile) > 0:
        gather(graph.nodes.mobility, number * WIDTH, graph.nodes.total, graph.second)
    for i in range(size):
        net.jacobian[net.pattern.diagonal[i]] -= graph.nodes.diffusion[i] * drain * graph.second[i]
    lu = graph.lus[number * len(net.lu) :]
    factorize(net.pattern, net.jacobian, spread(gamma), lu, net.spare)


@linearize.register(Graph)
def _linearize(graph: Graph, team: Team, t: float, y: Span, gamma: float) -> None:
    """Factor each node's own part of the matrix: its chemistry, and what diffusion takes from it."""
    nodes = graph.nodes
    block = graph.block
    for first in blocks(team, nodes):
        visit(nodes, graph.network.coefficients, first)
        gather(y, first, nodes.total, block)
        drain = load(graph.links.drain, first, nodes.total - first)
        _factor_block(graph, t, gamma, drain, first // WIDTH)
    _mean(graph, team, y, block)
    if team.rank == 0:
        for start in range(0, nodes.species, WIDTH):
            least = spread(math.inf)
            left = nodes.species - start
            for node in range(nodes.total):
                least = smaller(least, abs(load(y, node * nodes.species + start, left)))
            for i in range(start, min(start + WIDTH, nodes.species)):
                everywhere = lane(least, i - start) > 1e-3 * abs(lane(block[i], 0))
                graph.even[i] = graph.links.balanced and everywhere
        visit(nodes, graph.network.coefficients, 0)
        _factor_block(graph, t, gamma, spread(0.0), (nodes.total + WIDTH - 1) // WIDTH)
    wait(team)


@precondition.register(Graph)
def _precondition(graph: Graph, team: Team, gamma: float, v: Span, z: Span, product: Span) -> None:
    """Each node solves its own part, taking its neighbours to be at the solution for the mean node.

    Without that guess, fast diffusion would hide the slow change of the mean from every node. It is
    made only for species that are everywhere, or it would seed places that they have not reached.
    """
    nodes = graph.nodes
    net = graph.network
    size = graph.nodes.species
    block = graph.block
    mean = graph.second
    guess = floats(graph.third)
    fill(guess[:size], 0.0)
    if graph.links.balanced:
        _mean(graph, team, v, mean)
        substitute(net.pattern, graph.lus[len(graph.lus) - len(net.lu) :], mean)
        for i in range(size):
            guess[i] = lane(mean[i], 0) if graph.even[i] else 0.0
    for first in blocks(team, nodes):
        gather(v, first, nodes.total, block)
        gain = gamma * load(graph.links.gain, first, nodes.total - first)
        for i in range(size):
            block[i] += gain * (nodes.diffusion[i] * guess[i])
        substitute(net.pattern, graph.lus[first // WIDTH * len(net.lu) :], block)
        scatter(block, first, nodes.total, z)
    wait(team)
    own = blocks(team, nodes)
    x = _mobile(graph, team, z)
    for node in range(own.start, min(own.stop, nodes.total)):
        for start in range(0, size, WIDTH):
            here = node * size + start
            left = size - start
            assumed = graph.links.gain[node] * load(guess, start, left)
            miss = assumed - _arrivals(graph, x, node, start)
            miss *= gamma * load(nodes.diffusion, start, left)
            store(product, here, left, load(v, here, left) + miss)
    wait(team)


@audit_traces.register(Graph)
def _audit_traces(graph: Graph, team: Team, audit: Audit, y: Span, w: Traces) -> None:
    """Each node by itself."""
    nodes = graph.nodes
    own = graph.traces
    misses = graph.second
    size = graph.nodes.species
    for first in blocks(team, nodes):
        visit(nodes, graph.network.coefficients, first)
        gather(y, first, nodes.total, graph.block)
        gather(audit.misses, first, nodes.total, misses)
        gather(w.atol, first, nodes.total, own.atol)
        gather(w.fine, first, nodes.total, own.fine)
        gather(w.errors, first, nodes.total, own.errors)
        marks = audit.marks[first * size : nodes.total * size]
        t = spread(audit.t)
        span = spread(audit.span)
        tightness = spread(audit.tightness)
        local = Audit(
            t, span, audit.rtol, tightness, audit.tightest, audit.under_way, False, misses, marks
        )
        audit_traces(WellMixed(graph.network), team, local, graph.block, own)
        scatter(own.fine, first, nodes.total, w.fine)
        scatter(own.errors, first, nodes.total, w.errors)
    wait(team)
