"""`sample`: reactions as random events, exactly or in leaps."""

from __future__ import annotations  # so that help shows the types by their short names

import secrets
from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..methods.partitions.subsets import Partition, check_partition
from ..methods.stochastic.counts import as_counts
from ..model.arguments import Named
from ..model.errors import ModelError, flag, one_of, positive, whole
from ..model.model import Model
from ..model.recorded import SAMPLERS, Runs
from ..plans.options import Options
from ..plans.sampling import sample_runs
from ..systems.graph.graphs import OnGraph
from ..systems.states import as_state
from ..systems.system import Attributes
from .additions import Inputs
from .arguments import check_resources
from .calls import prepare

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
    options = Options(method, dt=tau, partition=check_partition(partition))
    plan, call = prepare(
        system,
        times,
        initial,
        parameters,
        observe,
        options,
        resources,
        until,
        inputs,
        held,
        size=size,
    )
    plan.sampler(call.batch).channels()  # what cannot be sampled is refused before its counts are
    if runs not in (1, count := call.batch.grid.sizes.get("run", runs)):
        raise ModelError(f"runs is {runs:,}, but the values given are those of {count:,} runs")
    batch = as_counts(
        plan.system, call.batch, initial, rounded=size is not None or last is not None
    )
    counts = size is not None or bool(plan.model._definition.compartments)
    batch.setup = batch.setup._replace(counts=counts, size=size)
    attrs: Attributes = {"method": method, "seed": seed, "runs": count}
    if tau is not None:
        attrs["tau"] = tau
    if size is not None:
        attrs["size"] = size
    if last is not None:
        leg = attrs["leg"] = int(last.attrs.get("leg", 1)) + 1
        seed = int(np.random.default_rng([seed, leg]).integers(2**63))
    return sample_runs(
        plan, call._replace(batch=batch), seed, count, attrs, flag("summary", summary)
    )
