"""`sample`: reactions as random events, exactly or in leaps."""

from __future__ import annotations  # so that help shows the types by their short names

import secrets
from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..methods.partitions.mapping import model_of
from ..methods.partitions.subsets import Partition, partition_for
from ..methods.stochastic.counts import as_counts, first_draws
from ..methods.stochastic.solver import Sampler, channels_of
from ..model.arguments import Named
from ..model.errors import ModelError, flag, one_of, positive, whole
from ..model.expressions import symbols_of
from ..model.model import Model
from ..model.recorded import SAMPLERS, Runs
from ..plans.observer import Observer
from ..plans.systems import definition_of, describe, warn_of_unused_options
from ..systems.graph.graphs import OnGraph
from ..systems.states import as_state, resized
from .additions import Inputs, read_additions
from .arguments import check_resources, labels_to_observe, output_times
from .starting import start

MOST_RUNS = 10**10
"""Even as a summary, more would take a day at the microseconds that the shortest run costs."""


def sample(
    system: Model | OnGraph,
    times: ArrayLike,
    *,
    runs: int = 1,
    method: str = "ssa",
    tau: float | None = None,
    seed: int | None = None,
    size: float | None = None,
    initial: Named | None = None,
    parameters: Named | None = None,
    observe: Iterable[str] | None = None,
    until: str | None = None,
    inputs: Inputs | None = None,
    held: bool | Iterable[str] = False,
    summary: bool = False,
    partition: Partition | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
) -> xr.DataArray:
    """Sample paths of the counts of molecules.

    `2 A -> ... @ k` has the propensity k A (A - 1), so one constant serves `simulate` and `sample`.
    Some simulators halve that, and the paper's α is 2 k. A law after `;` is the propensity as
    written, but no reaction fires without its reactants.

    Parameters
    ----------
    system : Model or OnGraph
        From `parse`, `load` or `on_graph`.
    times, initial, parameters, observe, until, inputs, held, partition, threads, progress, executor
        As for `simulate`. Species in `initial` and in the result are counts, also in a compartment.
    runs : int
        The size of the ensemble. If `initial` is the state of one, each of its runs goes on; a
        single run can branch into many.
    method : {"ssa", "leap", "poisson"}
        "ssa" is exact. "leap" draws each reaction from its own law, in a symmetric order.
        "poisson" is the paper's bounded Poisson leap.
    tau : float, optional
        The length of a leap. Without it "leap" chooses, and takes exact events where those are
        cheaper.
    seed : int, optional
        It fixes each run, whatever the number of runs or threads. `attrs["seed"]` has the one used.
        A run that goes on from a sampled state has new random numbers, even with the same seed.
    size : float, optional
        The number of molecules in one unit of amount, for a model that does not count them:
        6.022e14 for nanomoles. Initial amounts are then rounded to whole molecules.
    summary : bool
        Keep only the mean and the standard deviation, along "statistic" in place of "run".

    Returns
    -------
    xarray.DataArray
        With the dimensions time and species, then any scanned names, and then run.

    Examples
    --------
    >>> import netsplit as ns
    >>> pair = ns.parse("2 A -> B @ 1 \\n A = 3")
    >>> sample(pair, 1000, runs=2, seed=0).sel(time=1000).values.tolist()
    [[1, 1], [1, 1]]
    """
    last = as_state(initial)
    if last is not None and last.sizes.get("run") == 1 and runs != 1:
        initial = last.isel(run=0)
    if last is not None and size is None:
        size = Runs(last).alike_in("size").size
    size = None if size is None else positive("size", size)
    definition = definition_of(system, counting=True)
    times = output_times(times)
    additions = read_additions(
        system, (times[0], times[-1]), until, inputs, held, initial, parameters
    )
    described = describe(system, True, additions, size)
    one_of("method", method, SAMPLERS)
    runs = whole("runs", runs)
    tau = None if tau is None else positive("tau", tau)
    if runs > MOST_RUNS:
        raise ModelError(f"runs is {runs:,}, but can be {MOST_RUNS:,} at most")
    resources = check_resources(threads, progress, executor)
    seed = secrets.randbits(31) if seed is None else whole("seed", seed, 0)
    if seed >= 2**63:
        raise ModelError(f"seed must be below 2**63, not {seed}")
    if method == "ssa" and (tau is not None or partition is not None):
        raise ModelError(
            "tau and partition are for 'leap' and 'poisson', and have no meaning for 'ssa'"
        )
    if method == "poisson" and tau is None:
        raise ModelError("method='poisson' needs tau; 'leap' can choose its own")
    partition = (
        None if method == "ssa" else partition_for(model_of(system), partition, described.model)
    )
    warn_of_unused_options(system, splits=False)
    channels_of(described, partition)  # what cannot be sampled is refused before its counts are
    observer = Observer(described, labels_to_observe(observe))
    amounts = resized(initial, size or 1.0, definition)
    observed = frozenset(symbols_of((observer.trees or {}).values()))
    batch = start(described, times[0], amounts, parameters, additions, observed)
    if runs not in (1, count := batch.grid.sizes.get("run", runs)):
        raise ModelError(f"runs is {runs:,}, but the values given are those of {count:,} runs")
    batch = as_counts(described, batch, initial, rounded=size is not None or last is not None)
    continuation = None if last is None else int(last.attrs.get("leg", 1)) + 1
    attrs: dict[str, str | float | None] = {
        "method": method,
        "seed": seed,
        "runs": count,
        "tau": tau,
        "size": size,
        "leg": continuation,
    }
    said = {name: value for name, value in attrs.items() if value is not None}
    counts = size is not None or bool(definition.compartments)
    batch.setup = batch.setup._replace(counts=counts, size=size)
    key = (
        seed
        if continuation is None
        else int(np.random.default_rng([seed, continuation]).integers(2**63))
    )
    draws = first_draws(described, batch, continued=last is not None)
    sampler = Sampler(described, partition, method, tau, key, range(count), draws, size is not None)
    return sampler.solve(observer, batch, times, said, resources, flag("summary", summary))
