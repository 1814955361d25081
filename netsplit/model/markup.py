"""Expressions as MathML, in the subset that SBML allows."""

import functools
import math
import re
from collections.abc import Iterable

from .algebra import evaluate
from .definition import Definition, Start
from .errors import ModelError
from .expressions import TIME, Expr, Operation, is_condition, write
from .faults import Faults

_TAGS = {"+": "plus", "*": "times", "/": "divide", "^": "power", "neg": "minus"}
_TAGS |= {"<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "neq"}
_TAGS |= {"log": "ln", "log10": "log", "sqrt": "root", "ceil": "ceiling"}
_TAGS |= {"a" + name: "arc" + name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
_TIME = (
    '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>'
)
_MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'


class Ids(dict[str, str]):
    """A name that is an id keeps it. Any other gets the nearest that is free."""

    def __init__(self, names: Iterable[str]) -> None:
        names = list(names)
        self._taken = set(names)
        self._last = dict[str, int]()
        for name in names:
            self[name] = name if name.isascii() and name.isidentifier() else self.fresh(name)

    def fresh(self, name: str) -> str:
        stem = re.sub(r"^(?=\d|$)", "_", re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")[:60])
        found = stem
        while found in self._taken:
            self._last[stem] = self._last.get(stem, 1) + 1
            found = f"{stem}_{self._last[stem]}"
        self._taken.add(found)
        return found


def _piecewise(parts: list[str]) -> str:
    pieces = (f"<piece>{a}{b}</piece>" for a, b in zip(parts[::2], parts[1::2], strict=False))
    return f"<piecewise>{''.join(pieces)}<otherwise>{parts[-1]}</otherwise></piecewise>"


class Markup:
    """Numbers and truth values are kept apart, since many programs cannot take one for the other."""

    def __init__(self, model: Definition, ids: Ids, faults: Faults) -> None:
        self._model = model
        self._ids = ids
        self._faults = faults
        self._choices: dict[int, str] = {}  # the id of a function for each size of piecewise
        self._branching = {n for n, tree in model.formulas.items() if _branches(tree)}

    def number(self, tree: Expr) -> str:
        return _MATH.format(self._number(tree))

    def truth(self, tree: Expr) -> str:
        return _MATH.format(self._truth(tree))

    def functions(self) -> dict[str, str]:
        """Those that the maths so far calls."""
        found = {}
        for size, own in self._choices.items():
            parts = [f"<ci>x{i}</ci>" for i in range(size)]
            arguments = "".join(f"<bvar>{part}</bvar>" for part in parts)
            found[own] = _MATH.format(f"<lambda>{arguments}{_piecewise(parts)}</lambda>")
        return found

    @functools.cached_property
    def _start(self) -> Start:
        return self._model.start()

    def constant(self, tree: Expr) -> float | None:
        """Its value, if that holds throughout a run."""
        if any(name == TIME or name in self._model.index for name in self._model.needs([tree])):
            return None
        return float(evaluate(tree, self._start))

    def _number(self, tree: Expr) -> str:
        return self._element(("piecewise", 1.0, tree, 0.0) if is_condition(tree) else tree)

    def _truth(self, tree: Expr) -> str:
        return self._element(tree if is_condition(tree) else ("!=", tree, 0.0))

    def _element(self, tree: Expr) -> str:
        match tree:
            case str():
                return _TIME if tree == TIME else f"<ci>{self._ids[tree]}</ci>"
            case float() if math.isfinite(tree):
                digits, _, exponent = repr(float(tree)).partition("e")
                if exponent:
                    return f'<cn type="e-notation">{digits}<sep/>{int(exponent)}</cn>'
                return f"<cn>{digits.removesuffix('.0')}</cn>"
            case float() if tree < 0:
                return self._element(("neg", -tree))
            case float():
                return "<infinity/>" if tree > 0 else "<notanumber/>"
            case ("+", a, ("neg", b)):
                return f"<apply><minus/>{self._number(a)}{self._number(b)}</apply>"
            case ("mod", a, b):  # MathML's remainder differs below zero
                return self._element(("+", a, ("neg", ("*", b, ("floor", ("/", a, b))))))
            case ("mratio", *_):
                if (value := self.constant(tree)) is None:
                    raise ModelError(f"SBML has no function for {write(tree)[:200]}")
                self._faults.add("a function is replaced by its value", write(tree))
                return self._element(value)
            case ("piecewise", *_):
                return self._choice(tree)
        sign, *operands = tree
        written = map(self._truth if sign in ("and", "or", "not") else self._number, operands)
        return f"<apply><{_TAGS.get(sign, sign)}/>{''.join(written)}</apply>"

    def _choice(self, tree: Operation) -> str:
        """libRoadRunner cannot compile a piecewise that reads a rule with another, but for a call."""
        given = [*tree[1:], *[math.nan] * (len(tree) % 2)]
        parts = [self._truth(x) if i % 2 else self._number(x) for i, x in enumerate(given)]
        if self._branching.isdisjoint(self._model.needs([tree])):
            return _piecewise(parts)
        if len(parts) not in self._choices:
            self._choices[len(parts)] = self._ids.fresh("choice")
        return f"<apply><ci>{self._choices[len(parts)]}</ci>{''.join(parts)}</apply>"


def _branches(tree: Expr) -> bool:
    if not isinstance(tree, tuple):
        return False
    return tree[0] == "piecewise" or is_condition(tree) or any(map(_branches, tree[1:]))
