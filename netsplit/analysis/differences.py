"""Derivatives from whole runs at nearby values. They hold across anything, and check themselves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

STEP = 1e-4
"""The first step, as a share of the value. Runs must be right to about 1e-7 of that."""
_SHRINK = 1 / 30
_TRIES = 8
_FAINT = 1e-7
_CLEAR = 1e-5
"""A change below the first share of an observable's peak is too near the errors of the runs to give
five digits. The step is then lengthened, so as to make a change of the second share."""
_BETWEEN = 0.618
"""A second step size, as a share of the first. Rounding cannot fall in step with both."""
_LONGEST = 1e12
"""No step is longer than this many times the value, or than this itself for a value below 1."""


class Differenced(NamedTuple):
    slopes: np.ndarray  # NaN where no step would do
    jumps: np.ndarray  # where the result jumps as the value rises, so that the slope is from below


class Estimate(NamedTuple):
    slope: np.ndarray
    error: np.ndarray
    change: np.ndarray  # the most that one step does to each observable of each member


class Differences:
    """Of results that are time x observables x members x nodes, by a value that is members x nodes.

    `run(step)` is the result with a step added to each member's value, and NaN where that fails.
    """

    def __init__(
        self,
        run: Callable[[np.ndarray], np.ndarray],
        base: np.ndarray,
        value: np.ndarray,
        affected: np.ndarray,
    ) -> None:
        """`affected` says whether the value can change each observable at all."""
        self.run = run
        self.base = base
        self.value = value
        self.wanted = np.isfinite(base) & affected[:, None, None]
        self.peak = _largest(base, self.wanted)
        self.size = abs(value).max(axis=1, keepdims=True) + np.zeros((base.shape[2], 1))
        self.first_step = STEP * np.where(self.size > 0, self.size, 1)
        self.slope, self.error, change = self._estimate(self.first_step)
        self.faint_step = self._lengthen(change)

    def _estimate(self, step: np.ndarray) -> Estimate:
        """The slope of a cubic through three steps to one side. Its error is by how much it differs from
        that of a parabola, or by how much the cubic misses a run at a second step size.
        """
        s = _BETWEEN
        one, two, three, between = (self.run(count * step) - self.base for count in (1, 2, 3, s))
        second = two - 2 * one
        third = three - 3 * two + 3 * one
        miss = between - s * (one + (s - 1) / 2 * (second + (s - 2) / 3 * third))
        error = (np.maximum(abs(third) / 3, 2 * abs(miss)) + 1e-14 * abs(self.base)) / abs(step)
        slope = (one - second / 2 + third / 3) / step
        change = _largest(np.nan_to_num(one, nan=np.inf), self.wanted)
        return Estimate(slope, np.where(error >= 0, error, np.inf), change)

    def _take(self, new: Estimate, allowed: np.ndarray) -> np.ndarray:
        """Keep it where it is better, and return where that is."""
        better = allowed & (new.error < self.error)
        self.slope[better] = new.slope[better]
        self.error[better] = new.error[better]
        return better

    def _lengthen(self, change: np.ndarray) -> np.ndarray:
        """A value near zero says nothing of the step that it takes to matter, as in 0.2 + 1e-12.

        So steps grow while an observable hardly changes: up to the step for a value of 1, or further
        if none changes. Returns, for each, the longest step that did not change it, or else the first.
        """
        present = self.peak > 0
        unit = np.maximum(self.size, 1)
        step = self.first_step
        faint_step = self.first_step + np.zeros_like(self.peak)
        faint = present & (change <= _FAINT * self.peak)
        while True:
            longest = unit * np.where((faint == present).all(axis=(0, 1)), _LONGEST, STEP)
            growing = faint.any(axis=(0, 1)) & (step < 0.1 * longest)
            if not growing.any():
                return faint_step
            effect = (change / self.peak).max(axis=(0, 1), where=faint, initial=1e-6 * _CLEAR)
            step = np.where(growing, np.minimum(step * _CLEAR / effect, longest), step)
            new = self._estimate(step)
            # The error of one entry may be small by chance, so the observable's largest counts.
            noise = _largest(self.error, self.wanted & np.isfinite(self.error))
            agrees = abs(new.slope - self.slope) <= 10 * (noise + new.error)
            self._take(new, faint & growing & agrees)
            change = new.change
            faint &= change <= _FAINT * self.peak
            faint_step = np.where(faint, step, faint_step)

    def _short_of(self, tolerance: float) -> np.ndarray:
        """A slope near zero is held to a share of the peak, over the value that the step is fit for."""
        least = self.peak * STEP / self.faint_step
        return self.wanted & ~(self.error <= tolerance * (abs(self.slope) + least))

    def refined(self, rtol: float) -> Differenced:
        """Where the first step meets a corner or a jump, one from below and shorter ones are tried."""
        step = self.first_step
        jumps = np.zeros(self.base.shape, bool)
        goal = max(10 * rtol, 1e-5)
        free = (abs(self.value) > 3 * step).all(axis=1, keepdims=True)
        if self._short_of(goal).any() and free.any():
            below = self._take(self._estimate(np.where(free, -step, step)), self._short_of(goal))
            below &= ~self._short_of(goal)
            if below.any():
                miss = self.run(1e-3 * step) - self.base - 1e-3 * step * self.slope
                jumps = below & (abs(miss) > 1e-6 * self.peak)
        tries = _TRIES if (self.size == 0).any() else 2
        for _ in range(tries):
            if self._short_of(goal).any():
                step = step * _SHRINK
                self._take(self._estimate(step), self._short_of(goal))
        slopes = np.where(self.wanted, self.slope, 0 * self.base)
        return Differenced(np.where(self._short_of(30 * goal), np.nan, slopes), jumps)


def _largest(values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """In size, over the times and the nodes."""
    return abs(values).max(axis=(0, 3), keepdims=True, initial=0, where=wanted)
