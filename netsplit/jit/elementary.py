"""Exponentials and logarithms of reals. The C library has them for one float only."""

from .kernels import Real, inline
from .lanes import exponent, floor, larger, power_of_two, smaller, some, where


@inline
def _series(r: Real) -> Real:
    """(e^r - 1) / r to rounding for |r| < 0.35. Paired terms keep the chain of products short."""
    r2 = r * r
    r4 = r2 * r2
    low = 1 / 2 + r * (1 / 6) + r2 * (1 / 24 + r * (1 / 120))
    middle = 1 / 720 + r * (1 / 5040) + r2 * (1 / 40320 + r * (1 / 362880))
    high = 1 / 3628800 + r * (1 / 39916800) + r2 * (1 / 479001600 + r * (1 / 6227020800))
    return 1.0 + r * (low + r4 * (middle + r4 * high))


@inline
def exp(z: Real) -> Real:
    z = smaller(larger(z, -709.0), 709.5)
    n = floor(z * 1.4426950408889634 + 0.5)
    r = z - n * 0.6931471803691238 - n * 1.9082149292705877e-10  # ln 2, in two parts
    return (1.0 + r * _series(r)) * power_of_two(n)


@inline
def growth(z: Real) -> tuple[Real, Real]:
    """e^z and g(z) = (e^z - 1) / z, without cancellation near zero."""
    g = _series(z)
    e = 1.0 + z * g
    far = abs(z) > 0.34
    if some(far):
        e = where(far, exp(z), e)
        g = where(far, (e - 1.0) / z, g)
    return e, g


@inline
def log(x: Real) -> Real:
    """The logarithm of a positive, normal real."""
    n = exponent(x * 1.4142135623730951)
    m = x * power_of_two(-n)
    s = (m - 1.0) / (m + 1.0)
    q = s * s
    q2 = q * q
    even = 1 / 3 + q2 * (1 / 7 + q2 * (1 / 11 + q2 * (1 / 15 + q2 * (1 / 19))))
    odd = 1 / 5 + q2 * (1 / 9 + q2 * (1 / 13 + q2 * (1 / 17 + q2 * (1 / 21))))
    return n * 0.6931471805599453 + 2.0 * (s + s * q * (even + q * odd))
