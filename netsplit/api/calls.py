"""From the arguments of a verb to its plan, and to the numbers that it is run with."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..execution.driver import Resources
from ..methods.partitions.mapping import model_of
from ..model.arguments import Named
from ..model.errors import ModelError, warn
from ..model.model import Model
from ..model.recorded import SAMPLERS
from ..plans.checks import Call
from ..plans.observer import read_observables
from ..plans.options import Options
from ..plans.plan import Plan, plan_for
from ..plans.systems import Subject, describe
from ..systems.gas.mechanism import Mechanism
from ..systems.gas.reactors import Reactor
from ..systems.gas.system import GasSystem, cells_to_run
from ..systems.graph.graphs import OnGraph
from ..systems.processes.process import as_processes
from ..systems.states import resized
from .additions import Inputs, read_additions
from .arguments import labels_to_observe, output_times
from .starting import start


def prepare(
    subject: Subject,
    times: ArrayLike,
    initial: Named | None,
    parameters: Named | None,
    observe: Iterable[str] | None,
    options: Options,
    resources: Resources,
    until: str | None = None,
    inputs: Inputs | None = None,
    held: bool | Iterable[str] = False,
    to_rest: bool = False,
    size: float | None = None,
) -> tuple[Plan, Call]:
    """`to_rest` is for a run with no end, and fixes all that `observe` does not depend on.

    `size` is that of `sample`.
    """
    counting = options.method in SAMPLERS
    model = _model_to_run(subject, counting)
    times = output_times(times)
    span = times.item(0), np.inf if to_rest else times.item(-1)
    additions = read_additions(subject, span, until, inputs, held, initial, parameters)
    labels = labels_to_observe(observe)
    if to_rest and labels:
        observed = read_observables(labels, model._definition).values()
        additions = additions._replace(observed=tuple(observed))
    system = describe(subject, counting, additions, size)
    plan = plan_for(system, model, labels, options)
    if initial is not None:
        initial = resized(initial, size or 1.0, model._definition)
    if isinstance(subject, Reactor) and isinstance(system, GasSystem):
        batch = system.filled_with(cells_to_run(subject, initial, parameters), span[0])
    else:
        batch = start(plan, span[0], initial, parameters, additions)
    if isinstance(subject, OnGraph) and not options.splits:
        _warn_of_unused_options(subject)
    return plan.suited_to(batch), Call(batch, times, resources)


def _model_to_run(subject: Subject, counting: bool) -> Model:
    """If it can be run. `counting` is for sampling."""
    if as_processes(subject):
        raise ModelError("a list of Process is only for simulate, explore and stepper")
    if not isinstance(subject, Subject):
        raise ModelError(
            f"expected a model, a reactor or a model on a graph, not {type(subject).__name__}"
        )
    if isinstance(subject, Mechanism):
        raise ModelError("a gas mechanism needs a temperature and a composition: see ns.reactor")
    if isinstance(subject, Reactor) and counting:
        raise ModelError("a reactor holds moles of gas, and cannot be sampled molecule by molecule")
    return model_of(subject)


def _warn_of_unused_options(graph: OnGraph) -> None:
    """Those that only Lie and Strang read."""
    chosen = {"flux": graph._flux != "exact", "strategy": graph._strategy != "first-fit"}
    if names := [name for name in chosen if chosen[name]]:
        warn(
            f"the graph's {' and '.join(names)} can have no effect, since only the methods 'lie' "
            "and 'strang' take edges in turn",
            UserWarning,
        )
