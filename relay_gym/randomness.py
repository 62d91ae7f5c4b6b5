"""Random streams.

A period is named by a 64-bit key, drawn from a NumPy generator. Everything random in it is a hash
of (key, probe, draw), with the output function of SplitMix64 (Steele, Lea and Flood, 2014). So a
period's relays do not depend on what an agent did in other periods, or on the size of the batch.
NumPy's own counter-based generator holds one key at a time and cannot do this for a whole array.
"""

from enum import IntEnum

import numpy as np
from scipy.special import ndtri

_DRAW_STEP = 0x9E3779B97F4A7C15
_PROBE_STEP = np.uint64(0xD1B54A32D192ED03)
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_SHIFTS = np.uint64(30), np.uint64(27), np.uint64(31)


class Purpose(IntEnum):
    """What a stream is for. One seed gives each purpose a stream of its own."""

    TRAINING = 1
    NETWORK = 2
    EVALUATION = 3
    MONITORING = 4
    TUNING = 5
    BOUNDS = 6


class Slot(IntEnum):
    """Draws with a fixed place, so that they can be made for a subset, or again for a picture."""

    BLOCKAGE = -1
    POSITION = -2
    SHADOWING = -3


def stream(seed: int, purpose: Purpose) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(purpose),)))


def new_keys(generator: np.random.Generator, count: int) -> np.ndarray:
    return generator.integers(0, 2**64, count, dtype=np.uint64)


def _mix(bits: np.ndarray) -> np.ndarray:
    bits ^= bits >> _SHIFTS[0]
    bits *= _MULTIPLIERS[0]
    bits ^= bits >> _SHIFTS[1]
    bits *= _MULTIPLIERS[1]
    bits ^= bits >> _SHIFTS[2]
    return bits


class Draws:
    """Random numbers for a batch of periods: each call gives a fresh value per period."""

    def __init__(self, keys: np.ndarray) -> None:
        self._keys = keys
        self._used = 0

    def __len__(self) -> int:
        return len(self._keys)

    def uniform(self, size: int | None = None) -> np.ndarray:
        """Uniform on (0, 1), of shape (periods,), or (periods, size)."""
        first = self._used + 1
        if size is None:
            self._used += 1
            bits = self._bits(first)
        else:
            self._used += size
            draws = np.arange(first, first + size, dtype=np.uint64)
            bits = _mix(self._keys[:, None] + draws * np.uint64(_DRAW_STEP))
        bits >>= np.uint64(12)
        return (bits.view(np.int64) + 0.5) * 2.0**-52

    def normal(self, size: int | None = None) -> np.ndarray:
        """Standard normal, shaped like `uniform`."""
        return ndtri(self.uniform(size))

    def _bits(self, draw: int) -> np.ndarray:
        return _mix(self._keys + np.uint64(draw * _DRAW_STEP % 2**64))


def probe_draws(keys: np.ndarray, index: np.ndarray) -> Draws:
    """The draws of relay `index` (from 0, int64) in the periods named by `keys`."""
    return Draws(keys + (index + 1).view(np.uint64) * _PROBE_STEP)


def subset(random: Draws, rows: np.ndarray | slice) -> Draws:
    return Draws(random._keys[rows])


def uniform_pair(random: Draws, slot: Slot, dtype: type = np.float64) -> tuple[np.ndarray, ...]:
    """Two uniforms of 32 bits for the price of one hash. In float32 they can round up to 1."""
    halves: np.ndarray = random._bits(slot).view(np.uint32).astype(dtype)
    halves += 0.5
    halves *= 2.0**-32
    return halves[0::2], halves[1::2]
