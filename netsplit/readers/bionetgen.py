"""The .net files that BioNetGen writes."""

import re
from collections.abc import Iterator

from ..model.algebra import combine
from ..model.builder import Builder
from ..model.definition import Law
from ..model.errors import ModelError
from ..model.expressions import NUMBER, Expr, operation, read
from ..model.model import Model
from .decoding import split_lines

# These blocks describe the rules that the network was generated from, not the network.
_RULES = ("molecule types", "observables", "reaction rules")
_FIELDS = {"parameters": 3, "functions": 3, "species": 3, "reactions": 4, "groups": 2}
_SPECIAL = re.compile(rf"(?:({NUMBER})\*)?(Sat|MM|Hill)\s+(.*)")


def read_net(text: str, source: str) -> Model:
    builder = Builder()
    with builder.locating():
        reader = _Reader(builder)
        for block, line in _rows(builder, text, source):
            fields = line.split(None, 3 if block == "reactions" else 2)
            if not fields[0].isdecimal() or len(fields) < _FIELDS[block]:
                raise ModelError(f"this is not a whole row of the {block} block")
            getattr(reader, block)(*fields)
        builder.place = source
        return builder.finish()


def _rows(builder: Builder, text: str, source: str) -> Iterator[tuple[str, str]]:
    block = None
    for number, whole_line in enumerate(split_lines(text), 1):
        line = whole_line.partition("#")[0].strip()
        if not line:
            continue
        builder.place = f"{source}, line {number}\n{line}"
        if block is None and line.startswith("begin"):
            block = " ".join(line.split()[1:])
            if block not in (*_RULES, *_FIELDS):
                raise ModelError(f"the block {block!r} is not supported")
        elif line.startswith("end") and " ".join(line.split()[1:]) == block:
            block = None
        elif block is None:
            if not line.startswith("substanceUnits"):
                raise ModelError("expected 'begin' and the name of a block")
        elif block not in _RULES:
            yield block, line
    if block is not None:
        raise ModelError(f"the file ends inside the {block} block")


class _Reader:
    """One method for a row of each block."""

    def __init__(self, builder: Builder) -> None:
        self.builder = builder
        self.names: dict[str, str] = {}
        self.laws: dict[str, Law] = {}

    def parameters(self, _: str, name: str, value: str) -> None:
        self.builder.define(name, read(value))

    def functions(self, _: str, name: str, body: str) -> None:
        self.builder.define(name.removesuffix("()"), read(body), formula=True)

    def species(self, index: str, pattern: str, value: str) -> None:
        if index in self.names:
            raise ModelError(f"there are two species with the number {index}")
        name = self.names[index] = pattern.replace("$", "")
        self.builder.add_species(name, fixed="$" in pattern)
        self.builder.define(name, read(value))

    def groups(self, _: str, name: str, members: str = "") -> None:
        terms = []
        for member in filter(None, members.split(",")):
            weight, star, index = member.strip().rpartition("*")
            terms.append(combine("*", [read(weight) if star else 1.0, self._name(index)]))
        self.builder.define(name, combine("+", terms), formula=True)

    def reactions(self, _: str, reactants: str, products: str, rate: str) -> None:
        left, right = self._side(reactants), self._side(products)
        if rate not in self.laws:
            if special := _SPECIAL.fullmatch(rate):
                names = [self._name(index) for index in reactants.split(",") if index != "0"]
                tree = _special(special[2], [read(word) for word in special[3].split()], names)
                law = Law(combine("*", [float(special[1] or 1), tree]), full=True)
                return self.builder.react(left, right, law)
            self.laws[rate] = Law(read(rate))
        self.builder.react(left, right, self.laws[rate])

    def _name(self, index: str) -> str:
        if index not in self.names:
            raise ModelError(f"there is no species with the number {index}")
        return self.names[index]

    def _side(self, indices: str) -> dict[str, float]:
        counts: dict[str, float] = {}
        for index in indices.split(","):
            if index != "0":
                name = self.names.get(index) or self._name(index)
                counts[name] = counts.get(name, 0.0) + 1
        return counts


def _special(kind: str, constants: list[Expr], reactants: list[str]) -> Expr:
    if kind == "Sat" and len(constants) == 1:
        return constants[0]
    if kind == "Sat" and len(constants) <= len(reactants) + 1:
        limits = [("+", half, name) for half, name in zip(constants[1:], reactants, strict=False)]
        return ("/", combine("*", [constants[0], *reactants]), combine("*", limits))
    if kind == "Hill" and len(constants) == 3 and reactants:
        top, half, power = constants
        raised: Expr = ("^", reactants[0], power)
        return ("/", operation("*", top, raised, *reactants[1:]), ("+", ("^", half, power), raised))
    if kind == "MM" and len(constants) == len(reactants) == 2:
        # The bound enzyme is the smaller root of c² - (S + E + Km) c + S E, in a stable form.
        (turnover, half), (substrate, enzyme) = constants, reactants
        gap = ("^", ("+", substrate, ("neg", enzyme)), 2.0)
        rest = ("*", half, ("+", half, ("*", 2.0, ("+", substrate, enzyme))))
        below = ("+", substrate, enzyme, half, ("sqrt", ("+", gap, rest)))
        return ("/", ("*", 2.0, turnover, substrate, enzyme), below)
    raise ModelError(
        f"{kind} cannot take {len(constants)} constants and {len(reactants)} reactants"
    )
