"""A mechanism in YAML and its imports, as files that Cantera can read."""

import contextlib
import functools
import itertools
import os
import re
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..decoding import plain_lines, read_text
from .yaml_imports import refuse_extensions

_IMPORT = re.compile(r".*?\.ya?ml(?=/)")
_IN_USE = threading.Lock()
_STAMPS = itertools.count(10**9, 2)
"""Times of change, which differ even on a file system that counts in two seconds."""


@functools.cache
def _scratch(process: int) -> tempfile.TemporaryDirectory[str]:
    """Cantera keeps every file that it has parsed, by its path, until that file's time changes.

    So a process uses the same paths again. A forked one has its own.
    """
    return tempfile.TemporaryDirectory(prefix="netsplit-", ignore_cleanup_errors=True)


class Copies:
    """A mechanism and the files beside it that it imports, in one folder and under plain names.

    A path that is written into YAML could hold a comma or a colon, and so end the entry.
    """

    def __init__(self, source: str, encoding: str | None, data_folders: Sequence[str]) -> None:
        self.folder = Path(_scratch(os.getpid()).name)
        self.source = source
        self.encoding = encoding
        self.searched = [os.path.dirname(source), str(self.folder), *data_folders]
        self.names: dict[str, str] = {}  # of each copy, by that of its original

    @contextlib.contextmanager
    def of_text(self, text: str) -> Iterator[Path]:
        """The copy of the mechanism itself."""
        with _IN_USE:
            self.folder.mkdir(mode=0o700, exist_ok=True)  # a long session can outlast it
            try:
                lines = (
                    _IMPORT.sub(self._imported, line) if "ml/" in line else line
                    for line in text.split("\n")
                )
                yield self._write(self.source, self.source, "\n".join(lines))
            finally:
                for copy in self.names.values():
                    (self.folder / copy).unlink(missing_ok=True)

    def _imported(self, before_section: re.Match[str]) -> str:
        """A name may have spaces and commas, so it is the longest ending that names a file."""
        text = before_section[0]
        for start in re.finditer(r"(?<![\w./-])\S", text):
            name = text[start.start() :]
            if os.path.isfile(path := os.path.join(os.path.dirname(self.source), name)):
                copy = self._write(name, path, plain_lines(read_text(path, self.encoding)))
                return text[: start.start()] + copy.name
        return text

    def _write(self, name: str, path: str, text: str) -> Path:
        refuse_extensions(text, path, self.searched)
        copy = self.folder / self.names.setdefault(name, f"netsplit-copy-{len(self.names)}.yaml")
        copy.write_text(text, "utf-8")
        stamp = next(_STAMPS)
        os.utime(copy, (stamp, stamp))
        return copy

    def reworded(self, message: Exception | str) -> str:
        """Of Cantera's, with the names of the originals."""
        said = str(message).replace("*" * 79, "").replace(f"{self.folder}{os.sep}", "")
        for original, copy in self.names.items():
            said = said.replace(copy, original)
        return said.strip()[:2000]
