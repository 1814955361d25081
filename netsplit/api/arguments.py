"""The arguments that the verbs share, checked."""

import functools
from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from ..execution.driver import Resources
from ..model.arguments import is_number, numbers
from ..model.arrays import first_true
from ..model.errors import ModelError, flag, whole


@functools.lru_cache(32)
def _evenly_to(end: float) -> np.ndarray:
    if end <= 0:
        raise ModelError(f"the end time must be positive, not {end}")
    times = np.linspace(0, end, 101)
    times.flags.writeable = False
    return times


def output_times(times: ArrayLike) -> np.ndarray:
    if is_number(times):
        return _evenly_to(float(times))
    array = numbers("times", times)
    if array.ndim == 0:
        return output_times(float(array))
    if array.ndim == 1 and len(array) > 1 and (array[1:] > array[:-1]).all():
        return array
    if array.ndim > 1 or len(array) < 2:
        raise ModelError("times must be an end time, or a list of the start and the output times")
    if array[-1] == array[0] == array.max():
        raise ModelError(f"times must go on from their start, but end at {array[0]} too")
    if (i := first_true(array[1:] < array[:-1])) is not None:
        raise ModelError(
            f"times must increase, but times[{i + 1}] = {array[i + 1]} follows {array[i]}"
        )
    return array


def labels_to_observe(observe: Iterable[str] | None) -> tuple[str, ...] | None:
    """None stands for all species."""
    if observe is None:
        return None
    listed = [observe] if isinstance(observe, str) else observe
    labels = list(listed) if np.iterable(listed) else []
    if not labels or not all(isinstance(label, str) for label in labels):
        shown = labels or observe
        raise ModelError(f"observe must be a list of names or expressions, not {shown!r}")
    return tuple(map(str, labels))


def check_resources(
    threads: int | None, progress: bool | None, executor: Executor | None
) -> Resources:
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"executor must be a Dask client or an Executor, not {executor!r}")
    progress = None if progress is None else flag("progress", progress)
    return Resources(None if threads is None else whole("threads", threads), progress, executor)
