"""How a kernel sees an array: as a *span*, which is a flat pointer and a length.

It has no reference count, strides or negative indices, which makes calls cheap and compilation
quick. Set NUMBA_BOUNDSCHECK=1 to have every index checked.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numba
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba.core import types
from numba.core.base import BaseContext
from numba.core.cgutils import create_struct_proxy, get_or_insert_function, make_anonymous_struct
from numba.core.datamodel import DataModelManager
from numba.core.pythonapi import PythonAPI, _UnboxContext
from numba.core.types import Type
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global
from numba.extending import NativeValue, lower_builtin, models, register_model, unbox

Values: TypeAlias = Sequence[Value]
Lowering: TypeAlias = tuple[Signature, Callable[[BaseContext, IRBuilder, Signature, Values], Value]]
"""What an intrinsic returns: its signature, and the function that writes its code."""

_read_array = PythonAPI.numba_array_adaptor


def widened(element: Type) -> Type:
    """Signed integers of every width are read as int64."""
    return types.int64 if element in types.signed_domain else element


class SpanType(Type):
    def __init__(self, element: Type) -> None:
        self.element = element
        super().__init__(f"span_{element}")


span_type = functools.cache(SpanType)


class StructType(Type):
    """A pointer to named numbers, as in an element of a span of them. See `records.Struct`."""

    def __init__(
        self, name: str, fields: dict[str, Type], offsets: dict[str, int], size: int
    ) -> None:
        self.fields = fields
        self.offsets = offsets
        self.size = size
        super().__init__(name)


def _stored(context: BaseContext, element: Type) -> ir.Type:
    if isinstance(element, StructType):
        return ir.ArrayType(ir.IntType(8), element.size)
    return context.get_data_type(element)


register_model(StructType)(models.OpaqueModel)


@register_model(SpanType)
class _SpanModel(models.StructModel):
    def __init__(self, manager: DataModelManager, span: SpanType) -> None:
        super().__init__(manager, span, [("data", types.voidptr), ("size", types.intp)])


def data_of(array: Value, c: _UnboxContext) -> tuple[Value, Value]:
    """The address and the size of a numpy array."""
    # Space for the shape and strides of as many dimensions as numpy allows.
    kind = types.Array(types.int8, 64, "C")
    # It is not cleared first, which for a hundred arrays would flush the first-level cache.
    with c.builder.goto_entry_block():
        space = c.builder.alloca(c.context.get_value_type(kind))
    _read_array(c.pyapi, array, c.builder.bitcast(space, c.pyapi.voidptr))
    fields = create_struct_proxy(kind)(c.context, c.builder, ref=space)
    return fields.data, fields.nitems


unbox(SpanType)(lambda _, a, c: NativeValue(make_anonymous_struct(c.builder, data_of(a, c))))
unbox(StructType)(lambda _, array, c: NativeValue(data_of(array, c)[0]))


def declare(function: Callable[..., object], signature: Callable[..., Signature | None]) -> None:
    """Tell numba how a built-in function or operator is typed on our own types."""

    class Typing(AbstractTemplate):
        def generic(self, arguments: Sequence[Type], keywords: object) -> Signature | None:
            return signature(*map(types.unliteral, arguments))

    infer_global(function)(Typing)


def address(
    context: BaseContext, builder: IRBuilder, call: Signature, values: Values, checked: bool = True
) -> Value:
    """The address of `span[index]`, where those are the first two arguments of a call."""
    span, index = values[:2]
    element = _stored(context, call.args[0].element)
    if numba.config.BOUNDSCHECK and checked:
        with builder.if_then(builder.icmp_unsigned(">=", index, builder.extract_value(span, 1))):
            context.call_conv.return_user_exc(builder, IndexError, ("index outside a span",))
    first = builder.bitcast(builder.extract_value(span, 0), element.as_pointer())
    return builder.gep(first, [index], inbounds=checked)


def _type_read(span: Type, index: Type) -> Signature | None:
    if not isinstance(span, SpanType):
        return None
    whole = isinstance(index, types.SliceType)
    return span(span, index) if whole else widened(span.element)(span, types.intp)


def _type_write(span: Type, index: Type, value: Type) -> Signature | None:
    return types.none(span, types.intp, value) if isinstance(span, SpanType) else None


declare(len, lambda span: types.intp(span) if isinstance(span, SpanType) else None)
declare(operator.getitem, _type_read)
declare(operator.setitem, _type_write)
lower_builtin(len, SpanType)(lambda _, builder, call, values: builder.extract_value(values[0], 1))


@lower_builtin(operator.getitem, SpanType, types.Integer)
def _read(context: BaseContext, builder: IRBuilder, call: Signature, values: Values) -> Value:
    place = address(context, builder, call, values)
    element = call.args[0].element
    if isinstance(element, StructType):
        return builder.bitcast(place, context.get_value_type(element))
    return context.cast(builder, builder.load(place, align=1), element, call.return_type)


@lower_builtin(operator.getitem, SpanType, types.SliceType)
def _slice(context: BaseContext, builder: IRBuilder, call: Signature, values: Values) -> Value:
    data, size = (builder.extract_value(values[0], i) for i in (0, 1))
    cut = context.make_helper(builder, call.args[1], values[1])
    stop = builder.select(builder.icmp_signed("<", cut.stop, size), cut.stop, size)
    start = address(context, builder, call, (values[0], cut.start), checked=False)
    parts = builder.bitcast(start, data.type), builder.sub(stop, cut.start)
    return make_anonymous_struct(builder, parts)


@lower_builtin(operator.setitem, SpanType, types.Integer, types.Any)
def _write(context: BaseContext, builder: IRBuilder, call: Signature, values: Values) -> Value:
    value = context.cast(builder, values[2], call.args[2], call.args[0].element)
    builder.store(value, address(context, builder, call, values), align=1)
    return context.get_dummy_value()


def external(builder: IRBuilder, name: str, result: ir.Type, *arguments: Value) -> Value:
    """Call an LLVM intrinsic or a C function by name."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(get_or_insert_function(builder.module, kind, name), arguments)
