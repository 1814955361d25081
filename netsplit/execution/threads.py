"""The one pool of threads, and the one rule for how many a job gets."""

import contextlib
import functools
import math
import os
import queue
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..jit.team import SIGNALS, SLABS, STOP, Team
from . import machine

IDLE = 2.0
"""Seconds for which a thread waits for more work. To start one takes as long as a brief job."""
_LOOK = 0.1
"""Seconds between two looks at a job. On Windows, Ctrl-C cannot end an endless wait."""

Task: TypeAlias = Callable[[], None]
_Inbox: TypeAlias = queue.SimpleQueue[Task | None]

_idle: list[_Inbox] = []  # each feeds a thread
if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=_idle.clear)


class Workload(NamedTuple):
    tasks: int  # that can run independently
    shared: float = 0.0  # how many threads one task can keep busy; 0 if they cannot share it
    busy: float = math.inf  # how many several tasks can
    bounded: bool = False  # whether it is one step of a fixed cost, which needs no watching


class Threads(NamedTuple):
    number: int
    together: bool  # whether they share each task, or take different ones


def choose_threads(work: Workload, wanted: int | None) -> Threads:
    """As many as are wanted, as far as the work can be divided. The default is as many as pay."""
    if work.tasks > 1:
        most = work.tasks
        paying = work.busy
    else:
        most = SLABS if work.shared else 1
        paying = work.shared
    if wanted is None:
        wanted = int(min(paying, machine.cores())) if paying >= 2 else 1
    number = min(wanted, most)
    return Threads(number, together=work.tasks <= 1 < number)


def new_teams(threads: Threads) -> list[Team]:
    """What each thread's kernel gets. All have the same signals."""
    signals = np.zeros(SIGNALS, np.int64)
    if threads.together:
        partial = np.zeros(2 * SLABS)
        return [Team(rank, threads.number, signals, partial) for rank in range(threads.number)]
    return [Team(0, 1, signals, np.zeros(2 * SLABS)) for _ in range(threads.number)]


def run(tasks: Sequence[Task], signals: np.ndarray, watch: Task | None = None) -> None:
    """Run each task on a thread of its own. An error or Ctrl-C sets the signal STOP.

    With `watch`, the caller's thread only calls that now and then, so Ctrl-C reaches it at once.
    Without, it takes the first task and waits for no other, so that must end in `wait_for_tasks`.
    """
    if watch is None and len(tasks) == 1:
        return tasks[0]()
    errors: list[BaseException] = []
    finished = queue.SimpleQueue[None]()

    def work(task: Task) -> None:
        try:
            task()
        except BaseException as error:
            errors.append(error)
            signals[STOP] = 1
        finished.put(None)

    others = tasks if watch else tasks[1:]
    inboxes = [_idle_thread() for _ in others]
    try:
        for inbox, task in zip(inboxes, others, strict=True):
            inbox.put(functools.partial(work, task))
        if watch is None:
            tasks[0]()
        else:
            _wait(finished, len(others), watch)
    except BaseException:
        for inbox in inboxes:  # its thread may be busy for a while yet, so it gets no more work
            inbox.put(None)
        raise
    finally:
        signals[STOP] = 1
    _idle.extend(inboxes)
    if errors:
        raise errors[0]


def _wait(finished: queue.SimpleQueue[None], count: int, watch: Task) -> None:
    while count:
        try:
            finished.get(timeout=_LOOK)
            count -= 1
        except queue.Empty:
            watch()


def _idle_thread() -> _Inbox:
    try:
        return _idle.pop()
    except IndexError:
        inbox: _Inbox = queue.SimpleQueue()
        threading.Thread(target=_serve, args=(inbox,), daemon=True, name="netsplit").start()
        return inbox


def _serve(inbox: _Inbox) -> None:
    while True:
        try:
            task = inbox.get(timeout=IDLE)
        except queue.Empty:
            with contextlib.suppress(ValueError):  # a job has just taken it
                return _idle.remove(inbox)
            continue
        if task is None:
            return None
        task()
        del task  # it holds the arrays of its job
