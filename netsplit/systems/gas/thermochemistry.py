"""The thermodynamics and the rate coefficients of an ideal gas.

A state is the amount of each species, their total N, and the temperature T. Amounts are those in
a cubic metre at the start; at constant pressure that parcel then has the volume N T / (N T)_0.
Energies are in units of the gas constant. A rate coefficient includes third bodies and the volume,
so that the rate is k times a product of amounts, as in any other network.
"""

import math
from typing import NamedTuple

import numpy as np

from ...equations.rates.sparse import Matrix, multiply
from ...jit.elementary import exp, log
from ...jit.kernels import Entry, Real, Span, inline, kernel
from ...jit.lanes import Mask, larger, like, smaller, some, vectors, where
from ...jit.records import Struct, Table

GAS_CONSTANT = 8.31446261815324
THREE_BODY, LINDEMANN, TROE, SRI, PLOG, CHEBYSHEV = range(6)
SCARCE = 1e-12
"""Below this many mol/m³, an order that is not whole becomes whole, so its slope stays finite."""
GAP = 0.01
"""Where two polynomials do not quite meet, Newton's method may jump to and fro by this share of T."""
_LOG10 = math.log(10)
_NONE = np.zeros(0)
_NO_ROWS = Matrix(_NONE, _NONE, _NONE)


TOTAL, TEMPERATURE = range(2)
"""How far past the species N and T are in a state."""


class Polynomial(Struct):
    """NASA's nine coefficients of one species, for the temperatures `above` one."""

    above: float
    a1: float
    a2: float
    a3: float
    a4: float
    a5: float
    a6: float
    a7: float
    b1: float
    b2: float


class Dependent(Struct):
    """How a rate coefficient depends on the pressure. PLOG or CHEBYSHEV may precede THREE_BODY."""

    kind: int
    activated: int
    reaction: int
    first: int  # of its further terms, its PLOG levels or its series,
    stop: int  # and where the last two end


class Power(Struct):
    """What an explicit or fractional order has beyond mass action."""

    ratio: int  # the one of `Mixture.ratios` that it multiplies
    species: int
    exponent: float


class Mixture(NamedTuple):
    size: int  # the number of species
    isobaric: bool
    region_starts: Span  # of each species
    regions: Table[Polynomial]
    isothermal: bool = False  # then no species has any energy, so no reaction warms the gas
    # The reactions, if any. Each term is A exp(b ln T - E / T - c T), and the first are theirs in order.
    A: Span = _NONE
    shape_of: Span = _NONE  # each term's place in the next three. Many differ only in A
    b: Span = _NONE
    E: Span = _NONE
    c: Span = _NONE
    dependent: Table[Dependent] = Dependent.table(0)
    bodies: Matrix = _NO_ROWS  # for each of these, the weights of the state in its third body M
    level_starts: Span = _NONE  # of the terms of each PLOG level
    level_pressures: Span = _NONE  # logarithms
    series: Span = _NONE  # Chebyshev's
    equilibria: Matrix = _NO_ROWS  # an empty row, and one for each reverse or `fractions`' reaction
    fractions: Table[Power] = Power.table(0)
    source: Span = _NONE  # for each one-way reaction: the reaction that it is a direction of,
    equilibrium: Span = _NONE  # its row of `equilibria`,
    order: Span = _NONE  # and its number of reactants
    # The rest is one thread's own.
    start_NT: Span = _NONE  # one element,
    start_energy: Span = _NONE  # as has this
    heat: Span = _NONE  # of each species: cp, or cv at constant volume
    energy: Span = _NONE  # likewise h or e
    potential: Span = _NONE  # g / R T - ln(p0 / R T)
    shapes: Span = _NONE  # the terms without their A
    terms: Span = _NONE
    M: Span = _NONE
    slopes: Span = _NONE  # dk / dM of each of `dependent`
    ratios: Span = _NONE  # of a one-way coefficient to that of its reaction
    powers: Span = _NONE  # volume ** (1 - order)


@inline
def volume(gas: Mixture, y: Span, T: Real) -> Real:
    return y[gas.size + TOTAL] * T / gas.start_NT[0] if gas.isobaric else like(T, 1.0)


@kernel
def thermo(gas: Mixture, T: Real, branch: Real) -> None:
    """Heat, energy and potential at T, by the polynomials that hold at the temperature `branch`."""
    u = 1.0 / T
    ln = log(T)
    work = 0.0 if gas.isobaric else 1.0
    counted = 0.0 if gas.isothermal else 1.0
    for i in range(gas.size):
        first = gas.region_starts[i]
        stop = gas.region_starts[i + 1]
        for region in range(first, stop):
            a = gas.regions[region]
            here = branch > a.above
            if region + 1 < stop:
                here &= branch <= gas.regions[region + 1].above
            if some(here):
                cp = (a.a1 * u + a.a2) * u + a.a3 + T * (a.a4 + T * (a.a5 + T * (a.a6 + T * a.a7)))
                h = a.a4 * 0.5 + T * (a.a5 * (1 / 3) + T * (a.a6 * 0.25 + T * (a.a7 * 0.2)))
                s = T * (a.a4 + T * (a.a5 * 0.5 + T * (a.a6 * (1 / 3) + T * (a.a7 * 0.25))))
                h = (a.a3 + T * h) * T - a.a1 * u + a.a2 * ln + a.b1
                s = s - (a.a1 * 0.5 * u + a.a2) * u + a.a3 * ln + a.b2
                gas.heat[i] = where(here, cp - work, gas.heat[i])
                gas.energy[i] = where(here, counted * (h - work * T), gas.energy[i])
                gas.potential[i] = where(here, h * u - s + ln, gas.potential[i])


@Entry
def thermo_at(gas: Mixture, T: float) -> None:
    thermo(gas, T, T)


@inline
def weighted(values: Span, y: Span) -> Real:
    total = like(y, 0.0)
    for i in range(len(values)):
        total += values[i] * y[i]
    return total


@inline
def _set_total(gas: Mixture, y: Span) -> None:
    total = like(y, 0.0)
    for i in range(gas.size):
        total += y[i]
    y[gas.size + TOTAL] = total


@inline
def hold(gas: Mixture, y: Span) -> None:
    """Take y as the start, whose energy and whose pressure or volume are to stay. This sets its N."""
    T = y[gas.size + TEMPERATURE]
    thermo(gas, T, T)
    _set_total(gas, y)
    gas.start_NT[0] = y[gas.size + TOTAL] * T
    gas.start_energy[0] = weighted(gas.energy, y)


@inline
def warming(gas: Mixture, y: Span) -> Real:
    """Newton's step towards the temperature that has the energy held, from that of the last `thermo`."""
    return (gas.start_energy[0] - weighted(gas.energy, y)) / weighted(gas.heat, y)


@kernel
def refine_temperature(gas: Mixture, y: Span) -> Mask:
    """`find_temperature`, if `thermo` is at the T in y already."""
    T = y[gas.size + TEMPERATURE]
    going = like(y, 0.0) == 0.0
    for _ in range(20):
        change = where(going, warming(gas, y), 0.0)
        T = larger(T + change, 0.5 * T)
        going = abs(change) > 1e-6 * T
        if not some(going):
            break
        thermo(gas, T, T)
    _set_total(gas, y)
    y[gas.size + TEMPERATURE] = T
    return (abs(change) < GAP * T) & (weighted(gas.heat, y) > 0.0)


@inline
def find_temperature(gas: Mixture, y: Span) -> Mask:
    """Set N from the amounts, and T from the energy, starting Newton's method at the T in y.

    Returns whether there is such a temperature.
    """
    thermo(gas, y[gas.size + TEMPERATURE], y[gas.size + TEMPERATURE])
    return refine_temperature(gas, y)


@inline
def _exponentiate(x: Span) -> None:
    wide = vectors(x)
    for i in range(len(wide)):
        wide[i] = exp(wide[i])


@inline
def _falloff(entry: Dependent, high: Real, terms: Span, M: Real) -> tuple[Real, Real]:
    """k and dk/dM. The terms are the low-pressure limit, three that sum to the centre, and a scale."""
    kind = entry.kind
    low = terms[0]
    reduced = smaller(larger(low * M / high, 1e-300), 1e300)
    per_body = low / (1.0 + reduced)
    slope = 1.0 / (1.0 + reduced)
    if kind != LINDEMANN:
        L = log(reduced) * (1 / _LOG10)
        centre = log(larger(terms[1] + terms[2] + terms[3], 1e-300))
        inner = like(L, 1.0)  # dL/dlog10(M), once L is Troe's function of it
        if kind == TROE:
            shifted = L - 0.4 - (0.67 / _LOG10) * centre
            n = 0.75 - (1.27 / _LOG10) * centre
            below = 1.0 / (n - 0.14 * shifted)
            L = shifted * below
            inner = n * below * below
        X = 1.0 / (1.0 + L * L)
        per_body *= exp(centre * X) * (terms[4] if kind == SRI else like(L, 1.0))
        slope -= (2 / _LOG10) * centre * L * X * X * inner
    if entry.activated:
        return per_body, per_body * (slope - 1.0) / larger(M, SCARCE)
    return per_body * M, per_body * slope


@inline
def _plog(gas: Mixture, first: int, stop: int, ln_p: Real) -> tuple[Real, Real]:
    """k and dln(k)/dln(p): straight between two levels, and constant beyond the last.

    The terms of a level can have a negative sum outside the temperatures that they were fitted to. k is then NaN.
    """
    k_low = ln_p
    k_high = ln_p
    p_low = ln_p
    p_high = ln_p
    for level in range(first, stop):
        k = like(ln_p, 0.0)
        p = gas.level_pressures[level]
        for term in range(gas.level_starts[level], gas.level_starts[level + 1]):
            k += gas.terms[term]
        below = (p <= ln_p) | (level == first)
        above = (p_high <= ln_p) | (level == first)
        k_low = where(below, k, k_low)
        p_low = where(below, p, p_low)
        k_high = where(above, k, k_high)
        p_high = where(above, p, p_high)
    between = (p_high > p_low) & (k_low > 1e-290) & (k_high > 1e-290)
    slope = where(between, log(k_high / k_low) / (p_high - p_low), 0.0)
    negative = (k_low < 0.0) | ((k_high < 0.0) & (ln_p > p_low))
    return where(negative, math.nan, k_low * exp(slope * (ln_p - p_low))), slope


@inline
def _chebyshev(series: Span, stop: int, u: Real, ln_p: Real) -> tuple[Real, Real]:
    """k and dln(k)/dln(p), by the recurrence T(n + 1) = 2 x T(n) - T(n - 1) in each variable."""
    x = (u - series[0]) * series[1]
    y = (ln_p - series[2]) * series[3]
    width = int(series[4])
    zero = like(u, 0.0)
    one = like(u, 1.0)
    ln_k = zero
    slope = zero
    row = one
    row_before = x
    for start in range(5, stop, width):
        value = one
        before = y
        rise = zero
        rise_before = one
        for place in range(start, start + width):
            ln_k += series[place] * row * value
            slope += series[place] * row * rise
            rise, rise_before = 2.0 * (value + y * rise) - rise_before, rise
            value, before = 2.0 * y * value - before, value
        row, row_before = 2.0 * x * row - row_before, row
    return exp(ln_k), slope * series[3]


@kernel
def rate_coefficients(gas: Mixture, y: Span, T: Real, branch: Real, k: Span) -> None:
    """k of every one-way reaction, for the amounts in y at the temperature T."""
    thermo(gas, T, branch)
    u = 1.0 / T
    ln = log(T)
    V = volume(gas, y, T)
    terms = gas.terms
    for j in range(len(gas.shapes)):
        gas.shapes[j] = gas.b[j] * ln - gas.E[j] * u - gas.c[j] * T
    _exponentiate(gas.shapes)
    for j in range(len(terms)):
        terms[j] = gas.A[j] * gas.shapes[gas.shape_of[j]]
    multiply(gas.bodies, y, gas.M)
    density = 1.0 / V
    ln_p = log(y[gas.size + TOTAL] * density * GAS_CONSTANT * T)
    for row in range(len(gas.M)):
        entry = gas.dependent[row]
        kind = entry.kind
        j = entry.reaction
        M = gas.M[row] * density
        if kind == THREE_BODY:
            terms[j], gas.slopes[row] = terms[j] * M, terms[j]
            if row > 0 and gas.dependent[row - 1].reaction == j:
                gas.slopes[row - 1] *= M
        elif kind < PLOG:
            terms[j], gas.slopes[row] = _falloff(entry, terms[j], terms[entry.first :], M)
        else:
            if kind == PLOG:
                terms[j], slope = _plog(gas, entry.first, entry.stop, ln_p)
            else:
                series = gas.series[entry.first :]
                terms[j], slope = _chebyshev(series, entry.stop - entry.first, u, ln_p)
            gas.slopes[row] = terms[j] * slope / M
    multiply(gas.equilibria, gas.potential, gas.ratios)
    _exponentiate(gas.ratios)
    for p in range(len(gas.fractions)):
        power = gas.fractions[p]
        concentration = larger(y[power.species] * density, SCARCE)
        gas.ratios[power.ratio] *= exp(power.exponent * log(concentration))
    gas.powers[0] = V
    for order in range(1, len(gas.powers)):
        gas.powers[order] = gas.powers[order - 1] * density
    for j in range(len(gas.source)):
        k[j] = terms[gas.source[j]] * gas.ratios[gas.equilibrium[j]] * gas.powers[gas.order[j]]
