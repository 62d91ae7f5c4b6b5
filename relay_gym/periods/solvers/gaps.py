"""The action gaps of the period scenarios that are solved exactly."""

import numpy as np

from relay_gym.core import STOP, TOO_EARLY, TOO_LONG, WRONG_RELAY, ActionGaps, Episodes, Losses
from relay_gym.periods.baselines.rules import StoppingRule
from relay_gym.periods.batch import PeriodBatch, SelectionBatch
from relay_gym.periods.rate_distribution import RateDistribution
from relay_gym.periods.scenarios.base import Scenario
from relay_gym.periods.scenarios.pool import PoolScenario, SelectionScenario
from relay_gym.periods.solvers.iid import IID_DISTRIBUTIONS
from relay_gym.periods.solvers.pool import PoolDistributions


class StoppingGaps(ActionGaps):
    """Without recall, the continuation value is the optimal threshold, whatever the rate."""

    def __init__(self, rule: StoppingRule) -> None:
        self.rule = rule

    def continuation_value(self, periods: PeriodBatch) -> np.ndarray:
        return self.rule.thresholds(periods)

    def losses(self, episodes: Episodes, actions: np.ndarray) -> Losses:
        assert isinstance(episodes, PeriodBatch)
        stops = actions == STOP
        if episodes.rules.last_probe > 0:
            stops |= episodes["probes"] == episodes.rules.last_probe
        should_stop = episodes.usable_rate >= self.rule.thresholds(episodes)
        # Most decisions agree with the rule and lose nothing, so only the others are weighed.
        rows = ((stops != should_stop) | episodes.at_limit).nonzero()[0]
        if not len(rows):
            return Losses(rows, np.zeros(0), rows)
        periods, stops = episodes.take(rows), stops[rows]
        in_hand, probing = periods.usable_rate, self.continuation_value(periods)
        # A truncated period is given up, and so is worth 0.
        chosen = np.where(stops, in_hand, probing * ~periods.at_limit)
        loss = np.maximum(in_hand, probing) - chosen
        return Losses(rows, loss, np.where(stops, TOO_EARLY, TOO_LONG))


class RecallGaps(StoppingGaps):
    """I.i.d. probes with recall. With a best rate m above the threshold θ, a probe is worth
    m + E[(R − m)⁺] − E[(R − θ)⁺], since the last term is a probe's cost."""

    def __init__(
        self, rule: StoppingRule, distribution: RateDistribution, threshold: float
    ) -> None:
        super().__init__(rule)
        self.distribution, self.threshold, self.cost = (
            distribution,
            threshold,
            distribution.excess(threshold),
        )

    def continuation_value(self, periods: PeriodBatch) -> np.ndarray:
        continuation = np.maximum(periods.usable_rate, self.threshold)
        above = (continuation > self.threshold).nonzero()[0]
        continuation[above] += self.distribution.excess(continuation[above]) - self.cost
        return continuation


class PoolGaps(StoppingGaps):
    def __init__(self, scenario: PoolScenario, rule: StoppingRule, time_price: float) -> None:
        super().__init__(rule)
        pool = PoolDistributions(scenario)
        continuation_values = list(
            pool.continuation_values(time_price, range(len(scenario.relays)), scenario.recall)
        )
        # Row k is the value of the next probe after k, and there is none after the last.
        self.rates, self.table = pool.rates, np.array([*continuation_values[::-1], 0 * pool.rates])

    def continuation_value(self, periods: PeriodBatch) -> np.ndarray:
        rate, made = periods.usable_rate, periods["probes"]
        right = np.searchsorted(self.rates, rate).clip(1, len(self.rates) - 1)
        share = (rate - self.rates[right - 1]) / (self.rates[right] - self.rates[right - 1])
        return (1 - share) * self.table[made, right - 1] + share * self.table[made, right]


class SelectionGaps(ActionGaps):
    """At best rate m, the value is E[Y], where Y = max(m, min(Rⱼ, zⱼ) over the relays left).

    So a stop loses ∫ P(Y > x) dx from m on. A probe of relay i loses ∫ P(Rᵢ > x)·P(Y > x) dx from
    zᵢ on, which is 0 for the highest zᵢ above m. Probing a relay again loses its time.
    """

    def __init__(self, scenario: SelectionScenario, rule: StoppingRule, time_price: float) -> None:
        pool = PoolDistributions(scenario)
        self.costs, self.caps = pool.costs(time_price), pool.reservations(time_price)
        self.slot_cost = time_price * scenario.tau / scenario.transmit_time
        even = np.linspace(0, max(self.caps.max(), 0), 100)
        tops = [distribution.top for distribution in pool.distributions]
        edges = np.concatenate([even, self.caps.clip(0), tops, pool.rates[::60]])
        self.edges = np.unique(edges)
        excess = np.array([distribution.excess(self.edges) for distribution in pool.distributions])
        self.tails = -np.diff(excess) / np.diff(self.edges)  # each relay's mean over each cell
        self.beyond_cap = self.edges[:-1] >= self.caps[:, None]
        self.log_below = np.log1p(-self.tails.clip(0, 1 - 1e-15) * ~self.beyond_cap)

    def losses(self, episodes: Episodes, actions: np.ndarray) -> Losses:
        assert isinstance(episodes, SelectionBatch)
        in_hand, left, relay = episodes.usable_rate, ~episodes["probed"], actions - 1
        best_cap = np.where(left, self.caps, -np.inf).max(axis=1)
        stops, should_stop = actions == STOP, in_hand >= best_cap
        given_up = ~stops & episodes.at_limit
        again = ~stops & ~given_up & ~left[np.arange(len(left)), relay]
        is_right = np.where(stops, should_stop, ~should_stop & (self.caps[relay] == best_cap))
        wasted = again | (given_up & (episodes["probes"] < episodes.limits.probes))
        loss = np.where(wasted, self.slot_cost * (1 + episodes.peek(actions).first_hop_clear), 0.0)

        rows = (given_up | ~(is_right | again)).nonzero()[0]
        choices = np.where(stops | given_up, STOP, actions)[rows]
        loss[rows] += self._losses(left[rows], choices, in_hand[rows]) + (in_hand * given_up)[rows]
        kind = np.where(stops, TOO_EARLY, np.where(should_stop | given_up, TOO_LONG, WRONG_RELAY))
        return Losses(np.arange(len(loss)), loss, kind)

    def _losses(self, left: np.ndarray, actions: np.ndarray, in_hand: np.ndarray) -> np.ndarray:
        # Many periods have the same relays left and take the same action. They share a case.
        packed = np.column_stack(
            [np.packbits(left, axis=1), actions.astype(np.uint16)[:, None].view(np.uint8)]
        )
        _, first, case = np.unique(packed.view(f"V{packed.shape[1]}"), True, True)
        relay, case, stops = actions[first] - 1, case.ravel(), (actions[first] == STOP)[:, None]
        better = -np.expm1(left[first] @ self.log_below)  # P(Y > x) above m; below m it is 1
        weight = np.where(stops, 1, self.tails[relay] * self.beyond_cap[relay]) * np.diff(
            self.edges
        )
        at_zero = np.sum(weight * better, axis=1) - self.caps[relay].clip(max=0) * ~stops[:, 0]
        # How the loss changes as m passes each cell.
        change = weight * (~stops - better)
        cell = np.searchsorted(self.edges, in_hand).clip(1, len(self.edges) - 1) - 1
        ahead = ((self.edges[cell + 1] - in_hand) / np.diff(self.edges)[cell]).clip(0)
        return at_zero[case] + change.cumsum(axis=1)[case, cell] - ahead * change[case, cell]


def stopping_gaps(scenario: Scenario, rule: StoppingRule, time_price: float) -> ActionGaps:
    """With recall, these scenarios are solved exactly only where their probes are i.i.d."""
    if not scenario.recall:
        return StoppingGaps(rule)
    return RecallGaps(rule, IID_DISTRIBUTIONS[type(scenario)](scenario).rate, time_price)
