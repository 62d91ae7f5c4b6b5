"""Handover among independent relays, each with a two-state Markov chain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay_gym.core import MAX_RATE, MAX_RELAYS, Draws, Numbers, State, checks, parameter
from relay_gym.handover.links.markov import Chains, MarkovLinks, clear_belief
from relay_gym.handover.scenarios.base import Handover

Relays = tuple[tuple[float, float, float], ...]


def chains_of(scenario: Handover, rates: Numbers, clear: Numbers, blocked: Numbers) -> Chains:
    """From the mean seconds `clear` and `blocked`."""
    speed = scenario.tau / clear + scenario.tau / blocked
    return Chains(np.minimum(rates, scenario.max_rate), clear / (clear + blocked), speed)


def _check_relays(name: str, value: object) -> Relays:
    rows = checks.relay_rows(name, value, ["rate", "mean_clear", "mean_blocked"], MAX_RELAYS)
    relays = []
    for number, (rate, mean_clear, mean_blocked) in enumerate(rows, 1):
        relays.append(
            (
                checks.positive(1e-9, MAX_RATE)(f"relay {number}'s rate", rate),
                checks.seconds(f"relay {number}'s mean_clear", mean_clear),
                checks.seconds(f"relay {number}'s mean_blocked", mean_blocked),
            )
        )
    return tuple(relays)


@dataclass(frozen=True, kw_only=True)
class HandoverScenario(Handover):
    """Each relay is clear or blocked, by a two-state Markov chain of its own.

    Attributes:
        relays: A row [rate in bit/s/Hz, mean seconds clear, mean seconds blocked] per relay.
        transmit_time: The duration of a frame in seconds. It must be a multiple of `tau`.
        horizon: The time after which an episode is truncated, in seconds.
        switch_time: The time without data when the source hands over to another relay, in seconds.
            It must be a multiple of `tau`.
        snr_error_db: The standard deviation of the Gaussian noise in each SNR measurement.
        hops: 2 for relays, or 1 for direct links, such as cells or beams.
    """

    relays: Relays = parameter(((2, 0.8, 0.5), (1.5, 1.2, 0.5), (1, 2.5, 0.3)), _check_relays)

    @property
    def relay_count(self) -> int:
        return len(self.relays)

    @property
    def channel_features(self) -> dict[str, int]:
        return {"belief": self.relay_count}

    @cached_property
    def chains(self) -> Chains:
        return chains_of(self, *np.array(self.relays).T.copy())

    def beliefs(self, last_rate: np.ndarray, age: np.ndarray) -> np.ndarray:
        """The feature `belief`, for an agent that sees only `last_rate` and `age`."""
        slots = np.where(age >= np.float32(self.horizon), np.inf, age.astype(float) / self.tau)
        return clear_belief(self.chains.stationary, self.chains.speed, last_rate > 0, slots)

    def start(self, random: Draws) -> State:
        return self.chains.start(random)

    def links(self, state: State) -> MarkovLinks:
        return MarkovLinks(**self._laws, **state)

    @cached_property
    def _laws(self) -> State:
        chains = self.chains
        return chains.tables() | {"stationary": chains.stationary, "speed": chains.speed}
