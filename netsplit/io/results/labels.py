"""Labels and attributes that netCDF cannot hold, as JSON. Reading them back runs no code of the file's.

JSON's own numbers, text, truth values and null stand for themselves. Anything else is {kind: parts}.
"""

import datetime
from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...model.errors import ModelError

Json: TypeAlias = None | bool | int | float | str | list["Json"] | dict[str, "Json"]


class LabelType(NamedTuple):
    of: type
    parts: Callable[..., Iterable[object]]
    whole: Callable[..., object]  # from those parts


def _as_text(of: type, text: Callable[..., str], read: Callable[..., object]) -> LabelType:
    return LabelType(of, lambda value: [text(value)], read)


def _collection(of: type) -> LabelType:
    return LabelType(of, iter, lambda *items: of(items))


_KINDS = {
    "tuple": _collection(tuple),
    "list": _collection(list),
    "frozenset": _collection(frozenset),
    "dict": LabelType(dict, dict.items, lambda *pairs: dict(pairs)),
    "array": LabelType(np.ndarray, lambda array: [array.tolist()], np.array),
    "bytes": _as_text(bytes, bytes.hex, bytes.fromhex),
    "complex": _as_text(complex, repr, complex),
    "fraction": _as_text(Fraction, str, Fraction),
    "decimal": _as_text(Decimal, str, Decimal),
    "moment": _as_text(datetime.datetime, lambda at: at.isoformat(), pd.Timestamp),
    "date": _as_text(datetime.date, str, datetime.date.fromisoformat),
    "duration": _as_text(datetime.timedelta, str, pd.Timedelta),
    "period": LabelType(pd.Period, lambda period: [str(period), period.freqstr], pd.Period),
    "interval": LabelType(pd.Interval, lambda own: [own.left, own.right, own.closed], pd.Interval),
}
"""A subclass comes before its base."""


def encoded(value: object) -> Json:
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    for name, kind in _KINDS.items():
        if isinstance(value, kind.of):
            return {name: list(map(encoded, kind.parts(value)))}
    raise ModelError(
        f"{repr(value)[:80]} cannot be saved, since a {type(value).__name__} could be read back only "
        "by running code; use text, numbers or tuples of them in its place"
    )


def decoded(stored: Json) -> object:
    if not isinstance(stored, dict):
        return stored
    ((name, parts),) = stored.items()
    if name not in _KINDS or not isinstance(parts, list):
        raise ModelError(f"it has a label of the unknown kind {name!r}")
    return _KINDS[name].whole(*map(decoded, parts))
