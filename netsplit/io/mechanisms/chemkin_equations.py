"""The equation of a CHEMKIN reaction, which needs no spaces and so can be read only by its names."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ...model.definition import MAX_ORDER
from ...model.errors import ModelError, unknown
from .chemkin_text import number


class Names(dict[str, str]):
    """The species that each spelling means. Letter case counts only where it tells two apart."""

    def __init__(self, species: Iterable[str]) -> None:
        super().__init__({name: name for name in species})
        counts = Counter(map(str.upper, self))
        self._folded = {name.upper(): name for name in self if counts[name.upper()] == 1}

    def find(self, name: str) -> str | None:
        return self.get(name) or self._folded.get(name.upper())

    def __missing__(self, name: str) -> str:
        if found := self.find(name):
            return found
        raise unknown("species", name, self)


class EquationSide(NamedTuple):
    species: dict[str, float]
    body: str  # "", "+M", "(+M)", or the species in (+AR)
    photon: bool


def _side(text: str, names: Names) -> EquationSide:
    bodies, species, photon = [], dict[str, float](), False
    for found in re.finditer(r"\(\+((?:[^()]|\([^()]*\))+)\)", text):
        if body := "(+M)" if found[1] in "Mm" else names.find(found[1]):
            bodies.append(body)
            text = text.replace(found[0], "", 1)
    pieces = text.split("+")
    while pieces:
        # A name may hold pluses and start with digits, so the longest reading comes first.
        readings = (
            (size, word[:digits], name)
            for size in range(min(len(pieces), 4), 0, -1)
            for word in ["+".join(pieces[:size])]
            for digits in range(len(word) - len(word.lstrip("0123456789.")) + 1)
            if (name := names.find(word[digits:])) and word.upper() != "M"
        )
        size, count, name = next(readings, (1, "", ""))
        if name:
            species[name] = species.get(name, 0) + number(count or "1")
        elif pieces[0].upper() == "M":
            bodies.append("+M")
        elif pieces[0].upper() == "HV":
            photon = True
        elif pieces[0]:
            raise unknown("species", pieces[0].lstrip("0123456789.") or pieces[0], names)
        del pieces[:size]
    if len(bodies) > 1 or not species or not all(0 < n <= MAX_ORDER for n in species.values()):
        raise ModelError("each side needs species in positive numbers, and at most one third body")
    return EquationSide(species, "".join(bodies), photon)


def read_equation(text: str, names: Names) -> tuple[EquationSide, EquationSide, bool]:
    """Both sides, and whether it is reversible. A name may hold an equals sign too."""
    failure = ModelError("expected an equation, and then A, b and E")
    for arrow in re.finditer("<=>|=>|=", text):
        try:
            left, right = _side(text[: arrow.start()], names), _side(text[arrow.end() :], names)
        except ModelError as error:
            failure = error
            continue
        if left.body != right.body:
            raise ModelError("the two sides have different third bodies")
        if left.photon:
            raise ModelError("reactions that absorb light are not supported")
        return left, right, arrow[0] != "=>"
    raise failure
