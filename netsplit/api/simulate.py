"""`simulate`: the rate equations, by any method."""

from __future__ import annotations  # so that help shows the types by their short names

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import cast

import xarray as xr
from numpy.typing import ArrayLike

from ..methods.partitions.subsets import Partition
from ..model.arguments import Named
from ..model.errors import warn
from ..plans.options import RTOL
from ..plans.systems import Subject
from ..systems.processes.process import Process, as_processes
from .additions import Inputs
from .arguments import check_resources, output_times
from .calls import prepare
from .options import check_options
from .processes import refuse_for_processes, simulate_processes

_NO_EFFECT = (
    "rtol and atol have no effect, since dt sets the error. Leave out dt to meet a tolerance"
)


def simulate(
    system: Subject | Sequence[Process],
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
    system : Model, Reactor, OnGraph or a list of Process
        From `parse`, `load`, `reactor` or `on_graph`; or processes of your own. Those need `initial`, with
        a value for each entry, and take no `observe`, `until`, `inputs`, `partition`, `refine` or `executor`.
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
    method : {"auto", "explicit", "implicit", "strang", "lie"}
        "auto" is the solver that should cost least, or "strang" if a `partition` is given.
        "explicit" is for mass action, and leaves a stiff run to "implicit". For processes, those two
        need rates, and "auto" also splits where that is quicker.
    dt : float, optional
        The longest step; the tolerances still hold. But Lie and Strang take it as a fixed step,
        with no check of the error, shortened just enough to land on the output times.
    rtol, atol : float
        The relative and the absolute error that the result should have. Each step is held to less.
        By default `atol` follows the model's own scale, and is far smaller for
        amounts that can grow again.
    partition : Partition, optional
        For Lie and Strang. The default is first-fit, with each reversible reaction as one node.
    refine : tuple, optional
        The paper's refinement of a fixed `dt`, as `(n_s, levels, epsilon)`: take it in n_s substeps, and
        double them until two of at most `levels` levels agree to `epsilon * dt ** order`.
    threads : int, optional
        The default is as many as pay. The result does not depend on it.
    progress : bool, optional
        By default a bar appears on long runs, in a terminal or a notebook.
    executor : dask.distributed.Client or concurrent.futures.Executor, optional
        Where to run the members of a scan or a batch.

    Returns
    -------
    xarray.DataArray
        With the dimensions time and species, and then any others. Processes have entry in place of
        species. `attrs` say what ran.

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
    resources = check_resources(threads, progress, executor)
    if processes := as_processes(system):
        others = dict(
            observe=observe, until=until, inputs=inputs, held=None if held is False else held
        )
        refuse_for_processes(**others, partition=partition, refine=refine, executor=executor)
        options = check_options(method, dt, rtol, atol, None, None)
        if options.fixed and (rtol != RTOL or atol is not None):
            warn(_NO_EFFECT, UserWarning)
        return simulate_processes(
            processes, output_times(times), initial, parameters, options, resources
        )
    options = check_options(method, dt, rtol, atol, partition, refine)
    plan, call = prepare(
        cast(Subject, system),
        times,
        initial,
        parameters,
        observe,
        options,
        resources,
        until,
        inputs,
        held,
    )
    if options.fixed and (rtol != RTOL or atol is not None):
        if not plan.splitting.has_tolerances():
            warn(_NO_EFFECT, UserWarning)
    return plan.result(plan.run(call))
