"""Expressions and rate laws, with the meaning that BioNetGen's simulator gives them."""

import math
import os
import re
from collections.abc import Collection
from pathlib import Path

from ...model import expressions
from ...model.algebra import combine
from ...model.definition import Law
from ...model.errors import ModelError
from ...model.expressions import NUMBER, TIME, Expr, is_condition, negate, operation
from ..decoding import read_text, split_lines

_CONSTANTS = {"_pi": repr(math.pi), "_e": repr(math.e), "time": "time"}
_WORD = re.compile(rf"{NUMBER}|([A-Za-z_]\w*)(\s*\(\s*\))?(\s*\()?")


class Expressions:
    """Reads those of one file, which defines these names."""

    def __init__(self, names: Collection[str], source: str) -> None:
        self._names = names
        self._folder = Path(source).absolute().parent.resolve()

    def __call__(self, text: str) -> Expr:
        if "tfun" in text:
            text = re.sub(r"""method\s*=>\s*["'](step|linear)["']""", r"\1(0)", text)
            text = re.sub(r"""(?<=tfun\()\s*["']([^"']+)["']""", self._table, text)
            text = text.replace("[", "list(").replace("]", ")")
        text = _WORD.sub(self._word, text.replace("~=", "!=").replace("~", "!"))
        tree = expressions.read(text, _call)
        return _logic(tree) if re.search(r"&&|\|\||list\(", text) else tree

    def _word(self, found: re.Match[str]) -> str:
        """Quoted, since BioNetGen does not reserve our words."""
        name, empty, opening = found.groups()
        if not name or opening:
            return found[0]
        built_in = name in _CONSTANTS and (empty or name not in self._names)
        return _CONSTANTS[name] if built_in else f'"{name}"'

    def _table(self, found: re.Match[str]) -> str:
        path = Path(os.path.realpath(self._folder / found[1]))
        if not path.is_relative_to(self._folder):
            raise ModelError(
                f"the table {found[1]!r} is not read, since it is not in the model's folder"
            )
        rows = [line.partition("#")[0].split() for line in split_lines(read_text(path))]
        for number, row in enumerate(rows, 1):
            if row and not re.fullmatch(f"[-+]?{NUMBER} [-+]?{NUMBER}", " ".join(row)):
                raise ModelError(f"line {number} of {found[1]} is not two numbers")
        return ",".join(f"[{','.join(row[i] for row in rows if row)}]" for i in (0, 1))


def _call(name: str, operands: list[Expr]) -> Expr:
    match name, operands:
        case "if", [condition, a, b] if not is_condition(condition):
            return ("piecewise", a, (">", condition, 0.5), b)
        case "rint", [x]:
            return ("floor", ("+", x, 0.5))
        case "sum", _:
            return combine("+", operands)
        case "avg", _:
            return ("/", combine("+", operands), float(len(operands)))
        case "list" | "step" | "linear", _:
            return operation(name, *operands)
        case "tfun", [("list", *xs), ("list", *ys), *rest]:
            method = rest.pop() if rest and rest[-1] in (("step", 0.0), ("linear", 0.0)) else None
            if len(rest) < 2:
                return _interpolant(xs, ys, rest[0] if rest else TIME, method == ("step", 0.0))
    return expressions.call(name, operands)


def _logic(tree: Expr) -> Expr:
    """&& and || first cut their operands to whole numbers."""
    if not isinstance(tree, tuple):
        return tree
    sign = tree[0]
    operands = [_logic(operand) for operand in tree[1:]]
    if sign in ("list", "step", "linear"):
        raise ModelError("a list or a method belongs in tfun")
    if sign in ("and", "or"):
        operands = [x if is_condition(x) else (">=", ("abs", x), 1.0) for x in operands]
    return operation(sign, *operands)


def _interpolant(first: list[Expr], second: list[Expr], at: Expr, held: bool) -> Expr:
    xs, ys = ([x for x in column if isinstance(x, float)] for column in (first, second))
    if not 2 <= len(first) == len(second) == len(xs) == len(ys) or xs != sorted(set(xs)):
        raise ModelError("tfun takes two lists of numbers of one length, and the first must rise")
    pieces: list[Expr] = [] if held else [ys[0], ("<", at, xs[0])]
    for x, after, y, next_y in zip(xs, xs[1:], ys, ys[1:], strict=False):
        line = ("+", y, ("*", next_y - y, ("/", ("+", at, -x), after - x)))
        pieces += [y if held else line, ("<", at, after)]
    return operation("piecewise", *pieces, ys[-1])


def special_law(kind: str, factor: float, constants: list[Expr], reactants: list[str]) -> Law:
    """Where a reactant of Sat or Hill is repeated, the law is mass action, for its x (x - 1)."""
    once = len(set(reactants)) == len(reactants)
    if kind == "Sat" and len(constants) == 1:
        return Law(combine("*", [factor, constants[0]]), full=True)
    if kind == "Sat" and len(constants) <= len(reactants) + 1:
        limits = [("+", half, name) for half, name in zip(constants[1:], reactants, strict=False)]
        above = combine("*", [factor, constants[0], *reactants * once])
        return Law(("/", above, combine("*", limits)), full=once)
    if kind == "Hill" and len(constants) == 3 and reactants:
        top, half, power = constants
        (first, *rest) = reactants
        raised: Expr = ("^", first, power)
        factors = [raised, *rest] if once else [("^", ("max", first, 1e-100), ("+", power, -1.0))]
        above = combine("*", [factor, top, *factors])
        return Law(("/", above, ("+", ("^", half, power), raised)), full=once)
    if kind == "MM" and len(constants) == 2 <= len(reactants):
        # The bound enzyme is the smaller root of c² - (S + E + Km) c + S E, in a stable form.
        turnover, half = constants
        substrate = reactants[0]
        enzyme = combine("+", reactants[1:])
        gap = ("^", ("+", substrate, negate(enzyme)), 2.0)
        others = ("*", half, ("+", half, ("*", 2.0, ("+", substrate, enzyme))))
        below = ("+", substrate, enzyme, half, ("sqrt", ("+", gap, others)))
        return Law(("/", ("*", 2.0 * factor, turnover, substrate, enzyme), below), full=True)
    raise ModelError(
        f"{kind} cannot take {len(constants)} constants and {len(reactants)} reactants"
    )
