"""SBML levels 2 and 3, through libSBML. docs/files.md says what each part becomes."""

import functools
import math
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

from ...model.algebra import combine
from ...model.builder import Builder
from ...model.definition import Event, Law, Unit
from ...model.errors import ModelError, optional
from ...model.expressions import TIME, Expr, negate, symbols, symbols_of, write
from ...model.faults import Faults
from ...model.model import Model
from .archives import Archive
from .mathml import RATE_OF, Converter
from .sbml_annotations import Notes
from .sbml_documents import read_document
from .sbml_events import read_event

if TYPE_CHECKING:
    import libsbml as sbml

AVOGADRO = 6.02214076e23


class _Math(NamedTuple):
    tree: Expr
    place: str


class _Value(NamedTuple):
    tree: Expr | None  # if the file gives none
    place: str


class _Reaction(NamedTuple):
    name: str
    left: dict[str, float]
    right: dict[str, float]
    rate: _Math
    reversible: bool


def _items(elements: "sbml.ListOf") -> list["sbml.SBase"]:
    """libSBML's own iterator asks for the size again at each item."""
    return list(map(elements.get, range(elements.size())))


def read_sbml(content: str | Archive, source: str) -> Model:
    libsbml = optional("libsbml", "python-libsbml", "Reading SBML")
    builder = Builder()
    faults = Faults()
    document, source = read_document(libsbml, content, source, faults)
    builder.place = source
    with builder.locating():
        reader = _SbmlReader(builder, libsbml, document.getModel(), source, faults)
        reader.read()
        builder.place = source
        definition = reader.notes.named(builder.finish()._definition)
    faults.report(source)
    return Model(definition)


class _SbmlReader:
    def __init__(
        self,
        builder: Builder,
        libsbml: ModuleType,
        model: "sbml.Model",
        source: str,
        faults: Faults,
    ) -> None:
        self.builder = builder
        self.libsbml = libsbml
        self.model = model
        self.source = source
        self.convert = Converter(libsbml, model)
        self.notes = Notes(model)
        self.faults = faults
        self.species = {species.getId(): species for species in _items(model.getListOfSpecies())}
        self.level = model.getLevel()
        self.initial: dict[str, _Math] = {}
        self.formulas: dict[str, _Math] = {}
        self.rates: dict[str, _Math] = {}
        self.values: dict[str, _Value | _Math] = {}
        self.reactions: list[_Reaction] = []
        self.events: list[tuple[Event, str]] = []
        self.targets: set[str] = set()  # the names that those set
        # The terms that reactions add to each amount's rate, and those of them that are not a
        # fixed number times a rate.
        self.changes: dict[str, list[Expr]] = {}
        self.varying: dict[str, list[Expr]] = {}

    def at(self, element: "sbml.SBase", name: str = "") -> str:
        what = f"{element.getElementName()} {name or element.getId()}".strip()
        self.builder.place = f"{self.source}, line {element.getLine()}, {what}"
        return self.builder.place

    def read(self) -> None:
        reactions = _items(self.model.getListOfReactions())
        self._refuse(reactions)
        self._read_rules()
        for element in _items(self.model.getListOfEvents()):
            place = self.at(element)
            if event := read_event(element, self.convert):
                self.events.append((event, place))
                self.targets.update(name for name, _ in event.assignments)
        for element in _items(self.model.getListOfParameters()):
            self._value(element, element.getValue() if element.isSetValue() else None)
        for element in _items(self.model.getListOfCompartments()):
            self._value(element, element.getSize() if element.isSetSize() else None)
        for species in self.species.values():
            self._read_species(species)
        for reaction in reactions:
            self._read_reaction(reaction)
        self._build()

    def _refuse(self, reactions: list["sbml.Reaction"]) -> None:
        model = self.model
        if algebraic := [rule for rule in _items(model.getListOfRules()) if rule.isAlgebraic()]:
            self.at(algebraic[0])
            raise ModelError("algebraic rules are not supported")
        if fast := [r for r in reactions if r.isSetFast() and r.getFast()]:
            self.at(fast[0])
            raise ModelError("fast reactions are not supported")
        if reactions and not any(reaction.isSetKineticLaw() for reaction in reactions):
            if (self.level, model.getVersion()) < (3, 2):
                self.at(reactions[0])
                raise ModelError("the reaction has no kinetic law, nor has any other")

    def _read_rules(self) -> None:
        def read(rule: "sbml.Rule", name: str, table: dict[str, _Math]) -> None:
            place = self.at(rule, name)
            if rule.isSetMath():
                rivals = table, self.formulas, self.rates if table is self.formulas else {}
                if any(name in rival for rival in rivals):
                    raise ModelError(f"{name!r} is set by more than one rule")
                table[name] = _Math(self.convert(rule.getMath()), place)

        for rule in _items(self.model.getListOfRules()):
            read(rule, rule.getVariable(), self.rates if rule.isRate() else self.formulas)
        for rule in _items(self.model.getListOfInitialAssignments()):
            read(rule, rule.getSymbol(), self.initial)

    def _value(self, element: "sbml.SBase", value: Expr | None) -> None:
        name = element.getId()
        place = self.at(element)
        if name in self.values:
            raise ModelError(f"the id {name!r} is used twice")
        self.values[name] = self.initial.pop(name, _Value(value, place))

    def _size(self, species: "sbml.Species") -> str | None:
        """The compartment whose size turns the species' symbol into its amount, if one does."""
        compartment = self.model.getCompartment(species.getCompartment())
        if compartment is None:
            raise ModelError(f"there is no compartment {species.getCompartment()!r}")
        point = compartment.getSpatialDimensionsAsDouble() == 0
        if point and self.level > 2:
            point = self.values[compartment.getId()].tree is None
        return None if species.getHasOnlySubstanceUnits() or point else compartment.getId()

    def _needs(self, name: str) -> set[str]:
        """The name, and all that its assignment rule reads, directly or not."""
        found = set()
        waiting = [name]
        for other in waiting:
            if other not in found and other in self.formulas:
                waiting += symbols(self.formulas[other].tree)
            found.add(other)
        return found

    def _read_species(self, species: "sbml.Species") -> None:
        name = species.getId()
        _ = self.at(species)
        size = self._size(species)
        value = None
        if species.isSetInitialAmount():
            value = species.getInitialAmount()
            value = ("/", value, size) if size and value else value
        elif species.isSetInitialConcentration():
            value = species.getInitialConcentration()
            value = value if size else ("*", value, species.getCompartment())
        self._value(species, value)
        self.builder.unit = self.builder.unit or self._unit(species)
        held = species.getBoundaryCondition() or species.getConstant() or name in self.formulas
        # A rate rule is for the concentration, but an event that changes the size keeps the amount.
        resized = size is not None and not self._needs(size).isdisjoint(self.targets)
        ruled = (name in self.rates and not resized) or name in self.formulas
        self.builder.add_species(name, held and name not in self.rates, None if ruled else size)

    def _unit(self, species: "sbml.Species") -> Unit | None:
        """That of its amount, if it is of moles or of mass. Level 2 has moles unless it says otherwise."""
        old = self.level == 2
        name = species.getSubstanceUnits() or (
            "substance" if old else self.model.getSubstanceUnits()
        )
        kind = "mole" if name == "substance" and old else name
        factor = 1.0
        if (defined := self.model.getUnitDefinition(name)) is not None:
            if defined.getNumUnits() != 1:
                return None
            part = defined.getUnit(0)
            kind = self.libsbml.UnitKind_toString(part.getKind())
            factor = part.getMultiplier() * 10.0 ** part.getScale()
        if kind not in ("mole", "gram", "kilogram"):
            return None
        name = kind if factor == 1 else f"{factor:g} {kind}"
        return Unit(name, factor * AVOGADRO if kind == "mole" else math.nan)

    def _stoichiometry(self, reference: "sbml.SpeciesReference") -> Expr:
        if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
            return self.convert(reference.getStoichiometryMath().getMath())
        known = reference.isSetStoichiometry() or self.level == 2
        count = reference.getStoichiometry() if known else None
        name = reference.getId()
        ruled = name and any(
            name in table for table in (self.initial, self.formulas, self.rates, self.targets)
        )
        if name and (ruled or self.level > 2):
            self._value(reference, count)
            # As a formula, so that `parameters` cannot seem to change it.
            if not ruled and count is not None:
                self.formulas[name] = _Math(count, self.builder.place)
        if ruled:
            return name
        if count is None:
            raise ModelError(f"the stoichiometry of {reference.getSpecies()!r} is not set")
        return count

    def _read_reaction(self, reaction: "sbml.Reaction") -> None:
        name = reaction.getId()
        place = self.at(reaction)
        law = reaction.getKineticLaw()
        rate: Expr = 0.0
        if law is None or not law.isSetMath():
            self.faults.add("a reaction that has no kinetic law does nothing", name)
        else:
            local = {}
            old = self.level == 2
            listed = law.getListOfParameters() if old else law.getListOfLocalParameters()
            for parameter in _items(listed):
                key = parameter.getId()
                local[key] = own = f"{name}.{key}"
                value = parameter.getValue() if parameter.isSetValue() else None
                self.values[own] = _Value(value, place)
            rate = self.convert(law.getMath(), local)
        sides: tuple[dict[str, float], dict[str, float]] = ({}, {})
        lists = reaction.getListOfReactants(), reaction.getListOfProducts()
        for side, references in zip(sides, lists, strict=True):
            for reference in _items(references):
                count = self._stoichiometry(reference)
                key = reference.getSpecies()
                self.builder.place = place
                if (species := self.species.get(key)) is None:
                    raise ModelError(f"there is no species {key!r}")
                ruled = key in self.rates or key in self.formulas
                if ruled and not species.getBoundaryCondition():
                    raise ModelError(f"{key!r} is set both by a rule and by this reaction")
                factor = species.getConversionFactor() or self.model.getConversionFactor() or 1.0
                term = combine("*", [factor, count, name])
                term = negate(term) if side is sides[0] else term
                moves = not (species.getBoundaryCondition() or species.getConstant())
                if moves:
                    self.changes.setdefault(key, []).append(term)
                unscaled = factor == 1.0 and key not in self.rates
                if unscaled and isinstance(count, float) and count > 0:
                    side[key] = side.get(key, 0.0) + count
                elif moves and count != 0.0:
                    self.varying.setdefault(key, []).append(term)
        self.reactions.append(_Reaction(name, *sides, _Math(rate, place), reaction.getReversible()))

    def _without_rate_of(self, tree: Expr, within: tuple[str, ...] = ()) -> Expr:
        if not isinstance(tree, tuple):
            return tree
        if tree[0] != RATE_OF:
            return (tree[0], *(self._without_rate_of(operand, within) for operand in tree[1:]))
        name = tree[-1]
        varies = (
            name in self.formulas
            and isinstance(name, str)
            and any(
                other == TIME or other in self.rates or other in self.species
                for other in self._needs(name)
            )
        )
        if not isinstance(name, str) or name not in self.values or name in within or varies:
            raise ModelError(f"rateOf({write(name)}) is not defined")
        rule = self.rates.get(name)
        rate = rule.tree if rule else combine("+", self.changes.get(name, []))
        if not rule and (size := self.builder.compartments.get(name)):
            rate = ("/", ("+", rate, ("neg", ("*", name, (RATE_OF, size)))), size)
        return self._without_rate_of(rate, (*within, name))

    def _build(self) -> None:
        builder = self.builder
        trees = list[Expr](self.builder.compartments.values())

        def final(tree: Expr, place: str) -> Expr:
            builder.place = place
            trees.append(self._without_rate_of(tree))
            return trees[-1]

        undefined = (self.formulas.keys() | self.rates.keys()) - self.values.keys()
        if unused := [*self.initial, *undefined]:
            name = unused[0]
            builder.place = (self.initial | self.formulas | self.rates)[name].place
            raise ModelError(f"there is nothing named {name!r} to set")
        for name, (tree, place) in self.formulas.items():
            builder.define(name, final(tree, place), formula=True)
        for name, (tree, place) in self.rates.items():
            if size := builder.compartments.get(name):
                tree = ("+", ("*", size, tree), ("*", name, (RATE_OF, size)))
            builder.drift(name, final(tree, place))
        for event, place in self.events:
            event = event.changed(functools.partial(final, place=place))
            names = dict(event.assignments).keys()
            sizes = (builder.compartments[name] for name in names & builder.compartments.keys())
            old_sizes = any(not self._needs(size).isdisjoint(names) for size in sizes)
            builder.add_event(event._replace(old_sizes=old_sizes))
        for name, terms in self.varying.items():
            builder.drift(name, final(combine("+", terms), self.values[name].place))
        for name, left, right, rate, reversible in self.reactions:
            tree = final(*rate)
            if laws := self.notes.laws(name, left, right, tree):
                builder.react(left, right, *laws, label=name)
            elif reversible:
                builder.react_net(left, right, tree, name)
            else:
                builder.react(left, right, Law(tree, full=True), label=name)
        for name, (value, place) in self.values.items():
            if value is not None and name not in self.formulas:
                builder.define(name, final(value, place))
        used = symbols_of(trees)
        for name, (value, builder.place) in self.values.items():
            needed = name in used or name in builder.species or name in self.targets
            if needed and value is None and name not in self.formulas:
                if name in self.species:
                    self.faults.add("a species that has no initial value starts at 0", name)
                elif self.model.getCompartment(name) is None:
                    raise ModelError(f"{name!r} has no value")
                else:
                    self.faults.add("a compartment has no size, so 1 is used", name)
                builder.define(name, float(name not in self.species))
