"""Readers hand their statements to a Builder, which checks them and makes the model."""

import contextlib
import math
from collections.abc import Iterator, Mapping

import numpy as np

from .algebra import combine, difference, evaluate, factorize
from .arrays import from_columns
from .cells import UNDERSHOOT
from .definition import MAX_ORDER, Definition, Event, Law, Normal, Unit, net_rate
from .errors import ModelError, located, unknown
from .expressions import TIME, Expr, symbols, write
from .model import Model

Side = Mapping[str, float]


class Builder:
    """Collects a model. `place` says where the reader is, for the errors."""

    def __init__(self) -> None:
        self.place = ""
        self.species: dict[str, bool] = {}  # whether each is fixed
        self.lefts: list[Side] = []
        self.rights: list[Side] = []
        self.law_of: list[int] = []
        self.laws: dict[Law, int] = {}
        self.pairs: list[int] = []
        self.named: dict[str, int] = {}
        self.values: dict[str, Expr] = {}
        self.formulas: dict[str, Expr] = {}
        self.compartments: dict[str, str] = {}
        self.drifts: dict[str, Expr] = {}
        self.draws: dict[str, Normal] = {}
        self.events: list[tuple[Event, str]] = []  # each with its place
        self.unit: Unit | None = None
        self.defined: dict[str, str] = {}  # the place of each name,
        self.used: dict[Expr, str] = {}  # and of each expression

    @contextlib.contextmanager
    def locating(self) -> Iterator[None]:
        """Put the current place in front of any error."""
        try:
            yield
        except ModelError as error:
            heading, _, text = self.place.partition("\n")
            raise located(heading, error, text) from None

    def add_species(self, name: str, fixed: bool = False, compartment: str | None = None) -> None:
        self.species[name] = self.species.get(name, False) or fixed
        if compartment is not None:
            if self.compartments.setdefault(name, compartment) != compartment:
                raise ModelError(f"{name!r} is already in {self.compartments[name]!r}")
            self._use(compartment)

    def define(self, name: str, tree: Expr, formula: bool = False) -> None:
        """Give a parameter or a species its value, or name a formula."""
        self._claim(name, f"{name!r} is defined twice")
        (self.formulas if formula else self.values)[name] = self._use(tree)

    def drift(self, name: str, tree: Expr) -> None:
        self._claim(name + "'", f"{name!r} has two differential equations")
        self.add_species(name)
        self.drifts[name] = self._use(tree)

    def draw(self, name: str, mean: Expr, deviation: Expr, period: Expr) -> None:
        self._claim(name + "~", f"{name!r} is drawn twice")
        self.add_species(name)
        self.draws[name] = Normal(self._use(mean), self._use(deviation), self._use(period))

    def add_event(self, event: Event) -> None:
        names = [name for name, _ in event.assignments]
        for name in names:
            if names.count(name) > 1:
                raise ModelError(f"the event sets {name!r} twice")
        for tree in (*event.trees(), *names):
            self._use(tree)
        self.events.append((event, self.place))

    def react(
        self, left: Side, right: Side, forward: Law, backward: Law | None = None, label: str = ""
    ) -> None:
        """Add a reaction or, with `backward`, a reversible pair. `label` is its name, if it has one."""
        if label:
            self._claim(label, f"{label!r} is defined twice")
            self.named[label] = len(self.lefts)
        for name, count in (*left.items(), *right.items()):
            if name not in self.species:
                self.species[name] = False
            if not 0 < count < math.inf:
                raise ModelError(f"the coefficient of {name!r} must be positive, not {count}")
        self._one_way(left, right, forward)
        if backward is not None:
            self.pairs.append(len(self.lefts) - 1)
            self._one_way(right, left, backward)

    def _one_way(self, left: Side, right: Side, law: Law) -> None:
        for count in left.values():
            if count != 1 and not law.full and (count % 1 or count > MAX_ORDER):
                powers = (("^", name, float(order)) for name, order in left.items())
                law = Law(combine("*", [law.tree, *powers]), full=True)
        number = self.laws.get(law)
        if number is None:
            number = self.laws[law] = len(self.laws)
            self._use(law.tree)
        self.lefts.append(left)
        self.rights.append(right)
        self.law_of.append(number)

    def react_net(self, left: Side, right: Side, rate: Expr, label: str = "") -> None:
        """Add a reaction by its net rate, as a pair if that is a forward less a backward rate."""
        halves = difference(rate)
        if halves:
            used = {n for n in left if left[n] > right.get(n, 0) and not self.species.get(n)}
            made = {n for n in right if right[n] > left.get(n, 0) and not self.species.get(n)}
            forward, backward = (factorize(half, used | made)[1].keys() for half in halves)
            if used <= forward and made <= backward and (made or not used & backward):
                return self.react(left, right, Law(halves[0], True), Law(halves[1], True), label)
        return self.react(left, right, Law(rate, full=True), label=label)

    def _claim(self, key: str, complaint: str) -> None:
        if key in self.defined:
            first = self.defined[key].partition("\n")[0]
            raise ModelError(f"{complaint}, first at {first}")
        self.defined[key] = self.place

    def _use(self, tree: Expr) -> Expr:
        self.used.setdefault(tree, self.place)
        return tree

    def finish(self) -> Model:
        self.place = self.place.partition(",")[0].partition("\n")[0]
        if not self.species and not self.formulas and not self.values:
            raise ModelError("the model is empty")
        self._check_names()
        variables = self._variables()
        self.species |= dict.fromkeys(variables, True)
        index = {name: i for i, name in enumerate(self.species)}
        definition = Definition(
            tuple(self.species),
            from_columns(index, self.lefts),
            from_columns(index, self.rights),
            np.ones(len(self.law_of)),
            np.array(self.law_of, np.int32),
            tuple(self.laws),
            np.zeros(len(self.species)),
            np.array(list(self.species.values()), bool),
            np.array(self.pairs, int),
            self.values,
            self.formulas,
            self.compartments,
            self.drifts,
            self.draws,
            self.unit,
            tuple(event for event, _ in self.events),
            variables,
            self.named,
            tuple(
                name
                for name in self.species
                if name not in self.values and name not in self.formulas
            ),
        )
        self._check_values(definition)
        return Model(definition)

    def _rate(self, first: int) -> Expr:
        laws = list(self.laws)
        ways = range(first, first + 1 + (first in self.pairs))
        return net_rate((laws[self.law_of[j]], self.lefts[j]) for j in ways)

    def _check_names(self) -> None:
        known = {*self.species, *self.values, *self.formulas}
        for tree, place in self.used.items():
            for name in sorted(symbols(tree) - {TIME} - known):
                if name in self.named:
                    self.formulas[name] = self._rate(self.named[name])
                elif name == "pi":
                    self.values[name] = math.pi
                else:
                    self.place = place
                    raise unknown("name", name, sorted([*known, *self.named]))
        for name, fixed in self.species.items():
            if name in self.named:
                self.place = self.defined[name]
                raise ModelError(f"{name!r} names both a reaction and a species")
            if name in self.formulas and (not fixed or name in self.draws):
                self.place = self.defined[name]
                raise ModelError(
                    f"the species {name!r} can follow a formula only if fixed: ${name}"
                )
            if name in self.drifts and (fixed or name in self.draws):
                self.place = self.defined[name + "'"]
                raise ModelError(f"{name!r} is fixed or drawn, so it cannot have an equation")

    def _variables(self) -> tuple[str, ...]:
        """The parameters that events set."""
        found: dict[str, None] = {}
        for event, place in self.events:
            for name, _ in event.assignments:
                if name in self.formulas or name in self.draws:
                    self.place = place
                    raise ModelError(
                        f"an event cannot set {name!r}, which follows a formula or a draw"
                    )
                if name not in self.species:
                    found[name] = None
        return tuple(found)

    def _check_values(self, definition: Definition) -> None:
        start = definition.start()
        _ = definition.running_order
        constants = set(definition.parameters)
        for event, place in self.events:
            if symbols(event.delay) <= constants:
                if not (value := evaluate(event.delay, start)) >= 0:
                    self.place = place
                    raise ModelError(f"the delay is {value}; it must be 0 or more")
        for law in definition.laws:
            if not law.full and symbols(law.tree).difference(definition.variables) <= constants:
                if not 0 <= (value := evaluate(law.tree, start)) < math.inf:
                    self.place = self.used[law.tree]
                    raise ModelError(
                        f"the rate constant {write(law.tree)} is {value}; "
                        "it must be finite and not negative"
                    )
        largest = max((start[name] for name in self.values if name in self.species), default=0)
        for i in np.flatnonzero(definition.acting()):
            name = definition.species[int(i)]
            if name in self.values and not min(-UNDERSHOOT * largest, 0) <= start[name] < math.inf:
                self.place = self.defined[name]
                raise ModelError(
                    f"the initial value of {name!r} is {start[name]}; "
                    "under mass action it must be finite and not negative"
                )
