"""Functions of the time that have many pieces, as tables: a search then replaces a test of each piece."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from .algebra import evaluate
from .definition import Definition
from .expressions import COMPARISONS, TIME, Column, Expr, operation

MANY = 8
"""A shorter `piecewise` is left as it is."""
_NUMBER = "\nnumber"


def interpolant(times: np.ndarray, values: np.ndarray, held: bool) -> Expr:
    """Straight lines through some points, or steps. It is level before the first and after the last."""
    piece = ("piece", TIME, Column(times))

    def pick(first: float, rest: np.ndarray) -> Expr:
        return ("pick", piece, Column(np.append(first, rest)))

    if held:
        return pick(values[0], values)
    rises = np.append(np.diff(values), 0)
    lengths = np.append(np.diff(times), 0)
    # In this form, rounding cannot take a line that ends at zero below it.
    share = ("/", ("+", TIME, pick(0, -times)), pick(1, np.where(lengths > 0, lengths, 1)))
    return ("+", pick(values[0], values), ("*", pick(0, rises), share))


def tabulated(definition: Definition) -> Definition:
    """With tables for each long `piecewise` whose conditions compare one function of time with numbers."""
    changed = False

    def visit(tree: Expr) -> Expr:
        nonlocal changed
        if not isinstance(tree, tuple):
            return tree
        if (
            tree[0] == "piecewise"
            and len(tree) > 2 * MANY
            and (table := _table(definition, tree[1:]))
        ):
            changed = True
            return table
        return operation(tree[0], *map(visit, tree[1:]))

    laws = tuple(law._replace(tree=visit(law.tree)) for law in definition.laws)
    formulas, drifts = (
        {name: visit(tree) for name, tree in trees.items()}
        for trees in (definition.formulas, definition.drifts)
    )
    events = tuple(event.changed(visit) for event in definition.events)
    if not changed:
        return definition
    return dataclasses.replace(
        definition, laws=laws, formulas=formulas, drifts=drifts, events=events
    )


def _table(definition: Definition, parts: tuple[Expr, ...]) -> Expr | None:
    """Branches that differ only in their numbers become one, which looks those up."""
    conditions = parts[1::2]
    branches = (*parts[::2], math.nan)[: len(parts) // 2 + 1]
    sides = {side for condition in conditions for side in _sides(condition)}
    numbers = np.array([side for side in sides if isinstance(side, float)])
    subjects = [side for side in sides if not isinstance(side, float)]
    needs = definition.needs(subjects)
    if len(subjects) > 1 or TIME not in needs or not needs.isdisjoint(definition.index):
        return None
    starts = np.unique([-math.inf, *numbers, *np.nextafter(numbers, math.inf)])
    chosen = np.full(len(starts), len(conditions))
    for number, condition in reversed(list(enumerate(conditions))):
        chosen[evaluate(_renamed(condition), {_NUMBER: starts}) != 0] = number
    new = np.flatnonzero(np.diff(chosen, prepend=-1))
    piece = ("piece", subjects[0], Column(starts[new[1:]]))
    shapes: dict[Expr, dict[int, list[float]]] = {}
    for place, number in enumerate(chosen[new]):
        own: list[float] = []
        shapes.setdefault(_shape(branches[number], own), {})[place] = own
    if len(shapes) > len(conditions) / 2:
        return None
    kinds = np.zeros(len(new))
    cases = list[Expr]()
    kind = ("pick", piece, Column(kinds))
    for number, (shape, rows) in enumerate(shapes.items()):
        table = np.tile(next(iter(rows.values())), (len(new), 1))
        table[list(rows)] = list(rows.values())
        kinds[list(rows)] = number
        picks = (c[0].item() if (c == c[0]).all() else ("pick", piece, Column(c)) for c in table.T)
        cases += [_filled(shape, picks), ("==", kind, float(number))]
    return operation("piecewise", *cases[:-1])


def _sides(condition: Expr) -> Iterator[Expr]:
    """What a condition compares."""
    if isinstance(condition, tuple) and condition[0] in ("and", "or", "not"):
        for part in condition[1:]:
            yield from _sides(part)
    else:
        compares = isinstance(condition, tuple) and condition[0] in COMPARISONS
        yield from condition[1:] if isinstance(condition, tuple) and compares else (condition, 0.0)


def _renamed(condition: Expr) -> Expr:
    """With one name for whatever it compares with numbers."""
    if isinstance(condition, tuple) and condition[0] in ("and", "or", "not"):
        return operation(condition[0], *map(_renamed, condition[1:]))
    sign = condition[0] if isinstance(condition, tuple) and condition[0] in COMPARISONS else "!="
    return operation(sign, *(s if isinstance(s, float) else _NUMBER for s in _sides(condition)))


def _shape(tree: Expr, numbers: list[float]) -> Expr:
    """The tree without its numbers, which are added to the list."""
    if isinstance(tree, float):
        numbers.append(tree)
        return _NUMBER
    if isinstance(tree, str):
        return tree
    return operation(tree[0], *(_shape(part, numbers) for part in tree[1:]))


def _filled(shape: Expr, numbers: Iterator[Expr]) -> Expr:
    if isinstance(shape, tuple):
        return operation(shape[0], *(_filled(part, numbers) for part in shape[1:]))
    return next(numbers) if shape == _NUMBER else shape
