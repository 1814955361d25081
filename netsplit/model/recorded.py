"""What a result says of the run that it is from, so that the run can go on and its rates be found.

It is in coordinates, since xarray joins and selects those with the data. Attributes are only a summary:
`xr.concat` keeps those of its first array. docs/results.md describes the format.
"""

import base64
import json
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from .definition import Definition
from .errors import ModelError
from .expressions import TIME, read, symbols

SETUP = "run.setup"
WAITING = "run.waiting"
UNKNOWN = "?"
"""In `WAITING`, where events were waiting that it does not list."""
FORMAT = 4
"""The attribute `format` of a result that was made with a `SETUP`."""
SAMPLERS = "ssa", "leap", "poisson"
AXES = "time", "species", "run", "node", "statistic"
UNSAFE = re.compile(r"[\s/]")
AMOUNTS_ALONE = "To take the amounts alone, pass state.to_series()"


class Input(NamedTuple):
    """A measured series. Its numbers are bytes, so that it can be the key of a cache."""

    name: str
    times: bytes
    values: bytes
    held: bool


class Setup(NamedTuple):
    """How a run differed from its model as that is written."""

    parameters: Mapping[str, float] = {}  # the plain numbers
    varied: tuple[str, ...] = ()  # the coordinates that hold the other parameters
    inputs: tuple[Input, ...] = ()  # they have no points in a result from before version 4
    delays: bool = False  # whether it has the coordinate `WAITING`
    counts: bool = False  # whether it has counts of molecules that are not its model's own units
    size: float | None = None  # the molecules in one unit
    hold: str = "volume"
    isothermal: bool = False
    multipliers: str = ""  # JSON, by the number of each reaction

    def texts(self) -> tuple[str, str]:
        """JSON of what is not the default, and of the parameters alone. Equal setups have the same."""
        parameters = _JSON.encode(self.parameters) if self.parameters else ""
        if self[1:] == PLAIN[1:]:  # as in a fit, which is spared a second encoding
            return f'{{"parameters": {parameters}}}' if parameters else "{}", parameters
        pairs = zip(self._fields, self, PLAIN, strict=True)
        return _JSON.encode({name: own for name, own, usual in pairs if own != usual}), parameters

    @staticmethod
    def read(text: object) -> "Setup":
        try:
            setup = Setup(**json.loads(str(text)))
            inputs = (
                Input(name, base64.b64decode(times), base64.b64decode(values), held)
                for name, times, values, held in setup.inputs
            )
            return setup._replace(varied=tuple(setup.varied), inputs=tuple(inputs))
        except (TypeError, ValueError):
            raise ModelError(
                f"the coordinate {SETUP!r} has {str(text)[:80]!r}, which no run of this release wrote"
            ) from None


PLAIN = Setup()
_JSON = json.JSONEncoder(sort_keys=True, default=lambda data: base64.b64encode(data).decode())


def used_name(name: str) -> str:
    """The coordinate of a parameter whose own name labels something else, or is awkward in netCDF."""
    return UNSAFE.sub("_", name) + ".used"


def is_from_a_result(array: xr.DataArray | xr.Dataset) -> bool:
    return SETUP in array.coords or "time" in array.coords or "method" in array.attrs


def is_derived(label: str, definition: Definition) -> bool:
    """Whether `observe` could have it."""
    try:
        return label in definition.names or symbols(read(label)) - {TIME} <= definition.names
    except ModelError:
        return False


def lost(coordinate: str, what: str) -> ModelError:
    return ModelError(
        f"this result has lost its coordinate {coordinate!r}, which says {what}. That happens with "
        f"drop=True, and in a mean or a difference of unlike runs. {AMOUNTS_ALONE}"
    )


def upgraded(array: xr.DataArray) -> xr.DataArray:
    """A result in version 1, 2 or 3 of the format, which had only attributes, in that of today."""
    attrs = array.attrs
    if SETUP in array.coords or "format" in attrs:
        return array
    setup = Setup(
        parameters=json.loads(attrs.get("parameters", "{}")),
        varied=tuple(str(name) for name in array.coords if name not in AXES),
        inputs=tuple(
            Input(name, b"", b"", False) for name in json.loads(attrs.get("inputs", "[]"))
        ),
        delays="waiting_from" in attrs,
        counts=attrs.get("method") in SAMPLERS,
        size=float(attrs["size"]) if "size" in attrs else None,
        hold=attrs.get("hold", "volume"),
        isothermal="isothermal" in attrs,
        multipliers=attrs.get("multipliers", ""),
    )
    array = array.assign_coords({SETUP: np.array(setup.texts()[0], object)})
    if setup.delays and "time" in array.coords:
        time = array.coords["time"].variable
        waited = (attrs["waiting_from"] <= time.values) & (time.values < attrs["waiting_until"])
        array.coords[WAITING] = time.dims, np.where(waited, UNKNOWN, "").astype(object)
    return array.assign_attrs(format=FORMAT)


class Runs:
    """The setups of a result. It has several if it was joined from unlike runs."""

    def __init__(self, array: xr.DataArray) -> None:
        self.array = array = upgraded(array)
        if SETUP not in array.coords:
            raise lost(SETUP, "how it was run")
        texts = array.coords.variables[SETUP]
        numbers: dict[object, int] = {}
        which = [numbers.setdefault(text, len(numbers)) for text in texts.values.flat]
        self.setups = list(map(Setup.read, numbers))
        self.which = xr.Variable(texts.dims, np.reshape(which, texts.shape))

    def alike_in(self, *fields: str) -> Setup:
        """The first setup, if all agree in these."""
        first = self.setups[0]
        for field in fields:
            if any(getattr(setup, field) != getattr(first, field) for setup in self.setups):
                raise ModelError(
                    f"this result is joined from runs that differ in their {field}; take one at a time"
                )
        return first

    def parameters(self, names: Iterable[str]) -> dict[str, float | xr.DataArray]:
        """Those of these that were set. An array has NaN for a run that left it as it was."""
        found: dict[str, float | xr.DataArray] = {}
        for name in names:
            values = [self._value(setup, name) for setup in self.setups]
            if all(value is None for value in values):
                continue
            joined = np.nan if values[0] is None else values[0]
            for number, value in enumerate(values[1:], 1):
                joined = xr.where(self.which == number, np.nan if value is None else value, joined)
            found[name] = self.labelled(joined) if isinstance(joined, xr.Variable) else joined
        return found

    def labelled(self, variable: xr.Variable) -> xr.DataArray:
        indexed = (dim for dim in variable.dims if dim in self.array.indexes)
        return xr.DataArray(
            variable.to_base_variable(), {dim: self.array[dim].variable for dim in indexed}
        )

    def _value(self, setup: Setup, name: str) -> float | xr.Variable | None:
        if name in setup.parameters:
            return setup.parameters[name]
        if not setup.varied:
            return None
        holder = next((own for own in (used_name(name), name) if own in setup.varied), None)
        if holder is None:
            return None
        if holder not in self.array.coords:
            raise lost(holder, f"which {name!r} it was run with")
        return self.array.coords.variables[holder].to_base_variable()


def labelled_parameters(arrays: Iterable[object], definition: Definition) -> dict[str, object]:
    """The parameters among the coordinates of any of these that are parts of a result."""
    found: dict[str, object] = {}
    for array in arrays:
        if not (isinstance(array, xr.DataArray) and is_from_a_result(array)):
            continue
        holders = set(array.coords).difference(AXES)
        for name in definition.parameters:
            for holder in name, used_name(name):
                if holder in holders:
                    found[name] = array.coords[holder].reset_coords(drop=True)
    return found
