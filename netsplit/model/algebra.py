"""The value of an expression, and the structure of a rate law."""

import functools
import math
import operator
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TypeAlias

import numpy as np
from scipy.special import gamma

from .expressions import UNARY, Column, Expr, Operation, operation
from .special import mratio

Value: TypeAlias = float | np.ndarray

_UNARY: dict[str, Callable[..., Value]] = {
    **{name: getattr(np, name) for name in UNARY if name != "factorial"},
    "factorial": lambda x: gamma(x + 1),
    "neg": np.negative,
    "not": np.logical_not,
}
_FOLDED: dict[str, Callable[..., Value]] = {
    **{"+": np.add, "*": np.multiply, "/": np.divide, "^": np.power, "mod": np.mod},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"==": np.equal, "!=": np.not_equal, "and": np.logical_and, "or": np.logical_or},
    **{"min": np.minimum, "max": np.maximum},
}
_PLAIN: dict[str, Callable[..., float]] = {
    **{"+": operator.add, "*": operator.mul, "/": operator.truediv, "^": math.pow},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
}
"""A fit evaluates these at every call, and on numbers Python is several times quicker than numpy."""


def evaluate(tree: Expr, values: Mapping[str, Value]) -> Value:
    """The value of a tree, given numbers or arrays for its names and for TIME."""
    if not isinstance(tree, tuple):
        return values[tree] if isinstance(tree, str) else tree
    value = _value_of(tree, values)
    return np.float64(value) if type(value) is float else value


def _value_of(tree: Operation, values: Mapping[str, Value]) -> Value:
    """A number may be one of Python's own floats."""
    operands: list[Value] = []
    are_numbers = True
    for part in tree[1:]:
        if isinstance(part, tuple):
            operand = _value_of(part, values)
        else:
            operand = values[part] if isinstance(part, str) else part
        if isinstance(operand, float):
            operand = float(operand)  # numpy's are slower, and warn
        else:
            are_numbers = False
        operands.append(operand)
    sign = tree[0]
    if are_numbers and sign == "neg":
        return -operands[0]
    if are_numbers and sign in _PLAIN:
        try:
            return float(functools.reduce(_PLAIN[sign], operands))
        except (ArithmeticError, ValueError):  # numpy gives infinity or NaN
            pass
    with np.errstate(all="ignore"):
        return np.asarray(_apply(tree, operands), float)[()]


def folded(tree: Expr, changing: frozenset[str], values: Mapping[str, Value]) -> Expr:
    """With its value in place of each part that reads none of the `changing` names."""
    if isinstance(tree, str):
        return tree if tree in changing else float(values[tree])
    if not isinstance(tree, tuple):
        return tree
    parts = [folded(part, changing, values) for part in tree[1:]]
    whole = operation(tree[0], *parts)
    if any(isinstance(part, str | tuple) for part in parts):
        return whole
    return float(evaluate(whole, {}))


def _apply(tree: Operation, operands: list[Value]) -> Value:
    sign = tree[0]
    if sign == "piecewise":
        result = operands.pop() if len(operands) % 2 else math.nan
        for value, condition in zip(operands[-2::-2], operands[::-2], strict=True):
            result = np.where(condition, value, result)
        return result
    if isinstance(column := tree[-1], Column):
        at = np.asarray(operands[0])
        numbers = column.numbers
        return numbers.searchsorted(at, "right") if sign == "piece" else numbers[at.astype(int)]
    if sign == "mratio":
        return np.vectorize(mratio, [float])(*operands)
    return _UNARY[sign](*operands) if sign in _UNARY else functools.reduce(_FOLDED[sign], operands)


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
    powers: dict[str, float] = {}

    def coefficient(tree: Expr, times: float) -> Expr:
        if isinstance(tree, str) and tree in species:
            powers[tree] = powers.get(tree, 0) + times
            return 1.0
        if not isinstance(tree, tuple):
            return tree
        sign, *operands = tree
        if sign == "*":
            return combine("*", [coefficient(operand, times) for operand in operands])
        power = operands[1] if sign == "^" and isinstance(operands[1], float) else 0
        if sign in ("/", "neg") or power in (1, 2, 3, 4) or (any_power and power > 0):
            times *= power if power % 1 else int(power or 1)
            return operation(sign, coefficient(operands[0], times), *operands[1:])
        return tree

    return coefficient(tree, 1), Counter(powers)


def open_factors(tree: Expr, formulas: Mapping[str, Expr], depth: int = 3) -> Expr:
    """A product, with the formulas among its factors written out so that their factors show."""
    match tree:
        case str() if tree in formulas and depth:
            return open_factors(formulas[tree], formulas, depth - 1)
        case ("*", *factors) if len(factors) < 11:
            return ("*", *(open_factors(factor, formulas, depth) for factor in factors))
        case ("/", above, below):
            return ("/", open_factors(above, formulas, depth), below)
    return tree


def difference(tree: Expr) -> tuple[Expr, Expr] | None:
    """f and g, if the tree is written as f - g or as a multiple of it."""
    if not isinstance(tree, tuple):
        return None
    sign, *operands = tree
    if sign == "+":
        gains = [term for term in operands if _without_minus(term) is None]
        losses = [term for term in map(_without_minus, operands) if term is not None]
        return (combine("+", gains), combine("+", losses)) if gains and losses else None
    factors = {"*": operands, "/": operands[:1]}.get(sign, [])
    for place, factor in enumerate(factors):
        if halves := difference(factor):
            before = operands[:place]
            after = operands[place + 1 :]
            gain, loss = (operation(sign, *before, half, *after) for half in halves)
            return gain, loss
    return None


def _without_minus(tree: Expr) -> Expr | None:
    match tree:
        case float() if tree < 0:
            return -tree
        case ("neg", term):
            return term
        case ("*" | "/" as sign, first, *rest) if (bare := _without_minus(first)) is not None:
            return operation(sign, bare, *rest)
    return None
