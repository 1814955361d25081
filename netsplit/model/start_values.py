"""Many expressions at the start of a run. As in a spreadsheet, a change reaches only those that read it."""

from collections.abc import Sequence

import numpy as np

from .algebra import evaluate, folded
from .definition import Definition, Start
from .expressions import Expr, symbols
from .frozen import cached_lately


class StartValues:
    """`own` has the trees' values in the model as it is written, if those are at hand."""

    def __init__(
        self, definition: Definition, trees: Sequence[Expr], own: np.ndarray | None = None
    ) -> None:
        if own is None:
            start = definition.start()
            own = np.array([evaluate(tree, start) for tree in trees], float)
        self.definition = definition
        self.trees = trees
        self.own = own[None, None]
        self.own.flags.writeable = False

    @cached_lately
    def reading(self, names: frozenset[str]) -> list[tuple[int, Expr]]:
        """The columns that change with these names, and what is left to work out of each."""
        if not names:
            return []
        own = self.definition.start()
        return [
            (column, folded(tree, names, own))
            for column, tree in enumerate(self.trees)
            if not names.isdisjoint(symbols(tree))
        ]

    def values(self, start: Start) -> np.ndarray:
        """As members x nodes x trees, with 1 for an axis along which all agree. It may be `own` itself."""
        if not (stale := self.reading(start.changed)):
            return self.own
        table = self.own.copy()
        for column, tree in stale:
            value = evaluate(tree, start)
            if isinstance(value, np.ndarray) and value.shape != table.shape[:2]:
                shape = (*np.broadcast_shapes(value.shape, table.shape[:2]), len(self.trees))
                table = table if shape == table.shape else np.full(shape, table)
            table[..., column] = value
        return table
