"""Sliding along a threshold, where the rates on both sides push the state back to it.

The motion there is the mixture of the two sides' rates that keeps it on the threshold (Filippov,
Differential Equations with Discontinuous Righthand Sides, 1988). So the switch becomes a ramp: within
a layer thinner than the tolerance, each law goes linearly from the one side's value to the other's.
The state settles where the mixture is right, which to an implicit solver is one more fast process.
"""

from typing import NamedTuple

from . import laws as op
from .compiler import FLOWS, Compiler, Hold

_NESTED = 4
"""So many ramps in one law are mixed in every combination. Any more are added up."""


class _Ramp(NamedTuple):
    inside: int  # whether the state is in the layer
    weight: int  # of the other side
    other_side: dict[int, int]  # what the held switches are there,
    on_it: int  # and what this one is on the threshold


class Ramps:
    """A layer is as thick as its condition changes if each amount x does so by share * |x| + floor."""

    def __init__(self, compiler: Compiler, holds: list[Hold]) -> None:
        self.compiler, self.share = compiler, compiler.blank()
        self.floors: dict[int, int] = {}  # the constant of each species
        self._ramps = {hold.held: self._ramp(hold) for hold in holds}

    def _ramp(self, hold: Hold) -> _Ramp:
        """The layer is on the side that leaves the value at the threshold as it is, or else above zero."""
        compiler, emit = self.compiler, self.compiler.emit
        operation, (a, b, _) = compiler.steps[-1 - hold.raw]
        zero, one = compiler.stored(0.0), compiler.one
        if operation == op.FLOOR:
            b = on_it = emit(op.ADD, hold.held, one)
            this_side, other_side = one, {hold.held: b}
        else:
            swapped, mirror = b == zero and compiler.amount_in(a) >= 0, compiler.mirror_of(hold)
            this_side, on_it = emit(op.EQUAL, hold.held, zero if swapped else one), zero
            other_side = {hold.held: one if swapped else zero}
            other_side |= {mirror.held: zero if swapped else one} if mirror else {}
            a, b = (b, a) if swapped else (a, b)
        distance, thickness = emit(op.SUB, b, a), compiler.stored(1e-300)
        for species, slope in compiler.gradient(distance).items():
            if compiler.changes(species) & FLOWS:
                floor = self.floors[species] = self.floors.get(species) or compiler.blank()
                shift = emit(op.ADD, emit(op.MUL, self.share, emit(op.ABS, species)), floor)
                thickness = emit(op.ADD, thickness, emit(op.MUL, emit(op.ABS, slope), shift))
        inside = compiler.hold(emit(op.LESS, distance, thickness), jumps=False)
        compiler.holds[hold.raw] = hold._replace(jumps=False)
        weight = emit(op.SUB, one, emit(op.DIV, distance, thickness))
        return _Ramp(emit(op.MUL, inside, this_side), weight, other_side, on_it)

    def law(self, register: int) -> int:
        emit, mixed = self.compiler.emit, register
        ramps = [self._ramps[r] for r in self.compiler.leading_to(register) if r in self._ramps]
        for count, ramp in enumerate(ramps):
            here = mixed if count < _NESTED else register
            gap = emit(op.SUB, self._with(here, ramp.other_side), here)
            within = emit(op.ADD, mixed, emit(op.MUL, ramp.weight, gap))
            mixed = emit(op.SELECT, ramp.inside, within, mixed)
        return mixed

    def trigger(self, register: int) -> int:
        """To an event, a state in the layer is on the threshold."""
        emit, steps, there = self.compiler.emit, self.compiler.steps, dict[int, int]()
        for held, ramp in self._ramps.items():
            there[held] = emit(op.SELECT, ramp.inside, ramp.on_it, held)
        outer = {
            r: r for r in self.compiler.leading_to(register) if steps[-1 - r].operation == op.HOLD
        }
        return self._with(register, outer | there)

    def _with(self, register: int, replaced: dict[int, int]) -> int:
        """The same, with some results replaced. A switch that reads those is taken as it then is."""
        new = dict(replaced)
        for result in self.compiler.leading_to(register):
            operation, old = self.compiler.steps[-1 - result]
            operands = tuple(new.get(operand, operand) for operand in old)
            if result not in new and operands != old:
                held = operation == op.HOLD
                new[result] = operands[0] if held else self.compiler.emit(operation, *operands)
        return new.get(register, register)
