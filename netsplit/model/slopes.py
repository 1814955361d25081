"""The rules of differentiation, and the derivative of an expression along some directions."""

import functools
import math
from collections.abc import Mapping
from typing import cast

import numpy as np

from .algebra import Value, evaluate
from .expressions import COMPARISONS, Expr

A = "\na"  # no name in a model has a line break
B = "\nb"
C = "\nc"
OUT = "\nresult"
_SQUARE = ("*", A, A)


def _differences(name: str, *operands: str) -> tuple[Expr, ...]:
    """Central ones, for functions whose slopes the C library lacks."""

    def moved(by: str, step: float) -> Expr:
        return (name, *(("+", x, step) if x == by else x for x in operands))

    return tuple(("/", ("+", moved(x, 1e-5), ("neg", moved(x, -1e-5))), 2e-5) for x in operands)


SLOPES: dict[str, tuple[Expr, ...]] = {
    "+": (1.0, 1.0),
    "*": (B, A),
    "/": (("/", 1.0, B), ("neg", ("/", OUT, B))),
    "^": (("*", B, ("^", A, ("+", B, -1.0))), ("*", OUT, ("log", A))),
    "neg": (-1.0,),
    "mod": (1.0, ("neg", ("floor", ("/", A, B)))),
    "min": (("<=", A, B), (">", A, B)),
    "max": ((">=", A, B), ("<", A, B)),
    "abs": (("piecewise", -1.0, ("<", A, 0.0), 1.0),),
    "sqrt": (("/", 0.5, OUT),),
    "exp": (OUT,),
    "log": (("/", 1.0, A),),
    "log10": (("/", 1 / math.log(10), A),),
    "sin": (("cos", A),),
    "cos": (("neg", ("sin", A)),),
    "tan": (("+", 1.0, ("*", OUT, OUT)),),
    "asin": (("/", 1.0, ("cos", OUT)),),
    "acos": (("/", -1.0, ("sin", OUT)),),
    "atan": (("/", 1.0, ("+", 1.0, _SQUARE)),),
    "sinh": (("cosh", A),),
    "cosh": (("sinh", A),),
    "tanh": (("+", 1.0, ("neg", ("*", OUT, OUT))),),
    "asinh": (("/", 1.0, ("cosh", OUT)),),
    "acosh": (("/", 1.0, ("sinh", OUT)),),
    "atanh": (("/", 1.0, ("+", 1.0, ("neg", _SQUARE))),),
    "factorial": _differences("factorial", A),
    "mratio": _differences("mratio", A, B, C),
}
"""The derivative of each operation's result by each of its operands. Any other is level in steps."""
Dual = tuple[Value, Value]
_NEARLY_ZERO = 1e-100
"""It stands for a zero that is divided by. Its square and its inverse's are still floats."""
_VANISHED = 1e-50
"""A slope below this, at such a point, goes to zero with the distance from it."""


def differentiate(tree: Expr, values: Mapping[str, Value], slopes: Mapping[str, Value]) -> Value:
    """The slope of a tree, given those of the names that have one. It is NaN on a corner or a step.

    Where a part is infinite but the whole is not, as 1 / (1 + 1 / A) at 0, it is the limit from above.
    """
    with np.errstate(all="ignore"):
        value, slope = _dual(tree, values, slopes, False)
        if not np.any(lost := np.isnan(slope) & np.isfinite(value)):
            return slope
        limit = _dual(tree, values, slopes, True)[1]
        return np.where(lost, np.where(np.abs(limit) < _VANISHED, 0.0, limit), slope)


def _dual(tree: Expr, values: Mapping[str, Value], slopes: Mapping[str, Value], near: bool) -> Dual:
    """`near` moves the operands off any pole."""
    if not isinstance(tree, tuple):
        return (values[tree], slopes.get(tree, 0.0)) if isinstance(tree, str) else (tree, 0.0)
    sign = tree[0]
    parts = [_dual(operand, values, slopes, near) for operand in tree[1:]]
    if near and sign in ("/", "^", "log", "log10"):
        place = 1 if sign == "/" else 0
        value, slope = parts[place]
        parts[place] = np.where(value == 0, _NEARLY_ZERO, value), slope
    if sign in ("+", "*", "min", "max"):
        return functools.reduce(lambda first, second: _chain(sign, [first, second]), parts)
    value, slope = _chain(sign, parts)
    if near:  # what has overflowed leaves a level result
        overflowed = functools.reduce(np.logical_or, (np.isinf(own) for own, _ in parts))
        slope = np.where(overflowed & np.isfinite(value), 0.0, slope)
    return value, slope


def _chain(sign: str, parts: list[Dual]) -> Dual:
    operands, slopes = zip(*parts, strict=True)
    value = evaluate(cast(Expr, (sign, *operands)), {})
    slope = cast(Value, 0.0)
    if sign == "piecewise":
        chosen = [own if i % 2 else slopes[i] for i, own in enumerate(operands)]
        return value, evaluate(cast(Expr, (sign, *chosen)), {}) + 0 * sum(slopes[1::2])
    names = dict(zip((A, B, C), operands, strict=False)) | {OUT: value}
    for rule, own in zip(SLOPES.get(sign, ()), slopes, strict=False):
        if np.any(own):
            factor = evaluate(rule, names)
            idle = (own == 0) | (np.isnan(factor) & (value == 0))  # as in 0^n, by n
            slope = slope + np.where(idle, 0.0, factor * own)
    if sign in (*COMPARISONS, "min", "max"):
        edge = (operands[0] == operands[1]) & (slopes[0] != slopes[1])
    elif sign in ("floor", "ceil", "abs", "mod"):
        edge = (value == (0 if sign in ("abs", "mod") else operands[0])) & (
            sum(map(abs, slopes)) > 0
        )
    else:
        edge = False
    return value, np.where(edge | np.isnan(sum(slopes)), np.nan, slope)
