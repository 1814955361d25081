"""The steps of a model or a gas: which way each is taken, and what all ways share."""

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...equations.switches.stops import switching_times
from ...execution.driver import Resources
from ...methods.partitions.subsets import Partition, partition_for
from ...methods.splitting.blocks import blocks_of
from ...methods.splitting.stepping import Scheme
from ...model import cells, writing
from ...model.cells import Advance, Parameters
from ...model.errors import ModelError
from ...model.frozen import cached
from ...model.model import Model
from ...systems.gas.mechanism import Mechanism
from ...systems.system import System
from ..options import Options
from ..plan import Plan
from .controlled import ControlledStep
from .fixed import FixedStep
from .runs import React, RunStep
from .states import GasStates, States


class ReactionSteps:
    """The plan of a model or a gas, and its steps."""

    reversible = False

    def __init__(self, model: Model, options: Options, hold: str, threads: int | None) -> None:
        if events := [repr(writing.event(event)) for event in model._definition.events]:
            raise ModelError(
                f"a stepper cannot take a model with events, and this one has {writing.some_of(events, 3)}. "
                "One step cannot know what has fired before: use simulate, or make the change in your own loop"
            )
        self.model = model
        self.options = options
        self.hold = hold
        self.resources = Resources(threads, False, None)
        self.states = self._states(options.splits)
        self.names = self.states.names

    @functools.cached_property
    def partition(self) -> Partition:
        return partition_for(self.model, self.options.partition, self.model)

    @cached
    def _states(self, splits: bool) -> States:
        if isinstance(self.model, Mechanism):
            return GasStates(self.model, self.hold)
        return States(self.model, not splits or blocks_of(self.partition).linear)

    def subsets(self) -> list[list[int]]:
        return self.partition.subsets

    def as_cells(self, given: ArrayLike) -> np.ndarray:
        return cells.as_cells("x", given, self.names)

    def controlled(self) -> Advance:
        """The step that meets the tolerances."""
        states = self.states
        plan = Plan(states.system, self.model, None, self.options)
        runs = RunStep(
            states, plan, self.resources, plan.splitting if self.options.splits else None
        )
        if self.options.splits or _needs_a_run(states.system):
            return Carrying(states, runs)
        return Carrying(states, ControlledStep(runs))

    def fixed(self, strang: bool, weights: Sequence[float], subset: int | None) -> Advance:
        """With a `subset`, that one alone advances."""
        states = self._states(True)
        plan = Plan(states.system, self.model, None, Options("strang", partition=self.partition))
        scheme = Scheme(strang, math.inf)
        splitting = dataclasses.replace(plan.splitting, scheme=scheme, subset=subset)
        runs = RunStep(states, plan, self.resources, splitting, tuple(weights))
        return Carrying(states, runs if _needs_a_run(states.system) else FixedStep(runs, splitting))


def _needs_a_run(system: System) -> bool:
    """Whether a switch or a pulse can divide a step, or a state differs from its amounts by more than constants."""
    definition = system.definition
    derived = any(name in definition.index for name in definition.formulas)
    timed = len(switching_times(system.program).code) > 0
    return bool(definition.sizes_change or derived or timed or system.program.law_holds)


@dataclasses.dataclass
class Carrying:
    """A step in which an amount below zero takes no part. It is carried along, so that no mass is made."""

    states: States
    react: React

    def __call__(self, x: np.ndarray, dt: float, time: float, parameters: Parameters) -> np.ndarray:
        states = self.states
        undershoot = states.undershoot(x)
        values = states.values(x.shape[:-1], parameters)
        if dt == 0:
            states.check(x)
            states.start(x.shape[:-1], values)  # for its errors
            return x.copy()
        reacting = x if undershoot is None else x - undershoot
        new = self.react(reacting, dt, time, values)
        if undershoot is not None and states.system.definition.sizes_change:
            undershoot = states.diluted(undershoot, reacting, new, (time, time + dt), values)
        states.restore(x, new, undershoot)
        return new
