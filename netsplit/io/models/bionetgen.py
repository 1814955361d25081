"""The .net files that BioNetGen writes."""

import re
from collections import Counter

from ...model.algebra import combine
from ...model.builder import Builder
from ...model.definition import Law
from ...model.errors import ModelError
from ...model.expressions import NUMBER
from ...model.model import Model
from ..decoding import split_lines
from .bionetgen_math import Expressions, special_law

# The rules that the network was generated from. Volumes and energies are already in its rates.
_RULES = {"molecule types", "observables", "reaction rules", "compartments", "energy patterns"}
_RULES |= {"population types", "population maps", "reactions_text"}
_INDEX = r"(?:(\d+)\s+)?"  # pretty files leave it out
_ROWS = {
    "parameters": re.compile(rf"{_INDEX}([^\W\d]\w*)(?:\s*=\s*|\s+)(.+)"),
    "functions": re.compile(rf"{_INDEX}([^\W\d]\w*(?:\([^()]*\))?)(?:\s*=\s*|\s+)(.+)"),
    "species": re.compile(rf"{_INDEX}([^\s\d]\S*)\s+(.+)"),
    "reactions": re.compile(r"(\d+)\s+(\S+)\s+(\S+)\s+(.+)"),
    "groups": re.compile(rf"{_INDEX}([^\s\d]\S*)\s*(.*)"),
}
_SPECIAL = re.compile(rf"(?:({NUMBER})\*)?(Sat|MM|Hill)\s+(.*)")
_Row = tuple[str, tuple[str, ...]]
"""A place and its fields. The garbage collector lets plain tuples be, which counts in a large file."""


def read_net(text: str, source: str) -> Model:
    builder = Builder()
    with builder.locating():
        blocks = _blocks(builder, text, source)
        named = (blocks.get(block, []) for block in ("parameters", "functions", "groups"))
        names = {fields[1].removesuffix("()") for rows in named for _, fields in rows}
        rules = Counter(fields[-1] for _, fields in blocks.get("reactions", []))
        reader = _NetReader(builder, names, rules, source, _in_volumes(blocks))
        for block in _ROWS:
            for builder.place, fields in blocks.get(block, []):
                getattr(reader, block)(*fields)
        builder.place = source
        return builder.finish()


def _in_volumes(blocks: dict[str, list[_Row]]) -> set[str]:
    """The parameters that the volumes of compartments depend on, whose values are in the rates already."""
    values = {fields[1]: fields[2] for _, fields in blocks.get("parameters", [])}
    texts = [fields[0] for _, fields in blocks.get("compartments", [])]
    found = set[str]()
    for text in texts:
        new = set(re.findall(r"[^\W\d]\w*", text)) & values.keys() - found
        found |= new
        texts += map(values.__getitem__, new)
    return found


def _blocks(builder: Builder, text: str, source: str) -> dict[str, list[_Row]]:
    block = None
    found = dict[str, list[_Row]]()
    rules_alone = ModelError(
        "these are rules, not a network; BioNetGen's generate_network() writes that as a .net file"
    )
    for number, whole_line in enumerate(split_lines(text), 1):
        code, _, remark = whole_line.partition("#")
        if not (line := code.strip()):
            continue
        builder.place = f"{source}, line {number}\n{line}"
        if block is None and line.startswith("begin"):
            block = " ".join(line.split()[1:])
            if block in ("model", "seed species", "actions"):
                raise rules_alone
            if block not in (*_RULES, *_ROWS):
                raise ModelError(f"the block {block!r} is not supported")
            found.setdefault(block, [])
        elif line.startswith("end") and " ".join(line.split()[1:]) == block:
            block = None
        elif block is None:
            if not re.fullmatch(r"(version|setOption|substanceUnits)\s*\(.*\)\s*;?", line):
                raise ModelError("expected 'begin' and the name of a block")
        elif block == "compartments":  # a name, its dimensions, and its volume
            found[block].append((builder.place, (re.split(r"\s[23]\s", line, maxsplit=1)[-1],)))
        elif block in _ROWS:
            if not (row := _ROWS[block].fullmatch(line)):
                raise ModelError(f"this is not a whole row of the {block} block")
            rule = remark.split()[:1] if block == "reactions" else []
            found[block].append((builder.place, (*row.groups(""), *rule)))
    if block is not None:
        raise ModelError(f"the file ends inside the {block} block")
    builder.place = source
    if "reactions" not in found:
        if "reaction rules" in found:
            raise rules_alone
        raise ModelError("there is no block of reactions, so the file may be cut short")
    return found


class _NetReader:
    """One method for a row of each block."""

    def __init__(
        self, builder: Builder, taken: set[str], rules: Counter[str], source: str, held: set[str]
    ) -> None:
        self.held = held  # parameters that a run must not seem to change
        self.builder = builder
        self.rules = rules  # how many reactions each has made
        self.taken = taken
        self.read = Expressions(taken, source)
        self.names: dict[str, str] = {}
        self.laws: dict[str, Law] = {}

    def parameters(self, _: str, name: str, value: str) -> None:
        self.builder.define(name, self.read(value), formula=name in self.held)

    def functions(self, _: str, name: str, body: str) -> None:
        """One with arguments belongs to a rule, and each reaction has its own value of it."""
        if "(" not in (name := name.removesuffix("()")):
            self.builder.define(name, self.read(body), formula=True)

    def species(self, index: str, pattern: str, value: str) -> None:
        if (index := index or str(len(self.names) + 1)) in self.names:
            raise ModelError(f"there are two species with the number {index}")
        name = pattern.replace("$", "")
        if name in self.taken:  # older files omit the ()
            name += "()"
        self.names[index] = name
        self.builder.add_species(name, fixed="$" in pattern)
        self.builder.define(name, self.read(value))

    def groups(self, _: str, name: str, members: str) -> None:
        terms = []
        for member in filter(None, members.split(",")):
            weight, star, index = member.strip().rpartition("*")
            terms.append(combine("*", [self.read(weight) if star else 1.0, self._name(index)]))
        self.builder.define(name, combine("+", terms), formula=True)

    def reactions(
        self, index: str, reactants: str, products: str, rate: str, rule: str = ""
    ) -> None:
        label = self._label(rule, index)
        left = self._side(reactants)
        right = self._side(products)
        if rate not in self.laws:
            if special := _SPECIAL.fullmatch(rate):
                names = [self._name(index) for index in reactants.split(",") if index != "0"]
                constants = [self.read(word) for word in special[3].split()]
                law = special_law(special[2], float(special[1] or 1), constants, names)
                return self.builder.react(left, right, law, label=label)
            self.laws[rate] = Law(self.read(rate))
        self.builder.react(left, right, self.laws[rate], label=label)

    def _label(self, rule: str, index: str) -> str:
        """The name of its rule, and its own number too if that is not enough."""
        label = rule
        if rule and (self.rules[rule] > 1 or rule in self.builder.defined):
            label = f"{rule}_{index}"
        taken = label in self.builder.defined or label in self.rules and label != rule
        return "" if taken or label == "pi" else label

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
