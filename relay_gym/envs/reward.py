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
        self._per_bit = 1 / unit
        self._per_slot = -self.mu * scenario.tau / unit
        self._per_transmission = -self.mu * scenario.transmit_time / unit

    def for_probing(self, slots: Any) -> Any:
        """What every step pays, for `slots` probed hops."""
        return self._per_slot * slots

    def for_stopping(self, bits: Any) -> Any:
        """What a stop adds: U − μ·T."""
        return self._per_bit * bits + self._per_transmission
