"""Branch-free exp and log, which LLVM vectorises inside any plain loop, and sums over arrays.

`math.exp` and `math.log` call the C library one value at a time.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from simbench.arrays import Floats
from simbench.kernels.hints import compile_once
from simbench.kernels.jit import kernel

# log 2 in two parts; the first has 32 bits, so its product with an exponent is exact.
_LN2_HIGH = 2977044471 / 2**32
_LN2_LOW = 1.9082149292705877e-10
_LOG2_E = 1 / math.log(2)
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, which is left in the low bits
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ONE_BITS = 1023 << 52
_SMALLEST_NORMAL = 2.0**-1022
_PIECE = 2048
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(2, 14))
_ATANH_SERIES = tuple(2 / k for k in range(3, 23, 2))


_intrinsic: Any = intrinsic  # its result is called without the context, which a type checker cannot know


@_intrinsic
def to_bits(context: Any, value: Any) -> Any:
    return types.int64(types.float64), lambda _, builder, __, args: builder.bitcast(args[0], ir.IntType(64))


@_intrinsic
def from_bits(context: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda _, builder, __, args: builder.bitcast(args[0], ir.DoubleType())


@_intrinsic
def polynomial(context: Any, x: Any, coefficients: Any) -> Any:
    """Σ coefficients[k]·x^k for a tuple of two or more floats, as two independent Horner chains."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        double = ir.DoubleType()
        fma = builder.module.declare_intrinsic(
            "llvm.fmuladd", [double], ir.FunctionType(double, [double] * 3)
        )
        terms = cgutils.unpack_tuple(builder, args[1])
        square = builder.fmul(args[0], args[0])

        def horner(part: list) -> Any:
            total = part[-1]
            for term in reversed(part[:-1]):
                total = builder.call(fma, [total, square, term])
            return total

        return builder.call(fma, [horner(terms[1::2]), args[0], horner(terms[0::2])])

    return types.float64(types.float64, coefficients), generate


@kernel(inline=True)
def exp(x: float) -> float:
    """e^x within 2 ulp, with the usual overflow, gradual underflow and NaN."""
    x = 710.0 if x > 710.0 else x
    x = -746.0 if x < -746.0 else x
    shifted = x * _LOG2_E + _ROUNDER
    power = shifted - _ROUNDER
    r = (x - power * _LN2_HIGH) - power * _LN2_LOW
    reduced = 1.0 + (r + r * r * polynomial(r, _EXP_SERIES))
    # Two factors, because 2^power alone may be out of range when the result is not.
    biased = np.uint64(to_bits(shifted) + 2 * 1023)  # unsigned: AVX2 has no signed shift of 64 bits
    half = np.int64(biased >> np.uint64(1))
    return reduced * from_bits(half << 52) * from_bits((np.int64(biased) - half) << 52)


@kernel(inline=True)
def _shifted_log(x: float, rounder: float) -> float:
    """log x, less log 2 for each unit by which `rounder` exceeds _ROUNDER."""
    bits = to_bits(x)
    biased = np.int64(np.uint64(bits + (_ONE_BITS - _SQRT_HALF_BITS)) >> np.uint64(52))
    f = from_bits(bits + _ONE_BITS - (biased << 52)) - 1.0
    power = from_bits(biased | _ROUNDER_BITS) - (rounder + 1023.0)
    # log(1 + f) = 2·atanh(t) = f - t·(f - tail), with t = f/(2 + f)
    t = f / (2.0 + f)
    tail = t * t * polynomial(t * t, _ATANH_SERIES)
    return power * _LN2_HIGH + (f + (power * _LN2_LOW - t * (f - tail)))


@kernel(inline=True)
def log_of_ordinary(x: float) -> float:
    """`log` in two thirds of the time, for x that is positive, finite and not subnormal."""
    return _shifted_log(x, _ROUNDER)


@kernel(inline=True)
def log(x: float) -> float:
    """The natural logarithm within 2 ulp, for all doubles."""
    subnormal = x < _SMALLEST_NORMAL
    result = _shifted_log(x * 2.0**54 if subnormal else x, _ROUNDER + 54.0 if subnormal else _ROUNDER)
    result = result if x < np.inf else x
    special = -np.inf if x == 0.0 else np.nan
    return result if x > 0.0 else special


@kernel(inline=True)
def log1p(x: float) -> float:
    """log(1 + x), with the rounding of the sum put back."""
    total = 1.0 + x
    lost = (x - (total - 1.0)) / total
    return log(total) + (lost if abs(lost) < 1.0 else 0.0)


@kernel(sums=True)
def _short_total(a: Floats) -> float:
    compile_once()
    result = 0.0
    for i in range(a.size):
        result += a[i]
    return result


@kernel
def total(a: Floats) -> float:
    """The sum, compensated between pieces, or rounding would mislead line searches on long data."""
    compile_once()
    result, lost = _short_total(a[:_PIECE]), 0.0
    for start in range(_PIECE, a.size, _PIECE):
        piece = _short_total(a[start : start + _PIECE])
        grown = result + piece
        lost += (result - grown) + piece if abs(result) >= abs(piece) else (piece - grown) + result
        result = grown
    return result + lost if abs(result) < np.inf else result


@kernel(sums=True)
def dot(a: Floats, b: Floats) -> float:
    compile_once()
    result = 0.0
    for i in range(a.size):
        result += a[i] * b[i]
    return result


@kernel(inline=True)
def short_dot(a: Floats, b: Floats) -> float:
    """Over a few parameters, for which a call and a vector loop cost more than the arithmetic."""
    result = 0.0
    for i in range(a.size):
        result += a[i] * b[i]
    return result


@kernel(sums=True)
def dot3(a: Floats, b: Floats, c: Floats) -> float:
    # Left to be inlined: with a repeated argument it then rounds as it did for stored studies.
    result = 0.0
    for i in range(a.size):
        result += a[i] * b[i] * c[i]
    return result


# Slice assignment would do for these two, but it takes Numba seconds to compile.
@kernel
def fill(out: Floats, value: float) -> None:
    compile_once()
    for i in range(out.size):
        out[i] = value


@kernel
def copy(source: Floats, out: Floats) -> None:
    compile_once()
    for i in range(source.size):
        out[i] = source[i]


@kernel
def add_multiple(factor: float, source: Floats, out: Floats) -> None:
    compile_once()
    for i in range(source.size):
        out[i] += factor * source[i]
