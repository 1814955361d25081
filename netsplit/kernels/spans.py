"""How a kernel sees its arguments.

An array is a *span*: a flat pointer and a length, with no reference count, strides or negative
indices. A large named tuple is a *record*: one pointer to its fields, which are read when needed.
Both make calls cheap and compilation quick. Set NUMBA_BOUNDSCHECK=1 to have every index checked.
"""

import functools
import hashlib
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

ELEMENTS: dict[np.dtype, Any] = {
    np.dtype(name): getattr(types, name) for name in ("int8", "int32", "int64", "uint64", "float64")
} | {np.dtype(bool): types.int8}


class SpanType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"span_{element}")

    @property
    def value(self) -> Any:
        """The type of `span[i]`. Signed integers of every width are read as int64."""
        return types.int64 if self.element in types.signed_domain else self.element


span_type = functools.cache(SpanType)


@register_model(SpanType)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, span: SpanType) -> None:
        super().__init__(manager, span, [("data", types.CPointer(span.element)), ("n", types.intp)])


def make_span(context: Any, builder: Any, span: SpanType, data: Any, size: Any) -> Any:
    data = builder.bitcast(data, context.get_value_type(types.CPointer(span.element)))
    return cgutils.make_anonymous_struct(builder, [data, size])


@unbox(SpanType)
def _unbox(span: SpanType, array: Any, c: Any) -> Any:
    # Room for the shape and strides of as many dimensions as numpy allows.
    fields = cgutils.create_struct_proxy(types.Array(types.int8, 64, "C"))(c.context, c.builder)
    c.pyapi.numba_array_adaptor(array, c.builder.bitcast(fields._getpointer(), c.pyapi.voidptr))
    return NativeValue(make_span(c.context, c.builder, span, fields.data, fields.nitems))


def teach(function: Any, signature: Callable[..., Any]) -> None:
    """Tell numba how a built-in function or operator is typed on our own types."""

    class Template(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return signature(*map(types.unliteral, arguments))

    infer_global(function)(Template)


def address(context: Any, builder: Any, span: Any, index: Any) -> Any:
    """The address of `span[index]`."""
    if numba.config.BOUNDSCHECK:
        with builder.if_then(builder.icmp_unsigned(">=", index, builder.extract_value(span, 1))):
            context.call_conv.return_user_exc(builder, IndexError, ("index outside a span",))
    return builder.gep(builder.extract_value(span, 0), [index], inbounds=True)


def _type_read(span: Any, index: Any) -> Any:
    if not isinstance(span, SpanType):
        return None
    return span(span, index) if isinstance(index, types.SliceType) else span.value(span, types.intp)


def _type_write(span: Any, index: Any, value: Any) -> Any:
    return types.none(span, types.intp, value) if isinstance(span, SpanType) else None


teach(len, lambda span: types.intp(span) if isinstance(span, SpanType) else None)
teach(operator.getitem, _type_read)
teach(operator.setitem, _type_write)


@lower_builtin(len, SpanType)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@lower_builtin(operator.getitem, SpanType, types.Integer)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    span = signature.args[0]
    value = builder.load(address(context, builder, *arguments), align=1)
    return context.cast(builder, value, span.element, span.value)


@lower_builtin(operator.getitem, SpanType, types.SliceType)
def _slice(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data, size = (builder.extract_value(arguments[0], i) for i in (0, 1))
    cut = context.make_helper(builder, signature.args[1], arguments[1])
    stop = builder.select(builder.icmp_signed("<", cut.stop, size), cut.stop, size)
    start = builder.gep(data, [cut.start])
    return make_span(context, builder, signature.args[0], start, builder.sub(stop, cut.start))


@lower_builtin(operator.setitem, SpanType, types.Integer, types.Any)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = context.cast(builder, arguments[2], signature.args[2], signature.args[0].element)
    builder.store(value, address(context, builder, *arguments[:2]), align=1)
    return context.get_dummy_value()


def external(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call an LLVM intrinsic or a C function by name."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


class RecordType(types.Type):
    def __init__(self, kind: Any, fields: tuple[Any, ...]) -> None:
        self.instance_class, self.fields = kind, fields
        digest = hashlib.sha256(repr((kind.__module__, kind._fields, fields)).encode()).hexdigest()
        super().__init__(f"{kind.__name__}_{digest[:10]}")


register_model(RecordType)(models.OpaqueModel)


def _struct(context: Any, record: RecordType) -> Any:
    return ir.LiteralStructType([context.get_value_type(field) for field in record.fields])


@infer_getattr
class _RecordFields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        return dict(zip(record.instance_class._fields, record.fields, strict=True)).get(name)


@lower_getattr_generic(RecordType)
def _field(context: Any, builder: Any, record: RecordType, pointer: Any, name: str) -> Any:
    fields = builder.bitcast(pointer, _struct(context, record).as_pointer())
    index = record.instance_class._fields.index(name)

    def load(place: Any) -> Any:
        kind = place.type.pointee
        if isinstance(kind, ir.Aggregate):
            parts = [
                load(cgutils.gep_inbounds(builder, place, 0, i)) for i in range(len(kind.elements))
            ]
            return cgutils.make_anonymous_struct(builder, parts, kind)
        value = builder.load(place)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    return load(cgutils.gep_inbounds(builder, fields, 0, index))


def _unbox_parts(kind: Any, value: Any, c: Any) -> Any:
    """Arguments have been checked, so this needs none of numba's code for failure."""
    if not isinstance(kind, RecordType | types.BaseTuple):
        return c.unbox(kind, value).value
    fields = kind.fields if isinstance(kind, RecordType) else kind.types
    parts = [
        _unbox_parts(field, c.pyapi.tuple_getitem(value, i), c) for i, field in enumerate(fields)
    ]
    if isinstance(kind, types.BaseTuple):
        return c.context.make_tuple(c.builder, kind, parts)
    struct = cgutils.make_anonymous_struct(c.builder, parts, _struct(c.context, kind))
    pointer = c.builder.bitcast(cgutils.alloca_once_value(c.builder, struct), cgutils.voidptr_t)
    # Loads of fields are marked as invariant. This empty barrier keeps them after the stores.
    barrier = ir.FunctionType(pointer.type, [pointer.type])
    return c.builder.asm(barrier, "", "=r,0,~{memory}", [pointer], side_effect=True)


unbox(RecordType)(lambda record, value, c: NativeValue(_unbox_parts(record, value, c)))


def layout_of(value: Any) -> Any:
    """A hashable description of an argument. It is quicker to make than numba's type."""
    kind = type(value)
    if kind is np.ndarray:
        if not value.flags.c_contiguous:
            raise TypeError("a kernel needs contiguous arrays")
        return value.dtype
    return (kind, *map(layout_of, value)) if isinstance(value, tuple) else kind


def numba_type(layout: Any) -> Any:
    if isinstance(layout, np.dtype):
        return span_type(ELEMENTS[layout])
    if isinstance(layout, tuple):
        kind, fields = layout[0], tuple(map(numba_type, layout[1:]))
        return (
            RecordType(kind, fields)
            if len(fields) > 4
            else types.BaseTuple.from_types(fields, kind)
        )
    return types.none if layout is type(None) else types.unliteral(numba.typeof(layout()))
