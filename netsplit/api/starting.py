"""The start of a call, with a look for events and values that can have no effect from there."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping

import numpy as np
import xarray as xr

from ..model.algebra import Value, evaluate
from ..model.arguments import Named, by_name
from ..model.definition import Definition, Start
from ..model.errors import ModelError, warn
from ..model.expressions import COMPARISONS, TIME, Expr, operation, symbols
from ..model.recorded import Runs
from ..model.special import just_before
from ..model.writing import event
from ..plans.additions import Additions
from ..plans.plan import Plan
from ..systems.batch import Batch
from ..systems.states import as_state
from .unused import (
    unused_parameters,
    warn_of_missing_reactants,
    warn_of_unused_inputs,
    warn_of_unused_parameters,
)


def start(
    plan: Plan, time: float, initial: Named | None, parameters: Named | None, additions: Additions
) -> Batch:
    """The system's start, with a record of the inputs, and a look for what can have no effect."""
    system = plan.system
    definition = system.definition
    given = by_name("parameters", parameters, definition)
    batch = system.start(time, initial, given)
    last = as_state(initial)
    if given:
        earlier = None if last is None else _parameters_of(last, definition)
        read = plan.observer.read
        if additions.observed:  # a value for what is then fixed is not a slip
            read |= plan.model._definition.in_use
        if system.diffusion_laws:
            read = read.union(definition.needs(system.diffusion_laws.values()))
        unused = unused_parameters(definition, batch.grid, given, earlier, read)
        warn_of_unused_parameters(unused, batch.start)
    if definition.events and last is None:
        chosen = set(by_name("initial", initial, definition))
        excused = chosen | {TIME} if chosen and time else chosen
        _warn_of_true_conditions(definition, batch, time, excused)
        if time > 0 and not chosen:
            _warn_of_past_events(definition, batch, time)
    if additions.inputs:
        warn_of_unused_inputs(definition, [series.name for series in additions.inputs])
        batch = dataclasses.replace(batch, setup=batch.setup._replace(inputs=additions.inputs))
    if definition.unset and last is None:
        warn_of_missing_reactants(system.kinetics, batch.start)
    return batch


def _parameters_of(state: xr.DataArray, definition: Definition) -> Mapping[str, object]:
    """As far as they are known. One that is given again may have been lost."""
    try:
        return Runs(state).parameters(definition.parameters)
    except ModelError:
        return {}


def _warn_of_true_conditions(
    definition: Definition, batch: Batch, time: float, excused: Collection[str]
) -> None:
    """Unless a condition reads a name that is `excused`, since the user has chosen its value."""
    for own in (own for own in definition.events if own.at_start is None):
        condition = definition.written_out(own.condition)
        was_true = evaluate(condition, batch.start.at(just_before(time)))
        if np.any(np.logical_and(was_true, evaluate(condition, batch.start))):
            if definition.needs([own.condition]).isdisjoint(excused):
                return warn(
                    f"the condition of {event(own)!r} is true at the start, so it does not fire until it "
                    "has been false. Put 'also at start' before the colon to make it fire, or 'not at "
                    "start' if this is meant"
                )
    return None


def _warn_of_past_events(definition: Definition, batch: Batch, time: float) -> None:
    """Those whose conditions turn true and false again between time 0 and the start."""
    for own in (own for own in definition.events if own.at_start is not False):
        condition = definition.written_out(own.condition)
        over = np.equal(evaluate(condition, batch.start), 0)
        for moment, then in _turns(condition, batch.start, time):
            past = over & (0 <= moment) & (moment < time)
            if np.any(past & np.not_equal(evaluate(then, batch.start.at(moment)), 0)):
                return warn(
                    f"the time of {event(own)!r} is over when the run starts, at {time:g}, so it does "
                    "not fire. Start times at 0, or put 'not at start' before the colon if this is meant"
                )
    return None


def _turns(condition: Expr, start: Start, time: float) -> Iterator[tuple[Value, Expr]]:
    """When each comparison that is linear in the time turns true, and the condition with that as true."""
    if not isinstance(condition, tuple):
        return
    sign, *operands = condition
    if sign in COMPARISONS and TIME in symbols(condition):
        gap = "+", operands[0], ("neg", operands[1])
        first, middle, last = (
            np.asarray(evaluate(gap, start.at(t))) for t in (0.0, time / 2, time)
        )
        with np.errstate(all="ignore"):
            moment = np.asarray(time * first / (first - last))
            linear = np.isclose(2 * middle, first + last, 0, 1e-9 * abs(last - first))
        turns_true = (sign == "==") | np.not_equal(evaluate(condition, start), 0)
        yield np.where(linear & turns_true, moment, np.nan), 1.0
    if sign in ("and", "or"):
        for place, operand in enumerate(operands):
            for when, then in _turns(operand, start, time):
                yield when, operation(sign, *operands[:place], then, *operands[place + 1 :])
