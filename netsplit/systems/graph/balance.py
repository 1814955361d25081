"""What a graph must keep, for the implicit solver: no negative amount, and each component's totals."""

from ...equations.rates import network
from ...equations.rates.invariants import restore
from ...equations.rates.problem import conserve, enter, rebase, restores_outputs, settle
from ...equations.rates.sparse import multiply
from ...execution.job import Job, end_of, row
from ...jit.kernels import Real, Span, kernel
from ...jit.lanes import WIDTH, copy, fill, floats, larger, largest_lane, spread, vectors
from ...jit.team import Team, highest, part, wait
from .nodes import Graph, enter_nodes, fastest_diffusion, gather, scatter, visit_network


@kernel
def _lift_nodes(graph: Graph, t: float, before: Span, y: Span, weight: Span) -> float:
    """What a node's reactions cannot make up is taken from the same species in its component."""
    nodes = graph.nodes
    net = graph.network
    size = graph.nodes.species
    block = graph.block
    signs = graph.second
    weights = graph.third
    lacking = graph.lacking
    present = graph.present
    worst = 0.0
    deficits = floats(net.deficits)
    short = False
    fill(signs, spread(0.0))
    if not net.positive:  # diffusion spreads a negative amount
        for entry in range(len(y)):
            if before[entry] < 0.0:
                signs[entry % size] = spread(-1.0)
    for first in range(0, nodes.total, WIDTH):
        visit_network(nodes, net, first)
        gather(y, first, nodes.total, block)
        gather(weight, first, nodes.total, weights)
        fill(net.deficits, spread(0.0))
        undershoot = largest_lane(network.lift(net, spread(t), signs, block, weights, 0.0))
        if undershoot > 0.0:
            worst = max(worst, undershoot)
            scatter(block, first, nodes.total, y)
            for node in range(first, min(first + WIDTH, nodes.total)):
                for i in range(size):
                    lacking[graph.pieces[node] * size + i] -= deficits[i * WIDTH + node - first]
                    short |= deficits[i * WIDTH + node - first] < 0.0
    if short:
        for node in range(nodes.total):
            for i in range(size):
                present[graph.pieces[node] * size + i] += max(y[node * size + i], 0.0)
        for node in range(nodes.total):
            for i in range(size):
                pool = graph.pieces[node] * size + i
                if y[node * size + i] > 0.0:
                    y[node * size + i] *= max(1.0 - lacking[pool] / present[pool], 0.0)
        fill(lacking, 0.0)
        fill(present, 0.0)
    if len(nodes.held):
        for entry in range(len(y)):
            y[entry] = before[entry] if nodes.held[entry] else y[entry]
    return worst


@kernel
def _add_up(graph: Graph, y: Span) -> None:
    """Each species in each component: its sum in `lacking`, and that of its sizes in `present`."""
    size = graph.nodes.species
    for node in range(graph.nodes.total):
        for i in range(size):
            graph.lacking[graph.pieces[node] * size + i] += y[node * size + i]
            graph.present[graph.pieces[node] * size + i] += abs(y[node * size + i])


@kernel
def _rebalance(graph: Graph, y: Span) -> None:
    """Undo what GMRES and rounding have done, under fast diffusion, to each component's invariants."""
    size = graph.nodes.species
    invariants = graph.invariants
    count = len(graph.invariants.totals)
    _add_up(graph, y)
    for piece in range(len(graph.totals) // count):
        sums = graph.lacking[piece * size : (piece + 1) * size]
        restored = floats(graph.block)[:size]
        copy(graph.totals[piece * count : (piece + 1) * count], invariants.totals)
        copy(sums, restored)
        restore(invariants, restored, True)
        for i in range(size):
            sums[i] = (restored[i] - sums[i]) / max(graph.present[piece * size + i], 1e-300)
    for node in range(graph.nodes.total):
        for i in range(size):
            y[node * size + i] += graph.lacking[graph.pieces[node] * size + i] * abs(
                y[node * size + i]
            )
    fill(graph.lacking, 0.0)
    fill(graph.present, 0.0)


@settle.register(Graph)
def _settle(
    graph: Graph, team: Team, t: float, before: Span, y: Span, weight: Span, slack: float
) -> float:
    if slack < 0.0 and graph.fast[0] and len(graph.totals) > 0:
        if team.rank == 0:
            _rebalance(graph, y)
        wait(team)
    first, stop = part(team, len(vectors(y)))
    lowest = spread(0.0)
    for i in range(first, stop):
        lowest = larger(lowest, -vectors(y)[i] * vectors(weight)[i])
    if highest(team, largest_lane(lowest)) <= (max(slack, 0.0) if graph.network.positive else 0.0):
        return 0.0
    return highest(team, _lift_nodes(graph, t, before, y, weight) if team.rank == 0 else 0.0)


@enter.register(Graph)
def _enter(graph: Graph, job: Job, member: Real) -> None:
    enter_nodes(graph.nodes, graph.network.coefficients, job, member)
    nodes = graph.nodes
    for entry in range(job.size):  # every thread writes the same values
        free = 1.0 - nodes.held[entry] if len(nodes.held) else 1.0
        graph.links.rates[entry] = free * nodes.diffusion[entry % nodes.species]
    fastest = graph.links.levels[0].heaviest * fastest_diffusion(nodes)
    fast = fastest * (end_of(job) - job.times[0]) > 100.0
    graph.fast[0] = fast
    rebase(graph, row(job.states, job.size, member))


@rebase.register(Graph)
def _rebase(graph: Graph, state: Span) -> None:
    size = graph.nodes.species
    count = len(graph.invariants.totals)
    fill(graph.totals, 0.0)
    if graph.fast[0] and count:
        for node in range(graph.nodes.total):
            multiply(graph.invariants.weights, state[node * size :], graph.invariants.totals)
            for a in range(count):
                graph.totals[graph.pieces[node] * count + a] += graph.invariants.totals[a]


@conserve.register(Graph)
def _conserve(graph: Graph, y: Span, correction: Span) -> None:
    """Either GMRES loses nothing, or the outputs are restored."""


@restores_outputs.register(Graph)
def _restores_outputs(graph: Graph) -> bool:
    return graph.fast[0] and graph.invariants.known
