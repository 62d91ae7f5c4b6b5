"""Logarithms, exponentials and sines that the compiler can vectorise (SIMD).

A loop that calls the C library's works on one number at a time, and a relay's rate then costs ten
times as much. So in compiled loops these are power series, good to 1e-9.
Elsewhere they are NumPy's.
"""

from math import factorial

import numpy as np

from relay_gym.core.compiling import Numbers, formula, in_loops_as

_LN_2, _LN_10 = np.log(2), np.log(10)
_ROOT_HALF_BITS = np.sqrt(0.5).view(np.int64)
_ATANH = tuple(1 / n for n in range(11, 0, -2))
_EXP = tuple(1 / factorial(n) for n in range(8, -1, -1))
_SINE = tuple((-1) ** (n // 2) / factorial(n) for n in range(15, 0, -2))
_COSINE = tuple((-1) ** (n // 2) / factorial(n) for n in range(14, -1, -2))


@formula
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for place in range(len(coefficients)):
        total = total * x + coefficients[place]
    return total


def _log(x: float) -> float:
    """With x = m·2^e and m near 1, log x = e·log 2 + 2·atanh((m − 1)/(m + 1))."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    return exponent * _LN_2 + 2 * s * _polynomial(_ATANH, s * s)


def _exp(x: float) -> float:
    """e^x = 2^k·e^r, with r near 0. It holds for |x| < 700."""
    k = np.floor(x / _LN_2 + 0.5)
    return np.int64((np.int64(k) + 1023) << 52).view(np.float64) * _polynomial(_EXP, x - k * _LN_2)


def _cos_and_sin(angle: float) -> tuple[float, float]:
    """From the series at half of angle − π. It holds from 0 to 2π."""
    half = (angle - np.pi) / 2
    sine, cosine = half * _polynomial(_SINE, half * half), _polynomial(_COSINE, half * half)
    return sine * sine - cosine * cosine, -2 * sine * cosine


@in_loops_as(_log)
def log(x: Numbers) -> Numbers:
    return np.log(x)


@in_loops_as(lambda x: x - x * x / 2 if x < 1e-5 else log(1 + x))
def log1p(x: Numbers) -> Numbers:
    return np.log1p(x)


@in_loops_as(lambda x: log(x) * (1 / _LN_10))
def log10(x: Numbers) -> Numbers:
    return np.log10(x)


@in_loops_as(_exp)
def exp(x: Numbers) -> Numbers:
    return np.exp(x)


@in_loops_as(_cos_and_sin)
def cos_and_sin(angle: Numbers) -> tuple[Numbers, Numbers]:
    return np.cos(angle), np.sin(angle)
