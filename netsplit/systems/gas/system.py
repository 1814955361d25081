"""A reactor as a system. Its state is the amount of each species, their total N, and T."""

import dataclasses
import itertools
from collections.abc import Callable, Sized

import numpy as np
import xarray as xr

from ...equations.rates.program import Program
from ...equations.rates.readouts import BELOW_LARGEST, BELOW_SMALLEST
from ...equations.rates.traces import AMPLIFIED
from ...equations.switches.tables import reading_of
from ...execution.job import Job
from ...model.arguments import Named
from ...model.arrays import ints
from ...model.errors import ModelError, warn
from ...model.expressions import Expr
from ...model.frozen import cached_lately
from ...model.recorded import Setup
from ..batch import Batch
from ..grid import Grid
from ..states import as_state
from ..system import Attributes, Place, Quantity, System
from .delays import ignitions
from .mechanism import Mechanism, negative_plog
from .reactors import Reactor
from .thermochemistry import GAS_CONSTANT, TEMPERATURE, TOTAL

_TOTAL = "\ntotal"
_VOLUME = "\nvolume"
_HELD = "\nheld pressure"
_NEARBY = 1, 1.02, 0.98
"""A run stops short of the temperature and the pressure at which a rate fails, by less than this."""


class GasSystem(System):
    model: Mechanism
    doubtful_marks = AMPLIFIED  # see `worth_following`
    tightest = 1.0

    def __init__(self, model: Mechanism, hold: str, isothermal: bool, until: Expr | None) -> None:
        super().__init__(model, counting=False)
        self.hold = hold
        self.isobaric = hold == "pressure"
        self.isothermal = isothermal
        self.species = self.width
        self.N = self.species + TOTAL
        self.T = self.species + TEMPERATURE
        self.width = self.species + 2
        self.watch = self.T
        self.plain = self  # the one without `until`, whose tables it shares
        if until is not None:
            self.plain = gas_system(model, hold, isothermal, None)
            self.program = _stopping(self.model, self.isobaric, until)

    def __reduce__(self) -> tuple[Callable[..., System], tuple[object, ...]]:
        return GasSystem, (self.model, self.hold, self.isothermal, self.program.definition.until)

    def filled_with(self, cells: Reactor, time: float) -> Batch:
        """The start. Reactors that differ only in their contents are one system."""
        conditions = cells._conditions
        shares = cells._shares
        shape = np.broadcast_shapes(*(v.shape for v in (*conditions.values(), *shares.values())))
        amounts = np.zeros((*(shape or [1]), 1, self.width))
        for name, share in shares.items():
            amounts[:, 0, self.definition.index[name]] = share
        total = conditions["pressure"] / (GAS_CONSTANT * conditions["temperature"])
        amounts *= (total / amounts.sum(axis=(1, 2)))[:, None, None]
        amounts[:, 0, self.N] = total
        amounts[:, 0, self.T] = conditions["temperature"]
        coords = {"cell": xr.Variable("cell", np.arange(shape[0]))} | cells._labels if shape else {}
        grid = Grid({"cell": shape[0]} if shape else {}, coords, {})
        start = self.definition.start(time)
        constants = np.zeros((1, 1, 0))
        if self.program.switched:
            pressures = {_HELD: np.reshape(conditions["pressure"], (-1, 1))}
            constants = self.program.values(self.program.definition.start(time, pressures))
        setup = Setup(
            hold=cells.hold, isothermal=cells.isothermal, multipliers=self.model._multipliers
        )
        return Batch(grid, start, amounts, np.ones((1, 1, 1)), constants, True, setup)

    def attributes(self) -> Attributes:
        attrs: Attributes = {"hold": self.hold}
        if self.isothermal:
            attrs["isothermal"] = 1
        return attrs

    def cause_of_stall(self, first: np.ndarray, last: np.ndarray) -> str | None:
        """In words, from a member's first state and its last. Each ends with N and T."""
        total, temperature = (first if self.isobaric else last)[-2:]
        pressure = GAS_CONSTANT * total * temperature
        for warmer, denser in itertools.product(_NEARBY, repeat=2):
            if cause := negative_plog(self.model, warmer * last[-1], denser * pressure):
                return cause
        return beyond_the_data(self.model, first[self.T :])

    def default_atol(
        self, batch: Batch, times: np.ndarray, rtol: float, stops: np.ndarray
    ) -> np.ndarray:
        """Radicals matter from mole fractions of 1e-12 or so."""
        thresholds = abs(batch.constants[..., reading_of(self.program).thresholds])
        least = thresholds.min(axis=-1, initial=np.inf, where=thresholds > 0, keepdims=True)
        scale = np.minimum(BELOW_LARGEST * batch.amounts[:, :, [self.N]], BELOW_SMALLEST * least)
        return self.states(np.maximum(rtol * scale, 1e-140))

    def worth_following(self, traces: np.ndarray, unseen: np.ndarray) -> np.ndarray:
        """By structure, nearly every fragment that has burnt away. So only growth itself counts."""
        return np.zeros_like(traces)

    def entries(self, species: np.ndarray) -> np.ndarray:
        return ints([*species, self.N, self.T])

    def place(self, entry: int) -> Place:
        return Place((*self.definition.species, "total amount", "temperature")[entry])

    def amounts(self, job: Job, out: np.ndarray) -> np.ndarray:
        if self.isobaric:  # the parcel has swollen
            pressure = GAS_CONSTANT * out[..., -2] * out[..., -1]
            out[..., :-2] *= (pressure[:1] / pressure)[..., None]
        return out[:, :, None, :-2]

    def coordinates(self, job: Job, out: np.ndarray) -> dict[str, Quantity]:
        total = out[..., -2]
        temperature = out[..., -1]
        pressure = GAS_CONSTANT * total * temperature
        doubt_temperatures(self.model, temperature)
        delay, burning = ignitions(self.model, self.isobaric, job, temperature)
        return {
            "still_burning": Quantity(burning, ""),
            "temperature": Quantity(temperature, "K"),
            "pressure": Quantity(pressure[:1] + 0 * pressure if self.isobaric else pressure, "Pa"),
            "ignition_delay": Quantity(delay, "s"),
        }


gas_system = cached_lately(GasSystem)


def cells_to_run(cells: Reactor, initial: Named | None, parameters: Named | None) -> Reactor:
    """From the arguments of a verb."""
    last = as_state(initial)
    has_parameters = parameters is not None and (
        not isinstance(parameters, Sized) or len(parameters)
    )
    if has_parameters or (initial is not None and last is None):
        raise ModelError(
            "a reactor takes no initial or parameters, but for the last state of a result; give "
            "ns.reactor a temperature, a pressure, a composition and any multipliers"
        )
    return cells if last is None else cells._going_on(last)


def _stopping(mechanism: Mechanism, isobaric: bool, until: Expr) -> Program:
    """The program of `until`, in which names mean what they do in a result."""
    definition = mechanism._definition
    pressure = ("*", GAS_CONSTANT, _TOTAL, "temperature")
    species = (*definition.species, _TOTAL, "temperature")
    swelling: dict[str, Expr] = {"pressure": _HELD, _VOLUME: ("/", pressure, _HELD)}
    gas = dataclasses.replace(
        definition,
        species=species,
        initial=np.ones(len(species)),
        fixed=np.zeros(len(species), bool),
        values={_HELD: 1.0},
        formulas=swelling if isobaric else {"pressure": pressure},
        compartments=dict.fromkeys(definition.species if isobaric else (), _VOLUME),
        until=until,
    )
    return Program(gas, [], False)


def beyond_the_data(mechanism: Mechanism, temperature: np.ndarray) -> str | None:
    """Words for the first that is far outside the range of the data, if one is."""
    low, high = mechanism._energies.range
    outside = temperature[(temperature < 0.7 * low) | (temperature > 1.25 * high)]
    if not len(outside):
        return None
    return (
        f"a temperature of {outside[0]:.0f} K is far outside {low:.0f} to {high:.0f} K, the range "
        "of the thermodynamic data"
    )


def doubt_temperatures(mechanism: Mechanism, temperature: np.ndarray) -> bool:
    """Warn if any is `beyond_the_data`, and return whether it is."""
    if doubt := beyond_the_data(mechanism, temperature):
        warn(doubt)
    return doubt is not None
