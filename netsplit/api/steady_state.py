"""`steady_state`: where a run settles."""

from __future__ import annotations  # so that help shows the types by their short names

from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np
import xarray as xr

from ..analysis.steady import check_formulas, settled
from ..model.arguments import Named
from ..model.errors import ModelError, SolverError, positive
from ..plans.options import Options
from ..plans.systems import Subject
from ..systems.states import as_state
from .arguments import check_resources
from .calls import prepare


def steady_state(
    system: Subject,
    initial: Named | None = None,
    parameters: Named | None = None,
    observe: Iterable[str] | None = None,
    *,
    rtol: float = 1e-6,
    threads: int | None = None,
    executor: Executor | None = None,
) -> xr.DataArray:
    """The state that the run from this start settles in. For a reactor, its equilibrium.

    Parameters
    ----------
    system, initial, parameters, threads, executor
        As for `simulate`.
    observe : list of str, optional
        The names or expressions to keep. Only what they depend on has to settle.
    rtol : float
        The relative accuracy of the result, from 1e-10 to 1e-3.

    Returns
    -------
    xarray.DataArray
        Like the result of `simulate`, but with no time. It can be the `initial` of a run.

    Raises
    ------
    SolverError
        If the run oscillates or grows. Its `result` has the members of a scan that did settle.

    Warns
    -----
    AccuracyWarning
        If the run stays balanced on a state that the least disturbance would leave.

    Examples
    --------
    >>> import netsplit as ns
    >>> binding = ns.parse("$L + R <-> LR @ 2, 1 \\n R = 10 \\n L = 1")
    >>> steady_state(binding, initial={"L": [0.5, 2]}).sel(species="LR").round(6).values
    array([5., 8.])
    """
    if not 1e-10 <= positive("rtol", rtol) <= 1e-3:
        raise ModelError(f"for a steady state, rtol must be from 1e-10 to 1e-3, not {rtol}")
    resources = check_resources(threads, False, executor)
    last = as_state(initial)
    start = 0.0 if last is None else float(np.max(last.coords.get("time", 0)))
    times = start + np.append(0, max(1e-3, 1e-3 * abs(start)))
    options = Options(rtol=rtol / 10)
    plan, call = prepare(
        system, times, initial, parameters, observe, options, resources, to_rest=True
    )
    try:
        result = settled(plan, call)
    except SolverError as error:
        error.result = _without_time(error.result) if error.result is not None else None
        raise
    check_formulas(result, rtol)
    del result.attrs["atol"]
    return _without_time(result).assign_attrs(rtol=rtol)


def _without_time(result: xr.DataArray) -> xr.DataArray:
    timed = ["time", "ignition_delay", "still_burning"]
    return result.isel(time=-1).drop_vars(timed, errors="ignore")
