"""A gas for Lie and Strang, which hold its rate coefficients for a step."""

from typing import NamedTuple

from ..rates import network
from ..rates.sparse import Matrix, multiply
from ..runtime.jit import Span, kernel
from ..runtime.job import Job, Report, fetch
from ..runtime.lanes import copy
from ..runtime.team import Team
from ..splitting.flows import BOTH, FORWARD, Flows, Step, advance, find_races
from ..splitting.problem import enter, fastest_loss, sweep
from .thermochemistry import TEMPERATURE, Mixture, find_temperature, hold, rate_coefficients


class GasFlows(NamedTuple):
    mixture: Mixture
    flows: Flows
    merge: Matrix  # from k to the slots of the flows, with duplicates summed
    paired: bool  # whether some reactions are one node with their reverse
    k: Span
    ahead: Span  # a state,
    before: Span  # and another


@kernel
def _freeze(gas: GasFlows, y: Span, T: float) -> None:
    rate_coefficients(gas.mixture, y, T, T, gas.k)
    multiply(gas.merge, gas.k, gas.flows.coefficients.k)


@enter.register(GasFlows)
def _enter(gas: GasFlows, job: Job, member: int) -> None:
    network.enter_constants(gas.flows.coefficients, job, member)
    fetch(job, job.states, member, gas.ahead)
    hold(gas.mixture, gas.ahead)


@kernel
def _advance(gas: GasFlows, team: Team, h: float, way: int, y: Span) -> float:
    """Sweep from the state `before` into y, with k as it is. Returns the new temperature."""
    copy(gas.before, y)
    advance(gas.flows, team, Step(0.0, h, h), y, way)
    find_temperature(gas.mixture, y)
    return y[gas.mixture.size + TEMPERATURE]


@kernel
def _hold_the_end(
    gas: GasFlows, team: Team, h: float, way: int, near: float, far: float, x: Span
) -> None:
    """Sweep at the temperature that the sweep itself ends at, which lies between these two."""
    for _ in range(12):
        T = 0.5 * (near + far)
        _freeze(gas, gas.before, T)
        if (_advance(gas, team, h, way, x) - T) * (far - near) > 0.0:
            near = T
        else:
            far = T


@sweep.register(GasFlows)
def _sweep(gas: GasFlows, team: Team, step: Step, x: Span, strang: bool) -> None:
    h, start, way = step.h, x[gas.mixture.size + TEMPERATURE], BOTH if strang else FORWARD
    copy(x, gas.before)
    _freeze(gas, x, start)
    if strang:  # second order needs the coefficients of the middle of the step
        first = _advance(gas, team, h / 2, way, gas.ahead)
        _freeze(gas, gas.ahead, first)
        second = _advance(gas, team, h, way, x)
    else:
        first = second = _advance(gas, team, h, way, x)
        if gas.paired and abs(first - start) > 1e-7 * start:
            _freeze(gas, gas.before, first)
            second = _advance(gas, team, h, way, gas.ahead)
    # Over a long step, pairs settle at the temperature held, and their heat can throw the gas past
    # its own equilibrium and back for ever. The sign is that a warmer sweep ends much cooler.
    if gas.paired and (second - first) * (first - start) < -0.5 * (first - start) ** 2:
        _hold_the_end(gas, team, h, way, start, first, x)


@fastest_loss.register(GasFlows)
def _fastest_loss(gas: GasFlows, team: Team, t: float, h: float, x: Span, report: Report) -> float:
    _freeze(gas, x, x[gas.mixture.size + TEMPERATURE])
    return find_races(gas.flows, t, h, x, report)
