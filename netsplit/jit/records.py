"""Arguments with named fields.

A NamedTuple holds the arrays and settings of a kernel, which cannot replace them. A large one is
passed as a *record*: one pointer to its fields, which are read when needed. A `Struct` holds
numbers that a kernel can also assign, and a `Table` has many of those.
"""

import hashlib
from typing import ClassVar, Protocol, Self, TypeAlias, TypeVar, cast, overload

import numba
import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba.core import types
from numba.core.base import BaseContext
from numba.core.cgutils import alloca_once_value, gep_inbounds, make_anonymous_struct, voidptr_t
from numba.core.pythonapi import _UnboxContext
from numba.core.types import Type
from numba.core.typing.templates import AttributeTemplate, Signature, infer_getattr
from numba.extending import (
    NativeValue,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)
from numpy.typing import ArrayLike, DTypeLike

from .spans import StructType, Values, span_type, widened

Layout: TypeAlias = np.dtype | type | tuple["Layout", ...]
S = TypeVar("S", covariant=True)
ELEMENTS: dict[np.dtype, Type] = {
    np.dtype(name): getattr(types, name)
    for name in ("int8", "int16", "int32", "int64", "uint64", "float64")
} | {np.dtype(bool): types.int8}


class Table(Protocol[S]):
    """A structured array. A kernel reads `table[i].name`, and Python `table["name"]`."""

    def __len__(self) -> int: ...
    def copy(self) -> Self: ...
    @overload
    def __getitem__(self, key: int, /) -> S: ...
    @overload
    def __getitem__(self, key: str, /) -> np.ndarray: ...
    @overload
    def __getitem__(self, key: slice | np.ndarray, /) -> Self: ...


class Struct:
    """Subclass it with fields of `float`, of other structs, and of `int`, stored as the type `ints`."""

    dtype: ClassVar[np.dtype]
    _formats: ClassVar[list[tuple[str, DTypeLike]]]

    def __init_subclass__(cls, ints: type = np.int32, size: int = 0) -> None:
        plain: dict[type, DTypeLike] = {int: ints, float: "f8"}
        cls._formats = [
            (name, plain[kind] if kind in plain else kind.dtype)
            for name, kind in cls.__annotations__.items()
        ]
        names, formats = zip(*cls._formats, strict=True)
        fields = {"names": names, "formats": formats, "aligned": True}
        cls.dtype = np.dtype(fields | ({"itemsize": size} if size else {}))  # type: ignore[call-overload]

    @classmethod
    def table(cls, size: int | None = None, /, **columns: ArrayLike) -> Table[Self]:
        """Rows from these columns, with zeros in the others. The size is that of the first."""
        rows = np.zeros(np.size(next(iter(columns.values()))) if size is None else size, cls.dtype)
        for name, column in columns.items():
            rows[name] = column
        return cast("Table[Self]", rows)

    @classmethod
    def view(cls, numbers: np.ndarray) -> Table[Self]:
        """The same memory as rows, whose fields it has one after another."""
        return cast("Table[Self]", numbers.reshape(-1).view(cls.dtype))

    @classmethod
    def new(cls, real: DTypeLike = float) -> Self:
        """One of zeros, for a kernel to work in. It shares no cache line with another thread's.

        Its floats can have another type, such as that of lanes.
        """
        fields = [(name, real if kind == "f8" else kind) for name, kind in cls._formats]
        return cast(Self, np.zeros(33, np.dtype(fields, align=True))[16, ...])


class RecordType(Type):
    def __init__(self, kind: type, fields: dict[str, Type]) -> None:
        self.instance_class = kind
        self.fields = fields
        super().__init__(f"{kind.__name__}_{_digest((kind.__module__, fields))}")


def _digest(description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()[:10]


register_model(RecordType)(models.OpaqueModel)


@infer_getattr
class _RecordFields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Type | None:
        return record.fields.get(name)


@infer_getattr
class _StructFields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Type | None:
        return widened(struct.fields[name]) if name in struct.fields else None


def _layout(context: BaseContext, record: RecordType) -> ir.Type:
    return ir.LiteralStructType([context.get_value_type(f) for f in record.fields.values()])


@lower_getattr_generic(RecordType)
def _field(
    context: BaseContext, builder: IRBuilder, record: RecordType, at: Value, name: str
) -> Value:
    def load(place: Value) -> Value:
        kind = place.type.pointee
        if isinstance(kind, ir.Aggregate):
            parts = [load(gep_inbounds(builder, place, 0, i)) for i in range(len(kind.elements))]
            return make_anonymous_struct(builder, parts, kind)
        value = builder.load(place)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    fields = builder.bitcast(at, _layout(context, record).as_pointer())
    return load(gep_inbounds(builder, fields, 0, list(record.fields).index(name)))


def _member(
    context: BaseContext, builder: IRBuilder, struct: StructType, at: Value, name: str
) -> Value:
    place = gep_inbounds(builder, at, struct.offsets[name])
    return builder.bitcast(place, context.get_value_type(struct.fields[name]).as_pointer())


@lower_getattr_generic(StructType)
def _get(
    context: BaseContext, builder: IRBuilder, struct: StructType, at: Value, name: str
) -> Value:
    place = _member(context, builder, struct, at, name)
    kind = struct.fields[name]
    if isinstance(kind, StructType):
        return builder.bitcast(place, context.get_value_type(kind))
    return context.cast(builder, builder.load(place, align=1), kind, widened(kind))


@lower_setattr_generic(StructType)
def _set(
    context: BaseContext, builder: IRBuilder, call: Signature, values: Values, name: str
) -> None:
    struct, given = call.args
    at, value = values
    value = context.cast(builder, value, given, struct.fields[name])
    builder.store(value, _member(context, builder, struct, at, name), align=1)


def _unbox_parts(kind: Type, value: Value, c: _UnboxContext) -> Value:
    """Arguments have been checked, so this needs none of numba's code for failure."""
    if not isinstance(kind, RecordType | types.BaseTuple):
        return c.unbox(kind, value).value
    fields = kind.fields.values() if isinstance(kind, RecordType) else kind.types
    parts = [_unbox_parts(f, c.pyapi.tuple_getitem(value, i), c) for i, f in enumerate(fields)]
    if isinstance(kind, types.BaseTuple):
        return c.context.make_tuple(c.builder, kind, parts)
    struct = make_anonymous_struct(c.builder, parts, _layout(c.context, kind))
    pointer = c.builder.bitcast(alloca_once_value(c.builder, struct), voidptr_t)
    # Loads of fields are marked as invariant. This empty barrier keeps them after the stores.
    barrier = ir.FunctionType(pointer.type, [pointer.type])
    return c.builder.asm(barrier, "", "=r,0,~{memory}", [pointer], side_effect=True)


unbox(RecordType)(lambda record, value, c: NativeValue(_unbox_parts(record, value, c)))


def layout_of(value: object) -> Layout:
    """A description of an argument. It is quicker to make than numba's type."""
    if type(value) is np.ndarray:
        if not value.flags.c_contiguous:
            raise TypeError("a kernel needs contiguous arrays")
        return value.dtype if value.ndim else (Struct, value.dtype)
    return (type(value), *map(layout_of, value)) if isinstance(value, tuple) else type(value)


def _element_type(dtype: np.dtype) -> Type:
    if dtype.fields is None:
        return ELEMENTS[dtype]
    kinds = {name: _element_type(dtype[name]) for name in dtype.fields}
    offsets = {name: offset for name, (_, offset, *_) in dtype.fields.items()}
    return StructType(f"struct_{_digest(dtype)}", kinds, offsets, dtype.itemsize)


def numba_type(layout: Layout) -> Type:
    if isinstance(layout, np.dtype):
        return span_type(_element_type(layout))
    if isinstance(layout, type):
        return types.unliteral(numba.typeof(layout()))
    kind, *parts = cast(tuple, layout)
    fields = tuple(map(numba_type, parts))
    if kind is Struct:
        return fields[0].element
    if len(fields) > 4 and kind is not tuple:
        return RecordType(kind, dict(zip(kind._fields, fields, strict=True)))
    return types.BaseTuple.from_types(fields, kind)
