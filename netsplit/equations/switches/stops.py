"""The times that a solver must land on, so as not to step over a switch or a pulse.

They depend on the time alone, so they are found before the run: switches by `search`, the rest by `pulses`.
"""

import math
from collections.abc import Callable

import numpy as np

from ...model.arrays import ints
from ...model.errors import ModelError
from ...model.frozen import cached, cached_last
from ..rates import laws
from ..rates.compiler import STEPWISE, TICKS
from ..rates.program import Program
from .pulses import Sampling, all_pulses
from .search import Probe, all_changes
from .tables import probe_of

MAX_STOPS = 1_000_000
_FEW = 2000
"""A first search can hold so many, which is enough for most models."""


class SwitchingTimes:
    """The instructions of a program that depend on the time and on nothing else that changes."""

    def __init__(self, program: Program) -> None:
        self.code = program.code[:0]
        self.constants = ints([])
        if not any(program.clock in program.code[operand] for operand in "abc"):
            return
        timed = {program.clock}
        for _, out, *operands in np.asarray(program.code).tolist():
            if all(r in timed or program.one <= r < program.first_result for r in operands):
                timed.add(out)
        chosen = np.isin(program.code["out"], list(timed))
        code = program.code[chosen]
        rest = program.code[~chosen]
        steps = np.isin(code["operation"], STEPWISE)
        self.program = program
        self.probe = probe_of(program, code["out"][steps])
        # Only the registers in use are kept: those that `laws` names, some constants, then the results.
        registers = {name: code[name] for name in ("out", "a", "b", "c")}
        used = np.unique(
            np.concatenate([*registers.values(), range(program.one, program.first_constant)])
        )
        registers = {name: np.searchsorted(used, column) for name, column in registers.items()}
        self.constants = used[laws.CONSTANTS : len(used) - len(code)] - program.first_constant
        self.code = laws.Instruction.table(operation=code["operation"], **registers)
        results = (program.first_result - 1 - code["out"]).tolist()
        self.smooth = any(program.compiler.changes(result) & TICKS for result in results)
        self.read = np.isin(used, np.r_[rest["a"], rest["b"], rest["c"], program.outputs])

    def _stops(self, constants: np.ndarray, start: float, end: float) -> np.ndarray:
        """The stops for the values of `self.constants`. A switch gives the floats on either side."""
        stops = [start, end]
        if len(self.probe.switches):
            low = np.zeros(self.program.length)
            low[self.program.one] = 1
            low[self.program.first_constant + self.constants] = constants
            probe = self.probe._replace(low=low, high=low.copy())
            stops = _with_more(stops, lambda found: all_changes.alike(probe, start, end, found))
        if self.smooth:
            rows = np.zeros((7, len(self.read)))
            edges = np.array(stops)
            rows[:5, laws.ONE] = 1
            rows[:5, laws.CONSTANTS :][:, : len(constants)] = constants
            sampling = Sampling._make([*rows, self.read, ~self.read])

            def search(found: np.ndarray) -> None:
                rows[5:] = 0
                queue = np.empty(4 * len(found) + 2 * len(edges))
                all_pulses.alike(self.code, self.program.data, sampling, edges, queue, found)

            stops = _with_more(stops, search)
        return np.array(stops[1:])

    def table(self, constants: np.ndarray, start: float, end: float) -> np.ndarray:
        """A row of stops for each member, from its constants (members x nodes x constants)."""
        if not len(self.code):
            return np.array([[end]])
        own = constants.take(self.constants, axis=-1)
        own = own[:1] if len(own) > 1 and (own == own[:1]).all() else own
        return self._table(own.tobytes(), own.shape, float(start), float(end))

    @cached_last
    def _table(
        self, constants: bytes, shape: tuple[int, ...], start: float, end: float
    ) -> np.ndarray:
        rows = []
        for nodes in np.frombuffer(constants).reshape(shape):
            distinct = {row.tobytes(): row for row in nodes}.values()
            stops = [self._stops(row, start, end) for row in distinct]
            rows.append(np.unique(np.concatenate(stops)) if len(stops) > 1 else stops[0])
        table = np.full((len(rows), max(map(len, rows))), end, float)
        for padded, row in zip(table, rows, strict=True):
            padded[: len(row)] = row
        return table


def _with_more(stops: list[float], search: Callable[[np.ndarray], None]) -> list[float]:
    """A search writes how many it has found, and then those that fit."""
    for most in _FEW, MAX_STOPS:
        search(found := np.empty(most + 3))
        if found[0] <= most:
            return sorted({*stops, *found[1 : 1 + int(found[0])].tolist()})
    raise ModelError(
        f"the rate laws switch or swing more than {MAX_STOPS:,} times, for instance near "
        f"time {found[1]:g}; run a shorter stretch of time"
    )


def last_change(probe: Probe, registers: np.ndarray, start: float, end: float) -> float:
    """When the time alone last changes a switch, with the amounts and constants in these registers.

    It is the start if there is none, and infinity if there are too many to list.
    """
    found = np.empty(_FEW + 3)
    all_changes.alike(probe._replace(low=registers, high=registers.copy()), start, end, found)
    return found[1 : 1 + int(found[0])].max(initial=start) if found[0] <= _FEW else math.inf


@cached
def switching_times(program: Program) -> SwitchingTimes:
    return SwitchingTimes(program)
