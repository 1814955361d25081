"""Expressions, and their derivatives, as instructions for the kernels."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from ..model.algebra import evaluate
from ..model.arrays import ints
from ..model.definition import Definition, Start
from ..model.expressions import TIME, Expr
from . import laws as op

_SAME = {"+": op.ADD, "*": op.MUL, "/": op.DIV, "^": op.POW, "min": op.MIN, "max": op.MAX}
_SAME |= {"<": op.LESS, "<=": op.AT_MOST, "==": op.EQUAL}
_A, _B, _OUT = "\na", "\nb", "\nresult"  # no name in a model has a line break
_SQUARE = ("*", _A, _A)
_ABOVE, _BELOW = ("factorial", ("+", _A, 1e-5)), ("factorial", ("+", _A, -1e-5))
# The derivative of each operation's result by each of its operands.
_SLOPES: dict[int, tuple[Expr | None, ...]] = {
    op.ADD: (1.0, 1.0),
    op.SUB: (1.0, -1.0),
    op.MUL: (_B, _A),
    op.DIV: (("/", 1.0, _B), ("neg", ("/", _OUT, _B))),
    op.SELECT: (None, ("!=", _A, 0.0), ("==", _A, 0.0)),
    op.MIN: (("<=", _A, _B), (">", _A, _B)),
    op.MAX: ((">=", _A, _B), ("<", _A, _B)),
    op.POW: (("*", _B, ("^", _A, ("+", _B, -1.0))), ("*", _OUT, ("log", _A))),
    op.ABS: (("piecewise", -1.0, ("<", _A, 0.0), 1.0),),
    op.SQRT: (("/", 0.5, _OUT),),
    op.EXP: (_OUT,),
    op.LOG: (("/", 1.0, _A),),
    op.LOG10: (("/", 1 / math.log(10), _A),),
    op.SIN: (("cos", _A),),
    op.COS: (("neg", ("sin", _A)),),
    op.TAN: (("+", 1.0, ("*", _OUT, _OUT)),),
    op.ASIN: (("/", 1.0, ("cos", _OUT)),),
    op.ACOS: (("/", -1.0, ("sin", _OUT)),),
    op.ATAN: (("/", 1.0, ("+", 1.0, _SQUARE)),),
    op.SINH: (("cosh", _A),),
    op.COSH: (("sinh", _A),),
    op.TANH: (("+", 1.0, ("neg", ("*", _OUT, _OUT))),),
    op.ASINH: (("/", 1.0, ("cosh", _OUT)),),
    op.ACOSH: (("/", 1.0, ("sinh", _OUT)),),
    op.ATANH: (("/", 1.0, ("+", 1.0, ("neg", _SQUARE))),),
    # The C library has no digamma function, so this one is a central difference.
    op.FACTORIAL: (("/", ("+", _ABOVE, ("neg", _BELOW)), 2e-5),),
}


class Slopes(NamedTuple):
    """The derivatives that are not zero."""

    of: np.ndarray  # an output
    by: np.ndarray  # the register of an amount or of the time
    registers: np.ndarray


class _Step(NamedTuple):
    operation: int
    operands: tuple[int, ...]


class Program:
    """Instructions that compute some trees from the amounts, the time and constants.

    The registers are the `size` amounts, 1, the time, the constants, and then one for each
    instruction. A constant is a whole subtree that does not change during a run; its value is
    supplied with each run, so one program serves any parameters.
    """

    def __init__(self, definition: Definition, trees: list[Expr], slopes: bool = True) -> None:
        self.definition, self.size = definition, len(definition.species)
        self.one, self.clock = self.size + op.ONE, self.size + op.CLOCK
        self.first_constant = self.size + op.CONSTANTS
        self.constants: dict[Expr, int] = {}
        self._steps: list[_Step] = []
        self._known: dict[_Step, int] = {}
        self._names: dict[str, int | Expr] = {TIME: self.clock}
        needed = definition.needs(trees)
        for name in filter(needed.__contains__, definition.running_order):
            if name in definition.formulas:
                found = self._compile(definition.formulas[name])
                self._names[name] = found if isinstance(found, int) else name
            else:
                size = self._register(definition.compartments[name])
                self._names[name] = self._emit(op.DIV, definition.index[name], size)
        outputs = [self._register(tree) for tree in trees]
        forward = len(self._steps)
        gradients = [
            (output, variable, register)
            for output, top in enumerate(outputs if slopes else [])
            for variable, register in self._gradient(top).items()
        ]
        self.first_result = self.first_constant + len(self.constants)
        self.length = self.first_result + len(self._steps)
        a, b, c = self._place(ints([step.operands for step in self._steps])).reshape(-1, 3).T
        operations = [step.operation for step in self._steps]
        out = range(self.first_result, self.length)
        code = op.Instruction.table(operation=operations, out=out, a=a, b=b, c=c)
        self.code, self.slope_code = code[:forward], code[forward:]
        self.outputs = self._place(ints(outputs))
        of, by, registers = ints(gradients).reshape(-1, 3).T
        self.slopes = Slopes(of, by, self._place(registers))

    def values(self, start: Start) -> np.ndarray:
        """The constants, along the last axis."""
        values = [evaluate(tree, start) for tree in self.constants]
        if any(isinstance(value, np.ndarray) and value.ndim for value in values):
            return np.stack(np.broadcast_arrays(*values), axis=-1)
        return np.array(values, float)

    def leading_to(self, register: int) -> np.ndarray:
        """The numbers of the instructions that a register needs."""
        found, waiting = set(), [register]
        while waiting:
            if (step := waiting.pop() - self.first_result) >= 0 and step not in found:
                found.add(step)
                waiting += [self.first_result - 1 - r for r in self._steps[step].operands if r < 0]
        return ints(sorted(found))

    def _place(self, registers: np.ndarray) -> np.ndarray:
        """Results are numbered -1, -2, ... until it is known how many constants precede them."""
        return np.where(registers < 0, self.first_result - 1 - registers, registers)

    def _emit(self, operation: int, *operands: int) -> int:
        if operation in (op.MUL, op.SCALE) and self.one in operands:
            return operands[operands[0] == self.one]
        step = _Step(operation, (*operands, *[self.one] * (3 - len(operands))))
        if step not in self._known:
            self._known[step] = -1 - len(self._steps)
            self._steps.append(step)
        return self._known[step]

    def _register(self, tree: Expr) -> int:
        return self._stored(self._compile(tree))

    def _stored(self, found: int | Expr) -> int:
        if isinstance(found, int):
            return found
        if found == 1.0:
            return self.one
        return self.constants.setdefault(found, self.first_constant + len(self.constants))

    def _compile(self, tree: Expr) -> int | Expr:
        """The register that holds a tree, or the tree itself if it is constant."""
        if isinstance(tree, str):
            return self._names.get(tree, self.definition.index.get(tree, tree))
        if not isinstance(tree, tuple):
            return tree
        sign, parts = tree[0], [self._compile(operand) for operand in tree[1:]]
        moving = [part for part in parts if isinstance(part, int)]
        if not moving:
            return tree
        if sign in ("+", "*") and len(parts) - len(moving) > 1:
            parts = [(sign, *(part for part in parts if not isinstance(part, int))), *moving]
        if sign == "^" and isinstance(parts[1], float) and parts[1] in (2, 3, 4):
            square = self._emit(op.MUL, moving[0], moving[0])
            return self._emit(op.MUL, square, (self.one, moving[0], square)[int(parts[1]) - 2])
        return self._apply(sign, [self._stored(part) for part in parts])

    def _apply(self, sign: str, operands: list[int]) -> int:
        emit, a, b, zero = self._emit, operands[0], operands[-1], self._stored(0.0)
        match sign:
            case "neg":
                return emit(op.SUB, zero, a)
            case "not":
                return emit(op.EQUAL, a, zero)
            case "!=":
                return emit(op.EQUAL, emit(op.EQUAL, a, b), zero)
            case ">" | ">=":
                return emit(op.LESS if sign == ">" else op.AT_MOST, b, a)
            case "and" | "or":
                false = [emit(op.EQUAL, operand, zero) for operand in operands]
                return emit(op.EQUAL, self._apply("max" if sign == "and" else "min", false), zero)
            case "ceil":
                return emit(op.SUB, zero, emit(op.FLOOR, emit(op.SUB, zero, a)))
            case "mod":
                return emit(op.SUB, a, emit(op.MUL, b, emit(op.FLOOR, emit(op.DIV, a, b))))
            case "piecewise":
                result = operands.pop() if len(operands) % 2 else self._stored(math.nan)
                for value, condition in zip(operands[-2::-2], operands[::-2], strict=True):
                    result = emit(op.SELECT, condition, value, result)
                return result
        if sign not in _SAME:
            return emit(getattr(op, sign.upper()), a)
        for operand in operands[1:]:
            a = emit(_SAME[sign], a, operand)
        return a

    def _gradient(self, top: int) -> dict[int, int]:
        """By the chain rule, from the top down: the register of the slope by each amount and time."""
        slopes, waiting = {top: self.one}, [top] if top < 0 else []
        while waiting:
            result = heapq.heappop(waiting)
            operation, operands = self._steps[-1 - result]
            for operand, rule in zip(operands, _SLOPES.get(operation, ()), strict=False):
                if rule is None or (operand >= self.size and operand != self.clock):
                    continue
                self._names |= {_A: operands[0], _B: operands[1], _OUT: result}
                term = self._emit(op.SCALE, slopes[result], self._register(rule))
                if operand < 0 and operand not in slopes:
                    heapq.heappush(waiting, operand)
                if operand in slopes:
                    term = self._emit(op.ADD, slopes[operand], term)
                slopes[operand] = term
        return {i: slope for i, slope in slopes.items() if 0 <= i < self.size or i == self.clock}
