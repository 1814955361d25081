"""The parts of the rate laws that can rise and fall again within one step, such as exp(-(T - 60)²).

A solver only samples the rates, so its error control cannot see such a peak between two samples.
`equations/switches/peaks.py` looks for one in each step. That costs time, so only these parts are watched.
"""

import functools
from collections.abc import Callable

import numpy as np

from ...model.algebra import evaluate
from ...model.definition import Start
from ...model.expressions import Expr, symbols
from ...model.start_values import StartValues
from . import laws as op
from .compiler import FLOWS, READS, TICKS, Compiler

_STEEP_POWER = 10.0
"""The tails of a lower power are so broad that the samples on either side of a peak show it."""
_FOLDS = 10
"""The same holds for exp(x) with a linear x that is within this of 0, at the start and with no amounts."""
_EXPONENTS = {op.EXP: 1, op.SINH: 1, op.COSH: 1, op.TANH: 2, op.ATAN: 1}
"""Functions that can act as a switch, each with how fast its tail falls against that of exp(x)."""
_OF_EITHER_SIGN = op.SUB, op.LOG, op.LOG10, op.SIN, op.COS


class Peaks:
    """The `results` of a compiler that are watched. Which those are depends on the model's values.

    In a `wary` definition it does not: all are watched that any values could make peak.
    """

    def __init__(self, compiler: Compiler) -> None:
        self.compiler = compiler
        self.count = len(compiler.steps)  # those of the laws; slopes and events come later
        self.start = compiler.definition.start()
        self.results = _peaking(compiler, self.count, self._holds)
        if compiler.definition.wary:
            self.results = sorted({*self.results, *self._for_any_values()[0]}, reverse=True)

    def _holds(self, condition: Expr) -> bool:
        return bool(evaluate(condition, self.start))

    def _for_any_values(self) -> tuple[list[int], list[Expr]]:
        """The results, and the conditions that were taken as true though they are false in the model."""
        assumed = []

        def may_hold(condition: Expr) -> bool:
            if self._holds(condition):
                return True
            if symbols(condition):
                assumed.append(condition)
            return bool(symbols(condition))

        return _peaking(self.compiler, self.count, may_hold), assumed

    @functools.cached_property
    def _conditions(self) -> StartValues | None:
        """Those under which more must be watched, if there are any."""
        results, assumed = self._for_any_values()
        if set(results) <= set(self.results):
            return None
        return StartValues(self.compiler.definition, assumed)

    def are_missed(self, start: Start) -> bool:
        """Whether a run from these values may have a peak that is not watched."""
        if not start.changed or self._conditions is None:
            return False
        return bool(np.count_nonzero(self._conditions.values(start)))


def _line(compiler: Compiler, constants: dict[int, Expr], top: int, empty: bool) -> Expr | None:
    """A result as a tree, if it is linear in the state. `empty` puts 0 for every amount."""
    lines: dict[int, Expr] = {}

    def line_of(register: int) -> Expr | None:
        if 0 <= register < compiler.size:
            return 0.0 if empty else compiler.definition.species[register]
        return lines.get(register, constants.get(register))

    for result in compiler.leading_to(top):
        operation, (a, b, _) = compiler.steps[-1 - result]
        first = line_of(a)
        second = line_of(b)
        if first is None or second is None:
            return None
        if operation in (op.ADD, op.SUB):  # a long sum is kept flat, so it needs no deep recursion
            terms = first[1:] if isinstance(first, tuple) and first[0] == "+" else (first,)
            lines[result] = ("+", *terms, second if operation == op.ADD else ("neg", second))
        elif operation == op.MUL and (a in constants or b in constants):
            lines[result] = ("*", first, second)
        elif operation == op.DIV and b in constants:
            lines[result] = ("/", first, second)
    return line_of(top)


def _peaking(compiler: Compiler, count: int, holds: Callable[[Expr], bool]) -> list[int]:
    """Of the first so many results. `holds` judges each condition on the constants."""
    shapes = _Shapes(compiler, holds)
    found = []
    for number, (operation, (a, b, _)) in enumerate(compiler.steps[:count]):
        result = -1 - number
        changes = compiler.changes(result)
        if changes & FLOWS or changes == TICKS | READS:
            shapes.note_sign(result, operation, a, b)
            may_peak = shapes.note_steepness(result, operation, a, b)
            if may_peak and not (operation == op.DIV and _saturates(compiler, a, b)):
                found.append(result)
    return found


class _Shapes:
    """What is known of each result as a function of the state, from what is known of its operands."""

    def __init__(self, compiler: Compiler, holds: Callable[[Expr], bool]) -> None:
        self.compiler = compiler
        self.holds = holds
        self.trees = {register: tree for tree, register in compiler.constants.items()}
        self.trees[compiler.one] = 1.0
        self.compound = set[int]()  # more than a product of amounts, each once
        self.crossing = set[int]()  # can pass through zero
        self.dipping = set[int]()  # is least where one does, since it grows with its square or size
        self.steep = set[int]()  # holds an exponential or a high power

    def note_sign(self, result: int, operation: int, a: int, b: int) -> None:
        operands = {a, b}
        negates = operation == op.SUB and self.trees.get(a) == 0.0
        is_even = self._is_even(operation, a, b)
        if is_even or not (operation in (op.MUL, op.DIV) or negates) or operands & self.compound:
            self.compound.add(result)
        shifts = operation == op.ADD and (self._is_negative(a) or self._is_negative(b))
        if operation in _OF_EITHER_SIGN or shifts or operands & self.crossing:
            self.crossing.add(result)
        either_sign = (operands & self.crossing) - self.dipping
        cancels = operation == op.SUB or (operation == op.ADD and either_sign)
        if (is_even and a in self.crossing) or (operands & self.dipping and not cancels):
            self.dipping.add(result)

    def note_steepness(self, result: int, operation: int, a: int, b: int) -> bool:
        """Returns whether the result may peak."""
        operands = {a, b}
        is_power = operation == op.POW and b in self.trees
        is_exponential = self._is_exponential(operation, a, b)
        is_high_power = is_power and self.holds((">=", ("abs", self.trees[b]), _STEEP_POWER))
        if is_exponential or is_high_power or operands & self.steep:
            self.steep.add(result)
        return bool(
            (is_exponential and (operands & self.compound or operation == op.COSH))
            or (is_high_power and a in self.compound)
            or (operation == op.DIV and b in self.dipping)
            or (is_power and a in self.dipping and self._is_negative(b))
            or operands <= self.steep
        )

    def _is_negative(self, register: int) -> bool:
        return register in self.trees and self.holds(("<", self.trees[register], 0.0))

    def _is_even(self, operation: int, a: int, b: int) -> bool:
        if operation == op.POW and b in self.trees:
            return self.holds(("==", ("mod", self.trees[b], 2.0), 0.0))
        return operation == op.ABS or (operation == op.MUL and a == b)

    def _is_exponential(self, operation: int, a: int, b: int) -> bool:
        """And not one that is known to be broad."""
        if operation not in _EXPONENTS:
            return operation == op.POW and bool(self.compiler.changes(b))
        for empty in True, False:
            line = _line(self.compiler, self.trees, a, empty)
            if line is None:
                return True
            if self.holds(("not", ("<", ("abs", line), _FOLDS / _EXPONENTS[operation]))):
                return True
        return False


def _saturates(compiler: Compiler, numerator: int, denominator: int) -> bool:
    """Whether it is like Hill's law, s / (K + s), which holds s twice but only rises with it."""
    operation, (a, b, _) = compiler.steps[-1 - denominator]
    return operation == op.ADD and any(
        term in compiler.leading_to(numerator) and not compiler.changes(other)
        for term, other in ((a, b), (b, a))
    )
