"""Which faults in an SBML file matter: those that remain once all but its maths is taken out."""

import re
from typing import TYPE_CHECKING, NamedTuple
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

if TYPE_CHECKING:
    from libsbml import SBMLDocument

PACKAGE = re.compile(r"/level3/version\d/(\w+)/version")
_ASIDES = {"notes", "annotation", "listOfConstraints", "listOfModifiers"}
_ASIDES |= {"listOfSpeciesTypes", "listOfCompartmentTypes"}
_LABELS = {"name", "sboTerm", "outside", "charge", "speciesType", "compartmentType"}
# Level 3 asks for these, but what is absent from them shows in the rules and reactions.
_IMPLIED = dict.fromkeys(
    ("parameter", "compartment", "species", "speciesReference"), {"constant": "false"}
) | {"reaction": {"reversible": "true"}}
_HARMLESS = {20203, 20409, 21103, 21123}  # libSBML's codes for an empty list,
_HARMLESS |= {20202, 21102, 21122, 21205}  # and for parts in another order


class Fault(NamedTuple):
    line: int
    title: str
    detail: str
    harmless: bool

    def __str__(self) -> str:
        return f"{self.title}: {self.detail}"


def faults_of(document: "SBMLDocument") -> list[Fault]:
    return [
        Fault(
            error.getLine(),
            error.getShortMessage(),
            " ".join(error.getMessage().split())[-400:],
            error.getErrorId() in _HARMLESS,
        )
        for error in map(document.getError, range(document.getNumErrors()))
        if error.isError() or error.isFatal()
    ]


class Bare:
    """A copy without notes, labels, optional packages and perhaps units. Each line keeps its number."""

    def __init__(self, text: str, units: bool) -> None:
        self.used: set[str] = set()  # the packages that had something outside annotations
        self._units = units
        self._parts = list[str]()
        self._line = 1
        self._level = ("", "")
        self._open: list[tuple[str, dict[str, str]]] = [("", {})]  # with the prefixes in force
        self._hidden = 0  # how many of those are left out
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = lambda data: self._write(escape(data.replace("\n", " ")))
        parser.Parse(text, True)
        self.text = "".join(self._parts)

    def _write(self, part: str) -> None:
        if not self._hidden:
            line = max(self._line, self._parser.CurrentLineNumber)
            self._parts.append("\n" * (line - self._line) + part)
            self._line = line

    def _start(self, tag: str, given: dict[str, str]) -> None:
        parent, spaces = self._open[-1]
        spaces = spaces | {key[6:]: uri for key, uri in given.items() if key.startswith("xmlns")}
        prefix, _, name = tag.rpartition(":")
        self._open.append((name, spaces))
        if name == "sbml":
            self._level = given.get("level", ""), given.get("version", "")
        aside = name in _ASIDES or (name == "listOfUnitDefinitions" and not self._units)
        aside &= (parent, name) != ("functionDefinition", "annotation")  # it may give the meaning
        if self._hidden or aside or self._optional(spaces.get(prefix, ""), True):
            self._hidden += 1
            return
        kept = {key: value for key, value in given.items() if self._keeps(key, spaces)}
        if self._level[0] == "3":
            kept = _IMPLIED.get(name, {}) | kept
        if self._level == ("3", "1") and name == "reaction":
            kept.setdefault("fast", "false")
        self._write(f"<{tag}{''.join(f' {k}={quoteattr(v)}' for k, v in kept.items())}>")

    def _keeps(self, key: str, spaces: dict[str, str]) -> bool:
        prefix, _, name = key.rpartition(":")
        if prefix == "xmlns":
            return not self._optional(spaces[name], False)
        if name.lower().endswith("units") and name != "hasOnlySubstanceUnits":
            return self._units
        if prefix:
            uri = spaces.get(prefix, "")
            return not self._optional(uri, name != "required") and "sbml.org" in uri
        if name == "metaid":  # a hierarchical model may point at it
            return any("/comp/" in uri for uri in spaces.values())
        return name not in _LABELS

    def _optional(self, uri: str, in_use: bool) -> bool:
        package = PACKAGE.search(uri)
        if package and in_use:
            self.used.add(package[1])
        return package[1] != "comp" if package else "projects.eml.org/bcb/sbml" in uri

    def _end(self, tag: str) -> None:
        self._write(f"</{tag}>")
        self._open.pop()
        self._hidden = max(0, self._hidden - 1)
