"""Eight floats side by side, with the arithmetic of one.

Kernels are written once, on `Real`s. Given spans of floats they advance one system; given spans
of lanes they advance eight copies of it with the processor's vector instructions. Comparing
lanes gives a mask, so such code chooses with `where` and `some` in place of `if`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

from .jit import Real, Span, inline
from .spans import ELEMENTS, address, external, make_span, span_type, teach

WIDTH = 8
LANES = np.dtype((np.void, 8 * WIDTH))
_INDEX, _WORD = ir.IntType(32), ir.IntType(64)


class _Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"lanes_{element}")


_LANES, _MASK = _Vector(types.float64), _Vector(types.boolean)
ELEMENTS[LANES] = _LANES


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, WIDTH))


def zeros(size: int, wide: bool = False) -> np.ndarray:
    """Zeroed floats or lanes that start on a cache line, with room to finish the last one."""
    count = size * WIDTH if wide else size
    memory = np.zeros(count + 2 * WIDTH)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + count].view(LANES if wide else float)


@lower_cast(types.Number, _Vector)
@lower_cast(types.Boolean, _Vector)
def _splat(context: Any, builder: Any, source: Any, target: _Vector, value: Any) -> Any:
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    one = builder.insert_element(
        empty, context.cast(builder, value, source, target.element), _INDEX(0)
    )
    return builder.shuffle_vector(one, empty, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def _operator(functions: Any, operand: _Vector, result: _Vector, emit: Callable[..., Any]) -> None:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(
            builder, *(context.cast(builder, value, kind, operand) for value, kind in pairs)
        )

    for function in functions:
        teach(function, lambda *kinds: result(*kinds) if operand in kinds else None)
        scalar = types.Number if operand is _LANES else types.Boolean
        for pattern in [(operand,), (operand, operand), (operand, scalar), (scalar, operand)]:
            lower_builtin(function, *pattern)(lower)


def _math(builder: Any, name: str, value: Any) -> Any:
    suffix = f"v{WIDTH}f64" if isinstance(value.type, ir.VectorType) else "f64"
    return external(builder, f"llvm.{name}.{suffix}", value.type, value)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda b, x, y: (b.fcmp_unordered if sign == "!=" else b.fcmp_ordered)(sign, x, y)


_operator([operator.add, operator.iadd], _LANES, _LANES, ir.IRBuilder.fadd)
_operator([operator.sub, operator.isub], _LANES, _LANES, ir.IRBuilder.fsub)
_operator([operator.mul, operator.imul], _LANES, _LANES, ir.IRBuilder.fmul)
_operator([operator.truediv, operator.itruediv], _LANES, _LANES, ir.IRBuilder.fdiv)
_operator([operator.neg], _LANES, _LANES, ir.IRBuilder.fneg)
_operator([abs], _LANES, _LANES, lambda builder, x: _math(builder, "fabs", x))
_operator([operator.and_, operator.iand], _MASK, _MASK, ir.IRBuilder.and_)
_operator([operator.or_, operator.ior], _MASK, _MASK, ir.IRBuilder.or_)
_operator([operator.invert], _MASK, _MASK, ir.IRBuilder.not_)
for _name, _sign in dict(lt="<", le="<=", gt=">", ge=">=", eq="==", ne="!=").items():
    _operator([getattr(operator, _name)], _LANES, _MASK, _comparison(_sign))


def _real(*kinds: Any) -> Any:
    return _LANES if any(isinstance(kind, _Vector) for kind in kinds) else types.float64


def _primitive(result: Any, given: Any, wanted: Any, emit: Callable[..., Any]) -> Any:
    """An intrinsic that casts its arguments from the `given` types to the `wanted` ones."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        triples = zip(values, signature.args, wanted, strict=True)
        return emit(builder, *(context.cast(builder, *triple) for triple in triples))

    return result(*given), lower


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    real = _real(mask, a, b)
    return _primitive(real, (mask, a, b), (mask, real, real), ir.IRBuilder.select)


@intrinsic
def like(_: Any, other: Any, value: Any) -> Any:
    """`value`, in as many lanes as `other` (a real or a span) has."""
    real = _real(other, other.element if hasattr(other, "element") else None)
    return _primitive(real, (other, value), (other, real), lambda builder, _, x: x)


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """`value` in every lane."""
    return _primitive(_LANES, (value,), (_LANES,), lambda builder, x: x)


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """A mask as a number, with bit i for lane i."""

    def emit(builder: Any, value: Any) -> Any:
        return builder.zext(
            builder.bitcast(value, ir.IntType(WIDTH)) if mask == _MASK else value, _WORD
        )

    return _primitive(types.int64, (mask,), (mask,), emit)


@intrinsic
def _ones(_: Any, number: Any) -> Any:
    return _primitive(types.int64, (number,), (types.int64,), ir.IRBuilder.ctpop)


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return _primitive(_real(x), (x,), (_real(x),), lambda builder, v: _math(builder, "sqrt", v))


@intrinsic
def floor(_: Any, x: Any) -> Any:
    return _primitive(_real(x), (x,), (_real(x),), lambda builder, v: _math(builder, "floor", v))


@intrinsic
def lane(_: Any, x: Any, index: Any) -> Any:
    """One lane of a real or a mask."""
    if not isinstance(x, _Vector):
        return _primitive(x, (x, index), (x, index), lambda builder, value, _: value)
    return _primitive(x.element, (x, index), (x, types.intp), ir.IRBuilder.extract_element)


@intrinsic
def width(_: Any, span: Any) -> Any:
    """How many floats make one element of a span."""
    return types.intp(span), lambda *_: _WORD(WIDTH if span.element == _LANES else 1)


def _recast(source: Any, element: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, size = (builder.extract_value(arguments[0], i) for i in (0, 1))
        if source.element != element == _LANES:
            size = builder.udiv(builder.add(size, _WORD(WIDTH - 1)), _WORD(WIDTH))
        elif source.element != element:
            size = builder.mul(size, _WORD(WIDTH))
        return make_span(context, builder, signature.return_type, data, size)

    return span_type(element)(source), lower


@intrinsic
def floats(_: Any, span: Any) -> Any:
    """The same memory, one float at a time."""
    return _recast(span, types.float64)


@intrinsic
def vectors(_: Any, span: Any) -> Any:
    """The same memory, eight floats at a time. It must come from `zeros`, which leaves room."""
    return _recast(span, _LANES)


def _first_lanes(context: Any, builder: Any, size: Any) -> Any:
    sizes = _splat(context, builder, types.int64, _Vector(types.int64), size)
    return builder.icmp_signed("<", ir.Constant(sizes.type, list(range(WIDTH))), sizes)


@intrinsic
def load(_: Any, span: Any, start: Any, size: Any) -> Any:
    """Up to eight floats from `span[start:]`; lanes past `size` are zero."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zero = ir.Constant(context.get_value_type(_LANES), None)
        place = address(context, builder, *values[:2])
        mask = _first_lanes(context, builder, values[2])
        return external(
            builder, "llvm.masked.load.v8f64.p0", zero.type, place, _INDEX(8), mask, zero
        )

    return _LANES(span, types.intp, types.intp), lower


@intrinsic
def store(_: Any, span: Any, start: Any, size: Any, value: Any) -> Any:
    """Write the first `size` lanes of `value` to `span[start:]`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = address(context, builder, *values[:2])
        mask = _first_lanes(context, builder, values[2])
        external(
            builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), values[3], place, _INDEX(8), mask
        )

    return types.none(span, types.intp, types.intp, value), lower


@intrinsic
def _shift_lanes(_: Any, x: Any, places: Any, filler: Any) -> Any:
    """Move the lanes up by a constant number of places."""
    if not isinstance(places, types.IntegerLiteral):
        return None
    order = ir.VectorType(_INDEX, WIDTH)([WIDTH - places.literal_value + i for i in range(WIDTH)])
    wanted = (_LANES, places, _LANES)
    return _primitive(
        _LANES, (x, places, filler), wanted, lambda b, v, _, f: b.shuffle_vector(f, v, order)
    )


@intrinsic
def prefetch(_: Any, span: Any, index: Any) -> Any:
    """Start to bring `span[index]` into the cache. An index past the end does no harm."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = builder.gep(builder.extract_value(values[0], 0), [values[1]])
        place = builder.bitcast(place, ir.IntType(8).as_pointer())
        external(builder, "llvm.prefetch.p0", ir.VoidType(), place, _INDEX(0), _INDEX(3), _INDEX(1))

    return types.none(span, types.intp), lower


@intrinsic
def _shift_bits(_: Any, x: Any, places: Any) -> Any:
    """Shift the bits of a real to the left, or to the right by a negative constant."""
    if not isinstance(places, types.IntegerLiteral):
        return None

    def emit(builder: Any, value: Any, _: Any) -> Any:
        words = ir.VectorType(_WORD, WIDTH) if x == _LANES else _WORD
        shift = builder.shl if places.literal_value > 0 else builder.lshr
        moved = shift(builder.bitcast(value, words), ir.Constant(words, abs(places.literal_value)))
        return builder.bitcast(moved, value.type)

    return _primitive(x, (x, places), (x, places), emit)


@intrinsic
def exponent(_: Any, x: Any) -> Any:
    """floor(log2(x)) of a positive, normal real."""

    def emit(builder: Any, value: Any) -> Any:
        words = ir.VectorType(_WORD, WIDTH) if x == _LANES else _WORD
        biased = builder.lshr(builder.bitcast(value, words), ir.Constant(words, 52))
        return builder.sitofp(builder.sub(biased, ir.Constant(words, 1023)), value.type)

    return _primitive(x, (x,), (x,), emit)


@inline
def power_of_two(n: Real) -> Real:
    """2^n for whole n from -1022 to 1023; zero for -1023 and infinity for 1024."""
    return _shift_bits(n + (2.0**52 + 1023), 52)


@inline
def count(mask: Any) -> int:
    """How many lanes are true."""
    return _ones(bits(mask))


@inline
def some(mask: Any) -> bool:
    return bits(mask) != 0


@inline
def larger(a: Real, b: Real) -> Real:
    """The larger of two reals; `a` if either is NaN."""
    return where(b > a, b, a)


@inline
def smaller(a: Real, b: Real) -> Real:
    """The smaller of two reals; `a` if either is NaN."""
    return where(b < a, b, a)


@inline
def magnitude(x: Real) -> Real:
    """|x|, with NaN counted as infinite so that no test of an error lets it through."""
    return where(x == x, abs(x), math.inf)


@inline
def add_lanes(x: Real) -> float:
    total = 0.0
    for i in range(WIDTH):
        total += lane(x, i)
    return total


@inline
def running_sum(x: Real) -> Real:
    """In each lane, the sum of the lanes up to it."""
    x += _shift_lanes(x, 1, 0.0)
    x += _shift_lanes(x, 2, 0.0)
    return x + _shift_lanes(x, 4, 0.0)


@inline
def running_product(x: Real) -> Real:
    x *= _shift_lanes(x, 1, 1.0)
    x *= _shift_lanes(x, 2, 1.0)
    return x * _shift_lanes(x, 4, 1.0)


@inline
def largest_lane(x: Real) -> float:
    top = lane(x, 0)
    for i in range(1, WIDTH):
        top = larger(top, lane(x, i))
    return top


@inline
def copy(source: Span, target: Span) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inline
def fill(target: Span, value: Real) -> None:
    for i in range(len(target)):
        target[i] = value
