"""Expressions, and their derivatives, as instructions for the kernels."""

import heapq
import math
from collections.abc import Collection
from typing import NamedTuple

from ...model.definition import Definition
from ...model.expressions import TIME, Column, Expr
from ...model.slopes import OUT, SLOPES, A, B, C
from . import laws as op

FLOWS = 1
TICKS = 2
READS = 4
"""How a register can change: smoothly with the state; smoothly with the time; with the state at all."""
PLAIN, LAWS, TRIGGERS = range(3)
"""Which switches are held: none; those that the time alone does not settle; or all."""
STEPWISE = op.LESS, op.AT_MOST, op.EQUAL, op.FLOOR, op.PIECE, op.HOLD
_SAME = {"+": op.ADD, "*": op.MUL, "/": op.DIV, "^": op.POW}
_SLOPES: dict[int, tuple[Expr | None, ...]] = {
    **{_SAME.get(sign, getattr(op, sign.upper(), -1)): rules for sign, rules in SLOPES.items()},
    op.SUB: (1.0, -1.0),
    op.SELECT: (None, ("!=", A, 0.0), ("==", A, 0.0)),
}


class Computation(NamedTuple):
    operation: int
    operands: tuple[int, ...]


class Hold(NamedTuple):
    """A switch: the result of a comparison or a floor, which laws read as held in a constant."""

    raw: int
    held: int
    constant: int
    jumps: bool  # whether what reads it can be discontinuous, unlike a `min` or an `abs`


class Compiler:
    """Steps over registers, each made once. Until they are placed, results are numbered -1, -2, ..."""

    def __init__(self, definition: Definition, counting: bool) -> None:
        self.definition = definition
        self.counting = counting
        self.size = len(definition.species)
        self.one = self.size + op.ONE
        self.clock = self.size + op.CLOCK
        self.constants: dict[Expr, int] = {}
        self.steps: list[Computation] = []
        self.holds: dict[int, Hold] = {}  # by `raw`, inner ones first
        self.data: list[float] = []
        self._known: dict[tuple[int, tuple[int, ...]], int] = {}
        self._columns: dict[Column, int] = {}
        self._changes: dict[int, int] = {self.clock: TICKS}
        self._names: dict[str, int | Expr] = {}
        self._holding = PLAIN

    def registers(self, trees: list[Expr], holding: int) -> list[int]:
        """Compile some trees."""
        definition = self.definition
        needed = self.definition.needs(trees)
        self._names = {TIME: self.clock}
        self._holding = holding
        if needed:
            for name in filter(needed.__contains__, definition.running_order):
                if name in definition.formulas:
                    found = self._compile(definition.formulas[name])
                    self._names[name] = found if isinstance(found, int) else name
                else:
                    size = self._register(definition.compartments[name])
                    self._names[name] = self.emit(op.DIV, definition.index[name], size)
        outputs = [self._register(tree) for tree in trees]
        self._holding = PLAIN
        return outputs

    def changes(self, register: int) -> int:
        if 0 <= register < self.size:
            return READS if self.counting or self.definition.fixed[register] else READS | FLOWS
        return self._changes.get(register, 0)

    def amount_in(self, register: int) -> int:
        """The species whose amount or concentration this is, or -1."""
        if register < 0:
            operation, (register, size, _) = self.steps[-1 - register]
            if operation != op.DIV or self.changes(size) & FLOWS:
                return -1
        return register if 0 <= register < self.size else -1

    def leading_to(self, register: int) -> list[int]:
        """The results that a register needs, itself included, in the order of their steps."""
        found = set()
        waiting = [register]
        while waiting:
            if (result := waiting.pop()) < 0 and result not in found:
                found.add(result)
                waiting += self.steps[-1 - result].operands
        return sorted(found, reverse=True)

    def emit(self, operation: int, *operands: int) -> int:
        if operation in (op.MUL, op.SCALE) and self.one in operands[:2]:
            return operands[operands[0] == self.one]
        operands = (*operands, self.one, self.one)[:3]
        if (result := self._known.get((operation, operands))) is None:
            result = self._known[operation, operands] = -1 - len(self.steps)
            a, b, c = map(self.changes, operands)
            changes = (a & READS if operation == op.SELECT else a) | b | c
            self._changes[result] = changes & READS if operation in STEPWISE else changes
            self.steps.append(Computation(operation, operands))
        return result

    def stored(self, found: int | Expr) -> int:
        if isinstance(found, int):
            return found
        if found == 1.0:
            return self.one
        return self.constants.setdefault(found, self.size + op.CONSTANTS + len(self.constants))

    def blank(self) -> int:
        """A constant for a run to fill in. No NaN equals another, so each call gives a new one."""
        return self.stored(float("nan"))

    def hold(self, raw: int, jumps: bool) -> int:
        if raw not in self.holds:
            constant = self.blank()
            held = self.emit(op.HOLD, raw, constant, self.size + op.FREE)
            self.holds[raw] = Hold(raw, held, constant, jumps)
        elif jumps:
            self.holds[raw] = self.holds[raw]._replace(jumps=True)
        return self.holds[raw].held

    def mirror_of(self, hold: Hold) -> Hold | None:
        """That of b < a, if this is of a < b."""
        operation, (a, b, c) = self.steps[-1 - hold.raw]
        mirror = self._known.get((op.LESS, (b, a, c)), 0)
        return self.holds.get(mirror) if operation == op.LESS else None

    def _watched(self, *operands: int) -> bool:
        changes = self.changes(operands[0]) | self.changes(operands[-1])
        if self._holding == LAWS:
            return bool(changes & FLOWS or changes == TICKS | READS)
        return self._holding == TRIGGERS and bool(changes & (FLOWS | TICKS))

    def _switch(self, operation: int, *operands: int, jumps: bool = True) -> int:
        raw = self.emit(operation, *operands)
        return self.hold(raw, jumps) if self._watched(*operands) else raw

    def _register(self, tree: Expr) -> int:
        return self.stored(self._compile(tree))

    def _compile(self, tree: Expr) -> int | Expr:
        """The register that holds a tree, or the tree itself if it is constant."""
        if isinstance(tree, str):
            return self._names.get(tree, self.definition.index.get(tree, tree))
        if isinstance(tree, Column):
            if tree not in self._columns:
                self._columns[tree] = self.stored(float(len(self.data)))
                self.data += [len(tree.numbers), *tree.numbers.tolist()]
            return self._columns[tree]
        if not isinstance(tree, tuple):
            return tree
        sign = tree[0]
        parts = [self._compile(operand) for operand in tree[1:]]
        moving = [part for part in parts if isinstance(part, int)]
        if not moving:
            return tree
        if sign in ("+", "*") and len(parts) - len(moving) > 1:
            parts = [(sign, *(part for part in parts if not isinstance(part, int))), *moving]
        if sign == "^" and isinstance(parts[1], float) and parts[1] in (2, 3, 4):
            square = self.emit(op.MUL, moving[0], moving[0])
            return self.emit(op.MUL, square, (self.one, moving[0], square)[int(parts[1]) - 2])
        return self._apply(sign, [self.stored(part) for part in parts])

    def _apply(self, sign: str, operands: list[int]) -> int:
        emit = self.emit
        a = operands[0]
        b = operands[-1]
        zero = self.stored(0.0)
        match sign:
            case "neg":
                return emit(op.SUB, zero, a)
            case "not":
                return self._equal(a, zero)
            case "==":
                return self._equal(a, b)
            case "!=":
                return emit(op.EQUAL, self._equal(a, b), zero)
            case "<" | ">":
                return self._switch(op.LESS, *(operands if sign == "<" else (b, a)))
            case "<=" | ">=":
                return self._at_most(*(operands if sign == "<=" else (b, a)))
            case "and" | "or":
                false = [self._equal(operand, zero) for operand in operands]
                return emit(op.EQUAL, self._apply("max" if sign == "and" else "min", false), zero)
            case "floor" | "piece":
                return self._switch(getattr(op, sign.upper()), *operands)
            case "pick" | "mratio":
                return emit(getattr(op, sign.upper()), *operands)
            case "ceil":
                return emit(op.SUB, zero, self._switch(op.FLOOR, emit(op.SUB, zero, a)))
            case "mod":
                return emit(op.SUB, a, emit(op.MUL, b, self._switch(op.FLOOR, emit(op.DIV, a, b))))
            case "abs" if self._bends(a, zero):
                negative = self._switch(op.LESS, a, zero, jumps=False)
                return emit(op.SELECT, negative, emit(op.SUB, zero, a), a)
            case "min" | "max":
                for operand in operands[1:]:
                    a = self._extreme(op.MIN if sign == "min" else op.MAX, a, operand)
                return a
            case "piecewise":
                result = operands.pop() if len(operands) % 2 else self.stored(math.nan)
                for value, condition in zip(operands[-2::-2], operands[::-2], strict=True):
                    if self._holding == TRIGGERS and self._watched(condition):
                        condition = self._apply("!=", [condition, zero])
                    result = emit(op.SELECT, condition, value, result)
                return result
        if sign not in _SAME:
            return emit(getattr(op, sign.upper()), a)
        for operand in operands[1:]:
            a = emit(_SAME[sign], a, operand)
        return a

    def _at_most(self, a: int, b: int) -> int:
        """Where it is held, it is the opposite of b < a, so that one switch serves both."""
        if not self._watched(a, b):
            return self.emit(op.AT_MOST, a, b)
        defined = self.emit(op.MIN, self._defined(a), self._defined(b))
        return self.emit(op.LESS, self._switch(op.LESS, b, a), defined)

    def _defined(self, a: int) -> int:
        """Whether it is a number. An event must be told when 0 / 0 becomes one."""
        steps = (self.steps[-1 - result] for result in self.leading_to(a))
        risky = (
            o == op.SQRT or o >= op.POW or (o == op.DIV and self.changes(b))
            for o, (_, b, _) in steps
        )
        make = self._switch if self._holding == TRIGGERS and any(risky) else self.emit
        return make(op.EQUAL, a, a)

    def _equal(self, a: int, b: int) -> int:
        """An instant is nothing to a rate, but it is enough for an event."""
        if self._holding == TRIGGERS and self._watched(a, b):
            return self.emit(op.MIN, self._at_most(a, b), self._at_most(b, a))
        return self.emit(op.EQUAL, a, b)

    def is_guard(self, a: int, b: int) -> bool:
        """Whether one is zero, and the other an amount that only reactions change."""
        zero = self.stored(0.0)
        species = self.amount_in(a if b == zero else b) if zero in (a, b) else -1
        return species >= 0 and self.definition.species[species] not in self.definition.drifts

    def _bends(self, a: int, b: int) -> bool:
        """Whether the corner where a meets b is held. That of an amount at zero hides nothing."""
        return self._holding == LAWS and self._watched(a, b) and not self.is_guard(a, b)

    def _extreme(self, operation: int, a: int, b: int) -> int:
        if not self._bends(a, b):
            return self.emit(operation, a, b)
        second = self._switch(op.LESS, *((a, b) if operation == op.MAX else (b, a)), jumps=False)
        first = self.emit(op.SELECT, self.emit(op.EQUAL, b, b), a, b)  # or NaN, if b is
        return self.emit(op.SELECT, second, b, first)

    def gradient(self, top: int, constants: Collection[int] = ()) -> dict[int, int]:
        """By the chain rule, from the top down: the register of each slope.

        They are by the amounts, the time and these constants.
        """

        def moves(register: int) -> bool:
            return register < self.size or register == self.clock or register in constants

        slopes = {top: self.one}
        waiting = [top] if top < 0 else []
        while waiting:
            result = heapq.heappop(waiting)
            operation, operands = self.steps[-1 - result]
            self._names |= {A: operands[0], B: operands[1], C: operands[2], OUT: result}
            for operand, rule in zip(operands, _SLOPES.get(operation, ()), strict=False):
                if rule is None or not moves(operand):
                    continue
                term = self.emit(op.SCALE, slopes[result], self._register(rule))
                if operand < 0 and operand not in slopes:
                    heapq.heappush(waiting, operand)
                if operand in slopes:
                    term = self.emit(op.ADD, slopes[operand], term)
                slopes[operand] = term
        return {i: slope for i, slope in slopes.items() if i >= 0 and moves(i)}
