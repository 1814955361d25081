"""The reactions of a mechanism by their equations, as a user types them."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

from ...model.errors import unknown
from ...model.frozen import cached
from .data import Reaction
from .mechanism import Mechanism
from .thermochemistry import CHEBYSHEV, PLOG, THREE_BODY

_ARROW = re.compile(r"<[-=]>|[-=]>|=")
_COUNTED = re.compile(r"([0-9]+\.?[0-9]*)\s*(.+)")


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
    texts = list(map(_equation, mechanism._reactions))
    seen = Counter[str]()
    totals = Counter(texts)
    for i, text in enumerate(texts):
        seen[text] += 1
        if totals[text] > 1:
            texts[i] += f" ({seen[text]})"
    return texts


@cached
def _meanings(mechanism: Mechanism) -> dict[object, list[int]]:
    """The reactions that each name stands for. Without third bodies, an equation may fit several."""
    species = mechanism._definition.index
    meanings = dict[object, list[int]]()
    for bodies in False, True:
        found: dict[object, list[int]] = {}
        for j, reaction in enumerate(mechanism._reactions):
            sides = _sides(_equation(reaction, bodies), species)
            keys = {tuple(sides), tuple(sides[::-1])} if reaction.reversible else {tuple(sides)}
            for key in keys:
                found.setdefault(key, []).append(j)
        meanings |= found
    return meanings | {name: [j] for j, name in enumerate(reaction_names(mechanism))}


def reactions_named(
    mechanism: Mechanism, name: str, argument: str, others: Iterable[str] = ()
) -> list[int]:
    """Their numbers. The `argument` might also have held one of the `others`."""
    meanings = _meanings(mechanism)
    if found := meanings.get(name) or meanings.get(
        tuple(_sides(name, mechanism._definition.index))
    ):
        return found
    raise unknown(f"name in {argument}:", name, [*reaction_names(mechanism), *others])
