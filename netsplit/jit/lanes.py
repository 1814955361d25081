"""Eight floats side by side, with the arithmetic of one.

Kernels are written once, on `Real`s. Given spans of floats they advance one system; given spans
of lanes they advance eight copies of it with the processor's vector instructions. Comparing
lanes gives a mask, so such code chooses with `where` and `some` in place of `if`.
"""

import math
import operator
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba.core import types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.types import Type
from numba.core.typing import Signature
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

from .kernels import Real, Span, inline
from .records import ELEMENTS
from .spans import Lowering, SpanType, Values, address, declare, external, span_type

R = TypeVar("R", bound=NamedTuple)
Mask: TypeAlias = bool
"""A truth value, or eight of them."""

WIDTH = 8
LANES = np.dtype((np.void, 8 * WIDTH))
_INDEX = ir.IntType(32)
_WORD = ir.IntType(64)


class _Vector(Type):
    def __init__(self, element: Type) -> None:
        self.element = element
        super().__init__(f"lanes_{element}")


_LANES = _Vector(types.float64)
_MASK = _Vector(types.boolean)
ELEMENTS[LANES] = _LANES


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, vector: _Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, WIDTH))


def zeros(size: int, wide: bool = False) -> np.ndarray:
    """Zeroed floats or lanes that start on a cache line, and are padded to whole vectors."""
    count = size * WIDTH if wide else size
    memory = np.zeros(count + 2 * WIDTH)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + count].view(LANES if wide else float)


def with_workspace(record: R, wide: bool, **sizes: int) -> R:
    """A copy of a record with new `zeros` in these fields."""
    return record._replace(**{name: zeros(size, wide) for name, size in sizes.items()})


def _splat(builder: IRBuilder, value: Value) -> Value:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    one = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(one, empty, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


@lower_cast(types.Number, _Vector)
@lower_cast(types.Boolean, _Vector)
def _widen(context: BaseContext, builder: IRBuilder, source: Type, target: Type, x: Value) -> Value:
    return _splat(builder, context.cast(builder, x, source, target.element))


def _operator(
    functions: Iterable[Callable[..., object]],
    operand: Type,
    result: Type,
    emit: Callable[..., Value],
) -> None:
    def lower(context: BaseContext, builder: IRBuilder, call: Signature, values: Values) -> Value:
        pairs = zip(values, call.args, strict=True)
        return emit(builder, *(context.cast(builder, x, kind, operand) for x, kind in pairs))

    for function in functions:
        declare(function, lambda *kinds: result(*kinds) if operand in kinds else None)
        scalar = types.Number if operand is _LANES else types.Boolean
        for pattern in [(operand,), (operand, operand), (operand, scalar), (scalar, operand)]:
            lower_builtin(function, *pattern)(lower)


def _math(name: str) -> Callable[[IRBuilder, Value], Value]:
    def emit(builder: IRBuilder, value: Value) -> Value:
        suffix = f"v{WIDTH}f64" if isinstance(value.type, ir.VectorType) else "f64"
        return external(builder, f"llvm.{name}.{suffix}", value.type, value)

    return emit


def _comparison(sign: str) -> Callable[[IRBuilder, Value, Value], Value]:
    return lambda b, x, y: (b.fcmp_unordered if sign == "!=" else b.fcmp_ordered)(sign, x, y)


_operator([operator.add, operator.iadd], _LANES, _LANES, IRBuilder.fadd)
_operator([operator.sub, operator.isub], _LANES, _LANES, IRBuilder.fsub)
_operator([operator.mul, operator.imul], _LANES, _LANES, IRBuilder.fmul)
_operator([operator.truediv, operator.itruediv], _LANES, _LANES, IRBuilder.fdiv)
_operator([operator.neg], _LANES, _LANES, IRBuilder.fneg)
_operator([abs], _LANES, _LANES, _math("fabs"))
_operator([operator.and_, operator.iand], _MASK, _MASK, IRBuilder.and_)
_operator([operator.or_, operator.ior], _MASK, _MASK, IRBuilder.or_)
_operator([operator.invert], _MASK, _MASK, IRBuilder.not_)
for _name, _sign in dict(lt="<", le="<=", gt=">", ge=">=", eq="==", ne="!=").items():
    _operator([getattr(operator, _name)], _LANES, _MASK, _comparison(_sign))


def _real(*kinds: Type) -> Type:
    return _LANES if any(isinstance(kind, _Vector) for kind in kinds) else types.float64


def _primitive(signature: Signature, emit: Callable[..., Value]) -> Lowering:
    """An intrinsic whose code needs only the builder and the arguments."""
    return signature, lambda context, builder, _, values: emit(builder, *values)


@intrinsic
def where(_: object, mask: Type, a: Type, b: Type) -> Lowering:
    real = _real(mask, a, b)
    return _primitive(real(mask, real, real), IRBuilder.select)


@intrinsic
def like(_: object, other: Type, value: Type) -> Lowering:
    """`value`, in as many lanes as `other` (a real or a span) has."""
    real = _real(other, getattr(other, "element", None))
    return _primitive(real(other, real), lambda builder, _, x: x)


@intrinsic
def spread(_: object, value: Type) -> Lowering:
    """`value` in every lane."""
    return _primitive(_LANES(_LANES), lambda builder, x: x)


def _packed(builder: IRBuilder, mask: Value) -> Value:
    return builder.zext(builder.bitcast(mask, ir.IntType(getattr(mask.type, "count", 1))), _WORD)


@intrinsic
def bits(_: object, mask: Type) -> Lowering:
    """A mask as a number, with bit i for lane i."""
    return _primitive(types.int64(mask), _packed)


@intrinsic
def ones(_: object, number: Type) -> Lowering:
    """How many of its bits are set."""
    return _primitive(types.int64(types.int64), IRBuilder.ctpop)


@intrinsic
def sqrt(_: object, x: Type) -> Lowering:
    return _primitive(_real(x)(_real(x)), _math("sqrt"))


@intrinsic
def floor(_: object, x: Type) -> Lowering:
    return _primitive(_real(x)(_real(x)), _math("floor"))


@intrinsic
def lane(_: object, x: Type, index: Type) -> Lowering:
    """One lane of a real or a mask."""
    if not isinstance(x, _Vector):
        return _primitive(x(x, index), lambda builder, value, _: value)
    return _primitive(x.element(x, types.intp), IRBuilder.extract_element)


@intrinsic
def with_lane(_: object, x: Type, index: Type, value: Type) -> Lowering:
    """A real with one lane replaced."""
    signature = x(x, types.intp, types.float64)
    if x != _LANES:
        return _primitive(signature, lambda builder, _, i, new: new)
    return _primitive(signature, lambda builder, old, i, new: builder.insert_element(old, new, i))


@intrinsic
def _as_element(_: object, span: SpanType, lanes: Type, single: Type) -> Lowering:
    """The first for a span of lanes, and the second for one of floats."""
    signature = span.element(span, _LANES, types.float64)
    return _primitive(signature, lambda builder, _, *both: both[span.element != _LANES])


@intrinsic
def width(_: object, span: SpanType) -> Lowering:
    """How many floats make one element of a span."""
    return types.intp(span), lambda *_: _WORD(WIDTH if span.element == _LANES else 1)


def _recast(source: SpanType, element: Type) -> Lowering:
    def emit(builder: IRBuilder, span: Value) -> Value:
        size = builder.extract_value(span, 1)
        if source.element != element == _LANES:
            size = builder.udiv(builder.add(size, _WORD(WIDTH - 1)), _WORD(WIDTH))
        elif source.element != element:
            size = builder.mul(size, _WORD(WIDTH))
        return builder.insert_value(span, size, 1)

    return _primitive(span_type(element)(source), emit)


@intrinsic
def floats(_: object, span: SpanType) -> Lowering:
    """The same memory, one float at a time."""
    return _recast(span, types.float64)


@intrinsic
def vectors(_: object, span: SpanType) -> Lowering:
    """The same memory, eight floats at a time. It must come from `zeros`, which pads it."""
    return _recast(span, _LANES)


def _masked(context: BaseContext, builder: IRBuilder, call: Signature, values: Values) -> Value:
    """The code of `load` and of `store`."""
    place = address(context, builder, call, values)
    sizes = _splat(builder, values[2])
    mask = builder.icmp_signed("<", ir.Constant(sizes.type, list(range(WIDTH))), sizes)
    lanes = context.get_value_type(_LANES)
    where = builder.bitcast(place, lanes.as_pointer()), _INDEX(8), mask
    if call.return_type == _LANES:
        return external(builder, "llvm.masked.load.v8f64.p0", lanes, *where, lanes(None))
    external(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), values[3], *where)
    return context.get_dummy_value()


@intrinsic
def load(_: object, span: SpanType, start: Type, size: Type) -> Lowering:
    """Up to eight floats from `span[start:]`; lanes past `size` are zero."""
    return _LANES(span, types.intp, types.intp), _masked


@intrinsic
def store(_: object, span: SpanType, start: Type, size: Type, value: Type) -> Lowering:
    """Write the first `size` lanes of `value` to `span[start:]`."""
    return types.none(span, types.intp, types.intp, value), _masked


@intrinsic
def _shift_lanes(_: object, x: Type, places: Type, filler: Type) -> Lowering | None:
    """Move the lanes up by a constant number of places."""
    if not isinstance(places, types.IntegerLiteral):
        return None
    order = ir.VectorType(_INDEX, WIDTH)([WIDTH - places.literal_value + i for i in range(WIDTH)])
    signature = _LANES(_LANES, places, _LANES)
    return _primitive(signature, lambda builder, v, _, f: builder.shuffle_vector(f, v, order))


@intrinsic
def _swap_lanes(_: object, x: Type, distance: Type) -> Lowering | None:
    """Exchange neighbouring groups of a constant number of lanes."""
    if not isinstance(distance, types.IntegerLiteral):
        return None
    order = ir.VectorType(_INDEX, WIDTH)([i ^ distance.literal_value for i in range(WIDTH)])
    return _primitive(_LANES(_LANES, distance), lambda b, v, _: b.shuffle_vector(v, v, order))


@intrinsic
def four_at_most(_: object, a: Type, b: Type, first: Type) -> Lowering | None:
    """The `bits` of a <= b in four lanes, from a constant one on. The others need not be worked out."""
    if not isinstance(first, types.IntegerLiteral):
        return None
    four = ir.VectorType(_INDEX, 4)([first.literal_value + i for i in range(4)])

    def emit(builder: IRBuilder, x: Value, y: Value, _: Value) -> Value:
        x, y = (builder.shuffle_vector(v, v, four) for v in (x, y))
        return _packed(builder, builder.fcmp_ordered("<=", x, y))

    return _primitive(types.int64(_LANES, _LANES, first), emit)


@intrinsic
def prefetch(_: object, span: SpanType, index: Type) -> Lowering:
    """Start to bring `span[index]` into the cache. An index past the end does no harm."""

    def lower(context: BaseContext, builder: IRBuilder, call: Signature, values: Values) -> None:
        place = address(context, builder, call, values, checked=False)
        place = builder.bitcast(place, ir.IntType(8).as_pointer())
        external(builder, "llvm.prefetch.p0", ir.VoidType(), place, _INDEX(0), _INDEX(3), _INDEX(1))

    return types.none(span, types.intp), lower


@intrinsic
def _to_exponent(_: object, x: Type) -> Lowering:
    """The real whose exponent has the lowest bits of x."""
    words = ir.VectorType(_WORD, WIDTH) if x == _LANES else _WORD
    return _primitive(x(x), lambda b, v: b.bitcast(b.shl(b.bitcast(v, words), words(52)), v.type))


@intrinsic
def exponent(_: object, x: Type) -> Lowering:
    """floor(log2(x)) of a positive, normal real."""

    def emit(builder: IRBuilder, value: Value) -> Value:
        words = ir.VectorType(_WORD, WIDTH) if x == _LANES else _WORD
        biased = builder.lshr(builder.bitcast(value, words), words(52))
        return builder.sitofp(builder.sub(biased, words(1023)), value.type)

    return _primitive(x(x), emit)


@inline
def power_of_two(n: Real) -> Real:
    """2^n for whole n from -1022 to 1023; zero for -1023 and infinity for 1024."""
    return _to_exponent(n + (2.0**52 + 1023))


@inline
def count(mask: Mask) -> int:
    """How many lanes are true."""
    return ones(bits(mask))


@inline
def some(mask: Mask) -> bool:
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
def is_nan(x: Real) -> Mask:
    return x != x


@inline
def magnitude(x: Real) -> Real:
    """|x|, with NaN counted as infinite so that no test of an error lets it through."""
    return where(is_nan(x), math.inf, abs(x))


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
def counting_from(first: float, span: Span) -> Real:
    """`first`, and one more in each further lane that the span has."""
    return _as_element(span, first + running_sum(spread(1.0)) - 1.0, first)


@inline
def _has_bit(bit: float) -> Mask:
    """Whether each lane's number has it."""
    number = floor((running_sum(spread(1.0)) - 1.0) / bit)
    return number > 2.0 * floor(number / 2.0)


@inline
def sums_of(x: Real, half: bool) -> tuple[Real, Real]:
    """`running_sum`, and the total in every lane; or the same for each `half` of the lanes."""
    other = _swap_lanes(x, 1)
    running = x + where(_has_bit(1.0), other, 0.0)
    x = x + other
    other = _swap_lanes(x, 2)
    running = running + where(_has_bit(2.0), other, 0.0)
    x = x + other
    if half:
        return running, x
    other = _swap_lanes(x, 4)
    return where(_has_bit(4.0), running + other, running), x + other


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
def largest_of(span: Span, x: Real) -> Real:
    """The largest in each system, from a running maximum over the `vectors` of this span."""
    return _as_element(span, x, largest_lane(x))


@inline
def copy(source: Span, target: Span) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inline
def fill(target: Span, value: Real) -> None:
    for i in range(len(target)):
        target[i] = value
