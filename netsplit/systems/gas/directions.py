"""What a reactor's derivatives can be by: a factor on some reactions, or a value of its start."""

from collections.abc import Mapping

import numpy as np

from ...equations.rates.laws import CONSTANTS
from ..batch import Batch
from .naming import reactions_named
from .system import GasSystem


def directions(system: GasSystem, batch: Batch, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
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
        given = system.reactor._conditions
        lengths[:, i] = given[name] if name in given else sum(system.reactor._shares.values())
    return seeds, lengths


def values_of(system: GasSystem, names: list[str]) -> list[np.ndarray | float]:
    """What each name is now. The factor on a reaction is 1."""
    given: Mapping[str, np.ndarray] = system.reactor._conditions | system.reactor._shares
    return [given.get(name, float(name not in system.definition.index)) for name in names]
