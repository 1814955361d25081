"""Expressions as text and as trees.

A tree is a float, a name, or a tuple of an operation and its operands. Sums and products take
any number of operands, and a difference is a sum with a "neg" in it. Trees are only ever
interpreted: no model text reaches `eval`.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias, TypeVar

import numpy as np

from .errors import ModelError, unknown

Operation: TypeAlias = tuple[str, *tuple["Expr", ...]]
Expr: TypeAlias = float | str | Operation
TIME = "\ntime"
"""The name of the time, which no name in a model can be, since none has a line break."""
T = TypeVar("T")
Functions: TypeAlias = Callable[[str, list[Expr]], Expr]
MAX_NESTING = 100

NAME = r'[^\W\d]\w*|"(?:[^"\\]|\\.)+"'
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"\s*(?:({NUMBER})|({NAME})|(\*\*|&&|\|\||[<>=!]=|\S))")
RAISED = re.compile("[²³¹⁰⁴-⁹]")
RESERVED = {"time", "and", "or", "not"}
UNARY = (
    *("exp", "log", "log10", "sqrt", "abs", "floor", "ceil", "factorial"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
_ARITY = dict.fromkeys((*UNARY, "log2"), 1) | {"pow": 2, "mod": 2, "if": 3, "mratio": 3}
_ARITY |= dict.fromkeys(("min", "max", "piecewise"), -1)
_ALIASES = {"**": "^", "&&": "and", "||": "or", "!": "not"}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_BINDING = {"or": 1, "and": 2, "not": 3, "+": 5, "-": 5, "*": 6, "/": 6, "neg": 7, "^": 8}
_BINDING |= dict.fromkeys(COMPARISONS, 4)


class Column(float):
    """A list of numbers as a leaf of a tree. As a float it is the least of them.

    ("piece", x, edges) counts the edges up to x, and ("pick", i, column) is the column's i-th.
    """

    numbers: np.ndarray
    __eq__ = object.__eq__
    __ne__ = object.__ne__
    __hash__ = object.__hash__

    def __new__(cls, numbers: np.ndarray) -> "Column":
        column = super().__new__(cls, np.fmin.reduce(numbers, initial=math.inf))
        column.numbers = np.asarray(numbers, float)
        return column

    def __reduce__(self) -> tuple[type, tuple[np.ndarray]]:
        return Column, (self.numbers,)


def unquote(token: str) -> str:
    """A backslash escapes only a quote or another backslash."""
    return re.sub(r'\\(["\\])', r"\1", token[1:-1]) if token.startswith('"') else token


def quote(name: str) -> str:
    """A name as it must be typed."""
    plain = name.isascii() or unicodedata.is_normalized("NFC", name) and not RAISED.search(name)
    if plain and re.fullmatch(r"[^\W\d]\w*", name) and name not in RESERVED:
        return name
    return '"' + re.sub(r'(["\\])', r"\\\1", name) + '"'


def operation(sign: str, *operands: Expr) -> Operation:
    return (sign, *operands)


def negate(tree: Expr) -> Expr:
    return -tree if isinstance(tree, float) else ("neg", tree)


class Parser:
    def __init__(self, text: str, functions: Functions | None = None) -> None:
        self.call = functions or call
        self.tokens = [(m.lastindex, m[m.lastindex or 0]) for m in _TOKEN.finditer(text.rstrip())]
        self.tokens.reverse()

    def peek(self) -> str:
        token = self.tokens[-1][1] if self.tokens else ""
        return _ALIASES.get(token, token)

    def take(self, token: str) -> bool:
        return self.peek() == token and bool(self.tokens.pop())

    def take_words(self, words: str) -> bool:
        """All of these, or none."""
        wanted = words.split()
        found = [token for _, token in self.tokens[: -len(wanted) - 1 : -1]] == wanted
        del self.tokens[len(self.tokens) - found * len(wanted) :]
        return found

    def complain(self, wanted: str) -> ModelError:
        found = repr(self.peek()) if self.tokens else "the end"
        return ModelError(f"expected {wanted}, but found {found}")

    def items(self, depth: int) -> list[Expr]:
        found = [self.expression(0, depth)]
        while self.take(","):
            found.append(self.expression(0, depth))
        return found

    def expression(self, floor: int, depth: int) -> Expr:
        if depth > 2 * MAX_NESTING:
            raise too_deep()
        left = self.operand(depth + 1)
        while (sign := self.peek()) not in ("not", "neg") and _BINDING.get(sign, 0) > floor:
            level = _BINDING[sign]
            family = COMPARISONS if level == 4 else ("+", "-") if level == 5 else (sign,)
            signs: list[str] = []
            operands = [left]
            while self.peek() in family and not (signs and sign in ("/", "^")):
                signs.append(self.peek())
                self.tokens.pop()
                operands.append(self.expression(level - (sign == "^"), depth + 1))
            if level == 4:
                links: list[Expr] = list(zip(signs, operands, operands[1:], strict=False))
                left = links[0] if len(links) == 1 else ("and", *links)
            elif level == 5:
                terms = zip(signs, operands[1:], strict=True)
                signed = (negate(term) if s == "-" else term for s, term in terms)
                left = operation("+", left, *signed)
            else:
                left = (sign, *operands)
        return left

    def operand(self, depth: int) -> Expr:
        if self.take("-"):
            return negate(self.expression(_BINDING["neg"], depth))
        if self.take("+"):
            return self.expression(_BINDING["neg"], depth)
        if self.take("not"):
            return ("not", self.expression(_BINDING["not"], depth))
        if self.take("("):
            return self.closed(self.expression(0, depth))
        if not self.tokens or self.tokens[-1][0] == 3 or self.peek() in ("and", "or"):
            raise self.complain("a number, a name or '('")
        kind, token = self.tokens.pop()
        if kind == 1:
            if math.isinf(float(token)):
                raise ModelError(f"the number {token} is too large")
            return float(token)
        if self.take("("):
            # BioNetGen writes its formulas, and the time, as calls with no arguments.
            if not self.take(")"):
                return self.call(token, self.closed(self.items(depth)))
        return TIME if token == "time" else unquote(token)

    def closed(self, value: T) -> T:
        if not self.take(")"):
            raise self.complain("')'")
        return value


def call(name: str, operands: list[Expr]) -> Expr:
    name = "log" if name == "ln" else name
    if name not in _ARITY:
        raise unknown("function", name, _ARITY)
    if _ARITY[name] not in (-1, len(operands)):
        raise ModelError(f"{name} takes {_ARITY[name]} argument(s), not {len(operands)}")
    first = operands[0]
    if name == "if":
        return ("piecewise", operands[1], first, operands[2])
    if name == "log2":
        return ("/", ("log10", first), ("log10", 2.0))
    return ("^" if name == "pow" else name, *operands)


def too_deep() -> ModelError:
    return ModelError(f"an expression is nested more than {MAX_NESTING} levels deep")


def shallow(tree: Expr) -> Expr:
    """The tree, if it is within the limit on nesting."""
    level = [tree]
    for _ in range(MAX_NESTING + 2):
        level = [operand for node in level if isinstance(node, tuple) for operand in node[1:]]
        if len(level) > 1_000_000:
            raise ModelError("an expression has more than 1,000,000 terms")
        if not level:
            return tree
    raise too_deep()


def read_list(text: str, functions: Functions = call) -> list[Expr]:
    """The trees of expressions separated by commas."""
    parser = Parser(text, functions)
    trees = parser.items(0)
    if parser.tokens:
        raise parser.complain("an operator")
    return [shallow(tree) for tree in trees]


def read(text: str, functions: Functions = call) -> Expr:
    if text.isascii() and text.isdecimal() and len(text) < 300:  # as most of a large file is
        return float(text)
    first, *rest = read_list(text, functions)
    if rest:
        raise ModelError("expected one value, but found a comma; write decimals with a point")
    return first


def is_condition(tree: Expr) -> bool:
    return isinstance(tree, tuple) and tree[0] in (*COMPARISONS, "and", "or", "not")


def write(tree: Expr, floor: int = 0) -> str:
    """Text that reads back as the same value, in brackets unless it binds tighter than `floor`."""
    if isinstance(tree, str):
        return "time" if tree == TIME else quote(tree)
    if isinstance(tree, float):
        if not math.isfinite(tree):
            return f"({0 if math.isnan(tree) else int(math.copysign(1, tree))} / 0)"
        text = repr(float(tree)).removesuffix(".0")
        level = 7 if math.copysign(1, tree) < 0 else 9
        return text if level > floor else f"({text})"
    sign, *operands = tree
    if sign not in _BINDING:
        return f"{sign}({', '.join(map(write, operands))})"
    level = _BINDING[sign]
    prefix = {"neg": "-", "not": "not "}.get(sign, "")
    text = prefix + write(operands[0], level - (sign in ("*", "/")))
    for operand in operands[1:]:
        match operand:
            case ("neg", term) if sign == "+":
                text += " - " + write(term, level)
            case float() if sign == "+" and operand < 0:
                text += " - " + write(-operand, level)
            case _:
                text += ("^" if sign == "^" else f" {sign} ") + write(operand, level)
    return text if level > floor else f"({text})"


def symbols(tree: Expr) -> set[str]:
    """The names in a tree, which may include TIME."""
    return symbols_of([tree])


def symbols_of(trees: Iterable[Expr]) -> set[str]:
    found = set()
    waiting = list(trees)
    for node in waiting:
        if isinstance(node, str):
            found.add(node)
        elif isinstance(node, tuple):
            waiting += node[1:]
    return found


def substitute(tree: Expr, meanings: Mapping[str, Expr]) -> Expr:
    if isinstance(tree, tuple):
        return (tree[0], *(substitute(operand, meanings) for operand in tree[1:]))
    return meanings.get(tree, tree) if isinstance(tree, str) else tree
