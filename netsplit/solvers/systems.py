"""Which setup serves which kind of system."""

from typing import Any

from ..errors import ModelError
from ..gas import Mechanism, Reactor
from ..graph import OnGraph
from ..kinetics import kinetics_of
from ..model import Frozen, Model, kept
from ..partitioning import Partition, partition
from .gas import GasSetup
from .graph import GraphSetup
from .setup import Setup


def setup_of(system: Any, counting: bool = False) -> Setup:
    if not isinstance(system, Frozen) or isinstance(system, Partition):
        raise ModelError(
            f"expected a model, a reactor or a model on a graph, not {type(system).__name__}"
        )
    if isinstance(system, Mechanism):
        raise ModelError("a gas mechanism needs a temperature and a composition: see ns.reactor")
    if isinstance(system, Reactor):
        if counting:
            raise ModelError(
                "a reactor holds moles of gas, and cannot be sampled molecule by molecule"
            )
        setups = _gas_setups(system.model)
        if system.hold not in setups:
            setups[system.hold] = GasSetup(system)
        return setups[system.hold]
    return _setup_of(system, counting)


@kept
def _gas_setups(mechanism: Mechanism) -> dict[str, Setup]:
    """They are kept with the mechanism, so that a new reactor costs nothing."""
    return {}


@kept
def _setup_of(system: Any, counting: bool) -> Setup:
    return (GraphSetup if isinstance(system, OnGraph) else Setup)(system, counting)


@kept
def _first_fit(model: Model) -> Partition:
    return partition(model, pairs=True)


def partition_for(setup: Setup, given: Any) -> Partition:
    """The user's partition, if it fits the model, or else the default one."""
    if given is None:
        return _first_fit(setup.model)
    if not isinstance(given, Partition):
        raise ModelError(
            f"partition must come from ns.partition or ns.Partition, not be a {type(given).__name__}"
        )
    if given.model is not setup.model and _structure(given.model) != _structure(setup.model):
        raise ModelError("the partition was made for a model with other reactions")
    return given


def _structure(model: Model) -> tuple[Any, ...]:
    kinetics = kinetics_of(model)
    matrices = kinetics.orders, kinetics.reads(), kinetics.change
    arrays = [
        array for matrix in matrices for array in (matrix.indptr, matrix.indices, matrix.data)
    ]
    return model.species, *(
        array.astype(float).tobytes() for array in (*arrays, kinetics.elementary())
    )
