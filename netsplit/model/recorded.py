"""What one state of a result says of the run that it is from.

A parameter that was set, or that took its value from the start of the run, is a number in
`attrs["parameters"]` or, if it varies, a coordinate.
"""

import json
import re
from collections.abc import Iterable

import xarray as xr

from .definition import Definition
from .errors import ModelError
from .expressions import TIME, read, symbols

SAMPLERS = "ssa", "leap", "poisson"
AXES = "time", "species", "run", "node", "statistic"
UNSAFE = re.compile(r"[\s/]")


def used_name(name: str) -> str:
    """The coordinate of a parameter whose own name labels something else, or cannot be saved."""
    return UNSAFE.sub("_", name) + ".used"


def is_from_a_result(array: xr.DataArray | xr.Dataset) -> bool:
    return "time" in array.coords or "method" in array.attrs


def is_sampled(state: xr.DataArray) -> bool:
    return state.attrs.get("method") in SAMPLERS


def is_derived(label: str, definition: Definition) -> bool:
    """Whether `observe` could have it."""
    try:
        return label in definition.names or symbols(read(label)) - {TIME} <= definition.names
    except ModelError:
        return False


def driven_parameters(state: xr.DataArray, definition: Definition) -> list[str]:
    """Those that followed an input, whose values a result does not hold."""
    names = json.loads(state.attrs.get("inputs", "[]"))
    return [name for name in names if name in definition.parameters]


def carried_parameters(state: xr.DataArray, definition: Definition) -> dict[str, object]:
    numbers = json.loads(state.attrs.get("parameters", "{}"))
    parameters = {name: numbers[name] for name in definition.parameters if name in numbers}
    return parameters | labelled_parameters([state], definition)


def labelled_parameters(arrays: Iterable[object], definition: Definition) -> dict[str, object]:
    """The parameters among the coordinates of any of these that are parts of a result."""
    found: dict[str, object] = {}
    for array in arrays:
        if isinstance(array, xr.DataArray) and is_from_a_result(array):
            holders = set(array.coords).difference(AXES)
            for name in definition.parameters if holders else ():
                for holder in name, used_name(name):
                    if holder in holders:
                        found[name] = array.coords[holder].reset_coords(drop=True)
    return found
