"""The kinds of system: how each is described, and which solvers take it."""

from typing import TypeAlias

from ..methods.implicit.solver import Rates
from ..methods.partitions.mapping import model_of
from ..methods.splitting.solver import Splitting
from ..model.definition import Definition
from ..model.errors import ModelError, warn
from ..model.frozen import cached, cached_last
from ..model.model import Model
from ..model.scaling import in_molecules
from ..systems.gas.mechanism import Mechanism
from ..systems.gas.reactors import Reactor
from ..systems.gas.solvers import GasRates
from ..systems.gas.splitting import GasSplitting
from ..systems.gas.system import GasSystem
from ..systems.graph.graphs import OnGraph
from ..systems.graph.solvers import GraphRates, GraphSplitting
from ..systems.graph.system import GraphSystem
from ..systems.system import System
from .additions import NO_ADDITIONS, Additions

Subject: TypeAlias = Model | Reactor | OnGraph
RATES = {System: Rates, GasSystem: GasRates, GraphSystem: GraphRates}
SPLITTING = {System: Splitting, GasSystem: GasSplitting, GraphSystem: GraphSplitting}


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


def warn_of_unused_options(subject: Subject, splits: bool) -> None:
    """Those of `on_graph` that only Lie and Strang read."""
    if isinstance(subject, OnGraph) and not splits:
        chosen = {"flux": subject._flux != "exact", "strategy": subject._strategy != "first-fit"}
        if names := [name for name in chosen if chosen[name]]:
            warn(
                f"the graph's {' and '.join(names)} can have no effect, since only the methods 'lie' "
                "and 'strang' take edges in turn",
                UserWarning,
            )


def describe(
    subject: Subject, counting: bool, additions: Additions = NO_ADDITIONS, size: float | None = None
) -> System:
    """`size` is the number of molecules to the unit of amount, if that is given."""
    if isinstance(subject, Reactor):
        return GasSystem(subject, additions.until)
    if additions.until is not None or additions.inputs or additions.observed or additions.wary:
        subject = _with_additions(subject, additions._replace(ramps=frozenset()))
    if additions.ramps:
        subject = _with_additions(
            subject, Additions(additions.until, ramps=additions.ramps, wary=additions.wary)
        )
    return _described(subject if size is None else _resized(subject, size), counting)


@cached_last
def _with_additions(subject: Model | OnGraph, additions: Additions) -> Model | OnGraph:
    return _with_model(subject, Model(additions.apply(model_of(subject)._definition)))


@cached_last
def _resized(subject: Model | OnGraph, size: float) -> Model | OnGraph:
    return _with_model(subject, in_molecules(model_of(subject), size))


def _with_model(subject: Model | OnGraph, model: Model) -> Model | OnGraph:
    return model if isinstance(subject, Model) else subject._with_model(model)


@cached
def _described(subject: Model | OnGraph, counting: bool) -> System:
    if isinstance(subject, Model):
        return System(subject, counting)
    return GraphSystem(subject, counting)
