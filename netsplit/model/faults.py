"""What is forgiven in reading a file or lost in writing one, gathered into one short warning."""

from .errors import warn
from .writing import some_of


class Faults:
    def __init__(self) -> None:
        self._found: dict[str, dict[str, None]] = {}

    def add(self, kind: str, where: str) -> None:
        """The kind says what was wrong and what was done about it."""
        self._found.setdefault(kind, {})[where[:80]] = None

    def report(self, source: str) -> None:
        if self._found:
            parts = (f"{kind} ({some_of(list(found), 3)})" for kind, found in self._found.items())
            warn(f"{source}: {'; '.join(parts)}", UserWarning)
