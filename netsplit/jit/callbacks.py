"""How a kernel calls a function of the user's: at an address, for a block of processes at a time.

So the kernels are compiled once for all functions. One under numba gets a small compiled loop, and a
plain one is called back in Python. Both take the arguments of `call`, after the address.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Protocol, TypeAlias, cast

import numba
import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba.core import types
from numba.core.base import BaseContext
from numba.core.dispatcher import Dispatcher
from numba.core.errors import NumbaError
from numba.core.typing import Signature
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import intrinsic, is_jitted

from .kernels import uninterrupted
from .spans import Lowering, SpanType, Values

Function: TypeAlias = Callable[..., object]
CompileError = NumbaError

DONE = -0x5EED
"""What a call returns if all went well. One that Ctrl-C cuts short returns anything, and most often 0."""
_PYTHON = ctypes.CFUNCTYPE(
    ctypes.c_int64, *[ctypes.c_void_p] * 4, *[ctypes.c_int64] * 3, ctypes.c_double
)


class Addressed(Protocol):
    """The address holds for as long as this lives."""

    @property
    def address(self) -> int: ...


@intrinsic
def call(
    _: object,
    address: types.Type,
    values: SpanType,
    out: SpanType,
    numbers: SpanType,
    table: SpanType,
    first: types.Type,
    count: types.Type,
    cells: types.Type,
    moment: types.Type,
) -> Lowering:
    """For `count` processes from the `first` on. `values` and `out` are entries x cells x processes.

    `numbers` has a place for each constant, and `table` a row for each process, with those that vary.
    `moment` is dt for a flow, and the time for rates.
    """

    def lower(context: BaseContext, builder: IRBuilder, _: Signature, given: Values) -> Value:
        arguments = [*(builder.extract_value(span, 0) for span in given[1:5]), *given[5:]]
        kind = ir.FunctionType(ir.IntType(64), [argument.type for argument in arguments])
        return builder.call(builder.inttoptr(given[0], kind.as_pointer()), arguments)

    whole = types.int64
    return whole(whole, values, out, numbers, table, whole, whole, whole, types.float64), lower


class PythonCallback:
    """A Python function with the arguments of `call`. It gets the spans as addresses, for `floats_at`."""

    def __init__(self, function: Callable[..., int]) -> None:
        self._pointer = _PYTHON(function)
        self.address = ctypes.cast(self._pointer, ctypes.c_void_p).value or 0


def floats_at(address: int, count: int) -> np.ndarray:
    return np.frombuffer(memoryview((ctypes.c_char * (8 * count)).from_address(address)))


def compiled_form(function: Function) -> Function | None:
    """Numba's function, if this is one, or is under the `njit` of `netsplit.book`."""
    function = function.compiled() if hasattr(function, "compiled") else function
    return function if is_jitted(function) else None


@functools.lru_cache(maxsize=64)
def loop_around(
    function: Function, touched: int, constants: int, varying: tuple[int, ...]
) -> Addressed:
    """For a compiled function with so many constants, of which the `varying` are in the table."""
    places = np.array(varying, int) + touched + 1
    zeros = (0.0,) * (touched + 1 + constants)
    # Without Python's check of each division, the loop can take several processes at once.
    own = cast(Dispatcher, function)
    options = own.targetoptions | {"error_model": "numpy", "forceinline": True}
    unchecked = numba.jit(locals=own.locals, **options)(own.py_func)
    on_a_tuple = numba.njit(forceinline=True)(lambda arguments: unchecked(*arguments))

    def loop(
        values: np.ndarray,
        out: np.ndarray,
        numbers: np.ndarray,
        table: np.ndarray,
        first: int,
        count: int,
        cells: int,
        moment: float,
    ) -> int:
        arguments = tuple_setitem(zeros, touched, moment)
        for c in range(constants):
            arguments = tuple_setitem(arguments, touched + 1 + c, numbers[c])
        try:
            for cell in range(cells):
                for i in range(count):
                    for c in range(touched):
                        arguments = tuple_setitem(
                            arguments, c, values[(c * cells + cell) * count + i]
                        )
                    for c in range(len(places)):
                        own = table[(first + i) * len(places) + c]
                        arguments = tuple_setitem(arguments, places[c], own)
                    new = on_a_tuple(arguments)
                    for c in range(touched):
                        out[(c * cells + cell) * count + i] = new[c]
        except Exception:  # it cannot pass through C, so the kernel has Python repeat the call
            return 0
        return DONE

    def compile_both() -> Addressed:
        floats = types.UniTuple(types.float64, touched)
        on_a_tuple.compile(floats(types.UniTuple(types.float64, len(zeros))))
        on_a_tuple.disable_compile()
        kinds = *[types.CPointer(types.float64)] * 4, *[types.int64] * 3, types.float64
        return numba.cfunc(types.int64(*kinds))(loop)

    return uninterrupted(compile_both)
