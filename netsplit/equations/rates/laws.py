"""Rate laws as data: a list of instructions over an array of registers, and two ways to run it."""

import math
from typing import NamedTuple

from ...jit.kernels import Real, Span, inline, kernel
from ...jit.lanes import floats, floor, is_nan, larger, smaller, sqrt, where, width
from ...jit.records import Struct, Table
from ...model.special import mratio

ADD, SUB, MUL, DIV, SCALE, SELECT, LESS, AT_MOST, EQUAL, MIN, MAX, FLOOR, ABS, SQRT = range(14)
HOLD, POW, EXP, LOG, LOG10, SIN, COS, TAN, ASIN, ACOS, ATAN = range(14, 25)
SINH, COSH, TANH, ASINH, ACOSH, ATANH, FACTORIAL, PIECE, PICK, MRATIO = range(25, 35)
"""HOLD gives b, the value at which a switch is held; or a, its present value, if b is NaN or c is set.
PIECE and PICK read a `Column`, which starts with its length at the place b of the data."""
ONE, CLOCK, FREE, CONSTANTS = range(4)
"""The registers hold the amounts and then, this far past them: 1, the time, whether all switches are
let go, and the constants."""


class Instruction(Struct):
    operation: int
    out: int  # the register to write,
    a: int  # and three to read
    b: int
    c: int


class Formula(Struct):
    code: int  # where its instructions start,
    inputs: int  # and the amounts that they read
    output: int  # its register


class Formulas(NamedTuple):
    """Results that are wanted one at a time."""

    rows: Table[Formula]  # with one more to end the lists
    code: Table[Instruction]
    inputs: Span
    data: Span


@inline
def code_of(formulas: Formulas, number: int) -> Table[Instruction]:
    return formulas.code[formulas.rows[number].code : formulas.rows[number + 1].code]


@inline
def inputs_of(formulas: Formulas, number: int) -> Span:
    return formulas.inputs[formulas.rows[number].inputs : formulas.rows[number + 1].inputs]


_mratio = kernel(mratio)


@inline
def _power(a: float, b: float) -> float:
    """A Hill coefficient is a parameter, but as a rule a small whole number."""
    if 1.0 <= b <= 4.0 and b == floor(b):
        return where(b > 2.5, a * a, 1.0) * where(b == 2.0 or b == 4.0, a * a, a)
    return a**b


@kernel
def _library(operation: int, a: float, b: float) -> float:
    # fmt: off
    return (
        _power(a, b) if operation == POW
        else math.exp(a) if operation == EXP
        else math.log(a) if operation == LOG
        else math.log10(a) if operation == LOG10
        else math.sin(a) if operation == SIN
        else math.cos(a) if operation == COS
        else math.tan(a) if operation == TAN
        else math.asin(a) if operation == ASIN
        else math.acos(a) if operation == ACOS
        else math.atan(a) if operation == ATAN
        else math.sinh(a) if operation == SINH
        else math.cosh(a) if operation == COSH
        else math.tanh(a) if operation == TANH
        else math.asinh(a) if operation == ASINH
        else math.acosh(a) if operation == ACOSH
        else math.atanh(a) if operation == ATANH
        else math.gamma(a + 1.0)
    )
    # fmt: on


@kernel
def _look_up(operation: int, a: float, column: Span) -> float:
    if operation == PICK:
        return column[1 + int(a)]
    low = 0
    high = int(column[0])
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if a < column[1 + middle] else (middle + 1, high)
    return float(low)


@inline
def _arithmetic(operation: int, a: Real, b: Real, c: Real) -> Real:
    # fmt: off
    return (
        a * b if operation == MUL
        else a + b if operation == ADD
        else a - b if operation == SUB
        else a / b if operation == DIV
        else where(a == 0.0, a, a * b) if operation == SCALE  # zero even if b is infinite
        else where(a != 0.0, b, c) if operation == SELECT
        else where(a < b, 1.0, 0.0) if operation == LESS
        else where(a <= b, 1.0, 0.0) if operation == AT_MOST
        else where(a == b, 1.0, 0.0) if operation == EQUAL
        else where(is_nan(b), b, smaller(a, b)) if operation == MIN
        else where(is_nan(b), b, larger(a, b)) if operation == MAX
        else floor(a) if operation == FLOOR
        else abs(a) if operation == ABS
        else sqrt(a) if operation == SQRT
        else where(is_nan(b) | (c != 0.0), a, b)
    )
    # fmt: on


@kernel
def run(code: Table[Instruction], data: Span, registers: Span) -> None:
    flat = floats(registers)
    wide = width(registers)
    for p in range(len(code)):
        operation = code[p].operation
        out = code[p].out
        a = code[p].a
        b = code[p].b
        # A jump through a table is dear on many processors, so plain branches find the usual ones.
        if operation < SCALE:
            x = registers[a]
            y = registers[b]
            if operation & 2:
                registers[out] = x / y if operation & 1 else x * y
            else:
                registers[out] = x - y if operation & 1 else x + y
        elif operation < SELECT:
            registers[out] = _arithmetic(SCALE, registers[a], registers[b], registers[b])
        elif operation < POW:
            third = registers[code[p].c]
            registers[out] = _arithmetic(operation, registers[a], registers[b], third)
        elif operation < EXP:
            for i in range(wide):
                flat[out * wide + i] = _power(flat[a * wide + i], flat[b * wide + i])
        elif operation < LOG:
            for i in range(wide):
                flat[out * wide + i] = math.exp(flat[a * wide + i])
        elif operation == MRATIO:
            c = code[p].c
            for i in range(wide):
                flat[out * wide + i] = _mratio(
                    flat[a * wide + i], flat[b * wide + i], flat[c * wide + i]
                )
        elif operation >= PIECE:
            for i in range(wide):
                flat[out * wide + i] = _look_up(
                    operation, flat[a * wide + i], data[int(flat[b * wide]) :]
                )
        else:
            for i in range(wide):
                flat[out * wide + i] = _library(operation, flat[a * wide + i], flat[b * wide + i])


@inline
def _apply(operation: int, a: float, b: float) -> float:
    return _arithmetic(operation, a, b, 0.0) if operation < POW else _library(operation, a, b)


@inline
def _passes(low: float, high: float, point: float, period: float) -> bool:
    return floor((high - point) / period) * period + point >= low


@inline
def _range_at_corners(
    operation: int, a: float, A: float, b: float, B: float
) -> tuple[float, float, bool]:
    """The least and the greatest value, and whether any is not a number."""
    low = math.inf
    high = -math.inf
    undefined = False
    corners = 4 if b != B else 2
    for corner in range(corners):
        x = A if corner & 1 else a
        y = B if corner & 2 else b
        idle = operation == MUL and (x == 0.0 or y == 0.0)
        value = 0.0 if idle else _apply(operation, x, y)
        low = smaller(low, value)
        high = larger(high, value)
        undefined |= is_nan(value)
    return low, high, undefined


@inline
def _may_have_pole(operation: int, a: float, A: float, b: float, B: float) -> bool:
    return (
        (operation == DIV and b <= 0.0 <= B and b != B)
        or (operation == POW and a < 0.0 and (b != B or (b < 0.0 and A >= 0.0)))
        or (operation == TAN and _passes(a, A, math.pi / 2, math.pi))
        or (operation == FACTORIAL and a <= -1.0)
    )


@kernel
def _range_of(operation: int, a: float, A: float, b: float, B: float) -> tuple[float, float]:
    """Bounds on an operation for operands in [a, A] and [b, B]."""
    low, high, undefined = _range_at_corners(operation, a, A, b, B)
    if low > high:
        return math.nan, math.nan
    if a == A and b == B:
        return low, high
    if operation == EQUAL:
        return 0.0, 1.0 if a <= B and b <= A else 0.0
    if undefined or _may_have_pole(operation, a, A, b, B):
        return -math.inf, math.inf
    if a < 0.0 < A and (operation == ABS or operation == COSH or operation == POW):
        low = min(low, _apply(operation, 0.0, b))
    if operation == FACTORIAL and a < 0.4617 and A > 0.4616:
        low = 0.8856  # the minimum of the gamma function
    if operation == SIN or operation == COS:
        peak = math.pi / 2 if operation == SIN else 0.0
        high = 1.0 if _passes(a, A, peak, 2 * math.pi) else high
        low = -1.0 if _passes(a, A, peak + math.pi, 2 * math.pi) else low
    return low, high


@kernel
def _range_in(operation: int, a: float, A: float, column: Span) -> tuple[float, float]:
    low = _look_up(operation, a, column)
    high = _look_up(operation, A, column)
    if operation == PICK:
        for i in range(int(a), int(A)):
            low = smaller(low, column[2 + i])
            high = larger(high, column[1 + i])
    return low, high


@kernel
def enclose(code: Table[Instruction], data: Span, low: Span, high: Span) -> None:
    """Run the code on intervals: each register gets bounds on its value."""
    for p in range(len(code)):
        operation = code[p].operation
        out = code[p].out
        a = code[p].a
        b = code[p].b
        c = code[p].c
        if operation < PIECE and operation != SELECT and operation != HOLD:
            low[out], high[out] = _range_of(operation, low[a], high[a], low[b], high[b])
            if a == b and operation == MUL:
                low[out] = larger(low[out], 0.0)
            elif a == b and operation == EQUAL:  # a test for NaN
                low[out] = high[out]
        elif operation == SELECT:
            one = c if low[a] == 0.0 and high[a] == 0.0 else b
            other = b if low[a] > 0.0 or high[a] < 0.0 else c
            one = other if is_nan(low[one]) else one
            low[out] = smaller(low[one], low[other])
            high[out] = larger(high[one], high[other])
        elif operation == HOLD:
            low[out], high[out] = (low[a], high[a]) if is_nan(low[b]) else (low[b], low[b])
        elif operation == MRATIO:  # taken as monotonic over an interval
            least = math.inf
            most = -math.inf
            for corner in range(8):
                x = high[a] if corner & 1 else low[a]
                y = high[b] if corner & 2 else low[b]
                value = _mratio(x, y, high[c] if corner & 4 else low[c])
                least = smaller(least, value)
                most = larger(most, value)
            low[out], high[out] = (least, most) if least <= most else (-math.inf, math.inf)
        else:
            low[out], high[out] = _range_in(operation, low[a], high[a], data[int(low[b]) :])
