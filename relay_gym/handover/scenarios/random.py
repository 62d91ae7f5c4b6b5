"""Handover among relays that the agent does not know: each episode draws new ones."""

from dataclasses import dataclass

import numpy as np

from relay_gym.core import MAX_RATE, MAX_RELAYS, Draws, InputError, State, checks, parameter
from relay_gym.handover.links.markov import MarkovLinks
from relay_gym.handover.scenarios.base import SUMMARIES, Handover
from relay_gym.handover.scenarios.markov import chains_of

Range = tuple[float, float]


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
