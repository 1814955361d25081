"""Threads that wait for the next step. Starting one for each would take as long as a step."""

import functools
import os
import queue
import threading
from collections.abc import Callable, Sequence

import numpy as np

from ..jit.team import ALONE, SIGNALS, SLABS, STOP, Team
from . import machine
from .driver import Threads

Call = Callable[[Team], None]
_cores = functools.cache(machine.cores)
_idle: list[queue.SimpleQueue[Callable[[], None]]] = []  # each feeds a thread
if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=_idle.clear)


def threads_for(tasks: int, busy: float, shared: float, limit: int | None) -> Threads:
    """As many as pay, up to a limit. The tasks can keep so many `busy`, or so many if they are `shared`."""
    together = tasks == 1
    paying = int(min(shared if together else min(tasks, busy), SLABS))
    number = min(paying, limit or _cores()) if paying > 1 else 1
    return Threads(number, together and number > 1)


def run(calls: Sequence[Call], together: bool) -> np.ndarray:
    """Make the first call here and each other on a thread, and return the signals of their team.

    A kernel must end in `wait_for_tasks`, since a thread that finds no task left is not waited for.
    """
    signals = np.zeros(SIGNALS, np.int64)
    if len(calls) == 1:
        calls[0](ALONE._replace(signals=signals))
        return signals
    errors: list[BaseException] = []

    def work(rank: int) -> None:
        try:
            place = (rank, len(calls)) if together else (0, 1)
            calls[rank](Team(*place, signals, ALONE.partial))
        except BaseException as error:
            errors.append(error)
            signals[STOP] = 1

    inboxes = [_idle_thread() for _ in calls[1:]]
    try:
        for rank, inbox in enumerate(inboxes, 1):
            inbox.put(functools.partial(work, rank))
        work(0)
    finally:
        signals[STOP] = 1
        _idle.extend(inboxes)
    if errors:
        raise errors[0]
    return signals


def _idle_thread() -> queue.SimpleQueue[Callable[[], None]]:
    try:
        return _idle.pop()
    except IndexError:
        inbox = queue.SimpleQueue[Callable[[], None]]()
        threading.Thread(target=_serve, args=(inbox,), daemon=True, name="netsplit").start()
        return inbox


def _serve(inbox: queue.SimpleQueue[Callable[[], None]]) -> None:
    while True:
        inbox.get()()
