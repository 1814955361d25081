"""The times that a solver must land on, so as not to step over a switch or a pulse.

A solver only samples the rates, and a pulse can hide between any two samples. Interval arithmetic
bounds a law over a whole stretch of time, so bisection can find what samples would miss.
"""

import numpy as np

from ..model.errors import ModelError
from ..model.frozen import cached
from ..rates import laws
from ..rates.program import Program
from ..runtime.records import Table

MAX_STOPS = 1_000_000


class SwitchingTimes:
    """The instructions of a program that depend on the time and on nothing else that changes."""

    def __init__(self, program: Program) -> None:
        timed = {program.clock}
        for _, out, *operands in np.asarray(program.code).tolist():
            if all(r in timed or program.one <= r < program.first_result for r in operands):
                timed.add(out)
        code = program.code[np.isin(program.code["out"], list(timed))]
        # Only the registers in use are kept: 1 and the time, some constants, then the results.
        registers = {name: code[name] for name in ("out", "a", "b", "c")}
        used = np.unique(np.concatenate([*registers.values(), [program.one, program.clock]]))
        registers = {name: np.searchsorted(used, column) for name, column in registers.items()}
        self.constants = used[laws.CONSTANTS : len(used) - len(code)] - program.first_constant
        self.code = laws.Instruction.table(operation=code["operation"], **registers)
        self.size = len(used)

    def _those(self, *operations: int) -> Table[laws.Instruction]:
        return self.code[np.isin(self.code["operation"], operations)]

    def stops(self, constants: np.ndarray, start: float, end: float) -> np.ndarray:
        """The stops for the values of `self.constants`. A switch gives the floats on either side."""
        row = np.concatenate([[1, 0], constants, np.zeros(len(self.code))])
        switches = self._those(laws.LESS, laws.AT_MOST, laws.EQUAL, laws.FLOOR)["out"]
        found, low, high = [np.array([start, end])], np.array([start]), np.array([end])
        while len(low):
            bottom, top = self._bounds(row, low, high)
            moving = (bottom[:, switches] < top[:, switches]).any(axis=1)
            low, high, narrow = self._halve(low[moving], high[moving], end - start, found)
            found.append(narrow)

        edges = np.unique(np.concatenate(found))
        low, high, seen = edges[:-1], edges[1:], np.zeros(self.size)
        waves, sums = self._those(laws.SIN, laws.COS)["a"], self._those(laws.ADD, laws.SUB)
        with np.errstate(invalid="ignore", over="ignore"):
            while len(low):
                middle = low / 2 + high / 2
                bottom, top = self._bounds(row, low, high)
                samples = np.array([self._bounds(row, t, t)[0] for t in (low, middle, high)])
                least, most = samples.min(axis=0), samples.max(axis=0)
                finite = np.where(np.isfinite(samples), abs(samples), 0)
                seen = np.maximum(seen, finite.max(axis=(0, 1)))
                scale = seen.copy()  # bounds on a difference are loose by the size of its terms
                scale[sums["out"]] += 0.02 * seen[sums["a"]]
                unseen = np.maximum(top - most, least - bottom)
                hidden = (unseen > 0.5 * (most - least) + 0.05 * scale + 1e-290).any(axis=1)
                hidden |= ((top - bottom)[:, waves] > 2).any(axis=1)
                ends = samples[::2]
                peaked = ((most > ends.max(axis=0)) | (least < ends.min(axis=0))).any(axis=1)
                found.append(middle[hidden | peaked])
                low, high, _ = self._halve(low[hidden], high[hidden], end - start, found)
        return np.unique(np.concatenate(found))[1:]

    def _bounds(self, row: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        bounds = np.tile(row, (2, len(low), 1))
        bounds[:, :, laws.CLOCK] = low, high
        laws.enclose_rows(self.code, self.size, *bounds)
        return bounds

    def _halve(
        self, low: np.ndarray, high: np.ndarray, span: float, found: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Both halves of each interval that has halves, and the ends of those that have none."""
        if len(low) + sum(map(len, found)) > MAX_STOPS:
            raise ModelError(
                f"the rate laws switch or swing more than {MAX_STOPS:,} times, for instance near "
                f"time {low[0]:g}; run a shorter stretch of time"
            )
        middle = low / 2 + high / 2
        wide = (low < middle) & (middle < high) & (high - low > 1e-30 * span)
        lows, highs = np.append(low[wide], middle[wide]), np.append(middle[wide], high[wide])
        return lows, highs, np.append(low[~wide], high[~wide])

    def table(self, constants: np.ndarray, start: float, end: float) -> np.ndarray:
        """A row of stops for each member, from its constants (members x nodes x constants)."""
        if not len(self.code):
            return np.array([[end]])
        own = constants[..., self.constants]
        own = own[:1] if (own == own[:1]).all() else own
        rows = []
        for nodes in own:
            distinct = {row.tobytes(): row for row in nodes}.values()
            stops = [self.stops(row, start, end) for row in distinct]
            rows.append(np.unique(np.concatenate(stops)))
        longest = max(map(len, rows))
        return np.array([np.pad(row, (0, longest - len(row)), "edge") for row in rows])


@cached
def switching_times(program: Program) -> SwitchingTimes:
    return SwitchingTimes(program)
