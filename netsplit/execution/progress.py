"""The progress bar."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm

DELAY = 2.0
"""Seconds before a progress bar appears by itself."""


@contextlib.contextmanager
def progress_bar(progress: bool | None) -> Iterator[Callable[[float], None]]:
    bars: list[tqdm] = []
    began = time.monotonic()
    watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)

    def show(fraction: float) -> None:
        overdue = watched and time.monotonic() > began + DELAY
        if not bars and (overdue if progress is None else progress):
            from tqdm import auto

            form = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            bars.append(auto.tqdm(total=1.0, bar_format=form, leave=bool(progress)))
        for bar in bars:
            bar.update(min(max(fraction, bar.n), 1.0) - bar.n)

    try:
        yield show
        if progress:
            show(1.0)
    finally:
        for bar in bars:
            bar.close()
