"""Values that a call gives, and that the model or other values of the call leave with no effect."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..model.algebra import evaluate
from ..model.definition import Definition, Start
from ..model.errors import warn
from ..model.expressions import quote, symbols, write
from ..model.frozen import cached, cached_lately
from ..model.kinetics import Kinetics
from ..model.writing import reaction
from ..systems.grid import Grid


class Unused(NamedTuple):
    """A parameter that is cut off from the run, or from a fixed species that it defines."""

    name: str
    follower: str  # a name that it defines, but that has a value of its own; or nothing
    before: np.ndarray  # its distinct values in the run that this one goes on from, or in the model
    by_state: bool  # whether the follower has its value from that run


def unused_parameters(
    definition: Definition,
    grid: Grid,
    given: Collection[str],
    earlier: Mapping[str, object] | None,
    observed: frozenset[str],
) -> list[Unused]:
    """Of those `given`. `earlier` has the parameters of the run that this one goes on from."""
    found = []
    for name, follower in _cut_off(definition, tuple(given), frozenset(grid.values), observed):
        if follower and np.isnan(grid.values[follower]).any():  # on some nodes it follows
            continue
        before = np.unique(np.asarray((earlier or {}).get(name, definition.start()[name])))
        found.append(Unused(name, follower, before, earlier is not None and follower not in given))
    return found


@cached_lately
def _cut_off(
    definition: Definition,
    given: tuple[str, ...],
    replaced: frozenset[str],
    observed: frozenset[str],
) -> list[tuple[str, str]]:
    """Each such name, with its follower."""
    readers: dict[str, list[str]] = {}
    for follower, tree in definition.following(given)[1].items():
        for name in symbols(tree):
            readers.setdefault(name, []).append(follower)
    found = []
    read = definition.in_use | observed
    for name in given:
        reached = [name]
        lost = list[str]()
        for own in reached:
            for follower in readers.get(own, ()):
                if follower not in reached:
                    (lost if follower in replaced else reached).append(follower)
        if held := [own for own in lost if _is_held(definition, own)]:
            found.append((name, held[0]))
        elif not any(
            n in read or n in definition.index or n in definition.formulas for n in reached
        ):
            found.append((name, lost[0] if lost else ""))
    return found


def _is_held(definition: Definition, name: str) -> bool:
    """Whether it is a species that keeps its initial value."""
    fixed = name in definition.index and definition.fixed[definition.index[name]]
    return bool(fixed) and name not in definition.targets()


def warn_of_unused_parameters(unused: list[Unused], start: Start) -> None:
    """Of the first whose value here should have made a difference."""
    for name, follower, before, by_state in unused:
        value = start[name]
        if not follower:
            if np.ndim(value) == 0 and np.any(before != value):  # a scan of it makes replicas
                return warn(
                    f"{name!r} has no effect, since nothing in the model reads it", UserWarning
                )
        elif not (by_state and np.array_equal(before, np.unique(value))):
            defined = np.asarray(evaluate(start.definition.values[follower], start))
            if np.any(abs(defined - start[follower]) > 1e-9 * abs(defined)):
                return _warn_of_replacement(start.definition, name, follower, by_state)
    return None


def _warn_of_replacement(definition: Definition, name: str, follower: str, by_state: bool) -> None:
    place = "initial" if follower in definition.index else "parameters"
    remedy = f"leave {follower!r} out of {place}"
    if by_state:
        place = "the state in initial"
        remedy = f"give {follower!r} in parameters too"
        if follower in definition.index:
            remedy = f"set it in the state: state.loc[{follower!r}] = value"
    warn(
        f"{name!r} has no effect on {follower!r}, since {place} takes the place of "
        f"{quote(follower)} = {write(definition.values[follower])[:200]}. To give it one, {remedy}"
    )


def warn_of_missing_reactants(kinetics: Kinetics, start: Start) -> None:
    """Such as hv in NO2 + hv -> NO + O, which a chemist does not mean as a species."""
    for name, number in _never_made(kinetics):
        if name not in start.changed:
            return warn(
                f"{name!r} has no value and no source, so {reaction(kinetics.definition, number)!r} "
                f"never runs. Give it a value, also if that is 0, or take it out of the reaction",
                UserWarning,
            )
    return None


@cached
def _never_made(kinetics: Kinetics) -> list[tuple[str, int]]:
    """Each reactant with no value that nothing adds to, and the first reaction in which it meets another."""
    definition = kinetics.definition
    made = (kinetics.change > 0).sum(axis=1) > 0
    needs = sparse.csr_array(
        kinetics.orders[:, : len(definition.factors)].multiply(definition.reactants)
    )
    has_partner = (needs != 0).sum(axis=0) > 1
    changed = {*definition.targets(), *definition.draws, *definition.formulas}
    found = []
    for name in definition.unset:
        i = definition.index[name]
        users = needs.indices[needs.indptr[i] : needs.indptr[i + 1]]
        users = users[has_partner[users]]
        if len(users) and not made[i] and name not in changed:
            found.append((name, int(users.min())))
    return found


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
