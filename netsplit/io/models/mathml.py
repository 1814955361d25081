"""From libSBML's trees of MathML to our own."""

import functools
import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

from ...model import expressions
from ...model.algebra import combine
from ...model.errors import ModelError
from ...model.expressions import TIME, Expr, negate, operation, shallow, substitute

if TYPE_CHECKING:
    from libsbml import ASTNode, Model

RATE_OF = "rateOf"
_PLAIN = dict(EXP="exp", LN="log", ABS="abs", FLOOR="floor", CEILING="ceil", FACTORIAL="factorial")
_PLAIN |= {name.upper(): name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
_RECIPROCAL = dict(SEC="cos", CSC="sin", COT="tan", SECH="cosh", CSCH="sinh", COTH="tanh")
_RELATIONS = dict(LT="<", LEQ="<=", GT=">", GEQ=">=", EQ="==", NEQ="!=")
_CONSTANTS = dict(CONSTANT_E=math.e, CONSTANT_PI=math.pi, CONSTANT_TRUE=1.0, CONSTANT_FALSE=0.0)
_CONSTANTS["NAME_AVOGADRO"] = 6.02214179e23  # as SBML Level 3 defines it


def _quotient(a: Expr, b: Expr) -> Expr:
    ratio = ("/", a, b)
    return ("piecewise", ("ceil", ratio), ("<", ratio, 0.0), ("floor", ratio))


def _root(degree: Expr, x: Expr) -> Expr:
    if degree == 2.0:
        return ("sqrt", x)
    odd = ("and", ("<", x, 0.0), ("==", ("mod", degree, 2.0), 1.0))
    power = ("/", 1.0, degree)
    return ("piecewise", ("neg", ("^", ("abs", x), power)), odd, ("^", x, power))


def _minus(first: Expr, second: Expr | None = None) -> Expr:
    if second is None:
        return negate(first)
    terms = first[1:] if isinstance(first, tuple) and first[0] == "+" else (first,)
    return ("+", *terms, negate(second))


_BUILD: dict[str, Callable[[*tuple[Expr, ...]], Expr] | Callable[..., Expr]] = {
    "PLUS": lambda *terms: combine("+", terms),
    "TIMES": lambda *factors: combine("*", factors),
    "MINUS": _minus,
    "DIVIDE": lambda a, b: ("/", a, b),
    "POWER": lambda a, b: ("^", a, b),
    "ROOT": lambda *x: _root(*(2.0, *x)[-2:]),
    "LOG": lambda *x: ("/", ("log10", x[-1]), ("log10", (10.0, *x)[-2])),
    "PIECEWISE": lambda *parts: operation("piecewise", *parts) if parts else math.nan,
    "MIN": lambda first, *rest: operation("min", first, *rest),
    "MAX": lambda first, *rest: operation("max", first, *rest),
    "QUOTIENT": _quotient,
    "REM": lambda a, b: ("+", a, ("neg", ("*", b, _quotient(a, b)))),
    "RATE_OF": lambda name: (RATE_OF, name),
    "NOT": lambda x: ("not", x),
    "AND": lambda *x: operation("and", *(*x, 1.0, 1.0)[: max(len(x), 2)]),
    "OR": lambda *x: operation("or", *(*x, 0.0, 0.0)[: max(len(x), 2)]),
    "XOR": lambda *x: ("mod", combine("+", [("!=", part, 0.0) for part in x]), 2.0),
    "IMPLIES": lambda a, b: ("or", ("not", a), b),
}
for _name, _own in _PLAIN.items():
    _BUILD[_name] = lambda x, *, own=_own: (own, x)
for _name, _own in _RECIPROCAL.items():
    _BUILD[_name] = lambda x, *, own=_own: ("/", 1.0, (own, x))
    _BUILD["ARC" + _name] = lambda x, *, own=_own: ("a" + own, ("/", 1.0, x))
    _BUILD["ARC" + _own.upper()] = lambda x, *, own=_own: ("a" + own, x)


def _children(node: "ASTNode") -> list["ASTNode"]:
    return list(map(node.getChild, range(node.getNumChildren())))


class _Function(NamedTuple):
    arguments: list[str]
    body: Expr


@functools.cache
def _kinds(libsbml: ModuleType) -> dict[int, str]:
    return {getattr(libsbml, name): name[4:] for name in dir(libsbml) if name.startswith("AST_")}


class Converter:
    """Converts the maths of one model, with its function definitions written out."""

    def __init__(self, libsbml: ModuleType, model: "Model") -> None:
        self.kinds = _kinds(libsbml)
        self.functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self.bodies: dict[str, _Function | None] = {}

    def __call__(self, node: "ASTNode", names: Mapping[str, Expr] | None = None) -> Expr:
        tree = shallow(self._convert(node, 0))
        return substitute(tree, names) if names else tree

    def _convert(self, node: "ASTNode", depth: int) -> Expr:
        if depth > 2 * expressions.MAX_NESTING:
            raise expressions.too_deep()
        kind = self.kinds.get(code := node.getType(), "UNKNOWN")
        if kind == "NAME":
            return node.getName()
        if kind == "NAME_TIME" or kind in _CONSTANTS:
            return _CONSTANTS.get(kind, TIME)
        if kind == "REAL_E" and math.isfinite(node.getMantissa()):
            # libSBML multiplies by a power of ten, which can change the last digit.
            return float(f"{Decimal(repr(node.getMantissa())):f}e{node.getExponent()}")
        if kind in ("INTEGER", "REAL", "REAL_E", "RATIONAL"):
            return float(node.getValue())
        children = _children(node)
        later = []
        # libSBML nests a long sum to the left.
        while kind in ("PLUS", "TIMES") and len(children) == 2 and children[0].getType() == code:
            later.append(children[1])
            children = _children(children[0])
        operands = [self._convert(child, depth + 1) for child in children + later[::-1]]
        if kind == "FUNCTION":
            return self._call(node.getName(), operands, depth)
        family, _, name = kind.partition("_")
        name = name if family in ("FUNCTION", "LOGICAL", "RELATIONAL") else kind
        if name in _RELATIONS and len(operands) > 1:
            links = [(_RELATIONS[name], a, b) for a, b in zip(operands, operands[1:], strict=False)]
            return links[0] if len(links) == 1 else ("and", *links)
        if name == "DELAY":
            raise ModelError("delays are not supported")
        if name not in _BUILD and name not in _RELATIONS:
            raise ModelError(f"the function {node.getName() or name.lower()!r} is not supported")
        try:
            return _BUILD[name](*operands)
        except (TypeError, KeyError, IndexError):
            raise ModelError(f"{name.lower()} cannot take {len(operands)} argument(s)") from None

    def _call(self, name: str, operands: list[Expr], depth: int) -> Expr:
        function = self.functions.get(name)
        if function is None or function.getBody() is None:
            raise ModelError(f"the function {name!r} is not defined")
        if "wiki/Derivative" in function.getAnnotationString() and len(operands) == 1:
            return (RATE_OF, operands[0])  # before Level 3, COPASI marked a dummy function so
        if name not in self.bodies:
            self.bodies[name] = None
            names = [function.getArgument(i).getName() for i in range(function.getNumArguments())]
            self.bodies[name] = _Function(names, self._convert(function.getBody(), depth + 1))
        if (found := self.bodies[name]) is None:
            raise ModelError(f"the function {name!r} calls itself")
        if len(found.arguments) != len(operands):
            raise ModelError(
                f"{name} takes {len(found.arguments)} argument(s), not {len(operands)}"
            )
        return shallow(substitute(found.body, dict(zip(found.arguments, operands, strict=True))))
