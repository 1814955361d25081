"""What a reactor's derivatives can be by: a factor on some reactions, or a value of its start."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping

import numpy as np

from ..model.errors import unknown
from ..model.frozen import cached
from ..rates.laws import CONSTANTS
from ..runs.batch import Batch
from .mechanism import Mechanism, Reaction
from .system import GasSystem
from .thermochemistry import CHEBYSHEV, PLOG, THREE_BODY

_ARROW, _COUNTED = re.compile(r"<[-=]>|[-=]>|="), re.compile(r"([0-9]+\.?[0-9]*)\s*(.+)")


def _equation(reaction: Reaction, bodies: bool = True) -> str:
    """As Cantera and CHEMKIN write it."""
    third = ""
    if bodies and reaction.bodies is not None:
        default, named = reaction.bodies
        body = next(iter(named)) if not default and len(named) == 1 else "M"
        third = (
            f" + {body}" if reaction.kind in (None, THREE_BODY, PLOG, CHEBYSHEV) else f" (+{body})"
        )
    left, right = (
        " + ".join(name if count == 1 else f"{count:g} {name}" for name, count in side.items())
        for side in (reaction.reactants, reaction.products)
    )
    return f"{left}{third} {'<=>' if reaction.reversible else '=>'} {right}{third}"


def _sides(text: str, species: Collection[str]) -> list[frozenset[tuple[str, float]]]:
    """Whatever the order of its terms, its spaces and its arrow."""
    sides = []
    for side in _ARROW.split(text):
        terms = defaultdict[str, float](float)
        for term in re.split(r"\+|(?=\(\s*\+)", side):
            counted = None if term.strip() in species else _COUNTED.fullmatch(term.strip())
            count, name = counted.groups() if counted else ("1", term.strip())
            terms[name] += float(count)
        sides.append(frozenset(terms.items()))
    return sides


@cached
def reaction_names(mechanism: Mechanism) -> list[str]:
    """In the order of its file. Those that would be alike end in (1), (2) and so on."""
    texts, seen = list(map(_equation, mechanism._reactions)), Counter[str]()
    totals = Counter(texts)
    for i, text in enumerate(texts):
        seen[text] += 1
        texts[i] += f" ({seen[text]})" * (totals[text] > 1)
    return texts


@cached
def _meanings(mechanism: Mechanism) -> dict[object, list[int]]:
    """The reactions that each name stands for. Without third bodies, an equation may fit several."""
    species, meanings = mechanism._definition.index, dict[object, list[int]]()
    for bodies in False, True:
        found: dict[object, list[int]] = {}
        for j, reaction in enumerate(mechanism._reactions):
            sides = _sides(_equation(reaction, bodies), species)
            for key in {tuple(sides), tuple(sides[:: -1 if reaction.reversible else 1])}:
                found.setdefault(key, []).append(j)
        meanings |= found
    return meanings | {name: [j] for j, name in enumerate(reaction_names(mechanism))}


def directions(system: GasSystem, batch: Batch, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The seeds of `Varied`, each as long as a change that matters, and those lengths by member.

    A last one speeds up all reactions together, which is the same as speeding up the clock.
    """
    mechanism, index, count = system.model, system.definition.index, len(system.model._reactions)
    starting = not {"temperature", "pressure", *index}.isdisjoint(names)
    y = batch.amounts[: None if starting else 1, 0]
    seeds = np.zeros((len(y), system.size + CONSTANTS + count + 1, len(names) + 1))
    lengths, factors = np.ones((len(y), len(names))), seeds[:, system.size + CONSTANTS :]
    factors[:, :count, -1] = 1
    for i, name in enumerate(names):
        if name == "temperature":
            seeds[:, : system.T, i], seeds[:, system.T, i] = -y[:, : system.T], y[:, system.T]
        elif name == "pressure":
            seeds[:, : system.T, i], factors[:, count, i] = y[:, : system.T], 1
        elif name in index:
            seeds[:, : system.N, i] = -y[:, : system.N]
            seeds[:, index[name], i] += y[:, system.N]
        else:
            meanings = _meanings(mechanism)
            found = meanings.get(name) or meanings.get(tuple(_sides(name, index)))
            if not found:
                known = [*reaction_names(mechanism), *index, "temperature", "pressure"]
                raise unknown("name in wrt:", name, known)
            factors[:, found, i] = 1
            continue
        given = system.reactor._conditions
        lengths[:, i] = given[name] if name in given else sum(system.reactor._shares.values())
    return seeds, lengths


def values_of(system: GasSystem, names: list[str]) -> list[np.ndarray | float]:
    """What each name is now. The factor on a reaction is 1."""
    given: Mapping[str, np.ndarray] = system.reactor._conditions | system.reactor._shares
    return [given.get(name, float(name not in system.definition.index)) for name in names]
