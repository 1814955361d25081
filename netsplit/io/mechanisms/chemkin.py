"""Gas mechanisms in CHEMKIN, as they are published.

Cantera's converter is not used, since it drops data without a word: it reads only one keyword of
a line such as `LOW /.../ TROE /.../`, and takes REV under a falloff reaction as free of pressure.
"""

import math
import os
import re
from collections.abc import Hashable, Iterator

from ...model.errors import ModelError
from ...model.faults import Faults
from ...model.writing import some_of
from ...systems.gas.data import Reaction, Species
from ...systems.gas.mechanism import Mechanism
from ..decoding import read_text
from .chemkin_equations import Names
from .chemkin_reactions import Units, read_reaction
from .chemkin_text import Line, Section, is_number, number, sections, skip
from .chemkin_thermo import Atoms, ThermoEntry, entries, jump
from .elements import STANDARD, declared_weights, molar_mass


def read_chemkin(
    text: str, source: str, thermo: str | os.PathLike[str] | None, encoding: str | None
) -> Mechanism:
    faults = Faults()
    files = [sections(text, source, faults)]
    if thermo is not None:
        files.append(sections(read_text(thermo, encoding), os.fspath(thermo), faults, "THER"))
    species, atoms = _species(files, source, faults)
    names, reactions, seen = Names(species), [], dict[Hashable, tuple[Line, bool]]()
    for section in files[0]:
        if section.name == "REAC":
            with section.heading.locating():
                units = Units().changed(section.heading.text)
            for lines in _records(section, faults):
                for reaction in read_reaction(lines, names, units, faults):
                    _check_balance(reaction, atoms, lines[0])
                    _check_repeats(reaction, lines[0], seen)
                    reactions.append(reaction)
    if (others := _lines(files[-1], "REAC")) and others != _lines(files[0], "REAC"):
        faults.add("reactions in the thermo file are skipped", str(others[0]))
    faults.report(source)
    return Mechanism(species, reactions)


def _lines(file: list[Section], name: str) -> list[Line]:
    return [line for section in file if section.name == name for line in section.lines]


def _species(
    files: list[list[Section]], source: str, faults: Faults
) -> tuple[dict[str, Species], dict[str, Atoms]]:
    """Each has the first data under its name, so the mechanism's own come before the database's."""
    elements = {line.text.partition("/")[0].capitalize() for line in _lines(files[0], "ELEM")}
    known: dict[str, list[tuple[int, ThermoEntry]]] = {}
    for rank, file in enumerate(files):
        for section in (section for section in file if section.name == "THER"):
            for entry in entries(section, elements, faults):
                known.setdefault(entry.name.upper(), []).append((rank, entry))
    spellings: dict[str, list[str]] = {}
    declared: list[str] = []
    for name in (line.text for line in _lines(files[0], "SPEC")):
        alike = spellings.setdefault(name.upper(), [])
        # Co and CO are two species if each has data of its own.
        own = {entry.name for _, entry in known.get(name.upper(), [])}
        if name in alike or (alike and not own >= {name, *alike}):
            faults.add("species are declared again", name)
        else:
            alike.append(name)
            declared.append(name)
    if not declared:
        raise ModelError(f"{source}: no species are declared")
    if missing := [name for name in declared if name.upper() not in known]:
        hint = "; if it is in another file, give that as thermo=" if len(files) == 1 else ""
        raise ModelError(f"{source}: there is no thermodynamic data for {some_of(missing)}{hint}")
    given = declared_weights(" ".join(line.text for line in _lines(files[0], "ELEM")))
    weights = STANDARD | {e: number(w) if is_number(w) else math.nan for e, w in given.items()}
    species, atoms = {}, {}
    for name in declared:
        others = set(spellings[name.upper()]) - {name}
        offers = [pair for pair in known[name.upper()] if pair[1].name not in others]
        _, best = min(offers, key=lambda pair: (pair[0], pair[1].name != name, not pair[1].marked))
        found, atoms[name] = best.read()
        species[name] = found._replace(molar_mass=molar_mass(atoms[name], weights))
        if len(offers) > 1:
            faults.add("of repeated thermo entries, the first is used", name)
        if jump(species[name]) > 1:
            faults.add("thermo data jump by more than RT between their two ranges", name)
    return species, atoms


def _records(section: Section, faults: Faults) -> Iterator[list[Line]]:
    """Each equation, with the lines below it."""
    record: list[Line] = []
    lines = iter(section.lines)
    for line in lines:
        while line.text.endswith("&") and (more := next(lines, None)):
            line = line._replace(text=f"{line.text[:-1]} {more.text}")
        if not re.search(r"\w", line.text):
            skip(line, faults)
        elif "=" in line.text:
            if record:
                yield record
            record = [line]
        elif record:
            record.append(line)
        elif re.search(r"/|\s[-+]?\.?\d", line.text):
            raise line.error("expected a reaction, with = or => in its equation")
        else:
            skip(line, faults)
    if record:
        yield record


def _check_balance(reaction: Reaction, atoms: dict[str, Atoms], line: Line) -> None:
    left, right = totals = dict[str, float](), dict[str, float]()
    for total, side in zip(totals, (reaction.reactants, reaction.products), strict=True):
        for name, count in side.items():
            for element, each in atoms[name].items():
                total[element] = total.get(element, 0) + count * each
    for element in sorted(left | right):
        before, after = left.get(element, 0), right.get(element, 0)
        if abs(before - after) > 1e-4 * (abs(before) + abs(after)):  # lumped reactions are rounded
            raise line.error(f"the reaction turns {before:g} {element} into {after:g}")


def _check_repeats(reaction: Reaction, line: Line, seen: dict[Hashable, tuple[Line, bool]]) -> None:
    """A reaction that is there twice by mistake would count twice."""
    sides = frozenset(reaction.reactants.items()), frozenset(reaction.products.items())
    bodies = reaction.bodies
    collider = bodies and (bodies.default, *(() if bodies.default else bodies.named))
    ways = {sides, sides[::-1]} if reaction.reversible else {sides}
    for way in ways:
        key = way, collider, reaction.kind, reaction.activated
        first, declared = seen.setdefault(key, (line, reaction.duplicate))
        if first != line and not (declared and reaction.duplicate):
            raise line.error(
                f"this repeats the reaction of line {first.number}; "
                "if both are meant, write DUPLICATE below each"
            )
