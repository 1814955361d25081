"""Adiabatic reactors, and their ignition."""

from __future__ import annotations  # so that help shows the types by their short names

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...model import writing
from ...model.arguments import numbers
from ...model.arrays import first_true
from ...model.cells import without_undershoot
from ...model.errors import ModelError, flag, one_of, unknown, warn
from ...model.frozen import Frozen
from ...model.labels import as_series, in_order, labels_of
from ...model.model import Model
from ...model.recorded import PLAIN, Runs, Setup, is_from_a_result
from .data import ATMOSPHERE
from .mechanism import Mechanism
from .naming import reactions_named
from .thermochemistry import GAS_CONSTANT

_ROUNDING = 1e-6
"""A state's pressure and its amounts agree to this share, even if it was saved in single precision."""


class Reactor(Frozen):
    """One or many cells of gas. `reactor` makes one.

    Attributes
    ----------
    model : Mechanism
        With any multipliers applied.
    hold : str
        "volume" or "pressure".
    isothermal : bool
        Whether the temperature is held too.
    """

    model: Mechanism
    hold: str
    isothermal: bool
    _conditions: dict[str, np.ndarray]  # "temperature" and "pressure"
    _shares: dict[str, np.ndarray]  # of each species named
    _labels: dict[str, xr.Variable]  # of the cells

    def __init__(
        self,
        model: Mechanism,
        hold: str,
        isothermal: bool,
        conditions: dict[str, np.ndarray],
        shares: dict[str, np.ndarray],
        labels: dict[str, xr.Variable],
    ) -> None:
        vars(self).update(model=model, hold=hold, _conditions=conditions, _shares=shares)
        vars(self).update(isothermal=isothermal, _labels=labels)

    def _going_on(self, state: xr.DataArray) -> Reactor:
        """The same kind of reactor, filled with a state of a result."""
        return reactor(
            self.model,
            composition=state,
            hold=self.hold,
            isothermal=self.isothermal,
            multipliers={},
        )

    def __repr__(self) -> str:
        held = f"{self.hold} and temperature" if self.isothermal else self.hold
        return f"<Reactor of {len(self.model.species):,} species at constant {held}>"

    def _repr_html_(self) -> str:
        start = [*self._conditions.items(), *self._shares.items()]
        rows = ((name, writing.some_of(np.ravel(value), 6)) for name, value in start)
        return writing.table(repr(self)[1:-1], ["", "at the start"], rows, len(start))


def reactor(
    mechanism: Model,
    *,
    temperature: ArrayLike | None = None,
    pressure: ArrayLike | None = None,
    composition: Mapping[str, ArrayLike] | pd.Series | pd.DataFrame | xr.DataArray | str,
    hold: str | None = None,
    isothermal: bool | None = None,
    multipliers: Mapping[str, float] | None = None,
) -> Reactor:
    """An ideal gas, to `simulate`. Its results are in mol/m³.

    Parameters
    ----------
    mechanism : Model
        From `load` or `examples.hydrogen`.
    temperature, pressure : float or array
        In K and Pa. Arrays make a batch along the dimension "cell". The pressure defaults to 1 atm.
        Those with labels are matched by them, and give the result the coordinate "label".
    composition : mapping, or one state of a result
        Moles of each species, in any unit. A state is in mol/m³, and brings its temperature,
        `hold`, `isothermal` and `multipliers`, so `composition=result.isel(time=-1)` goes on from where
        a run ended. With a new temperature it keeps its density, or its pressure if that is held.
    hold : {"volume", "pressure"}
        What stays constant. The default is the volume.
    isothermal : bool
        Whether the temperature does too. By default the reactor is adiabatic.
    multipliers : mapping, optional
        A factor on both directions of each reaction named, such as `{"H + O2 <=> O + OH": 1.2}`.
        Zero takes the reaction out.

    Examples
    --------
    >>> import netsplit as ns
    >>> air = {"H2": 2, "O2": 1, "N2": 3.76}
    >>> cell = reactor(ns.examples.hydrogen(), temperature=1200, composition=air)
    >>> round(float(ns.simulate(cell, 200e-6).temperature[-1]))
    2945
    """
    if not isinstance(mechanism, Mechanism):
        raise ModelError("a reactor needs a gas mechanism, loaded from Cantera YAML or CHEMKIN")
    earlier = _setup_of(composition, hold=hold, isothermal=isothermal, multipliers=multipliers)
    if multipliers is not None:
        mechanism = _multiplied(mechanism, multipliers)
    elif earlier.multipliers and not mechanism._multipliers:
        mechanism = mechanism._times(mechanism._factors(earlier.multipliers))
    cells: object = None  # the labelled argument whose order the others take
    hold = earlier.hold if hold is None else hold
    one_of("hold", hold, ("volume", "pressure"))
    isothermal = earlier.isothermal if isothermal is None else flag("isothermal", isothermal)
    state = None
    if isinstance(composition, xr.DataArray) and "species" in composition.dims:
        _check_state(composition, mechanism)
        if pressure is None and {"temperature", "pressure"} <= composition.coords.keys():
            state = composition
        temperature = composition.coords.get("temperature") if temperature is None else temperature
        pressure = composition.coords.get("pressure") if pressure is None else pressure
        rows = composition.transpose("species", ...)
        cells = rows[0] if rows.ndim > 1 and len(rows) else None
        composition = dict(zip(composition.species.values, rows.values, strict=True))
    elif isinstance(composition, str):
        composition = _read_composition(composition)
    elif isinstance(composition := as_series(composition), pd.Series | pd.DataFrame):
        composition = dict(composition.items())
    if not isinstance(composition, Mapping) or not composition:
        raise ModelError("composition must map species to amounts, such as {'H2': 2, 'O2': 1}")
    if temperature is None:
        raise ModelError("a reactor needs a temperature")
    if strange := composition.keys() - mechanism._definition.index.keys():
        raise unknown("species in composition:", min(strange, key=str), mechanism.species)
    given = {"temperature": temperature, "pressure": ATMOSPHERE if pressure is None else pressure}
    arguments = cells, *given.values(), *composition.values()
    _check_dimensions({"composition": cells} | given | dict(composition))
    cells = next((value for value in arguments if labels_of(value) is not None), None)
    conditions, shares = (
        {
            name: numbers(name, in_order(name, value, labels_of(cells)))
            for name, value in part.items()
        }
        for part in (given, composition)
    )
    _check_shapes(conditions | shares)
    shares = _without_undershoot(shares)
    _check_signs(conditions, shares)
    if state is not None:
        conditions["pressure"] = _pressure_of(state, sum(shares.values()), conditions, hold)
    return Reactor(mechanism, hold, isothermal, conditions, shares, _coordinates(cells))


def _setup_of(composition: object, **given: object) -> Setup:
    """That of a state, for the options that are not given."""
    wanted = [name for name, value in given.items() if value is None]
    if wanted and isinstance(composition, xr.DataArray) and is_from_a_result(composition):
        return Runs(composition).alike_in(*wanted)
    return PLAIN


def _check_state(state: xr.DataArray, mechanism: Mechanism) -> None:
    if "time" in state.dims:
        raise ModelError("composition takes one state of a result, such as result.isel(time=-1)")
    if state.sizes["species"] != len(mechanism.species) and "temperature" in state.coords:
        raise ModelError("to go on from a result, it must hold every species; leave out observe")


def _pressure_of(
    state: xr.DataArray, density: ArrayLike, conditions: dict[str, np.ndarray], hold: str
) -> np.ndarray:
    """From its amounts, which may have been changed since the run. Mole fractions have no density."""
    recorded = conditions["pressure"]
    earlier = state.coords["temperature"].values
    temperature = conditions["temperature"] if hold == "volume" else earlier
    pressure = GAS_CONSTANT * np.multiply(density, temperature)
    are_fractions = np.isclose(density, 1, rtol=_ROUNDING) & ~np.isclose(
        GAS_CONSTANT * earlier, recorded, rtol=_ROUNDING
    )
    pressure = np.where(are_fractions, recorded * temperature / earlier, pressure)
    return np.where(np.isclose(pressure, recorded, rtol=_ROUNDING, atol=0), recorded, pressure)


def _multiplied(mechanism: Mechanism, multipliers: Mapping[str, float]) -> Mechanism:
    if not isinstance(multipliers, Mapping | pd.Series):
        raise ModelError(
            "multipliers must map equations to factors, as in {'H + O2 <=> O + OH': 1.2}"
        )
    factors = np.ones(len(mechanism._reactions))
    for name, value in multipliers.items():
        if (factor := numbers(what := f"the multiplier of {name!r}", value)).ndim or factor < 0:
            raise ModelError(f"{what} must be one number that is not negative, not {value}")
        factors[reactions_named(mechanism, str(name), "multipliers")] *= factor
    return mechanism._times(factors) if len(multipliers) else mechanism


def _coordinates(cells: object) -> dict[str, xr.Variable]:
    """Cells that are cells already keep their numbers. Other labels stand beside new numbers."""
    if isinstance(cells, xr.DataArray) and cells.dims == ("cell",):
        return {
            k: xr.Variable("cell", cells[k].values) for k in ("cell", "label") if k in cells.coords
        }
    labels = labels_of(cells)
    if labels is None or labels.equals(pd.RangeIndex(len(labels))):
        return {}
    return {"label": xr.Variable("cell", labels.to_numpy())}


def _read_composition(text: str) -> dict[str, float]:
    pairs = re.findall(r"([^\s:]+?)\s*:\s*([-+.0-9eEdD]+)\s*[,;]?\s*|(.)", text.strip())
    try:
        found = {name: float(amount.lower().replace("d", "e")) for name, amount, _ in pairs}
    except ValueError:
        found = {}
    if not found or len(found) < len(pairs):
        raise ModelError(
            f"composition must name each species once with its amount, as in 'H2:2, O2:1', "
            f"but is {text[:200]!r}"
        )
    return found


def _check_dimensions(arguments: Mapping[str, object]) -> None:
    """xarray would combine arrays on different dimensions, and cells pair them up."""
    named = {
        value.dims[0]: name
        for name, value in arguments.items()
        if isinstance(value, xr.DataArray) and value.ndim == 1 and value.dims != ("dim_0",)
    }
    if len(named) > 1:
        along = " and ".join(f"{name} is along {dim!r}" for dim, name in named.items())
        raise ModelError(
            f"{along}, but a reactor has one dimension of cells. To pair them up, give them the same "
            "dimension. For every combination, use [a.values.ravel() for a in xr.broadcast(...)]"
        )


def _without_undershoot(shares: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    if all(share.min() >= 0 for share in shares.values()):
        return shares
    table = np.stack(np.broadcast_arrays(*shares.values()), axis=-1)
    lifted = without_undershoot(table.reshape(-1, len(shares))).reshape(table.shape)
    return {name: lifted[..., i] for i, name in enumerate(shares)}


def _check_shapes(arrays: dict[str, np.ndarray]) -> None:
    lengths = {v.shape: name for name, v in arrays.items() if v.ndim}
    if len(lengths) > 1 or any(len(shape) > 1 or not shape[0] for shape in lengths):
        shapes = ", ".join(f"{name} has the shape {shape}" for shape, name in lengths.items())
        raise ModelError(f"arrays must have one entry for each cell, but {shapes}")


def _check_signs(conditions: dict[str, np.ndarray], shares: dict[str, np.ndarray]) -> None:
    total = {"the total of the composition": np.asarray(sum(shares.values()))}
    for part in conditions, shares, total:
        for name, value in part.items():
            if (cell := first_true(value < 0 if part is shares else value <= 0)) is not None:
                where = f" in cell {cell}" if value.ndim else ""
                rule = "it cannot be negative" if part is shares else "it must be positive"
                raise ModelError(f"{name} is {value.flat[cell]}{where}; {rule}")


def ignition_delay(result: xr.DataArray) -> float | xr.DataArray:
    """The time from the start of a reactor's run to its steepest rise of temperature.

    The solver finds it among its own steps, so the output times do not matter. It is NaN unless
    the rise has passed its peak, and the gas has warmed by 20 K or by 2 % of the way to its
    equilibrium, which is less in a dilute gas. It warns if the gas is still burning in a way that
    may lead to a steeper rise, as between the two stages of a large fuel.

    Parameters
    ----------
    result : xarray.DataArray
        Of `simulate` or `sensitivity`, for a reactor.

    Returns
    -------
    float, or an xarray.DataArray along "cell" for a batch

    Examples
    --------
    >>> import netsplit as ns
    >>> air = {"H2": 2, "O2": 1, "N2": 3.76}
    >>> cells = reactor(ns.examples.hydrogen(), temperature=[1200, 500], composition=air)
    >>> (ignition_delay(ns.simulate(cells, [0, 1e-3])) * 1e6).round(1).values
    array([42.6,  nan])
    """
    if not isinstance(result, xr.DataArray) or "ignition_delay" not in result.coords:
        raise ModelError("ignition_delay takes the result of simulating a reactor")
    if "isothermal" in result.attrs:
        warn("an isothermal reactor never warms, so its ignition delay is NaN", UserWarning)
    delay = result.coords["ignition_delay"].reset_coords(drop=True)
    if "still_burning" in result.coords and (burning := result.still_burning).any():
        where = (
            f" in {int(burning.sum()):,} of the cells (see result.still_burning)"
            if burning.ndim
            else ""
        )
        warn(
            f"the gas is still burning at the end of the run{where}, so this delay may be that of a "
            "first stage only. Run it for longer"
        )
    return delay if delay.ndim else float(delay)
