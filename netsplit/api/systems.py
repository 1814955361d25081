"""The kinds of system: how each is described, and which solvers take it."""

import dataclasses
import json
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from ..combustion.mechanism import Mechanism
from ..combustion.reactors import Reactor
from ..combustion.solvers import GasImplicit, GasSplitting
from ..combustion.system import GasSystem
from ..diffusion.graphs import OnGraph
from ..diffusion.solvers import GraphImplicit, GraphSplitting
from ..diffusion.system import GraphSystem
from ..implicit.solver import Implicit
from ..model.arguments import Named, by_name
from ..model.definition import Definition
from ..model.errors import ModelError
from ..model.expressions import TIME
from ..model.frozen import cached, cached_last
from ..model.model import Model
from ..model.scaling import in_molecules
from ..partitioning.mapping import model_of
from ..runs.batch import Batch
from ..runs.states import as_state, carried_parameters
from ..runs.system import System
from ..splitting.solver import Splitting
from .steering import Inputs, Steering, read_inputs, read_until, warn_of_true_conditions

Subject: TypeAlias = Model | Reactor | OnGraph
IMPLICIT = {System: Implicit, GasSystem: GasImplicit, GraphSystem: GraphImplicit}
SPLITTING = {System: Splitting, GasSystem: GasSplitting, GraphSystem: GraphSplitting}
UNSTEERED = Steering()


def definition_of(subject: Subject, counting: bool) -> Definition:
    """If it can be run. `counting` is for sampling."""
    if not isinstance(subject, Subject):
        raise ModelError(
            f"expected a model, a reactor or a model on a graph, not {type(subject).__name__}"
        )
    if isinstance(subject, Mechanism):
        raise ModelError("a gas mechanism needs a temperature and a composition: see ns.reactor")
    if isinstance(subject, Reactor) and counting:
        raise ModelError("a reactor holds moles of gas, and cannot be sampled molecule by molecule")
    return model_of(subject)._definition


def steer(
    subject: Subject,
    times: np.ndarray,
    until: str | None,
    inputs: Inputs | None,
    held: bool | Iterable[str],
    initial: Named | None,
    parameters: Named | None,
) -> Steering:
    """From the user's arguments."""
    if until is None and inputs is None and held is False:
        return UNSTEERED
    definition = model_of(subject)._definition
    known = {*definition.species, *definition.values, *definition.formulas}
    if isinstance(subject, Reactor):
        known |= {"temperature", "pressure"}
        if inputs is not None and len(inputs):
            raise ModelError("a reactor has no parameters for inputs to drive")
    condition = None if until is None else read_until(until, known, definition.formulas)
    if not (series := read_inputs(inputs, held, definition, times)):
        return Steering(condition)
    given = set(by_name("parameters", parameters, definition))
    for name in (own.name for own in series if own.name in given):
        raise ModelError(f"{name!r} is given both in inputs and in parameters")
    if (last := as_state(initial)) is not None:
        given |= carried_parameters(last, definition).keys()
    return Steering(condition, series, frozenset(given))


def describe(
    subject: Subject, counting: bool, steering: Steering = UNSTEERED, size: float | None = None
) -> System:
    """`size` is the number of molecules to the unit of amount, if that is given."""
    if isinstance(subject, Reactor):
        return GasSystem(subject, steering.until)
    if steering.until is not None or steering.inputs:
        subject = _steered(subject, steering._replace(ramps=frozenset()))
    if steering.ramps:
        subject = _steered(subject, Steering(steering.until, ramps=steering.ramps))
    return _described(subject if size is None else _resized(subject, size), counting)


def start(
    system: System, time: float, initial: Named | None, parameters: Named | None, steering: Steering
) -> Batch:
    batch, definition = system.start(time, initial, parameters), system.definition
    if definition.events and as_state(initial) is None:
        chosen = [
            *by_name("initial", initial, definition),
            *[TIME] * bool(time and initial is not None),
        ]
        warn_of_true_conditions(definition, batch, chosen)
    if steering.inputs:
        names = json.dumps([series.name for series in steering.inputs])
        batch = dataclasses.replace(batch, attrs=batch.attrs | {"inputs": names})
    return batch


@cached_last
def _steered(subject: Model | OnGraph, steering: Steering) -> Model | OnGraph:
    return _with_model(subject, Model(steering.apply(model_of(subject)._definition)))


@cached_last
def _resized(subject: Model | OnGraph, size: float) -> Model | OnGraph:
    return _with_model(subject, in_molecules(model_of(subject), size))


def _with_model(subject: Model | OnGraph, model: Model) -> Model | OnGraph:
    if isinstance(subject, Model):
        return model
    graph = subject._inflow, subject._diffusion, subject._flux, subject._strategy
    return OnGraph(model, subject.nodes, *graph)


@cached
def _described(subject: Model | OnGraph, counting: bool) -> System:
    if isinstance(subject, Model):
        return System(subject, counting)
    return GraphSystem(subject, counting)
