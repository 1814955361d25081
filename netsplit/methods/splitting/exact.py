"""The flow of one reaction over one step.

`k` is always the rate constant times the step, times any catalysts. A flow returns the extent:
how many times the reaction has happened. Species s then holds x_s + nu_s * extent.
"""

import math

from ...jit.elementary import growth
from ...jit.kernels import Real, Span, inline, kernel
from ...jit.lanes import larger, like, smaller, some, sqrt, where


@inline
def _remainder(x: Real, change: Real, scaled: Real) -> Real:
    """x + change keeps the mass to rounding, but when little is left `scaled` keeps its digits."""
    return where(change < -0.5 * x, scaled, x + change)


@inline
def first_order(k: Real, a: Real, nu: float) -> tuple[Real, Real]:
    """The extent, and a, for a rate k a."""
    e, g = growth(nu * k)
    extent = where(a == 0.0, a, k * g * a)
    return extent, _remainder(a, nu * extent, where(a == 0.0, a, a * e))


@inline
def second_order(k: Real, a: Real, b: Real, nu_a: float, nu_b: float) -> tuple[Real, Real, Real]:
    """The extent, a and b, for a rate k a b. For a rate k a², b is a.

    d = nu_a b - nu_b a does not change, so a / b grows as exp(k d). The two are taken in the
    order that makes that a decay, which cannot overflow.
    """
    d = nu_a * b - nu_b * a
    swap = d > 0.0
    u = where(swap, b, a)
    v = where(swap, a, b)
    nu_u = where(swap, nu_b, nu_a)
    nu_v = where(swap, nu_a, nu_b)
    e, g = growth(-abs(d) * k)
    below = where(nu_v <= 0.0, 1.0 - nu_v * u * (k * g), e - nu_u * v * (k * g))
    share = where((u == 0.0) | (v == 0.0), 0.0, 1.0 / larger(below, 0.0))
    extent = u * (v * (k * g) * share)
    new_a = _remainder(a, nu_a * extent, a * where(swap, share, e * share))
    return extent, new_a, _remainder(b, nu_b * extent, b * where(swap, e * share, share))


@inline
def _polynomial(k: Real, a: Real, b: Real, nu_a: Real, nu_b: Real) -> tuple[Real, ...]:
    """A rate as a quadratic in the extent, and the root of its discriminant."""
    return k * a * b, k * (nu_a * b + nu_b * a), k * nu_a * nu_b, k * (nu_a * b - nu_b * a)


@inline
def reversible(forward: Real, backward: Real, x: tuple[Real, ...], nu: tuple[Real, ...]) -> Real:
    """The extent for a net rate of forward x0 x1 - backward x2 x3: a Riccati equation."""
    f0, f1, f2, f = _polynomial(forward, x[0], x[1], nu[0], nu[1])
    r0, r1, r2, r = _polynomial(backward, x[2], x[3], nu[2], nu[3])
    p0 = f0 - r0
    p1 = f1 - r1
    p2 = f2 - r2
    root = sqrt(larger(f * f + r * r - 2.0 * f1 * r1 + 4.0 * (f0 * r2 + f2 * r0), 0.0))
    e, g = growth(-root)
    gap = where(p1 > 0.0, -4.0 * p0 * p2 / (root + p1), root - p1)
    return where(p0 == 0.0, p0, 2.0 * p0 * g / larger(gap * g + 2.0 * e, 0.0))


@inline
def rate_at(k: Real, x: Span, stride: int, nu: Span, extent: Real) -> tuple[Real, Real]:
    """The rate, and a bound on its relative change per unit of extent."""
    steepness = like(k, 0.0)
    for c in range(len(nu)):
        amount = larger(x[c * stride] + nu[c] * extent, 0.0)
        k = k * amount
        steepness = steepness + abs(nu[c]) / amount
    return k, steepness


@kernel
def higher_order(k: Real, x: Span, stride: int, nu: Span) -> Real:
    """The extent for a rate k x[0] x[stride] ..., to second order, and never more than is there.

    The extent that is left decays at the rate q = rate / left. An exponential midpoint rule
    follows that, in parts of the step over which q changes little.
    """
    most = like(k, 1e300)
    for c in range(len(nu)):
        if nu[c] < 0.0:
            most = smaller(most, x[c * stride] * (-1.0 / nu[c]))
    extent = like(k, 0.0)
    remaining = like(k, 1.0)
    for _ in range(20_000):
        left = most - extent
        rate, steepness = rate_at(k, x, stride, nu, extent)
        going = (rate > 0.0) & (remaining > 0.0) & (left > 1e-15 * most)
        if not some(going):
            return extent
        reach = 0.05 / larger(steepness - 1.0 / left, 0.0)
        h = where(reach < left, smaller(remaining, reach / rate), remaining)
        e, g = growth(-0.5 * h * rate / left)
        middle = rate_at(k, x, stride, nu, extent + 0.5 * h * rate * g)[0]
        middle = where(e > 1e-6, middle / e, rate)  # q at the midpoint, times what is left now
        gain = h * middle * growth(-h * middle / left)[1]
        extent = where(going, smaller(extent + gain, most), extent)
        extent = where(going & (rate == math.inf), math.inf, extent)
        remaining = where(going & (rate < math.inf), remaining - h, 0.0)
    return where(remaining > 0.0, math.inf, extent)
