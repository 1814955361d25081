"""Objects that cannot be changed, so that what is worked out from them can be cached with them."""

import functools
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
    function: Callable[Concatenate[Owner, P], T], every: bool = True
) -> Callable[Concatenate[Owner, P], T]:
    """Keep a function's results with its first argument. The others must be positional."""

    @functools.wraps(function)
    def lookup(owner: Owner, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        cache = vars(owner).setdefault("_cache", {})
        key = (lookup, *arguments) if every else lookup
        given, result = cache.get(key, (None, None))
        if given != arguments:
            _, result = cache[key] = arguments, function(owner, *arguments, **keywords)
        return result

    return lookup


def cached_last(function: Callable[Concatenate[Owner, P], T]) -> Callable[Concatenate[Owner, P], T]:
    """`cached`, for arguments that may never repeat: only the last result is kept."""
    return cached(function, every=False)
