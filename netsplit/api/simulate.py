"""`simulate`: the rate equations, by splitting or implicitly."""

from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..implicit.solver import Implicit
from ..model.arguments import Named
from ..model.errors import ModelError, one_of, positive, warn
from ..partitioning.mapping import model_of
from ..partitioning.subsets import Partition, partition_for
from ..runs.driver import check_resources
from ..runs.inputs import output_times
from ..runs.jobs import integration_job
from ..runs.results import Attributes, Observer, result_of
from ..runs.states import resized
from ..runtime.job import SLIDING
from ..splitting.solver import Splitting, scheme_for
from .steering import Inputs, start, steer
from .systems import IMPLICIT, SPLITTING, Subject, definition_of, describe


def simulate(
    system: Subject,
    times: ArrayLike,
    *,
    initial: Named | None = None,
    parameters: Named | None = None,
    observe: Iterable[str] | None = None,
    until: str | None = None,
    inputs: Inputs | None = None,
    held: bool | Iterable[str] = False,
    method: str = "auto",
    dt: float | None = None,
    rtol: float = 1e-6,
    atol: float | None = None,
    partition: Partition | None = None,
    refine: tuple[int, int, float] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
) -> xr.DataArray:
    """Solve the rate equations.

    Parameters
    ----------
    system : Model, or the result of `reactor` or `on_graph`
    times : float or array
        An end time, for 101 outputs from 0; or times in order, of which the first is the start.
    initial, parameters : mapping, optional
        Values by name, in place of the model's. An array scans: it adds a dimension of that name,
        and DataArrays on one dimension pair up. On a graph, an array or a dict gives each node its
        value. For a run for each row of a DataFrame, pass its `to_xarray()`. `initial` may also be
        one state of an earlier result, which brings its parameters, but for those given here.
    observe : list of str, optional
        The names or expressions to keep. The default is every species.
    until : str, optional
        A condition, such as "I < 1". Each member of the run ends when it is first true (on a graph,
        at any node), and repeats its last state from there on. The coordinate `stopped_at` has the
        time, or NaN. For a reactor it may read `temperature` and `pressure`.
    inputs : mapping, optional
        For a parameter or a fixed species, a Series or a DataArray over time that covers the run.
        Its points are joined by straight lines; a time given twice makes a jump.
    held : bool or list of str
        Whether all inputs, or which, keep each value until the next time instead.
    method : {"auto", "implicit", "strang", "lie"}
        "auto" is "strang" if `dt` or `partition` is given, and otherwise "implicit".
    dt : float, optional
        The step of Lie or Strang, shortened just enough to land on the output times. Without it
        they adapt to the tolerances.
    rtol, atol : float
        The tolerances on each step. By default `atol` follows the model's own scale, and is far
        smaller for amounts that can grow again.
    partition : Partition, optional
        For Lie and Strang. The default is first-fit, with each reversible reaction as one node.
    refine : (n_s, levels, epsilon), optional
        The paper's refinement of `dt`: take it in n_s substeps, and double them until two of at
        most `levels` levels agree to epsilon * dt ** order.
    threads : int, optional
        The default is as many as pay. The result does not depend on it.
    progress : bool, optional
        By default a bar appears on long runs, in a terminal or a notebook.
    executor : dask.distributed.Client or concurrent.futures.Executor, optional
        Where to run the members of a scan or a batch.

    Returns
    -------
    xarray.DataArray
        With the dimensions time and species, and then any others. `attrs` say what ran.

    Raises
    ------
    SolverError
        If the run cannot go on. It holds the time, the species at fault and the result so far.

    Examples
    --------
    >>> import netsplit as ns
    >>> decay = ns.parse("A -> B @ k \\n k = 1 \\n A = 100")
    >>> result = simulate(decay, 2, parameters={"k": [0.5, 1]})
    >>> result.sel(species="A", time=2).round(2).values
    array([36.79, 13.53])
    """
    definition, times = definition_of(system, counting=False), output_times(times)
    steering = steer(system, times, until, inputs, held, initial, parameters)
    one_of("method", method, ("auto", "implicit", "strang", "lie"))
    rtol, atol = positive("rtol", rtol), None if atol is None else positive("atol", atol)
    resources = check_resources(threads, progress, executor)
    if not 1e-14 <= rtol < 1:
        raise ModelError(f"rtol must be at least 1e-14 and below 1, not {rtol}")
    options = {"dt": dt, "partition": partition, "refine": refine}
    splits = [name for name, value in options.items() if value is not None]
    if method == "implicit" and splits:
        raise ModelError(
            f"{splits[0]} is for 'lie' and 'strang', and has no meaning for 'implicit'"
        )
    method = method if method != "auto" else "strang" if splits else "implicit"
    fixed = {"dt": positive("dt", dt)} if dt is not None else {}
    initial, batch = resized(initial, 1, definition), None
    observe = observe if isinstance(observe, str) or not np.iterable(observe) else list(observe)
    solver: Implicit | Splitting
    while True:
        described = describe(system, False, steering)
        observer = Observer(described, observe)
        if batch is None:
            batch = start(described, times[0], initial, parameters, steering)
        else:
            batch = batch.for_program(described.program)
        job = integration_job(observer, batch, times, rtol, atol)
        steps = fixed or {"rtol": rtol, "atol": float(job.atol.min(initial=np.inf))}
        if method == "implicit":
            solver = IMPLICIT[type(described)](described, batch, atol is not None)
        elif batch.positive or not described.kinetics.elementary().any():
            scheme = scheme_for(job, method == "strang", dt, refine)
            subsets = partition_for(model_of(system), partition, described.model)
            solver = SPLITTING[type(described)](described, subsets, scheme)
        else:
            raise ModelError(
                "exact flows need amounts and rates that are not negative; use method='implicit'"
            )
        job, more = solver.solve(job, batch.grid, resources)
        # A switch that the state slides along becomes a ramp, and the run starts again.
        sliding = job.reports["event"][job.reports["status"] == SLIDING].tolist()
        if steering.ramps.issuperset(sliding):
            break
        steering = steering._replace(ramps=steering.ramps.union(sliding))
    if "grouped" in more and partition is not None:
        message = (
            "slide or are too short-lived for this partition, so their reactions were made a group"
        )
        warn(f"{more['grouped']} {message}", UserWarning)
    attrs: Attributes = {"method": method, **steps, **batch.attrs}
    return result_of(observer, job, batch.grid, batch.start, attrs | more)
