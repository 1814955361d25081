"""Lifting small negative amounts to zero, without losing mass.

An implicit step can end just below zero, by no more than its error. The deficit is made up by moving
along reactions, so every linear invariant stays exact. No such move may touch a species that is
absent, or whose tolerance is far below the deficit: if it multiplies, it would grow into a wrong answer.
"""

from typing import NamedTuple

from ...jit.kernels import Span, inline, kernel
from .sparse import Matrix

FOLLOWED = 1
_SHORT = 0
_SUPPLIED = 2
ABSENT = 1
DELICATE = 2
"""An absent species may pass on what it is given, but not keep any. A delicate one is left alone."""


class Lifting(NamedTuple):
    change: Matrix  # species x reactions
    reactions: Matrix  # its transpose
    amounts: Span
    marks: Span  # FOLLOWED for a species that its own equation takes below zero, else 0
    delicate: Span  # for each species: 0, ABSENT or DELICATE
    route: Span  # for each species, the entry of `change` that supplies it
    supplied: Span  # species, in the order in which they got a route


@inline
def _make_up(w: Lifting, i: int, entry: int) -> None:
    starts, species, counts = w.reactions
    j = w.change.columns[entry]
    extent = -w.amounts[i] / w.change.values[entry]
    for p in range(starts[j], starts[j + 1]):
        w.amounts[species[p]] += counts[p] * extent
    w.amounts[i] = 0.0


@kernel
def _find_route(w: Lifting, i: int, at_once: bool) -> int:
    """A reaction, in either direction, that makes i from species that can spare it now, or later."""
    starts, species, counts = w.reactions
    for entry in range(w.change.starts[i], w.change.starts[i + 1]):
        j = w.change.columns[entry]
        gain = w.change.values[entry]
        possible = True
        for p in range(starts[j], starts[j + 1]):
            if species[p] != i and w.delicate[species[p]] > (counts[p] * gain < 0.0):
                possible = False
            elif counts[p] * gain < 0.0 and at_once:
                possible &= w.amounts[species[p]] >= 2 * counts[p] * w.amounts[i] / gain
            elif counts[p] * gain < 0.0:
                possible &= w.marks[species[p]] == _SUPPLIED
        if possible:
            return entry
    return -1


@kernel
def _supply_in_chains(w: Lifting, plenty: float, short: int) -> None:
    """Find routes outwards from the species with plenty, and pass each deficit back along them."""
    amounts = w.amounts
    marks = w.marks
    size = len(w.change.starts) - 1
    for i in range(size):
        if marks[i] != FOLLOWED:
            marks[i] = _SUPPLIED if amounts[i] > plenty else _SHORT
    found = 0
    before = -1
    while found > before and short > 0:
        before = found
        for i in range(size):
            if marks[i] == _SHORT:
                w.route[i] = _find_route(w, i, False)
                if w.route[i] >= 0:
                    marks[i] = _SUPPLIED
                    w.supplied[found] = i
                    found = found + 1
                    short = short - (amounts[i] < 0.0)
    for place in range(found - 1, -1, -1):
        if amounts[w.supplied[place]] < 0.0:
            _make_up(w, w.supplied[place], w.route[w.supplied[place]])


@kernel
def make_up_deficits(w: Lifting) -> None:
    """What cannot be made up belongs to a pool that is empty but for rounding, or for diffusion."""
    amounts = w.amounts
    marks = w.marks
    margin = 16.0
    for _ in range(6):
        deficit = 0.0
        short = 0
        for i in range(len(w.change.starts) - 1):
            if amounts[i] < 0.0 and marks[i] != FOLLOWED:
                entry = _find_route(w, i, True)
                if entry >= 0:
                    _make_up(w, i, entry)
                else:
                    deficit = deficit - amounts[i]
                    short = short + 1
        if short == 0:
            return
        margin /= 4
        _supply_in_chains(w, margin * deficit, short)
