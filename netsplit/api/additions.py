"""`until` and `inputs`: what a call adds to its model."""

from collections.abc import Collection, Iterable, Mapping, Sized
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..io.models.events import check_condition, read_condition
from ..io.models.text import clean
from ..methods.partitions.mapping import model_of
from ..model.arguments import Named, by_name, numbers
from ..model.arrays import first_true
from ..model.definition import Definition
from ..model.errors import ModelError, unknown
from ..model.expressions import TIME, Expr, Parser, symbols
from ..model.model import Model
from ..model.recorded import AMOUNTS_ALONE, Input, Runs
from ..plans.additions import NO_ADDITIONS, Additions
from ..systems.gas.reactors import Reactor
from ..systems.graph.graphs import OnGraph
from ..systems.states import as_state

Inputs: TypeAlias = Mapping[str, pd.Series | xr.DataArray] | pd.DataFrame


def read_additions(
    subject: Model | Reactor | OnGraph,
    span: tuple[float, float],
    until: str | None,
    inputs: Inputs | None,
    held: bool | Iterable[str],
    initial: Named | None,
    parameters: Named | None,
) -> Additions:
    """From the user's arguments, for a run over this span of time. A state brings its own inputs."""
    last = as_state(initial)
    if until is None and inputs is None and held is False and last is None:
        return NO_ADDITIONS
    definition = model_of(subject)._definition
    known = definition.names
    if isinstance(subject, Reactor):
        known |= {"temperature", "pressure"}
        if inputs is not None and (not isinstance(inputs, Sized) or len(inputs)):
            raise ModelError("a reactor has no parameters for inputs to drive")
    condition = (
        None
        if until is None
        else definition.with_rates(_read_until(until, known, definition.formulas))
    )
    series = _read_inputs(inputs, held, definition, span)
    if isinstance(subject, Reactor) or (not series and last is None):
        return Additions(condition)
    given = set(by_name("parameters", parameters, definition))
    if twice := [own.name for own in series if own.name in given]:
        raise ModelError(f"{twice[0]!r} is given both in inputs and in parameters")
    if last is not None:
        runs = Runs(last)
        free = _drivable(definition) - given - {own.name for own in series}
        series += _carried_inputs(runs, free, span)
        given.update(runs.parameters(free.intersection(definition.parameters)))
    if not series:
        return Additions(condition)
    return Additions(condition, tuple(sorted(series)), frozenset(given))


def _drivable(definition: Definition) -> set[str]:
    """The parameters and the fixed species that nothing else sets."""
    fixed = (definition.species[i] for i in np.flatnonzero(definition.fixed).tolist())
    taken = {*definition.formulas, *definition.draws, *definition.targets()}
    return {*definition.parameters, *fixed} - taken


def _carried_inputs(runs: Runs, names: set[str], span: tuple[float, float]) -> tuple[Input, ...]:
    """Those of an earlier run that drive these names."""
    first, *others = ({own for own in setup.inputs if own.name in names} for setup in runs.setups)
    for series in sorted(first.union(*others)):
        if not all(series in own for own in (first, *others)):
            fault = "the runs that it is joined from differ in that"
        elif not series.times:
            fault = "a result of that release does not hold it"
        elif not _covers(np.frombuffer(series.times), span):
            fault = "that does not cover this run"
        else:
            continue
        raise ModelError(
            f"{series.name!r} followed an input up to the state in initial, but {fault}. Give it again, "
            f"in inputs or in parameters. {AMOUNTS_ALONE}"
        )
    return tuple(first)


def _covers(times: np.ndarray, span: tuple[float, float]) -> bool:
    if not len(times):
        return False
    rounding = 1e-12 * max(abs(times[[0, -1]]).max(), abs(span[0]))
    return bool(times[0] - rounding <= span[0] and span[1] <= times[-1] + rounding)


def _read_until(until: object, known: Collection[str], formulas: Collection[str]) -> Expr:
    if not isinstance(until, str):
        raise ModelError(f"until must be a condition as text, such as 'I < 1', not {until!r}")
    try:
        parser = Parser(clean(until)[0])
        tree = read_condition(parser)
        if parser.tokens:
            raise parser.complain("an operator")
        check_condition(tree, formulas)
    except ModelError as error:
        raise ModelError(f"until={until!r}: {error}") from None
    if strange := symbols(tree).difference(known, [TIME]):
        raise unknown("name in until:", min(strange), sorted(known))
    return tree


def _read_inputs(
    inputs: Inputs | None,
    held: bool | Iterable[str],
    definition: Definition,
    span: tuple[float, float],
) -> tuple[Input, ...]:
    if inputs is not None and (not hasattr(inputs, "items") or isinstance(inputs, pd.Series)):
        raise ModelError("inputs must map names to series, as in inputs={'light': series}")
    given = dict(() if inputs is None else inputs.items())
    if isinstance(held, bool | np.bool_):
        steps = list(given) if held else []
    else:
        steps = [held] if isinstance(held, str) or not np.iterable(held) else list(held)
    if held is True and not given:
        raise ModelError("held is for inputs, and there are none")
    if strange := [name for name in steps if not isinstance(name, str) or name not in given]:
        raise unknown("input in held:", strange[0], map(str, given))
    fixed = [definition.species[i] for i in np.flatnonzero(definition.fixed).tolist()]
    for name in given:
        if name in definition.formulas or name in definition.draws or name in definition.targets():
            raise ModelError(
                f"inputs cannot drive {name!r}, which a formula, a draw or an event sets"
            )
        if name in definition.index and name not in fixed:
            raise ModelError(f"inputs can drive the species {name!r} only if it is fixed: ${name}")
        if name not in definition.values and name not in fixed:
            raise unknown("name in inputs:", name, [*definition.parameters, *fixed])
    return tuple(_series(str(name), data, name in steps, span) for name, data in given.items())


def _series(name: str, data: object, held: bool, span: tuple[float, float]) -> Input:
    what = f"the input {name!r}"
    if isinstance(data, xr.DataArray):
        if data.ndim != 1 or data.dims[0] not in data.coords:
            raise ModelError(
                f"{what} must have one dimension, with the times as its coordinate, but has {data.dims}; "
                "inputs cannot differ between nodes or along a scan"
            )
        data = data.to_series()
    if not isinstance(data, pd.Series):
        raise ModelError(
            f"{what} must be a Series or a DataArray over time, such as pd.Series(values, index=times), "
            f"not a {type(data).__name__}"
        )
    if data.index.dtype.kind in "mM":
        raise ModelError(
            f"{what} is indexed by dates or durations; give it numbers in the model's unit of time, "
            "such as (index - index[0]) / pd.Timedelta('1h')"
        )
    if data.hasnans:
        moment = data.index[data.isna()][0]
        raise ModelError(f"{what} has no value at time {moment}; use dropna() to bridge the gap")
    at = numbers(f"the index of {what}", data.index)
    values = numbers(what, data)
    if (i := first_true(np.diff(at) < 0)) is not None:
        raise ModelError(f"the times of {what} must increase, but {at[i + 1]:g} follows {at[i]:g}")
    if (i := first_true(at[2:] == at[:-2])) is not None:
        raise ModelError(f"{what} has time {at[i]:g} more than twice; twice makes a jump")
    if not _covers(at, span):
        covered = f"covers only {at[0]:.9g} to {at[-1]:.9g}" if len(at) else "is empty"
        raise ModelError(f"the run goes from {span[0]:.9g} to {span[1]:.9g}, but {what} {covered}")
    return Input(name, at.tobytes(), values.tobytes(), held)
