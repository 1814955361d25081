"""Functions that are written for floats, so that kernels can compile them too."""

import math


def mratio(a: float, b: float, z: float) -> float:
    """M(a + 1, b + 1, z) / M(a, b, z) of Kummer's function, whose own values soon overflow.

    It is Gauss's continued fraction, 1 / (1 + p0 / (1 + p1 / ...)), by Lentz's method.
    """
    value = 1.0
    above = math.inf
    below = 1.0
    for n in range(1_000_000):
        scale = (b + n) * (b + n + 1)
        if scale == 0.0 or not math.isfinite(value):
            break
        p = z * (a + (n + 1) // 2 if n % 2 else a - b - n // 2) / scale
        above = 1.0 + p / above
        below = 1.0 + p * below
        above = above if above else 1e-32
        below = 1.0 / below if below else 1e32
        value *= above * below
        if abs(above * below - 1.0) < 3e-16:
            return value
    return math.nan


def just_before(time: float) -> float:
    """Earlier by some fifty roundings, so that a sum such as time + 0.1 shows it too."""
    return time - 1e-14 * (abs(time) if time else 1.0)
