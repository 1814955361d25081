"""Expressions on states that are known already: the observables of a run, and the scale of its start."""

import math
from typing import NamedTuple

import numpy as np

from ...jit.kernels import Entry, Span, inline, kernel
from ...jit.lanes import copy, fill, larger, smaller
from ...jit.records import Table
from . import laws

BELOW_LARGEST = 1e-9
"""By default rtol holds down to this share of the largest value. Anything less is a trace."""
BELOW_SMALLEST = 1e-3
"""And to this share of the smallest value, threshold, dose or supply, so that none passes for a trace."""


class Rows(NamedTuple):
    """By member and node. An axis on which all agree has the length 1."""

    values: Span
    shape: tuple[int, ...]  # members, nodes, and the length of a row


def rows(table: np.ndarray) -> Rows:
    return Rows(np.ascontiguousarray(table), table.shape)


@inline
def _row(table: Rows, member: int, node: int) -> Span:
    members, nodes, length = table.shape
    start = (min(member, members - 1) * nodes + min(node, nodes - 1)) * length
    return table.values[start : start + length]


class Readout(NamedTuple):
    size: int  # the number of species
    code: Table[laws.Instruction]
    data: Span
    outputs: Span
    registers: Span
    constants: Rows
    nodes: int


@kernel
def _visit(r: Readout, member: int, node: int) -> None:
    r.registers[r.size + laws.ONE] = 1.0
    copy(_row(r.constants, member, node), r.registers[r.size + laws.CONSTANTS :])


@Entry
def read_out(r: Readout, species: Span, amounts: Span, clocks: Rows, times: int, out: Span) -> None:
    """`amounts` and `out` are by member, time and node. The `clocks` have times in place of nodes."""
    for at in range(len(out) // len(r.outputs)):
        member = at // (times * r.nodes)
        time = at // r.nodes % times
        node = at % r.nodes
        if r.constants.shape[1] > 1 or (time == 0 and node == 0):
            _visit(r, member, node)
        for k in range(len(species)):
            r.registers[species[k]] = amounts[at * len(species) + k]
        r.registers[r.size + laws.CLOCK] = _row(clocks, member, time)[0]
        laws.run(r.code, r.data, r.registers)
        for k in range(len(r.outputs)):
            out[at * len(r.outputs) + k] = r.registers[r.outputs[k]]


class Seeds(NamedTuple):
    """The outputs are the rates of sources, first those that are `timed`, and then other small amounts."""

    readout: Readout
    timed: int
    sources: int
    counted: int  # the species after so many are no amounts
    amounts: Rows
    sizes: Rows
    peaks: Span  # workspace, for the outputs


@kernel
def _least_seed(s: Seeds, times: Span, stops: Span) -> float:
    """A source makes at most what its highest rate would in the whole run. That is sampled."""
    r = s.readout
    every = len(times) // 20 + 1
    least = math.inf
    count = (len(times) + every - 1) // every
    fill(s.peaks, 0.0)
    samples = count + min(len(stops), 200) if s.timed else 1
    for k in range(samples):
        r.registers[r.size + laws.CLOCK] = times[k * every] if k < count else stops[k - count]
        laws.run(r.code, r.data, r.registers)
        changing = s.timed if k else len(r.outputs)
        for j in range(changing):
            value = abs(r.registers[r.outputs[j]])
            s.peaks[j] = larger(s.peaks[j], value if value < math.inf else 0.0)
    for j in range(len(r.outputs)):
        seed = s.peaks[j] * (times[len(times) - 1] - times[0] if j < s.sources else 1.0)
        least = smaller(least, seed) if seed > 0.0 else least
    return least


@Entry
def default_atol(s: Seeds, times: Span, rtol: float, atol: Span, stops: Span) -> None:
    """It follows each member's own values, so that units do not matter."""
    r = s.readout
    for member in range(len(atol) // max(r.nodes * r.size, 1)):
        most = 0.0
        least = math.inf
        for node in range(r.nodes):
            amounts = _row(s.amounts, member, node)
            sizes = _row(s.sizes, member, node)
            for i in range(r.size):
                r.registers[i] = amounts[i]
                value = abs(amounts[i] / sizes[i] if sizes[i] else amounts[i])
                most = larger(most, value) if i < s.counted else most
                least = smaller(least, value) if value > 0.0 else least
            _visit(r, member, node)
            least = smaller(least, _least_seed(s, times, stops))
        most = most if most > 0.0 else least if least < math.inf else 1e-9
        scale = larger(smaller(BELOW_LARGEST * most, BELOW_SMALLEST * least), 1e-100 * most)
        for node in range(r.nodes):
            sizes = _row(s.sizes, member, node)
            own = atol[(member * r.nodes + node) * r.size :]
            for i in range(r.size):
                own[i] = larger(1e-140, rtol * scale * abs(sizes[i]))
