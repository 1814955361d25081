"""The parts of the rate laws that can rise and fall again within one step, such as exp(-(T - 60)²).

A solver only samples the rates, so its error control cannot see such a peak between two samples.
`switches/peaks.py` looks for one in each step. That costs time, so only these parts are watched.
"""

import functools

import numpy as np

from ..model.algebra import evaluate
from . import laws as op
from .compiler import FLOWS, READS, TICKS, Compiler

_STEEP_POWER = 10
"""The tails of a lower power are so broad that the samples on either side of a peak show it."""
_FOLDS = 10
"""The same holds for exp(x) with a linear x that is within this of 0, at the start and with no amounts."""
_EXPONENTS = {op.EXP: 1, op.SINH: 1, op.COSH: 1, op.TANH: 2, op.ATAN: 1}
"""Functions that can act as a switch, each with how fast its tail falls against that of exp(x)."""
_OF_EITHER_SIGN = op.SUB, op.LOG, op.LOG10, op.SIN, op.COS
_LINEAR = {op.ADD: np.add, op.SUB: np.subtract, op.MUL: np.multiply, op.DIV: np.divide}


def peaking(compiler: Compiler) -> list[int]:
    """Of the results so far. The size and the sign of a constant are the model's own."""
    trees = {register: tree for tree, register in compiler.constants.items()} | {compiler.one: 1.0}
    start = compiler.definition.start()

    def constant(register: int) -> float:
        return float(evaluate(trees[register], start)) if register in trees else 1.0

    @functools.cache
    def line(register: int) -> np.ndarray:
        """With no amounts and at the start, if it is linear in the state; or else NaN."""
        if register in trees:
            return np.full(2, constant(register))
        if 0 <= register < compiler.size:
            return np.array([0.0, float(start[compiler.definition.species[register]])])
        if register < 0:
            operation, (a, b, _) = compiler.steps[-1 - register]
            is_scaled = b in trees or (operation == op.MUL and a in trees)
            if operation in _LINEAR and (is_scaled or operation in (op.ADD, op.SUB)):
                with np.errstate(all="ignore"):
                    return _LINEAR[operation](line(a), line(b))
        return np.full(2, np.nan)

    def is_broad(operation: int, argument: int) -> bool:
        for inner in compiler.leading_to(argument):  # so that a long sum needs no deep recursion
            line(inner)
        return bool(abs(line(argument)).max() * _EXPONENTS[operation] < _FOLDS)

    compound = set[int]()  # more than a product of amounts, each once
    crossing = set[int]()  # can pass through zero
    dipping = set[int]()  # is least where one does, since it grows with its square or its size
    steep = set[int]()  # holds an exponential or a high power
    found = []
    for number, (operation, (a, b, _)) in enumerate(compiler.steps):
        result = -1 - number
        changes = compiler.changes(result)
        if not (changes & FLOWS or changes == TICKS | READS):
            continue
        negates = operation == op.SUB and trees.get(a) == 0.0
        is_even_power = operation == op.POW and constant(b) % 2 == 0
        is_even = is_even_power or operation == op.ABS or (operation == op.MUL and a == b)
        shifts = operation == op.ADD and min(constant(a), constant(b)) < 0
        if is_even or not (operation in (op.MUL, op.DIV) or negates) or {a, b} & compound:
            compound.add(result)
        if operation in _OF_EITHER_SIGN or shifts or {a, b} & crossing:
            crossing.add(result)
        cancels = operation == op.SUB or (operation == op.ADD and ({a, b} & crossing) - dipping)
        if (is_even and a in crossing) or ({a, b} & dipping and not cancels):
            dipping.add(result)
        is_exponential = (operation == op.POW and compiler.changes(b)) or (
            operation in _EXPONENTS and not is_broad(operation, a)
        )
        is_high_power = operation == op.POW and abs(constant(b)) >= _STEEP_POWER
        if is_exponential or is_high_power or {a, b} & steep:
            steep.add(result)
        may_peak = (
            (is_exponential and ({a, b} & compound or operation == op.COSH))
            or (is_high_power and a in compound)
            or (operation == op.DIV and b in dipping)
            or (operation == op.POW and a in dipping and constant(b) < 0)
            or {a, b} <= steep
        )
        if may_peak and not (operation == op.DIV and _saturates(compiler, a, b)):
            found.append(result)
    return found


def _saturates(compiler: Compiler, numerator: int, denominator: int) -> bool:
    """Whether it is like Hill's law, s / (K + s), which holds s twice but only rises with it."""
    operation, (a, b, _) = compiler.steps[-1 - denominator]
    return operation == op.ADD and any(
        term in compiler.leading_to(numerator) and not compiler.changes(other)
        for term, other in ((a, b), (b, a))
    )
