"""Reaction-diffusion for the implicit solver.

Chemistry turns eight nodes side by side, and is then the network's own kernel in lanes.
"""

from typing import NamedTuple

from ...equations.rates import laws, network
from ...equations.rates.invariants import Invariants
from ...equations.rates.network import Network
from ...equations.rates.problem import WellMixed, audit_traces, slope
from ...equations.rates.traces import Audit, Traces, marks_in
from ...execution.job import NO_MEMBER, Job, row
from ...jit.kernels import Real, Span, inline, kernel
from ...jit.lanes import WIDTH, copy, counting_from, lane, spread, where, with_lane
from ...jit.records import Struct, Table
from ...jit.team import Team, share, wait
from .links import Links, add_flow


class Nodes(NamedTuple):
    total: int
    species: int
    held: Span  # like a state: 1 where a species is fixed and else 0, or empty if none is
    diffusion: Span  # of each species, for the member in hand
    constants: Span  # of each node, or empty if all have the same
    mobility: Span  # likewise: see `Job`


class Aggregate(Struct):
    """A node of a coarse level, by its halves on the level before."""

    u: int
    v: int
    share: float  # of its size that u has


class Coarse(NamedTuple):
    """What `multigrid` works in. Each has a row for every node of every level."""

    pairs: Table[Aggregate]
    usable: Span  # 1 for a species whose solution here can be passed on, or else 0
    constants: Span
    right: Span
    known: Span
    solution: Span


class Graph(NamedTuple):
    nodes: Nodes  # whose `held` covers every level
    links: Links
    coarse: Coarse
    has_mean: bool  # whether diffusion leaves a uniform state alone
    connected: bool
    pieces: Span  # the connected component of each node
    lus: Span  # the factors of each block of eight nodes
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
    mean_lu: Span  # the factors of the mean node
    # And not in lanes.
    usable: Span  # whether that node's solution is, for each species
    depth: Span  # one number: the coarsest level in use
    invariants: Invariants  # of one component
    totals: Span  # of those, in each component
    fast: Span  # one flag: whether diffusion is so fast that the outputs' totals are restored


@inline
def gather(x: Span, first: int, count: int, block: Span) -> None:
    """Eight nodes' rows of x, side by side. The last node fills any lanes left over."""
    size = len(block)
    for i in range(size):
        value = spread(0.0)
        for copy_ in range(WIDTH):
            value = with_lane(value, copy_, x[min(first + copy_, count - 1) * size + i])
        block[i] = value


@inline
def scatter(block: Span, first: int, count: int, x: Span) -> None:
    """The reverse. The last node's own lane is written after those left over."""
    size = len(block)
    for i in range(size):
        value = block[i]
        for copy_ in range(WIDTH - 1, -1, -1):
            x[min(first + copy_, count - 1) * size + i] = lane(value, copy_)


@inline
def blocks(team: Team, first: int, stop: int) -> range:
    """The first nodes of this member's blocks, among these nodes."""
    low, high = share(team, first // WIDTH, (stop + WIDTH - 1) // WIDTH)
    return range(low * WIDTH, high * WIDTH, WIDTH)


@kernel
def enter_nodes(nodes: Nodes, c: network.Coefficients, job: Job, member: Real) -> None:
    c.registers[c.size + laws.ONE] = spread(1.0)
    table = row(job.constants, max(len(nodes.constants), c.constants), member)
    copy(table[: c.constants], network.constants_of(c))
    copy(table[: len(nodes.constants)], nodes.constants)  # every thread writes the same values
    copy(row(job.diffusion.rates, nodes.species, member), nodes.diffusion)
    copy(row(job.diffusion.mobility, len(nodes.mobility), member), nodes.mobility)
    network.update_k(c)


@inline
def visit(constants: Span, c: network.Coefficients, first: int, stop: int) -> None:
    """Take on the constants of a block, if the nodes have their own."""
    if len(constants) > 0:
        gather(constants, first, stop, network.constants_of(c))
        network.update_k(c)


@inline
def visit_network(nodes: Nodes, net: Network, first: int) -> None:
    """`visit`, and take on which species are held in the block."""
    visit(nodes.constants, net.coefficients, first, nodes.total)
    gather(nodes.held, first, nodes.total, net.held)


@inline
def fastest_diffusion(nodes: Nodes) -> float:
    fastest = 0.0
    for i in range(nodes.species):
        fastest = max(fastest, nodes.diffusion[i])
    return fastest


@kernel
def mobile(graph: Graph, team: Team, x: Span) -> Span:
    """What diffusion sees of a state."""
    if len(graph.mobile) == 0:
        return x
    for i in range(*share(team, 0, len(x))):
        graph.mobile[i] = graph.nodes.mobility[i] * x[i]
    wait(team)
    return graph.mobile


@slope.register(Graph)
def _slope(graph: Graph, team: Team, t: float, y: Span, f: Span) -> None:
    nodes = graph.nodes
    net = graph.network
    block = graph.block
    for first in blocks(team, 0, nodes.total):
        visit_network(nodes, net, first)
        gather(y, first, nodes.total, block)
        network.set_state(net.coefficients, spread(t), block)
        network.production(net, block)
        scatter(block, first, nodes.total, f)
    wait(team)
    add_flow(graph.links, team, mobile(graph, team, y), f)


@audit_traces.register(Graph)
def _audit_traces(graph: Graph, team: Team, audit: Audit, y: Span, w: Traces) -> None:
    """Each node by itself."""
    nodes = graph.nodes
    own = graph.traces
    misses = graph.second
    for first in blocks(team, 0, nodes.total):
        visit_network(nodes, graph.network, first)
        gather(y, first, nodes.total, graph.block)
        gather(audit.misses, first, nodes.total, misses)
        gather(w.atol, first, nodes.total, own.atol)
        gather(w.fine, first, nodes.total, own.fine)
        gather(w.errors, first, nodes.total, own.errors)
        numbers = counting_from(first, graph.block)
        local = Audit(
            spread(audit.t),
            spread(audit.span),
            audit.rtol,
            spread(audit.tightness),
            audit.tightest,
            audit.under_way,
            False,
            misses,
            marks_in(audit, len(y), 0),
            where(numbers < nodes.total, numbers, NO_MEMBER),
        )
        audit_traces(WellMixed(graph.network), team, local, graph.block, own)
        scatter(own.fine, first, nodes.total, w.fine)
        scatter(own.errors, first, nodes.total, w.errors)
    wait(team)
