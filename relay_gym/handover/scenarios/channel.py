"""Handover on a channel that is written as a class, and the built-in street."""

import hashlib
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from relay_gym.core import (
    MAX_SIDE,
    InputError,
    Purpose,
    checks,
    is_built_in,
    parameter,
    showing_progress,
    stored_or_found,
    stream,
)
from relay_gym.data import (
    World,
    check_size,
    fingerprints_of,
    hop_rates_of,
    look_linear,
    number_array,
    round_up,
)
from relay_gym.handover.links.street import Street, StreetLayout
from relay_gym.handover.scenarios.base import SUMMARIES, Handover
from relay_gym.handover.scenarios.worlds import Worlds, WorldSource, check_worlds

HIGHEST_SNR_DB = 120
LOWEST_BEST_SNR_DB = -30


class ClassSource(WorldSource):
    """It makes world 0 at once, to learn its shape, and the others when a part is played.

    Attributes:
        digests: Of each world that has been made. It must come out the same ever after, in any
            process, or bounds and scores would be for different channels.
    """

    def __init__(self, channel: Any, seconds: float) -> None:
        self.origin = type(channel).__name__
        self.interval = channel.sample_interval
        self._count = channel.worlds
        self._hops = channel.hops
        self._seed = channel.seed
        self._samples = int(round_up(seconds / self.interval))
        self._where = f"{self.origin}.snr_db"
        check_size(self.origin, self._samples * self._count)  # before a world is made
        rng = self._rng(0)
        first = self._arrays(channel, rng)
        self.digests = {0: _digest(first)}
        self._shape = first.shape
        self.has_side = len(first) > self._hops
        self.relay_count = first.shape[2]
        check_size(self.origin, self._samples * self._count * self.relay_count)
        if not is_built_in(channel.__class__):
            self._check_randomness(channel, first, rng)

    def check_part(self, scenario: Worlds) -> None:
        check_worlds(scenario, self.origin, self._count, self._samples)

    def describe_split(self, scenario: Worlds) -> str:
        return f"The split lies after world {scenario.training_count(self._count)} of {self._count}"

    def world_ids(self, scenario: Worlds) -> tuple[str, ...]:
        return tuple(f"{self.origin} {self._seed} {k}" for k in scenario.part_of(self._count))

    def make_worlds(self, scenario: Worlds) -> Iterator[World]:
        lowest, highest = np.inf, -np.inf
        with showing_progress(lambda: f"Making the worlds of {self.origin}"):
            self._world(scenario, 0)  # which shows any change since the scenario was made
            for k in scenario.part_of(self._count):
                arrays = self._world(scenario, k)
                snr = arrays[: self._hops]
                lowest = np.nanmin(snr, initial=lowest)
                highest = np.nanmax(snr, initial=highest)
                world = World(hop_rates_of(snr), fingerprints_of(snr))
                yield world._replace(side=arrays[-1].astype(np.float32)) if self.has_side else world
        if not is_built_in(type(scenario)):
            self._check_units(scenario, lowest, highest)

    def _check_units(self, channel: Any, lowest: float, highest: float) -> None:
        if -np.inf < highest < LOWEST_BEST_SNR_DB:
            raise InputError(
                f"{self._where} never exceeds {highest:.3g}, which is no SNR in dB. If that is "
                "power in dBm, subtract the noise floor"
            )
        if look_linear(lowest, highest) and not channel.surely_db:
            raise InputError(
                f"{self._where}: the values reach {highest:g} and are never negative. Return "
                "10·log10 of a ratio, or set surely_db = True in the class if they are in dB"
            )

    def _world(self, channel: Any, k: int) -> np.ndarray:
        arrays = self._arrays(channel, self._rng(k))
        if arrays.shape != self._shape:
            raise InputError(
                f"{self._where} gives {len(arrays)} arrays for {arrays.shape[2]} relays in "
                f"world {k}, and {self._shape[0]} for {self.relay_count} in world 0. All "
                "worlds must have the same relay count and arrays"
            )
        digest = _digest(arrays)
        if self.digests.setdefault(k, digest) != digest:
            raise InputError(
                f"{self._where} no longer gives the world {k} that it gave before: a file, a "
                "global or an object that it reads has changed, or differs on this machine. "
                "Make that value a field, or make the scenario anew"
            )
        return arrays

    def _rng(self, world: int) -> np.random.Generator:
        return stream(self._seed, Purpose.SCENE, world)

    def _check_randomness(self, channel: Any, first: np.ndarray, used: np.random.Generator) -> None:
        """`used` has made the `first` world."""
        fresh = self._rng(0)
        has_drawn = used.random() != fresh.random()
        has_spawned = used.spawn(1)[0].random() != fresh.spawn(1)[0].random()
        if not np.array_equal(first, self._arrays(channel, self._rng(0)), equal_nan=True):
            raise InputError(
                f"{self._where} differs between two calls: draw all randomness from rng"
            )
        if self._count > 1 and not (has_drawn or has_spawned):
            raise InputError(
                f"{self._where} draws nothing from rng, so the held-out worlds would be those of "
                "training"
            )

    def _arrays(self, channel: Any, rng: np.random.Generator) -> np.ndarray:
        """Indexed [hop or side information, sample, relay]."""
        where = self._where
        given = channel.snr_db(np.arange(self._samples) * self.interval, rng)
        given = checks.from_tensor(given)
        if self._hops == 1 and isinstance(given, np.ndarray) and given.ndim == 2:
            given = [given]
        if not isinstance(given, tuple | list | np.ndarray) or len(given) - self._hops not in (
            0,
            1,
        ):
            raise InputError(
                f"{where} must return two arrays, one for each hop, or with hops=1 one array; side "
                f"information may follow. It has hops={self._hops}"
            )
        arrays = [number_array(f"what {where} returns", part) for part in given]
        shapes = [part.shape for part in arrays]
        if len({*shapes}) > 1 or len(shapes[0]) != 2 or shapes[0][0] != self._samples:
            raise InputError(
                f"{where} must return arrays of one shape, (len(times), relays) with len(times) = "
                f"{self._samples}, got {' and '.join(map(str, shapes))}"
            )
        if (highest := np.nanmax(arrays[: self._hops], initial=0)) > HIGHEST_SNR_DB:
            raise InputError(
                f"{where} returns {highest:.4g}, which is no SNR in dB. If it is a ratio, take "
                "10·log10"
            )
        if len(arrays) > self._hops and not np.all(np.abs(arrays[-1]) <= MAX_SIDE):
            raise InputError(f"{where}: side information must be finite, and within ±{MAX_SIDE:,}")
        return np.array(arrays)


def _digest(arrays: np.ndarray) -> str:
    """In single precision, since the last bits may differ between processors."""
    return hashlib.sha256(np.nan_to_num(arrays, nan=-1e9).astype(np.float32).data).hexdigest()


@dataclass(frozen=True, kw_only=True)
class HandoverChannel(Worlds):
    """Your own channel for handover. Subclass it as a frozen dataclass, and write `snr_db`.

    A world is one realisation of the channel, and world k depends only on `seed` and k. The class
    also takes the timing and radio keywords of `HandoverScenario`.

    The worlds of a part are held in memory, up to 100 million samples of a relay. It is an error if
    `snr_db` returns a wrong shape, a changing number of relays, or values that cannot be SNRs in
    dB, or if it draws random numbers from anything but `rng`.

    Attributes:
        worlds: The number of worlds.
        seed: The seed of the whole set of worlds.
        duration: A world's length in seconds. By default it is 1.1 times `horizon`, plus two
            frames.
        sample_interval: The time between two samples, in seconds.
        split: The share of the worlds that is used for training, counted from the first.
        part: With "auto", the env steps through the training worlds, and scores and bounds are for
            the held-out ones. With "train", "test" or "all", both use the worlds of that name.
        surely_db: Set it in a subclass whose SNRs look like linear ratios, but are in dB.

    Example:
        >>> import dataclasses, gymnasium, numpy as np, relay_gym
        >>> @dataclasses.dataclass(frozen=True, kw_only=True)
        ... class Waves(relay_gym.HandoverChannel):
        ...     def snr_db(self, times, rng):
        ...         return 10 * np.sin(times[:, None] + rng.uniform(0, 2 * np.pi, 3))
        >>> env = gymnasium.make("RelayHandover-v0", scenario=Waves(hops=1, horizon=2), mu=0)
        >>> print(env.action_space)
        Discrete(4)
    """

    worlds: int = parameter(96, checks.whole(1, 1_000_000))
    seed: int = parameter(0, checks.seed)
    duration: float | None = parameter(None, checks.optional(checks.seconds))
    sample_interval: float = parameter(0.005, checks.seconds)

    surely_db: ClassVar[bool] = False
    default_observation = (*Handover.default_observation, *SUMMARIES)

    @abstractmethod
    def snr_db(self, times: np.ndarray, rng: np.random.Generator) -> Any:
        """One world at these `times` in seconds, with all its randomness drawn from `rng`.

        Returns the SNRs in dB of the first and of the second hops, each of shape (len(times),
        relays), with NaN for blocked. With `hops=1` it is one such array. One more is side
        information, whose present values an agent sees as the feature `side`.
        """

    def open_source(self) -> ClassSource:
        usual = 1.1 * self.horizon + 2 * self.transmit_time
        least = self.horizon + self.switch_time + self.transmit_time
        return ClassSource(self, self.duration or max(usual, least))


@dataclass(frozen=True, kw_only=True)
class StreetScenario(HandoverChannel, StreetLayout):
    """People and vehicles move through the links of a street, with a new crowd in each world.

    It is a `HandoverChannel`, with the keywords of `street_trace`. With `hops=1`, the links are
    the relays' hops to the destination. The learners' default settings were tuned on the worlds of
    `seed=0`, so report results on another seed, such as the default.
    """

    seed: int = 2
    horizon: float = 15.0

    def snr_db(self, times: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        street = Street(
            **{field.name: getattr(self, field.name) for field in fields(StreetLayout)},
            seed=int(rng.integers(2**53)),
            duration=len(times) * self.sample_interval,
            sample_interval=self.sample_interval,
        )
        both_hops = stored_or_found(repr(street), lambda: street.snr_db().astype(np.float32))
        return tuple(both_hops[-self.hops :])
