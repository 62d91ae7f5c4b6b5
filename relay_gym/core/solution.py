"""The one result type of all solvers."""

import math
from dataclasses import asdict, dataclass, field, fields
from typing import NamedTuple, Self

from relay_gym.core.estimate import Played
from relay_gym.core.policy import Policy
from relay_gym.core.prices import NO_PRICES, Prices
from relay_gym.core.scenario import Json

ERRORS_IN_A_RANGE = 2
NUMERICAL_ERROR = 2e-4  # of quadrature and grids, as a share


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A scenario's optimum, or bounds on it. Throughputs are in bit/s, thresholds in bit/s/Hz.

    Attributes:
        throughput: The throughput of the best known rule. It is the optimum if `exact`, and
            otherwise a lower bound.
        upper_bound: No agent that acts on its observations achieves more. In handover, one that
            also reads its rewards knows more, and can beat it. If `exact`, it equals `throughput`,
            or on a hidden Markov chain agrees with it to 1e-4.
        exact: Whether `throughput` is the optimum.
        method: How the numbers were computed.
        threshold: The threshold of the best known rule, if that rule has one constant threshold. On
            `RelayProbingTrace-v0` it is always the training part's best constant threshold.
        throughput_error, upper_bound_error: Their standard errors, or 0 if nothing was sampled.
        constant_threshold, constant_throughput: The best constant threshold, and its throughput. In
            handover, they are those of the rule `until-blocked`.
        iid_threshold: The paper's threshold, computed as if blockage were i.i.d.
        prices: The scenario's `Prices`. If it has any, all these throughputs are net ones.
    """

    throughput: float
    upper_bound: float
    exact: bool
    method: str
    threshold: float | None = None
    throughput_error: float = 0.0
    upper_bound_error: float = 0.0
    constant_threshold: float
    constant_throughput: float
    iid_threshold: float
    prices: Prices = NO_PRICES
    # These are the package's own: the best known rule, and whether the throughputs are long-run
    # rates, and not those of episodes of the scenario's horizon.
    policy: Policy = field(repr=False, compare=False)
    is_long_run: bool = field(default=False, repr=False, compare=False)
    # The standard error of the ratio of the two bounds, where they share most of their errors.
    ratio_error: float | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        bounds = self.throughput, self.throughput_error, self.upper_bound, self.upper_bound_error
        lower, upper = in_order(*bounds, self.prices)
        object.__setattr__(self, "throughput", lower)
        object.__setattr__(self, "upper_bound", upper)

    @property
    def range(self) -> tuple[float, float]:
        """Where the optimum lies: the two bounds, each moved out by two standard errors."""
        low = self.throughput - ERRORS_IN_A_RANGE * self.throughput_error
        high = self.upper_bound + ERRORS_IN_A_RANGE * self.upper_bound_error
        return max(low, self.prices.silent_throughput), high

    def as_data(self) -> Json:
        """The numbers and words, as JSON data."""
        public = {item.name: getattr(self, item.name) for item in fields(self) if item.compare}
        return public | {"prices": asdict(self.prices), "range": list(self.range)}


def in_order(
    lower: float, lower_error: float, upper: float, upper_error: float, prices: Prices = NO_PRICES
) -> tuple[float, float]:
    """Two bounds. Where they cross by chance, the less certain one gives way to the other."""
    noise = 5 * math.hypot(lower_error, upper_error)
    if not lower - upper <= noise + NUMERICAL_ERROR * prices.over_silence(upper):
        raise RuntimeError(
            f"the lower bound {lower:.6g} ± {lower_error:.2g} exceeds the upper bound {upper:.6g} "
            f"± {upper_error:.2g} bit/s. One of them is wrong, which is a fault in relay-gym"
        )
    if lower <= upper:
        return float(lower), float(upper)
    return (float(lower if upper_error > lower_error else upper),) * 2


class ScoredRule(NamedTuple):
    rule: Policy
    throughput: float
    error: float

    @property
    def lowest(self) -> float:
        return self.throughput - ERRORS_IN_A_RANGE * self.error

    @classmethod
    def of(cls, rule: Policy, played: Played) -> Self:
        found = played.throughput()
        return cls(rule, found.value, found.normal_error)
