"""What netsplit raises, and the wording that its errors share."""

import difflib
import importlib
import itertools
import linecache
import math
import sys
import traceback
import warnings
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from types import ModuleType
from typing import cast

import numpy as np
import xarray as xr


class _ShownBriefly(Exception):
    """An error whose cause is in its message, and not in netsplit's own lines."""

    def _render_traceback_(self) -> list[str]:
        """IPython shows these lines in place of a traceback: the user's last, and the message."""
        lines = []
        for frame, number in traceback.walk_tb(self.__traceback__):
            if frame.f_globals.get("__name__") == "__main__":
                source = linecache.getline(frame.f_code.co_filename, number).strip()
                lines.append(f"line {number}: {source}")
        return [*lines[-1:], f"{type(self).__name__}: {self}"]


class ModelError(_ShownBriefly, ValueError):
    """A model, a file or an argument cannot be used as given."""


class SolverError(_ShownBriefly, RuntimeError):
    """A run could not go on. It has the last three arguments as attributes.

    Parameters
    ----------
    message : str
        When it stopped, and why.
    time : float
        How far the run got.
    species : str or None
        The species at fault.
    result : xarray.DataArray
        The result so far. In a batch it has every member, with NaN after a member's failure.
    """

    def __init__(
        self,
        message: str,
        time: float = math.nan,
        species: str | None = None,
        result: xr.DataArray | None = None,
    ) -> None:
        super().__init__(message)
        self.time = time
        self.species = species
        self.result = result


class AccuracyWarning(UserWarning):
    """A run finished, but there is reason to doubt its numbers."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn, pointing at the user's own line."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("netsplit."):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)


def located(place: str, cause: object, text: str) -> ModelError:
    """The error for a fault at a place in a file, with what stands there below it."""
    message = f"{place}: {cause}" if place else str(cause)
    return ModelError(message + (f"\n    {text[:200]}" if text else ""))


def unknown(what: str, name: object, known: Iterable[str]) -> ModelError:
    """The error for a name that does not exist, with the nearest that do."""
    by_case: dict[str, list[str]] = {}
    for candidate in itertools.islice(known, 20_000):
        by_case.setdefault(candidate.casefold(), []).append(candidate)
    keys = difflib.get_close_matches(str(name).casefold()[:200], by_case, cutoff=0.5)
    nearest = [repr(match) for key in keys or list(by_case)[:8] for match in by_case[key]]
    hint = "Nearest names" if keys else "Known names include"
    hint = f"{hint}: {', '.join(nearest)}." if nearest else "There are none."
    return ModelError(f"unknown {what} {name!r}. {hint}")


def one_of(what: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ModelError(f"{what} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def positive(what: str, value: object) -> float:
    number = cast(float, value) if isinstance(value, (float, Real)) else math.nan
    if isinstance(value, bool) or not 0 < number <= sys.float_info.max:
        raise ModelError(f"{what} must be a positive number, not {value!r}")
    return float(number)


def whole(what: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ModelError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def flag(what: str, value: object) -> bool:
    """Python would take "no" and "False" as true."""
    if not isinstance(value, Real | np.bool_ | None):
        raise ModelError(f"{what} must be True or False, not {value!r}")
    return bool(value)


def optional(module: str, package: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"{purpose} needs {package}: run `pip install {package}`") from error
