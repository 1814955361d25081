"""Expressions as MathML, in the subset that SBML allows."""

import math
from collections.abc import Callable, Mapping

from .expressions import TIME, Expr, is_condition

_TAGS = {"+": "plus", "*": "times", "/": "divide", "^": "power", "neg": "minus"}
_TAGS |= {"<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "neq"}
_TAGS |= {"log": "ln", "log10": "log", "sqrt": "root", "ceil": "ceiling"}
_TAGS |= {"a" + name: "arc" + name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
_TIME = (
    '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>'
)


def mathml(
    tree: Expr, ids: Mapping[str, str], value_of: Callable[[Expr], float], condition: bool
) -> str:
    """Numbers and truth values are kept apart, since many programs cannot take one for the other."""

    def number(tree: Expr) -> str:
        return element(("piecewise", 1.0, tree, 0.0) if is_condition(tree) else tree)

    def truth(tree: Expr) -> str:
        return element(tree if is_condition(tree) else ("!=", tree, 0.0))

    def element(tree: Expr) -> str:
        match tree:
            case str():
                return _TIME if tree == TIME else f"<ci>{ids[tree]}</ci>"
            case float() if math.isfinite(tree):
                return f"<cn>{repr(float(tree)).removesuffix('.0')}</cn>"
            case float() if tree < 0:
                return element(("neg", -tree))
            case float():
                return "<infinity/>" if tree > 0 else "<notanumber/>"
            case ("+", a, ("neg", b)):
                return f"<apply><minus/>{number(a)}{number(b)}</apply>"
            case ("mod", a, b):  # MathML's remainder differs below zero
                return element(("+", a, ("neg", ("*", b, ("floor", ("/", a, b))))))
            case ("mratio", *_):
                return element(value_of(tree))
            case ("piecewise", *parts):
                pairs = zip(parts[::2], parts[1::2], strict=False)
                pieces = "".join(f"<piece>{number(a)}{truth(b)}</piece>" for a, b in pairs)
                last = number(parts[-1] if len(parts) % 2 else math.nan)
                return f"<piecewise>{pieces}<otherwise>{last}</otherwise></piecewise>"
        sign, *operands = tree
        written = map(truth if sign in ("and", "or", "not") else number, operands)
        return f"<apply><{_TAGS.get(sign, sign)}/>{''.join(written)}</apply>"

    body = truth(tree) if condition else number(tree)
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{body}</math>'
