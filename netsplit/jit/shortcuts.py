"""Quicker ways to compile and to load, through private parts of numba. `kernels` can do without them."""

from operator import attrgetter
from types import SimpleNamespace

from numba.core import caching, codegen, compiler, dispatcher, types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature

# To override a method that has gone would fail later and in riddles, so they are looked up now.
attrgetter("_optimize_final_module", "_finalize_final_module")(codegen.JITCodeLibrary)
attrgetter("_guard_against_spurious_io_errors", "_load_overload")(caching.FunctionCache)
attrgetter("get_call_template")(dispatcher.Dispatcher)


class _Part(codegen.JITCodeLibrary):
    """The code of a kernel that Python never calls.

    Numba would optimize it and make machine code, and do so again within each caller. Here that
    happens once, in the entry, which makes the first call several times quicker.
    """

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class PartCompiler(compiler.Compiler):
    def __init__(self, typing: Context, target: BaseContext, _: object, *rest: object) -> None:
        super().__init__(typing, target, _Part(target.codegen(), "part"), *rest)


def ignore_literals(kernel: dispatcher.Dispatcher) -> None:
    """Left alone, numba compiles a function again for each literal number passed to it."""
    resolve = kernel.get_call_template
    kernel.get_call_template = lambda kinds, k: resolve(tuple(map(types.unliteral, kinds)), k)


class Cache(caching.FunctionCache):
    def load_overload(self, signature: Signature, target: BaseContext) -> object:
        """Numba would first load all of its compiler, which takes 0.3 s and 45 MB for nothing."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target)
