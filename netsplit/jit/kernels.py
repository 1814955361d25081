"""How kernels are compiled, cached and called. Kernels never allocate: Python gives them a workspace."""

import contextlib
import functools
import gc
import pickle
import sys
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Generic, ParamSpec, Protocol, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import event, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.extending import overload

from . import caching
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
_CACHE_FAULTS = OSError, RuntimeError, EOFError, pickle.UnpicklingError
"""What numba raises if the disk is full or read-only, or if another process is changing the files."""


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


@functools.cache
def _announce() -> None:
    """Say once why the call is slow."""
    # Jupyter shows stderr in a red box, as if something had gone wrong.
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    notice = "netsplit is compiling its kernels, which takes a moment. Later runs reuse them."
    print(notice, file=sys.stdout if in_notebook else sys.stderr, flush=True)


class _Announcer(event.Listener):
    def on_start(self, _: event.Event) -> None:
        _announce()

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


def uninterrupted(work: Callable[[], R]) -> R:
    """Do it off the main thread. Ctrl-C then ends the wait for it, and the work goes on.

    Numba builds its tables on first use, and they stay broken if that is interrupted.
    """
    if threading.current_thread() is not threading.main_thread():
        return work()
    pool = ThreadPoolExecutor(1)
    try:
        future = pool.submit(work)
    except RuntimeError:  # the script has ended, and this is a function that runs at exit
        return work()
    pool.shutdown(wait=False)
    while not wait([future], timeout=0.1).done:  # on Windows, Ctrl-C cannot end an endless wait
        pass
    return future.result()


class Entry(Generic[P]):
    """A kernel that Python calls. It is cached on disk, and releases the GIL."""

    def __init__(self, function: Callable[P, None]) -> None:
        self._function = function
        self._dispatchers: list[Dispatcher] = []  # they own the machine code
        self._compiled: dict[Hashable, Callable[P, None]] = {}

    def compiled(self, *layouts: Layout) -> Callable[P, None]:
        """Compile now, for such arguments. Any thread can then make the call."""
        if layouts not in self._compiled:
            if numba.config.DISABLE_JIT:
                raise RuntimeError(
                    "netsplit's kernels cannot run uncompiled, so unset NUMBA_DISABLE_JIT. "
                    "To step through the method in Python, use netsplit.textbook"
                )
            uninterrupted(functools.partial(self._compile, layouts))
        return self._compiled[layouts]

    def __call__(self, *arguments: P.args, **_: P.kwargs) -> None:
        self.compiled(*map(layout_of, arguments))(*arguments, **_)

    def alike(self, *arguments: P.args, **_: P.kwargs) -> None:
        """A quicker call, for arguments that have the same types and layouts every time."""
        next(iter(self._compiled.values()), self)(*arguments, **_)

    def _compile(self, layouts: tuple[Layout, ...]) -> None:
        with _compiling():
            if layouts in self._compiled:  # by another thread, while this one waited
                return
            signature = tuple(map(numba_type, layouts))
            name = f"{self._function.__module__}.{self._function.__name__}"
            with caching.folder_for(name, signature, on_wait=_announce) as folder:
                self._compiled[layouts] = self._load_or_compile(signature, folder)

    def _load_or_compile(
        self, signature: tuple[types.Type, ...], folder: Path | None
    ) -> Callable[P, None]:
        dispatcher = numba.njit(**OPTIONS, nogil=True)(self._function)
        try:
            if folder:
                _cache_in(dispatcher, folder)
            call = dispatcher.compile(signature)
        except _CACHE_FAULTS:
            if signature not in dispatcher.signatures:
                dispatcher = numba.njit(**OPTIONS, nogil=True)(self._function)
            call = dispatcher.compile(signature)
            folder = None
        if folder and dispatcher.stats.cache_misses:
            caching.record_checksum(folder)
        self._dispatchers.append(dispatcher)
        return call


def _cache_in(dispatcher: Dispatcher, folder: Path) -> None:
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        if shortcuts and hasattr(dispatcher, "_cache"):
            dispatcher._cache = shortcuts.Cache(dispatcher.py_func)
        else:
            dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = before
