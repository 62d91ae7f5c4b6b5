"""Handover on a channel that is written as a class, and the built-in street."""

from abc import abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from relay_gym.core import checks, load_arrays, one_process_at_a_time, parameter, save_arrays
from relay_gym.handover.links.street import Street, StreetLayout
from relay_gym.handover.scenarios.base import SUMMARIES, Handover
from relay_gym.handover.scenarios.class_source import ClassSource
from relay_gym.handover.scenarios.worlds import Worlds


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
        key = repr(street)
        with one_process_at_a_time(key):
            if (kept := load_arrays(key)) is None:
                kept = {"snr_db": street.snr_db().astype(np.float32)}
                save_arrays(key, kept)
        return tuple(kept["snr_db"][-self.hops :])
