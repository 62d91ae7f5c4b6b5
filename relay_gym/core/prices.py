"""What handover may charge for, and what that does to the meaning of a score."""

import math
from dataclasses import dataclass

from relay_gym.core.compiling import Numbers


@dataclass(frozen=True)
class Prices:
    """The prices of a scenario. If any is above 0, its throughputs are net of their charges.

    Attributes:
        handover, probe: The bits that are charged for each.
        outage: The bits that are charged for each second of outage.
    """

    handover: float = 0.0
    outage: float = 0.0
    probe: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.handover or self.outage or self.probe)

    def by_cost(self) -> dict[str, float]:
        """By the names that `trade_off` takes."""
        return {"outage": self.outage, "handovers": self.handover, "probes": self.probe}

    @property
    def silent_throughput(self) -> float:
        """That of a source that sends nothing."""
        return 0.0 - self.outage

    @property
    def lowest_throughput(self) -> float:
        """An agent that pays for handovers or probes can do worse than one that sends nothing."""
        return -math.inf if self.handover or self.probe else self.silent_throughput

    @property
    def highest_regret(self) -> float:
        return math.inf if self.handover or self.probe else 1.0

    def over_silence(self, throughput: Numbers) -> Numbers:
        """The lead over a source that sends nothing. Regrets and gaps are shares of this."""
        return throughput + self.outage

    def regret_of(self, throughput: float, best: float) -> float:
        whole = self.over_silence(best)
        return 1 - self.over_silence(throughput) / whole if whole > 0 else 0.0

    def throughput_at(self, regret: float, best: float) -> float:
        return self.over_silence(best) * (1 - regret) - self.outage


NO_PRICES = Prices()
