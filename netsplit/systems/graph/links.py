"""The edges of a graph, and the sums over neighbours that diffusion needs.

On a lattice, node u + 1 mostly has the neighbours of u, each plus one. A run of such nodes is stored as
one row, and taken eight amounts at a time, however few species there are.
"""

from typing import NamedTuple

from ...equations.rates.sparse import Matrix
from ...jit.kernels import Span, inline, kernel
from ...jit.lanes import WIDTH, load, store
from ...jit.records import Struct, Table
from ...jit.team import Team, share, wait


class Level(Struct):
    """The graph itself, or a coarser copy. Its nodes are numbered on from those of the finer ones."""

    first: int  # node; a multiple of WIDTH
    stop: int
    first_run: int
    stop_run: int
    heaviest: float  # the largest drain


class NodeRange(Struct):
    first: int  # node
    nodes: int


class Links(NamedTuple):
    levels: Table[Level]
    runs: Table[NodeRange]
    inflow: Matrix  # into the first node of each run; with no values if all weights are 1
    gain: Span  # of each node: the weights in,
    drain: Span  # and out
    species: int
    rates: Span  # of each amount: its diffusion constant, or 0 if diffusion leaves it alone


@kernel
def add_flow(links: Links, team: Team, x: Span, f: Span) -> None:
    """Add what diffusion does to the state x."""
    _add(links, team, links.levels[0], 1.0, x, f, f, True)


@kernel
def add_arrivals(
    links: Links, team: Team, level: Level, factor: float, x: Span, base: Span, out: Span
) -> None:
    """out = base + factor times what diffusion brings to each node."""
    _add(links, team, level, factor, x, base, out, False)


@inline
def _add(
    links: Links, team: Team, level: Level, factor: float, x: Span, base: Span, out: Span, net: bool
) -> None:
    """The `net` flow goes edge by edge, so that equal amounts exchange exactly nothing."""
    starts, columns, values = links.inflow
    size = links.species
    for run in range(*share(team, level.first_run, level.stop_run)):
        node = links.runs[run].first
        length = links.runs[run].nodes * size
        surplus = links.gain[node] - links.drain[node] if net else 0.0
        for start in range(0, length, WIDTH):
            here = node * size + start
            left = length - start
            own = load(x, here, left if net else 0)
            total = surplus * own
            for p in range(starts[run], starts[run + 1]):
                difference = load(x, columns[p] * size + start, left) - own
                total += values[p] * difference if len(values) else difference
            total = load(base, here, left) + factor * load(links.rates, here, left) * total
            if left >= WIDTH:  # a store of some lanes is slow on many processors
                store(out, here, WIDTH, total)
            else:
                store(out, here, left, total)
    wait(team)
