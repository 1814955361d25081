"""How many cores and how much memory this process may use. A container may allow less than it shows."""

import ctypes
import math
import os
import platform
from pathlib import Path


def _limit(*names: str) -> list[float]:
    """The numbers in the first of these control-group files that sets a limit."""
    for name in names:
        try:
            return [float(word) for word in Path("/sys/fs/cgroup", name).read_text().split()]
        except (OSError, ValueError):
            continue
    return []


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quota = _limit("cpu.max") or _limit("cpu/cpu.cfs_quota_us") + _limit("cpu/cpu.cfs_period_us")
    allowed = math.ceil(quota[0] / quota[1]) if len(quota) == 2 and quota[0] > 0 else math.inf
    return int(min(count or 1, allowed))


def memory() -> float:
    """In bytes."""
    installed = math.inf
    if hasattr(os, "sysconf"):
        installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([installed, *_limit("memory.max", "memory/memory.limit_in_bytes")])


def release_memory() -> None:
    """The GNU C library keeps freed arrays for itself, where Python's own objects cannot use them."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
