"""A mechanism: a model whose rate coefficients depend on the state of an ideal gas."""

from typing import NamedTuple

import numpy as np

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


class Mechanism(Model):
    """`load` makes one."""

    _thermo: tuple[np.ndarray, ...]  # for each species, the rows of numbers of its `Polynomial`s
    _limits: np.ndarray  # for each species, the temperatures between which its data hold
    _reactions: tuple[Reaction, ...]
    _paired = False  # the paper's partition of a gas takes one direction at a time

    @property
    def reactions(self) -> Reactions:
        """Each one-way reaction, without its third body. A reverse follows its forward direction."""
        with_rates = super().reactions
        return Reactions(len(with_rates), lambda j: with_rates[j].rpartition(" @")[0])

    @property
    def rate_constants(self) -> np.ndarray:
        """NaN throughout: the coefficients of a gas follow its temperature and its third bodies."""
        return np.full(len(self.reactions), np.nan)

    def rates(self, x: State, time: float = 0) -> np.ndarray:
        raise ModelError("the rates of a gas mechanism need a temperature, so simulate a reactor")

    def to_text(self) -> str:
        raise ModelError("a gas mechanism has no model text; keep its YAML or CHEMKIN file")
