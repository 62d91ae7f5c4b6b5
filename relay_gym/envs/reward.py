"""The reward rule, whose undiscounted return is U − μ·T_N."""

from typing import Any

from relay_gym import checks
from relay_gym.scenarios.base import Scenario

check_mu = checks.number(0, 10**16)


class Reward:
    """The rule at one μ. It takes numbers or arrays."""

    def __init__(self, scenario: Scenario, mu: float, units: str) -> None:
        self.mu: float = check_mu("mu", mu)
        unit = 1 if units == "bits" else scenario._bits(1)
        self._per_rate = scenario._bits(1) / unit
        self._per_slot = self.mu * scenario.tau / unit
        self._per_transmission = self.mu * scenario.transmit_time / unit

    def pay(self, slots: Any, stop: Any, rate: Any) -> Any:
        """For a step that pays for `slots` probed hops, and transmits at `rate` if `stop`."""
        return (self._per_rate * rate - self._per_transmission) * stop - self._per_slot * slots
