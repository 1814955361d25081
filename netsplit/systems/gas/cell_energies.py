"""The energy of cells of gas from their temperature, and the other way round, eight at a time."""

import math

from ...execution.job import load_rows
from ...jit.kernels import Entry, Span
from ...jit.lanes import WIDTH, load, store, where
from .thermochemistry import GAS_CONSTANT, TEMPERATURE, Mixture, find_temperature, hold

GUESS = 1500.0
"""In K. From here Newton's method reaches both a cold and a burnt gas in a few steps."""


@Entry
def find_energies(gas: Mixture, y: Span, entries: Span, x: Span, out: Span) -> None:
    """A row of x has these `entries` of the state y."""
    for first in range(0, len(out), WIDTH):
        load_rows(x, first, entries, y)
        hold(gas, y)
        store(out, first, len(out) - first, GAS_CONSTANT * gas.start_energy[0])


@Entry
def find_temperatures(
    gas: Mixture, y: Span, entries: Span, x: Span, energy: Span, out: Span
) -> None:
    """NaN where there is none."""
    for first in range(0, len(out), WIDTH):
        load_rows(x, first, entries, y)
        gas.start_energy[0] = load(energy, first, len(out) - first) * (1.0 / GAS_CONSTANT)
        y[gas.size + TEMPERATURE] = GUESS
        found = find_temperature(gas, y)
        store(out, first, len(out) - first, where(found, y[gas.size + TEMPERATURE], math.nan))
