"""Handover among independent two-state Markov relays, which the agent may or may not know."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay_gym.core import (
    MAX_RATE,
    MAX_RELAYS,
    Draws,
    InputError,
    Numbers,
    State,
    checks,
    parameter,
)
from relay_gym.handover.links.markov import Chains, MarkovLinks, clear_belief
from relay_gym.handover.scenarios.base import SUMMARIES, Handover

Relays = tuple[tuple[float, float, float], ...]
Range = tuple[float, float]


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
        handover_price: The bits that are charged for each frame through another relay than the
            serving one. With any price, rewards, optima and scores are net of the charges.
        outage_price: The bits that are charged for each second of probing, of switching, or of
            sending at a true rate below `outage_rate`.
        probe_price: The bits that are charged for each probe.
        outage_rate: A rate below this is an outage, in bit/s/Hz.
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


def _range_of(check: checks.Check) -> checks.Check:
    def check_range(name: str, value: object) -> Range:
        low, high = (
            check(name, end) for end in checks.listed(name, value, "a pair [low, high]", 2)
        )
        if low > high:
            raise InputError(f"{name} must be [low, high], got [{low:g}, {high:g}]")
        return low, high

    return check_range


@dataclass(frozen=True, kw_only=True)
class HandoverRandomScenario(Handover):
    """Each episode draws new Gilbert–Elliott relays, whose parameters the agent is not told.

    Attributes:
        relay_count: The number of relays, up to 64.
        rate_range: A relay's rate in bit/s/Hz is uniformly distributed in this range.
        clear_range, blocked_range: Its mean clear and blocked times, in seconds, are log-uniformly
            distributed in these ranges.
    """

    relay_count: int = parameter(3, checks.whole(1, MAX_RELAYS))
    rate_range: Range = parameter((0.5, 3.0), _range_of(checks.positive(1e-9, MAX_RATE)))
    clear_range: Range = parameter((0.4, 4.0), _range_of(checks.seconds))
    blocked_range: Range = parameter((0.2, 1.0), _range_of(checks.seconds))

    default_observation = (*Handover.default_observation, *SUMMARIES)

    def draw_relays(self, random: Draws) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rates, and the mean seconds clear and blocked, each indexed [episode, relay]."""
        rate, clear, blocked = (random.uniform(self.relay_count).copy() for _ in range(3))
        return (
            np.interp(rate, (0, 1), self.rate_range),
            np.exp(np.interp(clear, (0, 1), np.log(self.clear_range))),
            np.exp(np.interp(blocked, (0, 1), np.log(self.blocked_range))),
        )

    def start(self, random: Draws) -> State:
        chains = chains_of(self, *self.draw_relays(random))
        return chains.start(random) | chains.tables()

    def links(self, state: State) -> MarkovLinks:
        return MarkovLinks(**state)
