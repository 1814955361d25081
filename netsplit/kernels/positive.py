"""Lifting small negative amounts to zero, without losing mass.

An implicit step can end just below zero, by no more than its error. The debt is paid by moving
along reactions, so every linear invariant stays exact. No payment may make a species that is
absent: a trace of one that multiplies would grow into a wrong answer.
"""

from typing import NamedTuple

from .jit import Span, inline, kernel
from .sparse import Matrix

FOLLOWED, _POOR, _FUNDED = 1, 0, 2


class Ledger(NamedTuple):
    change: Matrix  # species x reactions
    reactions: Matrix  # its transpose
    amounts: Span
    marks: Span  # FOLLOWED for a species that its own equation takes below zero, else 0
    absent: Span  # whether each species is at exactly zero
    route: Span  # for each species, the entry of `change` that brings it funds
    funded: Span  # species, in the order in which they got a route


@inline
def _pay(ledger: Ledger, i: int, entry: int) -> None:
    starts, species, counts = ledger.reactions
    j, extent = ledger.change.columns[entry], -ledger.amounts[i] / ledger.change.values[entry]
    for p in range(starts[j], starts[j + 1]):
        ledger.amounts[species[p]] += counts[p] * extent
    ledger.amounts[i] = 0.0


@kernel
def _find_route(ledger: Ledger, i: int, at_once: bool) -> int:
    """A reaction, in either direction, that makes i from species that can pay now, or later."""
    starts, species, counts = ledger.reactions
    for entry in range(ledger.change.starts[i], ledger.change.starts[i + 1]):
        j, gain = ledger.change.columns[entry], ledger.change.values[entry]
        possible = True
        for p in range(starts[j], starts[j + 1]):
            if counts[p] * gain < 0.0 and at_once:
                possible &= ledger.amounts[species[p]] >= 2 * counts[p] * ledger.amounts[i] / gain
            elif counts[p] * gain < 0.0:
                possible &= ledger.marks[species[p]] == _FUNDED
            elif species[p] != i:
                possible &= not ledger.absent[species[p]]
        if possible:
            return entry
    return -1


@kernel
def _borrow(ledger: Ledger, plenty: float, debtors: int) -> None:
    """Find routes outwards from the species that have plenty, and pass each debt back along them."""
    amounts, marks, size = ledger.amounts, ledger.marks, len(ledger.change.starts) - 1
    for i in range(size):
        if marks[i] != FOLLOWED:
            marks[i] = _FUNDED if amounts[i] > plenty else _POOR
    found, before = 0, -1
    while found > before and debtors > 0:
        before = found
        for i in range(size):
            if marks[i] == _POOR:
                ledger.route[i] = _find_route(ledger, i, False)
                if ledger.route[i] >= 0:
                    marks[i], ledger.funded[found] = _FUNDED, i
                    found, debtors = found + 1, debtors - (amounts[i] < 0.0)
    for place in range(found - 1, -1, -1):
        if amounts[ledger.funded[place]] < 0.0:
            _pay(ledger, ledger.funded[place], ledger.route[ledger.funded[place]])


@kernel
def repay(ledger: Ledger) -> None:
    """What cannot be paid belongs to a pool that is empty but for rounding, or for diffusion."""
    amounts, marks, standard = ledger.amounts, ledger.marks, 16.0
    for i in range(len(ledger.change.starts) - 1):
        ledger.absent[i] = amounts[i] == 0.0
    for _ in range(6):
        debt, debtors = 0.0, 0
        for i in range(len(ledger.change.starts) - 1):
            if amounts[i] < 0.0 and marks[i] != FOLLOWED:
                entry = _find_route(ledger, i, True)
                if entry >= 0:
                    _pay(ledger, i, entry)
                else:
                    debt, debtors = debt - amounts[i], debtors + 1
        if debtors == 0:
            return
        standard /= 4
        _borrow(ledger, standard * debt, debtors)
