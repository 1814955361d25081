"""How kernels are compiled, cached and called.

A kernel sees every array as a *span*: a flat pointer and a length. Spans have no reference
counts, strides or negative indices, so named tuples of them are cheap to pass and quick to
compile. Kernels never allocate. Set NUMBA_BOUNDSCHECK=1 to have every index checked.
"""

import functools
import hashlib
import operator
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import NativeValue, lower_builtin, models, overload, register_model, unbox

Span = Any
"""A flat array, as a kernel sees it."""
Real = Any
"""A float, or eight of them side by side (see `lanes`)."""

_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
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


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function that only other kernels call."""
    hidden = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**_OPTIONS, **hidden, **options)(function)
    resolve = dispatcher.get_call_template
    # Left alone, numba compiles the function again for each literal number passed to it.
    dispatcher.get_call_template = lambda a, k: resolve(tuple(map(types.unliteral, a)), k)
    return dispatcher


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small kernel into each of its callers."""
    return kernel(function, forceinline=True)


def generic(stub: Callable[..., Any]) -> Any:
    """Declare an inlined kernel whose body is chosen by the class of its first argument.

    Bodies are added with `@name.register(SomeNamedTuple)`. With None first, the stub's own runs.
    """
    bodies = {None: stub}

    @functools.wraps(stub)
    def choose(first: Any, *rest: Any) -> Any:
        return bodies[getattr(first, "instance_class", None)]

    overload(stub, strict=False, jit_options={**_OPTIONS, "forceinline": True})(choose)
    stub.register = lambda kind: functools.partial(bodies.setdefault, kind)  # type: ignore[attr-defined]
    return stub


@functools.cache
def _cache_folder() -> str | None:
    """A writable folder named for the sources: numba misses edits to a callee in another file."""
    digest = hashlib.sha256(b"checked" if numba.config.BOUNDSCHECK else b"")
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in filter(None, (numba.config.CACHE_DIR, home, Path(__file__).parent / "__pycache__")):
        folder = Path(root, "netsplit", digest.hexdigest()[:16])
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return str(folder)
    return None


def _layout(value: Any) -> Any:
    """A hashable description of an argument. It is quicker to make than numba's type."""
    kind = type(value)
    if kind is np.ndarray:
        if not value.flags.c_contiguous:
            raise TypeError("a kernel needs contiguous arrays")
        return value.dtype
    return (kind, *map(_layout, value)) if isinstance(value, tuple) else kind


def _numba_type(layout: Any) -> Any:
    if isinstance(layout, np.dtype):
        return span_type(ELEMENTS[layout])
    if isinstance(layout, tuple):
        return types.BaseTuple.from_types([_numba_type(part) for part in layout[1:]], layout[0])
    return types.none if layout is type(None) else types.unliteral(numba.typeof(layout()))


class _Announcer(event.Listener):
    said = False

    def on_start(self, _: Any) -> None:
        if not _Announcer.said:
            _Announcer.said = True
            print("netsplit is compiling its kernels; later runs reuse them.", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


class Entry:
    """A kernel that Python calls. It is cached on disk, and releases the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._dispatcher = numba.njit(**_OPTIONS, nogil=True, no_cfunc_wrapper=True)(function)
        self._compiled: dict[Any, Any] = {}

    def bind(self, *arguments: Any) -> Callable[[], Any]:
        """Compile now, in this thread, and return the call for any thread to make."""
        layout = _layout(arguments)
        if layout not in self._compiled:
            with numba.core.compiler_lock.global_compiler_lock:
                if not self._compiled and (folder := _cache_folder()):
                    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
                    self._dispatcher.enable_caching()
                    numba.config.CACHE_DIR = before
                with event.install_listener("numba:compile", _Announcer()):
                    signature = tuple(map(_numba_type, layout[1:]))
                    self._compiled[layout] = self._dispatcher.compile(signature)
        return functools.partial(self._compiled[layout], *arguments)

    def __call__(self, *arguments: Any) -> Any:
        return self.bind(*arguments)()
