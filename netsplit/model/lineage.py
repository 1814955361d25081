"""Which species can multiply from a trace, and which feed them, going by the structure alone.

The answer holds for any parameters and at any time, so it also serves a run that goes on from this
one. It errs towards too many.
"""

import functools
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .arrays import columns_of, from_columns
from .expressions import COMPARISONS, Expr
from .frozen import cached
from .kinetics import Kinetics

_NEVER_NEGATIVE = ("exp", "sqrt", "abs", "and", "or", "not", *COMPARISONS)


class Trend(NamedTuple):
    """What an expression can be, and with which names it can rise or fall, if no name is negative."""

    positive: bool = False
    negative: bool = False
    rises: frozenset[str] = frozenset()
    falls: frozenset[str] = frozenset()

    def negated(self) -> "Trend":
        return Trend(self.negative, self.positive, self.falls, self.rises)

    def plus(self, other: "Trend") -> "Trend":
        positive = self.positive or other.positive
        negative = self.negative or other.negative
        return Trend(positive, negative, self.rises | other.rises, self.falls | other.falls)

    def scaled(self, by: "Trend") -> "Trend":
        kept = self if by.positive else Trend()
        flipped = self.negated() if by.negative else Trend()
        return kept.plus(flipped)

    def times(self, other: "Trend") -> "Trend":
        return self.scaled(other).plus(other.scaled(self))


def trend(tree: Expr, of_name: Callable[[str], Trend]) -> Trend:
    if not isinstance(tree, tuple):
        return of_name(tree) if isinstance(tree, str) else Trend(tree > 0, tree < 0)
    sign = tree[0]
    parts = [trend(operand, of_name) for operand in tree[1:]]
    if sign == "pick":
        return parts[1]._replace(positive=True)
    if sign == "neg":
        return parts[0].negated()
    if sign == "/":
        parts[1] = parts[1]._replace(rises=parts[1].falls, falls=parts[1].rises)
    if sign in ("*", "/"):
        return functools.reduce(Trend.times, parts)
    whole = functools.reduce(Trend.plus, parts[::2] if sign == "piecewise" else parts)
    if sign in ("+", "min", "max", "piecewise"):
        return whole
    signed = parts[0].negative if sign == "^" else sign not in _NEVER_NEGATIVE
    return Trend(True, signed, *[whole.rises | whole.falls] * 2)


class _Births(NamedTuple):
    """Species x ways: each reaction forwards, and then backwards if its rate can be negative."""

    parents: sparse.csc_array  # those that speed it up
    change: sparse.csc_array


@cached
def _births(kinetics: Kinetics) -> _Births:
    definition = kinetics.definition
    start = kinetics.definition.start()
    known: dict[str, Trend] = {}

    def of_name(name: str) -> Trend:
        if name not in known:
            reads = frozenset([name] if name in definition.index else [])
            known[name] = Trend(True, bool(start[name] < 0), reads)
        return known[name]

    for name in filter(definition.formulas.__contains__, definition.running_order):
        known[name] = trend(definition.formulas[name], of_name)
    trends = [trend(tree, of_name) for tree in kinetics.coefficients]
    ways = []
    drifts = np.arange(len(kinetics.factors)) >= len(definition.factors)
    for laws in trends, [law.negated() for law in trends]:
        parents = kinetics.orders
        if kinetics.inputs.nnz:
            read = from_columns(definition.index, [Counter(law.rises) for law in laws])
            parents = parents.maximum(read[:, kinetics.law_of])
        ways.append(parents.multiply(np.array([law.positive for law in laws])[kinetics.law_of]))
    # The variable of an equation may have either sign, so it descends from any other that it reads.
    others = kinetics.reads().multiply(drifts).astype(bool) > kinetics.change.astype(bool)
    parents = sparse.hstack([ways[0].maximum(others), ways[1]], "csc")
    return _Births(parents, sparse.hstack([kinetics.change, -kinetics.change], "csc"))


def _links(sources: sparse.sparray, targets: sparse.sparray) -> sparse.csr_array:
    """The graph of the species and then the reactions: from sources, to their reactions, to targets."""
    graph = sparse.block_array([[None, sources], [targets.T, None]], format="csr", dtype=float)
    graph.eliminate_zeros()
    return graph


def cycles_of(sources: sparse.sparray, targets: sparse.sparray) -> np.ndarray:
    """A label for each node of that graph, which those on a cycle with it share."""
    return connected_components(_links(sources, targets), connection="strong")[1]


def _within(matrix: sparse.csc_array, species: np.ndarray, reactions: np.ndarray) -> np.ndarray:
    """The sum of each column, over the species that have the same label as its reaction."""
    columns = columns_of(matrix)
    same = species[matrix.indices] == reactions[columns]
    return np.bincount(columns, matrix.data * same, len(reactions))


def multiplying(kinetics: Kinetics, traces: np.ndarray) -> np.ndarray:
    """Which of the traces are on a cycle of traces with a reaction that adds to their number."""
    parents, change = (matrix[traces] for matrix in _births(kinetics))
    used = np.flatnonzero(np.diff(parents.indptr))
    parents = parents[:, used]
    change = change[:, used]
    size = traces.sum()
    cycles = cycles_of(parents, change > 0)
    # Two traces hardly ever meet. Without this, the parting of a complex would pass for a birth.
    orders = kinetics.orders[:, used % len(kinetics.factors)][traces]
    single = _within(orders, cycles[:size], cycles[size:]) < 2
    cycles = cycles_of(parents.multiply(single), change > 0)
    growing = _within(change, cycles[:size], cycles[size:]) > 0
    found = traces.copy()
    found[traces] = np.isin(cycles[:size], cycles[size:][growing])
    return found


def feeding(kinetics: Kinetics, targets: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """Which of the traces are targets, or act on one, directly or through other traces."""
    graph = _links(kinetics.change, kinetics.reads().multiply(traces[:, None]))
    root = sparse.csr_array(targets[None].astype(float))
    root.resize(1, graph.shape[0])
    graph = sparse.vstack([graph, root], "csr")
    graph.resize(graph.shape[0], graph.shape[0])
    found = breadth_first_order(graph, graph.shape[0] - 1, return_predecessors=False)
    return traces & np.isin(np.arange(len(traces)), found)
