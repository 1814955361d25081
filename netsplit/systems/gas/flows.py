"""A gas for Lie and Strang, which hold its rate coefficients for a sweep through the nodes.

Lie takes those of the start. Strang sweeps forwards for half a step with those of the start, and
backwards with those of the end, which it extrapolates from the middle. The temperature follows from
the energy.

If holding the temperature would overshoot (`FEEDBACK`) or move it far (`LEAP`), a step holds the one at
which it ends. To find that out, Lie takes a second sweep.
"""

import math
from typing import NamedTuple

from ...equations.rates import network
from ...equations.rates.network import Coefficients
from ...execution.job import Job
from ...execution.reports import Report
from ...jit.kernels import Real, Span, inline, kernel
from ...jit.lanes import Mask, copy, larger, smaller, some, where
from ...jit.records import Struct, Table
from ...jit.team import Team
from ...methods.splitting.flows import Losses, Substep, find_competition
from ...methods.splitting.problem import begin, enter, fastest_loss, sweep
from .nodes import ReactionNodes, advance
from .thermochemistry import (
    TEMPERATURE,
    TOTAL,
    Mixture,
    hold,
    rate_coefficients,
    refine_temperature,
    thermo,
    warming,
)

FEEDBACK = 0.25
"""Over a long step, pairs settle at the temperature held, and their heat can throw the gas past its
own equilibrium and back for ever. If a sweep held 1 K warmer ends g K cooler, a step multiplies the
distance from equilibrium by g under Lie and by g (2 g + 1) under Strang. Up to this g both damp it."""
STILL = 1e-7
"""A smaller change of the temperature, as a share of it, is taken as none."""
FURTHEST = 0.1
"""The temperature is extrapolated by at most this share, which only a step that is too long needs."""
LEAP = 0.25
"""A step that moves the temperature by more than this share can land where the gas is frozen, or
where the thermodynamic data mean nothing. No swing would show there, so it counts as one."""
COLDEST = 0.2
"""A linear estimate of the temperature can pass 0 K, so it is kept above this share of the start."""
BISECTIONS = 12
"""They find the temperature to hold to about 1 / 4096 of its change in the step."""


class Duplicate(Struct):
    """Declared duplicates are summed onto the first of them, since one may be negative."""

    reaction: int
    onto: int


class GasFlows(NamedTuple):
    mixture: Mixture
    nodes: ReactionNodes
    duplicates: Table[Duplicate]
    paired: bool  # whether some reactions are one node with their reverse
    losses: Losses
    coefficients: Coefficients  # k of each one-way reaction, and then 0
    y: Span  # a state and then 1,
    trial: Span  # and another


@kernel
def _freeze(gas: GasFlows, y: Span, T: Real) -> None:
    k = gas.coefficients.k
    rate_coefficients(gas.mixture, y, T, T, k)
    for p in range(len(gas.duplicates)):
        k[gas.duplicates[p].onto] += k[gas.duplicates[p].reaction]
        k[gas.duplicates[p].reaction] = 0.0


@enter.register(GasFlows)
def _enter(gas: GasFlows, job: Job, member: Real) -> None:
    network.enter_constants(gas.coefficients, job, member)
    gas.y[len(gas.y) - 1] = gas.trial[len(gas.trial) - 1] = 1.0


@begin.register(GasFlows)
def _begin(gas: GasFlows, x: Span) -> None:
    hold(gas.mixture, x)


@kernel
def _held_at(gas: GasFlows, x: Span, T: Real, h: float, strang: bool, y: Span) -> Real:
    """A whole step from x into y, at one temperature. Returns about how much warmer it ends."""
    _freeze(gas, x, T)
    copy(x, y)
    y[gas.mixture.size + TEMPERATURE] = T
    advance(gas.nodes, gas.coefficients.k, h / 2 if strang else h, y, False)
    if strang:
        advance(gas.nodes, gas.coefficients.k, h / 2, y, True)
    return warming(gas.mixture, y)


@kernel
def _stop_swings(
    gas: GasFlows, x: Span, h: float, strang: bool, suspect: Mask, leapt: Mask
) -> None:
    """In cells that would swing, y becomes a step that is held at the temperature it ends at.

    The search for that moves out from the start by at most a LEAP, and so finds the nearest.
    """
    mixture = gas.mixture
    y = gas.y
    near = x[gas.mixture.size + TEMPERATURE]
    rise = _held_at(gas, x, near, h, True, gas.trial) if strang else warming(mixture, y)
    far = larger(near + rise, COLDEST * near)
    feedback = _held_at(gas, x, far, h, strang, gas.trial) / (near - far)
    swings = leapt | (suspect & (feedback > FEEDBACK))
    if some(swings):
        for _ in range(BISECTIONS):
            T = smaller(0.5 * (near + far), (1.0 + LEAP) * near)
            short = _held_at(gas, x, T, h, strang, gas.trial) * rise > 0.0
            near = where(short, T, near)
            far = where(short, far, T)
    for i in range(len(x)):
        y[i] = where(swings, gas.trial[i], y[i])
    thermo(mixture, y[mixture.size + TEMPERATURE], y[mixture.size + TEMPERATURE])


@inline
def _strang(gas: GasFlows, x: Span, h: float) -> tuple[Real, Real]:
    """From x into y. Returns about how much each half has warmed the gas."""
    mixture = gas.mixture
    y = gas.y
    end = gas.trial
    n = gas.mixture.size
    start = x[n + TEMPERATURE]
    first = _held_at(gas, x, start, h / 2, False, y)
    middle = larger(start + first, COLDEST * start)
    T = middle + smaller(larger(first, -FURTHEST * middle), FURTHEST * middle)
    end[n + TOTAL] = 0.0
    for i in range(n):
        end[i] = larger(2.0 * y[i] - x[i], 0.5 * y[i])
        end[n + TOTAL] += end[i]
    _freeze(gas, end, T)
    advance(gas.nodes, gas.coefficients.k, h / 2, y, True)
    y[n + TEMPERATURE] = T
    return first, T + warming(mixture, y) - middle


@sweep.register(GasFlows)
def _sweep(gas: GasFlows, team: Team, step: Substep, x: Span, strang: bool) -> None:
    T = gas.mixture.size + TEMPERATURE
    if strang:
        first, second = _strang(gas, x, step.h)
        moved = abs(first) + abs(second)
        suspect = (abs(first) > STILL * x[T]) & (second / first < -2.0 * FEEDBACK)
    else:
        moved = abs(_held_at(gas, x, x[T], step.h, False, gas.y))
        suspect = moved > STILL * x[T]
    leapt = moved > LEAP * x[T]
    if gas.paired and some(suspect | leapt):
        _stop_swings(gas, x, step.h, strang, suspect, leapt)
    found = refine_temperature(gas.mixture, gas.y) & (x[T] > 0.0)
    copy(gas.y[:T], x)
    x[T] = where(found, gas.y[T], math.nan)


@fastest_loss.register(GasFlows)
def _fastest_loss(gas: GasFlows, team: Team, t: float, h: float, x: Span, report: Report) -> float:
    _freeze(gas, x, x[gas.mixture.size + TEMPERATURE])
    return find_competition(gas.losses, gas.coefficients, t, h, x, report, x[:0])
