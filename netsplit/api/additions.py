"""`until` and `inputs`: what a call adds to its model."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sized
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..combustion.reactors import Reactor
from ..diffusion.graphs import OnGraph
from ..model.algebra import evaluate
from ..model.arguments import Named, by_name, numbers
from ..model.arrays import first_true
from ..model.definition import Definition
from ..model.errors import ModelError, unknown
from ..model.expressions import TIME, Expr, Parser, symbols, write
from ..model.influence import with_the_rest_fixed
from ..model.model import Model
from ..model.recorded import AMOUNTS_ALONE, Input, Runs
from ..model.series import interpolant
from ..partitioning.mapping import model_of
from ..readers.events import check_condition, read_condition
from ..readers.text import clean
from ..runs.states import as_state

Inputs: TypeAlias = Mapping[str, pd.Series | xr.DataArray] | pd.DataFrame


class Additions(NamedTuple):
    until: Expr | None = None
    inputs: tuple[Input, ...] = ()
    given: frozenset[str] = frozenset()  # the parameters that have values, and so follow no input
    ramps: frozenset[int] = frozenset()
    wary: bool = False
    observed: tuple[Expr, ...] = ()  # if any, all that they do not depend on is fixed

    def apply(self, definition: Definition) -> Definition:
        """An input becomes a formula, as does each parameter that is defined by one."""
        formulas = {
            name: interpolant(np.frombuffer(times), np.frombuffer(values), held)
            for name, times, values, held in self.inputs
        }
        free = set(definition.parameters) - self.given - set(definition.from_the_start)
        for name in filter(free.__contains__, definition.starting_order if formulas else ()):
            if (
                name not in formulas
                and definition.needs([definition.values[name]]) & formulas.keys()
            ):
                formulas[name] = definition.values[name]
        driven = dataclasses.replace(
            definition,
            values={name: tree for name, tree in definition.values.items() if name not in formulas},
            formulas=definition.formulas | formulas,
            until=self.until,
            ramps=self.ramps,
            wary=self.wary,
        )
        for series in self.inputs:
            _refuse_negative_rates(driven, series)
        return with_the_rest_fixed(driven, self.observed) if self.observed else driven


NO_ADDITIONS = Additions()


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


def _refuse_negative_rates(definition: Definition, series: Input) -> None:
    """Measurements are noisy, and one below zero would run a reaction backwards."""
    times = np.frombuffer(series.times)[np.frombuffer(series.values) < 0]
    if not len(times):
        return
    values = definition.start(times)
    trees = [law.tree for law in definition.laws if not law.full]
    trees = [tree for tree in trees if definition.needs([tree]).isdisjoint(definition.index)]
    trees += [
        name for name in np.array(definition.species)[definition.acting()] if name == series.name
    ]
    for tree in (tree for tree in trees if series.name in definition.needs([tree])):
        negative = np.broadcast_to(evaluate(tree, values), times.shape) < 0
        if negative.any():
            time = times[negative][0]
            raise ModelError(
                f"at time {time:g} the input {series.name!r} makes {write(tree)} negative, which mass "
                "action cannot take; if that is noise, use series.clip(lower=0)"
            )
