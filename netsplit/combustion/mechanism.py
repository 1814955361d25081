"""A mechanism: a model whose rate coefficients depend on the state of an ideal gas."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..model import writing
from ..model.definition import Definition
from ..model.errors import ModelError
from ..model.model import Model, Reactions
from ..model.rates import State


class Term(NamedTuple):
    """A T^b exp(-E / T - c T), in mol, m³, s and K."""

    A: float = 0.0
    b: float = 0.0
    E: float = 0.0
    c: float = 0.0


class Reaction(NamedTuple):
    """A reaction of a mechanism, in both its directions."""

    reversible: bool
    duplicate: bool
    rate: Term  # for a falloff reaction, the high-pressure limit
    kind: int | None = None  # how it depends on pressure: see `thermochemistry`
    terms: tuple[Term, ...] = ()
    pressures: tuple[float, ...] = ()  # of each term, for PLOG
    efficiencies: tuple[tuple[int, float], ...] = ()  # beyond the default; last, that of the total


def _equation(definition: Definition, number: int) -> str:
    return writing.reaction(definition, number).rpartition(" @")[0]


class Mechanism(Model):
    """`load` makes one."""

    _thermo: tuple[np.ndarray, ...]  # for each species, the rows of numbers of its `Polynomial`s
    _limits: np.ndarray  # for each species, the temperatures between which its data hold
    _reactions: tuple[Reaction, ...]
    _paired = False  # the paper's partition of a gas takes one direction at a time

    def __init__(
        self,
        definition: Definition,
        thermo: Iterable[np.ndarray],
        limits: np.ndarray,
        reactions: Iterable[Reaction],
    ) -> None:
        super().__init__(definition)
        vars(self).update(_thermo=tuple(thermo), _limits=limits, _reactions=tuple(reactions))

    @property
    def reactions(self) -> Reactions:
        """Each one-way reaction, without its third body. A reverse follows its forward direction."""
        definition = self._definition
        return Reactions(len(definition.factors), partial(_equation, definition))

    @property
    def rate_constants(self) -> np.ndarray:
        """NaN throughout: the coefficients of a gas follow its temperature and its third bodies."""
        return np.full(len(self.reactions), np.nan)

    def rates(self, x: State, time: float = 0) -> np.ndarray:
        raise ModelError("the rates of a gas mechanism need a temperature, so simulate a reactor")

    def to_text(self) -> str:
        raise ModelError("a gas mechanism has no model text; keep its YAML or CHEMKIN file")
