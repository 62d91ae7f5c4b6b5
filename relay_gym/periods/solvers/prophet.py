"""The prophet, who sees the future, and the best constant threshold, on a set of periods.

Both stop only at a record: a probe whose rate beats all before it in its period. So the periods
are walked side by side and their records kept. A period leaves the walk once no later probe, even
at the highest possible rate, could change either answer.
"""

from dataclasses import dataclass

import numpy as np

from relay_gym.core import DEFAULT_MAX_PROBES, Ratio, bits_at
from relay_gym.periods.batch import PeriodBatch
from relay_gym.periods.scenarios.base import Scenario, duration_of


@dataclass(frozen=True)
class ProphetBound:
    threshold: float
    threshold_throughput: float
    prophet: Ratio
    is_complete: bool  # whether the budget sufficed; if not, only the prophet is still a bound


class _Records:
    """Records sorted by period and then time. Each period's first probe is one."""

    def __init__(self, scenario: Scenario, found: list[np.ndarray]) -> None:
        table = np.concatenate(found, axis=1)
        period, self.rate, self.slots = table[:, np.argsort(table[0], kind="stable")]
        self.scenario, self.period = scenario, period.astype(np.intp)
        self.first = np.flatnonzero(np.diff(self.period, prepend=-1))
        self.last = np.append(self.first[1:], len(period)) - 1
        self.bits = bits_at(scenario, self.rate)
        self.duration = duration_of(scenario, self.slots, 1)

    def prophet(self) -> tuple[float, np.ndarray]:
        """The prophet's throughput, by Dinkelbach's iteration, and its record in each period."""
        mu, places = 0.0, np.arange(len(self.rate))
        while True:
            gain = self.bits - mu * self.duration
            is_best = gain == np.maximum.reduceat(gain, self.first)[self.period]
            chosen = np.minimum.reduceat(np.where(is_best, places, len(places)), self.first)
            better = self.bits[chosen].sum() / self.duration[chosen].sum()
            if better <= mu * (1 + 1e-13):
                return float(better), chosen
            mu = better

    def constants(self, rate: float, duration: np.ndarray) -> tuple[np.ndarray, ...]:
        """Thresholds, the throughput of stopping just above each, and how many periods never do.

        Such a period counts with this `rate` and its entry of `duration`. A threshold of −1 stops
        at once.
        """
        next_bits, next_duration = np.roll(self.bits, -1), np.roll(self.duration, -1)
        next_bits[self.last], next_duration[self.last] = bits_at(self.scenario, rate), duration
        unmet = np.zeros(len(self.rate))
        unmet[self.last] = 1
        thresholds, place = np.unique(self.rate.astype(np.float32), return_inverse=True)
        bits, time, missing = (
            np.cumsum(np.append(start, np.bincount(place, change)))
            for start, change in [
                (self.bits[self.first].sum(), next_bits - self.bits),
                (self.duration[self.first].sum(), next_duration - self.duration),
                (0, unmet),
            ]
        )
        return np.append(-1, thresholds), bits / time, missing


def prophet_bound(periods: PeriodBatch, top: float, probe_budget: float = np.inf) -> ProphetBound:
    """Walk these new periods. `top` is the highest rate known, and rises if the walk meets more."""
    scenario, count = periods.scenario, len(periods)
    rows, best, slots = np.arange(count), np.full(count, -1.0), np.zeros(count)
    found: list[np.ndarray] = []
    for probes in range(1, DEFAULT_MAX_PROBES + 1):
        new = (periods["rate"] > best).nonzero()[0]
        best[new] = periods["rate"][new]
        found.append(np.array([rows[new], best[new], periods["slots"][new]]))
        slots[rows] = periods["slots"]
        probe_budget -= len(rows)
        top = max(top, best.max())
        if probe_budget < 0:
            break
        if probes >= 4 and probes & (probes - 1) == 0:
            kept = _still_open(_Records(scenario, found), top, slots)[rows].nonzero()[0]
            periods, rows, best = periods.take(kept), rows[kept], best[kept]
            if not len(rows):
                break
        periods.advance()

    records = _Records(scenario, found)
    # A period that left early is charged as truncated only by thresholds that had lost by then.
    cut = np.full(count, 2.0 * DEFAULT_MAX_PROBES)
    cut[rows] = slots[rows] * DEFAULT_MAX_PROBES / probes
    thresholds, throughputs, _ = records.constants(0, duration_of(scenario, cut, 1))
    pick = int(throughputs[:-1].argmax())
    threshold = float(thresholds[pick : pick + 2].mean()) if pick else 0.0

    # Beyond the walk's end the prophet is granted the highest rate, which keeps the bound valid.
    unseen = np.array([rows, np.full(len(rows), top), slots[rows]])
    hopeful = _Records(scenario, [*found, unseen])
    chosen, prophet = hopeful.prophet()[1], Ratio()
    prophet.add(hopeful.bits[chosen], hopeful.duration[chosen])
    return ProphetBound(threshold, float(throughputs[pick]), prophet, probe_budget >= 0)


def _still_open(records: _Records, top: float, slots: np.ndarray) -> np.ndarray:
    scenario = records.scenario
    soonest = duration_of(scenario, slots, 1)
    mu, chosen = records.prophet()
    in_hand = records.bits[chosen] - mu * records.duration[chosen]
    for_prophet = bits_at(scenario, top) - mu * soonest > in_hand

    thresholds, hopeful, missing = records.constants(top, soonest)
    may_win = (hopeful >= hopeful[missing == 0].max()) & (thresholds < np.float32(top))
    best = records.rate[records.last].astype(np.float32)
    return for_prophet | (best <= thresholds[may_win].max())
