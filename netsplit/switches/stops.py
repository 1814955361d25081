"""The times that a solver must land on, so as not to step over a switch or a pulse.

A solver only samples the rates, and a pulse can hide between any two samples. Interval arithmetic
bounds a law over a whole stretch of time, so bisection can find what samples would miss.
"""

import numpy as np

from ..model.errors import ModelError
from ..model.frozen import cached
from ..rates import laws
from ..rates.compiler import STEPWISE, TICKS
from ..rates.program import Program
from ..runtime.records import Table
from .search import all_changes
from .tables import probe_of

MAX_STOPS = 1_000_000


class SwitchingTimes:
    """The instructions of a program that depend on the time and on nothing else that changes."""

    def __init__(self, program: Program) -> None:
        timed = {program.clock}
        for _, out, *operands in np.asarray(program.code).tolist():
            if all(r in timed or program.one <= r < program.first_result for r in operands):
                timed.add(out)
        chosen = np.isin(program.code["out"], list(timed))
        code, rest = program.code[chosen], program.code[~chosen]
        steps = np.isin(code["operation"], STEPWISE)
        self.program, self.probe = program, probe_of(program, code["out"][steps])
        # Only the registers in use are kept: those that `laws` names, some constants, then the results.
        registers = {name: code[name] for name in ("out", "a", "b", "c")}
        used = np.unique(
            np.concatenate([*registers.values(), range(program.one, program.first_constant)])
        )
        registers = {name: np.searchsorted(used, column) for name, column in registers.items()}
        self.constants = used[laws.CONSTANTS : len(used) - len(code)] - program.first_constant
        self.code = laws.Instruction.table(operation=code["operation"], **registers)
        self.size, results = len(used), (program.first_result - 1 - code["out"]).tolist()
        self.smooth = any(program.compiler.changes(result) & TICKS for result in results)
        self.read = np.isin(used, np.r_[rest["a"], rest["b"], rest["c"], program.outputs])

    def _those(self, *operations: int) -> Table[laws.Instruction]:
        return self.code[np.isin(self.code["operation"], operations)]

    def stops(self, constants: np.ndarray, start: float, end: float) -> np.ndarray:
        """The stops for the values of `self.constants`. A switch gives the floats on either side."""
        row = np.concatenate([[1, 0, 0], constants, np.zeros(len(self.code))])
        found = [np.array([start, end]), self._switches(constants, start, end)]
        edges = np.unique(np.concatenate(found))
        low, high, seen = edges[:-1], edges[1:], np.zeros(self.size)
        wide = self.smooth & (np.nextafter(low, high) < high)
        low, high = low[wide], high[wide]
        waves, sums = self._those(laws.SIN, laws.COS), self._those(laws.ADD, laws.SUB)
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
                unseen, used = np.maximum(top - most, least - bottom), self._in_use(bottom, top)
                hidden = (used & (unseen > 0.5 * (most - least) + 0.05 * scale + 1e-290)).any(
                    axis=1
                )
                hidden |= (used[:, waves["out"]] & ((top - bottom)[:, waves["a"]] > 2)).any(axis=1)
                ends = samples[::2]
                peaked = used & ((most > ends.max(axis=0)) | (least < ends.min(axis=0)))
                found.append(middle[hidden | peaked.any(axis=1)])
                low, high = self._halve(low[hidden], high[hidden], end - start, found)
        return np.unique(np.concatenate(found))[1:]

    def _in_use(self, bottom: np.ndarray, top: np.ndarray) -> np.ndarray:
        """Whether each register counts in each interval: those of a branch that is not taken do not."""
        used = np.tile(self.read, (len(bottom), 1))
        for operation, out, a, b, c in np.asarray(self.code)[::-1].tolist():
            chooses, wanted = operation == laws.SELECT, used[:, out]
            used[:, a] |= wanted
            used[:, b] |= wanted & ((bottom[:, a] != 0) | (top[:, a] != 0)) if chooses else wanted
            used[:, c] |= wanted & ~(bottom[:, a] * top[:, a] > 0) if chooses else wanted
        return used

    def _switches(self, constants: np.ndarray, start: float, end: float) -> np.ndarray:
        if not len(self.probe.switches):
            return np.zeros(0)
        low, found = np.zeros(self.program.length), np.empty(MAX_STOPS + 3)
        low[self.program.one], low[self.program.first_constant + self.constants] = 1, constants
        all_changes(self.probe._replace(low=low, high=low.copy()), float(start), float(end), found)
        _refuse_too_many(int(found[0]), found[1:])
        return found[1 : 1 + int(found[0])]

    def _bounds(self, row: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        bounds = np.tile(row, (2, len(low), 1))
        bounds[:, :, laws.CLOCK] = low, high
        laws.enclose_rows(self.code, self.program.data, self.size, *bounds)
        return bounds

    def _halve(
        self, low: np.ndarray, high: np.ndarray, span: float, found: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Both halves of each interval that has halves."""
        _refuse_too_many(len(low) + sum(map(len, found)), low)
        middle = low / 2 + high / 2
        wide = (low < middle) & (middle < high) & (high - low > 1e-30 * span)
        return np.append(low[wide], middle[wide]), np.append(middle[wide], high[wide])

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


def _refuse_too_many(count: int, times: np.ndarray) -> None:
    if count > MAX_STOPS and len(times):
        raise ModelError(
            f"the rate laws switch or swing more than {MAX_STOPS:,} times, for instance near "
            f"time {times[0]:g}; run a shorter stretch of time"
        )


@cached
def switching_times(program: Program) -> SwitchingTimes:
    return SwitchingTimes(program)
