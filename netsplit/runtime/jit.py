"""How kernels are compiled, cached and called. Kernels never allocate: Python gives them room."""

import contextlib
import functools
import gc
import hashlib
import os
import re
import sys
from collections.abc import Callable, Hashable, Iterator, Sequence
from pathlib import Path
from typing import Generic, ParamSpec, Protocol, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import event, types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload

from .records import Layout, layout_of, numba_type

try:
    from . import shortcuts
except (ImportError, AttributeError):
    shortcuts = None  # type: ignore[assignment]

Span: TypeAlias = np.ndarray
"""A contiguous array, which a kernel sees as flat (see `spans`)."""
Real: TypeAlias = float
"""A float, or eight of them side by side (see `lanes`)."""

P = ParamSpec("P")
R = TypeVar("R", covariant=True)
F = TypeVar("F", bound=Callable[..., object])

OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
OPTIONS |= {"no_cfunc_wrapper": True}
_PART = OPTIONS | ({"pipeline_class": shortcuts.PartCompiler} if shortcuts else {})


def kernel(function: F, inlined: bool = False) -> F:
    """Compile a function that only other kernels call."""
    dispatcher = numba.njit(**_PART, no_cpython_wrapper=True, forceinline=inlined)(function)
    if shortcuts and not numba.config.DISABLE_JIT:
        shortcuts.ignore_literals(dispatcher)
    return dispatcher


def inline(function: F) -> F:
    """Compile a small kernel into each of its callers."""
    return kernel(function, inlined=True)


class Overridable(Protocol[P, R]):
    def __call__(self, *arguments: P.args, **keywords: P.kwargs) -> R: ...
    def register(self, kind: type) -> Callable[[F], F]: ...


def generic(default: Callable[P, R]) -> Overridable[P, R]:
    """Declare a kernel whose body is chosen by the class of its first argument.

    Bodies are added with `@name.register(SomeNamedTuple)`. For any other, the default runs.
    """
    bodies: dict[type | None, Callable[P, R]] = {}

    @functools.wraps(default)
    def choose(first: types.Type, *rest: types.Type) -> Callable[P, R]:
        return bodies.get(getattr(first, "instance_class", None), default)

    overload(default, strict=False, jit_options=_PART)(choose)
    vars(default)["register"] = lambda kind: functools.partial(bodies.setdefault, kind)
    return cast(Overridable[P, R], default)


def kernel_sources() -> list[Path]:
    """The files that compiled code can depend on: this folder, and all that define a kernel."""
    here, mark = Path(__file__).parent, re.compile(rb"\n@(kernel|inline|generic|Entry|\S+register)")
    files = sorted(here.parent.glob("*/*.py"))
    plain = [here.parent / "model" / "special.py"]  # compiled where it is used
    return plain + [path for path in files if path.parent == here or mark.search(path.read_bytes())]


@functools.cache
def _cache_folder() -> str | None:
    """A writable folder named for the sources: numba misses edits to a callee in another file."""
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for source in kernel_sources():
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


class _Announcer(event.Listener):
    said = False

    def on_start(self, _: event.Event) -> None:
        if not _Announcer.said:
            _Announcer.said = True
            # Jupyter shows stderr in a red box, as if something had gone wrong.
            in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
            notice = (
                "netsplit is compiling its kernels, which takes a moment. Later runs reuse them."
            )
            print(notice, file=sys.stdout if in_notebook else sys.stderr, flush=True)

    def on_end(self, _: event.Event) -> None:
        pass


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    """Python's search for garbage would take a tenth of the time, so it is made less often."""
    with global_compiler_lock, event.install_listener("numba:compile", _Announcer()):
        young, middle, old = gc.get_threshold()
        gc.set_threshold(young and max(young, 100_000), middle, old)
        try:
            yield
        finally:
            gc.set_threshold(young, middle, old)


class Entry(Generic[P]):
    """A kernel that Python calls. It is cached on disk, and releases the GIL."""

    def __init__(self, function: Callable[P, None]) -> None:
        self._dispatcher = numba.njit(**OPTIONS, nogil=True)(function)
        self._compiled: dict[Hashable, Callable[P, None]] = {}

    def compiled(self, *layouts: Layout) -> Callable[P, None]:
        """Compile now, in this thread, for such arguments. Any thread can then make the call."""
        if layouts not in self._compiled:
            if numba.config.DISABLE_JIT:
                raise RuntimeError(
                    "netsplit's kernels cannot run uncompiled, so unset NUMBA_DISABLE_JIT. "
                    "To step through the method in Python, use netsplit.textbook"
                )
            with _compiling():
                if not self._compiled and (folder := _cache_folder()):
                    self._cache_in(folder)
                self._compiled[layouts] = self._dispatcher.compile(tuple(map(numba_type, layouts)))
        return self._compiled[layouts]

    def __call__(self, *arguments: P.args, **_: P.kwargs) -> None:
        self.compiled(*map(layout_of, arguments))(*arguments, **_)

    def bound(self, *arguments: object, later: Sequence[object] = ()) -> Callable[..., None]:
        """For many calls with these arguments, and then any like those `later`."""
        call: Callable[..., None] = self.compiled(*map(layout_of, (*arguments, *later)))
        return functools.partial(call, *arguments)

    def _cache_in(self, folder: str) -> None:
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        if shortcuts and hasattr(self._dispatcher, "_cache"):
            self._dispatcher._cache = shortcuts.Cache(self._dispatcher.py_func)
        else:
            self._dispatcher.enable_caching()
        numba.config.CACHE_DIR = before
