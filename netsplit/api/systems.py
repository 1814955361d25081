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
from ..model.frozen import cached, cached_last
from ..model.model import Model
from ..model.scaling import in_molecules
from ..runs.system import System
from ..splitting.solver import Splitting

Subject: TypeAlias = Model | Reactor | OnGraph
IMPLICIT = {System: Implicit, GasSystem: GasImplicit, GraphSystem: GraphImplicit}
SPLITTING = {System: Splitting, GasSystem: GasSplitting, GraphSystem: GraphSplitting}


def describe(subject: Subject, counting: bool, size: float | None = None) -> System:
    """`counting` is for sampling, with `size` molecules to the unit of amount if that is given."""
    if not isinstance(subject, Subject):
        raise ModelError(
            f"expected a model, a reactor or a model on a graph, not {type(subject).__name__}"
        )
    if isinstance(subject, Mechanism):
        raise ModelError("a gas mechanism needs a temperature and a composition: see ns.reactor")
    if isinstance(subject, Reactor) and counting:
        raise ModelError("a reactor holds moles of gas, and cannot be sampled molecule by molecule")
    if isinstance(subject, Reactor):
        return GasSystem(subject)
    return _described(subject if size is None else _resized(subject, size), counting)


@cached_last
def _resized(subject: Model | OnGraph, size: float) -> Model | OnGraph:
    if isinstance(subject, Model):
        return in_molecules(subject, size)
    graph = subject._inflow, subject._diffusion, subject._flux, subject._strategy
    return OnGraph(in_molecules(subject.model, size), subject.nodes, *graph)


@cached
def _described(subject: Model | OnGraph, counting: bool) -> System:
    if isinstance(subject, Model):
        return System(subject, counting)
    return GraphSystem(subject, counting)
