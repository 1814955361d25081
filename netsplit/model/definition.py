"""The data behind a model, and the values that follow from it."""

import functools
import graphlib
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, overload

import numpy as np
from scipy import sparse

from .algebra import Value, combine, evaluate, folded
from .errors import ModelError
from .expressions import TIME, Expr, substitute, symbols, symbols_of
from .frozen import Frozen, cached_lately

MAX_ORDER = 1000
HIDDEN = "\n"
"""How a name starts that a run adds for itself. No name in a model has a line break."""


class Law(NamedTuple):
    """A rate constant, to be multiplied by the reactants, or a rate in full."""

    tree: Expr
    full: bool = False


def net_rate(ways: Iterable[tuple[Law, Mapping[str, float]]]) -> Expr:
    """Of one direction or of two, each given by its law and its reactants."""
    rates = []
    for law, reactants in ways:
        powers = (name if n == 1 else ("^", name, float(n)) for name, n in reactants.items())
        rates.append(law.tree if law.full else combine("*", [law.tree, *powers]))
    return rates[0] if len(rates) == 1 else ("+", rates[0], ("neg", rates[1]))


class Normal(NamedTuple):
    """A count that is drawn afresh at every multiple of the period."""

    mean: Expr
    deviation: Expr
    period: Expr


class Event(NamedTuple):
    """Assignments that are made when a condition turns true."""

    condition: Expr
    assignments: tuple[tuple[str, Expr], ...] = ()
    delay: Expr = 0.0
    priority: Expr | None = None
    # Whether it fires if it is true at the start. With None it does if the time has just come.
    at_start: bool | None = None
    persistent: bool = True  # whether it goes ahead if the condition turns false while it waits
    early: bool = False  # whether its values are those of the moment when it was triggered
    old_sizes: bool = False  # whether concentrations are set at the sizes from before it fires

    def trees(self) -> list[Expr]:
        values = (tree for _, tree in self.assignments)
        return [self.condition, self.delay, self.priority or 0.0, *values]

    def changed(self, change: Callable[[Expr], Expr]) -> "Event":
        """With a function applied to each of its trees."""
        return self._replace(
            condition=change(self.condition),
            assignments=tuple((name, change(tree)) for name, tree in self.assignments),
            delay=change(self.delay),
            priority=None if self.priority is None else change(self.priority),
        )


class Unit(NamedTuple):
    """Of amounts that are not counts."""

    name: str
    molecules: float  # in one, or NaN if that is not known


class Texts(Sequence[str]):
    """A text for each number, made only when asked for: a million names take 70 MB."""

    def __init__(self, size: int, text_of: Callable[[int], str]) -> None:
        self._numbers = range(size)
        self._text_of = text_of

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[str]:
        return map(self._text_of, self._numbers)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        found = self._numbers[index]
        return list(map(self._text_of, found)) if isinstance(found, range) else self._text_of(found)


@dataclass(frozen=True, eq=False)
class Definition:
    """Everything that a reader found. Reaction j has the rate factors[j] * laws[law_of[j]].

    The solvers hold amounts. The name of a species that is in a compartment stands for its amount
    divided by the compartment's size, in expressions, in initial values and in results.
    """

    species: Sequence[str]
    reactants: sparse.csc_array
    products: sparse.csc_array
    factors: np.ndarray
    law_of: np.ndarray
    laws: tuple[Law, ...]
    initial: np.ndarray  # for the species that `values` leaves out
    fixed: np.ndarray
    pairs: np.ndarray  # reactions whose reverse comes next, and is one node with them
    values: dict[str, Expr] = field(default_factory=dict)  # parameters and initial values
    formulas: dict[str, Expr] = field(default_factory=dict)
    compartments: dict[str, str] = field(default_factory=dict)
    drifts: dict[str, Expr] = field(default_factory=dict)  # added to d(amount)/dt
    draws: dict[str, Normal] = field(default_factory=dict)
    unit: Unit | None = None
    events: tuple[Event, ...] = ()
    variables: tuple[str, ...] = ()  # the last species: fixed, and there only since events set them
    # The reaction, or the first of the pair, that each name stands for. It is a formula too, if it is read.
    named: dict[str, int] = field(default_factory=dict)
    unset: tuple[str, ...] = ()  # the species that a text gives no value
    # These three belong to a run, and to no model that a user holds.
    until: Expr | None = None
    ramps: frozenset[int] = frozenset()  # the switches that the state slides along, by number
    wary: bool = False  # whether to look for all the peaks that any values could give its laws

    def __post_init__(self) -> None:
        arrays = [self.factors, self.law_of, self.initial, self.fixed, self.pairs]
        for matrix in (self.reactants, self.products):
            matrix.sum_duplicates()
            arrays += [matrix.data, matrix.indices, matrix.indptr]
        for array in arrays:
            array.flags.writeable = False

    __getstate__ = Frozen.__getstate__

    @functools.cached_property
    def index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.species)}

    @functools.cached_property
    def names(self) -> frozenset[str]:
        """All that an expression may read, but for the time."""
        return frozenset([*self.species, *self.values, *self.formulas, *self.named])

    @functools.cached_property
    def parameters(self) -> list[str]:
        return [n for n in self.values if n not in self.index and not n.startswith(HIDDEN)]

    @functools.cached_property
    def delayed(self) -> int:
        """How many events have a delay."""
        return sum(event.delay != 0.0 for event in self.events)

    @functools.cached_property
    def sizes_change(self) -> bool:
        """Whether that of any compartment can, during a run."""
        read = self.needs(self.compartments.values())
        return TIME in read or not read.isdisjoint(self.index)

    @functools.cached_property
    def settable(self) -> frozenset[str]:
        """The names that a call may have among its parameters."""
        return frozenset([*self.parameters, *self.variables])

    @functools.cached_property
    def from_the_start(self) -> list[str]:
        """The parameters whose values are taken from the time or the species at the start."""
        needs = {name: self.needs([self.values[name]]) for name in self.parameters}
        return [name for name in needs if any(n == TIME or n in self.index for n in needs[name])]

    @functools.cached_property
    def in_use(self) -> frozenset[str]:
        """The names that a run reads: in its laws, equations, draws, events and compartments."""
        trees = [*(law.tree for law in self.laws), *self.drifts.values()]
        trees += [tree for draw in self.draws.values() for tree in draw]
        trees += [tree for event in self.triggers() for tree in event.trees()]
        if followers := [name for name in self.formulas if name in self.index]:
            acting = self.acting()  # mass action reads a fixed reactant, though no law names it
            trees += [name for name in followers if acting[self.index[name]]]
        return frozenset(self.needs([*trees, *self.compartments.values()]))

    @functools.cached_property
    def starting_order(self) -> list[str]:
        """Defined names, each after those that its value at the start needs."""
        return _in_order(self.values | self.formulas)

    @functools.cached_property
    def running_order(self) -> list[str]:
        """Formulas and concentrations, each after those that it needs during a run."""
        return _in_order(self.compartments | self.formulas)

    @functools.cached_property
    def _running_rank(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.running_order)}

    @property
    def first_variable(self) -> int:
        """The species before this one are amounts."""
        return len(self.species) - len(self.variables)

    def triggers(self) -> tuple[Event, ...]:
        """The events, and then `until` as one that sets nothing."""
        return self.events + (() if self.until is None else (Event(self.until, at_start=True),))

    def targets(self) -> set[str]:
        """The names that events set."""
        return {name for event in self.events for name, _ in event.assignments}

    def change(self) -> sparse.csc_array:
        """Products minus reactants, with nothing in the rows of fixed species."""
        matrix = (self.products - self.reactants).tocsc()
        matrix.data[self.fixed[matrix.indices]] = 0
        matrix.eliminate_zeros()
        return matrix

    def mass_action(self) -> np.ndarray:
        """Whether each reaction has a rate constant, rather than a law in full."""
        return np.array([not law.full for law in self.laws], bool)[self.law_of]

    def acting(self) -> np.ndarray:
        """Whether each species is a reactant under mass action."""
        return self.reactants @ self.mass_action() > 0

    def needs(self, trees: Iterable[Expr]) -> set[str]:
        """The names that these trees read, directly or through formulas and compartments."""
        found: set[str] = set()
        while new := symbols_of(trees) - found:
            found |= new
            trees = [self.formulas.get(name, self.compartments.get(name, 0.0)) for name in new]
        return found

    def as_formula(self, name: str) -> str:
        """Why a formula can be given no value, in words to follow its name."""
        if self.needs([name]) - self.formulas.keys():
            return "follows a formula"
        return (
            "follows a formula that is constant. A file gives one for a number that its rates hold "
            "already, such as the volume of a compartment in BioNetGen; generate the file again"
        )

    def with_rates(self, tree: Expr) -> Expr:
        """With its rate in place of the name of any reaction that is not a formula yet."""
        names = {name for name in symbols(tree) if name in self.named and name not in self.formulas}
        return (
            substitute(tree, {name: self._rate(self.named[name]) for name in names})
            if names
            else tree
        )

    def _rate(self, first: int) -> Expr:
        ways = range(first, first + 1 + (first in self.pairs))
        return net_rate((self.laws[self.law_of[j]], self.side(self.reactants, j)) for j in ways)

    def side(self, matrix: sparse.csc_array, j: int) -> dict[str, float]:
        """The counts of the `reactants` or the `products` of a reaction."""
        places = range(matrix.indptr[j], matrix.indptr[j + 1])
        return {self.species[matrix.indices[p]]: float(matrix.data[p]) for p in places}

    def formulas_of(self, tree: Expr) -> list[str]:
        """Those that it reads, each after any that that one reads."""
        needed = (name for name in self.needs([tree]) if name in self.formulas)
        return sorted(needed, key=self._running_rank.__getitem__)

    def written_out(self, tree: Expr) -> Expr:
        """With the formulas that it reads in place of their names."""
        meanings = dict[str, Expr]()
        for name in self.formulas_of(tree):
            meanings[name] = substitute(self.formulas[name], meanings)
        return substitute(tree, meanings)

    def follow_formulas(self, values: dict[str, Value]) -> None:
        """Bring the formulas among these values up to date with the rest."""
        for name in filter(self.formulas.__contains__, self.running_order):
            values[name] = evaluate(self.formulas[name], values)

    def start(self, time: Value = 0.0, given: Mapping[str, Value] | None = None) -> "Start":
        """The value of every name at the start, with some replaced by those `given`.

        Where a given array has NaN, the name keeps its own value.
        """
        later = isinstance(time, np.ndarray) or time != 0
        given = {TIME: time, **(given or {})} if later else given or {}
        changed, followers = self.following(tuple(given))
        found = self._own_start(changed)
        found.update(given)
        gaps = {}
        for name, value in given.items():
            if isinstance(value, np.ndarray) and name != TIME and (gap := np.isnan(value)).any():
                gaps[name] = gap
                if name not in followers:
                    found[name] = np.where(gap, self.initial[self.index[name]], value)
        for name, tree in followers.items():
            if name not in given:
                found[name] = evaluate(tree, found)
            elif name in gaps:
                found[name] = np.where(gaps[name], evaluate(tree, found), found[name])
        return found

    def _own_start(self, changed: frozenset[str]) -> "Start":
        """A new one with the model's own values, in which these names are yet to be replaced."""
        found = Start(self, changed)
        found.update(self._own_values)
        return found

    @functools.cached_property
    def _own_values(self) -> dict[str, Value]:
        found = Start(self, frozenset())
        trees = self.values | self.formulas
        found[TIME] = 0.0
        for name in self.starting_order:
            found[name] = evaluate(trees[name], found)
        return dict(found)

    @cached_lately
    def following(self, given: tuple[str, ...]) -> tuple[frozenset[str], dict[str, Expr]]:
        """The names that change with these, and in order the trees of those that have one.

        The trees have numbers in place of whatever does not change.
        """
        changed = set(given)
        trees = self.values | self.formulas
        followers = {}
        if given:
            for name in self.starting_order:
                if name in changed or not changed.isdisjoint(symbols(trees[name])):
                    changed.add(name)
                    followers[name] = trees[name]
        names = frozenset(changed)
        own = self._own_start(frozenset())
        return names, {name: folded(tree, names, own) for name, tree in followers.items()}


def _in_order(trees: Mapping[str, Expr]) -> list[str]:
    others = {name for name, tree in trees.items() if not isinstance(tree, float)}
    needs = {name: sorted(symbols(trees[name]) & others) for name in trees if name in others}
    try:
        numbers = (name for name in trees if name not in others)
        return [*numbers, *graphlib.TopologicalSorter(needs).static_order()]
    except graphlib.CycleError as error:
        circle = " -> ".join(error.args[1][:20])
        raise ModelError(f"definitions go in a circle: {circle}") from None


class Start(dict[str, Value]):
    """Values by name. A species with a plain initial value is looked up when asked for."""

    def __init__(self, definition: Definition, changed: frozenset[str]) -> None:
        self.definition = definition
        self.changed = changed  # the names that may differ from the model's own at time 0

    def at(self, time: Value) -> ChainMap[str, Value]:
        """The same values at another time."""
        return ChainMap({TIME: time}, self)

    def __missing__(self, name: str) -> Value:
        return self.definition.initial[self.definition.index[name]]
