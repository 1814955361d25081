"""What to keep of a run, and how to turn that into what was asked for."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..equations.rates.program import Program
from ..equations.rates.readouts import read_out, rows
from ..execution import machine
from ..execution.reports import Report
from ..model.algebra import Value, evaluate
from ..model.definition import Definition, Start
from ..model.errors import ModelError, unknown
from ..model.expressions import TIME, Expr, read, symbols, symbols_of
from ..model.slopes import differentiate
from ..model.start_values import StartValues
from ..systems.system import System

_NO_CONSTANTS = np.zeros((1, 1, 0))


class Observer:
    """What to keep of a run, and how to turn that into what was asked for."""

    def __init__(self, system: System, observe: tuple[str, ...] | None) -> None:
        definition = system.definition
        counting = system.kinetics.counting
        derived = definition.formulas.keys() | (() if counting else definition.compartments.keys())
        trees: dict[str, Expr] = {}  # none for all the amounts, which spares a huge model its names
        if observe is not None:
            trees = observables(observe, definition)
        elif derived and not derived.isdisjoint(definition.index):
            trees = {name: name for name in definition.species}
        self.system = system
        self.trees = trees
        self.names = trees or definition.species
        self.read = frozenset(symbols_of(trees.values()))
        self.needed = definition.needs(trees.values())
        self.plain = all(
            tree in definition.index and tree not in derived for tree in trees.values()
        )
        # What is not plain amounts is found by dividing them by these sizes, or else by a program.
        self.sizes: StartValues | None = None
        self.program: Program | None = None
        kept = list(map(str, trees.values()))
        if not self.plain and _are_in_fixed_places(trees.values(), definition):
            sizes = [definition.compartments.get(name, 1.0) for name in kept]
            self.sizes = StartValues(definition, sizes)
        elif not self.plain:
            self.program = _program(system, list(trees.values()))
            kept = sorted(self.needed & definition.index.keys())
        self.unit_sizes = self.sizes is not None and bool((self.sizes.own == 1).all())
        self.species = np.arange(len(definition.species), dtype=np.int32)
        if trees:
            self.species = np.array([definition.index[name] for name in kept], np.int32)
        self.keep = system.entries(self.species)
        whole = counting and (self.species < definition.first_variable).all()
        self.dtype = np.int64 if whole else np.float64

    def blank(self, members: int, times: int) -> np.ndarray:
        """An array for the outputs, if they fit in the memory."""
        self.check_memory(members, times)
        return np.empty((members, times, len(self.keep)), self.dtype)

    def check_memory(self, members: int, times: int) -> None:
        derived = 0 if self.plain else 2 * len(self.trees) * self.system.nodes
        kept = len(self.keep)
        check_room(
            members, times, kept, derived, "keep less with `observe`, or ask for fewer `times`"
        )

    def constants(self, start: Start) -> np.ndarray:
        """Those that the observables read."""
        if self.sizes:
            return self.sizes.values(start)
        return self.program.values(start) if self.program else _NO_CONSTANTS

    def values(self, amounts: np.ndarray, times: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """The observables, from the amounts of `species`. `times` has a column for each member, or one for all."""
        if self.sizes:
            if self.unit_sizes and constants is self.sizes.own:
                return amounts
            with np.errstate(all="ignore"):
                return amounts / constants
        if self.program is None:
            return amounts
        amounts = np.ascontiguousarray(amounts.swapaxes(0, 1), float)
        out = np.empty((*amounts.shape[:-1], len(self.program.outputs)))
        readout = self.program.readout(constants, self.system.nodes)
        read_out.alike(readout, self.species, amounts, rows(times.T[..., None]), len(times), out)
        return out.swapaxes(0, 1)

    def slopes(
        self,
        amounts: np.ndarray,
        changes: np.ndarray,
        times: np.ndarray,
        known: dict[str, Value],
        moved: dict[str, Value],
    ) -> np.ndarray:
        """The derivatives of `values`, from those of its arguments, which have them in place of nodes."""
        if self.plain:
            return changes
        values = known | self._by_name(amounts) | {TIME: times[..., None]}
        slopes = moved | self._by_name(changes)
        out = np.empty((*changes.shape[:-1], len(self.trees)))
        for name, tree in self._derived():
            slopes[name] = differentiate(tree, values, slopes)
            values[name] = evaluate(tree, values)
        for column, tree in enumerate(self.trees.values()):
            out[..., column] = differentiate(tree, values, slopes)
        return out

    def _by_name(self, amounts: np.ndarray) -> dict[str, np.ndarray]:
        species = self.system.definition.species
        return {species[int(i)]: amounts[..., column] for column, i in enumerate(self.species)}

    def _derived(self) -> Iterator[tuple[str, Expr]]:
        """The formulas that are needed, and the concentration that replaces each amount, in order."""
        definition = self.system.definition
        for name in filter(self.needed.__contains__, definition.running_order):
            yield (
                name,
                definition.formulas.get(name, ("/", name, definition.compartments.get(name, 1.0))),
            )


def check_room(members: int, times: int, kept: int, derived: int, advice: str) -> None:
    """For outputs of so many values, and for so many more that are derived from them."""
    needed = 8.0 * members * times * (kept + derived) + members * Report.dtype.itemsize
    if needed > 1e8 and needed > 0.8 * machine.memory():
        raise ModelError(
            f"the result would take {needed / 1e9:,.1f} GB ({times:,} times x {members * kept:,} "
            f"values), and there is {machine.memory() / 1e9:.1f} GB of memory; {advice}"
        )


def _program(system: System, trees: list[Expr]) -> Program:
    definition = system.definition
    program = Program(definition, trees, bare=True)
    if system.kinetics.counting:  # a species is then a count, in any compartment
        for column, tree in enumerate(trees):
            if tree in definition.index and tree not in definition.formulas:
                program.outputs[column] = definition.index[str(tree)]
    return program


def _are_in_fixed_places(trees: Iterable[Expr], definition: Definition) -> bool:
    """Whether all are species that have amounts of their own, and no compartment can change its size."""
    are_species = all(
        tree in definition.index and tree not in definition.formulas for tree in trees
    )
    return are_species and not definition.sizes_change


def observables(labels: Iterable[str], definition: Definition) -> dict[str, Expr]:
    """The tree of each, with rates in place of the names of reactions."""
    trees = read_observables(labels, definition)
    return {label: definition.with_rates(tree) for label, tree in trees.items()}


def read_observables(labels: Iterable[str], definition: Definition) -> dict[str, Expr]:
    """The tree of each, as it is written."""
    known = definition.names
    trees: dict[str, Expr] = {}
    for label in labels:
        if label in trees:
            raise ModelError(f"observe has {label!r} twice")
        try:
            trees[label] = label if label in known else read(label)
        except ModelError as error:
            raise ModelError(
                f"{unknown('name in observe:', label, known)} As an expression: {error}"
            ) from None
        if strange := symbols(trees[label]) - known - {TIME}:
            raise unknown("name in observe:", min(strange), sorted(known))
    return trees
