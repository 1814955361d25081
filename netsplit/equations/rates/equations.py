"""A model's rate equations: its kinetics, the program of its laws, and tables for any of its reactions."""

import numpy as np

from ...jit.lanes import zeros
from ...model.arrays import ints, ranges
from ...model.frozen import cached
from ...model.kinetics import Kinetics, kinetics_of
from ...model.model import Model
from ...model.signs import may_be_negative
from .network import Coefficients, Network
from .program import Program
from .tables import Tables


class Equations:
    """The program's outputs are the coefficients of the kinetics, and then the laws of the draws."""

    def __init__(self, kinetics: Kinetics, varied: frozenset[str] = frozenset()) -> None:
        definition = kinetics.definition
        draws = [tree for draw in definition.draws.values() for tree in draw]
        self.kinetics = kinetics
        self.elementary = bool(kinetics.elementary().all())
        self.signed = frozenset(definition.variables)  # what an event may make negative
        if definition.events and not kinetics.counting:
            self.signed = may_be_negative(kinetics, sorted(definition.targets()))
        trees = kinetics.coefficients + draws
        self.program = Program(definition, trees, kinetics.counting, varied)
        self.sources = self.program.outputs[kinetics.law_of]  # the register of each reaction's k

    def keeps_signs(self, positive: bool) -> bool:
        """Whether no amount can become negative. `positive` says that they and the constants start so."""
        return positive and self.elementary and not self.signed

    def coefficients(
        self, reactions: np.ndarray, wide: bool, sources: np.ndarray | None = None
    ) -> Coefficients:
        """The k of these reactions, or their factors times other registers, with a workspace."""
        program = self.program
        sources = self.sources[reactions] if sources is None else sources
        constant = (program.first_constant <= sources) & (sources < program.first_result)
        return Coefficients(
            size=program.size,
            constants=len(program.constants),
            code=program.code,
            data=program.data,
            factors=self.kinetics.factors[reactions],
            sources=sources,
            live=ints(np.flatnonzero((sources != program.one) & ~constant)),
            registers=zeros(program.length, wide),
            k=zeros(len(reactions), wide),
        )


@cached
def equations_of(model: Model, counting: bool) -> Equations:
    return Equations(kinetics_of(model, counting))


class Subnetwork:
    """Some reactions with their Jacobian. `effort` and `closed` are as for `Tables.build`."""

    def __init__(
        self, equations: Equations, reactions: np.ndarray, effort: float, closed: bool
    ) -> None:
        kinetics = equations.kinetics
        slopes = equations.program.slopes
        counts = np.bincount(slopes.of, minlength=len(equations.program.outputs))
        laws = kinetics.law_of[reactions]
        sloped = np.repeat(np.arange(len(reactions)), counts[laws])
        chosen = ranges((np.cumsum(counts) - counts)[laws], counts[laws])
        orders = kinetics.orders
        change = kinetics.change
        if len(reactions) < len(kinetics.factors):
            orders = orders[:, reactions]
            change = change[:, reactions]
        self.equations = equations
        self.sloped = sloped
        self.by = slopes.by[chosen]
        self.tables = Tables.build(orders, change, sloped, self.by, effort, closed=closed)
        self.slots = reactions[np.append(self.tables.reactions, sloped)]  # the reaction of each k
        own = equations.sources[self.slots[: len(reactions)]]
        self.sources = ints(np.append(own, slopes.registers[chosen]))

    def network(self, wide: bool, positive: bool) -> Network:
        """For one thread. `positive` says that the amounts and the constants start so."""
        both = self.equations.coefficients(self.slots, wide, self.sources)
        later = both.live >= len(self.tables.reactions)
        derivatives = both._replace(code=self.equations.program.slope_code, live=both.live[later])
        sure = self.equations.keeps_signs(positive)
        return self.tables.network(both._replace(live=both.live[~later]), derivatives, sure)
