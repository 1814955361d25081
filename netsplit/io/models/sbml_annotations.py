"""What `Model.to_sbml` notes in a file, since SBML has no place for it.

Another program may have edited the file since, so a note counts only where it still fits.
"""

import dataclasses
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING
from urllib.parse import unquote

from ...model.algebra import combine
from ...model.definition import Definition, Law
from ...model.exporting import OURS
from ...model.expressions import Expr, substitute

if TYPE_CHECKING:
    import libsbml as sbml


def _law(rate: Expr, reactants: Mapping[str, float], mass_action: bool) -> Law:
    """k A² as mass action has the propensity k A (A - 1)."""
    if mass_action and not reactants:
        return Law(rate)
    if mass_action and list(reactants.items()) == [(rate, 1)]:
        return Law(1.0)
    if mass_action and isinstance(rate, tuple) and rate[0] == "*":
        first = max(1, len(rate) - round(sum(reactants.values())))
        if Counter(rate[first:]) == reactants:
            return Law(combine("*", rate[1:first]))
    return Law(rate, full=True)


class Notes:
    def __init__(self, model: "sbml.Model") -> None:
        self._names: dict[str, str] = {}
        self._mass_action: set[str] = set()
        self._pairs: set[str] = set()
        annotation = model.getAnnotation()
        if annotation:
            for part in map(annotation.getChild, range(annotation.getNumChildren())):
                if part.getURI() != OURS:
                    continue
                for note in map(part.getChild, range(part.getNumChildren())):
                    own = note.getAttrValue("id")
                    text = note.getAttrValue("text")
                    if note.getName() == "massAction":
                        self._mass_action.add(own)
                    elif note.getName() == "pair":
                        self._pairs.add(own)
                    elif name := unquote(text, errors="replace"):
                        self._names[own] = name

    def laws(
        self, reaction: str, left: Mapping[str, float], right: Mapping[str, float], rate: Expr
    ) -> tuple[Law, Law | None] | None:
        """Those of each direction, if there is a note on them."""
        acting = reaction in self._mass_action
        if reaction in self._pairs:
            match rate:
                case ("+", *forward, ("neg", backward)) if forward:
                    return _law(combine("+", forward), left, acting), _law(backward, right, acting)
            return None
        return (_law(rate, left, acting), None) if acting else None

    def named(self, model: Definition) -> Definition:
        """With the names that were no ids."""
        known = {*model.species, *model.values, *model.formulas, *model.named}
        counts = Counter(self._names.get(own, own) for own in known)
        names = {own: name for own, name in self._names.items() if counts[name] == 1}
        names = {own: name for own, name in names.items() if name not in known and "\n" not in name}
        if not names:
            return model

        def name(own: str) -> str:
            return names.get(own, own)

        def tree(old: Expr) -> Expr:
            return substitute(old, names)

        def table(trees: dict[str, Expr]) -> dict[str, Expr]:
            return {name(own): tree(old) for own, old in trees.items()}

        return dataclasses.replace(
            model,
            species=tuple(map(name, model.species)),
            laws=tuple(law._replace(tree=tree(law.tree)) for law in model.laws),
            values=table(model.values),
            formulas=table(model.formulas),
            compartments={name(own): name(size) for own, size in model.compartments.items()},
            drifts=table(model.drifts),
            events=tuple(
                event.changed(tree)._replace(
                    assignments=tuple(table(dict(event.assignments)).items())
                )
                for event in model.events
            ),
            variables=tuple(map(name, model.variables)),
            named={name(own): first for own, first in model.named.items()},
        )
