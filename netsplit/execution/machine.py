"""How many cores and how much memory this process may use. A container may allow less than it shows."""

import ctypes
import functools
import math
import os
import platform
import re
from pathlib import Path, PurePosixPath

ROOT = Path("/")


def _text(path: Path) -> str:
    try:
        with open(path, "rb", buffering=0) as file:
            return os.fsdecode(file.readall())
    except OSError:
        return ""


def _groups(root: Path, controller: str) -> list[Path]:
    """The folders of the process's control group and of all above it, in version 1 or 2."""
    membership = _text(root / "proc/self/cgroup")
    # Where the hierarchies usually are, and where the kernel says they are: the group that is
    # mounted, the place, and the controllers. Version 2 names none.
    mounts = [("/", "sys/fs/cgroup", ""), ("/", f"sys/fs/cgroup/{controller}", controller)]
    pattern = r"(?m)^\S+ \S+ \S+ (\S+) /(\S*) .*- cgroup(?:2 .*| \S+ (\S+))$"
    mounts += re.findall(pattern, _text(root / "proc/self/mountinfo"))
    own = re.findall(r"(?m)^\d+:([^:\n]*):(.*)", membership)
    found = []
    for *escaped, options in mounts:
        top, place = (re.sub(r"\\([0-7]{3})", lambda m: chr(int(m[1], 8)), s) for s in escaped)
        wanted = controller if options else ""
        if wanted in options.split(","):
            groups = [PurePosixPath(path) for names, path in own if wanted in names.split(",")]
            inside = [group.relative_to(top) for group in groups if group.is_relative_to(top)]
            parts = [part for group in inside for part in (group, *group.parents)]
            found += [
                root / place,
                *(root / place / part for part in parts if ".." not in part.parts),
            ]
    return list(dict.fromkeys(found))


def _numbers(folder: Path, *names: str) -> list[int]:
    """A group without a limit says "max", or -1."""
    words = (word for name in names for word in _text(folder / name).split())
    return [int(word) for word in words if word.isdecimal()]


@functools.cache
def _quota(root: Path) -> float:
    """In cores. It is read once, since that takes as long as a brief job."""
    names = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
    quotas = (_numbers(folder, *names) for folder in _groups(root, "cpu"))
    return min((math.ceil(q[0] / q[1]) for q in quotas if len(q) == 2 and all(q)), default=math.inf)


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(count or 1, _quota(ROOT)))


def memory() -> float:
    """In bytes."""
    limits = [math.inf]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for folder in _groups(ROOT, "memory"):
        limits += _numbers(folder, "memory.max", "memory.limit_in_bytes")
    return min(limits)


def release_memory() -> None:
    """The GNU C library keeps freed arrays for itself, where Python's own objects cannot use them."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
