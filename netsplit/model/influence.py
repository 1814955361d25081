"""Which names of a model can change which others, by its structure alone."""

import dataclasses
from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from .arrays import ints
from .definition import Definition, Law
from .expressions import TIME, Expr, symbols, symbols_of


class Influence:
    """A directed graph of the names and the reactions, with an edge to each from all that it reads."""

    def __init__(self, definition: Definition, further: Iterable[tuple[str, Expr]] = ()) -> None:
        """`further` has names with other trees that have a say in them, such as diffusion rates."""
        names = [*definition.species, *definition.values, *definition.formulas, TIME]
        self.names = list(dict.fromkeys(names))
        self.index = {name: i for i, name in enumerate(self.names)}
        size = len(self.names)
        species = len(definition.species)
        reads = [(name, symbols(tree)) for name, tree in [*_trees_by_name(definition), *further]]
        by_names = self._matrix([(self.index[name], read) for name, read in reads], size)
        laws = [(number, symbols(law.tree)) for number, law in enumerate(definition.laws)]
        by_laws = self._matrix(laws, len(laws))[:, definition.law_of]
        padding = sparse.eye_array(size, species)
        into_reactions = by_laws + padding @ definition.reactants
        from_reactions = (padding @ abs(definition.change())).T
        self.edges = sparse.block_array([[by_names, into_reactions], [from_reactions, None]])

    def _matrix(self, reads: list[tuple[int, set[str]]], columns: int) -> sparse.csc_array:
        """With a 1 in each of these columns for each name that it reads."""
        pairs = [(self.index[name], column) for column, names in reads for name in names]
        places = np.array(pairs, int).reshape(-1, 2).T
        return sparse.csc_array((np.ones(len(pairs)), tuple(places)), (len(self.names), columns))

    def upstream(self, names: Iterable[str]) -> set[str]:
        """These names, and all that can change them."""
        return self._reached(self.edges.T, names)

    def downstream(self, names: Iterable[str]) -> set[str]:
        """These names, and all that they can change."""
        return self._reached(self.edges, names)

    def _reached(self, edges: sparse.sparray, names: Iterable[str]) -> set[str]:
        if not (starts := [self.index[name] for name in names]):
            return set()
        graph = sparse.csr_matrix(edges)
        distances = dijkstra(graph, indices=starts, unweighted=True, min_only=True)
        reached = np.isfinite(distances[: len(self.names)])
        return {self.names[i] for i in np.flatnonzero(reached).tolist()}


def _trees_by_name(definition: Definition) -> list[tuple[str, Expr]]:
    """Each name with each tree that has a say in its value, apart from the rate laws."""
    tables = definition.values, definition.formulas, definition.compartments, definition.drifts
    pairs = [pair for table in tables for pair in table.items()]
    pairs += [(name, tree) for name, draw in definition.draws.items() for tree in draw]
    for event in definition.events:
        timing = event.condition, event.delay, event.priority or 0.0
        pairs += [(name, tree) for name, value in event.assignments for tree in (value, *timing)]
    return pairs


def with_the_rest_fixed(definition: Definition, trees: Iterable[Expr]) -> Definition:
    """A model in which these trees behave the same, and all that they do not depend on stays as it is."""
    read = symbols_of(trees)
    # A reaction that changes nothing needed loses its law below, so its name must keep the rate.
    rates = {name: definition.with_rates(name) for name in sorted(read & definition.named.keys())}
    definition = dataclasses.replace(definition, formulas=rates | definition.formulas)
    needed = Influence(definition).upstream(read)
    idle = np.array([name not in needed for name in definition.species], bool)
    events = (
        event._replace(assignments=tuple(pair for pair in event.assignments if pair[0] in needed))
        for event in definition.events
    )
    works = abs(definition.change()).T @ ~idle > 0
    numbers: dict[Law, int] = {}
    laws = (
        definition.laws[law] if own else Law(0.0)
        for law, own in zip(definition.law_of, works, strict=True)
    )
    law_of = ints([numbers.setdefault(law, len(numbers)) for law in laws])
    return dataclasses.replace(
        definition,
        laws=tuple(numbers),
        law_of=law_of,
        fixed=definition.fixed | idle,
        drifts={name: tree for name, tree in definition.drifts.items() if name in needed},
        events=tuple(event for event in events if event.assignments),
    )
