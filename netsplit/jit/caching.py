"""Where compiled kernels are kept on disk, how processes share them, and how damage is noticed."""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numba
from filelock import FileLock, Timeout

BRIEF_WAIT = 1.0
"""Seconds. Another process loads a kernel in a fraction of this, so a longer wait means that it compiles."""
LONGEST_WAIT = 120.0
"""Seconds. The largest kernel compiles in a quarter of this, so the other process must be suspended."""


def kernel_sources() -> list[Path]:
    """The files that compiled code can depend on: this folder, and all that define a kernel."""
    here = Path(__file__).parent
    mark = re.compile(rb"\n@(kernel|inline|generic|Entry|\S+register\()")
    files = sorted(here.parent.glob("*/**/*.py"))
    plain = [here.parent / "model" / "special.py"]  # compiled where it is used
    return plain + [path for path in files if path.parent == here or mark.search(path.read_bytes())]


@functools.cache
def cache_root() -> Path | None:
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
            return folder
    return None


@contextlib.contextmanager
def folder_for(name: str, signature: object, on_wait: Callable[[], None]) -> Iterator[Path | None]:
    """That of one kernel and its types, locked so that only one process compiles the kernel.

    The others call `on_wait`, wait for it, and then load its code.
    """
    if (root := cache_root()) is None:
        yield None
        return
    folder = root / f"{name}-{hashlib.sha256(str(signature).encode()).hexdigest()[:12]}"
    lock = FileLock(f"{folder}.lock")
    # Some file systems have no locks. The checksum keeps the folder safe without one.
    with contextlib.suppress(OSError, NotImplementedError):
        try:
            lock.acquire(timeout=BRIEF_WAIT)
        except Timeout:
            on_wait()
            lock.acquire(timeout=LONGEST_WAIT)
    try:
        yield _verified(folder)
    finally:
        lock.release()


def _verified(folder: Path) -> Path | None:
    """The folder, emptied unless its files are as they were written.

    Damaged machine code could crash the process or give wrong numbers, so it is never loaded.
    """
    try:
        intact = (folder / "checksum").read_bytes() == _checksum(folder)
    except OSError:
        intact = False
    if not intact:
        shutil.rmtree(folder, ignore_errors=True)
    return folder if intact or not os.path.lexists(folder) else None


def record_checksum(folder: Path) -> None:
    """After numba has written to it. If this fails, the next process compiles again."""
    with contextlib.suppress(OSError):
        (folder / "checksum").write_bytes(_checksum(folder))


def _checksum(folder: Path) -> bytes:
    files = sorted(folder.glob("*/*.nb[ic]"))
    return str([zlib.crc32(path.read_bytes()) for path in files]).encode()
