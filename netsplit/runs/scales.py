"""How far down rtol applies, unless the user gives an atol."""

import numpy as np

from ..model.expressions import TIME, Expr
from ..model.kinetics import Kinetics
from ..rates.program import Program
from ..rates.readouts import Seeds, strided
from ..switches.tables import reading_of


class Scale:
    """Besides the initial values it goes by what each source would make in the run, what events would
    set at the start, and the constants that are thresholds of amounts.
    """

    def __init__(self, kinetics: Kinetics, program: Program) -> None:
        definition = self.definition = kinetics.definition
        steady, timed = list[Expr](), list[Expr]()
        for law, factor in kinetics.sources.items():
            tree = kinetics.coefficients[law]
            follows_time = kinetics.live[law] and TIME in definition.needs([tree])
            (timed if follows_time else steady).append(("*", tree, factor))
        assignments = dict.fromkeys(p for event in definition.events for p in event.assignments)
        doses = [tree for name, tree in assignments if name not in definition.variables]
        limits = [program.sheet.trees[column] for column in reading_of(program).thresholds]
        self.program = Program(definition, [*timed, *steady, *doses, *limits], bare=True)
        self.counts = len(timed), len(timed) + len(steady), definition.first_variable

    def seeds(
        self, amounts: np.ndarray, sizes: np.ndarray, constants: np.ndarray, nodes: int
    ) -> Seeds:
        """The tables are as in a `Batch`. The constants are those of this `program`."""
        readout, peaks = self.program.readout(constants, nodes), np.zeros(len(self.program.outputs))
        return Seeds(readout, *self.counts, strided(amounts), strided(sizes), peaks)
