"""A model's laws and events as a program for the kernels."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...model.arrays import ints
from ...model.definition import Definition, Event, Start
from ...model.expressions import Expr, symbols
from ...model.start_values import StartValues
from . import laws as op
from .compiler import LAWS, PLAIN, TRIGGERS, Compiler
from .peaks import Peaks
from .ramps import Ramps
from .readouts import Readout, rows


class Slopes(NamedTuple):
    """The derivatives that are not zero."""

    of: np.ndarray  # an output
    by: np.ndarray  # the register of an amount, of the time or of a constant
    registers: np.ndarray


class Program:
    """Instructions that compute some trees from the amounts, the time and constants.

    The registers are the `size` amounts, those that `laws` names, the constants, and then one for each
    instruction. A constant is a whole subtree that does not change during a run; its value is
    supplied with each run, so one program serves any parameters. For `counting` there are no slopes,
    and the laws hold no switch. There are slopes by the constants that read any name that is `varied`.
    A `bare` program is like one for counting, and leaves out the model's events too.
    """

    def __init__(
        self,
        definition: Definition,
        trees: list[Expr],
        counting: bool = False,
        varied: frozenset[str] = frozenset(),
        bare: bool = False,
    ) -> None:
        counting |= bare
        compiler = self.compiler = Compiler(definition, counting)
        self.definition = definition
        self.size = compiler.size
        self.constants = compiler.constants
        self.one = compiler.one
        self.clock = compiler.clock
        outputs = compiler.registers(trees, PLAIN if counting else LAWS)
        self.peaks = None if counting else Peaks(compiler)
        self.peaking = self.peaks.results if self.peaks else []
        self.ramps = None
        if definition.ramps and not bare:
            holds = list(compiler.holds.values())
            self.ramps = Ramps(compiler, [holds[number] for number in sorted(definition.ramps)])
            outputs = list(map(self.ramps.law, outputs))
        self.law_holds = list(compiler.holds.values())
        forward = len(compiler.steps)
        self.law_holds = self.ramps.settle(self.law_holds) if self.ramps else self.law_holds
        known = self.constants.items() if varied else ()
        self.varied = {register: tree for tree, register in known if symbols(tree) & varied}
        gradients = []
        if not counting:
            gradients = [
                (output, variable, register)
                for output, top in enumerate(outputs)
                for variable, register in compiler.gradient(top, self.varied).items()
            ]
        backward = len(compiler.steps)
        self._compile_events(() if bare else definition.triggers())
        self.first_constant = self.size + op.CONSTANTS
        self.first_result = self.first_constant + len(self.constants)
        self.length = self.first_result + len(compiler.steps)
        a, b, c = self.place([step.operands for step in compiler.steps]).reshape(-1, 3).T
        operations = [step.operation for step in compiler.steps]
        out = range(self.first_result, self.length)
        self.all_code = op.Instruction.table(operation=operations, out=out, a=a, b=b, c=c)
        self.code = self.all_code[:forward]
        self.slope_code = self.all_code[forward:backward]
        self.data, self.outputs = np.array(compiler.data, float), self.place(outputs)
        of, by, registers = ints(gradients).reshape(-1, 3).T
        self.slopes = Slopes(of, by, self.place(registers))

    def _compile_events(self, events: tuple[Event, ...]) -> None:
        """The `triggers`, and the `actions`: of each event its delay, priority, values and their sizes."""
        definition = self.definition
        conditions: list[Expr] = [("!=", event.condition, 0.0) for event in events]
        self.triggers = self.compiler.registers(conditions, TRIGGERS)
        if self.ramps:
            self.triggers = list(map(self.ramps.trigger, self.triggers))
        trees: list[Expr] = []
        for event in events:
            sizes = (definition.compartments.get(name, 1.0) for name, _ in event.assignments)
            trees += [*event.trees()[1:], *sizes]
        self.actions = self.compiler.registers(trees, PLAIN)

    @functools.cached_property
    def switched(self) -> bool:
        """Whether a run must watch for anything but the stops."""
        return bool(self.law_holds or self.triggers or self.peaking)

    @functools.cached_property
    def start_values(self) -> StartValues:
        return StartValues(self.definition, list(self.constants))

    def values(self, start: Start) -> np.ndarray:
        """The constants, as members x nodes x constants, with 1 for an axis along which all agree."""
        return self.start_values.values(start)

    def readout(self, constants: np.ndarray, nodes: int) -> Readout:
        """With workspace for one thread. `constants` are from `values`."""
        workspace = np.zeros(self.length), rows(constants)
        return Readout(self.size, self.code, self.data, self.outputs, *workspace, nodes)

    def place(self, registers: object) -> np.ndarray:
        """From the compiler's numbers of registers to the kernels'."""
        numbers = ints(np.asarray(registers))
        return np.where(numbers < 0, self.first_result - 1 - numbers, numbers)

    def formulas(self, registers: Iterable[int]) -> op.Formulas:
        """For each of these, the instructions that it needs."""
        tops = [r if r < self.first_result else self.first_result - 1 - r for r in registers]
        results = [self.compiler.leading_to(top) for top in tops]
        inputs = []
        for top, some in zip(tops, results, strict=True):
            read = {top}.union(*(self.compiler.steps[-1 - r].operands for r in some))
            inputs.append(sorted(r for r in read if 0 <= r < self.size))
        rows = op.Formula.table(
            code=np.cumsum([0, *map(len, results)]),
            inputs=np.cumsum([0, *map(len, inputs)]),
            output=self.place([*tops, 0]),
        )
        code = self.all_code[ints([-1 - result for some in results for result in some])]
        return op.Formulas(rows, code, ints([i for some in inputs for i in some]), self.data)
