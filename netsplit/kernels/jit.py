"""How kernels are compiled, cached and called. Kernels never allocate: Python gives them room."""

import functools
import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import caching, codegen, compiler, event, types
from numba.extending import overload

from .spans import layout_of, numba_type

Span = Any
"""A flat array, as a kernel sees it."""
Real = Any
"""A float, or eight of them side by side (see `lanes`)."""

_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}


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


class _PartCompiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Part(target.codegen(), "part"), *rest)


_PART = {**_OPTIONS, "pipeline_class": _PartCompiler, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any], inlined: bool = False) -> Any:
    """Compile a function that only other kernels call."""
    dispatcher = numba.njit(**_PART, no_cpython_wrapper=True, forceinline=inlined)(function)
    resolve = dispatcher.get_call_template
    # Left alone, numba compiles the function again for each literal number passed to it.
    dispatcher.get_call_template = lambda a, k: resolve(tuple(map(types.unliteral, a)), k)
    return dispatcher


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small kernel into each of its callers."""
    return kernel(function, inlined=True)


def generic(stub: Callable[..., Any]) -> Any:
    """Declare an inlined kernel whose body is chosen by the class of its first argument.

    Bodies are added with `@name.register(SomeNamedTuple)`. For any other, the stub's own runs.
    """
    bodies: dict[Any, Any] = {}

    @functools.wraps(stub)
    def choose(first: Any, *rest: Any) -> Any:
        return bodies.get(getattr(first, "instance_class", None), stub)

    overload(stub, strict=False, jit_options={**_PART, "forceinline": True})(choose)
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


class _Cache(caching.FunctionCache):
    def load_overload(self, signature: Any, target: Any) -> Any:
        """Numba would first load all of its compiler, which takes 0.3 s and 45 MB for nothing."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target)


class _Announcer(event.Listener):
    said = False

    def on_start(self, _: Any) -> None:
        if not _Announcer.said:
            _Announcer.said = True
            # Jupyter shows stderr in a red box, as if something had gone wrong.
            in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
            notice = (
                "netsplit is compiling its kernels, which takes a moment. Later runs reuse them."
            )
            print(notice, file=sys.stdout if in_notebook else sys.stderr, flush=True)

    def on_end(self, _: Any) -> None:
        pass


class Entry:
    """A kernel that Python calls. It is cached on disk, and releases the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._dispatcher = numba.njit(**_OPTIONS, nogil=True, no_cfunc_wrapper=True)(function)
        self._compiled: dict[Any, Any] = {}

    def bind(self, *arguments: Any) -> Callable[[], Any]:
        """Compile now, in this thread, and return the call for any thread to make."""
        layout = layout_of(arguments)
        if layout not in self._compiled:
            with numba.core.compiler_lock.global_compiler_lock:
                if not self._compiled and (folder := _cache_folder()):
                    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
                    self._dispatcher._cache = _Cache(self._dispatcher.py_func)
                    numba.config.CACHE_DIR = before
                with event.install_listener("numba:compile", _Announcer()):
                    signature = tuple(map(numba_type, layout[1:]))
                    self._compiled[layout] = self._dispatcher.compile(signature)
        return functools.partial(self._compiled[layout], *arguments)

    def __call__(self, *arguments: Any) -> Any:
        return self.bind(*arguments)()
