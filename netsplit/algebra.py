"""The value of an expression, and the structure of a rate law."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np
from scipy.special import gamma

from .expressions import TIME, UNARY, Expr, negate

_UNARY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in UNARY if name != "factorial"},
    "factorial": lambda x: gamma(x + 1),
    "neg": np.negative,
    "not": np.logical_not,
}
_FOLDED: dict[str, Callable[..., Any]] = {
    **{"+": np.add, "*": np.multiply, "/": np.divide, "^": np.power, "mod": np.mod},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"==": np.equal, "!=": np.not_equal, "and": np.logical_and, "or": np.logical_or},
    **{"min": np.minimum, "max": np.maximum},
}


def evaluate(tree: Expr, values: Mapping[Any, Any]) -> Any:
    """The value of a tree, given numbers or arrays for its names and for TIME."""
    if not isinstance(tree, tuple):
        return values[tree] if isinstance(tree, str) else tree
    if tree == TIME:
        return values[TIME]
    sign, operands = tree[0], [evaluate(operand, values) for operand in tree[1:]]
    with np.errstate(all="ignore"):
        if sign == "piecewise":
            result = operands.pop() if len(operands) % 2 else math.nan
            for value, condition in zip(operands[-2::-2], operands[::-2], strict=True):
                result = np.where(condition, value, result)
        elif sign in _UNARY:
            result = _UNARY[sign](*operands)
        else:
            result = functools.reduce(_FOLDED[sign], operands)
    return np.asarray(result, float)[()]


def combine(sign: str, operands: Iterable[Expr]) -> Expr:
    """A sum or a product, without the operands that change nothing."""
    neutral = float(sign == "*")
    kept = [operand for operand in operands if operand != neutral]
    return (sign, *kept) if len(kept) > 1 else kept[0] if kept else neutral


def factorize(
    tree: Expr, species: Collection[str], any_power: bool = False
) -> tuple[Expr, Counter[str]]:
    """A law as a coefficient times powers of species: V S / (K + S) is V / (K + S), {S: 1}.

    The powers are whole and small, unless `any_power` allows every positive number.
    """
    if isinstance(tree, str) and tree in species:
        return 1.0, Counter([tree])
    sign = tree[0] if isinstance(tree, tuple) else None
    if sign == "*":
        parts = [factorize(operand, species, any_power) for operand in tree[1:]]
        return combine("*", (part[0] for part in parts)), sum((p[1] for p in parts), Counter())
    power = tree[2] if sign == "^" and isinstance(tree[2], float) else 0
    if sign in ("/", "neg") or power in (1, 2, 3, 4) or (any_power and power > 0):
        coefficient, powers = factorize(tree[1], species, any_power)
        times = power if power % 1 else int(power or 1)
        return (sign, coefficient, *tree[2:]), Counter({s: n * times for s, n in powers.items()})
    return tree, Counter()


def open_factors(tree: Expr, formulas: Mapping[str, Expr], depth: int = 3) -> Expr:
    """A product, with the formulas among its factors written out so that their factors show."""
    if isinstance(tree, str) and tree in formulas and depth:
        return open_factors(formulas[tree], formulas, depth - 1)
    if isinstance(tree, tuple) and tree[0] == "*" and len(tree) < 12:
        return ("*", *(open_factors(operand, formulas, depth) for operand in tree[1:]))
    if isinstance(tree, tuple) and tree[0] == "/":
        return ("/", open_factors(tree[1], formulas, depth), tree[2])
    return tree


def difference(tree: Expr) -> tuple[Expr, Expr] | None:
    """f and g, if the tree is written as f - g or as a multiple of it."""
    sign = tree[0] if isinstance(tree, tuple) else None
    if sign == "+":
        sides: tuple[list[Expr], list[Expr]] = ([], [])
        for term in tree[1:]:
            positive = _without_minus(term)
            sides[positive is not None].append(term if positive is None else positive)
        return (combine("+", sides[0]), combine("+", sides[1])) if all(sides) else None
    if sign in ("*", "/"):
        for place in range(1, len(tree) if sign == "*" else 2):
            if halves := difference(tree[place]):
                first, second = ((*tree[:place], half, *tree[place + 1 :]) for half in halves)
                return first, second
    return None


def _without_minus(tree: Expr) -> Expr | None:
    if isinstance(tree, float):
        return negate(tree) if tree < 0 else None
    if isinstance(tree, tuple) and tree[0] == "neg":
        return tree[1]
    if isinstance(tree, tuple) and tree[0] in ("*", "/"):
        first = _without_minus(tree[1])
        return None if first is None else (tree[0], first, *tree[2:])
    return None
