"""The rates of a network, and their Jacobian.

Both are a list of monomials times a sparse matrix. Their factors are the registers of the rate laws,
where the 1 after the amounts pads a short monomial.
"""

import math
from typing import NamedTuple

from ...execution.job import Job, fetch
from ...jit.kernels import Real, Span, inline, kernel
from ...jit.lanes import (
    copy,
    count,
    floats,
    is_nan,
    lane,
    larger,
    like,
    smaller,
    some,
    where,
    width,
    with_lane,
)
from ...jit.records import Struct, Table
from . import laws
from .invariants import Invariants, restore
from .positive import ABSENT, DELICATE, FOLLOWED, Lifting, make_up_deficits
from .sparse import Matrix, Pattern, multiply, multiply_carefully, substitute

UNDERSHOOT = 8.0
"""A step that ends this many tolerances below zero is rejected."""
_VAST = 1e10
"""Over a step of so many lives of a species, the rounding of its gains and losses would move the totals."""


class Coefficients(NamedTuple):
    """k[j] = factors[j] * registers[sources[j]]."""

    size: int  # the number of species
    constants: int
    code: Table[laws.Instruction]
    data: Span
    factors: Span
    sources: Span
    live: Span  # the entries of k that the code changes
    registers: Span
    k: Span

    def constant_registers(self) -> Span:
        return self.registers[self.size + laws.CONSTANTS :][: self.constants]


class Factor(Struct):
    term: int
    species: int


class Monomials(NamedTuple):
    """Term i is k[slots[i]] x[first[i]] x[second[i]], times any further factors."""

    slots: Span  # empty if slots[i] = i
    first: Span
    second: Span
    further: Table[Factor]


class Network(NamedTuple):
    coefficients: Coefficients
    rates: Monomials
    reversed: int  # the last so many rates undo the first so many
    change: Matrix  # species x the rates that are left
    lifting: Lifting
    invariants: Invariants
    derivatives: Coefficients  # the same registers and k, for the slots of dk/dx
    slopes: Monomials
    assembly: Matrix  # from the slopes to the Jacobian and then, if it is not zero, to df/dt
    pattern: Pattern
    exact: bool  # whether the factors are
    terms: Span
    jacobian: Span
    lu: Span
    gains: Span  # like lu, for `traces`
    spare: Span  # a state
    deficits: Span  # another: what `lift` could not make up
    held: Span  # 1 for a species that is fixed on this node and else 0, or empty if none can be
    vast: Span  # one element: 1 while the step is `_VAST`, and else 0
    positive: bool  # whether all rates are known to vanish with what they use
    careful: bool = False  # whether a slow leak must show among fast cycles, over vast steps


@kernel
def update_k(c: Coefficients) -> None:
    for j in range(len(c.factors)):
        c.k[j] = c.factors[j] * c.registers[c.sources[j]]


@inline
def constants_of(c: Coefficients) -> Span:
    return c.registers[c.size + laws.CONSTANTS : c.size + laws.CONSTANTS + c.constants]


@inline
def enter_constants(c: Coefficients, job: Job, member: Real) -> None:
    c.registers[c.size + laws.ONE] = 1.0
    fetch(job.constants, member, constants_of(c))
    update_k(c)


@kernel
def refresh(c: Coefficients) -> Real:
    """Run the laws. Returns the sum of the live coefficients, which shows any NaN."""
    laws.run(c.code, c.data, c.registers)
    total = like(c.k, 0.0)
    for p in range(len(c.live)):
        j = c.live[p]
        c.k[j] = where(c.factors[j] == 0.0, 0.0, c.factors[j] * c.registers[c.sources[j]])
        total += c.k[j]
    return total


@kernel
def set_state(c: Coefficients, t: Real, y: Span) -> None:
    copy(y[: c.size], c.registers)
    c.registers[c.size + laws.CLOCK] = t
    if len(c.live) > 0:
        total = refresh(c)
        if some(total - total != 0.0):  # such as the root of an amount that is a hair below zero
            for i in range(c.size):
                c.registers[i] = where(is_nan(total), larger(y[i], 0.0), y[i])
            total = refresh(c)
            if some(total - total != 0.0):  # a held branch may not exist beyond its condition
                c.registers[c.size + laws.FREE] = where(total - total != 0.0, 1.0, 0.0)
                refresh(c)
                c.registers[c.size + laws.FREE] = like(y, 0.0)


@kernel
def evaluate(terms: Monomials, k: Span, x: Span, out: Span) -> None:
    slots, first, second, further = terms
    if len(slots) == 0:
        for i in range(len(first)):
            out[i] = k[i] * x[first[i]] * x[second[i]]
    for i in range(len(slots)):
        out[i] = k[slots[i]] * x[first[i]] * x[second[i]]
    for p in range(len(further)):
        out[further[p].term] *= x[further[p].species]


@inline
def add_up(net: Network, terms: Span, f: Span) -> None:
    """What these rates do to each species."""
    # Near equilibrium the two directions cancel here, before rounding can unbalance the species.
    backward = terms[len(net.rates.first) - net.reversed :]
    for j in range(net.reversed):
        terms[j] -= backward[j]
    careful = (net.vast[0] > 0.0) | net.careful
    if count(careful) < width(f):
        multiply(net.change, terms, f)
    if some(careful):
        multiply_carefully(net.change, terms, f, careful)


@inline
def note_vast(net: Network, h: Real) -> bool:
    """Going by the Jacobian, for steps of this length. Returns whether any lane's are."""
    fastest = like(h, 0.0)
    for i in range(len(net.pattern.diagonal)):
        fastest = larger(fastest, -net.jacobian[net.pattern.diagonal[i]])
    net.vast[0] = where(h * fastest > _VAST, 1.0, 0.0)
    return some(net.vast[0] > 0.0)


@kernel
def production(net: Network, f: Span) -> None:
    """dx/dt, at the state in the registers."""
    evaluate(net.rates, net.coefficients.k, net.coefficients.registers, net.terms)
    add_up(net, net.terms, f)
    for i in range(len(net.held)):
        f[i] = where(net.held[i] > 0.0, 0.0, f[i])


@kernel
def differentiate(net: Network) -> None:
    """The Jacobian, at the state in the registers."""
    c = net.derivatives
    refresh(c)
    for p in range(len(c.live)):  # a law such as a root has no slope at zero
        c.k[c.live[p]] = where(abs(c.k[c.live[p]]) < math.inf, c.k[c.live[p]], 0.0)
    evaluate(net.slopes, c.k, c.registers, net.terms)
    multiply(net.assembly, net.terms, net.jacobian)
    drift = net.jacobian[len(net.lu) :]
    for i in range(len(net.held)):
        for p in range(net.pattern.starts[i], net.pattern.starts[i + 1]):
            net.jacobian[p] = where(net.held[i] > 0.0, 0.0, net.jacobian[p])
        if len(drift):
            drift[i] = where(net.held[i] > 0.0, 0.0, drift[i])


@kernel
def undershoot(net: Network, t: Real, before: Span, y: Span, weight: Span) -> Real:
    """How far y is below zero, in tolerances. `spare` is left negative where it may be."""
    size = net.coefficients.size
    worst = like(y, 0.0)
    least = -math.inf if net.positive else 0.0  # what was below this may stay negative
    for i in range(size):
        worst = larger(worst, where(before[i] < least, 0.0, -y[i] * weight[i]))
    if not net.positive and some(worst > 0.0):
        falling = net.spare
        clipped = net.deficits
        for i in range(size):
            clipped[i] = where(before[i] < 0.0, y[i], larger(y[i], 0.0))
        set_state(net.coefficients, t, clipped)
        production(net, falling)
        worst = like(y, 0.0)
        for i in range(size):
            worst += falling[i]
        if some(is_nan(worst)):  # a law such as V / (exp(V) - 1) has a gap at zero: look past it
            set_state(net.coefficients, t, y)
            production(net, clipped)
        worst = like(y, 0.0)
        for i in range(size):
            falling[i] = smaller(before[i], where(is_nan(falling[i]), clipped[i], falling[i]))
            clipped[i] = like(y, 0.0)
            worst = larger(worst, where(falling[i] < 0.0, 0.0, -y[i] * weight[i]))
    return worst


@inline
def conserves_each_step(net: Network) -> bool:
    """GMRES and vast steps lose invariants. Otherwise only rounding does, and outputs are mended."""
    return net.careful or not net.exact


@kernel
def lift(net: Network, t: Real, before: Span, y: Span, weight: Span, slack: float) -> Real:
    """`problem.settle`. Where it acts, `deficits` gets what no reaction could make up."""
    if len(net.invariants.totals) > 0 and slack < 0.0 and not conserves_each_step(net):
        restore(net.invariants, y, True)
    worst = undershoot(net, t, before, y, weight)
    size = net.coefficients.size
    flat = floats(y)
    falling = floats(net.spare)
    wide = width(y)
    w = net.lifting
    short = like(y, 0.0)  # 1 in the lanes that are left with a deficit
    for copy_ in range(wide):
        if lane(worst, copy_) > (max(slack, 0.0) if net.positive else 0.0):
            deepest = 0.0
            for i in range(size):
                w.amounts[i] = flat[i * wide + copy_]
                followed = not net.positive and falling[i * wide + copy_] < 0.0
                w.marks[i] = FOLLOWED if followed and w.amounts[i] < 0.0 else 0
                deepest = deepest if w.marks[i] == FOLLOWED else max(deepest, -w.amounts[i])
            for i in range(size):
                delicate = deepest * floats(weight)[i * wide + copy_] > 100 * UNDERSHOOT
                w.delicate[i] = 0
                if delicate:
                    w.delicate[i] = DELICATE
                elif w.amounts[i] == 0.0:
                    w.delicate[i] = ABSENT
            make_up_deficits(w)
            for i in range(size):
                deficit = 0.0 if w.marks[i] == FOLLOWED else min(w.amounts[i], 0.0)
                flat[i * wide + copy_] = w.amounts[i] - deficit
                floats(net.deficits)[i * wide + copy_] = deficit
                if deficit < 0.0:
                    short = with_lane(short, copy_, 1.0)
    if len(net.invariants.totals) > 0:
        unbalanced = short > 0.0
        for _ in range(60):
            if not some(unbalanced):
                break
            unbalanced = restore(net.invariants, y, unbalanced)
    return worst / UNDERSHOOT


@inline
def from_the_left(net: Network, b: Span) -> None:
    """Apply the preconditioner to a right-hand side, if that is where it goes: see `krylov`."""
    if net.invariants.known:
        substitute(net.pattern, floats(net.lu), b)


@kernel
def enter_network(net: Network, job: Job, member: Real) -> None:
    enter_constants(net.coefficients, job, member)
    net.vast[0] = like(net.spare, 0.0)
    fetch(job.states, member, net.spare)
    multiply(net.invariants.weights, net.spare, net.invariants.totals)
