"""The state within one step, as a polynomial in the time u since the step began."""

from typing import NamedTuple

from ...jit.kernels import Span, inline, kernel

CROSSED = -1e-200
NEGLIGIBLE = -1e-190
"""What an amount is set to at the moment when it falls below zero; and down to where that counts as zero."""


class Curve(NamedTuple):
    start: float
    end: float
    length: float  # which keeps its digits where the times do not
    before: Span
    after: Span
    bends: Span  # the coefficients of q in before + θ (after - before + (θ - 1) q(θ)), for θ = u / length
    degree: int  # of that polynomial, or 0 for a state that stays as it is
    stride: int  # between the coefficients
    positive: bool  # whether any negative value is an error of the step


@inline
def level(start: float, end: float, y: Span) -> Curve:
    """A state that stays as it is."""
    return Curve(start, end, end - start, y, y, y, 0, 0, False)


@inline
def from_entry(c: Curve, first: int) -> Curve:
    parts = c.before[first:], c.after[first:], c.bends[first:]
    return Curve(c.start, c.end, c.length, *parts, c.degree, c.stride, c.positive)


@inline
def time_at(c: Curve, u: float) -> float:
    return c.end if u >= c.length else min(c.start + u, c.end)


@inline
def _lifted(c: Curve, i: int, value: float) -> float:
    return max(value, 0.0) if c.positive or min(c.before[i], c.after[i]) >= 0.0 else value


@kernel
def value_at(c: Curve, i: int, u: float) -> float:
    """It is exact at both ends, and does not dip below zero between them."""
    if u >= c.length:
        return _lifted(c, i, c.after[i])
    theta = u / c.length
    bend = 0.0
    for j in range(c.degree - 2, -1, -1):
        bend = c.bends[j * c.stride + i] + theta * bend
    return _lifted(c, i, c.before[i] + theta * (c.after[i] - c.before[i] + (theta - 1.0) * bend))


@kernel
def range_of(c: Curve, i: int, u: float, v: float) -> tuple[float, float]:
    """Bounds from u to v. The second derivative of θ^(j + 1) (θ - 1) is at most 2 (j + 1) in size."""
    first = value_at(c, i, u)
    last = value_at(c, i, v)
    curvature = 0.0
    for j in range(c.degree - 1):
        curvature += 2 * (j + 1) * abs(c.bends[j * c.stride + i]) * ((v - u) / c.length) ** 2
    bulge = 0.0 if 2.0 * abs(last - first) >= curvature else curvature / 8
    return _lifted(c, i, min(first, last) - bulge), max(first, last) + bulge
