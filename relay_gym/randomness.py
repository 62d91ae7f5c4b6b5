"""Random streams.

A period is named by a 64-bit key, drawn from a NumPy generator. Everything random in it is a hash
of (key, probe, draw), with the output function of SplitMix64 (Steele, Lea and Flood, 2014). So a
period's relays do not depend on what an agent did in other periods, or on the size of the batch.
NumPy's own counter-based generator holds one key at a time and cannot do this for a whole array.
"""

from enum import IntEnum
from typing import Any

import numpy as np
from scipy.special import ndtri

_DRAW_STEP = 0x9E3779B97F4A7C15
PROBE_STEP = np.array(0xD1B54A32D192ED03, np.uint64)
# NumPy takes an array of no dimensions faster than a scalar.
_MULTIPLIERS = [np.array(n, np.uint64) for n in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)]
_SHIFTS = [np.array(n, np.uint64) for n in (30, 27, 31)]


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


_LINK_OFFSETS = np.array(
    [[slot * _DRAW_STEP % 2**64] for slot in (Slot.POSITION, Slot.SHADOWING)], np.uint64
)


def stream(seed: int, purpose: Purpose) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(purpose),)))


def new_keys(generator: np.random.Generator, count: int) -> np.ndarray:
    return generator.bit_generator.random_raw(count)


def _mix(bits: np.ndarray) -> np.ndarray:
    shifted = bits >> _SHIFTS[0]
    bits ^= shifted
    bits *= _MULTIPLIERS[0]
    bits ^= np.right_shift(bits, _SHIFTS[1], out=shifted)
    bits *= _MULTIPLIERS[1]
    bits ^= np.right_shift(bits, _SHIFTS[2], out=shifted)
    return bits


class Draws:
    """Random numbers for a batch of periods: each call gives a fresh value per period."""

    def __init__(self, keys: np.ndarray) -> None:
        self._keys = keys
        self._used = 0
        self._link: np.ndarray | None = None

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
    return Draws(keys + probe_offsets(index))


def probe_offsets(index: np.ndarray) -> np.ndarray:
    return (index + 1).view(np.uint64) * PROBE_STEP


def subset(random: Draws, rows: np.ndarray | slice) -> Draws:
    return Draws(random._keys[rows])


def link_uniforms(random: Draws) -> np.ndarray:
    """Four rows of float32 uniforms, the same at each call: two for a position, two for shadowing.

    They cost two hashes, and can round up to 1.
    """
    if random._link is None:
        halves = _mix(random._keys + _LINK_OFFSETS).view(np.uint32).reshape(2, -1, 2)
        random._link = halves.transpose(0, 2, 1).astype(np.float32, order="C").reshape(4, -1)
        random._link += 0.5
        random._link *= 2.0**-32
    return random._link


def limits(chance: Any) -> np.ndarray:
    """What 32 random bits lie below with this chance. Comparing bits saves making floats."""
    return np.minimum(np.rint(np.multiply(chance, 2.0**32)), 2**32 - 1).astype(np.uint32)


def paired_limits(first: Any, second: Any) -> np.ndarray:
    """The `limits` of two hops in one 64-bit number, so that one lookup fetches both."""
    return limits(np.column_stack([first, second])).view(np.uint64).ravel()


def clear_hops(random: Draws, limit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether the first hop is clear, and whether both are, for one limit or a pair per period."""
    clear = random._bits(Slot.BLOCKAGE).view(np.uint32) < limit.view(np.uint32)
    return clear[0::2].copy(), clear.view(np.uint16) == 0x0101


def two_draws(random: Draws) -> np.ndarray:
    """Two rows of 32 random bits, to hold against `limits`, in place of `clear_hops`."""
    return random._bits(Slot.BLOCKAGE).view(np.uint32).reshape(-1, 2).T.copy()


def key_bits(random: Draws) -> np.ndarray:
    """32 random bits for the start of a period, at no cost: its key is itself uniform."""
    return random._keys.astype(np.uint32)
