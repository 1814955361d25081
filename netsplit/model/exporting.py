"""Models as SBML Level 3 Version 2. docs/files.md says what each part becomes."""

import functools
import itertools
import math
import re
from collections.abc import Iterable, Iterator
from urllib.parse import quote
from xml.sax.saxutils import quoteattr

from . import writing
from .algebra import combine, evaluate
from .definition import Definition, Event
from .errors import ModelError
from .expressions import TIME, Expr, substitute, symbols, write
from .faults import Faults
from .markup import Ids, Markup
from .special import just_before

OURS = "urn:netsplit:1"
"""The namespace of the annotation that holds what SBML cannot: exact names, and mass action."""
_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def _tag(kind: str, /, *children: str, **attributes: str | float | bool | None) -> str:
    def text(value: str | float | bool) -> str:
        if isinstance(value, str):
            return _NOT_XML.sub("\ufffd", value)
        return str(value).lower() if isinstance(value, bool) else repr(float(value))

    given = "".join(f" {k}={quoteattr(text(v))}" for k, v in attributes.items() if v is not None)
    body = "\n".join(filter(None, children)).replace("\n", "\n  ")
    return f"<{kind}{given}>\n  {body}\n</{kind}>" if body else f"<{kind}{given}/>"


def _list(kind: str, children: Iterable[str]) -> str:
    children = list(children)
    return _tag("listOf" + kind, *children) if children else ""


class Exporter:
    def __init__(self, definition: Definition) -> None:
        self.model = model = definition
        self.amounts = dict.fromkeys(model.species[: model.first_variable])
        self.formulas = {n: tree for n, tree in model.formulas.items() if n not in model.named}
        self.others = [n for n in model.values | self.formulas if n not in self.amounts]
        self.formulas |= {name: draw.mean for name, draw in model.draws.items()}
        self.ids = Ids([*self.amounts, *self.others, *model.named])
        # A size that is a species or a rate cannot also be a compartment, so one follows it.
        self.borrowed = self.amounts.keys() | model.named.keys()
        self.places = {
            size: self.ids.fresh(f"{size}_size") if size in self.borrowed else self.ids[size]
            for size in dict.fromkeys(model.compartments.values())
        }
        self.nowhere = self.ids.fresh("default_compartment")
        reacting = (model.reactants + model.products).sum(axis=1) > 0
        self.ruled = dict.fromkeys(
            name
            for name in model.drifts
            if not reacting[model.index[name]] and name not in model.compartments
        )
        self.ranked = any(event.priority is not None for event in model.events)
        self.variables = frozenset(model.variables)
        self.mass_action: list[str] = []  # the reactions whose propensity is not their rate
        self.pairs: list[str] = []  # those that have a law for each direction
        self.faults = Faults()
        self.math = Markup(model, self.ids, self.faults)

    def text(self) -> str:
        for name in self.model.draws:
            self.faults.add("a drawn species keeps its mean", name)
        ids = self.ids
        values = self.model.values
        assigned = (name for name in values if name not in self.formulas)
        parts = [
            self._units(),
            _list("Compartments", self._compartments()),
            _list("Species", map(self._species, self.amounts)),
            _list(
                "Parameters",
                (self._value("parameter", name) for name in self.others if name not in self.places),
            ),
            _list(
                "InitialAssignments",
                (
                    _tag("initialAssignment", self.math.number(values[name]), symbol=ids[name])
                    for name in assigned
                    if self._number(name) is None
                ),
            ),
            _list("Rules", self._rules()),
            _list("Reactions", self._reactions()),
            _list("Events", itertools.starmap(self._event, enumerate(self.model.events))),
        ]
        functions = (
            _tag("functionDefinition", f, id=own) for own, f in self.math.functions().items()
        )
        parts.insert(0, _list("FunctionDefinitions", functions))
        units = self.model.unit and "substance"
        model = _tag("model", self._annotation(), *parts, substanceUnits=units, extentUnits=units)
        core = "http://www.sbml.org/sbml/level3/version2/core"
        document = _tag("sbml", model, xmlns=core, level="3", version="2")
        self.faults.report("in SBML")
        # In ASCII, so that it can be saved in any encoding.
        document = document.encode("ascii", "xmlcharrefreplace").decode()
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{document}\n'

    def _annotation(self) -> str:
        notes = [
            _tag("name", id=own, text=quote(name, errors="surrogatepass"))
            for name, own in self.ids.items()
            if own != name
        ]
        notes += [_tag("massAction", id=own) for own in self.mass_action]
        notes += [_tag("pair", id=own) for own in self.pairs]
        return _tag("annotation", _tag("netsplit", *notes, xmlns=OURS)) if notes else ""

    def _units(self) -> str:
        if self.model.unit is None:
            return ""
        *factor, kind = self.model.unit.name.split()
        unit = _tag("unit", kind=kind, exponent="1", scale="0", multiplier="".join(factor) or "1")
        definition = _tag("unitDefinition", _list("Units", [unit]), id="substance")
        return _list("UnitDefinitions", [definition])

    def _number(self, name: str) -> float | None:
        """The value at the start, if it is a plain number."""
        if name in self.formulas:
            return None
        if name not in self.model.values:
            return self.model.initial[self.model.index[name]]
        tree = self.model.values[name]
        return tree if isinstance(tree, float) and math.isfinite(tree) else None

    def _value(self, kind: str, name: str) -> str:
        number = self._number(name)
        given = (
            {"value": number} if kind == "parameter" else {"spatialDimensions": 3, "size": number}
        )
        constant = name not in self.formulas and name not in self.variables
        return _tag(kind, id=self.ids[name], name=name, **given, constant=constant)

    def _compartments(self) -> Iterator[str]:
        if self.amounts.keys() - self.model.compartments.keys():
            yield _tag("compartment", id=self.nowhere, spatialDimensions=3, size=1, constant=True)
        for size, own in self.places.items():
            if size in self.borrowed:
                yield _tag("compartment", id=own, spatialDimensions=3, constant=False)
            else:
                yield self._value("compartment", size)

    def _species(self, name: str) -> str:
        size = self.model.compartments.get(name)
        return _tag(
            "species",
            id=self.ids[name],
            name=name,
            compartment=self.places[size] if size else self.nowhere,
            **{"initialConcentration" if size else "initialAmount": self._number(name)},
            hasOnlySubstanceUnits=not size,
            boundaryCondition=bool(
                self.model.fixed[self.model.index[name]] or name in self.formulas
            ),
            constant=False,
        )

    def _rules(self) -> Iterator[str]:
        ids = self.ids
        for name, tree in self.formulas.items():
            yield _tag("assignmentRule", self.math.number(tree), variable=ids[name])
        for size in filter(self.borrowed.__contains__, self.places):
            yield _tag("assignmentRule", self.math.number(size), variable=self.places[size])
        for name in self.ruled:
            yield _tag("rateRule", self.math.number(self.model.drifts[name]), variable=ids[name])

    def _reactions(self) -> Iterator[str]:
        model = self.model
        names = {first: name for name, first in model.named.items()}
        joined = names.keys() & model.pairs.tolist()  # the name of a pair stands for its net rate
        for j in range(len(model.factors)):
            if j - 1 in joined:
                continue
            own = self.ids[names[j]] if j in names else self.ids.fresh(f"R{j + 1}")
            rate = self._rate(j, own)
            if j in joined:
                rate = "+", rate, ("neg", self._rate(j + 1, own))
                self.pairs.append(own)
            sides = model.side(model.reactants, j), model.side(model.products, j)
            yield self._reaction(own, *sides, rate, j in joined, names.get(j))
        # A rate rule would set the concentration, and rule out all else that changes the species.
        for name, tree in model.drifts.items():
            if name not in self.ruled:
                yield self._reaction(self.ids.fresh(f"{name}_change"), {}, {name: 1}, tree, True)

    def _rate(self, j: int, own: str) -> Expr:
        """Of one direction of the reaction with this id."""
        model = self.model
        tree, full = model.laws[model.law_of[j]]
        left = model.side(model.reactants, j)
        acting = [] if full else [name for name in left for _ in range(int(left[name]))]
        if len(acting) > len(set(acting)):
            self.mass_action.append(own)
        return combine("*", [float(model.factors[j]), tree, *acting])

    def _reaction(
        self,
        own: str,
        left: dict[str, float],
        right: dict[str, float],
        rate: Expr,
        both_ways: bool,
        name: str | None = None,
    ) -> str:
        def references(side: dict[str, float]) -> Iterator[str]:
            for name, n in side.items():
                yield _tag(
                    "speciesReference", species=self.ids[name], stoichiometry=n, constant=True
                )

        read = (name for name in sorted(symbols(rate) - {*left, *right}) if name in self.amounts)
        return _tag(
            "reaction",
            _list("Reactants", references(left)),
            _list("Products", references(right)),
            _list(
                "Modifiers", (_tag("modifierSpeciesReference", species=self.ids[n]) for n in read)
            ),
            _tag("kineticLaw", self.math.number(rate)),
            id=own,
            name=name,
            reversible=both_ways,
        )

    def _event(self, number: int, event: Event) -> str:
        ids = self.ids
        events = self.model.events
        priority = event.priority
        if priority is None and len(events) > 1:  # SBML leaves their order open
            priority = -1e300 * (number + 1) if self.ranked else float(len(events) - number)
        assignments = (
            _tag(
                "eventAssignment", self.math.number(self._assigned(event, name)), variable=ids[name]
            )
            # Concentrations go first, for programs that assign one at a time.
            for name in sorted(
                dict(event.assignments), key=self.model.compartments.__contains__, reverse=True
            )
        )
        trigger = self.math.truth(self._trigger(event))
        return _tag(
            "event",
            _tag(
                "trigger",
                trigger,
                initialValue=not self._fires_at_start(event),
                persistent=event.persistent,
            ),
            "" if priority is None else _tag("priority", self.math.number(priority)),
            "" if event.delay == 0.0 else _tag("delay", self.math.number(event.delay)),
            _list("EventAssignments", assignments),
            id=ids.fresh(f"E{number + 1}"),
            useValuesFromTriggerTime=event.early,
        )

    def _fires_at_start(self, event: Event) -> bool:
        """If its condition is true then. By default that is only if it was false a moment before."""
        if event.at_start is not None:
            return event.at_start
        condition = self.model.written_out(event.condition)
        start = self.model.start()
        return bool(evaluate(condition, start) > evaluate(condition, start.at(just_before(0.0))))

    @functools.cached_property
    def _smooth(self) -> set[str]:
        """The names that change between events."""
        changed = set(self.model.change().indices.tolist())
        return {TIME, *self.model.drifts, *(self.model.species[i] for i in changed)}

    def _trigger(self, event: Event) -> Expr:
        """Other programs see an equality only if a step happens to end on it."""
        model = self.model
        match event.condition:
            case ("==", a, b) if TIME in (a, b) and event.persistent:
                when = b if a == TIME else a
                if (value := self.math.constant(when)) is not None and value >= 0:
                    return (">=", TIME, when)
        waiting = [event.condition, *map(self.formulas.get, model.needs([event.condition]))]
        for tree in waiting:
            if isinstance(tree, tuple) and tree[0] == "==" and model.needs([tree]) & self._smooth:
                self.faults.add("other programs may step over ==, so prefer >= or <=", write(tree))
            waiting += tree[1:] if isinstance(tree, tuple) else ()
        return event.condition

    def _assigned(self, event: Event, name: str) -> Expr:
        """SBML sets a concentration at the old size of its compartment."""
        values = dict(event.assignments)
        size = self.model.compartments.get(name)
        if size is None or event.old_sizes or self.model.needs([size]).isdisjoint(values):
            return values[name]
        if event.early and event.delay != 0.0:
            raise ModelError(
                f"SBML cannot set {name!r} at the new size of {size!r} with values from before a "
                f"delay; add `with old sizes` to `{writing.event(event)[:200]}`"
            )
        after = dict(values)
        needed = self.model.needs([size])
        for formula in self.model.running_order:
            if formula in needed and formula in self.model.formulas:
                after[formula] = substitute(self.model.formulas[formula], after)
        return ("/", ("*", values[name], after[size]), size)
