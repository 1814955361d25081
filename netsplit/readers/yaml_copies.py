"""A mechanism in YAML and its imports, as files that Cantera can read."""

import os
import re
from pathlib import Path

from .decoding import decode, plain_lines, read_bytes

_IMPORT = re.compile(r".*?\.ya?ml(?=/)")


class Copies:
    """A mechanism and the files beside it that it imports, in one folder and under plain names.

    A path that is written into YAML could hold a comma or a colon, and so end the entry.
    """

    def __init__(self, folder: Path, source: str) -> None:
        self.folder = folder
        self.source = source
        self.names: dict[str, str] = {}  # of each copy, by that of its original

    def of_text(self, text: str) -> Path:
        lines = (
            _IMPORT.sub(self._imported, line) if "ml/" in line else line
            for line in text.split("\n")
        )
        return self._write(self.source, "\n".join(lines))

    def _imported(self, before_section: re.Match[str]) -> str:
        """A name may have spaces and commas, so it is the longest ending that names a file."""
        text = before_section[0]
        for start in re.finditer(r"(?<![\w./-])\S", text):
            name = text[start.start() :]
            if os.path.isfile(path := os.path.join(os.path.dirname(self.source), name)):
                copy = self._write(name, plain_lines(decode(read_bytes(path), path)))
                return text[: start.start()] + copy.name
        return text

    def _write(self, name: str, text: str) -> Path:
        copy = self.folder / self.names.setdefault(name, f"netsplit-copy-{len(self.names)}.yaml")
        copy.write_text(text, "utf-8")
        return copy

    def reworded(self, message: Exception | str) -> str:
        """Of Cantera's, with the names of the originals."""
        said = str(message).replace("*" * 79, "").replace(f"{self.folder}{os.sep}", "")
        for original, copy in self.names.items():
            said = said.replace(copy, original)
        return said.strip()[:2000]
