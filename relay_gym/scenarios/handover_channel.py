"""Handover on a channel that is written as a class, and the built-in street."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from relay_gym import cache, checks
from relay_gym.channels.street import Street, StreetLayout
from relay_gym.checks import parameter
from relay_gym.progress import showing_progress
from relay_gym.randomness import Purpose, stream
from relay_gym.scenarios.base import is_built_in
from relay_gym.scenarios.catalogue import listed_as
from relay_gym.scenarios.handover import MAX_SIDE, SUMMARIES, Handover
from relay_gym.scenarios.recorded import hop_rates_of
from relay_gym.scenarios.worlds import World, Worlds
from relay_gym.traces.values import number_array

HIGHEST_SNR_DB, LOWEST_BEST_SNR_DB = 120, -30


@dataclass(frozen=True, kw_only=True)
class HandoverChannel(Worlds):
    """Your own channel for handover. Subclass it as a frozen dataclass, with `snr_db`.

    It also takes `HandoverScenario`'s timing. World k depends on `seed` and k alone.

    Attributes:
        worlds: How many there are.
        seed: Picks the set of worlds.
        duration: The seconds of a world; by default a tenth more than `horizon`, and two frames.
        sample_interval: The seconds between two of the `times`.
        split: The share of the worlds, from the first, that is for training.
        part: "all", "train" or "test".
    """

    worlds: int = parameter(96, checks.whole(1, 1_000_000))
    seed: int = parameter(0, checks.seed)
    duration: float | None = parameter(None, checks.optional(checks.seconds))
    sample_interval: float = parameter(0.005, checks.seconds)

    default_observation = (*Handover.default_observation, *SUMMARIES)
    common_to_parts = ("_shape",)

    @abstractmethod
    def snr_db(self, times: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """One world at these `times` in seconds, with all its randomness drawn from `rng`.

        Returns the SNRs in dB of the first and of the second hops, each of shape (len(times),
        relays), with NaN for blocked. A third array of that shape is side information, whose
        present values an agent sees as the feature `side`.
        """

    @property
    def relay_count(self) -> int:
        return self._shape[2]

    @property
    def has_side(self) -> bool:
        return self._shape[0] == 3

    @property
    def samples_per_slot(self) -> float:
        return self.tau / self.sample_interval

    @cached_property
    def world_ids(self) -> tuple[str, ...]:
        return tuple(f"{type(self).__name__} {self.seed} {k}" for k in self.part_of(self.worlds))

    def check_part(self) -> None:
        name, samples = type(self).__name__, self._samples * self.worlds
        self.check_size(name, samples)  # before a world is made, and again with its relays
        self.check_size(name, samples * self.relay_count)
        self.check_worlds(name, self.worlds, self._samples)

    def describe_split(self) -> str:
        return f"The split lies after world {round(self.split * self.worlds)} of {self.worlds}"

    def make_worlds(self) -> Iterator[World]:
        name, best = type(self).__name__, -np.inf
        with showing_progress(lambda: f"Making the worlds of {name}"):
            for k in self.part_of(self.worlds):
                arrays = self._arrays(k)
                if arrays.shape != self._shape:
                    raise ValueError(
                        f"{name}.snr_db gives {len(arrays)} arrays for {arrays.shape[2]} relays in "
                        f"world {k}, and {self._shape[0]} for {self.relay_count} in world 0. All "
                        "worlds must have the same relay count and arrays"
                    )
                best = np.nanmax(arrays[:2], initial=best)
                side = arrays[2].astype(np.float32) if self.has_side else None
                yield World(hop_rates_of(arrays[:2], self.max_rate), side)
        if -np.inf < best < LOWEST_BEST_SNR_DB:
            raise ValueError(
                f"{name}.snr_db never exceeds {best:.3g}, which is no SNR in dB. If that is power "
                "in dBm, subtract the noise floor"
            )

    @property
    def _samples(self) -> int:
        seconds = self.duration or 1.1 * self.horizon + 2 * self.transmit_time
        return math.ceil(seconds / self.sample_interval - 1e-7)

    @cached_property
    def _shape(self) -> tuple[int, ...]:
        """(arrays, samples, relays). World 0 is made twice, to see where its randomness is from."""
        rng = self._rng(0)
        first, is_used = self._arrays(0, rng), rng.random() != self._rng(0).random()
        is_used |= rng.spawn(1)[0].random() != self._rng(0).spawn(1)[0].random()
        if is_built_in(type(self)):
            return first.shape
        where = f"{type(self).__name__}.snr_db"
        if not np.array_equal(first, self._arrays(0), equal_nan=True):
            raise ValueError(f"{where} differs between two calls: draw all randomness from rng")
        if not is_used and self.worlds > 1:
            raise ValueError(
                f"{where} draws nothing from rng, so the held-out worlds would be those of training"
            )
        return first.shape

    def _rng(self, world: int) -> np.random.Generator:
        return stream(self.seed, Purpose.SCENE, world)

    def _arrays(self, world: int, rng: np.random.Generator | None = None) -> np.ndarray:
        times, where = (
            np.arange(self._samples) * self.sample_interval,
            f"{type(self).__name__}.snr_db",
        )
        given = self.snr_db(times, rng or self._rng(world))
        if not isinstance(given, tuple | list | np.ndarray) or len(given) not in (2, 3):
            raise ValueError(f"{where} must return two arrays, one for each hop, or three")
        arrays = [number_array(f"what {where} returns", part) for part in given]
        shapes = [part.shape for part in arrays]
        if len({*shapes}) > 1 or len(shapes[0]) != 2 or shapes[0][0] != len(times):
            raise ValueError(
                f"{where} must return arrays of one shape, (len(times), relays) with len(times) = "
                f"{len(times)}, got {' and '.join(map(str, shapes))}"
            )
        if (highest := np.nanmax(arrays[:2], initial=0)) > HIGHEST_SNR_DB:
            raise ValueError(
                f"{where} returns {highest:.4g}, which is no SNR in dB. If it is a ratio, take "
                f"10·log10"
            )
        if len(arrays) == 3 and not np.all(np.abs(arrays[2]) <= MAX_SIDE):
            raise ValueError(f"{where}: side information must be finite, and within ±{MAX_SIDE:,}")
        return np.array(arrays)


@listed_as("street", "RelayHandoverStreet-v0", "handover in many simulated streets; bounds")
@dataclass(frozen=True, kw_only=True)
class StreetScenario(HandoverChannel, StreetLayout):
    """People and vehicles move through the links of a street, with a new crowd in each world.

    It is a `HandoverChannel`, with the keywords of `street_trace`.
    """

    horizon: float = 15.0

    def snr_db(self, times: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        street = Street(
            **{field.name: getattr(self, field.name) for field in fields(StreetLayout)},
            seed=int(rng.integers(2**53)),
            duration=len(times) * self.sample_interval,
            sample_interval=self.sample_interval,
        )
        if (kept := cache.load_arrays(repr(street))) is None:
            cache.save_arrays(repr(street), kept := {"snr_db": street.snr_db().astype(np.float32)})
        return tuple(kept["snr_db"])
