"""From the arguments of a verb to its plan and its numbers."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..execution.driver import Resources
from ..model.arguments import Named
from ..plans.observer import read_observables
from ..plans.options import Options
from ..plans.plan import Simulation, prepare
from ..plans.systems import Subject, definition_of, warn_of_unused_options
from ..systems.states import resized
from .additions import Inputs, read_additions
from .arguments import labels_to_observe, output_times
from .starting import start


def prepare_call(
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
) -> Simulation:
    """From the arguments of `simulate`.

    `to_rest` is for a run with no end, and fixes all that `observe` does not depend on.
    """
    definition = definition_of(subject, counting=False)
    times = output_times(times)
    end = np.inf if to_rest else times[-1]
    additions = read_additions(subject, (times[0], end), until, inputs, held, initial, parameters)
    labels = labels_to_observe(observe)
    if to_rest and labels:
        observed = read_observables(labels, definition).values()
        additions = additions._replace(observed=tuple(observed))
    prepared = prepare(subject, additions, labels, options)
    initial = resized(initial, 1, definition)
    batch = start(prepared.system, times[0], initial, parameters, additions, prepared.read)
    warn_of_unused_options(subject, options.splits)
    return Simulation(prepared, times, batch, resources)
