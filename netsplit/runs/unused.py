"""Values that a call gives, and that other values of the same call leave with no effect."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from ..model.algebra import evaluate
from ..model.definition import Definition
from ..model.errors import warn
from ..model.expressions import quote, symbols, write
from ..model.frozen import cached_lately
from .batch import Batch


def warn_of_unused_parameters(
    batch: Batch, given: Collection[str], earlier: Mapping[str, object] | None, observed: set[str]
) -> bool:
    """Returns whether any could have no effect, whatever its value.

    `earlier` has the parameters of the run that this one goes on from. To repeat those is no fault,
    nor is it to give the model's own values.
    """
    definition, grid = batch.start.definition, batch.grid
    replaced = frozenset(name for name in grid.values if name in definition.values)
    fates = {name: _fate(definition, name, replaced) for name in given}
    fates = {
        name: own
        for name, own in fates.items()
        if own.held or (own.unread and own.names.isdisjoint(observed))
    }
    for name, fate in fates.items():
        before = np.unique(np.asarray((earlier or {}).get(name, definition.start()[name])))
        if np.array_equal(before, np.unique(grid.values[name])) and (
            earlier is not None or not fate.lost
        ):
            continue
        if not fate.lost and np.ndim(grid.values[name]) == 0:  # a scan of it makes replicas
            warn(f"{name!r} has no effect, since nothing in the model reads it", UserWarning)
            break
        if fate.lost and _disagrees(batch, follower := fate.held or fate.lost):
            _warn_of_replacement(
                definition, name, follower, earlier is not None and follower not in given
            )
            break
    return bool(fates)


class _Fate(NamedTuple):
    """What becomes of a parameter's value."""

    names: frozenset[str]  # that it reaches, its own among them
    unread: bool  # whether they are all parameters that no run reads
    lost: str  # a name that it defines, but that has a value of its own; or nothing
    held: str  # such a name that is a fixed species, and so keeps that value


@cached_lately
def _fate(definition: Definition, name: str, replaced: frozenset[str]) -> _Fate:
    reached, lost = {name}, list[str]()
    for follower, tree in definition.following((name,))[1].items():
        if follower != name and not reached.isdisjoint(symbols(tree)):
            if follower in replaced:
                lost.append(follower)
            else:
                reached.add(follower)
    shown = any(own in definition.index or own in definition.formulas for own in reached)
    held = next((own for own in lost if _is_held(definition, own)), "")
    unread = not shown and reached.isdisjoint(definition.in_use)
    return _Fate(frozenset(reached), unread, lost[0] if lost else "", held)


def _is_held(definition: Definition, name: str) -> bool:
    fixed = name in definition.index and definition.fixed[definition.index[name]]
    return bool(fixed) and name not in definition.targets()


def _disagrees(batch: Batch, name: str) -> bool:
    """Whether its value is not that of its definition, unless it follows that on some nodes."""
    defined = evaluate(batch.start.definition.values[name], batch.start)
    partly = np.isnan(batch.grid.values[name]).any()
    return not partly and not np.allclose(defined, batch.start[name], rtol=1e-9, atol=0)


def _warn_of_replacement(definition: Definition, name: str, follower: str, by_state: bool) -> None:
    place = "initial" if follower in definition.index else "parameters"
    remedy = f"leave {follower!r} out of {place}"
    if by_state:
        place, remedy = "the state in initial", f"give {follower!r} in parameters too"
        if follower in definition.index:
            remedy = f"set it in the state: state.loc[{follower!r}] = value"
    warn(
        f"{name!r} has no effect on {follower!r}, since {place} takes the place of "
        f"{quote(follower)} = {write(definition.values[follower])[:200]}. To give it one, {remedy}"
    )


def warn_of_unused_inputs(definition: Definition, names: Collection[str]) -> None:
    """For a model in which these are formulas. A species takes its value from them only at the start."""
    for name in names:
        changed = definition.following((name,))[0]
        for species in sorted(changed & definition.index.keys() & definition.values.keys()):
            if _is_held(definition, species) or name not in definition.in_use:
                return warn(
                    f"{species!r} takes only its initial value from the input {name!r}. To make a fixed "
                    f"species follow it, give the input as {species!r}, or define that with :="
                )
    return None
