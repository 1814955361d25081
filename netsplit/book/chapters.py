"""A chapter's settings, with their ranges, its solutions, and the checks that close it."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from importlib.resources import files
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from ..model.expressions import TIME, symbols
from ..model.model import Model
from .folding import folded_output
from .names import Namespace, in_place_of_the_readers, snapshot

SETTINGS = files(__package__) / "settings.json"
"""`make notebooks` writes it from the chapters' first cells, whose defaults a reader's edit replaces."""
_UNSOLVED = (
    "This cell needs all of the chapter's cells above it, the folded solutions too. Run them first"
)


class ChapterError(Exception):
    """Why a chapter cannot go on, or which of its claims failed."""

    def _render_traceback_(self) -> list[str]:
        """IPython shows these lines in place of a traceback."""
        return [str(self)]


class Setting(NamedTuple):
    """A value from a chapter's `parameters` cell.

    `within` is (low, high) for any number, a `range` for a whole number, or a set of choices. If the
    default is a list or a dict, it applies to each entry.
    """

    value: object
    default: object
    within: tuple[float, float] | range | set[object] | None = None


def _within(
    default: object, low: float | None = None, high: float = 0, whole: bool = False
) -> tuple[float, float] | range | set[object] | None:
    if isinstance(default, bool):
        return {False, True}
    if low is None:
        return None
    return range(int(low), int(high) + 1) if whole else (low, high)


def _allows(setting: Setting, entry: object) -> bool:
    within = setting.within
    if within is None:
        return isinstance(entry, type(setting.default))
    if isinstance(within, set):
        return any(entry == choice for choice in within)
    if isinstance(entry, bool):
        return False
    if isinstance(within, range):
        return isinstance(entry, Integral) and int(entry) in within
    return isinstance(entry, Real) and within[0] <= float(entry) <= within[1]


def _wanted(setting: Setting) -> str:
    within = setting.within
    if within is None:
        return f"a {type(setting.default).__name__}"
    if isinstance(within, set):
        return "one of " + ", ".join(sorted(map(repr, within)))
    if isinstance(within, range):
        return f"a whole number from {within[0]:,} to {within[-1]:,}"
    return f"a number from {within[0]:g} to {within[1]:g}"


def _checked(name: str, setting: Setting) -> object:
    """The value, with any sequence as a list."""
    value = setting.value
    default = setting.default
    if isinstance(value, tuple | range | np.ndarray) and np.ndim(value):
        value = list(value)
    entries = [value]
    subject = name
    if isinstance(default, list | dict):
        kind = type(default)
        if not isinstance(value, kind) or not value:
            raise ChapterError(
                f"{name} must be a {kind.__name__} such as {default}, not {value!r}."
            )
        entries = list(value.values() if isinstance(value, Mapping) else value)
        subject = f"each entry of {name}"
    for entry in entries:
        if not _allows(setting, entry):
            raise ChapterError(
                f"In this chapter {subject} must be {_wanted(setting)}, not {entry!r}."
            )
    return value


def checksum(typed: Model | np.ndarray) -> str:
    """A short code that changes with a model's text, or with the numbers of a table."""
    text = typed.to_text() if isinstance(typed, Model) else str(typed.tolist())
    return hashlib.sha256(text.encode()).hexdigest()[:6]


class Checks:
    """Tests claims, and prints a line for each."""

    def __init__(self, changed: list[str]) -> None:
        self.changed = changed
        self.failed: list[str] = []

    def __call__(self, claim: str, *conditions: object) -> None:
        """A claim that holds at any settings. Every entry of every condition must be true."""
        sized = all(np.size(np.asarray(condition)) for condition in conditions)
        holds = conditions and sized and all(np.asarray(c).all() for c in conditions)
        print("passed: " if holds else "FAILED: ", claim)
        if not holds:
            self.failed.append(claim)

    def at_defaults(self, claim: str, test: Callable[[], object]) -> None:
        """A claim about the stored run. `test` gives a condition, or a tuple of them."""
        if self.changed:
            print("skipped:", claim)
            return
        found = test()
        self(claim, *(found if isinstance(found, tuple) else [found]))


class Chapter:
    """Refuses a setting that is out of its range, and remembers which differ from their defaults."""

    def __init__(self, **settings: Setting) -> None:
        self._notebook: Namespace = {}
        self._own: Namespace | None = None
        self.changed = [
            name for name, given in settings.items() if _checked(name, given) != given.default
        ]
        if self.changed:
            print(
                f"You changed {', '.join(self.changed)}. The text quotes the run at the defaults."
            )

    @classmethod
    def open(cls, number: int, notebook: Namespace) -> "Chapter":
        """The chapter of this number, with the settings that the notebook's globals hold."""
        settings = {}
        for name, stated in json.loads(SETTINGS.read_text("utf-8"))[number].items():
            if name not in notebook:
                raise ChapterError(f"{name} has no value: run the cell of settings above first.")
            settings[name] = Setting(notebook[name], stated["default"], _within(**stated))
        chapter = cls(**settings)
        chapter._notebook = notebook
        return chapter

    def keep_names(self) -> None:
        """Keep all that the chapter has defined, for its solutions and its checks."""
        self._own = snapshot(self._notebook)

    def own_names(self) -> contextlib.AbstractContextManager[None]:
        """Run a block on the names that were kept, whatever the reader has done with them since."""
        if self._own is None:
            self._own = snapshot(self._notebook)
        return in_place_of_the_readers(self._notebook, self._own)

    @contextlib.contextmanager
    def solution(self) -> Iterator[None]:
        """Run a block on the chapter's own names, and fold its output."""
        with self.own_names(), folded_output():
            try:
                yield
            except NameError as error:
                raise ChapterError(f"{_UNSOLVED} ({error}).") from error

    def require(self, condition: object, why_not: str) -> None:
        """Stop with this sentence, unless the condition holds."""
        if not condition:
            raise ChapterError(why_not)

    def require_mass_action(self, model: Model) -> None:
        """Stop unless the matrices and the rate constants are the whole of the model."""
        definition = model._definition
        extras = (definition.events, definition.drifts, definition.draws, definition.compartments)
        trees = [*(law.tree for law in definition.laws), *definition.formulas.values()]
        timed = any(TIME in symbols(tree) for tree in trees)
        constant = len(model.reactions) and np.isfinite(model.rate_constants).all() and not timed
        self.require(
            constant and not any(extras) and not definition.fixed.any(),
            "This chapter takes only reactions with a constant after @, and initial amounts; "
            "chapter 12 runs any model.",
        )

    @contextlib.contextmanager
    def checks(self, **models: tuple[Model | np.ndarray, str]) -> Iterator[Checks]:
        """Make every check in the block, and then raise an error if any has failed.

        `models` has each model or table that is typed in the chapter, with the `checksum` of the
        stored one. One that was edited counts as a changed setting.
        """
        edited = [
            f"{name} (its checksum is now {checksum(model)})"
            for name, (model, stored) in models.items()
            if checksum(model) != stored
        ]
        checks = Checks(self.changed + edited)
        if checks.changed:
            print(
                f"You changed {', '.join(checks.changed)}, so checks of the stored run are skipped."
            )
        try:
            yield checks
        except NameError as error:
            raise ChapterError(f"{_UNSOLVED} ({error}).") from error
        except Exception as error:
            raise ChapterError(f"The next check does not fit this run: {error!r}") from error
        if checks.failed:
            claims = ", ".join(f'"{claim}"' for claim in checks.failed)
            raise ChapterError(f"In this run, these claims are false: {claims}")
