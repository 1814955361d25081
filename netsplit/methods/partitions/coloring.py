"""Graph coloring without the graph.

Each node *claims* its color on some resources, and *avoids* the colors claimed on others. For the
paper's mapping both are the species of a reaction; for a matching, the two ends of an edge. The
colors of a resource are bits, so a hub with d nodes costs d / 64 words a node, not d edges.
"""

from typing import NamedTuple

from ...equations.rates.sparse import Lists
from ...jit.kernels import Entry, Span, inline, kernel
from ...jit.lanes import exponent

CROWD = 256
"""DSATUR does not tell the nodes on a resource busier than this of each other's colors."""


class Palette(NamedTuple):
    first: Span  # colors 0 to 63 of each resource
    full: Span  # how many words at the start of each resource have no color left
    keys: Span  # a hash table of the later words; its size is a power of two
    words: Span


class Queue(NamedTuple):
    """A binary heap of the nodes without a color, highest priority first."""

    nodes: Span
    place: Span
    priority: Span


@inline
def _slot(palette: Palette, resource: int, word: int) -> int:
    key = resource << 31 | word
    mask = len(palette.keys) - 1
    slot = ((resource * 2654435761 + word) * 6364136223846793005 >> 29) & mask
    while palette.keys[slot] != 0 and palette.keys[slot] != key:
        slot = (slot + 1) & mask
    return slot


@inline
def _word(palette: Palette, resource: int, word: int) -> int:
    return palette.first[resource] if word == 0 else palette.words[_slot(palette, resource, word)]


@inline
def _taken(palette: Palette, avoid: Lists, node: int, word: int) -> int:
    bits = 0
    for p in range(avoid.starts[node], avoid.starts[node + 1]):
        bits |= _word(palette, avoid.items[p], word)
    return bits


@kernel
def _lowest_free(palette: Palette, avoid: Lists, node: int) -> int:
    word = 0
    for p in range(avoid.starts[node], avoid.starts[node + 1]):
        word = max(word, palette.full[avoid.items[p]])
    while _taken(palette, avoid, node, word) == -1:
        word += 1
    bits = _taken(palette, avoid, node, word)
    return 64 * word + int(exponent(abs(float(~bits & (bits + 1)))))


@kernel
def _claim(palette: Palette, resource: int, color: int) -> None:
    word = color >> 6
    bit = 1 << (color & 63)
    if word == 0:
        palette.first[resource] |= bit
    else:
        slot = _slot(palette, resource, word)
        palette.keys[slot] = resource << 31 | word
        palette.words[slot] |= bit
    while _word(palette, resource, palette.full[resource]) == -1:
        palette.full[resource] += 1


@Entry
def first_fit(avoid: Lists, claim: Lists, palette: Palette, colors: Span) -> None:
    for node in range(len(colors)):
        colors[node] = _lowest_free(palette, avoid, node)
        for p in range(claim.starts[node], claim.starts[node + 1]):
            _claim(palette, claim.items[p], colors[node])


@kernel
def _rise(queue: Queue, node: int) -> None:
    place = queue.place[node]
    while place > 0 and queue.priority[queue.nodes[(place - 1) // 2]] < queue.priority[node]:
        queue.nodes[place] = queue.nodes[(place - 1) // 2]
        queue.place[queue.nodes[place]] = place
        place = (place - 1) // 2
    queue.nodes[place] = node
    queue.place[node] = place


@kernel
def _pop(queue: Queue, size: int) -> int:
    nodes = queue.nodes
    priority = queue.priority
    top = nodes[0]
    hole = 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += child + 1 < size and priority[nodes[child + 1]] > priority[nodes[child]]
        nodes[hole] = nodes[child]
        queue.place[nodes[child]] = hole
        hole = child
    if hole < size - 1:
        queue.place[nodes[size - 1]] = hole
        _rise(queue, nodes[size - 1])
    return top


@Entry
def dsatur(
    avoid: Lists, claim: Lists, avoiders: Lists, palette: Palette, queue: Queue, colors: Span
) -> None:
    """Color next the node that sees the most colors. Each new one adds 2^32 to its priority."""
    for size in range(len(colors), 0, -1):
        node = _pop(queue, size)
        color = colors[node] = _lowest_free(palette, avoid, node)
        for p in range(claim.starts[node], claim.starts[node + 1]):
            resource = claim.items[p]
            if avoiders.starts[resource + 1] - avoiders.starts[resource] <= CROWD:
                for q in range(avoiders.starts[resource], avoiders.starts[resource + 1]):
                    other = avoiders.items[q]
                    seen = _taken(palette, avoid, other, color >> 6) >> (color & 63) & 1
                    if colors[other] < 0 and not seen:
                        queue.priority[other] += 1 << 32
                        _rise(queue, other)
            _claim(palette, resource, color)
