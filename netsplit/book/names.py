"""Keeps a chapter's global names apart from those that a reader gives while doing its exercises."""

import contextlib
import copy
import functools
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd

from .compiling import Compiled

Namespace: TypeAlias = dict[str, object]
F = TypeVar("F", bound=Callable[..., object])

_EDITED_IN_PLACE = np.ndarray, list, dict, set, pd.Series, pd.DataFrame
_OF_IPYTHON = {"In", "Out", "get_ipython", "exit", "quit"}


def _public(notebook: Namespace) -> Namespace:
    return {k: v for k, v in notebook.items() if not k.startswith("_") and k not in _OF_IPYTHON}


def snapshot(notebook: Namespace) -> Namespace:
    """Its names with their present values, which a later `k[0] = 2` does not change either."""
    return {
        name: copy.copy(value) if isinstance(value, _EDITED_IN_PLACE) else value
        for name, value in _public(notebook).items()
    }


def _replace(notebook: Namespace, names: Namespace) -> None:
    for name in _public(notebook).keys() - names.keys():
        del notebook[name]
    notebook.update(names)


@contextlib.contextmanager
def in_place_of_the_readers(notebook: Namespace, own: Namespace) -> Iterator[None]:
    """Run a block on the names `own`, which receive what it defines.

    Afterwards the reader has all their own values back, and whatever else the block defined.
    """
    readers = _public(notebook)
    before = dict(own)
    _replace(notebook, own)
    try:
        yield
    finally:
        own.update(_public(notebook))
        for name, value in own.items():
            is_new = name not in before or value is not before[name]
            if is_new and readers.get(name) is before.get(name):
                readers[name] = value
        _replace(notebook, readers)


def pinned(function: F) -> F:
    """The function on a snapshot of its notebook, as are all that it calls there.

    It is for a slider, which calls it long after its cell, and perhaps from another thread.
    """
    notebook = function.__globals__
    names = snapshot(notebook) | {key: notebook[key] for key in ("__builtins__", "__name__")}

    def pin(value: object) -> object:
        if isinstance(value, Compiled):
            return value.as_it_is_now()
        if isinstance(value, functools.partial):
            return functools.partial(cast(F, pin(value.func)), *value.args, **value.keywords)
        if isinstance(value, FunctionType) and value.__globals__ is notebook:
            own = FunctionType(value.__code__, names, None, value.__defaults__, value.__closure__)
            own.__kwdefaults__ = value.__kwdefaults__
            return own
        return value

    names.update({name: pin(value) for name, value in names.items()})
    return cast(F, pin(function))
