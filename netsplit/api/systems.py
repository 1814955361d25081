"""The kinds of system: how each is described, and which solvers take it."""

from typing import TypeAlias

from ..combustion.mechanism import Mechanism
from ..combustion.reactors import Reactor
from ..combustion.solvers import GasImplicit, GasSplitting
from ..combustion.system import GasSystem
from ..diffusion.graphs import OnGraph
from ..diffusion.solvers import GraphImplicit, GraphSplitting
from ..diffusion.system import GraphSystem
from ..implicit.solver import Implicit
from ..model.errors import ModelError
from ..model.frozen import cached
from ..model.model import Model
from ..runs.system import System
from ..splitting.solver import Splitting

Subject: TypeAlias = Model | Reactor | OnGraph
IMPLICIT = {System: Implicit, GasSystem: GasImplicit, GraphSystem: GraphImplicit}
SPLITTING = {System: Splitting, GasSystem: GasSplitting, GraphSystem: GraphSplitting}


def describe(subject: Subject, counting: bool) -> System:
    """`counting` is for sampling."""
    if not isinstance(subject, Subject):
        raise ModelError(
            f"expected a model, a reactor or a model on a graph, not {type(subject).__name__}"
        )
    if isinstance(subject, Mechanism):
        raise ModelError("a gas mechanism needs a temperature and a composition: see ns.reactor")
    if isinstance(subject, Reactor) and counting:
        raise ModelError("a reactor holds moles of gas, and cannot be sampled molecule by molecule")
    return GasSystem(subject) if isinstance(subject, Reactor) else _described(subject, counting)


@cached
def _described(subject: Model | OnGraph, counting: bool) -> System:
    if isinstance(subject, Model):
        return System(subject, counting)
    return GraphSystem(subject, counting)
