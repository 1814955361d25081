"""Model text that is legal, but almost surely not what its author meant."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...model.algebra import evaluate, factorize
from ...model.definition import Definition
from ...model.expressions import NAME, NUMBER, TIME, quote, symbols, write
from ...model.writing import AT_THE_START, reaction

_NUMBERED = re.compile(r"PG[AL]?|[BD]PG|HT|HTP|HIAA|HB|OG|KG|FU|EBP1")
"""What follows the digits in the usual names of some compounds, such as 3PG and 5HT."""


class Glued(NamedTuple):
    """A coefficient with no space before its species."""

    digits: str
    name: str
    place: str


def quoting_hint(text: str) -> str:
    """For an error: how to write the words of this text that look like names, but are not."""
    words = [w for w in re.split(r"\s+\+\s+|[\s,]+", text) if re.search(r"[^\W\d]", w)]
    plain = rf"(?:{NUMBER}\*?)?\$?(?:{NAME})"
    odd = [
        quote(w)
        for w in words
        if not re.fullmatch(plain, w) or (len(words) == 1 and w[0].isdigit())
    ]
    return (
        f"; a name with other signs, or a digit first, needs quotes: {', '.join(odd)}"
        if odd
        else ""
    )


def numbered_names(definition: Definition, glued: list[Glued], plain: set[str]) -> Iterator[str]:
    """`plain` has the species that stand anywhere without such a coefficient."""
    terms: dict[str, list[Glued]] = {}
    for term in glued:
        if term.name not in plain and term.name not in definition.values:
            terms.setdefault(term.name, []).append(term)
    for name, found in terms.items():
        counts = {term.digits for term in found}
        count, _, place = found[0]
        if (len(counts) > 1 and len(name) > 1) or len(count) > 1 or _NUMBERED.fullmatch(name):
            yield (
                f"{place}: {count}{name} is read as {count} of the species {name!r}. If it is a "
                f'name, write "{count}{name}"; if not, write {count} {name}'
            )


def frozen_values(definition: Definition, places: dict[str, str]) -> Iterator[str]:
    """Parameters that a rate reads, and that look as if they were meant to follow the run."""
    if not definition.from_the_start:
        return
    used = set(definition.in_use)
    for name in reversed(definition.starting_order):
        if name in used and name in definition.parameters:
            used |= definition.needs([definition.values[name]])
    for name in filter(used.__contains__, definition.from_the_start):
        tree = definition.values[name]
        place, _, line = places.get(name, "").partition("\n")
        copy = isinstance(tree, str) and name.startswith(tree)  # such as S0 = S
        meant = re.search(r"\s*".join(AT_THE_START.split()), line, re.IGNORECASE)
        if not copy and not meant and _can_change(definition, name):
            yield (
                f"{place}: {name!r} keeps the value that it has at the start. To make it follow the "
                f"run, write {quote(name)} := {write(tree)}; or if that is meant, end the line with "
                f"'{AT_THE_START}'"
            )


def _can_change(definition: Definition, name: str) -> bool:
    """A conserved total cannot, so it is tried at two states that the reactions lead between."""
    needs = definition.needs([definition.values[name]])
    if TIME in needs or not needs.isdisjoint(
        [*definition.drifts, *definition.draws, *definition.targets()]
    ):
        return True
    random = np.random.default_rng(0)
    change = definition.change()
    amounts = 2 + random.random(change.shape[0])
    moves = change @ random.random(change.shape[1])
    states = np.c_[amounts, amounts + moves / max(abs(moves).max(initial=0), 1)]
    values = definition.start()
    for species in needs & definition.index.keys():
        values[species] = states[definition.index[species]] / evaluate(
            definition.compartments.get(species, 1.0), values
        )
    definition.follow_formulas(values)
    found = np.ravel(evaluate(definition.values[name], values))
    return not np.isclose(found[0], found[-1], rtol=1e-10, atol=0, equal_nan=True)


def doubled_reactants(definition: Definition) -> Iterator[str]:
    """A whole rate law after @, where the reactants are multiplied in again."""
    matrix = definition.reactants
    laws = definition.laws
    reading = [
        not law.full and any(n in definition.index for n in symbols(law.tree)) for law in laws
    ]
    for j in np.flatnonzero(np.array(reading, bool)[definition.law_of]).tolist():
        names = {definition.species[i] for i in matrix.indices[slice(*matrix.indptr[j : j + 2])]}
        if names and names == factorize(laws[definition.law_of[j]].tree, names)[1].keys():
            yield (
                f"in {reaction(definition, j)!r}, what follows @ is multiplied by the reactants, so "
                "they count twice. For a rate law in full, write ; in place of @"
            )


def miscased_species(
    definition: Definition, places: dict[str, str], known: set[str]
) -> Iterator[str]:
    """A species that is named like another but for its case, and that nothing else refers to.

    It is only made or only used up. `known` has the names that are declared or read.
    """
    by_case: dict[str, list[str]] = {}
    for name in definition.species[: definition.first_variable]:
        by_case.setdefault(name.casefold(), []).append(name)
    made = definition.products.sum(axis=1) > 0
    used_up = definition.reactants.sum(axis=1) > 0
    for names in (names for names in by_case.values() if len(names) > 1):
        strays = [
            name
            for name in names
            if name not in known
            and name not in definition.values
            and not (made[definition.index[name]] and used_up[definition.index[name]])
        ]
        if strays:
            stray = strays[-1]
            other = next(name for name in names if name != stray)
            yield (
                f"{places[stray]}: {stray!r} is a species of its own. Is {other!r} meant? If not, "
                f"give it a value, as in {quote(stray)} = 0"
            )


def misspelt_species(
    definition: Definition, places: dict[str, str], used: set[str]
) -> Iterator[str]:
    """A value that nothing reads, named like a species that has none."""
    unset = {name.casefold(): name for name in definition.species if name not in definition.values}
    for name in definition.parameters:
        if name not in used and name.casefold() in unset:
            place = places.get(name, "").partition("\n")[0]
            species = unset[name.casefold()]
            yield f"{place}: nothing reads {name!r}, and {species!r} starts at 0. Is {species!r} meant?"
