"""Objects that cannot be changed, so that what is worked out from them can be cached with them."""

import functools
import math
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

Owner = TypeVar("Owner")
P = ParamSpec("P")
T = TypeVar("T")


class Frozen:
    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; make a new one")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_cache"}


def cached(
    function: Callable[Concatenate[Owner, P], T], most: float = math.inf
) -> Callable[Concatenate[Owner, P], T]:
    """Keep a function's results with its first argument. The others must be positional."""

    @functools.wraps(function)
    def lookup(owner: Owner, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            return owner.__dict__["_cache"][lookup][arguments]
        except KeyError:
            results = vars(owner).setdefault("_cache", {}).setdefault(lookup, {})
        if len(results) >= most:
            results.clear()
        result = results[arguments] = function(owner, *arguments, **keywords)
        return result

    return lookup


def cached_last(function: Callable[Concatenate[Owner, P], T]) -> Callable[Concatenate[Owner, P], T]:
    """`cached`, for arguments that may never repeat: only the last result is kept."""
    return cached(function, most=1)


def cached_lately(
    function: Callable[Concatenate[Owner, P], T],
) -> Callable[Concatenate[Owner, P], T]:
    """`cached_last`, for small results, which a fit of several experiments may want in turn."""
    return cached(function, most=32)
