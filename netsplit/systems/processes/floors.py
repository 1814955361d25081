"""The default atol of the user's processes, as rtol times a floor for each entry.

Entries of a `Kind` that has been negative swing round zero, as phases do, so their floor is their usual
size. Any other is an amount. It has the floor UNSEEN until it rises above that, and then the lower one
SEEN. If it comes back from below that one, as in a relapse, the run is repeated with a far lower one.
"""

from ...equations.rates import problem as rates
from ...equations.rates.traces import Traces
from ...jit.kernels import Span, inline
from .tables import SEEN, UNSEEN, Processes

_NEGATIVE = 1e-3
"""A value counts as negative below this share of its kind's mean size. Errors leave less below zero."""
_REGROWN = 1e3
"""An entry that has been below its floor matters again at so many times that."""


@inline
def _follow_kinds(p: Processes, y: Span) -> None:
    for number in range(len(p.kinds)):
        p.kinds[number].total = p.kinds[number].lowest = 0.0
    first = 0
    while first < len(y):  # a run of one kind at a time, whose sums then stay in registers
        kind = p.kinds[p.kind_of[first]]
        total = lowest = 0.0
        stop = first
        while stop < len(y) and p.kind_of[stop] == p.kind_of[first]:
            total += abs(y[stop])
            lowest = min(lowest, y[stop])
            stop += 1
        kind.total += total
        kind.lowest = min(kind.lowest, lowest)
        first = stop
    for number in range(len(p.kinds)):
        kind = p.kinds[number]
        kind.scale = max(kind.scale, kind.share * kind.total)
        kind.signed |= kind.lowest < -_NEGATIVE * kind.scale


@rates.follow_amounts.register(Processes)
def _follow_amounts(p: Processes, y: Span, w: Traces, rtol: float, tightness: float) -> None:
    """`w.errors` has 1 for an entry that has faded."""
    unseen = p.constants[UNSEEN]
    seen = p.constants[SEEN]
    if unseen == 0.0:  # the user has given an atol
        return
    _follow_kinds(p, y)
    for i in range(len(y)):
        kind = p.kinds[p.kind_of[i]]
        floor = max(kind.scale, unseen)
        if not kind.signed:
            p.peaks[i] = max(p.peaks[i], y[i])
            floor = seen if p.peaks[i] > unseen else unseen
            if 0.0 < y[i] < seen and p.peaks[i] > unseen:
                w.errors[i] = 1.0
            elif w.errors[i] > 0.0 and y[i] > _REGROWN * seen:
                p.memory.regrown = 1
        w.atol[i] = w.fine[i] = rtol * floor
