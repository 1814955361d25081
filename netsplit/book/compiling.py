"""Numba's `njit`, for a notebook whose cells are edited and run again.

Numba alone does two things there that Python does not. A compiled function keeps the functions and
constants that it first saw. And a call that takes a `NamedTuple` becomes some fifty times slower
once that class has been defined a second time.
"""

import dis
import functools
import operator
from collections import namedtuple
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType

from numba import njit as numba_njit

_UNDEFINED = object()


def njit(function: FunctionType | None = None, **options: object) -> Callable[..., object]:
    """As `numba.njit`, but a call always runs the present version of all that the function uses.

    Unless it is parallel, an index past the end of an array is an error, where numba would crash.
    """
    options = {"boundscheck": not options.get("parallel")} | options
    if function is None:
        return functools.partial(Compiled, options=options)
    return Compiled(function, options)


class Compiled:
    """A function that is compiled again when a global name that it reaches has a new value."""

    def __init__(self, function: FunctionType, options: dict[str, object]) -> None:
        function = getattr(function, "py_func", function)  # it may be under njit already
        functools.update_wrapper(self, function)
        self.py_func = function
        self._options = options
        self._used: dict[str, object] = {}
        self._dispatcher: Callable[..., object] | None = None

    def __call__(self, *arguments: object, **keywords: object) -> object:
        return _call(self.compiled(), *arguments, **keywords)

    def as_it_is_now(self) -> Callable[..., object]:
        """The same function, which no later edit changes."""
        return functools.partial(_call, self.compiled())

    def compiled(self) -> Callable[..., object]:
        """Numba's function for the present version."""
        if self._dispatcher is None or self._is_stale():
            self._used = {}
            self._dispatcher = self._compile(self.py_func.__globals__.copy(), self._used)
        return self._dispatcher

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        """As numba's function, which a process that has seen it before does not compile again."""
        return operator.getitem, ((self.compiled(),), 0)

    def _is_stale(self) -> bool:
        notebook = self.py_func.__globals__
        for name, value in self._used.items():
            if notebook.get(name, _UNDEFINED) is not value:
                return True
        return False

    def _compile(self, copies: dict[str, object], used: dict[str, object]) -> Callable[..., object]:
        return numba_njit(**self._options)(_copy(self.py_func, copies, used))


def _call(function: Callable[..., object], /, *arguments: object, **keywords: object) -> object:
    if keywords:
        keywords = {name: _with_lasting_class(value) for name, value in keywords.items()}
    return function(*map(_with_lasting_class, arguments), **keywords)


def _copy(
    function: FunctionType, copies: dict[str, object], used: dict[str, object]
) -> FunctionType:
    """The function as a new object, of which numba has no compiled code.

    Its globals are `copies`, in which the notebook's functions that it calls are replaced likewise.
    `used` receives every global that was reached, with its value.
    """
    notebook = function.__globals__
    for name in _global_names(function.__code__):
        if name in used:
            continue
        value = used[name] = notebook.get(name, _UNDEFINED)
        if isinstance(value, Compiled) and value.py_func.__globals__ is notebook:
            copies[name] = value._compile(copies, used)
        elif isinstance(value, FunctionType) and value.__globals__ is notebook:
            copies[name] = numba_njit(forceinline=True)(_copy(value, copies, used))
    return FunctionType(
        function.__code__, copies, function.__name__, function.__defaults__, function.__closure__
    )


def _global_names(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            yield instruction.argval
        elif isinstance(instruction.argval, CodeType):  # a comprehension or an inner function
            yield from _global_names(instruction.argval)


def _with_lasting_class(value: object) -> object:
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return tuple.__new__(_lasting_class(type(value).__name__, value._fields), value)
    return value


@functools.cache
def _lasting_class(name: str, fields: tuple[str, ...]) -> type[tuple[object, ...]]:
    """One class for all of a name and its fields, which is how numba's quick lookup knows them."""
    return namedtuple(f"{name}_", fields)
