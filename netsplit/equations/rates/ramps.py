"""Sliding along a threshold, where the rates on both sides push the state back to it.

The motion there is the mixture of the two sides' rates that keeps it on the threshold (Filippov,
Differential Equations with Discontinuous Righthand Sides, 1988). So the switch becomes a ramp: within
a layer thinner than the tolerance, each law goes from the one side's value to the other's. The state
settles where the mixture is right, which to an implicit solver is one more fast process.

The ramp is a tanh. On a straight one, a side whose rate is far more than is needed would have a share
that is lost in the solver's error, and nothing would show when that share runs out.
"""

import math
from typing import NamedTuple

from . import laws as op
from .compiler import FLOWS, Compiler, Hold

_REACH = 12.0
"""The layer ends at so many widths of the tanh."""
_NESTED = 3
"""So many ramps in one law are mixed in every combination. Any more are added up."""


class _Ramp(NamedTuple):
    hold: Hold
    entered: int  # whether the state is above the lower edge of the layer,
    within: int  # and below the upper
    weight: int  # of the upper side
    lower: dict[int, int]  # what the held switches are on either side,
    upper: dict[int, int]
    on_it: int  # and what this one is on the threshold


class Ramps:
    """The width of one is how far its condition moves if each amount x does so by share * |x| + floor."""

    def __init__(self, compiler: Compiler, holds: list[Hold]) -> None:
        self.compiler = compiler
        self.share = compiler.blank()
        self.floors: dict[int, int] = {}  # the constant of each species
        self._ramps = {hold.held: self._ramp(hold) for hold in holds}

    def _ramp(self, hold: Hold) -> _Ramp:
        compiler = self.compiler
        emit = self.compiler.emit
        stored = self.compiler.stored
        operation, (a, b, _) = compiler.steps[-1 - hold.raw]
        zero = stored(0.0)
        one = compiler.one
        if operation == op.FLOOR:
            b = a
            a = compiler.hold(emit(op.FLOOR, emit(op.ADD, a, stored(0.5))), jumps=False)
            lower = {hold.held: emit(op.SUB, a, one)}
            upper = {hold.held: a}
            on_it = a
        else:
            lower = {hold.held: zero}
            upper = {hold.held: one}
            on_it = zero
            if mirror := compiler.mirror_of(hold):
                lower[mirror.held] = one
                upper[mirror.held] = zero
        distance = emit(op.SUB, b, a)
        place = emit(op.DIV, distance, self._width(distance))
        if compiler.is_guard(a, b):  # the whole layer is above zero
            place = emit(op.ADD, place, stored(_REACH if b == zero else -_REACH))
        edges = emit(op.LESS, stored(-_REACH), place), emit(op.LESS, place, stored(_REACH))
        entered, within = (compiler.hold(edge, jumps=False) for edge in edges)
        rise = emit(op.MUL, emit(op.TANH, place), stored(0.5 / math.tanh(_REACH)))
        return _Ramp(hold, entered, within, emit(op.ADD, rise, stored(0.5)), lower, upper, on_it)

    def _width(self, distance: int) -> int:
        compiler = self.compiler
        emit = self.compiler.emit
        width = self.compiler.stored(1e-300)
        for species, slope in compiler.gradient(distance).items():
            if compiler.changes(species) & FLOWS:
                floor = self.floors[species] = self.floors.get(species) or compiler.blank()
                shift = emit(op.ADD, emit(op.MUL, self.share, emit(op.ABS, species)), floor)
            elif species == compiler.clock:
                shift = emit(op.MUL, compiler.stored(1e-13), emit(op.ABS, species))
            else:
                continue
            width = emit(op.ADD, width, emit(op.MUL, emit(op.ABS, slope), shift))
        return width

    def law(self, register: int) -> int:
        emit = self.compiler.emit
        mixed = register
        needed = set(self.compiler.leading_to(register))
        ramps = [ramp for ramp in self._ramps.values() if not needed.isdisjoint(ramp.lower)]
        for count, ramp in enumerate(ramps):
            here = mixed if count < _NESTED else register
            lower = self._with(here, ramp.lower)
            upper = self._with(here, ramp.upper)
            blend = emit(op.ADD, lower, emit(op.MUL, ramp.weight, emit(op.SUB, upper, lower)))
            blend = emit(op.SELECT, ramp.entered, emit(op.SELECT, ramp.within, blend, upper), lower)
            mixed = blend if here == mixed else emit(op.ADD, blend, emit(op.SUB, mixed, here))
        return mixed

    def trigger(self, register: int) -> int:
        """To an event, a state in the layer is on the threshold."""
        compiler = self.compiler
        new = {hold.held: hold.held for hold in compiler.holds.values()}
        for ramp in self._ramps.values():
            inside = compiler.emit(op.MUL, ramp.entered, ramp.within)
            for hold in filter(None, [ramp.hold, compiler.mirror_of(ramp.hold)]):
                new[hold.held] = compiler.emit(op.SELECT, inside, ramp.on_it, hold.held)
        return self._with(register, new)

    def settle(self, holds: list[Hold]) -> list[Hold]:
        """The switches that laws still read. Those with a ramp no longer make them jump."""
        ramped = {held for ramp in self._ramps.values() for held in ramp.lower}
        kept = (hold for hold in holds if hold.held not in ramped or len(self._ramps) > _NESTED)
        return [hold._replace(jumps=hold.jumps and hold.held not in ramped) for hold in kept]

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
