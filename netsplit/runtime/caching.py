"""Where compiled kernels are kept on disk, and how a damaged one is noticed."""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import zlib
from pathlib import Path

import numba


def kernel_sources() -> list[Path]:
    """The files that compiled code can depend on: this folder, and all that define a kernel."""
    here = Path(__file__).parent
    mark = re.compile(rb"\n@(kernel|inline|generic|Entry|\S+register\()")
    files = sorted(here.parent.glob("*/*.py"))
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


def folder_for(name: str, signature: object) -> Path | None:
    """That of one kernel and its types, emptied unless its files are as they were written.

    Damaged machine code could crash the process or give wrong numbers, so it is never loaded.
    """
    if (root := cache_root()) is None:
        return None
    folder = root / f"{name}-{hashlib.sha256(str(signature).encode()).hexdigest()[:12]}"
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
