"""The reactions of a model or a gas, and the way that a step through them is taken."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...methods.partitions.subsets import Partition, partition_for
from ...methods.splitting.blocks import blocks_of
from ...model import cells, writing
from ...model.errors import ModelError
from ...model.model import Model
from ...systems.gas.mechanism import Mechanism
from ...systems.system import Advance
from .solving import Solving
from .states import GasStates, States
from .sweeps import Sweeps, can_prepare


class ReactionSteps:
    """For the implicit method they are all one subset."""

    reversible = False

    def __init__(
        self, model: Model, implicit: bool, partition: Partition | None, threads: int | None
    ) -> None:
        if events := [repr(writing.event(event)) for event in model._definition.events]:
            raise ModelError(
                f"a stepper cannot take a model with events, and this one has {writing.some_of(events, 3)}. "
                "One step cannot know what has fired before: use simulate, or make the change in your own loop"
            )
        if implicit and partition is not None:
            raise ModelError(
                "partition is for 'lie' and 'strang', and has no meaning for 'implicit'"
            )
        self.partition = None if implicit else partition_for(model, partition, model)
        if isinstance(model, Mechanism):
            self.states: States = GasStates(model)
        else:
            self.states = States(model, self.partition is None or blocks_of(self.partition).linear)
        self.names = self.states.names
        self.threads = threads

    def subsets(self) -> list[list[int]]:
        if self.partition is None:
            return [list(range(len(self.states.system.kinetics.factors)))]
        return self.partition.subsets

    def as_cells(self, given: ArrayLike) -> np.ndarray:
        return cells.as_cells("x", given, self.names)

    def advance(self, strang: bool, weights: Sequence[float], subset: int | None) -> Advance:
        solving = Solving(self.states, self.partition, strang, weights, self.threads, subset)
        if self.partition is None or not can_prepare(self.states.system):
            return solving
        return Sweeps(solving)
