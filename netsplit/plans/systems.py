"""The kinds of system: how each is described, and which solvers take it."""

from typing import TypeAlias

from ..methods.implicit.solver import Rates
from ..methods.partitions.mapping import model_of
from ..methods.splitting.solver import Splitting
from ..model.frozen import cached_lately
from ..model.model import Model
from ..model.scaling import in_molecules
from ..systems.gas.reactors import Reactor
from ..systems.gas.solvers import GasRates
from ..systems.gas.splitting import GasSplitting
from ..systems.gas.system import GasSystem, gas_system
from ..systems.graph.graphs import OnGraph
from ..systems.graph.solvers import GraphRates, GraphSplitting
from ..systems.graph.system import GraphSystem
from ..systems.system import System
from .additions import NO_ADDITIONS, Additions

Subject: TypeAlias = Model | Reactor | OnGraph
RATES = {System: Rates, GasSystem: GasRates, GraphSystem: GraphRates}
SPLITTING = {System: Splitting, GasSystem: GasSplitting, GraphSystem: GraphSplitting}


def describe(
    subject: Subject, counting: bool, additions: Additions = NO_ADDITIONS, size: float | None = None
) -> System:
    """`size` is the number of molecules to the unit of amount, if that is given."""
    if isinstance(subject, Reactor):
        return gas_system(subject.model, subject.hold, subject.isothermal, additions.until)
    return _described(subject, counting, additions, size)


@cached_lately
def _described(
    subject: Model | OnGraph, counting: bool, additions: Additions, size: float | None
) -> System:
    model = model_of(subject)
    if additions.until is not None or additions.inputs or additions.observed:
        model = Model(additions.apply(model._definition))
    if size is not None:
        model = in_molecules(model, size)
    if isinstance(subject, Model):
        return System(model, counting)
    return GraphSystem(subject if model is subject.model else subject._with_model(model), counting)
