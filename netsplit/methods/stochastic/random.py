"""Random numbers. Each run has a stream of its own, so threads and other runs cannot affect it."""

import functools
import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy import uint64

from ...execution.job import Streams
from ...jit.elementary import exp, growth, log
from ...jit.kernels import Span, inline, kernel
from ...jit.lanes import WIDTH, count, floor, lane, larger, running_product, running_sum, spread

Words: TypeAlias = tuple[uint64, uint64, uint64, uint64]
_INVERTED = 50.0
"""Up to this mean, a count is drawn by inversion."""
_TAIL = 7.69711747013104972
_AREA = 3.949659822581557e-3


class Stream(NamedTuple):
    state: Span  # of xoshiro256++ (Blackman and Vigna)
    edges: Span  # of the layers of the ziggurat (Marsaglia and Tsang), and then their 257 heights


@functools.cache
def _ziggurat() -> np.ndarray:
    edges = [_AREA / math.exp(-_TAIL), _TAIL]
    while len(edges) < 256:
        edges.append(-math.log(math.exp(-edges[-1]) + _AREA / edges[-1]))
    return np.array([*edges, 0.0, *(math.exp(-edge) for edge in edges), 1.0])


def new_stream() -> Stream:
    return Stream(np.zeros(32, uint64)[12:16], _ziggurat())  # alone on its cache line


@inline
def _mix(z: uint64) -> uint64:
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@kernel
def reseed(stream: Stream, seed: int, point: int, run: int) -> None:
    golden = uint64(0x9E3779B97F4A7C15)
    key = _mix(_mix(_mix(uint64(seed) + golden) + uint64(point)) + uint64(run))
    for i in range(4):
        stream.state[i] = _mix(key + golden * uint64(i + 1))


@inline
def begin(stream: Stream, streams: Streams, member: int) -> None:
    number = streams.first_member + member
    reseed(stream, streams.seed, number // streams.each, streams.first_run + number % streams.each)


@inline
def _rotate(x: uint64, by: int) -> uint64:
    return (x << uint64(by)) | (x >> uint64(64 - by))


@inline
def _advance(s: Words) -> tuple[Words, uint64]:
    """The next state, and its output."""
    a = s[0]
    b = s[1]
    c = s[2] ^ s[0]
    d = s[3] ^ s[1]
    return (a ^ d, b ^ c, c ^ (b << uint64(17)), _rotate(d, 45)), _rotate(a + s[3], 23) + a


@inline
def _state_of(stream: Stream) -> Words:
    return stream.state[0], stream.state[1], stream.state[2], stream.state[3]


@inline
def _keep(stream: Stream, s: Words) -> None:
    stream.state[0], stream.state[1], stream.state[2], stream.state[3] = s


@inline
def _bits(stream: Stream) -> uint64:
    state, result = _advance(_state_of(stream))
    _keep(stream, state)
    return result


@inline
def _fraction(bits: uint64) -> float:
    return np.int64(bits >> uint64(11)) * 2.0**-53


@inline
def uniform(stream: Stream) -> float:
    """In [0, 1)."""
    return _fraction(_bits(stream))


@kernel
def _exponential_edge(stream: Stream, layer: int, x: float) -> float:
    if layer > 0:
        low = stream.edges[257 + layer]
        high = stream.edges[258 + layer]
        if low + uniform(stream) * (high - low) < math.exp(-x):
            return x
    return (_TAIL if layer == 0 else 0.0) - math.log(1.0 - uniform(stream))


@inline
def _in_layer(stream: Stream, bits: uint64, digits: uint64) -> tuple[int, float, bool]:
    """A layer of the ziggurat, a point in it, and whether that is surely under the curve."""
    layer = int(np.int64(bits & uint64(255)))
    x = _fraction(digits) * stream.edges[layer]
    return layer, x, x < stream.edges[layer + 1]


@inline
def exponential(stream: Stream) -> float:
    bits = _bits(stream)
    layer, x, sure = _in_layer(stream, bits, bits)
    return x if sure else _exponential_edge(stream, layer, x)


@inline
def pair(stream: Stream) -> tuple[float, float]:
    """An exponential and a uniform number, for an event of the direct method, from one draw.

    The uniform takes its first 32 bits from the upper half, and the exponential its layer and its first 24
    from the lower. So they depend on each other only in digits beyond those.
    """
    bits = _bits(stream)
    layer, x, sure = _in_layer(stream, bits, _rotate(bits, 32))
    return (x if sure else _exponential_edge(stream, layer, x)) + 1e-300, _fraction(bits)


@kernel
def pairs(stream: Stream, waits: Span, picks: Span, stride: int) -> None:
    """A `pair` for each of the next events, with the state in registers."""
    state = _state_of(stream)
    i = 0
    while i < len(waits):
        state, bits = _advance(state)
        layer, x, sure = _in_layer(stream, bits, _rotate(bits, 32))
        if not sure:
            _keep(stream, state)
            x = _exponential_edge(stream, layer, x)
            state = _state_of(stream)
        waits[i] = x + 1e-300
        picks[i] = _fraction(bits)
        i += stride
    _keep(stream, state)


@inline
def normal(stream: Stream) -> float:
    return math.sqrt(2.0 * exponential(stream)) * math.cos(2.0 * math.pi * uniform(stream))


@inline
def _stirling(k: float) -> float:
    """ln k! less (k + 1/2) ln(k + 1) - (k + 1) + ln(2 pi) / 2."""
    if k < 8.0:
        return math.lgamma(k + 1.0) - (k + 0.5) * log(k + 1.0) + k + 1.0 - 0.9189385332046727
    u = 1.0 / (k + 1.0)
    return u * (1 / 12 - u * u * (1 / 360 - u * u * (1 / 1260)))


@inline
def _log_factorial_ratio(k: float, m: float) -> float:
    """ln(k! / m!) - (k - m) ln(m + 1), without cancellation when both are huge."""
    return (k + 0.5) * math.log1p((k - m) / (m + 1.0)) - (k - m) + _stirling(k) - _stirling(m)


@inline
def _invert(stream: Stream, hazard: float, a: float, b: float) -> int:
    """A count with P(0) = exp(-hazard) and P(k) / P(k - 1) = (a - b k) / k, eight k at a time."""
    rest = uniform(stream) * exp(hazard) - 1.0  # in units of P(0)
    k = running_sum(spread(1.0))
    term = 1.0
    passed = int(rest >= 0.0)
    while True:
        terms = term * running_product(larger(a - b * k, 0.0) / k)
        sums = running_sum(terms)
        more = count((sums <= rest) & (terms > 1e-30))  # rounding must not carry it into the tail
        passed += more
        if more < WIDTH:
            return passed
        k = k + float(WIDTH)
        term = lane(terms, WIDTH - 1)
        rest = rest - lane(sums, WIDTH - 1)


@kernel
def poisson(stream: Stream, mean: float) -> int:
    """By inversion, or by Hörmann's transformed rejection (Insur. Math. Econ. 12 (1993) 39)."""
    if mean < _INVERTED:
        return _invert(stream, mean, mean, 0.0)
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    sure = 0.9277 - 3.6224 / (b - 2.0)
    mode = floor(mean)
    while True:
        u = uniform(stream) - 0.5
        v = uniform(stream)
        edge = 0.5 - abs(u)
        k = floor((2.0 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= sure:
            return int(k)
        if k >= 0.0 and (edge >= 0.013 or v <= edge):
            hat = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            at_mode = mode * math.log1p((mean - mode - 1.0) / (mode + 1.0)) + mode + 1.0 - mean
            at_mode -= 0.5 * math.log(2.0 * math.pi * (mode + 1.0)) + _stirling(mode)
            away = (k - mode) * math.log(mean / (mode + 1.0)) - _log_factorial_ratio(k, mode)
            if math.log(hat) <= at_mode + away:
                return int(k)


@kernel
def _rare_binomial(stream: Stream, n: float, p: float) -> int:
    """For p <= 1/2, by the same two methods (J. Stat. Comput. Simul. 46 (1993) 101)."""
    odds = p / (1.0 - p)
    if n * p < _INVERTED:
        return min(_invert(stream, -n * math.log1p(-p), odds * (n + 1.0), odds), int(n))
    sigma = math.sqrt(n * p * (1.0 - p))
    b = 1.15 + 2.53 * sigma
    a = -0.0873 + 0.0248 * b + 0.01 * p
    sure = 0.92 - 4.2 / b
    mode = floor((n + 1.0) * p)
    while True:
        u = uniform(stream) - 0.5
        v = uniform(stream)
        edge = 0.5 - abs(u)
        k = floor((2.0 * a / edge + b) * u + n * p + 0.5)
        if 0.0 <= k <= n:
            if edge >= 0.07 and v <= sure:
                return int(k)
            hat = v * (2.83 + 5.1 / b) * sigma / (a / (edge * edge) + b)
            away = (k - mode) * math.log(odds * (n - mode + 1.0) / (mode + 1.0))
            away -= _log_factorial_ratio(k, mode) + _log_factorial_ratio(n - k, n - mode)
            if math.log(hat) <= away:
                return int(k)


@inline
def binomial(stream: Stream, n: int, p: float) -> int:
    rare = _rare_binomial(stream, float(n), max(min(p, 1.0 - p), 0.0))
    return rare if p <= 0.5 else n - rare


@kernel
def decays(stream: Stream, n: int, hazard: float) -> int:
    """How many of n things go, if each lasts with the probability exp(-hazard)."""
    if n * hazard >= _INVERTED or hazard > 1.0:
        return binomial(stream, n, hazard * growth(-hazard)[1])
    odds = hazard * growth(hazard)[1]
    return min(_invert(stream, n * hazard, odds * (n + 1.0), odds), n)
