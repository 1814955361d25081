"""`sample`: reactions as random events, exactly or in leaps."""

import secrets
from collections.abc import Iterable
from concurrent.futures import Executor

import xarray as xr
from numpy.typing import ArrayLike

from ..diffusion.graphs import OnGraph
from ..model.arguments import Named
from ..model.errors import ModelError, one_of, positive, whole
from ..model.model import Model
from ..partitioning.subsets import Partition, partition_for
from ..runs.driver import check_resources
from ..runs.inputs import output_times
from ..runs.results import Observer
from ..stochastic.solver import Sampler, as_counts, channels_of
from .systems import describe


def sample(
    system: Model | OnGraph,
    times: ArrayLike,
    *,
    runs: int = 1,
    method: str = "ssa",
    tau: float | None = None,
    seed: int | None = None,
    initial: Named | None = None,
    parameters: Named | None = None,
    observe: Iterable[str] | None = None,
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
    system : Model, or the result of `on_graph`
    times, initial, parameters, observe, partition, threads, progress, executor
        As for `simulate`. Species in `initial` and in the result are counts, also in a compartment.
    runs : int
        The size of the ensemble.
    method : {"ssa", "leap", "poisson"}
        "ssa" is exact. "leap" draws each reaction from its own law, in a symmetric order.
        "poisson" is the paper's bounded Poisson leap.
    tau : float, optional
        The length of a leap. Without it "leap" chooses, and takes exact events where those are
        cheaper.
    seed : int, optional
        It fixes each run, whatever the number of runs or threads. `attrs["seed"]` has the one used.
    summary : bool
        Keep only the mean and the standard deviation, along "statistic" in place of "run".

    Examples
    --------
    >>> import netsplit as ns
    >>> pair = ns.parse("2 A -> B @ 1 \\n A = 3")
    >>> sample(pair, 1000, runs=2, seed=0).sel(time=1000).values.tolist()
    [[1, 1], [1, 1]]
    """
    described, times = describe(system, counting=True), output_times(times)
    one_of("method", method, ("ssa", "leap", "poisson"))
    runs, tau = whole("runs", runs), None if tau is None else positive("tau", tau)
    resources = check_resources(threads, progress, executor)
    seed = secrets.randbits(31) if seed is None else whole("seed", seed, 0)  # netCDF 3 has 32 bits
    if seed >= 2**63:
        raise ModelError(f"seed must be below 2**63, not {seed}")
    if method == "ssa" and (tau is not None or partition is not None):
        raise ModelError(
            "tau and partition are for 'leap' and 'poisson', and have no meaning for 'ssa'"
        )
    if method == "poisson" and tau is None:
        raise ModelError("method='poisson' needs tau; 'leap' can choose its own")
    partition = None if method == "ssa" else partition_for(described.model, partition)
    channels_of(described, partition)  # what cannot be sampled is refused before its counts are
    observer = Observer(described, observe)
    batch = as_counts(described, described.start(times[0], initial, parameters), initial)
    sampler = Sampler(described, partition, method, tau, seed, range(runs))
    return sampler.solve(observer, batch, times, resources, summary)
