"""Random streams.

An episode is named by a 64-bit key, drawn from a NumPy generator. Everything random in it is a hash
of (key, probe, draw), with the output function of SplitMix64 (Steele, Lea and Flood, 2014). So an
episode's relays do not depend on what an agent did in other episodes, or on the size of the batch.
NumPy's own counter-based generator holds one key at a time and cannot do this for a whole array.
"""

from enum import IntEnum

import numpy as np
import scipy

from relay_gym.core.compiling import Numbers, compiled, formula
from relay_gym.core.elementary import cos_and_sin, log

_DRAW_STEP = np.uint64(0x9E3779B97F4A7C15)
_PROBE_STEP = np.uint64(0xD1B54A32D192ED03)
# Draws with a fixed place, so that they can be skipped, or made again for a picture.
BLOCKAGE, POSITION, SHADOWING, MEASUREMENT = (
    np.array([-1, -2, -3, -4]).astype(np.uint64) * _DRAW_STEP
)


class Purpose(IntEnum):
    """What a stream is for. One seed gives each purpose a stream of its own."""

    TRAINING = 1
    NETWORK = 2
    EVALUATION = 3
    MONITORING = 4
    TUNING = 5
    BOUNDS = 6
    SCENE = 7
    TRIALS = 8
    FITTING = 9


def stream(seed: int, purpose: Purpose, *indices: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(purpose), *indices)))


def new_keys(generator: np.random.Generator, count: int) -> np.ndarray:
    return generator.bit_generator.random_raw(count)


@formula
def probe_key(episode_key: Numbers, index: Numbers) -> Numbers:
    """The key of an episode's probe number `index`, from 0."""
    return episode_key + np.uint64(index + 1) * _PROBE_STEP


@formula
def _hashed(bits: Numbers) -> Numbers:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@formula
def uniform(key: Numbers, draw: Numbers) -> Numbers:
    """A key's draw number `draw`, from 1: uniform on (0, 1)."""
    return ((_hashed(key + np.uint64(draw) * _DRAW_STEP) >> np.uint64(12)) + 0.5) * 2.0**-52


@formula
def halves(bits: Numbers) -> tuple[Numbers, Numbers]:
    """Two independent uniforms on (0, 1), from the halves of 64 random bits."""
    low, high = bits & np.uint64(0xFFFFFFFF), bits >> np.uint64(32)
    return (low + 0.5) * 2.0**-32, (high + 0.5) * 2.0**-32


@formula
def uniform_pair(key: Numbers, place: np.uint64) -> tuple[Numbers, Numbers]:
    """A key's two uniforms for a draw with a fixed place."""
    return halves(_hashed(key + place))


@formula
def normal_pair(key: Numbers, place: np.uint64) -> tuple[Numbers, Numbers]:
    """Two independent standard normals, by Box and Muller's transform."""
    first, second = uniform_pair(key, place)
    radius, (cos, sin) = np.sqrt(-2 * log(first)), cos_and_sin(2 * np.pi * second)
    return radius * cos, radius * sin


@compiled
def _uniforms(keys: np.ndarray, first: int, count: int) -> np.ndarray:
    values = np.empty((count, len(keys)))
    for draw in range(count):
        for row in range(len(keys)):
            values[draw, row] = uniform(keys[row], first + draw)
    return values


class Draws:
    """Random numbers for a batch of periods: each call gives a fresh value per period.

    Args:
        keys: A 64-bit key per period. Equal keys give equal draws.
    """

    def __init__(self, keys: np.ndarray) -> None:
        self.keys = keys
        self._used = 0

    def __len__(self) -> int:
        return len(self.keys)

    def uniform(self, size: int | None = None) -> np.ndarray:
        """Uniform on (0, 1), of shape (periods,), or (periods, size)."""
        count = 1 if size is None else size
        values = _uniforms(self.keys, self._used + 1, count)
        self._used += count
        return values[0] if size is None else values.T

    def normal(self, size: int | None = None) -> np.ndarray:
        """Standard normal, shaped like `uniform`."""
        return scipy.special.ndtri(self.uniform(size))
