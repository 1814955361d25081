"""Derivatives from whole runs at nearby values. They hold across anything, and check themselves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

STEP = 1e-4
"""The first step, as a share of the value. Runs must be right to about 1e-7 of that."""
_SHRINK, _TRIES = 1 / 30, 8


class Differenced(NamedTuple):
    slopes: np.ndarray  # NaN where no step would do
    jumps: np.ndarray  # where the result jumps as the value rises, so that the slope is from below


def differentiate_runs(
    run: Callable[[np.ndarray], np.ndarray], base: np.ndarray, value: np.ndarray, rtol: float
) -> Differenced:
    """Of results that are time x observables x members x nodes, by a value that is members x nodes.

    `run(step)` is the result with a step added to each member's value, and NaN where that fails.
    Three steps to one side give a slope, and their third difference gives its error.
    """

    def estimate(step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        one, two, three = (run(count * step) - base for count in (1, 2, 3))
        error = (abs(three - 3 * two + 3 * one) / 3 + 1e-14 * abs(base)) / abs(step)
        return (3 * one - 1.5 * two + three / 3) / step, np.where(error >= 0, error, np.inf)

    def improve(step: np.ndarray, wanted: np.ndarray, sure: bool = False) -> np.ndarray:
        new, own = estimate(step)
        better = wanted & (own < error) & (own < (1e-3 * abs(new) if sure else np.inf))
        slope[better], error[better] = new[better], own[better]
        return better

    def short_of(tolerance: float) -> np.ndarray:
        return known & ~(error <= tolerance * (abs(slope) + peak * STEP / longest))

    size, known = abs(value).max(axis=1, keepdims=True), np.isfinite(base)
    peak = abs(base).max(axis=(0, 3), keepdims=True, initial=0, where=known)
    step = longest = STEP * np.where(size > 0, size, 1) + np.zeros((base.shape[2], 1))
    slope, error = estimate(step)
    for _ in range(4):  # a value at or near zero says nothing of the step that it takes to matter
        faint = (abs(slope) * step <= 1e-8 * peak) | ~known
        faint = faint.all(axis=(0, 1, 3))[:, None]
        if not faint.any():
            break
        step = np.where(faint, 1e4 * step, step)
        if not improve(step, faint & known, sure=True).any() and np.any(error * step > 1e-6 * peak):
            break
    step, jumps, goal = longest, np.zeros(base.shape, bool), max(10 * rtol, 1e-5)
    if short_of(goal).any() and (free := (abs(value) > 3 * step).all(axis=1, keepdims=True)).any():
        below = improve(np.where(free, -step, step), short_of(goal)) & ~short_of(goal)
        if below.any():
            jumps = below & (abs(run(1e-3 * step) - base - 1e-3 * step * slope) > 1e-6 * peak)
    for _ in range(_TRIES if (size == 0).any() else 2):
        if short_of(goal).any():
            improve(step := step * _SHRINK, short_of(goal))
    return Differenced(np.where(short_of(30 * goal), np.nan, slope), jumps)
