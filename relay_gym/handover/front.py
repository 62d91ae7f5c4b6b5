"""The trade-off between throughput and one cost: the front that no agent can pass, and its bounds.

At any price, an agent's throughput is at most the net optimum plus price × cost. So each price
gives a line above the front. Each price also gives a policy, and a source that alternates between
two policies reaches every point of the chord between them.
"""

import dataclasses
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

from relay_gym.core import ERRORS_IN_A_RANGE, Json, Prices, checks
from relay_gym.handover.scenarios.base import Handover


class Cost(NamedTuple):
    """Something that has a price.

    Attributes:
        keyword: That of its price.
        total: The field of an episode's state that counts it.
        score: Its name among a link's scores.
    """

    keyword: str
    total: str
    score: str


COSTS = {
    "outage": Cost("outage_price", "outage_slots", "outage_share"),
    "handovers": Cost("handover_price", "handovers", "handovers_per_second"),
    "probes": Cost("probe_price", "probes", "probes_per_second"),
}


def at_price(scenario: Handover, against: str, price: float) -> Handover:
    """A new scenario object, with this price for one cost."""
    keywords: Json = {COSTS[against].keyword: price}
    return dataclasses.replace(scenario, **keywords)


@dataclass(frozen=True, kw_only=True)
class FrontPoint:
    """The solver's rule at one price. Throughputs are in bit/s.

    Attributes:
        price: In the unit of the scenario's keyword.
        cost, cost_error: The rule's share of outage or its events per second, and a standard error.
        throughput: Its throughput before this price is charged, but net of any other prices.
        net_error: The standard error of its net throughput, which is throughput − price · cost.
        net_upper_bound: No agent nets more at this price. It allows for any sampling error.
    """

    price: float
    cost: float
    cost_error: float
    throughput: float
    net_error: float
    net_upper_bound: float

    @property
    def net_throughput(self) -> float:
        return self.throughput - self.price * self.cost

    def surely_nets(self, price: float) -> float:
        """At any price, less two standard errors. At its own, the error of its cost cancels."""
        error = math.hypot(self.net_error, (self.price - price) * self.cost_error)
        return self.throughput - price * self.cost - ERRORS_IN_A_RANGE * error


@dataclass(frozen=True, kw_only=True)
class TradeOff:
    """The result of `trade_off`.

    Attributes:
        against: "outage", "handovers" or "probes".
        points: A `FrontPoint` for each price that was solved, from the lowest price up.
        other_prices: The `Prices` that stayed fixed. All throughputs are net of those.
        upper_method: How the upper side was found. On data, it is a planner that sees the future.
    """

    against: str
    points: tuple[FrontPoint, ...]
    other_prices: Prices
    upper_method: str

    def range_at(self, cost: float) -> tuple[float, float]:
        """Bounds on the most throughput that any agent has at no more than this cost, in bit/s.

        They allow for two standard errors. Below the cost of every point, we know of no agent, and
        the lower bound is −∞.
        """
        cost = checks.number(0)("cost", cost)
        high = min(point.net_upper_bound + point.price * cost for point in self.points)
        cheaper = [point for point in self.points if point.cost <= cost]
        dearer = [point for point in self.points if point.cost > cost]
        alone = [point.surely_nets(0) for point in cheaper]
        mixed = [_mix(*pair, cost) for pair in itertools.product(cheaper, dearer)]
        return min(max(alone + mixed, default=-math.inf), high), high


def slope_between(first: FrontPoint, second: FrontPoint) -> float:
    """The price at which both net the same."""
    return (second.throughput - first.throughput) / (second.cost - first.cost)


def _mix(cheaper: FrontPoint, dearer: FrontPoint, cost: float) -> float:
    """The throughput of the mix of their policies that has this cost, less its errors."""
    slope = slope_between(cheaper, dearer)
    share = (cost - cheaper.cost) / (dearer.cost - cheaper.cost)
    net = (1 - share) * cheaper.surely_nets(slope) + share * dearer.surely_nets(slope)
    return net + slope * cost
