"""How far down rtol applies, unless the user gives an atol."""

import numpy as np

from ..equations.rates.program import Program
from ..equations.rates.readouts import Seeds, default_atol, rows
from ..equations.switches.tables import reading_of
from ..model.expressions import TIME, Expr
from ..model.kinetics import Kinetics


class Scale:
    """Besides the initial values it goes by what each source would make in the run, what events would
    set at the start, and the constants that are thresholds of amounts.
    """

    def __init__(self, kinetics: Kinetics, program: Program, nodes: int) -> None:
        self.nodes = nodes
        definition = self.definition = kinetics.definition
        steady = list[Expr]()
        timed = list[Expr]()
        for law, factor in kinetics.sources.items():
            tree = kinetics.coefficients[law]
            follows_time = kinetics.live[law] and TIME in definition.needs([tree])
            (timed if follows_time else steady).append(("*", tree, factor))
        assignments = dict.fromkeys(p for event in definition.events for p in event.assignments)
        doses = [tree for name, tree in assignments if name not in definition.variables]
        limits = [program.start_values.trees[column] for column in reading_of(program).thresholds]
        self.program = Program(definition, [*timed, *steady, *doses, *limits], bare=True)
        self.counts = len(timed), len(timed) + len(steady), definition.first_variable

    def follows(self, names: frozenset[str]) -> bool:
        """Whether values for these names can change it, other than through the amounts."""
        return bool(self.counts[0] or self.program.start_values.reading(names))

    def atol(
        self,
        amounts: np.ndarray,
        sizes: np.ndarray,
        constants: np.ndarray,
        times: np.ndarray,
        rtol: float,
        stops: np.ndarray,
    ) -> np.ndarray:
        """The tables are as in a `Batch`. The constants are those of this `program`."""
        members = max(len(amounts), len(sizes), len(constants))
        atol = np.empty((members, self.nodes * self.program.size))
        default_atol.alike(self.seeds(amounts, sizes, constants), times, rtol, atol, stops)
        return atol

    def seeds(self, amounts: np.ndarray, sizes: np.ndarray, constants: np.ndarray) -> Seeds:
        """For `default_atol`, on one thread. They follow any change in contiguous `amounts`."""
        readout = self.program.readout(constants, self.nodes)
        peaks = np.zeros(len(self.program.outputs))
        return Seeds(readout, *self.counts, rows(amounts), rows(sizes), peaks)
