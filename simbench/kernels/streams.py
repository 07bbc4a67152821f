"""Random streams, one per replicate, and the basic samplers.

The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011, "Parallel random numbers: as easy as
1, 2, 3"). Its counter is (position, replicate), so any replicate can be drawn without those before it,
and its rounds vectorise. A stream is a uint64 array: key, replicate, position.
"""

import math

import numpy as np

from simbench.arrays import Floats, Words
from simbench.kernels.hints import interleave
from simbench.kernels.jit import kernel
from simbench.kernels.vecmath import exp, from_bits, log, log_of_ordinary, polynomial

KEY, REPLICATE, POSITION = range(3)
BLOCK = 256  # samplers work through long arrays in pieces of this size, which stay in the L1 cache

_LOW, _HALF = np.uint64(0xFFFFFFFF), np.uint64(32)
_MULTIPLIER0, _MULTIPLIER1 = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_WEYL0, _WEYL1 = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)
_ONE_BITS, _SPARE_BITS = np.uint64(0x3FF0000000000000), np.uint64(12)
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(11))
_COSINE_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(12))


def new_streams(key: int, first: int, count: int) -> Words:
    """Streams for `count` replicates from number `first` on, shape (count, 3)."""
    streams = np.zeros((count, 3), np.uint64)
    streams[:, KEY] = key
    streams[:, REPLICATE] = np.arange(first, first + count, dtype=np.uint64)
    return streams


def sampler_work() -> Floats:
    """The scratch space that `fill_gamma` and the samplers built on it need. They use rows 0 and 1."""
    return np.empty((4, BLOCK))


@kernel(inline=True)
def philox(key: np.uint64, replicate: np.uint64, position: np.uint64) -> tuple[np.uint64, np.uint64]:
    """One block of 128 bits. Each 64-bit number holds two of the paper's words, the first in its low half."""
    c0, c1, c2, c3 = position & _LOW, position >> _HALF, replicate & _LOW, replicate >> _HALF
    k0, k1 = key & _LOW, key >> _HALF
    for _ in range(10):
        product0, product1 = _MULTIPLIER0 * (c0 & _LOW), _MULTIPLIER1 * (c2 & _LOW)
        c0, c1, c2, c3 = (product1 >> _HALF) ^ c1 ^ k0, product1, (product0 >> _HALF) ^ c3 ^ k1, product0
        k0, k1 = k0 + _WEYL0, k1 + _WEYL1
    return (c0 & _LOW) | (c1 << _HALF), (c2 & _LOW) | (c3 << _HALF)


@kernel(inline=True)
def _to_unit(word: np.uint64) -> float:
    """The top 52 bits as an odd multiple of 2^-53: never 0, ½ or 1."""
    return from_bits(np.int64((word >> _SPARE_BITS) | _ONE_BITS)) - (1.0 - 2.0**-53)


@kernel
def fill_uniform(stream: Words, out: Floats) -> None:
    """Uniform on the open interval (0, 1)."""
    key, replicate, position = stream[KEY], stream[REPLICATE], stream[POSITION]
    pairs = out.size // 2
    front, back = out[:pairs], out[pairs:]
    for i in range(pairs):
        first, second = philox(key, replicate, position + np.uint64(i))
        front[i], back[i] = _to_unit(first), _to_unit(second)
        interleave()
    if out.size % 2:
        back[pairs] = _to_unit(philox(key, replicate, position + np.uint64(pairs))[0])
    stream[POSITION] = position + np.uint64(out.size - pairs)


@kernel(inline=True)
def _next_pair(stream: Words) -> tuple[float, float]:
    first, second = philox(stream[KEY], stream[REPLICATE], stream[POSITION])
    stream[POSITION] += np.uint64(1)
    return _to_unit(first), _to_unit(second)


@kernel(inline=True)
def _box_muller(u: float, v: float) -> tuple[float, float]:
    radius = math.sqrt(-2.0 * log_of_ordinary(u))
    half_angle = math.pi * (v - 0.5)  # short series are exact on this range
    sine = half_angle * polynomial(half_angle * half_angle, _SINE_SERIES)
    cosine = polynomial(half_angle * half_angle, _COSINE_SERIES)
    return radius * (2.0 * sine * cosine), radius * ((cosine - sine) * (cosine + sine))


@kernel
def fill_normal(stream: Words, out: Floats) -> None:
    """Standard normal, by Box and Muller's transform."""
    pairs = out.size // 2
    fill_uniform(stream, out[: 2 * pairs])
    front, back = out[:pairs], out[pairs:]
    for i in range(pairs):
        front[i], back[i] = _box_muller(front[i], back[i])
        interleave()
    if out.size % 2:
        u, v = _next_pair(stream)
        back[pairs] = _box_muller(u, v)[0]


@kernel
def fill_gamma(stream: Words, shape: float, out: Floats, work: Floats) -> None:
    """Gamma with unit scale and shape ≥ 1, by Marsaglia and Tsang (2000), a block of proposals at a time."""
    d = shape - 1.0 / 3.0
    c = 1.0 / math.sqrt(9.0 * d)
    filled = 0
    while filled < out.size:
        # A few spare proposals, in whole vectors, make a second round rare.
        wanted = out.size - filled
        count = min(BLOCK, (wanted + wanted // 16 + 35) // 32 * 32)
        proposal, uniform = work[0, :count], work[1, :count]
        fill_normal(stream, proposal)
        fill_uniform(stream, uniform)
        for i in range(count):
            z = proposal[i]
            v = (1.0 + c * z) ** 3
            bound = 0.5 * z * z + d * (1.0 - v + log_of_ordinary(v))
            rejected = (v <= 0.0) | (log_of_ordinary(uniform[i]) > bound)
            proposal[i] = -1.0 if rejected else d * v
            interleave()
        for i in range(count):
            out[filled] = proposal[i]
            filled += proposal[i] != -1.0
            if filled == out.size:
                break


@kernel
def fill_log_gamma(stream: Words, shape: float, out: Floats, work: Floats) -> None:
    """The logarithm of a Gamma of any positive shape. Below 1 the Gamma itself would underflow."""
    fill_gamma(stream, shape if shape >= 1.0 else shape + 1.0, out, work)
    for i in range(out.size):
        out[i] = log(out[i])
    if shape < 1.0:
        for start in range(0, out.size, BLOCK):
            piece = out[start : start + BLOCK]
            uniform = work[0, : piece.size]
            fill_uniform(stream, uniform)
            for i in range(piece.size):
                piece[i] += log(uniform[i]) / shape


@kernel
def fill_generalized_normal(stream: Words, s: float, log_sigma: float, out: Floats, work: Floats) -> None:
    """GN(0, σ, s) as σ·U·G^(1/s), U uniform on (-1, 1), G ~ Gamma(1 + 1/s). s = inf gives the uniform.

    The usual ±Gamma(1/s)^(1/s) has the same law, but underflows to zero at large s.
    """
    power = 1.0 / s
    fill_gamma(stream, 1.0 + power, out, work)
    for start in range(0, out.size, BLOCK):
        piece = out[start : start + BLOCK]
        uniform = work[0, : piece.size]
        fill_uniform(stream, uniform)
        for i in range(piece.size):
            piece[i] = (2.0 * uniform[i] - 1.0) * exp(log_sigma + power * log_of_ordinary(piece[i]))
            interleave()


@kernel
def uniform_rows(streams: Words, out: Floats) -> None:
    """Row r of `out` from stream r; the two kernels below do the same."""
    for r in range(out.shape[0]):
        fill_uniform(streams[r], out[r])


@kernel
def normal_rows(streams: Words, out: Floats) -> None:
    for r in range(out.shape[0]):
        fill_normal(streams[r], out[r])


@kernel
def generalized_normal_rows(streams: Words, s: float, log_sigma: float, out: Floats, work: Floats) -> None:
    for r in range(out.shape[0]):
        fill_generalized_normal(streams[r], s, log_sigma, out[r], work)
