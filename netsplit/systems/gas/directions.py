"""What a reactor's derivatives can be by: a factor on some reactions, or a value of its start."""

from collections.abc import Mapping

import numpy as np

from ...equations.rates.laws import CONSTANTS
from ..batch import Batch
from .naming import reactions_named
from .reactors import Reactor
from .system import GasSystem


def directions(
    system: GasSystem, cells: Reactor, batch: Batch, names: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The seeds of `Varied`, each as long as a change that matters, and those lengths by member.

    A last one speeds up all reactions together, which is the same as speeding up the clock.
    """
    mechanism = system.model
    index = system.definition.index
    count = len(system.model._reactions)
    starts = {"temperature", "pressure", *index}
    y = batch.amounts[: 1 if starts.isdisjoint(names) else None, 0]
    seeds = np.zeros((len(y), system.size + CONSTANTS + count + 1, len(names) + 1))
    lengths = np.ones((len(y), len(names)))
    factors = seeds[:, system.size + CONSTANTS :]
    factors[:, :count, -1] = 1
    for i, name in enumerate(names):
        if name == "temperature":
            seeds[:, : system.T, i] = -y[:, : system.T]
            seeds[:, system.T, i] = y[:, system.T]
        elif name == "pressure":
            seeds[:, : system.T, i] = y[:, : system.T]
            factors[:, count, i] = 1
        elif name in index:
            seeds[:, : system.N, i] = -y[:, : system.N]
            seeds[:, index[name], i] += y[:, system.N]
        else:
            factors[:, reactions_named(mechanism, name, "wrt", starts), i] = 1
            continue
        given = cells._conditions
        lengths[:, i] = given[name] if name in given else sum(cells._shares.values())
    return seeds, lengths


def values_of(cells: Reactor, names: list[str]) -> list[np.ndarray | float]:
    """What each name is now. The factor on a reaction is 1."""
    given: Mapping[str, np.ndarray] = cells._conditions | cells._shares
    return [
        given.get(name, 0.0 if name in cells.model._definition.index else 1.0) for name in names
    ]
