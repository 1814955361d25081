"""`sensitivity`: how a result changes with the values that it was run with."""

from __future__ import annotations  # so that help shows the types by their short names

from collections import Counter
from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..analysis.derivatives import Derivatives, derivatives_of
from ..analysis.ignition import gas_derivatives
from ..methods.partitions.subsets import Partition
from ..model.algebra import Value
from ..model.arguments import Named
from ..model.errors import AccuracyWarning, ModelError, unknown, warn
from ..model.writing import some_of
from ..plans.labels import node_sizes
from ..plans.systems import Subject
from ..systems.gas.directions import values_of
from ..systems.gas.naming import reaction_names
from ..systems.gas.reactors import Reactor
from ..systems.gas.system import GasSystem
from ..systems.grid import Grid
from ..systems.states import as_state
from ..systems.system import System
from .additions import Inputs
from .arguments import check_resources
from .calls import prepare
from .options import check_options

_ADDED = "wrt", "value", "wrt_value"


def sensitivity(
    system: Subject,
    times: ArrayLike,
    wrt: Iterable[str] | None = None,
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
    """The derivatives of the result of `simulate`.

    Parameters
    ----------
    system, times, initial, parameters, observe, until, inputs, held
        What to run, as for `simulate`.
    wrt : list of str, optional
        Parameters, and species, which stand for their initial values. What is defined by one of
        them follows it. On a graph, a value changes alike on every node. For a reactor: reactions,
        such as "H + O2 <=> O + OH", which stand for a factor on both their directions; "temperature",
        "pressure", and species, for their entries of the composition. The default is every
        parameter, or every reaction.
    method, dt, rtol, atol, partition, refine, threads, progress, executor
        How to run it, as for `simulate`.

    Returns
    -------
    xarray.DataArray
        With the dimensions of `simulate`'s result, and then wrt. The coordinate `value` is that
        result, and `wrt_value` has the values of the names. Its `stopped_at`, `temperature`,
        `pressure` and `ignition_delay` are derivatives too.

    Warns
    -----
    AccuracyWarning
        If an output is on the very edge of a switch or an event, so that it has no derivative.
        Or if `initial` is a steady state, whose own dependence on the parameters is left out.

    Examples
    --------
    >>> import netsplit as ns
    >>> decay = ns.parse("A -> B @ k \\n k = 0.5 \\n A = 100")
    >>> slopes = sensitivity(decay, 2, wrt=["k", "A"]).sel(species="A", time=2)
    >>> slopes.round(3).values
    array([-73.576,   0.368])
    >>> (slopes * slopes.wrt_value / slopes.value).round(3).values  # per cent for each per cent
    array([-1.,  1.])
    """
    resources = check_resources(threads, progress, executor)
    if (last := as_state(initial)) is not None and isinstance(system, Reactor):
        system = system._going_on(last)
        initial = None
    options = check_options(method, dt, rtol, atol, partition, refine)
    plan, call = prepare(
        system, times, initial, parameters, observe, options, resources, until, inputs, held
    )
    names = _names(plan.system, wrt)
    if taken := call.batch.grid.sizes.keys() & set(_ADDED):
        name = min(taken)
        raise ModelError(f"a scan cannot have the dimension {name!r}; use a DataArray with another")
    if last is not None:
        _warn_of_a_fixed_start(plan.system, last, names)
    if isinstance(plan.system, GasSystem) and isinstance(system, Reactor):
        found = gas_derivatives(plan, call, plan.system, system, names)
        values: list[Value] = [np.reshape(value, (-1, 1)) for value in values_of(system, names)]
    else:
        found = derivatives_of(plan, call, names)
        values = [call.batch.start[name] for name in names]
    return _labelled(plan.system, call.batch.grid, found, names, values)


def _warn_of_a_fixed_start(system: System, state: xr.DataArray, names: list[str]) -> None:
    """For a start that is the result of another run, and so depends on the parameters itself.

    One from a given time is often meant as known. A steady state is one only for its own parameters.
    """
    of_the_start = set(system.definition.species)
    remedy = "initial=state.to_series()"
    if isinstance(system, GasSystem):
        of_the_start |= {"temperature", "pressure"}
        remedy = "the state to reactor as its composition"
    if others := [repr(name) for name in names if name not in of_the_start]:
        warn(
            f"the state in initial is held as it is, so the derivatives leave out how it depends on "
            f"{some_of(others, 3)}. To include that, make the approach to it part of the same run. If "
            f"it is meant, give {remedy}",
            UserWarning if "time" in state.coords else AccuracyWarning,
        )


def _names(system: System, wrt: Iterable[str] | None) -> list[str]:
    definition = system.definition
    if wrt is None:
        every = [*definition.parameters, *definition.variables]
        if not (wrt := reaction_names(system.model) if isinstance(system, GasSystem) else every):
            raise ModelError(
                "this model has no parameters; name its rate constants, or give species in wrt"
            )
    names = [wrt] if isinstance(wrt, str) else list(wrt) if np.iterable(wrt) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise ModelError(
            f"wrt must be a list of names, or of a gas's equations, not {repr(wrt)[:80]}"
        )
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ModelError(f"wrt has {twice[0]!r} twice")
    if not isinstance(system, GasSystem):
        for name in names:
            if name in definition.formulas:
                raise ModelError(f"wrt cannot have {name!r}, which {definition.as_formula(name)}")
            if name not in definition.values and name not in definition.index:
                raise unknown("name in wrt:", name, [*definition.parameters, *definition.species])
    return list(map(str, names))


def _labelled(
    system: System, grid: Grid, found: Derivatives, names: list[str], values: Iterable[Value]
) -> xr.DataArray:
    """`values` are members x nodes, or less."""
    result = found.result
    table = np.stack(np.broadcast_arrays(np.zeros((1, 1)), *values)[1:], axis=-1)
    sizes = (grid.sizes if len(table) > 1 else {}) | (
        node_sizes(system) if table.shape[1] > 1 else {}
    )
    coords: dict[str, object] = {str(name): own.variable for name, own in result.coords.items()}
    coords |= {name: ((*result[name].dims, "wrt"), own) for name, own in found.coords.items()}
    coords |= {"wrt": pd.Index(names, object), "value": (result.dims, result.values)}
    coords["wrt_value"] = (*sizes, "wrt"), table.reshape(*sizes.values(), -1)
    return xr.DataArray(found.slopes, coords, (*result.dims, "wrt"), "sensitivity", result.attrs)
